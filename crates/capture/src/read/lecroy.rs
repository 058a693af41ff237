//! LeCroy `.trc`, templates 2.x and 1.0.

use super::fields::{Header, cut_short, scale};
use crate::part::Part;
use crate::store::{MOST_SEGMENTS, Place, Segment, Store};
use crate::{FileError, Input, Layout, Number, TimeAxis};

/// Where a template keeps each field.
struct Template {
    trigger_times: usize,
    interleave_times: Option<usize>,
    samples: usize,
    segments: usize,
    gain: usize,
    interval: usize,
    source: usize,
}

const V2: Template = Template {
    trigger_times: 48,
    interleave_times: Some(52),
    samples: 116,
    segments: 144,
    gain: 156,
    interval: 176,
    source: 344,
};
const V1: Template = Template {
    trigger_times: 44,
    interleave_times: None,
    samples: 92,
    segments: 108,
    gain: 120,
    interval: 134,
    source: 296,
};

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    let start = memchr::memmem::find(&input.peek(64)?, b"WAVEDESC").filter(|&at| at < 64);
    let start = start.ok_or_else(|| {
        input.error("it has no WAVEDESC, so it is not a LeCroy .trc; check --format")
    })?;
    let mut header = Header::first(input, start + 346)?;
    header.bytes.drain(..start);
    header.big_endian = header.bytes[34] == 0;
    let template = if header.text(16, 16).starts_with("LECROY_1") {
        V1
    } else {
        V2
    };
    let length = |at: usize| u64::from(header.u32(at));

    let layout = Layout::Analog(if header.u16(32) == 0 {
        Number::I8
    } else {
        Number::I16
    });
    let times_at = start as u64 + length(36) + length(40);
    let data_at =
        times_at + length(template.trigger_times) + template.interleave_times.map_or(0, length);
    let (samples, count) = (length(template.samples), length(template.segments).max(1));
    if count > MOST_SEGMENTS || samples % count != 0 {
        return Err(input.error(format!(
            "its header is damaged: {samples} samples cannot be {count} segments; save it again"
        )));
    }
    if input.file().is_some_and(|(_, size)| size <= data_at) {
        return Err(cut_short(
            input,
            &format!("with none of the {samples} samples that it declares"),
        ));
    }
    let axis = TimeAxis::every(
        header.f32(template.interval).into(),
        7,
        header.f64(template.interval + 4),
    );
    let timed = count > 1 && length(template.trigger_times) >= 16 * count;
    let times = timed
        .then(|| Header::at(input, times_at, 16 * count as usize))
        .transpose()?;
    let times = times.map(|times| Header {
        big_endian: header.big_endian,
        ..times
    });
    let segment = |index: u64| Segment {
        offset: data_at + layout.bytes_of(0..index * (samples / count)).end,
        samples: Some(samples / count),
        start_s: times
            .as_ref()
            .map(|times| times.f64(16 * index as usize) + times.f64(16 * index as usize + 8)),
    };
    let store = Store {
        scale: scale(
            input,
            header.f32(template.gain).into(),
            -f64::from(header.f32(template.gain + 4)),
        )?,
        big_endian: header.big_endian && layout != Layout::Analog(Number::I8),
        ..Store::new(layout, Place::Segments((0..count).map(segment).collect()))
    };
    let source = header.u16(template.source);
    Ok(Part::analog(
        input,
        if source < 8 {
            format!("C{}", source + 1)
        } else {
            "trace".to_owned()
        },
        axis,
        store,
    ))
}
