//! Finding frames, and the chips' rules for holding and losing lock.

use crate::probe::Channel;
use unserdes_clock::PlaneSamples;
use unserdes_link::{Keep, Kind, Setup};

use crate::harness::{Run, contains, cut, jittery, join, noise, oversample, silence};
use crate::model::{BALANCED, CHIPSETS, Chip, PLAIN, deskew, fpd_link_2};

const SERIAL: [(Chip, u64); 3] = [
    (Chip::Scan921025, 4),
    (Chip::Ds92lv16, 2),
    (Chip::Ds90c241, 1),
];

#[test]
fn lock_is_lost_after_each_chips_count_of_bad_edges() {
    for (chip, lost_after) in SERIAL {
        for (bad, slot) in (1..=5).flat_map(|bad| [(bad, 0), (bad, chip.frame_bits() - 1)]) {
            let words = chip.random_words(400, bad);
            let mut line = chip.transmit(&words);
            (200..200 + bad as usize)
                .for_each(|frame| line[0][frame * chip.frame_bits() + slot] ^= true);
            let decoded = chip.decode(&line);
            decoded.assert_words(&words, (chip, bad, slot));
            let loss = (bad >= lost_after).then_some((Kind::LockLoss, 200, None));
            let expected: Vec<_> = loss
                .into_iter()
                .chain((200..200 + bad).map(|word| (Kind::Framing, word, None)))
                .collect();
            assert_eq!(
                decoded.faults(),
                expected,
                "{chip:?}, {bad} bad in slot {slot}"
            );
        }
    }
}

#[test]
fn a_stop_bit_and_the_next_start_bit_are_one_edge() {
    let mut line = Chip::Ds92lv16.transmit(&Chip::Ds92lv16.random_words(400, 1));
    line[0][18 * 200 - 1..][..2]
        .iter_mut()
        .for_each(|level| *level ^= true);
    assert_eq!(
        Chip::Ds92lv16.decode(&line).faults(),
        [(Kind::Framing, 199, None), (Kind::Framing, 200, None)]
    );
}

#[test]
fn a_damaged_word_keeps_its_place_near_either_end() {
    for chip in CHIPSETS {
        for frame in (1..14).chain(86..100) {
            let words = chip.random_words(100, frame as u64);
            let mut line = chip.transmit(&words);
            line.last_mut().unwrap()[frame * chip.frame_bits()] ^= true;
            let decoded = chip.decode(&line);
            decoded.assert_words(&words, (chip, frame));
            let kind = if line.len() == 1 {
                Kind::Framing
            } else {
                Kind::ClockPattern
            };
            assert!(
                decoded
                    .events(kind)
                    .iter()
                    .map(|event| event.word)
                    .eq([frame as u64]),
                "{chip:?} {frame}"
            );
        }
    }
}

#[test]
fn scattered_faults_are_counted_exactly() {
    for (chip, lost_after) in SERIAL {
        let words = chip.random_words(200_000, 1);
        let mut line = chip.transmit(&words);
        (1..10_000).for_each(|fault| line[0][(20 * fault + fault % 3) * chip.frame_bits()] = false);
        let decoded = chip.decode(&line);
        decoded.assert_words(&words, chip);
        let losses = if lost_after == 1 { 9999 } else { 0 };
        assert_eq!(
            (
                decoded.report.count(Kind::Framing),
                decoded.report.violations()
            ),
            (9999, 9999 + losses),
            "{chip:?}"
        );
        assert_eq!(decoded.report.histograms["time_between_faults"].count, 9998);
    }
}

#[test]
fn a_constant_word_with_an_inner_edge_is_a_false_lock_risk_until_it_changes() {
    for (chip, word, rival) in [(Chip::Ds92lv16, 0x0100, 9), (Chip::Scan921025, 0x03c, 3)] {
        for (constant, channel) in [
            (100, Channel::clean(1.0)),
            (5000, jittery(4.31, 1)),
            (2_000_000, Channel::clean(1.0)),
        ] {
            let words = [vec![word; constant], chip.random_words(500, 1)].concat();
            let decoded = chip.decode(&oversample(&chip.transmit(&words), channel, &[]));
            decoded.assert_words(&words, (chip, constant));
            // The link was running, so its receiver had lock already.
            assert_eq!(decoded.faults(), []);
            let risk = decoded.events(Kind::FalseLockRisk)[0];
            assert_eq!((&risk.offsets[..], risk.sample), (&[0, rival][..], 0));
            assert!(risk.length.abs_diff(constant as u64) < 20);
        }
        let words = [vec![word; 100], chip.random_words(500, 1)].concat();
        let late = chip.decode(&join(&[&silence(1, 500), &chip.transmit(&words)]));
        assert_eq!(late.faults(), [(Kind::FalseLockRisk, 0, None)]);
    }
}

#[test]
fn nothing_is_guessed_where_alignments_fit_to_the_end() {
    let line = cut(&Chip::Ds92lv16.transmit(&[0x0100; 1000]), 4..);
    let decoded = Chip::Ds92lv16.decode(&line);
    assert_eq!(
        (decoded.words.len(), decoded.faults()),
        (0, vec![(Kind::FalseLockRisk, 0, None)])
    );
    assert_eq!(decoded.events(Kind::FalseLockRisk)[0].offsets, [5, 14]);

    let setup = Setup {
        frame_offset: Some(14),
        keep: Keep::Words,
        ..Setup::default()
    };
    Run {
        setup,
        ..Run::of(Chip::Ds92lv16)
    }
    .decode(&line)
    .assert_words(&[0x0100; 999], ());
}

#[test]
fn an_established_lock_holds_through_rmt() {
    let words = [Chip::Ds92lv16.random_words(20, 1), vec![0x5555; 5000]].concat();
    Chip::Ds92lv16
        .decode(&Chip::Ds92lv16.transmit(&words))
        .assert_clean(&words, ());
}

#[test]
fn no_word_is_lost_between_sync_and_data() {
    for (chip, sync) in [(Chip::Scan921025, 0x1f), (Chip::Ds92lv16, 0xff)] {
        let words = [
            vec![sync; 1024],
            vec![1],
            chip.random_words(300, 1),
            vec![2],
            vec![sync; 6],
            vec![3],
            vec![sync; 5],
            vec![4],
        ]
        .concat();
        for offset in 0..2 * chip.frame_bits() {
            let lost = offset.div_ceil(chip.frame_bits());
            let decoded = Run {
                block: 1 + 37 * offset,
                ..Run::of(chip)
            }
            .decode(&cut(&chip.transmit(&words), offset..));
            decoded.assert_clean(&words[lost..], (chip, offset));
            let runs: Vec<_> = decoded
                .events(Kind::Sync)
                .iter()
                .map(|run| (run.word as usize, run.length as usize))
                .collect();
            assert_eq!(runs, [(0, 1024 - lost), (1326 - lost, 6)]);
        }
    }
}

#[test]
fn a_noise_burst_and_a_deleted_bit_are_one_loss() {
    let mut unmarked = 0;
    for (chip, seed) in CHIPSETS
        .into_iter()
        .flat_map(|chip| (0..60).map(move |seed| (chip, seed)))
    {
        let (words, bits) = (chip.random_words(1000, seed as u64), chip.frame_bits());
        let line = chip.transmit(&words);
        let (from, length) = (500 * bits + seed % bits, [0, 40, 200, 1500][seed % 4]);
        let burst = noise(line.len(), length, seed as u64);
        let decoded = chip.decode(&join(&[
            &cut(&line, ..from),
            &burst,
            &cut(&line, from + length + 1..),
        ]));
        let after = &words[(from + length + 1).div_ceil(bits)..];
        assert!(
            decoded.words.starts_with(&words[..500]) && decoded.words.ends_with(after),
            "{chip:?} {seed}"
        );
        assert_eq!(
            (
                decoded.report.count(Kind::LockLoss),
                decoded.report.count(Kind::Lock)
            ),
            (1, 2),
            "{chip:?} {seed}"
        );

        // Noise that passed for words is marked as suspect.
        let suspect = |word: u64| {
            decoded
                .report
                .events
                .iter()
                .flat_map(|event| event.suspect_words)
                .any(|[first, last]| (first..=last).contains(&word))
        };
        unmarked += (500..(decoded.words.len() - after.len()) as u64)
            .filter(|&word| !suspect(word))
            .count();
    }
    // Noise has good clock bits in one frame of four, so now and then it has them in too many.
    assert!(unmarked <= 6, "{unmarked} in 300 bursts");
}

#[test]
fn dropouts_close_together_are_one_cluster() {
    for chip in CHIPSETS {
        let bits = chip.frame_bits();
        let mut line = chip.transmit(&chip.random_words(200_000, 1));
        for dropout in 0..300 {
            let from = (160_000 + 100 * dropout) * bits;
            line.iter_mut()
                .for_each(|lane| lane[from..][..(10 + dropout % 20) * bits].fill(false));
        }
        let report = Run {
            sample_rate: Some(bits as f64 * 1e9),
            ..Run::of(chip)
        }
        .decode(&line)
        .report;
        assert_eq!(
            (report.count(Kind::LockLoss), report.clusters.len()),
            (300, 1),
            "{chip:?}"
        );
        assert_eq!(report.words, 200_000 - 300 * 10 - 15 * 190);
        let relock = &report.histograms["time_to_relock"];
        assert_eq!(
            (relock.unit.as_str(), relock.count, relock.min, relock.max),
            ("ps", 300, 10_000, 29_000),
            "{chip:?}"
        );
        assert!(
            unserdes_report::text(&report)
                .to_string()
                .contains("1 cluster of")
        );
    }
}

#[test]
fn a_wait_before_the_words_and_a_short_tail_after_them_are_notes() {
    for (chip, seed) in CHIPSETS
        .into_iter()
        .flat_map(|chip| (0..40).map(move |seed| (chip, seed)))
    {
        let words = chip.random_words(300, seed);
        let line = chip.transmit(&words);
        let ends = |seed| {
            if seed % 4 == 0 {
                silence(line.len(), 777)
            } else {
                noise(line.len(), 300 + 99 * seed as usize, seed)
            }
        };
        let tail = cut(&ends(seed + 1), ..300.min(28 * chip.frame_bits()));
        let decoded = chip.decode(&join(&[&ends(seed), &line, &tail]));
        assert!(contains(&decoded.words, &words), "{chip:?} {seed}");
        assert_eq!(
            (decoded.faults(), decoded.report.count(Kind::Idle)),
            (vec![], 2),
            "{chip:?} {seed}"
        );
    }
}

#[test]
fn noise_is_never_locked_to() {
    for chip in CHIPSETS {
        let line = noise(chip.link().channels(), 3_000_000, 1);
        for samples_per_bit in [None, Some(1.0), Some(3.3)] {
            let decoded = Run {
                setup: Setup {
                    samples_per_bit: samples_per_bit.map(PlaneSamples),
                    ..Setup::default()
                },
                ..Run::of(chip)
            }
            .decode(&line);
            assert_eq!(
                (decoded.report.words, decoded.faults()),
                (0, vec![(Kind::NoLock, 0, None)]),
                "{chip:?}"
            );
        }
    }
}

#[test]
fn deskew_words_give_no_data_at_any_alignment() {
    for (chip, slot) in [PLAIN, BALANCED]
        .into_iter()
        .flat_map(|chip| (0..7).map(move |slot| (chip, slot)))
    {
        let words = chip.random_words(200, slot as u64);
        let (data, training) = (chip.transmit(&words), deskew(4096, slot));
        let line = join(&[&training, &data, &training, &data]);
        for line in [oversample(&line, jittery(5.37, 1), &[0.3, -0.3]), line] {
            let decoded = chip.decode(&line);
            decoded.assert_clean(&words.repeat(2), (chip, slot));
            assert!(
                decoded
                    .events(Kind::Deskew)
                    .iter()
                    .map(|run| (run.word, run.length.abs_diff(4096) <= 1))
                    .eq([(0, true), (200, true)])
            );
            assert_eq!(decoded.report.count(Kind::Lock), 1);
        }
    }
}

#[test]
fn either_clock_pattern_is_accepted_in_any_order() {
    let words = BALANCED.random_words(500, 1);
    let mut line = BALANCED.transmit(&words);
    words
        .iter()
        .enumerate()
        .for_each(|(at, word)| line[8][7 * at + 1] = word & 1 == 1);
    BALANCED.decode(&line).assert_clean(&words, ());
}

#[test]
fn a_wrong_dca_bit_is_one_sequence_fault() {
    for frame in (0..70).chain(280..300) {
        let words = Chip::Ds90c241.random_words(300, 1);
        let mut line = Chip::Ds90c241.transmit(&words);
        line[0][28 * frame + 13] ^= true;
        let decoded = Chip::Ds90c241.decode(&line);
        decoded.assert_words(&words, frame);
        assert_eq!(decoded.faults(), [(Kind::Sequence, frame as u64, None)]);
    }
}

#[test]
fn a_jump_in_the_sequence_marks_every_word_that_it_spoils() {
    let words = Chip::Ds90c241.random_words(400, 1);
    for jump in 1..32 {
        let line = [
            fpd_link_2(&words[..200], 0),
            fpd_link_2(&words[200..], 200 + jump),
        ]
        .concat();
        let decoded = Chip::Ds90c241.decode(&vec![line]);
        let [jumped] = decoded.events(Kind::Sequence)[..] else {
            panic!("{jump}: {:?}", decoded.faults())
        };
        let [first, last] = jumped.suspect_words.unwrap_or([1, 0]);
        assert!(
            (0..400)
                .all(|at| decoded.words[at] == words[at] || (first..=last).contains(&(at as u64))),
            "{jump}"
        );
    }
}

#[test]
fn a_slip_is_found_though_slow_data_keeps_the_chip_from_four_bad_edges() {
    let (chip, words) = (
        Chip::Scan921025,
        (0..9000).map(|count| count % 1024).collect::<Vec<u64>>(),
    );
    let mut line = chip.transmit(&words);
    line[0].drain(12 * 2478 + 6..12 * 2478 + 8);
    let decoded = chip.decode(&line);
    assert_eq!(decoded.report.count(Kind::LockLoss), 1);
    assert!(decoded.report.count(Kind::Framing) < 100 && decoded.words.ends_with(&words[2482..]));
}
