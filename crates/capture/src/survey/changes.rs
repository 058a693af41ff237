//! Counting the changes of every stream of a list.

use super::{Activity, CLOCK_EDGES, Survey};
use crate::changes::{ChangeList, ChangeSink, symbol_at};
use crate::part::Part;
use crate::{Break, FileError, Pass};

pub(super) fn survey(part: &Part, list: &dyn ChangeList) -> Result<Survey, FileError> {
    let last_stream = part.channels.iter().map(|channel| channel.source).max();
    let streams: Vec<u32> = (0..=last_stream.unwrap_or(0)).collect();
    let mut counter = Counter {
        streams: vec![Stream::default(); streams.len()],
        tick: 0,
        breaks: 0,
    };
    let cut_short = list.read(&streams, Pass::Last, &mut counter)?;
    for stream in &mut counter.streams {
        stream.settle();
    }
    let channels = part.channels.iter().map(|channel| Activity {
        samples: counter.tick,
        ..counter.streams[channel.source as usize].activity.clone()
    });
    Ok(Survey {
        channels: channels.collect(),
        breaks: counter.breaks,
        cut_short,
    })
}

struct Counter {
    streams: Vec<Stream>,
    tick: u64,
    breaks: u64,
}

/// A simulator may change a signal several times within a tick, and only the last value is ever on
/// the wire. So a value is pending until a later tick settles it.
#[derive(Clone, Default)]
struct Stream {
    activity: Activity,
    settled: Option<Vec<u8>>,
    pending: Vec<u8>,
    pending_tick: Option<u64>,
    /// Whether its values are symbols, which have more than one spelling.
    has_levels: bool,
}

impl Stream {
    fn settle(&mut self) {
        let Some(tick) = self.pending_tick.take() else {
            return;
        };
        let Some(old) = &mut self.settled else {
            self.settled = Some(self.pending.clone());
            return;
        };
        let new = &mut self.pending;
        let is_alike = |bit| symbol_at(old, bit).eq_ignore_ascii_case(&symbol_at(new, bit));
        if old == new || (self.has_levels && (0..old.len().max(new.len())).all(is_alike)) {
            return;
        }
        self.activity.transitions += 1;
        let rises = self.has_levels && old == b"0" && new == b"1";
        if rises && self.activity.rising.len() < CLOCK_EDGES {
            self.activity.rising.push(tick);
        }
        std::mem::swap(old, new);
    }
}

impl Counter {
    /// Returns the stream, unless that has this value already.
    fn set(&mut self, stream: u32, value: &[u8]) -> Option<&mut Stream> {
        let stream = self.streams.get_mut(stream as usize)?;
        if stream.pending_tick != Some(self.tick) {
            stream.settle();
        }
        if stream.pending_tick.is_none() && stream.settled.as_deref() == Some(value) {
            return None;
        }
        stream.pending.clear();
        stream.pending.extend(value);
        stream.pending_tick = Some(self.tick);
        Some(stream)
    }
}

impl ChangeSink for Counter {
    fn time(&mut self, tick: u64) {
        self.tick = tick;
    }

    fn levels(&mut self, stream: u32, symbols: &[u8]) {
        if let Some(stream) = self.set(stream, symbols) {
            stream.has_levels = true;
        }
    }

    fn real(&mut self, stream: u32, value: f64) {
        if let Some(stream) = self.set(stream, &value.to_le_bytes())
            && value.is_finite()
        {
            stream.activity.include(value, value);
        }
    }

    fn text(&mut self, stream: u32, text: &[u8]) {
        self.set(stream, text);
    }

    fn gap(&mut self, _: Break) {
        self.breaks += 1;
    }

    fn pause(&mut self) -> bool {
        true
    }

    fn bears_damage(&mut self, stream: u32, problem: &dyn Fn() -> String) -> bool {
        if let Some(stream) = self.streams.get_mut(stream as usize) {
            stream.activity.damage.get_or_insert_with(problem);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use unserdes_simd::Simd;

    use crate::testing::input;
    use crate::{Capture, Stated};

    #[test]
    fn changes_within_one_tick_are_no_transitions() {
        let dump = "$var wire 1 ! a $end $enddefinitions $end #0 x! 0! #5 1! 0! #5 1! 0! #9 1! #10";
        let capture = Capture::of_inputs(vec![input(dump)], &Stated::default(), None).unwrap();
        let survey = capture.survey(Simd::best(), 1).unwrap();
        assert_eq!(survey.channels[0].transitions, 1);
    }
}
