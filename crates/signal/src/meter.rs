//! Measuring all the lanes of a link, from blocks of any size.

use unserdes_simd::Simd;

use crate::figures::{LaneFigures, ReferenceKind, SignalReport};
use crate::lane::Lane;
use crate::setup::{LaneSamples, LaneSetup, Reference, SignalSetup};
use crate::tracking::ClockLane;

/// Edges kept whole, over all lanes.
const KEPT_EDGES: usize = 1 << 18;

/// What was measured.
pub struct Measured {
    /// The figures, apart from those that need a time base or a datasheet.
    pub report: SignalReport,
    /// Exact, from the edges.
    pub samples_per_bit: f64,
    /// The first hits on each lane's mask, in order.
    pub hits: Vec<MaskHit>,
    /// How many there were in all.
    pub hit_count: u64,
}

/// A sample within the receiver's mask.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs)]
pub struct MaskHit {
    pub lane: u8,
    pub sample: f64,
}

impl Measured {
    /// Has `place` turn the sample of each hit and plotted point into the capture's own.
    pub fn relocate(&mut self, place: impl Fn(f64) -> f64) {
        for hit in &mut self.hits {
            hit.sample = place(hit.sample);
        }
        for lane in &mut self.report.lanes {
            for [sample, ..] in &mut lane.plots.trend {
                *sample = place(*sample);
            }
        }
    }
}

/// The data lanes, and then the clock lane if there is one.
pub struct SignalMeter {
    setup: SignalSetup,
    lanes: Vec<Lane>,
    is_logic: bool,
    clock: ClockLane,
}

impl SignalMeter {
    /// A meter at sample 0.
    pub fn new(simd: Simd, setup: SignalSetup, lanes: &[LaneSetup]) -> SignalMeter {
        let is_logic = lanes.iter().any(|lane| lane.swing.is_none());
        SignalMeter {
            setup,
            lanes: lanes
                .iter()
                .map(|&lane| Lane::new(simd, setup, lane, KEPT_EDGES / lanes.len()))
                .collect(),
            is_logic,
            clock: ClockLane::default(),
        }
    }

    /// Takes as many samples of each lane.
    pub fn add(&mut self, samples: &[LaneSamples]) {
        let data_lanes = self.data_lanes();
        for (index, (lane, samples)) in self.lanes.iter_mut().zip(samples).enumerate() {
            let edges = lane.find_edges(samples);
            if index == data_lanes {
                self.clock.add(edges);
            }
        }
        self.measure(false);
    }

    /// Says that the samples so far are not continuous with any that follow.
    pub fn end_stretch(&mut self) {
        self.measure(true);
    }

    fn measure(&mut self, ended: bool) {
        let data_lanes = self.data_lanes();
        for (index, lane) in self.lanes.iter_mut().enumerate() {
            let is_clocked = self.setup.slots > 0 && index < data_lanes;
            lane.measure(is_clocked.then_some(&self.clock), ended);
        }
        let needs = self.lanes.iter().map(Lane::needed_from);
        let forgotten = self.clock.forget_before(needs.fold(f64::MAX, f64::min));
        for lane in &mut self.lanes {
            let next_rise = &mut lane.sums.reference.next_rise;
            *next_rise = next_rise.saturating_sub(forgotten);
        }
    }

    fn data_lanes(&self) -> usize {
        self.lanes.len() - usize::from(self.setup.slots > 0)
    }

    /// `None` if no lane had enough edges on a steady clock.
    pub fn finish(mut self) -> Option<Measured> {
        self.end_stretch();
        // The rms of an error that is uniform over one of the instrument's samples.
        let floor = if self.is_logic {
            self.setup.resolution / 12f64.sqrt()
        } else {
            0.0
        };
        let finish = |lane: &mut Lane| lane.sums.finish(floor);
        let results: Vec<_> = self.lanes.iter_mut().map(finish).collect();
        // The rate is the last lane's that has one, so the clock lane's if there is one.
        let last = results.iter().flatten().next_back()?;
        let samples_per_bit = last.samples_per_bit;
        let spread_ppm = last.spread.map(|spread| spread * 1e6);
        let lanes: Vec<LaneFigures> = results
            .into_iter()
            .map(|result| result.map(|result| result.figures).unwrap_or_default())
            .collect();
        let data = &lanes[..self.data_lanes()];
        let worst = |figure: fn(&LaneFigures) -> Option<f64>| {
            data.iter().filter_map(figure).reduce(f64::max)
        };
        let report = SignalReport {
            tie_rms_ui: worst(|lane| lane.tie_rms_ui),
            tie_pp_ui: worst(|lane| lane.tie_pp_ui),
            floor_ui: self.is_logic.then_some(floor / samples_per_bit),
            reference: match self.setup.reference {
                Reference::Constant => ReferenceKind::Constant,
                Reference::ClockLane => ReferenceKind::Clock,
                Reference::Loop(_) => ReferenceKind::Loop,
            },
            spread_ppm,
            lanes,
            ..SignalReport::default()
        };
        let masks = self.lanes.iter().filter_map(|lane| lane.sums.mask.as_ref());
        Some(Measured {
            report,
            samples_per_bit,
            hits: self.mask_hits(),
            hit_count: masks.map(|mask| mask.hit_count).sum(),
        })
    }

    /// The first of each lane, in order of time.
    fn mask_hits(&self) -> Vec<MaskHit> {
        let mut hits = Vec::new();
        for (index, lane) in (0..).zip(&self.lanes) {
            for &sample in lane.sums.mask.iter().flat_map(|mask| &mask.hits) {
                hits.push(MaskHit {
                    lane: index,
                    sample,
                });
            }
        }
        hits.sort_by(|a, b| a.sample.total_cmp(&b.sample));
        hits
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mask::Mask;
    use crate::testing::{Random, levels, setup};

    const PERIOD: f64 = 16.37;

    /// A volt of swing that changes at every bit, in straight ramps of half a bit.
    fn trapezoid(samples: usize) -> Vec<f32> {
        let volts = |sample: usize| {
            let phase = (sample as f64 / PERIOD + 0.5) % 2.0;
            let triangle = 0.5 - (phase - 1.0).abs();
            (2.0 * triangle).clamp(-0.5, 0.5) as f32
        };
        (0..samples).map(volts).collect()
    }

    fn measure(volts: &[f32], block: usize) -> Option<Measured> {
        let lane = LaneSetup {
            swing: Some(1.0),
            mask: Some(Mask {
                early: 0.3,
                late: 0.3,
                volts: 0.1,
            }),
            ..LaneSetup::default()
        };
        let mut meter = SignalMeter::new(Simd::best(), setup(PERIOD), &[lane]);
        for volts in volts.chunks(block) {
            meter.add(&[LaneSamples {
                levels: &levels(volts),
                range: 0..volts.len() as u64,
                volts,
                common_mode: &[],
            }]);
        }
        meter.finish()
    }

    #[test]
    fn a_clean_signal_gives_its_own_shape_however_it_is_cut() {
        let volts = trapezoid(50_000);
        let whole = measure(&volts, volts.len()).unwrap();
        assert!((whole.samples_per_bit - PERIOD).abs() < 1e-6);
        assert!(whole.report.tie_pp_ui.unwrap() < 1e-3);
        assert_eq!(whole.hit_count, 0);
        let eye = whole.report.lanes[0].eye.clone().unwrap();
        assert_eq!((eye.height, eye.swing), (1.0, 1.0));
        assert!((eye.rise_ui.unwrap() - 0.3).abs() < 1e-3);
        assert_eq!(measure(&volts, 777).unwrap().report, whole.report);
    }

    #[test]
    fn a_dip_within_the_mask_is_one_hit() {
        let mut volts = trapezoid(50_000);
        let sample = (1000.5 * PERIOD).round();
        volts[sample as usize] = 0.0625;
        let measured = measure(&volts, 4096).unwrap();
        assert_eq!(measured.hits, [MaskHit { lane: 0, sample }]);
        let eye = measured.report.lanes[0].eye.clone().unwrap();
        assert_eq!(eye.least_in_mask, Some(0.0625));
    }

    #[test]
    fn noise_is_never_taken_for_jitter() {
        let mut random = Random(0x5eed);
        let mut volts = trapezoid(50_000);
        volts[20_000..25_000].fill_with(|| random.gaussian() as f32);
        let measured = measure(&volts, 4096).unwrap();
        assert!(measured.report.tie_pp_ui.unwrap() < 1e-3);
        assert!(measured.report.lanes[0].edges > 2000);
        assert!(measure(&volts[20_000..25_000], 4096).is_none());
    }
}
