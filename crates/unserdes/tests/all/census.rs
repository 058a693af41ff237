//! The corpus's files as users saved them, against what other readers found in them.

use serde_json::Value;

use crate::command::{Folder, Ran};
use crate::corpus::corpus;

/// Each with what it is called, and what to save instead.
const REFUSED: [(&str, [&str; 2]); 5] = [
    ("xyce.raw", ["SPICE", "CSV"]),
    ("tek-iq.wfm", ["IQ", "CSV"]),
    ("modelsim.lst", ["ModelSim", "VCD"]),
    ("square.wav", ["WAV", "CSV"]),
    ("siglent.bin.gz", ["Siglent", "CSV"]),
];

fn run(command: &str, name: &str) -> Ran {
    Folder::new().run(&format!("{command} {}", corpus(&format!("census/{name}"))))
}

#[track_caller]
fn assert_near(ours: &Value, theirs: &Value, tolerance: f64, what: &str) {
    let is_near = match (ours.as_f64(), theirs.as_f64()) {
        (Some(ours), Some(theirs)) => (ours - theirs).abs() <= tolerance * theirs.abs(),
        _ => ours == theirs,
    };
    assert!(is_near, "{what}: {ours}, not {theirs}");
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_files_as_users_saved_them_are_read_or_named() {
    let expected = std::fs::read(corpus("census/EXPECTED.json")).unwrap();
    let expected: Value = serde_json::from_slice(&expected).unwrap();
    for (name, known) in expected.as_object().unwrap() {
        if let Some((_, words)) = REFUSED.iter().find(|refused| refused.0 == name) {
            run("info", name).says(2, words);
            run("analyze", name).says(2, words);
            continue;
        }
        let info = run("info --json", name).json();
        for key in ["samples", "end_tick"]
            .into_iter()
            .filter(|key| !known[key].is_null())
        {
            assert_eq!(info["samples"], known[key], "{name}");
        }
        // This one has a row for each change, in ticks of our own choosing.
        if name != "four-channels.csv" {
            // The times here have three digits, and the other reader divides its span by its rows.
            let tolerance = if name == "spaces.csv" { 3e-3 } else { 1e-6 };
            assert_near(
                &info["sample_rate_hz"],
                &known["sample_rate_hz"],
                tolerance,
                name,
            );
        }
        if !known["start_s"].is_null() {
            assert_near(&info["start_s"], &known["start_s"], 1e-9, name);
        }
        assert_eq!(info["breaks"], 0, "{name}");
        assert_channels(name, &info["channels"], &known["channels"]);
    }
}

fn assert_channels(name: &str, ours: &Value, known: &Value) {
    let (ours, known) = (ours.as_array().unwrap(), known.as_object().unwrap());
    assert_eq!(ours.len(), known.len(), "{name}");
    for (label, theirs) in known {
        let what = format!("{name}: {label}");
        let bare = label.rsplit_once('[').map_or(&label[..], |(bare, _)| bare);
        let names = [label, bare, bare.trim_start_matches("unnamed")];
        let own = ours
            .iter()
            .find(|own| names.contains(&own["name"].as_str().unwrap()))
            .expect(&what);
        // The other reader does not count the change from a first value of `x`.
        let mut theirs = theirs.clone();
        if theirs["has_x_or_z"] == true {
            theirs["transitions"] = (theirs["transitions"].as_u64().unwrap() + 1).into();
        }
        for key in ["transitions", "min", "max", "text"]
            .into_iter()
            .filter(|key| !theirs[key].is_null())
        {
            assert_near(&own[key], &theirs[key], 1e-9, &what);
        }
        if let Some(width) = theirs["width"].as_u64() {
            assert_eq!(own["width"].as_u64().unwrap_or(1), width, "{what}");
        }
        assert!(own["problem"].is_null(), "{what}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_a_decimal_bus_has_the_values_of_its_dump() {
    let decode = "decode --link parallel --lanes HDLC_WRAP_crc_counter[7:0] --clock HDLC_WRAP_crc_en --to hex";
    let words = run(decode, "vivado-decimal.csv").text();
    assert!(words.ends_with("0a\n0b\n0c\n0d\n"), "{words}");
    assert_eq!(words, run(decode, "vivado-decimal.vcd").text());
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_a_sal_has_the_edge_times_of_its_export() {
    let export = std::fs::read_to_string(corpus("census/four-channels.csv")).unwrap();
    let rows: Vec<Vec<&str>> = export
        .lines()
        .skip(1)
        .map(|row| row.split(',').collect())
        .collect();
    for channel in 0..4 {
        let edges = rows
            .windows(2)
            .filter(|two| two[0][channel + 1] != two[1][channel + 1]);
        let expected: Vec<f64> = edges.map(|two| two[1][0].parse().unwrap()).collect();
        let mut times = Vec::new();
        for edge in ["rising", "falling"] {
            let decode = format!(
                "decode --link parallel --set edge={edge} --lanes 4 --clock {channel} --to csv"
            );
            let table = run(&decode, "four-channels.sal").text();
            let mut rows = table.lines().map(|row| row.split(',').collect::<Vec<_>>());
            let column = rows
                .next()
                .unwrap()
                .iter()
                .position(|&name| name == "time")
                .unwrap();
            times.extend(rows.map(|row| row[column].parse::<f64>().unwrap()));
        }
        times.sort_by(f64::total_cmp);
        assert_eq!(times, expected, "channel {channel}");
    }
    let trimmed = run("info --json", "../saleae/small_spi_capture.sal").json();
    // Its `meta.json` gives the same span, from 7.990104558 s to 7.990567908 s.
    assert_eq!(
        (&trimmed["start_s"], &trimmed["samples"]),
        (&7.990_104_558.into(), &231_675.into())
    );
}
