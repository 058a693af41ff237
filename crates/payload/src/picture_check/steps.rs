//! Finding the remedy that makes a picture smooth.
//!
//! A step is the distance from a value to the nearer of the two before it, so that a mosaic or a
//! dither is smooth too. A remedy heals a step if it makes it far smaller, and harms one if it makes
//! it far larger. The right one heals many and harms few, and leaves a picture of shades.

use unserdes_link::Link;

use super::PictureFault;
use super::remedy::{Change, Remedy, of_lanes, of_pixels};
use super::sample::{Row, Sample, has_shades, mask_of};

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
/// A remedy that leaves less than this share of the contrast must take even more of the roughness.
const FADED: f64 = 0.4;

#[derive(Default)]
struct Effect {
    healed: usize,
    harmed: usize,
    /// Of those healed, the steps that went up.
    healed_upward: usize,
    /// The fall in the sum of the steps' logarithms.
    gain: f64,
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

pub(super) fn best_remedy(sample: &Sample, other_order: Option<&Link>) -> Option<Remedy> {
    let is_rough_at = |row: &Row, at| (0..3).any(|colour| step(row, at, colour) >= FAR);
    let rough_in = |row: &Row| {
        inner(sample, row)
            .filter(|&at| is_rough_at(row, at))
            .count()
    };
    let rough: Vec<usize> = sample.rows.iter().map(rough_in).collect();
    if rough.iter().sum::<usize>() < LEAST_HEALED {
        return None;
    }
    // The roughest lines come first, so that a remedy that does nothing there can be given up.
    let mut order: Vec<usize> = (0..rough.len()).collect();
    order.sort_by_key(|&line| std::cmp::Reverse(rough[line]));

    let mut remedies = of_lanes(sample.link);
    // If the timing wires were among them, there would be no lines.
    let map = sample.link.video.as_ref()?;
    let timing = mask_of(&Vec::from_iter(map.line_valid));
    remedies.retain(|own| own.change.mask() & timing == 0 || matches!(own.change, Change::Flip(_)));
    remedies.extend(of_pixels(sample, other_order));

    let mut best = None;
    let mut best_gain = 0.0;
    for remedy in remedies {
        // The first of those that do as well is the likeliest.
        let Some(effect) = effect_of(sample, &remedy.change, &order) else {
            continue;
        };
        if effect.gain > 1.02 * best_gain && is_believed(sample, &remedy, &effect) {
            best_gain = effect.gain;
            best = Some(remedy);
        }
    }
    best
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
        if pixels > PATIENCE && effect.healed <= effect.harmed {
            return None;
        }
    }
    let is_clear = effect.healed >= LEAST_HEALED.max(HEALED_PER_HARMED * effect.harmed);
    is_clear.then_some(effect)
}

/// How one colour looks, in codes.
struct Look {
    /// The mean step, and the mean distance from the mean.
    roughness: f64,
    contrast: f64,
    has_shades: bool,
}

fn look(sample: &Sample, rows: &[Row], colour: usize) -> Look {
    let values = || rows.iter().flatten().map(|pixel| pixel[colour]);
    let count = values().count() as f64;
    let mean = values().map(f64::from).sum::<f64>() / count;
    let small = SMALL_STEP * f64::from(1u32 << sample.depth());
    let (mut sum, mut moves, mut small_moves) = (0.0, 0, 0);
    for row in rows {
        for size in inner(sample, row).map(|at| f64::from(step(row, at, colour))) {
            sum += size;
            moves += usize::from(size > 0.0);
            small_moves += usize::from(size > 0.0 && size <= small.max(8.0));
        }
    }
    Look {
        roughness: sum / count,
        contrast: values()
            .map(|value| (f64::from(value) - mean).abs())
            .sum::<f64>()
            / count,
        has_shades: 3 * small_moves > 2 * moves && has_shades(values()),
    }
}

fn is_believed(sample: &Sample, remedy: &Remedy, effect: &Effect) -> bool {
    // A ramp that runs off the top and starts again is smooth with its highest bit inverted.
    let is_one_way = effect.healed_upward == 0 || effect.healed_upward == effect.healed;
    let is_of_one_bit = remedy.change.mask().count_ones() == 1;
    if is_one_way && is_of_one_bit && matches!(remedy.fault, PictureFault::Inverted(_)) {
        return false;
    }
    let changed =
        |line: &crate::video::SampledLine| sample.row_of(&remedy.change.apply(&line.words));
    let rows: Vec<Row> = sample.lines.iter().map(changed).collect();
    touched(sample, &remedy.change).into_iter().any(|colour| {
        let (old, new) = (
            look(sample, &sample.rows, colour),
            look(sample, &rows, colour),
        );
        let is_only_faded = new.contrast < FADED * old.contrast
            && new.roughness * old.contrast > FADED * old.roughness * new.contrast;
        new.has_shades && new.roughness < old.roughness && !is_only_faded
    })
}
