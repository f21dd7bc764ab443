//! Checks costs, and the models that remain, against enumeration.

use fastrand::Rng;

use super::*;
use crate::budget::Budget;

const VARS: u32 = 8;

/// Reveals some clauses only when a model breaks them.
struct Lazy {
    sat: Sat,
    hidden: Vec<Vec<Lit>>,
    recorded: u32,
}

impl Oracle for Lazy {
    fn sat(&mut self) -> &mut Sat {
        &mut self.sat
    }

    fn solve(&mut self, assumptions: &[Lit], conflicts: Option<u32>) -> Result<Outcome, Stopped> {
        loop {
            let outcome = self.sat.solve(assumptions, conflicts)?;
            match self.hidden.iter().find(|clause| !clause.iter().any(|&lit| self.sat.value(lit))) {
                Some(broken) if outcome == Outcome::Sat => self.sat.add(broken),
                _ => return Ok(outcome),
            }
        }
    }

    fn record(&mut self) {
        self.recorded = (0..=VARS).map(|var| u32::from(self.sat.value(Lit::new(var, true))) << var).sum();
    }
}

fn holds(model: u32, lit: Lit) -> bool {
    (model >> lit.var() & 1 == 1) == lit.is_positive()
}

fn assignments() -> impl Iterator<Item = u32> {
    (0..1 << VARS).map(|bits| bits << 1 | 1)
}

fn models(oracle: &mut Lazy, guard: Lit) -> Vec<u32> {
    let lits =
        |model: u32| (1..=VARS).map(|var| Lit::new(var, model >> var & 1 == 1)).chain([guard]).collect::<Vec<_>>();
    assignments().filter(|&model| oracle.solve(&lits(model), None) == Ok(Outcome::Sat)).collect()
}

#[test]
fn leaves_exactly_the_lexicographic_optima() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let bias = [50, 95][rng.usize(..2)];
        let lit = |rng: &mut Rng| Lit::new(rng.u32(u32::from(seed % 3 > 0)..=VARS), rng.u32(..100) < bias);
        let clauses: Vec<Vec<Lit>> =
            (0..rng.usize(..24)).map(|_| (0..rng.usize(2..5)).map(|_| lit(&mut rng)).collect()).collect();
        let (given, hidden) = clauses.split_at(rng.usize(..=clauses.len()));
        let mut oracle = Lazy { sat: Sat::new(&Budget::default()), hidden: hidden.to_vec(), recorded: 0 };
        for _ in 0..VARS {
            oracle.sat.fresh();
        }
        for clause in given.iter() {
            oracle.sat.add(clause);
        }
        let guard = if rng.bool() { oracle.sat.fresh() } else { Lit::TRUE };
        let all: Vec<u32> =
            assignments().filter(|&model| clauses.iter().all(|c| c.iter().any(|&lit| holds(model, lit)))).collect();
        let mut optima = all.clone();
        for _level in 0..2 {
            let heaviest = [1, 4, 1 << 80][rng.usize(..3)];
            let softs: Vec<_> = (0..rng.usize(..16)).map(|_| (lit(&mut rng), rng.i128(1..=heaviest))).collect();
            let cost = |model| softs.iter().filter(|soft| holds(model, soft.0)).map(|soft| soft.1).sum::<i128>();
            let (least, mut bound) = (optima.iter().map(|&model| cost(model)).min(), 0);
            optima.retain(|&model| Some(cost(model)) == least);
            assert_eq!(minimise(&mut oracle, &softs, guard, &mut bound), Ok(least), "seed {seed}");
            assert!(least.is_none() || (least == Some(bound) && optima.contains(&oracle.recorded)), "seed {seed}");
        }
        assert_eq!(models(&mut oracle, guard), optima, "seed {seed}");
        assert!(guard == Lit::TRUE || models(&mut oracle, !guard) == all, "seed {seed}");
    }
}

#[test]
fn sums_many_local_cores() {
    let (mut sat, mut softs) = (Sat::new(&Budget::default()), Vec::new());
    for _ in 0..500 {
        let lits: Vec<Lit> = (0..4).map(|_| sat.fresh()).collect();
        for skipped in 0..4 {
            sat.add(&[&lits[..skipped], &lits[skipped + 1..]].concat());
        }
        softs.extend(lits.into_iter().zip(5..));
    }
    assert_eq!(minimise(&mut sat, &softs, Lit::TRUE, &mut 0), Ok(Some(500 * (5 + 6))));
}
