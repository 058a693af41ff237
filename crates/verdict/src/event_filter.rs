//! Settling the events that depend on what comes after them. There are three sorts:
//!
//! - SYNC words come in pieces. Pieces that touch are joined, and short runs are dropped as data.
//! - The last words before a gap may be noise that happens to have the right clock bits. So a
//!   fault in a word's content waits for a few more words, and is dropped if a gap comes first.
//!   Later events queue behind it, to keep their order. Runs of SYNC do not.
//! - Where bad frames come thick and fast, the good ones between them may be good only by chance,
//!   and are made suspect.

use std::collections::VecDeque;

use unserdes_link::{Cause, Event, Kind};

/// Fewer SYNC words in a row than this are taken for data.
const LEAST_SYNC_WORDS: u64 = 6;
/// How many words before a gap may be noise.
const DOUBTFUL_WORDS: u64 = 2;

/// Bad frames are thick once there have been this many, each within so many words of the last.
const THICK_FRAMES: usize = 3;
const THICK_GAP_WORDS: u64 = 32;

#[derive(Clone, Debug, Default)]
pub(crate) struct EventFilter {
    /// The words of the latest bad frames that were each near the one before.
    bad_frames: VecDeque<u64>,
    /// The latest run of SYNC words, which the next piece may extend.
    sync_run: Option<Event>,
    /// A content fault that a gap may yet explain, and every event since.
    waiting: VecDeque<Event>,
}

/// Whether it breaks a rule of balance, sequence or block types, which means nothing if its word is noise.
fn is_content_fault(event: &Event) -> bool {
    match event.cause {
        Cause::WrongDisparity | Cause::BlockType(_) => true,
        Cause::UnknownState => false,
        _ => matches!(event.kind, Kind::DcBalance | Kind::Sequence),
    }
}

/// Whether the words stop here, or can no longer be trusted.
fn is_gap(event: &Event) -> bool {
    matches!(
        event.kind,
        Kind::LockLoss | Kind::Undecoded | Kind::Idle | Kind::Deskew | Kind::FalseLockRisk
    )
}

impl EventFilter {
    /// Takes the next event, and gives `settled` those that are now certain.
    pub fn take(&mut self, mut event: Event, settled: &mut impl FnMut(Event)) {
        if event.kind == Kind::Sync {
            self.take_sync(event, settled);
            return;
        }
        if matches!(event.kind, Kind::Framing | Kind::ClockPattern) && !event.suspect.is_empty() {
            self.doubt_words_between(&mut event);
        }
        self.advance(event.word, settled);
        if is_gap(&event) {
            // A bridged gap keeps the words around it in place, so their faults are real.
            if event.cause != Cause::Bridged {
                self.waiting.retain(|waiting| !is_content_fault(waiting));
            }
            self.release_waiting(settled);
        }
        if self.waiting.is_empty() && !is_content_fault(&event) {
            settled(event);
        } else {
            self.waiting.push_back(event);
        }
    }

    fn doubt_words_between(&mut self, bad_frame: &mut Event) {
        let word = bad_frame.word;
        if (self.bad_frames.back()).is_some_and(|last| last + THICK_GAP_WORDS < word) {
            self.bad_frames.clear();
        }
        self.bad_frames.push_back(word);
        if self.bad_frames.len() == THICK_FRAMES
            && let Some(first) = self.bad_frames.pop_front()
        {
            let back = word.saturating_sub(first) as i32;
            bad_frame.suspect.start = bad_frame.suspect.start.min(-back);
        }
    }

    /// Says that there have been this many words with no gap yet.
    pub fn advance(&mut self, words: u64, settled: &mut impl FnMut(Event)) {
        while let Some(event) = self.waiting.pop_front() {
            if is_content_fault(&event) && event.word + DOUBTFUL_WORDS >= words {
                self.waiting.push_front(event);
                return;
            }
            settled(event);
        }
    }

    /// Whether no fault is waiting.
    pub fn is_clear(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Settles everything, since nothing more comes.
    pub fn finish(&mut self, settled: &mut impl FnMut(Event)) {
        self.release_waiting(settled);
        self.end_sync_run(settled);
    }

    fn release_waiting(&mut self, settled: &mut impl FnMut(Event)) {
        for event in self.waiting.drain(..) {
            settled(event);
        }
    }

    fn take_sync(&mut self, piece: Event, settled: &mut impl FnMut(Event)) {
        if let Some(run) = &mut self.sync_run
            && run.samples.end == piece.samples.start
        {
            run.samples.end = piece.samples.end;
            run.length += piece.length;
        } else {
            self.end_sync_run(settled);
            self.sync_run = Some(piece);
        }
    }

    fn end_sync_run(&mut self, settled: &mut impl FnMut(Event)) {
        if let Some(run) = self.sync_run.take()
            && run.length >= LEAST_SYNC_WORDS
        {
            settled(run);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;

    /// An event on a line that has one sample a word.
    fn lasting(kind: Kind, words: Range<u64>) -> Event {
        Event {
            length: words.end - words.start,
            ..Event::new(kind, words.clone(), words.start)
        }
    }

    fn at(kind: Kind, word: u64) -> Event {
        lasting(kind, word..word + 1)
    }

    fn filtered(events: &[Event]) -> Vec<Event> {
        let mut filter = EventFilter::default();
        let mut settled = Vec::new();
        for event in events {
            filter.take(event.clone(), &mut |event| settled.push(event));
        }
        filter.finish(&mut |event| settled.push(event));
        settled
    }

    #[test]
    fn pieces_of_sync_are_joined_and_short_runs_dropped() {
        let pieces = [0..3, 3..6, 10..15].map(|words| lasting(Kind::Sync, words));
        assert_eq!(filtered(&pieces), [lasting(Kind::Sync, 0..6)]);
    }

    #[test]
    fn a_gap_explains_only_the_content_faults_just_before_it() {
        let events = [
            at(Kind::DcBalance, 7),
            at(Kind::DcBalance, 8),
            at(Kind::Framing, 9),
            at(Kind::LockLoss, 10),
        ];
        let kept = [0, 2, 3].map(|index| events[index].clone());
        assert_eq!(filtered(&events), kept);
    }

    #[test]
    fn a_bridged_gap_explains_nothing() {
        let bridged = Event {
            cause: Cause::Bridged,
            ..at(Kind::LockLoss, 10)
        };
        let events = [at(Kind::Sequence, 9), bridged];
        assert_eq!(filtered(&events), events);
    }
}
