//! The search for a sensor's first sync word.

use super::codes::{self, CODE_WORDS};
use super::scan::{LOOK_BACK_FRAMES, Sight, changed_bits};
use super::sync_lane;
use crate::receiver::outage::Outage;
use crate::receiver::view::{NeedsMore, View};

#[derive(Clone, Debug)]
pub(in crate::receiver) struct SensorSearch {
    /// The next position to try.
    pub at: u64,
    /// The bits passed over that differ from those of the next word. An idle word has none.
    pub edges: u64,
    /// Of all that it has counted, those that turned out to lie in words before the first sync word.
    pub edges_in_words: u64,
}

impl SensorSearch {
    pub fn from(at: u64) -> SensorSearch {
        SensorSearch {
            at,
            edges: 0,
            edges_in_words: 0,
        }
    }

    /// The earliest position that a run found from here on could begin at.
    pub fn reach(&self, frame_bits: u64) -> u64 {
        self.at.saturating_sub(LOOK_BACK_FRAMES * frame_bits)
    }

    /// The first frame of the next run. `None` if the capture ends with none.
    pub fn search(&mut self, view: View, outage: &Outage) -> Result<Option<u64>, NeedsMore> {
        let Some(sight) = Sight::of(view) else {
            return Ok(None);
        };
        let from = self.at;
        let is_found = self.seek(sight);
        self.edges += changed_bits(view, from..self.at);
        if !is_found {
            return if view.finished {
                Ok(None)
            } else {
                Err(NeedsMore)
            };
        }
        // After a loss of lock, nothing says where the new alignment began.
        if !outage.is_at_start() {
            return Ok(Some(self.at));
        }
        let bits = view.frame_bits;
        let mut floor = outage.from.max(view.bits.first).max(self.reach(bits));
        while let Some(fault) = view.clock_fault(floor + 1..self.at) {
            floor = fault.end - 1;
        }
        let first = match view.rules.crc {
            None => self.at - (self.at - floor) / bits * bits,
            Some(_) => sync_lane::look_back(sight, self.at, floor),
        };
        self.edges_in_words = changed_bits(view, first.saturating_sub(bits).max(floor)..self.at);
        Ok(Some(first))
    }

    /// Moves on to the first sync word beside which the clock runs, and says if there is one yet.
    fn seek(&mut self, sight: Sight) -> bool {
        let view = sight.view;
        let code_bits = CODE_WORDS * view.frame_bits;
        let stop = (view.end + 1).saturating_sub(code_bits).max(self.at);
        loop {
            let found = match view.rules.crc {
                None => codes::find(sight, self.at..stop),
                Some(_) => sync_lane::find(sight, self.at..stop),
            };
            self.at = found.unwrap_or(stop);
            if found.is_none() || view.clock_fault(self.at + 1..self.at + code_bits).is_none() {
                return found.is_some();
            }
            self.at += 1;
        }
    }
}
