//! Searching a capture, as it arrives, for the first place where its rate can be measured.
//!
//! A capture may begin with silence or noise, so the search is a series of *attempts*:
//!
//! 1. Gather a bounded number of edges of the reference lane.
//! 2. Measure them: with `framed_rate` if the length of a frame is known, or else `free_rate`.
//! 3. A certain estimate ends the search. An uncertain one is kept as a fallback, and is used if
//!    nothing clearer comes in time.
//! 4. Otherwise move on a little, and gather again.
//!
//! The rate applies from well before the attempt that found it, so that earlier bits are not lost.

use unserdes_simd::Plane;

use crate::edges::{append_edges, edges_in};
use crate::framed_rate::{self, Extent, NeedsMore};
use crate::free_rate;
use crate::steady::SteadyWatch;
use crate::train::{Certainty, RateEstimate};
use crate::units::{BitTiming, PlaneSamples};

/// Rates within this share are the same, since the clock loop follows that much.
pub(crate) const SAME_RATE: f64 = 0.01;
/// Samples kept from before the place where the rate is found.
pub(crate) const LOOK_BACK: u64 = 1 << 22;
/// The most samples that one attempt may span, over all lanes. This bounds memory.
const MOST_ATTEMPT_SAMPLES: u64 = 1 << 27;
/// An attempt has room for this many frames with an edge at every bit.
const ATTEMPT_FRAMES: usize = 160;
/// The next attempt begins after the edges of this many such frames: few for the first few
/// attempts, in case the signal is short, and then more.
const FIRST_ADVANCE_FRAMES: usize = 2;
const CLOSE_ATTEMPTS: usize = 6;
const ADVANCE_FRAMES: usize = 8;

/// Samples for which a fallback waits for a certain estimate.
const FRAMED_PATIENCE: u64 = 2 * LOOK_BACK;
/// Far fewer with no frames, since nothing clearer will ever come at one sample a bit.
const UNFRAMED_PATIENCE: u64 = 1 << 15;

/// An attempt that waits for edges is made anew this often on any new edge, and then only on a
/// quarter more. Otherwise samples that come a few at a time would take the square of the time.
const EAGER_TRIES: usize = 8;
/// Attempts thin out as noise goes on, so that a capture of nothing else is still quick. They are
/// apart by at least the samples searched so far over this, up to [`LONGEST_SKIP`].
const SKIP_DIVISOR: u64 = 32;
/// Well within the look-back, so that the start of a signal that is skipped is still held.
const LONGEST_SKIP: u64 = LOOK_BACK / 16;

/// Bits of one sample each leave a run of one sample for more than one edge in this many.
const MOST_EDGES_PER_SINGLE_SAMPLE: usize = 8;

/// A measured rate, and the sample from which it applies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rate {
    pub timing: BitTiming,
    /// A multiple of 64.
    pub from: u64,
    /// The first edge of the attempt that found it.
    pub found_at: u64,
}

/// The length of a bit, from one attempt on the edges from sample `from`. With `frame_bits`, a
/// rising edge must come in every frame.
pub fn rate_at(plane: &Plane, from: u64, frame_bits: Option<u32>) -> Option<PlaneSamples> {
    let mut search = RateSearch::new(frame_bits, 1, from);
    let extent = search.gather(plane, true);
    if search.edges.is_empty() {
        return None;
    }
    let estimate = search.try_attempt(plane, extent).ok()??;
    (estimate.certainty > Certainty::Unconfirmed)
        .then_some(PlaneSamples(estimate.timing.samples_per_bit))
}

/// An attempt that found a rate.
pub(crate) struct Attempted {
    pub rate: Rate,
    pub estimate: RateEstimate,
}

impl Attempted {
    pub fn is_certain(&self) -> bool {
        self.estimate.certainty == Certainty::Certain
    }
}

#[derive(Clone, Debug)]
pub(crate) struct RateSearch {
    frame_bits: Option<u64>,
    /// The most samples that one attempt may span.
    longest_attempt: u64,
    /// The first edge that was met.
    first_edge: Option<u64>,
    /// The edges gathered for the current attempt, up to sample `scanned`.
    edges: Vec<u64>,
    scanned: u64,
    /// The attempts before it.
    attempts: usize,
    /// How often the current attempt has been tried.
    tries: usize,
    /// The count of edges at which to try it again.
    retry_at: usize,
    /// The first of the least uncertain rates, to use if nothing clearer comes.
    pub fallback: Option<Rate>,
    fallback_certainty: Certainty,
    /// Whether what was passed over moved like data.
    pub steady: SteadyWatch,
    from: u64,
}

impl RateSearch {
    /// A search from sample `from`.
    pub fn new(frame_bits: Option<u32>, planes: usize, from: u64) -> RateSearch {
        RateSearch {
            frame_bits: frame_bits.map(u64::from),
            longest_attempt: MOST_ATTEMPT_SAMPLES / planes as u64,
            first_edge: None,
            edges: Vec::new(),
            scanned: from,
            attempts: 0,
            tries: 0,
            retry_at: 0,
            fallback: None,
            fallback_certainty: Certainty::Doubtful,
            steady: SteadyWatch::default(),
            from,
        }
    }

    /// The first sample that may still be needed; a multiple of 64.
    pub fn keep_from(&self) -> u64 {
        match self.fallback {
            Some(rate) => rate.from,
            None => self.attempt_start().saturating_sub(LOOK_BACK) & !63,
        }
    }

    /// Whether there is an edge before `sample`.
    pub fn active_before(&self, sample: u64) -> bool {
        self.first_edge.is_some_and(|edge| edge < sample)
    }

    /// Goes on with the samples that `plane` now holds. There is always an answer once `finished`.
    pub fn search(&mut self, plane: &Plane, finished: bool) -> Option<Rate> {
        loop {
            let extent = self.gather(plane, finished);
            if let Some(rate) = self.overdue_fallback() {
                return Some(rate);
            }
            if !self.has_edges() {
                return finished.then(|| self.last_resort(plane));
            }
            match self.attempt(plane, extent).ok()? {
                Some(found) if found.is_certain() => return Some(self.first_of(found.rate)),
                Some(found) => self.fall_back_on(&found),
                None => (),
            }
            self.begin_next_attempt();
        }
    }

    /// Keeps an uncertain rate, unless one as good is kept already.
    pub fn fall_back_on(&mut self, found: &Attempted) {
        if self.fallback.is_none() || found.estimate.certainty > self.fallback_certainty {
            self.fallback = Some(found.rate);
            self.fallback_certainty = found.estimate.certainty;
        }
    }

    /// The rate to take up, now that a certain one has come. That settles what the fallback was,
    /// unless the fallback had sound frames that no whole number of its bits explain. Then the link
    /// has changed its rate in between.
    pub fn first_of(&self, certain: Rate) -> Rate {
        let is_apart = |earlier: &Rate| {
            let ratio = certain.timing.samples_per_bit / earlier.timing.samples_per_bit;
            let multiple = ratio.max(1.0 / ratio);
            (multiple / multiple.round() - 1.0).abs() > SAME_RATE
        };
        let is_sound = self.fallback_certainty == Certainty::MayBeSlower;
        let earlier = self.fallback.filter(|own| is_sound && is_apart(own));
        earlier.unwrap_or(certain)
    }

    /// Whether the current attempt has begun.
    pub fn has_edges(&self) -> bool {
        !self.edges.is_empty()
    }

    /// The current attempt's first edge, or else the sample from which that is sought.
    pub fn attempt_start(&self) -> u64 {
        self.edges.first().copied().unwrap_or(self.scanned)
    }

    /// Collects edges, and says whether more may be added to them.
    pub fn gather(&mut self, plane: &Plane, finished: bool) -> Extent {
        if self.gather_until_full(plane) {
            Extent::Complete
        } else if !finished {
            Extent::Growing
        } else if self.from == 0 && self.first_edge == self.edges.first().copied() {
            Extent::WholeCapture
        } else {
            Extent::Complete
        }
    }

    /// Says whether the attempt has all that it may take.
    fn gather_until_full(&mut self, plane: &Plane) -> bool {
        let most = self.edges_for(ATTEMPT_FRAMES);
        if self.edges.is_empty() {
            append_edges(plane, self.scanned..plane.end(), 1, &mut self.edges);
        }
        if let (Some(&first), Some(&last)) = (self.edges.first(), self.edges.last()) {
            self.first_edge.get_or_insert(first);
            let from = self.scanned.max(last + 1);
            let end = plane.end().min(first + self.longest_attempt + 1);
            append_edges(plane, from..end, most - self.edges.len(), &mut self.edges);
            self.scanned = from.max(self.edges[self.edges.len() - 1] + 1);
            if edges_in(plane, self.scanned..plane.end()).next().is_some() {
                return true;
            }
        }
        self.scanned = self.scanned.max(plane.end());
        self.is_beyond_attempt(self.scanned)
    }

    /// Measures the edges that were gathered, of which there is at least one.
    pub fn attempt(
        &mut self,
        plane: &Plane,
        extent: Extent,
    ) -> Result<Option<Attempted>, NeedsMore> {
        let estimate = self.try_attempt(plane, extent)?;
        let found_at = self.attempt_start();
        let passed = found_at.saturating_sub(LOOK_BACK).max(self.from)..found_at;
        let is_rate = |own: &RateEstimate| own.certainty > Certainty::Unconfirmed;
        self.steady
            .pass_over(plane, passed, estimate.as_ref().is_some_and(is_rate));
        if let Some(own) = &estimate
            && own.is_steady
            && own.certainty < Certainty::Certain
        {
            self.steady.shown_by.get_or_insert(own.samples.end);
        }
        let estimate = estimate.filter(is_rate);
        Ok(estimate.map(|estimate| Attempted {
            rate: Rate {
                timing: estimate.timing,
                from: self.keep_from(),
                found_at,
            },
            estimate,
        }))
    }

    /// The most edges in this many frames. With no frames, those of one measurement.
    fn edges_for(&self, frames: usize) -> usize {
        self.frame_bits
            .map_or(free_rate::EDGES, |bits| frames * bits as usize)
    }

    fn is_beyond_attempt(&self, sample: u64) -> bool {
        self.edges
            .first()
            .is_some_and(|first| sample - first > self.longest_attempt)
    }

    /// The fallback, once it has waited long enough.
    pub fn overdue_fallback(&self) -> Option<Rate> {
        let rate = self.fallback?;
        let patience = match self.frame_bits {
            Some(_) => FRAMED_PATIENCE,
            None => UNFRAMED_PATIENCE,
        };
        let waiting_since = self.first_edge.unwrap_or(0).max(rate.from);
        (self.attempt_start() > waiting_since + patience).then_some(rate)
    }

    /// The rate of a capture's last edges, if it is certain. Attempts thin out in a long noise, and
    /// may have passed over a link that had only just begun.
    fn at_the_end(&self, plane: &Plane) -> Option<BitTiming> {
        let from = plane
            .end()
            .saturating_sub(LONGEST_SKIP)
            .max(self.keep_from());
        let edges: Vec<u64> = edges_in(plane, from.min(plane.end())..plane.end()).collect();
        let last = &edges[edges.len().checked_sub(self.edges_for(ATTEMPT_FRAMES))?..];
        let estimate =
            framed_rate::measure(plane, last, self.frame_bits?, Extent::Complete).ok()??;
        (estimate.certainty == Certainty::Certain).then_some(estimate.timing)
    }

    /// For a capture that ends with no certain rate: the fallback, or else that of its end, or else a
    /// bit for each sample.
    fn last_resort(&self, plane: &Plane) -> Rate {
        let from = self
            .keep_from()
            .max(plane.end().saturating_sub(LOOK_BACK) & !63)
            .min(plane.end() & !63);
        self.fallback.unwrap_or_else(|| Rate {
            timing: self.at_the_end(plane).unwrap_or(BitTiming::even(1.0)),
            from,
            found_at: plane.end(),
        })
    }

    /// Measures the edges gathered, unless too few have come since the last try.
    fn try_attempt(
        &mut self,
        plane: &Plane,
        extent: Extent,
    ) -> Result<Option<RateEstimate>, NeedsMore> {
        if extent == Extent::Growing && self.edges.len() < self.retry_at {
            return Err(NeedsMore);
        }
        self.tries += 1;
        self.retry_at = self.edges.len() + 1;
        if self.tries > EAGER_TRIES {
            self.retry_at += self.edges.len() / 4;
        }
        let estimate = match self.frame_bits {
            Some(frame_bits) => framed_rate::measure(plane, &self.edges, frame_bits, extent)?,
            None if extent == Extent::Growing => return Err(NeedsMore),
            None => estimate_unframed(&self.edges),
        };
        // Where the next attempt begins must not depend on how many edges a block brought.
        let is_certain = (estimate.as_ref()).is_some_and(|own| own.certainty == Certainty::Certain);
        let can_advance = self.edges.len() >= self.edges_for(ADVANCE_FRAMES);
        if extent == Extent::Growing && !is_certain && !can_advance {
            return Err(NeedsMore);
        }
        Ok(estimate)
    }

    /// Drops the current attempt, which has at least one edge.
    pub fn begin_next_attempt(&mut self) {
        let start = self.attempt_start();
        let searched = start - self.first_edge.unwrap_or(0);
        let skip = (searched / SKIP_DIVISOR).min(LONGEST_SKIP);
        let frames = if self.attempts < CLOSE_ATTEMPTS {
            FIRST_ADVANCE_FRAMES
        } else {
            ADVANCE_FRAMES
        };
        let passed = self.edges.len().min(self.edges_for(frames));
        let next = (self.edges[passed - 1] + 1).max(start + skip);
        self.edges
            .drain(..self.edges.partition_point(|&edge| edge < next));
        self.scanned = self.scanned.max(next);
        self.attempts += 1;
        self.tries = 0;
        self.retry_at = 0;
    }
}

fn estimate_unframed(edges: &[u64]) -> Option<RateEstimate> {
    let samples = edges[0]..edges[edges.len() - 1];
    if let Some(timing) = free_rate::measure(edges) {
        return Some(RateEstimate {
            timing,
            certainty: Certainty::Certain,
            is_steady: false,
            has_strays: false,
            samples,
        });
    }
    // Edges on no slower clock may be bits at one sample each, or only noise before the signal.
    let single_samples = edges
        .windows(2)
        .filter(|pair| pair[1] - pair[0] == 1)
        .count();
    (single_samples * MOST_EDGES_PER_SINGLE_SAMPLE > edges.len()).then_some(RateEstimate {
        timing: BitTiming::even(1.0),
        certainty: Certainty::Doubtful,
        is_steady: false,
        has_strays: false,
        samples,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{FRAME_BITS, framed_bits, random_bits, sampled};

    #[test]
    fn the_rate_is_found_after_noise_and_applies_from_before_it() {
        let mut plane = sampled(&random_bits(1, 3000), 1.0);
        let signal = sampled(&framed_bits(2, 400), 6.4);
        plane.push_from(&signal, 0..signal.end());
        for frame_bits in [Some(FRAME_BITS), None] {
            let rate = RateSearch::new(frame_bits, 1, 0)
                .search(&plane, false)
                .unwrap();
            assert!((rate.timing.samples_per_bit - 6.4).abs() < 0.02, "{rate:?}");
            assert_eq!(rate.from, 0);
        }
    }

    #[test]
    fn an_idle_word_keeps_its_rate_if_what_follows_has_another() {
        let sync = [[true; 6], [false; 6]].concat().repeat(400);
        for (later, first) in [(5.8, 4.0), (8.0, 8.0)] {
            let mut plane = sampled(&sync, 4.0);
            let data = sampled(&framed_bits(1, 400), later);
            plane.push_from(&data, 0..data.end());
            let rate = RateSearch::new(Some(FRAME_BITS), 1, 0).search(&plane, true);
            assert!(
                (rate.unwrap().timing.samples_per_bit - first).abs() < 0.02,
                "{rate:?}"
            );
        }
    }

    #[test]
    fn attempts_begin_at_the_same_edges_whatever_the_size_of_block() {
        let mut bits = [[true; 6], [false; 6]].concat().repeat(700);
        bits.extend(framed_bits(1, 200));
        let plane = sampled(&bits, 3.61);
        let found_in_blocks = |block: u64| {
            let mut search = RateSearch::new(Some(FRAME_BITS), 1, 0);
            let mut ends = (1..).map(|count| (count * block).min(plane.end()));
            let rate = ends.find_map(|end| search.search(&plane.part(0..end), end == plane.end()));
            rate.map(|rate| (rate.found_at, rate.timing.samples_per_bit))
        };
        for block in [64, 500, 4096] {
            assert_eq!(found_in_blocks(block), found_in_blocks(plane.end()));
        }
    }

    #[test]
    fn an_uncertain_rate_waits_for_the_end() {
        let sync = sampled(&[[true; 6], [false; 6]].concat().repeat(100), 4.0);
        let mut search = RateSearch::new(Some(FRAME_BITS), 1, 0);
        assert!(search.search(&sync, false).is_none());
        assert_eq!(
            search.search(&sync, true).unwrap().timing.samples_per_bit,
            4.0
        );
    }

    #[test]
    fn a_long_silence_is_let_go_and_ends_at_one_sample_a_bit() {
        let mut plane = Plane::default();
        plane.push_run(false, LOOK_BACK + 6400);
        let mut search = RateSearch::new(Some(FRAME_BITS), 1, 0);
        assert!(search.search(&plane, false).is_none());
        assert_eq!(search.keep_from(), 6400);
        assert_eq!(
            search.search(&plane, true).unwrap().timing.samples_per_bit,
            1.0
        );
    }
}
