//! Matches the columns that a `#load` lists with those that the source has.

use super::options::Options;
use super::written::{Request, Wanted};
use crate::diagnostic::{Diagnostic, Error, Result, Span, closest};
use crate::source::cells::records::{MAX_COLUMNS, column_name, too_many_columns};
use crate::store::{ColumnType, same_column_name};

/// A column of the source that the relation takes.
#[derive(Clone, Debug)]
pub(crate) struct Pick {
    pub index: usize,
    pub name: String,
    pub declared: Option<ColumnType>,
    /// Where the `#load` lists it.
    pub span: Option<Span>,
}

pub(crate) fn all(headings: &[String]) -> Vec<Pick> {
    (0..headings.len())
        .map(|index| Pick { index, name: column_name(headings, index), declared: None, span: None })
        .collect()
}

/// For each column of the source, whether it is picked.
pub(crate) fn mask(picks: &[Pick], width: usize) -> Vec<bool> {
    let mut mask = vec![false; width];
    for pick in picks {
        mask[pick.index] = true;
    }
    mask
}

/// The relation's columns, without a `row_id`. If `by_position`, the listed names stand in for the headings.
pub(crate) fn pick(
    request: &Request,
    options: &Options,
    headings: &[String],
    by_position: bool,
    source: &str,
) -> Result<Vec<Pick>> {
    if headings.len() > MAX_COLUMNS {
        return Err(too_many_columns(source));
    }
    let is_row_id = |name: &str| options.row_id.as_ref().is_some_and(|row_id| same_column_name(&row_id.value, name));
    let mut all = all(headings);
    let has_own_row_id = all.iter().any(|pick| is_row_id(&pick.name));
    let listed = match request.columns.as_slice() {
        [first, rest @ ..] if is_row_id(&first.name) && !has_own_row_id => rest,
        listed => listed,
    };
    let (mut order, mut errors) = (Vec::new(), Vec::new());
    for (position, wanted) in listed.iter().enumerate() {
        let found = match by_position {
            true if position < all.len() => Ok(position),
            true => Err(Diagnostic::error(format!("{source} has only {} columns", all.len()))),
            false if is_row_id(&wanted.name) && !has_own_row_id => {
                Err(Diagnostic::error("the `row_id` is always the first column").help("list it first, or not at all"))
            }
            false => find(&wanted.name, wanted.exact, &all, source),
        };
        match found {
            Ok(index) if order.contains(&index) => errors.push(listed_twice(wanted)),
            Ok(index) => {
                let name = if by_position { wanted.name.clone() } else { all[index].name.clone() };
                all[index] = Pick { index, name, declared: wanted.kind, span: Some(wanted.span.clone()) };
                order.push(index);
            }
            Err(error) => errors.push(error.at(&wanted.span, "this column")),
        }
    }
    let takes_all = request.all_columns || request.columns.is_empty();
    let picks: Vec<Pick> = if takes_all { all } else { order.iter().map(|&index| all[index].clone()).collect() };
    if let Some(row_id) = &options.row_id
        && picks.iter().any(|pick| is_row_id(&pick.name))
    {
        let error = Diagnostic::error(format!("{source} already has a column `{}`", row_id.value));
        errors.push(error.at(&row_id.span, "this name is taken").help("choose another name for the row number"));
    }
    Error::unless_empty(errors).map(|()| picks)
}

fn listed_twice(wanted: &Wanted) -> Diagnostic {
    Diagnostic::error(format!("the column `{}` is listed twice", wanted.name)).at(&wanted.span, "again here")
}

/// The position of the one column with this name.
pub(crate) fn find(name: &str, exact: bool, all: &[Pick], source: &str) -> Result<usize, Diagnostic> {
    let matches = |pick: &&Pick| if exact { pick.name == name } else { same_column_name(&pick.name, name) };
    match all.iter().filter(matches).collect::<Vec<_>>().as_slice() {
        [one] => Ok(one.index),
        [] => {
            let names = || all.iter().map(|pick| pick.name.as_str());
            let shown: Vec<_> = names().take(20).map(|name| format!("{name:.40}")).collect();
            let help = match closest(name, names().filter(|name| name.len() < 200)) {
                Some(meant) => format!("did you mean {meant:?}?"),
                None => format!("its columns are {}{}", shown.join(", "), if all.len() > 20 { ", ..." } else { "" }),
            };
            Err(Diagnostic::error(format!("{source} has no column `{name}`")).help(help))
        }
        [a, b, ..] => Err(Diagnostic::error(format!(
            "`{name}` matches two columns of {source}: {:?} (column {}) and {:?} (column {})",
            a.name,
            a.index + 1,
            b.name,
            b.index + 1
        ))
        .help(if a.name == b.name {
            "rename one, or name the columns by position, with `header = no, skip = 1`"
        } else {
            "put the exact name in quotes"
        })),
    }
}

/// The position of each column of a table that a request takes, and the type that it declares for it.
pub(crate) fn picked_columns(request: &Request, headings: &[String]) -> Result<Vec<(usize, Option<ColumnType>)>> {
    let picks = pick(request, &Options::new(&request.settings)?, headings, false, "the table")?;
    Ok(picks.into_iter().map(|pick| (pick.index, pick.declared)).collect())
}
