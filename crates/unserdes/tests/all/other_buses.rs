//! Buses that have frames or a code of their own, and are no link.

use std::fmt::Debug;

use crate::captured::{Capture, inverted};
use crate::harness::{jittery, noise, oversample};
use crate::model::{Chip, Lanes, levels};

#[track_caller]
fn assert_no_link(capture: &Capture, flags: &str, case: impl Debug) {
    let report = capture.report(flags);
    let confidence = report["detection"]["confidence"].as_str();
    assert_eq!(confidence.unwrap_or("guess"), "guess", "{case:?} {flags}");
    assert_eq!(report["counts"]["no_lock"], 1, "{case:?} {flags}");
    assert!(report["diagnosis"][0].is_string(), "{case:?} {flags}");
}

/// At several samples a bit, with the bus's usual rate and with none.
#[track_caller]
fn assert_never_a_link(lanes: &Lanes, bits_a_second: f64) {
    for ratio in [2.83, 6.1, 17.4] {
        let capture = Capture::of(&oversample(lanes, jittery(ratio, 1), &[]));
        assert_no_link(&capture, "", ratio);
        assert_no_link(
            &capture,
            &format!("--sample-rate {}", ratio * bits_a_second),
            ratio,
        );
    }
}

fn doubled(bits: &[bool]) -> Vec<bool> {
    bits.iter().flat_map(|&bit| [bit; 2]).collect()
}

#[test]
fn other_buses_and_text_never_pass() {
    let mut random = fastrand::Rng::with_seed(1);
    let bits = noise(1, 8000, 1).remove(0);
    let uart = inverted(&Chip::StartStop(8).transmit(&Chip::StartStop(8).random_words(900, 1)));
    let bytes = Chip::StartStop(8).random_words(900, 2).into_iter();
    let with_parity = bytes.map(|byte| byte | u64::from(byte.count_ones() % 2) << 8);
    let uart_8e2 = inverted(&Chip::Scan921025.transmit(&Vec::from_iter(with_parity)));
    let widths: Vec<u64> = (0..900).map(|_| (1 << random.u32(..16)) - 1).collect();
    let manchester: Vec<bool> = bits.iter().flat_map(|&bit| [bit, !bit]).collect();
    let clock = levels("10").repeat(8000);
    let spi = vec![
        clock.clone(),
        bits.iter().flat_map(|&bit| [bit; 2]).collect(),
    ];
    let buses = [
        uart,
        uart_8e2,
        Chip::Ds92lv16.transmit(&widths),
        vec![manchester],
        vec![clock],
        spi,
    ];
    let mut captures = Vec::from_iter(
        (buses.iter()).map(|lanes| Capture::of(&oversample(lanes, jittery(6.1, 1), &[]))),
    );
    captures.push(Capture::of_bytes(
        "bits",
        include_bytes!("verdict.rs").into(),
    ));
    for (index, capture) in captures.iter().enumerate() {
        assert_no_link(capture, "", index);
    }
}

#[test]
fn spdif_is_not_8b10b() {
    let mut line = Vec::new();
    for (index, sample) in noise(600, 27, 1).into_iter().enumerate() {
        line.extend(levels(["11100010", "11100100"][index % 2]));
        let parity = sample.iter().filter(|&&bit| bit).count() % 2 == 1;
        for bit in sample.into_iter().chain([parity]) {
            let first_half = !line[line.len() - 1];
            line.extend([first_half, first_half ^ bit]);
        }
    }
    assert_never_a_link(&vec![line], 5.6448e6);
}

#[test]
fn the_select_line_of_spi_is_no_word_clock() {
    let mut lanes = vec![Vec::new(); 4];
    for bytes in noise(500, 16, 1) {
        // Selected for 12 clocks of 21, which is four slots of seven.
        let [out, back] = [&bytes[..8], &bytes[8..]].map(doubled);
        let transfer = [levels("01").repeat(8), out, back, vec![false; 24]];
        for (index, (lane, mut halves)) in lanes.iter_mut().zip(transfer).enumerate() {
            halves.resize(42, index == 3);
            lane.extend(halves);
        }
    }
    assert_never_a_link(&lanes, 2e6);
}

#[test]
fn a_header_in_each_word_of_a_clocked_bus_is_no_start_bit() {
    // XY2-100: the header 001, 16 bits, and parity.
    let mut data = Vec::new();
    for word in noise(600, 16, 1) {
        let parity = word.iter().filter(|&&bit| bit).count() % 2 == 0;
        data.extend([levels("001"), word, vec![parity]].concat());
    }
    assert_never_a_link(&vec![levels("10").repeat(data.len()), doubled(&data)], 4e6);
}

#[test]
fn a_uart_that_pauses_is_no_link_in_either_polarity() {
    for chip in [8, 9].map(Chip::StartStop) {
        let mut line = Vec::new();
        for burst in 0..12 {
            line.extend(chip.transmit(&chip.random_words(600, burst)).remove(0));
            line.extend(vec![false; 3 + burst as usize % 5]);
        }
        let rs_232 = vec![line];
        assert_never_a_link(&inverted(&rs_232), 115_200.0);
        assert_never_a_link(&rs_232, 115_200.0);
    }
}

#[test]
fn a_serializer_may_show_its_bit_clock() {
    let chip = Chip::Ds92lv16;
    let samples: Vec<u64> = chip
        .random_words(600, 1)
        .iter()
        .map(|word| word >> 2)
        .collect();
    for (words, flags) in [
        (chip.random_words(600, 1), ""),
        (samples, "--sample-rate 5.4G"),
    ] {
        let line = doubled(&chip.transmit(&words)[0]);
        let lanes = vec![levels("10").repeat(line.len() / 2), line];
        let report = Capture::of(&oversample(&lanes, jittery(3.0, 1), &[])).assert_passes(flags);
        assert_eq!(report["link"], "ds92lv16");
    }
}
