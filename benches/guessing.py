"""Seeded programs that guess. cqalog and clingo read the same file."""

from collections.abc import Callable
from random import Random

# Each move is chosen by a cycle of negations.
BLOCKS = """
place(table). place(B) :- block(B).
move(B, P, T) :- block(B), place(P), step(T), B != P, not stay(B, P, T).
stay(B, P, T) :- block(B), place(P), step(T), B != P, not move(B, P, T).
:- move(B, P, T), move(C, Q, T), B != C.
:- move(B, P, T), move(B, Q, T), P != Q.
moved(B, T) :- move(B, _, T).
on(B, P, T) :- move(B, P, T).
on(B, P, T) :- on(B, P, T - 1), step(T), not moved(B, T).
:- move(B, _, T), on(_, B, T - 1).
:- move(B, P, T), block(P), on(_, P, T - 1).
:- move(B, P, T), on(B, P, T - 1).
:- goal(B, P), last(T), not on(B, P, T).
#show move/3.
"""

HANOI = """
peg(a; b; c).
1 { move(D, P, T) : disk(D), peg(P) } 1 :- step(T).
moved(D, T) :- move(D, _, T).
on(D, a, 0) :- disk(D).
on(D, P, T) :- move(D, P, T).
on(D, P, T) :- on(D, P, T - 1), step(T), not moved(D, T).
blocked(D - 1, P, T + 1) :- on(D, P, T), step(T + 1).
blocked(D - 1, P, T) :- blocked(D, P, T), disk(D).
:- move(D, P, T), blocked(D - 1, P, T).
:- moved(D, T), on(D, P, T - 1), blocked(D, P, T).
:- disk(D), last(T), not on(D, c, T).
#show move/3.
"""

# A sliding puzzle, in which inertia and the choice of moves depend on each other through `not`.
SLIDING = """
cell(0..8).
next(C, C + 1) :- cell(C), C \\ 3 < 2.
next(C, C + 3) :- cell(C), C < 6.
next(C, D) :- next(D, C).
slide(D, T) :- at(0, C, T - 1), next(C, D), step(T), not skip(D, T).
skip(D, T) :- at(0, C, T - 1), next(C, D), step(T), slide(E, T), E != D.
at(0, D, T) :- slide(D, T).
at(X, C, T) :- slide(D, T), at(X, D, T - 1), at(0, C, T - 1), X > 0.
at(X, C, T) :- at(X, C, T - 1), step(T), X > 0, not slide(C, T).
:- goal(X, C), last(T), not at(X, C, T).
#show slide/2.
"""

COLOURING = """
1 { colour(N, 1..3) } 1 :- node(N).
:- edge(N, M), colour(N, C), colour(M, C).
:- not colour(0, 1).
#show colour/2.
"""

CYCLE = """
1 { next(N, M) : edge(N, M) } 1 :- node(N).
1 { next(N, M) : edge(N, M) } 1 :- node(M).
reached(M) :- next(0, M).
reached(M) :- reached(N), next(N, M).
:- node(N), not reached(N).
#show next/2.
"""

QUEENS = """
1 { queen(R, 1..n) } 1 :- R = 1..n.
:- queen(R, C), queen(S, C), R < S.
:- queen(R, C), queen(S, D), R < S, S - R = |C - D|.
#show queen/2.
"""

# Strategic companies, whose disjunctions lie on cycles.
COMPANIES = """
strategic(A) | strategic(B) :- made_by(_, A, B).
strategic(C) :- owned_by(C, A, B), strategic(A), strategic(B).
#show strategic/1.
"""


def facts(name: str, rows: list[tuple[int, ...]]) -> str:
    return "".join(f"{name}({', '.join(map(str, row))}). " for row in rows) + "\n"


def steps(last: int) -> str:
    return f"step(1..{last}). last({last}).\n"


def blocks(_: Random) -> str:
    start = "on(1, table, 0). on(4, table, 0). on(2, 1, 0). on(3, 2, 0). on(5, 4, 0). on(6, 5, 0). on(7, 6, 0).\n"
    goal = "goal(1, 2). goal(2, 7). goal(7, table). goal(4, 5). goal(5, 3).\n"
    return "block(1..7). " + steps(9) + start + goal + BLOCKS


def hanoi(_: Random) -> str:
    return "disk(1..5). " + steps(33) + HANOI


def sliding(rng: Random) -> str:
    tiles, hole, previous, moves = list(range(9)), 0, 0, 14
    for _ in range(moves):
        near = [c for c in range(9) if abs(c // 3 - hole // 3) + abs(c % 3 - hole % 3) == 1 and c != previous]
        previous, hole = hole, rng.choice(near)
        tiles[previous], tiles[hole] = tiles[hole], 0
    start = facts("at", [(tile, cell, 0) for cell, tile in enumerate(tiles)])
    return steps(moves) + start + facts("goal", [(tile, tile) for tile in range(9)]) + SLIDING


def colouring(rng: Random) -> str:
    """The graph has a planted colouring, and so many edges that it has few others."""
    pairs = [(n, m) for n in range(300) for m in range(n) if (n - m) % 3]
    return "node(0..299). " + facts("edge", rng.sample(pairs, 1300)) + COLOURING


def cycle(rng: Random) -> str:
    nodes = 60
    edges = {(n, m % nodes) for n in range(nodes) for m in (n + 1, rng.randrange(nodes), rng.randrange(nodes))}
    return f"node(0..{nodes - 1}). " + facts("edge", sorted(edges)) + CYCLE


def queens(_: Random) -> str:
    return "#const n = 10." + QUEENS


def companies(rng: Random) -> str:
    made = [(product, *rng.sample(range(50), 2)) for product in range(120)]
    owned = [tuple(rng.sample(range(50), 3)) for _ in range(50)]
    return facts("made_by", made) + facts("owned_by", owned) + COMPANIES


GUESSING: dict[str, Callable[[Random], str]] = {
    make.__name__: make for make in (blocks, hanoi, sliding, colouring, cycle, queens, companies)
}
