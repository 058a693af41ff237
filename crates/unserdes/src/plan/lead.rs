//! A second look at what came before the first word.
//!
//! The receiver calls that stretch idle if its one framing lane was silent or noisy. But it has the
//! threshold of the words that it found, waits for a long run of frames, and does not watch the data
//! lanes. So the stretch is read again by itself, to see that nothing was there.

use std::ops::Range;

use unserdes_capture::{ReadOptions, Threshold};
use unserdes_clock::moves_like_data;
use unserdes_report::Missed;

use super::planner::Plan;
use super::trial::Trial;

/// The samples that are looked at, which a pipe still has after it has been decoded.
const LOOK: u64 = 1 << 20;
/// Noise does not make this many good frames.
const LEAST_FRAMES: u64 = 16;
/// A swing under this many volts, or this share of the link's, may be crosstalk on an undriven pair.
const LEAST_SWING: f32 = 0.1;
const LEAST_SWING_SHARE: f32 = 1.0 / 16.0;

/// What moved like data in the `lead`, which gave no words.
pub(crate) fn missed_in(plan: &Plan, lead: Range<u64>) -> Option<Missed> {
    let (excerpt, lanes) = (&plan.excerpt, &plan.wired.lanes);
    let most = LOOK.saturating_mul(plan.reading.timebase.step());
    let options = ReadOptions {
        range: lead.start..lead.end.min(lead.start.saturating_add(most)),
        may_refine: true,
        ..excerpt.read_options(&lanes[0]).ok()?
    };
    let reading = excerpt.capture.select(excerpt.simd, lanes, &options).ok()?;
    let planes = reading.look(0, LOOK).ok()?.planes;

    let thresholds = (reading.slicer.thresholds()).zip(plan.reading.slicer.thresholds());
    let is_driven = |(own, links): (Option<Threshold>, Option<Threshold>)| {
        own.zip(links).is_none_or(|(own, links)| {
            own.is_own && own.swing >= LEAST_SWING.max(LEAST_SWING_SHARE * links.swing)
        })
    };
    let driven: Vec<bool> = thresholds.map(is_driven).collect();
    if driven.last() == Some(&true)
        && Trial::run(excerpt.simd, plan.link(), &planes, None).good_frames() >= LEAST_FRAMES
    {
        return Some(Missed::Frames);
    }
    let mut data_lanes = 0..plan.link().data_lanes();
    let lane = data_lanes.find(|&lane| driven[lane] && moves_like_data(&planes[lane]))?;
    Some(Missed::Data { lane })
}
