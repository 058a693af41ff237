//! The first words, which are kept for diagnosis.

use unserdes_link::{Keep, Link};
use unserdes_simd::little_endian;

use super::observer::{Batch, Observer};

const USUAL_WORDS: usize = 1 << 12;

/// Enough for some lines of a picture, to show how the lane with its timing is wired.
const PICTURE_WORDS: usize = 1 << 17;

#[derive(Clone, Debug)]
pub(crate) struct FirstWords {
    pub words: Vec<u64>,
    wanted: usize,
    word_bytes: usize,
}

impl FirstWords {
    pub fn new(link: &Link, may_be_panel: bool) -> FirstWords {
        let wanted = if link.columns() > 1
            || link.slot_map().is_none() && link.channels() > 1 && !link.is_bus()
            || !link.absent_lanes.is_empty()
        {
            0
        } else if may_be_panel && link.clock_lane().is_some() {
            PICTURE_WORDS
        } else {
            USUAL_WORDS
        };
        FirstWords {
            words: Vec::new(),
            wanted,
            word_bytes: link.word_bytes(),
        }
    }
}

impl Observer for FirstWords {
    fn keep(&self) -> Keep {
        if self.words.len() < self.wanted {
            Keep::Words
        } else {
            Keep::Count
        }
    }

    fn take_words(&mut self, batch: &Batch) {
        let room = self.wanted - self.words.len();
        let words = batch.findings.words.chunks(self.word_bytes);
        self.words.extend(words.take(room).map(little_endian));
    }
}
