//! The options of a `#load`, checked.

use super::written::Setting;
use crate::diagnostic::{Diagnostic, Error, Result, closest};
use crate::source::cells::dates;
use crate::source::cells::numbers::Mark;
use encoding_rs::Encoding;

const NAMES: [&str; 12] = [
    "delimiter",
    "encoding",
    "header",
    "skip",
    "null",
    "bad_cells",
    "decimal",
    "date_format",
    "row_id",
    "sheet",
    "table",
    "query",
];

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub delimiter: Option<u8>,
    pub encoding: Option<&'static Encoding>,
    pub headless: bool,
    pub skip: Option<usize>,
    pub nulls: Vec<String>,
    /// Whether a cell that is not of its column's type is read as null.
    pub nulls_bad_cells: bool,
    pub decimal: Option<Mark>,
    pub date_format: Option<String>,
    pub row_id: Option<Setting>,
    pub sheet: Option<String>,
    pub table: Option<String>,
    pub query: Option<String>,
}

impl Options {
    pub fn new(settings: &[Setting]) -> Result<Self> {
        let (mut options, mut errors) = (Self::default(), Vec::new());
        for (at, setting) in settings.iter().enumerate() {
            let earlier = settings[..at].iter().find(|other| other.name == setting.name && other.name != "null");
            let result = match earlier {
                Some(first) => Err(Diagnostic::error(format!("the option `{}` is given twice", setting.name))
                    .at(&setting.span, "again here")
                    .at(&first.span, "first here")),
                None => options.set(setting),
            };
            if let Err(error) = result {
                errors.push(error);
            }
        }
        if let Some(query) = settings.iter().find(|setting| setting.name == "query")
            && options.table.is_some()
        {
            errors.push(Diagnostic::error("give `table` or `query`, not both").at(&query.span, "a table is given too"));
        }
        Error::unless_empty(errors).map(|()| options)
    }

    fn set(&mut self, setting: &Setting) -> Result<(), Diagnostic> {
        let Setting { name, value, span } = setting;
        let bad = |expected: &str| {
            Diagnostic::error(format!("the option `{name}` cannot be {value:?}"))
                .at(span, format!("expected {expected}"))
        };
        match name.as_str() {
            "delimiter" => {
                self.delimiter = Some(match value.as_bytes() {
                    b"tab" | b"\\t" => b'\t',
                    &[byte] if is_delimiter(byte) => byte,
                    _ => return Err(bad(r#"one ASCII punctuation mark, a space or a tab, such as ";" or "\t""#)),
                });
            }
            "encoding" => {
                let found = encoding(value).ok_or_else(|| bad(r#"a name such as "utf-8" or "windows-1252""#))?;
                self.encoding = Some(found);
            }
            "header" => {
                self.headless = match value.to_lowercase().as_str() {
                    "yes" | "true" => false,
                    "no" | "false" => true,
                    _ => return Err(bad("`yes` or `no`")),
                };
            }
            "skip" => self.skip = Some(value.parse().map_err(|_| bad("a number of lines, such as 2"))?),
            "null" => self.nulls.push(value.clone()),
            "bad_cells" => {
                self.nulls_bad_cells = match value.to_lowercase().as_str() {
                    "null" => true,
                    "error" => false,
                    _ => return Err(bad("`null` or `error`")),
                };
            }
            "decimal" => {
                self.decimal = Some(match value.as_str() {
                    "." => Mark::Point,
                    "," => Mark::Comma,
                    _ => return Err(bad(r#""." or ",""#)),
                });
            }
            "date_format" if dates::is_format(value) => self.date_format = Some(value.clone()),
            "date_format" => return Err(bad(r#"a pattern with day, month and year, such as "%d/%m/%Y""#)),
            "row_id" | "sheet" | "table" | "query" if value.trim().is_empty() => return Err(bad("some text")),
            "row_id" => self.row_id = Some(setting.clone()),
            "sheet" => self.sheet = Some(value.clone()),
            "table" => self.table = Some(value.clone()),
            "query" => self.query = Some(value.trim().trim_end_matches(';').to_owned()),
            _ => return Err(unknown(setting)),
        }
        Ok(())
    }
}

/// Whether a byte can part cells.
pub(crate) fn is_delimiter(byte: u8) -> bool {
    byte.is_ascii() && !byte.is_ascii_alphanumeric() && !b"\"\r\n\0".contains(&byte)
}

fn unknown(Setting { name, span, .. }: &Setting) -> Diagnostic {
    let meant = match name.as_str() {
        "sep" | "separator" | "delim" => Some("delimiter"),
        "na" | "na_values" | "missing" => Some("null"),
        "errors" | "ignore_errors" | "on_bad_lines" => Some("bad_cells"),
        "charset" => Some("encoding"),
        _ => closest(name, NAMES),
    };
    let help = meant.map_or(format!("the options are {}", NAMES.join(", ")), |name| format!("did you mean `{name}`?"));
    Diagnostic::error(format!("`#load` has no option `{name}`")).at(span, "unknown option").help(help)
}

fn encoding(name: &str) -> Option<&'static Encoding> {
    let name = name.to_lowercase();
    let name = match name.as_str() {
        "utf-8-sig" | "utf-8-bom" => "utf-8",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "utf16" => "utf-16",
        "macroman" | "mac-roman" | "mac_roman" => "macintosh",
        other => other,
    };
    let spellings = [name.to_owned(), name.replace('_', "-"), name.replace(['-', '_'], "")];
    spellings.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
}
