//! How much sense one channel's words make.

use unserdes_link::NumberFormat;
use unserdes_simd::low_bits;

use super::abrupt;
use crate::channel::{ChannelPattern, signed};

/// The words by which smoothness is judged. Patterns are judged on all.
const SMOOTH_WORDS: usize = 512;
/// For each doubling of the words that miss a pattern, and of those far from a smooth curve.
const MISS_PRICE: f64 = 0.8;
const OUTLIER_PRICE: f64 = 0.15;
/// A word is far from the curve at this many times the usual distance.
const OUTLIER_DISTANCES: f32 = 8.0;
/// One word in this many is left out of that distance, since a link may have real errors too.
const WORDS_PER_OUTLIER: usize = 50;
/// A curve is clear if it swings this many times the usual distance.
const CLEAR_SWING: f64 = 1024.0;
/// For a signal that jumps, since a mistake makes one that does.
const JUMP_PRICE: f64 = 0.3;
/// A signal is plain if it is a curve that swings this many times the usual distance, or else costs no
/// more bits than this. Each further bit leaves some leeway in its cost.
const PLAIN_SWING: f64 = 32.0;
const PLAIN_BITS: f64 = 6.0;
const LEEWAY_PER_BIT: f64 = 0.75;
const MOST_LEEWAY: f64 = 2.0;
/// No part that is known sends an inverted PN9, or pads its words with ones.
const UNHEARD_OF_PRICE: f64 = 1.5;
/// For what is only unusual: a ramp that counts down or in twos, or an inverted PN23.
const UNUSUAL_PRICE: f64 = 0.7;

#[derive(Clone, Copy, Debug)]
pub(super) struct Cost {
    /// In bits a word.
    pub bits: f64,
    /// What makers' habits add to that.
    pub habit: f64,
    pub pattern: Option<ChannelPattern>,
    /// The words that do not fit the pattern or the curve.
    pub misfits: usize,
    /// Set if the words show it.
    pub format: Option<NumberFormat>,
    /// How many times wider they swing than their usual distance from a curve. 0 for a pattern.
    pub swing: f64,
    /// Whether they are a signal that jumps.
    pub is_abrupt: bool,
}

impl Cost {
    /// Whether the words keep close to a curve that swings far wider, as no other layout's could.
    pub fn is_clear_curve(&self) -> bool {
        self.misfits == 0 && self.swing > CLEAR_SWING
    }

    /// How much cheaper than the right reading a wrong one that costs this might be. Only a plain
    /// signal is priced exactly, and a wrong reading of a rough one may be priced more kindly.
    pub fn leeway(&self, given: &Cost) -> f64 {
        if self.pattern.is_some() || (self.swing > PLAIN_SWING && !self.is_abrupt) {
            return 0.0;
        }
        let roughness = (self.bits - PLAIN_BITS).max(0.0) * LEEWAY_PER_BIT;
        // A slip turns a square wave of half the scale into a quiet line, and the reverse.
        let has_jumps = self.is_abrupt || given.is_abrupt;
        (roughness + f64::from(u8::from(has_jumps))).min(MOST_LEEWAY)
    }

    /// For `words` of so many `bits`, of which the lowest `pad` should be zeros.
    pub fn of(words: &mut [u16], bits: u32, pad: u32) -> Cost {
        let mut unpadded = 0;
        if pad > 0 {
            for word in words.iter_mut() {
                unpadded += usize::from(*word & low_bits(pad) as u16 != 0);
                *word >>= pad;
            }
        }
        let bits = bits - pad;
        let as_pattern =
            ChannelPattern::of(words, bits, false).map(|own| of_pattern(own, words, bits));
        let mut cost = match as_pattern {
            Some(cost) if cost.misfits == 0 => cost,
            _ => {
                let smooth = of_signal(&words[..words.len().min(SMOOTH_WORDS)], bits);
                as_pattern
                    .filter(|own| own.bits < smooth.bits)
                    .unwrap_or(smooth)
            }
        };
        // Or else a slip could hide a wrong bit of a fixed word in its padding.
        if cost.pattern.is_some() {
            let with_unpadded = (1 + cost.misfits + unpadded) as f64 / (1 + cost.misfits) as f64;
            cost.bits += MISS_PRICE * with_unpadded.log2();
        }
        cost.bits += 2.0 * f64::from(pad) * unpadded as f64 / words.len() as f64;
        cost
    }
}

fn of_pattern(pattern: ChannelPattern, words: &[u16], bits: u32) -> Cost {
    let misfits = pattern.misses(words, bits);
    let mut cost = Cost {
        bits: MISS_PRICE * (1.0 + misfits as f64).log2(),
        habit: 0.0,
        pattern: Some(pattern),
        misfits,
        format: None,
        swing: 0.0,
        is_abrupt: false,
    };
    match pattern {
        ChannelPattern::Fixed { .. } => {
            let is_telling = pattern.makers_name(bits) == Some("mixed frequency");
            cost.habit = if is_telling { 0.0 } else { UNUSUAL_PRICE };
        }
        ChannelPattern::Ramp { step, .. } => {
            let step = signed(step, bits);
            let still_bits = step.trailing_zeros();
            let is_padded = [2, 4].contains(&still_bits)
                && bits == 16
                && words[0].trailing_zeros() >= still_bits;
            let oddities = u32::from(step < 0) + u32::from(still_bits > 0 && !is_padded);
            cost.habit = UNUSUAL_PRICE * f64::from(oddities);
        }
        ChannelPattern::Pn(pn) => {
            let has_high_pad = words[0] & low_bits(pn.pad) as u16 != 0;
            if has_high_pad || (pn.is_inverted && pn.polynomial.order == 9) {
                cost.bits += UNHEARD_OF_PRICE;
            } else if pn.is_inverted {
                cost.habit = UNUSUAL_PRICE;
            }
            cost.format = Some(NumberFormat::ALL[usize::from(pn.is_signed)]);
        }
    }
    cost
}

/// A signal that crosses the middle of the scale jumps by most of it, when read in the wrong format.
fn format_of(words: &[u16], bits: u32) -> (NumberFormat, bool) {
    let [plain, signed] = NumberFormat::ALL.map(|format| {
        let flip = format.to_offset_binary(bits);
        let steps = words
            .windows(2)
            .map(|pair| u64::from((pair[0] ^ flip).abs_diff(pair[1] ^ flip)));
        steps.map(|step| step * step).sum::<u64>()
    });
    let is_clear = plain.abs_diff(signed) * 8 > plain.max(signed);
    (NumberFormat::ALL[usize::from(signed < plain)], is_clear)
}

fn of_signal(words: &[u16], bits: u32) -> Cost {
    // A fast sine jumps as far in the right format, so there both are tried.
    let (likelier, is_clear) = format_of(words, bits);
    let other = NumberFormat::ALL[usize::from(likelier == NumberFormat::OffsetBinary)];
    let mut best = of_curve(words, bits, likelier);
    let crosses = words
        .iter()
        .any(|word| (word ^ words[0]) >> (bits - 1) != 0);
    let mut is_shown = is_clear;
    if crosses && best.bits > f64::from(bits) / 2.0 {
        let second = of_curve(words, bits, other);
        is_shown = (second.bits - best.bits).abs() > 1.0;
        best = if second.bits < best.bits - 1.0 {
            second
        } else {
            best
        };
    }
    // What is nearly noise differs from it only by chance.
    if best.bits > f64::from(bits) - 1.0 {
        (best.bits, is_shown) = (bits.into(), false);
    }
    best.format = best.format.filter(|_| is_shown);
    best
}

/// By how far each word is from the best guess that the two before it give. A sine of any frequency
/// is such a sum of its past.
fn of_curve(words: &[u16], bits: u32, format: NumberFormat) -> Cost {
    let flip = format.to_offset_binary(bits);
    let moving = words
        .iter()
        .fold(0, |moving, word| moving | (word ^ words[0]));
    let still_bits = moving.trailing_zeros().min(15);
    let mut values = [0.0; SMOOTH_WORDS];
    let values = &mut values[..words.len()];
    for (value, word) in values.iter_mut().zip(words) {
        *value = f64::from((word ^ flip) >> still_bits);
    }
    let mut distances = [0.0; SMOOTH_WORDS];
    let distances = &mut distances[..words.len() - 2];
    let (weights, offset) = best_guess(values);
    for (distance, three) in distances.iter_mut().zip(values.windows(3)) {
        *distance =
            (three[2] - weights[0] * three[1] - weights[1] * three[0] - offset).abs() as f32;
    }
    let kept = distances.len() - distances.len() / WORDS_PER_OUTLIER;
    if kept < distances.len() {
        distances.select_nth_unstable_by(kept, f32::total_cmp);
    }
    let spread = distances[..kept].iter().sum::<f32>() / kept as f32;
    let usual = spread + 1.0;
    let misfits = distances
        .iter()
        .filter(|&&own| own > OUTLIER_DISTANCES * usual)
        .count();
    let (least, most) = values
        .iter()
        .fold((f64::MAX, f64::MIN), |(least, most), &own| {
            (least.min(own), most.max(own))
        });
    let smooth = abrupt::of_spread(spread) + OUTLIER_PRICE * (1.0 + misfits as f64).log2();
    let steps = (values.windows(2)).map(|two| (two[1] - two[0]).abs() as u32);
    let bends =
        (values.windows(3)).map(|three| (three[2] - 2.0 * three[1] + three[0]).abs() as u32);
    let with_jumps = [
        abrupt::of_distances(steps),
        abrupt::of_distances(bends),
        abrupt::of_distances(distances.iter().map(|own| (own + 0.5) as u32)),
        abrupt::of_rails(values, least, most),
        abrupt::of_levels(values, least, most).unwrap_or(f64::MAX),
    ];
    let with_jumps = with_jumps.into_iter().fold(f64::MAX, f64::min).max(2.0) + JUMP_PRICE;
    let is_abrupt = with_jumps + 1.0 < smooth;
    Cost {
        bits: smooth.min(with_jumps),
        habit: 0.0,
        pattern: None,
        misfits,
        // Jumps may be of any size, so they do not show where the scale ends.
        format: (!is_abrupt).then_some(format),
        is_abrupt,
        swing: (most - least) / f64::from(usual),
    }
}

/// By least squares: the weights of the last value and of the one before, and what to add.
fn best_guess(values: &[f64]) -> ([f64; 2], f64) {
    let count = (values.len() - 2) as f64;
    let [older, newer, now] = [0, 1, 2].map(|from| &values[from..values.len() - 2 + from]);
    let [older_mean, newer_mean, now_mean] =
        [older, newer, now].map(|own| own.iter().sum::<f64>() / count);
    let (mut newer_newer, mut older_older, mut both, mut newer_now, mut older_now) =
        (1e-3, 1e-3, 0.0, 0.0, 0.0);
    for at in 0..now.len() {
        let (older, newer, now) = (
            older[at] - older_mean,
            newer[at] - newer_mean,
            now[at] - now_mean,
        );
        newer_newer += newer * newer;
        older_older += older * older;
        both += newer * older;
        newer_now += newer * now;
        older_now += older * now;
    }
    let determinant = (newer_newer * older_older - both * both).max(1e-9);
    let weights = [
        (newer_now * older_older - older_now * both) / determinant,
        (older_now * newer_newer - newer_now * both) / determinant,
    ];
    (
        weights,
        now_mean - weights[0] * newer_mean - weights[1] * older_mean,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cost(word: impl FnMut(usize) -> u16) -> Cost {
        Cost::of(&mut Vec::from_iter((0..1000).map(word)), 12, 0)
    }

    #[test]
    fn a_pattern_costs_nothing_a_sine_of_any_frequency_little_and_noise_every_bit() {
        assert_eq!(cost(|at| at as u16).bits, 0.0);
        for turn in [0.02, 0.9, 2.9] {
            let sine = cost(|at| (1900.0 * (turn * at as f64).sin()).round() as i16 as u16 & 0xfff);
            assert!(sine.bits < 3.0, "{turn}: {sine:?}");
            assert_eq!(sine.format, Some(NumberFormat::TwosComplement));
        }
        let mut random = fastrand::Rng::with_seed(1);
        let noise = cost(|_| random.u16(..0x1000));
        assert_eq!((noise.bits, noise.format), (12.0, None));
    }

    #[test]
    fn a_signal_that_keeps_to_one_half_of_the_scale_does_not_show_its_format() {
        let sine = cost(|at| (900.0 + 800.0 * (0.1 * at as f64).sin()) as u16);
        assert_eq!(sine.format, None);
    }
}
