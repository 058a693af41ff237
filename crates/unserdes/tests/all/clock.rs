//! Measuring the rate and recovering the clock.

use crate::probe::Channel;
use unserdes_link::{Kind, Setup};

use crate::command::Folder;
use crate::harness::{Run, contains, cut, jittery, join, noise, oversample, raw, silence};
use crate::model::{BALANCED, CHIPSETS, Chip, PLAIN};

const RATIOS: [f64; 8] = [2.5, 2.83, 3.0003, 3.02, 3.9996, 5.55, 13.9, 41.3];

fn cases<T: Copy>(others: &[T]) -> impl Iterator<Item = (u64, Chip, T)> {
    let pairs = CHIPSETS
        .into_iter()
        .flat_map(move |chip| others.iter().map(move |&other| (chip, other)));
    (0..)
        .zip(pairs)
        .map(|(seed, (chip, other))| (seed, chip, other))
}

#[test]
fn no_word_is_lost_to_jitter() {
    for (seed, chip, ratio) in cases(&RATIOS) {
        let words = chip.random_words(if ratio < 6.0 { 20_000 } else { 3000 }, seed);
        let decoded = chip.decode(&oversample(
            &chip.transmit(&words),
            jittery(ratio, seed),
            &[],
        ));
        decoded.assert_clean(&words, (chip, ratio));
        assert!(
            (decoded.report.samples_per_bit.unwrap() / ratio - 1.0).abs() < 5e-5,
            "{chip:?} {ratio}"
        );
    }
}

#[test]
fn forty_frames_are_enough() {
    for round in 0..10 {
        for (seed, chip, ratio) in cases(&RATIOS) {
            let words = chip.random_words(41, seed + 100 * round);
            let samples = oversample(&chip.transmit(&words), jittery(ratio, seed + round), &[]);
            let skipped = (ratio * (1.0 + round as f64 * 0.55)) as usize;
            chip.decode(&cut(&samples, skipped..))
                .assert_clean(&words[1..], (chip, ratio, round));
        }
    }
}

#[test]
fn a_nearly_idle_link_has_a_rate() {
    for (seed, chip, ratio) in cases(&[1.0, 2.5, 2.83, 3.0003, 3.9996, 5.55, 13.9]) {
        for idle in [0, (1 << chip.word_bits()) - 1] {
            let mut words = vec![idle; 4000];
            chip.random_words(4, seed)
                .into_iter()
                .enumerate()
                .for_each(|(at, word)| words[900 + 1000 * at] = word);
            let channel = if ratio == 1.0 {
                Channel::clean(1.0)
            } else {
                jittery(ratio, seed)
            };
            chip.decode(&oversample(&chip.transmit(&words), channel, &[]))
                .assert_clean(&words, (chip, ratio, idle));
        }
    }
}

#[test]
fn sync_alone_has_a_rate() {
    for (chip, sync) in [(Chip::Scan921025, 0x1f), (Chip::Ds92lv16, 0xff)] {
        for ratio in RATIOS {
            let words = [vec![sync; 1024], chip.random_words(500, 1)].concat();
            for words in [&words[..1024], &words] {
                chip.decode(&oversample(&chip.transmit(words), jittery(ratio, 1), &[]))
                    .assert_clean(words, (chip, ratio));
            }
        }
    }
}

#[test]
fn spread_spectrum_is_followed() {
    for (seed, chip, (ratio, spread_period)) in cases(&[
        (2.5, 30e3),
        (2.83, 6e3),
        (3.0, 30e3),
        (4.0, 15e3),
        (7.7, 6e3),
    ]) {
        let words = chip.random_words(15_000, seed);
        let channel = Channel {
            spread: 0.005,
            spread_period,
            ..jittery(ratio, seed)
        };
        chip.decode(&oversample(&chip.transmit(&words), channel, &[]))
            .assert_clean(&words, (chip, ratio));
    }
}

#[test]
fn each_lane_has_its_own_sampling_point() {
    let skews = [0.4, -0.4, 0.2, -0.3, 0.0, 0.4, -0.4, 0.35];
    for (seed, ratio) in (0..).zip(RATIOS.into_iter().chain([4.0, 8.0])) {
        for chip in [PLAIN, BALANCED] {
            let words = chip.random_words(3000, seed);
            let decoded = chip.decode(&oversample(
                &chip.transmit(&words),
                jittery(ratio, seed),
                &skews,
            ));
            decoded.assert_clean(&words, (chip, ratio));
            for (lane, skew) in decoded.report.lanes.iter().zip(skews) {
                assert!(
                    (lane.skew_ui.unwrap() - skew).abs() < 0.03 + 0.5 / ratio,
                    "{ratio}: {lane:?} for {skew}"
                );
            }
        }
    }
}

#[test]
fn chatter_at_each_edge_gives_right_words_and_glitch_notes() {
    for (seed, chip, ratio) in cases(&[5.0, 5.55, 8.0, 10.0, 13.9, 41.3]) {
        let words = chip.random_words(1500, seed);
        let line = chip.transmit(&words);
        let decoded = chip.decode(&oversample(
            &line,
            Channel {
                chatter: 1.0,
                ..Channel::clean(ratio)
            },
            &[],
        ));
        decoded.assert_clean(&words, (chip, ratio));
        let edges = line
            .iter()
            .flat_map(|lane| lane.windows(2))
            .filter(|pair| pair[0] != pair[1])
            .count() as u64;
        assert!(
            (edges..=2 * edges).contains(&decoded.report.count(Kind::Glitch)),
            "{chip:?} {ratio}"
        );
    }
}

#[test]
fn a_spike_in_the_middle_of_a_bit_is_filtered_out() {
    let words = Chip::Ds92lv16.random_words(1000, 1);
    let mut samples = oversample(&Chip::Ds92lv16.transmit(&words), Channel::clean(9.0), &[]);
    let spikes = [9 * 1000 + 4, 9 * 5001 + 4, 9 * 17_000 + 4];
    spikes.iter().for_each(|&at| samples[0][at] ^= true);
    let decoded = Chip::Ds92lv16.decode(&samples);
    decoded.assert_clean(&words, ());
    assert!(
        decoded
            .events(Kind::Glitch)
            .iter()
            .map(|event| event.sample as usize)
            .eq(spikes)
    );
}

#[test]
fn noise_and_silence_around_a_signal_cost_no_word() {
    for (seed, chip, ratio) in cases(&[2.5, 3.02, 5.55, 13.9]) {
        let words = chip.random_words(2000, seed);
        let signal = oversample(&chip.transmit(&words), jittery(ratio, seed), &[]);
        for around in [
            silence(signal.len(), 30_001),
            noise(signal.len(), 30_001, seed),
        ] {
            let decoded = chip.decode(&join(&[&around, &signal, &around]));
            assert!(
                contains(&decoded.words, &words[2..1999]) && decoded.words.len() < 2004,
                "{chip:?} {ratio}: {:?}",
                decoded.report.events
            );
            let last = decoded.words.len() as u64;
            assert_eq!(
                (decoded.faults(), decoded.report.count(Kind::Idle)),
                (vec![(Kind::LockLoss, last, None)], 1),
                "{chip:?} {ratio}"
            );
        }
    }
}

#[test]
fn the_phase_is_found_again_after_a_dropout() {
    for (seed, chip, ratio) in cases(&[2.5, 3.02, 5.55, 13.9]) {
        let words = chip.random_words(1000, seed);
        let signal = oversample(&chip.transmit(&words), jittery(ratio, seed), &[]);
        let gap = silence(signal.len(), 3001 + seed as usize);
        let decoded = chip.decode(&join(&[&signal, &gap, &signal, &gap, &signal]));
        decoded.assert_words(&words.repeat(3), (chip, ratio));
        assert_eq!(decoded.report.count(Kind::LockLoss), 2);
    }
}

#[test]
fn positions_and_times_are_exact_at_9600_bits_a_second() {
    let chip = Chip::StartStop(8);
    let mut line = chip.transmit(&chip.random_words(9600, 1));
    line[0][10 * 4800] = false;
    let samples = raw(&oversample(&line, Channel::clean(10.0), &[]));
    let report = Folder::new()
        .pipe(
            "analyze --link start-stop --sample-rate 96k --json",
            &samples,
        )
        .json();
    assert_eq!(
        (report["bit_rate_hz"].as_f64(), report["words"].as_u64()),
        (Some(9600.0), Some(9600))
    );
    let fault = &report["events"][1];
    assert_eq!(
        (
            fault["kind"].as_str(),
            fault["sample"].as_u64(),
            fault["time_s"].as_f64()
        ),
        (Some("framing"), Some(480_000), Some(5.0))
    );
}

#[test]
fn positions_are_exact_past_2_to_the_32() {
    // At one sample a bit, the count of bits passes 2^32 as well.
    for ratio in [1, 100] {
        let chip = Chip::StartStop(30);
        let mut line = chip.transmit(&chip.random_words(1024, 1));
        let bytes = |line: &_| raw(&oversample(line, Channel::clean(ratio as f64), &[]));
        let clean = bytes(&line);
        line[0][32 * 500] = false;
        let (repeats, mut fed) = ((1u64 << 29) / clean.len() as u64 + 3, 0);
        let run = Run {
            setup: Setup::default(),
            sample_rate: Some(1e9),
            ..Run::of(chip)
        };
        let decoded = run.decode_with(|planes| {
            fed += 1;
            if fed < repeats {
                planes[0].push_bytes(&clean)
            } else {
                planes[0].push_bytes(&bytes(&line))
            }
            fed < repeats
        });
        let word = 1024 * (repeats - 1) + 500;
        let sample = word * 32 * ratio;
        assert_eq!(
            (decoded.faults(), decoded.report.words),
            (vec![(Kind::Framing, word, None)], 1024 * repeats)
        );
        let fault = decoded.events(Kind::Framing)[0];
        assert!(sample > 1 << 32);
        assert_eq!(
            (fault.sample, fault.time_s),
            (sample, Some(sample as f64 / 1e9))
        );
    }
}

#[test]
fn the_word_clock_is_checked_against_the_datasheet_and_refclk() {
    let samples = raw(&oversample(
        &Chip::Ds92lv16.transmit(&Chip::Ds92lv16.random_words(500, 1)),
        Channel::clean(5.0),
        &[],
    ));
    let run =
        |flags: &str| Folder::new().pipe(&format!("analyze --link ds92lv16 {flags}"), &samples);
    run("--sample-rate 7.2G").says(0, &["1.44 Gbit/s", "80 MHz"]);
    run("--bit-rate 450M").says(0, &["25 MHz"]);
    run("--sample-rate 7.5G").says(1, &["clock_range", "83.333 MHz"]);
    run("--sample-rate 2G").says(1, &["clock_range"]);
    run("--sample-rate 4.5G --refclk 52.4MHz").says(0, &[]);
    run("--sample-rate 4.5G --refclk 47.4MHz").says(1, &["clock_range", "REFCLK"]);
    run("--refclk 50MHz").says(2, &["--sample-rate"]);
}
