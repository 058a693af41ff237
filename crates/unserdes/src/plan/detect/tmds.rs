//! The evidence that some lines are DVI or HDMI: runs of control tokens, with balanced pixels between.

use unserdes_link::tmds::{DE, LANES};
use unserdes_link::{Kind, Link, Role};
use unserdes_report::Confidence;
use unserdes_simd::Plane;

use super::found::Found;
use super::line::{Line, Named};
use super::proof::Proof;
use super::wires::{Ticking, Wires, flipped};
use crate::plan::tmds_lanes::{Blankings, Miswiring};
use crate::plan::trial::Trial;
use crate::plan::wiring::Proposal;

/// The edges of a line in which tokens are sought, which is a few lines of any picture.
const LOOK_EDGES: usize = 1 << 16;
/// The pixels that prove the code, if no more than one in so many is faulty.
const PROVING_PIXELS: u64 = 48;
const PIXELS_PER_FAULT: u64 = 16;

/// A pixel clock's highs may be off by this share of its period, which is ten bits of a sample or more.
const DUTY_SLACK: f64 = 0.12;
const LEAST_PERIOD: f64 = 9.9;

pub(super) fn search(wires: Wires, link: &Link) -> Option<Found> {
    let mut clocks = wires.clocks(Named::Clock);
    clocks.retain(|own| own.beat.is_square(DUTY_SLACK) && own.beat.period > LEAST_PERIOD);
    clocks.sort_by_key(|own| std::cmp::Reverse(own.line.edges));
    let mut choices = clocks
        .into_iter()
        .take(2)
        .map(Some)
        .chain(wires.may_lack(Named::Clock).then_some(None));
    choices.find_map(|clock| search_with(wires, clock, link))
}

/// Data lanes in their order and polarity, and the numbers of those that were not probed.
struct Placed {
    lines: Vec<Line>,
    absent: Vec<usize>,
}

/// Those of the `lines` that have tokens, or all if they were named.
fn lanes_among(wires: Wires, lines: Vec<Line>, clock: Option<&Line>) -> Vec<(Line, Blankings)> {
    let probe = wires.probe;
    let blankings_of = |line: &Line| {
        if !line.moves() {
            return Blankings::default();
        }
        let part = |own: &Line| own.plane.part(0..line.edge(LOOK_EDGES as u64));
        Blankings::of(
            probe.simd,
            &part(line),
            clock.map(part).as_ref(),
            probe.stated_bit,
        )
    };
    let blankings: Vec<Blankings> = lines.iter().map(blankings_of).collect();
    let lanes = lines.into_iter().zip(blankings);
    lanes
        .filter(|(_, own)| own.has_tokens() || wires.has_named_lanes())
        .collect()
}

/// `None` if they cannot be the lanes of one link. Those that were named keep their order.
fn place(wires: Wires, mut lanes: Vec<(Line, Blankings)>) -> Option<Placed> {
    if !lanes.iter().any(|(_, own)| own.has_tokens()) || lanes.len() > LANES {
        return None;
    }
    let mut absent = wires.probe.wiring.absent_lanes(1);
    if !wires.has_named_lanes() {
        let with_syncs = (0..lanes.len()).filter(|&lane| lanes[lane].1.has_syncs());
        let with_syncs: Vec<usize> = with_syncs.collect();
        match with_syncs[..] {
            [2] => lanes.reverse(),
            [1] => lanes.swap(0, 1),
            [] if lanes.len() == LANES && lanes[0].1.is_greener_than(&lanes[1].1) => {
                lanes.swap(0, 1)
            }
            _ => (),
        }
        let first = usize::from(with_syncs.is_empty() && lanes.len() < LANES);
        absent = (0..first).chain(first + lanes.len()..LANES).collect();
    }
    if lanes.len() + absent.len() != LANES {
        return None;
    }
    let numbers: Vec<usize> = (0..LANES).filter(|lane| !absent.contains(lane)).collect();
    let (mut lines, blankings): (Vec<Line>, Vec<Blankings>) = lanes.into_iter().unzip();
    let miswiring = Miswiring::of(&blankings, &numbers);
    for (line, &is_inverted) in lines.iter_mut().zip(&miswiring.inverted) {
        if is_inverted {
            *line = flipped(line);
        }
    }
    if miswiring.has_red_for_green && !wires.has_named_lanes() {
        match absent.iter_mut().find(|lane| **lane == 2) {
            Some(lane) => *lane = 1,
            None => lines.swap(numbers.len() - 2, numbers.len() - 1),
        }
    }
    Some(Placed { lines, absent })
}

fn search_with(wires: Wires, clock: Option<Ticking>, link: &Link) -> Option<Found> {
    let probe = wires.probe;
    let others = wires.others(&Vec::from_iter(clock.map(|own| own.index)));
    let roles = Vec::from_iter(clock.map(|own| (Role::Clock, own.line)));
    let mut lines = wires.as_stated(&others, &roles);
    let clock_line = clock.and_then(|_| lines.pop());
    let Placed { lines, absent } = place(wires, lanes_among(wires, lines, clock_line.as_ref()))?;

    let mut captured = link.without_lanes(&absent);
    if clock.is_none() {
        captured = captured.without_clock()?;
    }
    let planes: Vec<&Plane> = lines
        .iter()
        .chain(&clock_line)
        .map(|line| &line.plane)
        .collect();
    let trial = Trial::run(probe.simd, &captured, &planes, probe.stated_bit);
    let pixels = trial
        .words()
        .filter(|word| word & u64::from(DE) != 0)
        .count() as u64;
    let faults = trial.count(&[Kind::Code, Kind::DcBalance, Kind::Alignment]);
    let is_proven = pixels >= PROVING_PIXELS
        && faults * PIXELS_PER_FAULT <= pixels
        && pixels < trial.findings.count;
    let is_whole = lines.len() == LANES && clock.is_some();
    let confidence = match (is_proven, is_whole) {
        (true, _) => Confidence::Sure,
        (false, true) => Confidence::Likely,
        (false, false) => return None,
    };
    let proposal = Proposal {
        data: lines.into_iter().map(|line| line.lane).collect(),
        clock: clock_line.map(|line| line.lane),
        absent,
        ..Proposal::default()
    };
    Some(Found::new(link.clone(), proposal, confidence).with_proof(Proof::Link))
}
