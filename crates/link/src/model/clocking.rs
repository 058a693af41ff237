//! Where a receiver gets its clock, and what each wire of a link is for.

use std::fmt;

/// Where the time of each bit comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clocking {
    /// From the edges of the data itself.
    Embedded,
    /// From a clock lane that has one period in each word, multiplied up.
    WordClock,
    /// From a clock lane that has an edge for each bit. Where there is a frame clock too, that is
    /// followed, since it changes with the data, and the bit clock is checked against it.
    BitClock,
    /// From the edges of a clock that marks each reading of a parallel bus.
    Strobe(Strobe),
}

/// When a bus is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Strobe {
    /// On the clock's rising edges.
    pub rising: bool,
    /// On its falling edges.
    pub falling: bool,
    /// Set if two readings make a word, to whether the rising edge's, the low half, comes first.
    pub rising_first: Option<bool>,
    /// Whether it is read just before the edge, or else at it. `None` leaves that to the capture.
    pub before_edge: Option<bool>,
    /// Set if the bus has an enable, to the level at which words count.
    pub enabled_at: Option<bool>,
}

/// What one channel of a link carries. Channels are kept in this order wherever they are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// A data lane, or one wire of a bus, by its number.
    Data(usize),
    /// Says which readings of a bus count.
    Enable,
    /// A word clock, a bit clock or a strobe.
    Clock,
    /// The word clock of a later group of lanes, from 1.
    GroupClock(usize),
    /// A converter's frame clock.
    Frame,
}

impl Role {
    /// A data lane by its number, the `clock`, a later one such as `clock1`, or the `frame`.
    pub fn named(name: &str) -> Option<Role> {
        match name.strip_prefix("clock") {
            Some(group) if !group.is_empty() => group.parse().ok().map(Role::clock_of),
            Some(_) => Some(Role::Clock),
            None if name == "frame" => Some(Role::Frame),
            None => name.parse().ok().map(Role::Data),
        }
    }

    /// The reverse of [`named`](Self::named).
    pub fn name(self) -> String {
        match self {
            Role::Data(lane) => lane.to_string(),
            Role::Enable => "enable".to_owned(),
            Role::Clock => "clock".to_owned(),
            Role::GroupClock(group) => format!("clock{group}"),
            Role::Frame => "frame".to_owned(),
        }
    }

    /// The clock of a group of lanes.
    pub fn clock_of(group: usize) -> Role {
        match group {
            0 => Role::Clock,
            _ => Role::GroupClock(group),
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Role::Data(lane) => write!(out, "lane {lane}"),
            Role::Enable => out.write_str("the enable"),
            Role::Clock => out.write_str("the clock lane"),
            Role::GroupClock(group) => write!(out, "clock lane {group}"),
            Role::Frame => out.write_str("the frame clock"),
        }
    }
}
