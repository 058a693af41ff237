//! Keeping the words that a page shows.

use unserdes_link::{Event, Keep};
use unserdes_report::{KeptWords, Timeline};

use super::observer::{Batch, Observer};

impl Observer for KeptWords {
    fn keep(&self) -> Keep {
        Keep::Words
    }

    fn take_words(&mut self, batch: &Batch) {
        self.add(batch.first_word, &batch.findings.words);
    }

    fn take_event(&mut self, event: &Event, _: &Timeline) {
        if event.is_violation() {
            self.claim(event.word, event.kind);
        }
    }
}
