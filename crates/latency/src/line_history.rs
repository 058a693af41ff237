//! When the line had frames, kept for judging the pins against it.

use std::collections::BTreeMap;

use unserdes_link::{Event, Kind};
use unserdes_report::Timeline;

/// The history ends once it has this many events of one kind, which bounds the time to judge.
const MOST_OF_A_KIND: usize = 4096;
/// Bad frames matter only while a chip may still hold the lock that the line has lost.
const WORDS_AFTER_LOSS: u64 = 128;

/// An event of the line, in seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LineEvent {
    pub time_s: f64,
    pub word: u64,
    /// In word periods.
    pub length: u64,
}

/// Takes every settled event of a line, and keeps those that the pins should answer to.
#[derive(Clone, Debug, Default)]
pub struct LineHistory {
    events: BTreeMap<Kind, Vec<LineEvent>>,
    /// The word at which frames last ended.
    last_end: Option<u64>,
    /// The time of the first event that there was no room for.
    full_at_s: Option<f64>,
    /// How many words the line gave in all.
    pub words: u64,
}

impl LineHistory {
    /// Those of each kind come in order of time.
    pub fn add(&mut self, event: &Event, timeline: &Timeline) {
        match event.kind {
            Kind::LockLoss | Kind::Idle | Kind::Break => self.last_end = Some(event.word),
            Kind::Lock | Kind::Sync | Kind::FalseLockRisk => (),
            Kind::Framing
                if self
                    .last_end
                    .is_some_and(|end| event.word <= end + WORDS_AFTER_LOSS) => {}
            _ => return,
        }
        let Some(time_s) = timeline.time_of(event.samples.start) else {
            return;
        };
        let own = self.events.entry(event.kind).or_default();
        if own.len() < MOST_OF_A_KIND {
            own.push(LineEvent {
                time_s,
                word: event.word,
                length: event.length,
            });
        } else {
            self.full_at_s = Some(self.full_at_s.map_or(time_s, |earlier| earlier.min(time_s)));
        }
    }

    /// Set if it is complete only up to some time, to that time.
    pub fn full_at_s(&self) -> Option<f64> {
        self.full_at_s
    }

    pub(crate) fn events(&self, kind: Kind) -> &[LineEvent] {
        self.events.get(&kind).map_or(&[], Vec::as_slice)
    }
}
