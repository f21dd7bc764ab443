//! Every example in `programs/` gives the answers that its comments promise.

mod support;

use serde_json::{Value, json};
use std::path::Path;
use support::Folder;

const PROGRAMS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/programs");

/// For each query, its certain rows and those that are only possible. Both solvers must agree, and neither may warn.
fn answers(program: &str, flags: &[&str]) -> Value {
    let path = format!("{PROGRAMS}/{program}");
    let [auto, general] = ["auto", "general"].map(|solver| {
        let done = Folder::with(&[]).call(&[&["run", &path, "-f", "json", "--solver", solver], flags].concat(), "");
        assert_eq!(done.err, "");
        done.exits(0).json()
    });
    assert_eq!(auto, general);
    let split = |result: &Value| {
        let [certain, possible] = ["certain", "possible"].map(|key| result[key].as_array().unwrap());
        json!([certain, possible.iter().filter(|row| !certain.contains(row)).collect::<Vec<_>>()])
    };
    auto["results"].as_array().unwrap().iter().map(split).collect()
}

#[test]
fn no_example_goes_untested() {
    for entry in Path::new(PROGRAMS).read_dir().unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        if name.ends_with(".ipynb") {
            continue; // `.ci/python` executes every notebook.
        }
        assert!(include_str!("programs.rs").contains(&format!("(\"{name}")), "{name}");
    }
}

#[test]
fn shop() {
    let found = answers("shop/shop.cqa", &[]);
    assert_eq!(found[0], json!([[[101], [104]], [[103]]]));
    assert_eq!(found[1], json!([[[101], [103], [104], [105]], []]));
    assert_eq!(found[2], json!([[["Bergen", 154, 238], ["Oslo", 217, 301], ["Tromsø", 279, 279]], []]));
}

#[test]
fn members() {
    let table = Path::new(PROGRAMS).join("members/members.csv");
    let found = Folder::with(&[]).call(&["suggest", table.to_str().unwrap(), "-f", "json"], "").exits(0).json();
    let rules: Vec<_> = found["constraints"].as_array().unwrap().iter().map(|rule| &rule["constraint"]).collect();
    assert_eq!(rules, ["#key members(id).", "#fd members(zip -> city).", ":- members(joined: A, expires: B), A > B."]);
}

#[test]
fn weighted_sources() {
    let (certain, possible) = ([["north", "08:15"], ["south", "09:30"]], [["west", "11:00"], ["west", "11:20"]]);
    assert_eq!(answers("weighted_sources.cqa", &[]), json!([[certain, possible]]));
}

#[test]
fn soft_dependency() {
    assert_eq!(answers("soft_dependency.cqa", &[]), json!([[[[4010, "ashby"], [4020, "brook"], [4020, "crale"]], []]]));
}

#[test]
fn foreign_keys() {
    let found = answers("foreign_keys.cqa", &[]);
    assert_eq!(found[0], json!([[["atlas"], ["beacon"]], [["comet"]]]));
    assert_eq!(found[1], json!([[[7, "atlsa"]], [[5, "comet"], [6, "comet"]]]));
}

#[test]
fn aggregate_ranges() {
    let found = answers("aggregate_ranges.cqa", &[]);
    assert_eq!(found[0], json!([[["east", 65, 102], ["west", 30, 55]], [["yard", 15, 15]]]));
    assert_eq!(found[1], json!([[[120, 147]], []]));
    assert_eq!(found[2], json!([[[]], []]));
}

#[test]
fn repair_program() {
    let (certain, possible) =
        ([["sales", "attic"], ["support", "attic"]], [["finance", "cellar"], ["legal", "cellar"]]);
    assert_eq!(answers("repair_program.cqa", &[]), json!([[certain, possible]]));
}

#[test]
fn least_squares() {
    let (certain, possible) = ([[1, 20, 50, 70], [2, 22, 42, 64]], [[3, 10, 30, 40], [3, 10, 31, 41], [3, 11, 30, 41]]);
    assert_eq!(answers("least_squares.cqa", &[]), json!([[certain, possible]]));
}

#[test]
fn the_three_semantics() {
    let certain = |semantics| answers("semantics.cqa", &["--semantics", semantics])[0][0].clone();
    assert_eq!(certain("cardinality"), json!([["depot", "bergen"], ["lab", "bergen"]]));
    assert_eq!(certain("subset"), json!([]));
    assert_eq!(
        certain("attribute"),
        json!([["depot", "bergen"], ["kiosk", "bergen"], ["lab", "bergen"], ["shop", "bergen"]])
    );
}

#[test]
fn preferences() {
    let (mill, kiosk, shop) = (["mill", "trondheim"], ["kiosk", "berg"], ["shop", "bregen"]);
    assert_eq!(
        answers("preferences.cqa", &[]),
        json!([[[mill], [["depot", "bergen"], kiosk, ["lab", "bergen"], shop]]])
    );
    assert_eq!(answers("preferences.cqa", &["--semantics", "completion"]), json!([[[mill], [kiosk, shop]]]));
}

#[test]
fn references() {
    assert_eq!(answers("references.lp", &[]), json!([[[["cy"]], []]]));
}

#[test]
fn plausible() {
    let found = answers("plausible.cqa", &[]);
    let certain = found[0][0].as_array().unwrap();
    for mended in [
        json!(["cellar", 5003, "bergen", "vestland"]),
        json!(["dairy", 5003, "bergen", "vestland"]),
        json!(["grocer", 7010, "trondheim", "trondelag"]),
    ] {
        assert!(certain.contains(&mended), "{mended}");
    }
    assert_eq!((certain.len(), found[0][1].as_array().unwrap().len()), (7, 4));
}
