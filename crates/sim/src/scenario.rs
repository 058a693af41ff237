//! What is to be simulated. Times are in word clocks unless their names say otherwise.

use std::f64::consts::TAU;

use unserdes_link::{Link, MOST_LANES};

use crate::PinSetting;

/// A rough count of the frames that a slip spoils before the receiver has aligned again.
const FRAMES_SPOILED_BY_SLIP: f64 = 16.0;

/// Something that the channel does to the line at one time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Damage {
    /// Inverts some slots of one frame on one lane; the clock lane comes after the data lanes.
    Flip {
        /// The lane.
        lane: usize,
        /// A set bit for each slot.
        slots: u128,
    },
    /// Replaces this many frames with noise.
    Burst(u64),
    /// Silences this many frames.
    Dropout(u64),
    /// Repeats this many bits, or if negative drops them, in the middle of a frame.
    Slip(i32),
}

impl Damage {
    /// Roughly how many bits it spoils, in frames of `frame_bits`.
    pub fn wrong_bits(self, frame_bits: u32) -> f64 {
        match self {
            Damage::Flip { slots, .. } => slots.count_ones().min(frame_bits).into(),
            Damage::Burst(frames) | Damage::Dropout(frames) => {
                frames as f64 * f64::from(frame_bits) / 2.0
            }
            Damage::Slip(_) => FRAMES_SPOILED_BY_SLIP * f64::from(frame_bits),
        }
    }
}

/// Damage, and when it is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimedDamage {
    /// The word clock of the first frame that it hits.
    pub clock: u64,
    /// What is done.
    pub damage: Damage,
}

/// A periodic disturbance of the transmitter's clock.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Modulation {
    /// Its peak each way. Zero turns it off.
    pub depth: f64,
    /// How often it repeats.
    pub frequency_hz: f64,
}

/// How edges stray from an even clock.
#[derive(Clone, Copy, Debug, Default)]
pub struct EdgeTiming {
    /// The rms of each edge's random error, in bits.
    pub jitter: f64,
    /// Sinusoidal jitter. Its depth is in bits.
    pub sine: Modulation,
    /// Spread-spectrum clocking: the rate follows a triangle. Its depth is a share of the rate.
    pub spread: Modulation,
    /// How late each data lane is, in bits.
    pub skews: [f64; MOST_LANES],
    /// The delay from the probe to the receiver.
    pub cable_delay_s: f64,
}

/// A link, its chips' pins, and its channel.
#[derive(Clone, Debug)]
pub struct Scenario {
    /// What is sent.
    pub link: Link,
    /// The link with the other level on BAL, if there is such a pin.
    pub rebalanced: Option<Link>,
    /// The transmitter's word clock, including any offset.
    pub word_clock_hz: f64,
    /// The receiver's reference, if it is not the same.
    pub refclk_hz: Option<f64>,
    /// Whether the chips have just been powered, and are not already locked.
    pub power_up: bool,
    /// Whether LOCK is wired back to SYNC.
    pub feedback: bool,
    /// Whether the far chip sends too.
    pub duplex: bool,
    /// The serializer's PLL start-up time, in place of the datasheet's.
    pub pll_time: Option<u64>,
    /// The deserializer's time for every kind of lock, in place of the datasheet's.
    pub lock_time: Option<u64>,
    /// Changes of control pins, in order of time.
    pub pins: Vec<PinSetting>,
    /// What the channel does to the forward line, in order of time.
    pub damage: Vec<TimedDamage>,
    /// The chance that any bit is inverted.
    pub error_rate: f64,
    /// A set bit for each lane whose legs are the wrong way round.
    pub swapped: u32,
    /// Jitter, skew and delay of the line's edges.
    pub timing: EdgeTiming,
    /// The resistor on PRE.
    pub pre_emphasis_ohms: Option<f64>,
    /// Whether every pin is recorded, and not only the line.
    pub all_pins: bool,
    /// Whether a checker can tell a wrong word of the payload.
    pub payload_is_checkable: bool,
    /// The same seed gives the same run.
    pub seed: u64,
}

impl Scenario {
    /// The word clock's period.
    pub fn period_s(&self) -> f64 {
        1.0 / self.word_clock_hz
    }

    /// The bit rate of each lane.
    pub fn bit_rate_hz(&self) -> f64 {
        self.word_clock_hz * f64::from(self.link.frame_bits())
    }

    /// How late sine jitter makes this bit, in bits.
    #[inline]
    pub(crate) fn sine_at(&self, bit: u64) -> f64 {
        let Modulation {
            depth,
            frequency_hz,
        } = self.timing.sine;
        if depth > 0.0 {
            depth * (TAU * frequency_hz * bit as f64 / self.bit_rate_hz()).sin()
        } else {
            0.0
        }
    }

    /// When the transmitter's clock has counted this many bits, in seconds.
    #[inline]
    pub(crate) fn time_of(&self, bits: f64) -> f64 {
        self.spread(bits / self.bit_rate_hz())
    }

    /// When a bit begins that a steady clock would begin at `even_s`.
    #[inline]
    pub(crate) fn spread(&self, even_s: f64) -> f64 {
        let Modulation {
            depth,
            frequency_hz,
        } = self.timing.spread;
        if depth == 0.0 {
            return even_s;
        }
        even_s + depth / frequency_hz * triangle_integral(even_s * frequency_hz)
    }
}

/// The integral, over this many cycles, of a triangle wave of peak 1 that rises from zero.
///
/// Each ramp of the triangle gives a parabola 1/8 high: a dip while it rises and an arch while it
/// falls. Time zero is halfway up a ramp, at the bottom of a dip.
fn triangle_integral(cycles: f64) -> f64 {
    let since_trough = (cycles + 0.25).rem_euclid(1.0);
    let along_ramp = since_trough % 0.5;
    let parabola = along_ramp * (1.0 - 2.0 * along_ramp);
    if since_trough < 0.5 {
        0.125 - parabola
    } else {
        0.125 + parabola
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::scenario;

    #[test]
    fn spread_swings_the_bit_time_by_its_depth_and_keeps_the_mean() {
        let mut scenario = scenario("scan921025");
        let rate = scenario.bit_rate_hz();
        scenario.timing.spread = Modulation {
            depth: 0.02,
            frequency_hz: rate / 4000.0,
        };
        let length = |bit: f64| (scenario.time_of(bit + 0.5) - scenario.time_of(bit - 0.5)) * rate;
        assert!((length(1000.0) - 1.02).abs() < 1e-4);
        assert!((length(3000.0) - 0.98).abs() < 1e-4);
        assert!((scenario.time_of(4000.0) * rate - 4000.0).abs() < 1e-6);
    }
}
