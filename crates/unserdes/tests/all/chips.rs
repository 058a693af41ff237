//! The simulated chips' pins against their datasheets.

use std::collections::BTreeMap;

use crate::command::{Folder, hex_words};

/// Each wire's changes, in nanoseconds.
pub struct Waves(BTreeMap<String, Vec<(f64, char)>>);

impl Waves {
    pub fn of(flags: &str) -> Waves {
        let text = String::from_utf8(
            Folder::new()
                .run(&format!("simulate --pins --link {flags}"))
                .ok(),
        )
        .unwrap();
        let (mut names, mut waves, mut now) =
            (BTreeMap::new(), BTreeMap::<String, Vec<_>>::new(), 0.0);
        for line in text.lines() {
            match line.split(' ').collect::<Vec<_>>()[..] {
                ["$var", _, _, id, name, _] => drop(names.insert(id, name.to_owned())),
                [time] if time.starts_with('#') => now = time[1..].parse::<f64>().unwrap() / 1e3,
                [change] => waves
                    .entry(names[&change[1..]].clone())
                    .or_default()
                    .push((now, change.chars().next().unwrap())),
                _ => (),
            }
        }
        Waves(waves)
    }

    fn at(&self, wire: &str, time: f64) -> char {
        self.0[wire]
            .iter()
            .rfind(|change| change.0 <= time)
            .unwrap()
            .1
    }

    /// The first time from `from` on that a wire takes this level.
    fn next(&self, wire: &str, from: f64, level: char) -> f64 {
        self.0[wire]
            .iter()
            .find(|change| change.0 >= from && change.1 == level)
            .map_or(f64::INFINITY, |change| change.0)
    }

    /// Its level through the 400 ns from `from`, or `a` if it is active.
    fn state(&self, wire: &str, from: f64) -> char {
        if self.0[wire]
            .iter()
            .any(|change| (from..from + 400.0).contains(&change.0))
        {
            'a'
        } else {
            self.at(wire, from)
        }
    }

    fn states(&self, wires: &[&str], from: f64) -> String {
        wires.iter().map(|wire| self.state(wire, from)).collect()
    }

    fn bus(&self, name: &str, time: f64) -> u64 {
        let wires = (0..)
            .map(|bit| format!("{name}[{bit}]"))
            .take_while(|wire| self.0.contains_key(wire));
        wires
            .enumerate()
            .map(|(bit, wire)| u64::from(self.at(&wire, time) == '1') << bit)
            .sum()
    }

    /// The time and value of each word that a clock strobes with this edge.
    fn words(&self, clock: &str, edge: char, bus: &str) -> Vec<(f64, u64)> {
        let strobes = self.0[clock]
            .windows(2)
            .filter(|pair| pair[1].1 == edge && pair[0].1 != 'z');
        strobes
            .map(|pair| (pair[1].0, self.bus(bus, pair[1].0)))
            .collect()
    }

    fn values(&self, clock: &str, edge: char, bus: &str) -> Vec<u64> {
        self.words(clock, edge, bus)
            .into_iter()
            .map(|word| word.1)
            .collect()
    }
}

#[track_caller]
fn assert_within(value: f64, least: f64, most: f64) {
    assert!(
        (least - 0.002..=most + 0.002).contains(&value),
        "{value} is not within {least} to {most}"
    );
}

#[test]
fn deserializers_follow_their_truth_tables() {
    // Power-down, enable, whether there is a signal to lock to; and ROUT, LOCK and RCLK.
    let rows = [
        (1, 1, 0, "zUz"),
        (1, 1, 1, "aLa"),
        (0, 1, 1, "zzz"),
        (0, 0, 0, "zzz"),
        (1, 0, 1, "zLz"),
        (1, 0, 0, "zUz"),
    ];
    let chips = [
        ("scan921025", "rx_pwrdn", "0", "1"),
        ("ds92lv16", "rpwdn", "0", "1"),
        ("ds90c241", "rpwdnb", "1", "0"),
    ];
    for (link, power, locked, unlocked) in chips {
        for (awake, enabled, signal, outputs) in rows {
            let waves = Waves::of(&format!(
                "{link} --words 3us --at 1us:{power}={awake},ren={enabled},cable={signal}"
            ));
            let expected = outputs.replace('L', locked).replace('U', unlocked);
            assert_eq!(
                waves.states(&["rout[3]", "lock", "rclk"], 2000.0),
                expected,
                "{link} {awake} {enabled} {signal}"
            );
        }
        assert_eq!(
            Waves::of(&format!("{link} --words 2us --power-up"))
                .states(&["rout[3]", "lock", "rclk"], 500.0),
            format!("z{unlocked}z")
        );
        // The PLL stays locked while the outputs are off, and they follow REN within a clock.
        let waves = Waves::of(&format!(
            "{link} --word-clock 32MHz --words 3us --at 1us:ren=0 --at 2us:ren=1"
        ));
        assert_within(waves.next("rclk", 500.0, 'z') - 1000.0, 0.0, 31.25);
        assert_eq!(
            waves.states(&["rout[3]", "lock"], 2050.0),
            format!("a{locked}")
        );
    }
}

#[test]
fn serializers_follow_their_truth_tables() {
    for (link, power) in [
        ("scan921025", "tx_pwrdn"),
        ("ds92lv16", "tpwdn"),
        ("ds90c241", "tpwdnb"),
    ] {
        for (awake, enabled, line) in [(0, 0, 'z'), (0, 1, 'z'), (1, 0, 'z'), (1, 1, 'a')] {
            let waves = Waves::of(&format!(
                "{link} --words 3us --at 1us:{power}={awake},den={enabled}"
            ));
            assert_eq!(
                waves.state("line", 2000.0),
                line,
                "{link} {awake} {enabled}"
            );
        }
        // After DEN the line is back at once; after power-down the PLL must lock again.
        for (pin, line) in [("den", 'a'), (power, 'z'), ("tx_vcc", 'z')] {
            assert_eq!(
                Waves::of(&format!(
                    "{link} --words 3us --at 1us:{pin}=0 --at 2us:{pin}=1"
                ))
                .state("line", 2100.0),
                line
            );
        }
    }
    let waves = Waves::of(
        "ds90cr485 --words 5us --at 1us:con4=0 --at 2us:cable=0 --at 3us:cable=1 --at 4us:pd=0",
    );
    let states = [500.0, 1500.0, 2500.0, 3500.0, 4100.0]
        .map(|time| waves.states(&["a3", "a4", "ck", "tsen"], time));
    assert_eq!(states, ["aaa1", "aza1", "zzz0", "aza1", "zzz1"]);
}

#[test]
fn plls_start_in_their_time() {
    for (link, power) in [("scan921025", "tx_pwrdn"), ("ds92lv16", "tpwdn")] {
        assert_within(
            Waves::of(&format!("{link} --power-up --words 600")).next("line", 0.0, '1') / 12.5,
            510.0,
            513.0,
        );
        let waves = Waves::of(&format!(
            "{link} --words 800 --at 10:{power}=0 --at 100:{power}=1"
        ));
        assert_within(waves.next("line", 1250.0, '1') / 12.5 - 100.0, 510.0, 513.0);
    }
    for (link, wire) in [
        ("ds90c241 --word-clock 5MHz", "line"),
        ("ds90cr485 --word-clock 66MHz", "ck"),
    ] {
        let (folder, flags) = (
            Folder::new(),
            format!("--link {link} --power-up --words 10.01ms --to vcd"),
        );
        let report = folder
            .pipe(
                &format!("analyze --json --link {}", &link[..9]),
                &folder.run(&format!("simulate {flags}")).ok(),
            )
            .json();
        let lock = report["events"]
            .as_array()
            .unwrap()
            .iter()
            .find(|event| event["kind"] == "lock")
            .expect(wire);
        assert_within(lock["time_s"].as_f64().unwrap() * 1e3, 9.99, 9.998);
    }
}

#[test]
fn delays_are_within_the_datasheets() {
    // Clocks, and the least and most nanoseconds more.
    let chips = [
        (
            "scan921025",
            [30.0, 80.0],
            (1.0, 1.0, 3.5),
            (1.75, 1.25, 8.5),
        ),
        ("ds92lv16", [25.0, 80.0], (1.0, 1.0, 4.0), (1.75, 2.0, 7.0)),
        (
            "ds90c241",
            [5.0, 35.0],
            (3.5, 2.85, 10.0),
            (4.0 + 3.0 / 56.0, 5.9, 14.0),
        ),
    ];
    for (link, clocks, sending, receiving) in chips {
        for mhz in clocks {
            let (waves, period) = (
                Waves::of(&format!("{link} --word-clock {mhz}M --words 50")),
                1e3 / mhz,
            );
            let (input, output) = (
                waves.words("tclk", '1', "din"),
                waves.words("rclk", '1', "rout"),
            );
            assert_eq!(
                (input.len(), waves.values("tclk", '1', "din")),
                (50, waves.values("rclk", '1', "rout"))
            );
            let first_bit = waves.next("line", 0.0, '1');
            assert_within(
                first_bit - input[0].0 - sending.0 * period,
                sending.1,
                sending.2,
            );
            assert_within(
                output[0].0 - first_bit - receiving.0 * period,
                receiving.1,
                receiving.2,
            );
        }
    }
    let waves = Waves::of("ds90cr485 --word-clock 100M --words 20");
    assert_within(
        (waves.next("ck", 0.0, '1') - waves.next("tclk", 0.0, '1')) / 10.0,
        6.0,
        8.0,
    );
}

#[test]
fn lock_to_sync_takes_the_datasheets_time() {
    // The typical and most, in microseconds, from SYNC and from power-down.
    let rows = [
        ("scan921025", 80, [0.29, 0.8], [1.0, 2.5]),
        ("scan921025", 30, [0.65, 1.5], [1.7, 3.5]),
        ("ds92lv16", 80, [150.0 / 80.0, 2.0], [1.9, 4.0]),
        ("ds92lv16", 35, [150.0 / 35.0, 5.0], [150.0 / 35.0, 10.0]),
    ];
    for (link, mhz, from_sync, from_sleep) in rows {
        let (sync, power) = if link == "ds92lv16" {
            ("sync", "rpwdn")
        } else {
            ("sync2", "rx_pwrdn")
        };
        let flags = format!(
            "{link} --word-clock {mhz}M --words 30us --at 0:{sync}=1 --at 1us:den=0 --at 2us:den=1 --at 15us:{power}=0 --at 20us:{power}=1"
        );
        let waves = Waves::of(&flags);
        let starts = [
            waves.next("line", 1900.0, '1'),
            waves.next(power, 19_000.0, '1'),
        ];
        for (start, [typical, most]) in starts.into_iter().zip([from_sync, from_sleep]) {
            assert_within(
                (waves.next("lock", start, '0') - start) / 1e3,
                0.9 * typical,
                f64::min(most, 1.15 * typical),
            );
        }
    }
}

#[test]
fn lock_to_random_data_takes_the_datasheets_time() {
    let cuts: String = (0..60)
        .map(|cut| format!(" --at {}us:dropout=1us", 20 * cut + 1))
        .collect();
    let waves = Waves::of(&format!("scan921025 --words 1200us{cuts}"));
    let times: Vec<f64> = (0..60)
        .map(|cut| 2e4 * f64::from(cut) + 2e3)
        .map(|back| (waves.next("lock", back, '0') - back - 20.0) / 1e3)
        .collect();
    times
        .iter()
        .for_each(|&time| assert_within(time, 0.43, 18.0));
    assert_within(times.iter().sum::<f64>() / 60.0, 2.2, 3.8);

    let waves =
        Waves::of("ds90c241 --word-clock 5M --words 5.1ms --at 0:rpwdnb=0 --at 10:rpwdnb=1");
    assert_within(waves.next("lock", 2000.0, '1') / 1e6, 5.0, 5.01);
}

#[test]
fn lock_is_lost_after_the_datasheets_bad_edges() {
    for (link, edges, unlocked) in [
        ("scan921025", 4, '1'),
        ("ds92lv16", 2, '1'),
        ("ds90c241", 1, '0'),
    ] {
        for count in [edges - 1, edges] {
            let flips: String = (0..count)
                .map(|index| format!(" --at {}:flip=0", 20 + index))
                .collect();
            assert_eq!(
                Waves::of(&format!("{link} --words 50{flips}"))
                    .next("lock", 1.0, unlocked)
                    .is_finite(),
                count == edges,
                "{link}"
            );
        }
    }
}

#[test]
fn a_second_edge_or_a_wrong_reference_withholds_lock() {
    let locks = |flags: &str| {
        Waves::of(&format!("ds92lv16 --power-up --words 4000 {flags}"))
            .next("lock", 0.0, '0')
            .is_finite()
    };
    assert_eq!(
        [
            "--payload 0x0002",
            "--payload 0x0003",
            "--refclk 75.5M",
            "--refclk 76.5M"
        ]
        .map(locks),
        [false, true, false, true]
    );
    // A lock that is established holds.
    assert_eq!(
        Waves::of("ds92lv16 --words 2000 --payload 0x0002").next("lock", 0.0, '1'),
        f64::INFINITY
    );
}

#[test]
fn sync_is_sent_as_the_pin_asks() {
    let patterns = |flags: &str, word: u64| {
        let words = Folder::new().shell(&format!("unserdes simulate --payload 0x0 --words 3000 --link {flags} | unserdes decode --to hex --link {}", flags.split(' ').next().unwrap()));
        hex_words(&words.text())
            .into_iter()
            .filter(|&own| own == word)
            .count()
    };
    for (pin, clocks, count) in [
        ("sync1", 4, 0),
        ("sync1", 5, 1024),
        ("sync2", 5, 1024),
        ("sync2", 2004, 2000),
    ] {
        assert_eq!(
            patterns(
                &format!("scan921025 --at 100:{pin}=1 --at {}:{pin}=0", 100 + clocks),
                0x01f
            ),
            count
        );
    }
    for (clocks, count) in [(5, 0), (6, 1), (205, 200)] {
        assert_eq!(
            patterns(
                &format!("ds92lv16 --at 100:sync=1 --at {}:sync=0", 100 + clocks),
                0x00ff
            ),
            count
        );
    }
}

#[test]
fn feedback_relocks_a_card_that_is_plugged_in() {
    // This word has a second edge, so only SYNC can give lock.
    let waves = Waves::of(
        "ds92lv16 --feedback --payload 0x0002 --words 10us --at 0:cable=0,rx_vcc=0 --at 2us:rx_vcc=1 --at 5us:cable=1",
    );
    assert_within(waves.next("lock", 0.0, '0') - 5000.0, 1800.0, 2000.0);
    assert_eq!(
        (
            waves.states(&["sync", "lock"], 4000.0),
            waves.states(&["sync", "lock"], 8000.0)
        ),
        ("11".to_owned(), "00".to_owned())
    );
    assert_eq!(waves.values("rclk", '1', "rout").last(), Some(&2));
}

#[test]
fn strobes_take_the_chosen_edge_and_outputs_are_staggered() {
    for (link, pins) in [
        ("scan921025", "tclk_rf=0,rclk_rf=0"),
        ("ds90c241", "trfb=0,rrfb=0"),
    ] {
        let waves = Waves::of(&format!(
            "{link} --words 40 --payload counter --at 0:{pins}"
        ));
        assert_eq!(
            [
                waves.values("tclk", '0', "din"),
                waves.values("rclk", '0', "rout")
            ],
            [(); 2].map(|()| (0..40).collect::<Vec<u64>>())
        );
        assert_within(
            waves.next("din[0]", 1.0, '1') - waves.next("tclk", 1.0, '1'),
            0.0,
            0.0,
        );
    }
    let waves = Waves::of("ds90c241 --word-clock 10M --words 20 --payload checkerboard");
    let strobe = waves.next("rclk", 1500.0, '1');
    for (bit, setup) in [
        (0, 29.0),
        (7, 29.0),
        (8, 28.0),
        (15, 28.0),
        (16, 27.0),
        (23, 27.0),
    ] {
        let change =
            ['0', '1'].map(|level| waves.next(&format!("rout[{bit}]"), strobe - 90.0, level));
        assert_within(
            strobe - change[0].min(change[1]),
            setup / 0.56,
            setup / 0.56,
        );
    }
}

#[test]
fn the_ds92lv16_is_duplex_and_loops_back() {
    let (input, output, returned) = (
        ["tclk", "din"],
        ["rclk", "rout"],
        ["back_rclk", "back_rout"],
    );
    let last = |waves: &Waves, [clock, bus]: [&str; 2]| {
        waves
            .values(clock, '1', bus)
            .into_iter()
            .rev()
            .take(20)
            .collect::<Vec<_>>()
    };
    let waves = Waves::of("ds92lv16 --duplex --words 100");
    assert_eq!(
        (last(&waves, output), last(&waves, returned)),
        (last(&waves, input), last(&waves, ["back_tclk", "back_din"]))
    );
    assert_ne!(last(&waves, output), last(&waves, returned));

    let waves = Waves::of("ds92lv16 --words 100 --at 10:local_le=1");
    assert_eq!(
        (last(&waves, returned), waves.state("line", 500.0)),
        (last(&waves, input), 'z')
    );
    let waves = Waves::of("ds92lv16 --words 100 --at 10:line_le=1");
    assert_eq!(
        (last(&waves, output), &last(&waves, returned)[..19]),
        (last(&waves, input), &last(&waves, input)[1..])
    );
}

#[test]
fn the_ds90cr485_reads_both_edges() {
    for (pin, first, second) in [(1, 0x654321, 0xcba987), (0, 0xcba987, 0x654321)] {
        let waves = Waves::of(&format!(
            "ds90cr485 --words 9 --payload 0xcba987654321 --at 0:rising_first={pin}"
        ));
        assert_eq!(
            (
                waves.values("tclk", '1', "din")[4],
                waves.values("tclk", '0', "din")[4]
            ),
            (0x654321, 0xcba987)
        );
        assert_eq!(
            [2.0, 6.0].map(|time| waves.bus("din", time)),
            [first, second]
        );
    }
}

#[test]
fn the_ds90cr485_balances_deskews_and_tests_itself() {
    let lanes = |flags: &str| {
        let bytes = Folder::new()
            .run(&format!(
                "simulate --link ds90cr485 --samples-per-bit 1 --words 6000 {flags}"
            ))
            .ok();
        let lane = |lane: usize| {
            bytes
                .chunks(2)
                .map(|sample| {
                    if sample[lane / 8] >> (lane % 8) & 1 == 1 {
                        '1'
                    } else {
                        '0'
                    }
                })
                .collect::<String>()
        };
        (0..9).map(lane).collect::<Vec<String>>()
    };
    // Table 3: by running disparity and the data's, whether the data is inverted.
    let (mut running, mut seen) = (0i32, BTreeMap::new());
    for frame in lanes("--at 0:bal=1 --payload random")[2]
        .as_bytes()
        .chunks(7)
    {
        let weight = |bits: &[u8]| {
            bits.iter()
                .map(|&bit| if bit == b'1' { 1 } else { -1 })
                .sum::<i32>()
        };
        let data = weight(&frame[..6]) * -weight(&frame[6..]);
        assert_eq!(
            *seen.entry((running.signum(), data > 0)).or_insert(frame[6]),
            frame[6]
        );
        running += weight(frame);
    }
    assert_eq!(
        seen.into_values().map(char::from).collect::<String>(),
        "101101"
    );
    assert!(lanes("--payload 0x0")[2].chars().all(|bit| bit == '0'));

    let deskewed = lanes("--set balance=on --at 100:ds_opt=0 --at 4196:ds_opt=1");
    assert!(
        deskewed[8].contains(&"11111001100000".repeat(2047))
            && deskewed[5].contains(&"11110001110000".repeat(2047))
    );
    assert_eq!(lanes("--at 100:ds_opt=0"), lanes(""));
    for (select, order, tap) in [(0, 15, 14), (1, 23, 18)] {
        let lane = lanes(&format!("--at 0:prbs_en=1,pat_sel={select}"))
            .remove(6)
            .into_bytes();
        assert!(
            lane.contains(&b'1')
                && lane
                    .windows(order + 1)
                    .all(|bits| (bits[0] ^ bits[order - tap] ^ bits[order]) & 1 == 0)
        );
    }
}

#[test]
fn swing_and_pre_emphasis_follow_the_pins() {
    let peak = |flags: &str| {
        let table = Folder::new()
            .run(&format!(
                "simulate --words 30 --analog --to csv --link {flags}"
            ))
            .text();
        table
            .lines()
            .filter_map(|row| row.split(',').nth(1)?.parse().ok())
            .fold(0.0, f64::max)
    };
    for (ohms, share) in [
        ("10k", 0.0),
        ("3.5k", 0.125),
        ("1750", 0.25),
        ("900", 0.5),
        ("500", 0.75),
        ("50", 1.0),
    ] {
        assert_within(
            peak(&format!("ds90cr485 --pre-emphasis {ohms}")) / 0.345 - 1.0,
            share,
            share,
        );
    }
    let cases = [
        ("scan921025", 0.29),
        ("ds92lv16", 0.5),
        ("ds90c241", 0.4),
        ("ds90c241 --at 0:vodsel=1", 0.75),
        ("ds90c241 --pre-emphasis 6k", 0.6),
    ];
    cases
        .into_iter()
        .for_each(|(flags, volts)| assert_within(peak(flags), volts, volts));
}
