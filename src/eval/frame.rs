//! The matches of a body, column by column, each with its conditions.

use super::keyed::Keyed;
use crate::collections::bits::Bits;
use crate::collections::bulk::pick;
use crate::collections::lists::Lists;
use crate::logic::{Circuit, Lit};
use crate::program::{Term, Var};
use crate::store::{IdRange, ValueId, first_equal};

#[derive(Clone, Debug, Default)]
pub(crate) struct Frame {
    pub len: usize,
    pub vars: Vec<Var>,
    /// One for each of `vars`.
    pub columns: Vec<Vec<ValueId>>,
    /// A match holds when its literals in all these columns do. None of them is the constant false.
    pub conditions: Vec<Vec<Lit>>,
}

impl Frame {
    /// The one match of an empty body.
    pub fn unit() -> Self {
        Self { len: 1, ..Self::default() }
    }

    pub fn of(var: Var, column: Vec<ValueId>) -> Self {
        Self { len: column.len(), vars: vec![var], columns: vec![column], conditions: Vec::new() }
    }

    /// Empty if the variable has no column, which is so only when there is no match.
    #[inline]
    pub fn column(&self, var: Var) -> &[ValueId] {
        let at = self.vars.iter().position(|&other| other == var);
        debug_assert!(at.is_some() || self.len == 0);
        at.map_or(&[], |at| &self.columns[at])
    }

    #[inline]
    pub fn value(&self, term: Term, row: usize) -> ValueId {
        match term {
            Term::Var(var) => self.column(var)[row],
            Term::Const(value) => value,
            Term::Any => ValueId::NULL,
        }
    }

    pub fn tuple(&self, terms: &[Term], row: usize) -> Vec<ValueId> {
        terms.iter().map(|&term| self.value(term, row)).collect()
    }

    #[inline]
    pub fn lits(&self, row: usize) -> impl Iterator<Item = Lit> + Clone {
        self.conditions.iter().map(move |column| column[row])
    }

    #[inline]
    pub fn is_sure(&self, row: usize) -> bool {
        self.lits(row).all(|lit| lit == Lit::TRUE)
    }

    /// The matches that have a condition.
    pub fn conditional(&self) -> Bits {
        let of = |lits: &Vec<Lit>| Bits::among(lits, |lit| lit != Lit::TRUE);
        self.conditions.iter().map(of).reduce(|all, more| all.with(&more)).unwrap_or_default()
    }

    pub fn add(&mut self, var: Var, column: Vec<ValueId>) {
        debug_assert_eq!(column.len(), self.len);
        self.vars.push(var);
        self.columns.push(column);
    }

    pub fn require(&mut self, lits: Vec<Lit>) {
        if lits.iter().any(|&lit| lit != Lit::TRUE) {
            self.conditions.push(lits);
        }
    }

    /// Like [`Frame::require`], and drops the matches whose literal is false.
    pub fn narrow(&mut self, mut lits: Vec<Lit>) {
        if lits.contains(&Lit::FALSE) {
            let rows = Bits::among(&lits, |lit| lit != Lit::FALSE).list();
            self.retain(&rows);
            lits = pick(&lits, &rows);
        }
        self.require(lits);
    }

    /// Keeps some matches, given in ascending order.
    pub fn retain(&mut self, rows: &[u32]) {
        debug_assert!(rows.is_sorted_by(|a, b| a < b));
        if rows.len() < self.len {
            for column in self.columns.iter_mut() {
                *column = pick(column, rows);
            }
            for column in self.conditions.iter_mut() {
                *column = pick(column, rows);
            }
            self.len = rows.len();
        }
    }

    pub fn keep_only(&mut self, keep: &[Var]) {
        let mut vars = self.vars.iter();
        self.columns.retain(|_| vars.next().is_some_and(|var| keep.contains(var)));
        self.vars.retain(|var| keep.contains(var));
    }

    pub fn select(&self, rows: &[u32]) -> Self {
        self.select_columns(rows, &self.vars)
    }

    /// Some matches, with only those of these variables that it has.
    pub fn select_columns(&self, rows: &[u32], keep: &[Var]) -> Self {
        let vars: Vec<Var> = self.vars.iter().copied().filter(|var| keep.contains(var)).collect();
        let columns = vars.iter().map(|&var| pick(self.column(var), rows)).collect();
        let conditions = self.conditions.iter().map(|column| pick(column, rows)).collect();
        Self { len: rows.len(), vars, columns, conditions }
    }

    /// For each match, the first that agrees with it on these variables.
    pub fn first_equal(&self, vars: &[Var]) -> Vec<u32> {
        first_equal(&vars.iter().map(|&var| self.column(var)).collect::<Vec<_>>(), self.len)
    }

    /// Numbers the groups of matches that agree on these variables: the number of each match, and the first match of
    /// each group.
    pub fn groups(&self, vars: &[Var]) -> (Vec<u32>, Vec<u32>) {
        let (mut numbers, mut firsts) = (self.first_equal(vars), Vec::new());
        for row in 0..self.len {
            let first = numbers[row] as usize;
            numbers[row] = if first == row { firsts.len() as u32 } else { numbers[first] };
            if first == row {
                firsts.push(row as u32);
            }
        }
        (numbers, firsts)
    }

    /// The terms as the columns `0..terms.len()`.
    pub fn arranged(mut self, terms: &[Term]) -> Self {
        let mut columns = Vec::with_capacity(terms.len());
        for (position, &term) in terms.iter().enumerate() {
            columns.push(match term.var().and_then(|var| self.vars.iter().position(|&v| v == var)) {
                Some(at) if terms[position + 1..].contains(&term) => self.columns[at].clone(),
                Some(at) => std::mem::take(&mut self.columns[at]),
                None => (0..self.len).map(|row| self.value(term, row)).collect(),
            });
        }
        Self { vars: (0..terms.len()).collect(), columns, ..self }
    }

    /// Adds the matches of a frame with the same variables in the same order.
    pub fn append(&mut self, mut other: Self) {
        if self.len == 0 {
            *self = other;
            return;
        }
        let conditions = self.conditions.len().max(other.conditions.len());
        for frame in [&mut *self, &mut other] {
            frame.conditions.resize_with(conditions, || vec![Lit::TRUE; frame.len]);
        }
        self.len += other.len;
        for (column, more) in self.columns.iter_mut().zip(other.columns) {
            column.extend(more);
        }
        for (column, more) in self.conditions.iter_mut().zip(other.conditions) {
            column.extend(more);
        }
    }

    /// One literal for each match.
    pub fn take_lits(&mut self, circuit: &mut Circuit) -> Vec<Lit> {
        let lits = match self.conditions.len() {
            0 => vec![Lit::TRUE; self.len],
            1 => self.conditions.swap_remove(0),
            _ => (0..self.len).map(|row| circuit.and(self.lits(row))).collect(),
        };
        self.conditions.clear();
        lits
    }

    /// Merges equal matches into one that holds when any of them does. At most one column of conditions is left.
    pub fn distinct(mut self, circuit: &mut Circuit) -> Self {
        let ascending = self.columns.first().is_some_and(|column| column.is_sorted_by(|a, b| a < b));
        if self.len <= 1 || (ascending && self.conditions.len() <= 1) {
            if self.conditions.len() > 1 {
                let lits = self.take_lits(circuit);
                self.narrow(lits);
            }
            return self;
        }
        if let [var] = self.vars[..]
            && let Some(range) = IdRange::for_bits(self.column(var))
        {
            return Keyed::new(&self, var, range, circuit).matches(var);
        }
        let first = self.first_equal(&self.vars);
        let mut rows: Vec<u32> = (0..self.len as u32).filter(|&row| first[row as usize] == row).collect();
        let mut lits = Vec::new();
        if !self.conditions.is_empty() {
            let mut sure = vec![false; self.len];
            for row in 0..self.len {
                sure[first[row] as usize] |= self.is_sure(row);
            }
            let open: Vec<(u32, Lit)> = (0..self.len)
                .filter(|&row| !sure[first[row] as usize])
                .map(|row| (first[row], circuit.and(self.lits(row))))
                .collect();
            let ways = Lists::grouped(self.len, open.iter().copied());
            rows.retain(|&row| {
                let lit = if sure[row as usize] { Lit::TRUE } else { circuit.or(ways[row as usize].iter().copied()) };
                if lit != Lit::FALSE {
                    lits.push(lit);
                }
                lit != Lit::FALSE
            });
        }
        self.conditions.clear();
        self.retain(&rows);
        self.require(lits);
        self
    }
}
