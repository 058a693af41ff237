//! What the formats that are zip files share: their members, and the settings file among them.

use std::collections::BTreeMap;
use std::io::Read;
use std::ops::ControlFlow;

use zip::{CompressionMethod, ZipArchive};

use crate::block::Pumped;
use crate::medium::FileAt;
use crate::packing::Member;
use crate::pool::{Pool, PooledBuffer};
use crate::{Ending, FileError, Format, Input, Pass, TimeAxis, foreign, map_in_order, text};

const LONGEST_SETTINGS: u64 = 1 << 20;
/// A larger member is not unpacked ahead. sigrok's and DSView's have up to half of this.
const LARGEST_UNPACKED: u64 = 8 << 20;
/// After the last numbered member, this many more numbers are tried, to tell a gap from the end.
const NUMBERS_PAST_THE_END: u64 = 16;

#[derive(Clone, Debug)]
pub(crate) struct Archive {
    zip: ZipArchive<FileAt>,
}

/// Which of the zipped formats this is.
pub(crate) fn kind(input: &Input) -> Result<Format, FileError> {
    let archive = Archive::open(input)?;
    let kinds = [
        ("metadata", Format::Sigrok),
        ("header", Format::DsView),
        ("meta.json", Format::Sal),
        (super::ila::TABLE, Format::Ila),
    ];
    match kinds.into_iter().find(|(member, _)| archive.has(member)) {
        Some((_, format)) => Ok(format),
        None => {
            let foreign = foreign::of_zip(&input.extension, |name| archive.has(name));
            Err(input.error(foreign.problem()))
        }
    }
}

impl Archive {
    pub fn open(input: &Input) -> Result<Archive, FileError> {
        let (file, _) = input.seekable()?;
        let zip = ZipArchive::new(FileAt::new(&file, 0)).map_err(|error| {
            input.error(format!(
                "this zip file is cut short or damaged ({error}); save or copy it again"
            ))
        })?;
        Ok(Archive { zip })
    }

    pub fn has(&self, name: &str) -> bool {
        self.zip.index_for_name(name).is_some()
    }

    /// The numbers of the members that are named by one between `before` and `after`, in order.
    pub fn numbers_between(&self, before: &str, after: &str) -> Vec<u32> {
        let number = |name: &str| name.strip_prefix(before)?.strip_suffix(after)?.parse().ok();
        let names = self.zip.file_names().flatten();
        let mut numbers: Vec<u32> = names.filter_map(|name| number(&name)).collect();
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    }

    /// The member `name`, to be read as a file is.
    pub fn member(&mut self, input: &Input, name: &str) -> Result<Input, FileError> {
        let unreadable = |problem: &dyn std::fmt::Display| {
            input.error(format!(
                "cannot read its `{name}`: {problem}; save it again, or check --format"
            ))
        };
        // This refuses one that is encrypted, or compressed in any other way.
        let member = self.zip.by_name(name).map_err(|error| unreadable(&error))?;
        input.member(Member {
            offset: member
                .data_start()
                .ok_or_else(|| unreadable(&"it has no data"))?,
            stored_bytes: member.compressed_size(),
            is_deflated: member.compression() != CompressionMethod::Stored,
            checksum: member.crc32(),
        })
    }

    /// Reads the member `name` as settings.
    pub fn settings(&mut self, input: &Input, name: &str) -> Result<Settings, FileError> {
        let member = self.zip.by_name(name).map_err(|error| {
            input.error(format!("cannot read its `{name}`: {error}; check --format"))
        })?;
        let mut bytes = Vec::new();
        member
            .take(LONGEST_SETTINGS)
            .read_to_end(&mut bytes)
            .map_err(|error| input.unreadable(&error))?;
        if bytes.len() as u64 == LONGEST_SETTINGS {
            return Err(input.error(format!(
                "its `{name}` is over 1 MiB, so it is damaged; save it again"
            )));
        }
        Ok(Settings::parse(&text::name(&bytes)))
    }

    /// The member `whole`, or else those named `stem` and a number, which must count on from
    /// `first` with no gap.
    pub fn members(
        &self,
        input: &Input,
        whole: &str,
        stem: &str,
        first: u64,
    ) -> Result<Members, FileError> {
        let numbered = |number: u64| self.zip.index_for_name(&format!("{stem}{number}"));
        let indices: Vec<usize> = match self.zip.index_for_name(whole) {
            Some(index) => vec![index],
            None => (first..).map_while(numbered).collect(),
        };
        let missing = first + indices.len() as u64;
        let has_gap = (1..=NUMBERS_PAST_THE_END).any(|later| numbered(missing + later).is_some());
        if indices.is_empty() || has_gap {
            return Err(input.error(format!(
                "its member `{stem}{missing}` is missing; save it again"
            )));
        }
        Ok(Members {
            archive: self.clone(),
            indices,
            samples: None,
        })
    }
}

/// Every `key = value` of an INI file, whatever its section.
pub(crate) struct Settings(BTreeMap<String, String>);

impl Settings {
    fn parse(text: &str) -> Settings {
        let pairs = text.lines().filter_map(|line| line.split_once('='));
        Settings(
            pairs
                .map(|(key, value)| (key.trim().to_owned(), unescape(value.trim())))
                .collect(),
        )
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    pub fn number(&self, key: &str) -> Option<f64> {
        self.get(key)?.parse().ok()
    }

    /// The value of each setting such as `probe3`, by its number.
    pub fn numbered(&self, stem: &str) -> BTreeMap<usize, &str> {
        let number = |key: &str| key.strip_prefix(stem)?.parse().ok();
        self.0
            .iter()
            .filter_map(|(key, value)| Some((number(key)?, value.as_str())))
            .collect()
    }

    pub fn axis(&self) -> TimeAxis {
        TimeAxis {
            rate: self.get("samplerate").and_then(text::hertz),
            start_s: 0.0,
        }
    }
}

/// Undoes the escapes of GLib's key files.
fn unescape(value: &str) -> String {
    let pieces = value.split("\\\\").map(|piece| {
        piece
            .replace("\\s", " ")
            .replace("\\n", "\n")
            .replace("\\t", "\t")
            .replace("\\r", "\r")
    });
    pieces.collect::<Vec<_>>().join("\\")
}

/// Members that are one stream of samples when read in turn.
#[derive(Clone, Debug)]
pub(crate) struct Members {
    archive: Archive,
    indices: Vec<usize>,
    /// How many samples to take, if not all.
    pub samples: Option<u64>,
}

impl Members {
    pub fn count(&self) -> usize {
        self.indices.len()
    }

    /// Their size when unpacked.
    pub fn bytes(&self) -> u64 {
        let mut zip = self.archive.zip.clone();
        let size = |&index: &usize| zip.by_index_raw(index).map_or(0, |member| member.size());
        self.indices.iter().map(size).fold(0, u64::saturating_add)
    }

    /// Has `pump` pass on each member's bytes, given the samples to take if that is limited.
    pub fn read(
        &self,
        input: &Input,
        pass: Pass,
        mut pump: impl FnMut(&mut dyn Read, Option<u64>) -> Result<Pumped, FileError>,
    ) -> Ending {
        let threads = input.threads(pass).min(self.indices.len());
        let pool = Pool::default();
        let unpack_ahead = |place: usize| {
            let unpacked = (threads > 1).then(|| self.unpack(place, &pool));
            (place, unpacked.flatten())
        };
        let mut zip = self.archive.zip.clone();
        let mut left = self.samples;
        let mut pass_on = |place: usize, unpacked: Option<PooledBuffer>| {
            let mut member = zip.by_index(self.indices[place]).map_err(|error| {
                input.error(format!("a member is damaged: {error}; save it again"))
            })?;
            // Only planes of bits have a limit, and each but the last is whole.
            let is_last = place + 1 == self.indices.len();
            let bits = member.size().saturating_mul(8);
            let own = left.map(|left| if is_last { left } else { left.min(bits) });
            left = left.zip(own).map(|(left, own)| left - own);
            match unpacked {
                Some(unpacked) => pump(&mut &unpacked.buffer[..], own),
                None => pump(&mut member, own),
            }
        };
        let take = |(place, unpacked)| match pass_on(place, unpacked) {
            Ok(Pumped::Whole) => ControlFlow::Continue(()),
            Ok(Pumped::Short(why)) => ControlFlow::Break(Ok(Some(why))),
            Ok(Pumped::Stopped) => ControlFlow::Break(Ok(None)),
            Err(error) => ControlFlow::Break(Err(error)),
        };
        let ended = map_in_order(threads, 0..self.indices.len(), unpack_ahead, take);
        ended.break_value().unwrap_or(Ok(None))
    }

    /// `None` if it is large or damaged. It is then read in its turn, which tells what is wrong.
    fn unpack(&self, place: usize, pool: &Pool) -> Option<PooledBuffer> {
        let mut zip = self.archive.zip.clone();
        let mut member = zip.by_index(self.indices[place]).ok()?;
        let size = Some(member.size()).filter(|&size| size <= LARGEST_UNPACKED)?;
        let mut unpacked = PooledBuffer::take_from(pool);
        member
            .read_exact(unpacked.buffer.grow(size as usize))
            .ok()?;
        // Its checksum is tested at its end.
        (member.read(&mut [0]).ok()? == 0).then_some(unpacked)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn probes_are_unescaped_and_in_the_order_of_their_numbers() {
        let settings = Settings::parse("[device 1]\nprobe10=\\sa\\\\n\n probe2 = b\nprobes=2\n");
        let probes: Vec<_> = settings.numbered("probe").into_iter().collect();
        assert_eq!(probes, [(2, "b"), (10, " a\\n")]);
    }
}
