//! The names of file formats, and telling them from content and extension.

use std::path::Path;
use std::str::FromStr;

use crate::{FileError, Input, Layout, Number, read};

/// A way to store samples or words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Format {
    /// Samples with no header.
    Raw(Layout),
    /// A little-endian integer a word.
    Words,
    Hex,
    Vcd,
    Fst,
    Csv,
    Npy,
    Sigrok,
    DsView,
    Saleae,
    LeCroy,
    TekIsf,
    TekWfm,
    /// Keysight's `.bin`, which Rigol writes too.
    Keysight,
    Pcap,
    PcapNg,
    Png,
    /// Frames one after another, three bytes a pixel.
    Rgb24,
}

/// Each format's name, which is also an extension, and its other extensions.
const NAMES: [(Format, &str, &[&str]); 27] = [
    (Format::Raw(Layout::Bits), "bits", &[]),
    (Format::Raw(Layout::BitsMsb), "bits-msb", &[]),
    (Format::Raw(Layout::Logic(1)), "logic8", &[]),
    (Format::Raw(Layout::Logic(2)), "logic16", &[]),
    (Format::Raw(Layout::Logic(4)), "logic32", &[]),
    (Format::Raw(Layout::Logic(8)), "logic64", &[]),
    (Format::Raw(Layout::Analog(Number::I8)), "i8", &[]),
    (Format::Raw(Layout::Analog(Number::U8)), "u8", &[]),
    (Format::Raw(Layout::Analog(Number::I16)), "i16", &[]),
    (Format::Raw(Layout::Analog(Number::F32)), "f32", &[]),
    (Format::Words, "words", &[]),
    (Format::Hex, "hex", &["mem", "txt"]),
    (Format::Vcd, "vcd", &[]),
    (Format::Fst, "fst", &[]),
    (Format::Csv, "csv", &["tsv"]),
    (Format::Npy, "npy", &[]),
    (Format::Sigrok, "sr", &[]),
    (Format::DsView, "dsl", &[]),
    (Format::Saleae, "saleae", &["sal"]),
    (Format::LeCroy, "trc", &[]),
    (Format::TekIsf, "isf", &[]),
    (Format::TekWfm, "wfm", &[]),
    (Format::Keysight, "keysight", &[]),
    (Format::Pcap, "pcap", &[]),
    (Format::PcapNg, "pcapng", &[]),
    (Format::Png, "png", &[]),
    (Format::Rgb24, "rgb24", &["rgb"]),
];

/// Text that is still undecided after this many bytes goes by its extension.
const LONGEST_LOOK: usize = 1 << 16;

impl Format {
    /// The name that `--format` and `--to` take.
    pub fn name(self) -> &'static str {
        NAMES
            .iter()
            .find(|(format, ..)| *format == self)
            .map_or("raw", |(_, name, _)| name)
    }

    /// Every format.
    pub fn all() -> impl Iterator<Item = Format> {
        NAMES.iter().map(|(format, ..)| *format)
    }

    /// The format that a path's extension implies.
    pub fn of_path(path: &Path) -> Option<Format> {
        Format::of_extension(&path.extension()?.to_string_lossy().to_lowercase())
    }

    fn of_extension(extension: &str) -> Option<Format> {
        NAMES
            .iter()
            .find(|(_, name, others)| *name == extension || others.contains(&extension))
            .map(|known| known.0)
    }

    /// The format that an input's content shows, or else its extension.
    pub fn detect(input: &Input) -> Result<Option<Format>, FileError> {
        if input.extension == "logicdata" {
            return Err(input.error(
                "Saleae does not document .logicdata; export it from Logic as binary, CSV or VCD",
            ));
        }
        // A pipe is judged as soon as it can be, so that a slow source is not kept waiting.
        let mut least = if input.is_live() { 24 } else { LONGEST_LOOK };
        loop {
            let start = input.peek(least)?;
            if let Some(format) = by_signature(&start, input)? {
                return Ok(Some(format));
            }
            let whole = start.len() < least;
            match by_text(&start, whole) {
                Text::Is(format) => return Ok(Some(format)),
                Text::Undecided if !whole && start.len() < LONGEST_LOOK => least = start.len() + 1,
                _ => return Ok(Format::of_extension(&input.extension)),
            }
        }
    }
}

fn by_signature(start: &[u8], input: &Input) -> Result<Option<Format>, FileError> {
    let within = |reach: usize, text: &[u8]| {
        memchr::memmem::find(&start[..start.len().min(reach)], text).is_some()
    };
    Ok(Some(match start {
        [b'P', b'K', 3, 4, ..] => read::archive::kind(input)?,
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Format::Npy,
        [
            0x0a,
            0x0d,
            0x0d,
            0x0a,
            _,
            _,
            _,
            _,
            0x4d,
            0x3c,
            0x2b,
            0x1a,
            ..,
        ]
        | [
            0x0a,
            0x0d,
            0x0d,
            0x0a,
            _,
            _,
            _,
            _,
            0x1a,
            0x2b,
            0x3c,
            0x4d,
            ..,
        ] => Format::PcapNg,
        [0xd4 | 0x4d, 0xc3 | 0x3c, 0xb2, 0xa1, 2, 0, ..]
        | [0xa1, 0xb2, 0xc3 | 0x3c, 0xd4 | 0x4d, 0, 2, ..] => Format::Pcap,
        [
            b'A' | b'R',
            b'G',
            b'0' | b'1',
            b'0'..=b'3',
            _,
            _,
            _,
            _,
            _,
            _,
            0,
            0,
            ..,
        ] => Format::Keysight,
        [0, 0, 0, 0, 0, 0, 0, 1, 0x49, ..]
        | [
            0xfe,
            0,
            0,
            0,
            _,
            _,
            _,
            _,
            _,
            0,
            0,
            0,
            _,
            _,
            _,
            _,
            _,
            0x1f,
            0x8b,
            ..,
        ] => Format::Fst,
        [0x01, 0xff, 0xff, 0xff, 0xa6, 0xa5, ..]
        | [0xa5, 0xa5, 0x00 | 0x38 | 0xa4, 0x00 | 0x01, ..]
            if within(32, b"DS") =>
        {
            Format::TekWfm
        }
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..]
        | [b'7', b'z', 0xbc, 0xaf, 0x27, 0x1c, ..]
        | [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => {
            return Err(
                input.error("it is packed with xz, 7-Zip or bzip2; unpack it, or use gzip or zstd")
            );
        }
        [0x89, b'P', b'N', b'G', 0x0d, 0x0a, ..] => Format::Png,
        [b'%', b'P', b'D', b'F', b'-', ..] => {
            return Err(input.error("it is a PDF; save the waveform's data instead"));
        }
        [0x89, b'H', b'D', b'F', ..] => {
            return Err(input.error("it is HDF5; save the waveform as .bin or CSV"));
        }
        _ if start.starts_with(b"MATLAB 5") => {
            return Err(input.error("it is a MATLAB file; save the waveform as .npy or CSV"));
        }
        _ if start.starts_with(b"<SALEAE>") => Format::Saleae,
        _ if within(7, b":WFM#") => Format::TekWfm,
        _ if within(64, b"WAVEDESC") => Format::LeCroy,
        _ if within(16, b":WFM") => Format::TekIsf,
        _ => return Ok(None),
    }))
}

enum Text {
    Is(Format),
    Undecided,
    No,
}

fn by_text(start: &[u8], whole: bool) -> Text {
    let text = crate::text::decode_start(start);
    if text
        .iter()
        .any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace() && *byte != 0x1a)
    {
        return Text::No;
    }
    let keywords = [
        "$date",
        "$version",
        "$timescale",
        "$scope",
        "$var",
        "$comment",
    ];
    let opens = |line: &[u8]| {
        keywords
            .iter()
            .any(|keyword| line.trim_ascii_start().starts_with(keyword.as_bytes()))
    };
    match read::hex::looks_like_hex(&text) {
        _ if text
            .trim_ascii_start()
            .split(|&byte| byte == b'\n')
            .take(2)
            .any(opens) =>
        {
            Text::Is(Format::Vcd)
        }
        Some(true) => Text::Is(Format::Hex),
        _ if read::csv::looks_like_csv(&text, whole) => Text::Is(Format::Csv),
        // Samples can be printable bytes too, but not often in lines.
        _ if text.len() > 512 && !text.contains(&b'\n') && !text.contains(&b',') => Text::No,
        _ => Text::Undecided,
    }
}

impl FromStr for Format {
    type Err = String;

    fn from_str(name: &str) -> Result<Format, String> {
        let other_names = [
            ("sigrok", "sr"),
            ("dsview", "dsl"),
            ("lecroy", "trc"),
            ("rigol", "keysight"),
            ("bin", "keysight"),
            ("rgb", "rgb24"),
        ];
        let name = other_names
            .iter()
            .find(|other| other.0 == name)
            .map_or(name, |other| other.1);
        let known = NAMES
            .iter()
            .find(|known| known.1 == name)
            .map(|known| known.0);
        known.ok_or_else(|| {
            format!(
                "the formats are {}",
                Format::all()
                    .map(Format::name)
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        })
    }
}
