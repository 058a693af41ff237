//! Where to slice an analog lane.
//!
//! The lane is judged a window at a time, by [`Levels`]. A capture may begin with a quiet line, so
//! the search goes on until a window has clear levels. A lane that never has, because it is still
//! or its eye is closed, borrows the threshold of one that does.

use unserdes_simd::{Codes, Simd};

use crate::levels::Levels;

/// Samples judged at a time.
const WINDOW: usize = 1 << 16;
/// Once one lane has clear levels, the others have this many windows to show theirs.
const PATIENT_WINDOWS: usize = 256;
/// A swing under this many volts may be crosstalk, so a wider one is waited for as long.
const WEAK_SWING: f32 = 0.05;
/// A window whose extremes are within this share of the last unclear one's is more of the same.
const SAME_EXTREMES: f32 = 0.25;
/// The hysteresis, as a share of the swing; and the same in a narrow eye.
const HYSTERESIS: f32 = 0.1;
const NARROW_HYSTERESIS: f32 = 0.05;
/// Swings within this share of each other are of one signal.
const LIKE_SWING: f32 = 0.7;
/// A still lane flickers between codes or drifts. So beside a wider lane, a swing under the first
/// share of that one's is no signal, and one under the second needs this many changes.
const FLICKER_SWING: f32 = 0.08;
const DRIFT_SWING: f32 = 0.65;
const BUSY_CHANGES: usize = 16;
/// Noise on a drift makes changes too, but its levels are less than so far apart for their spread,
/// and under this share of the wider swing.
const DRIFT_SEPARATION: f32 = 4.5;
const NOISY_DRIFT_SWING: f32 = 0.3;
/// A lane is sparse with this many times fewer changes than another, and may then borrow a slice that is this share of
/// its swing inside its levels.
const SPARSE_FACTOR: usize = 8;
const INNER_MARGIN: f32 = 0.2;
/// A borrowed threshold within this share of the swing from zero is that of a differential pair.
const NEAR_ZERO: f32 = 0.15;

/// A level goes high above `volts + hysteresis / 2`, and low below `volts - hysteresis / 2`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Threshold {
    /// The middle.
    pub volts: f32,
    /// The width of the band in which the level does not change.
    pub hysteresis: f32,
    /// From the low level to the high one.
    pub swing: f32,
    /// Whether the lane showed two levels of its own.
    pub is_own: bool,
}

impl Threshold {
    pub(crate) fn band(self) -> [f32; 2] {
        [
            self.volts - self.hysteresis / 2.0,
            self.volts + self.hysteresis / 2.0,
        ]
    }
}

/// Looks for the first stretch of a lane that has two clear levels.
#[derive(Clone, Debug, Default)]
pub(crate) struct LevelSearch {
    window: Vec<f32>,
    windows: usize,
    best: Option<Levels>,
    /// The least and greatest volts of the last window that was judged.
    extremes: Option<[f32; 2]>,
    had_change: bool,
    /// Counted from the first clear one, which is compared with the next: the signal may begin only
    /// at its end.
    clear_windows: usize,
    first_clear: Vec<f32>,
    /// The window at which the first clear one ended.
    clear_at: Option<u64>,
}

impl LevelSearch {
    fn is_done(&self) -> bool {
        self.clear_windows >= 2
    }

    /// Whether the searches of a link's lanes need more samples.
    pub fn wants_more(searches: &[LevelSearch]) -> bool {
        let first_clear = searches.iter().filter_map(|own| own.clear_at).min();
        let is_patient = |own: &LevelSearch| {
            first_clear.is_none_or(|first| own.windows < first as usize + PATIENT_WINDOWS)
        };
        searches.iter().any(|own| !own.is_done() && is_patient(own))
    }

    /// The first sample of the window in which any lane first had clear levels.
    pub fn active_from(searches: &[LevelSearch]) -> u64 {
        let first_clear = searches.iter().filter_map(|own| own.clear_at).min();
        first_clear.map_or(0, |windows| (windows - 1) * WINDOW as u64)
    }

    /// Takes the next samples of each lane, a window at a time so that blocks change nothing.
    pub fn add_all(simd: Simd, searches: &mut [LevelSearch], volts: &[Vec<f32>]) {
        let mut at = 0;
        let length = volts.iter().map(Vec::len).max().unwrap_or(0);
        while at < length && LevelSearch::wants_more(searches) {
            let held = searches.iter().map(|own| own.window.len()).max();
            let end = length.min(at + WINDOW - held.unwrap_or(0));
            for (search, volts) in searches.iter_mut().zip(volts) {
                if !search.is_done() {
                    search.add(simd, &volts[at..end]);
                }
            }
            at = end;
        }
    }

    fn add(&mut self, simd: Simd, volts: &[f32]) {
        self.window.extend(volts);
        if self.window.len() == WINDOW {
            self.judge(simd);
        }
    }

    fn judge(&mut self, simd: Simd) {
        self.windows += 1;
        if self.clear_windows == 0 && self.is_more_of_the_same(simd) {
            return self.window.clear();
        }
        let mut levels = Levels::of(&self.window);
        if self.clear_at.is_some() {
            // Levels may drift, so the slice should suit both windows.
            let both = Levels::of(&[&self.first_clear[..], &self.window].concat());
            if both.are_clear && both.swing() > LIKE_SWING * levels.swing() {
                levels = both;
                self.best = self
                    .best
                    .filter(|first| both.swing() < LIKE_SWING * first.swing());
            }
        } else if levels.are_clear
            && (levels.swing() >= WEAK_SWING || self.windows >= PATIENT_WINDOWS)
        {
            self.clear_at = Some(self.windows as u64);
            self.first_clear = self.window.clone();
        }
        self.window.clear();
        self.clear_windows += usize::from(self.clear_at.is_some());
        let rank = |levels: Levels| (levels.are_clear, levels.swing());
        if self.best.is_none_or(|best| rank(levels) > rank(best)) {
            self.best = Some(levels);
        }
    }

    /// This spares sorting every window of a long silence. Every so often one is judged anyway.
    fn is_more_of_the_same(&mut self, simd: Simd) -> bool {
        let extremes = simd.extremes(bytemuck::cast_slice(&self.window), Codes::F32);
        let [least, most] = extremes.unwrap_or([f32::MAX, f32::MIN]);
        let is_same = self.extremes.is_some_and(|[low, high]| {
            let tolerance = SAME_EXTREMES * (high - low);
            (least - low).abs() <= tolerance && (most - high).abs() <= tolerance
        });
        // The window after an unclear one is judged too, in case a signal began at that one's end.
        let is_due = self.windows.is_power_of_two() || self.had_change;
        self.had_change = !is_same;
        if is_same && !is_due {
            return true;
        }
        self.extremes = Some([least, most]);
        false
    }

    /// Each lane's threshold, with whatever of it the user gave.
    pub fn finish_all(
        simd: Simd,
        mut searches: Vec<LevelSearch>,
        volts: Option<f32>,
        hysteresis: Option<f32>,
    ) -> Vec<Threshold> {
        let mut found = Vec::new();
        for search in &mut searches {
            if !search.window.is_empty() && !search.is_done() {
                search.had_change = true;
                search.judge(simd);
            }
            found.push(search.best.unwrap_or_default());
        }
        let clear = found.iter().filter(|levels| levels.are_clear);
        let widest = clear.map(|levels| levels.swing()).fold(0.0, f32::max);
        for levels in &mut found {
            let least = if levels.changes < BUSY_CHANGES {
                DRIFT_SWING
            } else if levels.separation < DRIFT_SEPARATION {
                NOISY_DRIFT_SWING
            } else {
                FLICKER_SWING
            };
            levels.are_clear &= levels.swing() >= least * widest;
        }
        // AC coupling moves the middle of a lane whose data is unbalanced, so the best to lend it is
        // the most even of the busy ones.
        let clear = found.iter().filter(|levels| levels.are_clear);
        let merit = |own: &&Levels| (own.changes.min(BUSY_CHANGES), -own.imbalance);
        let lender = clear
            .reduce(|best, own| {
                if merit(&own) >= merit(&best) {
                    own
                } else {
                    best
                }
            })
            .map(lent);
        let threshold_of = |own: &Levels| {
            let mut levels = lender.filter(|_| !own.are_clear).unwrap_or(*own);
            if let Some(lender) = lender.filter(|lender| suits_better(lender, own)) {
                levels.slice = lender.slice;
            }
            let share = if levels.is_narrow {
                NARROW_HYSTERESIS
            } else {
                HYSTERESIS
            };
            Threshold {
                volts: volts.unwrap_or(levels.slice),
                hysteresis: hysteresis.unwrap_or(levels.swing() * share),
                swing: levels.swing(),
                is_own: own.are_clear,
            }
        };
        found.iter().map(threshold_of).collect()
    }
}

/// Whether another lane's slice is a better middle than this one's own. A few pulses that fall short
/// of their level show neither where that is nor where the eye is open.
fn suits_better(lender: &Levels, own: &Levels) -> bool {
    let margin = INNER_MARGIN * own.swing();
    own.is_narrow
        && own.changes * SPARSE_FACTOR < lender.changes
        && (own.low + margin..own.high - margin).contains(&lender.slice)
}

/// A lane's levels as another is to use them.
fn lent(levels: &Levels) -> Levels {
    let is_differential = levels.slice.abs() < NEAR_ZERO * levels.swing();
    Levels {
        slice: if is_differential { 0.0 } else { levels.slice },
        ..*levels
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Evenly spread from 0 to 1, in no order.
    fn noise(at: usize) -> f32 {
        (at * 7919 % 1000) as f32 / 1000.0
    }

    fn signal(at: usize) -> f32 {
        [1.0, 1.0, 1.0, 1.4][at % 4] + 0.01 * noise(at)
    }

    fn thresholds(lanes: &[Vec<f32>]) -> Vec<Threshold> {
        let mut searches = vec![LevelSearch::default(); lanes.len()];
        LevelSearch::add_all(Simd::best(), &mut searches, lanes);
        LevelSearch::finish_all(Simd::best(), searches, None, None)
    }

    #[test]
    fn a_late_signal_is_preferred_to_wider_noise_before_it() {
        let lead = (0..10 * WINDOW).map(|at| 5.0 * noise(at));
        let threshold = thresholds(&[lead.chain((0..2 * WINDOW).map(signal)).collect()])[0];
        assert!((threshold.volts - 1.205).abs() < 0.005, "{threshold:?}");
        assert!((threshold.hysteresis - 0.04).abs() < 0.001, "{threshold:?}");
    }

    #[test]
    fn the_lender_is_the_lane_whose_highs_and_lows_are_the_most_even() {
        let even = (0..5000).map(|at| [0.9, 1.3][at / 8 % 2] + 0.01 * noise(at));
        let found = thresholds(&[
            even.collect(),
            (0..5000).map(signal).collect(),
            vec![1.0; 5000],
        ]);
        assert_eq!(found[2].volts, found[0].volts);
    }

    #[test]
    fn a_still_lane_borrows_the_threshold_of_a_busy_one() {
        let drifting = (0..5000).map(|at| 1.0 + at as f32 * 1e-5 + 0.001 * noise(at));
        let found = thresholds(&[drifting.collect(), (0..5000).map(signal).collect()]);
        assert_eq!(found[0].volts, found[1].volts);
        assert_eq!([found[0].is_own, found[1].is_own], [false, true]);
    }
}
