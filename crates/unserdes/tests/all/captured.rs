//! A capture that the tests of the verdict make, and run through the command.

use serde_json::Value;

use crate::command::{Folder, Ran, hex_words};
use crate::harness::{jittery, oversample, raw};
use crate::model::{Chip, Lanes};

pub fn sampled(chip: Chip, words: &[u64], samples_per_bit: f64) -> Lanes {
    oversample(&chip.transmit(words), jittery(samples_per_bit, 1), &[])
}

pub fn inverted(lanes: &Lanes) -> Lanes {
    let invert = |lane: &Vec<bool>| lane.iter().map(|level| !level).collect();
    lanes.iter().map(invert).collect()
}

/// A capture in a file, which must read the same through a pipe.
pub struct Capture {
    folder: Folder,
    format: &'static str,
}

impl Capture {
    pub fn of(lanes: &Lanes) -> Capture {
        let format = if lanes.len() == 1 { "bits" } else { "logic16" };
        Capture::of_bytes(format, raw(lanes))
    }

    pub fn of_bytes(format: &'static str, bytes: Vec<u8>) -> Capture {
        let folder = Folder::with("capture", bytes);
        Capture { folder, format }
    }

    pub fn run(&self, command: &str) -> Ran {
        let format = self.format;
        self.folder
            .run(&format!("{command} capture --format {format}"))
    }

    pub fn report(&self, flags: &str) -> Value {
        let mut report = self.run(&format!("analyze --json {flags}")).json();
        let args = format!("analyze --json --format {} {flags}", self.format);
        let piped = self.folder.pipe(&args, &self.folder.read("capture"));
        report["input"] = "-".into();
        assert_eq!(report, piped.json());
        report
    }

    pub fn words(&self, flags: &str) -> Vec<u64> {
        hex_words(&self.run(&format!("decode --to hex {flags}")).text())
    }

    #[track_caller]
    pub fn assert_passes(&self, flags: &str) -> Value {
        let report = self.report(flags);
        assert_eq!(report["verdict"], "pass", "{}", report["events"]);
        assert!(!report["diagnosis"].to_string().contains("try --"));
        report
    }
}
