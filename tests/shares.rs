//! `run --share` in each form, and counts of large parts.

mod support;

use serde_json::json;
use support::{Folder, TIE};

const THIRDS: &str = "p(1, a). p(1, b). p(1, c). p(2, a). p(2, c). p(3, d). #key p(1). ?- p(_, V).";

#[test]
fn json_and_csv_keep_their_order_and_a_table_is_sorted_by_share() {
    let folder = Folder::program(THIRDS);
    let done = folder.run("run p.cqa --share -f json").exits(0);
    done.prints(&[
        r#""possible": [["a"],["b"],["c"],["d"]], "share": [0.666666666667,0.333333333333,0.666666666667,1]"#,
    ]);
    folder.run("run p.cqa --share -f csv").prints(&["V,share,status\na,0.666666666667,possible\n", "d,1,certain\n"]);
    folder.run("run p.cqa --share").prints(&["share", "d    100% ████████", "a   66.7% █████▎", "c ", "b   33.3%"]);
    folder.run("run p.cqa --share --answers possible -f json").prints(&["0.666666666667,1]"]);
    assert!(!folder.run("run p.cqa -f json").out.contains("share"));
    folder.run("report p.cqa -o -").exits(0).prints(&["no probability", "100%", "66.7%", "66.7%", "33.3%"]);
}

#[test]
fn a_row_of_sql_has_the_share_of_all_that_it_stands_for_and_keeps_its_order() {
    let folder = Folder::program(&format!("#relation p(k, v). {THIRDS}"));
    let run =
        |sql: &str, format: &str| folder.call(&["run", "p.cqa", "--share", "--sql", sql, "-f", format], "").exits(0);
    for sql in ["select v from p order by k desc, v", "select v, count(*) from p group by v"] {
        let result = run(sql, "json").json()["results"][0].take();
        let rows = result["possible"].as_array().unwrap().iter().zip(result["share"].as_array().unwrap());
        let mut found: Vec<String> = rows.map(|(row, share)| format!("{} {share}", row[0].as_str().unwrap())).collect();
        found.sort();
        assert_eq!(found, ["a 0.666666666667", "b 0.333333333333", "c 0.666666666667", "d 1"], "{sql}");
    }
    run("select distinct v from p order by v limit 2", "table").prints(&["66.7%", "33.3%"]);
    run("select distinct v from p order by v", "table").prints(&["33.3%", "100%"]);
}

#[test]
fn the_repl_gives_shares_for_one_query_or_for_all() {
    let script = ":share p(g, h, _)\n?- p(g, V, _).\n:share\n#insert p(g, k, 6).\n?- p(g, V, _).\n";
    let done = Folder::program(TIE).call(&["repl", "p.cqa"], script).exits(0).prints(&["50.0%", "shares on", "33.3%"]);
    assert_eq!(done.out.matches("50.0%").count(), 1);
}

#[test]
fn a_share_that_cannot_be_counted_in_time_is_null() {
    let tangle = support::endless_search() + "w(1; 2). #key w(). #semantics subset. ?- w(X). ?- v(X), X < 3.";
    let found = Folder::program(&tangle).run("run p.cqa --share -f json --time-limit 5").json();
    assert_eq!(found["results"][0]["share"], json!([0.5, 0.5]));
    assert_eq!(found["results"][1]["share"], json!([null, null]));
}

#[test]
fn subset_repairs_of_chained_dependencies_are_counted() {
    // In each of 50 groups, either of two classes survives, and within it one of two rows for each of 20 values.
    let nested = "t(1..50, 1..2, 1..20, 1..2). #fd t(1 -> 2). #fd t(1, 3 -> 4). ?- t(1, 1, 1, D).";
    // A path of 2,000 rows, whose maximal sets the Padovan numbers count.
    let rows: String = (1..=2000).map(|n| format!("t({n}, {}, {}). ", n / 2, (n + 1) / 2)).collect();
    let mut padovan = [1u8, 2, 2].map(num_bigint::BigUint::from).to_vec();
    for at in 3..2000 {
        padovan.push(&padovan[at - 2] + &padovan[at - 3]);
    }
    let expected = [num_bigint::BigUint::from(2u8).pow(50 * 21), padovan[1999].clone()];
    for (program, expected) in [nested, &(rows + "#fd t(2 -> 3). #fd t(3 -> 2).")].into_iter().zip(expected) {
        let found = Folder::program(program).run("repairs p.cqa -s subset --limit 0 --count -f json").exits(0).json();
        assert_eq!(found["count"], json!(expected.to_string()));
    }
    Folder::program(nested).run("run p.cqa -s subset --share -f json").prints(&[r#""share": [0.25,0.25]"#]);
}
