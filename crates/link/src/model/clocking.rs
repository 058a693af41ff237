//! Where a receiver gets its clock, and what each wire of a link is for.

use std::fmt;

/// Where the time of each bit comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clocking {
    /// From the edges of the data itself.
    Embedded,
    /// From a clock lane that has one period in each word, multiplied up.
    WordClock,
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
    /// A word clock or a strobe.
    Clock,
}

impl Role {
    /// A data lane by its number, or the `clock`.
    pub fn named(name: &str) -> Option<Role> {
        if name == "clock" {
            return Some(Role::Clock);
        }
        name.parse().ok().map(Role::Data)
    }
}

impl fmt::Display for Role {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Role::Data(lane) => write!(out, "lane {lane}"),
            Role::Enable => out.write_str("the enable"),
            Role::Clock => out.write_str("the clock lane"),
        }
    }
}
