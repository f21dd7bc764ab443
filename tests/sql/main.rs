//! The SQL front end, as a user meets it.

#[cfg(feature = "sqlite")]
mod generate;
#[cfg(feature = "sqlite")]
mod random;
#[path = "../support/mod.rs"]
mod support;

use serde_json::{Value, json};
use support::{Done, Folder};

/// Employee 1 earns 10 or 40, and 3 is in `lab` or `shop`.
const STAFF: &str = "\
CREATE TABLE dept (name text PRIMARY KEY, city text DEFAULT 'Oslo');
CREATE TABLE emp (id int PRIMARY KEY, dept text REFERENCES dept, pay numeric(8, 2) CHECK (pay > 0), hired date);
INSERT INTO dept (name) VALUES ('lab'), ('shop'), ('yard');
INSERT INTO emp VALUES (1, 'lab', 10, '2024-01-31'), (1, 'lab', 40, '2024-01-31'), (2, 'lab', 20, '2023-06-01'),
    (3, 'lab', 30, NULL), (3, 'shop', 30, NULL), (4, 'nowhere', 5, NULL), (5, 'shop', -1, NULL);
";

fn run(script: &str) -> Done {
    Folder::with(&[("p.sql", &format!("{STAFF}{script}"))]).run("run p.sql -f json")
}

/// For each query, its certain rows and those that are only possible.
fn results(done: Done) -> Value {
    let split = |result: &Value| {
        let [certain, possible] = ["certain", "possible"].map(|key| result[key].as_array().unwrap());
        json!([certain, possible.iter().filter(|row| !certain.contains(row)).collect::<Vec<_>>()])
    };
    done.exits(0).json()["results"].as_array().unwrap().iter().map(split).collect()
}

#[track_caller]
fn answers(query: &str, certain: Value, possible: Value) {
    assert_eq!(results(run(query))[0], json!([certain, possible]), "{query}");
}

#[test]
fn aggregates_are_ranges_and_having_decides_only_the_status() {
    let query = "SELECT dept, count(*), avg(pay) AS mean FROM emp GROUP BY dept";
    answers(query, json!([["lab", [2, 3], [15, 30]]]), json!([["shop", [1, 1], [30, 30]]]));
    answers(&format!("{query} HAVING sum(pay) > 55"), json!([]), json!([["lab", [2, 3], [15, 30]]]));
    answers("SELECT sum(pay) FROM emp WHERE id > 9", json!([[[null, null]]]), json!([]));
    answers(
        "SELECT max(hired) + 1, 100 * min(pay) / sum(pay) > 20 FROM emp",
        json!([[["2024-02-01", "2024-02-01"], ["false", "true"]]]),
        json!([]),
    );
    assert_eq!(run(query).json()["results"][0]["columns"], json!(["dept", "count(*)", "mean"]));
}

#[test]
fn a_range_is_one_cell_in_a_table_and_two_in_csv() {
    let folder = Folder::with(&[("p.sql", &format!("{STAFF} SELECT dept, sum(pay) AS total FROM emp GROUP BY 1"))]);
    folder.run("run p.sql").exits(0).prints(&[
        "GROUP BY 1;",
        "lab   30 .. 90  ● certain",
        "shop  30        ○ possible",
    ]);
    assert_eq!(
        folder.run("run p.sql -f csv").out,
        "dept,total_low,total_high,status\nlab,30,90,certain\nshop,30,30,possible\n"
    );
    folder.run("report p.sql -o -").exits(0).prints(&["No two rows of <b>emp</b> have the same <b>id</b>", "30 .. 90"]);
}

#[test]
fn ranges_pass_through_views_outer_joins_and_unions() {
    let view = "CREATE VIEW pay (dept, total) AS SELECT dept, sum(pay) FROM emp GROUP BY dept;";
    let query = "SELECT name, coalesce(total, 0) FROM dept LEFT JOIN pay ON name = dept";
    answers(&format!("{view} {query}"), json!([["lab", [30, 90]], ["shop", [0, 30]], ["yard", [0, 0]]]), json!([]));
    answers(&format!("{view} SELECT * FROM pay WHERE total > 80"), json!([]), json!([["lab", [30, 90]]]));
    let union = "SELECT 'pay', sum(pay) FROM emp UNION ALL SELECT 'depts', count(*) FROM dept";
    answers(union, json!([["depts", [3, 3]], ["pay", [60, 90]]]), json!([]));
    let each = "SELECT name, (SELECT count(*) FROM emp WHERE dept = name) FROM dept";
    answers(each, json!([["lab", [2, 3]], ["shop", [0, 1]], ["yard", [0, 0]]]), json!([]));
    answers("SELECT count(*) FROM emp WHERE id < 3 GROUP BY hired", json!([[[1, 1]]]), json!([]));
}

#[test]
fn order_sorts_and_limit_cuts_the_printed_rows() {
    let rows = |query: &str| {
        let done = run(query).exits(0);
        (done.json()["results"][0]["possible"].clone(), done.err.contains("may depend on the repair"))
    };
    assert_eq!(rows("SELECT id FROM emp ORDER BY hired DESC NULLS FIRST LIMIT 2"), (json!([[3], [1]]), false));
    assert_eq!(rows("SELECT id FROM emp ORDER BY id LIMIT 1 OFFSET 1"), (json!([[2]]), false));
    assert_eq!(rows("SELECT id FROM emp ORDER BY pay LIMIT 1"), (json!([[1]]), true));
    assert_eq!(rows("SELECT pay FROM emp ORDER BY 1 DESC LIMIT 1"), (json!([[40]]), true));
    assert_eq!(rows("SELECT id FROM emp GROUP BY id ORDER BY sum(pay) DESC LIMIT 1"), (json!([[3]]), true));
}

#[test]
fn a_subquery_is_cut_or_single_only_where_every_repair_agrees() {
    answers(
        "SELECT * FROM (SELECT name FROM dept ORDER BY name DESC LIMIT 2) d",
        json!([["shop"], ["yard"]]),
        json!([]),
    );
    let next = "SELECT name, (SELECT e.name FROM dept e WHERE e.name > d.name ORDER BY 1 LIMIT 1) FROM dept d";
    answers(next, json!([["lab", "shop"], ["shop", "yard"], ["yard", null]]), json!([]));
    answers("SELECT (SELECT pay FROM emp WHERE id = 1)", json!([]), json!([[10], [40]]));
    run("SELECT * FROM (SELECT id FROM emp ORDER BY pay LIMIT 1) e").exits(2).complains("`LIMIT` in a subquery");
    run("SELECT (SELECT id FROM emp WHERE pay > 25)").exits(2).complains("more than one row in some repair");
}

#[test]
fn set_operations_with_all_count_rows() {
    let bags = "WITH a AS (VALUES (1), (1), (1), (2), (NULL)), b AS (VALUES (1), (NULL), (NULL)) SELECT column1, count(*) FROM";
    answers(&format!("{bags} (FROM a EXCEPT ALL FROM b) c GROUP BY 1"), json!([[1, [2, 2]], [2, [1, 1]]]), json!([]));
    answers(
        &format!("{bags} (FROM a INTERSECT ALL FROM b) c GROUP BY 1"),
        json!([[1, [1, 1]], [null, [1, 1]]]),
        json!([]),
    );
}

#[test]
fn expressions_have_their_values() {
    let cases = [
        ("7 / 2", json!(3.5)),
        ("-7 // 2 + 7 % 4", json!(0)),
        ("'a' || 1 + 2", json!("a3")),
        ("concat('a', NULL, 2)", json!("a2")),
        ("CAST('2.5' AS int) + TRY_CAST(1.005 AS decimal(5, 2))", json!(4.01)),
        ("TRY_CAST('x' AS int)", json!(null)),
        ("DATE '2024-01-31' + INTERVAL '1 month 2 days' - 2 * INTERVAL 1 DAY", json!("2024-02-29")),
        ("extract(year FROM DATE '2024-03-03') + date_part('dow', DATE '2024-03-03')", json!(2024)),
        ("date_diff('month', DATE '2023-12-31', DATE '2024-01-01')", json!(1)),
        ("trim(LEADING 'x' FROM 'xxa') || right('abc', -1) || left('abc', 1)", json!("abca")),
        ("'Ab' ILIKE 'a_' AND 'a%' LIKE 'a!%' ESCAPE '!' AND 'abc' ~ 'b'", json!("true")),
        ("(1, NULL) IN ((1, 2), (3, 4))", json!(null)),
        ("3 > ALL (SELECT 1 UNION SELECT 2) AND NOT 1 NOT IN (SELECT 1)", json!("true")),
    ];
    let found = results(run(&cases.iter().map(|(expr, _)| format!("SELECT {expr};")).collect::<String>()));
    for (at, (expr, value)) in cases.iter().enumerate() {
        assert_eq!(found[at][0], json!([[value]]), "{expr}");
    }
}

#[test]
fn updates_read_the_facts_as_they_are() {
    let script = "BEGIN; DELETE FROM emp; ROLLBACK;
        DELETE FROM emp e WHERE pay < (SELECT max(pay) FROM emp WHERE id = e.id) OR dept = 'shop';
        UPDATE emp SET pay = pay * 2, hired = '1 March 2024' WHERE id = '2';
        INSERT INTO dept SELECT DISTINCT dept, upper(dept) FROM emp WHERE dept NOT IN (SELECT name FROM dept);
        SELECT id, pay, hired, city FROM emp JOIN dept ON dept = name";
    let rows = json!([
        [1, 40, "2024-01-31", "Oslo"],
        [2, 40, "2024-03-01", "Oslo"],
        [3, 30, null, "Oslo"],
        [4, 5, null, "NOWHERE"]
    ]);
    answers(script, rows, json!([]));
}

#[test]
fn check_names_each_constraint_at_its_line() {
    let found = Folder::with(&[("p.sql", STAFF)]).run("check p.sql -f json").exits(1).json();
    let broken = found["constraints"].as_array().unwrap().iter().filter(|constraint| constraint["violations"] != 0);
    let broken: Value =
        broken.map(|broken| json!([broken["constraint"], broken["line"], broken["violations"]])).collect();
    let expected = json!([
        ["ALTER TABLE emp ADD PRIMARY KEY (id);", 2, 2],
        ["ALTER TABLE emp ADD FOREIGN KEY (dept) REFERENCES dept;", 2, 1],
        ["ALTER TABLE emp ADD CHECK (pay > 0);", 2, 1],
    ]);
    assert_eq!(broken, expected);
}

#[test]
fn a_dumped_schema_takes_its_data_from_sources() {
    let schema = r#"\restrict key
        SET client_encoding = 'UTF8';
        SELECT pg_catalog.set_config('search_path', '', false);
        CREATE FUNCTION public.f() RETURNS int AS $$ BEGIN RETURN 1; END; $$ LANGUAGE plpgsql;
        CREATE TABLE public."Order Items" (id integer NOT NULL, zip character varying(5), open boolean,
            CONSTRAINT known CHECK (((zip)::text = ANY ((ARRAY['01907'::character varying, '2'::character varying])::text[]))));
        ALTER TABLE public."Order Items" OWNER TO postgres;
        CREATE SEQUENCE public.s AS integer START WITH 1 NO MINVALUE;
        ALTER TABLE ONLY public."Order Items" ALTER COLUMN id SET DEFAULT nextval('public.s'::regclass);
        CREATE VIEW ranked AS SELECT rank() OVER (ORDER BY id) FROM "Order Items";
        CREATE UNIQUE INDEX one_open ON public."Order Items" USING btree (lower((zip)::text)) WHERE open;
        CREATE TRIGGER t AFTER INSERT ON x BEGIN UPDATE y SET a = CASE WHEN 1 THEN 2 END; END;
        ALTER TABLE "Order Items" ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (SEQUENCE NAME public.s START WITH 1);
        CREATE MATERIALIZED VIEW ids AS SELECT id FROM "Order Items" WITH NO DATA;
        CREATE VIRTUAL TABLE f USING fts5(body);
        CREATE TABLE old ([Zip Code] UNSIGNED BIG INT UNIQUE ON CONFLICT IGNORE, [b] TEXT, CHECK ([b] <> ''));
        CREATE TABLE sqlite_sequence(name,seq);
        CREATE TABLE IF NOT EXISTS [loose] (a, b INTEGER PRIMARY KEY AUTOINCREMENT) WITHOUT ROWID;"#;
    let folder = Folder::with(&[
        ("s.sql", schema),
        ("order_items.csv", "id,zip,open\n1,01907,t\n2,01907,t\n3,01907,f\n4,9,f\n"),
    ]);
    for source in [&["--source", "Order_Items=order_items.csv"][..], &["order_items.csv"]] {
        let done =
            folder.call(&[&["run", "s.sql", "-f", "json", "--sql", "select id from order_items"], source].concat(), "");
        assert_eq!(results(done.complains("`ranked` cannot be used")), json!([[[[3]], [[1], [2]]]]));
    }
}

#[test]
fn both_languages_read_each_other() {
    let rules = "#load t from \"t.csv\". #key t(id). big(I) :- t(id: I, \"Net Pay\": P), P > 5. ?- chosen(who: W).";
    let files = [
        ("t.csv", "id,Net Pay\n1,9\n1,2\n2,7\n"),
        ("p.cqa", rules),
        ("v.sql", "CREATE VIEW chosen AS SELECT column1 AS who FROM big"),
    ];
    let folder = Folder::with(&files);
    assert_eq!(results(folder.run("run p.cqa v.sql -f json")), json!([[[[2]], [[1]]]]));
    let alone = folder.call(&["run", "t.csv", "-f", "json", "--sql", "select sum(net_pay) from T"], "");
    assert_eq!(results(alone), json!([[[[[18, 18]]], []]]));
}

#[test]
fn why_explains_whether_a_query_has_a_row_or_its_condition_holds() {
    let why = |query| Folder::with(&[("p.sql", STAFF)]).call(&["why", "p.sql", "--sql", query], "");
    why("select id from emp where pay > 35")
        .exits(0)
        .prints(&["Only possible", "delete emp(id: 1, dept: lab, pay: 10"]);
    why("select count(*) = 3 from emp").exits(0).prints(&["Certain"]);
    why("select 1 from dept left join emp on dept = name where id is null and name = 'shop'")
        .exits(0)
        .prints(&["Only possible"]);
    why("select * from emp where id = 4").exits(0).prints(&["Impossible", "FOREIGN KEY"]);
    why("select count(*) from emp").exits(2).complains("nothing to explain");
}

#[test]
fn the_repl_takes_sql_and_saves_it() {
    let folder = Folder::with(&[("p.sql", STAFF)]);
    let ask = "INSERT INTO dept (name) VALUES ('b');\nSELECT city, n\nFROM cities;\n:conflicts 0\n";
    let input =
        format!("select(1).\ncreate view cities as select city, count(*) n from dept group by 1;\n:save s.cqa\n{ask}");
    let first =
        folder.call(&["repl", "p.sql"], &input).exits(0).prints(&["select/1", "Oslo  4  ● certain", "breaking 3 of 6"]);
    folder.call(&["repl", "s.cqa"], ask).exits(0).prints(&["Oslo  4  ● certain", "breaking 3 of 6"]);
    assert_eq!(first.err, "");
}

#[test]
fn mistakes_and_missing_features_are_named_at_their_place() {
    for (query, complaint) in [
        ("SELECT rank() OVER (ORDER BY id) FROM emp", "window functions"),
        ("SELECT dept FROM emp GROUP BY ROLLUP (dept)", "`ROLLUP`"),
        ("SELECT median(pay) FROM emp", "the function `median`"),
        ("SELECT DISTINCT ON (id) id FROM emp", "`DISTINCT ON`"),
        ("SELECT pey FROM emp", "did you mean `pay`"),
        ("SELECT id FROM emp a, emp b", "fits several columns"),
        ("SELECT pay FROM emp GROUP BY id", "`pay` can differ"),
        ("SELECT id FROM emp WHERE count(*) > 1", "`HAVING`"),
        ("SELECT id FROM emp WHERE dept = 3", "meets a number"),
        ("SELECT CAST('2024-02-30' AS date)", "cannot be read"),
        ("SELECT 1 UNION SELECT 1, 2", "1 and 2 columns"),
        ("SELECT 'é' FROM emp WHERE (id", "expected )"),
        ("SELECT 'open", "Unterminated"),
        ("MERGE INTO emp USING dept ON true WHEN MATCHED THEN DELETE", "`MERGE`"),
        ("CREATE VIEW v AS SELECT * FROM v", "defined by itself"),
        (&format!("SELECT {}1", "1 + ".repeat(100_000)), "too long"),
        (&format!("SELECT {}1{}", "(".repeat(5000), ")".repeat(5000)), "too long"),
    ] {
        run(query).exits(2).complains(complaint).complains("p.sql:6:");
    }
}
