//! What is added up about the edges of a lane that count, and the figures that come of it.

use wide::f64x2;

use crate::baseline::Baseline;
use crate::dual_dirac::DualDirac;
use crate::eye::Eye;
use crate::figures::{EyeFigures, LaneFigures, LanePlots};
use crate::floor::{Floor, interpolation_error};
use crate::mask_check::MaskCheck;
use crate::plots;
use crate::reference::ReferenceErrors;
use crate::samples::Samples;
use crate::setup::{LaneSetup, Reference, SignalSetup};
use crate::stats::{Extent, Jitter, Moments};
use crate::tie::ConstantClock;
use crate::tracking::{ClockLane, Numbered};

/// Drawing the eye is slow. So every sample goes into it up to `EYE_SAMPLES`, and after that only
/// those of one group of edges in `EYE_SHARE`.
const EYE_SAMPLES: f64 = (1 << 21) as f64;
const EYE_SHARE: u64 = 256;
/// A lane with fewer edges than this has no figures.
const LEAST_EDGES: u64 = 32;

/// What one lane's edges showed.
pub(crate) struct LaneResult {
    pub figures: LaneFigures,
    pub samples_per_bit: f64,
    /// How far the rate swings, as a share of it.
    pub spread: Option<f64>,
}

/// Hands each group of a lane's edges to every measurement.
pub(crate) struct Sums {
    setup: SignalSetup,
    /// The last edge of the stretch so far.
    pub last: Option<Numbered>,
    groups: u64,
    constant: ConstantClock,
    pub reference: ReferenceErrors,
    /// How late falling and rising edges are for the quick loop, in bits. Only the means are kept.
    by_direction: [Moments; 2],
    /// The same for the earliest and latest edge.
    edge_extent: Extent,
    baseline: Option<Baseline>,
    pub eye: Option<Eye>,
    pub mask: Option<MaskCheck>,
}

impl Sums {
    pub fn new(setup: SignalSetup, own: LaneSetup, most_kept: usize) -> Sums {
        Sums {
            setup,
            last: None,
            groups: 0,
            constant: ConstantClock::new(most_kept),
            reference: ReferenceErrors::new(setup, most_kept),
            by_direction: Default::default(),
            edge_extent: Extent::EMPTY,
            baseline: setup.coupling.map(Baseline::new),
            eye: own.swing.map(Eye::new),
            mask: own.mask.map(MaskCheck::new),
        }
    }

    pub fn end_stretch(&mut self) {
        self.constant.end_stretch();
        self.reference.end_stretch();
        self.last = None;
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
        self.add_lateness(group, period);
        self.reference.add(group, period, clock);
        if let Some(last) = self.last.replace(group[group.len() - 1]) {
            self.add_runs(&[last, group[0]], period, samples);
        }
        self.add_runs(group, period, samples);
    }

    fn add_lateness(&mut self, group: &[Numbered], period: f64) {
        // Edges alternate, so every second one goes the same way.
        let mut sums = f64x2::ZERO;
        let mut least = f64x2::splat(group[0].late);
        let mut most = least;
        let (pairs, odd) = group.as_chunks::<2>();
        for [first, second] in pairs {
            let late = f64x2::new([first.late, second.late]);
            sums += late;
            least = least.fast_min(late);
            most = most.fast_max(late);
        }
        let mut sums = sums.to_array();
        for last in odd {
            sums[0] += last.late;
            self.edge_extent.include(last.late / period);
        }
        for (parity, numbered) in group.iter().take(2).enumerate() {
            let moments = &mut self.by_direction[usize::from(numbered.edge.rising)];
            moments.count += (group.len() - parity).div_ceil(2) as f64;
            moments.sum += sums[parity] / period;
        }
        for late in [least, most].map(f64x2::to_array).as_flattened() {
            self.edge_extent.include(late / period);
        }
    }

    /// Takes the runs from each edge to the next.
    fn add_runs(&mut self, edges: &[Numbered], period: f64, samples: &Samples) {
        if let Some(baseline) = &mut self.baseline {
            baseline.add(edges);
        }
        if let Some(mask) = &mut self.mask {
            mask.add(edges, samples, period);
        }
        let is_drawn = edges[0].edge.time < EYE_SAMPLES || self.groups.is_multiple_of(EYE_SHARE);
        if is_drawn && let Some(eye) = &mut self.eye {
            eye.add(edges, samples, period);
        }
    }

    /// `None` if there were too few edges. `logic_floor` is the rms error, in samples, that
    /// rounding adds to the edges of a logic lane.
    pub fn finish(&mut self, logic_floor: f64) -> Option<LaneResult> {
        if self.constant.edges < LEAST_EDGES {
            return None;
        }
        let period = self.constant.period()?;
        let floor = self.floor(logic_floor, period);
        let tie = floor.remove(self.constant.tie(period));
        let (jitter, mut errors) = self.take_jitter(floor, period);
        errors.sort_unstable_by(f64::total_cmp);
        let model = match jitter {
            Some(jitter) if floor.allows_model(jitter) => DualDirac::fit(&errors),
            _ => None,
        };
        let figures = LaneFigures {
            edges: self.constant.edges,
            tie_rms_ui: tie.map(|tie| tie.rms),
            tie_pp_ui: tie.map(|tie| tie.peak_to_peak),
            jitter_rms_ui: jitter.map(|jitter| jitter.rms),
            jitter_pp_ui: jitter.map(|jitter| jitter.peak_to_peak),
            random_ui: model.map(|model| floor.remove_from_rms(model.random)),
            deterministic_ui: model.map(|model| model.deterministic),
            eye_width_at_1e12_ui: model.map(DualDirac::eye_width_at_1e12),
            duty_cycle_distortion_ui: self.duty_cycle_distortion(),
            edge_range_ui: Some([
                (self.edge_extent.least + floor.step / 2.0).min(0.0),
                (self.edge_extent.most - floor.step / 2.0).max(0.0),
            ]),
            skew_ui: self.reference.skew(),
            pulse_position_ui: self.reference.pulse_positions(),
            baseline_wander: self.baseline.as_ref().map(Baseline::wander),
            eye: self.eye_figures(period),
            plots: self.plots(&errors, period, floor.step),
        };
        Some(LaneResult {
            figures,
            samples_per_bit: period,
            spread: plots::spread(plots::longest_stretch(&self.constant.kept), period),
        })
    }

    fn floor(&self, logic_floor: f64, period: f64) -> Floor {
        if self.eye.is_some() {
            let error = interpolation_error(&self.constant.kept, self.setup.resolution);
            Floor::analog(error, period)
        } else {
            Floor::logic(logic_floor, period)
        }
    }

    /// The jitter against the reference, and the errors that were kept, in bits. Where that
    /// reference measured too few edges, the constant clock stands in.
    fn take_jitter(&mut self, floor: Floor, period: f64) -> (Option<Jitter>, Vec<f64>) {
        let Some(jitter) = self.reference.jitter() else {
            let errors = self.constant.kept.iter().map(|edge| edge.error / period);
            return (floor.remove(self.constant.tie(period)), errors.collect());
        };
        let floor = match self.setup.reference {
            Reference::ClockLane => floor.between_two_lanes(),
            Reference::Constant | Reference::Loop(_) => floor,
        };
        (
            floor.remove(jitter),
            std::mem::take(&mut self.reference.kept),
        )
    }

    fn duty_cycle_distortion(&self) -> Option<f64> {
        let [falling, rising] = self.by_direction;
        Some(falling.mean()? - rising.mean()?)
    }

    fn eye_figures(&mut self, period: f64) -> Option<EyeFigures> {
        let width = (1.0 - self.edge_extent.peak_to_peak()).max(0.0);
        let figures = self.eye.as_mut()?.figures(period, width)?;
        Some(EyeFigures {
            least_in_mask: self.mask.as_ref().and_then(MaskCheck::least),
            ..figures
        })
    }

    fn plots(&self, errors: &[f64], period: f64, step: f64) -> LanePlots {
        if !self.setup.plots {
            return LanePlots::default();
        }
        LanePlots {
            histogram: plots::histogram(errors, step),
            trend: self.constant.trend(period),
            spectrum: plots::spectrum(plots::longest_stretch(&self.constant.kept), period),
            eye: self.eye.as_ref().map_or(Vec::new(), Eye::rows),
            eye_range: self.eye.as_ref().map_or([0.0; 2], Eye::range),
            mask: self.mask.as_ref().map(|check| check.mask),
        }
    }
}
