//! Saleae Logic 2's binary export, versions 0 and 1: a file for each channel.
//!
//! A digital file has a first level and then the time of each transition, in seconds. An analog
//! one has even samples, in volts. Version 1 repeats either for each stretch that was captured.
//!
//! The layout is Saleae's published one. Only version 0 has been checked against files.

use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use super::fields::Header;
use super::saleae_rates::{MOST_RATE_RATIO, Resampled, Waveform};
use crate::axis::EXACT_DIGITS;
use crate::changes::{ChangeList, ChangeSink};
use crate::part::Part;
use crate::store::{MOST_SEGMENTS, Place, Segment, Store};
use crate::{
    Break, Channel, ChannelKind, Ending, FileError, Input, Layout, Number, Pass, TimeAxis,
};

pub(super) const HOW_TO_EXPORT: &str = "in Logic 2, use File > Export Raw Data, as binary or CSV";

/// The export has times in seconds and no sample rate, so we count in picoseconds.
const TICKS_A_SECOND: f64 = 1e12;

/// Just under 2^63.
const TICK_LIMIT: f64 = 9e18;
/// Often enough that a request to stop is soon seen.
const TRANSITIONS_A_PAUSE: u64 = 4096;

// Every file begins with `<SALEAE>`, a version and a type.
const VERSION_AT: usize = 8;
const TYPE_AT: usize = 12;
const LEAD_BYTES: usize = 16;
const DIGITAL: u32 = 0;
const ANALOG: u32 = 1;

// Version 0's headers. Version 1's first fields are within the same lengths.
const DIGITAL_HEADER: usize = 44;
const ANALOG_HEADER: usize = 48;
const VOLTS: Layout = Layout::Analog(Number::F32);

/// What a file's name says. The order of the fields is the order of the channels.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ChannelId {
    is_analog: bool,
    number: u32,
}

/// The channels of a folder that holds an export and no other capture, the digital ones first.
pub(crate) fn export_in(folder: &Path) -> Option<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).ok()?.flatten() {
        let path = entry.path();
        if let Some(channel) = channel_of(&path) {
            files.push((channel, path));
        } else if path.is_dir() || path.extension().is_some_and(|extension| extension == "bin") {
            return None;
        }
    }
    files.sort();
    (!files.is_empty()).then(|| files.into_iter().map(|(_, path)| path).collect())
}

/// From a name such as `digital_3.bin`.
fn channel_of(path: &Path) -> Option<ChannelId> {
    let stem = path.file_name()?.to_str()?.strip_suffix(".bin")?;
    let (kind, number) = stem.split_once('_')?;
    let is_analog = match kind {
        "digital" => false,
        "analog" => true,
        _ => return None,
    };
    Some(ChannelId {
        is_analog,
        number: number.parse().ok()?,
    })
}

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    let header =
        Header::first(input, ANALOG_HEADER).or_else(|_| Header::first(input, DIGITAL_HEADER))?;
    let stem = Path::new(&input.name).file_stem().unwrap_or_default();
    let name = &stem.to_string_lossy();
    let is_saleae = header.bytes.starts_with(b"<SALEAE>");
    match (header.u32(TYPE_AT), header.u32(VERSION_AT)) {
        (DIGITAL, 0 | 1) if is_saleae => Ok(digital(input, name, &header)),
        (ANALOG, 0) if is_saleae => Ok(analog_v0(input, name, &header)),
        (ANALOG, 1) if is_saleae => analog_v1(input, name, &header),
        _ => Err(input.error(format!(
            "Saleae does not document this layout; {HOW_TO_EXPORT}"
        ))),
    }
}

fn digital(input: &Input, name: &str, header: &Header) -> Part {
    let version = header.u32(VERSION_AT);
    let first_chunk_begins = header.f64(if version == 0 { 20 } else { 36 });
    let start_s = if first_chunk_begins.is_finite() {
        first_chunk_begins
    } else {
        0.0
    };
    let channels = vec![Channel::new(name, ChannelKind::Logic, 0)];
    let axis = TimeAxis {
        rate: Some(TICKS_A_SECOND),
        start_s,
    };
    let list = Digital {
        input: input.clone(),
        version,
        start_s,
    };
    Part::of_changes(input, channels, axis, list)
}

fn analog_v0(input: &Input, name: &str, header: &Header) -> Part {
    let start_s = header.f64(16);
    let rate = header.u64(24);
    let downsampling = header.u64(32);
    let samples = header.u64(40);
    let axis = TimeAxis::every(downsampling as f64 / rate as f64, EXACT_DIGITS, start_s);
    let store = Store::at(VOLTS, ANALOG_HEADER as u64, Some(samples));
    Part::analog(input, name, axis, store)
}

/// A count of waveforms, and then each with a header of its own.
fn analog_v1(input: &Input, name: &str, header: &Header) -> Result<Part, FileError> {
    const WAVEFORM_HEADER: usize = 40;
    let count = header.u64(LEAD_BYTES);
    if count > MOST_SEGMENTS {
        return Err(input.error(format!(
            "it has over {MOST_SEGMENTS} waveforms; export fewer"
        )));
    }
    let mut at = (LEAD_BYTES + size_of::<u64>()) as u64;
    let mut waveforms = Vec::new();
    for _ in 0..count {
        let waveform = Header::at(input, at, WAVEFORM_HEADER)?;
        let downsampling = waveform.u64(24);
        let samples = waveform.u64(32);
        let offset = at + WAVEFORM_HEADER as u64;
        waveforms.push(Waveform {
            rate: waveform.f64(16) / downsampling as f64,
            segment: Segment {
                offset,
                samples: Some(samples),
                start_s: Some(waveform.f64(0)),
            },
        });
        at = offset.saturating_add(samples.saturating_mul(size_of::<f32>() as u64));
    }
    of_waveforms(input, name, waveforms)
}

fn of_waveforms(input: &Input, name: &str, waveforms: Vec<Waveform>) -> Result<Part, FileError> {
    let rates = || waveforms.iter().map(|waveform| waveform.rate);
    let rate = rates().fold(f64::NAN, f64::max);
    let start_s = waveforms.first().and_then(|first| first.segment.start_s);
    let axis = TimeAxis::every(rate.recip(), EXACT_DIGITS, start_s.unwrap_or(0.0));
    if rates().all(|own| own.to_bits() == waveforms[0].rate.to_bits()) {
        let segments = waveforms.iter().map(|waveform| waveform.segment).collect();
        let store = Store::new(VOLTS, Place::Segments(segments));
        return Ok(Part::analog(input, name, axis, store));
    }
    if !rates().all(|own| (1.0..=MOST_RATE_RATIO).contains(&(rate / own))) {
        return Err(input.error(format!(
            "the rates of its waveforms are over {MOST_RATE_RATIO} times apart; export each alone"
        )));
    }
    let channels = vec![Channel::new(name, ChannelKind::Analog, 0)];
    let list = Resampled {
        input: input.clone(),
        waveforms,
        rate,
    };
    Ok(Part::of_changes(input, channels, axis, list))
}

struct Digital {
    input: Input,
    version: u32,
    start_s: f64,
}

impl ChangeList for Digital {
    fn read(&self, _: &[u32], pass: Pass, sink: &mut dyn ChangeSink) -> Ending {
        match self.chunks(&mut BufReader::new(self.input.stream(pass)), sink) {
            Ok(()) => Ok(None),
            Err(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
                Ok(Some("it ends before its last transition".to_owned()))
            }
            Err(error) => Err(self.input.unreadable(&error)),
        }
    }
}

pub(super) fn take<const N: usize>(stream: &mut impl Read) -> std::io::Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

impl Digital {
    fn chunks(&self, stream: &mut impl Read, sink: &mut dyn ChangeSink) -> std::io::Result<()> {
        let mut now = 0;
        let mut tick_of = |bytes: [u8; 8]| {
            let ticks = ((f64::from_le_bytes(bytes) - self.start_s) * TICKS_A_SECOND).round();
            // Rounding may put a time one tick before the last.
            if !(now as f64 - 1.0..TICK_LIMIT).contains(&ticks) {
                let problem = "its times are out of order; export it again";
                return Err(std::io::Error::other(problem));
            }
            now = now.max(ticks as u64);
            Ok(now)
        };
        take::<LEAD_BYTES>(stream)?;
        let chunks = if self.version == 0 {
            1
        } else {
            u64::from_le_bytes(take(stream)?)
        };
        for chunk in 0..chunks {
            let mut level = take::<4>(stream)? != [0; 4];
            if self.version == 1 {
                let _sample_rate = take::<8>(stream)?;
            }
            let begin = take(stream)?;
            let end = take(stream)?;
            let count = u64::from_le_bytes(take(stream)?);
            if chunk > 0 {
                sink.gap(Break { start_s: None });
                sink.levels(0, b"x");
            }
            for index in 0..=count {
                sink.time(tick_of(if index == 0 { begin } else { take(stream)? })?);
                sink.levels(0, if level { b"1" } else { b"0" });
                level = !level;
                if index % TRANSITIONS_A_PAUSE == TRANSITIONS_A_PAUSE - 1 && !sink.pause() {
                    return Ok(());
                }
            }
            sink.time(tick_of(end)?);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{input, transcript};

    /// Version 1's chunk, which begins high and has one transition.
    fn chunk(begin: f64, transition: f64, end: f64) -> Vec<u8> {
        let floats = [1e9, begin, end].map(f64::to_le_bytes).concat();
        [
            &[1, 0, 0, 0][..],
            &floats,
            &1u64.to_le_bytes(),
            &transition.to_le_bytes(),
        ]
        .concat()
    }

    #[test]
    fn a_slower_waveform_is_drawn_at_the_faster_rate() {
        let waveform = |rate: f64| {
            let floats = [0.0, 0.0, rate].map(f64::to_le_bytes).concat();
            let counts = [1u64, 2].map(u64::to_le_bytes).concat();
            [floats, counts, [0f32, 1.0].map(f32::to_le_bytes).concat()].concat()
        };
        let lead = b"<SALEAE>\x01\0\0\0\x01\0\0\0\x02\0\0\0\0\0\0\0".to_vec();
        let part = open(&input([lead, waveform(1e6), waveform(2e6)].concat())).unwrap();
        assert_eq!(part.axis.rate, Some(2e6));
        let expected = "#0 0=0 #1 0=0.5 #2 0=1 #3 gap #3 0=0 #4 0=1 #5";
        assert_eq!(transcript(&part).0, expected);
    }

    #[test]
    fn the_level_is_unknown_between_chunks() {
        let lead = b"<SALEAE>\x01\0\0\0\0\0\0\0\x02\0\0\0\0\0\0\0".to_vec();
        let file = [lead, chunk(1e-12, 3e-12, 4e-12), chunk(8e-12, 9e-12, 9e-12)].concat();
        let (changes, ending) = transcript(&open(&input(file)).unwrap());
        assert_eq!(changes, "#0 0=1 #2 0=0 #3 gap 0=x #7 0=1 #8 0=0 #8");
        assert_eq!(ending.unwrap(), None);
    }
}
