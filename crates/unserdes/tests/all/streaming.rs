//! Transcoding, pipes, ranges and statistics.

use std::io::{Read, Write};
use std::process::{Child, Stdio};

use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};

use crate::command::{Folder, Ran};
use crate::harness::{jittery, oversample, raw};
use crate::model::{Chip, every_link};

const LV16: Chip = Chip::Ds92lv16;

fn spawn(folder: &Folder, args: &str) -> Child {
    folder
        .command(args)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

#[test]
fn every_pair_of_links_transcodes() {
    let mut chips = every_link();
    chips.retain(|chip| !matches!(chip, Chip::StartStop(bits) if ![1, 13, 32].contains(bits)));
    let folder = Folder::new();
    for (&from, &to) in chips
        .iter()
        .flat_map(|from| chips.iter().map(move |to| (from, to)))
    {
        let words = from.random_words(301, 1);
        let (line, args) = (
            raw(&from.transmit(&words)),
            format!("transcode {} {}", from.flags(), to.flags_with("out-")),
        );
        let one_for_one = folder.pipe(&args, &line);
        if from.word_bits() <= to.word_bits() {
            assert!(one_for_one.ok() == raw(&to.transmit(&words)), "{args}");
        } else {
            one_for_one.says(2, &["--pack"]);
        }

        let payload: Vec<u64> = words
            .iter()
            .flat_map(|word| (0..from.word_bits()).map(move |bit| word >> bit & 1))
            .collect();
        let packed: Vec<u64> = payload
            .chunks(to.word_bits() as usize)
            .map(|bits| bits.iter().rev().fold(0, |word, bit| word << 1 | bit))
            .collect();
        let ran = folder.pipe(&format!("{args} --pack --report report.json"), &line);
        let padding = packed.len() * to.word_bits() as usize - payload.len();
        assert_eq!(
            (
                ran.err.contains("of padding"),
                &folder.json("report.json")["padding_bits"]
            ),
            (padding > 0, &padding.into())
        );
        assert!(ran.ok() == raw(&to.transmit(&packed)), "{args} --pack");
    }
}

#[cfg(unix)]
#[test]
fn there_and_back_through_pipes_returns_the_same_bytes() {
    let folder = Folder::with("line", raw(&LV16.transmit(&LV16.random_words(600_000, 2))));
    let there =
        "unserdes transcode --link ds92lv16 --out-link ds90cr485 --out-set balance=on --pack";
    let back = "unserdes transcode --link ds90cr485 --set balance=on --out-link ds92lv16 --pack";
    assert!(folder.shell(&format!("cat line | {there} | {back}")).ok() == folder.read("line"));
}

#[test]
fn faults_on_the_way_go_to_standard_error_and_the_report() {
    let words = LV16.random_words(1000, 3);
    let mut line = LV16.transmit(&words);
    line[0][18 * 700] = false;
    let folder = Folder::new();
    let ran = folder.pipe(
        "transcode --link ds92lv16 --out-link ds90c241 --report report.json",
        &raw(&line),
    );
    ran.says(1, &["framing at sample 12,600, word 700"]);
    assert!(ran.out == raw(&Chip::Ds90c241.transmit(&words)));
    assert_eq!(folder.json("report.json")["counts"]["framing"], 1);
}

/// Each read would wait for ever if words were held back.
#[test]
fn what_has_arrived_comes_out_while_the_source_is_quiet() {
    let words = LV16.random_words(140, 4);
    let line = raw(&LV16.transmit(&words));
    for threads in [1, 2] {
        let mut child = spawn(
            &Folder::new(),
            &format!("decode --link ds92lv16 --threads {threads}"),
        );
        let (mut input, mut output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
        for range in [0..100, 100..104, 104..108, 108..140] {
            input
                .write_all(&line[range.start * 18 / 8..range.end * 18 / 8])
                .unwrap();
            let mut decoded = vec![0; 2 * range.len()];
            output.read_exact(&mut decoded).unwrap();
            assert_eq!(decoded, LV16.bytes_of(&words[range]));
        }
        drop(input);
        assert!(child.wait().unwrap().success());
    }
}

#[cfg(unix)]
#[test]
fn an_interrupt_leaves_valid_output_and_the_report_so_far() {
    use std::io::BufRead;
    let words = LV16.random_words(1000, 5);
    let mut line = LV16.transmit(&words);
    line[0][18 * 900] = false;
    let folder = Folder::new();
    let mut child = spawn(
        &folder,
        "decode --link ds92lv16 -o words --report report.json",
    );
    let mut input = child.stdin.take().unwrap();
    input.write_all(&raw(&line)).unwrap();
    // The fault's message shows that the block has been taken in.
    std::io::BufReader::new(child.stderr.as_mut().unwrap())
        .read_line(&mut String::new())
        .unwrap();
    folder.shell(&format!("kill -INT {}", child.id())).ok();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(
        (folder.read("words"), folder.names().len()),
        (LV16.bytes_of(&words), 2)
    );
    let report = folder.json("report.json");
    assert!(
        report["interrupted"] == true
            && report["words"] == 1000
            && report["counts"]["framing"] == 1
    );
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::new();
    for args in [
        "decode",
        "decode --threads 1",
        "encode",
        "transcode --out-link ds90c241",
    ] {
        let mut child = spawn(&folder, &format!("{args} --link ds92lv16"));
        drop(child.stdout.take());
        // The source stays open, so only the closed pipe can end the run.
        let mut input = child.stdin.take().unwrap();
        input
            .write_all(&raw(&LV16.transmit(&LV16.random_words(1000, 6))))
            .unwrap();
        assert_eq!(
            Ran::from(child.wait_with_output().unwrap()),
            Ran {
                code: 0,
                out: vec![],
                err: String::new()
            },
            "{args}"
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let folder = Folder::with("line", raw(&LV16.transmit(&LV16.random_words(1000, 7))));
    for command in ["analyze", "decode", "encode", "decode --threads 1"] {
        folder
            .shell(&format!(
                "unserdes {command} line --link ds92lv16 >/dev/full"
            ))
            .says(2, &["No space left"]);
    }
}

#[test]
fn a_range_is_picked_by_sample_or_time_and_keeps_its_positions() {
    let words = LV16.random_words(3000, 8);
    let mut line = LV16.transmit(&words);
    [500, 1500, 2500]
        .into_iter()
        .for_each(|word| line[0][18 * word] = false);
    let folder = Folder::with("line", raw(&oversample(&line, jittery(5.0, 8), &[])));
    for range in [
        "--start 90003 --end 180005",
        "--start 20.0007us --end 40.001us",
    ] {
        for input in ["line", "-"] {
            let args = format!(
                "decode {input} --link ds92lv16 --sample-rate 4.5G {range} --report report.json"
            );
            let ran = folder.pipe(&args, &folder.read("line"));
            assert_eq!(ran.out, LV16.bytes_of(&words[1001..2000]), "{args}");
            let fault = &folder.json("report.json")["events"][1];
            assert!(
                fault["sample"] == 135_000 && fault["word"] == 499 && fault["time_s"] == 30e-6,
                "{fault}"
            );
        }
    }
    folder
        .run("analyze line --link ds92lv16 --start 1ms")
        .says(2, &["--sample-rate"]);
    folder
        .run("analyze line --link ds92lv16 --start 1G")
        .says(2, &["past its end"]);
}

#[test]
fn latency_is_measured_only_when_asked_for() {
    let (folder, line) = (
        Folder::new(),
        raw(&LV16.transmit(&LV16.random_words(400_000, 9))),
    );
    assert_eq!(
        folder.pipe("analyze --link ds92lv16 --json", &line),
        folder.pipe("analyze --link ds92lv16 --json", &line)
    );
    let ran = folder.pipe(
        "decode --link ds92lv16 -o words --stats --hdr-log log --report report.json",
        &line,
    );
    ran.says(
        0,
        &[
            "throughput",
            "p50",
            "p99",
            "p99.9",
            "max",
            "read",
            "decode",
            "write",
            "end_to_end",
        ],
    );

    let log = folder.read("log");
    let mut blocks = 0;
    for entry in IntervalLogIterator::new(&log) {
        if let LogEntry::Interval(interval) = entry.unwrap()
            && interval.tag().is_none()
        {
            use base64::Engine;
            let bytes = base64::engine::general_purpose::STANDARD
                .decode(interval.encoded_histogram())
                .unwrap();
            blocks += hdrhistogram::serialization::Deserializer::new()
                .deserialize::<u64, _>(&mut &bytes[..])
                .unwrap()
                .len();
        }
    }
    assert!(
        blocks > 0
            && folder.json("report.json")["histograms"]["pipeline_end_to_end"]["count"] == blocks
    );
}
