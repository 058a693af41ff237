//! A file split across threads gives what one thread and a pipe give.

use std::io::Write;
use std::ops::ControlFlow;
use std::process::Stdio;

use crate::probe::Channel;
use unserdes_link::{Decoder, Findings, Keep, Setup};
use unserdes_simd::Simd;

use crate::codec::damaged;
use crate::command::{Folder, Ran};
use crate::harness::{jittery, oversample, raw};
use crate::model::{BALANCED, CHIPSETS, Chip, Lanes};

/// The first chunk begins at half a MiB, and each is 8 MiB.
const CHUNK: usize = 8 << 20;

/// A capture of 64-bit samples, so that few of them make many chunks, with faults planted at the
/// chunks' edges.
fn wide_capture(mut lanes: Lanes, seed: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    for edge in (CHUNK / 16 / 8..lanes[0].len() - 3000)
        .step_by(CHUNK / 8)
        .skip(1)
    {
        let (from, length) = (
            edge + 600 - random.usize(..1500),
            [1, 7, 300][random.usize(..3)],
        );
        lanes
            .iter_mut()
            .for_each(|lane| lane[from..from + length].fill_with(|| random.bool()));
    }
    let sample = |at: usize| {
        lanes
            .iter()
            .enumerate()
            .map(|(lane, levels)| u64::from(levels[at]) << lane)
            .sum::<u64>()
    };
    (0..lanes[0].len())
        .flat_map(|at| sample(at).to_le_bytes())
        .collect()
}

fn through_ragged_pipe(folder: &Folder, args: &str, bytes: &[u8]) -> Ran {
    let mut child = folder
        .command(args)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = child.stdin.take().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let (mut random, mut rest) = (fastrand::Rng::with_seed(1), bytes);
            while !rest.is_empty() {
                let most = 1 << random.u32(1..19);
                input
                    .write_all(
                        rest.split_off(..rest.len().min(random.usize(1..most)))
                            .unwrap(),
                    )
                    .unwrap();
            }
        });
        Ran::from(child.wait_with_output().unwrap())
    })
}

#[test]
fn threads_and_pipes_give_the_same_words_and_events() {
    let cases = [
        (Chip::Ds92lv16, 4.31),
        (Chip::Ds90c241, 2.83),
        (BALANCED, 2.5),
        (Chip::Scan921025, 1.0),
        (BALANCED, 1.0),
    ];
    for (seed, (chip, ratio)) in (0..).zip(cases) {
        let line = damaged(chip, (8e6 / ratio) as usize / chip.frame_bits(), 100, seed);
        let channel = if ratio == 1.0 {
            Channel::clean(1.0)
        } else {
            Channel {
                jitter: 0.05,
                ..jittery(ratio, seed)
            }
        };
        let folder = Folder::with("line", wide_capture(oversample(&line, channel, &[]), seed));
        let args = format!(
            "decode --format logic64 {} --report report.json",
            chip.flags()
        );
        let outcome = |ran: Ran| {
            let mut report = folder.json("report.json");
            report["input"].take();
            (ran.code, ran.out, report)
        };
        let alone = outcome(folder.run(&format!("{args} line --threads 1")));
        assert!(alone.2["counts"]["lock_loss"].as_u64() > Some(10));
        for threads in [2, 7] {
            assert!(
                outcome(folder.run(&format!("{args} line --threads {threads}"))) == alone,
                "{chip:?} on {threads}"
            );
        }
        assert!(
            outcome(through_ragged_pipe(&folder, &args, &folder.read("line"))) == alone,
            "{chip:?} from a pipe"
        );
    }
}

/// Threads are only as fast as forks are often right, and only as right as a fork that is accepted.
#[test]
fn a_fork_is_mostly_accepted_and_then_finds_the_same() {
    let feed = |decoder: &mut Decoder, lanes: &Lanes, range: std::ops::Range<usize>| {
        decoder.feed(|planes| {
            for (plane, lane) in planes.iter_mut().zip(lanes) {
                lane[range.clone()]
                    .iter()
                    .for_each(|&level| plane.push(level.into(), 1));
            }
        });
        let mut findings = Findings::default();
        let _ = decoder.drain(&mut findings, |_| ControlFlow::Continue(()));
        (findings.words.to_vec(), findings.events, findings.samples)
    };
    for (chip, ratio) in CHIPSETS
        .into_iter()
        .flat_map(|chip| [(chip, 1.0), (chip, 2.83), (chip, 4.31)])
    {
        let channel = if ratio == 1.0 {
            Channel::clean(1.0)
        } else {
            jittery(ratio, 1)
        };
        let lanes = oversample(
            &damaged(chip, 800_000 / chip.frame_bits(), 40, 1),
            channel,
            &[0.3],
        );
        let step = lanes[0].len() / 40 / 64 * 64;
        let mut decoder = Decoder::new(
            Simd::best(),
            &chip.link(),
            &Setup {
                keep: Keep::Words,
                ..Setup::default()
            },
        );
        feed(&mut decoder, &lanes, 0..4 * step);
        let mut accepted = 0;
        for at in (4..40).map(|chunk| chunk * step) {
            let attempt = decoder.fork(at as u64).and_then(|(mut fork, from)| {
                feed(&mut fork, &lanes, from as usize..at);
                let began = fork.detach()?;
                let found = feed(&mut fork, &lanes, at..at + step);
                fork.follow(&began, &decoder).then_some((fork, found))
            });
            let expected = feed(&mut decoder, &lanes, at..at + step);
            if let Some((fork, found)) = attempt {
                assert!(found == expected, "{chip:?} at {ratio}, sample {at}");
                (decoder, accepted) = (fork, accepted + 1);
            }
        }
        assert!(accepted >= 28, "{chip:?} at {ratio}: {accepted} of 36");
    }
}

#[test]
fn encoding_on_threads_equals_the_model() {
    for chip in [BALANCED, Chip::Ds90c241, Chip::Scan921025] {
        // On constant words a fork's guess at running disparity stays wrong.
        let mut words = chip.random_words(400_003, 1);
        words[100_000..200_000].fill(0);
        let folder = Folder::with("words", chip.bytes_of(&words));
        assert!(
            folder
                .run(&format!("encode words {} --threads 3", chip.flags()))
                .ok()
                == raw(&chip.transmit(&words)),
            "{chip:?}"
        );
    }
}
