//! Delays and the LOCK pin, on dumps that are written here, without the simulator.

use serde_json::Value;

use crate::command::Folder;
use crate::model::{Chip, PLAIN};
use crate::signal::assert_near;

pub const TX: &str = "--tx-clock tclk --tx-data din";
pub const RX: &str = "--rx-clock rclk --rx-data rout";

/// Changes, each a time in picoseconds and a line of VCD.
#[derive(Default)]
pub struct Dump {
    header: String,
    changes: Vec<(u64, String)>,
}

impl Dump {
    pub fn wire(
        &mut self,
        name: &str,
        width: u32,
        changes: impl IntoIterator<Item = (f64, u64)>,
    ) -> &mut Dump {
        self.header += &format!("$var wire {width} {name} {name} $end\n");
        self.changes.extend(
            [(0.0, 0)]
                .into_iter()
                .chain(changes)
                .map(|(ns, value)| ((ns * 1e3).round() as u64, format!("b{value:b} {name}"))),
        );
        self
    }

    /// Word `n` is strobed at `first + n * period`; `None` is a clock that does not come.
    pub fn bus(
        &mut self,
        [clock, data]: [&str; 2],
        width: u32,
        first: f64,
        period: f64,
        words: &[Option<u64>],
    ) -> &mut Dump {
        let strobes = || {
            words
                .iter()
                .enumerate()
                .filter_map(|(index, word)| Some((first + index as f64 * period, (*word)?)))
        };
        self.wire(
            clock,
            1,
            strobes().flat_map(|(time, _)| [(time, 1), (time + period / 2.0, 0)]),
        );
        self.wire(
            data,
            width,
            strobes().map(|(time, word)| (time - period / 4.0, word)),
        )
    }

    pub fn line(&mut self, name: &str, first: f64, bit: f64, bits: &[bool]) -> &mut Dump {
        self.wire(
            name,
            1,
            bits.iter()
                .chain(&[false])
                .enumerate()
                .map(|(index, &level)| (first + index as f64 * bit, level.into())),
        )
    }

    pub fn analyze(&mut self, flags: &str) -> Value {
        self.changes.sort_by_key(|change| change.0);
        let body: String = self
            .changes
            .iter()
            .map(|(time, change)| format!("#{time}\n{change}\n"))
            .collect();
        let text = format!(
            "$timescale 1ps $end\n{}$enddefinitions $end\n{body}",
            self.header
        );
        let folder = Folder::with("a.vcd", &text);
        let (mut report, piped) = (
            folder.run(&format!("analyze a.vcd --json {flags}")).json(),
            folder
                .pipe(&format!("analyze --json {flags}"), text.as_bytes())
                .json(),
        );
        report["input"] = "-".into();
        assert!(report == piped || report["verdict"] == "error");
        report
    }
}

/// `out` is what the receiver gives for each word.
fn board(
    chip: Chip,
    period: f64,
    delays: [f64; 2],
    words: &[u64],
    out: &[Option<u64>],
    has_line: bool,
) -> Dump {
    let (mut dump, bits) = (Dump::default(), chip.word_bits());
    dump.bus(
        ["tclk", "din"],
        bits,
        100.0,
        period,
        &words.iter().copied().map(Some).collect::<Vec<_>>(),
    );
    dump.bus(
        ["rclk", "rout"],
        bits,
        100.0 + delays[0] + delays[1],
        period,
        out,
    );
    if has_line {
        dump.line(
            "line",
            100.0 + delays[0],
            period / chip.frame_bits() as f64,
            &chip.transmit(words)[0],
        );
    }
    dump
}

pub fn all(words: &[u64]) -> Vec<Option<u64>> {
    words.iter().copied().map(Some).collect()
}

#[track_caller]
fn assert_delay(report: &Value, name: &str, nanoseconds: f64) {
    for figure in ["min", "p50", "max"] {
        assert_near(
            &report["histograms"][name][figure],
            nanoseconds * 1e3,
            100.0,
        );
    }
}

#[test]
fn three_delays_are_right_and_a_late_receiver_fails() {
    let chips = [
        (Chip::Ds92lv16, 12.5, [14.8, 26.3]),
        (Chip::Scan921025, 25.0, [27.1, 48.9]),
        (Chip::Ds90c241, 40.0, [146.0, 171.3]),
    ];
    for (chip, period, [sending, receiving]) in chips {
        let words = chip.random_words(1500, 1);
        for late in [0.0, 9.0] {
            let report = board(
                chip,
                period,
                [sending, receiving + late],
                &words,
                &all(&words),
                true,
            )
            .analyze(&format!("{} {TX} {RX}", chip.flags()));
            assert_delay(&report, "serializer_delay", sending);
            assert_delay(&report, "deserializer_delay", receiving + late);
            assert_delay(&report, "link_latency", sending + receiving + late);
            let outcome = (
                report["verdict"].as_str(),
                report["counts"]["latency"].as_u64(),
                report["latency"]["link_latency"]["matched"].as_u64(),
            );
            assert_eq!(
                outcome,
                if late == 0.0 {
                    (Some("pass"), None, Some(1500))
                } else {
                    (Some("fail"), Some(1), Some(1500))
                }
            );
        }
    }
}

#[test]
fn any_side_may_be_missing() {
    let (chip, words) = (Chip::Ds92lv16, Chip::Ds92lv16.random_words(600, 1));
    let cases = [
        (TX.to_owned(), true, "serializer_delay", 14.8),
        (RX.to_owned(), true, "deserializer_delay", 35.3),
        (format!("{TX} {RX}"), false, "link_latency", 50.1),
    ];
    for (flags, has_line, name, delay) in cases {
        let mut dump = board(chip, 12.5, [14.8, 35.3], &words, &all(&words), has_line);
        let report = dump.analyze(&format!("{flags} --link ds92lv16"));
        assert_delay(&report, name, delay);
        assert_eq!(
            (
                report["latency"].as_object().unwrap().len(),
                report["verdict"] == "pass"
            ),
            (1, name == "serializer_delay")
        );
        assert_eq!(
            dump.analyze(&format!("{flags} --link ds92lv16 --cable-delay 10ns"))["verdict"],
            "pass"
        );
    }
    let mut dump = board(chip, 12.5, [14.8, 26.3], &words, &all(&words), true);
    assert_delay(
        &dump.analyze(&format!("{TX} {RX}")),
        "deserializer_delay",
        26.3,
    );
    assert_eq!(
        dump.analyze("--link ds92lv16 --tx-clock tclk --tx-data din[15]..din[0]")["verdict"],
        "fail"
    );
    assert!(
        dump.analyze("--link ds92lv16 --tx-clock tclk --tx-data din[3]")["message"]
            .to_string()
            .contains("16 bits")
    );
}

#[test]
fn words_are_matched_through_losses_and_repeats() {
    let (chip, mut random) = (Chip::Ds92lv16, fastrand::Rng::with_seed(1));
    // It idles first, and then holds each of a few values for a while.
    let held = std::iter::repeat_with(|| vec![random.u64(..8); random.usize(1..40)]).flatten();
    let words: Vec<u64> = [0; 2000].into_iter().chain(held.take(4000)).collect();
    let mut out = all(&words);
    out[..50].fill(None);
    out[3000..3700].fill(None);
    out[4000] = None;
    out[5000] = Some(0xbad);
    let report = board(chip, 12.5, [14.8, 35.3], &words, &out, true)
        .analyze(&format!("--link ds92lv16 {TX} {RX}"));
    assert_delay(&report, "deserializer_delay", 35.3);
    for name in ["deserializer_delay", "link_latency"] {
        assert_eq!(
            ["matched", "lost", "changed"]
                .map(|key| report["latency"][name][key].as_u64().unwrap()),
            [6000 - 752, 701, 1]
        );
    }
    let events = report["events"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|event| event["kind"].as_str().unwrap().starts_with("word_"));
    let events: Vec<String> = events
        .map(|event| format!("{} {} {}", event["kind"], event["word"], event["length"]))
        .collect();
    assert_eq!(
        events,
        [
            "\"word_lost\" 3000 700",
            "\"word_lost\" 4000 1",
            "\"word_changed\" 5000 1"
        ]
    );
}

#[test]
fn a_double_edge_input_is_matched_to_its_lanes() {
    let (words, mut dump) = (PLAIN.random_words(500, 1), Dump::default());
    let halves: Vec<(f64, u64)> = words
        .iter()
        .flat_map(|word| [word & 0xff_ffff, word >> 24])
        .enumerate()
        .map(|(index, half)| (100.0 + 5.0 * index as f64, half))
        .collect();
    dump.wire(
        "tclk",
        1,
        halves
            .iter()
            .enumerate()
            .map(|(index, half)| (half.0, 1 - index as u64 % 2)),
    );
    dump.wire(
        "din",
        24,
        halves.iter().map(|&(time, half)| (time - 2.0, half)),
    );
    for (lane, bits) in PLAIN.transmit(&words).iter().enumerate() {
        dump.line(&format!("a{lane}"), 171.0, 10.0 / 7.0, bits);
    }
    let report = dump.analyze(&format!("--link ds90cr485 {TX}"));
    assert_delay(&report, "serializer_delay", 71.0);
    assert_eq!(report["verdict"], "pass");
}

#[test]
fn the_lock_pin_is_compared_with_the_line() {
    // Silence, SYNC from 1 µs, data from 6 µs, a dropout from 12 to 13 µs, and data to 26 µs.
    let chip = Chip::Scan921025;
    let mut bits = chip
        .transmit(&[vec![0x01f; 400], chip.random_words(1600, 1)].concat())
        .remove(0);
    bits[12 * 880..12 * 960].fill(false);
    let judged = |lock: &[f64], sync_until: f64| {
        let mut dump = Dump::default();
        dump.line("line", 1000.0, 12.5 / 12.0, &bits).wire(
            "sync",
            1,
            [(900.0, 1), (sync_until, 0)],
        );
        dump.wire(
            "lock",
            1,
            [0.0]
                .iter()
                .chain(lock)
                .enumerate()
                .map(|(index, &time)| (time, 1 - index as u64 % 2)),
        );
        let report = dump.analyze("--link scan921025 --lock-pin lock --sync-pin sync");
        let events = report["events"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|event| event["kind"] == "latency" || event["kind"] == "pin_mismatch");
        (
            events
                .map(|event| event["detail"].as_str().unwrap())
                .collect::<Vec<_>>()
                .join("\n"),
            report,
        )
    };
    let (faults, report) = judged(&[1400.0, 12_070.0, 15_000.0], 1400.0);
    assert_eq!(faults, "");
    assert_near(&report["histograms"]["lock_pin_time"]["min"], 400e3, 1e3);
    assert_near(&report["histograms"]["lock_pin_time"]["max"], 2000e3, 15e3);
    assert_delay(&report, "sync_to_lock", 500.0);
    let cases: [(&[f64], &str); 4] = [
        (
            &[2000.0, 12_070.0, 15_000.0],
            "after 1 µs of SYNC, and the limit is 800 ns",
        ),
        (&[1400.0], "LOCK stays active"),
        (
            &[1400.0, 8000.0, 9000.0, 12_070.0, 15_000.0],
            "while the line is sound",
        ),
        (&[1400.0, 12_070.0, 12_600.0], "no frames"),
    ];
    for (lock, detail) in cases {
        let faults = judged(lock, 1400.0).0;
        assert!(
            faults.contains(detail) && faults.lines().count() == 1,
            "{faults}"
        );
    }
}

#[test]
fn a_simulated_board_agrees_with_itself() {
    let chips = [
        ("scan921025 --feedback", "--sync-pin sync1"),
        ("ds92lv16 --feedback", "--sync-pin sync"),
        ("ds90c241 --pll-time 99 --lock-time 200", ""),
    ];
    for ((link, sync), file) in chips
        .into_iter()
        .flat_map(|chip| [(chip, "a.vcd"), (chip, "a.sr")])
    {
        let (folder, name) = (Folder::new(), link.split(' ').next().unwrap());
        let analyzed = |faults: &str| {
            folder
                .run(&format!(
                    "simulate --link {link} --power-up --pins --words 6000 {faults} -o {file}"
                ))
                .ok();
            folder
                .run(&format!(
                    "analyze {file} --json --link {name} {TX} {RX} --lock-pin lock {sync}"
                ))
                .json()
        };
        let report = analyzed("");
        assert_eq!(
            (
                &report["verdict"],
                &report["histograms"]["lock_pin_time"]["count"]
            ),
            (&"pass".into(), &1.into()),
            "{link} {file} {}",
            report["events"]
        );
        let counts = &analyzed("--at 3000:dropout=50")["counts"];
        assert_eq!(
            ["lock_loss", "latency", "pin_mismatch", "word_lost"].map(|kind| counts[kind].as_u64()),
            [Some(1), None, None, Some(2)],
            "{link} {file} {counts}"
        );
    }
}
