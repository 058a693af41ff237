//! Running many clocks at once, where nothing happens but words going out.
//!
//! Most of a long run is like that. After two clocks that were *plain* for the serializer, the
//! channel and the truth, the next ones are too, until a pin changes or damage is due. Their words are
//! encoded together, and each model is only told how many went by. The file is the same either way.

use unserdes_capture::FileError;
use unserdes_link::Slot;
use unserdes_simd::Plane;

use crate::bench::{Bench, FORWARD};
use crate::{Recorder, Scenario};

/// A balanced clock lane has two patterns in turn, and both must have been seen to be sound.
const PLAIN_CLOCKS: u64 = 2;

/// Whether nothing is recorded but one line, and no word could make its own frame unsound.
fn may_cruise(scenario: &Scenario) -> bool {
    let link = &scenario.link;
    let has_clock_edge = || matches!(link.slots(0), [Slot::Fixed(true), .., Slot::Fixed(false)]);
    !(scenario.all_pins || scenario.feedback || scenario.duplex)
        && (link.has_clock() || link.slot_map().is_none() || has_clock_edge())
}

impl Bench<'_> {
    /// How many of the next clocks may be run by [`cruise`](Self::cruise).
    pub fn clocks_to_cruise(&self) -> u64 {
        if self.plain_clocks < PLAIN_CLOCKS || !may_cruise(self.scenario) || !self.truth.is_calm() {
            return 0;
        }
        self.directions[FORWARD].calm_clocks(self.clock - PLAIN_CLOCKS, self.clock)
    }

    /// Runs a clock for each of `words`, all of which the serializer takes. False, with nothing done,
    /// if they would break a rule of balance, whose place only single clocks show.
    pub fn cruise(&mut self, words: &[u64], recorder: &mut Recorder) -> Result<bool, FileError> {
        let direction = &mut self.directions[FORWARD];
        let lanes: &mut [Plane] = &mut self.cruised_lanes;
        let encoder = direction
            .serializer
            .encode_many(&direction.pins, self.clock, words, lanes);
        let count = words.len() as u64;
        if !self.truth.add_sound_frames(lanes, count) {
            return Ok(false);
        }
        direction.serializer.go_on_with(encoder, count);
        direction.transmit_many(self.clock, lanes, &mut self.traces, recorder)?;
        self.words.extend_from_slice(words);
        self.clock += count;
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use unserdes_capture::{Format, Layout, Output};
    use unserdes_simd::Simd;

    use super::*;
    use crate::testing::{damaged, set_pin};
    use crate::{Damage, Pattern, Pin, Sampling};

    /// The file, the words and the faults, and how many clocks were cruised.
    fn run(
        scenario: &Scenario,
        samples_per_bit: f64,
        may_cruise: bool,
    ) -> ((Vec<u8>, Vec<u64>, String), usize) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("line");
        let mut bench = Bench::new(Simd::best(), scenario);
        let sampling = Sampling {
            rate: scenario.bit_rate_hz() * samples_per_bit,
            bit_rate: scenario.bit_rate_hz(),
            ..Sampling::default()
        };
        let output = Output::create(&path).unwrap();
        let format = Format::Raw(Layout::Logic(2));
        let mut recorder =
            Recorder::sampled(Simd::best(), output, format, &bench.traces, sampling).unwrap();
        let words: Vec<u64> = Pattern::Random
            .words(&scenario.link, 1)
            .take(3000)
            .collect();
        let mut rest = &words[..];
        let mut cruised = 0;
        while !rest.is_empty() {
            let count = bench.clocks_to_cruise().min(rest.len().min(333) as u64) as usize;
            if may_cruise && count > 0 && bench.cruise(&rest[..count], &mut recorder).unwrap() {
                cruised += count;
                rest = &rest[count..];
            } else if bench.step(rest[0]) {
                rest = &rest[1..];
            }
        }
        let end_s = bench.finish();
        recorder.finish(&mut bench.traces, end_s).unwrap();
        let faults = format!("{:?}", bench.take_faults());
        ((std::fs::read(path).unwrap(), bench.words, faults), cruised)
    }

    #[test]
    fn cruising_changes_neither_the_file_nor_the_truth() {
        for link in ["ds92lv16", "ds90c241", "ds90cr485"] {
            for (samples_per_bit, jitter) in [(1.0, 0.0), (4.31, 0.03)] {
                let mut scenario = Scenario {
                    pins: vec![
                        set_pin(2000, Pin::TxEnable, false),
                        set_pin(2010, Pin::TxEnable, true),
                    ],
                    error_rate: 3e-5,
                    ..damaged(link, 1000, Damage::Slip(-1))
                };
                scenario.timing.jitter = jitter;
                let (singly, _) = run(&scenario, samples_per_bit, false);
                let (at_once, cruised) = run(&scenario, samples_per_bit, true);
                assert!(at_once == singly, "{link} at {samples_per_bit}");
                assert!(cruised > 2000, "{link}: {cruised}");
            }
        }
    }
}
