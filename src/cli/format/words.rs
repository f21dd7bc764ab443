//! Numbers, costs and users' text as a person reads them.

use cqalog::{Cost, Verdict};
use std::borrow::Cow;
use std::time::Duration;

/// `11,313`.
pub fn grouped(number: impl ToString) -> String {
    let digits = number.to_string();
    let mut out = String::new();
    for (at, digit) in digits.char_indices() {
        if at > 0 && (digits.len() - at).is_multiple_of(3) {
            out.push(',');
        }
        out.push(digit);
    }
    out
}

/// `1 fact`, `2 facts`.
pub fn counted(number: impl ToString, noun: &str) -> String {
    let number = grouped(number);
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// Says how many rows the REPL has cut from a table, if any, and how to see them.
pub fn hidden_rows(count: usize) -> Option<String> {
    (count > 0).then(|| format!("… {} hidden; `:rows all` shows them", counted(count, "more row")))
}

pub fn duration(time: Duration) -> String {
    match time.as_secs_f64() {
        seconds @ ..1.0 => format!("{:.2} ms", seconds * 1000.0),
        seconds => format!("{seconds:.2} s"),
    }
}

/// `3`, or `1 at level 2, 3 at level 0`.
pub fn cost(cost: &Cost) -> String {
    match cost.as_slice() {
        [] => "0".into(),
        [(0, amount)] => amount.to_string(),
        levels => {
            levels.iter().map(|(level, amount)| format!("{amount} at level {level}")).collect::<Vec<_>>().join(", ")
        }
    }
}

pub fn verdict(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Certain => "certain",
        Verdict::Possible => "possible",
        Verdict::AtLeastPossible => "at least possible",
        _ => "undecided",
    }
}

/// Whether a character could drive the terminal, or reorder the text around it.
pub fn is_hidden(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text on one line, with hidden characters spelled out.
pub fn visible(text: &str) -> Cow<'_, str> {
    if !text.contains(is_hidden) {
        return text.into();
    }
    let mut out = String::new();
    for c in text.chars() {
        if is_hidden(c) { out.extend(c.escape_default()) } else { out.push(c) }
    }
    out.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_grouped_and_agree_with_their_noun() {
        assert_eq!([0, 1, 999, 1000].map(|n| counted(n, "row")), ["0 rows", "1 row", "999 rows", "1,000 rows"]);
        assert_eq!(grouped(1234567), "1,234,567");
    }
}
