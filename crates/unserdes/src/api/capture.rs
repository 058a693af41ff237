//! A capture in a file.

use std::fmt;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use unserdes_capture::Stop;
use unserdes_simd::{Simd, little_endian};

use super::{Error, Link, Report};
use crate::analysis::Analysis;
use crate::pipeline::{Means, Meter, Writer};
use crate::plan::Plan;
use crate::request::{Rates, Request};
use crate::signal::SignalOptions;
use crate::sink::{Batch, Needs};
use crate::wiring::Wiring;

/// How to read a capture. Each is the command's option of the same name, and what is left out is detected.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The link.
    pub link: Option<Link>,
    /// Such as `logic16` or `vcd`.
    pub format: Option<String>,
    /// Files with more channels of the same capture.
    pub with: Vec<PathBuf>,
    /// The data lanes' channels, by name, index or range.
    pub lanes: Vec<String>,
    /// The clock lane's.
    pub clock: Option<String>,
    /// Whether the data lanes' polarity is swapped.
    pub invert: bool,
    /// Samples a second.
    pub sample_rate: Option<f64>,
    /// Samples in a bit.
    pub samples_per_bit: Option<f64>,
    /// The most cores to work on.
    pub threads: Option<NonZeroUsize>,
}

/// The next words of a capture.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Words<'a> {
    /// The index of the first among all the capture's words.
    pub first: u64,
    /// The words.
    pub values: &'a [u64],
}

/// A file that is open, and whose link is known.
///
/// On Unix, opening one installs a handler for SIGBUS, so that a file that shrinks while it is mapped gives an
/// error. Any other bus error goes to the handler that was there before.
pub struct Capture {
    request: Request,
    input: String,
    /// Or else the report that says no link was found.
    plan: Result<Plan, unserdes_report::Report>,
    link: Option<Link>,
    threads: usize,
    stop: Stop,
}

impl Capture {
    /// Opens a file in any format that the command reads, and looks at its start.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Capture, Error> {
        if options
            .sample_rate
            .is_some_and(|rate| !(1e-3..=1e18).contains(&rate))
        {
            return Err(Error::saying(
                "sample_rate must be from 0.001 to 1e18".to_owned(),
            ));
        }
        let rates = Rates {
            sample_rate: options.sample_rate,
            bit_rate: None,
            samples_per_bit: options.samples_per_bit,
        };
        let request = Request {
            link: options.link.as_ref().map(|link| link.inner.clone()),
            format: options
                .format
                .as_deref()
                .map(str::parse)
                .transpose()
                .map_err(Error::saying)?,
            with: options.with.clone(),
            wiring: Wiring {
                lanes: options.lanes.clone(),
                clock: options.clock.clone(),
                invert: options.invert,
                ..Wiring::default()
            },
            rates,
            ..Request::plain(Simd::best())
        };
        let (stop, threads) = (Stop::default(), crate::pipeline::threads(options.threads));
        let plan = Analysis::plan(&request, path.as_ref(), &stop).map_err(Error)?;
        let link = plan
            .as_ref()
            .ok()
            .map(|plan| Link::settled(&plan.link, options.link.as_ref()));
        Ok(Capture {
            request,
            input: path.as_ref().display().to_string(),
            plan,
            link,
            threads,
            stop,
        })
    }

    /// The link that was given or detected. With `None`, no link was found, and the report will say so.
    pub fn link(&self) -> Option<&Link> {
        self.link.as_ref()
    }

    /// Checks it all, as `unserdes analyze` does.
    pub fn analyze(mut self) -> Result<Report, Error> {
        self.request.signal = Some(SignalOptions::default());
        self.run(None)
    }

    /// Gives `take` every word that can be recovered, a block at a time, until it breaks off. Memory stays flat.
    ///
    /// Words near a fault may be wrong: trust them all only if the report has [`passed`](Report::passed).
    pub fn decode(
        self,
        mut take: impl FnMut(Words<'_>) -> ControlFlow<()>,
    ) -> Result<Report, Error> {
        let (bytes, stop) = (
            self.link.as_ref().map_or(1, |link| link.inner.word_bytes()),
            self.stop.clone(),
        );
        let (mut first, mut values) = (0, Vec::new());
        let mut give = |batch: &Batch| {
            values.clear();
            values.extend(batch.words.bytes.chunks(bytes).map(little_endian));
            if !stop.is_requested()
                && take(Words {
                    first,
                    values: &values,
                })
                .is_break()
            {
                stop.request();
            }
            first += values.len() as u64;
        };
        self.run(Some(&mut Writer::Call(&mut give)))
    }

    fn run(self, writer: Option<&mut Writer>) -> Result<Report, Error> {
        let meter = Meter::new(false);
        let means = Means {
            threads: self.threads,
            meter: &meter,
            stop: &self.stop,
        };
        let output = writer.map(|writer| {
            (
                writer,
                Needs {
                    words: true,
                    ..Needs::default()
                },
            )
        });
        let report = self.plan.map_or_else(Ok, |plan| {
            Analysis::new(&self.request, self.input, plan, means).run(output, &mut |_| ())
        });
        report.map(|report| Report(Box::new(report))).map_err(Error)
    }
}

impl fmt::Debug for Capture {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Capture")
            .field("path", &self.input)
            .finish_non_exhaustive()
    }
}
