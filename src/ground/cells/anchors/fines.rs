//! Sets the fines for defying anchors, so that together they never exceed what overturning an anchor costs.

use super::groups::Groups;
use super::suspect::{Fines, Place, Suspect};
use super::{ONE, Relaxation, Stage, Units};
use crate::diagnostic::Result;
use crate::store::ValueId;
use hashbrown::HashMap;
use rayon::prelude::*;
use std::collections::BTreeSet;

impl Relaxation<'_> {
    /// Shares the weight of each anchor among the suspects that could defy it. Returns the groups where that leaves
    /// nothing.
    ///
    /// Half is shared among all of them. A group has one value, so the other half can go to each set of rows that
    /// would keep the same value on the right.
    pub(super) fn set_fines(&mut self) -> Result<BTreeSet<u32>> {
        let groups = &self.groups;
        let (mut defying, mut keeping) = (vec![0; groups.len() as usize], HashMap::<(u32, ValueId), Units>::new());
        for suspect in &mut self.suspects {
            self.cx.budget.check()?;
            each_defiable(groups, suspect, |group, kept, _| {
                defying[group as usize] += 1;
                if let Some(value) = kept {
                    *keeping.entry((group, value)).or_default() += 1;
                }
            });
        }
        let unweighed: Vec<u32> = (0..groups.len())
            .filter(|group| defying[*group as usize] > 0 && !self.weights.contains_key(group))
            .collect();
        self.cx.budget.check()?;
        let weighed: Vec<_> = unweighed
            .into_par_iter()
            .map(|group| (group, groups.weight(group, defying[group as usize] as usize)))
            .collect();
        self.weights.extend(weighed);
        let weights = &self.weights;
        let too_light = self.suspects.par_iter_mut().with_min_len(256).flat_map_iter(|suspect| {
            let (mut too_light, mut changed) = (Vec::new(), false);
            // A fine that dwarfs all changes of the row deters it as well as a higher one.
            let dearest = suspect.cells.iter().filter_map(|choices| choices.iter().map(|choice| choice.cost).max());
            let ceiling = 4 * dearest.sum::<Units>() + ONE;
            each_defiable(groups, suspect, |group, kept, fines| {
                let half = weights[&group] / 2;
                let changing = half / defying[group as usize];
                let keeping = kept.map_or(0, |value| changing + half / keeping[&(group, value)]);
                let new = Fines { keeping: rounded(keeping.min(ceiling)), changing: rounded(changing.min(ceiling)) };
                changed |= std::mem::replace(fines, new) != new;
                if changing == 0 {
                    too_light.push(group);
                }
            });
            if changed {
                suspect.stage = Stage::Unsolved;
            }
            too_light
        });
        Ok(too_light.collect())
    }
}

/// Rounds a fine down, so that the solver meets few different weights.
fn rounded(fine: Units) -> Units {
    match fine {
        0 => 0,
        _ if fine >= ONE => fine - fine % ONE,
        _ => (ONE >> ((ONE / fine).ilog2() + 1)).max(1),
    }
}

/// Shows `visit` each group whose anchor a suspect could defy, its old value on the right if that does, and its fines.
fn each_defiable(groups: &Groups, suspect: &mut Suspect, mut visit: impl FnMut(u32, Option<ValueId>, &mut Fines)) {
    for (grouped, places) in groups.dependencies.iter().zip(&mut suspect.places) {
        let (fd, rights) = (&grouped.fd, &suspect.cells[grouped.fd.right]);
        for place in places {
            if let Place::Anchored { group, anchor, fines } = place
                && rights.iter().any(|choice| choice.defies(fd, *anchor))
            {
                visit(*group, if rights[0].defies(fd, *anchor) { rights[0].value } else { None }, fines);
            }
        }
    }
}
