//! LeCroy `.trc`, templates 2.x and 1.0.
//!
//! A descriptor that begins `WAVEDESC` gives its own length and those of the arrays after it: user
//! text, trigger times, interleave times, and then the samples. A sequence capture has equal
//! segments end to end, each with an entry among the trigger times.
//!
//! The layout is that of RigolWFM's Kaitai description, checked against files.

use super::fields::{Header, cut_short, scale};
use crate::axis::F32_DIGITS;
use crate::part::Part;
use crate::store::{MOST_SEGMENTS, Place, Segment, Store};
use crate::{FileError, Input, Layout, Number, TimeAxis};

/// The descriptor begins within this many bytes, after any SCPI block header.
const LATEST_START: usize = 64;
const DESCRIPTOR_BYTES: usize = 346;
/// Two `f64`s: the time of a segment's trigger, and from that to its first sample.
const TRIGGER_ENTRY_BYTES: usize = 16;
/// Sources are numbered from the input channels; the rest are memories and functions.
const INPUT_CHANNELS: u16 = 8;

// Fields that every template keeps in the same place.
const TEMPLATE_NAME: usize = 16;
const TEMPLATE_NAME_BYTES: usize = 16;
const SAMPLE_TYPE: usize = 32;
const BYTE_ORDER: usize = 34;
const DESCRIPTOR_LENGTH: usize = 36;
const USER_TEXT_LENGTH: usize = 40;

/// Where a template keeps the other fields.
struct Template {
    trigger_times_length: usize,
    interleave_times_length: Option<usize>,
    samples: usize,
    segments: usize,
    gain: usize,
    offset: usize,
    interval: usize,
    start: usize,
    source: usize,
}

const V2: Template = Template {
    trigger_times_length: 48,
    interleave_times_length: Some(52),
    samples: 116,
    segments: 144,
    gain: 156,
    offset: 160,
    interval: 176,
    start: 180,
    source: 344,
};
const V1: Template = Template {
    trigger_times_length: 44,
    interleave_times_length: None,
    samples: 92,
    segments: 108,
    gain: 120,
    offset: 124,
    interval: 134,
    start: 138,
    source: 296,
};

struct Descriptor {
    /// Its offset in the file.
    at: u64,
    header: Header,
    template: Template,
}

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    let descriptor = Descriptor::read(input)?;
    let Descriptor {
        header, template, ..
    } = &descriptor;
    let number = match header.u16(SAMPLE_TYPE) {
        0 => Number::I8,
        _ => Number::I16,
    };
    let layout = Layout::Analog(number);
    let segments = descriptor.segments(input, layout)?;
    let gain = f64::from(header.f32(template.gain));
    let offset = f64::from(header.f32(template.offset));
    let store = Store {
        scale: scale(input, gain, -offset)?,
        big_endian: header.big_endian && number.bytes() > 1,
        ..Store::new(layout, Place::Segments(segments))
    };
    let interval = header.f32(template.interval).into();
    let axis = TimeAxis::every(interval, F32_DIGITS, header.f64(template.start));
    let name = match header.u16(template.source) {
        source @ ..INPUT_CHANNELS => format!("C{}", source + 1),
        _ => "trace".to_owned(),
    };
    Ok(Part::analog(input, name, axis, store))
}

impl Descriptor {
    fn read(input: &Input) -> Result<Descriptor, FileError> {
        let at = memchr::memmem::find(&input.peek(LATEST_START)?, b"WAVEDESC")
            .filter(|&at| at < LATEST_START)
            .ok_or_else(|| {
                input.error("it has no WAVEDESC, so it is not a LeCroy .trc; check --format")
            })?;
        let mut header = Header::first(input, at + DESCRIPTOR_BYTES)?;
        header.bytes.drain(..at);
        header.big_endian = header.bytes[BYTE_ORDER] == 0;
        let name = header.text(TEMPLATE_NAME, TEMPLATE_NAME_BYTES);
        Ok(Descriptor {
            at: at as u64,
            header,
            template: if name.starts_with("LECROY_1") { V1 } else { V2 },
        })
    }

    fn segments(&self, input: &Input, layout: Layout) -> Result<Vec<Segment>, FileError> {
        let template = &self.template;
        let field = |at: usize| u64::from(self.header.u32(at));
        let times_at = self.at + field(DESCRIPTOR_LENGTH) + field(USER_TEXT_LENGTH);
        let times_length = field(template.trigger_times_length);
        let data_at = times_at + times_length + template.interleave_times_length.map_or(0, field);
        let samples = field(template.samples);
        let count = field(template.segments).max(1);
        if count > MOST_SEGMENTS || samples % count != 0 {
            return Err(input.error(format!(
                "its header is damaged: {samples} samples cannot be {count} segments; save it again"
            )));
        }
        if input.file().is_some_and(|(_, size)| size <= data_at) {
            let place = format!("with none of the {samples} samples that it declares");
            return Err(cut_short(input, &place));
        }

        let times_needed = TRIGGER_ENTRY_BYTES * count as usize;
        let mut times = None;
        if count > 1 && times_length >= times_needed as u64 {
            times = Some(Header {
                big_endian: self.header.big_endian,
                ..Header::at(input, times_at, times_needed)?
            });
        }
        let each = samples / count;
        let segment = |index: u64| {
            let entry = TRIGGER_ENTRY_BYTES * index as usize;
            Segment {
                offset: data_at + layout.bytes_of(0..index * each).end,
                samples: Some(each),
                start_s: times
                    .as_ref()
                    .map(|times| times.f64(entry) + times.f64(entry + 8)),
            }
        };
        Ok((0..count).map(segment).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Image, input, volts};

    #[test]
    fn big_endian_codes_are_scaled_and_the_offset_is_subtracted() {
        let file = Image::new(350)
            .with(0, "WAVEDESC")
            .with(32, 1u16.to_be_bytes())
            .with(36, 346u32.to_be_bytes())
            .with(116, 2u32.to_be_bytes())
            .with(156, 0.5f32.to_be_bytes())
            .with(160, 1f32.to_be_bytes())
            .with(344, 2u16.to_be_bytes())
            .with(346, [1, 0, 0xff, 0xfe]);
        let part = open(&input([b"#9000000350", file.as_ref()].concat())).unwrap();
        assert_eq!(part.channels[0].name, "C3");
        assert_eq!(volts(&part), [127.0, -2.0]);
    }
}
