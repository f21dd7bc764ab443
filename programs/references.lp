% A repair program for clingo, with facts as terms. Every manager is an employee and every employee has a manager, so a
% deletion can go round in a circle, and the disjunction lies on that cycle.

fact(emp(ann, bob; bob, ann; cy, cy; dee, ann)).
rivals(ann, bob; cy, dee).

% Rivals cannot both stay.
del(emp(A, M)) | del(emp(B, N)) :- rivals(A, B), fact(emp(A, M)), fact(emp(B, N)).

% An employee goes when all rows of the manager have gone.
del(emp(E, M)) :- fact(emp(E, M)), del(emp(M, X)) : fact(emp(M, X)).

% ann and bob take each other along, and dee goes with ann. That leaves cy without a rival.
#show E : fact(emp(E, M)), not del(emp(E, M)).
