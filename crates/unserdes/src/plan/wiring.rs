//! What is known of which signal is which lane: from the user, and then from detection.

use std::collections::BTreeSet;

use unserdes_capture::{Channel, Lane, Signal, find_signal, find_signals, signal_name};
use unserdes_link::Role;

/// The name for a clock, a leg or a line that was not captured.
pub(super) const NONE: &str = "none";

/// Channels as the user named them.
#[derive(Clone, Debug, Default)]
pub(crate) struct WiringNames {
    /// Names, indices and ranges; empty for the default.
    pub lanes: Vec<String>,
    pub lanes_n: Vec<String>,
    /// One, or one for each group of lanes with commas between.
    pub clock: Option<String>,
    pub clock_n: Option<String>,
    pub frame: Option<String>,
    pub frame_n: Option<String>,
    pub slips: Vec<Slip>,
    pub enable: Option<Enable<String>>,
    pub invert: bool,
    /// Data lanes by number, or `clock`, whose legs are the wrong way round.
    pub swapped: Vec<String>,
    /// The pins around the link, which are not lanes.
    pub pins: Vec<String>,
}

/// The bits by which a converter's words begin after its frame clock's edge.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slip {
    /// `None` for every lane that has no slip of its own.
    pub lane: Option<usize>,
    pub bits: i32,
}

/// What says which readings of a bus count.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Enable<T> {
    pub channel: T,
    pub active_level: bool,
}

/// The same choices, as signals of one capture. What is empty is left to the resolver's defaults.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wiring {
    /// Lane after lane. A lane in a bus is several signals, earliest bit first.
    pub data: Vec<Signal>,
    /// Whether a range gave them, which says in which order a bus holds a lane's bits.
    pub has_stated_order: bool,
    /// Set if each name gave one bus, or part of one, of this width.
    pub bus_width: Option<usize>,
    /// For each lane that was not captured, how many of those signals come before it.
    pub absent_after: Vec<usize>,
    /// For each data lane, if any is a pair.
    pub data_n: Vec<Option<Signal>>,
    pub clock: Vec<Signal>,
    pub clock_n: Vec<Signal>,
    /// Whether the clock lane is known to be missing from the capture.
    pub is_clock_absent: bool,
    /// The same three for a frame clock.
    pub frame: Vec<Signal>,
    pub frame_n: Vec<Signal>,
    pub is_frame_absent: bool,
    pub slips: Vec<Slip>,
    pub enable: Option<Enable<Signal>>,
    pub invert: bool,
    pub swapped: Vec<String>,
    /// Lanes that detection found inverted. That counts only where the user has not said.
    pub found_inverted: Vec<Role>,
    pub pins: Vec<Signal>,
}

/// The lanes of a link as detection found them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Proposal {
    pub data: Vec<Lane>,
    /// The link's lanes that are not among those.
    pub absent: Vec<usize>,
    pub clock: Option<Lane>,
    /// Those of the groups after the first.
    pub later_clocks: Vec<Lane>,
    pub frame: Option<Lane>,
    /// For each data lane of a converter, or none.
    pub slips: Vec<i32>,
}

impl Proposal {
    /// Whether its data lanes have just these signals, in any order.
    pub fn has_signals(&self, signals: &[Signal]) -> bool {
        let own: BTreeSet<&Signal> = self.data.iter().flat_map(|lane| &lane.signals).collect();
        own == signals.iter().collect()
    }
}

impl WiringNames {
    /// Whether the user has said that the capture has only pins.
    pub fn has_no_line(&self) -> bool {
        self.lanes == [NONE]
    }

    pub fn find_in(&self, channels: &[Channel]) -> Result<Wiring, String> {
        let find_all = |names: &[String]| -> Result<Vec<Signal>, String> {
            let mut signals = Vec::new();
            for name in names {
                signals.extend(find_signals(name, channels)?);
            }
            Ok(signals)
        };
        // A channel's own name may have a comma.
        let find_listed = |list: &Option<String>| match list {
            Some(list) if list.contains(',') && find_signals(list, channels).is_err() => {
                find_all(&Vec::from_iter(list.split(',').map(str::to_owned)))
            }
            _ => find_all(list.as_slice()),
        };
        let is_clock_absent = self.clock.as_deref() == Some(NONE);
        let mut wiring = Wiring {
            is_frame_absent: self.frame.as_deref() == Some(NONE),
            slips: self.slips.clone(),
            has_stated_order: self.lanes.iter().any(|name| name.contains("..")),
            is_clock_absent,
            invert: self.invert,
            swapped: self.swapped.clone(),
            ..Wiring::default()
        };
        let mut widths = Vec::new();
        for name in &self.lanes {
            match find_signals(name, channels) {
                Err(_) if name == NONE => wiring.absent_after.push(wiring.data.len()),
                signals => {
                    let signals = signals?;
                    let is_one_bus = signals.iter().all(|own| own.channel == signals[0].channel);
                    widths.push(if is_one_bus { signals.len() } else { 1 });
                    wiring.data.extend(signals);
                }
            }
        }
        widths.dedup();
        wiring.bus_width =
            Some(widths.iter().sum()).filter(|&width| widths.len() == 1 && width > 1);
        if !is_clock_absent {
            wiring.clock = find_listed(&self.clock)?;
        }
        if !wiring.is_frame_absent {
            wiring.frame = find_all(self.frame.as_slice())?;
        }
        wiring.frame_n = find_all(self.frame_n.as_slice())?;
        for name in &self.lanes_n {
            match find_signals(name, channels) {
                Err(_) if name == NONE => wiring.data_n.push(None),
                legs => wiring.data_n.extend(legs?.into_iter().map(Some)),
            }
        }
        wiring.clock_n = find_listed(&self.clock_n)?;
        if let Some(enable) = &self.enable {
            wiring.enable = Some(Enable {
                channel: find_signal(&enable.channel, channels)?,
                active_level: enable.active_level,
            });
        }
        wiring.pins = find_all(&self.pins)?;
        wiring.check_each_is_used_once(channels)?;
        Ok(wiring)
    }
}

impl Wiring {
    /// The numbers of the lanes that were not captured, where each other has so many signals.
    pub fn absent_lanes(&self, signals_per_lane: usize) -> Vec<usize> {
        let before = self.absent_after.iter().enumerate();
        before
            .map(|(absent, signals)| absent + signals / signals_per_lane)
            .collect()
    }

    /// Whether `--swapped` names a lane.
    pub fn is_swapped(&self, role: Role) -> bool {
        self.swapped
            .iter()
            .any(|name| Role::named(name) == Some(role))
    }

    /// Whether the user says that a lane is inverted; `None` if they have not said.
    pub fn stated_inversion(&self, role: Role) -> Option<bool> {
        let by_invert = self.invert && matches!(role, Role::Data(_));
        let by_swapped = self.is_swapped(role);
        (by_invert || by_swapped).then_some(by_invert != by_swapped)
    }

    pub fn is_inverted(&self, role: Role) -> bool {
        self.stated_inversion(role)
            .unwrap_or_else(|| self.found_inverted.contains(&role))
    }

    /// Whether a signal has a job other than that of a data lane.
    pub fn is_taken(&self, signal: Signal) -> bool {
        self.clock.contains(&signal)
            || self.clock_n.contains(&signal)
            || self.frame.contains(&signal)
            || self.frame_n.contains(&signal)
            || self.data_n.contains(&Some(signal))
            || self.enable.is_some_and(|enable| enable.channel == signal)
            || self.pins.contains(&signal)
    }

    /// A bus's enable may be one of its data wires too, and a pin may be a lane.
    pub fn check_each_is_used_once(&self, channels: &[Channel]) -> Result<(), String> {
        let positive = self.data.iter().chain(&self.clock).chain(&self.frame);
        let negative = self
            .data_n
            .iter()
            .flatten()
            .chain(&self.clock_n)
            .chain(&self.frame_n);
        let mut used = BTreeSet::new();
        for &signal in positive.chain(negative) {
            if !used.insert(signal) {
                let name = signal_name(signal, channels);
                return Err(format!(
                    "channel {name} is named twice in --lanes and --clock"
                ));
            }
        }
        Ok(())
    }

    /// With the data lanes of a proposal, and the rest of it where the user left that open.
    pub fn with(&self, proposal: &Proposal) -> Wiring {
        let mut wiring = self.clone();
        wiring.data = proposal
            .data
            .iter()
            .flat_map(|lane| lane.signals.clone())
            .collect();
        let has_pairs = proposal.data.iter().any(|lane| lane.negative.is_some());
        if wiring.data_n.is_empty() && has_pairs {
            wiring.data_n = proposal.data.iter().map(|lane| lane.negative).collect();
        }
        let width = proposal.data.first().map_or(1, |lane| lane.signals.len());
        if !proposal.absent.is_empty() {
            let absent = proposal.absent.iter().enumerate();
            wiring.absent_after = absent
                .map(|(before, lane)| (lane - before) * width)
                .collect();
        }
        if wiring.slips.is_empty() && proposal.slips.iter().any(|&bits| bits != 0) {
            let slips = proposal.slips.iter().enumerate();
            wiring.slips = slips
                .map(|(lane, &bits)| Slip {
                    lane: Some(lane),
                    bits,
                })
                .collect();
        }
        let absent = wiring.absent_lanes(width);
        for (number, lane) in (0..)
            .filter(|own| !absent.contains(own))
            .zip(&proposal.data)
        {
            if lane.inverted {
                wiring.found_inverted.push(Role::Data(number));
            }
        }

        match &proposal.frame {
            Some(frame) if wiring.frame.is_empty() && !wiring.is_frame_absent => {
                wiring.frame = frame.signals.clone();
                wiring.frame_n.extend(frame.negative);
            }
            _ => wiring.is_frame_absent = wiring.frame.is_empty(),
        }
        let Some(clock) = &proposal.clock else {
            wiring.is_clock_absent = wiring.clock.is_empty();
            return wiring;
        };
        let clocks = || [clock].into_iter().chain(&proposal.later_clocks);
        if wiring.clock.is_empty() && !wiring.is_clock_absent {
            wiring.clock = clocks().flat_map(|own| own.signals.clone()).collect();
        }
        if wiring.clock_n.is_empty() {
            wiring
                .clock_n
                .extend(clocks().filter_map(|own| own.negative));
        }
        if clock.inverted {
            wiring.found_inverted.push(Role::Clock);
        }
        wiring
    }
}

/// Every signal that could be a lane, in order. An ILA's marker channels could not.
pub(super) fn every_signal(channels: &[Channel]) -> impl Iterator<Item = Signal> {
    let usable = channels
        .iter()
        .enumerate()
        .filter(|(_, own)| !own.is_marker);
    usable.flat_map(|(channel, own)| (0..own.signals()).map(move |bit| Signal { channel, bit }))
}
