//! The library: one verdict by every way in, and blocks, figures, errors and cancelling.

use std::num::NonZeroUsize;
use std::panic::{RefUnwindSafe, UnwindSafe};

use unserdes::{
    Capture, Decoder, Encoder, ErrorKind, Event, Link, Options, Position, Progress, Report, Values,
};

use crate::command::Folder;
use crate::harness::{jittery, join, noise, oversample, raw, silence};
use crate::model::{BALANCED, CHIPSETS, Chip, Lanes, PLAIN};
use crate::shipping::link_of;

const LV16: Chip = Chip::Ds92lv16;

fn named(link: Link) -> Options {
    let mut options = Options::default();
    options.link = Some(link);
    options
}

fn line_of(chip: Chip, words: usize) -> Lanes {
    chip.transmit(&chip.random_words(words, 1))
}

/// Checks that a decoder, fed in pieces of several sizes, gives the words and the whole report that
/// a capture does. Returns that report.
fn agreed_report(link: &Link, line: &[u8], case: &str) -> Report {
    let mut options = named(link.clone());
    options.format = Some(
        if link.name() == "ds90cr485" {
            "logic16"
        } else {
            "bits"
        }
        .to_owned(),
    );
    let open = || Capture::from_bytes("", line.to_vec(), &options).unwrap();
    let mut expected = Vec::new();
    let decoded = open().decode(|words| {
        expected.extend_from_slice(words.values);
        std::ops::ControlFlow::Continue(())
    });
    let report = decoded.unwrap();
    assert_eq!(
        open().analyze().unwrap().passed(),
        report.passed(),
        "{case}"
    );
    for piece_bytes in [77, 4096, usize::MAX] {
        let mut decoder = Decoder::new(link, None).unwrap();
        let mut words = Vec::new();
        for piece in line.chunks(piece_bytes) {
            decoder.decode(piece, &mut words);
        }
        let own = decoder.finish(&mut words).to_json();
        assert_eq!(own, report.to_json(), "{case}, in pieces of {piece_bytes}");
        assert!(words == expected, "{case}, in pieces of {piece_bytes}");
    }
    report
}

#[test]
fn a_balanced_line_read_with_balance_off_fails_in_decoder_and_capture() {
    for words in [100, 5000] {
        let report = agreed_report(&link_of(PLAIN), &raw(&line_of(BALANCED, words)), "balance");
        assert!(!report.passed());
        assert!(
            report
                .diagnoses()
                .any(|cause| cause.kind == "wrong_balance")
        );
    }
}

#[test]
fn decoder_and_capture_agree_on_healthy_damaged_and_foreign_lines() {
    for chip in CHIPSETS {
        let link = link_of(chip);
        let healthy = line_of(chip, 3000);
        let channels = healthy.len();
        let mut inverted = healthy.clone();
        inverted[channels - 1]
            .iter_mut()
            .for_each(|bit| *bit ^= true);
        let mut skewed = healthy.clone();
        skewed[0].rotate_right(1);
        let count: Vec<u64> = (0..1000)
            .map(|count| if count == 700 { 3 } else { count })
            .collect();
        let cases = [
            (
                "healthy",
                oversample(&healthy, jittery(4.31, 1), &[]),
                Some(true),
            ),
            (
                "late",
                join(&[&silence(channels, 40_000), &healthy]),
                Some(true),
            ),
            (
                "dropout",
                join(&[&healthy, &silence(channels, 999), &healthy]),
                Some(false),
            ),
            ("miscounted", chip.transmit(&count), Some(false)),
            ("noise", noise(channels, 50_000, 1), Some(false)),
            ("inverted", inverted, Some(false)),
            ("skewed", skewed, None),
        ];
        for (name, lanes, passes) in cases {
            let case = format!("{chip:?}, {name}");
            let report = agreed_report(&link, &raw(&lanes), &case);
            assert!(
                passes.is_none_or(|passes| passes == report.passed()),
                "{case}: {report}"
            );
        }
    }
}

#[test]
fn a_decoder_fails_a_line_that_is_empty_or_ends_in_half_a_sample() {
    let link = link_of(PLAIN);
    let report = Decoder::new(&link, None).unwrap().finish(&mut Vec::new());
    assert_eq!((report.passed(), report.count("no_lock")), (false, 1));
    let mut line = raw(&line_of(PLAIN, 300));
    line.push(0);
    assert_eq!(
        agreed_report(&link, &line, "cut short").count("truncated"),
        1
    );
}

#[test]
fn blocks_have_the_words_their_times_and_their_faults() {
    let words = LV16.random_words(4_000_000, 1);
    let mut line = Vec::new();
    Encoder::new(&link_of(LV16))
        .unwrap()
        .encode(&words, &mut line)
        .unwrap();
    // The start bit of word 3,000,000.
    line[3_000_000 * 18 / 8] ^= 1;
    for threads in [1, 3] {
        let mut options = named(link_of(LV16));
        options.sample_rate = Some(1e9);
        options.threads = NonZeroUsize::new(threads);
        let mut blocks = Capture::from_bytes("line", line.clone(), &options)
            .unwrap()
            .timed_blocks();
        let mut next = 0;
        let mut faults = Vec::new();
        for block in &mut blocks {
            let block = block.unwrap();
            let Values::U16(values) = block.values() else {
                panic!("{block:?}")
            };
            let indices = next..next + block.words();
            assert_eq!(block.first(), next as u64);
            assert!(
                values
                    .iter()
                    .map(|&value| u64::from(value))
                    .eq(words[indices.clone()].to_vec())
            );
            assert!(
                block
                    .samples()
                    .iter()
                    .copied()
                    .eq(indices.map(|index| 18 * index as u64))
            );
            assert_eq!(block.time_s(500), Some(5e-7));
            faults.extend(block.faults());
            next += block.words();
        }
        let report = blocks.finish().unwrap();
        let violations: Vec<Event> = report.events().filter(|event| event.is_violation).collect();
        assert_eq!((next, &faults), (words.len(), &violations));
        assert_eq!((faults[0].word, faults[0].time_s), (3_000_000, Some(0.054)));
    }
}

fn long_capture(progress: &Progress) -> Capture {
    let mut options = named(link_of(LV16));
    options.progress = Some(progress.clone());
    Capture::from_bytes("long", raw(&line_of(LV16, 4096)).repeat(20_000), &options).unwrap()
}

#[test]
fn progress_counts_and_cancels() {
    const WORDS: u64 = 4096 * 20_000;
    let progress = Progress::default();
    // A run that is dropped ends without the others.
    long_capture(&progress).blocks().next();
    let before = progress.words();
    assert!(0 < before && before < WORDS);

    let mut blocks = long_capture(&progress).blocks();
    blocks.next();
    let whole = blocks.finish().unwrap();
    assert_eq!((whole.words(), whole.is_interrupted()), (WORDS, false));
    assert_eq!(progress.words(), before + WORDS);
    assert!(progress.bytes() > WORDS * 18 / 8);

    let mut blocks = long_capture(&progress).blocks();
    blocks.next();
    progress.cancel();
    let part = blocks.finish().unwrap();
    assert!(part.is_interrupted() && part.words() < WORDS);
}

#[test]
fn a_cancelled_open_is_not_blamed_on_the_file() {
    let progress = Progress::default();
    progress.cancel();
    let mut options = Options::default();
    options.progress = Some(progress);
    for format in ["vcd", "sr", "csv", "bits"] {
        let bytes = Folder::new()
            .run(&format!("simulate --link ds92lv16 --to {format}"))
            .ok();
        match Capture::from_bytes(&format!("a.{format}"), bytes, &options) {
            Ok(capture) => assert!(capture.analyze().unwrap().is_interrupted(), "{format}"),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Cancelled, "{format}"),
        }
    }
}

#[test]
fn progress_counts_the_bytes_of_text_too() {
    let text = Folder::new().run("simulate --link ds92lv16 --to vcd").ok();
    let progress = Progress::default();
    let mut options = Options::default();
    options.progress = Some(progress.clone());
    Capture::from_bytes("a.vcd", text.clone(), &options)
        .unwrap()
        .analyze()
        .unwrap();
    assert_eq!(
        (progress.bytes(), progress.words()),
        (text.len() as u64, 10_000)
    );
}

#[test]
fn errors_have_kinds() {
    let kind = |name: &str, bytes: Vec<u8>, options: &Options| {
        Capture::from_bytes(name, bytes, options)
            .and_then(Capture::analyze)
            .unwrap_err()
            .kind()
    };
    let plain = Options::default();
    let mut late = named(link_of(LV16));
    late.start = Some(Position::Sample(1 << 40));
    assert_eq!(
        kind("line", raw(&line_of(LV16, 99)), &late),
        ErrorKind::Options
    );
    assert_eq!(
        kind("a.sr", b"PK\x03\x04 and no more".to_vec(), &plain),
        ErrorKind::Content
    );
    let bad_gzip = [&[0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0][..], &[0xff; 99]].concat();
    assert_eq!(kind("a.bits.gz", bad_gzip, &plain), ErrorKind::Content);
    assert_eq!(
        Capture::open("no/such/file", &plain).unwrap_err().kind(),
        ErrorKind::Io
    );
    assert_eq!(Link::named("ds92lv99").unwrap_err().kind(), ErrorKind::Link);

    let mut blocks = Capture::from_bytes("line", raw(&line_of(LV16, 99)), &late)
        .unwrap()
        .blocks();
    assert!(blocks.next().unwrap().is_err() && blocks.next().is_none());
    assert!(blocks.finish().is_err());
}

#[test]
fn typed_figures_are_those_of_the_json() {
    let folder = Folder::new();
    folder
        .run("simulate --link ds92lv16 --jitter 0.07 --error-rate 1e-5 -o a.sr")
        .ok();
    let mut options = Options::default();
    options.html = true;
    let capture = Capture::from_bytes("a.sr", folder.read("a.sr"), &options).unwrap();
    let json = folder.run("analyze a.sr --json --html page").json();
    assert_eq!(
        capture.detection().unwrap().command,
        json["detection"]["command"]
    );

    let report = capture.analyze().unwrap();
    assert_eq!(report.samples(), json["samples"]);
    assert_eq!(report.bit_rate_hz().unwrap(), json["bit_rate_hz"]);
    assert_eq!(report.prbs().unwrap().errors, json["prbs"]["errors"]);
    assert_eq!(
        report.jitter().unwrap().tie_rms_ui,
        json["jitter"]["tie_rms_ui"]
    );
    assert_eq!(
        report.lanes().next().unwrap().longest_run,
        json["lanes"][0]["longest_run"]
    );
    assert_eq!(
        report.histogram("time_to_lock").unwrap().max,
        json["histograms"]["time_to_lock"]["max"]
    );
    let page = String::from_utf8(folder.read("page")).unwrap();
    let without_command = page.replace("unserdes analyze a.sr --json --html page", "");
    assert!(report.to_html() == without_command);
}

/// A program may rely on these without naming them, so losing one would break it.
#[test]
fn the_types_keep_their_automatic_traits() {
    fn is_shared<T: Send + Sync + Unpin + std::fmt::Debug>() {}
    fn is_plain<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + std::fmt::Debug>() {}
    is_shared::<Capture>();
    is_shared::<unserdes::Blocks>();
    is_shared::<unserdes::Block>();
    is_plain::<Decoder>();
    is_plain::<Encoder>();
    is_plain::<Link>();
    is_plain::<Options>();
    is_plain::<Report>();
    is_plain::<unserdes::Error>();
}
