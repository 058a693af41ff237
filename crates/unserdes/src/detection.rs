//! How far detection is to be believed, now that the whole capture has been decoded.
//!
//! Detection saw only pieces. A link that its data proved stands whatever became of it later, but
//! one that plain data suggested must be borne out by the rest.

use unserdes_link::Kind;
use unserdes_report::{CaptureFault, Confidence, Detection, Doubt, Report, Timeline};
use unserdes_verdict::add_violation;

use crate::plan::Plan;

/// An unproven link is only a guess after all, if it loses lock this often.
const DAMNING_LOSSES: u64 = 8;
/// So is one that was not sure, and leaves this many times as much unexplained as it decodes, or
/// has a bad frame for so many words.
const DAMNING_UNEXPLAINED: f64 = 4.0;
const DAMNING_WORDS_PER_FAULT: u64 = 4;

/// Adds how the link was found. A guess fails the capture, and the reason for it is returned.
pub(crate) fn weigh_detection(
    plan: &Plan,
    report: &mut Report,
    timeline: &Timeline,
) -> Option<Doubt> {
    let mut detection = plan.detection.clone()?;
    let doubt = (plan.doubt.clone()).or_else(|| later_doubt(plan, &detection, report));
    if doubt.is_some() {
        detection.confidence = Confidence::Guess;
        // RMT that left no words has failed the capture already, and is the better reason.
        let is_all_rmt =
            plan.doubt.is_none() && report.words == 0 && report.count(Kind::FalseLockRisk) > 0;
        if report.count(Kind::NoLock) == 0 && !is_all_rmt {
            let link = plan.link().name.clone();
            let fault = CaptureFault::OnlyAGuess { link };
            add_violation(report, &fault, timeline, plan.reading.first_sample(), 0);
        }
    }
    report.detection = Some(detection);
    doubt
}

fn later_doubt(plan: &Plan, detection: &Detection, report: &Report) -> Option<Doubt> {
    let is_sure = detection.confidence == Confidence::Sure;
    if report.words == 0 && !(is_sure && plan.is_proven) {
        return Some(Doubt::PlainData);
    }
    let losses = report.count(Kind::LockLoss);
    let explains_little = (report.coverage.as_ref())
        .is_some_and(|own| own.unexplained > DAMNING_UNEXPLAINED * own.decoded);
    let is_riddled = report.count(Kind::Framing) * DAMNING_WORDS_PER_FAULT > report.words;
    // Upside down, the upper bits of a counter are frames until they change.
    let is_unsteady_swap = detection.invert && losses > 0;
    let fits_poorly = !is_sure && (explains_little || is_riddled || is_unsteady_swap);
    (!plan.is_proven && (losses >= DAMNING_LOSSES || fits_poorly)).then_some(Doubt::KeepsLosingLock)
}
