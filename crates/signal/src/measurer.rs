//! Measuring the edges of all the lanes of a link, once they have been found.

use unserdes_simd::Simd;

use crate::edges::Found;
use crate::figures::{LaneFigures, ReferenceKind, SignalReport};
use crate::lane::Lane;
use crate::setup::{LaneSetup, Reference, SignalSetup};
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
pub(crate) struct Measurer {
    setup: SignalSetup,
    lanes: Vec<Lane>,
    clock: ClockLane,
}

impl Measurer {
    pub fn new(simd: Simd, setup: SignalSetup, lanes: &[LaneSetup]) -> Measurer {
        Measurer {
            setup,
            lanes: lanes
                .iter()
                .map(|&lane| Lane::new(simd, setup, lane, KEPT_EDGES / lanes.len()))
                .collect(),
            clock: ClockLane::default(),
        }
    }

    /// Takes as many samples of each lane. With `ends_stretch`, no later ones follow on from them.
    pub fn add(&mut self, found: &[Found], ends_stretch: bool) {
        for (lane, found) in self.lanes.iter_mut().zip(found) {
            lane.add(found);
        }
        if let Some(clock_lane) = found.get(self.data_lanes()) {
            self.clock.add(&clock_lane.edges);
        }
        self.measure(ends_stretch);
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

    /// Once the last stretch has ended. `None` if no lane had enough edges on a steady clock.
    pub fn finish(mut self) -> Option<Measured> {
        let results: Vec<_> = self
            .lanes
            .iter_mut()
            .map(|lane| lane.sums.finish())
            .collect();
        let floors = results.iter().flatten().filter_map(|own| own.logic_floor);
        let floor_ui = floors.reduce(f64::max);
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
            floor_ui,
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
