//! `run` leaves a large file unread only where that cannot change an answer.

mod support;

use serde_json::json;
use std::fmt::Write;
use support::Folder;

const SCHEMA: &str = r#"#load shop from "shop.csv". #key shop(id).
#load sale from "sale.csv". #key sale(id). #foreign sale(shop) -> shop(id).
"#;

/// The last of the sales, which are over 4 MB, is given.
fn folder(more: &str, last_sale: &str) -> Folder {
    let mut sales = "id,shop,note\n".to_owned();
    for id in 0..4200 {
        writeln!(sales, "{id},1,{}", "x".repeat(1000)).unwrap();
    }
    let shops = "id,city\n1,Oslo\n2,Bergen\n2,Bodø\n";
    Folder::with(&[("p.cqa", &format!("{SCHEMA}{more}")), ("shop.csv", shops), ("sale.csv", &(sales + last_sale))])
}

#[test]
fn a_file_is_read_once_something_depends_on_it() {
    let broken = |more: &str| folder(&format!("{more} ?- shop(city: C)."), "7,too short\n");
    let found = broken("").run("run p.cqa -f json").exits(0).json();
    assert_eq!(found["results"][0]["certain"], json!([["Oslo"]]));
    broken("").call(&["run", "p.cqa", "--sql", "SELECT city FROM shop"], "").exits(0).prints(&["Bodø"]);

    let row = "sale.csv:4202";
    for command in ["check p.cqa", "repairs p.cqa", "run p.cqa -s attribute", "run p.cqa --query sale(I,_,_)"] {
        broken("").run(command).exits(2).complains(row);
    }
    for more in [
        "#fixed sale.",
        "#key shop(city).",
        ":- shop(id: S), not sale(shop: S).",
        ":~ sale(shop: S), shop(id: S, city: C). [1, C]",
        "#insert shop(3, molde).",
    ] {
        broken(more).run("run p.cqa").exits(2).complains(row);
    }
}

#[test]
fn a_type_comes_from_all_rows_of_a_file_that_is_read() {
    let found = folder(r#"?- sale(id: "last", shop: S)."#, "last,2,y\n").run("run p.cqa -f json").exits(0).json();
    assert_eq!(found["results"][0]["certain"], json!([[2]]));
}
