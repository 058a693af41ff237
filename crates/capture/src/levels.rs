//! The two levels of one window of an analog lane, and where best to slice between them.
//!
//! 1. Leave out the stretches in which the lane rests midway, as an undriven pair does.
//! 2. Split the rest into low and high by two-means clustering, with medians for means so that
//!    overshoot does not pull them.
//! 3. The levels are clear if they are far apart for the spread about them, and the lane goes back
//!    and forth between them. A still lane that drifts has two levels too, but crosses only once.
//! 4. Slice midway, unless the wave often turns near there. Loss or AC coupling does that to
//!    unbalanced data, whose lone bits then fall short. The slice moves away from them.

/// Two levels are this many standard deviations apart; noise split in two has under 3.5, and a sine
/// has 4.1.
const SEPARATION: f32 = 3.7;
/// One sample in this many at each extreme may be a spike, and so may one in any window that has
/// more than a few.
const SAMPLES_A_SPIKE: usize = 500;
const FEW_SAMPLES: usize = 64;
/// Rounds of clustering. Two real levels settle in the first few.
const ROUNDS: usize = 8;
/// With this many different values, the spread about the levels is the signal's own.
const ENOUGH_CODES: usize = 8;

/// A rest is this many samples in a row that keep this share of the range from both extremes.
const REST_SAMPLES: usize = 256;
const REST_MARGIN: f32 = 0.22;
/// A lane with fewer changes of level than this only drifts, or wakes up.
const LEAST_CHANGES: usize = 2;

/// The swing is cut into this many steps, to count where the wave turns.
const STEPS: usize = 64;
/// A turn counts against a slice by a bell curve of this width, in steps.
const TURN_REACH: f32 = 5.0;
/// The middle is kept while under this share of the turns count against it.
const HARMLESS_TURNS: f32 = 0.001;
const MOST_TURNS_A_CHANGE: f32 = 2.0;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Levels {
    pub low: f32,
    pub high: f32,
    pub slice: f32,
    /// Whether the eye is so narrow that the slice had to be chosen with care.
    pub is_narrow: bool,
    pub are_clear: bool,
    /// The swing, in standard deviations about the levels.
    pub separation: f32,
    /// How often the lane went from one to the other.
    pub changes: usize,
    /// How far the share of high samples is from a half.
    pub imbalance: f32,
}

impl Levels {
    pub fn of(volts: &[f32]) -> Levels {
        let mut sorted: Vec<f32> = volts.iter().copied().filter(|v| v.is_finite()).collect();
        if sorted.is_empty() {
            return Levels::default();
        }
        let mut driven = sorted.clone();
        sorted.sort_unstable_by(f32::total_cmp);
        drop_rests(&mut driven, extremes(&sorted));
        if driven.len() < sorted.len() {
            sorted.clone_from(&driven);
            sorted.sort_unstable_by(f32::total_cmp);
        }
        let mut levels = two_means(&sorted);
        levels.changes = count_changes(&driven, levels);
        levels.are_clear &= levels.changes >= LEAST_CHANGES;
        if levels.are_clear
            && let Some(slice) = better_slice(&driven, levels)
        {
            levels.slice = slice;
            levels.is_narrow = true;
        }
        levels
    }

    pub fn swing(self) -> f32 {
        self.high - self.low
    }
}

fn extremes(sorted: &[f32]) -> [f32; 2] {
    let last = sorted.len() - 1;
    let spikes = (last / SAMPLES_A_SPIKE).max(usize::from(last >= FEW_SAMPLES));
    [sorted[spikes], sorted[last - spikes]]
}

fn drop_rests(volts: &mut Vec<f32>, [least, most]: [f32; 2]) {
    let margin = REST_MARGIN * (most - least);
    let is_midway = |volts: &f32| least + margin < *volts && *volts < most - margin;
    let stretches = volts.chunk_by(|before, next| is_midway(before) == is_midway(next));
    let driven = stretches.filter(|own| own.len() < REST_SAMPLES || !is_midway(&own[0]));
    *volts = driven.flatten().copied().collect();
}

/// Splits samples in two about the midpoint of their two medians.
fn two_means(sorted: &[f32]) -> Levels {
    let last = sorted.len() - 1;
    let [least, most] = extremes(sorted);
    let (mut low, mut high) = (least, most);
    let mut split = 0;
    for _ in 0..ROUNDS {
        split = sorted
            .partition_point(|&volts| volts <= (low + high) / 2.0)
            .max(1);
        (low, high) = (sorted[split / 2], sorted[((split + last) / 2).min(last)]);
    }
    let squared_error: f32 = sorted
        .iter()
        .enumerate()
        .map(|(at, volts)| (volts.clamp(least, most) - if at < split { low } else { high }).powi(2))
        .sum();
    // A quiet line on a coarse converter flickers among a few codes. Exactly two is a drawing of a
    // signal, and so are two levels with others between them.
    let codes = sorted.chunk_by(|a, b| a == b).take(ENOUGH_CODES).count();
    let has_slopes = low < sorted[split - 1] && sorted[split - 1] < high;
    let is_resolved = codes == ENOUGH_CODES || codes == 2 || has_slopes;
    let deviation = (squared_error / sorted.len() as f32).sqrt();
    Levels {
        low,
        high,
        slice: (low + high) / 2.0,
        imbalance: (split as f32 / sorted.len() as f32 - 0.5).abs(),
        separation: (high - low) / deviation,
        are_clear: is_resolved && high - low > SEPARATION * deviation,
        ..Levels::default()
    }
}

/// With a hysteresis of half the swing.
fn count_changes(volts: &[f32], levels: Levels) -> usize {
    let is_decided = |volts: &&f32| (**volts - levels.slice).abs() > levels.swing() / 4.0;
    let mut sides = volts.iter().filter(is_decided).map(|&v| v > levels.slice);
    let mut side = sides.next();
    sides.filter(|&now| side.replace(now) != Some(now)).count()
}

/// `None` if the middle will do.
fn better_slice(volts: &[f32], levels: Levels) -> Option<f32> {
    let step = levels.swing() / STEPS as f32;
    let mut turns = [0.0f32; STEPS + 1];
    // Against the second neighbours too, so that noise on a slope makes few turns.
    for near in volts.windows(5) {
        let middle = near[2];
        if near.iter().all(|&v| v <= middle) || near.iter().all(|&v| v >= middle) {
            let place = ((middle - levels.low) / step).round();
            turns[place.clamp(0.0, STEPS as f32) as usize] += 1.0;
        }
    }
    let against = |slice: usize| -> f32 {
        let weight = |at: usize| (-(at.abs_diff(slice) as f32 / TURN_REACH).powi(2) / 2.0).exp();
        (0..=STEPS).map(|at| turns[at] * weight(at)).sum()
    };
    // Noise turns all the time on a lane that is mostly still, and would hide its few pulses.
    let all_turns = (turns.iter().sum::<f32>()).min(MOST_TURNS_A_CHANGE * levels.changes as f32);
    if against(STEPS / 2) <= HARMLESS_TURNS * all_turns {
        return None;
    }
    // Downhill from the middle, since beyond the lone bits there may be another calm.
    let mut best = STEPS / 2;
    while let Some(next) = [best - 1, best + 1].into_iter().find(|&next| {
        (STEPS / 8..=STEPS - STEPS / 8).contains(&next) && against(next) < against(best)
    }) {
        best = next;
    }
    Some(levels.low + best as f32 * step)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Eight samples a bit, with a high bit in every twelve.
    fn pulses(low: f32, high: f32) -> Vec<f32> {
        let level = |at: usize| if at % 96 < 8 { high } else { low };
        (0..9600).map(level).collect()
    }

    #[test]
    fn a_long_rest_midway_is_not_a_level() {
        let levels = Levels::of(&[vec![1.2; 50_000], pulses(1.0, 1.4)].concat());
        assert!(levels.are_clear);
        assert_eq!((levels.low, levels.high), (1.0, 1.4));
    }

    #[test]
    fn one_spike_is_no_level_even_in_a_short_capture() {
        let mut volts = pulses(-0.4, 0.4)[..300].to_vec();
        for (at, volts) in volts.iter_mut().enumerate() {
            *volts += 0.001 * (at % 7) as f32;
        }
        volts[50] = -8.0;
        let levels = Levels::of(&volts);
        assert!(levels.are_clear && levels.slice.abs() < 0.01, "{levels:?}");
    }

    #[test]
    fn a_step_is_not_a_signal() {
        assert!(!Levels::of(&[vec![0.0; 500], vec![-0.3; 500]].concat()).are_clear);
    }

    #[test]
    fn the_slice_keeps_clear_of_pulses_that_fall_short() {
        let volts = [pulses(-0.4, 0.4).repeat(9), pulses(-0.4, 0.05)].concat();
        let dither = |(at, volts): (usize, &f32)| volts + 0.001 * (at % 7) as f32;
        let volts: Vec<f32> = volts.iter().enumerate().map(dither).collect();
        let levels = Levels::of(&volts);
        assert!(levels.is_narrow && levels.slice < -0.1, "{levels:?}");
    }
}
