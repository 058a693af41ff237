//! Many captures in one run, and merging reports.

use serde_json::Value;

use crate::codec::damaged;
use crate::command::Folder;
use crate::harness::raw;
use crate::model::Chip;

const FLAGS: &str = "--link ds92lv16 --sample-rate 900M";

/// Ten captures; the first is clean.
fn night() -> Folder {
    let folder = Folder::new();
    (0..10).for_each(|index| {
        folder.write(
            &format!("night/{index}.bits"),
            raw(&damaged(Chip::Ds92lv16, 20_000, 10 * index, index as u64)),
        )
    });
    folder
}

fn json_lines(text: &str) -> Vec<Value> {
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[test]
fn reports_come_in_order_and_one_bad_file_stops_nothing() {
    let folder = night();
    folder.write("night/4<&>.bits", "");
    let ran = folder.run(&format!(
        "analyze night/9.bits night absent {FLAGS} --json --threads 4"
    ));
    let reports = json_lines(&ran.text());
    assert_eq!((ran.code, reports.len()), (2, 13));
    for (report, verdict) in reports
        .iter()
        .zip("fail pass fail fail fail fail error fail fail fail fail fail error".split(' '))
    {
        assert_eq!(report["verdict"], verdict);
        assert_eq!(
            *report,
            folder
                .run(&format!(
                    "analyze {} {FLAGS} --json",
                    report["input"].as_str().unwrap()
                ))
                .json()
        );
    }
    folder.run(&format!("analyze night {FLAGS}")).says(
        2,
        &[
            "PASS  night/0.bits",
            "11 captures: 1 passed, 9 failed, 1 unreadable",
        ],
    );
    let counts = r#"tests="11" skipped="0" failures="9" errors="1""#;
    folder.run(&format!("analyze night {FLAGS} --junit")).says(
        2,
        &[
            "<?xml",
            counts,
            "4&lt;&amp;&gt;.bits",
            "lock_loss at sample",
        ],
    );
}

#[test]
fn merged_reports_equal_the_totals_of_one_run() {
    let folder = night();
    let together = folder.run(&format!("analyze night {FLAGS} --json"));
    for index in 0..10 {
        folder.run(&format!(
            "analyze night/{index}.bits {FLAGS} --json -o {index}.json"
        ));
    }
    let merged =
        folder.run("merge 0.json 1.json 2.json 3.json 4.json 5.json 6.json 7.json 8.json 9.json");
    assert_eq!(
        (merged.code, &merged),
        (1, &folder.pipe("merge", &together.out))
    );

    let (merged, reports) = (merged.json(), json_lines(&together.text()));
    let each = |pointer: &str| {
        reports
            .iter()
            .filter_map(|report| report.pointer(pointer)?.as_u64())
            .collect::<Vec<_>>()
    };
    for pointer in [
        "/words",
        "/samples",
        "/counts/framing",
        "/counts/lock_loss",
        "/counts/lock",
        "/histograms/time_to_relock/count",
    ] {
        assert_eq!(
            merged.pointer(pointer).unwrap(),
            each(pointer).iter().sum::<u64>(),
            "{pointer}"
        );
    }
    let relock = &merged["histograms"]["time_to_relock"];
    assert_eq!(
        relock["min"].as_u64(),
        each("/histograms/time_to_relock/min").into_iter().min()
    );
    assert_eq!(
        relock["max"].as_u64(),
        each("/histograms/time_to_relock/max").into_iter().max()
    );

    // Merging in two steps changes no total.
    folder.run("merge 0.json 1.json 2.json 3.json 4.json -o first.json");
    let again = folder
        .run("merge first.json 5.json 6.json 7.json 8.json 9.json")
        .json();
    for key in ["captures", "words", "counts", "histograms", "events"] {
        assert_eq!(again[key], merged[key], "{key}");
    }
    folder
        .run("merge first.json --text")
        .says(1, &["FAIL", "of 5 captures"]);
}

#[test]
fn times_are_not_added_to_samples() {
    let folder = night();
    folder.run(&format!(
        "analyze night/5.bits {FLAGS} --json -o timed.json"
    ));
    folder.run("analyze night/6.bits --link ds92lv16 --json -o untimed.json");
    let histograms = &folder.run("merge timed.json untimed.json").json()["histograms"];
    assert_eq!(
        histograms["time_to_relock"],
        folder.json("timed.json")["histograms"]["time_to_relock"]
    );
    assert_eq!(
        histograms["time_to_relock_samples"],
        folder.json("untimed.json")["histograms"]["time_to_relock"]
    );
}

#[test]
fn merge_refuses_what_is_not_a_whole_report() {
    let folder = night();
    let report = folder
        .run(&format!("analyze night/1.bits {FLAGS} --json"))
        .text();
    folder.pipe("merge", b"").says(2, &["no report"]);
    folder
        .pipe("merge", &report.as_bytes()[..500])
        .says(2, &["not JSON", "column 500"]);
    folder
        .pipe(
            "merge",
            report.replace("\"schema\":1", "\"schema\":2").as_bytes(),
        )
        .says(2, &["schema 2"]);
    folder
        .pipe(
            "merge",
            report.replace("\"hdr\":\"", "\"hdr\":\"AAAA").as_bytes(),
        )
        .says(2, &["damaged"]);
}
