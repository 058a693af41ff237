//! The start of every line that could be a lane, with differential pairs taken as one.

use unserdes_capture::{Capture, ChannelKind, Lane, Signal};
use unserdes_simd::Plane;

use crate::error::Result;
use crate::request::Request;
use crate::trial::{count_edges, inverted};
use crate::wiring::every_signal;
use unserdes_capture::{find_signals as find, signal_name as name_of};

/// The most signals that are looked at, and the most bits of all of them together.
const MOST_SIGNALS: usize = 96;
const MOST_BITS: u64 = 1 << 26;

pub(crate) struct Line {
    pub lane: Lane,
    pub name: String,
    pub plane: Plane,
    pub edges: u64,
    pub is_named_clock: bool,
}

pub(crate) struct Probe {
    pub lines: Vec<Line>,
    /// Whether the user chose the lines, so that all are lanes.
    pub is_chosen: bool,
    /// Whether it has all of the capture.
    pub is_whole: bool,
    /// The planes' samples a second, and a bit, where those are known.
    pub sample_rate: Option<f64>,
    pub samples_per_bit: Option<f64>,
}

impl Probe {
    pub fn new(request: &Request, capture: &Capture, look: u64) -> Result<Probe> {
        let (wiring, channels) = (&request.wiring, capture.channels());
        let fail = |problem| capture.error(problem);
        let legs = |names: &[String]| {
            names
                .iter()
                .map(|name| find(name, channels))
                .collect::<std::result::Result<Vec<_>, _>>()
                .map(|legs| legs.concat())
        };
        let (mut data, clock) = (
            wiring.named_lanes(channels).map_err(fail)?,
            wiring.named_clock(channels).map_err(fail)?,
        );
        let (data_n, clock_n) = (
            legs(&wiring.lanes_n).map_err(fail)?,
            legs(wiring.clock_n.as_slice()).map_err(fail)?,
        );
        let (is_chosen, others) = (
            !data.is_empty(),
            wiring.named_others(channels).map_err(fail)?,
        );
        let mut lanes: Vec<Lane> = Vec::new();
        if !is_chosen {
            // Channels can be read together only if they were sampled together.
            let timing = |signal: &Signal| {
                (
                    capture.axis(signal.channel).rate,
                    capture.is_change_list(signal.channel),
                )
            };
            let is_free = |signal: &Signal| {
                channels[signal.channel].kind.width() <= 9
                    && ![&clock, &data_n, &clock_n, &others]
                        .iter()
                        .any(|taken| taken.contains(signal))
            };
            data = every_signal(channels)
                .filter(is_free)
                .take(MOST_SIGNALS)
                .collect();
            let first = clock.first().or(data.first()).map(timing);
            data.retain(|signal| Some(timing(signal)) == first);
        }
        let pair = |signals: &[Signal], negative: &[Signal]| -> Vec<Lane> {
            signals
                .iter()
                .enumerate()
                .map(|(index, &signal)| Lane {
                    negative: negative.get(index).copied(),
                    ..Lane::of(signal)
                })
                .collect()
        };
        lanes.extend(pair(&data, &data_n).into_iter().map(|lane| Lane {
            inverted: wiring.invert,
            ..lane
        }));
        lanes.extend(pair(&clock[..clock.len().min(1)], &clock_n));
        lanes.truncate(MOST_SIGNALS + 1);

        let mut probe = Probe {
            lines: Vec::new(),
            is_chosen,
            is_whole: true,
            sample_rate: None,
            samples_per_bit: None,
        };
        probe.read(request, capture, lanes, look)?;
        probe
            .lines
            .iter_mut()
            .for_each(|line| line.is_named_clock = clock.contains(&line.lane.signals[0]));
        if !is_chosen || probe.lines.len() == 2 {
            probe.join_pairs();
        }
        // A bus may be one lane, a word of it in each sample.
        let buses = (0..channels.len()).filter(|&channel| {
            matches!(channels[channel].kind, ChannelKind::Bus(..))
                && !others.iter().any(|other| other.channel == channel)
                && (4..=128).contains(&channels[channel].kind.width())
        });
        let buses = buses.take(8).map(|channel| {
            (0..channels[channel].kind.width())
                .map(|bit| Signal { channel, bit })
                .collect::<Vec<_>>()
        });
        let buses: Vec<Vec<Signal>> = if is_chosen {
            Some(data)
                .filter(|data| data.len() > 1 && clock.is_empty())
                .into_iter()
                .collect()
        } else {
            buses.collect()
        };
        for signals in buses
            .into_iter()
            .flat_map(|bus| [bus.clone(), bus.into_iter().rev().collect()])
        {
            let (rate, ratio) = (probe.sample_rate, probe.samples_per_bit);
            // Analog channels cannot be a bus, and are then simply not tried as one.
            let _ = probe.read(
                request,
                capture,
                vec![Lane {
                    signals,
                    negative: None,
                    inverted: wiring.invert,
                }],
                look,
            );
            (probe.sample_rate, probe.samples_per_bit) = (rate, ratio);
        }
        Ok(probe)
    }

    fn read(
        &mut self,
        request: &Request,
        capture: &Capture,
        lanes: Vec<Lane>,
        look: u64,
    ) -> Result<()> {
        let Some(first) = lanes.first() else {
            return Ok(());
        };
        let reading = capture.select(
            request.simd,
            &lanes,
            &request.read_options(capture, first, false)?,
        )?;
        // A change list is drawn with many samples to a bit.
        let look = (look
            * if reading.timebase.ticks_per_sample > Some(1) {
                4
            } else {
                1
            })
        .min(MOST_BITS / lanes.len() as u64);
        let (planes, step) = (
            reading.prefix(look)?,
            reading.timebase.ticks_per_sample.unwrap_or(1) as f64
                / reading.timebase.upsampling as f64,
        );
        self.is_whole &= planes[0].end() < look;
        self.sample_rate = request
            .rates
            .sample_rate
            .or(reading.axis.rate)
            .map(|rate| rate / step);
        self.samples_per_bit = request.rates.in_samples(&reading)?;
        self.lines
            .extend(lanes.into_iter().zip(planes).map(|(lane, plane)| Line {
                name: name_of(lane.signals[0], capture.channels()),
                edges: count_edges(&plane),
                lane,
                plane,
                is_named_clock: false,
            }));
        Ok(())
    }

    /// Takes lines that are each other's opposite as the two legs of one.
    fn join_pairs(&mut self) {
        let opposed = |a: &Line, b: &Line| {
            let alike = a.edges >= 16
                && a.edges.abs_diff(b.edges) * 4 < a.edges
                && a.lane.negative.is_none()
                && b.lane.negative.is_none();
            let (range, flipped) = (0..a.plane.end(), || inverted(&b.plane));
            alike
                && a.plane
                    .windows(range.clone())
                    .zip(flipped().windows(range.clone()))
                    .map(|(a, b)| u64::from((a ^ b).count_ones()))
                    .sum::<u64>()
                    * 12
                    < range.end
                && differing_at_edges(a, b)
        };
        let mut index = 0;
        while index < self.lines.len() {
            if let Some(other) = (index + 1..self.lines.len())
                .find(|&other| opposed(&self.lines[index], &self.lines[other]))
            {
                let mut negative = self.lines.remove(other);
                if (names_negative(&self.lines[index].name) && !names_negative(&negative.name))
                    || negative.is_named_clock
                {
                    std::mem::swap(&mut self.lines[index], &mut negative);
                }
                self.lines[index].lane.negative = Some(negative.lane.signals[0]);
            }
            index += 1;
        }
    }
}

/// Two lines that rest at opposite levels are opposite most of the time too; a pair is also when both move.
fn differing_at_edges(a: &Line, b: &Line) -> bool {
    let range = 0..a.plane.end();
    let [both_high, both_low] = [0, u64::MAX].map(|flip| {
        a.plane
            .windows(range.clone())
            .zip(b.plane.windows(range.clone()))
            .map(|(a, b)| u64::from(((a ^ flip) & (b ^ flip)).count_ones()))
            .sum::<u64>()
    });
    let high: u64 = a
        .plane
        .windows(range.clone())
        .map(|bits| u64::from(bits.count_ones()))
        .sum();
    (both_high + both_low.saturating_sub(64)) * 2 < high.min(range.end - high)
}

fn names_negative(name: &str) -> bool {
    let name = name.to_lowercase();
    let stem =
        name.trim_end_matches(|symbol: char| symbol.is_ascii_digit() || "[]".contains(symbol));
    stem.ends_with(['n', '-', 'm']) || stem.ends_with("neg")
}
