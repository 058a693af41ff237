//! What is to be simulated. Times are in word clocks unless their names say otherwise.

use std::f64::consts::TAU;

use unserdes_link::{Link, MOST_LANES};

use crate::PinSetting;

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
    /// Roughly how many bits it spoils, with frames of this many.
    pub fn wrong_bits(self, frame_bits: u32) -> f64 {
        match self {
            Damage::Flip { slots, .. } => slots.count_ones().min(frame_bits).into(),
            Damage::Burst(frames) | Damage::Dropout(frames) => {
                frames as f64 * f64::from(frame_bits) / 2.0
            }
            Damage::Slip(_) => 16.0 * f64::from(frame_bits),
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
    /// From the probe to the receiver.
    pub cable_delay_s: f64,
}

/// A link, its chips' pins, and its channel.
#[derive(Clone, Debug)]
pub struct Scenario {
    /// What is sent.
    pub link: Link,
    /// The same with the other level on BAL, if there is such a pin.
    pub rebalanced: Option<Link>,
    /// With any offset in it.
    pub word_clock_hz: f64,
    /// The receiver's reference, if it is not the same.
    pub refclk_hz: Option<f64>,
    /// Whether the chips have just been powered, and are not already locked.
    pub power_up: bool,
    /// Whether LOCK is wired back to SYNC.
    pub feedback: bool,
    /// Whether the far chip sends too.
    pub duplex: bool,
    /// In place of the datasheet's.
    pub pll_time: Option<u64>,
    /// The same, for every kind of lock.
    pub lock_time: Option<u64>,
    /// Changes of control pins, in order of time.
    pub pins: Vec<PinSetting>,
    /// In order of time.
    pub damage: Vec<TimedDamage>,
    /// The chance that any bit is inverted.
    pub error_rate: f64,
    /// A set bit for each lane whose legs are the wrong way round.
    pub swapped: u32,
    /// Of the line.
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
    /// The word clock's.
    pub fn period_s(&self) -> f64 {
        1.0 / self.word_clock_hz
    }

    /// On each lane.
    pub fn bit_rate_hz(&self) -> f64 {
        self.word_clock_hz * f64::from(self.link.frame_bits())
    }

    /// A source of chance for one purpose, so that adding one kind of fault does not move the others.
    pub(crate) fn random(&self, purpose: u64) -> fastrand::Rng {
        fastrand::Rng::with_seed(self.seed ^ purpose.wrapping_mul(0x9e37_79b9_7f4a_7c15)).fork()
    }

    /// How late sine jitter makes this bit, in bits.
    pub(crate) fn sine_at(&self, bit: u64) -> f64 {
        let Modulation {
            depth: peak,
            frequency_hz: hz,
        } = self.timing.sine;
        if peak > 0.0 {
            peak * (TAU * hz * bit as f64 / self.bit_rate_hz()).sin()
        } else {
            0.0
        }
    }

    /// When the transmitter's clock has counted this many bits.
    pub(crate) fn time_of(&self, bits: f64) -> f64 {
        let even = bits / self.bit_rate_hz();
        let Modulation {
            depth,
            frequency_hz: hz,
        } = self.timing.spread;
        if depth == 0.0 {
            return even;
        }
        // The integral of a triangle that rises from zero: an arch of parabolas each period.
        let turn = (even * hz + 0.25).rem_euclid(1.0);
        let bow = turn % 0.5 * (1.0 - 2.0 * (turn % 0.5));
        even + depth / hz * (0.125 + if turn < 0.5 { -bow } else { bow })
    }
}

pub(crate) fn normal(random: &mut fastrand::Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos()
}
