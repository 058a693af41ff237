//! Choosing between alignments that all fit.
//!
//! Where one data bit stays low and the next stays high, a second edge repeats in every frame. The
//! datasheets call that RMT, repetitive multi-transition. The resolver runs every alignment side by
//! side, a frame at a time, and counts each one's bad frames. An alignment is out once it is well
//! behind the best. The bits are held until only one is left, so that no word is lost meanwhile.
//!
//! It gives up if the signal ends first. Memory is bounded: when too many bits are held, the older
//! half is *folded* into a count if its frames are all the same, and is otherwise dropped.

use unserdes_simd::low_bits;

use super::frame_pattern::Odds;
use super::slot_search::is_whole_frames;
use super::view::{NeedsMore, View};
use crate::bit_sets::set_bits;

/// An alignment is out once it has this many more bad frames than the best. One may be a bit error.
const MARGIN: u32 = 2;
/// Rivals that last this many frames would have kept the chip from locking.
const RISK_FRAMES: u64 = 32;
/// Bad frames are expected within this many of the start.
const SETTLING_FRAMES: u64 = 8;
/// The winner of a long rivalry is watched for this many more.
const WATCHED_FRAMES: u64 = 64;
/// The most bits held for a decision.
const HELD_BITS: u64 = 1 << 24;
/// A leaky counter tells when the signal has ended. A frame that no alignment fits adds the first
/// of these, any other takes away one, and the second is its limit.
const NOISE_WEIGHT: u32 = 4;
const NOISE_LIMIT: u32 = 12;
/// Two frames are alike if they differ in no more than one bit of this many.
const BITS_PER_DIFFERENCE: u64 = 4;

/// An alignment is the number of bits after `base` at which a frame begins, and a set of them has
/// a bit for each.
#[derive(Clone, Debug)]
pub(super) struct AlignmentResolver {
    pub base: u64,
    pub base_sample: u64,
    /// The first position still held; a whole number of frames from `base`.
    pub held_from: u64,
    /// Frames let go of just before `held_from` that were all the same as the first one held.
    pub folded: u64,
    /// Whether frames have been let go of for good.
    pub dropped: bool,
    /// The next frame time to judge.
    pub at: u64,
    /// The frame time after the last in which the signal was whole.
    pub whole_to: u64,
    alive: u64,
    /// The alignments that were alive once the rivalry had lasted [`RISK_FRAMES`].
    rivals: u64,
    /// Those that were alive before the last were put out.
    last_rivals: u64,
    faults: [u32; 64],
    /// The frame time after each alignment's last bad frame.
    good_since: [u64; 64],
    noise: u32,
    /// The alignment to take if the data never decides.
    fallback: Option<u32>,
    /// The last good frame before the outage.
    earlier_frame: Option<u64>,
}

pub(super) struct Resolution {
    /// `None` if nothing favours any alignment.
    pub winner: Option<u32>,
    /// The alignments that could not be told apart for too long, if there were several.
    pub rivals: Option<u64>,
    pub doubt: Doubt,
}

/// Why the words until now may have had another alignment than the winner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Doubt {
    None,
    /// All the edges moved together, as in a slip. Data can do that too.
    EdgesMoved,
    /// The winner had a bad frame, or was only the best when the evidence ran out.
    Unsettled,
}

impl AlignmentResolver {
    pub fn new(
        view: View,
        base: u64,
        fallback: Option<u32>,
        earlier_frame: Option<u64>,
    ) -> AlignmentResolver {
        // The first frames may be noise that happened to fit one alignment and not the true one.
        let at = base + view.rules.pattern.unproven_frames() * view.frame_bits;
        AlignmentResolver {
            base,
            base_sample: view.bits.sample_at(base),
            held_from: base,
            folded: 0,
            dropped: false,
            at,
            whole_to: at,
            alive: low_bits(view.frame_bits as u32),
            rivals: 0,
            last_rivals: 0,
            faults: [0; 64],
            good_since: [at; 64],
            noise: 0,
            fallback,
            earlier_frame,
        }
    }

    pub fn resolve(&mut self, view: View) -> Result<Resolution, NeedsMore> {
        let bits = view.frame_bits;
        let trusted_bits = view.rules.pattern.frames_for(Odds::Trust) * bits;
        if self.is_decided() {
            return self.decision(view);
        }
        // The last alignment's frame begins a bit before the next frame time.
        while self.noise < NOISE_LIMIT && view.holds_frame(self.at + bits - 1)? {
            let failed = self.alive & !view.rules.pattern.starts(view.plane, self.at);
            self.at += bits;
            self.record(failed);
            if set_bits(self.alive).any(|offset| self.faults[offset] > 0) {
                self.last_rivals = self.alive;
                self.eliminate(trusted_bits);
            }
            if self.is_decided() {
                return self.decision(view);
            }
            if self.rivals == 0 && self.at - self.base >= RISK_FRAMES * bits {
                self.rivals = self.alive;
            }
            if self.at - self.held_from > HELD_BITS && !self.make_room(view) {
                break;
            }
        }
        // So few frames fit a second alignment by chance, but only one fills the capture.
        let is_short = view.finished && view.end < view.bits.origin + RISK_FRAMES / 2 * bits;
        if is_short && self.base == view.bits.origin && is_whole_frames(view) {
            self.alive = 1;
        }
        if let Some(offset) = self.only_whole_alignment(view) {
            self.alive = 1 << offset;
        }
        Ok(self.give_up(view))
    }

    /// For the one alignment that is left. A slip also puts rivals out, and may leave one that was
    /// wrong until then. So after a long rivalry, any bad frame of the winner casts doubt on it.
    fn decision(&self, view: View) -> Result<Resolution, NeedsMore> {
        let offset = self.alive.trailing_zeros();
        let bits = view.frame_bits;
        let mut doubt = Doubt::None;
        if self.rivals != 0 {
            let mut has_failed =
                self.good_since[offset as usize] > self.base + SETTLING_FRAMES * bits;
            for frame in 0..WATCHED_FRAMES {
                let at = self.at + u64::from(offset) + frame * bits;
                has_failed |= view.holds_frame(at)? && !view.fits(at);
            }
            if has_failed {
                doubt = Doubt::Unsettled;
            } else if self.all_rivals_moved(view)? {
                doubt = Doubt::EdgesMoved;
            }
        }
        Ok(Resolution {
            winner: Some(offset),
            rivals: (self.rivals != 0).then_some(self.rivals),
            doubt,
        })
    }

    /// Whether frames now fit a few bits from where each of the last rivals was, as after a slip.
    fn all_rivals_moved(&self, view: View) -> Result<bool, NeedsMore> {
        let bits = view.frame_bits;
        let mut fitting = low_bits(bits as u32);
        for at in (self.at..)
            .step_by(bits as usize)
            .take(SETTLING_FRAMES as usize)
        {
            if !view.holds_frame(at + bits - 1)? {
                return Ok(false);
            }
            fitting &= view.rules.pattern.starts(view.plane, at);
        }
        let fits_after = |slip: u64| {
            set_bits(self.last_rivals)
                .all(|offset| fitting >> ((offset as u64 + slip) % bits) & 1 == 1)
        };
        Ok((1..bits).any(fits_after))
    }

    /// Whether the data has left only one alignment.
    pub fn is_decided(&self) -> bool {
        self.alive.count_ones() == 1
    }

    /// Takes the alignments at which the last frame was bad.
    fn record(&mut self, failed: u64) {
        // Where every alignment fails there is noise, which says nothing about any of them.
        let is_noise = failed == self.alive;
        for offset in set_bits(failed) {
            self.faults[offset] = if is_noise {
                0
            } else {
                self.faults[offset].saturating_add(1)
            };
            self.good_since[offset] = self.at;
        }
        self.noise = if is_noise {
            self.noise + NOISE_WEIGHT
        } else {
            self.noise.saturating_sub(1)
        };
        if self.noise == 0 {
            self.whole_to = self.at;
        }
    }

    /// Puts out those that are well behind the best of the ones whose last `good_bits` were good.
    fn eliminate(&mut self, good_bits: u64) {
        let leaders =
            set_bits(self.alive).filter(|&offset| self.good_since[offset] + good_bits <= self.at);
        if let Some(best) = leaders.map(|offset| self.faults[offset]).min() {
            self.alive = self.with_faults_under(best.saturating_add(MARGIN));
        }
    }

    fn with_faults_under(&self, limit: u32) -> u64 {
        let kept = set_bits(self.alive).filter(|&offset| self.faults[offset] < limit);
        kept.map(|offset| 1 << offset).sum()
    }

    /// The one alignment that has fitted from the capture's first frame to its last, if each rival
    /// failed at one of those ends. A bit error is unlikely to fall just there, but data that moves
    /// into or out of RMT may have no more room to show it.
    fn only_whole_alignment(&self, view: View) -> Option<u32> {
        let bits = view.frame_bits;
        if self.base != view.bits.origin
            || self.base < view.bits.first
            || self.held_from != self.base
        {
            return None;
        }
        let unproven = view.rules.pattern.unproven_frames();
        let first_frames = view.frames(self.base..self.base + unproven * bits);
        let fit_at_first = first_frames.fold(self.alive, |alive, at| {
            alive & view.rules.pattern.starts(view.plane, at)
        });
        let is_cut_off = self.noise == 0 && view.finished && self.at + 2 * bits > view.end;
        let fails_at_last = |offset: usize| {
            is_cut_off && self.faults[offset] > 0 && self.good_since[offset] + bits >= self.at
        };
        let mut whole = set_bits(fit_at_first).filter(|&offset| !fails_at_last(offset));
        let offset = whole.next().filter(|&offset| self.faults[offset] == 0)?;
        whole.next().is_none().then_some(offset as u32)
    }

    /// The best that can be said when no more evidence will come.
    fn give_up(&mut self, view: View) -> Resolution {
        if self.rivals == 0 {
            self.eliminate(0);
        }
        let contenders = self.rivals | self.alive;
        if contenders.count_ones() <= 1 {
            return Resolution {
                winner: Some(self.alive.trailing_zeros()),
                rivals: None,
                doubt: Doubt::None,
            };
        }
        let fewest = set_bits(self.alive)
            .map(|offset| self.faults[offset])
            .min()
            .unwrap_or(0);
        let leaders = self.with_faults_under(fewest.saturating_add(1));
        let has_clear_leader = leaders.count_ones() == 1 && self.noise == 0;
        let leader = has_clear_leader.then(|| leaders.trailing_zeros());
        let fallback = self.live_fallback();
        let is_settled = fallback.is_some() || self.is_decided();
        Resolution {
            winner: fallback.or(leader).or_else(|| self.most_like_earlier(view)),
            rivals: Some(contenders),
            doubt: if is_settled {
                Doubt::None
            } else {
                Doubt::Unsettled
            },
        }
    }

    /// The alignment whose first frames are plainly the most like the last one before the outage.
    fn most_like_earlier(&self, view: View) -> Option<u32> {
        let earlier = self.earlier_frame.filter(|_| !self.dropped)?;
        let at = self.held_from + view.rules.pattern.unproven_frames() * view.frame_bits;
        let differences = |offset: usize| (view.frame(at + offset as u64) ^ earlier).count_ones();
        let mut ranked = Vec::from_iter(set_bits(self.alive).map(|own| (differences(own), own)));
        ranked.sort_unstable();
        let [(least, offset), (next, _), ..] = ranked[..] else {
            return None;
        };
        let is_plain = u64::from(least) * BITS_PER_DIFFERENCE <= view.frame_bits && least < next;
        (is_plain && at + 2 * view.frame_bits <= self.at).then_some(offset as u32)
    }

    fn live_fallback(&self) -> Option<u32> {
        self.fallback
            .filter(|&offset| self.alive >> offset & 1 == 1)
    }

    /// Lets go of the older half of the bits. False if it would be better to take the fallback.
    fn make_room(&mut self, view: View) -> bool {
        let bits = view.frame_bits;
        let frames = HELD_BITS / 2 / bits;
        let older_half = |shift: u64| {
            let from = self.held_from + shift;
            view.plane.windows(from..from + (frames + 1) * bits)
        };
        if view.rules.frames_stand_alone() && older_half(0).eq(older_half(bits)) {
            self.folded += frames;
        } else if self.live_fallback().is_some() {
            return false;
        } else {
            self.folded = 0;
            self.dropped = true;
        }
        self.held_from += frames * bits;
        true
    }
}
