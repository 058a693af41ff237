//! What a reader makes of a file: channels that share one time axis, and the way to their values.

use std::fmt;
use std::ops::Range;

use crate::changes::ChangeList;
use crate::store::Store;
use crate::{Break, Emit, Ending, Input, Layout, Pass, TimeAxis};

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
    /// Why it cannot be a lane, if its kind does not say.
    pub obstacle: Option<Obstacle>,
    /// Whether an analyzer added it to the design's signals, as it does its trigger.
    pub is_marker: bool,
    /// For a bus in a table, the radix in which it is read.
    pub radix: Option<&'static str>,
    /// What else it is called: a column's whole heading, with its unit.
    pub(crate) heading: Option<String>,
    /// Whether its values, if they are analog, are known to be volts.
    pub(crate) is_in_volts: bool,
    /// Where its values are: a bit of the stored sample, or a stream of a change list.
    pub(crate) source: u32,
}

/// Why a channel is listed, and cannot be a lane.
#[derive(Clone, Debug, PartialEq)]
pub enum Obstacle {
    /// It holds names or characters.
    Text,
    /// It has no values.
    Empty,
    /// Its values cannot be read, or could be read in two ways.
    Unread {
        /// The cause, and the way out.
        reason: String,
        /// Whether it changes often enough to be the lane that was not found.
        may_be_lane: bool,
    },
}

impl fmt::Display for Obstacle {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Obstacle::Text => "it holds text; export it as numbers, or as VCD",
            Obstacle::Empty => "it has no values in the first MiB",
            Obstacle::Unread { reason, .. } => reason,
        })
    }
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
            obstacle: None,
            is_marker: false,
            radix: None,
            heading: None,
            is_in_volts: true,
            source: source as u32,
        }
    }

    pub(crate) fn check_is_readable(&self) -> Result<(), String> {
        match &self.obstacle {
            Some(obstacle) => Err(format!("`{}` cannot be read: {obstacle}", self.name)),
            None => Ok(()),
        }
    }

    /// How many of its signals can be read.
    pub fn signals(&self) -> u32 {
        match self.obstacle {
            Some(_) => 0,
            None => self.kind.width(),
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

/// Channels that are stored together. A file is one part, or one for each channel.
pub(crate) struct Part {
    pub input: Input,
    pub channels: Vec<Channel>,
    pub axis: TimeAxis,
    pub body: Body,
}

/// Where a part's values are.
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

    pub fn is_change_list(&self) -> bool {
        matches!(self.body, Body::Changes(_))
    }

    /// Passes on the samples of `range`. A change list has none.
    pub fn read_samples(&self, range: Range<u64>, pass: Pass, emit: &mut Emit) -> Ending {
        let Body::Samples(store) = &self.body else {
            return Ok(None);
        };
        match store.mapped(&self.input, range.clone()) {
            Some(mapped) => mapped.read(pass, &self.input.stop, emit),
            None => self.read_in_order(store, range, pass, emit),
        }
    }

    /// Reads from the start, and drops what is outside `range`.
    fn read_in_order(
        &self,
        store: &Store,
        range: Range<u64>,
        pass: Pass,
        emit: &mut Emit,
    ) -> Ending {
        let (mut passed, mut skipped_break) = (0, None);
        store.read(&self.input, pass, &mut |mut block| {
            let place = |sample: u64| {
                block.samples.start + sample.saturating_sub(passed).min(block.count())
            };
            let kept = place(range.start)..place(range.end);
            // A break before the range still says when its samples were taken.
            let skipped_s =
                (kept.start - block.samples.start) as f64 / self.axis.rate.unwrap_or(1.0);
            let moved = block.after_break.or(skipped_break.take()).map(|gap| Break {
                start_s: gap.start_s.map(|start| start + skipped_s),
            });
            passed += block.count();
            let wants_more = passed < range.end;
            if kept.is_empty() {
                skipped_break = moved;
                return wants_more.then(|| block.into_spare());
            }
            block.samples = kept;
            block.after_break = moved;
            emit(block).filter(|_| wants_more)
        })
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_keeps_its_direction() {
        assert_eq!(split_range("d [0:7]"), Some(("d", ChannelKind::Bus(0, 7))));
        assert_eq!(split_range("d[3]"), None);
    }
}
