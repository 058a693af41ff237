//! Where a link's lanes are among a capture's channels.

/// One level or voltage: a channel, or one bit of a bus counted from its least significant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signal {
    /// The channel's index.
    pub channel: usize,
    /// 0 unless the channel is a bus.
    pub bit: u32,
}

/// Where one lane of a link is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lane {
    /// One signal, or several that hold consecutive bits of the lane in each sample, earliest
    /// first.
    pub signals: Vec<Signal>,
    /// The other leg of a differential pair.
    pub negative: Option<Signal>,
    /// Whether its polarity is swapped.
    pub inverted: bool,
}

impl Lane {
    /// A lane that is just this signal.
    pub fn of(signal: Signal) -> Lane {
        Lane {
            signals: vec![signal],
            negative: None,
            inverted: false,
        }
    }
}
