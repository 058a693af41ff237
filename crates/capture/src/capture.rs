//! An open capture: one file, a folder of them, or several that were saved together.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::changes::Spacing;
use crate::part::{Body, MOST_CHANNELS, Part};
use crate::{Channel, FileError, Format, Input, Layout, Number, Stop, TimeAxis, read};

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
        stated: Option<Format>,
        fallback: Option<Layout>,
        stop: &Stop,
    ) -> Result<Capture, FileError> {
        let files = paths
            .iter()
            .flat_map(|path| read::saleae::export_in(path).unwrap_or_else(|| vec![path.clone()]));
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
        stated: Option<Format>,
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
        for input in &inputs {
            if input.peek(1)?.is_empty() && !input.stop.is_requested() {
                return Err(input.error("it is empty; check that the capture was saved"));
            }
            let known = match stated {
                Some(format) => Some(format),
                None => Format::detect(input)?,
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
            for part in read::open(input, format)? {
                capture.add(part, has_no_names);
            }
        }
        match capture.channels.len() {
            0 => Err(inputs[0].error("it has no channels")),
            1..=MOST_CHANNELS => Ok(capture),
            _ => Err(inputs[0].error(format!("it has over {MOST_CHANNELS} channels; save fewer"))),
        }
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
            return true;
        };
        matches!(store.layout, Layout::Analog(Number::F32 | Number::F64))
            || !matches!(self.format, Format::Raw(_) | Format::Npy)
    }

    /// The same files, read in another format.
    pub fn as_format(&self, format: Format) -> Result<Capture, FileError> {
        Capture::of_inputs(self.inputs.clone(), Some(format), None)
    }

    /// An error about this capture.
    pub fn error(&self, problem: impl Into<String>) -> FileError {
        FileError::new(&self.name, problem)
    }
}
