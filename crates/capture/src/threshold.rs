//! Where to slice an analog lane.

/// Samples judged at a time, and the most that are looked at before settling for the widest swing.
const WINDOW: usize = 1 << 16;
const MOST_WINDOWS: usize = 256;
/// Two levels are this many standard deviations apart; noise split in two has under 3.5, and a sine
/// has 4.1.
const SEPARATION: f32 = 3.7;
/// The hysteresis, as a share of the swing.
const HYSTERESIS: f32 = 0.1;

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
    let (mut low, mut high) = (volts[last / 500], volts[last - last / 500]);
    let mut split = 0;
    for _ in 0..8 {
        split = volts
            .partition_point(|&volts| volts <= (low + high) / 2.0)
            .max(1);
        (low, high) = (volts[split / 2], volts[((split + last) / 2).min(last)]);
    }
    let spread: f32 = volts
        .iter()
        .enumerate()
        .map(|(at, volts)| (volts - if at < split { low } else { high }).powi(2))
        .sum();
    // A quiet line on a coarse converter flickers among a few codes. Exactly two is a drawing of a
    // signal, and so are two levels with others between them.
    let distinct = volts.chunk_by(|a, b| a == b).take(8).count();
    let resolved =
        distinct >= 8 || distinct == 2 || volts[split - 1] > low && volts[split - 1] < high;
    Levels {
        low,
        high,
        clear: resolved && high - low > SEPARATION * (spread / volts.len() as f32).sqrt(),
    }
}
