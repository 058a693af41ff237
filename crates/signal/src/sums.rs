//! What is added up about the edges of a lane that count, and the figures that come of it.

use wide::f64x2;

use crate::baseline::Baseline;
use crate::dual_dirac::DualDirac;
use crate::eye::Eye;
use crate::figures::{EyeFigures, LaneFigures, LanePlots};
use crate::floor::Floor;
use crate::mask_check::MaskCheck;
use crate::parts::{EdgeError, Parts, Sight, Split};
use crate::plots;
use crate::reference::ReferenceErrors;
use crate::samples::Samples;
use crate::setup::{LaneSetup, Reference, SignalSetup};
use crate::stats::{Extent, Jitter};
use crate::tie::{ConstantClock, Kept};
use crate::tracking::{ClockLane, Numbered};

/// Drawing the eye is slow. So every sample goes into it up to `EYE_SAMPLES`, and after that only
/// those of one group of edges in `EYE_SHARE`.
const EYE_SAMPLES: f64 = (1 << 21) as f64;
const EYE_SHARE: u64 = 256;
/// At its steepest, an edge would cover about this share of the swing in its rise time.
const SWING_IN_RISE: f64 = 0.66;
/// A lane with fewer edges than this has no figures.
const LEAST_EDGES: u64 = 32;

/// What one lane's edges showed.
pub(crate) struct LaneResult {
    pub figures: LaneFigures,
    pub samples_per_bit: f64,
    /// The rms that sampling adds, in bits.
    pub logic_floor: Option<f64>,
    /// How far the rate swings, as a share of it.
    pub spread: Option<f64>,
}

/// Hands each group of a lane's edges to every measurement.
pub(crate) struct Sums {
    setup: SignalSetup,
    off_centre: f64,
    /// The last edge of the stretch so far.
    pub last: Option<Numbered>,
    groups: u64,
    constant: ConstantClock,
    pub reference: ReferenceErrors,
    /// The samples that have gone into the eye.
    drawn: f64,
    /// How late the earliest and latest edge are for the quick loop, in bits.
    edge_extent: Extent,
    baseline: Option<Baseline>,
    pub eye: Option<Eye>,
    pub mask: Option<MaskCheck>,
}

impl Sums {
    pub fn new(setup: SignalSetup, own: LaneSetup, most_kept: usize) -> Sums {
        Sums {
            setup,
            off_centre: own.off_centre.into(),
            last: None,
            groups: 0,
            constant: ConstantClock::new(most_kept),
            reference: ReferenceErrors::new(setup, most_kept),
            drawn: 0.0,
            edge_extent: Extent::EMPTY,
            baseline: setup.coupling.map(Baseline::new),
            eye: own.swing.map(|swing| Eye::new(swing, setup.plots)),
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
        let mut least = f64x2::splat(group[group.len() - 1].late);
        let mut most = least;
        for [first, second] in group.as_chunks::<2>().0 {
            let late = f64x2::new([first.late, second.late]);
            least = least.fast_min(late);
            most = most.fast_max(late);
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
        let is_drawn = self.drawn < EYE_SAMPLES || self.groups.is_multiple_of(EYE_SHARE);
        if is_drawn && let Some(eye) = &mut self.eye {
            eye.add(edges, samples, period);
            self.drawn += edges[edges.len() - 1].edge.time - edges[0].edge.time;
        }
    }

    /// `None` if there were too few edges.
    pub fn finish(&mut self) -> Option<LaneResult> {
        if self.constant.edges < LEAST_EDGES {
            return None;
        }
        let period = self.constant.period()?;
        let eye = self.eye_figures(period);
        let own_floor = self.floor(eye.as_ref(), period);
        let tie = own_floor.remove(self.constant.tie(period));
        let Referred {
            floor,
            jitter,
            errors,
        } = self.take_jitter(own_floor, period);
        let sight = Sight {
            least_tone: jitter.map_or(f64::INFINITY, |_| floor.least_tone()),
            settles: self.eye.as_ref().is_some_and(Eye::settles),
            plots: self.setup.plots,
        };
        let parts = Parts::of(&errors, sight);
        let rise = eye.as_ref().and_then(|eye| eye.rise_ui).unwrap_or(0.0);
        let by_threshold = 2.0 * self.off_centre * rise / SWING_IN_RISE;
        let mut figures = LaneFigures {
            edges: self.constant.edges,
            tie_rms_ui: tie.map(|tie| tie.rms),
            tie_pp_ui: tie.map(|tie| tie.peak_to_peak),
            jitter_rms_ui: jitter.map(|jitter| jitter.rms),
            jitter_pp_ui: jitter.map(|jitter| jitter.peak_to_peak),
            duty_cycle_distortion_ui: parts
                .duty_cycle
                .map(|own| own - by_threshold)
                .filter(|&own| !floor.explains_duty(own)),
            edge_range_ui: Some([
                (self.edge_extent.least + floor.step / 2.0).min(0.0),
                (self.edge_extent.most - floor.step / 2.0).max(0.0),
            ]),
            skew_ui: self.reference.skew(),
            pulse_position_ui: self.reference.pulse_positions(),
            baseline_wander: self.baseline.as_ref().map(Baseline::wander),
            eye,
            plots: self.plots(&errors, period, floor.step),
            ..LaneFigures::default()
        };
        if let Some(split) = parts.split {
            add_split(&mut figures, split, floor);
        }
        Some(LaneResult {
            figures,
            samples_per_bit: period,
            logic_floor: own_floor.of_logic(),
            spread: plots::spread(plots::longest_stretch(&self.constant.kept), period),
        })
    }

    fn floor(&self, eye: Option<&EyeFigures>, period: f64) -> Floor {
        let (edges, spacing) = (&self.constant.kept, self.setup.resolution);
        if self.eye.is_none() {
            return Floor::logic(edges, spacing, period);
        }
        let rise = eye.and_then(|eye| Some(eye.rise_ui?.min(eye.fall_ui?)));
        Floor::analog(edges, spacing, period, rise)
    }

    /// Where the reference measured too few edges, the constant clock stands in.
    fn take_jitter(&mut self, floor: Floor, period: f64) -> Referred {
        let Some(jitter) = self.reference.jitter() else {
            let in_bits = |edge: &Kept| EdgeError {
                bit: edge.bit,
                error: (edge.error / period) as f32,
                rising: edge.rising,
            };
            return Referred {
                floor,
                jitter: floor.remove(self.constant.tie(period)),
                errors: self.constant.kept.iter().map(in_bits).collect(),
            };
        };
        let floor = match self.setup.reference {
            Reference::ClockLane => floor.between_two_lanes(),
            Reference::Constant | Reference::Loop(_) => floor,
        };
        Referred {
            floor,
            jitter: floor.remove(jitter),
            errors: std::mem::take(&mut self.reference.kept),
        }
    }

    fn eye_figures(&mut self, period: f64) -> Option<EyeFigures> {
        let width = (1.0 - self.edge_extent.peak_to_peak()).max(0.0);
        let figures = self.eye.as_mut()?.figures(period, width)?;
        Some(EyeFigures {
            least_in_mask: self.mask.as_ref().and_then(MaskCheck::least),
            ..figures
        })
    }

    fn plots(&self, edges: &[EdgeError], period: f64, step: f64) -> LanePlots {
        if !self.setup.plots {
            return LanePlots::default();
        }
        let mut errors: Vec<f64> = edges.iter().map(|edge| edge.error.into()).collect();
        errors.sort_unstable_by(f64::total_cmp);
        LanePlots {
            histogram: plots::histogram(&errors, step),
            trend: self.constant.trend(period),
            spectrum: Vec::new(),
            eye: self.eye.as_ref().map_or(Vec::new(), Eye::rows),
            eye_range: self.eye.as_ref().map_or([0.0; 2], Eye::range),
            mask: self.mask.as_ref().map(|check| check.mask),
        }
    }
}

/// A lane's jitter against its reference.
struct Referred {
    floor: Floor,
    /// `None` if the floor hides it.
    jitter: Option<Jitter>,
    /// Of the first edges.
    errors: Vec<EdgeError>,
}

fn add_split(figures: &mut LaneFigures, split: Split, floor: Floor) {
    let model = floor.remove_from_rms(split.random).map(|random| DualDirac {
        random,
        deterministic: split.deterministic,
    });
    figures.random_ui = model.map(|model| model.random);
    figures.deterministic_ui = model.map(|model| model.deterministic);
    figures.eye_width_at_1e12_ui = model.map(DualDirac::eye_width_at_1e12);
    figures.data_dependent_ui = Some(split.data_dependent);
    figures.delay_after_run_ui = split.delay_after_run;
    figures.tones = split.tones;
    figures.plots.spectrum = split.spectrum;
}
