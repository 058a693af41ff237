//! An open capture: one file, a folder of them, or several that were saved together.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::changes::Spacing;
use crate::part::{Body, MOST_CHANNELS, Part};
use crate::read::csv::stated::RadixRules;
use crate::{
    Channel, FileError, Format, Input, Layout, Number, StatedRadix, Stop, TimeAxis, detect, read,
};

/// What the user says of a capture's files, in place of what they show.
#[derive(Clone, Debug, Default)]
pub struct Stated {
    /// That of every file.
    pub format: Option<Format>,
    /// For the buses of a CSV file.
    pub radixes: Vec<StatedRadix>,
}

impl From<Format> for Stated {
    fn from(format: Format) -> Stated {
        Stated {
            format: Some(format),
            radixes: Vec::new(),
        }
    }
}

/// A capture whose format and channels are known.
#[derive(Clone)]
pub struct Capture {
    /// Each of its files, in order.
    inputs: Vec<Input>,
    /// What to call it in messages.
    pub name: String,
    /// The format of its first file.
    pub format: Format,
    /// Whether that is only the fallback, for want of a header, an extension or the user's word.
    pub format_is_assumed: bool,
    pub(crate) parts: Vec<Arc<Part>>,
    /// The channels of every part, and for each the index of its part.
    pub(crate) channels: Vec<Channel>,
    pub(crate) owners: Vec<usize>,
}

impl Capture {
    /// Opens some files as one capture, each in the `stated` format, or else the one detected, or
    /// else `fallback`.
    pub fn open(
        paths: &[PathBuf],
        stated: &Stated,
        fallback: Option<Layout>,
        stop: &Stop,
    ) -> Result<Capture, FileError> {
        let files = paths.iter().flat_map(|path| Capture::files_of(path));
        let inputs = files
            .map(|path| Input::open(&path, stop.clone()))
            .collect::<Result<Vec<_>, _>>()?;
        let mut capture = Capture::of_inputs(inputs, stated, fallback)?;
        if paths[0].is_dir() {
            capture.name = paths[0].display().to_string();
        }
        Ok(capture)
    }

    /// The same for inputs that are already open.
    pub fn of_inputs(
        inputs: Vec<Input>,
        stated: &Stated,
        fallback: Option<Layout>,
    ) -> Result<Capture, FileError> {
        let mut capture = Capture {
            inputs: inputs.clone(),
            name: inputs[0].name.clone(),
            // Replaced by that of the first input.
            format: Format::Hex,
            format_is_assumed: false,
            parts: Vec::new(),
            channels: Vec::new(),
            owners: Vec::new(),
        };
        let mut radixes = RadixRules::new(&stated.radixes);
        for input in &inputs {
            if input.peek(1)?.is_empty() && !input.stop.is_requested() {
                return Err(input.error("it is empty; check that the capture was saved"));
            }
            let known = match stated.format {
                Some(format) => Some(format),
                None => detect::of_capture(input)?,
            };
            let format = known.or(fallback.map(Format::Raw)).ok_or_else(|| {
                input.error(
                    "it has no header that says what it is; \
                     name its layout, such as --format bits or logic8",
                )
            })?;
            if capture.parts.is_empty() {
                capture.format = format;
                capture.format_is_assumed = known.is_none();
            }
            let has_no_names = matches!(format, Format::Raw(_) | Format::Hex | Format::Npy);
            for part in read::open(input, format, &mut radixes)? {
                capture.add(part, has_no_names);
            }
        }
        let checked = radixes
            .check_all_used()
            .and_then(|()| capture.check_channels());
        checked.map_err(|problem| inputs[0].error(problem))?;
        Ok(capture)
    }

    fn check_channels(&self) -> Result<(), String> {
        let Some(first) = self.channels.first() else {
            return Err("it has no channels".to_owned());
        };
        if self.channels.len() > MOST_CHANNELS {
            return Err(format!("it has over {MOST_CHANNELS} channels; save fewer"));
        }
        if self.channels.iter().all(|own| own.obstacle.is_some()) {
            first.check_is_readable()?;
        }
        Ok(())
    }

    /// Channels that have only numbers for names are `renumbered` on from the last.
    fn add(&mut self, part: Part, renumbered: bool) {
        for channel in &part.channels {
            let name = if renumbered {
                self.channels.len().to_string()
            } else {
                channel.name.clone()
            };
            self.channels.push(Channel {
                name,
                ..channel.clone()
            });
            self.owners.push(self.parts.len());
        }
        self.parts.push(Arc::new(part));
    }

    /// Whether a folder is one capture, a file for each channel, and not a folder of captures.
    pub fn is_one_capture(folder: &Path) -> bool {
        read::saleae::export_in(folder).is_some()
    }

    /// The files of such a folder, or else just the path.
    pub fn files_of(path: &Path) -> Vec<PathBuf> {
        read::saleae::export_in(path).unwrap_or_else(|| vec![path.to_owned()])
    }

    /// Every channel, in order.
    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    /// When a channel's samples were taken.
    pub fn axis(&self, channel: usize) -> TimeAxis {
        self.parts[self.owners[channel]].axis
    }

    /// Whether a channel is a list of changes at any time, so that its "samples" are ticks.
    pub fn is_change_list(&self, channel: usize) -> bool {
        match &self.parts[self.owners[channel]].body {
            Body::Changes(list) => list.spacing() == Spacing::Free,
            Body::Samples(_) => false,
        }
    }

    /// Copies any pipe to a temporary file, so that it can be read whole more than once.
    pub fn spool(&self) -> Result<(), FileError> {
        for part in self.parts.iter().filter(|part| part.input.is_live()) {
            part.input.seekable()?;
        }
        Ok(())
    }

    /// Whether an analog channel is in volts, and not in the bare codes of a converter.
    pub fn has_volts(&self, channel: usize) -> bool {
        let Body::Samples(store) = &self.parts[self.owners[channel]].body else {
            return self.channels[channel].is_in_volts;
        };
        matches!(store.layout, Layout::Analog(Number::F32 | Number::F64))
            || !matches!(self.format, Format::Raw(_) | Format::Npy)
    }

    /// The same files, read in another format.
    pub fn as_format(&self, format: Format) -> Result<Capture, FileError> {
        Capture::of_inputs(self.inputs.clone(), &format.into(), None)
    }

    /// An error about this capture.
    pub fn error(&self, problem: impl Into<String>) -> FileError {
        FileError::new(&self.name, problem)
    }
}
