//! Which faults a page shows.

use std::collections::BTreeMap;

use unserdes_link::Kind;

use crate::report::{Report, ReportedEvent};

const PLACES_LISTED: usize = 40;
const PLACES_OF_KIND: usize = 3;

/// The places that a page shows: those of the first faults, and of the first few of each kind. Faults
/// that begin at the same sample share a place.
pub fn places(report: &Report) -> Vec<Vec<&ReportedEvent>> {
    let faults: Vec<&ReportedEvent> = report.listed_faults().collect();
    let mut shown: BTreeMap<Kind, usize> = BTreeMap::new();
    let mut places = Vec::new();
    for place in faults.chunk_by(|a, b| a.sample == b.sample) {
        let is_rare = |event: &&ReportedEvent| {
            shown
                .get(&event.kind)
                .is_none_or(|&count| count < PLACES_OF_KIND)
        };
        if places.len() < PLACES_LISTED || place.iter().any(is_rare) {
            for event in place {
                *shown.entry(event.kind).or_default() += 1;
            }
            places.push(place.to_vec());
        }
    }
    places
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::with_faults;

    #[test]
    fn a_rare_kind_is_shown_after_many_of_another() {
        let mut report = with_faults("a.bin", 100);
        report.events[90].kind = Kind::LockLoss;
        let words = places(&report).into_iter().map(|place| place[0].word);
        assert!(words.eq((0..40).chain([90])));
    }
}
