//! Saleae Logic 2's binary export, versions 0 and 1: a file for each channel.

use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use super::fields::Header;
use crate::changes::{ChangeList, ChangeSink};
use crate::part::{Body, Part};
use crate::store::{MOST_SEGMENTS, Place, Segment, Store};
use crate::{
    Break, Channel, ChannelKind, Ending, FileError, Input, Layout, Number, Pass, TimeAxis,
};

/// The export has times in seconds and no sample rate, so we count in picoseconds.
const TICKS_A_SECOND: f64 = 1e12;

/// The channels of a folder that holds an export and no other capture, the digital ones first.
pub(crate) fn export_in(folder: &Path) -> Option<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).ok()?.flatten() {
        let path = entry.path();
        match channel_of(&path) {
            Some(channel) => files.push((channel, path)),
            None if path.is_dir()
                || path.extension().is_some_and(|extension| extension == "bin") =>
            {
                return None;
            }
            None => (),
        }
    }
    files.sort();
    (!files.is_empty()).then(|| files.into_iter().map(|(_, path)| path).collect())
}

/// Whether a file's name says that it is analog, and its channel's number.
fn channel_of(path: &Path) -> Option<(bool, u32)> {
    let (kind, number) = path
        .file_name()?
        .to_str()?
        .strip_suffix(".bin")?
        .split_once('_')?;
    ["digital", "analog"]
        .contains(&kind)
        .then_some((kind == "analog", number.parse().ok()?))
}

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    let header = Header::first(input, 48).or_else(|_| Header::first(input, 44))?;
    let name = Path::new(&input.name)
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned();
    match (header.bytes.starts_with(b"<SALEAE>"), header.u32(8), header.u32(12)) {
        (true, version @ (0 | 1), 0) => {
            let start_s = Some(header.f64(if version == 0 { 20 } else { 36 }))
                .filter(|start| start.is_finite())
                .unwrap_or(0.0);
            Ok(Part {
                input: input.clone(),
                channels: vec![Channel::new(name, ChannelKind::Logic, 0)],
                axis: TimeAxis { rate: Some(TICKS_A_SECOND), start_s },
                body: Body::Changes(Box::new(Digital { input: input.clone(), version, start_s })),
            })
        }
        (true, 0, 1) => {
            let axis = TimeAxis::every(header.u64(32) as f64 / header.u64(24) as f64, 15, header.f64(16));
            Ok(Part::analog(
                input,
                name,
                axis,
                Store::at(Layout::Analog(Number::F32), 48, Some(header.u64(40))),
            ))
        }
        (true, 1, 1) => analog_waveforms(input, name, header.u64(16)),
        _ => Err(input.error(
            "Saleae does not document this layout; in Logic 2, use File > Export Raw Data, as binary or CSV",
        )),
    }
}

fn analog_waveforms(input: &Input, name: String, count: u64) -> Result<Part, FileError> {
    let (mut segments, mut axis, mut at) = (Vec::new(), None, 24u64);
    for _ in 0..count.min(MOST_SEGMENTS) {
        let wave = Header::at(input, at, 40)?;
        axis.get_or_insert(TimeAxis::every(
            wave.u64(24) as f64 / wave.f64(16),
            15,
            wave.f64(0),
        ));
        segments.push(Segment {
            offset: at + 40,
            samples: Some(wave.u64(32)),
            start_s: Some(wave.f64(0)),
        });
        at = wave.u64(32).saturating_mul(4).saturating_add(at + 40);
    }
    Ok(Part::analog(
        input,
        name,
        axis.unwrap_or_default(),
        Store::new(Layout::Analog(Number::F32), Place::Segments(segments)),
    ))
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

fn take<const N: usize>(stream: &mut impl Read) -> std::io::Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

impl Digital {
    fn chunks(&self, stream: &mut impl Read, sink: &mut dyn ChangeSink) -> std::io::Result<()> {
        let mut now = 0;
        let mut tick_of = |bytes: [u8; 8]| {
            let ticks = ((f64::from_le_bytes(bytes) - self.start_s) * TICKS_A_SECOND).round();
            let in_order = (now as f64 - 1.0..9e18).contains(&ticks);
            now = now.max(ticks as u64);
            in_order
                .then_some(now)
                .ok_or_else(|| std::io::Error::other("its times are out of order; export it again"))
        };
        take::<16>(stream)?;
        let chunks = if self.version == 0 {
            1
        } else {
            u64::from_le_bytes(take(stream)?)
        };
        for chunk in 0..chunks {
            let mut level = take::<4>(stream)? != [0; 4];
            if self.version == 1 {
                take::<8>(stream)?;
            }
            let (begin, end, count) = (
                take(stream)?,
                take(stream)?,
                u64::from_le_bytes(take(stream)?),
            );
            if chunk > 0 {
                sink.gap(Break { start_s: None });
                sink.levels(0, b"x");
            }
            for index in 0..=count {
                sink.time(tick_of(if index == 0 { begin } else { take(stream)? })?);
                sink.levels(0, if level { b"1" } else { b"0" });
                level = !level;
                if index % 4096 == 4095 && !sink.pause() {
                    return Ok(());
                }
            }
            sink.time(tick_of(end)?);
        }
        Ok(())
    }
}
