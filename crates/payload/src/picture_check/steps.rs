//! Finding the remedy that makes a picture smooth.
//!
//! A step is the distance from a value to the nearer of the two before it, so that a mosaic or a
//! dither is smooth too. A remedy heals a step if it makes it far smaller, and harms one if it makes
//! it far larger. The right one heals many and harms few, and leaves a picture of shades.
//!
//! A wrong one can do that to text or a coarse picture, by bringing its few inks closer together. But
//! it leaves the steps as varied as they were. So the steps' entropy must fall too.

use std::ops::Range;

use unserdes_link::Link;

use super::fault::PictureFault;
use super::remedy::{Change, Remedy, of_lanes, of_pixels};
use super::sample::{Levels, Row, Sample, has_shades, mask_of};
use crate::video::Steps;

/// A step is healed or harmed if it changes by this factor. Moving bits down by two places, which
/// would make any picture smoother, gives less.
const FAR: u16 = 5;
const LEAST_HEALED: usize = 12;
const HEALED_PER_HARMED: usize = 4;
/// Remedies are listed likeliest first, so a later one must score this many times as much.
const CLEARLY_BETTER: f64 = 1.02;
/// Lines are worked on in pieces of this many words, so that a remedy can be given up early.
const PIECE_WORDS: usize = 256;
/// A remedy is given up once it has harmed this many steps, unless it has healed far more.
const HOPELESS: usize = 24;
/// So is one that has done little after this many pixels, which are the roughest.
const PATIENCE: usize = 2048;
/// In a picture of shades, most of the steps that are not zero are under this share of full scale.
const SMALL_STEP: f64 = 1.0 / 12.0;
/// In a slow gradient, nearly all are under this share.
const TINY_STEP: f64 = 1.0 / 64.0;
/// In noise, a step is about as large as the distance from the mean. A picture's are under this share.
const NOISE_STEP: f64 = 0.5;
/// A bit is rare if it is high in under one word of this many.
const RARE: usize = 16;
/// A lesser fall in the sum of the steps' logarithms is no good done.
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
    /// Takes these `places` of one colour of a piece, before and after.
    fn add(&mut self, old: &[[u16; 4]], new: &[[u16; 4]], places: Range<usize>, colour: usize) {
        // A product needs a logarithm only now and then.
        let mut ratios = 1.0f64;
        for at in places {
            let (before, after) = (step(old, at, colour), step(new, at, colour));
            let is_healed = before / FAR >= after.max(1);
            self.healed += usize::from(is_healed);
            self.healed_upward += usize::from(is_healed && old[at][colour] > old[at - 1][colour]);
            self.harmed += usize::from(after / FAR >= before.max(1));
            ratios *= (1.0 + f64::from(before)) / (1.0 + f64::from(after));
            if at.is_multiple_of(32) {
                self.gain += std::mem::replace(&mut ratios, 1.0).ln();
            }
        }
        self.gain += ratios.ln();
    }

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
fn inner(sample: &Sample, row: &[[u16; 4]]) -> Range<usize> {
    let margin = sample.pixels_in_word();
    margin + 2..row.len().saturating_sub(margin)
}

/// Some words of a line.
struct Piece<'a> {
    words: &'a [u64],
    pixels: &'a [[u16; 4]],
}

/// The sample in pieces, roughest first, so that a remedy that does nothing there can be given up.
/// It is empty if there is nothing to heal.
fn roughest_pieces<'a>(sample: &'a Sample) -> Vec<Piece<'a>> {
    let mut rated = Vec::new();
    for (line, row) in sample.lines.iter().zip(&sample.rows) {
        let pixels = row.chunks(PIECE_WORDS * sample.pixels_in_word());
        for (words, pixels) in line.words.chunks(PIECE_WORDS).zip(pixels) {
            let rough = inner(sample, pixels).filter(|&at| largest_step(pixels, at) >= FAR);
            rated.push((rough.count(), Piece { words, pixels }));
        }
    }
    if rated.iter().map(|(rough, _)| rough).sum::<usize>() < LEAST_HEALED {
        return Vec::new();
    }
    rated.sort_by_key(|&(rough, _)| std::cmp::Reverse(rough));
    rated.into_iter().map(|(_, piece)| piece).collect()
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
    let pieces = roughest_pieces(sample);
    pieces.first()?;
    let tried = |remedy: Remedy| Some((effect_of(sample, &remedy.change, &pieces)?, remedy));
    let mut tried: Vec<(Effect, Remedy)> = remedies.filter_map(tried).collect();
    tried.retain(|(_, remedy)| !flips_rare_bit(sample, &remedy.change));
    let is_believed = |(effect, remedy): &&(Effect, Remedy)| {
        effect.is_clear(&remedy.change) && saving_of(sample, &remedy.change, effect).is_some()
    };
    let (believed, _) = tried.iter().find(is_believed)?;
    let least_gain = believed.gain;

    let mut best = None;
    let mut best_score = 0.0;
    for (effect, remedy) in tried {
        if effect.gain >= least_gain
            && let Some(saving) = saving_of(sample, &remedy.change, &effect)
            && effect.gain + saving > CLEARLY_BETTER * best_score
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
        let steps = steps_of(sample, &rows, colour);
        steps.entropy() + steps.sum_of(f64::ln_1p)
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
    let pieces = roughest_pieces(sample);
    pieces.first()?;
    let rated = |remedy: Remedy| Some((effect_of(sample, &remedy.change, &pieces)?, remedy.fault));
    let remedies = lane_remedies(sample)
        .into_iter()
        .filter(fits)
        .filter_map(rated);
    let (effect, fault) =
        remedies.max_by(|(one, _), (other, _)| one.gain.total_cmp(&other.gain))?;
    (effect.gain > LEAST_GAIN && effect.healed >= effect.harmed).then_some(fault)
}

/// Whether a change has moved pixels' bits into slots that should rest within a line. That only
/// throws them away, which makes any picture smoother.
fn discards_bits(sample: &Sample, change: &Change, changed: &[u64]) -> bool {
    let inner = changed
        .get(1..changed.len().saturating_sub(1))
        .unwrap_or_default();
    Levels::of(inner).moving() & change.mask() & !sample.pixel_bits != 0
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

/// `None` if it is clearly of no use.
fn effect_of(sample: &Sample, change: &Change, pieces: &[Piece]) -> Option<Effect> {
    let colours = touched(sample, change);
    let mut effect = Effect::default();
    let mut pixels = 0;
    for &Piece { words, pixels: old } in pieces {
        let changed = change.apply(words);
        if pixels < PATIENCE && discards_bits(sample, change, &changed) {
            return None;
        }
        let new = sample.row_of(&changed);
        for &colour in &colours {
            effect.add(old, &new, inner(sample, old), colour);
        }
        pixels += old.len();
        let is_hopeless = effect.harmed > HOPELESS && 2 * effect.healed < 3 * effect.harmed;
        if is_hopeless
            || (pixels > PATIENCE && effect.healed < LEAST_HEALED / 2 && effect.gain < LEAST_GAIN)
        {
            return None;
        }
    }
    Some(effect)
}

fn steps_of(sample: &Sample, rows: &[Row], colour: usize) -> Steps {
    let mut counts = vec![0; 1 << sample.depth()];
    for row in rows {
        for at in inner(sample, row) {
            counts[usize::from(step(row, at, colour))] += 1;
        }
    }
    Steps(counts)
}

/// The entropy that a change saves. `None` if that is little, or it leaves no picture of shades.
fn saving_of(sample: &Sample, change: &Change, effect: &Effect) -> Option<f64> {
    let rows = changed_rows(sample, change);
    let saving_in = |colour| {
        steps_of(sample, &sample.rows, colour).entropy() - steps_of(sample, &rows, colour).entropy()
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
    let steps = steps_of(sample, rows, colour).sum_of(|size| size);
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
