//! A serializer's output stage: bits to volts and times.

use fastrand::Rng;
use unserdes_link::Model;

use crate::scenario::normal;
use crate::serializer::Frame;
use crate::{Scenario, Traces};

/// The DS90CR485's pre-emphasis by the ohms on PRE.
const PRE_EMPHASIS: [[f64; 2]; 6] = [
    [50.0, 1.0],
    [500.0, 0.75],
    [900.0, 0.5],
    [1750.0, 0.25],
    [3500.0, 0.125],
    [10_000.0, 0.0],
];

pub(crate) struct Driver {
    first_wire: usize,
    /// Bits sent, and the last of each lane.
    pub bits: u64,
    last: Vec<Option<bool>>,
    /// The volts that are added to the first bit after an edge.
    boost: f32,
    random: Rng,
}

/// The typical differential volts each side of zero.
fn peak_volts(model: Model, high_swing: bool) -> f32 {
    match model {
        Model::Scan921025 => 0.29,
        Model::Ds92lv16 => 0.5,
        Model::Ds90c241 if high_swing => 0.75,
        Model::Ds90c241 => 0.4,
        Model::Ds90cr485 | Model::Plain => 0.345,
    }
}

fn boost_volts(model: Model, ohms: f64) -> f32 {
    if model == Model::Ds90c241 {
        // The datasheet's current, into a line that is terminated at both ends.
        return (1.2 / ohms * 20.0 * 50.0) as f32;
    }
    let ohms = ohms.clamp(50.0, 10_000.0);
    let [low, high] = PRE_EMPHASIS
        .windows(2)
        .find(|pair| ohms <= pair[1][0])
        .map_or([[1.0; 2]; 2], |pair| [pair[0], pair[1]]);
    peak_volts(model, false)
        * (low[1] + (high[1] - low[1]) * (ohms / low[0]).ln() / (high[0] / low[0]).ln()) as f32
}

impl Driver {
    /// Adds the lanes' wires, with `prefix` before each name.
    pub fn new(scenario: &Scenario, prefix: &str, traces: &mut Traces) -> Driver {
        let (link, first_wire) = (&scenario.link, traces.0.len());
        for name in link.channel_names() {
            let wire = traces.add(format!("{prefix}{name}"));
            traces.0[wire].is_lane = true;
        }
        let boost = scenario
            .pre_emphasis_ohms
            .map_or(0.0, |ohms| boost_volts(link.chip.model, ohms));
        Driver {
            first_wire,
            bits: 0,
            last: vec![None; link.channels()],
            boost,
            random: scenario.random(100 + first_wire as u64),
        }
    }

    /// Sends a frame. The line's first bit began at `origin_s`.
    pub fn send(
        &mut self,
        scenario: &Scenario,
        frame: &Frame,
        origin_s: f64,
        high_swing: bool,
        traces: &mut Traces,
    ) {
        let (timing, peak) = (
            &scenario.timing,
            peak_volts(scenario.link.chip.model, high_swing),
        );
        for lane in 0..scenario.link.channels() {
            let skew = if lane < scenario.link.data_lanes() {
                timing.skews[lane]
            } else {
                0.0
            };
            for slot in 0..frame.bits {
                let level =
                    (frame.driven >> lane & 1 == 1).then_some(frame.lanes[lane] >> slot & 1 == 1);
                let is_edge = std::mem::replace(&mut self.last[lane], level) != level;
                if !is_edge && self.boost == 0.0 && slot > 0 {
                    continue;
                }
                let bit = self.bits + u64::from(slot);
                let mut late = skew;
                if is_edge && timing.jitter > 0.0 {
                    late += timing.jitter * normal(&mut self.random);
                }
                late += scenario.sine_at(bit);
                let size = peak + if is_edge { self.boost } else { 0.0 };
                let time = origin_s
                    + if bit == 0 && origin_s == 0.0 {
                        0.0
                    } else {
                        scenario.time_of(bit as f64 + late)
                    };
                traces.set_volts(
                    self.first_wire + lane,
                    time,
                    level.map_or(0.0, |high| if high { size } else { -size }),
                );
            }
        }
        self.bits += u64::from(frame.bits);
    }
}
