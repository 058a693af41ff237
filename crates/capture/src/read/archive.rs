//! What the formats that are zip files share: their members, and the settings file among them.

use std::collections::BTreeMap;
use std::io::Read;

use zip::ZipArchive;

use crate::block::Pumped;
use crate::medium::FileAt;
use crate::{Ending, FileError, Format, Input};

const LONGEST_SETTINGS: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub(crate) struct Archive(ZipArchive<FileAt>);

/// Members that are one stream of samples when read in turn.
#[derive(Clone, Debug)]
pub(crate) struct Members {
    archive: Archive,
    indices: Vec<usize>,
    /// How many samples to take, if not all.
    pub samples: Option<u64>,
}

/// Which of the zipped formats this is.
pub(crate) fn kind(input: &Input) -> Result<Format, FileError> {
    let archive = Archive::open(input)?;
    let known = [
        ("metadata", Format::Sigrok),
        ("header", Format::DsView),
        ("meta.json", Format::Saleae),
    ];
    let found = known
        .into_iter()
        .find(|(name, _)| archive.0.index_for_name(name).is_some());
    found.map(|(_, format)| format).ok_or_else(|| {
        input.error(
            "it is a zip file, but not sigrok's or DSView's; unpack it, or save a workbook as CSV",
        )
    })
}

impl Archive {
    pub fn open(input: &Input) -> Result<Archive, FileError> {
        let opened = ZipArchive::new(FileAt::new(&input.seekable()?.0, 0));
        opened.map(Archive).map_err(|error| {
            input.error(format!(
                "this zip file is cut short or damaged ({error}); save or copy it again"
            ))
        })
    }

    /// Every `key = value` of a member, whatever its section.
    pub fn settings(
        &mut self,
        input: &Input,
        name: &str,
    ) -> Result<BTreeMap<String, String>, FileError> {
        let member = self.0.by_name(name).map_err(|error| {
            input.error(format!("cannot read its `{name}`: {error}; check --format"))
        })?;
        let mut bytes = Vec::new();
        if member
            .take(LONGEST_SETTINGS)
            .read_to_end(&mut bytes)
            .map_err(|error| input.unreadable(&error))? as u64
            == LONGEST_SETTINGS
        {
            return Err(input.error(format!(
                "its `{name}` is over 1 MiB, so it is damaged; save it again"
            )));
        }
        let unescape = |value: &str| {
            let pieces = value.split("\\\\").map(|piece| {
                piece
                    .replace("\\s", " ")
                    .replace("\\n", "\n")
                    .replace("\\t", "\t")
                    .replace("\\r", "\r")
            });
            pieces.collect::<Vec<_>>().join("\\")
        };
        let text = crate::text::name(&bytes);
        Ok(text
            .lines()
            .filter_map(|line| line.split_once('='))
            .map(|(key, value)| (key.trim().to_owned(), unescape(value.trim())))
            .collect())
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
        let numbered =
            (first..).map_while(|number| self.0.index_for_name(&format!("{stem}{number}")));
        let indices: Vec<usize> = self
            .0
            .index_for_name(whole)
            .map_or_else(|| numbered.collect(), |index| vec![index]);
        let missing = first + indices.len() as u64;
        if indices.is_empty()
            || (1..=16).any(|later| {
                self.0
                    .index_for_name(&format!("{stem}{}", missing + later))
                    .is_some()
            })
        {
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

/// The number and value of each setting such as `probe3`, by number.
pub(super) fn numbered<'a>(
    settings: &'a BTreeMap<String, String>,
    stem: &str,
) -> BTreeMap<usize, &'a str> {
    settings
        .iter()
        .filter_map(|(key, value)| Some((key.strip_prefix(stem)?.parse().ok()?, value.as_str())))
        .collect()
}

impl Members {
    /// Has `pump` pass on each member's bytes, given the samples to take if that is limited.
    pub fn read(
        &self,
        input: &Input,
        mut pump: impl FnMut(&mut dyn Read, Option<u64>) -> Result<Pumped, FileError>,
    ) -> Ending {
        let (mut archive, mut left) = (self.archive.0.clone(), self.samples);
        for (place, &index) in self.indices.iter().enumerate() {
            let mut member = archive.by_index(index).map_err(|error| {
                input.error(format!("a member is damaged: {error}; save it again"))
            })?;
            // Only planes of bits have a limit, and each but the last is whole.
            let own = left.map(|left| {
                if place + 1 == self.indices.len() {
                    left
                } else {
                    left.min(member.size().saturating_mul(8))
                }
            });
            match pump(&mut member, own)? {
                Pumped::Whole => left = left.zip(own).map(|(left, own)| left - own),
                Pumped::Short(why) => return Ok(Some(why)),
                Pumped::Stopped => break,
            }
        }
        Ok(None)
    }
}
