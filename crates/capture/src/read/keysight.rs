//! Keysight and Rigol `.bin`.
//!
//! After a short file header come waveforms, one after another. Each has a header and then its
//! buffers: usually one, or two for peak detection. Each buffer has a header of its own and then
//! its samples. A segmented capture repeats a waveform for each segment, under the same label.
//!
//! The layout is that of RigolWFM's Kaitai description, checked against files from both makers.

use super::fields::{Header, cut_short};
use crate::axis::F32_DIGITS;
use crate::part::{Body, Part};
use crate::store::{MOST_SEGMENTS, Place, Segment, Store};
use crate::{Channel, ChannelKind, FileError, Input, Layout, Number, TimeAxis};

const WAVEFORM_HEADER: usize = 140;
/// Rigol's MSO7000 and MSO8000 leave out the time tag and the segment.
const SHORT_RIGOL_HEADER: usize = 128;
/// The size that faulty MSO5074 firmware gives, along with false sizes for the samples.
const FAULTY_RIGOL_HEADER: usize = 144;
const MOST_BUFFERS: u32 = 8;
/// A later segment looks for its channel among this many, so that a long file is not quadratic.
const MOST_SEGMENTED_CHANNELS: usize = 64;

/// Offsets in a waveform's header.
mod waveform {
    pub const HEADER_SIZE: usize = 0;
    pub const BUFFERS: usize = 8;
    pub const POINTS: usize = 12;
    pub const X_INCREMENT: usize = 32;
    pub const X_ORIGIN: usize = 40;
    pub const X_UNIT: usize = 48;
    pub const LABEL: usize = 112;
    pub const LABEL_BYTES: usize = 16;
    pub const TIME_TAG: usize = 128;
    pub const SEGMENT: usize = 136;
}

/// Offsets in a buffer's header.
mod buffer {
    pub const HEADER_SIZE: usize = 0;
    pub const TYPE: usize = 4;
    pub const BYTES_A_POINT: usize = 6;
    pub const BYTES: usize = 8;
}

// Units of the x axis.
const UNKNOWN_UNIT: u32 = 0;
const SECONDS: u32 = 2;

// Types of buffer.
const VOLTS: u16 = 1;
const MAXIMA: u16 = 2;
const MINIMA: u16 = 3;
const RIGOL_DIGITAL: u16 = 5;
const DIGITAL: u16 = 6;

/// The MSO5000 writes its 16 logic channels as one number, in a float.
const LOGIC_IN_FLOATS: Layout = Layout::Logic(4);
const MOST_LOGIC_CHANNELS: usize = 16;

struct Waveform {
    label: String,
    buffers: u32,
    points: u64,
    interval_s: f64,
    start_s: f64,
    /// Counted from 1, or 0 if the capture is not segmented.
    segment: u32,
}

/// One channel's samples in one waveform.
struct Trace {
    name: String,
    layout: Layout,
    segment: Segment,
}

struct Reader<'a> {
    input: &'a Input,
    is_rigol: bool,
    /// Version 03 has sizes of 64 bits.
    is_wide: bool,
    /// The offset of the next header.
    at: u64,
}

pub(super) fn open(input: &Input) -> Result<Vec<Part>, FileError> {
    let file = Header::at(input, 0, 16)?;
    if !matches!(&file.bytes[..2], b"AG" | b"RG") {
        return Err(
            input.error("it does not begin as a Keysight or Rigol .bin does; check --format")
        );
    }
    let is_wide = &file.bytes[2..4] == b"03";
    // The count of waveforms follows the file's size, and ends the header.
    let count_at = if is_wide { 12 } else { 8 };
    let count = file.u32(count_at);
    if u64::from(count) > MOST_SEGMENTS {
        return Err(false_sizes(input));
    }
    let mut reader = Reader {
        input,
        is_rigol: file.bytes[0] == b'R',
        is_wide,
        at: count_at as u64 + 4,
    };
    let mut parts: Vec<(String, Part)> = Vec::new();
    for number in 1..=count {
        let waveform = reader.waveform(number)?;
        for _ in 0..waveform.buffers {
            let trace = reader.trace(&waveform)?;
            // The last waveform is read as far as it goes.
            if number < count && input.file().is_some_and(|(_, length)| length < reader.at) {
                return Err(cut_short(
                    input,
                    &format!("in waveform {number} of {count}"),
                ));
            }
            let axis = TimeAxis::every(waveform.interval_s, F32_DIGITS, waveform.start_s);
            if waveform.segment > 1
                && let Some(segments) = segments_of(&mut parts, &trace.name, axis)
            {
                segments.push(trace.segment);
                continue;
            }
            let store = Store {
                is_logic_in_floats: trace.layout == LOGIC_IN_FLOATS,
                ..Store::new(trace.layout, Place::Segments(vec![trace.segment]))
            };
            let channels = channels(&trace.name, trace.layout);
            parts.push((trace.name, Part::of_samples(input, channels, axis, store)));
        }
    }
    Ok(parts.into_iter().map(|(_, part)| part).collect())
}

impl Reader<'_> {
    /// Reads the next waveform's header. `number` counts from 1.
    fn waveform(&mut self, number: u32) -> Result<Waveform, FileError> {
        let mut header = Header::at(self.input, self.at, WAVEFORM_HEADER)?;
        let size = header.u32(waveform::HEADER_SIZE) as usize;
        let buffers = header.u32(waveform::BUFFERS);
        let is_faulty = self.is_rigol && size == FAULTY_RIGOL_HEADER;
        if is_faulty {
            return Err(self.input.error(
                "the sizes in its headers are false, as some MSO5074 firmware writes; save it as CSV",
            ));
        }
        if size < SHORT_RIGOL_HEADER || !(1..=MOST_BUFFERS).contains(&buffers) {
            return Err(false_sizes(self.input));
        }
        header.bytes.truncate(size);
        if !matches!(header.u32(waveform::X_UNIT), SECONDS | UNKNOWN_UNIT) {
            let problem = "it is not a waveform against time; save a channel, not a spectrum";
            return Err(self.input.error(problem));
        }
        self.at += size as u64;

        let segment = header.u32(waveform::SEGMENT);
        // Rigol gives the origin the opposite sign.
        let origin = header.f64(waveform::X_ORIGIN);
        let origin = if self.is_rigol { -origin } else { origin };
        let mut label = header.text(waveform::LABEL, waveform::LABEL_BYTES);
        if label.is_empty() {
            label = format!("CH{number}");
        }
        Ok(Waveform {
            label,
            buffers,
            points: header.u32(waveform::POINTS).into(),
            interval_s: header.f64(waveform::X_INCREMENT),
            start_s: origin + header.f64(waveform::TIME_TAG) * f64::from(segment > 0),
            segment,
        })
    }

    /// Reads the next buffer's header, and steps over its samples.
    fn trace(&mut self, waveform: &Waveform) -> Result<Trace, FileError> {
        let least_size = if self.is_wide { 16 } else { 12 };
        let header = Header::at(self.input, self.at, least_size)?;
        let size = header.u32(buffer::HEADER_SIZE);
        let bytes = if self.is_wide {
            header.u64(buffer::BYTES)
        } else {
            header.u32(buffer::BYTES).into()
        };
        let (layout, suffix) = match (header.u16(buffer::TYPE), header.u16(buffer::BYTES_A_POINT)) {
            (VOLTS, 4) => (Layout::Analog(Number::F32), ""),
            (MAXIMA, 4) => (Layout::Analog(Number::F32), " max"),
            (MINIMA, 4) => (Layout::Analog(Number::F32), " min"),
            (DIGITAL | RIGOL_DIGITAL, unit @ (1 | 2)) => (Layout::Logic(unit.into()), ""),
            (DIGITAL | RIGOL_DIGITAL, 4) if self.is_rigol => (LOGIC_IN_FLOATS, ""),
            (kind, size) => {
                return Err(self.input.error(format!(
                    "it has samples of type {kind} in {size} bytes, which we do not know; save it \
                     as CSV"
                )));
            }
        };
        if layout.samples_in(bytes) != waveform.points || (size as usize) < least_size {
            return Err(false_sizes(self.input));
        }
        let segment = Segment {
            offset: self.at + u64::from(size),
            samples: Some(waveform.points),
            start_s: Some(waveform.start_s),
        };
        self.at = segment.offset + bytes;
        Ok(Trace {
            name: format!("{}{suffix}", waveform.label),
            layout,
            segment,
        })
    }
}

fn false_sizes(input: &Input) -> FileError {
    input.error("the sizes in its headers do not agree; save it again, or as CSV")
}

/// The segments so far of the part that has this name and rate.
fn segments_of<'a>(
    parts: &'a mut [(String, Part)],
    name: &str,
    axis: TimeAxis,
) -> Option<&'a mut Vec<Segment>> {
    let mut candidates = parts.iter_mut().take(MOST_SEGMENTED_CHANNELS);
    let (_, part) = candidates.find(|(own, part)| own == name && part.axis.rate == axis.rate)?;
    match &mut part.body {
        Body::Samples(Store {
            place: Place::Segments(segments),
            ..
        }) => Some(segments),
        _ => None,
    }
}

fn channels(label: &str, layout: Layout) -> Vec<Channel> {
    match layout {
        Layout::Analog(_) => vec![Channel::new(label, ChannelKind::Analog, 0)],
        _ if label.starts_with("EXT") => vec![Channel::new(label, ChannelKind::Logic, 0)],
        _ => (0..layout.channels().min(MOST_LOGIC_CHANNELS))
            .map(|bit| Channel::new(format!("{label}[{bit}]"), ChannelKind::Logic, bit))
            .collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Image, input, volts};

    fn one_point(segment: u32, volts: f32) -> Vec<u8> {
        let waveform = Image::new(140)
            .with(0, 140u32.to_le_bytes())
            .with(8, [1, 0, 0, 0, 1])
            .with(32, 1e-9f64.to_le_bytes())
            .with(40, 5e-6f64.to_le_bytes())
            .with(112, "clk")
            .with(136, segment.to_le_bytes());
        let buffer = [12, 0, 0, 0, 1, 0, 4, 0, 4, 0, 0, 0];
        [waveform.as_ref(), &buffer, &volts.to_le_bytes()].concat()
    }

    #[test]
    fn segments_of_one_label_are_one_channel() {
        let header = b"RG01\0\0\0\0\x02\0\0\0".to_vec();
        let parts = open(&input(
            [header, one_point(1, 0.5), one_point(2, -1.0)].concat(),
        ))
        .unwrap();
        assert_eq!(parts.len(), 1);
        assert_eq!(
            parts[0].axis,
            TimeAxis {
                rate: Some(1e9),
                start_s: -5e-6
            }
        );
        assert_eq!(volts(&parts[0]), [0.5, -1.0]);
    }
}
