//! Lists the optimal models, as every combination of those of the parts.

use super::{Part, Solution};
use crate::diagnostic::Result;
use crate::solve::component::parts::Implicit;
use crate::solve::sat::search::{Added, Search};
use crate::solve::{Amounts, Problem, Workspace};

/// The optimal models of a problem, one after another.
pub(super) struct Enumerator {
    search: Search,
    added: Added,
}

impl Enumerator {
    pub fn new(problem: &Problem, workspace: &Workspace) -> Result<Self> {
        let mut search = Search::new(&workspace.budget);
        let added = search.add(problem, workspace)?;
        search.optimise(&added, &mut Amounts::from_elem(0, problem.levels))?;
        Ok(Self { search, added })
    }

    pub fn next(&mut self) -> Result<Option<Vec<bool>>> {
        let model = self.search.holds(&[])?.then(|| self.search.values(&self.added.inputs[1..]));
        self.search.exclude_last(&self.added.inputs);
        Ok(model)
    }
}

/// One digit of the odometer that runs through all models.
#[derive(Default)]
struct Wheel {
    position: usize,
    /// For an implicit part: the models met so far, and where more come from.
    models: Vec<Vec<bool>>,
    optima: Option<Box<Enumerator>>,
}

impl Solution {
    /// Hands `visit` one optimum after another, each once, until it returns false.
    pub fn each_model(&mut self, workspace: &Workspace, mut visit: impl FnMut(&[bool]) -> Result<bool>) -> Result<()> {
        self.settle(|_| true, workspace)?;
        let (mut model, _) = self.best(workspace)?.proven()?;
        let mut wheels: Vec<Wheel> = Vec::new();
        'models: while visit(&model)? {
            workspace.budget.check()?;
            for (number, (part, vars)) in self.parts.iter().zip(self.vars.iter()).enumerate() {
                wheels.resize_with(wheels.len().max(number + 1), Wheel::default);
                let wheel = &mut wheels[number];
                let count = match part {
                    Part::Listed(count) => *count as usize,
                    Part::Wide(wide) => wide.count as usize,
                    Part::Implicit(part) => wheel.extend(part, workspace)?,
                    Part::Pending(_) | Part::Replaced => continue,
                };
                wheel.position = (wheel.position + 1) % count;
                for (at, member) in vars.iter().enumerate().filter_map(|(at, &var)| Some((at, self.member(var)?))) {
                    model[vars[at] as usize] = wheel
                        .models
                        .get(wheel.position)
                        .map_or_else(|| self.holds_in(member, wheel.position as u32), |m| m[at]);
                }
                if wheel.position > 0 {
                    continue 'models;
                }
            }
            break;
        }
        Ok(())
    }
}

impl Wheel {
    /// Makes sure of one model past the current one, if there is one, and returns how many are known.
    fn extend(&mut self, part: &Implicit, workspace: &Workspace) -> Result<usize> {
        if self.models.is_empty() {
            let (first, mut optima): (Vec<bool>, _) =
                (part.samples.iter().map(|s| s & 1 == 1).collect(), Enumerator::new(&part.problem, workspace)?);
            optima.search.forbid(
                &optima.added.inputs[1..].iter().zip(&first).map(|(lit, &value)| lit.is(value)).collect::<Vec<_>>(),
            );
            (self.models, self.optima) = (vec![first], Some(Box::new(optima)));
        }
        if let Some(optima) = &mut self.optima {
            match optima.next()? {
                Some(model) => self.models.push(model),
                None => self.optima = None,
            }
        }
        Ok(self.models.len())
    }
}
