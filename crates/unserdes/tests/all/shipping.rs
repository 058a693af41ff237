//! What a release promises: its library, its schemas, and the files that it stored.

use std::ops::ControlFlow;
use std::path::PathBuf;

use serde_json::Value;
use unserdes::{Capture, Decoder, Encoder, Link, Options};

use crate::command::{Folder, hex_words};
use crate::harness::{jittery, oversample, raw};
use crate::model::{BALANCED, CHIPSETS, Chip};

pub fn link_of(chip: Chip) -> Link {
    let (name, options) = chip.naming();
    options
        .iter()
        .fold(Link::named(name).unwrap(), |link, (key, value)| {
            link.with(key, value).unwrap()
        })
}

#[test]
fn the_library_encodes_and_decodes_in_blocks() {
    for chip in CHIPSETS {
        let (link, words) = (link_of(chip), chip.random_words(3001, 1));
        let (mut encoder, mut line) = (Encoder::new(&link).unwrap(), Vec::new());
        words
            .chunks(77)
            .for_each(|block| encoder.encode(block, &mut line).unwrap());
        assert!(
            encoder
                .encode(&[0, 1 << link.word_bits()], &mut line)
                .unwrap_err()
                .to_string()
                .contains("word 1")
        );
        encoder.finish(&mut line);
        assert!(line == raw(&chip.transmit(&words)), "{chip:?}");

        let (mut decoder, mut received) = (Decoder::new(&link, None).unwrap(), Vec::new());
        raw(&oversample(&chip.transmit(&words), jittery(4.31, 1), &[]))
            .chunks(333)
            .for_each(|block| decoder.decode(block, &mut received));
        assert!(
            decoder.finish(&mut received).passed() && received == words,
            "{chip:?}"
        );
    }
}

#[test]
fn the_library_opens_analyzes_and_decodes_as_the_command_does() {
    let folder = Folder::new();
    folder
        .run(&format!(
            "simulate {} --payload random --at 700:flip=all,lane=2 --truth t.json -o a.sr",
            BALANCED.flags()
        ))
        .ok();
    let open = || Capture::open(folder.path("a.sr"), &Options::default()).unwrap();
    assert_eq!(
        open()
            .link()
            .map(|link| (link.name(), link.option("balance"))),
        Some(("ds90cr485", Some("on")))
    );
    let report = open().analyze().unwrap();
    let command = format!("analyze {}", folder.path("a.sr").display());
    assert_eq!(
        (report.to_json() + "\n", report.to_string()),
        (
            folder.run(&format!("{command} --json")).text(),
            folder.run(&command).text()
        )
    );
    let fault = report.events().find(|event| event.is_violation).unwrap();
    assert_eq!(
        (
            report.passed(),
            report.count("dc_balance"),
            fault.kind,
            fault.word,
            fault.lane
        ),
        (false, 1, "dc_balance", 700, Some(2))
    );

    let mut words: Vec<u64> = Vec::new();
    let decoded = open().decode(|block| {
        assert_eq!(block.first, words.len() as u64);
        words.extend(block.values);
        ControlFlow::Continue(())
    });
    assert_eq!(
        (decoded.unwrap().words(), Value::from(words)),
        (10_000, folder.json("t.json")["words"].clone())
    );
    let mut calls = 0;
    open()
        .decode(|_| {
            calls += 1;
            ControlFlow::Break(())
        })
        .unwrap();
    assert_eq!(calls, 1);

    let mut options = Options::default();
    options.lanes = vec!["nowhere".to_owned()];
    assert!(
        Capture::open(folder.path("a.sr"), &options)
            .unwrap_err()
            .to_string()
            .contains("no channel `nowhere`")
    );
}

fn stored(name: &str) -> String {
    PathBuf::from(env!("CARGO_MANIFEST_DIR"))
        .join("tests/stored")
        .join(name)
        .display()
        .to_string()
}

/// Never remake these files: add others beside them when a version changes.
#[test]
fn files_of_the_first_release_open_whole() {
    let folder = Folder::new();
    let words = hex_words(
        &folder
            .run(&format!("decode {} --to hex", stored("words-1.pcapng")))
            .text(),
    );
    assert_eq!(words, (0..300).collect::<Vec<u64>>());

    folder
        .run(&format!(
            "simulate {} --link {} -o a.sr",
            stored("scenario-1.toml"),
            stored("link-1.toml")
        ))
        .ok();
    let report = folder
        .run(&format!(
            "analyze a.sr --link {} --json",
            stored("link-1.toml")
        ))
        .json();
    assert_eq!(
        (
            &report["link"],
            &report["counts"]["lock_loss"],
            &report["words"]
        ),
        (&"stored".into(), &1.into(), &1950.into())
    );

    let text = std::fs::read_to_string(stored("reports-1.json")).unwrap();
    for line in text.lines() {
        let read: unserdes_report::Report = serde_json::from_str(line).unwrap();
        assert_holds(
            &serde_json::from_str(&read.to_json()).unwrap(),
            &serde_json::from_str(line).unwrap(),
        );
    }
    assert_eq!(
        folder
            .run(&format!("merge {}", stored("reports-1.json")))
            .json()["captures"],
        text.lines().count()
    );
}

/// Keys may have been added.
fn assert_holds(new: &Value, old: &Value) {
    match old {
        Value::Object(keys) => keys
            .iter()
            .for_each(|(key, old)| assert_holds(&new[key], old)),
        Value::Array(items) => items
            .iter()
            .enumerate()
            .for_each(|(index, old)| assert_holds(&new[index], old)),
        _ => assert_eq!(new, old),
    }
}

#[test]
fn the_schemas_fit_real_files_and_not_wrong_ones() {
    let folder = Folder::new();
    let fits = |which: &str, values: Vec<Value>| {
        let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
        compiler
            .add_resource("urn:schema", folder.run(&format!("schema {which}")).json())
            .unwrap();
        let index = compiler.compile("urn:schema", &mut schemas).unwrap();
        values
            .iter()
            .map(|value| {
                schemas
                    .validate(value, index)
                    .map_err(|error| format!("{error:#}"))
            })
            .collect::<Result<Vec<()>, _>>()
    };
    let reports: Vec<Value> = std::fs::read_to_string(stored("reports-1.json"))
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let mut wrong = reports[0].clone();
    wrong["words"] = "many".into();
    fits("report", reports).unwrap();
    assert!(fits("report", vec![wrong]).is_err());

    let parsed = |text: &str| toml::from_str::<Value>(text).unwrap();
    fits(
        "link",
        unserdes_link::Definition::built_in()
            .map(|link| parsed(link.text()))
            .collect(),
    )
    .unwrap();
    assert!(
        fits(
            "link",
            vec![parsed("version = 1\nname = 'a'\nframe.lane = []")]
        )
        .is_err()
    );
}

#[test]
fn every_command_has_an_example_a_completion_and_a_part_of_the_manual() {
    let folder = Folder::new();
    let (manual, completions) = (
        folder.run("man").text(),
        folder.run("completions fish").text(),
    );
    for command in [
        "analyze",
        "decode",
        "encode",
        "transcode",
        "simulate",
        "jtag",
        "info",
        "links",
        "merge",
    ] {
        folder
            .run(&format!("{command} --help"))
            .says(0, &["Example", &format!("unserdes {command} ")]);
        assert!(
            manual.contains(&format!(".SH {}", command.to_uppercase()))
                && completions.contains(&format!("-a \"{command}\"")),
            "{command}"
        );
    }
    folder
        .shell("source <(unserdes completions bash); complete -p unserdes")
        .says(0, &["_unserdes"]);
}
