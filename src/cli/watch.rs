//! Watches the engine from outside: the time limit, Ctrl-C, and the progress line.

use super::exit::Exit;
use cqalog::Control;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

/// Work that ends sooner shows no progress.
const DELAY: Duration = Duration::from_millis(400);
const TICK: Duration = Duration::from_millis(80);
const SPINNER: [char; 4] = ['◐', '◓', '◑', '◒'];

#[derive(Clone)]
pub struct Watch {
    control: Control,
    limit: Option<Duration>,
    timing: Arc<Mutex<Timing>>,
}

#[derive(Default)]
struct Timing {
    deadline: Option<Instant>,
    interrupted: bool,
    /// When the running call of the engine began.
    busy_since: Option<Instant>,
    /// Whether the progress line is on the screen.
    drawn: bool,
}

impl Watch {
    /// Starts the clock and takes over Ctrl-C.
    pub fn start(control: Control, limit: Option<Duration>, progress: bool) -> Self {
        let watch = Self { control, limit, timing: Arc::default() };
        watch.restart();
        let handler = watch.clone();
        // If this fails, Ctrl-C ends the process in the usual way.
        let _ = ctrlc::set_handler(move || handler.interrupt());
        if progress || limit.is_some() {
            let timer = watch.clone();
            thread::spawn(move || {
                loop {
                    thread::sleep(timer.tick(progress));
                }
            });
        }
        watch
    }

    /// Forgets any stop, and grants the whole time limit again.
    pub fn restart(&self) {
        self.lift();
        let deadline = self.limit.and_then(|limit| Instant::now().checked_add(limit));
        *self.timing() = Timing { deadline, ..Timing::default() };
        self.tick(false);
    }

    /// Lets the engine work again, with no time limit, so that what was found can be saved or undone.
    pub fn lift(&self) {
        self.timing().deadline = None;
        self.control.resume();
    }

    /// Whether Ctrl-C was pressed.
    pub fn interrupted(&self) -> bool {
        self.timing().interrupted
    }

    /// Shows progress while `work` runs, which must print nothing.
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> T {
        self.timing().busy_since = Some(Instant::now());
        let result = work();
        let mut timing = self.timing();
        timing.busy_since = None;
        timing.erase();
        result
    }

    fn timing(&self) -> MutexGuard<'_, Timing> {
        self.timing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn interrupt(&self) {
        let mut timing = self.timing();
        if timing.interrupted {
            timing.erase();
            std::process::exit(Exit::Stopped.code());
        }
        timing.interrupted = true;
        self.control.stop();
    }

    /// Does what is due, and returns how long nothing else will be.
    fn tick(&self, progress: bool) -> Duration {
        let mut timing = self.timing();
        let now = Instant::now();
        if timing.deadline.take_if(|deadline| *deadline <= now).is_some() {
            self.control.stop();
        }
        if let Some(spent) = timing.busy_since.map(|since| now - since).filter(|&spent| progress && spent >= DELAY) {
            let frame = SPINNER[(spent.as_millis() / 160) as usize % SPINNER.len()];
            let (phase, hint) =
                if self.control.is_stopped() { ("stopping", "quits") } else { (self.control.phase(), "stops") };
            let line = format!("\r{frame} {phase}  {:.1} s  (Ctrl-C {hint})\x1b[K", spent.as_secs_f64());
            timing.drawn = io::stderr().write_all(line.as_bytes()).is_ok();
        }
        timing.deadline.map_or(TICK, |deadline| TICK.min(deadline - now))
    }
}

impl Timing {
    fn erase(&mut self) {
        if std::mem::take(&mut self.drawn) {
            let _ = io::stderr().write_all(b"\r\x1b[K");
        }
    }
}
