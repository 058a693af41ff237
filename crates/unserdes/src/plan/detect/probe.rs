//! A span of every line that could be a lane, with differential pairs taken as one.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use unserdes_capture::{Capture, ChannelKind, Lane, Signal, signal_name};
use unserdes_clock::{PlaneSamples, Rates};
use unserdes_link::{MOST_LANES, Role};
use unserdes_simd::Simd;

use super::line::{Line, Named, join_pairs, name_one_pair};
use crate::error::Result;
use crate::plan::excerpt::Excerpt;
use crate::plan::span::{Reach, Span};
use crate::plan::trial::count_edges;
use crate::plan::wiring::{Wiring, every_signal};

/// The most signals that are looked at, and the most samples of all of them together.
const MOST_SIGNALS: usize = 96;
const MOST_SAMPLES: u64 = 1 << 26;
/// The most clocks that a link has, and the most wires beside its lanes that are tried as those.
const MOST_CLOCKS: usize = 3;
const MOST_SPARE_WIRES: usize = 16;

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
    /// The wires each by itself, if any were joined as pairs that may not be.
    pub(super) unpaired: Vec<Line>,
    /// How far it got, in the terms of the span that it was given.
    pub reach: Reach,
    /// Its lines' samples in a second, and in a bit, where known.
    pub(super) sample_rate: Option<f64>,
    pub(super) stated_bit: Option<PlaneSamples>,
}

impl Probe {
    pub fn new(excerpt: &Excerpt, wiring: Wiring, rates: Rates, look: Span) -> Result<Probe> {
        let (wires, buses) = (
            wires(&excerpt.capture, &wiring),
            buses(&excerpt.capture, &wiring),
        );
        Probe::of(excerpt, wiring, rates, look, (wires, buses))
    }

    /// For a link of several lanes. Beside any lanes that were named it has the free wires, which may
    /// be clocks. With `in_buses`, each lane is a bus instead, whose highest bit is earliest.
    pub fn with_clocks(
        excerpt: &Excerpt,
        wiring: Wiring,
        rates: Rates,
        look: Span,
        in_buses: bool,
    ) -> Result<Probe> {
        let capture = &excerpt.capture;
        if !in_buses {
            let mut wires = wires(capture, &wiring);
            if !wiring.data.is_empty() {
                let free = free_wires(capture, &wiring)
                    .into_iter()
                    .filter(|own| !wiring.data.contains(own));
                wires.extend(free.take(MOST_SPARE_WIRES).map(Lane::of));
            }
            return Probe::of(excerpt, wiring, rates, look, (wires, Vec::new()));
        }
        let mut buses: Vec<Vec<Signal>> = match wiring.bus_width {
            Some(width) => wiring.data.chunks(width).map(<[Signal]>::to_vec).collect(),
            None if wiring.data.is_empty() => {
                whole_buses(capture, &wiring).take(MOST_LANES + 1).collect()
            }
            None => Vec::new(),
        };
        let has_width = |width: usize| buses.iter().filter(|own| own.len() == width).count();
        let width = buses
            .iter()
            .map(Vec::len)
            .max_by_key(|&width| has_width(width));
        buses.retain(|own| {
            Some(own.len()) == width && !own.iter().any(|&signal| wiring.is_taken(signal))
        });
        buses.extend(
            [&wiring.clock, &wiring.frame]
                .into_iter()
                .filter(|own| Some(own.len()) == width)
                .cloned(),
        );
        let as_lane = |mut signals: Vec<Signal>| {
            if !wiring.has_stated_order {
                signals.reverse();
            }
            Lane {
                signals,
                negative: None,
                inverted: false,
            }
        };
        let lanes = buses.into_iter().map(as_lane).collect();
        Probe::of(excerpt, wiring, rates, look, (lanes, Vec::new()))
    }

    fn of(
        excerpt: &Excerpt,
        wiring: Wiring,
        rates: Rates,
        look: Span,
        (wires, buses): (Vec<Lane>, Vec<Vec<Signal>>),
    ) -> Result<Probe> {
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
        let are_wires = probe.lines.iter().all(Line::is_one_wire);
        if are_wires && (!probe.has_chosen_lines() || probe.lines.len() == 2) {
            let unpaired = probe.lines.clone();
            join_pairs(&mut probe.lines);
            if probe.lines.len() < unpaired.len() && !are_surely_pairs(&probe.lines, excerpt) {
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

    /// The same, with the wires apart from the buses, since a link's lanes are all one or the other.
    pub(super) fn sets_of_like_lines(&self) -> Vec<Cow<'_, [Line]>> {
        let is_mixed = self
            .lines
            .iter()
            .any(|line| line.lane.signals.len() != self.lines[0].lane.signals.len());
        let wires = |lines: &[Line]| {
            lines
                .iter()
                .filter(|line| line.is_one_wire())
                .cloned()
                .collect()
        };
        let sets = self.sets_of_lanes().into_iter();
        sets.map(|lines| {
            if is_mixed {
                Cow::Owned(wires(lines))
            } else {
                Cow::Borrowed(lines)
            }
        })
        .collect()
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
            let wiring = &self.wiring;
            let roles = [
                (&wiring.data, Named::Lane),
                (&wiring.clock, Named::Clock),
                (&wiring.frame, Named::Frame),
            ];
            let named = roles
                .into_iter()
                .find(|(signals, _)| signals.contains(&lane.signals[0]));
            self.lines.push(Line {
                name: signal_name(lane.signals[0], excerpt.capture.channels()),
                edges: count_edges(&plane),
                lane,
                plane,
                timebase: reading.timebase,
                named: named.map_or(Named::Not, |(_, role)| role),
            });
        }
        Ok(())
    }
}

/// Whether the `lines` that were joined cannot be lanes that are each other's opposite by chance.
fn are_surely_pairs(lines: &[Line], excerpt: &Excerpt) -> bool {
    let channels = excerpt.capture.channels();
    let moving = lines.iter().filter(|line| line.moves());
    let (pairs, singles): (Vec<&Line>, Vec<&Line>) =
        moving.partition(|line| line.lane.negative.is_some());
    let is_named_so = |line: &&Line| {
        let negative = line.lane.negative.map(|leg| signal_name(leg, channels));
        negative.is_some_and(|negative| name_one_pair(&line.name, &negative))
    };
    let is_analog =
        |line: &&Line| channels[line.lane.signals[0].channel].kind == ChannelKind::Analog;
    // A scope has few channels, so a clock often gets only one.
    let on_scope = pairs.iter().all(is_analog) && singles.iter().all(|own| own.repeats_one_pulse());
    let are_all_paired = singles.is_empty() && pairs.len() > 1;
    let has_paired_clock = pairs.iter().any(|own| own.repeats_one_pulse());
    pairs.iter().all(is_named_so) || on_scope || (are_all_paired && has_paired_clock)
}

/// The single wires or stated pairs that may be lanes, with any named clocks last.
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
    lanes.truncate(MOST_SIGNALS);
    for (signals, legs) in [
        (&wiring.frame, &wiring.frame_n),
        (&wiring.clock, &wiring.clock_n),
    ] {
        // The bits of a bus are one clock, and not several.
        let clocks = signals.chunk_by(|one, other| one.channel == other.channel);
        for (index, clock) in clocks.enumerate().take(MOST_CLOCKS) {
            lanes.push(Lane {
                negative: legs.get(index).copied(),
                ..Lane::of(clock[0])
            });
        }
    }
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
    if let Some(&first) = wiring
        .clock
        .first()
        .or(wiring.data.first())
        .or(free.first())
    {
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
    whole_buses(capture, wiring).take(MOST_BUSES).collect()
}

fn whole_buses(capture: &Capture, wiring: &Wiring) -> impl Iterator<Item = Vec<Signal>> {
    let channels = capture.channels().iter().enumerate();
    let buses = channels.filter(|(channel, own)| {
        matches!(own.kind, ChannelKind::Bus(..))
            && BUS_LANE_WIDTHS.contains(&own.signals())
            && !wiring.pins.iter().any(|pin| pin.channel == *channel)
    });
    buses.map(|(channel, own)| {
        (0..own.kind.width())
            .map(|bit| Signal { channel, bit })
            .collect()
    })
}
