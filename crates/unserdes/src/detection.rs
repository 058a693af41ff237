//! How far detection is to be believed, now that the whole capture has been decoded.
//!
//! Detection saw only pieces. A link that its data proved stands whatever became of it later.
//! One that plain data suggested must be borne out by the rest, and so must one that is as slow as
//! the other buses that have frames.

use unserdes_link::Kind;
use unserdes_report::{CaptureFault, Confidence, Detection, Doubt, Report, Timeline};
use unserdes_verdict::add_violation;

use crate::plan::{Plan, Proof, SLOW_BIT_RATE};

/// An unproven link is only a guess after all, if it loses lock this often.
const DAMNING_LOSSES: u64 = 8;
/// So is one that was not sure, and loses it this often, or leaves this many times as much
/// unexplained as it decodes, or has a bad frame for so many words.
const DAMNING_UNSURE_LOSSES: u64 = 4;
const DAMNING_UNEXPLAINED: f64 = 4.0;
const DAMNING_WORDS_PER_FAULT: u64 = 4;

/// The faults that another bus gives, when it is read as a link.
const MISFITS: [Kind; 6] = [
    Kind::Framing,
    Kind::ClockPattern,
    Kind::Code,
    Kind::LockLoss,
    Kind::Undecoded,
    Kind::FalseLockRisk,
];

/// Adds how the link was found. A guess fails the capture, and the reason for it is returned.
pub(crate) fn weigh_detection(
    plan: &Plan,
    report: &mut Report,
    timeline: &Timeline,
) -> Option<Doubt> {
    let mut detection = plan.detection.clone()?;
    let mut doubt = plan.doubt.clone();
    if doubt
        .as_ref()
        .is_some_and(|own| is_dispelled(own, plan, &detection, report))
    {
        doubt = None;
        detection.confidence = Confidence::Likely;
    }
    let doubt = doubt.or_else(|| later_doubt(plan, &detection, report));
    if doubt.is_some() {
        detection.confidence = Confidence::Guess;
        if report.count(Kind::NoLock) == 0 {
            let link = plan.link().name.clone();
            let fault = CaptureFault::OnlyAGuess { link };
            add_violation(report, &fault, timeline, plan.reading.first_sample(), 0);
        }
    }
    report.detection = Some(detection);
    doubt
}

/// Whether the whole capture bears out a guess, as a PRBS that lay between the looks does a chip's
/// plain frames.
fn is_dispelled(doubt: &Doubt, plan: &Plan, detection: &Detection, report: &Report) -> bool {
    // Lanes that wait in code-group sync to the end have nothing more to show.
    if *doubt == Doubt::OnlyCommas {
        return report.words == 0;
    }
    let is_of_plain_data = matches!(
        doubt,
        Doubt::PlainData | Doubt::MayBeClock | Doubt::TooFewFrames
    );
    let has_prbs = (report.prbs.as_ref()).is_some_and(|found| !found.is_counter());
    is_of_plain_data
        && has_prbs
        && !plan.is_general
        && !detection.invert
        && plan.link().channels() == 1
}

fn later_doubt(plan: &Plan, detection: &Detection, report: &Report) -> Option<Doubt> {
    let is_sure = detection.confidence == Confidence::Sure;
    // The user's polarity can leave a proven link with no words. RMT leaves only one that is not.
    let is_overruled =
        is_sure && plan.proof > Proof::None && report.count(Kind::FalseLockRisk) == 0;
    if report.words == 0 && !is_overruled && report.count(Kind::Stuck) == 0 {
        return Some(Doubt::PlainData);
    }
    if plan.proof == Proof::Link {
        return None;
    }
    let losses = report.count(Kind::LockLoss);
    let is_slow = report.bit_rate_hz.is_some_and(|rate| rate <= SLOW_BIT_RATE);
    let has_faults = MISFITS.iter().any(|&kind| report.count(kind) > 0);
    if is_slow && (has_faults || detection.invert || !is_sure) {
        return Some(Doubt::SlowBus);
    }
    if plan.proof == Proof::Frames {
        // Some width or polarity fits a UART between its pauses.
        let is_unusual = plan.is_general || detection.invert;
        return (is_unusual && losses >= DAMNING_LOSSES).then_some(Doubt::KeepsLosingLock);
    }
    let explains_little = (report.coverage.as_ref())
        .is_some_and(|own| own.unexplained > DAMNING_UNEXPLAINED * own.decoded);
    let is_riddled = report.count(Kind::Framing) * DAMNING_WORDS_PER_FAULT > report.words;
    // Upside down, the upper bits of a counter are frames until they change.
    let is_unsteady_swap = detection.invert && losses > 0;
    let fits_poorly = !is_sure
        && (losses >= DAMNING_UNSURE_LOSSES || explains_little || is_riddled || is_unsteady_swap);
    (losses >= DAMNING_LOSSES || fits_poorly).then_some(Doubt::KeepsLosingLock)
}
