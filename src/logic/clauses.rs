//! Gates as clauses, in both directions, so that each new variable is a function of earlier ones.

use super::Lit;
use std::collections::VecDeque;

/// Whatever takes clauses: a solver, or a file.
pub(crate) trait Clauses {
    /// The positive literal of a new variable.
    fn fresh(&mut self) -> Lit;

    /// Requires one of the literals to hold. They may be constant or repeated, and there may be none.
    fn add(&mut self, clause: &[Lit]);

    /// Makes `gate` hold exactly when all the literals do.
    fn define(&mut self, gate: Lit, lits: &[Lit]) {
        for &lit in lits.iter() {
            self.add(&[!gate, lit]);
        }
        self.add(&lits.iter().map(|&lit| !lit).chain([gate]).collect::<Vec<_>>());
    }

    fn and(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        let mut lits: smallvec::SmallVec<[Lit; 4]> = lits.into_iter().collect();
        if !Lit::normalise(&mut lits) {
            return Lit::FALSE;
        }
        if lits.len() < 2 {
            return lits.first().copied().unwrap_or(Lit::TRUE);
        }
        let gate = self.fresh();
        self.define(gate, &lits);
        gate
    }

    fn or(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        !self.and(lits.into_iter().map(|lit| !lit))
    }

    /// The binary digits of the weight of the true terms, lowest first, through a network of full adders.
    fn digits(&mut self, terms: &[(Lit, i128)]) -> Vec<Lit> {
        let (mut digits, mut carries) = (Vec::new(), Vec::new());
        for place in 0..128 - terms.iter().map(|term| term.1).sum::<i128>().leading_zeros() {
            let mut column: VecDeque<Lit> = std::mem::take(&mut carries).into();
            column.extend(terms.iter().filter(|term| term.1 >> place & 1 == 1).map(|term| term.0));
            while column.len() > 1 {
                let [a, b, c] = [(); 3].map(|()| column.pop_front().unwrap_or(Lit::FALSE));
                let (sum, carry) = (self.fresh(), self.fresh());
                for signs in 0..8u32 {
                    let is_odd = signs.count_ones() % 2 == 1;
                    self.add(&[a.is(signs & 1 == 0), b.is(signs & 2 == 0), c.is(signs & 4 == 0), sum.is(is_odd)]);
                }
                for (x, y) in [(a, b), (a, c), (b, c)] {
                    self.add(&[!x, !y, carry]);
                    self.add(&[x, y, !carry]);
                }
                column.push_back(sum);
                carries.push(carry);
            }
            digits.push(column.pop_front().unwrap_or(Lit::FALSE));
        }
        digits
    }

    /// Whether a number reaches a bound that has no more digits.
    fn reaches(&mut self, digits: &[Lit], bound: i128) -> Lit {
        digits.iter().enumerate().fold(Lit::TRUE, |lower, (place, &digit)| {
            if bound >> place & 1 == 1 { self.and([digit, lower]) } else { self.or([digit, lower]) }
        })
    }
}
