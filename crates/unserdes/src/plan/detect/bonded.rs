//! The other lanes beside one of 8b/10b, and whether together they are JESD204B.

use unserdes_link::jesd::{K, Q, R};
use unserdes_link::{Checksum, Ilas, Link};
use unserdes_report::{Confidence, Doubt};

use super::found::Found;
use super::line::Line;
use super::proof::Proof;
use super::wires::{Wires, flipped};
use crate::plan::trial::Trial;
use crate::plan::wiring::Proposal;
use crate::template::Template;

/// A lane has at least this many good symbols, and a quarter as many as any other.
const LEAST_SYMBOLS: u64 = 64;
/// Lanes of one link have rates within this share.
const SAME_RATE: f64 = 2e-3;
/// The symbols at each end of a run that may be noise.
const EDGE_SYMBOLS: usize = 12;

/// One line, read as a lane of 8b/10b.
pub(super) struct CodedLane {
    pub line: Line,
    pub symbols: u64,
    bit: f64,
    ilas: Option<Ilas>,
    has_only_commas: bool,
}

impl CodedLane {
    pub fn of(wires: Wires, line: &Line, one_lane: &Link) -> CodedLane {
        let read = |line: &Line| {
            let trial = Trial::run(
                wires.probe.simd,
                one_lane,
                &[&line.plane],
                wires.probe.stated_bit,
            );
            let words: Vec<u16> = trial.words().map(|word| word as u16).collect();
            let stated = words
                .windows(2 + Ilas::OCTETS)
                .find(|own| own[..2] == [R, Q]);
            let inner = words
                .get(EDGE_SYMBOLS..words.len().saturating_sub(EDGE_SYMBOLS))
                .unwrap_or_default();
            CodedLane {
                line: line.clone(),
                symbols: trial.good_frames(),
                bit: trial.mean_bit().0,
                ilas: stated.map(|own| Ilas(std::array::from_fn(|at| own[2 + at] as u8))),
                has_only_commas: 100 * inner.iter().filter(|&&word| word != K).count()
                    < inner.len(),
            }
        };
        // Any stream is as valid upside down, but then has other octets.
        let upright = read(line);
        let is_sound = |lane: &CodedLane| {
            lane.ilas
                .is_none_or(|own| own.checksum() != Checksum::Wrong)
        };
        if is_sound(&upright) {
            return upright;
        }
        Some(read(&flipped(line)))
            .filter(is_sound)
            .unwrap_or(upright)
    }
}

/// The lines that are lanes of `one_lane` at one rate, or those that the user named.
pub(super) fn coded_lanes(wires: Wires, one_lane: &Link) -> Vec<CodedLane> {
    let mut lines = wires.others(&[]);
    lines.retain(|line| line.moves() || wires.has_named_lanes());
    let lines = wires.as_stated(&lines, &[]);
    let mut lanes: Vec<CodedLane> = lines
        .iter()
        .map(|line| CodedLane::of(wires, line, one_lane))
        .collect();
    let best = lanes
        .iter()
        .max_by_key(|lane| lane.symbols)
        .map(|lane| (lane.symbols, lane.bit));
    if let Some((most, bit)) = best.filter(|_| !wires.has_named_lanes()) {
        lanes.retain(|lane| {
            lane.symbols >= LEAST_SYMBOLS.max(most / 4) && (lane.bit / bit - 1.0).abs() < SAME_RATE
        });
    }
    lanes
}

fn proposal_of(lanes: &[CodedLane]) -> Proposal {
    Proposal {
        data: lanes.iter().map(|lane| lane.line.lane.clone()).collect(),
        ..Proposal::default()
    }
}

/// `None` unless there are several lanes.
pub(super) fn as_bonded(
    lanes: &[CodedLane],
    template: &Template,
    one_lane: &Link,
) -> Option<Found> {
    let order = one_lane
        .options
        .get("bit-order")
        .cloned()
        .unwrap_or_default();
    let link = template
        .on_lanes(lanes.len(), &[("bit-order", order)])
        .filter(Link::is_bonded)?;
    Some(Found::new(link, proposal_of(lanes), Confidence::Sure).with_proof(Proof::Link))
}

/// By what the lanes' ILAS states, if they have one.
pub(super) fn as_jesd(lanes: &[CodedLane], template: &Template) -> Option<Found> {
    let stated = || lanes.iter().filter_map(|lane| lane.ilas);
    let ilas = stated()
        .find(|own| own.checksum() != Checksum::Wrong)
        .or(stated().next())?;
    let mut measured: Vec<(&str, String)> = ["F", "K", "M", "N", "NP", "CS"]
        .map(|name| (name, ilas.get(name).to_string()))
        .to_vec();
    measured.push(("scrambling", ["off", "on"][ilas.get("SCR")].to_owned()));
    let link = template.on_lanes(ilas.get("L").max(lanes.len()), &measured)?;

    let mut proposal = proposal_of(lanes);
    if link.data_lanes() > lanes.len() {
        // Only their LIDs say which of the link's lanes these are.
        let ids = lanes
            .iter()
            .map(|lane| Some(lane.ilas?.get("LID") % link.data_lanes()));
        let ids: Vec<usize> = ids.collect::<Option<_>>()?;
        let mut by_id: Vec<_> = ids.iter().zip(proposal.data).collect();
        by_id.sort_by_key(|own| own.0);
        proposal.data = by_id.into_iter().map(|own| own.1).collect();
        proposal.absent = (0..link.data_lanes())
            .filter(|lane| !ids.contains(lane))
            .collect();
    }
    let is_whole = proposal.absent.len() + lanes.len() == link.data_lanes();
    is_whole.then(|| Found::new(link, proposal, Confidence::Sure).with_proof(Proof::Link))
}

/// With no ILAS to state the rest. It is only a guess, so that the look goes on for one.
pub(super) fn as_jesd_unstated(
    lanes: &[CodedLane],
    template: &Template,
    absent: usize,
) -> Option<Found> {
    let count = lanes.len() + absent;
    let link = template.on_lanes(count, &[("M", count.to_string())])?;
    let has_data = lanes
        .iter()
        .all(|lane| lane.symbols > 0 && !lane.has_only_commas);
    Some(Found {
        doubt: Some(if has_data {
            Doubt::NoIlas
        } else {
            Doubt::OnlyCommas
        }),
        ..Found::new(link, proposal_of(lanes), Confidence::Guess).with_proof(Proof::Link)
    })
}

pub(super) fn wait_for_sync(lanes: &[CodedLane]) -> bool {
    lanes.len() > 1 && lanes.iter().all(|lane| lane.has_only_commas)
}
