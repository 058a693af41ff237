//! The names and extensions of file formats.

use std::path::Path;
use std::str::FromStr;

use crate::{Layout, Number};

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
    /// Logic 2's binary export.
    Saleae,
    /// Logic 2's own file.
    Sal,
    /// Vivado's own file.
    Ila,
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

struct Naming {
    format: Format,
    /// Also an extension.
    name: &'static str,
    other_extensions: &'static [&'static str],
}

const fn named(
    format: Format,
    name: &'static str,
    other_extensions: &'static [&'static str],
) -> Naming {
    Naming {
        format,
        name,
        other_extensions,
    }
}

const NAMES: [Naming; 29] = [
    named(Format::Raw(Layout::Bits), "bits", &[]),
    named(Format::Raw(Layout::BitsMsb), "bits-msb", &[]),
    named(Format::Raw(Layout::Logic(1)), "logic8", &[]),
    named(Format::Raw(Layout::Logic(2)), "logic16", &[]),
    named(Format::Raw(Layout::Logic(4)), "logic32", &[]),
    named(Format::Raw(Layout::Logic(8)), "logic64", &[]),
    named(Format::Raw(Layout::Analog(Number::I8)), "i8", &[]),
    named(Format::Raw(Layout::Analog(Number::U8)), "u8", &[]),
    named(Format::Raw(Layout::Analog(Number::I16)), "i16", &[]),
    named(Format::Raw(Layout::Analog(Number::F32)), "f32", &[]),
    named(Format::Words, "words", &[]),
    named(Format::Hex, "hex", &["mem", "txt"]),
    named(Format::Vcd, "vcd", &[]),
    named(Format::Fst, "fst", &[]),
    named(Format::Csv, "csv", &["tsv", "prn"]),
    named(Format::Npy, "npy", &[]),
    named(Format::Sigrok, "sr", &[]),
    named(Format::DsView, "dsl", &[]),
    named(Format::Saleae, "saleae", &[]),
    named(Format::Sal, "sal", &[]),
    named(Format::Ila, "ila", &[]),
    named(Format::LeCroy, "trc", &[]),
    named(Format::TekIsf, "isf", &[]),
    named(Format::TekWfm, "wfm", &[]),
    named(Format::Keysight, "keysight", &[]),
    named(Format::Pcap, "pcap", &[]),
    named(Format::PcapNg, "pcapng", &[]),
    named(Format::Png, "png", &[]),
    named(Format::Rgb24, "rgb24", &["rgb"]),
];

impl Format {
    /// The name that `--format` and `--to` take.
    pub fn name(self) -> &'static str {
        let known = NAMES.iter().find(|known| known.format == self);
        known.map_or("raw", |known| known.name)
    }

    /// Every format.
    pub fn all() -> impl Iterator<Item = Format> {
        NAMES.iter().map(|known| known.format)
    }

    /// The format that a path's extension implies, apart from any `.gz` or `.zst`.
    pub fn of_path(path: &Path) -> Option<Format> {
        Format::of_extension(&inner_extension(path))
    }

    pub(crate) fn of_extension(extension: &str) -> Option<Format> {
        NAMES
            .iter()
            .find(|known| known.name == extension || known.other_extensions.contains(&extension))
            .map(|known| known.format)
    }
}

/// A path's extension in lower case, apart from any `.gz` or `.zst`.
pub(crate) fn inner_extension(path: &Path) -> String {
    let lower = path.to_string_lossy().to_lowercase();
    let inner = Path::new(lower.trim_end_matches(".gz").trim_end_matches(".zst"));
    inner
        .extension()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

impl FromStr for Format {
    type Err = String;

    fn from_str(name: &str) -> Result<Format, String> {
        let name = match name {
            "sigrok" => "sr",
            "dsview" => "dsl",
            "lecroy" => "trc",
            "rigol" | "bin" => "keysight",
            "rgb" => "rgb24",
            _ => name,
        };
        Format::all()
            .find(|format| format.name() == name)
            .ok_or_else(|| {
                let names: Vec<&str> = Format::all().map(Format::name).collect();
                format!("the formats are {}", names.join(", "))
            })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_is_parsed_and_is_an_extension() {
        for format in Format::all() {
            assert_eq!(format.name().parse(), Ok(format));
            assert_eq!(Format::of_extension(format.name()), Some(format));
        }
    }

    #[test]
    fn bin_names_a_format_but_implies_none() {
        assert_eq!("bin".parse(), Ok(Format::Keysight));
        assert_eq!(Format::of_path(Path::new("a.bin")), None);
    }
}
