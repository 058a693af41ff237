//! Tektronix `.wfm`, versions 1 to 3.
//!
//! A header of fixed fields points to the curve buffer. That has a frame for each FastFrame
//! acquisition, or just one, and each frame has padding on both sides of its samples.
//!
//! The layout follows RigolWFM's Kaitai description and Tektronix's `tm_data_types`. Only version 3
//! has been checked against files.

use memchr::memmem;

use super::fields::{Header, scale};
use crate::axis::F64_DIGITS;
use crate::part::Part;
use crate::store::{MOST_SEGMENTS, Place, Segment, Store};
use crate::{Channel, ChannelKind, FileError, Input, Layout, Number, TimeAxis};

const HEADER_BYTES: usize = 838;
const BIG_ENDIAN_MARK: u8 = 0xf0;

// Fields that every version keeps in the same place.
const BYTES_A_POINT: usize = 15;
const CURVE_OFFSET: usize = 16;
const EXTRA_FRAMES: usize = 72;
const DATA_TYPE: usize = 122;

// Types of data.
const ANALOG: u32 = 2;
const DIGITAL: u32 = 6;

/// The field after `format` says whether samples are stored in pairs: a least and a greatest, or I
/// and Q.
const STORAGE_AFTER_FORMAT: usize = 4;
const PAIRS: u32 = 1;

/// By the number in the `format` field.
const FORMATS: [Number; 8] = [
    Number::I16,
    Number::I32,
    Number::U32,
    Number::U64,
    Number::F32,
    Number::F64,
    Number::U8,
    Number::I8,
];

/// Where a version keeps the other fields.
struct Offsets {
    gain: usize,
    zero: usize,
    format: usize,
    interval: usize,
    start: usize,
    /// The part of an interval by which the samples are late.
    trigger_fraction: usize,
    /// These three hold offsets within a frame.
    data_start: usize,
    data_end: usize,
    frame_end: usize,
}

const V1: Offsets = Offsets {
    gain: 166,
    zero: 174,
    format: 238,
    interval: 478,
    start: 486,
    trigger_fraction: 770,
    data_start: 804,
    data_end: 808,
    frame_end: 816,
};
const V2: Offsets = Offsets {
    gain: 168,
    zero: 176,
    format: 240,
    interval: 480,
    start: 488,
    trigger_fraction: 772,
    data_start: 806,
    data_end: 810,
    frame_end: 818,
};
const V3: Offsets = Offsets {
    interval: 488,
    start: 496,
    trigger_fraction: 788,
    data_start: 822,
    data_end: 826,
    frame_end: 834,
    ..V2
};

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    if input.peek(7)?.get(2..7) != Some(b":WFM#") {
        return Err(input.error(
            "it is not a Tektronix .wfm; Rigol's differs by model, so save it as .bin or CSV",
        ));
    }
    let mut header = Header::first(input, HEADER_BYTES)?;
    header.big_endian = header.bytes[0] == BIG_ENDIAN_MARK;
    let at = match &header.bytes[7..10] {
        b"001" => V1,
        b"002" => V2,
        b"003" => V3,
        _ => return Err(input.error("its version of .wfm is unknown; save it as .isf or CSV")),
    };
    let layout = layout(&header, &at).ok_or_else(|| {
        input.error("it is not a plain analog or digital waveform; save a channel against time")
    })?;
    if header.u32(at.format + STORAGE_AFTER_FORMAT) == PAIRS && has_iq_notes(input)? {
        return Err(input.error(
            "it is a Tektronix IQ waveform, of I and Q and not of a lane's voltage; save the \
             channel itself as .wfm, .isf or CSV",
        ));
    }
    let frames = frames(&header, &at, layout).ok_or_else(|| {
        input.error("its header is damaged: its samples end before they begin; save it again")
    })?;
    let interval = header.f64(at.interval);
    let start_s = header.f64(at.start) + header.f64(at.trigger_fraction) * interval;
    let axis = TimeAxis::every(interval, F64_DIGITS, start_s);
    let mut store = Store::new(layout, Place::Segments(frames));
    if let Layout::Logic(_) = layout {
        let channels = (0..layout.channels())
            .map(|bit| Channel::new(format!("D{bit}"), ChannelKind::Logic, bit))
            .collect();
        return Ok(Part::of_samples(input, channels, axis, store));
    }
    store.scale = scale(input, header.f64(at.gain), header.f64(at.zero))?;
    store.big_endian = header.big_endian;
    Ok(Part::analog(input, "0", axis, store))
}

/// Only the notes at the end of the file tell the two kinds of pair apart.
fn has_iq_notes(input: &Input) -> Result<bool, FileError> {
    const LONGEST_NOTES: u64 = 1 << 12;
    let (_, length) = input.seekable()?;
    let size = length.min(LONGEST_NOTES);
    let end = Header::at(input, length - size, size as usize)?.bytes;
    let notes = memmem::rfind(&end, b"tekmeta!").map_or(&[][..], |at| &end[at..]);
    Ok(memmem::find(notes, b"IQ_").is_some())
}

fn layout(header: &Header, at: &Offsets) -> Option<Layout> {
    let size = usize::from(header.bytes[BYTES_A_POINT]);
    let number = FORMATS.get(header.u32(at.format) as usize);
    match (header.u32(DATA_TYPE), number) {
        (DIGITAL, _) if size == 1 => Some(Layout::Logic(1)),
        (ANALOG, Some(&number)) if number.bytes() == size => Some(Layout::Analog(number)),
        _ => None,
    }
}

/// `None` if the header cannot be true.
fn frames(header: &Header, at: &Offsets, layout: Layout) -> Option<Vec<Segment>> {
    let field = |at: usize| u64::from(header.u32(at));
    let data = field(at.data_start)..field(at.data_end);
    let frame_bytes = field(at.frame_end);
    let count = field(EXTRA_FRAMES) + 1;
    if data.end < data.start || count > MOST_SEGMENTS || (count > 1 && frame_bytes < data.end) {
        return None;
    }
    let frame = |index: u64| Segment {
        offset: field(CURVE_OFFSET) + index * frame_bytes + data.start,
        samples: Some(layout.samples_in(data.end - data.start)),
        start_s: None,
    };
    Some((0..count).map(frame).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Image, input, volts};

    #[test]
    fn every_version_skips_the_padding_of_each_frame() {
        for (version, gain, format, curve) in [
            ("001", 166, 238, 804),
            ("002", 168, 240, 806),
            ("003", 168, 240, 822),
        ] {
            let file = Image::new(908)
                .with(2, format!(":WFM#{version}"))
                .with(15, [1])
                .with(16, 900u32.to_le_bytes())
                .with(72, [1])
                .with(122, [2])
                .with(gain, 0.5f64.to_le_bytes())
                .with(gain + 8, 1f64.to_le_bytes())
                .with(format, [6])
                .with(curve, [1, 0, 0, 0, 3, 0, 0, 0, 0, 0, 0, 0, 4])
                .with(900, [99, 0, 2, 99, 99, 4, 6, 99]);
            assert_eq!(volts(&open(&input(file)).unwrap()), [1.0, 2.0, 3.0, 4.0]);
        }
    }
}
