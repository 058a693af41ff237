//! The order in which the links of several channels are tried, after those of one lane or one clock.

use unserdes_link::{Coding, Link};
use unserdes_report::Confidence;

use super::bonded::{as_bonded, as_jesd, as_jesd_unstated, coded_lanes, wait_for_sync};
use super::catalog::Catalog;
use super::found::Found;
use super::probe::Probe;
use super::proof::Proof;
use super::wires::Wires;
use super::{converter, groups, sensor, tmds};
use crate::plan::trial::built_in;
use crate::template::Template;

/// The good symbols that show a lane of a link that was named.
const NAMED_LANE_SYMBOLS: u64 = 64;

fn in_each_set(probe: &Probe, search: impl Fn(Wires) -> Option<Found>) -> Option<Found> {
    let mut sets = probe.sets_of_like_lines().into_iter();
    sets.find_map(|lines| {
        search(Wires {
            probe,
            lines: &lines,
        })
    })
}

/// Links that have more clocks than one, or lanes that one clock would be given too few of.
pub(super) fn with_groups(probe: &Probe) -> Option<Found> {
    in_each_set(probe, groups::search)
}

/// What takes the place of the `plain` link that was found on one lane or with one clock, if any.
pub(super) fn in_place_of(probe: &Probe, plain: Option<&Found>) -> Option<Found> {
    let catalog = Catalog::get();
    let is_confident = plain.is_some_and(|own| own.confidence > Confidence::Guess);
    if let Some(plain) = plain.filter(|own| is_confident && own.link.coding == Coding::EightTen) {
        return in_each_set(probe, |wires| with_other_lanes(wires, plain));
    }
    let is_sure = plain.is_some_and(|own| own.confidence == Confidence::Sure && !own.is_general);
    let is_alone = probe.lines.iter().filter(|line| line.moves()).count() < 2;
    let has_proof = plain.is_some_and(|own| own.proof == Proof::Link);
    let has_clock_lane = is_confident && plain.is_some_and(|own| own.link.has_clock());
    let is_settled = (has_clock_lane && has_proof) || (is_sure && (is_alone || has_proof));
    // A flat picture on TMDS can fit a 7:1 clock, but seven slots have too few edges for a token.
    let has_seven_slots = has_clock_lane && plain.is_some_and(|own| own.link.frame_bits() == 7);
    let is_believed = |found: &Found| found.confidence == Confidence::Sure || !is_confident;
    if (!is_settled || has_seven_slots)
        && let Some(found) = in_each_set(probe, |wires| tmds::search(wires, catalog.tmds()))
        && (is_believed(&found) || has_seven_slots)
    {
        return Some(found);
    }
    if is_settled {
        return None;
    }
    let converter = in_each_set(probe, |wires| {
        converter::search(wires, catalog.converter(), false)
    });
    let converter = converter.filter(|found| plain.is_none_or(|plain| overrules(found, plain)));
    let is_converter = (converter.as_ref()).is_some_and(|own| own.confidence == Confidence::Sure);
    if is_converter || has_clock_lane {
        return converter;
    }
    in_each_set(probe, |wires| {
        // A panel's syncs come at a steady pace, and can look like a sensor's codes.
        (!groups::has_clock_lane(wires)).then(|| sensor::search(wires, catalog.sensors(), false))?
    })
    .filter(is_believed)
    .or(converter)
    .or_else(|| in_each_set(probe, groups::search_part).filter(|_| !is_confident))
}

/// A test bench may show a serializer's word clock and bit clock, which are just like a converter's.
fn overrules(converter: &Found, plain: &Found) -> bool {
    let is_sure = converter.confidence == Confidence::Sure;
    let has_both_clocks = converter.proposal.clock.is_some();
    let has_more_lanes = converter.proposal.data.len() > plain.proposal.data.len();
    if plain.confidence == Confidence::Guess {
        true
    } else if plain.link.has_clock() {
        is_sure
    } else if plain.link.slot_map().is_none() {
        // A bare PRBS is what a converter's lane has when it sends one.
        has_both_clocks || has_more_lanes
    } else {
        has_both_clocks && (has_more_lanes || (is_sure && plain.confidence < Confidence::Sure))
    }
}

fn with_other_lanes(wires: Wires, plain: &Found) -> Option<Found> {
    let catalog = Catalog::get();
    let lanes = coded_lanes(wires, &plain.link);
    // The wires of a bus are each no lane.
    if lanes.iter().any(|lane| lane.symbols == 0) {
        return None;
    }
    if wait_for_sync(&lanes) {
        return as_jesd_unstated(&lanes, catalog.jesd(), 0);
    }
    // The legs of a pair are each valid 8b/10b.
    let negative = plain.proposal.data[0].negative;
    let has_both_legs = lanes
        .iter()
        .any(|own| Some(own.line.lane.signals[0]) == negative);
    let bonded = || as_bonded(&lanes, catalog.eight_ten(), &plain.link).filter(|_| !has_both_legs);
    as_jesd(&lanes, catalog.jesd()).or_else(bonded)
}

/// Whether a capture may settle some of a link's options, or which channels are its clocks.
pub(in crate::plan) fn is_fitted(link: &Link) -> bool {
    link.is_bonded() || link.sample_map().is_some()
}

/// The lanes of a `link` that was named, and the options that its `template` leaves open.
pub(super) fn as_named(probe: &Probe, template: &Template, link: &Link) -> Option<Found> {
    in_each_set(probe, |wires| match &link.coding {
        Coding::Samples(_) if link.is_converter() => converter::search(wires, template, true),
        Coding::Samples(_) => sensor::search(wires, std::slice::from_ref(template), true),
        Coding::Tmds => tmds::search(wires, link),
        Coding::Jesd204b(_) => {
            let lanes = coded_lanes(wires, &built_in("8b10b", &[]));
            let absent = probe.wiring.absent_lanes(1).len();
            let has_symbols = lanes.iter().any(|lane| lane.symbols > 0);
            as_jesd(&lanes, template)
                .or_else(|| as_jesd_unstated(&lanes, template, absent).filter(|_| has_symbols))
        }
        Coding::EightTen | Coding::BondedEightTen(_) => {
            let one_lane = Link {
                coding: Coding::EightTen,
                ..link.clone()
            };
            let lanes = coded_lanes(wires, &one_lane);
            as_bonded(&lanes, template, &one_lane)
                .filter(|_| lanes.iter().any(|lane| lane.symbols >= NAMED_LANE_SYMBOLS))
        }
        _ => Some(Found::new(
            link.clone(),
            groups::lanes_of(wires, link)?,
            Confidence::Sure,
        )),
    })
}
