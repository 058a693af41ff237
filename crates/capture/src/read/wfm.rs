//! Tektronix `.wfm`, versions 1 to 3.

use super::fields::{Header, scale};
use crate::part::Part;
use crate::store::{MOST_SEGMENTS, Place, Segment, Store};
use crate::{Channel, ChannelKind, FileError, Input, Layout, Number, TimeAxis};

const DIGITAL: u32 = 6;

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    if input.peek(7)?.get(2..7) != Some(b":WFM#") {
        return Err(input.error(
            "it is not a Tektronix .wfm; Rigol's differs by model, so save it as .bin or CSV",
        ));
    }
    let mut header = Header::first(input, 838)?;
    header.big_endian = header.bytes[0] == 0xf0;
    let [vertical, format, horizontal, fraction, curve] = match &header.bytes[7..10] {
        b"001" => [166, 238, 478, 770, 804],
        b"002" => [168, 240, 480, 772, 806],
        b"003" => [168, 240, 488, 788, 822],
        _ => return Err(input.error("its version of .wfm is unknown; save it as .isf or CSV")),
    };
    let numbers = [
        Number::I16,
        Number::I32,
        Number::U32,
        Number::U64,
        Number::F32,
        Number::F64,
        Number::U8,
        Number::I8,
    ];
    let layout = match (header.u32(122), numbers.get(header.u32(format) as usize)) {
        (DIGITAL, _) if header.bytes[15] == 1 => Layout::Logic(1),
        (2, Some(&number)) if number.bytes() == header.bytes[15].into() => Layout::Analog(number),
        _ => {
            return Err(input.error(
                "it is not a plain analog or digital waveform; save a channel against time",
            ));
        }
    };
    let (first, end, frame_bytes) = (
        u64::from(header.u32(curve)),
        u64::from(header.u32(curve + 4)),
        u64::from(header.u32(curve + 12)),
    );
    let frames = u64::from(header.u32(72)) + 1;
    if end < first || frames > MOST_SEGMENTS || (frames > 1 && frame_bytes < end) {
        return Err(
            input.error("its header is damaged: its samples end before they begin; save it again")
        );
    }
    let interval = header.f64(horizontal);
    let axis = TimeAxis::every(
        interval,
        12,
        header.f64(horizontal + 8) + header.f64(fraction) * interval,
    );
    let frame = |index: u64| Segment {
        offset: u64::from(header.u32(16)) + index * frame_bytes + first,
        samples: Some(layout.samples_in(end - first)),
        start_s: None,
    };
    let store = Store::new(layout, Place::Segments((0..frames).map(frame).collect()));
    if layout == Layout::Logic(1) {
        let channels = (0..8)
            .map(|bit| Channel::new(format!("D{bit}"), ChannelKind::Logic, bit))
            .collect();
        return Ok(Part::of_samples(input, channels, axis, store));
    }
    let store = Store {
        scale: scale(input, header.f64(vertical), header.f64(vertical + 8))?,
        big_endian: header.big_endian,
        ..store
    };
    Ok(Part::analog(input, "0", axis, store))
}
