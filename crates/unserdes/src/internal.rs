//! What the command needs beyond the public API: the internal crates' own view of a link, a report
//! and a block, for their writers, and the pipeline's latencies. None of it is kept from one
//! release to the next, and none of it chooses lanes, decodes or judges.

use std::num::NonZeroUsize;
use std::time::Duration;

use unserdes_capture::Stop;
use unserdes_link::Clocking;
use unserdes_payload::Picture;
use unserdes_report::ReportedEvent;

use crate::block::Block;
use crate::blocks::Blocks;
use crate::capture::Capture;
use crate::link::Link;
use crate::observe::Wanted;
use crate::plan::Subject;
use crate::progress::Progress;
pub use crate::progress::{Latencies, Stage};
use crate::report::Report;

pub fn model(link: &Link) -> &unserdes_link::Link {
    &link.model
}

pub fn stored(report: Report) -> unserdes_report::Report {
    *report.0
}

/// Blocks that hold pictures in place of words.
pub fn picture_blocks(capture: Capture) -> Blocks {
    Blocks::start(capture.analysis, Wanted::Pictures)
}

pub fn pictures(block: &Block) -> &[Picture] {
    &block.pictures
}

/// Its violations, as a report would list them.
pub fn violations(block: &Block) -> impl Iterator<Item = ReportedEvent> {
    let violations = block
        .faults
        .iter()
        .filter(|fault| fault.event.is_violation());
    violations.map(|fault| fault.reported())
}

/// If the capture is a bus that is read on both edges, and two readings are as wide as `word_bits`:
/// makes one word of each two, the rising edge's first, so that they cannot be out of step.
pub fn pair_edges(capture: &mut Capture, word_bits: u32) {
    let (Subject::Line(plan), Some(public)) = (&mut capture.analysis.subject, &mut capture.link)
    else {
        return;
    };
    let link = &mut plan.wired.link;
    let is_half = 2 * link.word_bits() == word_bits;
    if let Clocking::Strobe(strobe) = &mut link.clocking
        && strobe.rising
        && strobe.falling
        && strobe.rising_first.is_none()
        && is_half
    {
        strobe.rising_first = Some(true);
        link.options
            .insert("pair".to_owned(), "rising-first".to_owned());
        public.model = link.clone();
    }
}

pub fn thread_count(most: Option<NonZeroUsize>) -> usize {
    crate::plan::thread_count(most)
}

/// Progress that is cancelled by `stop`, and keeps latencies if it `is_timed`.
pub fn progress(stop: &Stop, is_timed: bool) -> Progress {
    Progress::obeying(stop.clone(), is_timed)
}

/// For work that is not a capture's: encoding.
pub fn add_bytes(progress: &Progress, bytes: u64) {
    progress.add_bytes(bytes);
}

pub fn record(progress: &Progress, stage: Stage, time: Duration) {
    progress.record(stage, time);
}

pub fn latencies(progress: &Progress) -> Latencies {
    progress
        .with_timings(|timings| timings.since_start.clone())
        .unwrap_or_default()
}

/// Those since the last call.
pub fn take_interval(progress: &Progress) -> Latencies {
    progress
        .with_timings(|timings| std::mem::take(&mut timings.interval))
        .unwrap_or_default()
}

/// From the values of `--radix`.
pub fn radixes(texts: &[String]) -> Result<Vec<unserdes_capture::StatedRadix>, crate::Error> {
    crate::plan::radixes(texts)
}
