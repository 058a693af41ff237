//! The changes that a survey asks for, one by one.

use unserdes_capture::Lane;
use unserdes_link::SampleMap;
use unserdes_payload::{Survey, Untold};
use unserdes_report::Fix;

/// The data lanes in their new places and polarities.
pub(super) fn rewired(lanes: &[Lane], survey: &Survey) -> Vec<Lane> {
    let fixes = survey.lanes.iter();
    fixes
        .map(|fix| Lane {
            inverted: lanes[fix.source].inverted != fix.is_inverted,
            ..lanes[fix.source].clone()
        })
        .collect()
}

/// Each of those lanes' slip, with that which it was `given`.
pub(super) fn slips(given: &SampleMap, survey: &Survey) -> Vec<i32> {
    let fixes = survey.lanes.iter();
    fixes
        .map(|fix| given.slips[fix.source] + fix.slip)
        .collect()
}

/// Those to the link's options.
pub(super) fn of_layout(given: &SampleMap, survey: &Survey) -> Vec<Fix> {
    let best = &survey.map;
    let mut fixes = Vec::new();
    if best.is_high_first != given.is_high_first {
        fixes.push(Fix::BitOrder {
            is_high_first: best.is_high_first,
        });
    }
    if best.split != given.split {
        fixes.push(Fix::Split(best.split));
    }
    fixes.extend(
        best.format
            .filter(|_| best.format != given.format)
            .map(Fix::Format),
    );
    fixes
}

/// Those to the lanes, by the numbers that they were given with.
pub(super) fn of_lanes(survey: &Survey) -> Vec<Fix> {
    let slots = survey.map.slots();
    let mut by_source = survey.lanes.clone();
    by_source.sort_by_key(|fix| fix.source);
    let mut fixes = Vec::new();
    if by_source.len() > 1 && by_source.iter().all(|fix| fix.slip == by_source[0].slip) {
        let bits = by_source[0].slip;
        fixes.extend((bits != 0).then_some(Fix::Slip {
            lane: None,
            bits,
            slots,
        }));
    } else {
        let slipped = by_source.iter().filter(|fix| fix.slip != 0);
        fixes.extend(slipped.map(|fix| Fix::Slip {
            lane: Some(fix.source),
            bits: fix.slip,
            slots,
        }));
    }
    let sources: Vec<usize> = survey.lanes.iter().map(|fix| fix.source).collect();
    let places = || sources.iter().copied().enumerate();
    if places().all(|(place, source)| sources[source] == place) {
        let exchanged = places().filter(|(place, source)| place < source);
        fixes.extend(exchanged.map(|(first, second)| Fix::Exchanged(first, second)));
    } else {
        fixes.push(Fix::LaneOrder(sources));
    }
    let inverted = by_source.iter().filter(|fix| fix.is_inverted);
    fixes.extend(inverted.map(|fix| match open_partner(survey, fix.source) {
        Some(partner) => Fix::OneInverted(fix.source.min(partner), fix.source.max(partner)),
        None => Fix::Inverted(fix.source),
    }));
    fixes
}

/// The other lane of this one's channel, if it could as well be the one that is inverted.
fn open_partner(survey: &Survey, lane: usize) -> Option<usize> {
    let place = survey.lanes.iter().position(|fix| fix.source == lane)?;
    let partner = survey
        .lanes
        .get(place ^ 1)
        .filter(|_| survey.map.split.lanes() == 2)?;
    let has_lane = |own: &Untold| matches!(own, Untold::Polarity(lanes) if lanes.contains(&lane));
    (!partner.is_inverted && survey.untold.iter().any(has_lane)).then_some(partner.source)
}
