//! Tektronix `.isf`: a scope's answer to a query for a waveform, saved as it came.
//!
//! The preamble is text, `KEY value;` over and over. Then come `:CURVE` and the samples, in a SCPI
//! block. Volts are `(code - YOFF) * YMULT + YZERO`, and the time of sample `i` is
//! `XZERO + (i - PT_OFF) * XINCR`.

use super::fields::{cut_short, scale};
use crate::axis::F64_DIGITS;
use crate::part::Part;
use crate::store::Store;
use crate::{FileError, Input, Layout, Number, TimeAxis};

const LONGEST_HEADER: usize = 1 << 14;
/// The block's `#` comes within this many bytes of the start of `:CURVE`.
const BLOCK_REACH: usize = 16;

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    let start = input.peek(LONGEST_HEADER)?;
    let curve = memchr::memmem::find(&start, b":CURV")
        .ok_or_else(|| cut_short(input, "before its :CURVE"))?;
    let preamble = Preamble(&String::from_utf8_lossy(&start[..curve]));
    if let Some(problem) = preamble.refusal() {
        return Err(input.error(problem));
    }
    let number = preamble
        .sample_type()
        .map_err(|problem| input.error(problem))?;
    let layout = Layout::Analog(number);
    let block = DataBlock::after(&start, curve)
        .ok_or_else(|| cut_short(input, "where its samples should begin"))?;

    let gain = preamble.number("YMU", 1.0);
    let zero = preamble.number("YZE", 0.0) - preamble.number("YOF", 0.0) * gain;
    let store = Store {
        scale: scale(input, gain, zero)?,
        big_endian: preamble.item("BYT_O") != Some("LSB") && number.bytes() > 1,
        ..Store::at(layout, block.offset, Some(layout.samples_in(block.bytes)))
    };
    let interval = preamble.number("XIN", 0.0);
    let start_s = preamble.number("XZE", 0.0) - preamble.number("PT_O", 0.0) * interval;
    let axis = TimeAxis::every(interval, F64_DIGITS, start_s);
    let name = preamble.item("WFI").and_then(|id| id.split(',').next());
    Ok(Part::analog(input, name.unwrap_or("0"), axis, store))
}

struct Preamble<'a>(&'a str);

impl Preamble<'_> {
    /// The value of the last key that begins with `short`. Keys may be abbreviated, or have a path.
    fn item(&self, short: &str) -> Option<&str> {
        for item in self.0.rsplit(';') {
            if let Some((path, value)) = item.trim().split_once(' ')
                && let Some(key) = path.rsplit(':').next()
                && key.to_uppercase().starts_with(short)
            {
                return Some(value.trim().trim_matches('"'));
            }
        }
        None
    }

    fn number(&self, short: &str, otherwise: f64) -> f64 {
        let number = self.item(short).and_then(|value| value.parse().ok());
        number.unwrap_or(otherwise)
    }

    /// Why the curve is not plain binary samples against time, if it is not.
    fn refusal(&self) -> Option<&'static str> {
        let item = |short| self.item(short).unwrap_or_default();
        if item("XUN").eq_ignore_ascii_case("Hz") {
            Some("it is a spectrum, not a waveform; save a channel against time")
        } else if item("PT_F").starts_with("ENV") {
            Some(
                "it holds pairs of least and greatest values; \
                 acquire in sample mode, not envelope or peak detect",
            )
        } else if item("ENC").starts_with("ASC") {
            Some("its samples are text; save it as binary, or as CSV")
        } else {
            None
        }
    }

    fn sample_type(&self) -> Result<Number, String> {
        let kind = self.item("BN_F").unwrap_or("RI");
        let size = self.item("BYT_N").unwrap_or("1");
        match (kind, size) {
            ("RI", "1") => Ok(Number::I8),
            ("RI", "2") => Ok(Number::I16),
            ("RI", "4") => Ok(Number::I32),
            ("RP", "1") => Ok(Number::U8),
            ("RP", "2") => Ok(Number::U16),
            ("RP", "4") => Ok(Number::U32),
            ("FP", "4") => Ok(Number::F32),
            _ => Err(format!(
                "its samples are {kind} of {size} bytes, which is unknown; save it as CSV"
            )),
        }
    }
}

/// The data of a SCPI block, which follows `#`, a count of digits, and its size in those digits.
struct DataBlock {
    offset: u64,
    bytes: u64,
}

impl DataBlock {
    fn after(start: &[u8], curve: usize) -> Option<DataBlock> {
        let mut near = start[curve..].iter().take(BLOCK_REACH);
        let mark = curve + near.position(|&byte| byte == b'#')?;
        let digits = char::from(*start.get(mark + 1)?).to_digit(16)? as usize;
        let offset = mark + 2 + digits;
        let size = std::str::from_utf8(start.get(mark + 2..offset)?).ok()?;
        Some(DataBlock {
            offset: offset as u64,
            bytes: size.parse().ok()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{input, volts};

    #[test]
    fn keys_may_be_short_and_the_last_counts() {
        let file = b":WFMP:BYT_N 2;YMULT 9;:WFMPRE:YMU 0.5;YOFF 2;WFID \"Ch1, DC\";\
                     :CURVE #14\0\x04\xff\xfe\n";
        let part = open(&input(file)).unwrap();
        assert_eq!(part.channels[0].name, "Ch1");
        assert_eq!(volts(&part), [1.0, -2.0]);
    }
}
