//! How far a run has got, and how long its blocks take.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use unserdes_report::Distribution;

/// A part of a block's way through the pipeline.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    /// From its arrival until work on it begins.
    Read,
    Decode,
    /// From being decoded until it has been converted or encoded, and written.
    Write,
    /// From its arrival until its output has been written.
    EndToEnd,
}

/// Nanoseconds, by stage.
#[derive(Clone, Default)]
pub(crate) struct Latencies([Distribution; 4]);

impl Latencies {
    /// The stages that blocks have been through, with their names.
    pub fn stages(&self) -> impl DoubleEndedIterator<Item = (&'static str, &Distribution)> {
        let named = ["read", "decode", "write", "end_to_end"]
            .into_iter()
            .zip(&self.0);
        named.filter(|(_, times)| !times.histogram().is_empty())
    }
}

/// Shared by every thread of a run.
pub(crate) struct Meter {
    began: Instant,
    bytes: AtomicU64,
    /// Since the start, and in the current interval. `None` unless latencies were asked for.
    latencies: Option<Mutex<[Latencies; 2]>>,
}

impl Meter {
    pub fn new(timed: bool) -> Meter {
        Meter {
            began: Instant::now(),
            bytes: AtomicU64::new(0),
            latencies: timed.then(Mutex::default),
        }
    }

    pub fn advance(&self, bytes: u64) {
        self.bytes.fetch_add(bytes, Ordering::Relaxed);
    }

    pub fn record(&self, stage: Stage, time: Duration) {
        if let Some(mut latencies) = self.lock() {
            latencies
                .iter_mut()
                .for_each(|latencies| latencies.0[stage as usize].record(time.as_nanos() as u64));
        }
    }

    /// The bytes of input done.
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    pub fn elapsed(&self) -> Duration {
        self.began.elapsed()
    }

    /// Since the start.
    pub fn latencies(&self) -> Latencies {
        self.lock()
            .map(|latencies| latencies[0].clone())
            .unwrap_or_default()
    }

    /// Since the last call.
    pub fn take_interval(&self) -> Latencies {
        self.lock()
            .map(|mut latencies| std::mem::take(&mut latencies[1]))
            .unwrap_or_default()
    }

    fn lock(&self) -> Option<MutexGuard<'_, [Latencies; 2]>> {
        self.latencies
            .as_ref()
            .map(|latencies| latencies.lock().unwrap_or_else(PoisonError::into_inner))
    }
}
