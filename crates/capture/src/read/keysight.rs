//! Keysight and Rigol `.bin`: waveforms one after another, each with a header and its buffers.

use super::fields::{Header, cut_short};
use crate::part::{Body, Part};
use crate::store::{MOST_SEGMENTS, Place, Segment, Store};
use crate::{Channel, ChannelKind, FileError, Input, Layout, Number, TimeAxis};

const WAVEFORM_HEADER: usize = 140;

pub(super) fn open(input: &Input) -> Result<Vec<Part>, FileError> {
    let file = Header::at(input, 0, 16)?;
    let (is_rigol, is_wide) = (file.bytes[0] == b'R', &file.bytes[2..4] == b"03");
    if !matches!(&file.bytes[..2], b"AG" | b"RG") {
        return Err(
            input.error("it does not begin as a Keysight or Rigol .bin does; check --format")
        );
    }
    let false_sizes = || {
        input.error(
            "the sizes in its headers are false, as some MSO5074 firmware writes; save it as CSV",
        )
    };
    let (count, mut at) = if is_wide {
        (file.u32(12), 16)
    } else {
        (file.u32(8), 12)
    };
    if u64::from(count) > MOST_SEGMENTS {
        return Err(false_sizes());
    }
    let mut parts: Vec<(String, Part)> = Vec::new();
    for index in 0..count {
        let wave = Header::at(input, at, WAVEFORM_HEADER)?;
        let (size, buffers, points) = (wave.u32(0) as usize, wave.u32(8), u64::from(wave.u32(12)));
        if size < WAVEFORM_HEADER || (is_rigol && size == 144) || !(1..=8).contains(&buffers) {
            return Err(false_sizes());
        } else if wave.u32(48) != 2 && wave.u32(48) != 0 {
            return Err(
                input.error("it is not a waveform against time; save a channel, not a spectrum")
            );
        }
        at += size as u64;
        let start_s = if is_rigol {
            -wave.f64(40)
        } else {
            wave.f64(40)
        } + wave.f64(128) * f64::from(wave.u32(136) > 0);
        let label = Some(wave.text(112, 16))
            .filter(|label| !label.is_empty())
            .unwrap_or(format!("CH{}", index + 1));
        for _ in 0..buffers {
            let buffer = Header::at(input, at, if is_wide { 16 } else { 12 })?;
            let bytes = if is_wide {
                buffer.u64(8)
            } else {
                buffer.u32(8).into()
            };
            let (layout, name) = match (buffer.u16(4), buffer.u16(6)) {
                (1, 4) => (Layout::Analog(Number::F32), label.clone()),
                (2, 4) => (Layout::Analog(Number::F32), format!("{label} max")),
                (3, 4) => (Layout::Analog(Number::F32), format!("{label} min")),
                (5 | 6, size @ (1 | 2)) => (Layout::Logic(size.into()), label.clone()),
                _ => return Err(false_sizes()),
            };
            if layout.samples_in(bytes) != points || (buffer.u32(0) as usize) < buffer.bytes.len() {
                return Err(false_sizes());
            }
            let segment = Segment {
                offset: at + u64::from(buffer.u32(0)),
                samples: Some(points),
                start_s: Some(start_s),
            };
            at = segment.offset + bytes;
            if index + 1 < count && input.file().is_some_and(|(_, length)| length < at) {
                return Err(cut_short(
                    input,
                    &format!("in waveform {} of {count}", index + 1),
                ));
            }
            let earlier = parts
                .iter_mut()
                .take(64)
                .find(|(earlier, _)| *earlier == name && wave.u32(136) > 1);
            if let Some((
                _,
                Part {
                    body:
                        Body::Samples(Store {
                            place: Place::Segments(segments),
                            ..
                        }),
                    ..
                },
            )) = earlier
            {
                segments.push(segment);
                continue;
            }
            let (axis, store) = (
                TimeAxis::every(wave.f64(32), 7, start_s),
                Store::new(layout, Place::Segments(vec![segment])),
            );
            parts.push((
                name.clone(),
                Part::of_samples(input, channels(&name, layout), axis, store),
            ));
        }
    }
    Ok(parts.into_iter().map(|(_, part)| part).collect())
}

fn channels(label: &str, layout: Layout) -> Vec<Channel> {
    match layout {
        Layout::Analog(_) => vec![Channel::new(label, ChannelKind::Analog, 0)],
        _ if label.starts_with("EXT") => vec![Channel::new(label, ChannelKind::Logic, 0)],
        _ => (0..layout.channels())
            .map(|bit| Channel::new(format!("{label}[{bit}]"), ChannelKind::Logic, bit))
            .collect(),
    }
}
