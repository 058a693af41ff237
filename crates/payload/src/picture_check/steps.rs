//! Finding the remedy that makes a picture smooth.
//!
//! A step is the distance from a value to the nearer of the two before it, so that a mosaic or a
//! dither is smooth too. A remedy heals a step if it makes it far smaller, and harms one if it makes
//! it far larger. The right one heals many and harms few, and leaves a picture of shades.
//!
//! A wrong one can do that to text or a coarse picture, by bringing its few inks closer together. But
//! it leaves the steps as varied as they were. So the steps' entropy must fall too.

use unserdes_link::Link;

use super::PictureFault;
use super::remedy::{Change, Remedy, of_lanes, of_pixels};
use super::sample::{Levels, Row, Sample, has_shades, mask_of};
use crate::video::entropy;

/// A step is healed or harmed if it changes by this factor. Moving bits down by two places, which
/// would make any picture smoother, gives less.
const FAR: u16 = 5;
const LEAST_HEALED: usize = 12;
const HEALED_PER_HARMED: usize = 4;
/// A remedy is given up once it has harmed this many more steps than it has healed.
const HOPELESS: usize = 24;
/// So is one that has done little after this many pixels, if it has had rough ones to work on.
const PATIENCE: usize = 4096;
/// In a picture of shades, most of the steps that are not zero are under this share of full scale.
const SMALL_STEP: f64 = 1.0 / 12.0;
const TINY_STEP: f64 = 1.0 / 64.0;
/// In noise, a step is about as large as the distance from the mean. A picture's are under this share.
const NOISE_STEP: f64 = 0.5;
/// A bit is rare if it is high in under one word of this many.
const RARE: usize = 16;
const LEAST_GAIN: f64 = 10.0;
/// The entropy that a remedy must save, in nats: for each step that it heals, and in all.
const SAVING_PER_HEALED: f64 = 0.5;
const LEAST_SAVING: f64 = 30.0;

#[derive(Default)]
struct Effect {
    healed: usize,
    harmed: usize,
    /// Of those healed, the steps that went up.
    healed_upward: usize,
    /// The fall in the sum of the steps' logarithms.
    gain: f64,
}

impl Effect {
    fn is_clear(&self, change: &Change) -> bool {
        // A ramp that runs off the top and starts again is smooth with its highest bit inverted.
        let is_one_way = self.healed_upward == 0 || self.healed_upward == self.healed;
        let flips_one_bit = matches!(change, Change::Flip(mask) if mask.count_ones() == 1);
        self.healed >= LEAST_HEALED.max(HEALED_PER_HARMED * self.harmed)
            && !(is_one_way && flips_one_bit)
    }
}

fn largest_step(row: &[[u16; 4]], at: usize) -> u16 {
    (0..3).map(|colour| step(row, at, colour)).fold(0, u16::max)
}

fn step(row: &[[u16; 4]], at: usize, colour: usize) -> u16 {
    let from = |before: usize| row[at][colour].abs_diff(row[at - before][colour]);
    from(1).min(from(2))
}

/// The pixels of a row that are judged. A remedy that shifts bits has no words beyond its ends.
fn inner(sample: &Sample, row: &Row) -> std::ops::Range<usize> {
    let margin = sample.pixels_in_word();
    margin + 2..row.len().saturating_sub(margin)
}

/// The lines, roughest first, so that a remedy that does nothing there can be given up. It is empty
/// if there is nothing to heal.
fn roughest_lines(sample: &Sample) -> Vec<usize> {
    let rough_in = |row: &Row| {
        inner(sample, row)
            .filter(|&at| largest_step(row, at) >= FAR)
            .count()
    };
    let rough: Vec<usize> = sample.rows.iter().map(rough_in).collect();
    if rough.iter().sum::<usize>() < LEAST_HEALED {
        return Vec::new();
    }
    let mut order: Vec<usize> = (0..rough.len()).collect();
    order.sort_by_key(|&line| std::cmp::Reverse(rough[line]));
    order
}

/// If the lane with DE were among them, there would be no lines, unless it is only inverted.
fn lane_remedies(sample: &Sample) -> Vec<Remedy> {
    let de = sample.link.video.as_ref().and_then(|map| map.line_valid);
    let timing = mask_of(de.as_slice());
    let mut remedies = of_lanes(sample.link);
    remedies.retain(|own| own.change.mask() & timing == 0 || matches!(own.change, Change::Flip(_)));
    remedies
}

pub(super) fn best_remedy(sample: &Sample, other_order: Option<&Link>) -> Option<Remedy> {
    best_of(
        sample,
        lane_remedies(sample)
            .into_iter()
            .chain(of_pixels(sample, other_order)),
    )
}

pub(super) fn best_lane_remedy(sample: &Sample) -> Option<Remedy> {
    best_of(sample, lane_remedies(sample).into_iter())
}

/// The one that does most, if any does far more than it would for a healthy picture. The right one
/// may be less clear than a part of it, since it also moves low bits that are noise.
fn best_of(sample: &Sample, remedies: impl Iterator<Item = Remedy>) -> Option<Remedy> {
    let order = roughest_lines(sample);
    order.first()?;
    let tried = |remedy: Remedy| Some((effect_of(sample, &remedy.change, &order)?, remedy));
    let mut tried: Vec<(Effect, Remedy)> = remedies.filter_map(tried).collect();
    tried.retain(|(_, remedy)| !flips_rare_bit(sample, &remedy.change));
    let is_believed = |(effect, remedy): &&(Effect, Remedy)| {
        effect.is_clear(&remedy.change) && saving_of(sample, &remedy.change, effect).is_some()
    };
    let (
        Effect {
            gain: least_gain, ..
        },
        _,
    ) = *tried.iter().find(is_believed)?;

    let mut best = None;
    let mut best_score = 0.0;
    for (effect, remedy) in tried {
        if effect.gain >= least_gain
            && let Some(saving) = saving_of(sample, &remedy.change, &effect)
            // The first of those that do as well is the likeliest.
            && effect.gain + saving > 1.02 * best_score
        {
            best_score = effect.gain + saving;
            best = Some(remedy);
        }
    }
    best
}

/// The few lights of a dark scene are smoother with their highest bit cleared.
fn flips_rare_bit(sample: &Sample, change: &Change) -> bool {
    let Change::Flip(mask) = *change else {
        return false;
    };
    let words = || sample.lines.iter().flat_map(|line| &line.words);
    mask.count_ones() == 1
        && words().filter(|&word| word & mask != 0).count() * RARE < words().count()
}

/// The entropy of all the steps and the sum of their logarithms, once a `change` has been made.
pub(super) fn cost_after(sample: &Sample, change: Option<&Change>) -> f64 {
    let rows = change.map_or_else(
        || sample.rows.clone(),
        |change| changed_rows(sample, change),
    );
    let of_colour = |colour| {
        let counts = step_counts(sample, &rows, colour);
        let logarithm = |(size, &count): (u32, &u32)| f64::from(size).ln_1p() * f64::from(count);
        entropy(&counts) + (0..).zip(&counts).map(logarithm).sum::<f64>()
    };
    (0..sample.colours_in_pixel()).map(of_colour).sum()
}

fn changed_rows(sample: &Sample, change: &Change) -> Vec<Row> {
    let lines = sample.lines.iter();
    lines
        .map(|line| sample.row_of(&change.apply(&line.words)))
        .collect()
}

/// Where something is known to be wrong: of the remedies for a lane that `fit` it, the one that does
/// most, if it does any good.
pub(super) fn likeliest(sample: &Sample, fits: impl Fn(&Remedy) -> bool) -> Option<PictureFault> {
    let order = roughest_lines(sample);
    order.first()?;
    let rated = |remedy: Remedy| Some((effect_of(sample, &remedy.change, &order)?, remedy.fault));
    let remedies = lane_remedies(sample)
        .into_iter()
        .filter(fits)
        .filter_map(rated);
    let (effect, fault) =
        remedies.max_by(|(one, _), (other, _)| one.gain.total_cmp(&other.gain))?;
    (effect.gain > LEAST_GAIN && effect.healed >= effect.harmed).then_some(fault)
}

/// A change that moves pixels' bits into slots that should rest within a line has only thrown them
/// away, which makes any picture smoother.
fn is_worth_trying(sample: &Sample, change: &Change, line: usize) -> bool {
    let changed = change.apply(&sample.lines[line].words);
    let inner = changed
        .get(1..changed.len().saturating_sub(1))
        .unwrap_or_default();
    Levels::of(inner).moving() & change.mask() & !sample.pixel_bits == 0
}

/// The colours of a pixel that a change touches.
fn touched(sample: &Sample, change: &Change) -> Vec<usize> {
    let colours = sample
        .colours
        .iter()
        .filter(|own| mask_of(own.bits) & change.mask() != 0);
    let mut indices: Vec<usize> = colours.map(|own| own.index).collect();
    indices.sort_unstable();
    indices.dedup();
    indices
}

/// On the lines in this `order`. `None` if it is clearly of no use.
fn effect_of(sample: &Sample, change: &Change, order: &[usize]) -> Option<Effect> {
    if !is_worth_trying(sample, change, order[0]) {
        return None;
    }
    let colours = touched(sample, change);
    let mut effect = Effect::default();
    let mut pixels = 0;
    for &line in order {
        let old = &sample.rows[line];
        let new = sample.row_of(&change.apply(&sample.lines[line].words));
        for at in inner(sample, old) {
            for &colour in &colours {
                let (before, after) = (step(old, at, colour), step(&new, at, colour));
                if before / FAR >= after.max(1) {
                    effect.healed += 1;
                    effect.healed_upward += usize::from(old[at][colour] > old[at - 1][colour]);
                }
                effect.harmed += usize::from(after / FAR >= before.max(1));
                if before != after {
                    let ratio = (1.0 + f32::from(before)) / (1.0 + f32::from(after));
                    effect.gain += f64::from(ratio.ln());
                }
            }
            if effect.harmed > effect.healed + HOPELESS {
                return None;
            }
        }
        pixels += old.len();
        if pixels > PATIENCE && effect.healed <= effect.harmed && effect.gain <= 0.0 {
            return None;
        }
    }
    Some(effect)
}

/// How often each size of step comes in a colour.
fn step_counts(sample: &Sample, rows: &[Row], colour: usize) -> Vec<u32> {
    let mut counts = vec![0; 1 << sample.depth()];
    for row in rows {
        for at in inner(sample, row) {
            counts[usize::from(step(row, at, colour))] += 1;
        }
    }
    counts
}

/// The entropy that a change saves. `None` if that is little, or it leaves no picture of shades.
fn saving_of(sample: &Sample, change: &Change, effect: &Effect) -> Option<f64> {
    let rows = changed_rows(sample, change);
    let saving_in = |colour| {
        entropy(&step_counts(sample, &sample.rows, colour))
            - entropy(&step_counts(sample, &rows, colour))
    };
    let colours = touched(sample, change);
    let saving: f64 = colours.iter().copied().map(saving_in).sum();
    let is_enough = saving > LEAST_SAVING.max(SAVING_PER_HEALED * effect.healed as f64);
    let is_still = |rows: &[Row], colour: usize| {
        let mut values = rows.iter().flatten().map(|pixel| pixel[colour]);
        values
            .next()
            .is_none_or(|first| values.all(|value| value == first))
    };
    // Bits that are moved into a colour which the picture lacks are as good as thrown away.
    let wakes = |&colour: &usize| is_still(&sample.rows, colour) && !is_still(&rows, colour);
    let is_believed = is_enough
        && !colours.iter().any(wakes)
        && colours
            .iter()
            .any(|&colour| is_shaded(sample, &rows, colour))
        && is_smooth(sample, &rows);
    is_believed.then_some(saving)
}

/// Whether a colour has shades that are more than noise.
fn is_shaded(sample: &Sample, rows: &[Row], colour: usize) -> bool {
    let values = || rows.iter().flatten().map(|pixel| pixel[colour]);
    let mean = values().map(f64::from).sum::<f64>() / values().count() as f64;
    let contrast: f64 = values().map(|value| (f64::from(value) - mean).abs()).sum();
    let sizes = (0u32..).zip(step_counts(sample, rows, colour));
    let steps: f64 = sizes
        .map(|(size, count)| f64::from(size) * f64::from(count))
        .sum();
    has_shades(values()) && steps < NOISE_STEP * contrast
}

/// Whether most steps that are not zero are small. Where most are zero it may be text with soft
/// edges, so nearly all must then be tiny, as in a slow gradient.
pub(super) fn is_smooth(sample: &Sample, rows: &[Row]) -> bool {
    let scale = f64::from(1u32 << sample.depth());
    let (small, tiny) = ((SMALL_STEP * scale).max(8.0), (TINY_STEP * scale).max(1.0));
    let (mut steps, mut moves, mut small_moves, mut tiny_moves) = (0, 0, 0, 0);
    for row in rows {
        for size in inner(sample, row).map(|at| f64::from(largest_step(row, at))) {
            steps += 1;
            if size > 0.0 {
                moves += 1;
                small_moves += usize::from(size <= small);
                tiny_moves += usize::from(size <= tiny);
            }
        }
    }
    if 5 * moves > 3 * steps {
        3 * small_moves > 2 * moves
    } else {
        5 * tiny_moves > 4 * moves
    }
}
