//! Tektronix `.isf`: text items, then a block of binary samples.

use super::fields::{cut_short, scale};
use crate::part::Part;
use crate::store::Store;
use crate::{FileError, Input, Layout, Number, TimeAxis};

const LONGEST_HEADER: usize = 1 << 14;

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    let start = input.peek(LONGEST_HEADER)?;
    let curve = memchr::memmem::find(&start, b":CURV")
        .ok_or_else(|| cut_short(input, "before its :CURVE"))?;
    let text = String::from_utf8_lossy(&start[..curve]);
    // Keys may be abbreviated, and the last of a name counts.
    let item = |short: &str| {
        let items = text
            .rsplit(';')
            .filter_map(|item| item.trim().split_once(' '));
        let mut named = items.filter(|(key, _)| {
            key.rsplit(':')
                .next()
                .is_some_and(|key| key.to_uppercase().starts_with(short))
        });
        named
            .next()
            .map(|(_, value)| value.trim().trim_matches('"'))
    };
    let number = |short: &str| item(short).and_then(|value| value.parse::<f64>().ok());
    if item("XUN").is_some_and(|unit| unit.eq_ignore_ascii_case("Hz")) {
        return Err(input.error("it is a spectrum, not a waveform; save a channel against time"));
    } else if item("PT_F").is_some_and(|format| format.starts_with("ENV")) {
        return Err(input.error("it holds pairs of least and greatest values; acquire in sample mode, not envelope or peak detect"));
    } else if item("ENC").is_some_and(|encoding| encoding.starts_with("ASC")) {
        return Err(input.error("its samples are text; save it as binary, or as CSV"));
    }
    let number_type = match (item("BN_F").unwrap_or("RI"), item("BYT_N").unwrap_or("1")) {
        ("RI", "1") => Number::I8,
        ("RI", "2") => Number::I16,
        ("RI", "4") => Number::I32,
        ("RP", "1") => Number::U8,
        ("RP", "2") => Number::U16,
        ("RP", "4") => Number::U32,
        ("FP", "4") => Number::F32,
        (kind, size) => {
            return Err(input.error(format!(
                "its samples are {kind} of {size} bytes, which is unknown; save it as CSV"
            )));
        }
    };
    let (offset, bytes) =
        block(&start, curve).ok_or_else(|| cut_short(input, "where its samples should begin"))?;
    let (layout, gain, interval) = (
        Layout::Analog(number_type),
        number("YMU").unwrap_or(1.0),
        number("XIN").unwrap_or(0.0),
    );
    let store = Store {
        scale: scale(
            input,
            gain,
            number("YZE").unwrap_or(0.0) - number("YOF").unwrap_or(0.0) * gain,
        )?,
        big_endian: item("BYT_O") != Some("LSB") && number_type.bytes() > 1,
        ..Store::at(layout, offset, Some(layout.samples_in(bytes)))
    };
    let axis = TimeAxis::every(
        interval,
        12,
        number("XZE").unwrap_or(0.0) - number("PT_O").unwrap_or(0.0) * interval,
    );
    Ok(Part::analog(
        input,
        item("WFI")
            .and_then(|about| about.split(',').next())
            .unwrap_or("0"),
        axis,
        store,
    ))
}

/// The offset and size of the data after `#`, a count of digits, and those digits.
fn block(start: &[u8], curve: usize) -> Option<(u64, u64)> {
    let at = curve
        + start[curve..]
            .iter()
            .take(16)
            .position(|&byte| byte == b'#')?
        + 2;
    let digits = char::from(*start.get(at - 1)?).to_digit(16)? as usize;
    Some((
        (at + digits) as u64,
        std::str::from_utf8(start.get(at..at + digits)?)
            .ok()?
            .parse()
            .ok()?,
    ))
}
