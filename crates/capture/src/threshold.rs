//! Where to slice an analog lane.
//!
//! The lane is judged a window at a time. A window's samples are split into low and high by
//! two-means clustering, with medians for means so that overshoot does not pull them. The levels
//! are clear if they are far apart for the spread about them. A capture may begin with a quiet
//! line, so the search goes on until a window is clear. The threshold is midway between its levels.

/// Samples judged at a time, and the most that are looked at before settling for the widest swing.
const WINDOW: usize = 1 << 16;
const MOST_WINDOWS: usize = 256;
/// Two levels are this many standard deviations apart; noise split in two has under 3.5, and a sine
/// has 4.1.
const SEPARATION: f32 = 3.7;
/// The hysteresis, as a share of the swing.
const HYSTERESIS: f32 = 0.1;
/// The first guess at the levels leaves out one sample in this many at each extreme, as spikes.
const SAMPLES_A_SPIKE: usize = 500;
/// Rounds of clustering. Two real levels settle in the first few.
const ROUNDS: usize = 8;
/// With this many different values, the spread about the levels is the signal's own.
const ENOUGH_CODES: usize = 8;

/// A level goes high above `volts + hysteresis / 2`, and low below `volts - hysteresis / 2`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Threshold {
    /// The middle.
    pub volts: f32,
    /// The width of the band in which the level does not change.
    pub hysteresis: f32,
    /// From the low level to the high one.
    pub swing: f32,
}

impl Threshold {
    pub(crate) fn band(self) -> [f32; 2] {
        [
            self.volts - self.hysteresis / 2.0,
            self.volts + self.hysteresis / 2.0,
        ]
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Levels {
    low: f32,
    high: f32,
    clear: bool,
}

/// Looks for the first stretch of a lane that has two clear levels.
#[derive(Clone, Debug, Default)]
pub(crate) struct LevelSearch {
    window: Vec<f32>,
    windows: usize,
    best: Option<Levels>,
    /// Counted from the first clear one, which is compared with the next: the signal may begin only
    /// at its end.
    clear_windows: usize,
}

impl LevelSearch {
    pub fn is_done(&self) -> bool {
        self.clear_windows >= 2 || self.windows >= MOST_WINDOWS
    }

    pub fn add(&mut self, mut volts: &[f32]) {
        while !self.is_done() && !volts.is_empty() {
            let (now, later) = volts.split_at(volts.len().min(WINDOW - self.window.len()));
            self.window.extend(now);
            volts = later;
            if self.window.len() == WINDOW {
                self.judge();
            }
        }
    }

    fn judge(&mut self) {
        let levels = levels(&mut self.window);
        self.window.clear();
        self.windows += 1;
        let swing = |levels: Levels| levels.high - levels.low;
        self.clear_windows += usize::from(levels.clear || self.clear_windows > 0);
        if self
            .best
            .is_none_or(|best| (levels.clear, swing(levels)) > (best.clear, swing(best)))
        {
            self.best = Some(levels);
        }
    }

    /// The threshold, with whatever of it the user gave.
    pub fn finish(mut self, volts: Option<f32>, hysteresis: Option<f32>) -> Threshold {
        if !self.window.is_empty() && !self.is_done() {
            self.judge();
        }
        let Levels { low, high, .. } = self.best.unwrap_or_default();
        Threshold {
            volts: volts.unwrap_or((low + high) / 2.0),
            hysteresis: hysteresis.unwrap_or((high - low) * HYSTERESIS),
            swing: high - low,
        }
    }
}

/// Splits samples in two about the midpoint of their two medians.
fn levels(volts: &mut Vec<f32>) -> Levels {
    volts.retain(|volts| volts.is_finite());
    volts.sort_unstable_by(f32::total_cmp);
    let Some(last) = volts.len().checked_sub(1) else {
        return Levels::default();
    };
    let spikes = last / SAMPLES_A_SPIKE;
    let (mut low, mut high) = (volts[spikes], volts[last - spikes]);
    let mut split = 0;
    for _ in 0..ROUNDS {
        split = volts
            .partition_point(|&volts| volts <= (low + high) / 2.0)
            .max(1);
        (low, high) = (volts[split / 2], volts[((split + last) / 2).min(last)]);
    }
    let squared_error: f32 = volts
        .iter()
        .enumerate()
        .map(|(at, volts)| (volts - if at < split { low } else { high }).powi(2))
        .sum();
    // A quiet line on a coarse converter flickers among a few codes. Exactly two is a drawing of a
    // signal, and so are two levels with others between them.
    let codes = volts.chunk_by(|a, b| a == b).take(ENOUGH_CODES).count();
    let has_slopes = low < volts[split - 1] && volts[split - 1] < high;
    let is_resolved = codes == ENOUGH_CODES || codes == 2 || has_slopes;
    let deviation = (squared_error / volts.len() as f32).sqrt();
    Levels {
        low,
        high,
        clear: is_resolved && high - low > SEPARATION * deviation,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Evenly spread from 0 to 1, in no order.
    fn noise(at: usize) -> f32 {
        (at * 7919 % 1000) as f32 / 1000.0
    }

    #[test]
    fn a_late_signal_is_preferred_to_wider_noise_before_it() {
        let mut search = LevelSearch::default();
        search.add(
            &(0..3 * WINDOW)
                .map(|at| 5.0 * noise(at))
                .collect::<Vec<_>>(),
        );
        assert!(!search.is_done());
        let signal = |at: usize| [1.0, 1.0, 1.0, 1.4][at % 4] + 0.01 * noise(at);
        search.add(&(0..2 * WINDOW).map(signal).collect::<Vec<_>>());
        assert!(search.is_done());
        let threshold = search.finish(None, None);
        assert!((threshold.volts - 1.205).abs() < 0.005, "{threshold:?}");
        assert!((threshold.hysteresis - 0.04).abs() < 0.001, "{threshold:?}");
    }
}
