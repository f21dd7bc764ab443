//! The password file of libpq.

use super::settings::{Server, Settings};
use std::fs;

/// The password on the first line that fits. A line is `host:port:database:user:password`, with `*` for any.
pub(super) fn password(settings: &Settings, server: &Server) -> Option<String> {
    let path = settings.file("passfile", ".pgpass")?;
    // As libpq does, this passes over a file that others can read.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&fs::metadata(&path).ok()?) & 0o077 != 0 {
        return None;
    }
    let host = if server.host.is_empty() { server.address } else { server.host };
    let user = settings.get("user").unwrap_or_default();
    let sought = [host, server.port, settings.get("dbname").unwrap_or(user), user];
    for line in fs::read_to_string(path).ok()?.lines().filter(|line| !line.starts_with('#')) {
        let mut fields = fields(line);
        let fits = |(field, sought): (&String, &str)| {
            field == "*" || field == sought || (field == "localhost" && sought.starts_with('/'))
        };
        if fields.len() > 4 && fields.iter().zip(sought).all(fits) {
            return Some(fields.swap_remove(4));
        }
    }
    None
}

/// Cuts a line at its colons. A backslash makes the next character an ordinary one.
fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut rest) = (Vec::new(), String::new(), line.chars());
    while let Some(c) = rest.next() {
        match c {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.push(rest.next().unwrap_or('\\')),
            c => field.push(c),
        }
    }
    fields.push(field);
    fields
}
