//! What a reader makes of a file: channels that share one time axis, and the way to their values.

use crate::changes::ChangeList;
use crate::store::Store;
use crate::{Input, Layout};

/// The most channels in a file, and the widest bus.
pub(crate) const MOST_CHANNELS: usize = 1 << 20;
pub(crate) const WIDEST_BUS: u32 = 1 << 16;

/// One named signal or bus.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    /// Its name, with any scopes before it.
    pub name: String,
    /// What it holds.
    pub kind: ChannelKind,
    /// Where its values are: a bit of the stored sample, or a stream of a change list.
    pub(crate) source: u32,
}

/// What a channel holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChannelKind {
    /// One level.
    Logic,
    /// Several, numbered from the first to the second, as in `[7:0]`. The second is the least
    /// significant.
    Bus(i64, i64),
    /// Volts.
    Analog,
    /// Something that cannot be a lane, such as text.
    Other,
}

impl ChannelKind {
    /// Levels numbered from `width - 1` down to 0.
    pub(crate) fn of_width(width: u32) -> ChannelKind {
        if width == 1 {
            ChannelKind::Logic
        } else {
            ChannelKind::Bus(i64::from(width) - 1, 0)
        }
    }

    /// How many signals it has.
    pub fn width(self) -> u32 {
        match self {
            ChannelKind::Bus(high, low) => high.abs_diff(low) as u32 + 1,
            ChannelKind::Logic | ChannelKind::Analog => 1,
            ChannelKind::Other => 0,
        }
    }
}

impl Channel {
    pub(crate) fn new(name: impl Into<String>, kind: ChannelKind, source: usize) -> Channel {
        Channel {
            name: name.into(),
            kind,
            source: source as u32,
        }
    }

    /// A channel for each that the layout has, named by its number.
    pub(crate) fn numbered(layout: Layout) -> Vec<Channel> {
        let kind = if let Layout::Analog(_) = layout {
            ChannelKind::Analog
        } else {
            ChannelKind::Logic
        };
        (0..layout.channels())
            .map(|bit| Channel::new(bit.to_string(), kind, bit))
            .collect()
    }
}

/// Splits `data[7:0]` or `data[7..0]` into its name and the kind of bus that it is.
pub(crate) fn split_range(name: &str) -> Option<(&str, ChannelKind)> {
    let (stem, range) = name.strip_suffix(']')?.rsplit_once('[')?;
    let (high, low) = range.split_once(':').or_else(|| range.split_once(".."))?;
    let (high, low) = (
        i64::from(high.trim().parse::<i32>().ok()?),
        i64::from(low.trim().parse::<i32>().ok()?),
    );
    (high.abs_diff(low) < WIDEST_BUS.into())
        .then_some((stem.trim_end(), ChannelKind::Bus(high, low)))
}

/// When samples were taken.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TimeAxis {
    /// Samples a second, or for a change list ticks a second.
    pub rate: Option<f64>,
    /// The time of sample 0.
    pub start_s: f64,
}

impl TimeAxis {
    /// From an interval that may have been stored with as few as `digits` significant digits.
    pub(crate) fn every(interval_s: f64, digits: usize, start_s: f64) -> TimeAxis {
        let round =
            |value: f64, digits: usize| format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
        // Either the rate or the interval is a round number, and the shorter is the likelier.
        let candidates = (1..=digits).flat_map(|digits| {
            [
                round(1.0 / interval_s, digits),
                1.0 / round(interval_s, digits),
            ]
        });
        let tolerance = 10f64.powi(1 - digits as i32);
        let rate = candidates
            .into_iter()
            .find(|rate| (rate * interval_s - 1.0).abs() <= tolerance);
        let rate = rate
            .map(|rate| round(rate, 15))
            .filter(|rate| (1e-9..=1e19).contains(rate));
        TimeAxis {
            rate,
            start_s: if start_s.is_finite() { start_s } else { 0.0 },
        }
    }
}

pub(crate) struct Part {
    pub input: Input,
    pub channels: Vec<Channel>,
    pub axis: TimeAxis,
    pub body: Body,
}

pub(crate) enum Body {
    Samples(Store),
    Changes(Box<dyn ChangeList>),
}

impl Part {
    pub fn of_samples(input: &Input, channels: Vec<Channel>, axis: TimeAxis, store: Store) -> Part {
        Part {
            input: input.clone(),
            channels,
            axis,
            body: Body::Samples(store),
        }
    }

    pub fn of_changes(
        input: &Input,
        channels: Vec<Channel>,
        axis: TimeAxis,
        list: impl ChangeList + 'static,
    ) -> Part {
        Part {
            input: input.clone(),
            channels,
            axis,
            body: Body::Changes(Box::new(list)),
        }
    }

    /// One analog channel.
    pub fn analog(input: &Input, name: impl Into<String>, axis: TimeAxis, store: Store) -> Part {
        Part::of_samples(
            input,
            vec![Channel::new(name, ChannelKind::Analog, 0)],
            axis,
            store,
        )
    }
}
