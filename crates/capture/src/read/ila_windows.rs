//! The windows of Vivado's logic analyzer (ILA), in a VCD or an FST made from one.
//!
//! An ILA may split its buffer into windows, each captured at a trigger of its own. Its export lays
//! them end to end, a tick for each sample, and adds `_WINDOW`, which toggles where one begins, and
//! `_GAP`, which is high where samples were left out. Those come after the tick's other changes, so
//! each tick's changes are held back until it is known whether a break comes before them.

use crate::changes::draft::Draft;
use crate::changes::{ChangeList, ChangeSink, Spacing, flags_of};
use crate::part::Part;
use crate::{Break, Channel, ChannelKind, Ending, Input, Pass, TimeAxis};

/// No ILA has so many probes, so a tick with more changes is not held back any longer.
const MOST_HELD: usize = 1 << 16;

/// An ILA's buffer holds a few million samples at most, so a dump with more has had its times
/// scaled.
const MOST_SAMPLES: u64 = 1 << 28;

/// A list whose `markers` are streams that change at each break.
struct Windowed<L> {
    input: Input,
    list: L,
    markers: Vec<u32>,
}

/// A VCD or an FST, which has `markers` if it is an ILA's.
pub(super) fn dump_part(
    input: &Input,
    channels: Vec<Channel>,
    axis: TimeAxis,
    list: impl ChangeList + 'static,
    markers: Option<Vec<u32>>,
) -> Part {
    let Some(markers) = markers else {
        return Part::of_changes(input, channels, axis, list);
    };
    let windowed = Windowed {
        input: input.clone(),
        list,
        markers,
    };
    Part::of_changes(input, channels, axis, windowed)
}

/// If these are an ILA's channels, marks those that it added, and gives the streams of its breaks.
///
/// It adds single bits of just these names, in this order, to its one scope. A design's own
/// `PRE_TRIGGER` or `LOCK_WINDOW` is none of them.
pub(super) fn mark_ila(channels: &mut [Channel]) -> Option<Vec<u32>> {
    let is_added = |channel: &Channel, name: &str| {
        let own = channel
            .name
            .split_once('.')
            .map_or(&*channel.name, |(_, own)| own);
        own == name && channel.kind == ChannelKind::Logic
    };
    let is_pair =
        |pair: &[Channel]| is_added(&pair[0], "_TRIGGER") && is_added(&pair[1], "_WINDOW");
    let first = channels.windows(2).position(is_pair)?;
    let has_gap = channels
        .get(first + 2)
        .is_some_and(|own| is_added(own, "_GAP"));
    let added = &mut channels[first..first + 2 + usize::from(has_gap)];
    for channel in added.iter_mut() {
        channel.is_marker = true;
    }
    Some(added[1..].iter().map(|channel| channel.source).collect())
}

impl<L: ChangeList> ChangeList for Windowed<L> {
    fn read(&self, wanted: &[u32], pass: Pass, sink: &mut dyn ChangeSink) -> Ending {
        let is_wanted = flags_of(wanted);
        let mut splitter = Splitter {
            sink,
            markers: self
                .markers
                .iter()
                .map(|&stream| Marker {
                    stream,
                    level: None,
                })
                .collect(),
            tick: 0,
            held: Draft::new(&is_wanted),
            held_count: 0,
            has_break: false,
            is_too_long: false,
        };
        let ending = self
            .list
            .read(&[wanted, &self.markers].concat(), pass, &mut splitter);
        splitter.release();
        if splitter.is_too_long {
            return Err(self.input.error(format!(
                "it is an ILA's, whose ticks are samples, and has over {MOST_SAMPLES}; \
                 export it again"
            )));
        }
        ending
    }

    fn spacing(&self) -> Spacing {
        Spacing::Even
    }
}

struct Marker {
    stream: u32,
    level: Option<bool>,
}

/// Passes each tick's changes on, after a break if a marker changed at that tick.
struct Splitter<'a> {
    sink: &'a mut dyn ChangeSink,
    markers: Vec<Marker>,
    tick: u64,
    held: Draft<'a>,
    held_count: usize,
    has_break: bool,
    is_too_long: bool,
}

impl Splitter<'_> {
    fn release(&mut self) {
        self.sink.time(self.tick);
        if std::mem::take(&mut self.has_break) {
            self.sink.gap(Break { start_s: None });
        }
        self.sink.take_draft(&self.held);
        self.held.clear();
        self.held_count = 0;
    }

    fn count_change(&mut self) {
        self.held_count += 1;
        if self.held_count == MOST_HELD {
            self.release();
        }
    }
}

impl ChangeSink for Splitter<'_> {
    fn time(&mut self, tick: u64) {
        self.is_too_long |= tick > MOST_SAMPLES;
        if tick != self.tick && !self.is_too_long {
            self.release();
            self.tick = tick;
        }
    }

    fn levels(&mut self, stream: u32, symbols: &[u8]) {
        if let Some(marker) = self.markers.iter_mut().find(|own| own.stream == stream)
            && let [symbol @ (b'0' | b'1')] = *symbols
        {
            let is_high = symbol == b'1';
            self.has_break |= marker.level.replace(is_high) == Some(!is_high);
        }
        self.held.levels(stream, symbols);
        self.count_change();
    }

    fn real(&mut self, stream: u32, value: f64) {
        self.held.real(stream, value);
        self.count_change();
    }

    fn text(&mut self, stream: u32, text: &[u8]) {
        self.held.text(stream, text);
        self.count_change();
    }

    fn gap(&mut self, _: Break) {
        self.has_break = true;
    }

    fn pause(&mut self) -> bool {
        self.sink.pause() && !self.is_too_long
    }
}
