//! The command line. It knows nothing of the engine but its public API.
//!
//! Results go to standard output, and everything else to standard error.

mod args;
mod exit;
mod file;
pub mod format;
mod inspect;
mod repl;
pub mod report;
mod run;
mod session;
pub mod suggest;
mod watch;

use args::{Arguments, Format, Job};
use clap::{CommandFactory, Parser};
use exit::{Exit, Failure};
use session::{Question, Session};
use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::mem::ManuallyDrop;

/// Only address space, until deeply nested input or a deep search needs it.
const STACK_BYTES: usize = 128 << 20;

/// Does what the arguments ask, of which the first is the name of the command. Returns the exit code.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> i32 {
    match Arguments::try_parse_from(arguments).and_then(Arguments::checked) {
        Ok(arguments) => start(arguments).code(),
        Err(error) => {
            // If even this cannot be printed, the exit code is all there is.
            let _ = error.print();
            error.exit_code()
        }
    }
}

fn start(Arguments { job, flags }: Arguments) -> Exit {
    let job = match job {
        Some(job) => job,
        None if io::stdin().is_terminal() => Job::Repl { files: Vec::new() },
        None => {
            let _ = write!(io::stderr(), "{}", Arguments::command().render_help());
            return Exit::Failed;
        }
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(flags.threads.map_or(0, usize::from));
    let pool = match pool.stack_size(STACK_BYTES).build() {
        Ok(pool) => pool,
        Err(error) => {
            let _ =
                writeln!(io::stderr(), "error: cannot start threads: {error}\n  help: ask for fewer with --threads");
            return Exit::Failed;
        }
    };
    // On a thread of the pool, the work has a large stack and goes parallel without a handover.
    pool.install(|| {
        // Freeing millions of facts would only delay the exit.
        let mut session = ManuallyDrop::new(Session::new(flags));
        let result = dispatch(&mut session, &job).or_else(|failure| report_stop(&session, &job, failure));
        let exit = result.unwrap_or_else(|failure| session.fail(&failure));
        if exit == Exit::Stopped && !matches!(job, Job::Repl { .. }) {
            session.note_last_statement();
        }
        session.print_stats();
        exit
    })
}

fn dispatch(session: &mut Session, job: &Job) -> Result<Exit, Failure> {
    let commands = match job {
        Job::Run(run) => run::load(session, run, job.files())?,
        _ => session.load(job.files())?,
    };
    match job {
        Job::Run(run) => run::run(session, commands, run),
        Job::Suggest { sources, max_error } => suggest::suggest(session, sources, *max_error),
        Job::Check { candidate: Some(folder), .. } => inspect::candidate(session, folder),
        Job::Check { examples, .. } => inspect::check(session, *examples),
        Job::Repairs { limit, count, write, .. } => inspect::repairs(session, *limit, *count, write.as_deref()),
        Job::Why { query, sql, .. } => {
            let question = Question::given(query, sql).expect("one of the flags is required");
            inspect::why(session, question)
        }
        Job::Export { to, output, .. } => inspect::export(session, &commands, *to, output),
        Job::Report { program, output, .. } => report::report(session, &program.files, output),
        Job::Repl { .. } => repl::repl(session, &commands),
        Job::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "cqalog", &mut script);
            session.print(&String::from_utf8_lossy(&script))?;
            Ok(Exit::Done)
        }
    }
}

/// A reader of JSON gets an object even when the work was stopped before it had any result.
fn report_stop(session: &Session, job: &Job, failure: Failure) -> Result<Exit, Failure> {
    let prints_json =
        matches!(job, Job::Run(_) | Job::Suggest { .. } | Job::Check { .. } | Job::Repairs { .. } | Job::Why { .. });
    if failure.is_stopped() && prints_json && session.format() == Format::Json {
        session.print(&format::json::stopped(session.engine().semantics(), matches!(job, Job::Run(_))))?;
    }
    Err(failure)
}
