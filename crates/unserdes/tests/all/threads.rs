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

/// The first chunk begins at half a MiB, and chunks end at multiples of this, among other places.
const CHUNK: usize = 8 << 20;

/// A capture of 64-bit samples, so that few of them make many chunks, with faults planted at the
/// chunks' edges.
pub fn wide_capture(mut lanes: Lanes, seed: u64) -> Vec<u8> {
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

pub fn through_ragged_pipe(folder: &Folder, args: &str, bytes: &[u8]) -> Ran {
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

/// What a command writes, which must be the same on one thread and on several.
fn same_on_any_threads(folder: &Folder, args: &str) -> Ran {
    let alone = folder.run(&format!("{args} --threads 1"));
    let shared = folder.run(&format!("{args} --threads 3"));
    assert!(
        (shared.code, &shared.out) == (alone.code, &alone.out),
        "{args}"
    );
    shared
}

#[test]
fn patterns_and_line_codes_are_checked_alike_on_threads() {
    for (link, payload) in [
        ("ds92lv16", "prbs23"),
        ("scan921025", "counter"),
        ("8b10b", "random"),
        ("64b66b", "prbs31"),
    ] {
        let folder = Folder::with("nothing", Vec::new());
        let words = if link == "64b66b" {
            1_200_000
        } else {
            7_500_000
        };
        let line = format!(
            "--link {link} --payload {payload} --words {words} --samples-per-bit 1 --error-rate 3e-7"
        );
        let rate = if link.ends_with('b') {
            "--bit-rate 1G"
        } else {
            ""
        };
        folder
            .run(&format!("simulate {line} {rate} -o line.bits"))
            .ok();
        let report =
            same_on_any_threads(&folder, &format!("analyze line.bits --link {link} --json"));
        let report: serde_json::Value = serde_json::from_slice(&report.out).unwrap();
        assert_eq!(report["words"], words, "{link}");
        assert!(
            link == "8b10b" || report["prbs"]["errors"].as_u64() > Some(5),
            "{link}"
        );
        same_on_any_threads(
            &folder,
            &format!("decode line.bits --link {link} --to pcapng"),
        );
    }
}

/// `decode` takes each fault by itself, and `analyze` only counts most of them.
#[test]
fn thick_faults_are_counted_as_if_one_by_one() {
    let chip = Chip::Ds92lv16;
    let mut line = chip.transmit(&chip.random_words(150_000, 1));
    let mut random = fastrand::Rng::with_seed(1);
    let mut frame = 500;
    while frame < 140_000 {
        line[0][18 * frame + 17 * random.usize(..2)] ^= true;
        frame += if frame % 5000 < 3 {
            3000
        } else {
            random.usize(3..9)
        };
    }
    for channel in [Channel::clean(1.0), jittery(4.31, 1)] {
        let folder = Folder::with("line.bits", raw(&oversample(&line, channel, &[])));
        let analyzed = folder.run("analyze line.bits --link ds92lv16 --json");
        let analyzed: serde_json::Value = serde_json::from_slice(&analyzed.out).unwrap();
        folder.run("decode line.bits --link ds92lv16 -o line.words --report report.json");
        let decoded = folder.json("report.json");
        assert!(decoded["counts"]["framing"].as_u64() > Some(10_000));
        for key in ["counts", "clusters", "histograms", "events"] {
            assert!(
                !decoded[key].is_null() && analyzed[key] == decoded[key],
                "{key}"
            );
        }
    }
}

#[test]
fn text_and_zipped_members_are_read_alike_on_threads() {
    let folder = Folder::with("nothing", Vec::new());
    for file in ["line.vcd", "line.sr", "line.logic8"] {
        let line = "--link ds92lv16 --words 150000 --samples-per-bit 4.31 --jitter 0.03";
        folder.run(&format!("simulate {line} -o {file}")).ok();
        let csv =
            same_on_any_threads(&folder, &format!("decode {file} --link ds92lv16 --to csv")).ok();
        assert_eq!(csv.iter().filter(|&&byte| byte == b'\n').count(), 150_001);
        same_on_any_threads(&folder, &format!("info {file} --json")).ok();
        same_on_any_threads(
            &folder,
            &format!("analyze {file} --link ds92lv16 --jitter --json"),
        )
        .ok();
    }

    // Pieces that begin within a comment, and an error whose line must be the same.
    let text = folder.read("line.vcd");
    let middle = text.len() / 2
        + text[text.len() / 2..]
            .windows(2)
            .position(|two| two == b"\n#")
            .unwrap();
    let comment = format!("\n$comment\n{}$end", "1!\n0!\n".repeat(200_000));
    let with = |inserted: &str| {
        Folder::with(
            "line.vcd",
            [&text[..middle], inserted.as_bytes(), &text[middle..]].concat(),
        )
    };
    let args = "decode line.vcd --link ds92lv16";
    assert!(same_on_any_threads(&with(&comment), args).ok() == folder.run(args).ok());
    let line = 2 + text[..middle].iter().filter(|&&byte| byte == b'\n').count();
    let refused = with("\n#5").run(&format!("{args} --threads 3"));
    assert!(
        refused.code == 2
            && refused
                .err
                .contains(&format!("line {line}: time goes back")),
        "{}",
        refused.err
    );
}
