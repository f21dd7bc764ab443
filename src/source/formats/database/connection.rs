//! The settings of a PostgreSQL connection: from the URL, and else from the `PG*` variables.
//!
//! No message repeats a part of a URL that could not be understood, since it may belong to a password.

use crate::diagnostic::{Diagnostic, Error, Result, closest};
use postgres::Config;
use postgres::config::SslMode;
use std::collections::BTreeMap;
use std::path::Path;

/// Each parameter, and the variable that fills it in.
const PARAMETERS: [(&str, &str); 16] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
];

pub(super) struct Settings(BTreeMap<&'static str, String>);

impl Settings {
    pub fn new(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let mut settings = parse(url)?;
        for (name, fallback) in PARAMETERS {
            if let Some(value) = variable(fallback).filter(|value| !value.is_empty()) {
                settings.entry(name).or_insert(value);
            }
        }
        let port = settings.entry("port").or_insert_with(|| "5432".to_owned()).clone();
        if !port.split(',').all(|port| port.is_empty() || port.parse::<u16>().is_ok()) {
            return Err(malformed("its port is no number"));
        }
        if !settings.contains_key("hostaddr") {
            let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
            let local =
                || ["/var/run/postgresql", "/tmp"].into_iter().find(has_socket).unwrap_or("localhost").to_owned();
            settings.entry("host").or_insert_with(local);
        }
        settings.entry("connect_timeout").or_insert_with(|| "10".to_owned());
        settings.entry("application_name").or_insert_with(|| "cqalog".to_owned());
        Ok(Self(settings))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// The database as messages show it.
    pub fn label(&self) -> String {
        let user = self.get("user").map_or(String::new(), |user| format!("{user}@"));
        let host = self.get("host").or(self.get("hostaddr")).unwrap_or_default();
        let (port, name) = (self.get("port").unwrap_or_default(), self.get("dbname").or(self.get("user")));
        format!("postgres://{user}{host}:{port}/{}", name.unwrap_or_default())
    }

    pub fn config(&self) -> Result<Config> {
        let mut text = String::new();
        for (&name, value) in
            self.0.iter().filter(|(name, _)| !["sslmode", "sslrootcert", "sslcert", "sslkey"].contains(name))
        {
            let values = if name == "host" { value.split(',').collect() } else { vec![value.as_str()] };
            for value in values {
                text += &format!("{name}='{}' ", value.replace('\\', "\\\\").replace('\'', "\\'"));
            }
        }
        let mut config: Config = text.parse().map_err(|error| malformed(&super::postgres::reason(&error)))?;
        config.ssl_mode(match self.get("sslmode").unwrap_or("prefer") {
            "disable" => SslMode::Disable,
            "allow" | "prefer" => SslMode::Prefer,
            // A socket file is never encrypted.
            "require" | "verify-ca" | "verify-full"
                if self.get("host").is_some_and(|host| host.starts_with('/') && !host.contains(',')) =>
            {
                SslMode::Disable
            }
            "require" | "verify-ca" | "verify-full" => SslMode::Require,
            _ => return Err(malformed("`sslmode` must be disable, allow, prefer, require, verify-ca or verify-full")),
        });
        Ok(config)
    }
}

fn parse(url: &str) -> Result<BTreeMap<&'static str, String>> {
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    // A password may hold an `@`, `/` or `?` as it is, so the query starts only at a `?` that no login follows.
    let is_query = |&(at, _): &(usize, &str)| {
        !rest[at..].contains('@') || PARAMETERS.iter().any(|(name, _)| rest[at + 1..].starts_with(&format!("{name}=")))
    };
    let (rest, query) =
        rest.match_indices('?').find(is_query).map_or((rest, ""), |(at, _)| (&rest[..at], &rest[at + 1..]));
    let (login, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let (servers, dbname) = rest.split_once('/').unwrap_or((rest, ""));
    let (hosts, ports): (Vec<&str>, Vec<&str>) = servers.split(',').map(host_and_port).unzip();
    let (host, port) = (hosts.join(","), ports.join(","));
    let mut pairs = vec![("user", user), ("password", password), ("host", &host), ("port", &port), ("dbname", dbname)];
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let (key, value) = pair.split_once('=').ok_or_else(|| malformed("a parameter has no value"))?;
        let names = PARAMETERS.map(|(name, _)| name);
        let name = names.into_iter().find(|&name| name == key).ok_or_else(|| match closest(key, names) {
            Some(meant) => malformed(&format!("it has an unknown parameter, perhaps a misspelled `{meant}`")),
            None => malformed(&format!("it has a parameter other than {}", names.join(", "))),
        })?;
        pairs.push((name, value));
    }
    let given = pairs.into_iter().filter(|(_, value)| !value.trim_matches(',').is_empty());
    given
        .map(|(name, value)| Ok((name, unescape(value).ok_or_else(|| malformed("a `%` starts no valid escape"))?)))
        .collect()
}

fn host_and_port(server: &str) -> (&str, &str) {
    match server.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, port)) => (address, port.trim_start_matches(':')),
        None => server.split_once(':').unwrap_or((server, "")),
    }
}

fn unescape(text: &str) -> Option<String> {
    let mut parts = text.split('%');
    let mut bytes = parts.next()?.as_bytes().to_vec();
    for part in parts {
        let (digits, rest) = part.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(digits, 16).ok()?);
        bytes.extend_from_slice(rest.as_bytes());
    }
    String::from_utf8(bytes).ok()
}

fn malformed(problem: &str) -> Error {
    Diagnostic::error(format!("the database URL is not valid: {problem}"))
        .help("write it as postgres://USER@HOST:PORT/DATABASE?sslmode=require, with %25 for a `%`")
        .into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn variables_fill_in_what_the_url_leaves_out() {
        let variable = |name: &str| {
            let all =
                [("PGHOST", "db"), ("PGPORT", "7"), ("PGUSER", "bob"), ("PGPASSWORD", "env"), ("PGDATABASE", "hr")];
            all.iter().find(|(key, _)| *key == name).map(|(_, value)| (*value).to_owned())
        };
        for (url, label, password) in [
            ("postgres://", "postgres://bob@db:7/hr", "env"),
            ("postgresql://ann:p%40'\\@h/x", "postgres://ann@h:7/x", "p@'\\"),
            ("postgres://ann:a/b?c=@d@[::1]:9", "postgres://ann@::1:9/hr", "a/b?c=@d"),
            ("postgres:///x?user=a@b&password=z", "postgres://a@b@db:7/x", "z"),
        ] {
            let settings = Settings::new(url, variable).unwrap();
            assert_eq!(settings.label(), label);
            assert_eq!(settings.config().unwrap().get_password(), Some(password.as_bytes()));
        }
    }

    #[test]
    fn a_malformed_url_is_not_repeated() {
        for url in
            ["postgres://ann:secret/x", "postgres://a:secret%@h", "postgres://h?secret", "postgres://h?sslmode=secret"]
        {
            let error = Settings::new(url, |_| None).and_then(|settings| settings.config()).unwrap_err().to_string();
            assert!(error.contains("not valid") && !error.contains("secret"), "{error}");
        }
    }
}
