//! Files that we know and do not read: what each is, and what to save instead.
//!
//! Raw samples can begin with anything, so a short signature counts only with the fields after it,
//! or with its usual extension.

use crate::text;

/// A kind of file, as it goes after "it is", and the way out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Foreign(&'static str, &'static str);

impl Foreign {
    pub fn problem(self) -> String {
        format!("it is {}; {}", self.0, self.1)
    }
}

const AS_CSV: &str = "save or export the waveform as CSV";
const AS_VCD: &str = "have the simulator write VCD or FST";
const UNPACK: &str = "unpack it, or use gzip or zstd";

const SPICE: Foreign = Foreign(
    "a SPICE .raw file",
    "export the trace as CSV or text, with a column of times",
);
const SIGLENT: Foreign = Foreign("a Siglent scope's .bin", AS_CSV);
const OWON: Foreign = Foreign("an Owon scope's .bin", AS_CSV);
const WAV: Foreign = Foreign(
    "a WAV file",
    "save its samples as CSV, .npy or raw i16, and give --sample-rate",
);
const MODELSIM_LIST: Foreign = Foreign(
    "a ModelSim or Questa list",
    "write a VCD, with `vcd file` and `vcd add`",
);
const LOGIC_1: Foreign = Foreign(
    "Saleae Logic 1's .logicdata, which is not documented",
    "export it from Logic as binary, CSV or VCD",
);
const SIGNAL_TAP: Foreign = Foreign(
    "a SignalTap .stp",
    "in SignalTap, use File > Export, as CSV or VCD",
);
const PICTURE: Foreign = Foreign("a picture", "save the waveform's data instead");
const PACKED: Foreign = Foreign("packed with xz, 7-Zip, RAR, bzip2 or LZ4", UNPACK);
const HDF5: Foreign = Foreign("HDF5", "save the waveform as .bin or CSV");
const MATLAB: Foreign = Foreign("a MATLAB file", "save the waveform as .npy or CSV");
const TDMS: Foreign = Foreign("a LabVIEW TDMS file", AS_CSV);
const GHW: Foreign = Foreign("GHDL's GHW", "run GHDL with --vcd or --fst");
const ROHDE: Foreign = Foreign("a Rohde & Schwarz scope's .bin", AS_CSV);
const WORKBOOK: Foreign = Foreign("a spreadsheet's workbook", "save the sheet as CSV");

/// How files begin.
const SIGNATURES: [(&[u8], Foreign); 18] = [
    (b"\xfd7zXZ\0", PACKED),
    (b"7z\xbc\xaf\x27\x1c", PACKED),
    (b"Rar!\x1a\x07", PACKED),
    (b"%PDF-", Foreign("a PDF", PICTURE.1)),
    (b"GIF87a", PICTURE),
    (b"GIF89a", PICTURE),
    (b"\x89HDF", HDF5),
    (b"MATLAB 5", MATLAB),
    (b"MATLAB 7", MATLAB),
    (b"GHDLwave", GHW),
    (
        b"PAR1\x15",
        Foreign("a Parquet table", "save it as CSV or .npy"),
    ),
    (b"MDF     ", Foreign("an ASAM MDF file", AS_CSV)),
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", WORKBOOK),
    (b"Xilinx WAVE DATABASE", Foreign("Vivado's .wdb", AS_VCD)),
    (b"Xilinx ISim DATABASE", Foreign("ISim's .wdb", AS_VCD)),
    (
        b"Sigma Test File",
        Foreign("an ASIX .stf", "convert it to .sr with sigrok-cli"),
    ),
    (
        b"\x7fELF\x02\x01\x01",
        Foreign("a program", "name a capture"),
    ),
    (
        b"version https://git-lfs",
        Foreign("a Git LFS pointer, and not the file", "run `git lfs pull`"),
    ),
];

/// For those whose content has no known signature.
const EXTENSIONS: [(&[&str], Foreign); 27] = [
    (&["logicdata"], LOGIC_1),
    (&["stp"], SIGNAL_TAP),
    (&["wav"], WAV),
    (&["mat"], MATLAB),
    (&["h5", "hdf5"], HDF5),
    (&["tdms"], TDMS),
    (&["ghw"], GHW),
    (&["xls", "xlsx", "xlsm", "ods"], WORKBOOK),
    (&["jpg", "jpeg", "bmp", "tif", "tiff"], PICTURE),
    (&["xz", "bz2", "7z", "rar", "lz4"], PACKED),
    (
        &["wlf"],
        Foreign("ModelSim's WLF", "convert it with wlf2vcd"),
    ),
    (
        &["fsdb"],
        Foreign("Verdi's FSDB", "convert it with fsdb2vcd"),
    ),
    (&["vpd"], Foreign("a VCS .vpd", "convert it with vpd2vcd")),
    (&["trn", "shm"], Foreign("Xcelium's SHM", AS_VCD)),
    (&["wdb"], Foreign("Vivado's .wdb", AS_VCD)),
    (
        &["lxt", "lx2", "lxt2", "vzt"],
        Foreign("GTKWave's LXT or VZT", "export it from GTKWave as VCD"),
    ),
    (
        &["vwf", "tbl"],
        Foreign("a Quartus waveform file", "export it from Quartus as VCD"),
    ),
    (
        &["kvdat"],
        Foreign("Kingst's .kvdat", "export it from KingstVIS as CSV"),
    ),
    (&["psdata"], Foreign("PicoScope's .psdata", AS_CSV)),
    (
        &["dwf3work", "dwf3scope", "dwf3logic"],
        Foreign("a Digilent WaveForms project", AS_CSV),
    ),
    (
        &["wdf", "wvf"],
        Foreign("a Yokogawa scope's waveform", AS_CSV),
    ),
    (&["lsf"], Foreign("a GW Instek scope's .lsf", AS_CSV)),
    (&["lwf"], Foreign("a Hantek scope's .lwf", AS_CSV)),
    (
        &["tss", "tla"],
        Foreign(
            "a Tektronix session",
            "save the waveform as .wfm, .isf or CSV",
        ),
    ),
    (
        &["ala", "alb", "osc"],
        Foreign("a Keysight session", "save the waveform as .bin or CSV"),
    ),
    (
        &["alc", "law", "scana", "ols", "kdt"],
        Foreign("a logic analyzer's own session", "export it as CSV or VCD"),
    ),
    (
        &["npz"],
        Foreign("several NumPy arrays", "save one with numpy.save, as .npy"),
    ),
];

pub(crate) fn by_extension(extension: &str) -> Option<Foreign> {
    let known = EXTENSIONS.iter().find(|(own, _)| own.contains(&extension));
    known.map(|&(_, foreign)| foreign)
}

/// From a file's first bytes.
pub(crate) fn by_content(start: &[u8]) -> Option<Foreign> {
    if let Some(&(_, foreign)) = SIGNATURES.iter().find(|(own, _)| start.starts_with(own)) {
        return Some(foreign);
    }
    let has = |offset, bytes: &[u8]| has(start, offset, bytes);
    Some(match start {
        _ if (has(0, b"RIFF") || has(0, b"RF64")) && has(8, b"WAVE") => WAV,
        _ if has(0, b"BZh") && has(4, b"1AY") => PACKED,
        _ if has(257, b"ustar") => Foreign("a tar archive", "unpack it"),
        _ if has(0, b"\xff\xd8\xff") && (has(6, b"JFIF") || has(6, b"Exif")) => PICTURE,
        _ if has(0, b"BM") && has(6, &[0; 4]) && has(14, &[40, 0, 0, 0]) => PICTURE,
        _ if has(0, b"TDSm") && has(8, b"\x69\x12\0\0") => TDMS,
        _ if has(0, b"\x7f") && has(3, b"Data save") => LOGIC_1,
        [b'S', b'P', b'B', model @ ..] if is_owon_model(model) => OWON,
        _ if is_siglent(start) => SIGLENT,
        _ => return by_text(start),
    })
}

/// Whether a file's `start` has these bytes at this offset.
pub(crate) fn has(start: &[u8], offset: usize, bytes: &[u8]) -> bool {
    start.get(offset..offset + bytes.len()) == Some(bytes)
}

/// Such as `XDS` or `S02`.
fn is_owon_model(rest: &[u8]) -> bool {
    let is_symbol = |byte: &u8| byte.is_ascii_uppercase() || byte.is_ascii_digit();
    rest.get(..3)
        .is_some_and(|model| model.iter().all(is_symbol))
}

/// It has no signature. Each version has four flags for the channels that are on, and then their
/// volts a division: a float, and a code for its power of a thousand.
fn is_siglent(start: &[u8]) -> bool {
    const CHANNELS: usize = 4;
    /// Where the flags are, and the bytes of each setting, by version.
    const LAYOUTS: [(usize, usize); 3] = [(0, 16), (4, 40), (8, 40)];
    let word = |at: usize| Some(u32::from_le_bytes(*start.get(at..)?.first_chunk()?));
    let float = |at: usize| Some(f64::from_le_bytes(*start.get(at..)?.first_chunk()?));
    LAYOUTS.into_iter().any(|(flags_at, setting_bytes)| {
        let flags = (0..CHANNELS).map(|channel| word(flags_at + 4 * channel));
        let is_scale = |channel: usize| {
            let at = flags_at + 4 * CHANNELS + setting_bytes * channel;
            float(at).is_some_and(|volts| (1e-6..1e9).contains(&volts))
                && matches!(word(at + 8), Some(5..=9))
        };
        flags.clone().all(|flag| matches!(flag, Some(0 | 1))) && (0..CHANNELS).all(is_scale)
    })
}

fn by_text(start: &[u8]) -> Option<Foreign> {
    const LOOK: usize = 4096;
    // LTspice writes UTF-16 with no byte-order mark.
    let mut bytes = text::decode_start(&start[..start.len().min(LOOK)]);
    if bytes.starts_with(b"T\0i\0") {
        bytes.retain(|&byte| byte != 0);
    }
    let text = String::from_utf8_lossy(&bytes);
    let text = text.trim_start();
    let is_markup = text.starts_with("<?xml") || text.starts_with("<session");
    if text.starts_with("Title:") && text.contains("\nPlotname:") {
        Some(SPICE)
    } else if is_modelsim_list(text) {
        Some(MODELSIM_LIST)
    } else if is_markup && text.contains("<session") {
        Some(SIGNAL_TAP)
    } else if is_markup && text.contains("<Database") && text.contains("SaveItemType") {
        Some(ROHDE)
    } else if is_markup || text.to_lowercase().starts_with("<!doctype html") {
        Some(Foreign("XML or a web page", AS_CSV))
    } else {
        None
    }
}

/// Its heading begins with the unit of time, and then has `delta` or the signals' paths.
fn is_modelsim_list(text: &str) -> bool {
    let mut words = text.split_whitespace();
    let begins_with_unit = words.next().and_then(text::seconds_in).is_some();
    let has_delta = text
        .lines()
        .take(2)
        .any(|line| line.trim_start().starts_with("delta"));
    begins_with_unit
        && (has_delta
            || words
                .next()
                .is_some_and(|word| word.starts_with('/') || word == "delta"))
}

/// A zip file that is none of those that we read, by whether it `has` some members.
pub(crate) fn of_zip(extension: &str, has: impl Fn(&str) -> bool) -> Foreign {
    if has("xl/workbook.xml") || has("content.xml") {
        return WORKBOOK;
    }
    by_extension(extension).unwrap_or(Foreign(
        "a zip file, but not sigrok's, DSView's, Saleae's or Vivado's",
        "unpack it",
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Image;

    #[test]
    fn text_formats_are_named_in_any_encoding() {
        let spice = "Title: rc\nDate: now\nPlotname: Transient Analysis\n";
        let wide: Vec<u8> = spice.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(by_content(spice.as_bytes()), Some(SPICE));
        assert_eq!(by_content(&wide), Some(SPICE));
        assert_eq!(
            by_content(b"  ps  /tb/a\n   delta /tb/b\n"),
            Some(MODELSIM_LIST)
        );
        assert_eq!(by_content(b"Title: my run\nTime,CH1\n"), None);
    }

    #[test]
    fn a_siglent_header_is_told_from_quiet_samples() {
        let mut file = Image::new(256).with(4, [1]);
        assert_eq!(by_content(file.as_ref()), None);
        for at in (20..180).step_by(40) {
            file = file.with(at, 0.5f64.to_le_bytes()).with(at + 8, [8]);
        }
        assert_eq!(by_content(file.as_ref()), Some(SIGLENT));
    }
}
