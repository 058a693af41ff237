//! What the frames before a loss of lock say about it.
//!
//! A slip may put an edge of the data where the clock edge was. The lock then holds, and the words
//! are wrong until the data changes and lock is lost. By then the true alignment has fitted ever
//! since the slip. So at each loss, the other alignments are followed back for as long as one fits.
//!
//! A capture may also end before the data changes. Then only the words can tell: where the second
//! alignment began to fit, they jumped at the old one and went on as before at the new.

use std::ops::Range;

use unserdes_simd::low_bits;

use super::view::View;
use crate::bit_sets::set_bits;
use crate::event::{Cause, Event, Kind};

/// The most frames before a loss that can be put in doubt.
pub(crate) const HINDSIGHT_FRAMES: u64 = 4096;

/// The frames on each side of a possible slip that are compared, and those left out next to it.
const COMPARED_FRAMES: u64 = 8;
const SKIPPED_FRAMES: u64 = 2;
/// Words jump if this many still bits change in each, and go on if it is this many times fewer.
const JUMP_BITS: u32 = 2;
const CALMER_FACTOR: u32 = 5;

/// Healthy words can look like a slip too, so only slips of up to this many bits are taken on their
/// word alone.
const LONGEST_SLIP: u32 = 3;
/// A frame with fewer ones or fewer zeros than this is easily another word moved along.
const LEAST_OF_EACH_LEVEL: u32 = 4;

fn floor_before(view: View, at: u64) -> u64 {
    let hindsight = HINDSIGHT_FRAMES * view.frame_bits;
    at.saturating_sub(hindsight).max(view.bits.first)
}

/// Another alignment than the lock's, that has fitted for a while.
#[derive(Clone, Copy)]
struct Rival {
    /// The bits by which its frames are later.
    offset: u64,
    /// The frame time from which they have fitted.
    from: u64,
}

impl Rival {
    /// The bits by which it is late, or early if negative, the nearer way round.
    fn slip(self, frame_bits: u64) -> i32 {
        let half = frame_bits / 2;
        ((self.offset + half) % frame_bits) as i32 - half as i32
    }
}

/// Every other alignment, followed back from the frame time `end` to no earlier than `floor`.
/// Those that have fitted for longest come last.
fn rivals(view: View, end: u64, floor: u64) -> Vec<Rival> {
    let bits = view.frame_bits;
    let mut rivals = Vec::new();
    let mut alive = low_bits(bits as u32) & !1;
    let mut from = end;
    while alive != 0 {
        let mut fitting = 0;
        if from >= floor + bits {
            fitting = view.rules.pattern.starts(view.plane, from - bits);
        }
        let ended = set_bits(alive & !fitting).map(|offset| offset as u64);
        rivals.extend(ended.map(|offset| Rival { offset, from }));
        alive &= fitting;
        from = from.saturating_sub(bits);
    }
    rivals
}

/// The event for a slip that the words show, in a lock that holds until the capture's frames end at
/// position `end`. There have been `words` by then.
pub(super) fn unseen_at_end(view: View, end: u64, words: u64) -> Option<Event> {
    if !view.rules.can_hide_slip() {
        return None;
    }
    let bits = view.frame_bits;
    let floor = floor_before(view, end);
    let last = end.checked_sub(bits)?;
    let reach = (SKIPPED_FRAMES + COMPARED_FRAMES) * bits;
    let has_room = |own: &Rival| own.from >= floor + reach && own.from + reach <= last;
    let is_near = |own: &Rival| own.slip(bits).unsigned_abs() <= LONGEST_SLIP;
    let rivals = rivals(view, last, floor).into_iter();
    let mut rivals = rivals.filter(|own| has_room(own) && is_near(own));
    let slip = rivals.rfind(|&own| keeps_still_bits(view, own) || keeps_course(view, own))?;
    let frames = (end - slip.from) / bits;
    let samples = view.bits.sample_at(slip.from)..view.bits.sample_at(end);
    Some(Event {
        cause: Cause::HiddenSlip(slip.slip(bits)),
        length: frames,
        suspect: -((frames + 1) as i32)..0,
        ..Event::new(Kind::FalseLockRisk, samples, words)
    })
}

/// Whether the bits that were still before a rival began stay so in its frames, and not in the
/// lock's.
fn keeps_still_bits(view: View, rival: Rival) -> bool {
    let bits = view.frame_bits;
    let frames_from = |at: u64| view.frames(at..at + COMPARED_FRAMES * bits);
    let before = rival.from - (SKIPPED_FRAMES + COMPARED_FRAMES) * bits;
    let changes = |at: u64| view.frame(at) ^ view.frame(before);
    let moving = frames_from(before).fold(0, |moving, at| moving | changes(at));
    if u64::from(moving.count_ones()) * 2 > bits || !frames_from(before).all(|at| view.fits(at)) {
        return false;
    }
    let still_changes = |offset: u64| -> u32 {
        let after = frames_from(rival.from + SKIPPED_FRAMES * bits + offset);
        after.map(|at| (changes(at) & !moving).count_ones()).sum()
    };
    // A change to an idle word is common, so the rival's words must move as the earlier ones did.
    let after = rival.from + SKIPPED_FRAMES * bits + rival.offset;
    let moving_after =
        frames_from(after).fold(0, |own, at| own | view.frame(at) ^ view.frame(after));
    let ones = view.frame(before).count_ones();
    let moves_alike = if moving == 0 {
        moving_after == 0
            && changes(after) == 0
            && ones.min(bits as u32 - ones) >= LEAST_OF_EACH_LEVEL
    } else {
        moving.trailing_zeros() == moving_after.trailing_zeros()
    };
    let jump = still_changes(0);
    moves_alike
        && jump >= JUMP_BITS * COMPARED_FRAMES as u32
        && still_changes(rival.offset) * CALMER_FACTOR <= jump
}

/// Whether the frames before a rival began, taken as numbers, moved by small steps as a ramp or a
/// sampled signal does, and go on so in its frames and not in the lock's.
fn keeps_course(view: View, rival: Rival) -> bool {
    let bits = view.frame_bits;
    let numbers_from = |at: u64| {
        let frames = view.frames(at..at + COMPARED_FRAMES * bits);
        Vec::from_iter(frames.map(|at| view.frame(at)))
    };
    let usual_step = |numbers: &[u64]| {
        let mut steps = Vec::from_iter(numbers.windows(2).map(|pair| pair[0].abs_diff(pair[1])));
        steps.sort_unstable();
        steps[steps.len() * 3 / 4]
    };
    let before = numbers_from(rival.from - (SKIPPED_FRAMES + COMPARED_FRAMES) * bits);
    let step = usual_step(&before);
    let reach = step.saturating_mul(2 * (2 * SKIPPED_FRAMES + 1));
    let [locked, slipped] =
        [0, rival.offset].map(|late| numbers_from(rival.from + SKIPPED_FRAMES * bits + late));
    let jump = |after: &[u64]| after[0].abs_diff(before[before.len() - 1]);
    let is_as_smooth = (step.div_ceil(2)..2 * step).contains(&usual_step(&slipped));
    is_as_smooth
        && jump(&slipped) <= reach
        && jump(&locked) > reach
        && usual_step(&locked) >= 2 * step
}

/// The words before a loss of lock.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct LastWords {
    /// How many of them another alignment has fitted too, with one before for the slip itself.
    pub doubted: u64,
    /// The bits of a frame just before those, or else just before the loss.
    pub good_frame: Option<u64>,
}

impl LastWords {
    /// `lost` is the frames by which lock was lost.
    pub fn before(view: View, lost: Range<u64>) -> LastWords {
        if !view.rules.can_hide_slip() {
            return LastWords::default();
        }
        let bits = view.frame_bits;
        let floor = floor_before(view, lost.start);
        // A frame at another alignment ends in the frame time after its own.
        let rivals = rivals(view, lost.end.saturating_sub(bits), floor);
        let fitted_from = rivals.last().map_or(lost.end, |longest| longest.from);
        // A slip in a frame's first bits may leave the next frame time without a whole frame.
        let slipped_in = fitted_from.saturating_sub(bits).min(lost.start);
        let good_frame_before = |end: u64| {
            let at = end.checked_sub(2 * bits).filter(|&at| at >= floor)?;
            view.fits(at).then(|| view.frame(at))
        };
        LastWords {
            doubted: ((lost.start - slipped_in) / bits).min(HINDSIGHT_FRAMES),
            good_frame: good_frame_before(slipped_in).or(good_frame_before(lost.start)),
        }
    }
}
