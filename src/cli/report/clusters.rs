//! The largest clusters of conflicts, each as a picture beside its rows.

use super::html::{self, FactRow};
use super::picture::picture;
use crate::cli::format::schema::Schema;
use crate::cli::format::words::{counted, grouped};
use cqalog::{Cluster, Fate, Semantics, Value};

pub fn section(clusters: &[Cluster], semantics: Semantics, schema: &Schema) -> String {
    if clusters.is_empty() {
        return String::new();
    }
    let key = [Fate::Kept, Fate::Open, Fate::Dropped].map(|fate| {
        let (class, name) = html::fate(fate, semantics);
        format!("<span class=\"key {class}\"><i class=\"dot\"></i>{name}</span>")
    });
    html::section(
        "The largest conflicts",
        &format!("Each circle is a row, and a line joins rows that cannot all be right. {}", key.concat()),
        &clusters.iter().map(|cluster| card(cluster, semantics, schema)).collect::<String>(),
    )
}

fn card(cluster: &Cluster, semantics: Semantics, schema: &Schema) -> String {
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
        FactRow { fact, lead, marked: Vec::new() }
    };
    let rows: Vec<_> = order.iter().zip(1..).map(row).collect();
    let filled = |rows: &[FactRow]| {
        let columns = 0..rows[0].fact.values.len();
        columns.filter(|&column| rows.iter().any(|row| row.fact.values[column] != Value::Null)).collect()
    };
    let shown =
        if rows.len() < cluster.size { format!(", of which {} are shown", grouped(rows.len())) } else { String::new() };
    format!(
        "<div class=\"card cluster\">\n<figure>{}<figcaption>{}{shown}</figcaption></figure>\n\
         <div class=\"rows\">{}</div>\n</div>\n",
        picture(cluster, &order, semantics, schema),
        counted(cluster.size, "row"),
        html::facts(&rows, schema, filled),
    )
}
