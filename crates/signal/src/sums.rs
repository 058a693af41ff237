//! What is added up about the edges of a lane that count, and the figures that come of it.

use crate::edges::{Samples, interpolation_error};
use crate::eye::Eye;
use crate::mask::MaskCheck;
use crate::meter::{LaneSetup, Reference, SignalSetup};
use crate::tie::ConstantClock;
use crate::tracking::{ClockLane, Loop, Numbered, nearest};
use crate::{LaneFigures, LanePlots, dual_dirac, plots};

/// Every sample goes into the eye up to here, and after that those of one group of edges in this many.
const EYE_SAMPLES: f64 = (1 << 21) as f64;
const EYE_SHARE: u64 = 256;

#[derive(Clone, Copy, Debug, Default)]
struct Moments {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    #[inline]
    fn add(&mut self, value: f64) {
        *self = Moments {
            count: self.count + 1.0,
            sum: self.sum + value,
            squares: self.squares + value * value,
        };
    }

    fn mean(self) -> Option<f64> {
        (self.count >= 8.0).then(|| self.sum / self.count)
    }
}

#[inline]
fn widened([least, most]: [f64; 2], value: f64) -> [f64; 2] {
    [
        if value < least { value } else { least },
        if value > most { value } else { most },
    ]
}

pub(crate) struct Sums {
    setup: SignalSetup,
    most_kept: usize,
    /// The last edge of the stretch so far.
    pub last: Option<Numbered>,
    groups: u64,
    constant: ConstantClock,
    slow: Option<Loop>,
    /// The index of the next rise of the clock lane.
    pub cursor: usize,
    /// Against the reference, where that is not the constant clock.
    errors: Vec<f64>,
    moments: Moments,
    error_range: [f64; 2],
    /// In bits: falling and rising edges and the range of all, against the quick loop; each slot's against the clock lane.
    by_direction: [Moments; 2],
    edge_range: [f64; 2],
    by_slot: Vec<Moments>,
    /// Where it is now, and its range.
    baseline: (f64, [f64; 2]),
    pub eye: Option<Eye>,
    pub mask: Option<MaskCheck>,
}

impl Sums {
    pub fn new(setup: SignalSetup, own: LaneSetup, most_kept: usize) -> Sums {
        Sums {
            setup,
            most_kept,
            last: None,
            groups: 0,
            constant: ConstantClock::new(most_kept),
            slow: None,
            cursor: 0,
            errors: Vec::new(),
            moments: Moments::default(),
            error_range: [f64::MAX, f64::MIN],
            by_direction: Default::default(),
            edge_range: [f64::MAX, f64::MIN],
            by_slot: vec![Moments::default(); setup.slots.into()],
            baseline: Default::default(),
            eye: own.swing.map(Eye::new),
            mask: own.mask.map(MaskCheck::new),
        }
    }

    pub fn end_stretch(&mut self) {
        self.constant.end_stretch();
        (self.slow, self.last) = (None, None);
    }

    /// Takes the next group, which is not empty.
    pub fn add(
        &mut self,
        group: &[Numbered],
        period: f64,
        samples: &Samples,
        clock: Option<&ClockLane>,
    ) {
        self.groups += 1;
        self.constant.add(group, period);
        for parity in 0..group.len().min(2) {
            let alike = group[parity..].iter().step_by(2);
            let moments = &mut self.by_direction[usize::from(group[parity].edge.rising)];
            moments.count += alike.len() as f64;
            let (sum, range) = alike.fold((0.0, [f64::MAX, f64::MIN]), |(sum, range), one| {
                (sum + one.late, widened(range, one.late))
            });
            moments.sum += sum / period;
            self.edge_range = range
                .iter()
                .fold(self.edge_range, |all, late| widened(all, late / period));
        }
        if clock.is_some() || matches!(self.setup.reference, Reference::Loop(_)) {
            group
                .iter()
                .for_each(|&numbered| self.add_error(numbered, period, clock));
        }
        if let Some(last) = self.last.replace(group[group.len() - 1]) {
            self.add_runs(&[last, group[0]], period, samples);
        }
        self.add_runs(group, period, samples);
    }

    fn add_error(&mut self, numbered: Numbered, period: f64, clock: Option<&ClockLane>) {
        let (time, setup) = (numbered.edge.time, self.setup);
        let by_clock =
            clock.and_then(|clock| clock.phase(&mut self.cursor, time, setup.slots.into(), period));
        let by_clock = by_clock.map(|phase| self.against_clock(phase));
        let error = match setup.reference {
            Reference::Loop(bandwidth) => {
                let slow = self
                    .slow
                    .get_or_insert_with(|| Loop::slow(numbered, setup.samples_per_bit, bandwidth));
                Some(slow.take(numbered.bit, time) / period)
            }
            Reference::ClockLane => by_clock,
            Reference::Constant => None,
        };
        if let Some(error) = error {
            self.moments.add(error);
            self.error_range = widened(self.error_range, error);
            self.errors
                .extend((self.errors.len() < self.most_kept).then_some(error));
        }
    }

    /// How late an edge is that comes `phase` bits after the clock rose. Far from zero, the lane's own skew
    /// decides which bit it belongs to.
    fn against_clock(&mut self, phase: f64) -> f64 {
        let seen = self
            .by_slot
            .iter()
            .fold(Moments::default(), |all, slot| Moments {
                count: all.count + slot.count,
                sum: all.sum + slot.sum,
                ..all
            });
        let bit = nearest(phase - seen.mean().unwrap_or(0.0));
        let slot =
            (bit as i64 + i64::from(self.setup.rise_slot)).rem_euclid(self.setup.slots.into());
        self.by_slot[slot as usize].add(phase - bit);
        phase - bit
    }

    /// Takes the runs from each edge to the next.
    fn add_runs(&mut self, edges: &[Numbered], period: f64, samples: &Samples) {
        let runs = || edges.windows(2).map(|pair| (pair[0], pair[1]));
        if let Some(time_constant) = self.setup.coupling {
            for (from, to) in runs() {
                let target = if from.edge.rising { 0.5 } else { -0.5 };
                let now = target
                    + (self.baseline.0 - target)
                        * ((from.edge.time - to.edge.time) / time_constant).exp();
                self.baseline = (now, widened(self.baseline.1, now));
            }
        }
        self.mask
            .iter_mut()
            .for_each(|mask| mask.add(edges, samples, period));
        let is_drawn = edges[0].edge.time < EYE_SAMPLES || self.groups.is_multiple_of(EYE_SHARE);
        let Some(eye) = self.eye.as_mut().filter(|_| is_drawn) else {
            return;
        };
        for (from, to) in runs() {
            let (first, end) = (samples.index(from.edge.time), samples.index(to.edge.time));
            let phase = ((samples.first_volt + first as u64) as f64 - (from.edge.time - from.late))
                / period;
            eye.add_run(
                &samples.volts()[first..end.max(first)],
                phase as f32,
                1.0 / period as f32,
                from.edge.rising,
            );
            eye.add_edge(
                samples.volts(),
                first,
                period as usize + 1,
                from.edge.rising,
            );
        }
    }

    /// The figures, the samples in a bit, and the spread of the rate.
    pub fn finish(&mut self, floor: f64) -> (LaneFigures, Option<(f64, Option<f64>)>) {
        let Some((period, rms, peak_to_peak)) = self
            .constant
            .figures()
            .filter(|_| self.constant.edges >= 32)
        else {
            return (LaneFigures::default(), None);
        };
        let floor = if self.eye.is_some() {
            interpolation_error(&self.constant.kept, self.setup.resolution)
        } else {
            floor
        };
        let (floor, step) = (floor / period, floor * 12f64.sqrt() / period);
        // The rounding of each edge to a sample adds in quadrature, and hides jitter that is not well above it.
        let beyond_floor = |rms: f64, floor: f64, peak_to_peak: f64| {
            (rms > 1.2 * floor || self.eye.is_some()).then(|| {
                (
                    (rms * rms - floor * floor).max(0.0).sqrt(),
                    (peak_to_peak - step).max(0.0),
                )
            })
        };
        let tie = beyond_floor(rms / period, floor, peak_to_peak / period);
        let own = self.moments.mean().map(|mean| {
            (self.moments.squares / self.moments.count - mean * mean)
                .max(0.0)
                .sqrt()
        });
        let both_rounded = if self.setup.reference == Reference::ClockLane {
            2f64.sqrt()
        } else {
            1.0
        };
        let jitter = own.map_or(tie, |rms| {
            beyond_floor(
                rms,
                floor * both_rounded,
                self.error_range[1] - self.error_range[0],
            )
        });
        let mut errors = if own.is_some() {
            std::mem::take(&mut self.errors)
        } else {
            self.constant
                .kept
                .iter()
                .map(|edge| edge.error / period)
                .collect()
        };
        errors.sort_unstable_by(f64::total_cmp);
        let model = jitter
            .filter(|&(rms, _)| rms > 3.0 * floor)
            .and_then(|_| dual_dirac::fit(&errors));
        let (longest, by_slot) = (plots::longest_stretch(&self.constant.kept), &self.by_slot);
        let counted: f64 = by_slot.iter().map(|slot| slot.count).sum();
        let width = (1.0 - (self.edge_range[1] - self.edge_range[0])).max(0.0);
        let least_in_mask = self
            .mask
            .as_ref()
            .map(|mask| mask.least)
            .filter(|&least| least < f32::MAX)
            .map(f64::from);
        let eye = self
            .eye
            .as_mut()
            .and_then(|eye| eye.figures(period, width))
            .map(|eye| crate::EyeFigures {
                least_in_mask,
                ..eye
            });
        let figures = LaneFigures {
            edges: self.constant.edges,
            tie_rms_ui: tie.map(|tie| tie.0),
            tie_pp_ui: tie.map(|tie| tie.1),
            jitter_rms_ui: jitter.map(|jitter| jitter.0),
            jitter_pp_ui: jitter.map(|jitter| jitter.1),
            random_ui: model.map(|(random, _)| (random * random - floor * floor).max(0.0).sqrt()),
            deterministic_ui: model.map(|model| model.1),
            eye_width_at_1e12_ui: model.map(|(random, bounded)| {
                (1.0 - bounded - 2.0 * dual_dirac::Q_AT_1E12 * random).max(0.0)
            }),
            duty_cycle_distortion_ui: self.by_direction[0]
                .mean()
                .zip(self.by_direction[1].mean())
                .map(|(falling, rising)| falling - rising),
            edge_range_ui: Some([
                (self.edge_range[0] + step / 2.0).min(0.0),
                (self.edge_range[1] - step / 2.0).max(0.0),
            ]),
            skew_ui: (counted > 0.0)
                .then(|| by_slot.iter().map(|slot| slot.sum).sum::<f64>() / counted),
            pulse_position_ui: by_slot
                .iter()
                .filter(|_| counted > 0.0)
                .map(|slot| slot.mean())
                .collect(),
            baseline_wander: self
                .setup
                .coupling
                .map(|_| self.baseline.1[1] - self.baseline.1[0]),
            eye,
            plots: self.plots(&errors, period, step),
        };
        (figures, Some((period, plots::spread(longest, period))))
    }

    fn plots(&self, errors: &[f64], period: f64, step: f64) -> LanePlots {
        if !self.setup.plots {
            return LanePlots::default();
        }
        LanePlots {
            histogram: plots::histogram(errors, step),
            trend: self
                .constant
                .trend
                .iter()
                .map(|&[sample, least, most]| [sample, least / period, most / period])
                .collect(),
            spectrum: plots::spectrum(plots::longest_stretch(&self.constant.kept), period),
            eye: self
                .eye
                .iter()
                .flat_map(|eye| &eye.counts)
                .map(|row| row.to_vec())
                .collect(),
            eye_range: self.eye.as_ref().map_or([0.0; 2], Eye::range),
            mask: self.mask.as_ref().map(|check| check.mask),
        }
    }
}
