//! A stretch in which a link of several groups gives no rows, and what to call it.

use std::ops::Range;

use crate::event::{Cause, Event, Kind};
use crate::findings::Findings;
use crate::receiver::HARMLESS_GAP_FRAMES;

#[derive(Clone, Debug, Default)]
pub(super) struct Outage {
    /// The first loss of lock, which stands for all.
    loss: Option<Event>,
    /// The most words that one group has passed over while they were not idle, and their samples.
    dropped: Vec<u64>,
    dropped_samples: Option<Range<u64>>,
    has_undecoded: bool,
}

impl Outage {
    /// Takes an event that has no row. It is from the `first` group or another.
    pub fn take(&mut self, event: Event, is_first: bool, out: &mut Findings) {
        let is_of_every_group = matches!(event.kind, Kind::Idle | Kind::Deskew | Kind::Sync);
        let is_repeat =
            event.kind == Kind::Undecoded && std::mem::replace(&mut self.has_undecoded, true);
        let mut event = Event {
            word: out.count,
            suspect: event.suspect.start.min(0)..0,
            ..event
        };
        match (event.kind, &mut self.loss) {
            (Kind::Lock, _) => (),
            (Kind::LockLoss, None) => self.loss = Some(event),
            (Kind::LockLoss, Some(loss)) => {
                let lane = loss.lane.filter(|_| loss.lane == event.lane);
                let end = loss.samples.end.max(event.samples.end);
                if event.samples.start < loss.samples.start {
                    *loss = event;
                }
                (loss.lane, loss.samples.end) = (lane, end);
            }
            _ if is_repeat || (is_of_every_group && !is_first) => (),
            _ => {
                if event.kind != Kind::Idle {
                    event.suspect = 0..0;
                }
                out.events.push(event);
            }
        }
    }

    /// Notes words of one group that no other's went with.
    pub fn drop_words(&mut self, group: usize, count: u64, samples: Range<u64>) {
        self.dropped.resize(self.dropped.len().max(group + 1), 0);
        self.dropped[group] += count;
        let all = self.dropped_samples.get_or_insert(samples.clone());
        *all = all.start.min(samples.start)..all.end.max(samples.end);
    }

    pub fn close(self, out: &mut Findings) {
        let dropped = self.dropped.into_iter().max().unwrap_or(0);
        if let Some(loss) = self.loss {
            out.events.push(Event {
                word: out.count,
                ..loss
            });
        } else if let Some(samples) = self.dropped_samples
            && dropped > HARMLESS_GAP_FRAMES
            && !self.has_undecoded
        {
            out.events.push(Event {
                cause: Cause::Missing,
                length: dropped,
                ..Event::new(Kind::Undecoded, samples, out.count)
            });
        }
    }
}
