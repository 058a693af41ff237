//! Lanes and bits that never move.
//!
//! Healthy pictures leave many still: a dark one its high bits, a red one its green and blue, and one
//! from a 16-bit frame buffer its low bits. So each needs more to count against it.

use super::blanking::high_lanes;
use super::eighteen::spare_lanes;
use super::fault::{PictureFault, Wires};
use super::sample::{Colour, Levels, Row, Sample, mask_of};
use super::steps::is_smooth;
use super::wraps::Wraps;
use crate::video::SampledLine;

/// A lane that dies must be still for this share of the capture, and so many of the lines.
const LEAST_STILL_SHARE: f64 = 0.2;
const LEAST_STILL_LINES: usize = 4;
/// A colour must cross the bits that are stuck this often, each way.
const LEAST_CROSSINGS: usize = 6;

fn levels_in(line: &SampledLine) -> Levels {
    Levels::of(line.words.iter().chain(&line.blanking))
}

/// `still_shares` has the share of the capture that each lane's longest run takes.
pub(super) fn stuck_lanes(sample: &Sample, still_shares: &[f64]) -> Option<PictureFault> {
    let by_line: Vec<Levels> = sample.lines.iter().map(levels_in).collect();
    let last = *by_line.last()?;
    // For each lane, the line from which it keeps one level.
    let still_from = |(&bits, &share): (&u64, &f64)| {
        let level = if last.high & bits == 0 { 0 } else { bits };
        let keeps = |own: &&Levels| own.high & bits == level && !own.low & bits == level;
        let count = by_line.iter().rev().take_while(keeps).count();
        let is_long = share >= LEAST_STILL_SHARE && count >= LEAST_STILL_LINES.min(by_line.len());
        is_long.then_some(by_line.len() - count)
    };
    let starts: Vec<Option<usize>> = sample
        .lane_bits
        .iter()
        .zip(still_shares)
        .map(still_from)
        .collect();
    let mut firsts: Vec<usize> = starts.iter().flatten().copied().collect();
    firsts.sort_unstable();
    firsts.dedup();
    let high_in_blanking = high_lanes(sample);
    for (first, is_high) in firsts
        .into_iter()
        .flat_map(|first| [(first, true), (first, false)])
    {
        let is_still = |&lane: &usize| {
            starts[lane].is_some_and(|own| own <= first)
                && (last.high & sample.lane_bits[lane] != 0) == is_high
        };
        let mut lanes: Vec<usize> = (0..starts.len()).filter(is_still).collect();
        let still = lanes
            .iter()
            .fold(0, |mask, &lane| mask | sample.lane_bits[lane]);
        lanes.retain(|lane| {
            high_in_blanking.contains(lane)
                || is_missed(sample, sample.lane_bits[*lane], still, first)
        });
        if !lanes.is_empty() {
            return Some(PictureFault::Stuck {
                wires: Wires::Lanes(lanes),
                is_high,
                from_frame: (first > 0).then(|| sample.lines[first].frame),
            });
        }
    }
    None
}

/// Whether the picture from line `first` on needs a `lane`, which is one of those that are `still`.
fn is_missed(sample: &Sample, lane: u64, still: u64, first: usize) -> bool {
    let rows = &sample.rows[first..];
    let moving = Levels::of(sample.lines[first..].iter().flat_map(|line| &line.words)).moving();
    if lane & sample.pixel_bits == 0 {
        return false;
    }
    // A drawn ramp may go in steps of two or four, and so leave bits still.
    let most_move = 4 * (sample.pixel_bits & moving).count_ones()
        >= 3 * (sample.pixel_bits & !still).count_ones();
    let is_shaded =
        |own: &Colour| sample.is_rich(own, rows) && (most_move || sample.has_varied_steps(own));
    let has_shades = sample.colours.iter().any(is_shaded);
    let all_else_moves = sample.pixel_bits & !still & !moving == 0;
    // Two bits of every colour are those that an 18-bit source lacks.
    let is_spare = spare_lanes(sample).is_some_and(|spare| lane & spare != 0);
    let is_missed_by = |colour: &Colour| {
        let bits = mask_of(colour.bits);
        // Its higher bits move, and could not without these.
        let highest_moving = colour.bits.iter().rposition(|bit| moving >> bit & 1 == 1);
        let below = mask_of(&colour.bits[..highest_moving.unwrap_or(0)]);
        let is_gap = below & lane != 0 && below & !moving & !still == 0;
        // One colour that wraps one way may be a drawn ramp, unless all else moves too.
        let wraps = wraps(sample, colour, moving, rows);
        let is_top =
            bits & lane != 0 && (wraps.go_both_ways() || (wraps.are_seen() && all_else_moves));
        is_top || (is_gap && !is_spare && (has_shades || all_else_moves))
    };
    sample.colours.iter().any(is_missed_by)
        || (twin_is_busy(sample, lane, first) && (has_shades || is_half_dead(sample, still)))
}

/// Whether most of the bits that a lane has of one pixel move, in many lines, in another of the word.
fn twin_is_busy(sample: &Sample, lane: u64, first: usize) -> bool {
    let mut twin = 0u64;
    for own in &sample.colours {
        let mut others = sample.colours.iter();
        if let Some(other) =
            others.find(|other| other.index == own.index && other.pixel != own.pixel)
        {
            let pairs = own.bits.iter().zip(other.bits);
            twin |= pairs.fold(0, |mask, (own, other)| mask | (lane >> own & 1) << other);
        }
    }
    let lines = &sample.lines[first..];
    let is_busy = |line: &&SampledLine| {
        2 * (Levels::of(&line.words).moving() & twin).count_ones() > twin.count_ones()
    };
    4 * lines.iter().filter(is_busy).count() > lines.len()
}

/// Whether half of the lanes are `still`, on a link that sends each of two pixels its own syncs.
fn is_half_dead(sample: &Sample, still: u64) -> bool {
    let dead = sample
        .lane_bits
        .iter()
        .filter(|&lane| lane & still != 0)
        .count();
    sample.colours_in_pixel() == 3 && 2 * dead == sample.lane_bits.len()
}

/// For a colour that has shades, and whose highest bits are still.
fn wraps(sample: &Sample, colour: &Colour, moving: u64, rows: &[Row]) -> Wraps {
    let used = colour
        .bits
        .iter()
        .take_while(|&bit| moving >> bit & 1 == 1)
        .count();
    let mut wraps = Wraps::default();
    let is_cut =
        (5..colour.bits.len()).contains(&used) && mask_of(&colour.bits[used..]) & moving == 0;
    if is_cut && sample.is_rich(colour, rows) {
        for row in rows {
            wraps.add(sample.values_of(colour, row), used as u32);
        }
    }
    wraps
}

/// Whether a colour is the others' all through, as in a grey picture, but for a bit that moves only there.
fn is_grey_but_for(sample: &Sample, colour: &Colour, place: usize, moving: u64) -> bool {
    let is_other = |own: &&Colour| own.pixel == colour.pixel && own.index != colour.index;
    let is_same = |other: &Colour| {
        let differs =
            |pixel: &[u16; 4]| (pixel[colour.index] ^ pixel[other.index]) & !(1 << place) != 0;
        other
            .bits
            .get(place)
            .is_some_and(|bit| moving >> bit & 1 == 1)
            && !sample.rows.iter().flatten().any(differs)
    };
    sample.colours_in_pixel() == 3 && sample.colours.iter().filter(is_other).all(is_same)
}

/// Single bits of colours that have shades.
pub(super) fn stuck_bits(sample: &Sample) -> Option<PictureFault> {
    let levels = sample.in_pixels();
    let moving = levels.moving();
    let mut stuck = 0u64;
    for colour in sample
        .colours
        .iter()
        .filter(|own| sample.is_rich(own, &sample.rows))
    {
        for (place, &bit) in colour.bits.iter().enumerate() {
            if moving >> bit & 1 == 1 {
                continue;
            }
            let (below, above) = (
                mask_of(&colour.bits[..place]),
                mask_of(&colour.bits[place + 1..]),
            );
            let is_stuck = if place == 0 {
                // Its neighbours have that bit, so it is not a source with fewer.
                let others = sample.colours.iter().filter(|own| own.bits != colour.bits);
                let lowest = others.fold(0, |mask, own| mask | 1 << own.bits[0]);
                lowest != 0
                    && (lowest | 1 << colour.bits[1]) & !moving == 0
                    && sample.has_varied_steps(colour)
            } else if above & moving == 0 {
                above == 0
                    && sample.colours.len() > 1
                    && below & !moving == 0
                    && wraps(sample, colour, moving, &sample.rows).go_both_ways()
            } else {
                below & !moving == 0 && is_skipped(sample, colour, place)
            };
            let is_stuck = (is_stuck && is_smooth(sample, &sample.rows))
                || is_grey_but_for(sample, colour, place, moving);
            stuck |= u64::from(is_stuck) << bit;
        }
    }
    let is_high = stuck & levels.high != 0;
    let alike = stuck & if is_high { levels.high } else { levels.low };
    (stuck != 0).then(|| PictureFault::Stuck {
        wires: sample.name(alike),
        is_high,
        from_frame: None,
    })
}

/// Whether the bit at `place` is missed as a colour passes from one value of its higher bits to the
/// next: the lower bits carry, as if it had counted too.
fn is_skipped(sample: &Sample, colour: &Colour, place: usize) -> bool {
    let (mut passes, mut carries) = (0, 0);
    let half = |value: u16| value >> (place - 1) & 1;
    for row in &sample.rows {
        let values = sample.values_of(colour, row);
        for (from, to) in values.clone().zip(values.skip(1)) {
            let (lower, higher) = (from.min(to), from.max(to));
            if (higher >> (place + 1)) - (lower >> (place + 1)) == 1 {
                passes += 1;
                carries += usize::from(half(lower) > half(higher));
            }
        }
    }
    // A low bit is passed too quickly to carry, but then often.
    let is_low = place + 5 <= sample.depth() as usize;
    passes >= 2 * LEAST_CROSSINGS && (is_low || 5 * carries > 2 * passes)
}
