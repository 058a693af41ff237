//! Other people's cores for the links of several channels, read with no options.

use std::io::Read;

use crate::command::{Folder, hex_words};
use crate::corpus::corpus;
use crate::senders::{Rows, first_picture, holds, violations};

fn parsed(text: &str) -> Rows {
    text.lines()
        .map(|line| hex_words(&line.replace(' ', "\n")))
        .collect()
}

fn truth(name: &str) -> Rows {
    let path = corpus(&format!("links/{name}"));
    parsed(&std::fs::read_to_string(&path).unwrap_or_else(|_| {
        let mut text = String::new();
        let packed = std::fs::File::open(path + ".gz").unwrap();
        flate2::read::GzDecoder::new(packed)
            .read_to_string(&mut text)
            .unwrap();
        text
    }))
}

fn decoded(capture: &str, flags: &str) -> Rows {
    let args = format!(
        "decode {} --to hex {flags}",
        corpus(&format!("links/{capture}.gz"))
    );
    parsed(&Folder::new().run(args.trim()).text())
}

fn assert_named(capture: &str, link: &str, faults: usize) {
    let found = Folder::new()
        .run(&format!(
            "analyze {} --json",
            corpus(&format!("links/{capture}.gz"))
        ))
        .json();
    assert_eq!(
        (found["link"].as_str().unwrap(), violations(&found).len()),
        (link, faults),
        "{capture}"
    );
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_rows_are_their_truth() {
    for (capture, link, words, faults) in [
        ("ad9653.vcd", "adc", "ad9653.words", 0),
        ("ad366x.vcd", "adc", "ad366x.words", 0),
        ("sony.vcd", "sony-sublvds", "sony.words", 2),
        ("hispi.vcd", "hispi", "hispi.lanes", 0),
        ("hispi-real.logic8", "hispi", "hispi-real.words", 0),
        ("dp.vcd", "8b10b", "dp.words", 0),
        ("ignition.bits", "8b10b", "ignition.words", 0),
    ] {
        assert_named(capture, link, faults);
        assert!(holds(&decoded(capture, ""), &truth(words)), "{capture}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_jesd204b_gives_its_symbols_and_its_samples() {
    assert_named("jesd204b.vcd", "jesd204b", 0);
    let symbols = decoded("jesd204b.vcd", "--link 8b10b --lanes lane0..lane3");
    assert!(holds(&symbols, &truth("jesd204b.words")));
    // This core's scrambler runs during the ILAS, so the first row, which is suspect, is lost.
    assert!(holds(
        &truth("jesd204b.samples"),
        &decoded("jesd204b.vcd", "")[1..]
    ));
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_displays_give_their_timing_and_pixels() {
    type Fields = fn(u64) -> Vec<u64>;
    let of_tmds: Fields = |word| match word >> 26 & 1 {
        1 => vec![1, 0, 0, word & 0xff_ffff],
        _ => vec![0, word >> 25 & 1, word >> 24 & 1, word & 0xff_ffff],
    };
    fn of_panel(word: u64, pixels: &[u64]) -> Vec<u64> {
        let colours = pixels
            .iter()
            .flat_map(|first| [0, 6, 12].map(|own| word >> (first + own) & 0x3f));
        [20, 19, 18]
            .map(|bit| word >> bit & 1)
            .into_iter()
            .chain(colours)
            .collect()
    }
    let cases: [(&str, &str, Fields); 4] = [
        ("smoldvi", "tmds", of_tmds),
        ("projf-dvi", "tmds", of_tmds),
        ("gowin-fpd18", "fpd-link-18", |word| of_panel(word, &[0])),
        ("dual18", "dual-fpd-link-18", |word| {
            of_panel(word, &[21, 0])
        }),
    ];
    for (name, link, fields) in cases {
        let capture = format!("{name}.vcd");
        assert_named(&capture, link, 0);
        let read: Rows = decoded(&capture, "")
            .iter()
            .map(|word| fields(word[0]))
            .collect();
        assert!(holds(&read, &truth(&format!("{name}.words"))), "{name}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_cameras_give_their_pictures() {
    for (name, link) in [
        ("cameralink", "camera-link"),
        ("cameralink-medium", "camera-link-medium"),
        ("hispi", "hispi"),
    ] {
        assert_named(&format!("{name}.vcd"), link, 0);
        let picture = first_picture(&Folder::new(), &corpus(&format!("links/{name}.vcd.gz")), 12);
        assert!(holds(&truth(&format!("{name}.words")), &picture), "{name}");
    }
}
