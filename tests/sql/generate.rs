//! Random queries over the tables `r(k, a, b)`, `s(k, a, b)` and `u(k, a, b)`, of which the first two have the key `k`.
//!
//! Where SQLite lacks a form, the text has both spellings: `«ours¦theirs»`.

use fastrand::Rng;

pub struct Query {
    pub text: String,
    /// The same without its outermost `HAVING`, if the ranges are exactly those of its rows.
    pub ranges: Option<String>,
}

pub struct Generator {
    pub random: Rng,
    aliases: usize,
}

type Columns = Vec<String>;

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self { random: Rng::with_seed(seed), aliases: 0 }
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.random.usize(..items.len())].clone()
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.random.u8(..100) < percent
    }

    fn alias(&mut self) -> (String, Columns) {
        self.aliases += 1;
        let alias = format!("t{}", self.aliases);
        (alias.clone(), ["k", "a", "b"].map(|column| format!("{alias}.{column}")).into())
    }

    fn comparison(&mut self) -> &'static str {
        self.pick(&["=", "=", "<>", "<", "<=", ">", ">="])
    }

    /// An expression that reads one of `own`, and has no subquery.
    fn plain(&mut self, own: &[String], outer: &[String]) -> String {
        let (column, other) = (self.pick(own), self.pick(&[own, outer, &["2".into(), "-1".into()]].concat()));
        match self.random.u8(..16) {
            0 => format!("({column} + {other})"),
            1 => format!("({column} - {other})"),
            2 => format!("({column} * {other})"),
            3 => format!("coalesce({column}, {other})"),
            4 => format!("nullif({column}, {other})"),
            5 => format!(
                "CASE WHEN {column} {} {other} THEN {} ELSE {} END",
                self.comparison(),
                self.pick(own),
                self.pick(&["0", "NULL"])
            ),
            _ => column,
        }
    }

    fn value(&mut self, own: &[String], outer: &[String], depth: u8) -> String {
        let all = [own, outer].concat();
        match self.random.u8(..if depth == 0 { 6 } else { 11 }) {
            0 => self.random.i8(0..4).to_string(),
            1 => self.pick(&all),
            6 | 7 => {
                let (from, inner) = self.rows(&all, depth - 1);
                format!("(SELECT {} {from})", self.aggregate(&inner, &[]))
            }
            8 => {
                let (alias, inner) = self.alias();
                format!(
                    "(SELECT {} FROM {} {alias} WHERE {alias}.k = {})",
                    self.plain(&inner, &all),
                    self.pick(&["r", "s"]),
                    self.pick(&all)
                )
            }
            9 => format!("CASE ({}) WHEN TRUE THEN 1 WHEN FALSE THEN 0 END", self.condition(own, outer, depth - 1)),
            _ => self.plain(own, outer),
        }
    }

    fn aggregate(&mut self, own: &[String], outer: &[String]) -> String {
        let (function, value) = (self.pick(&["count", "sum", "sum", "min", "max", "avg"]), self.plain(own, outer));
        match self.random.u8(..10) {
            0 | 1 => "count(*)".into(),
            2 => format!("{function}(DISTINCT {value})"),
            3 => format!("{function}({value}) FILTER (WHERE {})", self.condition(own, outer, 0)),
            _ => format!("{function}({value})"),
        }
    }

    fn formula(&mut self, own: &[String], keys: &[String]) -> String {
        let (a, b) = (self.aggregate(own, &[]), self.aggregate(own, &[]));
        let key = self.pick(&[keys, &["3".into(), "-2".into()]].concat());
        match self.random.u8(..16) {
            0 => format!("{a} + {b}"),
            1 => format!("{key} * {a} - {b}"),
            2 | 3 => format!("1.0 * {a} / {b}"),
            4 => format!("coalesce({a}, {key})"),
            5 => format!("coalesce(1.0 * {a} / nullif({b}, 0), 7)"),
            6 => format!("{key} - {a}"),
            7 => format!("abs({a} - 2)"),
            8 => format!("CASE WHEN {key} > 1 THEN {a} ELSE {b} END"),
            9 => format!("coalesce({a}, 0) - coalesce({b}, 0)"),
            _ => a,
        }
    }

    fn condition(&mut self, own: &[String], outer: &[String], depth: u8) -> String {
        let (all, not) = ([own, outer].concat(), self.pick(&["", "NOT "]));
        let left = self.plain(own, outer);
        match self.random.u8(..if depth == 0 { 8 } else { 17 }) {
            0 => format!("{left} IS {not}NULL"),
            1 => format!("{left} {not}IN (1, {}, {})", self.pick(&all), self.pick(&["2", "NULL"])),
            2 => format!("{left} {not}BETWEEN 1 AND {}", self.pick(&all)),
            3 => format!("{left} IS {not}DISTINCT FROM {}", self.pick(&all)),
            4 | 5 if !outer.is_empty() => format!("{} = {}", self.pick(own), self.pick(outer)),
            8..=10 => {
                let (a, b) = (self.condition(own, outer, depth - 1), self.condition(own, outer, depth - 1));
                format!("{not}({a} {} {b})", self.pick(&["AND", "OR"]))
            }
            11 | 12 => format!("{not}EXISTS ({})", self.table(1, &all, depth - 1)),
            13 | 14 => format!("{left} {not}IN ({})", self.table(1, &all, depth - 1)),
            15 => {
                let (op, rows, (alias, _)) = (self.comparison(), self.table(1, &all, depth - 1), self.alias());
                let (word, decisive, otherwise) = self.pick(&[("ANY", "TRUE", "FALSE"), ("ALL", "FALSE", "TRUE")]);
                let some = |truth: &str| {
                    format!(
                        "EXISTS (SELECT 1 FROM ({}) {alias} WHERE ({left} {op} {alias}.k) IS {truth})",
                        theirs(&rows)
                    )
                };
                let spelled = format!(
                    "CASE WHEN {} THEN {decisive} WHEN {} THEN NULL ELSE {otherwise} END",
                    some(decisive),
                    some("NULL")
                );
                format!("«{left} {op} {word} ({})¦{spelled}»", ours(&rows))
            }
            _ => format!("{left} {} {}", self.comparison(), self.value(own, outer, depth)),
        }
    }

    fn factor(&mut self, outer: &[String], depth: u8) -> (String, Columns) {
        let (alias, columns) = self.alias();
        let table = if depth > 0 && self.chance(35) {
            format!("({})", self.table(3, outer, depth - 1))
        } else {
            self.pick(&["r", "s", "u"]).into()
        };
        (format!("{table} {alias}"), columns)
    }

    /// `FROM` and `WHERE`, with the columns.
    fn rows(&mut self, outer: &[String], depth: u8) -> (String, Columns) {
        let (mut from, mut own) = self.factor(outer, depth);
        while own.len() < 9 && self.chance(if depth == 0 { 15 } else { 35 }) {
            let ((table, columns), kind) =
                (self.factor(outer, depth), self.pick(&["", "", "LEFT", "LEFT", "RIGHT", "FULL"]));
            let mut on = format!("{} = {}", self.pick(&own), self.pick(&columns));
            own.extend(columns);
            if self.chance(25) {
                on = format!(
                    "{on} {} {}",
                    self.pick(&["AND", "OR"]),
                    self.condition(&own, &[], depth.saturating_sub(1))
                );
            }
            from = format!("{from} {kind} JOIN {table} ON {on}");
        }
        let filter =
            if self.chance(60) { format!(" WHERE {}", self.condition(&own, outer, depth)) } else { String::new() };
        (format!("FROM {from}{filter}"), own)
    }

    fn having(&mut self, own: &[String], keys: &[String]) -> String {
        let other = if self.chance(70) { self.random.u8(..4).to_string() } else { self.aggregate(own, &[]) };
        format!(" HAVING {} {} {other}", self.formula(own, keys), self.comparison())
    }

    /// A query with the first columns of `k`, `a` and `b`.
    fn table(&mut self, width: usize, outer: &[String], depth: u8) -> String {
        let first = self.select(width, outer, depth);
        if !self.chance(20) {
            return first;
        }
        format!(
            "{first} {} {}",
            self.pick(&["UNION", "UNION ALL", "UNION ALL", "EXCEPT", "INTERSECT"]),
            self.select(width, outer, 0)
        )
    }

    fn select(&mut self, width: usize, outer: &[String], depth: u8) -> String {
        let (mut rest, own) = self.rows(outer, depth);
        let mut values: Vec<String> = (0..width).map(|_| self.value(&own, outer, depth)).collect();
        if self.chance(30) {
            let keys: Columns = (0..self.random.usize(..=width.min(2))).map(|_| self.pick(&own)).collect();
            values = keys.iter().cloned().chain((keys.len()..width).map(|_| self.aggregate(&own, &[]))).collect();
            if !keys.is_empty() {
                rest += &format!(" GROUP BY {}", keys.join(", "));
            }
            if self.chance(30) {
                rest += &self.having(&own, &keys);
            }
        }
        let named: Vec<_> =
            values.iter().zip(["k", "a", "b"]).map(|(value, name)| format!("{value} AS {name}")).collect();
        format!("SELECT {}{} {rest}", self.pick(&["", "", "", "DISTINCT "]), named.join(", "))
    }

    pub fn query(&mut self) -> Query {
        let depth = self.random.u8(..3);
        match self.random.u8(..12) {
            0 => {
                let (start, all) = (self.select(3, &[], 0), self.pick(&["", " ALL"]));
                let step = "SELECT n.a, x.a, n.b + 1 FROM n JOIN u x ON x.k = n.a WHERE n.b BETWEEN 0 AND 3";
                let text = format!(
                    "WITH RECURSIVE n AS ({start} UNION{all} {step}) SELECT k, count(*), sum(b) FROM n GROUP BY k"
                );
                Query { ranges: None, text }
            }
            1 => {
                let body = "SELECT x.k, count(*) FROM w x, w y WHERE x.a <= y.a AND x.k NOT IN (SELECT b FROM w WHERE b > 1) GROUP BY 1";
                Query { text: format!("WITH w AS ({}) {body}", self.table(3, &[], depth.min(1))), ranges: None }
            }
            2..=5 => {
                let width = self.random.usize(1..=3);
                Query { text: self.table(width, &[], depth), ranges: None }
            }
            _ => {
                let (rest, own) = self.rows(&[], depth);
                let keys: Columns = (0..self.random.usize(..3)).map(|_| self.plain(&own, &[])).collect();
                let formulas: Columns = (0..self.random.usize(1..=3)).map(|_| self.formula(&own, &keys)).collect();
                let group = if keys.is_empty() { String::new() } else { format!(" GROUP BY {}", keys.join(", ")) };
                let ranges = format!("SELECT {} {rest}{group}", [&keys[..], &formulas].concat().join(", "));
                let having = if self.chance(30) { self.having(&own, &keys) } else { String::new() };
                Query { text: format!("{ranges}{having}"), ranges: Some(ranges) }
            }
        }
    }
}

fn spelling(text: &str, side: usize) -> String {
    let choose = |part: &str| match part.split_once('»') {
        Some((both, after)) => format!("{}{after}", both.split('¦').nth(side).unwrap()),
        None => part.to_owned(),
    };
    text.split('«').map(choose).collect()
}

pub fn ours(text: &str) -> String {
    spelling(text, 0)
}

pub fn theirs(text: &str) -> String {
    spelling(text, 1)
}
