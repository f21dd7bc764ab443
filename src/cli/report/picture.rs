//! A cluster as SVG. Facts sit on a circle, which stays legible however dense the conflicts are.

use super::html::{self, escaped};
use crate::cli::format::schema::Schema;
use cqalog::{Cluster, Semantics};
use std::f64::consts::TAU;

/// More lines than this would add bytes, but nothing that can be seen.
const CONFLICTS: usize = 450;

type Point = (f64, f64);

/// Draws the facts clockwise in the given order, numbered from 1.
pub fn picture(cluster: &Cluster, order: &[usize], semantics: Semantics, schema: &Schema) -> String {
    let count = order.len() as f64;
    let (radius, size) = ((32.0 + 6.0 * count).min(112.0), if count > 12.0 { 10.0 } else { 14.0 });
    let mut points = vec![(0.0, 0.0); order.len()];
    // A lone fact stays in the middle.
    let ring = if order.len() > 1 { order } else { &[] };
    for (step, &index) in ring.iter().enumerate() {
        let angle = TAU * (step as f64 - 0.5) / count;
        points[index] = (radius * angle.sin(), -radius * angle.cos());
    }
    let members =
        |conflict: &Vec<usize>| conflict.iter().filter_map(|&index| points.get(index).copied()).collect::<Vec<_>>();
    let lines: String =
        cluster.conflicts.iter().take(CONFLICTS).map(|c| conflict(&members(c), size, count > 6.0)).collect();
    let node = |(&index, number): (&usize, usize)| {
        let ((fact, fate), (x, y)) = (&cluster.facts[index], points[index]);
        let (class, name) = html::fate(*fate, semantics);
        format!(
            "<g class=\"{class}\" transform=\"translate({x:.1} {y:.1})\"><title>{name}: {}</title>\
             <circle r=\"{size}\"/><text>{number}</text></g>\n",
            escaped(&schema.short_atom(fact))
        )
    };
    let nodes: String = order.iter().zip(1..).map(node).collect();
    let half = points.iter().map(|(_, y)| y.abs()).fold(0.0, f64::max).ceil() + size + 8.0;
    format!(
        "<svg viewBox=\"-132 -{half} 264 {}\" role=\"img\" aria-label=\"The conflicts among {count} rows\">\n\
         <path class=\"{}\" d=\"{lines}\"/>\n{nodes}</svg>",
        2.0 * half,
        if cluster.conflicts.len() > 30 { "dense" } else { "sparse" },
    )
}

/// The path of one conflict: a ring around one fact, a line between two, or spokes from a hub to more.
fn conflict(members: &[Point], size: f64, bent: bool) -> String {
    let ring = |(x, y): Point, r: f64| format!("M{:.1} {y:.1}a{r} {r} 0 1 0 0-.1z", x - r);
    let total = members.iter().fold((0.0, 0.0), |sum, point| (sum.0 + point.0, sum.1 + point.1));
    let centre = (total.0 / members.len() as f64, total.1 / members.len() as f64);
    // Bent towards the middle, a line passes clear of the facts between its ends.
    let (x, y) = if bent { (centre.0 * 0.45, centre.1 * 0.45) } else { centre };
    match *members {
        [] => String::new(),
        [only] => ring(only, size + 4.0),
        [a, b] => format!("M{:.0} {:.0}Q{x:.0} {y:.0} {:.0} {:.0}", a.0, a.1, b.0, b.1),
        _ => members
            .iter()
            .fold(ring((x, y), 2.0), |path, end| path + &format!("M{x:.0} {y:.0}L{:.0} {:.0}", end.0, end.1)),
    }
}
