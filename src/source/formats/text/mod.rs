//! Reads delimited text: CSV, TSV and their kin.
//!
//! A file is first taken to be UTF-8 and streamed. Only one that proves to be something else is decoded in memory,
//! and read again from there.

mod chunks;
mod grid;
mod layout;
mod rows;
pub(crate) mod scan;

pub(crate) use rows::Quotes;

use super::encoding::{self, BOM, line_breaks};
use super::file::{DataFile, Reader, Window};
use super::format::Format;
use super::header::SAMPLE;
use super::job::Job;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::{Lines, RawColumn, Records};
use crate::source::request::Pick;
use chunks::{CHUNK, Chunk, MAX_ROW};
use encoding_rs::{Encoding, UTF_8};
use layout::Layout;
use rayon::prelude::*;
use rows::{BadRow, EmptyRows, Part, Plan, Problem};
use std::collections::BTreeMap;
use std::io::Cursor;
use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

/// How a text table is written.
#[derive(Clone, Debug)]
pub(crate) struct TextFile {
    pub encoding: &'static Encoding,
    pub layout: Layout,
}

impl TextFile {
    /// A table in UTF-8 with commas, whose first line is `preamble`.
    pub fn plain(preamble: String, headings: &[String]) -> Self {
        let min_width = headings.len();
        let layout = Layout {
            delimiter: b',',
            preamble,
            headings: headings.to_vec(),
            min_width,
            has_trailing_separators: min_width == 1,
        };
        Self { encoding: UTF_8, layout }
    }

    /// Drops the last columns if they are only trailing separators: not named, not listed, and empty.
    pub fn drop_padding(&self, picks: &mut Vec<Pick>, columns: &[RawColumn]) {
        let is_padding = |pick: &mut Pick| {
            pick.span.is_none() && pick.index >= self.layout.min_width && columns[pick.index].is_all_null()
        };
        while picks.pop_if(is_padding).is_some() {}
    }
}

pub(super) fn read(file: &DataFile, job: &Job) -> Result<(Records, TextFile)> {
    Parser { file, job, like: None, quotes: Quotes::Nothing }.read()
}

/// Reads a file that is probably an edited copy of one written `like` this.
pub(crate) fn read_copy(file: &DataFile, job: &Job, like: &TextFile, quotes: Quotes) -> Result<(Records, TextFile)> {
    Parser { file, job, like: Some(like), quotes }.read()
}

struct Parser<'a> {
    file: &'a DataFile,
    job: &'a Job<'a>,
    like: Option<&'a TextFile>,
    quotes: Quotes,
}

enum Failure {
    NotUtf8,
    Other(Error),
}

impl<E: Into<Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Other(error.into())
    }
}

/// What became of a chunk: its rows and size, or why it has none.
enum Parsed {
    Rows(Part, usize),
    Bad(BadRow),
    Failed(Failure),
}

/// The chunks so far, joined in the order of the file.
#[derive(Default)]
struct Body {
    columns: Vec<RawColumn>,
    rows: usize,
    lines: Lines,
    next_line: u64,
    empty_rows: Option<EmptyRows>,
    next_chunk: usize,
    early: BTreeMap<usize, Parsed>,
    failure: Option<Failure>,
}

impl Parser<'_> {
    fn read(&self) -> Result<(Records, TextFile)> {
        let inherited = self.like.map(|like| like.encoding).filter(|&encoding| encoding != UTF_8);
        if self.job.options.encoding.or(inherited).is_none_or(|encoding| encoding == UTF_8) {
            match self.stream(self.file.open(self.job.budget)?, None, Vec::new()) {
                Ok(table) => return Ok(table),
                Err(Failure::Other(error)) => return Err(error),
                Err(Failure::NotUtf8) => {}
            }
        }
        let bytes = self.file.bytes(self.job.budget)?;
        let stated = self.job.options.encoding.or(inherited.filter(|&original| encoding::may_be(&bytes, original)));
        let decoded = encoding::decode(bytes, stated, &self.file.name, self.job.budget)?;
        let reader = Box::new(Cursor::new(decoded.text));
        self.stream(reader, Some(decoded.encoding), Vec::from_iter(decoded.note)).map_err(|failure| match failure {
            Failure::Other(error) => error,
            Failure::NotUtf8 => Diagnostic::error(format!("{} is not valid text", self.file.name)).into(),
        })
    }

    /// Reads UTF-8, which was `decoded` from another encoding or is only hoped to be UTF-8.
    fn stream(
        &self,
        reader: Reader,
        decoded: Option<&'static Encoding>,
        mut notes: Vec<Diagnostic>,
    ) -> Result<(Records, TextFile), Failure> {
        let mut window = Window::new(reader);
        let head = self.head(&mut window, decoded.is_some())?;
        let mut layout = match self.like.and_then(|like| like.layout.carried_to(head)) {
            Some(layout) => layout,
            None => Layout::find(head, self.file, self.job.options, &mut notes)?,
        };
        if layout.headings.is_empty() {
            // A file with neither header nor rows has the columns that are asked for.
            let listed = self.job.request.map(|request| request.columns.len());
            layout.min_width = listed.or(self.like.map(|like| like.layout.headings.len())).unwrap_or(1).max(1);
            layout.headings = vec![String::new(); layout.min_width];
        }
        window.buffer.drain(..layout.preamble.len());
        let is_picked = self.job.needed(&layout.headings, Format::Text, &self.file.name)?;
        let Body { columns, rows, lines, empty_rows, .. } =
            self.body(window, &Plan { layout: &layout, is_picked, quotes: self.quotes })?;
        if let Some(EmptyRows { first_line, count }) = empty_rows {
            let rows = if count == 1 { "an empty row".to_owned() } else { format!("{count} empty rows, the first") };
            let note = Diagnostic::note(format!("passed over {rows} at {}:{first_line}", self.file.name));
            notes.push(note.help("a row of nulls needs `\"\"` in one of its cells"));
        }
        let (headings, commas_are_usual) = (layout.headings.clone(), layout.delimiter == b';');
        let records = Records { headings, columns, rows, lines, commas_are_usual, notes };
        Ok((records, TextFile { encoding: decoded.unwrap_or(UTF_8), layout }))
    }

    /// Enough whole lines to find the layout.
    fn head<'a>(&self, window: &'a mut Window, is_decoded: bool) -> Result<&'a str, Failure> {
        let lines = self.job.options.skip.unwrap_or(0).saturating_add(SAMPLE) as u64;
        let known = self.like.map_or(0, |like| like.layout.preamble.len());
        while !window.is_at_end
            && window.buffer.len() < MAX_ROW
            && (line_breaks(&window.buffer) <= lines || window.buffer.len() <= known + BOM.len() + 1)
        {
            window.fill(window.buffer.len().max(1 << 14)).map_err(|error| self.file.failure(&error))?;
        }
        let opens_alike = |like: &TextFile| known > 0 && window.buffer.starts_with(like.layout.preamble.as_bytes());
        let is_settled = is_decoded || self.like.is_some_and(opens_alike);
        if !is_settled && encoding::evident(&window.buffer).is_some_and(|encoding| encoding != UTF_8) {
            return Err(Failure::NotUtf8);
        }
        let mut head = window.buffer.as_slice();
        if !window.is_at_end {
            let Some(end) = memchr::memrchr2(b'\n', b'\r', &head[..head.len() - 1]) else {
                let message =
                    format!("{}:1: the line is longer than {} MB, which is the limit", self.file.name, MAX_ROW >> 20);
                return Err(Diagnostic::error(message).into());
            };
            head = &head[..=end];
        }
        str::from_utf8(head).map_err(|_| Failure::NotUtf8)
    }

    fn body(&self, mut window: Window, plan: &Plan) -> Result<Body, Failure> {
        let width = plan.is_picked.len();
        let body = Mutex::new(Body {
            columns: vec![RawColumn::default(); width],
            lines: Lines::of_file(&self.file.name),
            next_line: 1 + line_breaks(plan.layout.preamble.as_bytes()),
            ..Body::default()
        });
        let is_whole = window.is_at_end;
        let size = CHUNK * width.div_ceil(128);
        let chunks = std::iter::from_fn(|| chunks::next(&mut window, plan.layout.delimiter, size).transpose());
        let mut stream = chunks.take(if self.job.is_glance { 1 } else { usize::MAX }).enumerate();
        let work = |(index, chunk)| {
            let parsed = self.parse(chunk, plan);
            let mut body = body.lock().unwrap_or_else(PoisonError::into_inner);
            body.early.insert(index, parsed);
            self.join(&mut body, plan.layout);
            if body.failure.is_none() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        // Why it broke off, if it did, is in the body.
        let _ = if is_whole { stream.try_for_each(work) } else { stream.par_bridge().try_for_each(work) };
        let mut body = body.into_inner().unwrap_or_else(PoisonError::into_inner);
        body.failure.take().map_or(Ok(body), Err)
    }

    fn parse(&self, chunk: std::io::Result<Chunk>, plan: &Plan) -> Parsed {
        if let Err(stopped) = self.job.budget.check() {
            return Parsed::Failed(stopped.into());
        }
        match chunk {
            Err(error) => Parsed::Failed(self.file.failure(&error).into()),
            Ok(Chunk::Rows(bytes)) => match str::from_utf8(&bytes).map(|text| plan.parse(text)) {
                Ok(Ok(part)) => Parsed::Rows(part, bytes.len()),
                Ok(Err(bad)) => Parsed::Bad(bad),
                Err(_) => Parsed::Failed(Failure::NotUtf8),
            },
            Ok(Chunk::Overlong(bytes)) => Parsed::Bad(match plan.parse(&String::from_utf8_lossy(&bytes)) {
                Err(bad @ BadRow { problem: Problem::Cell(_, scan::Flaw::LongCell), .. }) => bad,
                _ => BadRow { line: 0, problem: Problem::Length },
            }),
        }
    }

    /// Appends the chunks whose turn has come, so that the first error in the file is the one reported.
    fn join(&self, body: &mut Body, layout: &Layout) {
        while body.failure.is_none()
            && let Some(parsed) = body.early.remove(&body.next_chunk)
        {
            body.next_chunk += 1;
            match parsed {
                Parsed::Rows(part, _) if body.rows + part.rows > self.job.budget.max_facts => {
                    body.failure = Some(Diagnostic::too_many_facts(self.job.budget.max_facts).into());
                }
                Parsed::Rows(part, size) => body.append(part, self.file.size as usize / size),
                Parsed::Bad(bad) => body.failure = Some(bad.report(&self.file.name, body.next_line, layout).into()),
                Parsed::Failed(failure) => body.failure = Some(failure),
            }
        }
    }
}

impl Body {
    /// `parts` is about how many parts of this size the file has.
    fn append(&mut self, part: Part, parts: usize) {
        for (column, builder) in self.columns.iter_mut().zip(part.columns) {
            if self.rows == 0 && parts > 1 {
                // If so much cannot be had, the column grows as it goes.
                let _ = column.ids.try_reserve_exact(builder.ids.len() * (parts + parts / 16 + 1));
            }
            column.append(builder);
        }
        self.lines.append(&part.lines, self.rows, self.next_line);
        if let Some(EmptyRows { first_line, count }) = part.empty_rows {
            self.empty_rows.get_or_insert(EmptyRows { first_line: self.next_line + first_line, count: 0 }).count +=
                count;
        }
        self.rows += part.rows;
        self.next_line += part.line_count;
    }
}
