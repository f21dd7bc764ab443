//! Reads delimited text: CSV, TSV and their kin.
//!
//! A file is first taken to be UTF-8 and streamed. Only one that proves to be something else is decoded in memory,
//! and read again from there.

mod chunks;
mod grid;
mod layout;
mod rewrite;
mod rows;
mod scan;
pub(super) mod spell;

pub(super) use rows::Quotes;

use super::cells::RawColumn;
use super::columns::{self, Pick};
use super::encoding::{self, BOM, line_breaks};
use super::file::{DataFile, Reader, Window};
use super::header::SAMPLE;
use super::options::Options;
use super::origin::{Content, Lines, Origin};
use super::table::RawTable;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use chunks::{CHUNK, Chunk, MAX_ROW};
use encoding_rs::{Encoding, UTF_8};
use layout::Layout;
use rayon::prelude::*;
use rows::{BadRow, Part, Plan, Problem};
use std::collections::BTreeMap;
use std::io::Cursor;
use std::sync::{Mutex, PoisonError};

/// How a text table is written.
#[derive(Clone, Debug)]
pub(super) struct TextFile {
    encoding: &'static Encoding,
    layout: Layout,
}

impl TextFile {
    /// A table as [`super::plain`] writes it.
    pub fn plain(headings: &[String]) -> Self {
        let (preamble, min_width) = (super::plain::header(headings), headings.len());
        let layout = Layout {
            delimiter: b',',
            preamble,
            headings: headings.to_vec(),
            min_width,
            has_trailing_separators: min_width == 1,
        };
        Self { encoding: UTF_8, layout }
    }
}

/// One text table to read.
pub(super) struct Job<'a> {
    pub file: &'a DataFile,
    pub options: &'a Options,
    /// A file that this one is probably an edited copy of.
    pub like: Option<&'a TextFile>,
    pub quotes: Quotes,
    /// The number of columns of a file that has neither header nor rows.
    pub empty_width: usize,
    /// Chooses the columns, given the headings.
    pub pick: &'a (dyn Fn(&[String]) -> Result<Vec<Pick>> + Sync),
    pub budget: &'a Budget,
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
    empty_rows: Option<(u64, usize)>,
    next_chunk: usize,
    early: BTreeMap<usize, Parsed>,
    failure: Option<Failure>,
}

impl Job<'_> {
    pub fn read(&self) -> Result<RawTable> {
        let inherited = self.like.map(|like| like.encoding).filter(|&encoding| encoding != UTF_8);
        if self.options.encoding.or(inherited).is_none_or(|encoding| encoding == UTF_8) {
            match self.stream(self.file.open()?, None, Vec::new()) {
                Ok(table) => return Ok(table),
                Err(Failure::Other(error)) => return Err(error),
                Err(Failure::NotUtf8) => {}
            }
        }
        let bytes = self.file.bytes()?;
        let stated = self.options.encoding.or(inherited.filter(|&original| encoding::may_be(&bytes, original)));
        let decoded = encoding::decode(bytes, stated, &self.file.name)?;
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
    ) -> Result<RawTable, Failure> {
        let mut window = Window::new(reader);
        let head = self.head(&mut window, decoded.is_some())?;
        let mut layout = match self.like.and_then(|like| like.layout.carried_to(head)) {
            Some(layout) => layout,
            None => Layout::find(head, self.file, self.options, &mut notes)?,
        };
        if layout.headings.is_empty() {
            layout.min_width = self.empty_width.max(1);
            layout.headings = vec![String::new(); layout.min_width];
        }
        window.buffer.drain(..layout.preamble.len());
        let picks = (self.pick)(&layout.headings)?;
        let plan =
            Plan { layout: &layout, is_picked: columns::mask(&picks, layout.headings.len()), quotes: self.quotes };
        let mut body = self.body(window, &plan)?;
        notes.extend(body.empty_rows.map(|(line, count)| {
            let rows = if count == 1 { "an empty row".to_owned() } else { format!("{count} empty rows, the first") };
            Diagnostic::note(format!("passed over {rows} at {}:{line}", self.file.name))
                .help("a row of nulls needs `\"\"` in one of its cells")
        }));
        let mut columns: Vec<_> =
            picks.into_iter().map(|pick| (std::mem::take(&mut body.columns[pick.index]), pick)).collect();
        let may_be_padding = |pick: &Pick| pick.span.is_none() && pick.index >= layout.min_width && self.like.is_none();
        while columns.pop_if(|(cells, pick)| may_be_padding(pick) && cells.is_all_null()).is_some() {}
        Ok(RawTable {
            rows: body.rows,
            columns: columns.into_iter().map(|(cells, pick)| (pick, cells)).collect(),
            commas_are_usual: layout.delimiter == b';',
            notes,
            origin: Origin {
                name: self.file.name.clone(),
                file: Some(self.file.clone()),
                lines: body.lines,
                options: self.options.clone(),
                headings: layout.headings.clone(),
                columns: Vec::new(),
                content: Content::Text(TextFile { encoding: decoded.unwrap_or(UTF_8), layout }),
            },
        })
    }

    /// Enough whole lines to find the layout.
    fn head<'a>(&self, window: &'a mut Window, is_decoded: bool) -> Result<&'a str, Failure> {
        let lines = self.options.skip.unwrap_or(0).saturating_add(SAMPLE) as u64;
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
            next_line: 1 + line_breaks(plan.layout.preamble.as_bytes()),
            ..Body::default()
        });
        let is_whole = window.is_at_end;
        let size = CHUNK * width.div_ceil(128);
        let mut stream =
            std::iter::from_fn(|| chunks::next(&mut window, plan.layout.delimiter, size).transpose()).enumerate();
        let work = |(index, chunk)| {
            let parsed = self.parse(chunk, plan);
            let mut body = body.lock().unwrap_or_else(PoisonError::into_inner);
            body.early.insert(index, parsed);
            self.join(&mut body, plan.layout);
            body.failure.is_none().then_some(())
        };
        if is_whole {
            stream.try_for_each(work);
        } else {
            stream.par_bridge().try_for_each(work);
        }
        let mut body = body.into_inner().unwrap_or_else(PoisonError::into_inner);
        body.failure.take().map_or(Ok(body), Err)
    }

    fn parse(&self, chunk: std::io::Result<Chunk>, plan: &Plan) -> Parsed {
        if let Err(stopped) = self.budget.check() {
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
                Parsed::Rows(part, _) if body.rows + part.rows > self.budget.max_facts => {
                    body.failure = Some(Diagnostic::too_many_facts(self.budget.max_facts).into());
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
        if let Some((line, count)) = part.empty_rows {
            self.empty_rows.get_or_insert((self.next_line + line, 0)).1 += count;
        }
        self.rows += part.rows;
        self.next_line += part.line_count;
    }
}
