//! An analog lane's shape: its eye, levels and edge rates. Volts here are from the threshold.
//!
//! Each run's samples are placed by the quick loop's time for the edge that begins it, so the eye
//! is the one that a receiver would see.

use crate::figures::EyeFigures;
use crate::samples::Samples;
use crate::tracking::Numbered;

const COLUMNS: usize = 96;
const ROWS: usize = 128;
/// The first this many bits are drawn as lines, and later ones as their samples, which is quicker.
/// With a whole number of samples a bit, those would fill only a few columns.
const TRACED_BITS: f32 = 20_000.0;
/// The eye is drawn to this many times the swing, each side of the threshold.
const REACH: f32 = 0.9;
/// Levels are read within this share of a bit of its middle, or at the nearest sample.
const MIDDLE: f32 = 0.05;
/// The 20 % and 80 % levels, as shares of the swing each side of the threshold.
const EDGE_LEVEL: f32 = 0.3;
/// A level that is within this share of its last in the middle of a bit has settled by the end.
const SETTLED: f64 = 0.08;
/// Enough edges each way for a median.
const TIMED_EDGES: usize = 4096;
/// An edge that takes no more samples than this shows only the sampling.
const SHORTEST_EDGE: f32 = 0.7;

#[derive(Clone, Copy, Debug, Default)]
struct Mean {
    sum: f64,
    count: u64,
}

impl Mean {
    fn add(&mut self, value: f32) {
        self.sum += f64::from(value);
        self.count += 1;
    }

    fn joined(self, other: Mean) -> Mean {
        Mean {
            sum: self.sum + other.sum,
            count: self.count + other.count,
        }
    }

    fn get(self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}

/// One level's distance from the threshold in the middle of a bit.
#[derive(Clone, Copy, Debug)]
struct Level {
    nearest: f32,
    /// For the first bit after an edge, and for later ones. Pre-emphasis sets them apart.
    means: [Mean; 2],
}

impl Level {
    fn mean(&self) -> Option<f64> {
        let [first, later] = self.means;
        first.joined(later).get()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Eye {
    /// The swing that the threshold search saw.
    swing: f32,
    /// Samples over one bit, in rows from the lowest level. It is empty if no picture is wanted.
    counts: Vec<[u32; COLUMNS]>,
    traced_bits: f32,
    /// Low and high.
    levels: [Level; 2],
    /// Fall and rise times, in samples.
    edge_times: [Vec<f32>; 2],
    common: Mean,
    least_common: f32,
    most_common: f32,
}

impl Eye {
    pub fn new(swing: f32, is_drawn: bool) -> Eye {
        let level = Level {
            nearest: f32::MAX,
            means: Default::default(),
        };
        Eye {
            swing,
            counts: vec![[0; COLUMNS]; if is_drawn { ROWS } else { 0 }],
            traced_bits: 0.0,
            levels: [level; 2],
            edge_times: Default::default(),
            common: Mean::default(),
            least_common: f32::MAX,
            most_common: f32::MIN,
        }
    }

    /// The counts, from the lowest level.
    pub fn rows(&self) -> Vec<Vec<u32>> {
        self.counts.iter().map(|row| row.to_vec()).collect()
    }

    /// The levels of the bottom and top of the rows.
    pub fn range(&self) -> [f64; 2] {
        [-REACH, REACH].map(|side| f64::from(side * self.swing))
    }

    /// Takes the runs from each of these edges to the next.
    pub fn add(&mut self, edges: &[Numbered], samples: &Samples, period: f64) {
        let volts = samples.volts();
        let step = 1.0 / period as f32;
        for (from, to) in edges.iter().zip(&edges[1..]) {
            let first = samples.index(from.edge.time);
            let end = samples.index(to.edge.time).max(first);
            let phase = ((samples.first_volt + first as u64) as f64 - from.ideal_time()) / period;
            self.add_run(&volts[first..end], phase as f32, step, from.edge.rising);
            if !self.counts.is_empty() {
                self.draw(&volts[first..volts.len().min(end + 1)], phase as f32, step);
            }
            let times = &mut self.edge_times[usize::from(from.edge.rising)];
            if times.len() < TIMED_EDGES {
                let level = EDGE_LEVEL * self.swing;
                let reach = period as usize + 1;
                times.extend(transition_time(
                    volts,
                    first,
                    reach,
                    level,
                    from.edge.rising,
                ));
            }
        }
    }

    /// Takes the samples of a run. The first is `phase` bits into it, and they are `step` apart.
    fn add_run(&mut self, volts: &[f32], phase: f32, step: f32, high: bool) {
        for (index, &volts) in volts.iter().enumerate() {
            // The run's first bit is 1, so that the samples of an early edge have a phase above 0.
            let phase = phase + index as f32 * step + 1.0;
            let bit = phase as u32;
            let fraction = phase - bit as f32;
            if (fraction - 0.5).abs() <= MIDDLE.max(step / 2.0) && bit > 0 {
                let distance = if high { volts } else { -volts };
                let level = &mut self.levels[usize::from(high)];
                level.nearest = level.nearest.min(distance);
                level.means[usize::from(bit > 1)].add(distance);
            }
        }
    }

    /// Draws the same samples, given also the one after them.
    fn draw(&mut self, volts: &[f32], phase: f32, step: f32) {
        let scale = ROWS as f32 / (2.0 * REACH * self.swing);
        let is_traced = self.traced_bits < TRACED_BITS;
        self.traced_bits += step * volts.len() as f32;
        let columns = COLUMNS as f32;
        for (index, pair) in volts.windows(2).enumerate() {
            // In columns, counted from a bit earlier so that an early edge is still above 0.
            let from = (phase + index as f32 * step + 1.0) * columns;
            let length = if is_traced { step * columns } else { 1.0 };
            for column in from as usize..(from + length) as usize {
                let along = (column as f32 + 1.0 - from) / (step * columns);
                let level = pair[0] + (pair[1] - pair[0]) * along.min(1.0);
                let row = ((level * scale + ROWS as f32 / 2.0) as usize).min(ROWS - 1);
                let count = &mut self.counts[row][column % COLUMNS];
                *count = count.saturating_add(1);
            }
        }
    }

    pub fn add_common_mode(&mut self, volts: &[f32]) {
        for &volts in volts.iter().filter(|volts| volts.is_finite()) {
            self.common.add(volts);
            self.least_common = self.least_common.min(volts);
            self.most_common = self.most_common.max(volts);
        }
    }

    /// `None` unless both levels were seen.
    pub fn figures(&mut self, period: f64, width_ui: f64) -> Option<EyeFigures> {
        let [low, high] = self.levels;
        let [fall, rise] = self.edge_times.each_mut().map(|times| median_time(times));
        let common_swing = f64::from(self.most_common - self.least_common);
        Some(EyeFigures {
            width_ui,
            height: f64::from(low.nearest + high.nearest).max(0.0),
            swing: low.mean()? + high.mean()?,
            least_in_mask: None,
            rise_ui: rise.map(|time| time / period),
            fall_ui: fall.map(|time| time / period),
            pre_emphasis_db: self.pre_emphasis_db(),
            common_mode: self.common.get().map(|mean| [mean, common_swing]),
        })
    }

    /// Whether the first bit of a run is at the level of the later ones, where the data shows both.
    pub fn settles(&self) -> bool {
        let ratio = |Level {
                         means: [first, later],
                         ..
                     }: Level| Some(first.get()? / later.get()?);
        let ratios: Vec<f64> = self.levels.into_iter().filter_map(ratio).collect();
        !ratios.is_empty() && ratios.iter().all(|ratio| (ratio - 1.0).abs() < SETTLED)
    }

    fn pre_emphasis_db(&self) -> Option<f64> {
        let [[first_low, later_low], [first_high, later_high]] =
            self.levels.map(|level| level.means);
        let first_swing = first_low.get()? + first_high.get()?;
        let later_swing = later_low.get()? + later_high.get()?;
        let db = 20.0 * (first_swing / later_swing).log10();
        db.is_finite().then_some(db)
    }
}

/// The samples that an edge takes from `level` on one side of the threshold to `level` on the
/// other. Its first sample past the threshold is `volts[at]`. It looks up to `reach` each way.
fn transition_time(
    volts: &[f32],
    at: usize,
    reach: usize,
    level: f32,
    rising: bool,
) -> Option<f32> {
    // A fall is turned over, to be timed as a rise.
    let value = |index: usize| {
        volts
            .get(index)
            .map(|&volts| if rising { volts } else { -volts })
    };
    // When the line from sample `index` to the next passes `level`, counted from `at`.
    let passing = |index: usize, level: f32| {
        let (left, right) = (value(index)?, value(index + 1)?);
        Some((index as isize - at as isize) as f32 + (level - left) / (right - left))
    };
    let last_low = (at.saturating_sub(reach)..at).rfind(|&index| value(index) <= Some(-level))?;
    let first_high = (at..at + reach).find(|&index| value(index) >= Some(level))?;
    let time = passing(first_high.checked_sub(1)?, level)? - passing(last_low, -level)?;
    time.is_finite().then_some(time)
}

/// `None` if the edges are too quick for the sampling to time.
fn median_time(times: &mut [f32]) -> Option<f64> {
    times.sort_unstable_by(f32::total_cmp);
    let median = *times.get(times.len() / 2)?;
    (median > SHORTEST_EDGE).then_some(median.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edge_is_timed_between_samples_if_it_ends_within_reach() {
        let rise = [-0.5, -0.5, -0.25, 0.0, 0.25, 0.5, 0.5];
        let fall = rise.map(|volts: f32| -volts);
        assert_eq!(transition_time(&rise, 4, 4, 0.375, true), Some(3.0));
        assert_eq!(transition_time(&fall, 4, 4, 0.375, false), Some(3.0));
        assert_eq!(transition_time(&rise, 4, 1, 0.375, true), None);
    }

    #[test]
    fn a_first_bit_of_twice_the_swing_is_6_db_of_pre_emphasis() {
        let mut eye = Eye::new(1.0, false);
        eye.add_run(&[0.5, 0.25, 0.25], 0.5, 1.0, true);
        eye.add_run(&[-0.5, -0.25, -0.25], 0.5, 1.0, false);
        let figures = eye.figures(1.0, 1.0).unwrap();
        assert!((figures.pre_emphasis_db.unwrap() - 6.02).abs() < 0.01);
        assert_eq!(figures.height, 0.5);
    }
}
