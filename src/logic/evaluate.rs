//! The values of a circuit's gates: under a partial assignment, or under 64 whole ones at once.

use super::{Circuit, Gate, Lit};
use hashbrown::HashMap;

/// The value of a variable under a partial assignment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Truth {
    #[default]
    Open,
    True,
    False,
}

impl From<bool> for Truth {
    #[inline]
    fn from(value: bool) -> Self {
        if value { Self::True } else { Self::False }
    }
}

impl Truth {
    /// An assignment that knows only the constant.
    pub fn unknown(vars: usize) -> Vec<Self> {
        let mut values = vec![Self::Open; vars];
        values[0] = Self::True;
        values
    }
}

impl Lit {
    #[inline]
    pub fn truth(self, values: &[Truth]) -> Truth {
        match values[self.index()] {
            Truth::Open => Truth::Open,
            value => ((value == Truth::True) == self.is_positive()).into(),
        }
    }

    /// The constant that it is under `values`, or itself.
    #[inline]
    pub fn under(self, values: &[Truth]) -> Self {
        let value = values[self.index()];
        std::hint::select_unpredictable(
            value == Truth::Open,
            self,
            Self::constant(value == Truth::True).is(self.is_positive()),
        )
    }

    /// Its value in 64 assignments, given that of its variable.
    #[inline]
    pub fn word(self, of_var: u64) -> u64 {
        if self.is_positive() { of_var } else { !of_var }
    }
}

impl Circuit {
    /// Sets every gate in `values` to what the inputs there imply.
    pub fn propagate(&self, values: &mut [Truth]) {
        for var in self.gates() {
            values[var as usize] = match self.gate(var) {
                Gate::Input => continue,
                Gate::And(lits) if lits.iter().any(|lit| lit.truth(values) == Truth::False) => Truth::False,
                Gate::And(lits) if lits.iter().all(|lit| lit.truth(values) == Truth::True) => Truth::True,
                Gate::And(_) => Truth::Open,
                Gate::AtLeast { terms, bound, .. } => {
                    let total = |truth| terms.iter().filter(|t| t.0.truth(values) == truth).map(|t| t.1).sum::<i128>();
                    let sure = total(Truth::True);
                    if sure < bound && sure + total(Truth::Open) >= bound {
                        Truth::Open
                    } else {
                        (sure >= bound).into()
                    }
                }
                Gate::Member(cycle) if cycle.first == var => {
                    // Bit 0 takes the open conditions as false, bit 1 as true.
                    let bounds = |lit: Lit| [0b10, 0b11, 0b00][lit.truth(values) as usize];
                    for (member, bounds) in cycle.vars().zip(cycle.rules.least_model(cycle.atoms, bounds, |_| ())) {
                        values[member as usize] = if bounds == 0b10 { Truth::Open } else { (bounds != 0).into() };
                    }
                    continue;
                }
                Gate::Member(_) => continue,
                Gate::Minimal(gate) if gate.operands.iter().any(|lit| lit.truth(values) == Truth::Open) => Truth::Open,
                Gate::Minimal(gate) => gate.holds(|lit| lit.truth(values) == Truth::True).into(),
            };
        }
    }

    /// Evaluates ascending variables under 64 assignments. `slot` says where in `words` a gate's value goes.
    pub fn simulate(
        &self,
        vars: impl IntoIterator<Item = u32>,
        words: &mut [u64],
        slot: impl Fn(u32) -> usize,
        input: impl Fn(u32) -> u64,
    ) {
        // The totals of the last sum, and of every long one.
        let mut totals: HashMap<u32, [i128; 64]> = HashMap::new();
        let mut short_sum = None;
        for var in vars {
            let value = |lit: Lit| {
                lit.word(match lit.var() {
                    0 => !0,
                    var if self.is_input(var) => input(var),
                    var => words[slot(var)],
                })
            };
            words[slot(var)] = match self.gate(var) {
                Gate::Input => input(var),
                Gate::And(lits) => lits.iter().fold(!0, |all, &lit| all & value(lit)),
                Gate::AtLeast { sum, terms, bound } => {
                    if terms.len() < 64
                        && let Some(last) = short_sum.replace(sum)
                        && last != sum
                    {
                        totals.remove(&last);
                    }
                    let totals = totals.entry(sum).or_insert_with(|| {
                        let mut totals = [0; 64];
                        for &(lit, weight) in terms {
                            let word = value(lit);
                            for (bit, total) in totals.iter_mut().enumerate() {
                                *total += i128::from(word >> bit & 1) * weight;
                            }
                        }
                        totals
                    });
                    totals.iter().enumerate().fold(0, |word, (bit, &total)| word | u64::from(total >= bound) << bit)
                }
                Gate::Member(cycle) if cycle.first == var => {
                    let model = cycle.rules.least_model(cycle.atoms, value, |_| ());
                    for (member, word) in cycle.vars().zip(model) {
                        words[slot(member)] = word;
                    }
                    continue;
                }
                Gate::Member(_) => continue,
                Gate::Minimal(gate) => (0..64)
                    .fold(0, |word, lane| word | u64::from(gate.holds(|lit| value(lit) >> lane & 1 == 1)) << lane),
            };
        }
    }
}
