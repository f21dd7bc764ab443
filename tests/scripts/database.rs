//! An empty database of either kind, and repairs of it.

use cqalog::{Engine, Options, Repair, Value};
use std::fs;
use tempfile::TempDir;

pub struct Database {
    connection: Connection,
    folder: TempDir,
    location: String,
}

enum Connection {
    Sqlite(rusqlite::Connection),
    Postgres(Box<postgres::Client>),
}

/// A repair with its script, and the columns of each relation.
pub struct Found {
    pub repair: Repair,
    pub script: String,
    pub relations: Vec<cqalog::Relation>,
}

/// The answers to a query, in order.
pub fn rows(engine: &mut Engine, query: &str) -> Vec<Vec<Value<'static>>> {
    engine.query(query).unwrap().rows().map(|row| row.values().map(Value::into_owned).collect()).collect()
}

impl Database {
    pub fn sqlite() -> Self {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("test.db");
        let connection = rusqlite::Connection::open(&path).unwrap();
        connection.execute_batch("PRAGMA synchronous = OFF; PRAGMA foreign_keys = ON").unwrap();
        Self { connection: Connection::Sqlite(connection), folder, location: path.display().to_string() }
    }

    /// Tests that run at the same time need different names.
    pub fn postgres(name: &str) -> Self {
        // Without this, the variables might name a server that matters.
        std::env::var("CQALOG_TEST_POSTGRES").expect("run this test through .ci/postgres");
        let connect = |database: &str| {
            let [host, port, user, password] =
                ["PGHOST", "PGPORT", "PGUSER", "PGPASSWORD"].map(|name| std::env::var(name).unwrap());
            let settings = format!("host={host} port={port} user={user} password={password} dbname={database}");
            postgres::Client::connect(&settings, postgres::NoTls).unwrap()
        };
        let mut server = connect("postgres");
        for statement in ["DROP DATABASE IF EXISTS", "CREATE DATABASE"] {
            server.batch_execute(&format!("{statement} {name}")).unwrap();
        }
        let connection = Connection::Postgres(Box::new(connect(name)));
        Self { connection, folder: TempDir::new().unwrap(), location: format!("postgres:///{name}") }
    }

    pub fn is_sqlite(&self) -> bool {
        matches!(self.connection, Connection::Sqlite(_))
    }

    /// Runs a script. After an error it asks for a commit, as a careless shell would.
    pub fn apply(&mut self, script: &str) -> Result<(), String> {
        match &mut self.connection {
            Connection::Sqlite(connection) => connection.execute_batch(script).map_err(|error| {
                // The checks at the end have not run if a statement failed.
                let _ =
                    connection.execute_batch(&script[script.find("-- The tables must now").unwrap_or(script.len())..]);
                error.to_string()
            }),
            Connection::Postgres(client) => client.batch_execute(script).map_err(|error| {
                client.batch_execute("COMMIT").unwrap();
                format!("{error:?}")
            }),
        }
    }

    #[track_caller]
    pub fn run(&mut self, sql: &str) {
        self.apply(sql).unwrap_or_else(|error| panic!("{error} in\n{sql}"));
    }

    /// `DB` in the program stands for this database.
    pub fn engine(&self, program: &str) -> Result<Engine, String> {
        let mut engine = Engine::new(Options::default());
        let program = program.replace("DB", &format!("{:?}", self.location));
        engine.load_text("test.cqa", &program).map_err(|error| error.to_string())?;
        Ok(engine)
    }

    /// The first repair, unless there is none; or else the refusal to write it.
    #[track_caller]
    pub fn repair(&self, program: &str) -> Result<Option<Found>, String> {
        let mut engine = self.engine(program).unwrap_or_else(|error| panic!("{error}"));
        let Some(repair) = engine.repairs(1, false).unwrap().repairs.pop() else { return Ok(None) };
        let files = engine.write(&repair, &self.folder.path().join("out")).map_err(|error| error.to_string())?;
        let script = files.iter().find(|file| file.extension().is_some_and(|ending| ending == "sql")).unwrap();
        Ok(Some(Found { repair, script: fs::read_to_string(script).unwrap(), relations: engine.relations() }))
    }

    /// The result of a query in SQL with one column, on one line.
    #[track_caller]
    pub fn select(&self, sql: &str) -> String {
        let mut engine = self.engine(&format!("#load q from DB with query = {sql:?}, row_id = r.")).unwrap();
        rows(&mut engine, "q(R, X)").iter().map(|row| row[1].to_string()).collect::<Vec<_>>().join(" ")
    }
}
