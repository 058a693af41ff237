//! An analog lane's shape: its eye, levels and edge rates. Volts here are from the threshold.

use crate::EyeFigures;

pub(crate) const COLUMNS: usize = 64;
pub(crate) const ROWS: usize = 96;
/// The eye is drawn to this many times the swing, each side of the threshold.
const REACH: f32 = 0.9;
const TIMED_EDGES: usize = 4096;

#[derive(Clone, Copy, Debug, Default)]
struct Mean {
    sum: f64,
    count: u64,
}

impl Mean {
    fn add(&mut self, value: f32) {
        (self.sum, self.count) = (self.sum + f64::from(value), self.count + 1);
    }

    fn get(self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Eye {
    /// The swing that the threshold search saw.
    swing: f32,
    pub counts: Vec<[u32; COLUMNS]>,
    /// In the middle of a bit: the nearest that each level came to the threshold, and its means, for the first
    /// bit after an edge and for later ones.
    nearest: [f32; 2],
    levels: [[Mean; 2]; 2],
    /// Falling and rising, in samples.
    edge_times: [Vec<f32>; 2],
    common: Mean,
    common_range: [f32; 2],
}

impl Eye {
    pub fn new(swing: f32) -> Eye {
        Eye {
            swing,
            counts: vec![[0; COLUMNS]; ROWS],
            nearest: [f32::MAX; 2],
            levels: Default::default(),
            edge_times: Default::default(),
            common: Mean::default(),
            common_range: [f32::MAX, f32::MIN],
        }
    }

    pub fn range(&self) -> [f64; 2] {
        [-REACH, REACH].map(|side| f64::from(side * self.swing))
    }

    /// Takes the samples between two edges, the first of which is `phase` bits after the earlier edge's time.
    pub fn add_run(&mut self, volts: &[f32], phase: f32, step: f32, high: bool) {
        let scale = ROWS as f32 / (2.0 * REACH * self.swing);
        for (index, &volts) in volts.iter().enumerate() {
            let phase = phase + index as f32 * step + 1.0;
            let (bit, fraction) = (phase as u32, phase - (phase as u32) as f32);
            let row = (volts * scale + ROWS as f32 / 2.0) as usize;
            let count = &mut self.counts[row.min(ROWS - 1)]
                [((fraction * COLUMNS as f32) as usize).min(COLUMNS - 1)];
            *count = count.saturating_add(1);
            if (fraction - 0.5).abs() <= 0.05f32.max(step / 2.0) && bit > 0 {
                let (side, distance) = (usize::from(high), if high { volts } else { -volts });
                self.nearest[side] = self.nearest[side].min(distance);
                self.levels[side][usize::from(bit > 1)].add(distance);
            }
        }
    }

    /// Times the edge whose first sample past the threshold is `volts[at]`, looking up to `reach` each way.
    pub fn add_edge(&mut self, volts: &[f32], at: usize, reach: usize, rising: bool) {
        if self.edge_times[usize::from(rising)].len() >= TIMED_EDGES {
            return;
        }
        let (level, value) = (0.3 * self.swing, |index: usize| {
            volts
                .get(index)
                .map(|&volts| if rising { volts } else { -volts })
        });
        let passing = |index: usize, level: f32| {
            Some(
                (index - at.min(index)) as f32 - (at - at.min(index)) as f32
                    + (level - value(index)?) / (value(index + 1)? - value(index)?),
            )
        };
        let before = (at.saturating_sub(reach)..at)
            .rev()
            .find(|&index| value(index) <= Some(-level))
            .and_then(|index| passing(index, -level));
        let after = (at..at + reach)
            .find(|&index| value(index) >= Some(level))
            .and_then(|index| passing(index.checked_sub(1)?, level));
        self.edge_times[usize::from(rising)].extend(
            before
                .zip(after)
                .map(|(before, after)| after - before)
                .filter(|time| time.is_finite()),
        );
    }

    pub fn add_common_mode(&mut self, volts: &[f32]) {
        for &volts in volts.iter().filter(|volts| volts.is_finite()) {
            self.common.add(volts);
            self.common_range = [
                self.common_range[0].min(volts),
                self.common_range[1].max(volts),
            ];
        }
    }

    pub fn figures(&mut self, period: f64, width_ui: f64) -> Option<EyeFigures> {
        let joined = |[first, later]: [Mean; 2]| {
            Mean {
                sum: first.sum + later.sum,
                count: first.count + later.count,
            }
            .get()
        };
        let swing_of = |bit: usize| Some(self.levels[0][bit].get()? + self.levels[1][bit].get()?);
        let [fall_ui, rise_ui] = self.edge_times.each_mut().map(|times| {
            times.sort_unstable_by(f32::total_cmp);
            // An edge that is over within a sample shows only the sampling.
            times
                .get(times.len() / 2)
                .filter(|&&time| time > 0.7)
                .map(|&time| f64::from(time) / period)
        });
        Some(EyeFigures {
            width_ui,
            height: f64::from(self.nearest[0] + self.nearest[1]).max(0.0),
            swing: joined(self.levels[0])? + joined(self.levels[1])?,
            least_in_mask: None,
            rise_ui,
            fall_ui,
            pre_emphasis_db: swing_of(0)
                .zip(swing_of(1))
                .map(|(first, later)| 20.0 * (first / later).log10())
                .filter(|db| db.is_finite()),
            common_mode: self
                .common
                .get()
                .map(|mean| [mean, f64::from(self.common_range[1] - self.common_range[0])]),
        })
    }
}
