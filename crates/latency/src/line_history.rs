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
    /// Takes an event. Those of each kind must come in order of time.
    pub fn add(&mut self, event: &Event, timeline: &Timeline) {
        match event.kind {
            Kind::LockLoss | Kind::Idle | Kind::Undecoded | Kind::Break => {
                self.last_end = Some(event.word)
            }
            Kind::Lock | Kind::Sync | Kind::FalseLockRisk => (),
            Kind::Framing if self.is_soon_after_loss(event.word) => (),
            _ => return,
        }
        let Some(time_s) = timeline.time_of(event.samples.start) else {
            return;
        };
        let of_kind = self.events.entry(event.kind).or_default();
        if of_kind.len() < MOST_OF_A_KIND {
            of_kind.push(LineEvent {
                time_s,
                word: event.word,
                length: event.length,
            });
        } else {
            self.full_at_s = Some(self.full_at_s.map_or(time_s, |earlier| earlier.min(time_s)));
        }
    }

    /// If it ran out of room, the time up to which it is complete.
    pub fn full_at_s(&self) -> Option<f64> {
        self.full_at_s
    }

    /// The index of the word at this time, counted in clocks from the lock before it.
    pub fn word_at(&self, time_s: f64, period_s: f64) -> u64 {
        let locks = self.events(Kind::Lock).iter();
        let Some(lock) = locks.take_while(|lock| lock.time_s <= time_s).last() else {
            return 0;
        };
        let clocks = ((time_s - lock.time_s) / period_s).round() as u64;
        (lock.word + clocks).min(self.words)
    }

    pub(crate) fn events(&self, kind: Kind) -> &[LineEvent] {
        self.events.get(&kind).map_or(&[], Vec::as_slice)
    }

    fn is_soon_after_loss(&self, word: u64) -> bool {
        self.last_end
            .is_some_and(|end| word <= end + WORDS_AFTER_LOSS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Adds an event to a line that has one word a second.
    fn add(history: &mut LineHistory, kind: Kind, word: u64) {
        history.add(
            &Event::new(kind, word..word + 1, word),
            &Timeline::new(Some(1.0), 0.0),
        );
    }

    #[test]
    fn bad_frames_are_kept_only_soon_after_a_loss() {
        let mut history = LineHistory::default();
        add(&mut history, Kind::Framing, 5);
        add(&mut history, Kind::LockLoss, 10);
        add(&mut history, Kind::Framing, 20);
        add(&mut history, Kind::Framing, 11 + WORDS_AFTER_LOSS);
        let kept = history.events(Kind::Framing);
        assert!(kept.iter().map(|event| event.word).eq([20]));
    }

    #[test]
    fn it_is_complete_up_to_the_first_event_with_no_room() {
        let mut history = LineHistory::default();
        for word in 0..MOST_OF_A_KIND as u64 + 5 {
            add(&mut history, Kind::Sync, word);
        }
        assert_eq!(history.full_at_s(), Some(MOST_OF_A_KIND as f64));
    }
}
