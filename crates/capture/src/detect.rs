//! Telling an input's format.
//!
//! Content outranks the name: first a binary signature, then the look of text, and only then the
//! extension. Raw samples can begin with anything, so short signatures are checked together with
//! the fields that follow them.

use crate::foreign::{self, has};
use crate::read::{archive, csv, hex};
use crate::{FileError, Format, Input, text};

/// Text that is still undecided after this many bytes goes by its extension.
const LONGEST_LOOK: usize = 1 << 16;
/// A pipe is first judged on this many bytes, so that a slow source is not kept waiting.
const FIRST_LOOK_AT_PIPE: usize = 24;
/// Samples can be printable bytes too, but text this long would have a line end or a comma.
const LONGEST_UNBROKEN_TEXT: usize = 512;

const VCD_OPENINGS: [&str; 6] = [
    "$date",
    "$version",
    "$timescale",
    "$scope",
    "$var",
    "$comment",
];

impl Format {
    /// The format that an input's content shows, or else its extension.
    pub fn detect(input: &Input) -> Result<Option<Format>, FileError> {
        let mut least = if input.is_live() {
            FIRST_LOOK_AT_PIPE
        } else {
            LONGEST_LOOK
        };
        loop {
            let start = input.peek(least)?;
            if start.starts_with(b"PK\x03\x04") {
                return archive::kind(input).map(Some);
            }
            if let Some(foreign) = foreign::by_content(&start) {
                return Err(input.error(foreign.problem()));
            }
            if let Some(format) = by_signature(&start) {
                return Ok(Some(format));
            }
            let whole = start.len() < least;
            match by_text(&start, whole) {
                Text::Is(format) => return Ok(Some(format)),
                Text::Undecided if !whole && start.len() < LONGEST_LOOK => least = start.len() + 1,
                _ => return by_extension(input),
            }
        }
    }
}

fn by_extension(input: &Input) -> Result<Option<Format>, FileError> {
    match foreign::by_extension(&input.extension) {
        Some(foreign) => Err(input.error(foreign.problem())),
        None => Ok(Format::of_extension(&input.extension)),
    }
}

fn by_signature(start: &[u8]) -> Option<Format> {
    Some(match start {
        _ if start.starts_with(b"\x93NUMPY") => Format::Npy,
        _ if is_pcapng(start) => Format::PcapNg,
        // Either byte order, with stamps in microseconds or nanoseconds, then version 2.
        [0xd4 | 0x4d, 0xc3 | 0x3c, 0xb2, 0xa1, 2, 0, ..]
        | [0xa1, 0xb2, 0xc3 | 0x3c, 0xd4 | 0x4d, 0, 2, ..] => Format::Pcap,
        // Maker and version. The zeros are the high bytes of a count or a size.
        [b'A' | b'R', b'G', b'0' | b'1', b'0'..=b'3', ..] if has(start, 10, &[0, 0]) => {
            Format::Keysight
        }
        _ if is_fst(start) => Format::Fst,
        // Rigol's `.wfm` goes to the reader of Tektronix's, which says why it cannot be read.
        _ if is_rigol_wfm(start) => Format::TekWfm,
        _ if start.starts_with(b"\x89PNG\r\n") => Format::Png,
        _ if start.starts_with(b"<SALEAE>") => Format::Saleae,
        _ if has_within(start, 7, b":WFM#") => Format::TekWfm,
        _ if has_within(start, 64, b"WAVEDESC") => Format::LeCroy,
        _ if has_within(start, 16, b":WFM") => Format::TekIsf,
        _ => return None,
    })
}

/// A section header's type and, after its length, the magic number in either byte order.
fn is_pcapng(start: &[u8]) -> bool {
    const MAGIC: u32 = 0x1a2b_3c4d;
    start.starts_with(b"\n\r\r\n")
        && (has(start, 8, &MAGIC.to_le_bytes()) || has(start, 8, &MAGIC.to_be_bytes()))
}

/// A header block, whose length is fixed, or a wrapper block: two lengths and then gzip.
fn is_fst(start: &[u8]) -> bool {
    let is_plain = start.starts_with(&[0, 0, 0, 0, 0, 0, 0, 1, 0x49]);
    let is_wrapped = start.starts_with(&[0xfe, 0, 0, 0])
        && has(start, 9, &[0, 0, 0])
        && has(start, 17, &[0x1f, 0x8b]);
    is_plain || is_wrapped
}

/// The magic number of some model, and the `DS` with which models' names begin.
fn is_rigol_wfm(start: &[u8]) -> bool {
    let has_magic = matches!(
        start,
        [0x01, 0xff, 0xff, 0xff, 0xa6, 0xa5, ..]
            | [0xa5, 0xa5, 0x00 | 0x38 | 0xa4, 0x00 | 0x01, ..]
    );
    has_magic && has_within(start, 32, b"DS")
}

/// The format of a capture. A table with one column of whole numbers looks like hex, which in a
/// capture would be four samples a digit, so there the extension decides.
pub(crate) fn of_capture(input: &Input) -> Result<Option<Format>, FileError> {
    let named = Format::of_extension(&input.extension);
    Ok(match Format::detect(input)? {
        Some(Format::Hex) if named == Some(Format::Csv) => named,
        detected => detected,
    })
}

fn has_within(start: &[u8], reach: usize, bytes: &[u8]) -> bool {
    memchr::memmem::find(&start[..start.len().min(reach)], bytes).is_some()
}

enum Text {
    Is(Format),
    /// More of it may tell.
    Undecided,
    No,
}

/// `whole` says that `start` is all there is.
fn by_text(start: &[u8], whole: bool) -> Text {
    let text = text::decode_start(start);
    let is_binary = |&byte: &u8| {
        byte.is_ascii_control() && !byte.is_ascii_whitespace() && byte != text::DOS_END_OF_FILE
    };
    if text.iter().any(is_binary) {
        Text::No
    } else if looks_like_vcd(&text) {
        Text::Is(Format::Vcd)
    } else if hex::looks_like_hex(&text) {
        Text::Is(Format::Hex)
    } else if csv::looks_like_csv(&text, whole) {
        Text::Is(Format::Csv)
    } else if text.len() > LONGEST_UNBROKEN_TEXT && !text.contains(&b'\n') && !text.contains(&b',')
    {
        Text::No
    } else {
        Text::Undecided
    }
}

fn looks_like_vcd(text: &[u8]) -> bool {
    let opens = |line: &[u8]| {
        let line = line.trim_ascii_start();
        VCD_OPENINGS
            .iter()
            .any(|keyword| line.starts_with(keyword.as_bytes()))
    };
    // Some tools print a line before the first declaration.
    let lines = text.trim_ascii_start().split(|&byte| byte == b'\n');
    lines.take(2).any(opens)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::input;

    fn detected(bytes: impl AsRef<[u8]>) -> Option<Format> {
        Format::detect(&input(bytes)).unwrap()
    }

    #[test]
    fn text_is_told_by_its_look() {
        assert_eq!(detected("a banner\n$date now $end"), Some(Format::Vcd));
        assert_eq!(detected("3ff\n001\n"), Some(Format::Hex));
        assert_eq!(detected("t,v\n0,0.5\n1,0.7\n"), Some(Format::Csv));
        assert_eq!(detected([0, 1, 1, 0]), None);
    }

    #[test]
    fn a_short_signature_needs_the_fields_after_it() {
        assert_eq!(
            detected(b"AG10\x40\0\0\0\x01\0\0\0"),
            Some(Format::Keysight)
        );
        assert_eq!(detected(b"AG10\x40\0\0\0\x01\0\x07\x07"), None);
    }

    #[test]
    fn a_known_foreign_file_is_refused_by_name() {
        let error = Format::detect(&input("%PDF-1.7")).unwrap_err();
        assert!(error.to_string().contains("it is a PDF"));
    }
}
