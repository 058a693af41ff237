//! Measuring the rate again, wherever frames are being sought.
//!
//! A link may come back at another rate, and the first rate may have been that of something else.
//! So a receiver that has no lock may search only as far as this watch has *cleared*. When it gets
//! there, the watch makes one attempt to measure the rate:
//!
//! - With no rate, or the one in use, it clears some more. The bits stay as they are.
//! - With another, the samples are recovered again at that one, from where the words stopped.
//!
//! Each step begins at a sample that the capture alone decides, so blocks change nothing. A line
//! that loses lock all the time would be measured all the time, so each time that the rate is
//! confirmed, it is trusted for twice as long.

use unserdes_simd::Plane;

use crate::rate::{LOOK_BACK, Rate, RateSearch, SAME_RATE};

/// A confirmed rate clears at least this many frames, which is enough to lock to.
const CLEARED_FRAMES: u64 = 128;
/// Trust doubles up to this many times, from one frame.
const MOST_DOUBLINGS: u32 = 16;
/// It is forgotten after a calm of this many times what was last cleared.
const CALM_FACTOR: u64 = 4;

/// No samples are recovered at more rates than this, which bounds the time on a sweeping clock.
const MOST_RATES_TRIED: u32 = 3;

/// What is done about a line whose rate is not the one in use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RatePolicy {
    /// Its rate is taken up.
    Follow,
    /// The user's rate stands, and the line is only noted to move like data.
    Keep,
}

/// What came of one step of the watch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Review {
    /// The search for frames may go on.
    Cleared,
    /// More samples are needed.
    Waiting,
    /// The bits have begun anew, at another rate and with new positions.
    NewRate,
}

/// The same, before the sampler has acted on it.
pub(crate) enum Finding {
    Cleared,
    Waiting,
    Other(Rate),
}

/// How far confirmations in quick succession have earned trust.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Trust {
    doublings: u32,
    /// A short outage before this sample is not looked into.
    until: u64,
    forgotten_at: u64,
}

/// What a watch needs to know of its link.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Watched {
    pub policy: RatePolicy,
    pub planes: usize,
    pub frame_bits: u32,
    /// Whether each frame has a rising edge in one place.
    pub has_frame_edge: bool,
}

/// Its samples are counted as the planes' are, from the start of the capture.
#[derive(Clone, Debug)]
pub(crate) struct RateWatch {
    pub link: Watched,
    samples_per_bit: f64,
    outage_from: u64,
    pub cleared_to: u64,
    /// Where the next search begins, and the one under way, whose samples are `lead` ahead.
    search_from: u64,
    search: Option<RateSearch>,
    is_confirmed_in_outage: bool,
    trust: Option<Trust>,
    /// The rates that have been taken up since there were last words.
    rates_tried: u32,
    /// The sample by which the line had moved like data in this outage, if it has.
    pub steady_by: Option<u64>,
}

impl RateWatch {
    /// For bits that begin where `rate` applies from, with the first frames at it cleared.
    pub fn new(link: Watched, rate: Rate, steady_by: Option<u64>) -> RateWatch {
        let mut watch = RateWatch {
            link,
            samples_per_bit: rate.timing.samples_per_bit,
            outage_from: rate.from,
            cleared_to: 0,
            search_from: 0,
            search: None,
            is_confirmed_in_outage: false,
            trust: None,
            rates_tried: 0,
            steady_by,
        };
        watch.cleared_to = rate.found_at + watch.samples_in(CLEARED_FRAMES);
        watch.search_from = rate.found_at;
        watch
    }

    /// The watch that goes on from this one at a new rate.
    pub fn at_rate(&self, rate: Rate) -> RateWatch {
        let mut next = RateWatch::new(self.link, rate, self.steady_by);
        next.rates_tried = self.rates_tried + 1;
        if next.rates_tried >= MOST_RATES_TRIED {
            next.outage_from = rate.found_at;
        }
        next
    }

    fn samples_in(&self, frames: u64) -> u64 {
        (frames as f64 * f64::from(self.link.frame_bits) * self.samples_per_bit) as u64
    }

    /// Says that the words stopped at this sample.
    pub fn begin_outage(&mut self, sample: u64) {
        self.trust = self.trust_at(sample);
        let is_trusted = self.link.policy == RatePolicy::Keep
            || self.trust.is_some_and(|trust| sample < trust.until);
        self.outage_from = sample;
        self.rates_tried = 0;
        self.cleared_to = sample + self.samples_in(if is_trusted { CLEARED_FRAMES } else { 0 });
        self.search_from = sample;
        self.search = None;
        self.is_confirmed_in_outage = false;
        self.steady_by = None;
    }

    /// What an outage from this sample on would find of it.
    pub fn trust_at(&self, sample: u64) -> Option<Trust> {
        self.trust.filter(|trust| sample < trust.forgotten_at)
    }

    /// The first sample that a new rate could apply from.
    pub fn needed_from(&self) -> u64 {
        let searched_to = match &self.search {
            Some(search) => self.cleared_to.min(search.attempt_start()),
            None => self.search_from,
        };
        self.outage_from.max(searched_to.saturating_sub(LOOK_BACK))
    }

    /// Takes one step on the reference lane, whose samples are `lead` ahead of the capture's.
    pub fn review(&mut self, plane: &Plane, lead: u64, finished: bool) -> Finding {
        let frame_edge = self.link.has_frame_edge.then_some(self.link.frame_bits);
        let start = || RateSearch::new(frame_edge, self.link.planes, self.search_from + lead);
        let mut search = self.search.take().unwrap_or_else(start);
        let extent = search.gather(plane, finished);

        let has_ended = finished && !search.has_edges();
        let waited_for = search.fallback.filter(|_| has_ended);
        if let Some(rate) = search.overdue_fallback().or(waited_for) {
            return self.other(rate, lead);
        }
        if has_ended {
            self.cleared_to = u64::MAX;
            return Finding::Cleared;
        }
        // What was passed over is the receiver's first, in case it can lock there. Not so once an
        // uncertain rate is waiting to be borne out.
        let passed_to = search.attempt_start() - lead;
        if passed_to > self.cleared_to && search.fallback.is_none() {
            self.cleared_to = passed_to;
            self.search = Some(search);
            return Finding::Cleared;
        }
        let attempted = match search.has_edges().then(|| search.attempt(plane, extent)) {
            Some(Ok(attempted)) => attempted,
            _ => {
                self.search = Some(search);
                return Finding::Waiting;
            }
        };
        self.note_steady(search.steady.shown_by.map(|sample| sample - lead));

        if let Some(found) = attempted {
            let is_noise = !self.link.has_frame_edge && !found.is_certain();
            if found.is_certain() {
                self.note_steady(Some(found.estimate.samples.end - lead));
            }
            // Noise bears out no rate. Trust in it would pass over a link that comes later.
            if !is_noise && (self.is_in_use(found.rate) || self.link.policy == RatePolicy::Keep) {
                self.confirm(found.rate.found_at - lead);
                return Finding::Cleared;
            } else if found.is_certain() {
                return self.other(search.first_of(found.rate), lead);
            } else if !is_noise {
                search.fall_back_on(&found);
            }
        }
        search.begin_next_attempt();
        self.search = Some(search);
        Finding::Cleared
    }

    fn note_steady(&mut self, sample: Option<u64>) {
        self.steady_by = self.steady_by.or(sample);
    }

    /// With no frames to go by, a byte that repeats looks like a line several times slower. So that
    /// is believed only once the receiver has had its chance.
    fn is_in_use(&self, rate: Rate) -> bool {
        let ratio = rate.timing.samples_per_bit / self.samples_per_bit;
        let may_be_multiple = !self.link.has_frame_edge && !self.is_confirmed_in_outage;
        let nearest = if may_be_multiple { ratio.round() } else { 1.0 };
        (ratio / nearest - 1.0).abs() < SAME_RATE
    }

    fn confirm(&mut self, sample: u64) {
        let doublings = self
            .trust
            .map_or(0, |trust| MOST_DOUBLINGS.min(trust.doublings + 1));
        let trusted = self.samples_in((1 << doublings) - 1);
        let cleared = trusted.max(self.samples_in(CLEARED_FRAMES));
        self.trust = Some(Trust {
            doublings,
            until: sample + trusted,
            forgotten_at: sample + CALM_FACTOR * cleared,
        });
        self.cleared_to = self.cleared_to.max(sample + cleared);
        self.search_from = self.cleared_to;
        self.search = None;
        self.is_confirmed_in_outage = true;
    }

    /// A rate that the search found, in the capture's numbering.
    fn other(&self, rate: Rate, lead: u64) -> Finding {
        let found_at = rate.found_at - lead;
        let from = self
            .outage_from
            .max(self.cleared_to.saturating_sub(LOOK_BACK));
        Finding::Other(Rate {
            from: from.min(found_at) & !63,
            found_at,
            ..rate
        })
    }
}
