//! Which diagnoses are tried, and in what order they are given.

use unserdes_link::{Framing, Kind, Role};
use unserdes_payload::{PictureFault, Wires};
use unserdes_report::{CaptureFault, Diagnosis, Doubt, Report};

use super::picture::{Evidence, explain_picture};
use super::unframed::{better_reading, other_options, what_is_there};
use super::{faults, jitter, lanes};
use crate::plan::{Plan, Wiring};

/// A link that loses lock more often than once in this many words may be misread.
const WORDS_PER_LOCK_LOSS: u64 = 100;
/// So may a line code that is broken in more than one word of this many.
const WORDS_PER_CODE_FAULT: u64 = 16;

/// `doubt` is why the link is only a guess, if it is.
pub(crate) fn explain(
    plan: &Plan,
    report: &Report,
    kept: Evidence,
    doubt: Option<Doubt>,
) -> Vec<Diagnosis> {
    // Every other cause takes the link for granted.
    if let Some(doubt) = doubt {
        return vec![Diagnosis::OnlyAGuess(doubt)];
    }
    let link = plan.link();
    let mut causes = plan.lane_check.causes.clone();
    causes.extend(found_swaps(plan));
    // A converter's own check has said more.
    if plan.lane_check.violation != Some(CaptureFault::Miswired) {
        causes.extend(missing_frames(plan, report));
    }
    if plan.lane_check.causes.is_empty() && !plan.lane_check.is_balanced {
        causes.extend(lanes::balance_is_off(link, report));
    }
    // A picture has bits and lanes that rest, and a dead lane explains its own stuck bits.
    if report.video.is_none() && link.sample_map().is_none() && link.absent_lanes.is_empty() {
        let dead_lanes = lanes::dead_lanes(link, report);
        if dead_lanes.is_empty() {
            causes.extend(lanes::stuck_bits(link, kept.first));
        }
        causes.extend(dead_lanes);
    }
    let lacks_ilas = report
        .jesd204b
        .as_ref()
        .is_some_and(|own| own.lanes.is_empty());
    causes.extend((lacks_ilas && report.words > 0).then_some(Diagnosis::NoIlas));
    causes.extend(faults::second_clock_edge(link, report));
    causes.extend(faults::repeating(link, report));
    causes.extend(faults::other_chips(link, report));
    causes.extend(faults::short_deskew(link, report));
    causes.extend(faults::marginal_sampling(link, report));
    causes.extend(jitter::duty_cycle(link, report));
    causes.extend(jitter::tone(link, report));
    causes.extend(jitter::data_dependent(link, report));
    causes.extend(faults::closed_eye(report));
    causes.extend(explain_picture(plan, report, kept));
    causes
        .into_iter()
        .map(|cause| in_view_of_swaps(cause, &plan.wiring))
        .collect()
}

/// The pairs that detection, and not the user, turned round.
fn found_swaps(plan: &Plan) -> Option<Diagnosis> {
    let wiring = &plan.wiring;
    let mut roles = wiring.found_inverted.clone();
    roles.retain(|&role| wiring.stated_inversion(role).is_none());
    (!roles.is_empty()).then_some(Diagnosis::FoundSwapped(roles))
}

/// Why there are no frames, or few.
fn missing_frames(plan: &Plan, report: &Report) -> Option<Diagnosis> {
    if plan.link().is_bus() {
        return (report.words == 0).then_some(Diagnosis::NoStrobe);
    }
    // Detection has tried the other readings already, unless the user's polarity overruled it.
    let may_be_misread =
        plan.detection.is_none() || plan.wiring.invert || !plan.wiring.swapped.is_empty();
    let better_reading = || {
        if may_be_misread {
            better_reading(plan)
        } else {
            None
        }
    };

    if report.count(Kind::NoLock) > 0 {
        return better_reading().or_else(|| {
            let framing_lane = plan.wired.lanes.last()?;
            let wiring = Wiring {
                data: framing_lane.signals.clone(),
                ..Wiring::default()
            };
            Some(what_is_there(&plan.excerpt, wiring, true).diagnosis)
        });
    }
    let coverage = report.coverage.as_ref()?;
    // Many good words show that the options are right, whatever became of the link.
    let is_sparse = coverage.unexplained > coverage.decoded && report.words < WORDS_PER_LOCK_LOSS;
    let losses = report.count(Kind::LockLoss);
    let keeps_losing_lock = losses > 1 && losses * WORDS_PER_LOCK_LOSS > report.words;
    if report.count(Kind::FalseLockRisk) == 0 && (is_sparse || keeps_losing_lock) {
        return better_reading();
    }
    if report.count(Kind::Ilas) > 0 || report.count(Kind::SyncCode) + report.count(Kind::Crc) > 2 {
        return other_options(plan).filter(|_| may_be_misread);
    }
    let breaks_code = report.count(Kind::Code) * WORDS_PER_CODE_FAULT > report.words;
    if breaks_code && plan.link().framing == Framing::Code {
        return better_reading();
    }
    None
}

/// Advice to swap a lane that the user has swapped is advice to leave it be.
fn in_view_of_swaps(cause: Diagnosis, wiring: &Wiring) -> Diagnosis {
    let role = match cause {
        Diagnosis::SwappedPair(role) => role,
        Diagnosis::UnusedSlotsHigh { lane } | Diagnosis::PictureSwappedPair { lane } => {
            Role::Data(lane)
        }
        Diagnosis::InvertedLine { .. } => Role::Data(0),
        Diagnosis::Picture {
            fault: PictureFault::Inverted(Wires::Lanes(ref lanes)),
            ..
        } => {
            let mut roles = lanes.iter().map(|&lane| Role::Data(lane));
            match roles.find(|&role| wiring.is_swapped(role)) {
                Some(role) => role,
                None if wiring.invert => return Diagnosis::InvertedLine { by_option: true },
                None => return cause,
            }
        }
        _ => return cause,
    };
    if wiring.is_swapped(role) {
        Diagnosis::NeedlessSwap(role)
    } else {
        cause
    }
}
