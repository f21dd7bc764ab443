//! The command line's contract: flags, exit codes, JSON keys, and care with files and users' text.

mod support;

use serde_json::json;
use support::{Done, Folder, TIE, endless_search};

const NO_REPAIR: &str = "p(1, a).\np(1, b).\n#fixed p.\n#key p(1).\n";

fn tie(commands: &str) -> Folder {
    Folder::program(&format!("{TIE}{commands}"))
}

#[test]
fn run_prints_a_table() {
    let table = "\
?- p(K, V, _).

  K  V  status
  ─  ─  ──────────
  a  c  ● certain
  g  h  ○ possible
  g  j  ○ possible

  1 certain, 2 only possible

?- p(a, b, _).

  no: it holds in no repair
";
    assert_eq!(tie("?- p(K, V, _). ?- p(a, b, _).").run("run p.cqa").exits(0).out, table);
}

#[test]
fn json_has_one_result_per_query_with_the_kinds_asked_for() {
    let folder = tie("?- p(K, V, _). #certain p(g, _, _). #possible p(a, b, _).");
    let results = json!([
        {"query": "p(K, V, _)", "columns": ["K", "V"], "status": "solved",
         "certain": [["a", "c"]], "possible": [["a", "c"], ["g", "h"], ["g", "j"]]},
        {"query": "p(g, _, _)", "columns": [], "status": "solved", "certain": [[]]},
        {"query": "p(a, b, _)", "columns": [], "status": "solved", "possible": []},
    ]);
    let found = folder.run("run p.cqa --format json").exits(0).json();
    assert_eq!(found, json!({"semantics": "cardinality", "results": results, "status": "solved"}));
    let narrowed = folder.run("run p.cqa -f json --answers certain -s s").json();
    assert_eq!(narrowed["semantics"], "subset");
    assert_eq!((&narrowed["results"][0]["certain"], narrowed["results"][0].get("possible")), (&json!([]), None));
}

#[test]
fn query_replaces_the_queries_but_not_the_updates() {
    let done = tie("?- p(K, _, _). #delete p(value: h).").run("run p.cqa --query p(g,V,N) -f csv").exits(0);
    assert_eq!(done.out, "V,N,status\nj,5,certain\n");
}

#[test]
fn a_program_without_a_query_gets_a_summary() {
    tie("").run("run p.cqa").exits(0).prints(&["3 violations", "--query 'p(X, _, _)'"]);
    assert_eq!(tie("").run("run p.cqa -f json").exits(0).complains("no query").json()["results"], json!([]));
}

#[test]
fn many_rows_come_in_order_on_any_number_of_threads() {
    let folder = Folder::program("n(1..70000). ?- n(X).");
    let rows: Vec<_> = (1..=70_000).map(|n| [n]).collect();
    for threads in [1, 3] {
        let found = folder.run(&format!("run p.cqa -f json --threads {threads}")).json();
        assert!(found["results"][0]["certain"] == json!(rows));
    }
    folder.run("run p.cqa").prints(&["\n      1  ● certain\n", "\n  70000  ● certain\n", "70,000 certain"]);
}

#[test]
fn numbers_keep_all_their_digits() {
    let done =
        Folder::with(&[]).call(&["run", "-", "-f", "json"], "n(123456789012345678901234.5678, null). ?- n(X, Y).");
    done.exits(0).prints(&["[[123456789012345678901234.5678,null]]"]);
}

#[test]
fn results_before_a_failing_command_are_kept() {
    let folder = Folder::program("n(1). ?- n(X). #insert n(9999999999999999999999999999). ?- n(X), Y = X * X.");
    let found = folder.run("run p.cqa -f json").exits(2).complains("p.cqa:1").json();
    assert_eq!((&found["results"][0]["certain"], &found["status"]), (&json!([[1]]), &json!("error")));
    folder.run("run p.cqa").exits(2).prints(&["1 certain"]);
}

#[test]
fn no_repair_names_the_blame_and_later_commands_still_run() {
    let folder = Folder::program(&format!("{NO_REPAIR}?- p(1, X). #delete p(1, b). ?- p(1, X)."));
    let results = folder.run("run p.cqa -f json").exits(3).json()["results"].take();
    assert_eq!((&results[0]["status"], results[0].get("possible")), (&json!("no_repair"), None));
    assert_eq!(results[0]["blame"]["constraints"], json!([{"constraint": "#key p(1).", "file": "p.cqa", "line": 4}]));
    assert_eq!(results[1]["certain"], json!([["a"]]));
    for command in ["run p.cqa", "repairs p.cqa", "why p.cqa --query p(1,a)"] {
        folder.run(command).exits(3).prints(&["No repair exists", "#key p(1).", "p(1, a)", "p.cqa:1"]);
    }
    folder.run("report p.cqa -o -").exits(3).prints(&["No repair exists"]);
}

#[test]
fn check_counts_violations_before_any_update() {
    let folder = tie("#delete p(key: a). #delete p(key: g).");
    let found = folder.run("check p.cqa -f json").exits(1).json();
    assert_eq!(found["consistent"], false);
    let constraint = &found["constraints"][0];
    assert_eq!(
        json!([constraint["constraint"], constraint["violations"], constraint["facts"]]),
        json!(["#fd p(key -> value).", 3, 5])
    );
    folder.run("check p.cqa").exits(1).prints(&["3 violations", "p(key: a, value: b, note: 1)", "p.cqa:2"]);
    assert_eq!(folder.run("check p.cqa -f csv").out, "constraint,violations,facts\n#fd p(key -> value).,3,5\n");
    Folder::program("p(1). #key p(1).").run("check p.cqa").exits(0).prints(&["Consistent"]);
}

#[test]
fn repairs_are_counted_and_listed() {
    let folder = tie("");
    let found = folder.run("repairs p.cqa --limit all --count -f json").exits(0).json();
    assert_eq!(json!([found["status"], found["cost"], found["count"]]), json!(["solved", {"0": 2}, "2"]));
    assert_eq!(found["repairs"].as_array().unwrap().len(), 2);
    assert_eq!(found["repairs"][0]["delete"][0], json!({"relation": "p", "values": ["a", "b", 1]}));
    assert_eq!(folder.run("repairs p.cqa --limit 0").out, "Least cost: 2\n");
    folder.run("repairs p.cqa -f csv").prints(&["repair,action,fact", "1,delete,\"p(a, b, 1)\",,,,p.cqa:2"]);
}

#[test]
fn a_change_shows_row_column_old_and_new() {
    let folder = Folder::program("#relation q(id, size). q(a, 1). :- q(_, 1). #changeable q(size: _ -> 3).");
    let found = folder.run("repairs p.cqa -s attribute -f json").exits(0).json();
    let change = &found["repairs"][0]["change"][0];
    let keys = ["relation", "values", "line", "column", "from", "to"];
    assert_eq!(json!(keys.map(|key| &change[key])), json!(["q", ["a", 1], 1, 2, 1, 3]));
    folder
        .run("repairs p.cqa -s a --write out")
        .prints(&["row", "column", "old", "new", "(a, 1)  size      1    3  "])
        .complains("cost 1");
    assert!(folder.read("out/changes.csv").contains("\nq,p.cqa,1,size,1,3,"));
    folder.run("report p.cqa -s a -o -").prints(&["Corrections", "<mark>3</mark>"]);
}

#[test]
fn written_repairs_pass_as_candidates_and_other_tables_do_not() {
    let table = "id,v\n1,a\n1,b\n2,c\n";
    let program = "#load t from \"t.csv\". #key t(id).";
    let folder =
        Folder::with(&[("p.cqa", program), ("t.csv", table), ("same/t.csv", table), ("few/t.csv", "id,v\n1,a\n")]);
    folder.run("repairs p.cqa --limit 0 --write out").exits(0);
    folder.run("check p.cqa --candidate out").exits(0).prints(&["is a repair"]);
    assert_eq!(folder.run("check p.cqa --candidate same -f json").exits(1).json()["consistent"], false);
    folder.run("check p.cqa --candidate few").exits(1).prints(&["A better repair", "delete 1 fact of t"]);
    folder.run("check p.cqa --source t=out/t.csv").exits(0);
    folder.run("repairs p.cqa --write .").exits(2);
    assert_eq!(folder.read("t.csv"), table);
}

#[test]
fn why_explains_each_kind_of_answer() {
    let folder = tie("");
    for (query, answer, texts) in [
        ("p(g,_,_)", "certain", ["either p(key: g", "or     p(key: g"]),
        ("p(g,h,4)", "possible", ["It fails in a repair", "delete p(key: g, value: h, note: 4)  p.cqa:5"]),
        ("p(a,b,1)", "impossible", ["#fd p(key -> value).", "1 more than a repair"]),
        ("p(z,z,0)", "impossible", ["Impossible", "does not follow"]),
    ] {
        assert_eq!(folder.run(&format!("why p.cqa --query {query} -f json")).exits(0).json()["answer"], answer);
        folder.run(&format!("why p.cqa --query {query}")).prints(&texts);
        folder.run(&format!("why p.cqa --query {query} -f csv")).prints(&[&format!("source\n{answer},")]);
    }
}

#[test]
fn export_writes_each_target() {
    for (target, sign) in [("asp", ":~"), ("wcnf", " 0\n"), ("dot", "graph")] {
        let folder = tie("");
        let printed = folder.run(&format!("export p.cqa --to {target}")).exits(0).prints(&[sign]);
        folder.run(&format!("export p.cqa --to {target} --output copy")).exits(0);
        assert_eq!(folder.read("copy"), printed.out);
    }
}

#[test]
fn several_queries_in_csv_need_a_folder() {
    let folder = tie("?- p(K, _, _). ?- p(g, h, _).");
    assert_eq!(folder.run("run p.cqa -f csv").exits(2).complains("--output").out, "");
    folder.run("run p.cqa --output out").exits(0);
    assert_eq!(folder.read("out/query-1.csv"), "K,status\na,certain\ng,certain\n");
    assert_eq!(folder.read("out/query-2.csv"), "status\npossible\n");
    folder.run("run p.cqa --output out -f json").exits(0);
    let saved: serde_json::Value = serde_json::from_str(&folder.read("out/query-2.json")).unwrap();
    assert_eq!(saved["results"][0]["possible"], json!([[]]));
}

#[test]
fn no_output_replaces_an_input() {
    let program = "#load t from \"query-1.csv\". ?- t(X).";
    let folder = Folder::with(&[("p.cqa", program), ("query-1.csv", "x\n1\n")]);
    for call in ["run p.cqa -o .", "report p.cqa -o ./p.cqa", "export p.cqa --to asp -o query-1.csv"] {
        folder.run(call).exits(2).complains("is an input");
    }
    folder.run("report p.cqa -o new/../p.cqa").exits(2);
    assert_eq!([folder.read("p.cqa"), folder.read("query-1.csv")], [program, "x\n1\n"]);
}

#[test]
fn users_text_stays_text() {
    let table = "k,v\n1,=1+1\n1,\"<script>a,\"\"b\"\"\"\n2,\x1b[2J\n";
    let folder = Folder::with(&[("p.cqa", "#load t from \"t.csv\". #key t(k). ?- t(_, V)."), ("t.csv", table)]);
    folder.run("run p.cqa -f csv").prints(&["\"<script>a,\"\"b\"\"\",possible\n'=1+1,"]).complains("--raw");
    folder.run("run p.cqa -f csv --raw").prints(&["\n=1+1,"]);
    assert_eq!(folder.run("run p.cqa -f csv --quiet").err, "");
    assert_eq!(folder.run("run p.cqa -f json").json()["results"][0]["certain"], json!([["\x1b[2J"]]));
    assert!(!folder.run("run p.cqa").prints(&["\\u{1b}[2J"]).out.contains('\x1b'));
    assert!(!folder.run("report p.cqa -o -").prints(&["&lt;script&gt;"]).out.contains("<script"));
}

#[test]
fn the_report_has_every_part_and_does_not_grow_with_the_data() {
    let parts = [
        "breaks its only rule",
        "rows kept",
        "agree on <b>value</b>",
        "3 violations",
        "<svg",
        "<mark>b</mark>",
        "2 only possible",
    ];
    tie("?- p(K, V, _).").run("report p.cqa --output -").exits(0).prints(&parts);
    let large = Folder::program("p(1..200, 1..100). #key p(1). ?- p(X, Y).");
    large.run("report p.cqa --output page.html").exits(0);
    let page = large.read("page.html");
    assert!(page.contains("20,000") && page.len() < 100_000, "{} bytes", page.len());
}

#[test]
fn the_time_limit_leaves_valid_json_and_exit_4() {
    let folder = Folder::program(&(endless_search() + "?- v(X). #insert v(0). ?- v(0)."));
    for limit in ["0", "1"] {
        for command in ["run", "repairs", "why --query v(1)"] {
            let found = folder.run(&format!("{command} p.cqa -f json --time-limit {limit}")).exits(4).json();
            assert_eq!(found["status"], "stopped");
            for result in found["results"].as_array().into_iter().flatten().take(1) {
                assert_eq!(result["status"], "stopped");
                assert!(result["complete"] == false || result["undecided"] != json!([]));
            }
        }
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    let folder = Folder::program("n(1..50000). ?- n(X).");
    for format in ["table", "json", "csv"] {
        let mut child = folder.command(&["run", "p.cqa", "-f", format]).spawn().unwrap();
        drop(child.stdout.take());
        assert_eq!(Done::from(child.wait_with_output().unwrap()).exits(0).err, "");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let folder = tie("?- p(K, _, _).");
    for call in [["run", "p.cqa", "-fjson"], ["run", "p.cqa", "-ftable"], ["check", "p.cqa", "-fcsv"]] {
        let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
        Done::from(folder.command(&call).stdout(full).output().unwrap()).exits(2).complains("cannot write");
    }
}

#[test]
fn colour_and_statistics_come_only_when_asked_for() {
    let folder = tie("?- p(K, _, _).");
    folder.run("run p.cqa --color always --stats").prints(&["\x1b[32m● certain"]).complains("total");
    let plain = folder.run("run p.cqa");
    assert!(!plain.out.contains('\x1b') && plain.err.is_empty());
}

#[test]
fn a_bad_call_says_what_to_write() {
    let folder = tie("");
    for (call, hint) in [
        ("", "Usage"),
        ("run", "FILE"),
        ("run missing.cqa", "missing.cqa"),
        ("run p.cqa --time-limit -1", "number of seconds"),
        ("run p.cqa --threads 0", "1..=1024"),
        ("run p.cqa --semantics best", "cardinality, subset, attribute"),
        ("run p.cqa --max-facts 2", "--max-facts"),
        ("repairs p.cqa --limit some", "`all`"),
    ] {
        assert_eq!(folder.run(call).exits(2).complains(hint).out, "");
    }
    let done = folder.run("run p.cqa --source postgres://me:sesame@localhost/db?sslmode=disable");
    assert!(!done.exits(2).complains("RELATION=PATH").err.contains("sesame"));
}

#[test]
fn every_command_has_examples_and_completions() {
    let folder = Folder::with(&[]);
    for command in ["run", "check", "repairs", "why", "report", "export", "repl", "completions"] {
        folder.run(&format!("{command} --help")).exits(0).prints(&["Example", &format!("cqalog {command}")]);
        folder.run("completions bash").exits(0).prints(&[command, "--time-limit"]);
    }
}

#[test]
fn stats_and_limits_name_the_statement() {
    tie("?- p(K, _, _).").run("run p.cqa --stats").exits(0).complains("p.cqa:7  #fd p(key -> value).  ground size");
    let large = Folder::program("v(1..100).\ne(X, Y) :- v(X), v(Y).\n?- e(X, Y).");
    large.run("run p.cqa --max-facts 1000").exits(2).complains("the work was at p.cqa:2: e(X, Y) :- v(X), v(Y).");
}

#[test]
fn plausible_domains_are_listed_with_their_costs() {
    let files = [
        ("t.csv", "zip,city\n1,Oslo\n1,Oslo\n1,Olso\n"),
        ("p.cqa", "#load t from \"t.csv\" with row_id = row. #fd t(zip -> city)."),
    ];
    let folder = Folder::with(&files);
    let listed = ["relation,file,line,column,old,new,cost\n", "\nt,t.csv,4,city,Olso,Oslo,"];
    folder.run("export p.cqa --plausible --to domains").exits(0).prints(&listed);
    folder.run("export p.cqa --to domains").exits(2).complains("`#plausible.`");
}
