//! Counts, clusters and times of settled events, in bounded memory.

use std::ops::Range;

use unserdes_link::{Cause, Event, Kind};
use unserdes_report::{Cluster, Distribution, listed_of};

use crate::accounts::Accounts;
use crate::clusters::Clusters;

/// Who found an event. Each finds its own in order of time, but at its own pace.
#[derive(Clone, Copy)]
pub(crate) enum Source {
    Line,
    Payload,
    Mask,
}

const SOURCES: usize = Source::Mask as usize + 1;

#[derive(Clone, Debug, Default)]
pub(crate) struct Totals {
    pub counts: [u64; Kind::COUNT],
    /// How many of those were notes, though their kind is a fault.
    pub excused: [u64; Kind::COUNT],
    pub accounts: Accounts,
    /// The first of each kind.
    pub listed: Vec<Event>,
    pub clusters: [Clusters; SOURCES],
    last_fault: [Option<Range<u64>>; SOURCES],
    pub first_lock: Option<Range<u64>>,
    /// Word periods of noise before the first word and after the last.
    pub noise_words: u64,
    pub to_relock: Distribution,
    pub between_faults: Distribution,
}

impl Totals {
    pub fn count(&self, kind: Kind) -> u64 {
        self.counts[kind as usize]
    }

    pub fn add(&mut self, event: Event, source: Source) {
        let samples = event.samples.clone();
        match event.kind {
            Kind::Lock if self.first_lock.is_none() => self.first_lock = Some(samples.clone()),
            Kind::LockLoss if !matches!(event.cause, Cause::Ended(_)) => self
                .to_relock
                .record(samples.end.saturating_sub(samples.start)),
            Kind::Idle if event.cause == Cause::Noise => self.noise_words += event.length,
            _ => (),
        }
        self.accounts.add(&event);
        if event.is_violation() {
            self.add_fault(samples, source);
        }
        let kind = event.kind as usize;
        self.counts[kind] += 1;
        self.excused[kind] += u64::from(event.is_excused);
        // The two have room apart, so that notes cannot crowd the violations of their kind out.
        let alike = if event.is_excused {
            self.excused[kind]
        } else {
            self.counts[kind] - self.excused[kind]
        };
        if alike <= listed_of(event.kind) {
            self.listed.push(event);
        }
    }

    fn add_fault(&mut self, samples: Range<u64>, source: Source) {
        self.clusters[source as usize].add(Cluster {
            sample: samples.start,
            end_sample: samples.end,
            faults: 1,
        });
        match &mut self.last_fault[source as usize] {
            // Faults that overlap count as one in the time between faults.
            Some(last) if samples.start < last.end.max(last.start + 1) => {
                last.end = last.end.max(samples.end)
            }
            Some(last) => {
                self.between_faults.record(samples.start - last.start);
                *last = samples;
            }
            first @ None => *first = Some(samples),
        }
    }
}
