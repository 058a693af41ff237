//! The datasheets' rules for a board's clocks, LOCK and SYNC, each broken on a board of its own.

use std::ops::Range;

use serde_json::Value;

use crate::command::Folder;
use crate::harness::{join, raw};
use crate::latency::{Dump, RX, TX, all};
use crate::model::{BALANCED, Chip, deskew};

const PERIOD_NS: f64 = 20.0;
const WORDS: usize = 1200;

/// A healthy board, until a field is changed. Times are in words.
struct Board {
    chip: Chip,
    input: Vec<u64>,
    tclk_high: f64,
    sync_high: Range<usize>,
    sync_sent: Range<usize>,
    is_locked: bool,
    first_rclk: usize,
}

impl Board {
    fn of(chip: Chip) -> Board {
        Board {
            chip,
            input: chip.random_words(WORDS, 1),
            tclk_high: 0.5,
            sync_high: 0..0,
            sync_sent: 0..0,
            is_locked: true,
            first_rclk: 0,
        }
    }

    fn report(&self) -> Value {
        let bits = self.chip.word_bits();
        let time_of = |word: usize| PERIOD_NS * (word + 1) as f64;
        let mut sent = self.input.clone();
        sent[self.sync_sent.clone()].fill((1 << (bits / 2)) - 1);
        let mut out = all(&sent);
        out[..self.first_rclk].fill(None);

        let words = 0..self.input.len();
        let tclk = words.clone().flat_map(|word| {
            let rise = time_of(word);
            [(rise, 1), (rise + self.tclk_high * PERIOD_NS, 0)]
        });
        let din = words.map(|word| (time_of(word) - 1.0, self.input[word]));
        let sync = [(self.sync_high.start, 1), (self.sync_high.end, 0)];
        let sync = sync.into_iter().filter(|_| !self.sync_high.is_empty());
        let bit_ns = PERIOD_NS / self.chip.frame_bits() as f64;
        Dump::default()
            .wire("tclk", 1, tclk)
            .wire("din", bits, din)
            .line(
                "line",
                time_of(0) + 22.0,
                bit_ns,
                &self.chip.transmit(&sent)[0],
            )
            .bus(["rclk", "rout"], bits, time_of(0) + 62.0, PERIOD_NS, &out)
            .wire("lock", 1, [(0.0, u64::from(!self.is_locked))])
            .wire(
                "sync",
                1,
                sync.map(|(word, level)| (time_of(word) - 5.0, level)),
            )
            .analyze(&format!(
                "{} --lanes line {TX} {RX} --lock-pin lock --sync-pin sync",
                self.chip.flags()
            ))
    }

    /// The detail of each violation.
    fn faults(&self) -> Vec<String> {
        let report = self.report();
        let events = report["events"].as_array().unwrap().iter();
        events
            .filter(|event| event["violation"] == true)
            .map(|event| event["detail"].as_str().unwrap().to_owned())
            .collect()
    }

    #[track_caller]
    fn assert_only_fault(&self, detail: &str) {
        let faults = self.faults();
        assert!(
            faults.len() == 1 && faults[0].contains(detail),
            "{faults:?}"
        );
    }
}

fn ds92lv16() -> Board {
    Board::of(Chip::Ds92lv16)
}

#[test]
fn sync_that_was_asked_for_or_is_the_input_passes() {
    let mut board = ds92lv16();
    board.sync_high = 300..340;
    board.sync_sent = 305..340;
    board.input[600..700].fill(0xff);
    assert_eq!(board.faults(), [""; 0]);
}

#[test]
fn the_pins_settle_an_alignment_that_the_line_leaves_open() {
    let mut board = ds92lv16();
    board.input = (0..WORDS as u64)
        .map(|count| 0x4040 | (count % 32))
        .collect();
    let report = board.report();
    assert_eq!(report["verdict"], "pass", "{}", report["events"]);
    assert_eq!(report["excused"]["false_lock_risk"], 1);
    assert_eq!(report["latency"]["serializer_delay"]["matched"], WORDS);
}

#[test]
fn lock_must_come_on_a_sound_line() {
    let mut board = ds92lv16();
    board.is_locked = false;
    board.assert_only_fault("LOCK never comes");
}

#[test]
fn rclk_must_run_while_lock_is_active() {
    let mut board = ds92lv16();
    board.first_rclk = 900;
    board.assert_only_fault("words with no RCLK");
}

#[test]
fn tclk_must_have_its_duty_cycle() {
    let mut board = ds92lv16();
    board.tclk_high = 0.15;
    board.assert_only_fault("high for 15 % of its period, and the datasheet allows 40 to 60");
}

#[test]
fn a_short_request_for_sync_must_be_answered() {
    let mut board = ds92lv16();
    board.sync_high = 300..310;
    board.assert_only_fault("carries no SYNC");
    board.sync_sent = 305..310;
    assert_eq!(board.faults(), [""; 0]);
}

#[test]
fn sync_must_have_been_asked_for() {
    let mut board = ds92lv16();
    board.sync_sent = 305..345;
    board.assert_only_fault("replace 40 words of the input while SYNC is low");
}

#[test]
fn the_scan921025_must_send_its_whole_burst_of_sync() {
    let mut board = Board::of(Chip::Scan921025);
    board.sync_high = 100..110;
    board.sync_sent = 105..145;
    board.assert_only_fault("40 SYNC words, where the chip sends at least 1,024");
    board.sync_sent = 105..105 + 1024;
    assert_eq!(board.faults(), [""; 0]);
}

#[test]
fn a_deskew_is_called_short_only_if_it_is_seen_whole() {
    let data = BALANCED.transmit(&BALANCED.random_words(300, 1));
    let says_short = |parts: &[&_]| {
        let flags = format!("analyze {}", BALANCED.flags());
        let text = Folder::new().pipe(&flags, &raw(&join(parts))).text();
        text.contains("the receiver needs 4,096")
    };
    assert!(says_short(&[&data, &deskew(500, 5), &data]));
    assert!(!says_short(&[&data, &deskew(4100, 5), &data]));
    assert!(!says_short(&[&deskew(500, 5), &data]));
}

#[test]
fn a_serializers_own_pattern_is_named_and_its_errors_count() {
    let folder = Folder::new();
    for balance in ["on", "off"] {
        let link = format!("--link ds90cr485 --set balance={balance}");
        for (damage, code) in [("", 0), ("--at 1500:flip=3,lane=2", 1)] {
            let run = format!("simulate {link} --words 3000 --at 0:prbs_en=1 {damage} -o a.sr");
            folder.run(&run).ok();
            let errors = format!("{code} error");
            let said = ["ds90cr485", "sending its own prbs", &errors];
            folder.run("analyze a.sr").says(code, &said);
        }
    }
}

#[test]
fn a_test_clock_over_25_mhz_is_told() {
    let clocks = [0u8, 0, 1, 1].repeat(100);
    let listing = |rate: &str| {
        let flags = "--tck 0 --tms 1 --tdi 2 --tdo 3 --trst none";
        let ran = Folder::new().pipe(&format!("jtag {flags} --sample-rate {rate}"), &clocks);
        String::from_utf8(ran.ok()).unwrap()
    };
    assert!(listing("160M").contains("TCK runs at 40 MHz"));
    assert!(!listing("100M").contains("TCK"));
}
