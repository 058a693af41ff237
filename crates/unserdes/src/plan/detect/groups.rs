//! Links of seven slots that are more or less than one chip's lanes and clock: two or three groups
//! with a clock each, a dual 18-bit panel, or the lane or two that a scope has room for.

use unserdes_link::{Link, Role};
use unserdes_report::{Confidence, Diagnosis, Doubt};

use super::catalog::Catalog;
use super::doubt::SLOW_BIT_RATE;
use super::found::Found;
use super::line::{Line, Named};
use super::picture;
use super::proof::Proof;
use super::wires::{STILL_EDGES, Ticking, Wires, planes_of};
use crate::plan::beat::{Beat, bits_by_edges};
use crate::plan::lane_check::SLOTS;
use crate::plan::trial::Trial;
use crate::plan::wiring::Proposal;

/// The clock lane is high for four slots of seven.
const DUTY: f64 = 4.0 / 7.0;
/// How far off that it may be, in a whole link and where nothing else bears it out.
const DUTY_SLACK: f64 = 0.04;
const LONE_DUTY_SLACK: f64 = 0.01;
/// Clocks of one link have periods within this share.
const SAME_RATE: f64 = 0.01;
const LEAST_FRAMES: u64 = 16;

fn clock_lanes<'a>(wires: Wires<'a>) -> Vec<Ticking<'a>> {
    let mut clocks = wires.clocks(Named::Clock);
    clocks.retain(|own| {
        own.line.named == Named::Clock
            || (own.beat.duty - DUTY).abs() < DUTY_SLACK && own.beat.period > 6.9
    });
    clocks
}

/// Whether some line has the pattern of a 7:1 clock from end to end.
pub(super) fn has_clock_lane(wires: Wires) -> bool {
    let mut clocks = clock_lanes(wires).into_iter();
    clocks.any(|own| own.line.named == Named::Not && own.line.repeats_one_pulse())
}

/// The lanes and clocks of a `link`, as if it had this many `groups`. A clock follows its lanes,
/// leads them, or comes with the others at either end.
fn layout<'a>(
    wires: Wires<'a>,
    link: &Link,
    groups: usize,
) -> Option<(Vec<&'a Line>, Vec<Ticking<'a>>)> {
    let mut clocks = clock_lanes(wires);
    let is_named_like_clock = |own: &Ticking| own.is_named_like(&["k"]);
    if clocks.iter().filter(|own| is_named_like_clock(own)).count() == groups {
        clocks.retain(is_named_like_clock);
    }
    let is_named = |own: &Ticking| own.line.named == Named::Clock || is_named_like_clock(own);
    if clocks.len() > groups || (groups > 1 && !clocks.iter().all(is_named)) {
        // Still data can have the clock's pattern.
        let first = wires
            .lines
            .iter()
            .position(|line| line.edges > STILL_EDGES)?;
        let (lanes, size) = (link.data_lanes(), link.data_lanes() / groups + 1);
        let places: [&dyn Fn(usize) -> usize; 4] = [
            &|own| size * own + size - 1,
            &|own| size * own,
            &|own| lanes + own,
            &|own| own,
        ];
        let at = |first: usize, place: &dyn Fn(usize) -> usize, group| {
            clocks
                .iter()
                .copied()
                .find(|own| own.index == first + place(group))
        };
        let from = |first: usize| {
            let mut places = places.iter();
            places.find_map(|place| (0..groups).map(|group| at(first, place, group)).collect())
        };
        clocks = from(first).or_else(|| from(0))?;
    }
    let indices: Vec<usize> = clocks.iter().map(|own| own.index).collect();
    let mut lanes = wires.lanes(&indices);
    // Still lanes at either end are known only by a clock that comes after them.
    if lanes.len() != link.data_lanes() && groups > 1 && *indices.last()? >= link.data_lanes() {
        lanes = wires.others(&indices);
        let rest = lanes.split_off(link.data_lanes().min(lanes.len()));
        if rest.iter().any(|line| line.moves()) {
            return None;
        }
    }
    if lanes.len() != link.data_lanes() {
        return None;
    }
    let is_in_step =
        |own: &Ticking| (own.beat.period / clocks[0].beat.period - 1.0).abs() < SAME_RATE;
    (clocks.len() == groups && clocks.iter().all(is_in_step)).then_some((lanes, clocks))
}

fn lines_of(wires: Wires, lanes: &[&Line], clocks: &[Ticking]) -> (Vec<Line>, Proposal) {
    let roles: Vec<(Role, &Line)> = clocks
        .iter()
        .enumerate()
        .map(|(group, own)| (Role::clock_of(group), own.line))
        .collect();
    let lines = wires.as_stated(lanes, &roles);
    let mut all = lines.iter().map(|line| line.lane.clone());
    let proposal = Proposal {
        data: all.by_ref().take(lanes.len()).collect(),
        clock: all.next(),
        later_clocks: all.collect(),
        ..Proposal::default()
    };
    (lines, proposal)
}

/// The lanes of a link that was named, if it has a clock for each of several groups here.
pub(super) fn lanes_of(wires: Wires, link: &Link) -> Option<Proposal> {
    let mut counts = [3, 2]
        .into_iter()
        .filter(|&groups| link.with_clocks(groups).is_some());
    let (lanes, clocks) = counts.find_map(|groups| {
        layout(wires, link, groups).filter(|_| link.data_lanes() / groups >= 3)
    })?;
    Some(lines_of(wires, &lanes, &clocks).1)
}

pub(super) fn search(wires: Wires) -> Option<Found> {
    if clock_lanes(wires).is_empty() {
        return None;
    }
    let mut shapes = [(12, 3), (8, 2), (6, 2), (6, 1)].into_iter();
    shapes.find_map(|(lanes, groups)| {
        let mut links: Vec<&Link> = Catalog::get()
            .wide()
            .filter(|link| link.data_lanes() == lanes)
            .collect();
        links.retain(|link| link.video.is_some());
        search_as(wires, &links, groups)
    })
}

/// The `links` have the same slots, so only a picture tells them apart.
fn search_as(wires: Wires, links: &[&'static Link], groups: usize) -> Option<Found> {
    let probe = wires.probe;
    let first = links.first()?.with_clocks(groups)?;
    let (lanes, clocks) = layout(wires, &first, groups)?;
    // With one clock, six lines may be fewer lanes and some other wires.
    let is_lane = |line: &&Line| {
        let is_clock = Beat::of(&line.plane).is_some_and(|beat| beat.is_square(LONE_DUTY_SLACK));
        let has_slots = bits_by_edges(&clocks[0].line.plane, &[&line.plane], SLOTS..=SLOTS);
        line.named == Named::Lane || (!is_clock && has_slots.is_some())
    };
    if groups == 1 && !lanes.iter().all(is_lane) {
        return None;
    }
    let (lines, proposal) = lines_of(wires, &lanes, &clocks);
    let trial = Trial::run(probe.simd, &first, &planes_of(&lines), probe.stated_bit);
    let planes: Vec<_> = lanes.iter().map(|line| &line.plane).collect();
    let has_slots = bits_by_edges(&clocks[0].line.plane, &planes, SLOTS..=SLOTS).is_some();
    if trial.good_frames() < LEAST_FRAMES || !has_slots {
        return None;
    }
    if first.columns() > 1 {
        return Some(Found::new(first, proposal, Confidence::Sure).with_proof(Proof::Link));
    }
    let Some(pictured) = picture::find(probe.simd, links, &Vec::from_iter(trial.words())) else {
        let mut others = links.to_vec();
        others.dedup_by_key(|link| &link.name);
        return (groups > 1).then(|| {
            Found::new(links[0].clone(), proposal, Confidence::Likely)
                .or_else(others)
                .with_proof(Proof::Frames)
        });
    };
    let found = Found::new(pictured.link.clone(), proposal, pictured.confidence());
    Some(found.or_else(pictured.alike).with_proof(Proof::Link))
}

/// A clock lane with too few lanes, or none, to say which link it is.
pub(super) fn search_part(wires: Wires) -> Option<Found> {
    let clocks = clock_lanes(wires);
    let clock = *clocks
        .iter()
        .max_by_key(|own| (own.is_named_like(&["k"]), own.index))?;
    let mut lanes = wires.lanes(&[clock.index]);
    lanes.retain(|line| line.is_one_wire());
    let (lines, mut proposal) = lines_of(wires, &lanes, &[clock]);
    let template = Catalog::get().any_seven_to_one();
    let link = template.on_lanes(lanes.len().max(1), &[])?;
    let clock_hz = wires.probe.sample_rate.map(|rate| rate / clock.beat.period);
    if clock_hz.is_some_and(|hz| hz * f64::from(SLOTS) <= SLOW_BIT_RATE) {
        return None;
    }
    if lanes.is_empty() {
        proposal.absent = vec![0];
        let is_exact = (clock.beat.duty - DUTY).abs() < LONE_DUTY_SLACK && clock_hz.is_some();
        return is_exact.then(|| Found {
            doubt: Some(Doubt::ClockAlone),
            ..Found::new(link, proposal, Confidence::Guess)
        });
    }
    let planes: Vec<_> = lanes.iter().map(|line| &line.plane).collect();
    let trial = Trial::run(
        wires.probe.simd,
        &link,
        &planes_of(&lines),
        wires.probe.stated_bit,
    );
    let words: Vec<u64> = trial.words().collect();
    // A bus's wires change only with its clock, and a lane within a word.
    let changes_within = |word: &&u64| {
        (0..lanes.len()).any(|lane| ![0, 0x7f].contains(&(*word >> (SLOTS as usize * lane) & 0x7f)))
    };
    let is_serial = 2 * words.iter().filter(changes_within).count() > words.len();
    let has_slots = bits_by_edges(&clock.line.plane, &planes, 2..=SLOTS) == Some(SLOTS);
    if !is_serial
        || !has_slots
        || clock.beat.is_square(0.0)
        || 10 * trial.good_frames() < 9 * trial.findings.count.max(LEAST_FRAMES)
    {
        return None;
    }
    let mut found = Found::new(link, proposal, Confidence::Likely).with_proof(Proof::Frames);
    let inner = &words[1..words.len() - 1];
    let constant = inner
        .iter()
        .all(|&word| word == inner[0])
        .then_some(inner[0]);
    found.notes.push(Diagnosis::PartOfLink {
        lanes: lanes.len(),
        constant,
    });
    Some(found)
}
