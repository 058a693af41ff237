//! Bad input gets a message that names the cause and the way out, and leaves no file behind.

use crate::command::Folder;
use crate::harness::{jittery, noise, oversample, raw};
use crate::model::{BALANCED, Chip, Lanes};

fn line(chip: Chip) -> Lanes {
    chip.transmit(&chip.random_words(2000, 1))
}

#[test]
fn empty_and_missing_files() {
    let folder = Folder::with("empty.bits", "");
    for command in ["analyze", "decode", "encode"] {
        folder
            .run(&format!("{command} empty.bits --link ds92lv16 -o out"))
            .says(2, &["empty.bits", "empty"]);
        folder
            .run(&format!("{command} absent --link ds92lv16 -o out"))
            .says(2, &["absent", "cannot open"]);
    }
    assert_eq!(folder.names(), ["empty.bits"]);
    let report = folder
        .run("analyze empty.bits --link ds92lv16 --json")
        .json();
    assert!(report["verdict"] == "error" && report["message"].as_str().unwrap().contains("empty"));
}

#[test]
fn noise_and_a_dead_line() {
    let folder = Folder::with("noise", raw(&noise(1, 400_000, 1)));
    folder.write("dead", [0; 9000]);
    for command in ["analyze", "decode"] {
        folder
            .run(&format!("{command} noise --link ds92lv16"))
            .says(1, &["no_lock", "noise", "--format"]);
        folder
            .run(&format!("{command} dead --link ds92lv16"))
            .says(1, &["no_lock", "does not move", "--lanes"]);
    }
}

#[test]
fn a_link_in_another_layout_is_named_after_a_long_silence() {
    let lane = [vec![false; 3_000_000], line(Chip::Ds92lv16).remove(0)].concat();
    let samples: Vec<u8> = lane.iter().flat_map(|&high| [0, high.into()]).collect();
    Folder::with("late.bits", samples)
        .run("analyze late.bits --link ds92lv16")
        .says(1, &["--format logic16", "--lanes 8"]);
}

#[test]
fn the_wrong_link() {
    let cases = [
        (Chip::Scan921025, "ds92lv16", "--link scan921025"),
        (Chip::Ds92lv16, "scan921025", "--link ds92lv16"),
        (Chip::Ds92lv16, "ds90c241", "--link ds92lv16"),
        (Chip::Ds90c241, "ds92lv16", "--link ds90c241"),
        (
            Chip::StartStop(13),
            "ds92lv16",
            "--link start-stop --set bits=13",
        ),
    ];
    for (chip, asked, hint) in cases {
        for line in [oversample(&line(chip), jittery(4.31, 1), &[]), line(chip)] {
            Folder::new()
                .pipe(&format!("analyze --link {asked}"), &raw(&line))
                .says(1, &[hint]);
        }
    }
}

#[test]
fn the_wrong_polarity_rate_lane_or_format() {
    let (folder, mut line) = (Folder::new(), line(Chip::Ds92lv16));
    let run = |flags: &str, line: &Lanes| {
        folder.pipe(&format!("analyze --link ds92lv16 {flags}"), &raw(line))
    };
    run(
        "--samples-per-bit 5",
        &oversample(&line, jittery(4.31, 1), &[]),
    )
    .says(1, &["4.310 samples a bit"]);
    let on_lane_2 = [vec![vec![false; line[0].len()]; 2], line.clone()].concat();
    run("--format logic16", &on_lane_2).says(1, &["--lanes 2"]);
    run("--lanes 0", &[line.clone(), on_lane_2].concat()).says(1, &["--format logic16"]);
    line[0].iter_mut().for_each(|level| *level ^= true);
    run("", &line).says(1, &["--invert"]);
    run("--invert", &line).ok();
}

#[test]
fn a_ragged_capture_gives_what_it_holds_and_fails() {
    let bytes = raw(&line(BALANCED));
    let folder = Folder::with("cut", &bytes[..bytes.len() - 1]);
    for ran in [
        folder.run(&format!("decode cut {}", BALANCED.flags())),
        folder.pipe(&format!("decode {}", BALANCED.flags()), &folder.read("cut")),
    ] {
        ran.says(1, &["truncated", "cut short", "--format"]);
        assert_eq!(ran.out.len(), 8 * 1999);
    }
}

#[test]
fn ragged_or_oversized_words() {
    let folder = Folder::with("ragged", [1, 2, 3, 4, 5]);
    folder.write("wide", [0xff, 3, 0, 4]);
    folder.write("wide.hex", "3ff\n400\n");
    folder
        .run("encode ragged --link ds92lv16 -o out")
        .says(2, &["ragged", "after word 2", "--word-bytes"]);
    folder
        .run("encode wide --link scan921025 -o out")
        .says(2, &["word 1, 0x400", "10 bits"]);
    folder
        .run("encode wide.hex --link scan921025 -o out")
        .says(2, &["line 2", "10 bits"]);
    assert_eq!(folder.names(), ["ragged", "wide", "wide.hex"]);
}

#[test]
fn bad_hex() {
    for (text, cause) in [
        ("00\nff\n1g\n", "`g` is not a hex digit"),
        ("00\n\nxx\n", "unknown level"),
        ("1\n2\n@9\n3\n", "address"),
        ("1\n2\n/* 3", "never ends"),
    ] {
        let folder = Folder::with("bad.hex", text);
        folder
            .run("analyze bad.hex --link ds92lv16")
            .says(2, &["bad.hex: line 3", cause]);
        folder
            .run("encode bad.hex --link ds92lv16")
            .says(2, &["bad.hex: line 3", cause]);
    }
}

#[test]
fn lanes_that_are_not_there() {
    let folder = Folder::with("line", raw(&line(BALANCED)));
    let run = |flags: &str| folder.run(&format!("analyze line {flags}"));
    run("--link ds92lv16 --format logic16 --lanes 16")
        .says(2, &["no channel `16`", "0 to 15", "--lanes"]);
    run("--link ds92lv16 --lanes 1").says(2, &["no channel `1`", "--format"]);
    run("--link ds90cr485 --clock 99").says(2, &["no channel `99`"]);
    run("--link ds90cr485 --lanes 0..3").says(2, &["needs 8", "--set lanes"]);
    run("--link ds90cr485 --lanes 0..7 --clock 7").says(2, &["twice"]);
    run("--link ds90cr485 --format bits").says(2, &["1 channel", "--format"]);
    run("--link ds90cr485 --clock 12").says(1, &["--clock 8"]);
}

#[test]
fn options_that_cannot_work() {
    let folder = Folder::with("line", raw(&line(Chip::Ds92lv16)));
    folder
        .run("analyze line --link ds92lv61")
        .says(2, &["ds92lv16"]);
    folder
        .run("analyze line --link start-stop --set bits=33")
        .says(2, &["bits=1..32"]);
    folder
        .run("analyze line --link ds92lv16 --set balance=on")
        .says(2, &["no options"]);
    folder
        .run("analyze line --link ds92lv16 --samples-per-bit 1.5")
        .says(2, &["exactly 1"]);
    folder
        .run("analyze line --link ds92lv16 --simd neon")
        .says(2, &["scalar, portable"]);
    folder
        .run("decode line --link ds92lv16 -o line")
        .says(2, &["also the input"]);
    folder
        .run("decode line --link ds92lv16 --to logic8")
        .says(2, &["--to words"]);
    folder
        .run("encode line --link ds90cr485 --to bits")
        .says(2, &["--to logic16"]);
}

#[test]
fn mistakes_in_a_link_file_are_reported_by_line() {
    let folder = Folder::new();
    let good = folder.run("links ds92lv16").text();
    let mistakes = [
        ("D0..D15", "D0..D15 D3", "D3 is sent twice"),
        ("D0..D15", "D1..D15", "D0 is not sent"),
        ("D0..D15", "Q7", "`Q7` is not a slot"),
        ("H D0", "D0", "begins with H"),
        ("lost_after = 2", "lost_after = 0", "from 1 to 16"),
        ("lost_after", "lots_after", "unknown field"),
        ("version = 1", "version = 2", "newer"),
    ];
    for (right, wrong, cause) in mistakes {
        folder.write("mine.toml", good.replace(right, wrong));
        let line = 1 + good.lines().position(|line| line.contains(right)).unwrap();
        folder
            .pipe("encode --link mine.toml", &[0, 0])
            .says(2, &[&format!("mine.toml: line {line}:"), cause]);
    }
}

#[cfg(unix)]
#[test]
fn a_file_name_cannot_steer_the_terminal() {
    let folder = Folder::with("a\x1b[2Jb", raw(&line(Chip::Ds92lv16)));
    folder
        .run("analyze a\x1b[2Jb --link ds92lv16")
        .says(0, &["a\\u{1b}[2Jb"]);
}
