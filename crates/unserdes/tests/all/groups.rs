//! Links of seven slots with a clock for each group of lanes, and with only some lanes probed.

use crate::harness::raw;
use crate::model::{Lanes, levels};
use crate::senders::*;

const SLOTS: [[usize; 7]; 4] = [
    [7, 6, 4, 3, 2, 1, 0],
    [18, 15, 14, 13, 12, 9, 8],
    [26, 25, 24, 22, 21, 20, 19],
    [23, 17, 16, 11, 10, 5, 27],
];
const PORTS: [[usize; 8]; 3] = [
    [0, 1, 2, 3, 4, 6, 27, 5],
    [7, 8, 9, 12, 13, 14, 10, 11],
    [15, 18, 19, 20, 21, 22, 16, 17],
];

/// A chip's word, with its three timing bits on top of up to three ports.
fn word(ports: &[u64], timing: u64) -> u64 {
    let placed = |(&port, places): (&u64, [usize; 8])| {
        (0..8).map(move |bit| (port >> bit & 1) << places[bit])
    };
    ports.iter().zip(PORTS).flat_map(placed).sum::<u64>() | timing << 24
}

/// Four lanes and their clock.
fn chip(words: &[u64]) -> Lanes {
    let lane = |slots: &[usize; 7]| {
        words
            .iter()
            .flat_map(|word| slots.map(|bit| word >> bit & 1 == 1))
            .collect()
    };
    let mut lanes: Lanes = SLOTS.iter().map(lane).collect();
    lanes.push(levels("1100011").repeat(words.len()));
    lanes
}

/// Each chip's lanes and clock for some frames of a camera whose taps have 8 bits.
fn camera(sent: &Rows, taps: usize, frames: usize) -> Vec<Lanes> {
    let of_chip = |first: usize| {
        let mut words = vec![0; 60];
        for line in sent {
            words.extend([word(&[], 0b010); 9]);
            words.extend(
                line.chunks(taps)
                    .map(|pixels| word(&pixels[first..taps.min(first + 3)], 0b111)),
            );
        }
        words.extend([word(&[], 0b010); 9]);
        chip(&words.repeat(frames))
    };
    (0..taps).step_by(3).map(of_chip).collect()
}

#[test]
fn the_published_medium_word_is_sent_and_read() {
    let [x, y] = [word(&[0x81, 0x42, 0x24], 7), word(&[0x01, 0x80, 0xc3], 7)];
    assert_eq!([x, y], [0x7480521, 0x7078801]);
    let slots = [
        "0000001", "0000001", "1111001", "0000110", "0000001", "1100000", "1110000", "0111000",
        "1100011", "1100011",
    ];
    let lanes: Lanes = slots.iter().map(|text| levels(text).repeat(50)).collect();
    let folder = saved(&lanes);
    assert_eq!(
        rows(&folder, "--link camera-link-medium"),
        vec![vec![y << 28 | x]; 50]
    );
    let again = folder
        .run("transcode line.logic16 --link camera-link-medium --out-link camera-link-medium");
    assert!(again.ok() == raw(&lanes));
}

#[test]
fn medium_and_full_are_lined_up_by_their_lines() {
    for (link, taps) in [("camera-link-medium", 4), ("camera-link-full", 8)] {
        let sent = picture(160, 7, 8, 1);
        let mut chips = camera(&sent, taps, 3);
        // The last chip's cable is two words and a bit longer.
        chips
            .last_mut()
            .unwrap()
            .iter_mut()
            .for_each(|lane| *lane = delayed(lane, 17));
        let lanes = chips.concat();
        for folder in [
            saved(&lanes),
            sampled(
                &lanes,
                3.4,
                &[0.0, 0.1, 0.0, 0.0, 0.0, 0.4, 0.4, 0.5, 0.4, 0.4],
            ),
        ] {
            assert_detected(&folder, link);
            assert!(first_picture(&folder, "line.logic16", 8) == sent, "{link}");
            assert!(
                first_picture(&folder, &format!("line.logic16 --link {link}"), 8) == sent,
                "{link}"
            );
        }
    }
}

#[test]
fn a_data_lane_with_the_clock_s_pattern_is_no_second_clock() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut lanes: Lanes = (0..10)
        .map(|_| (0..700).map(|_| random.bool()).collect())
        .collect();
    lanes[1] = levels("1100011").repeat(100);
    lanes[8] = lanes[1].clone();
    let (folder, link) = (saved(&lanes), "--link ds90cr485");
    let named = rows(&folder, &format!("{link} --lanes 0..7 --clock 8"));
    assert!(named.len() == 100 && rows(&folder, link) == named);
}

#[test]
fn planted_faults_are_counted_exactly() {
    let mut lanes = camera(&picture(160, 7, 8, 2), 4, 4).concat();
    lanes[4][7 * 300 + 2] ^= true;
    lanes[9][7 * 500] ^= true;
    lanes[7][7 * 900 + 1] ^= true;
    lanes[7][7 * 901 + 2] ^= true;
    let expected = [
        ("clock_pattern", 300, None),
        ("clock_pattern", 500, None),
        ("alignment", 901, Some(4)),
    ];
    assert_faults(&report(&saved(&lanes), ""), &expected);

    lanes[9][7 * 1200..].fill(false);
    assert_eq!(
        report(&saved(&lanes), "--link camera-link-medium")["counts"]["lock_loss"],
        1
    );
}

#[test]
fn the_lanes_that_were_probed_give_their_bits_and_the_rest_are_unknown() {
    let sent: Vec<u64> = picture(500, 1, 28, 3).concat();
    let lanes = chip(&sent);
    let folder = sampled(&vec![lanes[2].clone(), lanes[4].clone()], 6.3, &[]);
    assert_eq!(
        assert_detected(&folder, "seven-to-one")["detection"]["confidence"],
        "likely"
    );

    let flags = "--link channel-link-28 --lanes none,none,0,none";
    let probed: u64 = SLOTS[2].iter().map(|bit| 1 << bit).sum();
    let known: Rows = sent.iter().map(|word| vec![word & probed]).collect();
    assert!(holds(&rows(&folder, flags), inner(&known)));
    folder
        .run(&format!("analyze line.logic16 {flags}"))
        .says(0, &["D0..D18 D23 D27 were not probed"]);

    let clock = sampled(&lanes[4..].to_vec(), 6.3, &[]);
    clock
        .run("analyze line.logic16 --sample-rate 837.9M")
        .says(1, &["7:1 clock lane", "word clock 19"]);
    clock
        .run("analyze line.logic16 --link vesa-24 --lanes none")
        .says(0, &["D0..D27 were not probed"]);
}

#[test]
fn a_chip_that_drops_a_word_in_its_first_lines_is_out_of_step() {
    let mut chips = camera(&picture(256, 12, 8, 1), 4, 3);
    for lane in &mut chips[0] {
        lane.drain(7 * 300..7 * 301);
        lane.extend_from_within(..7);
    }
    let flags = "--link camera-link-medium --lanes 0..3,5..8 --clock 4,9";
    assert_eq!(
        report(&saved(&chips.concat()), flags)["counts"]["lock_loss"],
        1
    );
}

#[test]
fn both_legs_of_a_clock_and_of_one_lane_are_not_three_lanes() {
    let lanes = camera(&picture(64, 8, 8, 1), 2, 3).remove(0);
    let opposite = |lane: &Vec<bool>| lane.iter().map(|bit| !bit).collect();
    let [data, clock] = [&lanes[0], &lanes[4]];
    let legs = vec![clock.clone(), opposite(clock), data.clone(), opposite(data)];
    let found = report(&sampled(&legs, 6.25, &[]), "");
    let options = found["detection"]["command"].as_str().unwrap();
    let has_pairs = options.contains("--lanes-n 3") && options.contains("--clock 0 --clock-n 1");
    assert!(has_pairs, "{options}");
}

#[test]
fn groups_read_the_same_everywhere() {
    let lanes = camera(&picture(1600, 40, 8, 4), 8, 45).concat();
    assert_same_everywhere(&lanes, "--link camera-link-full");
}
