//! A link that the user named: which channels are its lanes, and the options that they left open.

use unserdes_capture::{Capture, Format, Lane};
use unserdes_link::{Coding, Link};
use unserdes_report::Doubt;

use super::detect::{Search, is_fitted};
use super::excerpt::Excerpt;
use super::resolver::resolve;
use super::settings::Settings;
use super::trial::Trial;
use super::wiring::{Proposal, Wiring};
use crate::error::Result;

/// Samples looked at to tell the order of the bits of a lane that is held in a bus.
const BIT_ORDER_LOOK: u64 = 1 << 16;

/// Without these, a JESD204B link's samples cannot be found.
const JESD_LAYOUT: [&str; 3] = ["F", "M", "scrambling"];

/// Channels with names of their own may be in any order, so they are told apart by what they do.
pub(super) fn has_named_channels(capture: &Capture) -> bool {
    !matches!(capture.format, Format::Raw(_) | Format::Hex | Format::Npy)
        && (capture.channels().len() > 1 || capture.channels()[0].signals() > 1)
}

/// A link of several channels as the capture has it, with its wiring. `None` for any other link.
pub(super) fn fitted(
    excerpt: &Excerpt,
    settings: &Settings,
    wiring: &Wiring,
    link: &Link,
) -> Result<Option<(Link, Wiring)>> {
    let Some(template) = &settings.template else {
        return Ok(None);
    };
    let signals_per_lane = wiring.bus_width.unwrap_or(1);
    let named_lanes =
        wiring.data.len() / signals_per_lane + wiring.absent_lanes(signals_per_lane).len();
    let may_be_bonded =
        link.coding == Coding::EightTen && wiring.data.len() > 1 && !template.states("lanes");
    let may_have_groups = link.with_clocks(2).is_some()
        && link.data_lanes() >= 6
        && wiring.clock.is_empty()
        && !wiring.is_clock_absent;
    if !is_fitted(link) && !may_be_bonded && !may_have_groups {
        return Ok(None);
    }
    let Some(found) = Search::as_told(settings).as_named(excerpt, template, link)? else {
        let on_named_lanes = template
            .on_lanes(named_lanes, &[])
            .filter(|_| is_fitted(link) || named_lanes > 1 && signals_per_lane > 1);
        return Ok(on_named_lanes.map(|link| (link, wiring.clone())));
    };
    if found.doubt == Some(Doubt::NoIlas) && !JESD_LAYOUT.iter().all(|name| template.states(name)) {
        return Err(excerpt.refusal(
            "its lanes carry data, with no ILAS to say how; give F, M and scrambling, and any of K, N \
             and NP that differ, such as --set F=2,M=4,scrambling=on. --link 8b10b gives the symbols",
        ));
    }
    // Only detection turns a pair round unasked.
    let mut proposal = found.proposal;
    for lane in &mut proposal.data {
        lane.inverted = false;
    }
    if !wiring.data.is_empty() && !proposal.has_signals(&wiring.data) {
        return Ok(template
            .on_lanes(named_lanes, &[])
            .map(|link| (link, wiring.clone())));
    }
    Ok(Some((found.link, wiring.with(&proposal))))
}

/// A bus holds a lane's earliest bit lowest or highest; only one order shows frames.
pub(super) fn in_best_bit_order(excerpt: &Excerpt, wiring: Wiring, link: &Link) -> Result<Wiring> {
    let wired = |wiring: &Wiring| {
        resolve(wiring, link, excerpt.capture.channels())
            .map_err(|problem| excerpt.refusal(problem))
    };
    let as_given = wired(&wiring)?;
    if as_given.lanes[0].signals.len() == 1 {
        return Ok(wiring);
    }
    let reverse = |lane: &Lane| Lane {
        signals: lane.signals.iter().rev().copied().collect(),
        ..lane.clone()
    };
    let mut clocks = as_given.clocks().iter().map(reverse);
    let proposal = Proposal {
        data: as_given.data().iter().map(reverse).collect(),
        clock: clocks.next(),
        later_clocks: clocks.collect(),
        frame: as_given.frame().map(reverse),
        ..Proposal::default()
    };
    let reversed = Wiring {
        clock: Vec::new(),
        frame: Vec::new(),
        ..wiring.clone()
    }
    .with(&proposal);
    let frames = |wiring: &Wiring| -> Result<u64> {
        let wired = wired(wiring)?;
        let start = excerpt.start(&wired.lanes, BIT_ORDER_LOOK)?;
        Ok(Trial::run(excerpt.simd, &wired.link, &start.planes, None).good_frames())
    };
    Ok(if frames(&reversed)? > frames(&wiring)? {
        reversed
    } else {
        wiring
    })
}
