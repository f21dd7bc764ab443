//! The REPL, fed from a pipe and typed into through a pseudo-terminal.

mod support;

use support::{Done, Folder, TIE};

fn piped(input: &str) -> Done {
    Folder::program(TIE).call(&["repl", "p.cqa"], input)
}

#[test]
fn statements_take_effect_at_once_and_may_span_lines() {
    let done = piped(
        "p(g, h, 6).\nvalue(V) :- % any.\n\n  p(g, V, _).\n?- value(h).\n:- p(note: N), N > 3.\n?- value(h).\n:quit\n?- oops",
    );
    done.exits(0).prints(&["inserted 1 fact", "new relation: value/1", "yes, certain", "added", "no: it holds in no"]);
}

#[test]
fn undo_takes_back_one_change_at_a_time() {
    let ask = "?- p(a, b, _).\n";
    piped(&format!(":semantics subset\n#delete p(value: c).\n{ask}:undo\n{ask}:undo\n{ask}:undo\n")).exits(0).prints(
        &[
            "deleted 2 facts",
            "yes, certain",
            "undid #delete p(value: c).",
            "only possible",
            "undid :semantics subset",
            "no: it holds",
            "nothing to undo",
        ],
    );
}

#[test]
fn an_entry_that_fails_changes_nothing() {
    let entry = "#delete p(key: g). ?- p(note: N), X = N * 9999999999999999999999999999.";
    let done = piped(&format!("{entry}\n?- p(g, _, _).\n:undo\n"));
    done.exits(2).complains("nothing was changed").prints(&["yes, certain", "nothing to undo"]);
}

#[test]
fn mistakes_are_named_and_the_session_goes_on() {
    let done = piped(":repars\n:re\n:why\n:rows none\n?- p(K, _, _)\n:semantics\n").exits(2);
    let done = done.complains("did you mean `:repairs`?").complains("`:relations` or `:repairs`");
    done.complains(":why QUERY").complains(":rows N|all").complains("<entry 1>").prints(&["cardinality semantics"]);
}

#[test]
fn the_commands_look_into_the_database() {
    piped(":help\n:relations\n:conflicts\n:repairs all count\n:why p(g, h, 4)\n:timer\n:semantics\n").exits(0).prints(
        &[
            ":compare QUERY",
            "5 facts",
            "key, value, note",
            "3 violations",
            "Repairs: 2",
            "Repair 2",
            "Only possible",
            "took ",
        ],
    );
}

#[test]
fn compare_shows_three_semantics_and_keeps_the_current_one() {
    piped(":semantics s\n:compare p(a, V, _)\n:semantics\n").exits(0).prints(&[
        "V  cardinality  subset    attribute",
        "b  no           possible  no",
        "c  certain      possible  certain",
        "subset semantics",
    ]);
}

#[test]
fn long_tables_are_cut_until_all_rows_are_asked_for() {
    let done = piped("n(1..50).\n?- n(X).\n:rows all\n").exits(0);
    done.prints(&["20  ● certain\n  … 30 more rows hidden; `:rows all`", "50  ● certain"]);
}

#[test]
fn a_saved_state_loads_again_and_replaces_no_input() {
    let folder = Folder::program(TIE);
    let input = "#change p(note: 5, value: _ -> h).\n:save state/now.cqa\n:save p.cqa\n";
    folder.call(&["repl", "p.cqa"], input).exits(2).complains("is an input");
    assert_eq!(folder.read("p.cqa"), TIE);
    let done = folder.call(&["repl", "-f", "json"], ":load state/now.cqa\n?- p(g, V, N).\n").exits(0);
    assert_eq!(done.json()["certain"], serde_json::json!([["h", 4], ["h", 5]]));
}

#[test]
fn the_time_limit_holds_for_each_entry() {
    let folder = Folder::program(&support::endless_search());
    let done = folder.call(&["repl", "p.cqa", "--time-limit", "2"], "#insert v(0). ?- v(X).\n:relations\n");
    done.exits(4).complains("nothing was changed").prints(&["stopped early", "1,000 facts"]);
}

#[cfg(target_os = "linux")]
mod terminal {
    use super::support::{Folder, TIE, endless_search};
    use std::io::{Read, Write};
    use std::process::{Child, Command, Stdio};
    use std::sync::mpsc::{Receiver, channel};
    use std::time::Duration;

    /// The binary on a pseudo-terminal, which `script` of util-linux provides.
    struct Terminal {
        child: Child,
        output: Receiver<u8>,
    }

    impl Terminal {
        fn open(folder: &Folder, arguments: &str) -> Self {
            let mut child = Command::new("script")
                .args(["-qec", &format!("stty cols 60 rows 24; exec \"$CQALOG\" {arguments}"), "/dev/null"])
                .current_dir(folder.path(""))
                .envs([("CQALOG", env!("CARGO_BIN_EXE_cqalog")), ("CQALOG_HISTORY", "history")])
                .envs([("SHELL", "/bin/sh"), ("TERM", "xterm")])
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()
                .expect("`script` should be installed");
            let (sender, output) = channel();
            let bytes = std::io::BufReader::new(child.stdout.take().unwrap()).bytes();
            std::thread::spawn(move || bytes.map_while(Result::ok).try_for_each(|byte| sender.send(byte)));
            Self { child, output }
        }

        /// Reads up to a text. The timeout only keeps a broken build from hanging.
        #[track_caller]
        fn expect(&mut self, text: &str) -> &mut Self {
            let mut seen = Vec::new();
            while !seen.ends_with(text.as_bytes()) {
                let Ok(byte) = self.output.recv_timeout(Duration::from_secs(120)) else {
                    panic!("no {text:?} in {:?}", String::from_utf8_lossy(&seen))
                };
                seen.push(byte);
            }
            self
        }

        fn press(&mut self, keys: &str) -> &mut Self {
            self.child.stdin.as_mut().unwrap().write_all(keys.as_bytes()).unwrap();
            self
        }

        #[track_caller]
        fn enter(&mut self, keys: &str) -> &mut Self {
            self.expect("cqalog> ").press(keys)
        }

        fn exit_code(&mut self) -> Option<i32> {
            self.child.wait().unwrap().code()
        }
    }

    impl Drop for Terminal {
        fn drop(&mut self) {
            let _ = self.child.kill();
        }
    }

    #[test]
    fn editing_completion_colour_and_history() {
        let folder = Folder::program(TIE);
        let mut terminal = Terminal::open(&folder, "--color always");
        terminal.enter(":lo\t p.c\t\r").expect("new relation: p/3");
        terminal.enter("?- p(ke\tg,\rval\tV).\r").expect("\x1b[33mV").expect("0 certain, 2 only possible");
        terminal.enter("#del\t p(value: j).\r").expect("deleted 1 fact");
        terminal.enter("\x1b[A\x1b[A\x1b[A\r").expect("  1 certain\r");
        terminal.enter("\x1b[200~p(z, z, 0).\n:why p(z, z, 0)\x1b[201~\r").expect("inserted 1 fact").expect("Certain");
        terminal.enter("\x04");
        assert_eq!(terminal.exit_code(), Some(0));
        assert!(folder.read("history").contains("#delete p(value: j)."));
    }

    #[test]
    fn ctrl_c_stops_the_work_and_leaves_the_state() {
        let folder = Folder::program(&endless_search());
        let mut terminal = Terminal::open(&folder, "repl p.cqa");
        terminal.enter("#insert v(0). ?- v(X).\r").expect("inserted 1 fact").expect("Ctrl-C stops");
        terminal.press("\x03").expect("nothing was changed");
        terminal.enter(":relations\r").expect("1,000 facts").enter(":quit\r");
        assert_eq!(terminal.exit_code(), Some(0));
    }

    #[test]
    fn ctrl_c_ends_a_run_with_exit_4() {
        let folder = Folder::program(&endless_search());
        let mut terminal = Terminal::open(&folder, "repairs p.cqa --limit 0");
        assert_eq!(terminal.expect("Ctrl-C stops").press("\x03").exit_code(), Some(4));
    }

    #[test]
    fn wide_cells_are_cut_to_the_window() {
        let folder = Folder::program(&format!("p({}). ?- p(X).", "a".repeat(100)));
        let mut terminal = Terminal::open(&folder, "run p.cqa --color never");
        terminal.expect(&format!("\n  {}…  ● certain", "a".repeat(45))).expect("cut to fit");
        assert_eq!(terminal.exit_code(), Some(0));
    }
}
