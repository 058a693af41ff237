//! Saleae Logic 2's own `.sal`: its digital channels.
//!
//! A zip file, with the channels' names in `meta.json` and a member for each, such as
//! `digital-3.bin`. After a header, a member is chunks that abut. Each has the lengths of its runs,
//! and then an index whose first entry gives its first level. A capture that was trimmed keeps whole
//! chunks, and its header says which samples count.
//!
//! Saleae does not document any of this. The layout is inferred from files, whose edges were
//! checked against Logic 2's own export. So whatever departs from those files is refused: another
//! version, or runs that do not add up.

use std::io::{self, BufReader, Read};
use std::ops::Range;

use serde::Deserialize;

use super::archive::Archive;
use super::saleae::{HOW_TO_EXPORT, take};
use crate::changes::{ChangeList, ChangeSink};
use crate::part::Part;
use crate::text::PLAUSIBLE_RATES;
use crate::{Channel, ChannelKind, Ending, FileError, Input, Obstacle, Pass, TimeAxis};

const SEEN_META_VERSIONS: Range<u64> = 14..17;
const SEEN_MEMBER_VERSION: u32 = 1;
const DIGITAL: u32 = 100;

const MOST_CHANNELS: usize = 256;
const LONGEST_META: u64 = 16 << 20;
/// A chunk's runs are held until its first level is known. Those seen have under 100 kB.
const LONGEST_RUNS: u64 = 16 << 20;
const INDEX_ENTRY_BYTES: u64 = 20;
/// Often enough that a request to stop is soon seen.
const RUNS_A_PAUSE: u64 = 4096;

#[derive(Deserialize)]
struct Meta {
    version: u64,
    #[serde(default)]
    data: Data,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Data {
    rows_settings: Vec<RowSettings>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct RowSettings {
    name: String,
    channel: RowChannel,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct RowChannel {
    r#type: String,
    device_channel: Option<u32>,
}

impl Meta {
    fn name_of(&self, kind: &str, number: u32) -> String {
        let is_own = |row: &&RowSettings| {
            row.channel.r#type == kind && row.channel.device_channel == Some(number)
        };
        match self.data.rows_settings.iter().find(is_own) {
            Some(row) if !row.name.is_empty() => row.name.clone(),
            _ => format!("Channel {number}"),
        }
    }
}

fn refusal(input: &Input, problem: impl std::fmt::Display) -> FileError {
    input.error(format!("{problem}; {HOW_TO_EXPORT}"))
}

pub(super) fn open(input: &Input) -> Result<Vec<Part>, FileError> {
    let mut archive = Archive::open(input)?;
    let meta = read_meta(input, &mut archive)?;
    let digital = archive.numbers_between("digital-", ".bin");
    let analog = archive.numbers_between("analog-", ".bin");
    if digital.is_empty() {
        let problem = "it has no digital channel, and the analog ones of a .sal cannot be read";
        return Err(refusal(input, problem));
    } else if digital.len() + analog.len() > MOST_CHANNELS {
        return Err(refusal(
            input,
            format!("it has over {MOST_CHANNELS} channels"),
        ));
    }

    let mut parts = Vec::new();
    for number in digital {
        let member_name = format!("digital-{number}.bin");
        let runs = Runs {
            input: archive.member(input, &member_name)?,
            member_name,
        };
        let mut stream = runs.input.stream(Pass::Early);
        let header = Header::read(&mut stream).map_err(|error| runs.error(&error))?;
        let axis = TimeAxis {
            rate: Some(header.rate),
            start_s: header.kept.start as f64 / header.rate,
        };
        let channel = Channel::new(meta.name_of("Digital", number), ChannelKind::Logic, 0);
        parts.push(Part::of_changes(
            &runs.input.clone(),
            vec![channel],
            axis,
            runs,
        ));
    }
    // They are listed, so that nobody wonders where they went.
    for number in analog {
        let name = format!("{} (analog)", meta.name_of("Analog", number));
        let obstacle = Obstacle::Unread {
            reason: format!("a .sal does not say how its codes become volts; {HOW_TO_EXPORT}"),
            may_be_lane: false,
        };
        parts
            .last_mut()
            .expect("there is a digital channel")
            .channels
            .push(Channel {
                obstacle: Some(obstacle),
                ..Channel::new(name, ChannelKind::Other, 1)
            });
    }
    Ok(parts)
}

fn read_meta(input: &Input, archive: &mut Archive) -> Result<Meta, FileError> {
    let text = archive.member(input, "meta.json")?.stream(Pass::Early);
    let meta: Meta =
        serde_json::from_reader(BufReader::new(text.take(LONGEST_META))).map_err(|error| {
            refusal(
                input,
                format!("its `meta.json` is not as we know it ({error})"),
            )
        })?;
    if !SEEN_META_VERSIONS.contains(&meta.version) {
        let problem = format!(
            "it is a .sal of version {}, which we have not seen",
            meta.version
        );
        return Err(refusal(input, problem));
    }
    Ok(meta)
}

fn strange(problem: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, problem.into())
}

fn number(stream: &mut impl Read) -> io::Result<u64> {
    take(stream).map(u64::from_le_bytes)
}

struct Header {
    rate: f64,
    /// The samples that count. The start is that of the first chunk unless it was trimmed.
    kept: Range<u64>,
    chunks: u64,
    /// Its first sample, which has been read already.
    first_sample: u64,
}

impl Header {
    fn read(stream: &mut impl Read) -> io::Result<Header> {
        let magic = take::<8>(stream)?;
        let version = u32::from_le_bytes(take(stream)?);
        if &magic == b"<SALEAE>" && version != SEEN_MEMBER_VERSION {
            return Err(strange(format!(
                "is of version {version}, which we have not seen"
            )));
        }
        let kind = u32::from_le_bytes(take(stream)?);
        let [flag] = take(stream)?;
        let rate = f64::from_le_bytes(take(stream)?);
        if &magic != b"<SALEAE>" || kind != DIGITAL || flag != 1 || !PLAUSIBLE_RATES.contains(&rate)
        {
            return Err(strange("has a header that we have not seen"));
        }
        let _wall_clock = take::<16>(stream)?;
        let mut optional = || match take(stream)? {
            [0] => Ok(None),
            [1] => number(stream).map(Some),
            _ => Err(strange("has a header that we have not seen")),
        };
        let (first_kept, last_kept) = (optional()?, optional()?);
        let chunks = number(stream)?;
        let first_sample = if chunks > 0 { number(stream)? } else { 0 };
        let end = last_kept.map_or(u64::MAX, |last| last.saturating_add(1));
        Ok(Header {
            rate,
            kept: first_kept.unwrap_or(0).max(first_sample)..end,
            chunks,
            first_sample,
        })
    }
}

/// One chunk, whose memory is used again for the next.
#[derive(Default)]
struct Chunk {
    samples: Range<u64>,
    runs: Vec<u8>,
    first_level: bool,
}

impl Chunk {
    /// Reads what follows the number of its first sample.
    fn read(&mut self, stream: &mut impl Read, first: u64) -> io::Result<()> {
        let end = number(stream)?;
        let length = number(stream)?;
        let _rate_as_fraction = take::<16>(stream)?;
        let run_bytes = number(stream)?;
        if end.checked_sub(first) != Some(length) || end >= 1 << 63 {
            return Err(strange(
                "has a chunk whose length is not that between its ends",
            ));
        } else if run_bytes > LONGEST_RUNS {
            return Err(strange("has a chunk of over 16 MiB"));
        }
        self.samples = first..end;
        self.runs.clear();
        stream.take(run_bytes).read_to_end(&mut self.runs)?;

        let entries = number(stream)?;
        let place = take::<16>(stream)?;
        let level = u32::from_le_bytes(take(stream)?);
        if entries == 0 || place != [0; 16] || level > 1 {
            return Err(strange("has an index that we have not seen"));
        }
        self.first_level = level == 1;
        let rest = (entries - 1).saturating_mul(INDEX_ENTRY_BYTES);
        if io::copy(&mut stream.take(rest), &mut io::sink())? < rest {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }

        let total = self
            .lengths()
            .try_fold(0u64, |sum, run| sum.checked_add(run?));
        if total != Some(length) {
            let problem = format!("has run lengths that do not add up, from sample {first}");
            return Err(strange(problem));
        }
        Ok(())
    }

    /// Of each run; `None` for one that is cut off or too long.
    fn lengths(&self) -> impl Iterator<Item = Option<u64>> {
        let mut bytes = self.runs.iter().copied();
        std::iter::from_fn(move || Some(run_length(bytes.next()?, &mut bytes)))
    }
}

/// A run is its length less one, the high part first: six bits of its first byte, and seven of
/// each later one. The next higher bit of each says that more follows.
fn run_length(first: u8, rest: &mut impl Iterator<Item = u8>) -> Option<u64> {
    if first & 0x80 != 0 {
        return None;
    }
    let (mut value, mut has_more) = (u64::from(first & 0x3f), first & 0x40 != 0);
    while has_more {
        let byte = rest.next()?;
        value = value.checked_mul(0x80)? | u64::from(byte & 0x7f);
        has_more = byte & 0x80 != 0;
    }
    value.checked_add(1)
}

/// One channel's member.
struct Runs {
    input: Input,
    member_name: String,
}

impl ChangeList for Runs {
    fn read(&self, _: &[u32], pass: Pass, sink: &mut dyn ChangeSink) -> Ending {
        match send_chunks(&mut BufReader::new(self.input.stream(pass)), sink) {
            // What was interrupted may end anywhere.
            Err(error) if !self.input.stop.is_requested() => Err(self.error(&error)),
            _ => Ok(None),
        }
    }
}

impl Runs {
    fn error(&self, error: &io::Error) -> FileError {
        let name = &self.member_name;
        match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                refusal(&self.input, format!("its `{name}` ends early"))
            }
            io::ErrorKind::InvalidData => refusal(&self.input, format!("its `{name}` {error}")),
            _ => self.input.unreadable(error),
        }
    }
}

fn send_chunks(stream: &mut impl Read, sink: &mut dyn ChangeSink) -> io::Result<()> {
    let header = Header::read(stream)?;
    let kept = &header.kept;
    let mut chunk = Chunk::default();
    let (mut at, mut runs) = (header.first_sample, 0u64);
    for index in 0..header.chunks {
        if index > 0 && number(stream)? != at {
            return Err(strange(format!(
                "has chunks that do not meet, at sample {at}"
            )));
        }
        chunk.read(stream, at)?;
        let mut level = chunk.first_level;
        for length in chunk.lengths().flatten() {
            if at < kept.end && at + length > kept.start {
                sink.time(at.saturating_sub(kept.start));
                sink.levels(0, if level { b"1" } else { b"0" });
            }
            (at, level, runs) = (at + length, !level, runs + 1);
            if runs % RUNS_A_PAUSE == 0 && !sink.pause() {
                return Ok(());
            }
        }
    }
    sink.time(at.min(kept.end).saturating_sub(kept.start));
    // The member's checksum is tested at its end.
    if stream.read(&mut [0])? > 0 {
        return Err(strange("goes on after its last chunk"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_is_a_number_with_its_high_part_first() {
        assert_eq!(
            run_length(0x50, &mut [0xa2, 0x0f].into_iter()),
            Some(266_512)
        );
        assert_eq!(run_length(0x00, &mut [].into_iter()), Some(1));
        assert_eq!(run_length(0x50, &mut [0xa2].into_iter()), None);
        assert_eq!(run_length(0x7f, &mut [0xff; 20].into_iter()), None);
    }
}
