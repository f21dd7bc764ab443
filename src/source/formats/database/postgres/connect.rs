//! Finds a server that takes the connection, in the way of libpq: host by host, with or without TLS.

use super::passfile;
use super::settings::{Server, Settings, malformed};
use crate::diagnostic::{Diagnostic, Error, Result};
use postgres::config::SslMode;
use postgres::error::SqlState;
use postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

/// The settings that the driver reads itself, each with the name that it has there.
const PASSED_ON: [(&str, &str); 13] = [
    ("dbname", "dbname"),
    ("user", "user"),
    ("password", "password"),
    ("options", "options"),
    ("application_name", "application_name"),
    ("connect_timeout", "connect_timeout"),
    ("channel_binding", "channel_binding"),
    ("sslnegotiation", "sslnegotiation"),
    ("keepalives", "keepalives"),
    ("keepalives_idle", "keepalives_idle"),
    ("keepalives_interval", "keepalives_interval"),
    ("keepalives_count", "keepalives_retries"),
    ("tcp_user_timeout", "tcp_user_timeout"),
];

pub(super) fn connect(settings: &Settings, tls: &MakeRustlsConnect) -> Result<Client> {
    let wanted = settings.get("target_session_attrs").unwrap_or("any");
    let test = match wanted {
        "any" => None,
        "read-write" => Some("current_setting('transaction_read_only') = 'off'"),
        "read-only" => Some("current_setting('transaction_read_only') = 'on'"),
        "primary" => Some("NOT pg_is_in_recovery()"),
        "standby" | "prefer-standby" => Some("pg_is_in_recovery()"),
        _ => return Err(malformed("`target_session_attrs` has a value that libpq does not know")),
    };
    let (mut second_best, mut failure) = (None, None);
    for server in settings.servers()? {
        let suits = |mut client: Client| match test {
            None => Ok((true, client)),
            Some(test) => Ok((client.query_one(&format!("SELECT {test}"), &[])?.try_get(0)?, client)),
        };
        match attempt(config(settings, &server)?, modes(settings, &server)?, tls).and_then(suits) {
            Ok((true, client)) => return Ok(client),
            Ok((false, client)) => second_best = second_best.or(Some(client)),
            Err(error) => failure = Some(error),
        }
    }
    match (second_best, failure) {
        (Some(client), _) if wanted == "prefer-standby" => Ok(client),
        (None, Some(error)) => Err(refusal(settings, &error)),
        _ => Err(Diagnostic::error(format!("cannot connect to {}: no server is {wanted}", settings.label())).into()),
    }
}

/// Whether to encrypt at first, and at a second try if the server or the handshake refuses that.
fn modes(settings: &Settings, server: &Server) -> Result<(SslMode, Option<SslMode>)> {
    let modes = match settings.ssl_mode() {
        "disable" => (SslMode::Disable, None),
        "allow" | "prefer" => (SslMode::Prefer, Some(SslMode::Disable)),
        "require" | "verify-ca" | "verify-full" => (SslMode::Require, None),
        _ => return Err(malformed("`sslmode` must be disable, allow, prefer, require, verify-ca or verify-full")),
    };
    // A socket file is never encrypted.
    Ok(if server.host.starts_with('/') && server.address.is_empty() { (SslMode::Disable, None) } else { modes })
}

fn attempt(
    mut config: Config,
    (first, second): (SslMode, Option<SslMode>),
    tls: &MakeRustlsConnect,
) -> Result<Client, postgres::Error> {
    let error = match config.ssl_mode(first).connect(tls.clone()) {
        Ok(client) => return Ok(client),
        Err(error) => error,
    };
    let is_refused =
        error.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION) || reason(&error).contains("TLS");
    match second {
        Some(mode) if is_refused => config.ssl_mode(mode).connect(tls.clone()).map_err(|_| error),
        _ => Err(error),
    }
}

pub(super) fn config(settings: &Settings, server: &Server) -> Result<Config> {
    // TLS needs a name, also where only an address is given.
    let host = if server.host.is_empty() { server.address } else { server.host };
    let own = [("host", host), ("hostaddr", server.address), ("port", server.port)];
    let shared = PASSED_ON.iter().filter_map(|&(name, there)| Some((there, settings.get(name)?)));
    let mut text = String::new();
    for (name, value) in own.into_iter().chain(shared).filter(|(_, value)| !value.is_empty()) {
        text += &format!("{name}='{}' ", value.replace('\\', "\\\\").replace('\'', "\\'"));
    }
    let mut config: Config = text.parse().map_err(|error| malformed(&reason(&error)))?;
    if config.get_password().is_none()
        && let Some(password) = passfile::password(settings, server)
    {
        config.password(password);
    }
    Ok(config)
}

/// The server's message, or else the chain of causes.
pub(super) fn reason(error: &postgres::Error) -> String {
    let causes = std::iter::successors(Some(error as &dyn std::error::Error), |error| error.source());
    let chain = || causes.map(ToString::to_string).collect::<Vec<_>>().join(": ");
    error.as_db_error().map_or_else(chain, |error| error.message().to_owned())
}

fn refusal(settings: &Settings, error: &postgres::Error) -> Error {
    let reason = reason(error);
    let help = match error.code() {
        Some(&SqlState::INVALID_CATALOG_NAME) => "name the database after the host, or in PGDATABASE",
        _ if reason.contains("password") => {
            "give the password in the URL, in PGPASSWORD, or in a ~/.pgpass that only you can read"
        }
        _ if reason.contains("TLS") => "check `sslmode` and `sslrootcert` in the URL",
        _ => "check the host, port and user, and that the server is running",
    };
    Diagnostic::error(format!("cannot connect to {}: {reason}", settings.label())).help(help).into()
}
