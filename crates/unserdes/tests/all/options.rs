//! No option is ignored: in every format, with the link named or detected, each takes effect or is
//! refused.

use serde_json::Value;

use crate::command::Folder;
use crate::harness::{jittery, oversample, raw};
use crate::instruments::{Saved, save_in_every_format};
use crate::model::{Chip, Lanes};

const SERIAL: Chip = Chip::Ds92lv16;
const CLOCKED: Chip = Chip::Ds90cr485 {
    balance: true,
    high_first: false,
    lanes: 4,
};
const WORDS: usize = 400;

/// What an option must do to a healthy capture.
#[derive(Clone, Copy, PartialEq)]
enum Must {
    /// Change the words or the report, or else be refused.
    Matter,
    /// Change them.
    Act,
    /// Change them if the lanes are analog, and else be refused.
    ActOnVolts,
    Refuse,
}

/// Each option, with a value that is wrong for the capture or new to it, and what that must do on
/// one lane, and on four with a clock lane.
const CAPTURE_OPTIONS: [(&str, Must, Must); 29] = [
    ("--format f32", Must::Matter, Must::Matter),
    ("--radix dec", Must::Refuse, Must::Refuse),
    ("--with missing.bits", Must::Refuse, Must::Refuse),
    ("--lanes 3,2,1,0", Must::Matter, Must::Act),
    ("--lanes 1", Must::Matter, Must::Matter),
    ("--lanes-n 0", Must::Matter, Must::Matter),
    ("--clock 1", Must::Refuse, Must::Matter),
    ("--clock-n 4", Must::Refuse, Must::Matter),
    ("--frame 1", Must::Refuse, Must::Refuse),
    ("--frame-n 1", Must::Refuse, Must::Refuse),
    ("--slip 1", Must::Refuse, Must::Refuse),
    ("--enable 0", Must::Matter, Must::Matter),
    ("--enable-low 0", Must::Matter, Must::Matter),
    ("--invert", Must::Act, Must::Act),
    ("--swapped 0", Must::Act, Must::Act),
    ("--swapped clock", Must::Refuse, Must::Act),
    ("--swapped 4", Must::Refuse, Must::Refuse),
    ("--threshold 999", Must::ActOnVolts, Must::ActOnVolts),
    ("--hysteresis 999", Must::ActOnVolts, Must::ActOnVolts),
    ("--sample-rate 4.9G", Must::Act, Must::Act),
    ("--bit-rate 1.1G", Must::Matter, Must::Matter),
    ("--samples-per-bit 2.7", Must::Matter, Must::Matter),
    ("--start 1000", Must::Act, Must::Act),
    ("--end 5000", Must::Act, Must::Act),
    ("--frame-offset 3", Must::Refuse, Must::Refuse),
    ("--payload prbs7", Must::Act, Must::Act),
    ("--refclk 1M", Must::Matter, Must::Matter),
    ("--max-run 2", Must::Act, Must::Act),
    ("--allow nothing", Must::Refuse, Must::Refuse),
];

const ANALYZE_OPTIONS: [(&str, Must, Must); 17] = [
    ("--max-disparity 2", Must::Act, Must::Act),
    ("--clock none", Must::Matter, Must::Matter),
    ("--reference loop", Must::Act, Must::Act),
    ("--reference clock", Must::Refuse, Must::Matter),
    ("--loop-bandwidth 2M", Must::Matter, Must::Matter),
    (
        "--reference constant --loop-bandwidth 2M",
        Must::Refuse,
        Must::Refuse,
    ),
    ("--coupling 1nF", Must::Matter, Must::Matter),
    ("--probe transmitter", Must::Matter, Must::Matter),
    ("--tx-clock 0", Must::Refuse, Must::Refuse),
    ("--tx-data 0", Must::Refuse, Must::Refuse),
    ("--tx-edge falling", Must::Refuse, Must::Refuse),
    ("--rx-clock 0", Must::Refuse, Must::Refuse),
    ("--rx-data 0", Must::Refuse, Must::Refuse),
    ("--rx-edge falling", Must::Refuse, Must::Refuse),
    ("--lock-pin 99", Must::Refuse, Must::Refuse),
    ("--sync-pin 99", Must::Refuse, Must::Refuse),
    ("--cable-delay 9ns", Must::Refuse, Must::Refuse),
];

/// Options that say where output goes, what the link is, or how fast to work; and `--jitter`, which
/// matters only in a long capture.
const OTHER_OPTIONS: [&str; 13] = [
    "--json",
    "--junit",
    "--output",
    "--html",
    "--link",
    "--set",
    "--simd",
    "--threads",
    "--stats",
    "--hdr-log",
    "--no-mmap",
    "--help",
    "--jitter",
];

/// At the files' sample rate, this is a word clock that the chip allows.
fn sampled(chip: Chip, lanes: &Lanes) -> Lanes {
    oversample(
        lanes,
        jittery(if chip == SERIAL { 4.31 } else { 6.31 }, 1),
        &[],
    )
}

fn flag_of(option: &str) -> &str {
    option.split(' ').next().unwrap()
}

/// All that a capture gives.
#[derive(PartialEq)]
struct Outcome {
    analyzed: Value,
    words: Vec<u8>,
}

/// The error is the refusal's message.
fn outcome(folder: &Folder, file: &Saved, flags: &str, decodes: bool) -> Result<Outcome, String> {
    let own = if flags.contains("--format") {
        ""
    } else {
        &file.flags
    };
    let run = |command: &str| folder.run(&format!("{command} {} {own} {flags}", file.name));
    let ran = run("analyze --json");
    if ran.code == 2 {
        return Err(ran.err);
    }
    let mut analyzed = ran.json();
    // That the command was heard proves nothing.
    analyzed["detection"].take();
    Ok(Outcome {
        analyzed,
        words: if decodes {
            run("decode").out
        } else {
            Vec::new()
        },
    })
}

/// Tries the tables on a healthy capture of a chip, and lists each option that fails them.
fn misfits(folder: &Folder, file: &Saved, chip: Chip) -> Vec<String> {
    let mut misfits = Vec::new();
    for link in [chip.flags(), String::new()] {
        let plain = outcome(folder, file, &link, true).unwrap();
        assert!(
            plain.words == chip.bytes_of(&chip.random_words(WORDS, 1)),
            "{} {link}",
            file.name
        );
        for &(option, serial, clocked) in CAPTURE_OPTIONS.iter().chain(&ANALYZE_OPTIONS) {
            let is_so_already = (option == "--format f32" && file.name == "line.f32")
                // Detection takes these as the channels to look among.
                || (option == "--lanes 3,2,1,0" && chip == SERIAL && link.is_empty())
                || (option == "--clock none" && chip == SERIAL)
                || (option == "--reference clock" && chip == CLOCKED);
            let decodes = flag_of(option) == "--lanes";
            let result = outcome(folder, file, &format!("{link} {option}"), decodes);
            let acted = result.as_ref().is_ok_and(|new| {
                new.analyzed != plain.analyzed || (decodes && new.words != plain.words)
            });
            let is_refused = result.is_err();
            // With no link found, there is nothing that an option could be refused for.
            let found_none = result
                .as_ref()
                .is_ok_and(|new| new.analyzed["link"].is_null());
            let is_right = match if chip == SERIAL { serial } else { clocked } {
                Must::Matter => acted || is_refused || is_so_already,
                Must::Act => acted,
                Must::ActOnVolts if file.is_analog => acted,
                Must::ActOnVolts | Must::Refuse => is_refused || found_none,
            };
            if !is_right {
                misfits.push(format!("{} {link} {option}: {:?}", file.name, result.err()));
            }
        }
    }
    misfits
}

fn assert_no_option_is_ignored(chip: Chip) {
    let folder = Folder::new();
    let lanes = sampled(chip, &chip.transmit(&chip.random_words(WORDS, 1)));
    let files = save_in_every_format(&folder, &lanes);
    let misfits: Vec<String> = files
        .iter()
        .flat_map(|file| misfits(&folder, file, chip))
        .collect();
    assert!(misfits.is_empty(), "{}", misfits.join("\n"));
}

#[test]
fn no_option_is_ignored_on_one_lane() {
    assert_no_option_is_ignored(SERIAL);
}

#[test]
fn no_option_is_ignored_with_a_clock_lane() {
    assert_no_option_is_ignored(CLOCKED);
}

#[test]
#[ignore = "needs GTKWave"]
fn tool_no_option_is_ignored_in_fst() {
    for chip in [SERIAL, CLOCKED] {
        let folder = Folder::new();
        save_in_every_format(
            &folder,
            &sampled(chip, &chip.transmit(&chip.random_words(WORDS, 1))),
        );
        folder.shell("vcd2fst line.vcd line.fst").ok();
        let file = Saved {
            name: "line.fst".to_owned(),
            flags: String::new(),
            is_analog: false,
        };
        assert_eq!(misfits(&folder, &file, chip), [""; 0]);
    }
}

#[test]
fn the_tables_have_every_option() {
    let help = Folder::new().run("analyze -h").text();
    let listed = help.lines().filter_map(|line| {
        line.split_whitespace()
            .take(2)
            .find(|word| word.starts_with("--"))
    });
    let in_tables = CAPTURE_OPTIONS
        .iter()
        .chain(&ANALYZE_OPTIONS)
        .map(|(option, ..)| flag_of(option));
    let known: Vec<&str> = in_tables.chain(OTHER_OPTIONS).collect();
    let listed: Vec<&str> = listed.collect();
    assert!(listed.len() > 40);
    for flag in listed {
        assert!(known.contains(&flag), "{flag}");
    }
}

/// Checks that `flags` give the true words from every format, with the link named and detected.
fn assert_mends(chip: Chip, words: &[u64], lanes: &Lanes, flags: &str) {
    let folder = Folder::new();
    for file in save_in_every_format(&folder, &sampled(chip, lanes)) {
        for link in [chip.flags(), String::new()] {
            let args = format!("decode {} {} {link} {flags}", file.name, file.flags);
            let ran = folder.run(&args);
            assert!(
                ran.code < 2 && ran.out == chip.bytes_of(words),
                "{args}: {}",
                ran.err
            );
        }
    }
}

#[test]
fn swapped_and_clock_mend_a_miswired_capture() {
    // With balance off, only the user can know that a lane with no unused slot is inverted.
    let chip = Chip::Ds90cr485 {
        balance: false,
        high_first: false,
        lanes: 4,
    };
    let words = chip.random_words(WORDS, 1);
    let mut lanes = chip.transmit(&words);
    for lane in [1, 4] {
        lanes[lane].iter_mut().for_each(|bit| *bit ^= true);
    }
    lanes[..].rotate_right(1);
    assert_mends(chip, &words, &lanes, "--clock 0 --swapped 1,clock");
}

#[test]
fn frame_offset_settles_a_line_that_fits_two_ways() {
    let words: Vec<u64> = SERIAL
        .random_words(WORDS, 1)
        .iter()
        .map(|word| word & !0x10 | 0x20)
        .collect();
    assert_mends(SERIAL, &words, &SERIAL.transmit(&words), "--frame-offset 0");
}

#[test]
fn advice_takes_back_a_needless_swap() {
    for (chip, lane) in [(SERIAL, "0"), (CLOCKED, "2")] {
        let line = raw(&chip.transmit(&chip.random_words(3000, 1)));
        for link in [chip.flags(), String::new()] {
            let ran = Folder::new().pipe(&format!("analyze {link} --swapped {lane}"), &line);
            ran.says(1, &["leave it out of --swapped"]);
        }
    }
}

#[test]
fn options_for_a_line_are_refused_where_there_is_none() {
    let folder = Folder::new();
    folder
        .run("simulate --link ds92lv16 --pins --words 300 -o board.vcd")
        .ok();
    folder.run("decode board.vcd -o words.pcapng").ok();
    let subjects = [
        "decode words.pcapng",
        "decode board.vcd --link parallel --lanes rout --clock rclk",
        "analyze board.vcd --lanes none --tx-clock tclk --tx-data din --rx-clock rclk --rx-data rout",
    ];
    let options = [
        "--frame-offset 1",
        "--max-run 9",
        "--max-disparity 9",
        "--bit-rate 1G",
        "--threshold 1",
    ];
    for subject in subjects {
        folder.run(subject).ok();
        for option in options {
            let ran = folder.run(&format!("{subject} {option}"));
            ran.says(2, &[&format!("leave out {}", flag_of(option))]);
        }
    }
}

#[test]
fn a_signal_that_cannot_be_measured_is_said_to_be() {
    let line = raw(&SERIAL.transmit(&SERIAL.random_words(WORDS, 1)));
    Folder::new()
        .pipe("analyze --jitter", &line)
        .says(0, &["not applied, since each sample is a bit"]);
}

#[test]
fn a_diagnosed_rate_is_in_the_captures_own_samples() {
    // So few samples a bit are upsampled before they are decoded.
    let folder = Folder::new();
    folder
        .run("simulate --link ds92lv16 --samples-per-bit 3.1 --words 2000 -o line.f32")
        .ok();
    let ran = folder.run("analyze line.f32 --link ds92lv16 --samples-per-bit 5");
    ran.says(1, &["it decodes at 3.100 samples a bit"]);
}

#[test]
fn a_payload_that_is_demanded_of_8b10b_is_checked_or_refused() {
    let folder = Folder::new();
    folder
        .run("simulate --link 8b10b --payload prbs15 -o line.bits")
        .ok();
    folder
        .run("analyze line.bits --payload counter")
        .says(1, &["do not carry the --payload"]);
    folder
        .run("analyze line.bits --payload prbs15")
        .says(2, &["--out-link nrz"]);
    let way_out = "unserdes transcode line.bits --pack --out-link nrz |
        unserdes analyze --link nrz --payload prbs15";
    folder.shell(way_out).says(0, &["prbs15: 0 errors"]);
}

#[test]
fn options_for_pins_take_effect_or_are_refused() {
    let folder = Folder::with(
        "line.bits",
        raw(&SERIAL.transmit(&SERIAL.random_words(WORDS, 1))),
    );
    folder
        .run("simulate --link ds92lv16 --pins --words 300 -o board.vcd")
        .ok();
    let output = "--rx-clock rclk --rx-data rout";
    let alone = format!("analyze board.vcd --lanes none --tx-clock tclk --tx-data din {output}");
    folder.run(&format!("{alone} --refclk 80M")).ok();
    folder
        .run(&format!("{alone} --refclk 40M"))
        .says(1, &["from REFCLK"]);
    folder
        .run(&format!("{alone} --start 1s"))
        .says(2, &["no samples"]);
    let untimed = format!("analyze line.bits --with board.vcd --link ds92lv16 --lanes 0 {output}");
    folder.run(&untimed).says(2, &["no time base"]);
}

#[test]
fn detection_refuses_what_a_named_link_would() {
    let line = raw(&CLOCKED.transmit(&CLOCKED.random_words(WORDS, 1)));
    let folder = Folder::with("line.logic16", line);
    let run = |flags: &str| folder.run(&format!("analyze line.logic16 {flags}"));
    run("--start 99999999").says(2, &["--start is past its end"]);
    run("--lanes 0,1,1").says(2, &["named twice"]);
    run("--swapped 7").says(2, &["detected as ds90cr485, but"]);
}

#[test]
fn detection_looks_for_the_clock_beside_lanes_that_are_named() {
    let chip = Chip::Ds90cr485 {
        balance: false,
        high_first: false,
        lanes: 4,
    };
    let words = chip.random_words(WORDS, 1);
    let folder = Folder::with("line.logic16", raw(&sampled(chip, &chip.transmit(&words))));
    assert!(folder.run("decode line.logic16 --lanes 0..3").ok() == chip.bytes_of(&words));
}
