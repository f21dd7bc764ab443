//! The largest clusters of conflicts, each as a picture beside its rows.

use super::html::{self, FactRow, ITEMS};
use super::picture::picture;
use crate::cli::format::schema::Schema;
use crate::cli::format::words::{counted, grouped};
use cqalog::{Cluster, Fate, Semantics, Statement, Value, Violations};

pub fn section(clusters: &[Cluster], violations: &[Violations], semantics: Semantics, schema: &Schema) -> String {
    if clusters.is_empty() {
        return String::new();
    }
    let broken: Vec<_> =
        violations.iter().filter(|broken| broken.count > 0).map(|broken| &broken.constraint).take(ITEMS).collect();
    let key = [Fate::Kept, Fate::Open, Fate::Dropped].map(|fate| {
        let (class, name) = html::fate(fate, semantics);
        format!("<span class=\"key {class}\"><i class=\"dot\"></i>{name}</span>")
    });
    html::section(
        "The largest conflicts",
        &format!(
            "Each circle is a row, and a line joins rows that cannot all be right. Disputed cells are <mark>marked</mark>. {}",
            key.concat()
        ),
        &clusters.iter().map(|cluster| card(cluster, &broken, semantics, schema)).collect::<String>(),
    )
}

fn card(cluster: &Cluster, broken: &[&Statement], semantics: Semantics, schema: &Schema) -> String {
    // Rows of one fate sit together, so that the lines between the camps stand out.
    let mut order: Vec<_> = (0..cluster.facts.len()).collect();
    order.sort_by_key(|&index| {
        let (fact, fate) = &cluster.facts[index];
        (&fact.relation, *fate == Fate::Kept, *fate == Fate::Open, fact.place.as_ref().map(|place| place.line))
    });
    let row = |(&index, number): (&usize, usize)| {
        let (fact, fate) = &cluster.facts[index];
        let (class, name) = html::fate(*fate, semantics);
        let lead = format!("<span class=\"fate {class}\"><i class=\"dot\">{number}</i>{name}</span>");
        FactRow { fact, lead, marked: disputed(cluster, index, broken, schema) }
    };
    let rows: Vec<_> = order.iter().zip(1..).map(row).collect();
    let columns = |rows: &[FactRow]| {
        let mut columns: Vec<_> = (0..rows[0].fact.values.len()).collect();
        if schema.is_wide(rows[0].fact) {
            // What is disputed comes first, so that it is seen without scrolling.
            columns.retain(|&column| rows.iter().any(|row| row.fact.values[column] != Value::Null));
            columns.sort_by_key(|column| !rows.iter().any(|row| row.marked.contains(column)));
        }
        columns
    };
    let shown =
        if rows.len() < cluster.size { format!(", of which {} are shown", grouped(rows.len())) } else { String::new() };
    format!(
        "<div class=\"card cluster\">\n<figure>{}<figcaption>{}{shown}</figcaption></figure>\n\
         <div class=\"rows\">{}</div>\n</div>\n",
        picture(cluster, &order, semantics, schema),
        counted(cluster.size, "row"),
        html::facts(&rows, schema, columns),
    )
}

/// The columns in which a fact contradicts a rival that some repair prefers to it.
fn disputed(cluster: &Cluster, index: usize, broken: &[&Statement], schema: &Schema) -> Vec<usize> {
    let (fact, fate) = &cluster.facts[index];
    let rivals = cluster.facts.iter().filter(|(_, other)| *fate != Fate::Kept && *other != Fate::Dropped);
    rivals
        .flat_map(|(rival, _)| broken.iter().flat_map(move |constraint| schema.disputed(fact, rival, constraint)))
        .collect()
}
