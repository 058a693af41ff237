//! Likely causes in plain words, each with the option to try.

mod faults;
pub(crate) mod lanes;
mod picture;
mod unframed;

use unserdes_link::{Family, Kind};
use unserdes_report::Report;

use crate::plan::Plan;
use crate::request::Request;
pub(crate) use unframed::what_is_there;

/// The first words that are kept to be looked at: enough for some lines of a picture, where there may be one.
pub(crate) fn words_wanted(plan: &Plan) -> usize {
    if plan.link.video.is_some() && plan.link.clock.is_some() {
        1 << 17
    } else {
        1 << 12
    }
}

pub(crate) fn explain(
    request: &Request,
    plan: &Plan,
    report: &Report,
    first_words: &[u64],
) -> Vec<String> {
    let Plan {
        capture,
        link,
        lanes,
        ..
    } = plan;
    let framed =
        report.words as f64 * f64::from(link.frame_bits()) * report.samples_per_bit.unwrap_or(0.0);
    let is_sparse = framed * 2.0 < report.samples as f64 && report.count(Kind::Deskew) == 0;
    let better_reading = || {
        unframed::better_reading(request, capture, link, lanes).filter(|_| plan.detection.is_none())
    };
    let mut causes = plan.lane_check.causes.clone();
    if let Family::Parallel(_) = link.family {
        causes.extend((report.words == 0).then(|| {
            "the clock has no edge, or none while the bus is enabled; check --clock and --enable".to_owned()
        }));
    } else if report.count(Kind::NoLock) > 0 {
        causes.push(
            better_reading().unwrap_or_else(|| what_is_there(request, capture, lanes.last())),
        );
    } else if report.count(Kind::FalseLockRisk) == 0
        && (is_sparse || report.count(Kind::LockLoss) * 100 > report.words)
    {
        causes.extend(better_reading());
    }
    if plan.lane_check.causes.is_empty() {
        causes.extend(faults::balance_is_off(link, report));
    }
    let dead_lanes = faults::dead_lanes(link, report);
    causes.extend(
        faults::stuck_bits(link, &first_words[..first_words.len().min(1 << 12)])
            .filter(|_| dead_lanes.is_empty() && report.video.is_none()),
    );
    causes.extend(dead_lanes);
    let others = [
        faults::false_lock(link, report),
        faults::repeating(link, report),
        faults::too_few_samples(link, report),
        faults::irregular_lines(report),
        faults::closed_eye(report),
    ];
    causes.extend(
        others
            .into_iter()
            .flatten()
            .chain(picture::better_wiring(link, first_words)),
    );
    causes
}
