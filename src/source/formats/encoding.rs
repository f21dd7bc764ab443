//! Turns bytes into text and back. Nothing is ever replaced: a byte that does not fit is an error.

use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub(crate) const BOM: &str = "\u{feff}";

/// How many bytes are decoded between two polls.
const PIECE: usize = if cfg!(test) { 5 } else { 1 << 22 };

/// A whole file as text, with its byte-order mark if it has one.
pub(crate) struct Decoded {
    pub text: String,
    pub encoding: &'static Encoding,
    /// Says so if the encoding is only a guess.
    pub note: Option<Diagnostic>,
}

/// The encoding that the first bytes give away: by a byte-order mark, or by the zeros of UTF-16.
pub(crate) fn evident(head: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_bom(head).map(|(encoding, _)| encoding).or_else(|| {
        let head = &head[..head.len().min(1024)];
        let zeros = |side: usize| head.chunks_exact(2).filter(|pair| pair[side] == 0 && pair[1 - side] != 0).count();
        let (high, low) = (zeros(1), zeros(0));
        let is_typical = high.max(low) * 16 > head.len() && high.max(low) > 8 * high.min(low);
        is_typical.then_some(if high > low { UTF_16LE } else { UTF_16BE })
    })
}

/// Whether an edited copy of a file in this encoding, which is not UTF-8, seems to be in it still.
pub(crate) fn may_be(bytes: &[u8], original: &'static Encoding) -> bool {
    let is_wide = original == UTF_16LE || original == UTF_16BE;
    if is_wide { bytes.contains(&0) } else { evident(bytes).is_none() && str::from_utf8(bytes).is_err() }
}

/// Decodes by the byte-order mark, else as `stated`, else as UTF-8, else by the likeliest code page.
pub(crate) fn decode(
    bytes: Vec<u8>,
    stated: Option<&'static Encoding>,
    name: &str,
    budget: &Budget,
) -> Result<Decoded> {
    if bytes.starts_with(&[0xff, 0xfe, 0, 0]) || bytes.starts_with(&[0, 0, 0xfe, 0xff]) {
        return Err(Diagnostic::error(format!("{name} is in the encoding UTF-32")).help("save it as UTF-8").into());
    }
    let known = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or(stated).or_else(|| evident(&bytes));
    let bytes = match known {
        Some(encoding) if encoding != UTF_8 => bytes,
        _ => match String::from_utf8(bytes) {
            Ok(text) => return Ok(Decoded { text, encoding: UTF_8, note: None }),
            Err(error) => error.into_bytes(),
        },
    };
    let encoding = known.map_or_else(|| guess(&bytes, budget), Ok)?;
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.ok_or_else(|| Diagnostic::error(format!("{name} is too large")))?);
    // The empty piece at the end says that nothing follows.
    for piece in bytes.chunks(PIECE).chain([&[][..]]) {
        budget.check()?;
        if decoder.decode_to_string_without_replacement(piece, &mut text, piece.is_empty()).0
            == DecoderResult::InputEmpty
        {
            continue;
        }
        let line = 1 + line_breaks(text.as_bytes());
        let column = 1 + text.chars().rev().take_while(|c| !matches!(c, '\n' | '\r')).count();
        let message = format!("{name}:{line}: character {column} is not valid in the encoding {}", encoding.name());
        let help = "save the file as UTF-8, or name its encoding in `#load`, as in `with encoding = \"windows-1252\"`";
        return Err(Diagnostic::error(message).help(help).into());
    }
    let note = if known.is_none() { Some(guessed(&text, encoding, name)) } else { None };
    Ok(Decoded { text, encoding, note })
}

/// The encoding of bytes that are not valid UTF-8. It is UTF-8 all the same if they look like a damaged file.
fn guess(bytes: &[u8], budget: &Budget) -> Result<&'static Encoding> {
    let (mut sound, mut broken) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        budget.check()?;
        // Such a byte starts each character beyond ASCII.
        sound += chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
        broken += chunk.invalid().len();
    }
    if sound >= broken {
        return Ok(UTF_8);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for line in bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| !line.is_ascii()).take(2000) {
        detector.feed(line, false);
    }
    let likeliest = detector.guess(None, Utf8Detection::Deny);
    // A few accents among plain letters say too little to prefer a rarer Latin code page.
    let is_western =
        |byte: &u8| byte.is_ascii() || b"\x80\x85\x91\x92\x93\x94\x96\x97\xa0\xa3\xb0".contains(byte) || *byte >= 0xc0;
    let has_foreign_word = || bytes.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii()));
    Ok(if broken < 20 && !has_foreign_word() && bytes.iter().all(is_western) { WINDOWS_1252 } else { likeliest })
}

fn guessed(text: &str, encoding: &'static Encoding, name: &str) -> Diagnostic {
    let at = text.find(|c: char| !c.is_ascii()).unwrap_or(0);
    let is_edge = |c: char| c.is_ascii() && !c.is_ascii_alphanumeric();
    let start = text[..at].rfind(is_edge).map_or(0, |edge| edge + 1);
    let word: String = text[start..].chars().take_while(|&c| !is_edge(c)).take(40).collect();
    let line = 1 + line_breaks(&text.as_bytes()[..at]);
    Diagnostic::note(format!("{name} is not UTF-8 and was read as {}: line {line} has {word:?}", encoding.name()))
        .help("if that is wrong, name the code page, as in `with encoding = \"windows-1250\"`")
}

/// The text in an encoding, or as UTF-8 with a byte-order mark if it would be read back as another text.
pub(crate) fn encode(text: String, encoding: &'static Encoding) -> Vec<u8> {
    if encoding == UTF_8 {
        text.into_bytes()
    } else if encoding == UTF_16LE {
        text.encode_utf16().flat_map(u16::to_le_bytes).collect()
    } else if encoding == UTF_16BE {
        text.encode_utf16().flat_map(u16::to_be_bytes).collect()
    } else {
        match encoding.encode(&text) {
            (bytes, _, false)
                if (text.is_ascii() || may_be(&bytes, encoding))
                    && encoding.decode_without_bom_handling(&bytes).0 == text =>
            {
                bytes.into_owned()
            }
            _ => [BOM, &text].concat().into_bytes(),
        }
    }
}

/// Counts LF, CRLF and CR.
pub(crate) fn line_breaks(bytes: &[u8]) -> u64 {
    let ends_line = |&at: &usize| bytes[at] == b'\n' || bytes.get(at + 1) != Some(&b'\n');
    memchr::memchr2_iter(b'\n', b'\r', bytes).filter(ends_line).count() as u64
}

/// Reads escapes such as `%20`, as in a URL.
pub(crate) fn unescape(text: &str) -> Option<String> {
    let mut parts = text.split('%');
    let mut bytes = parts.next()?.as_bytes().to_vec();
    for part in parts {
        let (digits, rest) = part.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(digits, 16).ok()?);
        bytes.extend_from_slice(rest.as_bytes());
    }
    String::from_utf8(bytes).ok()
}
