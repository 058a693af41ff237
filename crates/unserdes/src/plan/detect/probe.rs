//! A span of every line that could be a lane, with differential pairs taken as one.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use unserdes_capture::{Capture, ChannelKind, Lane, Signal, signal_name};
use unserdes_clock::{PlaneSamples, Rates};
use unserdes_link::Role;
use unserdes_simd::Simd;

use super::line::{Line, join_pairs};
use crate::error::Result;
use crate::plan::excerpt::Excerpt;
use crate::plan::span::{Reach, Span};
use crate::plan::trial::count_edges;
use crate::plan::wiring::{Wiring, every_signal};

/// The most signals that are looked at, and the most samples of all of them together.
const MOST_SIGNALS: usize = 96;
const MOST_SAMPLES: u64 = 1 << 26;

/// A bus up to this wide may be lanes side by side: eight and a clock.
const WIDEST_BUS_OF_LANES: u32 = 9;

/// A bus of these widths may be one lane, a word of it in each sample. This many are tried.
const BUS_LANE_WIDTHS: RangeInclusive<u32> = 4..=128;
const MOST_BUSES: usize = 8;

/// A change list is drawn with many samples to a bit, so its look is this many times longer.
const DRAWN_LOOK_FACTOR: u64 = 4;

/// Its lines are as they were captured, whatever the user said of their polarity.
pub(crate) struct Probe {
    pub(super) simd: Simd,
    /// What the user said.
    pub(super) wiring: Wiring,
    pub lines: Vec<Line>,
    /// The wires each by itself, if any were joined as pairs.
    pub(super) unpaired: Vec<Line>,
    /// How far it got, in the terms of the span that it was given.
    pub reach: Reach,
    /// Its lines' samples in a second, and in a bit, where known.
    pub(super) sample_rate: Option<f64>,
    pub(super) stated_bit: Option<PlaneSamples>,
}

impl Probe {
    pub fn new(excerpt: &Excerpt, wiring: Wiring, rates: Rates, look: Span) -> Result<Probe> {
        let wires = wires(&excerpt.capture, &wiring);
        let buses = buses(&excerpt.capture, &wiring);
        let mut probe = Probe {
            simd: excerpt.simd,
            wiring,
            lines: Vec::new(),
            unpaired: Vec::new(),
            reach: Reach {
                end: 0,
                capture_end: Some(0),
            },
            sample_rate: None,
            stated_bit: None,
        };
        if !wires.is_empty() {
            let reading = excerpt.reading(&wires)?;
            let sample_length = reading.timebase.to_capture(PlaneSamples::ONE);
            probe.sample_rate = excerpt
                .axis(&reading)
                .rate
                .map(|rate| rate / sample_length.0);
            probe.stated_bit = excerpt.stated_bit(rates, &reading)?;
            probe.read(excerpt, wires, rates, look)?;
        }
        for line in &mut probe.lines {
            line.is_named_clock = probe.wiring.clock.contains(&line.lane.signals[0]);
        }
        if !probe.has_chosen_lines() || probe.lines.len() == 2 {
            let unpaired = probe.lines.clone();
            join_pairs(&mut probe.lines);
            if probe.lines.len() < unpaired.len() {
                probe.unpaired = unpaired;
            }
        }
        for low_bit_first in buses {
            let high_bit_first = low_bit_first.iter().rev().copied().collect();
            let mut orders = vec![low_bit_first];
            if !probe.wiring.has_stated_order {
                orders.push(high_bit_first);
            }
            for signals in orders {
                // Analog channels cannot be a bus, and are then simply not tried as one.
                let lane = Lane {
                    signals,
                    negative: None,
                    inverted: false,
                };
                let _ = probe.read(excerpt, vec![lane], rates, look);
            }
        }
        Ok(probe)
    }

    /// The ways to take its wires as the lanes of one link, likeliest first. Lanes of plain data can
    /// be each other's opposite by chance, but a link has pairs on all its lanes or on none.
    pub(super) fn sets_of_lanes(&self) -> Vec<&[Line]> {
        let mut moving = self
            .lines
            .iter()
            .filter(|line| line.moves() && line.is_one_wire());
        let mut sets = vec![&self.lines[..], &self.unpaired[..]];
        if moving.any(|line| line.lane.negative.is_none()) {
            sets.reverse();
        }
        sets.retain(|lines| !lines.is_empty());
        sets
    }

    /// Whether the user chose the lines, so that all are lanes.
    pub(super) fn has_chosen_lines(&self) -> bool {
        !self.wiring.data.is_empty()
    }

    /// A line as the user says that a lane with this role is to be read.
    pub(super) fn as_stated<'a>(&self, line: &'a Line, role: Role) -> Cow<'a, Line> {
        let mut line = Cow::Borrowed(line);
        if self.wiring.stated_inversion(role) == Some(true) {
            let flipped = line.to_mut();
            flipped.lane.inverted = true;
            flipped.plane.invert_from(0);
        }
        line
    }

    fn read(
        &mut self,
        excerpt: &Excerpt,
        lanes: Vec<Lane>,
        rates: Rates,
        look: Span,
    ) -> Result<()> {
        let reading = excerpt.reading(&lanes)?;
        // Such a bus is no lane, and drawing it tick by tick would take minutes.
        if reading.repeats_words {
            return Ok(());
        }
        // Lanes that cannot be read at the user's rate are no candidates.
        excerpt.stated_bit(rates, &reading)?;
        let factor = if reading.timebase.step() > 1 && look.from == 0 {
            DRAWN_LOOK_FACTOR
        } else {
            1
        };
        let length = (look.length * factor).min(MOST_SAMPLES / lanes.len() as u64);
        let start = excerpt.look(&lanes, Span { length, ..look })?;
        // Wires and buses are read apart, and there is more to see until both have ended.
        let ends = self.reach.capture_end.zip(start.capture_end);
        self.reach = Reach {
            end: self.reach.end.max(start.end()),
            capture_end: ends.map(|(one, other)| one.max(other)),
        };
        for (lane, plane) in lanes.into_iter().zip(start.planes) {
            self.lines.push(Line {
                name: signal_name(lane.signals[0], excerpt.capture.channels()),
                edges: count_edges(&plane),
                lane,
                plane,
                timebase: reading.timebase,
                is_named_clock: false,
            });
        }
        Ok(())
    }
}

/// The single wires or stated pairs that may be lanes, with a named clock last.
fn wires(capture: &Capture, wiring: &Wiring) -> Vec<Lane> {
    let data = if wiring.data.is_empty() {
        free_wires(capture, wiring)
    } else {
        wiring.data.clone()
    };
    let mut lanes = Vec::new();
    for (index, signal) in data.into_iter().enumerate() {
        let negative = wiring.data_n.get(index).copied().flatten();
        lanes.push(Lane {
            negative,
            ..Lane::of(signal)
        });
    }
    if let Some(&clock) = wiring.clock.first() {
        lanes.push(Lane {
            negative: wiring.clock_n.first().copied(),
            ..Lane::of(clock)
        });
    }
    lanes.truncate(MOST_SIGNALS + 1);
    lanes
}

fn free_wires(capture: &Capture, wiring: &Wiring) -> Vec<Signal> {
    let channels = capture.channels();
    let mut free: Vec<Signal> = every_signal(channels)
        .filter(|signal| channels[signal.channel].kind.width() <= WIDEST_BUS_OF_LANES)
        .filter(|&signal| !wiring.is_taken(signal))
        .take(MOST_SIGNALS)
        .collect();
    // Channels can be read together only if they were sampled together.
    if let Some(&first) = wiring.clock.first().or(free.first()) {
        free.retain(|signal| {
            capture.axis(signal.channel).rate == capture.axis(first.channel).rate
                && capture.is_change_list(signal.channel) == capture.is_change_list(first.channel)
        });
    }
    free
}

/// The groups of signals that may each be one lane, low bit first.
fn buses(capture: &Capture, wiring: &Wiring) -> Vec<Vec<Signal>> {
    if !wiring.data.is_empty() {
        let may_be_bus = wiring.data.len() > 1 && wiring.clock.is_empty();
        return if may_be_bus {
            vec![wiring.data.clone()]
        } else {
            Vec::new()
        };
    }
    let mut buses = Vec::new();
    for (channel, own) in capture.channels().iter().enumerate() {
        if matches!(own.kind, ChannelKind::Bus(..))
            && BUS_LANE_WIDTHS.contains(&own.signals())
            && !wiring.pins.iter().any(|pin| pin.channel == channel)
            && buses.len() < MOST_BUSES
        {
            buses.push(
                (0..own.kind.width())
                    .map(|bit| Signal { channel, bit })
                    .collect(),
            );
        }
    }
    buses
}
