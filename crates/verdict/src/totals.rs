//! Counts, clusters and times of settled events, in bounded memory.

use std::ops::Range;

use unserdes_link::{Cause, Event, Kind, Spacing};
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

/// Bad frames that follow the `first`, up to the `last`.
pub(crate) struct Repeats {
    pub kind: Kind,
    pub is_excused: bool,
    pub first: Range<u64>,
    pub last: Range<u64>,
    pub spacings: Vec<Spacing>,
}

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
        if self.count_alike(event.kind, event.is_excused) <= listed_of(event.kind) {
            self.listed.push(event);
        }
    }

    /// Notes and violations are listed apart, so that notes cannot crowd the others out.
    fn count_alike(&self, kind: Kind, is_excused: bool) -> u64 {
        let excused = self.excused[kind as usize];
        if is_excused {
            excused
        } else {
            self.count(kind) - excused
        }
    }

    /// Adds them all at once, just after their first. False, with nothing done, if any might be
    /// listed, lie within a longer fault, or begin a cluster.
    pub fn add_repeats(&mut self, repeats: Repeats, samples_so_far: u64) -> bool {
        let Repeats {
            kind,
            is_excused,
            first,
            last,
            spacings,
        } = repeats;
        if self.count_alike(kind, is_excused) < listed_of(kind) {
            return false;
        }
        let count: u64 = spacings.iter().map(|spacing| spacing.count).sum();
        if is_excused {
            self.excused[kind as usize] += count;
        } else {
            let last_fault = &mut self.last_fault[Source::Line as usize];
            let is_near = |spacing: &Spacing| Clusters::will_join(spacing.samples, samples_so_far);
            if last_fault.as_ref() != Some(&first) || !spacings.iter().all(is_near) {
                return false;
            }
            self.clusters[Source::Line as usize].add(Cluster {
                sample: first.start,
                end_sample: last.end,
                faults: count,
            });
            *last_fault = Some(last);
            for spacing in spacings {
                self.between_faults
                    .record_many(spacing.samples, spacing.count);
            }
        }
        self.counts[kind as usize] += count;
        true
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
