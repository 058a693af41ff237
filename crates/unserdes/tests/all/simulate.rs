//! `simulate`: its lines, its channel, and its truth against what `analyze` finds.

use fastrand::Rng;
use serde_json::Value;

use crate::command::{Folder, hex_words};
use crate::harness::raw;
use crate::model::{CHIPSETS, Chip, PLAIN};
use crate::signal::assert_near;

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

#[test]
fn a_clean_line_is_the_naive_transmitters() {
    for chip in [
        Chip::Scan921025,
        Chip::Ds92lv16,
        Chip::Ds90c241,
        PLAIN,
        Chip::StartStop(5),
    ] {
        let words = chip.random_words(3000, 1);
        let folder = Folder::with("a.words", chip.bytes_of(&words));
        let line = folder
            .run(&format!(
                "simulate {} --payload a.words --samples-per-bit 1 --truth t.json",
                chip.flags()
            ))
            .ok();
        assert!(line == raw(&chip.transmit(&words)), "{chip:?}");
        assert_eq!(
            (
                &folder.json("t.json")["words"],
                list(&folder.json("t.json")["faults"]).len()
            ),
            (&words.into(), 0)
        );
    }
}

#[test]
fn every_link_and_format_gives_back_its_true_words() {
    let links = [
        "ds92lv18",
        "8b10b",
        "64b66b",
        "vesa-24",
        "ds90cr485 --set balance=on,lanes=4",
    ]
    .map(|link| (link, "a.sr"));
    let files = [
        "a.vcd",
        "a.csv",
        "a.npy",
        "a.f32",
        "a.i8",
        "a.hex",
        "a.sr --analog",
        "a.vcd --pins",
        "a.sr --pins --analog",
    ];
    for (link, output) in links
        .into_iter()
        .chain(files.map(|file| ("ds90c241", file)))
    {
        let folder = Folder::new();
        folder
            .run(&format!(
                "simulate --link {link} --words 400 --payload random --jitter 0.02 --truth t.json -o {output}"
            ))
            .ok();
        let lanes = if output.contains("--pins") {
            "--lanes line"
        } else {
            ""
        };
        let words = hex_words(
            &folder
                .run(&format!(
                    "decode --to hex --link {link} {lanes} {}",
                    output.split(' ').next().unwrap()
                ))
                .text(),
        );
        // A descrambler needs one block to start.
        let truth: Vec<u64> =
            serde_json::from_value(folder.json("t.json")["words"].clone()).unwrap();
        assert!(
            words.len() >= 399 && truth.ends_with(&words[1..]),
            "{link} {output}: {}",
            words.len()
        );
    }
}

#[test]
fn payloads_are_as_named() {
    let first = |payload: &str| {
        hex_words(&Folder::new().shell(&format!("unserdes simulate --link scan921025 --words 400 --payload {payload} | unserdes decode --link scan921025 --to hex")).text())
    };
    assert_eq!(first("counter")[..3], [0, 1, 2]);
    assert_eq!(first("checkerboard")[..3], [0x155, 0x2aa, 0x155]);
    assert_eq!(first("walking-ones")[8..11], [0x100, 0x200, 1]);
    let folder = Folder::new();
    folder
        .shell("unserdes simulate --link ds92lv16 --payload prbs23 | unserdes analyze")
        .says(0, &["prbs23: 0 errors"]);
    folder
        .shell("unserdes simulate --link vesa-24 --payload bars | unserdes decode --link vesa-24 -o a.png")
        .says(0, &["160x90"]);
    folder
        .shell("unserdes simulate --link jeida-24 --payload a.png | unserdes decode --link jeida-24 -o b.png")
        .ok();
    assert_eq!(folder.read("a.png"), folder.read("b.png"));
}

#[test]
fn the_channel_does_what_is_asked() {
    let analyzed = |flags: &str, reading: &str| {
        let script = format!(
            "unserdes simulate --sample-rate 20G {flags} >a.bin; unserdes analyze a.bin --json --sample-rate 20G {reading}"
        );
        Folder::new().shell(&script).json()
    };
    let analog = |flags: &str| {
        analyzed(
            &format!("--link ds92lv16 --to f32 {flags}"),
            "--link ds92lv16 --format f32",
        )["jitter"]
            .clone()
    };
    assert_near(&analog("--jitter 0.02")["tie_rms_ui"], 0.02, 0.001);
    assert_near(
        &analog("--sine-jitter 0.1 --sine-rate 5M")["tie_pp_ui"],
        0.2,
        0.01,
    );
    assert_near(
        &analog("--offset-ppm -150")["frequency_offset_ppm"],
        -150.0,
        1.0,
    );
    assert_near(&analog("--spread 0.25")["spread_ppm"], 5000.0, 300.0);
    let eye = |flags: &str| analog(flags)["lanes"][0]["eye"]["height"].as_f64().unwrap();
    assert!(
        eye("") > 0.99
            && (0.3..0.8).contains(&eye("--cable-loss 3"))
            && (0.75..0.9).contains(&eye("--noise 20mV"))
    );

    let skewed = analyzed("--link ds90cr485 --skew 0.1,-0.3", "--link ds90cr485");
    [0.1, -0.3, 0.0]
        .into_iter()
        .enumerate()
        .for_each(|(lane, skew)| assert_near(&skewed["lanes"][lane]["skew_ui"], skew, 0.02));
    let swapped = analyzed(
        "--link ds90cr485 --set balance=on --swapped 5",
        "--link ds90cr485 --set balance=on",
    );
    assert!(
        swapped["diagnosis"].to_string().contains("lane 5"),
        "{}",
        swapped["diagnosis"]
    );
    assert_near(
        &analyzed("--link ds92lv16 --error-rate 1e-3", "--link ds92lv16")["prbs"]["error_rate"],
        1e-3,
        2e-4,
    );
}

fn random_scenario(chip: Chip, random: &mut Rng) -> String {
    let payload = ["prbs15", "prbs23", "random", "counter"][random.usize(..4)];
    let mut flags = format!(
        "--payload {payload} --seed {} --samples-per-bit {:.3} --jitter 0.02",
        random.u32(..),
        3.0 + 6.0 * random.f64()
    );
    flags += &format!(" --offset-ppm -{} --words 9000", random.u32(..300));
    let (bits, lanes) = (chip.frame_bits(), chip.transmit(&[]).len());
    for place in 0..random.usize(..7) {
        let (clock, length) = (
            1000 + 1200 * place + random.usize(..400),
            random.usize(1..80),
        );
        let lane = Some(random.usize(..lanes))
            .filter(|&lane| lane < 8)
            .map_or("clock".to_owned(), |lane| lane.to_string());
        flags += &format!(" --at {clock}:");
        flags += &match random.usize(..8) {
            0 => format!("burst={length}"),
            1 => format!("dropout={length}"),
            2 => format!("slip={}", [-2, -1, 1, 2][random.usize(..4)]),
            3 => format!("flip={},lane={lane}", [0, bits - 1][random.usize(..2)]),
            4 if lanes > 1 => format!("flip=all,lane={lane}"),
            4 => format!("den=0 --at {}:den=1", clock + length),
            5 => format!("cable=0 --at {}:cable=1", clock + length),
            6 if chip == Chip::Ds92lv16 => format!("sync=1 --at {}:sync=0", clock + 20 + length),
            6 if chip == crate::model::BALANCED => {
                format!("ds_opt=0 --at {}:ds_opt=1", clock + 20 + length)
            }
            _ => format!("flip={},lane={lane}", random.usize(..bits)),
        };
    }
    flags
}

#[test]
fn analyze_finds_the_faults_of_the_truth_file_and_no_others() {
    let seeds = std::env::var("UNSERDES_SCENARIOS").map_or(30, |count| count.parse().unwrap());
    let (folder, mut planted, mut wrong) = (Folder::new(), 0, Vec::new());
    for (chip, seed) in CHIPSETS
        .into_iter()
        .flat_map(|chip| (0..seeds).map(move |seed| (chip, seed)))
    {
        let flags = format!(
            "{} {}",
            chip.flags(),
            random_scenario(chip, &mut Rng::with_seed(seed))
        );
        folder
            .run(&format!("simulate {flags} --truth t.json -o a.bin"))
            .ok();
        let (truth, report) = (
            folder.json("t.json"),
            folder
                .run(&format!("analyze a.bin --json {}", chip.flags()))
                .json(),
        );
        let margin = 6.0 * chip.frame_bits() as f64 * report["samples_per_bit"].as_f64().unwrap();
        let is_in = |event: &Value, fault: &Value| {
            let [at, from, to] = [&event["sample"], &fault["sample"], &fault["end_sample"]]
                .map(|sample| sample.as_f64().unwrap());
            (from - margin..to + margin).contains(&at)
        };
        let notes = ["lock", "sync", "deskew", "idle", "glitch"];
        let found: Vec<&Value> = list(&report["events"])
            .iter()
            .filter(|event| !notes.iter().any(|note| event["kind"] == *note))
            .collect();
        let faults = list(&truth["faults"]);
        let missed = faults.iter().find(|fault| {
            !found
                .iter()
                .any(|event| event["kind"] == fault["kind"] && is_in(event, fault))
        });
        let extra = found
            .iter()
            .find(|event| !faults.iter().any(|fault| is_in(event, fault)));
        wrong.extend((missed.is_some() || extra.is_some()).then(|| {
            format!(
                "{flags}\n missed {} extra {}",
                serde_json::json!(missed),
                serde_json::json!(extra)
            )
        }));
        planted += faults.len() as u64;
    }
    println!("{planted} faults in {} scenarios", 5 * seeds);
    assert!(
        wrong.is_empty() && planted > 8 * seeds,
        "{} wrong:\n{}",
        wrong.len(),
        wrong.join("\n")
    );
}

#[test]
fn a_scenario_file_is_its_options_and_a_seed_repeats() {
    let scenario = "version = 1\nlink = 'ds90cr485'\nset = { balance = 'on' }\njitter = 0.03\nskew = [0.1, -0.2]\npower_up = false\npayload = 'w.hex'\n\
        [[at]]\ntime = '1us'\nds_opt = false\n[[at]]\ntime = 200\nds_opt = 1\nflip = 'all'\nlane = 3\n";
    let folder = Folder::with("in/s.toml", scenario);
    folder.write("in/w.hex", "123456789abc\n".repeat(500));
    let flags = "--link ds90cr485 --set balance=on --skew 0.1,-0.2 --payload in/w.hex --at 1us:ds_opt=0 --at 200:ds_opt=1,flip=all,lane=3";
    assert!(
        folder.run("simulate in/s.toml").ok()
            == folder.run(&format!("simulate {flags} --jitter 0.03")).ok()
    );
    assert!(
        folder.run("simulate in/s.toml --jitter 0.01").ok()
            == folder.run(&format!("simulate {flags} --jitter 0.01")).ok()
    );
    assert!(
        folder.run("simulate in/s.toml").ok() != folder.run("simulate in/s.toml --seed 2").ok()
    );

    for (text, message) in [
        (
            "link = 'ds92lv16'\njiter = 1",
            "line 2: `jiter` is not a key",
        ),
        ("\n\njitter = 7", "line 3"),
        ("output = 'x'", "command line"),
    ] {
        Folder::with("s.toml", text)
            .run("simulate s.toml")
            .says(2, &["s.toml", message]);
    }
    folder
        .run("simulate --link ds92lv16 --at 5:dem=0")
        .says(2, &["no `dem`", "den"]);
    folder
        .run("simulate --link ds92lv16 --at 0:tpwdn=0 --samples-per-bit 1 -o x.bits")
        .says(2, &["never takes", "--words"]);
    assert_eq!(folder.names(), ["in"]);
}
