//! Why the best reading of a line may still be another bus, or chance.
//!
//! A fit says only that the frames are there. The line's rate and its neighbours say whose they
//! are: serializers are fast, and need no clock beside them.

use std::ops::RangeInclusive;

use unserdes_clock::{LEAST_OVERSAMPLING, PlaneSamples};
use unserdes_link::{Framing, Setup};
use unserdes_report::Doubt;

use super::candidate::{Candidate, LIKELY_LEAD, LIKELY_SUPPORT, SURE_LEAD, SURE_SUPPORT};
use super::line::Line;
use super::probe::Probe;
use super::proof::Proof;
use super::readings::{beyond_range, is_in_range};
use super::start_stop::{self, FrameShape};

/// Up to this many bits a second is the speed of UARTs and audio lines, and of no serializer.
pub(crate) const SLOW_BIT_RATE: f64 = 20e6;
/// An RS-232 line has the other polarity, and is slower still.
const FASTEST_RS_232: f64 = 1.5e6;
const UART_FRAME_BITS: RangeInclusive<u32> = 7..=13;

/// A word clock this many times beyond a chip's range is not that chip's, without proof.
const FAR_FROM_RANGE: f64 = 2.5;

/// Less will do for a likely link with no fault, if its pulses give this many bits for its rate, and
/// it leads by this many.
const CLEAR_GRID: f64 = 5.0;
const CLEAR_LEAD: f64 = 2.2;

/// A bit clock's period may be off by this share.
const BIT_CLOCK_TOLERANCE: f64 = 0.05;

/// The best reading of a line, among its surroundings.
pub(super) struct Scrutiny<'a> {
    pub probe: &'a Probe,
    pub line: &'a Line,
    pub best: &'a Candidate,
    /// The bits by which it leads its nearest rival.
    pub lead: f64,
}

impl Scrutiny<'_> {
    /// Why it is only a guess, if it is.
    pub fn doubt(&self) -> Option<Doubt> {
        let best = self.best;
        if self.may_be_uart() {
            return Some(Doubt::MayBeUart);
        }
        let is_unusual = best.is_rare || best.inverted;
        let has_rival = best.is_ambiguous || self.lead < SURE_LEAD;
        if (best.is_general && has_rival) || (is_unusual && best.has_inner_frames) {
            return Some(Doubt::PlainData);
        }
        match best.proof {
            Proof::None => self.doubt_of_plain_data(),
            _ if best.support < LIKELY_SUPPORT => Some(Doubt::TooFewFrames),
            Proof::Frames => self.doubt_of_frames(),
            Proof::Link => None,
        }
    }

    /// Whether to name it, even as a guess, would say less than to tell what the line looks like.
    pub fn is_hopeless(&self) -> bool {
        let best = self.best;
        let is_implausible = best.is_general || self.is_slow() == Some(true) || self.is_far_off();
        let shows_nothing = best.is_like_clock
            || best.trouble.is_chronic()
            || (best.is_general && best.is_constant);
        !best.is_proven() && is_implausible && shows_nothing
    }

    fn doubt_of_plain_data(&self) -> Option<Doubt> {
        let Scrutiny { best, lead, .. } = *self;
        let is_unclear_swap = best.inverted && (best.support < SURE_SUPPORT || lead < SURE_LEAD);
        if best.trouble.is_chronic() {
            Some(Doubt::KeepsLosingLock)
        } else if self.is_far_off() {
            Some(Doubt::FarFromClockRange)
        } else if let Some(channel) = self.fast_neighbour() {
            Some(Doubt::FastNeighbour { channel })
        } else if best.is_like_clock {
            Some(Doubt::MayBeClock)
        } else if self.is_plain_but_clear() {
            None
        } else if best.is_constant || best.is_general || lead < LIKELY_LEAD {
            Some(Doubt::PlainData)
        } else if best.support < LIKELY_SUPPORT || is_unclear_swap {
            Some(Doubt::TooFewFrames)
        } else {
            None
        }
    }

    /// A clocked bus whose words have a fixed header has an edge that repeats too. A simulated
    /// serializer may show its bit clock as well, but has its chip's rate, or no more fixed bits
    /// than its start and stop bits.
    fn doubt_of_frames(&self) -> Option<Doubt> {
        let best = self.best;
        let has_known_range = best.link.word_clock_hz.is_some() && self.probe.sample_rate.is_some();
        let is_unlike_chip = if has_known_range {
            self.is_far_off()
        } else {
            best.has_still_bit || best.has_parity || self.is_slow().unwrap_or(best.is_general)
        };
        if best.link.framing != Framing::FixedSlots || !is_unlike_chip {
            return None;
        }
        let is_bit_clock = |other: &&Line| other.is_bit_clock(best.bit, BIT_CLOCK_TOLERANCE);
        let channel = self.neighbours().find(is_bit_clock)?.name.clone();
        Some(Doubt::FastNeighbour { channel })
    }

    /// `None` with no time base.
    fn bit_rate(&self) -> Option<f64> {
        Some(self.probe.sample_rate? / self.best.bit.0)
    }

    fn is_slow(&self) -> Option<bool> {
        Some(self.bit_rate()? <= SLOW_BIT_RATE)
    }

    fn is_far_off(&self) -> bool {
        beyond_range(self.probe, self.best) > FAR_FROM_RANGE
    }

    /// A UART that never pauses has a low start bit and a high stop bit, as a swapped pair does.
    fn may_be_uart(&self) -> bool {
        let best = self.best;
        let has_uart_bits = best.has_parity || best.has_second_stop_bit;
        let is_like_uart = if best.inverted {
            self.is_slow().unwrap_or(best.is_general || has_uart_bits)
        } else {
            best.proof < Proof::Link && self.bit_rate().is_some_and(|rate| rate <= FASTEST_RS_232)
        };
        is_like_uart
            && best.link.framing == Framing::FixedSlots
            && UART_FRAME_BITS.contains(&best.link.frame_bits())
    }

    /// Whether a chip's frames fit without a fault, and the pulses fit its bits better than any
    /// other's. That makes even an idle link likely, since other buses are too slow.
    fn is_plain_but_clear(&self) -> bool {
        let best = self.best;
        let is_usual = !best.is_general && !best.inverted && is_in_range(self.probe, best);
        let is_clean = best.trouble.is_none() && !best.is_ambiguous;
        is_usual && is_clean && best.preference >= CLEAR_GRID && self.lead >= CLEAR_LEAD
    }

    fn neighbours(&self) -> impl Iterator<Item = &Line> {
        let line = self.line;
        self.probe.lines.iter().filter(move |other| {
            other.is_one_wire() && line.is_one_wire() && other.lane.signals != line.lane.signals
        })
    }

    /// Another line that moves as fast as this one's bits, and is not a second link of the same
    /// kind. A link with an embedded clock needs none, but an ADC or a sensor has a bit clock and
    /// more lanes.
    fn fast_neighbour(&self) -> Option<String> {
        let best = self.best;
        let is_twin = |other: &Line| {
            let piece = &other.pieces()[0];
            let setup = Setup {
                samples_per_bit: Some(best.bit)
                    .filter(|bit| bit.0 >= LEAST_OVERSAMPLING)
                    .or(Some(PlaneSamples::ONE)),
                ..Setup::default()
            };
            let shape = FrameShape {
                frame_bits: best.link.frame_bits(),
                inverted: best.inverted,
            };
            start_stop::weigh(self.probe.simd, piece, shape, &setup)
                .is_some_and(|twin| !twin.is_constant && !twin.trouble.is_chronic())
        };
        let mut fast = self.neighbours().filter(|own| own.has_pulses_of(best.bit));
        fast.find(|other| !is_twin(other))
            .map(|other| other.name.clone())
    }
}
