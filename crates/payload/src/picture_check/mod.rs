//! What a picture says about its wiring.
//!
//! Any picture could have been meant, so advice needs evidence that healthy ones do not give:
//!
//! - `blanking`: most sources send black there, so an inverted or late lane shows whatever the
//!   picture is.
//! - `still`: a bit that never moves, among bits that could not all move without it.
//! - `eighteen`: a whole lane that is low, and a picture that fills six bits.
//! - `steps`: a change of the wiring (a `remedy`) that makes many large steps between neighbouring
//!   pixels small, and hardly any small ones large.
//! - `neighbours`: pixels in the wrong order, or one colour beside the others.
//! - `lost_timing`: a remedy that makes lines appear where there were none.

mod blanking;
mod eighteen;
mod fault;
mod lost_timing;
mod neighbours;
mod remedy;
mod sample;
mod steps;
mod still;
mod wraps;

use unserdes_link::Link;

use crate::video::{SampledLine, VideoReport};
pub use eighteen::is_six_bits_in_eight;
pub use fault::{FieldBits, PictureFault, Wires};
pub use lost_timing::find_lost_timing;
use remedy::{Change, Remedy};
use sample::{Sample, mask_of, slots_of};

/// Another order of bits must leave under this share of the cost of the steps.
const FAR_BETTER: f64 = 0.85;

/// What is known of a capture's picture.
pub struct PictureEvidence<'a> {
    /// It has one value in each row, and all its lanes.
    pub link: &'a Link,
    /// The same wires, with the colours' bits in another order.
    pub other_order: Option<&'a Link>,
    /// Its timing.
    pub video: &'a VideoReport,
    /// Some of its lines.
    pub lines: &'a [SampledLine],
    /// For each lane, the share of the capture that its longest run takes.
    pub still_shares: &'a [f64],
}

/// The likeliest fault.
pub fn check_picture(evidence: &PictureEvidence) -> Option<PictureFault> {
    let sample = Sample::new(evidence.link, evidence.lines)?;
    still::stuck_lanes(&sample, evidence.still_shares)
        .or_else(|| blanking::inverted_lanes(&sample, evidence.video.de_inverted))
        .or_else(|| blanking::holds_the_picture(&sample))
        .or_else(|| eighteen::eighteen_bits(&sample))
        .or_else(|| misplaced_bits(&sample, evidence.other_order))
        .or_else(|| neighbours::shifted_colour(&sample))
        .or_else(|| neighbours::exchanged_pixels(&sample))
}

fn misplaced_bits(sample: &Sample, other_order: Option<&Link>) -> Option<PictureFault> {
    let best = steps::best_remedy(sample, other_order);
    if let Some(fault) = other_order.and_then(|other| in_other_order(sample, best.as_ref(), other))
    {
        return Some(fault);
    }
    // In the other order, a bit that rests may be one that the picture does not use.
    let is_other_order = |own: &Remedy| own.fault == PictureFault::OtherOrder;
    if !best.as_ref().is_some_and(is_other_order)
        && let Some(stuck) = still::stuck_bits(sample)
    {
        // It may also have changed places with a spare slot.
        let busy_spares = sample.in_pixels().moving() & !sample.pixel_bits;
        if busy_spares == 0 {
            return Some(stuck);
        }
        return steps::likeliest(sample, |own| own.change.mask() & busy_spares != 0);
    }
    let Some(spill) = blanking::spill(sample) else {
        return best.map(|own| own.fault);
    };
    let shifted = sample.shifted(spill.likely, spill.is_late);
    let fits_skew = |fault: &PictureFault| {
        matches!(*fault, PictureFault::LaneSkew { lane, late_bits }
            if (late_bits > 0) == spill.is_late && spill.seen & !skewed_out(sample.link, lane, late_bits) == 0)
    };
    match best {
        // The picture is as smooth with some bits late as with the rest early. The blanking can tell.
        Some(own) if matches!(own.change, Change::Advance { .. }) => Some(shifted),
        Some(own) => Some(own.fault),
        None => steps::likeliest(sample, |own| fits_skew(&own.fault)).or(Some(shifted)),
    }
}

/// A fault can make the wrong order of bits the smoother one. This is a remedy for a lane that does
/// far better in the `other` order than the `best` does in this.
fn in_other_order(sample: &Sample, best: Option<&Remedy>, other: &Link) -> Option<PictureFault> {
    let other = Sample::new(other, sample.lines)?;
    let remedy = steps::best_lane_remedy(&other)?;
    let own_cost = steps::cost_after(sample, best.map(|own| &own.change));
    let is_better = steps::cost_after(&other, Some(&remedy.change)) < FAR_BETTER * own_cost;
    is_better.then(|| PictureFault::InOtherOrder(Box::new(remedy.fault)))
}

/// The bits of a word that a lane's skew fills from the word beside it.
fn skewed_out(link: &Link, lane: usize, late_bits: i32) -> u64 {
    let mut slots = slots_of(link, lane);
    if late_bits < 0 {
        slots.reverse();
    }
    slots.truncate(late_bits.unsigned_abs() as usize);
    mask_of(&slots)
}
