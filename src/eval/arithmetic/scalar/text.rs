//! Functions on texts. Positions and lengths count characters, from 1.

use super::pattern::{Syntax, with_pattern};
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::eval::Context;
use crate::program::TextFunction;
use crate::store::Value;
use std::borrow::Cow;

/// The longest text that a function may give, which is also the longest cell that a source may have.
const MAX_BYTES: usize = 64 << 20;

pub(super) fn as_text<'v>(value: &'v Value) -> Cow<'v, str> {
    if let Value::Text(text) = value { Cow::Borrowed(text) } else { value.to_string().into() }
}

fn count(count: usize) -> Value<'static> {
    Value::from(count as i64)
}

impl<'a> Context<'a> {
    pub(super) fn on_texts(&self, function: TextFunction, values: &[Value], span: &Span) -> Result<Option<Value<'a>>> {
        let operand = |at: usize| as_text(&values[at]);
        let text = operand(0);
        let is_trimmed = |c: char| if values.len() > 1 { operand(1).contains(c) } else { c == ' ' };
        let result = match function {
            TextFunction::Length => return Ok(Some(count(text.chars().count()))),
            TextFunction::Distance => return Ok(Some(count(strsim::levenshtein(&text, &operand(1))))),
            TextFunction::Position => {
                let found = text.find(&*operand(1));
                return Ok(Some(count(found.map_or(0, |at| text[..at].chars().count() + 1))));
            }
            TextFunction::Cast => text.into_owned(),
            TextFunction::Lower => text.to_lowercase(),
            TextFunction::Upper => text.to_uppercase(),
            TextFunction::Trim => text.trim_matches(is_trimmed).to_owned(),
            TextFunction::TrimStart => text.trim_start_matches(is_trimmed).to_owned(),
            TextFunction::TrimEnd => text.trim_end_matches(is_trimmed).to_owned(),
            TextFunction::Concat => values.iter().map(as_text).collect(),
            TextFunction::Replace if operand(1).is_empty() => text.into_owned(),
            TextFunction::Replace => {
                check_length(text.matches(&*operand(1)).count().saturating_mul(operand(2).len()), span)?;
                text.replace(&*operand(1), &operand(2))
            }
            TextFunction::ReplacePattern => {
                let flags = values.get(3).map(as_text).unwrap_or_default();
                replace_pattern(&text, &operand(1), &operand(2), &flags, span)?
            }
            TextFunction::Extract => {
                let group = values.get(2).map_or(Some(0), |group| self.as_whole(group, span));
                let Some(group) = group.and_then(|group| usize::try_from(group).ok()) else { return Ok(None) };
                with_pattern(Syntax::Regular, &operand(1), span, |regex| {
                    let found = regex.captures(&text).and_then(|groups| groups.get(group));
                    found.map_or("", |found| found.as_str()).to_owned()
                })?
            }
            TextFunction::Substring => {
                let length = values.get(2).map_or(Some(i64::MAX), |length| self.as_whole(length, span));
                let Some((start, length)) = self.as_whole(&values[1], span).zip(length) else { return Ok(None) };
                substring(&text, start, length)
            }
        };
        check_length(result.len(), span)?;
        Ok(Some(Value::Text(result.into())))
    }
}

fn check_length(bytes: usize, span: &Span) -> Result<()> {
    if bytes > MAX_BYTES {
        return Err(Diagnostic::error("this text is longer than 64 MB, which is the limit")
            .at(span, "made here")
            .into());
    }
    Ok(())
}

/// A negative start counts from the end, and a negative length takes what comes before the start.
fn substring(text: &str, start: i64, length: i64) -> String {
    let first = if start < 0 { (text.chars().count() as i64).saturating_add(start) } else { start - 1 };
    let other = first.saturating_add(length);
    let (from, to) = (first.min(other).max(0), first.max(other).max(0));
    text.chars().skip(from as usize).take((to - from) as usize).collect()
}

/// Replaces the first match, or with the flag `g` all. In the replacement, `\1` is the first group.
fn replace_pattern(text: &str, pattern: &str, replacement: &str, flags: &str, span: &Span) -> Result<String> {
    let modes: String = flags.chars().filter(|&flag| flag != 'g').collect();
    let pattern = if modes.is_empty() { pattern.to_owned() } else { format!("(?{modes}){pattern}") };
    let mut template = String::new();
    let mut characters = replacement.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '$' => template.push_str("$$"),
            '\\' => match characters.next_if(|next| next.is_ascii_digit() || *next == '\\') {
                Some(group @ '0'..='9') => template.push_str(&format!("${{{group}}}")),
                _ => template.push('\\'),
            },
            _ => template.push(character),
        }
    }
    let limit = if flags.contains('g') { usize::MAX } else { 1 };
    with_pattern(Syntax::Regular, &pattern, span, |regex| {
        let longest = regex.find_iter(text).take(limit).map(|found| (1 + found.len()) * template.len());
        check_length(longest.fold(0, usize::saturating_add) / 4, span)?;
        Ok(regex.replacen(text, limit, &template).into_owned())
    })?
}
