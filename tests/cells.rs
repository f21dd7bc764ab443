//! Attribute repairs of tables whose domains are too large to multiply, and what is said when they do not finish.

mod support;

use serde_json::json;
use std::fmt::Write;
use support::Folder;

/// Seats that are all different, and one more row.
fn tickets(rules: &str, last: &str) -> Folder {
    let mut table = "day,row,seat,price\n".to_owned();
    for number in 0..200 {
        writeln!(table, "{},{},{number},{}", number % 40, number % 47, number % 3).unwrap();
    }
    Folder::with(&[("t.csv", &(table + last)), ("p.cqa", &format!("#load t from \"t.csv\". {rules}"))])
}

#[test]
fn a_query_under_a_key_of_three_columns_needs_no_product_of_domains() {
    let folder = tickets("#key t(day, row, seat). ?- t(day: 6, seat: S, price: 0). ?- t(price: 9).", "5,5,5,9");
    let found = folder.run("run p.cqa -s attribute --max-facts 20000 -f json").exits(0).json();
    assert_eq!(found["results"][0]["possible"], json!([[6], [126]]));
    assert_eq!([&found["results"][1]["certain"], &found["results"][1]["possible"]], [&json!([]), &json!([[]])]);

    // Either row takes another day, row or seat, or the price of the other.
    let found = folder.run("repairs p.cqa -s attribute --count --max-facts 20000 -f json").exits(0).json();
    assert_eq!(found["count"], (2 * (39 + 46 + 199 + 1)).to_string());
}

#[test]
fn too_few_values_are_blamed_rather_than_the_rows() {
    let program = "#relation t(age). t(200). :- t(A), A > 120. #changeable t(_ -> A) :- A = 150..160.";
    let folder = Folder::program(program);
    folder.run("repairs p.cqa -s attribute").exits(3).prints(&["No values that the cells may take", "Offer more"]);
    let fixed = Folder::program(&format!("{program} #fixed t(200)."));
    fixed.run("repairs p.cqa -s attribute").exits(3).prints(&["not to be touched"]);
}

#[test]
fn at_the_limit_of_facts_the_best_table_is_written_with_its_bound() {
    let folder = tickets("#key t(seat).", "17,29,5,9");
    let done = folder.run("repairs p.cqa -s attribute --max-facts 5000 --count --write out").exits(4);
    done.complains("the search ends early").complains("none costs less than 1").complains("far more than a repair");
    folder.run("check p.cqa --source t=out/t.csv").exits(0);
}
