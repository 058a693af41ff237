//! Measuring all the lanes of a link, from blocks of any size.

use std::ops::Range;

use unserdes_simd::{Plane, Simd};

use crate::figures::ReferenceKind;
use crate::lane::Lane;
use crate::tracking::ClockLane;
use crate::{Mask, SignalReport};

/// Edges kept whole, over all lanes.
const KEPT_EDGES: usize = 1 << 18;

/// What jitter is measured against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reference {
    /// The even clock that fits best.
    Constant,
    /// The link's clock lane.
    ClockLane,
    /// A loop that follows jitter of up to this many cycles a bit.
    Loop(f64),
}

/// What all lanes share.
#[derive(Clone, Copy, Debug)]
pub struct SignalSetup {
    /// Right to a per cent.
    pub samples_per_bit: f64,
    /// For each lane's `jitter` figures.
    pub reference: Reference,
    /// Bits from one rise of the clock lane to the next, and the slot in which it rises; 0 with no clock lane.
    pub slots: u8,
    /// See `slots`.
    pub rise_slot: u8,
    /// The samples here for each of the instrument's.
    pub resolution: f64,
    /// The time constant of an AC coupling, in samples.
    pub coupling: Option<f64>,
    /// Whether to keep what is needed for pictures.
    pub plots: bool,
}

/// One lane.
#[derive(Clone, Copy, Debug, Default)]
pub struct LaneSetup {
    /// `None` for logic.
    pub swing: Option<f32>,
    /// The level at which its edges are timed.
    pub threshold: f32,
    /// Whether its levels are the opposite of its volts.
    pub inverted: bool,
    /// For an analog lane.
    pub mask: Option<Mask>,
}

/// A lane's next samples.
pub struct LaneSamples<'a> {
    /// Its levels, in `range`.
    pub levels: &'a Plane,
    /// See `levels`.
    pub range: Range<u64>,
    /// Empty for logic.
    pub volts: &'a [f32],
    /// The mean of its two legs; empty without both.
    pub common_mode: &'a [f32],
}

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
        let firsts: Vec<usize> = self
            .lanes
            .iter_mut()
            .zip(samples)
            .map(|(lane, samples)| lane.find_edges(samples))
            .collect();
        if let Some((clock, &first)) = self
            .lanes
            .last()
            .zip(firsts.last())
            .filter(|_| self.setup.slots > 0)
        {
            self.clock.rises.extend(
                clock.edges[first..]
                    .iter()
                    .filter(|edge| edge.rising)
                    .map(|edge| edge.time),
            );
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
            lane.measure(
                (self.setup.slots > 0 && index < data_lanes).then_some(&self.clock),
                ended,
            );
        }
        let needed = self
            .lanes
            .iter()
            .map(Lane::needed_from)
            .fold(f64::MAX, f64::min);
        let unneeded = self
            .clock
            .rises
            .partition_point(|&rise| rise < needed)
            .saturating_sub(32);
        self.clock.rises.drain(..unneeded);
        self.lanes
            .iter_mut()
            .for_each(|lane| lane.sums.cursor = lane.sums.cursor.saturating_sub(unneeded));
    }

    fn data_lanes(&self) -> usize {
        self.lanes.len() - usize::from(self.setup.slots > 0)
    }

    /// `None` if no lane had enough edges on a steady clock.
    pub fn finish(mut self) -> Option<Measured> {
        self.end_stretch();
        let floor = if self.is_logic {
            self.setup.resolution / 12f64.sqrt()
        } else {
            0.0
        };
        let (lanes, rates): (Vec<_>, Vec<_>) = self
            .lanes
            .iter_mut()
            .map(|lane| lane.sums.finish(floor))
            .unzip();
        let (samples_per_bit, spread) = rates.into_iter().flatten().next_back()?;
        let worst = |figure: fn(&crate::LaneFigures) -> Option<f64>| {
            lanes[..self.data_lanes()]
                .iter()
                .filter_map(figure)
                .reduce(f64::max)
        };
        let reference = match self.setup.reference {
            Reference::Constant => ReferenceKind::Constant,
            Reference::ClockLane => ReferenceKind::Clock,
            Reference::Loop(_) => ReferenceKind::Loop,
        };
        let report = SignalReport {
            tie_rms_ui: worst(|lane| lane.tie_rms_ui),
            tie_pp_ui: worst(|lane| lane.tie_pp_ui),
            floor_ui: self.is_logic.then_some(floor / samples_per_bit),
            reference,
            spread_ppm: spread.map(|spread| spread * 1e6),
            lanes,
            ..SignalReport::default()
        };
        let masks = || {
            (0..)
                .zip(&self.lanes)
                .filter_map(|(index, lane)| Some((index, lane.sums.mask.as_ref()?)))
        };
        let mut hits: Vec<MaskHit> = masks()
            .flat_map(|(index, mask)| {
                mask.hits.iter().map(move |&sample| MaskHit {
                    lane: index,
                    sample,
                })
            })
            .collect();
        hits.sort_by(|a, b| a.sample.total_cmp(&b.sample));
        Some(Measured {
            report,
            samples_per_bit,
            hits,
            hit_count: masks().map(|(_, mask)| mask.hit_count).sum(),
        })
    }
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
