//! The REPL's own commands, which start with a colon.

use super::compare::Comparison;
use super::{Repl, scan};
use crate::cli::args::{EXAMPLES, limit, max_error};
use crate::cli::exit::{Exit, Failure};
use crate::cli::format::json::Object;
use crate::cli::format::look::Tint;
use crate::cli::format::page::Page;
use crate::cli::format::schema::has_names;
use crate::cli::format::words::counted;
use crate::cli::format::{Shown, printed, text, whole};
use crate::cli::inspect;
use crate::cli::session::Question;
use crate::cli::suggest::suggest;
use cqalog::{Relation, Semantics, Suggestions, Value};
use std::path::PathBuf;

/// The name of each command, what it takes, and what it does.
pub const COMMANDS: [(&str, &str, &str); 15] = [
    ("relations", "", "list the relations and their columns"),
    ("suggest", "[MAX_ERROR]", "show constraints that the data nearly obeys"),
    ("conflicts", "[N]", "count the violations of each constraint, and show N"),
    ("repairs", "[N|all] [count]", "show the least cost and N repairs, and count them"),
    ("why", "QUERY", "explain why an answer is certain, possible or neither"),
    ("share", "[QUERY|on|off]", "give the share of the repairs in which each answer holds"),
    ("compare", "QUERY", "answer under each semantics, side by side"),
    ("semantics", "[NAME]", "show it, or choose cardinality, subset, attribute, pareto or completion"),
    ("load", "FILE", "add a program and run its commands"),
    ("save", "FILE", "write a program that recreates the current state"),
    ("undo", "", "take back the last entry that changed something"),
    ("rows", "N|all", "cut tables at N rows, and show the last answers again"),
    ("timer", "[on|off]", "say how long each entry takes"),
    ("help", "", "show this"),
    ("quit", "", "leave; so does Ctrl-D"),
];

const STATEMENTS: [(&str, &str); 8] = [
    ("?- emp(name: N, dept: D).", "ask; each answer is certain or possible"),
    ("SELECT count(*) FROM emp;", "ask in SQL, which ends with a semicolon"),
    ("emp(7, ann, sales).", "insert a fact"),
    ("#delete emp(id: 7).", "delete the facts that match"),
    ("#change emp(id: 7, dept: _ -> it).", "set a cell"),
    ("staffed(D) :- emp(dept: D).", "add a rule"),
    ("#key emp(id).", "add a constraint; also #fd, #foreign and :-"),
    ("#load emp from \"emp.csv\".", "load a table"),
];

impl Repl<'_> {
    pub(super) fn command(&mut self, name: &str, argument: &str) -> Result<Exit, Failure> {
        let (name, takes) = find(name)?;
        let usage = || Failure::Call(format!("write `{}`", format!(":{name} {takes}").trim_end()));
        let needs_argument = takes.starts_with(char::is_uppercase);
        if (takes.is_empty() && !argument.is_empty()) || (needs_argument && argument.is_empty()) {
            return Err(usage());
        }
        let amount = |text: &str, default| if text.is_empty() { Ok(default) } else { limit(text).map_err(|_| usage()) };
        match name {
            "suggest" => {
                let share = if argument.is_empty() { Ok(Suggestions::MAX_ERROR) } else { max_error(argument) };
                return suggest(self.session, &[], share.map_err(|help| Failure::Call(help.into()))?);
            }
            "conflicts" => return inspect::check(self.session, amount(argument, EXAMPLES)?),
            "repairs" => {
                let (shown, count) = argument.strip_suffix("count").map_or((argument, false), |rest| (rest, true));
                return inspect::repairs(self.session, amount(shown.trim(), usize::from(!count))?, count, None);
            }
            "why" => return inspect::why(self.session, Question::typed(argument)),
            "share" if matches!(argument, "" | "on" | "off") => {
                self.share = if argument.is_empty() { !self.share } else { argument == "on" };
                self.tell(Tint::Faint, if self.share { "shares on" } else { "shares off" })?;
            }
            "share" => {
                let mut query = self.session.work(|engine| Question::typed(argument).prepare(engine))?;
                query.ask_shares();
                return self.execute(&[query], false);
            }
            "compare" => {
                let before = self.session.engine().checkpoint();
                let comparison = self.session.work(|engine| Comparison::of(engine, Question::typed(argument)));
                self.restore(before);
                let comparison = comparison?;
                self.session.show(&comparison)?;
                return Ok(comparison.exit());
            }
            "load" => {
                let commands = self.define(|session| session.load(&[path(argument)?]))?;
                return self.execute(&commands, true);
            }
            "relations" => self.session.show(&self.session.engine().relations())?,
            "semantics" => self.semantics(argument)?,
            "save" => {
                let path = path(argument)?;
                if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sql")) {
                    return Err(Failure::Call("what is saved is not SQL: let the name end in .cqa".into()));
                }
                let file = self.session.output_file(&path)?;
                file.write(|out| out.write_all(self.session.engine().to_program().as_bytes()))?;
                self.tell(Tint::Faint, &format!("saved {argument}"))?;
            }
            "undo" => match self.undo.pop() {
                Some((checkpoint, entry)) => {
                    self.restore(checkpoint);
                    self.tell(Tint::Faint, &format!("undid {entry}"))?;
                }
                None => self.tell(Tint::Faint, "nothing to undo")?,
            },
            "rows" => {
                self.session.look.rows = limit(argument).ok().filter(|&rows| rows > 0).ok_or_else(usage)?;
                match &self.last {
                    Some(answers) => self.show(answers, false)?,
                    None => self.tell(Tint::Faint, &format!("tables now show {argument} rows"))?,
                }
            }
            "timer" => {
                self.timer = match argument {
                    "" => !self.timer,
                    "on" | "off" => argument == "on",
                    _ => return Err(usage()),
                };
                self.tell(Tint::Faint, if self.timer { "timer on" } else { "timer off" })?;
            }
            "quit" => self.done = true,
            _ => self.help()?,
        }
        Ok(Exit::Done)
    }

    fn semantics(&mut self, name: &str) -> Result<(), Failure> {
        if !name.is_empty() {
            let semantics: Semantics = name.trim_end_matches('.').parse().map_err(Failure::Call)?;
            self.session.work(|engine| engine.set_semantics(semantics));
        }
        Ok(self.tell(Tint::Plain, &format!("{} semantics", self.session.engine().semantics()))?)
    }

    fn help(&self) -> std::io::Result<()> {
        let look = self.session.look;
        let mut help = look.paint(Tint::Strong, "Statements end with a period, and may take several lines.") + "\n";
        for (example, effect) in STATEMENTS {
            help += &format!("  {}{effect}\n", scan::highlight(&format!("{example:36}"), look));
        }
        help += &format!("\n{}\n", look.paint(Tint::Strong, "Commands may be shortened. Ctrl-C stops any work."));
        for (name, takes, effect) in COMMANDS {
            help += &format!("  {}{effect}\n", look.paint(Tint::Accent, &format!("{:26}", format!(":{name} {takes}"))));
        }
        self.session.print(&help)
    }
}

/// The command that starts with `typed`, and what it takes.
fn find(typed: &str) -> Result<(&'static str, &'static str), Failure> {
    let matching: Vec<_> = COMMANDS.iter().filter(|(name, ..)| name.starts_with(typed)).collect();
    if let [&(name, takes, _)] = matching[..] {
        return Ok((name, takes));
    }
    let close = COMMANDS.iter().filter(|(name, ..)| strsim::damerau_levenshtein(name, typed) <= 2);
    let guesses = if matching.is_empty() { close.collect() } else { matching };
    let guesses: Vec<_> = guesses.iter().map(|(name, ..)| format!("`:{name}`")).collect();
    Err(Failure::Call(match guesses.len() {
        0 => format!("there is no command `:{typed}`; `:help` lists them"),
        _ => format!("there is no command `:{typed}`; did you mean {}?", guesses.join(" or ")),
    }))
}

/// A path as it is typed or completed: in quotes or not, with `~` for the home folder.
fn path(argument: &str) -> Result<PathBuf, Failure> {
    let bare = match argument.strip_prefix('"') {
        Some(quoted) => quoted.trim_end_matches('"').into(),
        None => rustyline::completion::unescape(argument, cfg!(unix).then_some('\\')),
    };
    if bare == "-" {
        return Err(Failure::Call("name a file; `-` is taken by the REPL itself".into()));
    }
    Ok(bare
        .strip_prefix("~/")
        .zip(std::env::home_dir())
        .map_or_else(|| bare.as_ref().into(), |(rest, home)| home.join(rest)))
}

fn kind(relation: &Relation) -> &'static str {
    match relation.facts {
        None => "derived",
        Some(_) if relation.fixed => "fixed",
        Some(_) => "base",
    }
}

fn cells(relation: &Relation) -> [Value<'_>; 4] {
    let facts = relation.facts.map_or(Value::Null, whole);
    [text(&relation.name), text(kind(relation)), facts, printed(Some(relation.columns.join(", ")))]
}

impl Shown for Vec<Relation> {
    fn text(&self, page: &mut Page) {
        if self.is_empty() {
            return page.say(0, Tint::Plain, "There are no relations yet. Type a fact, or `#load t from \"t.csv\".`");
        }
        let name_width = self.iter().map(|relation| relation.name.chars().count()).max().unwrap_or(0);
        for relation in self {
            let size = match relation.facts {
                None => "derived".into(),
                Some(facts) => counted(facts, if relation.fixed { "fixed fact" } else { "fact" }),
            };
            let (name, size) = (format!("{:name_width$}", relation.name), format!("  {size:18}  "));
            let named = has_names(&relation.columns);
            let columns = if named { relation.columns.join(", ") } else { counted(relation.columns.len(), "column") };
            page.line(1, &[(Tint::Strong, &name), (Tint::Faint, &size), (Tint::Plain, &columns)]);
        }
    }

    fn json(&self, object: &mut Object) {
        object.objects("relations", self, |object, relation| {
            let [name, kind, facts, _] = cells(relation);
            object
                .field("relation", &name)
                .field("kind", &kind)
                .field("facts", &facts)
                .field("columns", &relation.columns);
        });
    }

    fn csv(&self, record: &mut dyn FnMut(&[Value])) {
        record(&["relation", "kind", "facts", "columns"].map(text));
        for relation in self.iter() {
            record(&cells(relation));
        }
    }
}
