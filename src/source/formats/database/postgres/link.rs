//! A connection that stays open, for a caller that writes its own statements.

use super::super::selection::find_table;
use super::settings::Settings;
use super::{catalog, connect, tls};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, ErrorKind, Result};
use crate::source::formats::worker;
use postgres::Client;
use std::sync::{Mutex, PoisonError};

pub(crate) struct Link {
    client: Mutex<Client>,
    cancel: Box<dyn Fn() + Send + Sync>,
    /// The database as messages show it.
    label: String,
}

impl Link {
    pub fn open(location: &str, budget: &Budget) -> Result<Self> {
        let settings = Settings::new(location, |name| std::env::var(name).ok())?;
        worker::run(budget, move |_, _| {
            let tls = tls::connector(&settings)?;
            let client = connect::connect(&settings, &tls)?;
            let token = client.cancel_token();
            let cancel = Box::new(move || drop(token.cancel_query(tls.clone())));
            Ok(Self { client: Mutex::new(client), cancel, label: settings.label() })
        })
    }

    pub fn with<T>(&self, work: impl FnOnce(&mut Client) -> Result<T, postgres::Error>) -> Result<T> {
        work(&mut self.client.lock().unwrap_or_else(PoisonError::into_inner)).map_err(|error| {
            let message = format!("a statement failed in {}: {}", self.label, connect::reason(&error));
            Diagnostic::error(message).of_kind(ErrorKind::Data).into()
        })
    }

    /// The name of a table, with its schema and in quotes.
    pub fn table(&self, sought: &str) -> Result<String> {
        let mut entries = self.with(catalog::entries)?;
        let aliases: Vec<&str> = entries.iter().map(|entry| entry.alias.as_str()).collect();
        Ok(entries.swap_remove(find_table(sought, &aliases, &self.label)?).name)
    }

    /// Ends the statement that is running.
    pub fn cancel(&self) {
        (self.cancel)();
    }
}
