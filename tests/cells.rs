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
fn a_key_with_fewer_values_than_numbered_rows_has_no_repair() {
    let run = |table: &str, flags: &str| {
        let program = "#load t from \"t.csv\" with row_id = row. #fd t(b -> a). #key t(a).";
        Folder::with(&[("t.csv", table), ("p.cqa", program)]).run(&format!("repairs p.cqa -s attribute {flags}"))
    };
    let many: String = (0..300).map(|number| format!("{},{}\n", number.max(1), number % 7)).collect();
    run(&format!("a,b\n{many}"), "").exits(3).prints(&["No values that the cells may take", "#key t(a)"]);
    // A row with a null needs no value of its own, and frees none.
    for (table, code) in [("a,b\n1,1\n1,2\n2,3\n", 3), ("a,b\n1,1\n,2\n2,3\n", 0), ("a,b\n1,1\n1,2\n,3\n", 3)] {
        run(table, "").exits(code);
        run(table, "--solver general").exits(code);
    }
}

#[test]
fn the_work_ends_when_a_table_meets_the_bound() {
    // No seat is free, so the two rows of seat 5 must become one.
    let folder = tickets("#key t(seat).", "17,29,5,2");
    folder.run("repairs p.cqa -s attribute --max-facts 2000000").exits(0).prints(&["Least cost: 2"]);
}

#[test]
fn at_the_limit_of_facts_the_best_table_is_written_with_its_bound() {
    let folder = tickets("#key t(seat).", "17,29,5,9");
    let done = folder.run("repairs p.cqa -s attribute --max-facts 5000 --count --write out").exits(4);
    done.complains("the search ends early").complains("none costs less than 1").complains("far more than a repair");
    folder.run("check p.cqa --source t=out/t.csv").exits(0);
}
