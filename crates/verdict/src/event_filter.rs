//! Settling the events that depend on what comes after them.

use std::collections::VecDeque;

use unserdes_link::{Cause, Event, Kind};

/// Fewer SYNC words in a row than this are taken for data.
const LEAST_SYNC_WORDS: u64 = 6;
/// The last words before a gap may be noise with the right clock bits, so they break no rule of their own.
const LAST_WORDS: u64 = 2;

#[derive(Clone, Debug, Default)]
pub(crate) struct EventFilter {
    sync: Option<Event>,
    /// A balance or sequence fault that a gap may yet explain, and every event since.
    waiting: VecDeque<Event>,
}

fn needs_real_words(event: &Event) -> bool {
    (matches!(event.kind, Kind::DcBalance | Kind::Sequence) && event.cause != Cause::UnknownState)
        || event.cause == Cause::WrongDisparity
}

impl EventFilter {
    /// Takes the next event, and gives `settled` those that are now certain.
    pub fn take(&mut self, event: Event, settled: &mut impl FnMut(Event)) {
        if event.kind == Kind::Sync {
            return self.take_sync(event, settled);
        }
        self.advance(event.word, settled);
        if matches!(
            event.kind,
            Kind::LockLoss | Kind::Idle | Kind::Deskew | Kind::FalseLockRisk
        ) {
            let explained = event.cause != Cause::Bridged;
            self.waiting
                .drain(..)
                .filter(|event| !(explained && needs_real_words(event)))
                .for_each(&mut *settled);
        }
        if self.waiting.is_empty() && !needs_real_words(&event) {
            settled(event);
        } else {
            self.waiting.push_back(event);
        }
    }

    fn take_sync(&mut self, piece: Event, settled: &mut impl FnMut(Event)) {
        match self
            .sync
            .as_mut()
            .filter(|run| run.samples.end == piece.samples.start)
        {
            Some(run) => {
                (run.samples.end, run.length) = (piece.samples.end, run.length + piece.length)
            }
            None => self
                .sync
                .replace(piece)
                .into_iter()
                .filter(|run| run.length >= LEAST_SYNC_WORDS)
                .for_each(settled),
        }
    }

    /// Says that there have been this many words with no gap yet.
    pub fn advance(&mut self, words: u64, settled: &mut impl FnMut(Event)) {
        while let Some(event) = self.waiting.pop_front() {
            if needs_real_words(&event) && event.word + LAST_WORDS >= words {
                return self.waiting.push_front(event);
            }
            settled(event);
        }
    }

    pub fn finish(&mut self, settled: &mut impl FnMut(Event)) {
        let sync = self
            .sync
            .take()
            .filter(|run| run.length >= LEAST_SYNC_WORDS);
        self.waiting.drain(..).chain(sync).for_each(settled);
    }
}
