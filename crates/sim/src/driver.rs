//! A serializer's output stage: bits to volts and times.
//!
//! Each bit begins when the transmitter's clock has counted up to it, plus its lane's skew, sine
//! jitter, and for an edge random jitter. Pre-emphasis raises the first bit after each edge.

use unserdes_link::Model;
use unserdes_simd::{Plane, Simd};

use crate::frame::{Frame, slot_mask};
use crate::random::{Normals, Stream};
use crate::traces::volts_of;
use crate::{Scenario, Traces};

/// A row of the DS90CR485's table of pre-emphasis.
struct PreEmphasis {
    /// The resistor on PRE.
    ohms: f64,
    /// What it adds, as a share of the usual swing.
    boost: f64,
}

#[rustfmt::skip]
const DS90CR485_PRE_EMPHASIS: [PreEmphasis; 6] = [
    PreEmphasis { ohms: 50.0, boost: 1.0 },
    PreEmphasis { ohms: 500.0, boost: 0.75 },
    PreEmphasis { ohms: 900.0, boost: 0.5 },
    PreEmphasis { ohms: 1750.0, boost: 0.25 },
    PreEmphasis { ohms: 3500.0, boost: 0.125 },
    PreEmphasis { ohms: 10_000.0, boost: 0.0 },
];

/// The DS90C241's pre-emphasis current is these volts over the ohms on PRE, times this gain.
const DS90C241_PRE_VOLTS: f64 = 1.2;
const DS90C241_PRE_GAIN: f64 = 20.0;
/// A 100 ohm line that is terminated at both ends.
const LOAD_OHMS: f64 = 50.0;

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

/// What pre-emphasis adds with this resistor on PRE.
fn boost_volts(model: Model, ohms: f64) -> f32 {
    if model == Model::Ds90c241 {
        let amps = DS90C241_PRE_VOLTS / ohms * DS90C241_PRE_GAIN;
        return (amps * LOAD_OHMS) as f32;
    }
    // Between the table's rows, interpolate by the logarithm of the ohms.
    let table = &DS90CR485_PRE_EMPHASIS;
    let ohms = ohms.clamp(table[0].ohms, table[table.len() - 1].ohms);
    let next = table.partition_point(|row| row.ohms < ohms).max(1);
    let (low, high) = (&table[next - 1], &table[next]);
    let change = (high.boost - low.boost) * (ohms / low.ohms).ln() / (high.ohms / low.ohms).ln();
    peak_volts(model, false) * (low.boost + change) as f32
}

pub(crate) struct Driver<'a> {
    scenario: &'a Scenario,
    /// The first lane's index in the [`Traces`]. The others follow it.
    first_wire: usize,
    /// When the line's first bit begins.
    origin_s: f64,
    /// How many bits each lane has carried.
    pub bits_sent: u64,
    last_levels: Vec<Option<bool>>,
    /// What is added to the first bit after an edge.
    boost_volts: f32,
    normals: Normals,
    bit_rate_hz: f64,
}

impl<'a> Driver<'a> {
    /// Adds the lanes' wires, with `prefix` before each name.
    pub fn new(
        simd: Simd,
        scenario: &'a Scenario,
        prefix: &str,
        origin_s: f64,
        traces: &mut Traces,
    ) -> Driver<'a> {
        let link = &scenario.link;
        let first_wire = traces.count();
        for name in link.channel_names() {
            let wire = traces.add(format!("{prefix}{name}"));
            traces.wires[wire].is_lane = true;
        }
        Driver {
            scenario,
            first_wire,
            origin_s,
            bits_sent: 0,
            last_levels: vec![None; link.channels()],
            boost_volts: scenario
                .pre_emphasis_ohms
                .map_or(0.0, |ohms| boost_volts(link.chip.model, ohms)),
            normals: Normals::new(simd, Stream::Jitter { first_wire }.generator(scenario.seed)),
            bit_rate_hz: scenario.bit_rate_hz(),
        }
    }

    /// Draws the next frame on every lane.
    pub fn send(&mut self, frame: &Frame, high_swing: bool, traces: &mut Traces) {
        let peak = peak_volts(self.scenario.link.chip.model, high_swing);
        for lane in 0..self.last_levels.len() {
            let is_driven = frame.driven >> lane & 1 == 1;
            let slots = is_driven.then_some(frame.lanes[lane]);
            self.send_lane(lane, slots, frame.bits, peak, traces);
        }
        self.bits_sent += u64::from(frame.bits);
    }

    /// The same for whole frames, with every lane driven.
    pub fn send_many(&mut self, lanes: &[Plane], high_swing: bool, traces: &mut Traces) {
        let peak = peak_volts(self.scenario.link.chip.model, high_swing);
        let bits = self.scenario.link.frame_bits();
        for at in (0..lanes[0].end()).step_by(bits as usize) {
            for (lane, plane) in lanes.iter().enumerate() {
                let slots = u128::from(plane.window(at + 64)) << 64 | u128::from(plane.window(at));
                self.send_lane(lane, Some(slots), bits, peak, traces);
            }
            self.bits_sent += u64::from(bits);
        }
    }

    /// Whether every bit begins just when it is due, counted from time zero.
    pub fn is_even(&self) -> bool {
        let timing = &self.scenario.timing;
        let strays = [
            self.origin_s,
            timing.jitter,
            timing.sine.depth,
            timing.spread.depth,
        ];
        strays
            .iter()
            .chain(&timing.skews)
            .all(|&stray| stray == 0.0)
    }

    /// Goes past bits that were recorded as they are, and draws only the levels that they leave.
    pub fn pass(&mut self, lanes: &[Plane], high_swing: bool, traces: &mut Traces) {
        let peak = peak_volts(self.scenario.link.chip.model, high_swing);
        self.bits_sent += lanes[0].end();
        let time_s = self.start_of(self.bits_sent - 1, 0.0, false);
        for (lane, plane) in lanes.iter().enumerate() {
            let level = Some(plane.bit(plane.end() - 1));
            self.last_levels[lane] = level;
            traces.set_volts(self.first_wire + lane, time_s, volts_of(level, peak));
        }
    }

    /// `slots` has the lane's next so many `bits`, or is `None` if it is not driven.
    #[inline]
    fn send_lane(
        &mut self,
        lane: usize,
        slots: Option<u128>,
        bits: u32,
        peak: f32,
        traces: &mut Traces,
    ) {
        let is_data = lane < self.scenario.link.data_lanes();
        let skew = if is_data {
            self.scenario.timing.skews[lane]
        } else {
            0.0
        };
        let level_at = |slot: u32| slots.map(|slots| slots >> slot & 1 == 1);
        let within = slots.map_or(0, |slots| (slots ^ slots << 1) & slot_mask(bits) & !1);
        let edges = within | u128::from(level_at(0) != self.last_levels[lane]);
        self.last_levels[lane] = level_at(bits - 1);
        // With no edge the volts can still change: a frame has a new swing, or a boost ends.
        let mut may_change = edges | 1;
        if self.boost_volts != 0.0 {
            may_change |= edges << 1 & slot_mask(bits);
        }
        while may_change != 0 {
            let slot = may_change.trailing_zeros();
            may_change &= may_change - 1;
            let is_edge = edges >> slot & 1 == 1;
            let time_s = self.start_of(self.bits_sent + u64::from(slot), skew, is_edge);
            let boost = if is_edge { self.boost_volts } else { 0.0 };
            traces.set_volts(
                self.first_wire + lane,
                time_s,
                volts_of(level_at(slot), peak + boost),
            );
        }
    }

    /// When a bit begins, on a lane that is `skew` bits late.
    #[inline(always)]
    fn start_of(&mut self, bit: u64, skew: f64, is_edge: bool) -> f64 {
        let jitter = self.scenario.timing.jitter;
        let mut late_bits = skew;
        if is_edge && jitter > 0.0 {
            late_bits += jitter * self.normals.take(1)[0];
        }
        late_bits += self.scenario.sine_at(bit);
        // A file that begins with the line must have a level from its very start.
        if bit == 0 && self.origin_s == 0.0 {
            return 0.0;
        }
        self.origin_s
            + self
                .scenario
                .spread((bit as i64 as f64 + late_bits) / self.bit_rate_hz)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{scan_frame, scenario};

    #[test]
    fn pre_emphasis_follows_the_table_and_stops_at_its_ends() {
        let boost = |ohms| boost_volts(Model::Ds90cr485, ohms) / 0.345;
        for row in &DS90CR485_PRE_EMPHASIS {
            assert!((boost(row.ohms) - row.boost as f32).abs() < 1e-6);
        }
        assert!(0.5 < boost(700.0) && boost(700.0) < 0.75);
        assert_eq!(boost(1.0), boost(50.0));
        assert_eq!(boost(1e6), 0.0);
    }

    #[test]
    fn skew_delays_every_edge_but_the_start_of_the_file() {
        let mut scenario = scenario("scan921025");
        scenario.timing.skews[0] = 0.25;
        let mut traces = Traces::default();
        let mut driver = Driver::new(Simd::best(), &scenario, "", 0.0, &mut traces);
        driver.send(&scan_frame(0b11), false, &mut traces);
        let changes = &traces.wires[0].changes;
        assert_eq!(changes.len(), 2);
        assert_eq!(changes[0].time_s, 0.0);
        assert!((changes[1].time_s * scenario.bit_rate_hz() - 3.25).abs() < 1e-9);
        assert_eq!([changes[0].volts, changes[1].volts], [0.29, -0.29]);
    }
}
