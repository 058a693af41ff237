//! A capture in a file or in memory.

use std::fmt;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use unserdes_capture::{Capture as Files, FileError, Input, SharedBytes};
use unserdes_simd::little_endian;

use crate::analysis::Analysis;
use crate::block::Block;
use crate::blocks::Blocks;
use crate::error::Error;
use crate::link::Link;
use crate::observe::{Wanted, settle_alignment};
use crate::options::Options;
use crate::plan::{Settings, Subject};
use crate::report::{Detection, Report};

/// Lets files be mapped into memory from now on, which is faster than reading them.
///
/// On Unix this installs a handler for SIGBUS for the whole process, without which a mapped file
/// that shrinks would end it. Any other bus error goes to the handler that was there before. With
/// or without mapping, a file that shrinks while it is read gives an error.
pub fn enable_mapping() {
    unserdes_capture::enable_mapping();
}

impl Options {
    /// Finds values that mean nothing, and options that contradict each other. Opening a capture
    /// does this too, and also refuses what does not fit the capture or its link.
    pub fn check(&self) -> Result<(), Error> {
        Settings::of(self).map(drop)
    }
}

/// The next words of a capture, each widened to 64 bits.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Words<'a> {
    /// The index of the first among all the capture's words, or rows.
    pub first: u64,
    /// The words.
    pub values: &'a [u64],
}

/// A capture that is open, and whose link is known.
pub struct Capture {
    pub(crate) analysis: Analysis,
    pub(crate) link: Option<Link>,
}

impl Capture {
    /// Opens a file in any format that the command reads, and looks at its start. The path `-` is
    /// standard input.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Capture, Error> {
        let path = path.as_ref();
        Capture::of(path.display().to_string(), options, |settings| {
            let mut paths: Vec<PathBuf> = vec![path.to_owned()];
            paths.extend(options.with.iter().cloned());
            let usual = Some(settings.usual_layout());
            Files::open(&paths, &settings.files, usual, &settings.progress.stop)
        })
    }

    /// The same for bytes in memory, which are read as a file of this name would be. They are not
    /// copied.
    pub fn from_bytes(
        name: &str,
        bytes: impl AsRef<[u8]> + Send + Sync + 'static,
        options: &Options,
    ) -> Result<Capture, Error> {
        Capture::of(name.to_owned(), options, |settings| {
            let stop = &settings.progress.stop;
            let mut inputs = vec![Input::from_memory(
                name,
                SharedBytes::new(bytes),
                stop.clone(),
            )?];
            for path in &options.with {
                inputs.push(Input::open(path, stop.clone())?);
            }
            Files::of_inputs(inputs, &settings.files, Some(settings.usual_layout()))
        })
    }

    fn of(
        input: String,
        options: &Options,
        open: impl FnOnce(&Settings) -> Result<Files, FileError>,
    ) -> Result<Capture, Error> {
        let settings = Settings::of(options)?;
        let planned = open(&settings)
            .map_err(Error::from)
            .and_then(|files| Subject::of(files, &settings));
        let mut subject = match planned {
            // Cancelling ends a file where it is, and a header that is cut short is not its fault.
            Err(_) if settings.progress.stop.is_requested() => {
                return Err(Error::cancelled(&input));
            }
            planned => planned?,
        };
        if let Subject::Line(plan) = &mut subject {
            settle_alignment(plan, &settings)?;
        }
        let link = match &subject {
            Subject::Line(plan) => Some(Link::settled(plan.link(), options.link.as_ref())),
            Subject::PinsOnly(_) | Subject::NoLink(_) => None,
        };
        Ok(Capture {
            analysis: Analysis {
                input,
                settings,
                subject,
            },
            link,
        })
    }

    /// The link that was given or detected. With `None` there is no line to decode, and the report
    /// will say so.
    pub fn link(&self) -> Option<&Link> {
        self.link.as_ref()
    }

    /// How the link was found, if it was not given.
    pub fn detection(&self) -> Option<Detection> {
        match &self.analysis.subject {
            Subject::Line(plan) => plan.detection.as_ref().map(Detection::of),
            Subject::PinsOnly(_) | Subject::NoLink(_) => None,
        }
    }

    /// Checks it all, as `unserdes analyze` does.
    pub fn analyze(self) -> Result<Report, Error> {
        self.analysis.analyze().map(Report::of)
    }

    /// Every word that can be recovered, a block at a time, with the faults among them. The checks
    /// are those of `unserdes decode`, which measures the signal only if an option asks.
    pub fn blocks(self) -> Blocks {
        Blocks::start(self.analysis, Wanted::Words)
    }

    /// The same with the [sample](Block::samples) at which each word begins, which is slower.
    pub fn timed_blocks(self) -> Blocks {
        Blocks::start(self.analysis, Wanted::TimedWords)
    }

    /// Gives `take` the words of each of the [`blocks`](Self::blocks), until it breaks off.
    ///
    /// Words near a fault may be wrong: trust them all only if the report has
    /// [`passed`](Report::passed).
    pub fn decode(
        self,
        mut take: impl FnMut(Words<'_>) -> ControlFlow<()>,
    ) -> Result<Report, Error> {
        let word_bytes = self.link.as_ref().map_or(1, |link| link.model.word_bytes());
        let stop = &self.analysis.settings.progress.stop;
        let mut values = Vec::new();
        let report = self
            .analysis
            .decode(Wanted::Words, &mut |mut block: Block, _| {
                values.clear();
                values.extend(block.bytes().chunks(word_bytes).map(little_endian));
                let words = Words {
                    first: block.first(),
                    values: &values,
                };
                if !values.is_empty() && !stop.is_requested() && take(words).is_break() {
                    stop.request();
                }
                block.take_spare()
            });
        report.map(Report::of)
    }
}

impl fmt::Debug for Capture {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Capture")
            .field("path", &self.analysis.input)
            .finish_non_exhaustive()
    }
}
