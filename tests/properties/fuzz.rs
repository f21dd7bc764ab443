//! Damaged programs get an answer or an error, never a panic or a hang.

use crate::properties::generate::{ANY, EVERYTHING, Family};
use crate::properties::harness::{Failure, guarded, seeds};
use cqalog::{Engine, Options, Target};
use fastrand::Rng;
use std::path::Path;
use std::sync::mpsc::channel;
use std::time::Duration;

/// How long a program may run before it is stopped, and how long it may then take to stop.
const ALLOWANCES: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(120)];

#[rustfmt::skip]
const PIECES: &[&str] = &[
    ".", ",", ";", ":", "|", "(", ")", "{", "}", "[", "]", "@", ":-", ":~", "?-", "?", "->", "..", "...", "=", "!=", "<", ">=",
    "+", "-", "*", "/", "//", "\\", "_", "X", "_X", "p", "q", "-p", "not ", "null", "cost", "\"", "\"\"", "\"\\", "%", "%*",
    "*%", "\n", "\r", "\0", "\u{feff}", "“", "é", "Ж", "𝔘", "0", "-1", "0.5", "1..3", "1e9", "1073741824", "2147483648",
    "9223372036854775807", "9999999999999999999999999999", "0.0000000000000000000000000001", "#count", "#sum", "#min",
    "#max", "#abs", "#inf", "#sup", "#const n = n.", "#const a = 2.", "#minimize", "#show ", "#range ", "#fixed", "#fixed.",
    "#weight ", "#insertable ", "#changeable ", "#insert ", "#delete ", "#change ", "#begin.", "#commit.", "#rollback.",
    "#original ", "#deleted ", "#inserted ", "#key ", "#fd ", "#foreign ", "#relation ", "#semantics a.", "#semantics s.",
    "number", "text", "date",
];

#[test]
fn damaged_programs_neither_panic_nor_hang() {
    let corpus = corpus();
    let mut accepted = 0;
    for seed in seeds(1500) {
        let rng = &mut Rng::with_seed(seed);
        let (name, text) = (if rng.u8(..5) == 0 { "fuzz.lp" } else { "fuzz.cqa" }, mutant(&corpus, rng));
        match survives(name, text.clone()) {
            Ok(runs) => accepted += usize::from(runs),
            Err(Failure { kind, detail }) => panic!("CQALOG_SEED={seed} fails on {name}: {kind}\n{detail}\n\n{text}\n"),
        }
    }
    assert!(accepted * 20 >= seeds(1500).count(), "only {accepted} programs got past the checks");
}

/// The conformance cases and some made-up ones, cut into words and single other characters.
fn corpus() -> Vec<Vec<String>> {
    let entries = |folder: &Path| folder.read_dir().into_iter().flatten().map(|entry| entry.expect("an entry").path());
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/conformance");
    let mut paths: Vec<_> = entries(&root).flat_map(|folder| entries(&folder).collect::<Vec<_>>()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "cqa"));
    paths.sort();
    let family = Family { facts: Some((4, 8)), updates: 2, ..Family::new(ANY, &[], EVERYTHING) };
    let texts = paths.iter().map(|path| std::fs::read_to_string(path).expect("a readable case"));
    let in_word = |c: &char| c.is_alphanumeric() || "#_".contains(*c);
    let cut = |text: String| {
        let code: Vec<char> =
            text.split_inclusive('\n').filter(|line| !line.starts_with('%')).flat_map(str::chars).collect();
        code.chunk_by(|a, b| in_word(a) && in_word(b)).map(String::from_iter).collect()
    };
    texts.chain((0..40).map(|seed| family.case(seed).to_string())).map(cut).collect()
}

fn mutant(corpus: &[Vec<String>], rng: &mut Rng) -> String {
    let mut words = corpus[rng.usize(..corpus.len())].clone();
    for _ in 0..rng.usize(1..=3) {
        let (at, donor) = (rng.usize(..words.len()), &corpus[rng.usize(..corpus.len())]);
        let (piece, from) = (PIECES[rng.usize(..PIECES.len())].to_owned(), rng.usize(..donor.len()));
        match rng.u8(..12) {
            0 => words[at].clear(),
            1 => words[at] = piece,
            2 => words.insert(at, piece),
            3 => words.insert(at, piece.repeat(rng.usize(2..600))),
            4 => words.truncate(at + 1),
            5 => words.insert(at, donor[from..].iter().take(rng.usize(1..12)).cloned().collect()),
            6 | 7 => {
                let text = if rng.bool() { donor.concat() } else { words.concat() };
                words.extend(rng.choice(text.lines().collect::<Vec<_>>()).map(|line| format!("\n{line}\n")));
            }
            // One value, name or variable for another, which mostly leaves a program that runs.
            _ => {
                let is_term =
                    |word: &&String| word.chars().all(|c| c.is_alphanumeric() || ".-_".contains(c)) && word.len() != 1;
                let pool: Vec<_> =
                    words.iter().filter(|word| word.starts_with(char::is_alphanumeric)).cloned().collect();
                let new = if rng.bool() && is_term(&&piece) { Some(piece) } else { rng.choice(pool) };
                let target = words[at..].iter_mut().find(|word| word.starts_with(char::is_alphanumeric));
                target.into_iter().zip(new).for_each(|(word, new)| *word = new);
            }
        }
    }
    words.concat()
}

/// Whether the program got past the checks.
fn survives(name: &'static str, text: String) -> Result<bool, Failure> {
    let options = Options { max_facts: 2000, ..Options::default() };
    let (control, (sender, receiver)) = (options.control.clone(), channel());
    let work = move || sender.send(guarded(|| Ok(exercise(Engine::new(options), name, &text))));
    // The stack of a main thread, on which the command line runs.
    std::thread::Builder::new().stack_size(8 << 20).spawn(work).expect("a thread");
    receiver.recv_timeout(ALLOWANCES[0]).unwrap_or_else(|_| {
        control.stop();
        receiver.recv_timeout(ALLOWANCES[1]).unwrap_or_else(|error| Err(Failure::new("it cannot be stopped", error)))
    })
}

fn exercise(mut engine: Engine, name: &str, text: &str) -> bool {
    let commands = engine.load_text(name, text);
    let mut errors: Vec<_> = commands.as_ref().err().cloned().into_iter().collect();
    if let Ok(commands) = &commands {
        errors.extend(engine.check(2).err());
        errors.extend(engine.repairs(2, true).err());
        errors.extend(engine.overview(2, 10).err());
        errors.extend([Target::Asp, Target::Wcnf, Target::Dot].into_iter().filter_map(|to| engine.export(to).err()));
        errors.extend(commands.iter().filter_map(|command| engine.execute(command).err()));
    }
    for diagnostic in errors.iter().flat_map(cqalog::Error::diagnostics).chain(&engine.take_warnings()) {
        assert!(!diagnostic.render(false).is_empty());
    }
    commands.is_ok()
}

#[test]
fn aggregates_without_terms_or_elements_are_over_nothing() {
    let mut engine = Engine::new(Options::default());
    engine.load_text("empty.cqa", "p(1).").unwrap();
    let answers =
        engine.query("p(X), A = #max { : p(X) }, B = #sum { : p(X) }, C = #count { }, D = #count { : p(X) }").unwrap();
    let cells: Vec<String> = answers.rows().flat_map(|row| row.values()).map(|value| value.to_string()).collect();
    assert_eq!(cells, ["1", "null", "0", "0", "1"]);
    assert_eq!(engine.query("#range top(X) = #max { : p(X) }").unwrap().rows().len(), 0);
}
