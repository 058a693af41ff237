//! What makes a capture pass: all of it is accounted for, and its link is known beyond doubt.

use serde_json::json;

use crate::captured::{Capture, inverted, sampled};
use crate::command::Folder;
use crate::display::VESA;
use crate::harness::{contains, jittery, join, noise, oversample, raw, silence};
use crate::model::{BALANCED, Chip, Lanes, PLAIN, levels};
use crate::payload::{prbs, to_words};
use crate::probe::Channel;
use crate::scope::Scope;
use crate::video::{panel, ramp};

const SIXTEEN: Chip = Chip::Ds92lv16;
const TEN: Chip = Chip::Scan921025;

#[test]
fn a_link_that_changes_its_rate_fails_and_gives_the_words_at_both() {
    for (chip, ratios, gap) in [
        (SIXTEEN, [5.556, 5.447], 0),
        (TEN, [4.6, 2.75], 2000),
        (SIXTEEN, [4.3, 8.6], 0),
    ] {
        let halves = [1, 2].map(|seed| chip.random_words(1500, seed));
        let [first, second] = [0, 1].map(|half| sampled(chip, &halves[half], ratios[half]));
        let capture = Capture::of(&join(&[&first, &silence(1, gap), &second]));
        let report = capture.report(&chip.flags());
        assert_eq!(report["counts"]["lock_loss"], 1, "{chip:?}");
        for (rate, ratio) in report["rates"].as_array().unwrap().iter().zip(ratios) {
            assert!((rate["samples_per_bit"].as_f64().unwrap() / ratio - 1.0).abs() < 1e-3);
        }
        let words = capture.words(&chip.flags());
        assert!(halves.iter().all(|half| contains(&words, &half[4..1496])));
    }
}

#[test]
fn a_link_that_dies_fails_unless_that_is_allowed() {
    let line = sampled(SIXTEEN, &SIXTEEN.random_words(500, 1), 11.1);
    let capture = Capture::of(&join(&[&line, &noise(1, line[0].len(), 1)]));
    let said = ["never comes back", "% unexplained"];
    capture.run("analyze --link ds92lv16").says(1, &said);
    let report = capture.assert_passes("--link ds92lv16 --allow lock_loss");
    assert_eq!(report["excused"], json!({"lock_loss": 1}));
    assert_eq!(report["events"][1]["violation"], false);
}

#[test]
fn data_that_is_not_decoded_is_a_violation_before_the_link_and_after_it() {
    let line = sampled(TEN, &TEN.random_words(1000, 1), 4.3);
    let other = oversample(&noise(1, 20_000, 1), jittery(4.3, 1), &[]);
    for parts in [[&other, &line], [&line, &other]] {
        let report = Capture::of(&join(&parts)).report("--link scan921025 --allow lock_loss");
        assert_eq!(report["verdict"], "fail");
        assert_eq!(report["counts"]["undecoded"], 1);
    }
}

#[test]
fn good_frames_among_many_bad_ones_are_suspect() {
    let mut lanes = SIXTEEN.transmit(&SIXTEEN.random_words(1600, 1));
    for frame in (1000..1600).step_by(3) {
        lanes[0][18 * frame] = false;
    }
    let capture = Capture::of(&lanes);
    let table = capture.run("decode --link ds92lv16 --to csv").text();
    let mut misread = table.lines().skip(1020).take(500);
    assert!(misread.all(|row| !row.ends_with(',')), "{table}");
}

#[test]
fn a_still_lane_is_sliced_where_the_others_are() {
    let words: Vec<u64> = (0..60).collect();
    let mut random = fastrand::Rng::with_seed(1);
    let lanes: Vec<Vec<f32>> = (PLAIN.transmit(&words).iter())
        .map(|lane| Scope::at(3.25).volts(lane))
        .collect();
    let shape = format!("({}, 9)", lanes[0].len());
    let header = format!("{{'descr': '<f4', 'fortran_order': False, 'shape': {shape}}}");
    let mut bytes = b"\x93NUMPY\x01\x00\x76\x00".to_vec();
    bytes.extend(format!("{header:117}\n").bytes());
    for sample in 0..lanes[0].len() {
        for lane in &lanes {
            bytes.extend((lane[sample] + 0.02 * (random.f32() - 0.5)).to_le_bytes());
        }
    }
    let capture = Capture::of_bytes("npy", bytes);
    capture.assert_passes("--link ds90cr485");
    assert!(contains(&capture.words("--link ds90cr485"), &words[1..59]));
}

#[test]
fn an_analog_link_may_begin_after_tri_state_or_crosstalk() {
    let words = [vec![0x1f; 60], TEN.random_words(200, 1)].concat();
    let line = Scope::at(18.8).volts(&TEN.transmit(&words)[0]);
    let crosstalk = (0..200_000).map(|at| 0.2 + 0.02 * f32::from(at / 20 % 2 == 1));
    for lead in [vec![0.0; 20_000], crosstalk.collect()] {
        let volts = lead.iter().chain(&line);
        let capture = Capture::of_bytes("f32", volts.flat_map(|own| own.to_le_bytes()).collect());
        capture.assert_passes("--link scan921025");
        assert!(contains(&capture.words(""), &words[2..259]));
    }
}

#[test]
fn rmt_on_a_link_that_was_running_is_a_note() {
    let sine = (0..1000).map(|at| (2340.0 + 900.0 * (f64::from(at) / 700.0).sin()) as u64);
    let capture = Capture::of(&sampled(SIXTEEN, &Vec::from_iter(sine), 4.9));
    let report = capture.assert_passes("--link ds92lv16");
    assert_eq!(report["excused"], json!({"false_lock_risk": 1}));
}

#[test]
fn words_before_a_slip_that_ended_rmt_are_suspect() {
    let words = [vec![0x155; 600], TEN.random_words(300, 1)].concat();
    let mut line = TEN.transmit(&words);
    // The capture begins within a frame, and the slip brings the true edge onto a false one.
    line[0].splice(12 * 300 + 4..12 * 300 + 4, [false, true]);
    line[0].drain(..4);
    let capture = Capture::of(&line);
    let table = capture.run("decode --link scan921025 --to csv").text();
    let unflagged = table.lines().filter(|row| row.ends_with(','));
    let values = unflagged.map(|row| u64::from_str_radix(&row.split(',').nth(2).unwrap()[2..], 16));
    let values: Vec<u64> = values.map(Result::unwrap).collect();
    assert!(
        values.len() > 280 && contains(&words[290..], &values),
        "{table}"
    );
}

#[test]
fn a_pattern_that_nobody_demanded_may_pause_change_or_sit_in_packets() {
    let pattern = |order, words: usize| to_words(&prbs(order, 16 * words), SIXTEEN);
    let long = pattern(15, 9000);
    let mut overwritten = long.clone();
    (0..9000)
        .step_by(200)
        .for_each(|at| overwritten[at] = 0xa55a);
    let packet = |first: u64| [0x5555, 0x5555].into_iter().chain(first..first + 250);
    let payloads = [
        (0..8).flat_map(|number| packet(250 * number)).collect(),
        [pattern(7, 500), pattern(15, 500)].concat(),
        [&long[..5000], &[0; 70_000], &long[5000..]].concat(),
        overwritten,
        [&long[..5000], &long[4999..]].concat(),
        (0..3000).chain(2999..6000).collect(),
        pattern(7, 1010).repeat(3),
    ];
    for words in payloads {
        let report = Capture::of(&sampled(SIXTEEN, &words, 2.71)).assert_passes("--link ds92lv16");
        assert!(report["prbs"]["interruptions"].as_u64() > Some(0));
    }
}

#[test]
fn wrong_bits_in_a_running_pattern_fail_however_many_are_in_a_word() {
    for wrong in [0x0100u64, 0x0f00, 0xffff] {
        let mut words = to_words(&prbs(15, 16 * 6000), SIXTEEN);
        words[3000] ^= wrong;
        let report = Capture::of(&SIXTEEN.transmit(&words)).report("");
        assert_eq!(report["prbs"]["errors"], wrong.count_ones());
        assert_eq!(report["verdict"], "fail");
    }
}

#[test]
fn a_link_is_found_after_noise_and_after_a_long_silence() {
    let synced = [vec![0x1f; 150], TEN.random_words(400, 1)].concat();
    let counted: Vec<u64> = (0..1600).collect();
    let cases = [
        (TEN, synced, 29.2, noise(1, 85_000, 1)),
        (
            SIXTEEN,
            SIXTEEN.random_words(2000, 1),
            4.31,
            silence(1, 4_400_000),
        ),
        (Chip::Ds90c241, counted, 2.58, silence(1, 157_000)),
    ];
    for (chip, words, ratio, lead) in cases {
        let capture = Capture::of(&join(&[&lead, &sampled(chip, &words, ratio)]));
        let report = capture.assert_passes("");
        assert_eq!(report["link"], chip.naming().0);
        assert!(report["coverage"]["quiet"].as_f64() > Some(0.25));
        assert!(contains(&capture.words(""), &words[2..words.len() - 1]));
    }
}

#[test]
fn a_poor_duty_cycle_costs_no_word_and_is_told() {
    let words: Vec<u64> = (0..450).collect();
    let mut line = sampled(TEN, &words, 37.2);
    let late = line[0].clone();
    (12..late.len()).for_each(|at| line[0][at] &= late[at - 12]);
    let capture = Capture::of(&line);
    let said = ["highs are 0.32 bit too short"];
    capture.run("analyze --link scan921025").says(0, &said);
    assert!(contains(
        &capture.words("--link scan921025"),
        &words[1..449]
    ));
}

#[test]
fn an_idle_link_is_the_chip_whose_bits_its_pulses_fit() {
    let words = [TEN.random_words(12, 1), vec![0x3ff; 500]].concat();
    let report = Capture::of(&sampled(TEN, &words, 28.8)).assert_passes("");
    assert_eq!(report["link"], "scan921025");
}

/// Camera Link with one 8-bit tap, in frames of 64x24.
fn camera(pixel: &mut impl FnMut(usize) -> u64) -> Lanes {
    const PORT_A: [u64; 8] = [0, 1, 2, 3, 4, 6, 27, 5];
    const SLOTS: [[u64; 7]; 4] = [
        [7, 6, 4, 3, 2, 1, 0],
        [18, 15, 14, 13, 12, 9, 8],
        [26, 25, 24, 22, 21, 20, 19],
        [23, 17, 16, 11, 10, 5, 27],
    ];
    let mut lanes = vec![Vec::new(); 5];
    for clock in 0..80 * 31 * 4 {
        let (x, y) = (clock % 80, clock / 80 % 31);
        let in_frame = (4..28).contains(&y);
        let mut word = u64::from(in_frame) << 25;
        if in_frame && (8..72).contains(&x) {
            let grey = pixel(x - 8);
            word |= 1 << 24 | 1 << 26;
            word |= (0..8)
                .map(|bit| (grey >> bit & 1) << PORT_A[bit])
                .sum::<u64>();
        }
        for (lane, slots) in lanes.iter_mut().zip(SLOTS) {
            lane.extend(slots.map(|pin| word >> pin & 1 == 1));
        }
        lanes[4].extend(levels("1100011"));
    }
    oversample(&lanes, jittery(3.3, 1), &[])
}

#[test]
fn a_camera_is_known_by_its_picture_and_dark_noise_gets_no_advice() {
    let mut random = fastrand::Rng::with_seed(1);
    for lanes in [
        camera(&mut |x| 4 * x as u64),
        camera(&mut |_| random.u64(2..20)),
    ] {
        let report = Capture::of(&lanes).assert_passes("");
        assert_eq!(report["link"], "camera-link");
        assert_eq!(
            [&report["video"]["width"], &report["video"]["height"]],
            [64, 24]
        );
        assert_eq!(report["diagnosis"], json!([]));
    }
}

#[test]
fn a_swap_that_was_found_is_told_and_one_that_is_stated_is_not() {
    let told = [
        "the pair or the probe is reversed",
        "a real receiver would not lock",
    ];
    let line = inverted(&sampled(SIXTEEN, &SIXTEEN.random_words(500, 1), 4.3));
    Capture::of(&line).run("analyze").says(0, &told);

    let mut lanes = panel(VESA, 2, |_| 293, ramp);
    lanes[4] = inverted(&lanes).remove(4);
    let capture = Capture::of(&oversample(&lanes, jittery(3.3, 1), &[]));
    capture.run("analyze").says(0, &told);
    let report = capture.assert_passes("--link vesa-24 --swapped clock");
    assert_eq!(
        (&report["video"]["width"], &report["diagnosis"]),
        (&json!(256), &json!([]))
    );
}

/// 64b/66b as Ethernet sends it, with every third block of this type and nothing else.
pub fn blocks(control_type: u64) -> (Vec<u64>, Vec<Vec<bool>>) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut scrambled = vec![true; 58];
    let (mut words, mut blocks) = (Vec::new(), Vec::new());
    for index in 0..600 {
        let is_control = index % 3 == 0;
        let word = if is_control {
            control_type
        } else {
            random.u64(..)
        };
        for bit in 0..64 {
            let end = scrambled.len();
            scrambled.push((word >> bit & 1 == 1) ^ scrambled[end - 39] ^ scrambled[end - 58]);
        }
        words.push(word);
        blocks.push(
            [
                &[is_control, !is_control],
                &scrambled[scrambled.len() - 64..],
            ]
            .concat(),
        );
    }
    (words, blocks)
}

#[test]
fn sixty_four_shows_its_polarity_and_order_by_its_block_types() {
    let (words, sent) = blocks(0x1e);
    for reversed in [0..0, 0..66, 2..66] {
        let mut sent = sent.clone();
        sent.iter_mut()
            .for_each(|block| block[reversed.clone()].reverse());
        let upright = vec![sent.concat()];
        for line in [inverted(&upright), upright] {
            let capture = Capture::of(&oversample(&line, jittery(4.3, 1), &[]));
            capture.assert_passes("");
            assert!(contains(&capture.words(""), &words[2..599]), "{reversed:?}");
        }
    }
    let unknown = Capture::of(&vec![blocks(0x1f).1.concat()]).report("--link 64b66b");
    assert!(unknown["counts"]["code"].as_u64() >= Some(199));
}

#[test]
fn faults_on_the_edges_of_buffers_show_their_period() {
    let words = SIXTEEN.random_words(4000, 1);
    let mut line = oversample(&SIXTEEN.transmit(&words), Channel::clean(4.0), &[]);
    for buffer in [1, 3, 5, 7, 8, 9, 12, 14, 16] {
        let frame = buffer * 16_384 / 72 * 72;
        line[0][frame..frame + 4].fill(false);
    }
    let said = ["repeat every 16,384 samples"];
    Capture::of(&line).run("analyze").says(1, &said);
}

#[test]
fn channels_that_move_and_are_not_used_are_listed() {
    let line = sampled(SIXTEEN, &SIXTEEN.random_words(500, 1), 4.3);
    let slow = vec![(0..line[0].len()).map(|at| at / 900 % 2 == 1).collect()];
    let lanes = [slow, silence(1, line[0].len()), line].concat();
    let coverage = &Capture::of(&lanes).assert_passes("")["coverage"];
    assert_eq!(coverage["unused_channels"], json!(["0"]));
    assert!(coverage["decoded"].as_f64() > Some(0.99));
}

#[test]
fn a_damaged_balanced_link_does_not_pass_as_an_unbalanced_one() {
    let sound = BALANCED.transmit(&BALANCED.random_words(3000, 1));
    let mut random = fastrand::Rng::with_seed(1);
    let (mut noisy, mut dying) = (sound.clone(), sound);
    for lane in 0..8 {
        (noisy[lane].iter_mut()).for_each(|bit| *bit ^= random.u8(..100) == 0);
        dying[lane][7 * 1500..].fill(false);
    }
    for mut lanes in [noisy, dying] {
        lanes[8] = levels("1100011").repeat(3000);
        let capture = Capture::of(&lanes);
        let report = capture.report("");
        assert_eq!(
            [&report["verdict"], &report["options"]["balance"]],
            ["fail", "on"]
        );
        assert!(!report["diagnosis"].to_string().contains("balance=off"));
        capture
            .run("analyze --link ds90cr485")
            .says(1, &["--set balance=on"]);
    }
}

#[test]
fn a_checkerboard_keeps_the_balance_rule_only_by_accident() {
    let words = [0x5555_5555_5555, 0xaaaa_aaaa_aaaa].repeat(1500);
    let report = Capture::of(&PLAIN.transmit(&words)).report("");
    assert_eq!(report["options"]["balance"], "off");
}

#[test]
fn an_alias_has_its_own_clock_range() {
    let capture = Capture::of(&PLAIN.transmit(&PLAIN.random_words(300, 1)));
    capture.assert_passes("--link ds90cr483 --bit-rate 280M");
    let said = ["clock_range", "ds90cr483, ds90cr484"];
    capture
        .run("analyze --link ds90cr485 --bit-rate 280M")
        .says(1, &said);
}

#[test]
fn only_a_named_or_a_standard_rate_has_an_offset() {
    let capture = Capture::of(&sampled(SIXTEEN, &SIXTEEN.random_words(3000, 1), 5.37));
    let offset = |flags| capture.report(flags)["jitter"]["frequency_offset_ppm"].as_f64();
    assert_eq!(offset("--sample-rate 5G"), None);
    assert!(offset("--sample-rate 4.833G").is_some_and(|ppm| ppm.abs() < 10.0));
}

#[test]
fn a_folders_other_files_are_skipped_and_counted() {
    let line = SIXTEEN.transmit(&SIXTEEN.random_words(500, 1));
    let folder = Folder::with("night/a.bits", raw(&line));
    for name in ["README.md", "make.sh", "run", "LICENSE-MIT"] {
        folder.write(&format!("night/{name}"), "#!/bin/sh\n");
    }
    let said = ["1 capture: 1 passed", "4 files skipped"];
    folder.run("analyze night").says(0, &said);
    folder.run("analyze night/make.sh").says(1, &["no_lock"]);
}

#[test]
fn a_counter_that_fits_upside_down_for_a_while_is_not_called_swapped() {
    let words: Vec<u64> = (9000..10_500).collect();
    let report = Capture::of(&SIXTEEN.transmit(&words)).report("");
    assert_eq!(report["detection"]["invert"], false);
}

#[test]
fn a_word_that_is_cut_within_its_last_bit_is_given_as_a_suspect() {
    let words = PLAIN.random_words(100, 1);
    let lanes = sampled(PLAIN, &words, 20.0);
    for (cut, count, flags) in [(0, 100, ""), (13, 100, "suspect"), (25, 99, "")] {
        let cut_short = |lane: &Vec<bool>| lane[..100 * 7 * 20 - cut].to_vec();
        let capture = Capture::of(&lanes.iter().map(cut_short).collect());
        capture.assert_passes("--link ds90cr485");
        assert_eq!(capture.words("--link ds90cr485"), words[..count]);
        let table = capture.run("decode --link ds90cr485 --to csv").text();
        assert_eq!(table.trim_end().rsplit(',').next(), Some(flags), "{cut}");
    }
}
