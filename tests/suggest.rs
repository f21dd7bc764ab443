//! `cqalog suggest`: it finds what is planted and nothing else, and what it prints runs.

mod support;

use fastrand::Rng;
use serde_json::json;
use std::collections::BTreeSet;
use support::Folder;

fn csv(header: &str, rows: usize, mut row: impl FnMut(usize) -> String) -> String {
    (0..rows).fold(format!("{header}\n"), |text, number| text + &row(number) + "\n")
}

fn function(random: &mut Rng, arguments: usize, values: usize) -> Vec<usize> {
    (0..arguments).map(|_| random.usize(..values)).collect()
}

/// The value of a function, or in one row of a hundred any of its values.
fn noisy(random: &mut Rng, function: &[usize], argument: usize) -> usize {
    function[if random.u8(..100) == 0 { random.usize(..function.len()) } else { argument }]
}

fn date(day: usize) -> String {
    format!("{}-{:02}-{:02}", 2000 + day / 336, 1 + day / 28 % 12, 1 + day % 28)
}

#[track_caller]
fn suggests(folder: &Folder, arguments: &str, expected: &[&str]) {
    let found = folder.run(&format!("suggest {arguments} --format json")).exits(0).json();
    let texts = found["constraints"].as_array().unwrap().iter().map(|each| each["constraint"].as_str().unwrap());
    assert_eq!(
        texts.collect::<BTreeSet<_>>(),
        expected.iter().copied().collect(),
        "{}",
        found["program"].as_str().unwrap()
    );
}

const SHOPS: &str = "shop,zip,city\na,1,Oslo\nb,1,Oslo\nc,1,Olso\nd,2,Bergen\ne,2,Bergen\nf,2,Bergen\ng,3,Moss\nh,3,Moss\n\
    i,3,Moss\nj,4,Oslo\nk,4,Oslo\nl,4,Oslo\nm,5,Moss\nn,5,Moss\no,6,Bergen\np,6,Bergen\nq,1,Oslo\nr,5,Moss\ns,6,Bergen\nt,,Moss\n";

#[test]
fn exactly_the_planted_rules_are_found_among_unrelated_columns() {
    for (seed, rows) in [(1, 1000), (2, 1500), (3, 3000), (4, 3000), (5, 6000), (6, 30_000)] {
        let random = &mut Rng::with_seed(seed);
        let (zip_of, city_of) = (function(random, rows / 8, rows / 30), function(random, rows / 30, rows / 150));
        let (price_of, shelf_of) = (function(random, 12 * 9, 20), function(random, 3 * 4 * 5, 6));
        let header = "id,shop,zip,city,item,season,price,a,b,c,shelf,start,end,flag,coin,amount,age,word,token,day";
        let table = csv(header, rows, |row| {
            let [shop, item, season, a, b, c, start] = [rows / 8, 12, 9, 3, 4, 5, 1000].map(|n| random.usize(..n));
            let id = if random.u8(..100) == 0 { random.usize(..rows) } else { row };
            let end = if random.u8(..100) == 0 { random.usize(..1000) } else { start + random.usize(..40) };
            let planted = format!(
                "{id},s{shop},{},town{},{item},{season},{},{a},{b},{c},{},{},{}",
                noisy(random, &zip_of, shop),
                noisy(random, &city_of, zip_of[shop]),
                noisy(random, &price_of, 9 * item + season),
                noisy(random, &shelf_of, 20 * a + 5 * b + c),
                date(start),
                date(end),
            );
            let (flag, coin, cents) = (random.u8(..100) < 96, random.bool(), random.u32(..1_000_000));
            let (age, word, token, day) = (random.u8(18..90), random.u16(..300), random.u64(..), random.usize(..1000));
            format!("{planted},{flag},{coin},{}.{:02},{age},w{word},x{token:x},{}", cents / 100, cents % 100, date(day))
        });
        let planted = [
            "#key t(id).",
            "#fd t(shop -> zip).",
            "#fd t(zip -> city).",
            "#fd t(item, season -> price).",
            "#fd t(a, b, c -> shelf).",
            ":- t(start: A, end: B), A > B.",
        ];
        suggests(&Folder::with(&[("t.csv", &table)]), "t.csv", &planted);
    }
}

#[test]
fn foreign_keys_are_told_from_small_numbers_that_lie_in_a_key() {
    let random = &mut Rng::with_seed(1);
    let customers = csv("id,age", 300, |row| format!("{},{}", row + 1, random.u8(18..90)));
    let products = csv("code,stars", 40, |row| format!("P{:03},{}", row * 7, random.u8(1..=5)));
    let orders = csv("id,buyer,quantity", 2000, |row| {
        format!("{},{},{}", row + 1, if row % 100 == 0 { 9000 + row } else { random.usize(1..=300) }, random.u8(1..20))
    });
    let lines = csv("order_id,position,thing", 6000, |row| {
        format!("{},{},P{:03}", row / 3 + 1, row % 3, 7 * random.usize(..40))
    });
    let returns = csv("order_id,position", 50, |row| format!("{},{}", 1 + row / 2 * 70, row % 2));
    let tables = [("d/customers.csv", &*customers), ("d/products.csv", &products), ("d/orders.csv", &orders)];
    let others = [("d/lines.csv", &*lines), ("d/returns.csv", &returns), ("d/notes.md", "no table")];
    let folder = Folder::with(&[tables, others].concat());
    let expected = [
        "#key customers(id).",
        "#key products(code).",
        "#key orders(id).",
        "#key lines(order_id, position).",
        "#key returns(order_id, position).",
        "#foreign orders(buyer) -> customers(id).",
        "#foreign lines(order_id) -> orders(id).",
        "#foreign lines(thing) -> products(code).",
        "#foreign returns(order_id) -> orders(id).",
        "#foreign returns(order_id, position) -> lines(order_id, position).",
    ];
    suggests(&folder, "d", &expected);
}

#[test]
fn copies_of_an_entity_and_groups_that_truly_differ_make_no_rules() {
    // Two of the firms share a postcode, and by chance no two have both the same size and the same trade.
    let random = &mut Rng::with_seed(1);
    let table = csv("firm,phone,zip,size,trade", 3000, |_| {
        let firm = random.usize(..40);
        format!("f{firm},p{},{},{},{}", firm * 13, firm.max(1), firm * firm % 17, firm * firm * firm % 19)
    });
    let expected = ["firm -> phone", "phone -> firm", "firm -> zip", "firm -> size", "firm -> trade"];
    let expected = expected.map(|rule| format!("#fd t({rule})."));
    suggests(&Folder::with(&[("t.csv", &table)]), "t.csv", &expected.each_ref().map(String::as_str));
}

#[test]
fn the_program_runs_from_anywhere_and_its_comments_count_the_rows() {
    let folder = Folder::with(&[("My Shops.csv", &SHOPS.replacen("shop,zip,city", "row,Zip Code,not", 1))]);
    let program = folder.call(&["suggest", "My Shops.csv"], "").exits(0).prints(&[
        "#load my_shops from",
        "with row_id = row_2.",
        "#key my_shops(row).",
        "% 18 rows support it, 1 breaks it. For example, \"Zip Code\" 1 has \"not\" \"Olso\" (My Shops.csv:4), but \"Oslo\"",
        "#fd my_shops(\"Zip Code\" -> \"not\").",
    ]);
    Folder::program(&program.out).run("check p.cqa").exits(1).prints(&["3 violations"]);
}

#[test]
fn max_error_sets_how_dirty_a_rule_may_be() {
    let random = &mut Rng::with_seed(1);
    let table = csv("a,b", 2000, |row| {
        format!("{},{}", row % 100, if row % 7 == 0 { random.usize(10..500) } else { row % 10 })
    });
    let folder = Folder::with(&[("t.csv", &table), ("shops.csv", SHOPS)]);
    suggests(&folder, "t.csv", &[]);
    let found = folder.run("suggest t.csv --max-error 0.2 -f json").json();
    let [rule] = &found["constraints"].as_array().unwrap()[..] else { panic!("{found}") };
    assert_eq!(json!([rule["constraint"], rule["support"], rule["breaking"]]), json!(["#fd t(a -> b).", 1714, 286]));
    suggests(&folder, "shops.csv --max-error 0", &["#key shops(shop)."]);
    folder.run("suggest t.csv --max-error 10").exits(2).complains("from 0 to below 1");
}

#[test]
fn odd_sources_give_a_program_or_a_clear_error() {
    let folder = Folder::with(&[
        ("header.csv", "a,b\n"),
        ("one.csv", "a,a,\n1,,x\n"),
        ("p.cqa", "p(1)."),
        ("none/readme.md", ""),
        ("sales/year=1/part-0.csv", "n\n1\n"),
        ("sales/year=2/part-0.csv", "n\n2\n"),
        ("other/one.csv", "z\n1\n"),
    ]);
    let found = folder.run("suggest header.csv one.csv sales other one.csv").exits(0);
    let found = found.prints(&["#load header ", "#load one ", "#load sales ", "#load one_2 ", "No rule was found"]);
    Folder::program(&found.out).run("check p.cqa").exits(0);
    folder.run("suggest p.cqa").exits(2).complains("is a program");
    folder.run("suggest none").exits(2).complains("none has no table");
    folder.run("suggest ome.csv").exits(2).complains("one.csv");
}

#[test]
fn a_wide_table_says_what_was_left_out() {
    let random = &mut Rng::with_seed(1);
    let header = (0..200).map(|at| format!("c{at}")).collect::<Vec<_>>().join(",");
    let table = csv(&header, 100, |row| {
        (2..200).fold(format!("{},{}", row % 20, row % 5), |row, _| format!("{row},{}", random.u8(..9)))
    });
    let found = Folder::with(&[("t.csv", &table)]).run("suggest t.csv").exits(0).complains("left out");
    found.prints(&["% Left out: keys and left sides of 3 or more columns in `t`", "#fd t(c0 -> c1)."]);
}

#[test]
fn a_report_without_a_program_uses_the_suggestions_and_says_so() {
    let folder = Folder::with(&[("shops.csv", SHOPS)]);
    folder.run("report shops.csv -o page.html").exits(0).complains("2 suggested rules");
    let page = folder.read("page.html");
    assert!(
        page.contains("The rules on this page are suggested") && page.contains("breaks 1 of its 2 rules"),
        "{page}"
    );
    folder.run("report shops.csv -o shops.csv").exits(2).complains("is an input");
}

#[test]
fn the_repl_suggests_what_the_program_lacks() {
    let folder = Folder::with(&[("shops.csv", SHOPS)]);
    let script = ":suggest\n#key shops(shop).\n#delete shops(shop: c).\n:suggest 0\n";
    let done =
        folder.call(&["repl", "shops.csv"], script).exits(0).prints(&["#key", "1 breaks it", "0 break it", "#fd"]);
    assert_eq!(done.out.matches("#key").count(), 1);
}

/// `pay` has too few rows for any rule to show in them.
const SCHEMA: &str = r#"
    CREATE TABLE "Staff List" (id integer PRIMARY KEY, mail text UNIQUE);
    CREATE TABLE pay (staff integer, month integer, amount numeric CHECK (amount > 0), UNIQUE (month, staff) LATER);
    INSERT INTO "Staff List" VALUES (1, 'a'), (2, 'b');
    INSERT INTO pay VALUES (1, 1, 10), (9, 1, 20);"#;

fn takes_declared_constraints(folder: &Folder, source: &str) -> String {
    let found = folder.call(&["suggest", source, "-f", "json"], "").exits(0).json();
    let brief = |each: &serde_json::Value| json!([each["constraint"], each["breaking"], each["declared"]]);
    let all: Vec<_> = found["constraints"].as_array().unwrap().iter().map(brief).collect();
    for (rule, breaking) in [
        ("#key staff_list(id).", 0),
        ("#key staff_list(mail).", 0),
        ("#key pay(staff, month).", 0),
        ("#foreign pay(staff) -> staff_list(id).", 1),
    ] {
        assert!(all.contains(&json!([rule, breaking, true])), "no {rule} in {all:?}");
    }
    let program = found["program"].as_str().unwrap();
    assert!(program.contains("ALTER TABLE \"pay\" ADD CHECK (amount > 0"), "{program}");
    program.to_owned()
}

#[test]
#[cfg(feature = "sqlite")]
fn constraints_are_taken_from_the_catalogue_of_sqlite() {
    let folder = Folder::with(&[]);
    let schema = SCHEMA.replace(" LATER", r#", FOREIGN KEY (staff) REFERENCES "Staff List""#);
    let database = rusqlite::Connection::open(folder.path("hr.db")).unwrap();
    database.execute_batch(&format!("PRAGMA foreign_keys = off; {schema}")).unwrap();
    let program = takes_declared_constraints(&folder, "hr.db");
    Folder::program(&program).run("check p.cqa").exits(1).prints(&["breaking 1 of 5"]);
}

#[test]
#[cfg(feature = "postgres")]
#[ignore = "needs the PostgreSQL server of .ci/postgres"]
fn constraints_that_are_not_valid_are_taken_from_postgres_too() {
    let password = &std::env::var("PGPASSWORD").expect("run this test through .ci/postgres");
    let psql = |arguments: &[&str]| {
        let output = std::process::Command::new("psql").args(["-X", "-v", "ON_ERROR_STOP=1"]).args(arguments).output();
        support::Done::from(output.unwrap()).exits(0);
    };
    psql(&["-c", "CREATE DATABASE suggest"]);
    let url = format!("postgres://cqalog:{password}@/suggest");
    let unproven = r#"ALTER TABLE pay ADD FOREIGN KEY (staff) REFERENCES "Staff List" NOT VALID;
        ALTER TABLE pay ADD CHECK (amount < 15) NOT VALID;
        ALTER TABLE pay ADD CHECK (pg_column_size(month) > 0);"#;
    psql(&["-d", "suggest", "-c", &(SCHEMA.replace("LATER", "DEFERRABLE") + unproven)]);
    let program = takes_declared_constraints(&Folder::with(&[]), &url);
    assert!(program.contains("% Left out: CHECK (pg_column_size(month) > 0)"), "{program}");
    assert!(!program.contains(password), "{program}");
    Folder::program(&program).run("check p.cqa").exits(1).prints(&["breaking 2 of 6"]);
}
