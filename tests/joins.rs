//! Large tables under keys, joined. The answers are worked out a second time, by the first-order rewriting.

#[expect(dead_code, reason = "no program here is refused")]
mod folder;

use folder::Folder;
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};

const KEYS: u32 = 70_000;

/// For each key, its different rows.
type Table = BTreeMap<u32, BTreeSet<[u32; 2]>>;

/// A third of the keys have several rows, which often agree in a column.
fn table(seed: u64) -> Table {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut rows = |key| {
        let first = [random.u32(..KEYS + KEYS / 8), random.u32(..KEYS)];
        let count = random.choice([0, 0, 0, 0, 1, 2]).unwrap();
        let others = (0..count).map(|_| first.map(|cell| if random.bool() { cell } else { random.u32(..KEYS) }));
        (key, others.chain([first]).collect())
    };
    (0..KEYS).map(&mut rows).collect()
}

/// The values of `r(_, Y, Z), s(Y, V, _), t(V, _, _)` for `Z`: the certain ones, then the possible ones.
fn rewriting([r, s, t]: &[Table; 3]) -> [BTreeSet<u32>; 2] {
    let ends = |row: &[u32; 2]| t.contains_key(&row[0]);
    let always = |row: &[u32; 2]| s.get(&row[0]).is_some_and(|rows| rows.iter().all(ends));
    let sometimes = |row: &&[u32; 2]| s.get(&row[0]).is_some_and(|rows| rows.iter().any(ends));
    let certain = r.values().filter_map(|rows| {
        let value = rows.first()?[1];
        rows.iter().all(|row| row[1] == value && always(row)).then_some(value)
    });
    [certain.collect(), r.values().flatten().filter(sometimes).map(|row| row[1]).collect()]
}

/// `spell` writes a key. Each row has a further text that no statement names, and a few rows are there twice.
fn check(spell: fn(u32) -> String, constraints: &str) {
    let (folder, tables, mut program) = (Folder::new(), [1, 2, 3].map(table), String::new());
    for (name, table) in ["r", "s", "t"].into_iter().zip(&tables) {
        let line = |key: u32, [a, b]: &[u32; 2]| format!("{},{},{b},note {}\n", spell(key), spell(*a), key % 5000);
        let mut lines: Vec<_> =
            table.iter().flat_map(|(&key, rows)| rows.iter().map(move |row| line(key, row))).collect();
        lines.extend_from_within(..50);
        fastrand::Rng::with_seed(1).shuffle(&mut lines);
        folder.save(&format!("{name}.csv"), format!("k,a,b,note\n{}", lines.concat()));
        program += &format!("#load {name} from \"{name}.csv\". {}\n", constraints.replace('@', name));
    }
    let found = folder.answers(&(program + "?- r(a: _Y, b: Z), s(k: _Y, a: _V), t(k: _V)."));
    for (kind, values) in ["certain", "possible"].into_iter().zip(rewriting(&tables)) {
        assert!(values.len() > 10_000);
        assert!(found[kind] == values.into_iter().map(|value| json!([value])).collect::<Value>(), "{kind}");
    }
}

#[test]
fn keys_that_lie_close_together() {
    check(|key| key.to_string(), "#key @(k).");
}

#[test]
fn keys_that_lie_far_apart() {
    check(|key| (key * 9973).to_string(), "#key @(k).");
}

#[test]
fn short_and_long_texts_under_a_dependency_for_each_column() {
    check(|key| format!("{}{key}", ["k", "customer number "][key as usize % 2]), "#fd @(k -> a). #fd @(k -> b).");
}
