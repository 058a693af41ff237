//! Finding the link with no options, and saying what is wrong with it.

use crate::command::{Folder, Ran};
use crate::harness::{cut, jittery, noise, oversample, raw};
use crate::model::{BALANCED, Chip, Lanes, PLAIN, deskew};

fn line(chip: Chip) -> Lanes {
    chip.transmit(&chip.random_words(3000, 1))
}

fn flip(lane: &mut [bool]) {
    lane.iter_mut().for_each(|level| *level ^= true);
}

fn analyze(flags: &str, lanes: &Lanes) -> Ran {
    Folder::new().pipe(&format!("analyze {flags}"), &raw(lanes))
}

#[test]
fn random_links_are_identified_and_never_confidently_wrong() {
    let (mut missed, folder) = (Vec::new(), Folder::new());
    for seed in 0..500 {
        let mut random = fastrand::Rng::with_seed(seed);
        let four = Chip::Ds90cr485 {
            balance: random.bool(),
            high_first: false,
            lanes: 4,
        };
        let chip = [
            Chip::Scan921025,
            Chip::Ds92lv16,
            Chip::Ds90c241,
            PLAIN,
            BALANCED,
            four,
            Chip::StartStop([5, 8, 12, 21, 26, 32][random.usize(..6)]),
        ][random.usize(..7)];
        let (inverted, ratio) = (
            random.bool(),
            if random.u8(..5) == 0 {
                1.0
            } else {
                2.5 * 8f64.powf(random.f64())
            },
        );
        let mut lanes = chip.transmit(&chip.random_words(random.usize(300..1500), seed));
        let data_lanes = (lanes.len() - 1).max(1);
        lanes[..data_lanes]
            .iter_mut()
            .filter(|_| inverted)
            .for_each(|lane| flip(lane));
        let sampled = if ratio == 1.0 {
            lanes
        } else {
            oversample(&lanes, jittery(ratio, seed), &[])
        };
        let format = if sampled.len() == 1 {
            "bits"
        } else {
            "logic16"
        };
        let report = folder
            .pipe(
                &format!("analyze --format {format} --json"),
                &raw(&cut(&sampled, random.usize(..500)..)),
            )
            .json();
        let (name, options) = chip.naming();
        let is_right = report["link"] == name
            && options
                .iter()
                .all(|(key, value)| report["options"][key] == *value)
            && report["detection"]["invert"] == inverted;
        let may_be_uart = inverted && matches!(chip, Chip::StartStop(5 | 8));
        let verdict = if may_be_uart { "fail" } else { "pass" };
        if !(is_right && report["verdict"] == verdict) {
            assert!(
                is_right || report["detection"]["confidence"] != "sure",
                "{chip:?} {inverted} {ratio}: {}",
                report["detection"]
            );
            missed.push(format!(
                "{seed}: {chip:?} {inverted} {ratio}: {} {}",
                report["detection"], report["counts"]
            ));
        }
    }
    println!("{} of 500 missed", missed.len());
    assert!(missed.len() <= 5, "{}", missed.join("\n"));
}

#[test]
fn the_printed_options_pin_the_choice() {
    let mut lanes = line(Chip::Ds90c241);
    lanes.push(lanes[0].clone());
    flip(&mut lanes[0]);
    let folder = Folder::with(
        "capture",
        raw(&oversample(
            &[noise(1, lanes[0].len(), 1), lanes].concat(),
            jittery(5.1, 1),
            &[],
        )),
    );
    let mut detected = folder.run("analyze capture --json").json();
    let detection = detected
        .as_object_mut()
        .unwrap()
        .remove("detection")
        .unwrap();
    assert_eq!(
        detection["command"],
        "--link ds90c241 --format logic16 --lanes 1 --lanes-n 2 --invert"
    );
    // A swap that the user states needs no remark.
    let remarks = std::mem::replace(&mut detected["diagnosis"], serde_json::json!([]));
    assert!(remarks[0].as_str().unwrap().contains("swapped"));
    assert_eq!(
        folder
            .run(&format!(
                "analyze capture --json {}",
                detection["command"].as_str().unwrap()
            ))
            .json(),
        detected
    );
}

#[test]
fn links_that_the_wire_cannot_tell_apart_are_named() {
    analyze("", &line(Chip::Scan921025)).says(0, &["scan921025", "cannot tell it from", "mt9v032"]);
    analyze("", &line(BALANCED)).says(0, &["balance=on", "bit-order=high-first"]);
    let clock = crate::model::levels("1100011").repeat(2000);
    analyze("", &[noise(4, 14_000, 1), vec![clock]].concat())
        .says(0, &["channel-link-28", "vesa-24", "camera-link"]);
}

#[test]
fn noise_is_never_a_link() {
    for seed in 0..6 {
        let lanes = noise([1, 9][seed % 2], 60_000 >> seed, seed as u64);
        for lanes in [oversample(&lanes, jittery(4.31, 1), &[]), lanes] {
            let report = analyze("--json", &lanes).json();
            assert!(
                report["link"].is_null() && report["counts"]["no_lock"] == 1,
                "{seed}: {}",
                report["detection"]
            );
        }
    }
}

fn clock_wire(period: f64, high_share: f64, samples: usize) -> Vec<bool> {
    let is_high = |sample: usize| (sample as f64 / period).fract() < high_share;
    (0..samples).map(is_high).collect()
}

#[test]
fn a_clock_is_at_most_a_guess() {
    for seed in 0..60 {
        let mut random = fastrand::Rng::with_seed(seed);
        let period = 30.0 * 16f64.powf(random.f64());
        let high_share = [0.5, 0.4 + 0.2 * random.f64()][random.usize(..2)];
        let wire = clock_wire(period, high_share, 800 * period as usize);
        let report = analyze("--json --format bits", &vec![wire]).json();
        let confidence = &report["detection"]["confidence"];
        assert!(
            report["verdict"] == "fail" && (confidence.is_null() || confidence == "guess"),
            "{period} {high_share}: {confidence}"
        );
    }
}

#[test]
fn a_clock_is_not_read_in_another_layout_as_a_link() {
    for period in [165.098_966, 224.75] {
        analyze("", &vec![clock_wire(period, 0.5, 132_000)]).says(1, &["guess", "plain clock"]);
    }
}

#[test]
fn frames_of_18_bits_are_not_cut_into_12() {
    let chip = Chip::Ds92lv16;
    let idle = |words: usize| vec![0xffff; words];
    for seed in 0..60 {
        let lead = 400 + 11 * seed as usize;
        let words = [idle(lead), chip.random_words(190, seed), idle(110)].concat();
        // With a whole number of samples in a frame, a clock at the wrong rate stays in step.
        let ratio = (46.003 + 0.004 * (seed % 5) as f64) / 18.0;
        let bits = chip.transmit(&words).remove(0);
        let samples = 0..(bits.len() as f64 * ratio) as usize;
        let lane = samples
            .map(|at| bits[(at as f64 / ratio) as usize])
            .collect();
        let report = analyze("--json --format bits", &vec![lane]).json();
        assert_eq!(report["link"], "ds92lv16", "{seed}");
    }
}

#[test]
fn a_word_clock_is_not_taken_for_the_dead_link_beside_it() {
    let chip = Chip::Scan921025;
    let words = [vec![0; 600], chip.random_words(90, 1), vec![0; 500]].concat();
    for seed in 0..20 {
        let ratio = 4.9 + 0.11 * seed as f64;
        let mut lane = oversample(&chip.transmit(&words), jittery(ratio, seed), &[]).remove(0);
        lane.extend(oversample(&noise(1, 9000, seed), jittery(ratio, seed), &[]).remove(0));
        let clock = clock_wire(12.0 * ratio, 0.5, lane.len());
        analyze("--format logic16", &vec![clock, lane]).says(1, &["--lanes 1", "lock_loss"]);
    }
}

#[test]
fn a_swapped_pair_is_named() {
    for (chip, lane, code, name) in [
        (BALANCED, 3, 1, "lane 3"),
        (BALANCED, 8, 1, "clock lane"),
        (PLAIN, 8, 1, "clock lane"),
        (PLAIN, 6, 0, "lane 6"),
    ] {
        let mut lanes = line(chip);
        flip(&mut lanes[lane]);
        analyze(&chip.flags(), &lanes).says(code, &["P and N look swapped", name]);
        let swapped = if lane == 8 {
            "clock".to_owned()
        } else {
            lane.to_string()
        };
        let words = Folder::new()
            .pipe(
                &format!("decode {} --swapped {swapped}", chip.flags()),
                &raw(&lanes),
            )
            .ok();
        assert!(words == chip.bytes_of(&chip.random_words(3000, 1)));
    }
}

#[test]
fn whole_bits_of_skew_are_corrected() {
    for (chip, ratio) in [
        (BALANCED, 1.0),
        (BALANCED, 5.37),
        (PLAIN, 1.0),
        (PLAIN, 4.0),
    ] {
        let mut lanes = if chip == PLAIN {
            crate::harness::join(&[&deskew(4096, 5), &line(chip)])
        } else {
            line(chip)
        };
        lanes[2].rotate_right(1);
        lanes[5].rotate_left(2);
        let lanes = if ratio == 1.0 {
            lanes
        } else {
            oversample(&lanes, jittery(ratio, 1), &[0.2, 0.0, 0.3])
        };
        let ran = Folder::new().pipe(&format!("decode {}", chip.flags()), &raw(&lanes));
        ran.says(
            0,
            &[
                "lane 2 is skewed, 1 bit late",
                "lane 5 is skewed, 2 bits early",
            ],
        );
        let sent = chip.bytes_of(&chip.random_words(3000, 1));
        assert!(
            ran.out == sent[if chip == PLAIN { 0 } else { 8 }..sent.len() - 8],
            "{chip:?} {ratio}: {}",
            ran.out.len() / 8
        );
    }
}

#[test]
fn dead_lanes_stuck_bits_and_one_sided_balance() {
    let mut lanes = line(BALANCED);
    analyze("--link ds90cr485", &lanes).says(1, &["balance looks on", "--set balance=on"]);
    lanes[4].fill(false);
    analyze("", &lanes).says(1, &["lane 4 does not move", "dead or stuck"]);

    let stuck = |high: u64, low: u64| {
        Chip::Ds92lv16.transmit(
            &Chip::Ds92lv16
                .random_words(3000, 1)
                .iter()
                .map(|word| word & !low | high)
                .collect::<Vec<_>>(),
        )
    };
    analyze("", &stuck(1 << 3, 1 << 9)).says(0, &["D3 is stuck high, D9 is stuck low"]);
    analyze("--link ds92lv16", &stuck(1 << 9, 1 << 8))
        .says(1, &["false_lock_risk", "D8 stays low and D9 high"]);
}

#[test]
fn faults_that_repeat_point_at_the_capture_device() {
    let samples = oversample(
        &Chip::Ds92lv16.transmit(&Chip::Ds92lv16.random_words(10_000, 1)),
        jittery(4.31, 1),
        &[],
    )
    .remove(0);
    let spliced = samples
        .chunks(16_344)
        .zip(0..)
        .flat_map(|(piece, seed)| [piece.to_vec(), noise(1, 40, seed).remove(0)])
        .flatten()
        .collect();
    analyze("", &vec![spliced]).says(1, &["repeat every 16,384 samples", "capture device"]);
}

#[test]
fn too_few_samples_a_bit() {
    analyze(
        "--link ds92lv16",
        &oversample(&line(Chip::Ds92lv16), jittery(1.6, 1), &[]),
    )
    .says(1, &["too few samples a bit, about 1.60"]);
}
