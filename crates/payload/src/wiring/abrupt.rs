//! The cost of signals that no smooth curve follows: squares, pulses, bursts and data.
//!
//! A wrong slip folds the scale over on itself, and can turn such a signal's jumps into a little
//! noise. That would seem to help, unless the right reading has a short description too.

/// The signal's range is cut into this many bands, of which its levels fill no more than half.
const BANDS: usize = 64;

/// The bits that it takes to say which of some classes, with these `counts`, each word is in.
fn entropy(counts: impl Iterator<Item = usize> + Clone) -> f64 {
    let total = counts.clone().sum::<usize>() as f64;
    let shares = counts
        .filter(|&count| count > 0)
        .map(|count| count as f64 / total);
    shares.map(|share| -share * share.log2()).sum()
}

/// The bits a word for `distances` from a guess, of which most are small and some huge. Each is given
/// by its number of digits, and then by those.
pub(super) fn of_distances(distances: impl Iterator<Item = u32>) -> f64 {
    let mut by_digits = [0; 33];
    let (mut count, mut all_digits) = (0, 0);
    for distance in distances {
        // The first digit is always 1, and the sign takes its place.
        let digits = 32 - distance.leading_zeros();
        by_digits[digits as usize] += 1;
        count += 1;
        all_digits += digits;
    }
    entropy(by_digits.into_iter()) + f64::from(all_digits) / f64::from(count)
}

/// The bits a word for `values` that keep near a few levels, in any order. `None` if they do not.
pub(super) fn of_levels(values: &[f64], least: f64, most: f64) -> Option<f64> {
    let scale = BANDS as f64 / (most - least + 1.0);
    let band_of = |value: f64| ((value - least) * scale) as usize;
    let filled = (values.iter()).fold(0u64, |filled, &value| filled | 1 << band_of(value));
    // A level is a stretch of bands that are filled.
    let firsts = filled & !(filled << 1);
    let levels = firsts.count_ones() as usize;
    if levels < 2 || filled.count_ones() as usize > (BANDS / 2).min(values.len() / 4) {
        return None;
    }
    let level_of = |value: f64| (firsts << (BANDS - 1 - band_of(value))).count_ones() as usize - 1;
    let (mut counts, mut sums) = ([0; BANDS / 2], [0.0; BANDS / 2]);
    for &value in values {
        counts[level_of(value)] += 1;
        sums[level_of(value)] += value;
    }
    let distance = |&value: &f64| {
        let level = level_of(value);
        (value - sums[level] / counts[level] as f64).abs() as f32
    };
    let usual = values.iter().map(distance).sum::<f32>() / (values.len() - levels) as f32;
    Some(entropy(counts.into_iter()) + of_spread(usual))
}

/// The bits a word for `values` that are clipped, so that many are the `least` or the `most`.
pub(super) fn of_rails(values: &[f64], least: f64, most: f64) -> f64 {
    let [low, high] = [least, most].map(|rail| values.iter().filter(|&&own| own == rail).count());
    let between = values.len().saturating_sub(low + high);
    let share_between = between as f64 / values.len() as f64;
    entropy([low, high, between].into_iter()) + share_between * (most - least + 1.0).log2()
}

/// The bits a word for noise that is this far from a guess, on the whole.
pub(super) fn of_spread(distance: f32) -> f64 {
    // Noise is a quarter of its range from any guess.
    f64::from((distance + 1.0).log2()) + 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rare_jump_costs_its_digits_and_the_news_of_it() {
        let distances = (0..64).map(|at| if at % 2 == 0 { 1 } else { 1023 });
        assert_eq!(of_distances(distances), 1.0 + (1.0 + 10.0) / 2.0);
    }

    #[test]
    fn four_levels_cost_two_bits_more_than_their_noise_and_a_ramp_has_none() {
        let levels = Vec::from_iter((0..400).map(|at| f64::from(at % 4 * 1000)));
        assert_eq!(of_levels(&levels, 0.0, 3000.0), Some(2.0 + of_spread(0.0)));
        let ramp = Vec::from_iter((0..400).map(f64::from));
        assert_eq!(of_levels(&ramp, 0.0, 399.0), None);
    }
}
