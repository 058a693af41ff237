//! Test patterns and line codes, against naive generators.

use serde_json::Value;

use crate::command::{Folder, hex_words};
use crate::harness::{jittery, join, noise, oversample, raw};
use crate::model::{BALANCED, Chip, levels};

pub fn prbs(order: usize, count: usize) -> Vec<bool> {
    let tap = [(7, 6), (9, 5), (11, 9), (15, 14), (23, 18), (31, 28)]
        .into_iter()
        .find(|known| known.0 == order)
        .unwrap()
        .1;
    let mut bits = noise(1, order, 5).remove(0);
    (order..count).for_each(|at| bits.push(bits[at - order] ^ bits[at - tap]));
    bits
}

pub fn to_words(bits: &[bool], chip: Chip) -> Vec<u64> {
    bits.chunks_exact(chip.word_bits() as usize)
        .map(|bits| {
            bits.iter()
                .rev()
                .fold(0, |word, &bit| word << 1 | u64::from(bit))
        })
        .collect()
}

fn analyze(chip: Chip, words: &[u64]) -> Value {
    let folder = Folder::with("line", raw(&chip.transmit(words)));
    let (mut report, args) = (
        folder
            .run(&format!("analyze line {} --json", chip.flags()))
            .json(),
        format!("analyze {} --json", chip.flags()),
    );
    report["input"] = "-".into();
    assert_eq!(folder.pipe(&args, &folder.read("line")).json(), report);
    report
}

#[test]
fn each_flipped_bit_counts_once() {
    for (order, chip, inverted) in [
        (7, Chip::Scan921025, false),
        (9, Chip::Ds92lv16, true),
        (11, Chip::Ds90c241, false),
        (15, BALANCED, true),
        (23, Chip::Ds92lv16, false),
        (31, BALANCED, false),
    ] {
        let mut bits: Vec<bool> = prbs(order, 2_400_000)
            .into_iter()
            .map(|bit| bit ^ inverted)
            .collect();
        let flips = [10, 1_000_000, 1_000_000 + order, 2_399_990];
        flips.iter().for_each(|&at| bits[at] ^= true);
        let report = analyze(chip, &to_words(&bits, chip));
        let found = &report["prbs"];
        assert!(
            found["pattern"] == format!("prbs{order}") && found["inverted"] == inverted,
            "{found}"
        );
        assert!(
            found["errors"] == 4
                && found["slips"] == 0
                && found["bits"] == 2_400_000
                && report["counts"]["prbs"] == 4,
            "{found}"
        );
        let events = report["events"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|event| event["kind"] == "prbs");
        assert!(
            events
                .map(|event| event["sample"].as_u64().unwrap() as usize)
                .eq(flips.map(|at| at / chip.word_bits() as usize * chip.frame_bits()))
        );
        assert!(found["errors_by_bit"][10 % chip.word_bits() as usize].as_u64() >= Some(1));
        assert!((found["error_rate_bound"].as_f64().unwrap() * 2.4e6 - 9.154).abs() < 0.03);
    }
}

#[test]
fn a_slip_is_not_errors_and_a_burst_is_not_a_slip() {
    let mut bits = prbs(23, 400_000);
    bits[300_000..300_040]
        .iter_mut()
        .for_each(|bit| *bit ^= true);
    let mut words = [vec![0xff; 1024], to_words(&bits, Chip::Ds92lv16)].concat();
    words.remove(9000);
    let found = &analyze(Chip::Ds92lv16, &words)["prbs"];
    assert!(found["errors"] == 40 && found["slips"] == 1, "{found}");
}

#[test]
fn a_raw_lane_is_checked_too() {
    let mut bits = prbs(15, 200_000);
    [5000, 90_000, 150_001]
        .into_iter()
        .for_each(|at| bits[at] ^= true);
    for line in [
        vec![bits.clone()],
        oversample(&vec![bits], jittery(3.7, 1), &[]),
    ] {
        let report = Folder::new()
            .pipe("analyze --format bits --json", &raw(&line))
            .json();
        assert!(
            report["link"] == "nrz"
                && report["prbs"]["pattern"] == "prbs15"
                && report["prbs"]["errors"] == 3,
            "{}",
            report["prbs"]
        );
    }
}

#[test]
fn a_dropout_costs_no_pattern_errors() {
    let line = Chip::Ds92lv16.transmit(&to_words(&prbs(23, 160_000), Chip::Ds92lv16));
    let report = Folder::new()
        .pipe(
            "analyze --link ds92lv16 --json",
            &raw(&join(&[&line, &noise(1, 999, 1), &line])),
        )
        .json();
    assert!(
        report["prbs"]["errors"] == 0
            && report["prbs"]["slips"] == 0
            && report["counts"]["lock_loss"] == 1,
        "{}",
        report["prbs"]
    );
}

#[test]
fn a_counter_shows_errors_and_lost_words_but_may_restart() {
    let mut words: Vec<u64> = (0..5000).map(|count| count % 1024).chain(0..700).collect();
    words[2000] ^= 0b101;
    words.remove(3000);
    let found = &analyze(Chip::Scan921025, &words)["prbs"];
    assert!(
        found["pattern"] == "counter"
            && found["errors"] == 2
            && found["slips"] == 1
            && found["errors_by_bit"][2] == 1,
        "{found}"
    );
    assert!(analyze(Chip::Scan921025, &Chip::Scan921025.random_words(5000, 1))["prbs"].is_null());
}

/// Symbols from the tables of IEEE 802.3 clause 36, in an order that keeps running disparity.
const SYMBOLS: [(&str, u64); 10] = [
    ("0011111010", 0x1bc),
    ("1001000101", 0x050),
    ("1001110100", 0x000),
    ("1010101010", 0x0b5),
    ("1000110111", 0x0f1),
    ("0001110001", 0x0e7),
    ("1110101000", 0x1f7),
    ("1100011001", 0x023),
    ("0011111001", 0x13c),
    ("1101001000", 0x0eb),
];

#[test]
fn eight_ten_as_a_link_and_as_a_payload() {
    let (mut bits, words) = (
        levels(&SYMBOLS.map(|symbol| symbol.0).concat()).repeat(100),
        SYMBOLS.map(|symbol| symbol.1).repeat(100),
    );
    let folder = Folder::with(
        "words.hex",
        words
            .iter()
            .map(|word| format!("{word:x}\n"))
            .collect::<String>(),
    );
    assert!(folder.run("encode words.hex --link 8b10b").ok() == raw(&vec![bits.clone()]));
    let sampled = raw(&oversample(
        &vec![bits[3..].to_vec()],
        jittery(4.31, 1),
        &[],
    ));
    assert_eq!(
        hex_words(&folder.pipe("decode --to hex", &sampled).text()),
        words[1..]
    );

    bits[5030..5040].fill(true);
    bits[7020..7030].iter_mut().for_each(|bit| *bit ^= true);
    let in_serializer = raw(&Chip::Scan921025.transmit(&to_words(&bits, Chip::Scan921025)));
    for (link, line) in [("8b10b", raw(&vec![bits])), ("scan921025", in_serializer)] {
        let report = folder
            .pipe(&format!("analyze --link {link} --json"), &line)
            .json();
        let faults: Vec<_> = report["events"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|event| event["kind"] == "code")
            .map(|event| event["word"].as_u64().unwrap())
            .collect();
        assert_eq!(
            (&faults[..2], &report["commas"]),
            (&[503, 702][..], &200.into()),
            "{link}"
        );
        assert!(faults.len() <= 3);
    }
}

#[test]
fn sixty_four_sixty_six_is_locked_to_and_descrambled() {
    let words: Vec<u64> = Chip::StartStop(32)
        .random_words(500, 1)
        .into_iter()
        .map(|word| word.wrapping_mul(0x9e37_79b9_7f4a_7c15))
        .collect();
    let (mut line, mut sent) = (Vec::new(), vec![true; 58]);
    for word in &words {
        line.extend([false, true]);
        for bit in 0..64 {
            sent.push((word >> bit & 1 == 1) ^ sent[sent.len() - 39] ^ sent[sent.len() - 58]);
            line.push(sent[sent.len() - 1]);
        }
    }
    let folder = Folder::with(
        "words",
        words
            .iter()
            .flat_map(|word| word.to_le_bytes())
            .collect::<Vec<u8>>(),
    );
    assert!(folder.run("encode words --link 64b66b").ok() == raw(&vec![line.clone()]));
    line[66 * 300] = true;
    let ran = folder.pipe("decode --to hex", &raw(&vec![line[5..].to_vec()]));
    ran.says(
        1,
        &[
            "--link 64b66b",
            "code at sample 19,795, word 299",
            "with 1 code",
        ],
    );
    assert_eq!(hex_words(&ran.text()), words[1..]);
}

#[test]
fn a_demanded_pattern_that_stops_is_a_fault() {
    let chip = Chip::Ds92lv16;
    let sequence = to_words(&prbs(15, 16 * 5000), chip);
    for (name, pattern) in [("prbs15", sequence), ("counter", (0..5000).collect())] {
        let words = [pattern, chip.random_words(5000, 1)].concat();
        let folder = Folder::with("line", raw(&chip.transmit(&words)));
        folder.run("analyze line --link ds92lv16").ok();
        folder
            .run(&format!("analyze line --link ds92lv16 --payload {name}"))
            .says(1, &["1 slip", "5,000"]);
    }
}
