//! The evidence that some lines are an image sensor's: sync words, in their turn.

use unserdes_clock::PlaneSamples;
use unserdes_link::{Kind, LineEdge, Link, Role, SyncMeaning};
use unserdes_simd::{Plane, Simd};

use super::bundle::sure_or_likely;
use super::doubt::SLOW_BIT_RATE;
use super::found::Found;
use super::line::{Line, Named};
use super::proof::Proof;
use super::wires::{Ticking, Wires, fastest, flipped, planes_of};
use crate::plan::trial::{Trial, inverted, recover_by_bit_clock};
use crate::plan::wiring::Proposal;
use crate::template::{Template, borrowed};

/// Lines are tried as every link until this many have had no sync words.
const MOST_BARREN_LINES: usize = 20;
/// What a fault and a loss of lock take from a fit, in edges of lines.
const FAULT_PRICE: i64 = 2;
const LOSS_PRICE: i64 = 4;
/// The edges of lines that make a link likely, and sure.
const LIKELY_EDGES: i64 = 3;
const SURE_EDGES: i64 = 6;

/// A link of one lane, or of one and a sync lane, and the settings that make it.
struct Narrow<'a> {
    template: &'a Template,
    settings: Vec<(String, String)>,
    link: Link,
}

/// How well some bits fit, less a price for each fault. `None` if they give no words.
///
/// A signal near zero has words like a code's, so only lines that come at a steady pace count: for
/// two edges each if they end with a code, and else for one.
fn fit_of(simd: Simd, link: &Link, planes: &[&Plane]) -> Option<i64> {
    let trial = Trial::of_bits(simd, link, planes);
    let marks = trial.findings.lines.iter();
    let ends: Vec<u64> = marks
        .filter(|mark| mark.edge == LineEdge::End)
        .map(|mark| mark.word)
        .collect();
    let mut periods: Vec<u64> = ends.windows(2).map(|pair| pair[1] - pair[0]).collect();
    periods.sort_unstable();
    let steady = periods
        .chunk_by(|one, other| one == other)
        .map(<[u64]>::len)
        .max();
    let lines = steady.map_or(ends.len(), |periods| periods + 1) as i64;
    let has_ends = link.sync_words()?.word_for(SyncMeaning::LineEnd).is_some();
    let price = FAULT_PRICE * trial.count(&[Kind::SyncCode]) as i64
        + LOSS_PRICE * trial.count(&[Kind::LockLoss]) as i64;
    (trial.findings.count > 0).then_some(if has_ends { 2 * lines } else { lines } - price)
}

fn narrow_links(template: &Template) -> Vec<Narrow<'_>> {
    let narrow = |settings: Vec<(String, String)>| {
        let link = template.link(&borrowed(&settings))?;
        let link = link.with_sample_lanes(1 + usize::from(link.has_sync_lane()));
        Some(Narrow {
            template,
            settings,
            link,
        })
    };
    template
        .listed_settings()
        .into_iter()
        .filter_map(narrow)
        .collect()
}

pub(super) fn search(wires: Wires, templates: &[Template], is_named: bool) -> Option<Found> {
    let mut clocks = wires.clocks(Named::Clock);
    clocks.retain(|own| own.beat.is_square(0.2));
    // An idle lane may tick as fast, but is not named as a clock, and comes before it.
    let clock = fastest(clocks)
        .into_iter()
        .max_by_key(|own| (own.is_named_like(&["k"]), own.index));
    let links: Vec<Narrow> = templates.iter().flat_map(narrow_links).collect();
    let with = |clock: Option<Ticking>| {
        (is_named || !is_slow_bus(wires, clock))
            .then(|| search_with(wires, clock, &links, is_named))?
    };
    let clocked = clock.and_then(|clock| with(Some(clock)));
    clocked.or_else(|| wires.may_lack(Named::Clock).then(|| with(None))?)
}

/// Slow lines, with no clock or one that rests for most of the time, are not worth the search.
fn is_slow_bus(wires: Wires, clock: Option<Ticking>) -> bool {
    let bit = clock.map_or(1.0, |own| own.beat.period / 2.0);
    let rests = |own: Ticking| 2.0 * own.line.edges as f64 * bit < own.line.plane.end() as f64;
    let is_slow = (wires.probe.sample_rate).is_some_and(|rate| rate / bit <= SLOW_BIT_RATE);
    is_slow && clock.is_none_or(rests)
}

fn search_with(
    wires: Wires,
    clock: Option<Ticking>,
    links: &[Narrow],
    is_named: bool,
) -> Option<Found> {
    let lanes = wires.lanes(&Vec::from_iter(clock.map(|own| own.index)));
    let roles = Vec::from_iter(clock.map(|own| (Role::Clock, own.line)));
    let mut lines = wires.as_stated(&lanes, &roles);
    let clock_line = clock.and_then(|_| lines.pop());
    let candidates = Candidates {
        simd: wires.probe.simd,
        bits: bits_of(wires, &lines, clock_line.as_ref())?,
        lines,
        are_named: wires.has_named_lanes(),
    };
    let marked = candidates.best_marked(links);
    let marked = marked.filter(|own| is_named || own.fit >= LIKELY_EDGES)?;
    let (data, narrow) = if marked.narrow.link.has_sync_lane() {
        candidates.beside_sync_lane(&marked, links)?
    } else {
        (candidates.with_codes(&marked), marked.narrow)
    };
    let settings = borrowed(&narrow.settings);
    let link = narrow.template.on_lanes(data.len(), &settings)?;
    let proposal = Proposal {
        data: data.into_iter().map(|line| line.lane).collect(),
        clock: clock_line.map(|line| line.lane),
        ..Proposal::default()
    };
    let is_sure = marked.fit >= SURE_EDGES;
    let found = Found::new(link, proposal, sure_or_likely(is_sure));
    Some(found.with_proof(Proof::of(true, is_sure)))
}

/// With no clock, each sample must be a bit.
fn bits_of(wires: Wires, lines: &[Line], clock: Option<&Line>) -> Option<Vec<Plane>> {
    let probe = wires.probe;
    let Some(clock) = clock else {
        let is_direct = probe.stated_bit.is_none_or(|bit| bit == PlaneSamples::ONE)
            && lines.iter().all(|line| line.timebase.step() <= 1);
        return is_direct.then(|| planes_of(lines));
    };
    let all = lines.iter().chain([clock]);
    let planes: Vec<&Plane> = all.map(|line| &line.plane).collect();
    Some(recover_by_bit_clock(probe.simd, &planes, probe.stated_bit).bits)
}

/// The lines that may be lanes, and the bits of each.
struct Candidates {
    simd: Simd,
    lines: Vec<Line>,
    bits: Vec<Plane>,
    are_named: bool,
}

/// A line that has sync words.
struct Marked<'a> {
    index: usize,
    is_flipped: bool,
    narrow: &'a Narrow<'a>,
    fit: i64,
}

impl Candidates {
    fn plane(&self, index: usize, is_flipped: bool) -> Plane {
        match is_flipped {
            true => inverted(&self.bits[index]),
            false => self.bits[index].clone(),
        }
    }

    fn line(&self, index: usize, is_flipped: bool) -> Line {
        match is_flipped {
            true => flipped(&self.lines[index]),
            false => self.lines[index].clone(),
        }
    }

    fn fit_alone(&self, narrow: &Narrow, plane: &Plane) -> Option<i64> {
        fit_of(
            self.simd,
            &narrow.link,
            &vec![plane; narrow.link.data_lanes()],
        )
    }

    /// Of fits that are as good, the upright one and the earlier link are taken.
    fn best_marked<'a>(&self, links: &'a [Narrow<'a>]) -> Option<Marked<'a>> {
        let mut best: Option<Marked> = None;
        let moving = (0..self.lines.len()).filter(|&index| self.lines[index].moves());
        for index in moving.take(MOST_BARREN_LINES) {
            for is_flipped in [true, false] {
                let plane = self.plane(index, is_flipped);
                for narrow in links.iter().rev() {
                    let is_best = |&fit: &i64| best.as_ref().is_none_or(|own| fit >= own.fit);
                    if let Some(fit) = self.fit_alone(narrow, &plane).filter(is_best) {
                        best = Some(Marked {
                            index,
                            is_flipped,
                            narrow,
                            fit,
                        });
                    }
                }
            }
            if best.as_ref().is_some_and(|own| own.fit >= SURE_EDGES) {
                break;
            }
        }
        best
    }

    /// Each line in the polarity in which it passes the `test`, if it does in either.
    fn passing(&self, test: impl Fn(&Plane) -> bool) -> Vec<Option<Line>> {
        let of_line = |index| {
            let passes = |&is_flipped: &bool| test(&self.plane(index, is_flipped));
            let is_flipped = [false, true].into_iter().find(passes)?;
            Some(self.line(index, is_flipped))
        };
        (0..self.lines.len()).map(of_line).collect()
    }

    /// The lines that were `found`, by index. Those that were named, or lie among them, stay whatever
    /// they hold.
    fn spanning(&self, found: Vec<Option<Line>>) -> Vec<(usize, Line)> {
        let first = found.iter().position(Option::is_some);
        let last = found.iter().rposition(Option::is_some);
        let span = first.zip(last).filter(|_| !self.are_named);
        let is_kept = |index| span.is_none_or(|(first, last)| (first..=last).contains(&index));
        let kept = found.into_iter().enumerate().filter(|own| is_kept(own.0));
        kept.map(|(index, own)| (index, own.unwrap_or_else(|| self.line(index, false))))
            .collect()
    }

    fn with_codes(&self, marked: &Marked) -> Vec<Line> {
        let has_codes = |plane: &Plane| {
            let fit = self.fit_alone(marked.narrow, plane);
            fit.is_some_and(|own| 2 * own >= marked.fit)
        };
        let kept = self.spanning(self.passing(has_codes)).into_iter();
        kept.map(|(_, line)| line).collect()
    }

    /// The data lanes and then the sync lane, and the one of the `links` whose CRC most lanes keep.
    fn beside_sync_lane<'a>(
        &self,
        marked: &Marked,
        links: &'a [Narrow<'a>],
    ) -> Option<(Vec<Line>, &'a Narrow<'a>)> {
        let sync = self.plane(marked.index, marked.is_flipped);
        let seeds = links.iter().filter(|own| {
            own.link.name == marked.narrow.link.name
                && own.link.word_bits() == marked.narrow.link.word_bits()
        });
        let by_crc = |seed: &'a Narrow<'a>| {
            let mut found = self.passing(|plane| {
                let trial = Trial::of_bits(self.simd, &seed.link, &[plane, &sync]);
                4 * trial.count(&[Kind::Crc]) < marked.fit.max(0) as u64
            });
            found[marked.index] = None;
            (found, seed)
        };
        let keepers = |found: &[Option<Line>]| found.iter().flatten().count();
        let (mut found, seed) = seeds.rev().map(by_crc).max_by_key(|own| keepers(&own.0))?;

        // A broken lane next to the good ones is the link's too, and must be seen to fail.
        let is_lane =
            |found: &[Option<Line>], index: usize| found.get(index).is_some_and(Option::is_some);
        while !keepers(&found).is_power_of_two() {
            let is_broken = |&index: &usize| {
                let is_beside =
                    is_lane(&found, index + 1) || is_lane(&found, index.wrapping_sub(1));
                is_beside && index != marked.index && !is_lane(&found, index)
            };
            let Some(index) = (0..found.len()).rfind(is_broken) else {
                break;
            };
            found[index] = Some(self.line(index, false));
        }
        let mut data = self.spanning(found);
        data.retain(|&(index, _)| index != marked.index);
        let data = data.into_iter().map(|(_, line)| line);
        let sync_line = self.line(marked.index, marked.is_flipped);
        Some((data.chain([sync_line]).collect(), seed))
    }
}
