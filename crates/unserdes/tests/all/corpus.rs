//! Captures that other people's instruments made. `UNSERDES_CORPUS` names their folder.

use serde_json::Value;
use unserdes_payload::Picture;
use unserdes_simd::Simd;

use crate::command::{Folder, Ran, hex_words};
use crate::harness::contains;

pub fn corpus(name: &str) -> String {
    format!(
        "{}/{name}",
        std::env::var("UNSERDES_CORPUS").expect("set UNSERDES_CORPUS to the corpus folder")
    )
}

pub fn known_words(name: &str) -> Vec<u64> {
    hex_words(&std::fs::read_to_string(corpus(name)).unwrap())
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_fpd_link_2_camera() {
    for simd in Simd::available() {
        let flags = format!(
            "{} --format hex --link ds90c241 --simd {}",
            corpus("lvds/fpdlink2.txt"),
            simd.tier().name()
        );
        Folder::new()
            .run(&format!("analyze {flags}"))
            .says(0, &["7.715 samples a bit", "spans 48, longest run 27"]);
        let words = hex_words(
            &Folder::new()
                .run(&format!("decode {flags} --to hex"))
                .text(),
        );
        assert!(words == known_words("lvds/fpdlink2.words"));
    }
}

fn expected() -> Value {
    serde_json::from_slice(&std::fs::read(corpus("EXPECTED.json")).unwrap()).unwrap()
}

fn run(command: &str, name: &str, flags: &str) -> Ran {
    Folder::new().run(&format!("{command} {} {flags}", corpus(name)))
}

fn is_close(ours: &Value, theirs: &Value, tolerance: f64) -> bool {
    ours.as_f64()
        .zip(theirs.as_f64())
        .is_some_and(|(ours, theirs)| (ours - theirs).abs() <= tolerance * theirs.abs() + 1e-30)
}

const REFUSED: [(&str, &str); 5] = [
    ("lecroy/lecroy_1.trc", "cut short"),
    ("rigol/MSO5074-A.bin", "false"),
    ("rigol/MSO5074-B.bin", "false"),
    ("rigol/DS1054Z-ch1SquareCH2Uart.wfm", ".bin or CSV"),
    ("tek/tek0002NRM.isf", "spectrum"),
];

/// The other reader counts every change within one timestamp. These are the counts of the last
/// value at each, from a model-written script, by the other reader's count.
fn settled(name: &str, transitions: &Value) -> Value {
    match (name, transitions.as_u64()) {
        ("vcd/questa-sim_wellen-issue-57-uart.vcd", Some(181)) => 171.into(),
        ("vcd/questa-sim_wellen-issue-57-uart.vcd", Some(96)) => 86.into(),
        ("vcd/vcs_processor.vcd", Some(1152)) => 796.into(),
        ("vcd/vcs_processor.vcd", Some(539)) => 296.into(),
        _ => transitions.clone(),
    }
}

/// Every way in which `info` differs from what other readers found in a file.
fn differences(name: &str, known: &Value) -> Vec<String> {
    let info = run("info", name, "--json").json();
    let channels = info["channels"].as_array().unwrap();
    let mut wrong = Vec::new();
    let mut check = |what: &str, ours: &Value, theirs: &Value, tolerance: f64| {
        wrong.extend(
            (!theirs.is_null() && !is_close(ours, theirs, tolerance))
                .then(|| format!("{name}: {what} is {ours}, not {theirs}")),
        );
    };
    let list = |key: &str| known[key].as_array().cloned().unwrap_or_default();
    let bare = |name: &Value| {
        name.as_str()
            .unwrap()
            .replace(".[", "[")
            .replace("\\\\", "\\")
    };
    let named = |name: &Value| {
        channels.iter().find(|channel| {
            [bare(name), bare(name).split('[').next().unwrap().to_owned()]
                .contains(&bare(&channel["name"]))
        })
    };
    for signal in list("signals") {
        // The other reader joins a bus that was dumped bit by bit.
        match named(&signal["name"]) {
            Some(ours) => check(
                &bare(&signal["name"]),
                &ours["transitions"],
                &settled(name, &signal["transitions"]),
                0.0,
            ),
            None => check(
                &bare(&signal["name"]),
                &u8::from(
                    channels
                        .iter()
                        .any(|channel| bare(&channel["name"]).starts_with(&bare(&signal["name"]))),
                )
                .into(),
                &1.into(),
                0.0,
            ),
        }
    }
    let (analog, logic): (Vec<&Value>, Vec<&Value>) = channels
        .iter()
        .partition(|channel| !channel["min"].is_null());
    let own = Value::Array(vec![known.clone()]);
    let pairs = [
        (&logic, list("logic")),
        (&analog, list("analog")),
        (&channels.iter().collect(), list("columns")),
    ];
    let pairs = pairs.iter().flat_map(|(ours, theirs)| {
        theirs
            .iter()
            .enumerate()
            .map(|(index, theirs)| (ours.get(index).copied().unwrap_or(&Value::Null), theirs))
    });
    for (ours, theirs) in pairs.chain([(&channels[0], &own[0])]) {
        check(
            "transitions",
            &ours["transitions"],
            &theirs["transitions"],
            0.0,
        );
        // sigrok-cli prints two decimals. For the old LeCroy template the other reader takes the
        // offset of the acquisition, 2.5 V, where the template has 0.125 V for the samples.
        let shift = if name == "lecroy/trace1.000" {
            2.375
        } else {
            0.0
        };
        let span = theirs["max"].as_f64().unwrap_or(0.0) - theirs["min"].as_f64().unwrap_or(0.0);
        for bound in ["min", "max"]
            .into_iter()
            .filter(|bound| !theirs[bound].is_null())
        {
            let error = if name.ends_with(".sr") {
                0.0051
            } else {
                1e-5 * span.max(1.0)
            };
            let apart = (ours[bound].as_f64().unwrap_or(f64::NAN)
                - shift
                - theirs[bound].as_f64().unwrap())
            .abs();
            check(
                bound,
                if apart <= error {
                    &theirs[bound]
                } else {
                    &ours[bound]
                },
                &theirs[bound],
                0.0,
            );
        }
        check(
            "samples",
            ours.get("samples").unwrap_or(&info["samples"]),
            &theirs["samples"],
            0.0,
        );
        check(
            "interval",
            &info["sample_rate_hz"].as_f64().map(f64::recip).into(),
            &theirs["dt"],
            1e-6,
        );
        // Tek's own CSV includes the trigger's fraction of a sample, which the other reader leaves
        // out.
        let is_near = theirs["t0"]
            .as_f64()
            .zip(theirs["dt"].as_f64())
            .is_some_and(|(start, interval)| {
                (info["start_s"].as_f64().unwrap() - start).abs() < interval
            });
        check(
            "start",
            if is_near {
                &theirs["t0"]
            } else {
                &info["start_s"]
            },
            &theirs["t0"],
            0.0,
        );
    }
    let rate = known["sample_rate"]
        .as_f64()
        .map(|rate| rate / known["downsample"].as_f64().unwrap_or(1.0));
    check("rate", &info["sample_rate_hz"], &rate.into(), 1e-12);
    for (bit, transitions) in list("transitions_by_bit").iter().enumerate() {
        check(
            "transitions",
            &channels[bit]["transitions"],
            transitions,
            0.0,
        );
    }
    if name.ends_with(".csv") && info["change_list"] == false && !name.contains("keysight_scope_3")
    {
        check("rows", &info["samples"], &known["rows"], 0.0);
    }
    wrong
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_files_match_other_readers_or_are_refused() {
    let mut wrong = Vec::new();
    for (name, known) in expected()["files"].as_object().unwrap() {
        if !REFUSED.iter().any(|refused| refused.0 == name)
            && !name.contains("sigrok_libsigrok.vcd.fst")
        {
            wrong.extend(differences(name, known));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    REFUSED
        .iter()
        .for_each(|(name, cause)| run("info", name, "").says(2, &[cause]));
    assert!([0, 2].contains(&run("info", "fst/sigrok_libsigrok.vcd.fst", "").code));
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_simulations_decode_and_are_recognized() {
    let cases = [
        (
            "ds90cr485-plain",
            "--link ds90cr485 --lanes a0..a7 --clock ck",
            "ds90cr485",
        ),
        (
            "ds90cr485-balanced",
            "--link ds90cr485 --set balance=on,bit-order=high-first",
            "ds90cr485",
        ),
        (
            "mt9v032",
            "--link start-stop --set bits=10 --lanes p --lanes-n n",
            "mt9v032",
        ),
        ("fpdlink18", "--link channel-link-21", "channel-link-21"),
    ];
    for (name, flags, link) in cases {
        let file = format!("lvds/{name}.vcd");
        let words = hex_words(
            &String::from_utf8(run("decode", &file, &format!("{flags} --to hex")).ok()).unwrap(),
        );
        assert!(
            contains(&words, &known_words(&format!("lvds/{name}.words"))),
            "{name}"
        );
        let report = run("analyze", &file, "--json").json();
        assert_eq!(
            (&report["link"], &report["verdict"]),
            (&link.into(), &"pass".into()),
            "{name}: {}",
            report["counts"]
        );
        assert_eq!(
            report["options"]["balance"] == "on",
            name.contains("balanced")
        );
    }
    assert_eq!(
        run("analyze", "lvds/fpdlink2.txt", "--json").json()["link"],
        "ds90c241"
    );
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_sensor_yields_its_frames() {
    let folder = Folder::new();
    folder
        .run(&format!(
            "decode {} -o frames/ --to png",
            corpus("lvds/mt9v032.vcd")
        ))
        .ok();
    let picture =
        Picture::from_png(std::io::Cursor::new(folder.read("frames/frame-00000.png"))).unwrap();
    assert_eq!((picture.width, picture.height()), (32, 12));
    assert!(
        picture.values[..32]
            .iter()
            .map(|value| value >> 6)
            .eq(4..36)
    );
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_uart_and_buses_equal_sigroks_decoders() {
    let uart = run(
        "decode",
        "sigrok/hello_world_8n1_921600.sr",
        "--link start-stop --invert",
    )
    .ok();
    assert!(
        uart.iter()
            .map(|byte| !byte)
            .eq(b"Hello World!\r\n".repeat(3)),
        "{uart:?}"
    );
    for (name, lanes) in [
        ("sigrok/kc85-20mhz.sr", "D0..D7"),
        ("sigrok/hub75.sr", "R1,G1,B1,R2,G2,B2"),
    ] {
        let (known, folder) = (&expected()["decodes"][name], Folder::new());
        folder
            .run(&format!(
                "decode {} --link parallel --clock CLK --lanes {lanes} -o words.hex",
                corpus(name)
            ))
            .ok();
        assert_eq!(
            folder.read("words.hex").len() / 3,
            known["rising_clock_edges"]
        );
        let sums = folder
            .shell(
                "head -n -1 words.hex | sha256sum; head -n -1 words.hex | head -c -1 | sha256sum",
            )
            .text();
        assert!(
            sums.contains(known["sha256_of_lines"].as_str().unwrap()),
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_ethernet_has_its_rates_counts_and_jitter() {
    let pair = format!(
        "--with {} --sample-rate 20G --json",
        corpus("serial/1000base-x_n.f32")
    );
    let cases = [
        (
            "serial/1000base-x_p.f32",
            pair.as_str(),
            "8b10b",
            1_249_968_129.0,
            6249,
        ),
        (
            "serial/1000base-x_p.f32",
            "--sample-rate 20G --json",
            "8b10b",
            1_249_968_129.0,
            6249,
        ),
        (
            "serial/10gbase-r.f32",
            "--sample-rate 40G --json",
            "64b66b",
            10_312_445_694.0,
            780,
        ),
    ];
    for (name, flags, link, rate, words) in cases {
        let report = run("analyze", name, flags).json();
        assert_eq!(
            (&report["link"], &report["verdict"]),
            (&link.into(), &"pass".into()),
            "{}",
            report["counts"]
        );
        assert!(
            report["words"].as_u64().unwrap().abs_diff(words) <= 1
                && is_close(&report["bit_rate_hz"], &rate.into(), 1e-5),
            "{}",
            report["bit_rate_hz"]
        );
        assert!(link != "8b10b" || report["commas"] == 3020);
        let tie = if link == "8b10b" { 0.024 } else { 0.045 };
        crate::signal::assert_near(&report["jitter"]["tie_rms_ui"], tie, tie / 10.0);
    }
    // An idle block of 10GBASE-R is type 0x1e and zeros, which only a right descrambler gives.
    let blocks = hex_words(&run("decode", "serial/10gbase-r.f32", "--to hex").text());
    assert!(blocks.iter().filter(|&&block| block == 0x1e).count() > 100);
}

/// The report on each file of a corpus folder, apart from its notes.
fn reports_of(folder: &str) -> Vec<Value> {
    let reports = run("analyze", folder, "--json").text();
    let parse = |line| serde_json::from_str(line).unwrap();
    reports.lines().map(parse).collect()
}

fn is_confident(report: &Value) -> bool {
    matches!(
        report["detection"]["confidence"].as_str(),
        Some("sure" | "likely")
    )
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_of_other_buses_has_no_link_and_says_what_was_seen() {
    let reports = reports_of("not-links");
    assert!(reports.len() >= 9);
    for report in reports {
        let is_right = report["verdict"] == "fail" && report["diagnosis"][0].is_string();
        assert!(is_right && !is_confident(&report), "{}", report["input"]);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_of_other_links_is_named_rightly_or_with_doubt() {
    let mut named = Vec::new();
    for report in reports_of("links").iter().filter(|own| is_confident(own)) {
        let file = report["input"]
            .as_str()
            .unwrap()
            .rsplit('/')
            .next()
            .unwrap();
        // That sensor's test bench breaks two sync codes.
        assert_eq!(report["verdict"] == "pass", file != "sony.vcd.gz", "{file}");
        named.push(format!("{file} {}", report["link"].as_str().unwrap()));
    }
    let expected = [
        "ad366x.vcd.gz adc",
        "ad9653.vcd.gz adc",
        "cameralink-medium.vcd.gz camera-link-medium",
        "cameralink.vcd.gz camera-link",
        "dp.vcd.gz 8b10b",
        "dual18.vcd.gz dual-fpd-link-18",
        "gowin-fpd18.vcd.gz fpd-link-18",
        "hispi-real.logic8.gz hispi",
        "hispi.vcd.gz hispi",
        "ignition.bits.gz 8b10b",
        "jesd204b.vcd.gz jesd204b",
        "projf-dvi.vcd.gz tmds",
        "smoldvi.vcd.gz tmds",
        "sony.vcd.gz sony-sublvds",
    ];
    assert_eq!(named, expected);
}
