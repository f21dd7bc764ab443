//! The settings of a PostgreSQL connection: from the location, else from a service file, else from `PG*` variables.
//!
//! No message repeats a part of a location that could not be understood, since it may belong to a password.

use crate::diagnostic::{Diagnostic, Error, Result, closest};
use crate::source::formats::encoding::unescape;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const DEFAULT_PORT: &str = "5432";

/// Each parameter of libpq, and the variable that fills it in.
const PARAMETERS: [(&str, &str); 40] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("service", "PGSERVICE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("fallback_application_name", ""),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("keepalives", ""),
    ("keepalives_idle", ""),
    ("keepalives_interval", ""),
    ("keepalives_count", ""),
    ("tcp_user_timeout", ""),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslsni", "PGSSLSNI"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
    // These change nothing that is read.
    ("client_encoding", ""),
    ("load_balance_hosts", ""),
    ("sslcompression", ""),
    ("sslpassword", ""),
    ("sslcertmode", ""),
    ("krbsrvname", ""),
    ("gsslib", ""),
    ("gssdelegation", ""),
    // These ask for checks that cannot be made, and are refused rather than ignored.
    ("gssencmode", ""),
    ("require_auth", ""),
    ("requirepeer", ""),
    ("sslcrl", ""),
    ("sslcrldir", ""),
];

type Values = BTreeMap<&'static str, String>;

pub(super) struct Settings {
    values: Values,
    home: Option<PathBuf>,
}

/// One of the servers to try. Its host or its address may be empty.
pub(super) struct Server<'a> {
    pub host: &'a str,
    pub address: &'a str,
    pub port: &'a str,
}

impl Settings {
    pub fn new(location: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let variable =
            |name: &str| if name.is_empty() { None } else { variable(name).filter(|value| !value.is_empty()) };
        let mut values = parse(location)?;
        let home = variable("HOME").or_else(|| variable("USERPROFILE")).map(PathBuf::from);
        if let Some(service) = values.get("service").cloned().or_else(|| variable("PGSERVICE")) {
            let own = variable("PGSERVICEFILE")
                .map(PathBuf::from)
                .or(home.as_ref().map(|home| home.join(".pg_service.conf")));
            let shared = variable("PGSYSCONFDIR").map(|folder| Path::new(&folder).join("pg_service.conf"));
            for (name, value) in read_service(&service, own.into_iter().chain(shared))? {
                values.entry(name).or_insert(value);
            }
        }
        for (name, fallback) in PARAMETERS {
            if let Some(value) = variable(fallback) {
                values.entry(name).or_insert(value);
            }
        }
        if let Some(user) = variable("USER").or_else(|| variable("USERNAME")) {
            values.entry("user").or_insert(user);
        }
        let mut settings = Self { values, home };
        settings.complete()?;
        Ok(settings)
    }

    /// Checks the values, and adds the defaults.
    fn complete(&mut self) -> Result<()> {
        let unmet =
            ["require_auth", "requirepeer", "sslcrl", "sslcrldir"].into_iter().find(|name| self.get(name).is_some());
        if let Some(name) = unmet.or(self.get("gssencmode").filter(|&mode| mode == "require").and(Some("gssencmode"))) {
            let message = format!("the connection asks for a check with `{name}`, which cqalog cannot make");
            return Err(Diagnostic::error(message).help("leave it out, and use `sslmode=verify-full`").into());
        }
        let values = &mut self.values;
        let port = values.entry("port").or_insert_with(|| DEFAULT_PORT.to_owned()).clone();
        if !port.split(',').all(|port| port.is_empty() || port.parse::<u16>().is_ok()) {
            return Err(malformed("its port is no number"));
        }
        if !values.contains_key("hostaddr") {
            let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
            let local =
                || ["/var/run/postgresql", "/tmp"].into_iter().find(has_socket).unwrap_or("localhost").to_owned();
            values.entry("host").or_insert_with(local);
        }
        values.entry("connect_timeout").or_insert_with(|| "10".to_owned());
        let name = values.remove("fallback_application_name").unwrap_or_else(|| "cqalog".to_owned());
        values.entry("application_name").or_insert(name);
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.values.get(name).map(String::as_str)
    }

    /// The file that a parameter names, or else the one in its `usual` place below the home folder, if it is there.
    pub fn file(&self, name: &str, usual: &str) -> Option<PathBuf> {
        self.get(name).map(PathBuf::from).or_else(|| Some(self.home.as_ref()?.join(usual)).filter(|path| path.exists()))
    }

    pub fn ssl_mode(&self) -> &str {
        self.get("sslmode").unwrap_or(if self.get("sslrootcert") == Some("system") { "verify-full" } else { "prefer" })
    }

    pub fn servers(&self) -> Result<Vec<Server<'_>>> {
        let list = |name| self.get(name).map_or(Vec::new(), |values| values.split(',').collect::<Vec<_>>());
        let (hosts, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
        let count = hosts.len().max(addresses.len());
        if ![0, count].contains(&hosts.len().min(addresses.len())) || ![1, count].contains(&ports.len()) {
            return Err(malformed("its hosts, addresses and ports differ in number"));
        }
        let server = |at: usize| Server {
            host: hosts.get(at).unwrap_or(&""),
            address: addresses.get(at).unwrap_or(&""),
            port: Some(ports[at % ports.len()]).filter(|port| !port.is_empty()).unwrap_or(DEFAULT_PORT),
        };
        Ok((0..count).map(server).collect())
    }

    /// The database as messages show it.
    pub fn label(&self) -> String {
        let user = self.get("user").map_or(String::new(), |user| format!("{user}@"));
        let host = self.get("host").or(self.get("hostaddr")).unwrap_or_default();
        let (port, name) = (self.get("port").unwrap_or_default(), self.get("dbname").or(self.get("user")));
        format!("postgres://{user}{host}:{port}/{}", name.unwrap_or_default())
    }
}

fn parse(location: &str) -> Result<Values> {
    let is_url = location.split_once("://").is_some_and(|(scheme, _)| !scheme.contains('='));
    if is_url { parse_url(location) } else { parse_list(location) }
}

/// A URL with all other settings of a location. None if that has no password.
pub(super) fn without_password(location: &str) -> Result<Option<String>> {
    let (secret, others): (Values, Values) =
        parse(location)?.into_iter().partition(|(name, _)| name.ends_with("password"));
    let escaped = |byte: u8| match byte {
        b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'.' | b'-' | b'_' | b'/' | b',' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    let pair = |(name, value): (&&str, &String)| format!("{name}={}", value.bytes().map(escaped).collect::<String>());
    Ok((!secret.is_empty()).then(|| format!("postgres://?{}", others.iter().map(pair).collect::<Vec<_>>().join("&"))))
}

fn parameter(key: &str) -> Result<&'static str> {
    let names = PARAMETERS.map(|(name, _)| name);
    names.into_iter().find(|&name| name == key).ok_or_else(|| match closest(key, names) {
        Some(meant) => malformed(&format!("it has an unknown parameter, perhaps a misspelled `{meant}`")),
        None => malformed("it has a parameter that libpq does not know"),
    })
}

fn parse_url(url: &str) -> Result<Values> {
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
        match pair.split_once('=').ok_or_else(|| malformed("a parameter has no value"))? {
            ("ssl", "true") => pairs.push(("sslmode", "require")),
            (key, value) => pairs.push((parameter(key)?, value)),
        }
    }
    let given = pairs.into_iter().filter(|(_, value)| !value.trim_matches(',').is_empty());
    given
        .map(|(name, value)| checked(name, unescape(value).ok_or_else(|| malformed("a `%` starts no valid escape"))?))
        .collect()
}

/// A password after a wrong separator would become part of another value, and so be shown.
fn checked(name: &'static str, value: String) -> Result<(&'static str, String)> {
    if !name.ends_with("password") && value.to_ascii_lowercase().contains("password=") {
        return Err(malformed(&format!("`password` is not set apart from `{name}`")));
    }
    Ok((name, value))
}

fn host_and_port(server: &str) -> (&str, &str) {
    match server.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, port)) => (address, port.trim_start_matches(':')),
        None => server.split_once(':').unwrap_or((server, "")),
    }
}

/// Reads `host=db dbname='my db'`.
fn parse_list(list: &str) -> Result<Values> {
    let (mut values, mut rest) = (Values::new(), list.trim());
    while !rest.is_empty() {
        let (key, after) = rest.split_once('=').ok_or_else(|| malformed("a parameter has no value"))?;
        let after = after.trim_start();
        let is_quoted = after.starts_with('\'');
        let (mut value, mut chars) = (String::new(), after[usize::from(is_quoted)..].chars());
        loop {
            match chars.next() {
                None if is_quoted => return Err(malformed("a quote is never closed")),
                None => break,
                Some('\'') if is_quoted => break,
                Some(c) if c.is_whitespace() && !is_quoted => break,
                Some('\\') => value.extend(chars.next()),
                Some(c) => value.push(c),
            }
        }
        let (name, value) = checked(parameter(key.trim())?, value)?;
        if !value.is_empty() {
            values.insert(name, value);
        }
        rest = chars.as_str().trim_start();
    }
    Ok(values)
}

/// The lines `key=value` below `[service]`, in the first file that has it.
fn read_service(service: &str, files: impl Iterator<Item = PathBuf>) -> Result<Values> {
    let heading = format!("[{service}]");
    for text in files.filter_map(|file| std::fs::read_to_string(file).ok()) {
        let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        if lines.any(|line| line == heading) {
            let setting = |line: &str| {
                let (key, value) = line.split_once('=').ok_or_else(|| malformed("a line of its service has no `=`"))?;
                Ok((parameter(key.trim())?, value.trim().to_owned()))
            };
            return lines.take_while(|line| !line.starts_with('[')).map(setting).collect();
        }
    }
    let help = "define it in ~/.pg_service.conf, or in the file that PGSERVICEFILE names";
    Err(Diagnostic::error(format!("there is no PostgreSQL service `{service}`")).help(help).into())
}

pub(super) fn malformed(problem: &str) -> Error {
    Diagnostic::error(format!("the location of the database is not valid: {problem}"))
        .help("write it as postgres://USER@HOST:PORT/DATABASE?sslmode=require, with %25 for a `%`")
        .into()
}

#[cfg(test)]
mod tests {
    use super::super::connect::config;
    use super::*;

    fn password(settings: &Settings) -> Option<String> {
        let config = config(settings, &settings.servers().unwrap()[0]).unwrap();
        config.get_password().map(|bytes| String::from_utf8_lossy(bytes).into_owned())
    }

    #[test]
    fn variables_fill_in_what_the_location_leaves_out() {
        let variable = |name: &str| {
            let all =
                [("PGHOST", "db"), ("PGPORT", "7"), ("PGUSER", "bob"), ("PGPASSWORD", "env"), ("PGDATABASE", "hr")];
            all.iter().find(|(key, _)| *key == name).map(|(_, value)| (*value).to_owned())
        };
        for (location, label, secret) in [
            ("postgres://", "postgres://bob@db:7/hr", "env"),
            ("postgresql://ann:p%40'\\@h/x", "postgres://ann@h:7/x", "p@'\\"),
            ("postgres://ann:a/b?c=@d@[::1]:9", "postgres://ann@::1:9/hr", "a/b?c=@d"),
            ("postgres:///x?user=a@b&password=z", "postgres://a@b@db:7/x", "z"),
            (
                "postgresql+psycopg2://h?keepalives=1&keepalives_count=3&gssencmode=disable",
                "postgres://bob@h:7/hr",
                "env",
            ),
            ("host = h password='a b\\'://' dbname=x", "postgres://bob@h:7/x", "a b'://"),
        ] {
            let settings = Settings::new(location, variable).unwrap();
            assert_eq!(settings.label(), label);
            assert_eq!(password(&settings).as_deref(), Some(secret));
        }
    }

    #[cfg(unix)]
    #[test]
    fn the_service_and_password_files_are_read() {
        use std::os::unix::fs::PermissionsExt;
        let home = tempfile::tempdir().unwrap();
        let services = "[other]\nhost=x\n\n[hr]\n# ours\nhost=db\nuser=ann\n[last]\nport=1\n";
        std::fs::write(home.path().join(".pg_service.conf"), services).unwrap();
        let passwords = "#db:*:*:*:comment\ndb:1:*:*:port\ndb:*:*:bob:user\ndb:5432:ann:*:a\\:b\n*:*:*:*:later\n";
        let file = home.path().join(".pgpass");
        std::fs::write(&file, passwords).unwrap();
        let variable = |name: &str| if name == "HOME" { Some(home.path().display().to_string()) } else { None };
        let settings = Settings::new("service=hr", variable).unwrap();
        assert_eq!(settings.label(), "postgres://ann@db:5432/ann");
        for (mode, expected) in [(0o600, Some("a:b")), (0o644, None)] {
            std::fs::set_permissions(&file, std::fs::Permissions::from_mode(mode)).unwrap();
            assert_eq!(password(&settings).as_deref(), expected);
        }
    }

    #[test]
    fn a_malformed_location_is_not_repeated() {
        for location in [
            "postgres://ann:secret/x",
            "postgres://a:secret%@h",
            "postgres://h?secret",
            "postgres://h/db&password=secret",
            "postgres://h/db?user=a;password=secret",
            "host=h password=my secret",
            "host=h,password=secret",
            "host=h password='secret",
        ] {
            let error = Settings::new(location, |_| None).err().unwrap().to_string();
            assert!(error.contains("not valid") && !error.contains("secret"), "{error}");
        }
    }
}
