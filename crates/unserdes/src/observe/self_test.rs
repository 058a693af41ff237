//! Checking a serializer's own test pattern, which it sends on each lane apart.

use unserdes_link::{Event, Findings, Link};
use unserdes_payload::{Expect, Inspector, PatternReport};
use unserdes_simd::{Simd, little_endian, low_bits};

use super::observer::Batch;
use crate::plan::built_in;

/// For a link whose words hold each lane's bits in turn, earliest lowest.
#[derive(Clone, Debug)]
pub(super) struct LanePatterns {
    inspectors: Vec<Inspector>,
    slots: u32,
    word_bytes: usize,
}

impl LanePatterns {
    pub fn new(simd: Simd, link: &Link, expect: Expect) -> LanePatterns {
        let slots = link.frame_bits();
        let lane = built_in("nrz", &[("bits", &slots.to_string())]);
        LanePatterns {
            inspectors: vec![Inspector::new(simd, &lane, expect, false); link.data_lanes()],
            slots,
            word_bytes: link.word_bytes(),
        }
    }

    pub fn take_words(&mut self, batch: &Batch) {
        let mut of_lane = Findings {
            marks: batch.findings.marks.clone(),
            events: batch.findings.events.clone(),
            ..Findings::default()
        };
        for (lane, inspector) in (0..).zip(&mut self.inspectors) {
            let words = batch
                .findings
                .words
                .chunks(self.word_bytes)
                .map(little_endian);
            let bits_of = |word: u64| (word >> (lane * self.slots) & low_bits(self.slots)) as u8;
            of_lane.words.clear();
            of_lane
                .words
                .extend(&words.map(bits_of).collect::<Vec<u8>>());
            inspector.add(&of_lane, batch.first_word, batch.sample_offset);
        }
    }

    /// In order of their words.
    pub fn take_faults(&mut self) -> Vec<Event> {
        let mut faults = Vec::new();
        for (lane, inspector) in (0..).zip(&mut self.inspectors) {
            faults.extend(inspector.events.drain(..).map(|event| Event {
                lane: Some(lane),
                ..event
            }));
        }
        faults.sort_by_key(|event| event.word);
        faults
    }

    /// All the lanes' figures together. `None` unless each has the pattern.
    pub fn finish(&mut self) -> Option<PatternReport> {
        let reports: Vec<_> = self
            .inspectors
            .iter_mut()
            .map(|own| own.finish().pattern)
            .collect();
        let reports: Option<Vec<PatternReport>> = reports.into_iter().collect();
        reports?.into_iter().reduce(PatternReport::merged)
    }
}
