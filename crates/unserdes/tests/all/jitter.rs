//! The parts of jitter and their causes, on waveforms whose truth is known.

use serde_json::{Value, json};

use crate::command::Folder;
use crate::harness::raw;
use crate::model::Chip;
use crate::scope::{Scope, bytes};
use crate::signal::{assert_near, line};

const BIT_RATE: f64 = 1.2e9;

fn analyzed(name: &str, capture: Vec<u8>, samples_per_bit: f64) -> Value {
    let rate = BIT_RATE * samples_per_bit;
    let command = format!("analyze {name} --link ds92lv16 --json --sample-rate {rate}");
    Folder::with(name, capture).run(&command).json()
}

fn seen_by(scope: Scope, bits: &[bool]) -> Value {
    analyzed("a.f32", scope.f32(bits), scope.samples_per_bit)
}

#[test]
fn planted_parts_come_back_within_5_per_cent_alone_and_mixed() {
    let bits = line(6000);
    for samples_per_bit in [8.0, 8.003, 9.41] {
        for planted in 1..8u8 {
            let [random, periodic, after_run] = [(1, 0.02), (2, 0.1), (4, 0.08)]
                .map(|(bit, size)| if planted & bit != 0 { size } else { 0.0 });
            let scope = Scope {
                random,
                sine: (periodic / 2.0, 2345.6),
                after_run,
                seed: planted.into(),
                ..Scope::at(samples_per_bit)
            };
            let lane = &seen_by(scope, &bits)["jitter"]["lanes"][0];
            let near =
                |value: &Value, truth: f64| assert_near(value, truth, (0.05 * truth).max(0.001));
            near(&lane["random_ui"], random);
            near(&lane["data_dependent_ui"], after_run);
            let tones = lane["tones"].as_array().unwrap();
            assert_eq!(tones.len(), usize::from(periodic > 0.0), "{lane}");
            for tone in tones {
                near(&tone["peak_to_peak_ui"], periodic);
                assert_near(&tone["frequency_hz"], BIT_RATE / 2345.6, 500.0);
            }
        }
    }
}

#[test]
fn a_tone_and_a_cable_are_given_as_causes() {
    let causes = |scope| seen_by(scope, &line(3000))["diagnosis"].to_string();
    let clean = Scope {
        random: 0.02,
        ..Scope::at(8.0)
    };
    assert_eq!(causes(clean), "[]");
    let ripple = causes(Scope {
        sine: (0.05, 2000.0),
        ..clean
    });
    assert!(
        ripple.contains(" kHz in its jitter") && ripple.contains("switching regulator"),
        "{ripple}"
    );
    for (after_run, cause) in [(0.1, "loss in the cable"), (-0.1, "too much pre-emphasis")] {
        assert!(causes(Scope { after_run, ..clean }).contains(cause));
    }
}

#[test]
fn a_tone_that_is_too_large_for_a_loop_is_still_measured() {
    let scope = Scope {
        random: 0.01,
        sine: (0.75, 1000.0),
        ..Scope::at(8.13)
    };
    let lane = &seen_by(scope, &line(3000))["jitter"]["lanes"][0];
    assert_near(&lane["tones"][0]["peak_to_peak_ui"], 1.5, 0.01);
    assert_near(&lane["random_ui"], 0.01, 0.0005);
}

#[test]
fn sparse_data_shows_the_duty_cycle_that_it_has() {
    let sparse = |every: u64| {
        let word = |index: u64| {
            if index.is_multiple_of(every) {
                7 << (index / every % 13)
            } else {
                0
            }
        };
        Chip::Ds92lv16
            .transmit(&(1..4000).map(word).collect::<Vec<_>>())
            .remove(0)
    };
    let duty_of = |scope, bits: &[bool]| {
        seen_by(scope, bits)["jitter"]["lanes"][0]["duty_cycle_distortion_ui"].clone()
    };
    let scope = Scope {
        random: 0.01,
        rise: 0.3,
        ..Scope::at(10.3)
    };
    for bits in [sparse(20), sparse(u64::MAX)] {
        for duty in [0.0, 0.08] {
            assert_near(&duty_of(Scope { duty, ..scope }, &bits), duty, 0.008);
        }
    }
    // A cable makes lone pulses short, which is no fault of the duty cycle.
    let mut level = -0.35;
    let mut volts = scope.volts(&sparse(u64::MAX));
    for volts in &mut volts {
        level += (*volts - level) * 0.17;
        *volts = level;
    }
    let lane = &analyzed("a.f32", bytes(&volts), 10.3)["jitter"]["lanes"][0];
    assert_eq!(lane["duty_cycle_distortion_ui"], Value::Null);
}

#[test]
fn logic_at_a_whole_number_of_samples_a_bit_shows_only_jitter_that_is_there() {
    let lane = |random: f64, skew: f64| {
        let scope = Scope {
            random,
            skew,
            rise: 0.05,
            ..Scope::at(8.0)
        };
        let levels = scope
            .volts(&line(3000))
            .iter()
            .map(|&volts| volts > 0.0)
            .collect();
        analyzed("a.bits", raw(&vec![levels]), 8.0)["jitter"]["lanes"][0].clone()
    };
    // With no skew, the least jitter sends half of the edges to the next sample.
    for skew in [0.0, 0.06] {
        let quiet = lane(0.002, skew);
        assert_eq!(
            (&quiet["tie_rms_ui"], &quiet["tones"]),
            (&Value::Null, &json!([]))
        );
        assert_near(&lane(0.08, skew)["random_ui"], 0.08, 0.004);
    }
}

#[test]
fn the_eye_is_the_same_after_a_quiet_lead() {
    let scope = Scope {
        random: 0.02,
        ..Scope::at(8.3)
    };
    let mut volts = scope.volts(&line(1000));
    let middle = volts.len() / 2;
    for volts in &mut volts[middle..middle + 100] {
        *volts *= 0.6;
    }
    let eye = |lead: usize| {
        let capture = bytes(&[vec![-0.35; lead], volts.clone()].concat());
        analyzed("a.f32", capture, 8.3)["jitter"]["lanes"][0]["eye"].clone()
    };
    let at_once = eye(100);
    let mut random = fastrand::Rng::with_seed(1);
    let undriven = (0..300_000).map(|_| 0.01 * (random.f32() - 0.5));
    let capture = bytes(&undriven.chain(volts.iter().copied()).collect::<Vec<f32>>());
    let lane = &analyzed("a.f32", capture, 8.3)["jitter"]["lanes"][0];
    assert_near(&lane["duty_cycle_distortion_ui"], 0.0, 0.003);
    assert_near(
        &lane["eye"]["height"],
        at_once["height"].as_f64().unwrap(),
        0.01,
    );
    for lead in [1_000_000, 2_098_000, 4_100_000, 6_200_000] {
        let later = eye(lead);
        for figure in ["height", "swing", "width_ui", "rise_ui"] {
            assert_near(&later[figure], at_once[figure].as_f64().unwrap(), 0.01);
        }
    }
}
