//! Jitter, the eye and margins, on waveforms whose truth is known.

use serde_json::Value;

use crate::command::Folder;
use crate::harness::{jittery, join, noise, oversample, raw};
use crate::model::{BALANCED, Chip};
use crate::scope::{Scope, bytes};

pub fn line(words: usize) -> Vec<bool> {
    Chip::Ds92lv16
        .transmit(&Chip::Ds92lv16.random_words(words, 1))
        .remove(0)
}

fn analyzed(scope: Scope, flags: &str) -> Value {
    let rate = 1.44e9 * scope.samples_per_bit;
    Folder::with("a.f32", scope.f32(&line(3000)))
        .run(&format!(
            "analyze a.f32 --link ds92lv16 --json --sample-rate {rate} {flags}"
        ))
        .json()
}

#[track_caller]
pub fn assert_near(value: &Value, truth: f64, within: f64) {
    assert!(
        value
            .as_f64()
            .is_some_and(|value| (value - truth).abs() <= within),
        "{value} is not {truth} ± {within}"
    );
    println!("{value} for {truth}");
}

#[test]
fn jitter_and_its_parts_are_measured() {
    let cases = [
        (14.0, 0.02, 0.0),
        (8.3, 0.01, 0.1),
        (5.0, 0.03, 0.15),
        (3.88, 0.02, 0.06),
        (20.7, 0.005, 0.2),
    ];
    for (ratio, random, bounded) in cases {
        let jitter = &analyzed(
            Scope {
                random,
                bounded,
                ..Scope::at(ratio)
            },
            "",
        )["jitter"];
        let rms = f64::hypot(random, bounded / 2.0);
        assert_near(&jitter["tie_rms_ui"], rms, 0.05 * rms);
        assert_near(&jitter["lanes"][0]["random_ui"], random, 0.15 * random);
        assert_near(
            &jitter["lanes"][0]["deterministic_ui"],
            bounded,
            0.15 * bounded,
        );
    }
}

#[test]
fn the_eye_has_its_levels_and_edge_rates() {
    let scope = Scope {
        duty: 0.08,
        peak: 0.2,
        ..Scope::at(20.3)
    };
    let leg = |sign: f32| {
        bytes(
            &scope
                .volts(&line(500))
                .iter()
                .map(|volts| 1.2 + sign * volts)
                .collect::<Vec<_>>(),
        )
    };
    let folder = Folder::with("p.f32", leg(1.0));
    folder.write("n.f32", leg(-1.0));
    let pair = folder
        .run("analyze p.f32 --with n.f32 --lanes 0 --lanes-n 1 --link ds92lv16 --json")
        .json();
    let lane = &pair["jitter"]["lanes"][0];
    assert_near(&lane["duty_cycle_distortion_ui"], 0.08, 0.005);
    assert_near(&lane["eye"]["swing"], 0.8, 0.01);
    assert_near(&lane["eye"]["height"], 0.78, 0.02);
    assert_near(&lane["eye"]["width_ui"], 0.92, 0.02);
    assert_near(&lane["eye"]["rise_ui"], 0.25, 0.02);
    assert_near(&lane["eye"]["common_mode"][0], 1.2, 0.001);
    // One leg has half the swing, and the same margin.
    let leg = folder.run("analyze p.f32 --link ds92lv16 --json").json();
    let level = |report: &Value| report["jitter"]["checks"][2]["measured"].clone();
    assert_near(&level(&leg), level(&pair).as_f64().unwrap(), 0.005);
}

#[test]
fn pre_emphasis_and_baseline_wander_are_measured() {
    let bits = line(500);
    let level = |bit: usize| {
        (if bits[bit] { 1.0 } else { -1.0 })
            * if bit > 0 && bits[bit] != bits[bit - 1] {
                0.4
            } else {
                0.283
            }
    };
    let volts: Vec<f32> = (0..10 * bits.len())
        .map(|sample| level(sample / 10))
        .collect();
    let ran = Folder::with("a.f32", bytes(&volts))
        .run("analyze a.f32 --link ds92lv16 --json --sample-rate 10G --coupling 1nF");
    let lane = &ran.json()["jitter"]["lanes"][0];
    assert_near(&lane["eye"]["pre_emphasis_db"], 3.0, 0.1);
    // 50 Ω and 1 nF make 50 bits.
    let baseline = bits.iter().scan(0.0, |now, &bit| {
        *now += (f64::from(bit) - 0.5 - *now) * (1.0 - (-1.0f64 / 50.0).exp());
        Some(*now)
    });
    let (least, most) = baseline.fold((0.0, 0.0), |(least, most), now| {
        (f64::min(least, now), f64::max(most, now))
    });
    assert_near(
        &lane["baseline_wander"],
        most - least,
        0.02 * (most - least),
    );
}

#[test]
fn sine_jitter_is_tracked_below_the_loop_and_measured_above_it() {
    for (period, left) in [(20_000.0, 0.0), (37.0, 1.0)] {
        let peak = if left == 0.0 { 0.8 } else { 0.15 };
        let report = analyzed(
            Scope {
                sine: (peak, period),
                ..Scope::at(8.1)
            },
            "--loop-bandwidth 3MHz",
        );
        let (rms, lane) = (peak / 2f64.sqrt(), &report["jitter"]["lanes"][0]);
        assert_eq!(
            (&report["words"], &report["verdict"]),
            (&3000.into(), &"pass".into())
        );
        assert_near(&lane["tie_rms_ui"], rms, 0.05 * rms);
        assert_near(&lane["jitter_rms_ui"], left * rms, 0.05 * rms);
    }
}

#[test]
fn offset_and_spread_are_measured() {
    let report = analyzed(Scope::at(8.1), "--refclk 80.016MHz");
    assert_near(&report["jitter"]["frequency_offset_ppm"], -200.0, 1.0);
    assert_eq!(report["jitter"]["spread_ppm"], Value::Null);
    let peak = 0.0025 * 18_000.0 / std::f64::consts::TAU;
    assert_near(
        &analyzed(
            Scope {
                sine: (peak, 18_000.0),
                random: 0.02,
                ..Scope::at(8.1)
            },
            "",
        )["jitter"]["spread_ppm"],
        5000.0,
        500.0,
    );
}

#[test]
fn analog_lines_decode_at_2_1_samples_a_bit() {
    let words = Chip::Ds92lv16.random_words(20_000, 1);
    for (ratio, flags) in [
        (2.1, "--link ds92lv16"),
        (2.13, ""),
        (2.4, "--link ds92lv16 --samples-per-bit 2.4"),
    ] {
        let capture = Scope {
            random: 0.04,
            rise: 0.4,
            ..Scope::at(ratio)
        }
        .f32(&line(20_000));
        let folder = Folder::with("a.f32", &capture);
        assert!(
            folder.run(&format!("decode a.f32 {flags}")).ok() == Chip::Ds92lv16.bytes_of(&words),
            "{ratio}"
        );
        let report = folder.run(&format!("analyze a.f32 --json {flags}")).json();
        assert_eq!(report["samples"], capture.len() / 4);
        assert_near(&report["samples_per_bit"], ratio, 1e-4);
        assert_near(&report["jitter"]["tie_rms_ui"], 0.04, 0.002);
        let piped = folder
            .pipe(&format!("analyze --format f32 --json {flags}"), &capture)
            .json();
        assert_eq!(
            (&piped["jitter"], &piped["events"]),
            (&report["jitter"], &report["events"])
        );
    }
}

/// The flags that read a DS90CR485's nine analog lanes from files in `folder`.
pub fn nine_lanes(folder: &Folder, skews: [f64; 9]) -> String {
    for (lane, bits) in BALANCED
        .transmit(&BALANCED.random_words(1500, 1))
        .iter()
        .enumerate()
    {
        let scope = Scope {
            skew: skews[lane],
            random: 0.02,
            seed: lane as u64,
            ..Scope::at(7.3)
        };
        folder.write(&format!("{lane}.f32"), scope.f32(bits));
    }
    let others: String = (1..9).map(|lane| format!(" --with {lane}.f32")).collect();
    format!("0.f32{others} {} --sample-rate 6.79G", BALANCED.flags())
}

#[test]
fn skew_and_pulse_position_are_measured() {
    let (folder, skews) = (
        Folder::new(),
        [0.0, 0.05, -0.12, 0.3, -0.38, 0.21, -0.03, 0.4, 0.0],
    );
    let flags = nine_lanes(&folder, skews);
    let logic = oversample(
        &BALANCED.transmit(&BALANCED.random_words(1500, 1)),
        jittery(5.37, 1),
        &skews,
    );
    folder.write("a.logic16", raw(&logic));
    for flags in [&flags, &format!("a.logic16 {}", BALANCED.flags())] {
        let report = folder.run(&format!("analyze {flags} --json")).json();
        assert_eq!(report["verdict"], "pass");
        for (lane, skew) in skews.into_iter().enumerate().take(8) {
            assert_near(&report["jitter"]["lanes"][lane]["skew_ui"], skew, 0.02);
            assert_near(
                &report["jitter"]["lanes"][lane]["pulse_position_ui"][3],
                skew,
                0.02,
            );
        }
    }
    folder
        .run(&format!("analyze {flags} --probe transmitter"))
        .says(
            1,
            &["1 mask", "pulse position is 0.40", "on lane 7", "BROKEN"],
        );
}

#[test]
fn a_dip_into_the_mask_is_one_fault_at_its_word() {
    let (bits, scope) = (
        line(3000),
        Scope {
            random: 0.01,
            ..Scope::at(10.0)
        },
    );
    let mut volts = scope.volts(&bits);
    volts[10 * 18 * 2000 + 5] = 0.07;
    let report = Folder::with("a.f32", bytes(&volts))
        .run("analyze a.f32 --link ds92lv16 --json")
        .json();
    let hits: Vec<_> = report["events"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|event| event["kind"] == "mask")
        .collect();
    assert_eq!(
        (&report["verdict"], &report["counts"]["mask"], hits.len()),
        (&"fail".into(), &1.into(), 1)
    );
    assert_eq!(
        (&hits[0]["sample"], &hits[0]["word"]),
        (&360_005.into(), &2000.into())
    );
    assert_near(&report["jitter"]["checks"][2]["margin"], -0.03, 0.002);
}

#[test]
fn a_transmitter_is_judged_only_when_the_probe_is_there() {
    let scope = Scope {
        random: 0.005,
        bounded: 0.3,
        rise: 0.1,
        ..Scope::at(20.3)
    };
    assert_eq!(analyzed(scope, "")["verdict"], "pass");
    assert_eq!(analyzed(scope, "--probe transmitter")["counts"]["mask"], 1);
    assert_eq!(
        analyzed(
            Scope {
                bounded: 0.2,
                ..scope
            },
            "--probe transmitter"
        )["verdict"],
        "pass"
    );
}

#[test]
fn quantization_and_noise_are_not_jitter() {
    let jitter = |name: &str, capture: Vec<u8>| {
        Folder::with(name, capture)
            .run(&format!("analyze {name} --link ds92lv16 --json"))
            .json()["jitter"]
            .clone()
    };
    let lanes = vec![line(3000)];
    let clean = oversample(&lanes, crate::probe::Channel::clean(4.31), &[]);
    let coarse = jitter("a.bits", raw(&clean));
    assert_eq!(
        (&coarse["tie_rms_ui"], &coarse["lanes"][0]["random_ui"]),
        (&Value::Null, &Value::Null)
    );
    assert_near(&coarse["floor_ui"], 1.0 / 4.31 / 12f64.sqrt(), 1e-4);
    assert_eq!(jitter("a.bits", raw(&lanes)), Value::Null);

    // The same samples at 24 MS/s in a file that counts picoseconds, and then exact edges.
    let vcd = |ticks: &mut dyn Iterator<Item = f64>| {
        let changes: String = ticks
            .enumerate()
            .map(|(index, tick)| format!("#{}\n{}!\n", tick.round(), index % 2))
            .collect();
        format!(
            "$timescale 1ps $end $var wire 1 ! line $end $enddefinitions $end\n#0\n1!\n{changes}"
        )
        .into_bytes()
    };
    let changes = (1..clean[0].len()).filter(|&at| clean[0][at] != clean[0][at - 1]);
    let sampled = jitter("a.vcd", vcd(&mut changes.map(|at| at as f64 * 1e6 / 24.0)));
    assert_eq!(sampled["tie_rms_ui"], Value::Null);
    let edges = Scope {
        random: 0.02,
        ..Scope::at(1.0)
    }
    .edges(&lanes[0]);
    assert_near(
        &jitter("a.vcd", vcd(&mut edges.iter().map(|edge| edge.0 * 800.0)))["tie_rms_ui"],
        0.02,
        0.001,
    );

    let fine = oversample(&lanes, jittery(41.3, 1), &[]);
    let amid_noise = jitter(
        "a.bits",
        raw(&join(&[
            &noise(1, 100_000, 1),
            &fine,
            &noise(1, 50_000, 2),
            &fine,
        ])),
    );
    assert_near(&amid_noise["tie_rms_ui"], 0.03, 0.0015);
    let few = jitter(
        "a.bits",
        raw(&oversample(&vec![line(60)], jittery(41.3, 1), &[])),
    );
    assert_eq!(
        (
            few["tie_rms_ui"].is_f64(),
            &few["lanes"][0]["eye_width_at_1e12_ui"]
        ),
        (true, &Value::Null)
    );
}
