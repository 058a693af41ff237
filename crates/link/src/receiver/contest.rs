//! Choosing between alignments that all fit.
//!
//! Where one data bit stays low and the next stays high, a second edge repeats in every frame (RMT). The
//! bits are held until the data changes and only one alignment is left.

use unserdes_simd::low_bits;

use super::framing::Odds;
use super::{NeedsMore, View};

/// An alignment is out once it has this many more bad frames than the best. One could be a bit error.
const MARGIN: u32 = 2;
/// Rivals that last this many frames would have kept the chip from locking.
const RISK_FRAMES: u64 = 32;
/// The most bits held for a decision.
const HELD_BITS: u64 = 1 << 24;
/// The signal has ended when frames that no alignment fits, at four points each, have run up this many.
const ENDED: u32 = 12;

/// Alignments are counted in bits from `base`.
#[derive(Clone, Debug)]
pub(super) struct Contest {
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
    /// The alignments that were in the running when the contest had gone on too long.
    rivals: u64,
    faults: [u32; 64],
    /// The frame time after each alignment's last bad frame.
    good_since: [u64; 64],
    trouble: u32,
    /// The alignment to take if the data never decides.
    fallback: Option<u32>,
}

pub(super) struct Outcome {
    /// `None` if nothing favours any alignment.
    pub winner: Option<u32>,
    /// The alignments that could not be told apart for too long, if there were several.
    pub rivals: Option<u64>,
}

impl Contest {
    pub fn new(view: View, base: u64, fallback: Option<u32>) -> Contest {
        let framing = &view.rules.framing;
        // The first frames may be noise that happened to fit one alignment and not the true one.
        let at = base + framing.unproven_frames() * framing.bits;
        Contest {
            base,
            base_sample: view.bits.sample_at(base),
            held_from: base,
            folded: 0,
            dropped: false,
            at,
            whole_to: at,
            alive: low_bits(framing.bits as u32),
            rivals: 0,
            faults: [0; 64],
            good_since: [at; 64],
            trouble: 0,
            fallback,
        }
    }

    pub fn decide(&mut self, view: View) -> Result<Outcome, NeedsMore> {
        let framing = &view.rules.framing;
        let trusted_bits = framing.frames_for(Odds::Trust) * framing.bits;
        while self.trouble < ENDED && view.holds_frame(self.at + framing.bits - 1)? {
            let failed = self.alive & !framing.starts(view.plane, self.at);
            self.at += framing.bits;
            self.record(failed);
            if self.members().any(|offset| self.faults[offset] > 0) {
                self.eliminate(|since, now| since + trusted_bits <= now);
            }
            if self.is_decided() {
                let rivals = Some(self.rivals).filter(|&rivals| rivals != 0);
                return Ok(Outcome {
                    winner: Some(self.alive.trailing_zeros()),
                    rivals,
                });
            }
            if self.rivals == 0 && self.at - self.base >= RISK_FRAMES * framing.bits {
                self.rivals = self.alive;
            }
            if self.at - self.held_from > HELD_BITS && !self.make_room(view) {
                break;
            }
        }
        // So few frames fit a second alignment by chance, but only one fills the capture.
        let few = view.finished && view.end < view.bits.origin + RISK_FRAMES / 2 * framing.bits;
        if few && self.base == view.bits.origin && super::hunt::is_whole_frames(view) {
            self.alive = 1;
        }
        Ok(self.give_up())
    }

    /// Whether the data has left only one alignment.
    pub fn is_decided(&self) -> bool {
        self.alive.count_ones() == 1
    }

    fn members(&self) -> impl Iterator<Item = usize> + use<> {
        set_bits(self.alive)
    }

    fn record(&mut self, failed: u64) {
        for offset in set_bits(failed) {
            // Where every alignment fails there is noise, which says nothing about any of them.
            self.faults[offset] = if failed == self.alive {
                0
            } else {
                self.faults[offset].saturating_add(1)
            };
            self.good_since[offset] = self.at;
        }
        self.trouble = if failed == self.alive {
            self.trouble + 4
        } else {
            self.trouble.saturating_sub(1)
        };
        if self.trouble == 0 {
            self.whole_to = self.at;
        }
    }

    /// Puts out those that are well behind the best of the alignments whose recent frames are `trusted`.
    fn eliminate(&mut self, trusted: impl Fn(u64, u64) -> bool) {
        let leaders = self
            .members()
            .filter(|&offset| trusted(self.good_since[offset], self.at));
        if let Some(best) = leaders.map(|offset| self.faults[offset]).min() {
            self.alive = self.with_faults_under(best.saturating_add(MARGIN));
        }
    }

    fn with_faults_under(&self, limit: u32) -> u64 {
        self.members()
            .filter(|&offset| self.faults[offset] < limit)
            .map(|offset| 1 << offset)
            .sum()
    }

    fn give_up(&mut self) -> Outcome {
        if self.rivals == 0 {
            self.eliminate(|_, _| true);
        }
        let best = self
            .members()
            .map(|offset| self.faults[offset])
            .min()
            .unwrap_or(0);
        let leaders = self.with_faults_under(best.saturating_add(1));
        let alone =
            (leaders.count_ones() == 1 && self.trouble == 0).then(|| leaders.trailing_zeros());
        let rivals = Some(self.rivals | self.alive).filter(|rivals| rivals.count_ones() > 1);
        let winner = if rivals.is_none() {
            Some(self.alive.trailing_zeros())
        } else {
            self.fallback().or(alone)
        };
        Outcome { winner, rivals }
    }

    fn fallback(&self) -> Option<u32> {
        self.fallback
            .filter(|&offset| offset < 64 && self.alive >> offset & 1 == 1)
    }

    /// Lets go of the older half of the bits. False if it would be better to take the fallback.
    fn make_room(&mut self, view: View) -> bool {
        let bits = view.rules.framing.bits;
        let frames = HELD_BITS / 2 / bits;
        let from = |shift: u64| {
            view.plane
                .windows(self.held_from + shift..self.held_from + shift + (frames + 1) * bits)
        };
        if view.rules.frames_stand_alone() && from(0).eq(from(bits)) {
            self.folded += frames;
        } else if self.fallback().is_some() {
            return false;
        } else {
            (self.folded, self.dropped) = (0, true);
        }
        self.held_from += frames * bits;
        true
    }
}

/// The index of each set bit, lowest first.
pub(crate) fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(lowest)
    })
}
