//! Proves that most rows of a relation under dependencies stay as they are, so that only the others are searched.
//!
//! A row is *trusted* if it wins the vote in each of its groups, and a *suspect* otherwise. The trusted rows of a group
//! agree on a value, its *anchor*. To give the group another value, each of them must change a cell of the dependency.
//! With the cost of a cell shared among the dependencies that read it, that gives the anchor a *weight*.
//!
//! The *relaxation* has only the suspects. One may defy an anchor for a *fine*, and the fines of all who could do so
//! together never exceed its weight. So any consistent table gives a solution of the relaxation that costs no more,
//! and the optimum of the relaxation is a lower bound. Long domains are cut short by a wildcard, which only lowers it.
//!
//! If an optimum pays a fine, the trusted rows of that group become suspects. If no real value fits where an optimum
//! has a wildcard, that domain is listed in full. In the end no optimum pays a fine, and one is a consistent table.
//! Then each repair is an optimum of the relaxation, and so changes no trusted row.
//!
//! Suspects interact only in groups without an anchor. They fall into *clusters*, mostly of one row, and a cluster is
//! solved again only when its part of the relaxation has changed.

mod batch;
mod cluster;
mod fines;
mod groups;
mod lone;
mod narrow;
mod realise;
mod suspect;

use super::fd::{Fd, Key};
use super::{Cells, majority};
use crate::collections::sets::Sets;
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::logic::Truth;
use crate::program::{RelationId, Term};
use crate::solve::Problem;
use crate::store::{NO_ROW, Number, first_equal};
use batch::Batch;
use groups::Groups;
use hashbrown::HashMap;
use lone::Searched;
use rayon::prelude::*;
use std::collections::BTreeSet;
use suspect::{Place, Suspect};

/// An amount in millionths.
type Units = i64;
const PLACES: u32 = 6;
const ONE: Units = 10i64.pow(PLACES);
/// So that the cells of a row can be added up.
const MAX_COST: Units = 1 << 48;

/// None if the cost is too fine or too large.
fn units(cost: Number) -> Option<Units> {
    Units::try_from(cost.scaled(PLACES)?).ok().filter(|&units| units < MAX_COST)
}

/// The most units that do not exceed a cost.
fn units_below(cost: Number) -> Units {
    units(cost).unwrap_or_else(|| cost.shifted_bounds(PLACES).0.min(MAX_COST.into()) as Units)
}

fn number(units: impl Into<i128>) -> Number {
    Number::new(units.into(), PLACES).expect("units have fewer than 28 digits")
}

/// How much is known about the optima of a cluster.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    Unsolved,
    OneOptimum,
    AllOptima,
}

pub(crate) struct Relaxation<'a> {
    cx: Context<'a>,
    cells: &'a Cells<'a>,
    relation: RelationId,
    groups: Groups<'a>,
    suspects: Vec<Suspect>,
    /// The rows that are to become suspects, and the suspects whose choices are to be listed again.
    new_rows: Vec<u32>,
    outdated: BTreeSet<usize>,
    /// The weight of each anchor that a suspect could defy.
    weights: HashMap<u32, Units>,
    /// The numbers of the groups that no row is in, by dependency and key.
    empty_groups: HashMap<(usize, Key), u32>,
    /// False once a cost has been met that cannot be counted in units.
    is_fit: bool,
}

impl Cells<'_> {
    /// The relations whose changing cells only dependencies read, unless majorities settle them. Each has its
    /// dependencies.
    pub fn prepare_anchors(&mut self) -> Vec<(RelationId, Vec<Fd>)> {
        let (cx, mut found) = (self.cx, Vec::new());
        let dependencies: Vec<_> =
            cx.program.constraints.iter().filter(|c| Fd::split(cx.program, c).is_some()).collect();
        for relation in self.relations() {
            let own = || self.columns.iter().filter(|changing| changing.relation == relation);
            let atoms = || dependencies.iter().filter_map(|c| c.atom()).filter(|atom| atom.relation == relation);
            let readers = |column: usize| atoms().filter(|atom| atom.terms[column] != Term::Any).count();
            if own().any(|changing| changing.constraints.readers != readers(changing.column))
                || own().all(|changing| majority::deciding_dependency(cx, changing, &self.columns).is_some())
            {
                continue;
            }
            // If two facts always differ in some column, then that one says all that a key says.
            let (table, mut fds) =
                (cx.database.table(relation), Fd::all_on(cx.program, &cx.program.constraints, relation));
            let identifies = |&column: &usize| {
                own().all(|changing| changing.column != column)
                    && first_equal(&[table.column(column)], table.len()).into_iter().eq(0..table.len() as u32)
            };
            let keyed: BTreeSet<usize> = fds.iter().filter(|fd| fd.nulls_differ).map(|fd| fd.right).collect();
            if let Some(identity) = keyed.into_iter().find(identifies) {
                fds.retain(|fd| !fd.nulls_differ || fd.right == identity);
            }
            self.groupings.entry(relation).or_default().prepare(table, fds.iter().map(|fd| fd.left.clone()));
            found.push((relation, fds));
        }
        found
    }
}

impl<'a> Relaxation<'a> {
    /// The relation and its dependencies are from [`Cells::prepare_anchors`].
    pub fn new(cells: &'a Cells<'a>, relation: RelationId, fds: &[Fd]) -> Result<Self> {
        let (groups, new_rows) = Groups::new(cells, relation, fds)?;
        Ok(Self {
            cx: cells.cx,
            cells,
            relation,
            groups,
            suspects: Vec::new(),
            new_rows,
            outdated: BTreeSet::new(),
            weights: HashMap::new(),
            empty_groups: HashMap::new(),
            is_fit: true,
        })
    }

    /// The number of suspects in each cluster that has no optimum yet.
    pub fn unsolved_sizes(&self) -> impl Iterator<Item = usize> {
        let mut sizes = vec![0; self.suspects.len()];
        for cluster in self.suspects.iter().filter(|s| s.stage == Stage::Unsolved).filter_map(|s| s.cluster) {
            sizes[cluster as usize] += 1;
        }
        sizes.into_iter().filter(|&size| size > 0)
    }

    /// The number of choices of the suspects that have no optimum yet.
    pub fn unsolved_choices(&self) -> usize {
        self.suspects.iter().filter(|s| s.stage == Stage::Unsolved).map(|suspect| suspect.cells.items().len()).sum()
    }

    pub fn suspects(&self) -> impl Iterator<Item = (RelationId, u32)> {
        self.suspects.iter().map(|suspect| (self.relation, suspect.row))
    }

    /// Brings the relaxation up to date. False if the costs do not suit it.
    pub fn update(&mut self) -> Result<bool> {
        loop {
            self.is_fit = self.is_fit && self.list_choices()?;
            if !self.is_fit {
                return Ok(false);
            }
            let too_light = self.set_fines()?;
            if too_light.is_empty() {
                break;
            }
            self.release(&too_light);
        }
        self.find_clusters()?;
        Ok(true)
    }

    /// Brings the clusters to a stage where a search of their own can. The others are left for a [`Batch`].
    pub fn search(&mut self, stage: Stage) -> Result<()> {
        let (cx, groups, mut clusters) = (self.cx, &self.groups, Vec::new());
        clusters.extend(self.suspects.iter_mut().filter(|suspect| suspect.stage < stage));
        clusters.sort_by_key(|suspect| suspect.cluster);
        clusters.par_chunk_by_mut(|a, b| a.cluster == b.cluster).try_for_each(|members| {
            cx.budget.check()?;
            if let [suspect] = members {
                if let Ok(Searched { optima: Some(optima), .. }) = lone::optima(groups, suspect, &[]) {
                    (suspect.optima, suspect.stage) = (optima, Stage::AllOptima);
                }
                return Ok(());
            }
            let suspects: Vec<&Suspect> = members.iter().map(|suspect| &**suspect).collect();
            for (optima, suspect) in
                cluster::optima(groups, &suspects, stage, cx.budget).into_iter().flatten().zip(members)
            {
                (suspect.optima, suspect.stage) = (optima, stage);
            }
            Ok(())
        })
    }

    fn list_choices(&mut self) -> Result<bool> {
        let (cx, groups) = (self.cx, &self.groups);
        let outdated = std::mem::take(&mut self.outdated);
        let mut wanted: Vec<_> =
            outdated.iter().map(|&at| (self.suspects[at].row, self.suspects[at].in_full.clone())).collect();
        wanted.extend(self.new_rows.drain(..).map(|row| (row, Vec::new())));
        let mut outdated = outdated.into_iter();
        let mut size: usize = self.suspects.iter().flat_map(|suspect| &suspect.places).map(Vec::len).sum();
        for chunk in wanted.chunks(1024) {
            let listed =
                chunk.par_iter().with_min_len(32).map(|(row, in_full)| Suspect::new(cx, groups, *row, in_full.clone()));
            for suspect in listed.collect::<Result<Vec<_>>>()? {
                let Some(mut suspect) = suspect else { return Ok(false) };
                size += suspect.places.iter().map(Vec::len).sum::<usize>();
                cx.allow(size.saturating_mul(2))?;
                number_places(groups, &mut self.empty_groups, &mut suspect);
                match outdated.next() {
                    Some(at) => self.suspects[at] = Suspect { cluster: self.suspects[at].cluster, ..suspect },
                    None => self.suspects.push(suspect),
                }
            }
        }
        Ok(true)
    }

    /// Joins the suspects that can meet.
    fn find_clusters(&mut self) -> Result<()> {
        let mut sets = Sets::new(self.suspects.len());
        let mut first_in = vec![NO_ROW; self.groups.len() as usize + self.empty_groups.len()];
        for (suspect, at) in self.suspects.iter().zip(0..) {
            self.cx.budget.check()?;
            for place in suspect.places.iter().flatten() {
                if let Place::Unanchored(group) = *place {
                    first_in[group as usize] = first_in[group as usize].min(at);
                    sets.join(first_in[group as usize], at);
                }
            }
        }
        // An unsolved suspect takes with it the cluster that it was in, and then the one that it is in now.
        self.spread_unsolved();
        for (suspect, at) in self.suspects.iter_mut().zip(0..) {
            suspect.cluster = Some(sets.find(at));
        }
        self.spread_unsolved();
        Ok(())
    }

    fn spread_unsolved(&mut self) {
        let mut unsolved = vec![false; self.suspects.len()];
        for cluster in self.suspects.iter().filter(|s| s.stage == Stage::Unsolved).filter_map(|s| s.cluster) {
            unsolved[cluster as usize] = true;
        }
        for suspect in &mut self.suspects {
            if suspect.cluster.is_some_and(|cluster| unsolved[cluster as usize]) {
                suspect.stage = Stage::Unsolved;
            }
        }
    }

    /// The problem of the clusters that have not reached a stage and have at most so many choices, if there are any.
    pub fn batch(&self, stage: Stage, most_choices: usize) -> Result<Option<(Batch, Problem)>> {
        let mut members: Vec<usize> = (0..self.suspects.len()).filter(|&at| self.suspects[at].stage < stage).collect();
        let mut choices = HashMap::<_, usize>::new();
        for suspect in members.iter().map(|&at| &self.suspects[at]) {
            *choices.entry(suspect.cluster).or_default() += suspect.cells.items().len();
        }
        members.retain(|&at| choices[&self.suspects[at].cluster] <= most_choices);
        if members.is_empty() {
            return Ok(None);
        }
        Batch::new(self.cx, &self.groups, &self.suspects, &members).map(Some)
    }

    pub fn take_optimum(&mut self, batch: &Batch, model: &[bool]) {
        for vars in &batch.rows {
            let suspect = &mut self.suspects[vars.suspect];
            (suspect.optima, suspect.stage) = (vars.read_optimum(suspect, model), Stage::OneOptimum);
        }
    }

    /// `values` are those on which all optima of the batch agree.
    pub fn take_optima(&mut self, batch: &Batch, values: &[Truth]) {
        for vars in &batch.rows {
            let suspect = &mut self.suspects[vars.suspect];
            debug_assert!(suspect.stage == Stage::OneOptimum);
            vars.read_optima(suspect, values);
            suspect.stage = Stage::AllOptima;
        }
    }

    /// What the clusters that are solved cost. After [`Self::update`], no repair of the relation costs less.
    pub fn bound(&self) -> Number {
        let solved = self.suspects.iter().filter(|suspect| suspect.stage > Stage::Unsolved);
        number(solved.map(|suspect| i128::from(suspect.optima.cost)).sum::<i128>())
    }

    /// Gives up the anchors that a known optimum defies. False if there is none.
    pub fn release_defied(&mut self) -> bool {
        let solved = self.suspects.iter().filter(|suspect| suspect.stage > Stage::Unsolved);
        let defied: BTreeSet<u32> = solved.flat_map(|suspect| &suspect.optima.defied).copied().collect();
        if !defied.is_empty() {
            self.release(&defied);
        }
        !defied.is_empty()
    }

    fn release(&mut self, groups: &BTreeSet<u32>) {
        let (rows, weakened) = self.groups.release(groups);
        self.new_rows.extend(rows);
        for group in &weakened {
            self.weights.remove(group);
        }
        let is_gone =
            |place: &Place| matches!(*place, Place::Anchored { group, .. } if self.groups.anchor_row(group).is_none());
        self.outdated
            .extend((0..self.suspects.len()).filter(|&at| self.suspects[at].places.iter().flatten().any(is_gone)));
    }
}

/// Gives numbers to the groups that a suspect can be in and no row is.
fn number_places(groups: &Groups, numbers: &mut HashMap<(usize, Key), u32>, suspect: &mut Suspect) {
    for (dependency, grouped) in groups.dependencies.iter().enumerate() {
        for combination in 0..suspect.places[dependency].len() {
            if let Place::Unnumbered = suspect.places[dependency][combination] {
                let key = suspect.key(&grouped.fd, combination).expect("the place has a key");
                let next = groups.len() + numbers.len() as u32;
                suspect.places[dependency][combination] =
                    Place::Unanchored(*numbers.entry((dependency, key)).or_insert(next));
            }
        }
    }
}
