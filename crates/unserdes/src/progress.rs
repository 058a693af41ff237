//! How far a run has got, how long its blocks take, and ending it early.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use unserdes_capture::Stop;
use unserdes_report::Distribution;

/// Watches and cancels runs from any thread. Put a clone of it in [`Options`](crate::Options); its
/// counts add up over all the captures that were opened with it.
#[derive(Clone, Debug, Default)]
pub struct Progress {
    pub(crate) stop: Stop,
    counts: Arc<Counts>,
    /// `None` unless latencies were asked for.
    latencies: Option<Arc<Mutex<Timings>>>,
}

#[derive(Debug, Default)]
struct Counts {
    bytes: AtomicU64,
    words: AtomicU64,
}

#[derive(Debug, Default)]
pub(crate) struct Timings {
    pub since_start: Latencies,
    /// Since it was last taken.
    pub interval: Latencies,
}

/// A part of a block's way through a run.
#[derive(Clone, Copy, Debug)]
pub enum Stage {
    /// From its arrival until work on it begins.
    Read,
    /// From then until its words are known.
    Decode,
    /// From then until they have been converted or encoded, and written.
    Write,
    /// From its arrival until all is done with it.
    EndToEnd,
}

/// Nanoseconds, for each [`Stage`] in order.
pub type Latencies = [Distribution; 4];

impl Progress {
    /// The bytes of input done so far. Compressed samples count as unpacked, and some formats that
    /// are not read in order, such as FST, do not count.
    pub fn bytes(&self) -> u64 {
        self.counts.bytes.load(Ordering::Relaxed)
    }

    /// The words recovered so far.
    pub fn words(&self) -> u64 {
        self.counts.words.load(Ordering::Relaxed)
    }

    /// Ends the runs soon, even on a pipe that has gone quiet. Each gives a report on what it has
    /// read, which [is interrupted](crate::Report::is_interrupted), or, if it was still being
    /// opened, may give an [error](crate::ErrorKind::Cancelled). It cannot be undone: later runs
    /// need a new `Progress`.
    pub fn cancel(&self) {
        self.stop.request();
    }

    /// The same for one run, which can be stopped without the others.
    pub(crate) fn of_one_run(&self) -> Progress {
        Progress {
            stop: self.stop.inner(),
            ..self.clone()
        }
    }

    pub(crate) fn add_bytes(&self, bytes: u64) {
        self.counts.bytes.fetch_add(bytes, Ordering::Relaxed);
    }

    pub(crate) fn add_words(&self, words: u64) {
        self.counts.words.fetch_add(words, Ordering::Relaxed);
    }

    pub(crate) fn record(&self, stage: Stage, time: Duration) {
        self.with_timings(|timings| {
            let nanoseconds = time.as_nanos() as u64;
            timings.since_start[stage as usize].record(nanoseconds);
            timings.interval[stage as usize].record(nanoseconds);
        });
    }

    pub(crate) fn with_timings<T>(&self, work: impl FnOnce(&mut Timings) -> T) -> Option<T> {
        let timings = self.latencies.as_ref()?;
        Some(work(
            &mut timings.lock().unwrap_or_else(PoisonError::into_inner),
        ))
    }

    #[cfg(feature = "cli")]
    pub(crate) fn obeying(stop: Stop, is_timed: bool) -> Progress {
        Progress {
            stop,
            counts: Arc::default(),
            latencies: is_timed.then(Arc::default),
        }
    }
}
