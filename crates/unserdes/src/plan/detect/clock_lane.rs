//! Which line is the word clock of a link with seven slots, and which are its data lanes.

use unserdes_clock::{PlaneSamples, edges_in};
use unserdes_link::{Definition, Kind, Link};
use unserdes_simd::Plane;

use super::line::Line;
use super::probe::Probe;
use super::readings::SAME_RATE;
use crate::plan::lane_check::SLOTS;
use crate::plan::trial::Trial;
use crate::plan::wiring::Proposal;

/// Any of the clock patterns, with one lane that is not looked at.
const CLOCK_ALONE: &str = "
version = 1
name = 'clock'
frame.lanes = ['D0..D6']
clock = { send = '1100011', accept = '1x00011', deskew = ['1111100', '1100000'] }
";

/// The most lines that are tried as the clock.
const MOST_CANDIDATES: usize = 12;

/// A clock has about this many good frames at least, and nine tenths as many as any other line.
const LEAST_FRAMES: u64 = 8;

/// The periods from which a line is judged to be regular: at most, and at least.
const MOST_PERIODS: usize = 64;
const LEAST_PERIODS: usize = 7;

/// A line is judged at this many places, since a clock may start late or stop early.
const PLACES: u64 = 16;
/// And at one part in each of these from its end, for a clock that only just starts.
const LAST_SHARES: [u64; 2] = [64, 256];
/// The periods for which a line is then tried, and at how many places at most.
const TRIED_PERIODS: u64 = 512;
const MOST_TRIALS: usize = 6;

/// At least this many data lanes look like clocks during a deskew.
const DESKEWED_LANES: usize = 4;

/// A run within this many bits of half a word is that of a square wave.
const SQUARE_TOLERANCE: f64 = 0.1;

/// A lane with no more edges than this only woke up, or went to sleep.
const STILL_EDGES: u64 = 2;

/// A line that could be the clock.
pub(super) struct Candidate {
    /// Its index among the lines.
    pub line: usize,
    pub bit: PlaneSamples,
    /// A sample a little before it begins.
    pub from: u64,
    good_frames: u64,
    shows_deskew: bool,
    is_named_like_clock: bool,
    /// Whether it is high for half its period, as the word clock beside a link is.
    is_square: bool,
}

pub(super) fn find_clock(probe: &Probe, lines: &[Line]) -> Option<Candidate> {
    if probe.wiring.is_clock_absent {
        return None;
    }
    let clock_alone = Definition::parse("clock", CLOCK_ALONE)
        .ok()?
        .link(&[])
        .ok()?;
    let is_named = lines.iter().any(|line| line.is_named_clock());
    let mut candidates = Vec::new();
    for (index, line) in lines.iter().enumerate() {
        if line.is_named_clock() == is_named && (is_named || line.is_one_wire()) {
            candidates.extend(as_clock(probe, &clock_alone, line, index));
        }
        if candidates.len() == MOST_CANDIDATES {
            break;
        }
    }
    drop_half_rates(&mut candidates);
    let most_frames = candidates.iter().map(|own| own.good_frames).max()?;
    let like_clocks = candidates
        .iter()
        .filter(|own| own.good_frames >= LEAST_FRAMES && !own.shows_deskew);
    // A few lanes of constant data may look like clocks too, but not nearly all that are regular.
    let like_clocks = like_clocks.count();
    let may_deskew = like_clocks >= DESKEWED_LANES && like_clocks + 2 >= candidates.len();
    // A clock may stop before its trial ends, so half as long a run is still in the race.
    let enough = most_frames.clamp(LEAST_FRAMES, TRIED_PERIODS / 2);
    candidates.retain(|own| own.good_frames * 10 >= enough * 9);
    // During deskew the data lanes look like a clock, and only the clock looks like deskew. Failing
    // that and a name, the clock usually comes last.
    candidates.into_iter().max_by_key(|own| {
        let is_steady = own.good_frames * 10 >= most_frames * 9;
        (
            is_steady,
            own.shows_deskew == may_deskew,
            !own.is_square,
            own.is_named_like_clock,
            own.line,
        )
    })
}

/// Whether its name has a k in it, as `ck` and `clk` do.
fn is_named_like_clock(line: &Line) -> bool {
    line.name.to_lowercase().contains('k')
}

/// Whether its runs are each half a word, where a lane's are whole bits.
fn is_square(plane: &Plane, bit: PlaneSamples) -> bool {
    let edges: Vec<u64> = edges_in(plane, 0..plane.end()).take(MOST_PERIODS).collect();
    let off_half =
        |pair: &[u64]| ((pair[1] - pair[0]) as f64 / bit.0 - f64::from(SLOTS) / 2.0).abs();
    let square_runs = edges
        .windows(2)
        .filter(|pair| off_half(pair) < SQUARE_TOLERANCE);
    square_runs.count() * 4 > edges.len() * 3
}

/// Whether a line is the word clock or the bit clock that a simulation shows beside a link.
fn is_other_clock(line: &Line, bit: PlaneSamples) -> bool {
    is_square(&line.plane, bit) || line.is_bit_clock(bit, SAME_RATE)
}

/// An idle lane of a balanced link is a square wave at half the clock's rate.
fn drop_half_rates(candidates: &mut Vec<Candidate>) {
    let most_frames = candidates.iter().map(|own| own.good_frames).max();
    let lasting = (candidates.iter()).filter(|own| Some(2 * own.good_frames) >= most_frames);
    let bits: Vec<f64> = lasting.map(|own| own.bit.0).collect();
    candidates.retain(|own| {
        let is_half_rate = |bit: &f64| (own.bit.0 / bit / 2.0 - 1.0).abs() < SAME_RATE;
        !bits.iter().any(is_half_rate)
    });
}

/// The line's trial at the first place where it is regular and has frames. Noise can be regular by
/// chance, so a few places are tried. `None` if it is regular nowhere, and was not named.
fn as_clock(probe: &Probe, clock_alone: &Link, line: &Line, index: usize) -> Option<Candidate> {
    let end = line.plane.end();
    let anywhere = Regular {
        from: 0,
        period: end,
    };
    let places = regular_places(&line.plane).take(MOST_TRIALS);
    let mut candidate = None;
    for Regular { from, period } in places.chain(line.is_named_clock().then_some(anywhere)) {
        let part = line
            .plane
            .part(from..end.min(from + TRIED_PERIODS * period));
        let trial = Trial::run(probe.simd, clock_alone, &[&part; 2], probe.stated_bit);
        candidate = Some(Candidate {
            line: index,
            bit: trial.bit,
            from: from.saturating_sub(end / PLACES),
            good_frames: trial.good_frames().min(TRIED_PERIODS),
            shows_deskew: trial.lasted(Kind::Deskew) > 0,
            is_named_like_clock: is_named_like_clock(line),
            is_square: is_square(&part, trial.bit),
        });
        if trial.good_frames() >= LEAST_FRAMES {
            break;
        }
    }
    candidate
}

/// Where a line's rising edges are evenly spaced.
struct Regular {
    from: u64,
    period: u64,
}

fn regular_places(plane: &Plane) -> impl Iterator<Item = Regular> {
    let evenly = (0..PLACES).map(|place| plane.end() * place / PLACES);
    let places = evenly.chain(LAST_SHARES.map(|share| plane.end() - plane.end() / share));
    let mut last_period = None;
    // A second place with the same period would only show the same.
    places
        .filter_map(|from| regular_from(plane, from))
        .filter(move |own| {
            last_period
                .replace(own.period)
                .is_none_or(|last| last.abs_diff(own.period) > 1)
        })
}

/// `None` unless most rising edges from sample `at` on are evenly spaced, and far enough apart for
/// a word.
fn regular_from(plane: &Plane, mut at: u64) -> Option<Regular> {
    let end = plane.end();
    let mut rises = Vec::new();
    while rises.len() <= MOST_PERIODS {
        let fall = plane.run_end(at..end, true);
        at = plane.run_end(fall..end, false);
        if at >= end {
            break;
        }
        rises.push(at);
    }
    let mut periods: Vec<u64> = rises.windows(2).map(|pair| pair[1] - pair[0]).collect();
    if periods.len() < LEAST_PERIODS {
        return None;
    }
    // Chatter adds short periods, so only the longer half is judged.
    periods.sort_unstable();
    let shorter = periods[periods.len() * 5 / 8];
    let longer = periods[periods.len() * 15 / 16 - 1];
    let is_regular = longer >= u64::from(SLOTS) && longer - shorter <= 1 + shorter / 6;
    // Stray edges may come well before the clock does.
    let mut pairs = rises.windows(2);
    let last_gap = pairs.rposition(|pair| pair[1] - pair[0] > 2 * longer);
    let first = last_gap.map_or(0, |gap| gap + 1);
    let first = if first < rises.len() / 2 { first } else { 0 };
    is_regular.then(|| Regular {
        from: rises[first].saturating_sub(longer),
        period: longer,
    })
}

/// The indices of the data lines that go with a clock, if there are as many as one of `counts`,
/// which are in falling order. Plain data can look like another clock, so one that is not named as
/// such is left out only if the lines do not add up with it.
pub(super) fn data_lines(
    probe: &Probe,
    lines: &[Line],
    clock: &Candidate,
    counts: &[usize],
) -> Option<Vec<usize>> {
    let is_wire = |&index: &usize| index != clock.line && lines[index].is_one_wire();
    let mut others: Vec<usize> = (0..lines.len()).filter(is_wire).collect();
    let is_clock =
        |index: usize| !probe.has_chosen_lines() && is_other_clock(&lines[index], clock.bit);
    others.retain(|&index| !(is_named_like_clock(&lines[index]) && is_clock(index)));
    lanes_among(probe, lines, &others, clock.line, counts).or_else(|| {
        others.retain(|&index| !is_clock(index));
        lanes_among(probe, lines, &others, clock.line, counts)
    })
}

/// Those of the `others` that are lanes.
///
/// A lane may be still, so a quiet channel counts where it lies among the rest. The choices, best
/// first: all before the clock, all but the clock, all from the first active line to the last, the
/// active ones alone, and the fewest after the clock that take in every active one.
fn lanes_among(
    probe: &Probe,
    lines: &[Line],
    others: &[usize],
    clock: usize,
    counts: &[usize],
) -> Option<Vec<usize>> {
    let active: Vec<usize> = others
        .iter()
        .copied()
        .filter(|&index| lines[index].edges > STILL_EDGES)
        .collect();
    let first_active = active.first().copied().unwrap_or(0);
    let last_active = active.last().copied().unwrap_or(0);
    let spanned = |from: usize, to: usize| -> Vec<usize> {
        others
            .iter()
            .copied()
            .filter(|index| (from..=to).contains(index))
            .collect()
    };

    let mut choices = Vec::new();
    if last_active < clock {
        choices.push(spanned(0, clock));
    }
    choices.extend([others.to_vec(), spanned(first_active, last_active), active]);
    if probe.has_chosen_lines() {
        choices.retain(|lines| *lines == others);
    }
    if first_active > clock {
        let after_clock = counts
            .iter()
            .rev()
            .map(|&count| spanned(clock, clock + count));
        choices.extend(after_clock.filter(|lines| lines.contains(&last_active)));
    }
    choices
        .into_iter()
        .find(|lines| counts.contains(&lines.len()))
}

/// The lanes of a link that was named.
pub(super) fn lanes_of(probe: &Probe, link: &Link) -> Option<Proposal> {
    probe.sets_of_lanes().into_iter().find_map(|lines| {
        let clock = find_clock(probe, lines)?;
        let data = data_lines(probe, lines, &clock, &[link.data_lanes()])?;
        Some(Proposal {
            data: data
                .into_iter()
                .map(|index| lines[index].lane.clone())
                .collect(),
            clock: Some(lines[clock.line].lane.clone()),
            ..Proposal::default()
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clock_is_regular_and_data_is_not() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut clock = Plane::default();
        let mut data = Plane::default();
        for _ in 0..300 {
            clock.push(0b110_0011, SLOTS);
            data.push_run(random.bool(), 7);
        }
        assert!(regular_places(&clock).next().is_some());
        assert!(regular_from(&data, 0).is_none());
    }
}
