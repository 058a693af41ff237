//! One reading of one lane, with the evidence for it.

use unserdes_clock::{LEAST_OVERSAMPLING, PlaneSamples};
use unserdes_link::{Cause, Framing, Gap, Kind, Link};

use super::proof::Proof;
use crate::plan::trial::Trial;

/// The support, in bits, for a guess, a likely link and a sure one.
pub(super) const GUESS_SUPPORT: f64 = 6.5;
pub(super) const LIKELY_SUPPORT: f64 = 12.0;
pub(super) const SURE_SUPPORT: f64 = 64.0;
/// The bits by which a likely one and a sure one must lead every rival.
pub(super) const LIKELY_LEAD: f64 = 3.0;
pub(super) const SURE_LEAD: f64 = 12.0;

/// The least evidence from the lengths of pulses that a true link gives: at worst, and if it is sound.
const WORST_PULSES: f64 = -4.0;
const SOUND_PULSES: f64 = -1.0;
/// With this much, the pulses bear out a length of bit by themselves.
const CLEAR_PULSES: f64 = 12.0;
/// From this many samples a bit, the pulses of varied data give plenty of it.
const TELLING_SAMPLES: f64 = 6.0;

/// What a bad frame and a loss of lock take from the support, in bits.
const BAD_FRAME_PRICE: f64 = 4.0;
const LOSS_PRICE: f64 = 8.0;
/// A fit keeps losing lock from this many losses, or with one frame in so many bad.
const MANY_LOSSES: u64 = 3;
const FRAMES_PER_BAD_FRAME: u64 = 16;
const CLEAN_FRAMES_PER_BAD_FRAME: u64 = 100;
/// One fault can spoil this many frames, however short the trial.
const FORGIVEN_FRAMES: u64 = 2;

pub(super) struct Candidate {
    pub link: Link,
    /// Whether it reads the line upside down.
    pub inverted: bool,
    pub bit: PlaneSamples,
    /// How unlikely so good a fit is by chance, in bits.
    pub support: f64,
    /// The part of that which is for the variety of its words.
    pub for_variety: f64,
    /// The evidence that the line's pulses are whole numbers of its bits, against any lengths.
    pub for_pulses: f64,
    /// How well the pulses fit its bits, and how common such a link is. These choose among links,
    /// and say nothing of whether there is one.
    pub preference: f64,
    pub proof: Proof,
    /// Whether it is any width between a start and a stop bit, and no particular link.
    pub is_general: bool,
    /// Whether it is that, or a chip of which the files know only the frame.
    pub is_rare: bool,
    /// Whether its words are all the same.
    pub is_constant: bool,
    /// Whether its frames are those of a word clock.
    pub is_like_clock: bool,
    /// Whether frames fitted at a second alignment to the end.
    pub is_ambiguous: bool,
    /// Whether its words take turns between kinds, as if the true frames had another length.
    pub is_interleaved: bool,
    /// Whether most of its frames are two or three shorter ones.
    pub has_inner_frames: bool,
    /// Whether its words vary, and all have the same parity.
    pub has_parity: bool,
    /// Whether its words vary, and their last bit is always at the level of the stop bit.
    pub has_second_stop_bit: bool,
    /// Whether some bit of its words never changes.
    pub has_still_bit: bool,
    pub trouble: Trouble,
    /// Readings that the wire cannot tell from it.
    pub alternatives: Vec<String>,
    /// Whether a longer look could name it better, by showing a picture.
    pub wants_longer_look: bool,
}

impl Candidate {
    pub fn word_period(&self) -> f64 {
        self.bit.0 * f64::from(self.link.frame_bits())
    }

    /// Whether the data leaves no doubt that the frames are meant.
    pub fn is_proven(&self) -> bool {
        self.proof > Proof::None
    }

    pub fn fits_pulses(&self) -> bool {
        self.for_pulses > WORST_PULSES
    }

    /// Whether the line bears out the length of its bits. Start and stop bits do not: they can also
    /// be found where the same frames are cut into fewer bits.
    pub fn is_rate_shown(&self) -> bool {
        self.link.framing != Framing::FixedSlots
            || self.bit.0 < LEAST_OVERSAMPLING
            || self.for_pulses >= CLEAR_PULSES
    }

    /// Whether nothing in the fit itself speaks against it.
    pub fn is_flawless(&self) -> bool {
        // Any width is a rival to all the others, so where the pulses can bear one out, they must.
        let must_show = self.is_general && self.bit.0 >= TELLING_SAMPLES;
        let least = if must_show {
            CLEAR_PULSES
        } else {
            SOUND_PULSES
        };
        self.for_pulses > least
            && !self.is_ambiguous
            && (self.is_proven() || !(self.inverted || self.is_interleaved))
    }

    pub fn score(&self) -> f64 {
        self.support + self.preference
    }
}

/// What went wrong in a trial that a sound link of another kind would also cause.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Trouble {
    pub frames: u64,
    /// Losses of lock while the line went on. One in which it falls silent proves nothing.
    pub losses: u64,
    pub bad_frames: u64,
    /// The word periods in which the line moved like data, and gave no words.
    pub unexplained: u64,
}

impl Trouble {
    pub fn of(trial: &Trial) -> Trouble {
        let mut trouble = Trouble {
            frames: trial.findings.count,
            ..Trouble::default()
        };
        // At one sample a bit, noise may be any other data.
        let is_noise_data = trial.bit == PlaneSamples::ONE;
        for event in &trial.findings.events {
            match (event.kind, event.cause) {
                (Kind::LockLoss, Cause::Silence | Cause::Ended(Gap::Silence)) => (),
                (Kind::LockLoss, Cause::NewRate(Gap::Silence)) => (),
                (Kind::Undecoded, _) | (Kind::LockLoss, Cause::Ended(Gap::Data)) => {
                    trouble.unexplained += event.length;
                }
                (Kind::Idle, Cause::Noise) | (Kind::LockLoss, Cause::Ended(Gap::Noise)) => {
                    trouble.unexplained += if is_noise_data { event.length } else { 0 };
                }
                (Kind::LockLoss, _) => trouble.losses += 1,
                // Those that have no word of their own are part of a loss.
                (Kind::Framing | Kind::ClockPattern | Kind::Code, _)
                    if !event.suspect.is_empty() =>
                {
                    trouble.bad_frames += 1;
                }
                _ => (),
            }
        }
        trouble
    }

    /// In bits of support. A fit that could have been anywhere in much else is the less surprising.
    pub fn price(&self) -> f64 {
        BAD_FRAME_PRICE * self.bad_frames as f64
            + LOSS_PRICE * self.losses as f64
            + (1.0 + self.unexplained as f64).log2()
    }

    pub fn is_chronic(&self) -> bool {
        self.losses >= MANY_LOSSES || self.is_riddled() || self.unexplained > self.frames
    }

    /// Whether so many frames are bad that the good ones may be a part of some other framing.
    pub fn is_riddled(&self) -> bool {
        self.bad_frames.saturating_sub(FORGIVEN_FRAMES) * FRAMES_PER_BAD_FRAME > self.frames
    }

    /// Plain data of another link can fit all but a few frames in a hundred.
    pub fn has_few_bad_frames(&self) -> bool {
        self.bad_frames.saturating_sub(2 * FORGIVEN_FRAMES) * CLEAN_FRAMES_PER_BAD_FRAME
            <= self.frames
    }

    pub fn is_none(&self) -> bool {
        self.losses + self.bad_frames + self.unexplained == 0
    }
}
