//! DC balance: the exact rule, the disparity window, and the optional limits.

use unserdes_link::Kind;
use unserdes_simd::Simd;

use crate::command::Folder;
use crate::harness::{Run, cut, raw};
use crate::model::{BALANCED, CHIPSETS, Chip, PLAIN};

#[test]
fn one_inverted_frame_is_one_event_at_its_lane_and_word() {
    let words = BALANCED.random_words(9000, 1);
    let line = BALANCED.transmit(&words);
    let mut random = fastrand::Rng::with_seed(1);
    for simd in Simd::available() {
        for word in [4095, 4096, 8999]
            .into_iter()
            .chain(std::iter::repeat_with(|| random.usize(20..9000)).take(30))
        {
            let mut line = line.clone();
            line[word % 8][7 * word..][..7]
                .iter_mut()
                .for_each(|level| *level ^= true);
            let decoded = Run {
                simd,
                ..Run::of(BALANCED)
            }
            .decode(&line);
            decoded.assert_words(&words, word);
            assert_eq!(
                decoded.faults(),
                [(Kind::DcBalance, word as u64, Some(word as u8 % 8))],
                "{simd:?}"
            );
            assert_eq!(decoded.events(Kind::DcBalance)[0].sample, 7 * word as u64);
        }
    }
}

#[test]
fn running_disparity_may_start_anywhere() {
    let words = BALANCED.random_words(600, 2);
    for skipped in 0..100 {
        BALANCED
            .decode(&cut(&BALANCED.transmit(&words), 7 * skipped..))
            .assert_clean(&words[skipped..], skipped);
    }
}

#[test]
fn span_and_longest_run_equal_a_naive_count() {
    for chip in CHIPSETS {
        let line = chip.transmit(&chip.random_words(40_000, 3));
        for (lane, reported) in line.iter().zip(chip.decode(&line).report.lanes) {
            let mut levels = vec![0];
            for frame in lane.chunks(chip.frame_bits()) {
                levels.push(
                    levels[levels.len() - 1]
                        + frame
                            .iter()
                            .map(|&level| if level { 1 } else { -1 })
                            .sum::<i64>(),
                );
            }
            let span = levels.iter().max().unwrap() - levels.iter().min().unwrap();
            let longest = lane
                .chunk_by(|a, b| a == b)
                .map(<[bool]>::len)
                .max()
                .unwrap();
            assert_eq!(
                (reported.disparity_span, reported.longest_run),
                (span as u64, longest as u64),
                "{chip:?}"
            );
        }
    }
}

#[test]
fn ds90c241_is_held_to_a_window_and_not_to_our_choice_of_flag() {
    let flip = |line: &mut Vec<bool>, frame: usize| {
        (1..27)
            .filter(|&slot| slot != 13)
            .for_each(|slot| line[28 * frame + slot] ^= true)
    };
    let mut words = vec![0x000fff; 500];
    let mut line = Chip::Ds90c241.transmit(&words);
    flip(&mut line[0], 100);
    Chip::Ds90c241.decode(&line).assert_clean(&words, ());

    // A flag that sticks for a while lets the line drift.
    words.fill(0);
    line = Chip::Ds90c241.transmit(&words);
    [200, 202]
        .into_iter()
        .for_each(|frame| flip(&mut line[0], frame));
    let decoded = Chip::Ds90c241.decode(&line);
    decoded.assert_words(&words, ());
    assert!(
        matches!(
            decoded.faults()[..],
            [(Kind::DcBalance, 200..=203, Some(0)), ..]
        ),
        "{:?}",
        decoded.faults()
    );
}

#[test]
fn limits_are_optional_on_any_link() {
    let mut words = vec![0x0f0f; 300];
    words[..20].fill(0x00ff);
    words[100] = 0xffff;
    let line = raw(&Chip::Ds92lv16.transmit(&words));
    let run = |flags: &str| Folder::new().pipe(&format!("analyze --link ds92lv16 {flags}"), &line);
    run("--max-run 17 --max-disparity 16").says(0, &["spans 16, longest run 17"]);
    for limit in ["--max-run 16", "--max-disparity 15"] {
        let report = run(&format!("{limit} --json")).json();
        let fault = report["events"].as_array().unwrap().last().unwrap();
        assert_eq!(
            (
                report["counts"]["dc_balance"].as_u64(),
                fault["word"].as_u64()
            ),
            (Some(1), Some(100)),
            "{limit}"
        );
    }
}

#[test]
fn unbalanced_data_read_with_balance_on_says_so() {
    let line = raw(&PLAIN.transmit(&PLAIN.random_words(2000, 4)));
    Folder::new()
        .pipe("analyze --link ds90cr485 --set balance=on", &line)
        .says(1, &["balance looks off", "--set balance=off"]);
}
