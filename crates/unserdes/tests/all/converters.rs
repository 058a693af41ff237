//! Serial converters.

use fastrand::Rng;

use crate::command::Folder;
use crate::harness::raw;
use crate::model::levels;
use crate::senders::*;

fn sines(bits: usize, channels: usize, count: usize) -> Rows {
    let mut random = Rng::with_seed(bits as u64);
    side_by_side(&Vec::from_iter(
        (0..channels).map(|_| sine(bits, count, &mut random)),
    ))
}

#[test]
fn each_part_sends_and_reads_the_published_sample() {
    let cases = [
        (
            "ad9252 --set lanes=1",
            &["01110111110001"][..],
            "11111110000000",
        ),
        (
            "ad9253 --set lanes=2",
            &["11000100", "01110111"],
            "11110000",
        ),
        (
            "ad9253 --set lanes=2,split=bitwise",
            &["11111010", "01011000"],
            "11110000",
        ),
        (
            "ltc2174 --set lanes=2",
            &["11111010", "01011000"],
            "11110000",
        ),
        ("ads6445 --set lanes=2", &["1110001", "0111011"], "1111000"),
        (
            "ads6445 --set lanes=2,split=bitwise",
            &["1111101", "0101100"],
            "1111000",
        ),
        (
            "adc3444 --set lanes=2",
            &["1000111", "1101110"],
            "11111110000000",
        ),
    ];
    for (link, lanes, frame) in cases {
        let length = 100 * lanes[0].len();
        let cycled = |text: &&str| levels(text).into_iter().cycle().take(length).collect();
        let line = raw(&lanes.iter().chain(&["10", frame]).map(cycled).collect());
        let words = "1df1\n".repeat(100);
        let folder = Folder::new();
        assert!(
            folder
                .pipe(
                    &format!("encode --format hex --link {link}"),
                    words.as_bytes()
                )
                .ok()
                == line,
            "{link}"
        );
        assert_eq!(
            folder
                .pipe(&format!("decode --to hex --link {link}"), &line)
                .text(),
            words,
            "{link}"
        );
    }
}

#[test]
fn every_layout_is_found_and_read_with_no_options() {
    let low_first = |adc: Adc| Adc {
        is_high_first: false,
        ..adc
    };
    let toggling = |adc: Adc| Adc {
        toggles: true,
        ..adc
    };
    let cases = [
        (Adc::of(8, "none"), 8),
        (Adc::of(10, "none"), 1),
        (low_first(Adc::of(12, "none")), 3),
        (Adc::of(16, "none"), 14),
        (toggling(Adc::of(14, "none")), 2),
        (Adc::of(12, "bytewise"), 2),
        (Adc::of(14, "bytewise"), 4),
        (toggling(low_first(Adc::of(14, "bytewise"))), 4),
        (Adc::of(16, "bitwise"), 4),
        (toggling(Adc::of(16, "bitwise")), 1),
    ];
    for (adc, channels) in cases {
        let sent = sines(adc.bits, channels, 700);
        let lanes = adc.send(&sent);
        assert_detected(&saved(&lanes), "adc");
        assert!(rows(&saved(&lanes), "") == sent, "{adc:?}");

        let mut skews = vec![0.1; lanes.len()];
        skews[lanes.len() - 2..].copy_from_slice(&[0.5, 0.0]);
        for samples_per_bit in [3.1, 7.7] {
            let folder = sampled(&lanes, samples_per_bit, &skews);
            assert_detected(&folder, "adc");
            assert!(
                holds(&rows(&folder, ""), inner(&sent)),
                "{adc:?} at {samples_per_bit}"
            );
        }
    }
}

#[test]
fn a_frame_clock_of_seven_bits_may_be_high_for_three_or_four() {
    let (adc, sent) = (Adc::of(14, "bytewise"), sines(14, 2, 600));
    for highs in [3, 4] {
        let mut lanes = adc.send(&sent);
        lanes[5] = (0..lanes[0].len()).map(|bit| bit % 7 < highs).collect();
        let folder = sampled(&lanes, 6.6, &[0.0, 0.0, 0.0, 0.0, 0.5, 0.0]);
        assert_detected(&folder, "adc");
        assert!(holds(&rows(&folder, ""), inner(&sent)));
    }
}

#[test]
fn a_frame_clock_that_is_a_bit_off_is_followed_and_told_of() {
    let (adc, sent) = (Adc::of(16, "bytewise"), sines(16, 2, 700));
    let mut lanes = adc.send(&sent);
    lanes[5].rotate_left(1);
    let folder = saved(&lanes);
    let found = assert_detected(&folder, "adc");
    assert!(
        found["diagnosis"][0]
            .as_str()
            .unwrap()
            .starts_with("every lane needs 1 bit slip")
    );
    assert!(holds(&rows(&folder, ""), inner(&sent)));
    assert_faults(&report(&folder, &adc.flags()), &[("miswired", 0, None)]);
}

#[test]
fn either_clock_may_be_left_unprobed() {
    let (adc, sent) = (Adc::of(14, "none"), sines(14, 1, 700));
    let lanes = adc.send(&sent);
    let with_frame = sampled(&vec![lanes[0].clone(), lanes[2].clone()], 5.3, &[]);
    assert_detected(&with_frame, "adc");
    assert!(holds(&rows(&with_frame, ""), inner(&sent)));
    // Any square wave passes for a frame clock, so the data must show its slots.
    let ran = with_frame.run("analyze line.logic16 --link adc --set bits=12");
    ran.says(1, &["has 14 bits", "--set bits=14"]);

    for flags in ["--link ad9252 --frame none", "--link ad9252 --clock none"] {
        assert!(holds(&rows(&saved(&lanes), flags), inner(&sent)), "{flags}");
    }

    let with_clock = sampled(&lanes[..2].to_vec(), 5.3, &[0.0, 0.5]);
    let flags = "--link adc --set bits=14 --frame none";
    let advice = report(&with_clock, flags)["diagnosis"][0]
        .as_str()
        .unwrap()
        .to_owned();
    let options = advice
        .split_once("slips: ")
        .map_or("--frame none", |(_, options)| options);
    assert!(
        holds(
            &rows(&with_clock, &format!("--link adc --set bits=14 {options}")),
            inner(&sent)
        ),
        "{advice}"
    );
}

#[test]
fn planted_faults_are_counted_exactly() {
    let adc = Adc {
        pad: 2,
        ..Adc::of(14, "bytewise")
    };
    let ramp = (0..3000).map(|at| (at / 4 + 16_000) % (1 << 14)).collect();
    let signed = |words: Vec<u64>| words.into_iter().map(|word| word ^ 0x2000).collect();
    let mut lanes = adc.send(&side_by_side(&[
        ramp,
        signed(pn(9, 14, 3000)),
        signed(pn(23, 14, 3000)),
        vec![0x2867; 3000],
    ]));
    let flags = "--link ad9253";
    let clean = report(&saved(&lanes), flags);
    let patterns: Vec<_> = clean["channels"]
        .as_array()
        .unwrap()
        .iter()
        .map(|own| own["pattern"].clone())
        .collect();
    assert_eq!(
        (patterns, &clean["verdict"]),
        (
            ["counter", "prbs9", "prbs23", "fixed"]
                .map(Into::into)
                .to_vec(),
            &"pass".into()
        )
    );

    for (lane, word, slot) in [
        (1, 100, 0),
        (2, 500, 5),
        (5, 1500, 7),
        (6, 2000, 1),
        (0, 2200, 7),
        (8, 2400, 7),
        (9, 2600, 2),
    ] {
        lanes[lane][8 * word + slot] ^= true;
    }
    let faulty = report(&saved(&lanes), flags);
    let bit_errors = [100, 500, 1500, 2000].map(|word| ("prbs", word, None));
    let others = [
        ("framing", 2200, Some(0)),
        ("clock_pattern", 2400, None),
        ("clock_pattern", 2600, None),
    ];
    assert_faults(&faulty, &[&bit_errors[..], &others].concat());
    assert_eq!(
        (
            &faulty["prbs"]["errors"],
            &faulty["channels"][0]["errors_by_bit"][13]
        ),
        (&4.into(), &1.into())
    );
}

#[test]
fn a_demanded_pattern_must_be_on_every_channel() {
    let adc = Adc::of(12, "none");
    let both = saved(&adc.send(&side_by_side(&[pn(9, 12, 500), pn(9, 12, 500)])));
    let flags = format!("{} --lanes 0,1 --payload", adc.flags());
    assert_eq!(report(&both, &format!("{flags} prbs9"))["verdict"], "pass");
    assert_faults(
        &report(&both, &format!("{flags} counter")),
        &[("prbs", 0, None)],
    );
    both.run(&format!("analyze line.logic16 {flags} prbs7"))
        .says(2, &["counter, prbs9 or prbs23"]);
}

#[test]
fn interleaved_lanes_give_each_input_s_samples_in_turn() {
    let sent = sines(8, 4, 800);
    let frames: Rows = sent
        .chunks(2)
        .map(|two| (0..8).map(|lane| two[lane % 2][lane / 2]).collect())
        .collect();
    let adc = Adc {
        is_high_first: false,
        ..Adc::of(8, "none")
    };
    let folder = saved(&adc.send(&frames));
    assert!(rows(&folder, "--link hmcad1511") == sent);
    let csv = folder
        .run("decode line.logic16 --link hmcad1511 --to csv")
        .text();
    let second: Vec<String> = sent[1].iter().map(u64::to_string).collect();
    assert_eq!(
        csv.lines().nth(2).unwrap(),
        format!(",4,,{}", second.join(","))
    );
}

#[test]
fn a_converter_reads_the_same_everywhere() {
    for adc in [
        Adc::of(12, "none"),
        Adc {
            toggles: true,
            ..Adc::of(16, "bitwise")
        },
    ] {
        let count = 2_600_000 / adc.slots();
        let ramp = (0..count as u64).map(|at| at % (1 << adc.bits)).collect();
        let lanes = adc.send(&side_by_side(&[ramp, pn(9, adc.bits, count)]));
        assert_same_everywhere(&lanes, &adc.flags());
    }
}

#[test]
fn a_bare_prbs_may_leave_bits_out() {
    let kept = pn(9, 16, 2000)
        .into_iter()
        .flat_map(|word| (4..16).rev().map(move |bit| word >> bit & 1 == 1));
    let mut line: Vec<bool> = kept.skip(5).collect();
    line[12_345] ^= true;
    let found = Folder::with("line.bits", raw(&vec![line]))
        .run("analyze line.bits --link nrz --json")
        .json();
    assert_eq!(found["prbs"]["detail"], "with 4 bits of every 16 left out");
    assert_faults(&found, &[("prbs", 12_345 / 8, None)]);
}
