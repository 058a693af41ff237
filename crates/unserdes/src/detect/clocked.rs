//! Links of seven slots with a clock lane.

use unserdes_capture::Lane;
use unserdes_link::{Definition, Kind, Link, count_breaches, count_unused};
use unserdes_payload::{Inspector, VideoWatcher};
use unserdes_simd::Plane;

use super::probe::{Line, Probe};
use super::{Confidence, Found};
use crate::diagnose::lanes::Framed;
use crate::request::Request;
use crate::trial::{Trial, built_in, inverted, recover_bits};

const LANE_COUNTS: [usize; 3] = [8, 4, 3];

/// Any of the clock patterns, with one lane that is not looked at.
const CLOCK_ALONE: &str = "version = 1\nname = 'clock'\nframe.lanes = ['D0..D6']\nclock = { send = '1100011', accept = '1x00011', deskew = ['1111100', '1100000'] }";

/// Whether most rising edges are evenly spaced, with the line high for about as long as a 7:1 clock is.
fn is_regular(plane: &Plane) -> bool {
    let mut at = plane.end() / 2;
    let mut next = |level: bool| {
        at = plane.run_end(at..plane.end(), level);
        Some(at).filter(|&at| at < plane.end())
    };
    let mut periods: Vec<u64> = std::iter::from_fn(|| next(true).and_then(|_| next(false)))
        .take(65)
        .collect::<Vec<_>>()
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .collect();
    periods.sort_unstable();
    // Chatter adds short periods, so only the longer half is judged.
    periods.len() >= 8
        && periods[periods.len() * 7 / 8] >= 7
        && periods[periods.len() * 7 / 8] - periods[periods.len() * 5 / 8]
            <= 1 + periods[periods.len() * 5 / 8] / 6
}

/// The index of the clock lane, and its samples a bit.
pub(super) fn find_clock(request: &Request, probe: &Probe) -> Option<(usize, f64)> {
    let alone = Definition::parse("clock", CLOCK_ALONE)
        .and_then(|definition| definition.link(&[]))
        .ok()?;
    let named = probe.lines.iter().any(|line| line.is_named_clock);
    let could_be = |(_, line): &(usize, &Line)| {
        if named {
            line.is_named_clock
        } else {
            line.lane.signals.len() == 1 && is_regular(&line.plane)
        }
    };
    let trials = probe
        .lines
        .iter()
        .enumerate()
        .filter(could_be)
        .take(12)
        .map(|(index, line)| {
            let trial = Trial::run(
                request.simd,
                &alone,
                &[&line.plane, &line.plane],
                probe.samples_per_bit,
            );
            // During deskew the data lanes look like a clock, and only the clock looks like deskew.
            (
                trial.lasted(Kind::Deskew) > 0,
                trial.good_frames(),
                line.name.to_lowercase().contains('k'),
                index,
                trial.samples_per_bit,
            )
        });
    let trials: Vec<_> = trials.collect();
    let most = trials.iter().map(|trial| trial.1).max()?.max(16);
    let whole = trials.into_iter().filter(|trial| trial.1 * 10 >= most * 9);
    whole
        .max_by_key(|trial| (trial.0, trial.2, trial.3))
        .map(|trial| (trial.3, trial.4))
}

/// The data lines that go with a clock, if there are as many as one of `counts`.
fn data_lines(probe: &Probe, clock: usize, counts: &[usize]) -> Option<Vec<usize>> {
    let others: Vec<usize> = (0..probe.lines.len())
        .filter(|&index| index != clock && probe.lines[index].lane.signals.len() == 1)
        .collect();
    let active: Vec<usize> = others
        .iter()
        .copied()
        .filter(|&index| probe.lines[index].edges > 2)
        .collect();
    let spanned = |from: usize, to: usize| {
        others
            .iter()
            .copied()
            .filter(|index| (from..=to).contains(index))
            .collect::<Vec<_>>()
    };
    let (first, last) = (
        active.first().copied().unwrap_or(0),
        active.last().copied().unwrap_or(0),
    );
    // A lane may be still, so quiet channels count where they lie among the rest.
    let before_clock = Some(spanned(0, clock)).filter(|_| last < clock);
    let mut choices = [
        before_clock,
        Some(others.clone()),
        Some(spanned(first, last)),
        Some(active),
    ]
    .into_iter()
    .flatten();
    let after_clock = || {
        counts
            .iter()
            .rev()
            .map(|&count| spanned(clock, clock + count))
            .find(|lines| first > clock && lines.contains(&last) && counts.contains(&lines.len()))
    };
    choices
        .find(|lines| counts.contains(&lines.len()) && (!probe.is_chosen || *lines == others))
        .or_else(after_clock)
}

pub(super) fn lanes_around(probe: &Probe, clock: usize, counts: &[usize]) -> Option<Vec<Lane>> {
    Some(
        data_lines(probe, clock, counts)?
            .into_iter()
            .chain([clock])
            .map(|index| probe.lines[index].lane.clone())
            .collect(),
    )
}

pub(super) fn search(request: &Request, probe: &Probe) -> Option<Found> {
    (probe.lines.len() >= 4).then_some(())?;
    let Some((clock, ratio)) = find_clock(request, probe) else {
        return without_clock(request, probe);
    };
    let indices = data_lines(probe, clock, &LANE_COUNTS)?;
    let mut lanes = lanes_around(probe, clock, &LANE_COUNTS)?;
    lanes[indices.len()].inverted = false;
    let planes: Vec<&Plane> = indices
        .iter()
        .chain([&clock])
        .map(|&index| &probe.lines[index].plane)
        .collect();
    let (mut bits, _) = recover_bits(request.simd, &planes, Some(7), Some(ratio));
    let count = indices.len();

    let as_ds90cr485 = |bits: &[Plane], lanes: &[Lane]| {
        (count > 3)
            .then(|| ds90cr485(request, bits, lanes))
            .flatten()
    };
    let upright = as_ds90cr485(&bits, &lanes);
    let mut clock_swapped = (bits.clone(), lanes.clone());
    (clock_swapped.0[count], clock_swapped.1[count].inverted) = (inverted(&bits[count]), true);
    if let Some(found) = upright.or_else(|| as_ds90cr485(&clock_swapped.0, &clock_swapped.1)) {
        return Some(found);
    }
    let names: &[&str] = match count {
        3 => &["channel-link-21", "fpd-link-18"],
        4 => &["channel-link-28", "vesa-24", "jeida-24", "camera-link"],
        _ => &["dual-vesa-24", "dual-jeida-24"],
    };
    let run = |link: &Link, bits: &[Plane]| {
        Trial::run(
            request.simd,
            link,
            &bits.iter().collect::<Vec<_>>(),
            Some(1.0),
        )
    };
    let plain = built_in(names[0], &[]);
    if run(&plain, &clock_swapped.0).good_frames() > run(&plain, &bits).good_frames() {
        (bits, lanes) = clock_swapped;
    }
    let trial = run(&plain, &bits);
    let words: Vec<u64> = trial.words().collect();
    let pictures = names.iter().filter_map(|name| {
        let link = built_in(name, &[]);
        let mut watcher = VideoWatcher::new(link.video.as_ref()?, true);
        watcher.take(&words);
        let video = watcher.finish().filter(|video| video.height >= 3)?;
        // Camera Link's DVAL is a display's DE, but only a display has a pulse of sync between porches.
        let has_porches = video
            .horizontal
            .is_some_and(|sync| sync.front_porch > 0 && sync.back_porch > 0);
        let is_display = link.video.as_ref()?.hsync.is_some();
        let fit = if is_display && video.horizontal.is_none() {
            0
        } else {
            1 + u8::from(has_porches)
        };
        Some((fit, watcher.pictures.first()?.roughness(), link))
    });
    let mut pictures: Vec<(u8, f64, Link)> = pictures.collect();
    let best_fit = pictures.iter().map(|picture| picture.0).max();
    pictures.retain(|picture| Some(picture.0) == best_fit);
    let smoothest = pictures
        .iter()
        .map(|picture| picture.1)
        .fold(f64::MAX, f64::min);
    if let Some((_, roughness, link)) = pictures
        .iter()
        .find(|picture| picture.1 <= 1.25 * smoothest)
    {
        let alike: Vec<&str> = pictures
            .iter()
            .filter(|other| other.1 <= 1.25 * roughness)
            .map(|other| other.2.name.as_str())
            .collect();
        return Some(Found::new(
            link.clone(),
            lanes,
            // To Camera Link, a display's blanking looks like a flat picture.
            if alike.len() == 1 && *roughness > 0.0 {
                Confidence::Sure
            } else {
                Confidence::Likely
            },
            &alike,
        ));
    }
    let (link, confidence) = if count == 8 {
        (
            built_in("ds90cr485", &[]),
            Confidence::of(&trial).min(Confidence::Likely),
        )
    } else {
        (plain, Confidence::of(&trial))
    };
    (trial.good_frames() >= 12 || count == 8).then_some(())?;
    // Blanking, or a line of pixels, keeps the wire that would be DE still for a long time.
    let enable = 1 << if count == 3 { 20 } else { 26 };
    let wants_longer_look = words
        .chunk_by(|a, b| (a ^ b) & enable == 0)
        .any(|run| run.len() >= 64);
    Some(Found {
        wants_longer_look,
        ..Found::new(link, lanes, confidence, names)
    })
}

/// The DS90CR485 shows itself by its balance rule, or by the slots that it leaves low.
fn ds90cr485(request: &Request, bits: &[Plane], lanes: &[Lane]) -> Option<Found> {
    let count = (bits.len() - 1).to_string();
    let link = |balance: &str, order: &str| {
        built_in(
            "ds90cr485",
            &[
                ("lanes", &count),
                ("balance", balance),
                ("bit-order", order),
            ],
        )
    };
    let (plain, balanced) = (link("off", "low-first"), link("on", "low-first"));
    let framed = Framed::new(request.simd, &balanced, bits.to_vec());
    let trial = |link: &Link| {
        Trial::run(
            request.simd,
            link,
            &bits.iter().collect::<Vec<_>>(),
            Some(1.0),
        )
    };
    if framed.count < 12 {
        let only_deskew = framed.trial.lasted(Kind::Deskew) >= 32;
        return only_deskew
            .then(|| Found::new(plain, lanes.to_vec(), Confidence::Guess, &["balance=on"]));
    }
    let keeps_rule = |lane: &usize| framed.best_shift(*lane).is_some() || framed.is_swapped(*lane);
    if (0..bits.len() - 1).filter(keeps_rule).count() * 2 >= bits.len() - 1 {
        let mut lanes = lanes.to_vec();
        (0..bits.len() - 1)
            .filter(|&lane| framed.is_swapped(lane))
            .for_each(|lane| lanes[lane].inverted ^= true);
        let shows_pattern = |link: &Link| {
            Inspector::of_words(request.simd, link, &trial(link).findings.words)
                .pattern
                .is_some()
        };
        let ordered = [balanced.clone(), link("on", "high-first")]
            .into_iter()
            .find(shows_pattern);
        let confidence = if framed.count >= 100 {
            Confidence::Sure
        } else {
            Confidence::Likely
        };
        let alike: &[&str] = if ordered.is_some() {
            &[]
        } else {
            &["bit-order=high-first"]
        };
        return Some(Found::new(
            ordered.unwrap_or(balanced),
            lanes,
            confidence,
            alike,
        ));
    }
    let own = trial(&plain);
    let (at, frames) = own.longest_run();
    // Blanking on a display leaves the same slots still, so only frames with news are evidence.
    let changes = own
        .words()
        .zip(own.words().skip(1))
        .filter(|(before, word)| before != word)
        .count() as u64;
    for flip in [false, true] {
        let unused = |(lane, plane): (usize, &Plane)| {
            count_unused(
                &plain,
                lane,
                &if flip { inverted(plane) } else { plane.clone() },
                at,
                frames,
            )
        };
        let unused_are_low = bits[..bits.len() - 1]
            .iter()
            .enumerate()
            .map(unused)
            .sum::<u64>()
            * 50
            <= changes;
        if unused_are_low && (own.variety() >= 8 || (bits.len() == 9 && !flip)) {
            let lanes = lanes.iter().enumerate().map(|(index, lane)| Lane {
                inverted: lane.inverted != (flip && index + 1 < bits.len()),
                ..lane.clone()
            });
            return Some(Found::new(
                plain,
                lanes.collect(),
                Confidence::of(&own),
                &[],
            ));
        }
    }
    None
}

/// Eight lanes at one sample a bit show their frames only by the balance rule.
fn without_clock(request: &Request, probe: &Probe) -> Option<Found> {
    let (lines, link) = (
        probe.lines.get(..8)?,
        built_in("ds90cr485", &[("balance", "on")]),
    );
    let count = (lines[0].plane.end() / 7).checked_sub(1)?.min(256);
    let breaches = |offset: u64| {
        lines
            .iter()
            .enumerate()
            .map(|(lane, line)| {
                count_breaches(request.simd, &link, lane, &line.plane, offset, count)
            })
            .sum::<u64>()
    };
    let lanes = lines.iter().map(|line| line.lane.clone()).collect();
    (count >= 32 && (0..7).any(|offset| breaches(offset) * 16 <= count))
        .then(|| Found::new(link, lanes, Confidence::Sure, &["bit-order=high-first"]))
}
