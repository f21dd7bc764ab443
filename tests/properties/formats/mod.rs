//! Other tools' formats, out and in.

mod asp;
mod clingo;
mod dot;
mod lp;
mod wcnf;
