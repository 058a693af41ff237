//! A link that begins late: it is found, and what came before it is accounted for.

use crate::captured::{Capture, sampled};
use crate::command::Folder;
use crate::harness::{contains, jittery, join, noise, oversample, silence};
use crate::model::{BALANCED, Chip, Lanes};
use crate::payload::{prbs, to_words};
use crate::scope::{self, Scope};
use crate::verdict::blocks;

const CHIP: Chip = Chip::Ds92lv16;

/// Random bytes, with a comma before every 50.
pub fn eight_ten(symbols: usize) -> (Vec<u64>, Lanes) {
    let mut words = Chip::StartStop(8).random_words(symbols, 1);
    words.iter_mut().step_by(50).for_each(|word| *word = 0x1bc);
    let bytes: Vec<u8> = words
        .iter()
        .flat_map(|&word| (word as u16).to_le_bytes())
        .collect();
    let line = Folder::new()
        .pipe("encode --link 8b10b --format words", &bytes)
        .ok();
    let bits = (0..10 * symbols).map(|at| line[at / 8] >> (at % 8) & 1 == 1);
    (words, vec![bits.collect()])
}

#[test]
fn a_line_code_passes_after_noise_and_leaves_none_of_it_unflagged() {
    let (block_words, sent) = blocks(0x1e);
    for (words, line) in [eight_ten(3000), (block_words, vec![sent.concat()])] {
        for seed in 0..12 {
            let line = oversample(&line, jittery(4.3 + 0.2 * seed as f64, seed), &[]);
            let capture = Capture::of(&join(&[
                &noise(1, 3000 + 7001 * seed as usize, seed),
                &line,
            ]));
            capture.assert_passes("");
            let table = capture.run("decode --to csv").text();
            let rows = table
                .lines()
                .skip(1)
                .map(|row| Vec::from_iter(row.split(',')));
            let values = rows
                .filter(|cells| cells[3].is_empty())
                .map(|cells| cells[2]);
            let unflagged =
                Vec::from_iter(values.map(|own| u64::from_str_radix(&own[2..], 16).unwrap()));
            assert!(
                unflagged.len() + 16 > words.len() && contains(&words, &unflagged),
                "{seed}"
            );
        }
    }
}

#[test]
fn a_first_run_that_is_too_short_to_lock_to_is_not_idle() {
    let line = oversample(&eight_ten(2000).1, jittery(5.3, 1), &[]);
    let first_run = vec![line[0][..50 * 53].to_vec()];
    let report = Capture::of(&join(&[&first_run, &silence(1, 30_000), &line])).report("");
    assert_eq!(report["counts"]["undecoded"], 1);
}

#[test]
fn data_lanes_that_move_before_their_clock_are_not_idle() {
    let mut lanes = sampled(BALANCED, &BALANCED.random_words(2000, 1), 5.3);
    let half = lanes[8].len() / 2;
    lanes[8][..half].fill(false);
    let capture = Capture::of(&lanes);
    capture
        .run("analyze")
        .says(1, &["lane 0 moves like data", "% unexplained"]);
    capture.assert_passes("--allow undecoded");
}

#[test]
fn frames_at_another_level_are_not_idle_and_the_advice_reads_them() {
    let words = CHIP.random_words(2000, 1);
    let mut volts = Scope::at(5.3).volts(&CHIP.transmit(&words)[0]);
    let step = volts.len() / 4;
    volts[..step].iter_mut().for_each(|own| *own -= 0.45);
    let capture = Capture::of_bytes("f32", scope::bytes(&volts));
    let report = capture.report("--link ds92lv16");
    let detail = report["events"]
        .as_array()
        .unwrap()
        .iter()
        .find(|event| event["kind"] == "undecoded");
    let (_, end) = detail.unwrap()["detail"]
        .as_str()
        .unwrap()
        .split_once("--end")
        .unwrap();
    assert!(contains(
        &capture.words(&format!("--link ds92lv16 --end {end}")),
        &words[1..490]
    ));
}

#[test]
fn a_guess_at_the_start_does_not_hide_a_link_that_comes_later() {
    const WAIT: usize = 5 << 20;
    let line = sampled(CHIP, &CHIP.random_words(3000, 1), 4.0);
    let mut beside_clock = join(&[&silence(1, WAIT), &line]);
    beside_clock.insert(
        0,
        (0..beside_clock[0].len()).map(|at| at % 72 < 36).collect(),
    );
    let sync = vec![(0..WAIT / 72 * 72).map(|at| at % 72 < 36).collect()];
    for lanes in [beside_clock, join(&[&sync, &line])] {
        assert_eq!(Capture::of(&lanes).assert_passes("")["link"], "ds92lv16");
    }
}

#[test]
fn a_burst_of_data_names_a_link_that_is_otherwise_idle() {
    let sync = |words: usize| vec![0xff; words];
    let words = [sync(12_000), CHIP.random_words(200, 1), sync(60_000)].concat();
    let report = Capture::of(&sampled(CHIP, &words, 2.9)).assert_passes("");
    assert_eq!(report["link"], "ds92lv16");
}

#[test]
fn a_prbs_that_lies_between_the_looks_bears_out_a_guess() {
    let chip = Chip::Scan921025;
    let sync = |words: usize| vec![0x1f; words];
    // It is beyond the longest start, and before the next look.
    let words = [sync(50_000), to_words(&prbs(23, 8000), chip), sync(20_000)].concat();
    let report = Capture::of(&sampled(chip, &words, 7.5)).report("");
    assert_eq!(
        [&report["verdict"], &report["link"]],
        ["pass", "scan921025"]
    );
}

#[test]
fn a_short_link_is_found_after_millions_of_samples_of_noise() {
    let coded = oversample(&vec![blocks(0x1e).1.concat()], jittery(5.3, 1), &[]);
    let clocked = sampled(BALANCED, &BALANCED.random_words(2000, 1), 5.3);
    for (line, link) in [(coded, "64b66b"), (clocked, "ds90cr485")] {
        let capture = Capture::of(&join(&[&noise(line.len(), 3_000_000, 1), &line]));
        assert_eq!(capture.assert_passes("")["link"], link);
    }
}

#[test]
fn idle_words_do_not_make_each_bit_be_read_twice() {
    let chip = Chip::StartStop(8);
    let words = [vec![0; 200], chip.random_words(5000, 1)].concat();
    let report = Capture::of(&sampled(chip, &words, 5.3)).assert_passes("");
    assert_eq!(report["options"]["bits"], "8");
}
