//! Image sensors.

use crate::command::Folder;
use crate::model::levels;
use crate::senders::*;

/// A sensor's name, bits, whether those are sent high first, and a frame of a picture.
fn sensors(width: usize, height: usize) -> Vec<(&'static str, usize, bool, Rows, Rows)> {
    let [ten, twelve] = [10, 12].map(|bits| picture(width, height, bits, 1));
    vec![
        ("sony-sublvds", 10, true, sony(&ten, 8, 10), ten.clone()),
        (
            "sony-sublvds",
            12,
            true,
            sony(&twelve, 2, 12),
            twelve.clone(),
        ),
        ("hispi", 12, false, hispi(&twelve, 4, 12), twelve.clone()),
        ("hispi", 10, true, hispi(&ten, 1, 10), ten.clone()),
        ("onsemi-python", 10, true, python(&ten, 0), ten.clone()),
        ("onsemi-python", 10, true, python(&ten, 0x3ff), ten),
    ]
}

fn thrice(frame: &Rows) -> Rows {
    [&frame[..]; 3].concat()
}

#[test]
fn the_transmitters_give_the_published_vectors() {
    let sony_line = sensor_lanes(&sony(&vec![vec![1]], 1, 10), 10, true);
    let start = levels("1111111111000000000000000000001000000000");
    assert_eq!(sony_line[0][2 * 21 * 10..][..40], start);
    let hispi_line = sensor_lanes(&hispi(&vec![vec![1]], 1, 12), 12, false);
    assert_eq!(
        hispi_line[0][..48],
        levels("111111111111000000000000000000000000110000000000")
    );

    let line = [0x001, 0x002, 0x3ff, 0x155, 0x2aa];
    for (seed, crc) in [("zeros", 0x22b), ("ones", 0x0da)] {
        let mut rows = vec![vec![0x3a6; 2]; 8];
        let data = line.into_iter().chain([crc]);
        rows.extend(
            data.zip([0x0aa, 0, 0x035, 0x12a, 0, 0x059])
                .map(|(data, sync)| vec![data, sync]),
        );
        let folder = saved(&sensor_lanes(&thrice(&rows), 10, true));
        let flags = |seed| format!("--link onsemi-python --set lanes=1,bits=10,crc-seed={seed}");
        assert_eq!(report(&folder, &flags(seed))["verdict"], "pass");
        assert_eq!(
            report(
                &folder,
                &flags(if seed == "ones" { "zeros" } else { "ones" })
            )["counts"]["crc"],
            3
        );
    }
}

#[test]
fn each_sensor_is_found_and_gives_its_words_and_its_picture_at_full_depth() {
    for (name, bits, is_high_first, frame, sent) in sensors(64, 9) {
        let lanes = sensor_lanes(&thrice(&frame), bits, is_high_first);
        let mut skews = [0.45, 0.55].repeat(5)[..lanes.len() - 1].to_vec();
        skews.push(0.0);
        let without_clock = lanes[..lanes.len() - 1].to_vec();
        for folder in [
            saved(&lanes),
            saved(&without_clock),
            sampled(&lanes, 4.3, &skews),
            sampled(&lanes, 2.9, &[]),
        ] {
            let found = assert_detected(&folder, name);
            assert_eq!(
                (&found["video"]["width"], &found["video"]["height"]),
                (&64.into(), &9.into()),
                "{name}"
            );
            assert!(holds(&rows(&folder, ""), inner(&thrice(&frame))), "{name}");
            assert!(
                first_picture(&folder, "line.logic16", bits) == sent,
                "{name}"
            );
        }
    }
}

#[test]
fn a_picture_that_is_encoded_comes_back() {
    let sent = picture(48, 5, 10, 2);
    let source = saved(&sensor_lanes(&thrice(&sony(&sent, 1, 10)), 10, true));
    assert!(first_picture(&source, "line.logic16", 10) == sent);
    let png = std::fs::read_dir(source.path("out"))
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path();
    for link in [
        "sony-sublvds --set bits=10",
        "hispi --set bits=10",
        "hispi --set bits=10,mode=streaming-sp,width=48",
        "onsemi-python",
    ] {
        let frame = source
            .run(&format!(
                "encode {} --link {link} --samples-per-bit 4 --to logic16",
                png.display()
            ))
            .ok();
        let folder = Folder::with("line.logic16", frame.repeat(3));
        assert_eq!(
            report(&folder, &format!("--link {link}"))["verdict"],
            "pass",
            "{link}"
        );
        assert!(
            first_picture(&folder, &format!("line.logic16 --link {link}"), 10) == sent,
            "{link}"
        );
    }
}

#[test]
fn each_broken_code_is_one_fault_and_costs_no_pixel() {
    let sent = picture(64, 12, 12, 3);
    for lanes in [1, 4] {
        let mut rows = thrice(&sony(&sent, lanes, 12));
        let line = 64 / lanes + 20;
        let end = 4 + 64 / lanes;
        let last = lanes - 1;
        // The preamble and the word of a start code, and then of an end code.
        let places = [
            (3 * line, 1, 0),
            (5 * line, 3, last),
            (7 * line + end, 0, 0),
            (9 * line + end, 3, last),
            (11 * line, 2, last),
        ];
        for (code, word, lane) in places {
            rows[code + word][lane] ^= 0x010;
        }
        let folder = saved(&sensor_lanes(&rows, 12, true));
        let found = report(&folder, "");
        let words: Vec<_> = violations(&found)
            .into_iter()
            .map(|(kind, word, _)| (kind, word as usize))
            .collect();
        assert_eq!(
            words,
            places.map(|(code, ..)| ("sync_code".to_owned(), code))
        );
        assert!(first_picture(&folder, "line.logic16", 12) == sent);
    }
}

#[test]
fn a_wrong_bit_fails_its_line_s_crc_and_a_wrong_sync_word_is_one_fault() {
    let mut rows = thrice(&python(&picture(64, 6, 10, 4), 0));
    let line = |index: usize| 20 + index * 26;
    rows[line(2) + 5][1] ^= 4;
    rows[line(3) + 7][4] ^= 0x200;
    rows[line(4)][4] ^= 0x008;
    rows[line(6) + 16][3] ^= 1;
    let expected = [
        ("crc", line(2), Some(1)),
        ("sync_code", line(3) + 7, Some(4)),
        ("sync_code", line(4), Some(4)),
        ("crc", line(6), Some(3)),
    ];
    assert_faults(
        &report(&saved(&sensor_lanes(&rows, 10, true)), ""),
        &expected,
    );
}

#[test]
fn a_slip_costs_a_line_and_gives_no_wrong_word() {
    for (name, bits, is_high_first, frame, _) in sensors(256, 9) {
        let sent = thrice(&frame);
        let mut lanes = sensor_lanes(&sent, bits, is_high_first);
        let at = lanes[0].len() / 2 + 3;
        for lane in &mut lanes {
            lane.drain(at..at + 2);
        }
        let folder = saved(&lanes);
        let found = report(&folder, "");
        let [(kind, word, _)] = &violations(&found)[..] else {
            panic!("{name}: {}", found["counts"]);
        };
        let read = rows(&folder, "");
        let (before, after) = read.split_at(*word as usize);
        assert_eq!(kind, "lock_loss");
        assert!(
            sent.starts_with(before) && sent.ends_with(after) && read.len() + 300 > sent.len(),
            "{name}"
        );
    }
}

#[test]
fn a_sensor_may_wake_in_the_middle_of_a_line() {
    for (name, bits, is_high_first, frame, _) in sensors(256, 6) {
        let mut lanes = sensor_lanes(&thrice(&frame), bits, is_high_first);
        for lane in &mut lanes {
            lane[..(frame.len() - 9) * bits].fill(false);
        }
        assert_detected(&sampled(&lanes, 4.3, &[]), name);
    }
}

#[test]
fn a_sensor_that_dies_fails() {
    let (_, bits, is_high_first, frame, _) = sensors(64, 9).remove(2);
    let lanes = sensor_lanes(&thrice(&frame), bits, is_high_first);
    for (dead_lanes, kind) in [(5, "lock_loss"), (4, "sync_code")] {
        let mut lanes = lanes.clone();
        let from = (frame.len() + 10) * bits;
        lanes[..dead_lanes]
            .iter_mut()
            .for_each(|lane| lane[from..].fill(true));
        assert_eq!(violations(&report(&saved(&lanes), ""))[0].0, kind);
    }
}

#[test]
fn a_sensor_reads_the_same_everywhere() {
    for (name, bits, is_high_first, frame, _) in sensors(640, 30).into_iter().step_by(2) {
        let frames: Rows = frame
            .iter()
            .cycle()
            .take(2_600_000 / bits)
            .cloned()
            .collect();
        assert_same_everywhere(
            &sensor_lanes(&frames, bits, is_high_first),
            &format!("--link {name}"),
        );
    }
}
