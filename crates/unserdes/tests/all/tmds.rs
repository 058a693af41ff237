//! DVI and HDMI.

use crate::harness::{cut, raw};
use crate::senders::*;

const DE: u64 = 1 << 26;

fn frames(sent: &Rows, is_hdmi: bool) -> Rows {
    [&tmds(sent, is_hdmi)[..]; 3].concat()
}

fn pixels(words: &Rows) -> Vec<u64> {
    words
        .iter()
        .filter(|word| word[0] & DE != 0)
        .map(|word| word[0] & 0xff_ffff)
        .collect()
}

#[test]
fn the_transmitter_gives_the_published_symbols() {
    let symbols = tmds(&vec![vec![0x00, 0x00, 0xff, 0x10, 0x55, 0xa7]], false);
    let blue: Vec<u64> = symbols[symbols.len() - 6..]
        .iter()
        .map(|row| row[0])
        .collect();
    assert_eq!(blue, [0x100, 0x3ff, 0x200, 0x1f0, 0x133, 0x037]);
}

#[test]
fn dvi_and_hdmi_give_their_picture_and_no_fault_whatever_the_skew() {
    let flat = vec![vec![0x55_55_ab; 700]; 4];
    for (sent, is_hdmi) in [
        (picture(64, 8, 24, 1), false),
        (picture(64, 8, 24, 2), true),
        (flat.clone(), false),
        (flat, true),
    ] {
        let lanes = tmds_lanes(&frames(&sent, is_hdmi));
        let mut skewed = lanes.clone();
        for (lane, bits) in [(0, 3), (1, 27), (2, 14)] {
            skewed[lane] = delayed(&lanes[lane], bits);
        }
        for folder in [
            saved(&lanes),
            saved(&skewed),
            sampled(&skewed, 4.3, &[0.2, 0.5, 0.7]),
            sampled(&lanes[..3].to_vec(), 5.1, &[]),
        ] {
            let found = assert_detected(&folder, "tmds");
            assert_eq!(found["counts"].get("crc"), None);
            assert!(first_picture(&folder, "line.logic16", 8) == sent);
        }
    }
}

#[test]
fn a_capture_may_begin_in_any_period() {
    let sent = picture(40, 4, 24, 3);
    let symbols = frames(&sent, true);
    let (lanes, line) = (tmds_lanes(&symbols), symbols.len() / 21);
    for first in (3 * line..4 * line).step_by(3) {
        let folder = saved(&cut(&lanes, 10 * first..));
        assert_faults(&report(&folder, "--link tmds"), &[]);
        let read = pixels(&rows(&folder, "--link tmds"));
        // Only a guard band that has lost its preamble can pass for pixels.
        let after_guard = &read[if first + 42 >= 4 * line { 2 } else { 0 }..];
        assert!(
            [&sent.concat()[..]; 3].concat().ends_with(after_guard),
            "{first}"
        );
    }
}

#[test]
fn flat_colours_whose_symbols_are_a_guard_band_s_are_pixels() {
    for colour in [0x55_55_55, 0xab_ab_ab] {
        let lanes = tmds_lanes(&frames(&vec![vec![colour; 96]; 8], false));
        // From the middle of a line.
        let folder = sampled(&cut(&lanes, 10 * (4 * 138 + 80)..), 4.3, &[]);
        assert_detected(&folder, "tmds");
        assert!(pixels(&rows(&folder, "")).iter().all(|&own| own == colour));
    }
}

#[test]
fn decoding_and_encoding_again_gives_the_same_line() {
    let lanes = tmds_lanes(&frames(&picture(32, 4, 24, 4), true));
    assert!(
        saved(&lanes)
            .run("transcode line.logic16 --out-link tmds")
            .ok()
            == raw(&lanes)
    );
}

#[test]
fn planted_faults_are_counted_exactly() {
    let mut symbols = frames(&picture(200, 6, 24, 5), false);
    let line = |index: usize| index * 242;
    // No symbol, a pixel's byte sent the other way up, and a token among pixels.
    symbols[line(3) + 100][1] = 0x155;
    symbols[line(4) + 5][2] = 0x155;
    symbols[line(5) + 100][0] ^= 0x2ff;
    symbols[line(6) + 100][2] = TOKENS[0];
    let expected = [
        ("code", line(3) + 100, Some(1)),
        ("code", line(4) + 5, Some(2)),
        ("dc_balance", line(5) + 100, Some(0)),
        ("alignment", line(6) + 100, Some(2)),
    ];
    assert_faults(&report(&saved(&tmds_lanes(&symbols)), ""), &expected);
}

#[test]
fn a_lane_that_dies_or_slips_loses_the_lock_and_is_named() {
    let lanes = tmds_lanes(&frames(&picture(200, 6, 24, 6), false));
    let at = lanes[0].len() / 2;
    let (mut dead, mut slipped) = (lanes.clone(), lanes.clone());
    dead[1][at..].fill(false);
    slipped[1][at..].copy_from_slice(&delayed(&lanes[1], 3)[at..]);
    for lanes in [dead, slipped] {
        let faults = violations(&report(&saved(&lanes), ""));
        let losses: Vec<_> = faults
            .iter()
            .filter(|own| own.0 == "lock_loss")
            .map(|own| own.2)
            .collect();
        assert_eq!(losses, [Some(1)], "{faults:?}");
    }
}

#[test]
fn a_swapped_pair_and_lanes_in_reverse_are_undone() {
    let sent = picture(64, 8, 24, 7);
    let mut lanes = tmds_lanes(&frames(&sent, false));
    lanes[1].iter_mut().for_each(|bit| *bit ^= true);
    lanes.swap(0, 2);
    let folder = saved(&lanes);
    assert!(
        assert_detected(&folder, "tmds")["diagnosis"][0]
            .as_str()
            .unwrap()
            .contains("swapped on lane 1")
    );
    assert!(first_picture(&folder, "line.logic16", 8) == sent);
}

#[test]
fn hdmi_shows_every_swapped_pair_and_which_lane_is_red() {
    let sent = picture(64, 8, 24, 10);
    let sound = tmds_lanes(&frames(&sent, true));
    for mistakes in 1..16 {
        let mut lanes = sound.clone();
        for lane in (0..3).filter(|lane| mistakes >> lane & 1 == 1) {
            lanes[lane].iter_mut().for_each(|bit| *bit ^= true);
        }
        if mistakes >= 8 {
            lanes.swap(1, 2);
        }
        let folder = saved(&lanes);
        assert_detected(&folder, "tmds");
        assert!(
            first_picture(&folder, "line.logic16", 8) == sent,
            "{mistakes}"
        );

        let named = report(&folder, "--link tmds --lanes 0..2 --clock 3");
        assert_eq!(named["counts"]["miswired"], 1, "{mistakes}");
        let advice = named["diagnosis"][0].as_str().unwrap();
        let flags = format!(
            "line.logic16 --link tmds {}",
            advice.rsplit(": ").next().unwrap()
        );
        assert!(first_picture(&folder, &flags, 8) == sent, "{advice}");
    }
}

#[test]
fn a_lane_that_drops_a_whole_symbol_is_lined_up_again_and_no_wrong_word_is_unmarked() {
    let sent = picture(200, 60, 24, 11);
    let mut lanes = tmds_lanes(&frames(&sent, false));
    lanes[1].drain(50_000..50_010);
    lanes[1].extend([false; 10]);
    let folder = saved(&lanes);
    assert_eq!(report(&folder, "")["counts"]["lock_loss"], 1);
    let colours: std::collections::HashSet<u64> = sent.concat().into_iter().collect();
    let words: Rows = unmarked_rows(&folder, "");
    assert!(pixels(&words).len() > sent.concat().len());
    assert!(pixels(&words).iter().all(|pixel| colours.contains(pixel)));
}

#[test]
fn one_lane_and_the_clock_give_one_colour() {
    let sent = picture(64, 8, 24, 8);
    let lanes = tmds_lanes(&frames(&sent, true));
    let folder = sampled(&vec![lanes[0].clone(), lanes[3].clone()], 6.1, &[]);
    let found = assert_detected(&folder, "tmds");
    assert_eq!(found["unknown_bits"].as_array().unwrap().len(), 20);
    let blue: Rows = sent
        .iter()
        .map(|line| line.iter().map(|pixel| pixel & 0xff).collect())
        .collect();
    assert!(first_picture(&folder, "line.logic16", 8) == blue);
}

#[test]
fn tmds_reads_the_same_everywhere() {
    let frame = tmds(&picture(640, 30, 24, 9), true);
    assert_same_everywhere(
        &tmds_lanes(&frame.iter().cycle().take(260_000).cloned().collect()),
        "--link tmds",
    );
}
