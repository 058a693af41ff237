//! A converter that is wired rightly must be left alone, whatever its input is.

use std::f64::consts::TAU;

use fastrand::Rng;
use unserdes_link::{Definition, SampleMap, Split};

use super::search::survey;

const FRAMES: usize = 700;
const SPLITS: [Split; 3] = [Split::None, Split::Bytewise, Split::Bitwise];
const KINDS: [&str; 14] = [
    "dc", "noise", "nrz", "pam4", "slow nrz", "square", "pulses", "spikes", "tones", "clipped",
    "burst", "sawtooth", "stairs", "walk",
];

fn gaussian(random: &mut Rng) -> f64 {
    (0..12).map(|_| random.f64()).sum::<f64>() - 6.0
}

/// About -1 to 1.
fn signal(kind: &str, random: &mut Rng) -> Vec<f64> {
    let period = 2.5 * 80f64.powf(random.f64());
    let mut held = 0.0;
    let mut level = 0.0;
    let value = |at: usize| {
        let phase = at as f64 / period;
        let sine = (TAU * phase).sin();
        let is_new_period = phase.fract() < 1.0 / period;
        match kind {
            "dc" => 0.5,
            "noise" => gaussian(random) / 4.0,
            "nrz" => [-1.0, 1.0][random.usize(..2)],
            "pam4" => f64::from(random.u8(..4)) / 1.5 - 1.0,
            "slow nrz" => {
                if is_new_period {
                    level = [-1.0, 1.0][random.usize(..2)];
                }
                held += 0.7 * (level - held);
                held
            }
            "square" => sine.signum(),
            "pulses" => {
                held = 0.85 * held + f64::from(u8::from(random.u8(..50) == 0)) * random.f64();
                held - 1.0
            }
            "spikes" => f64::from(u8::from(random.u8(..12) == 0)) * random.f64(),
            "tones" => (sine + (TAU * 1.37 * phase).sin() + (TAU * 0.21 * phase).sin()) / 3.0,
            "clipped" => (2.0 * sine).clamp(-1.0, 1.0),
            "burst" => sine * f64::from(u8::from(at % 200 > 140)),
            "sawtooth" => 2.0 * phase.fract() - 1.0,
            "stairs" => (8.0 * (phase / 8.0).fract()).floor() / 4.0 - 1.0,
            _ => {
                held = 0.99 * held + gaussian(random) / 30.0;
                held
            }
        }
    };
    (0..FRAMES).map(value).collect()
}

fn words(kind: &str, map: &SampleMap, is_signed: bool, random: &mut Rng) -> Vec<u16> {
    let middle = f64::from(1u32 << (map.bits - 1));
    let swing = middle * 0.97 * 0.02f64.powf(random.f64().powi(2));
    let offset = (middle - swing) * (random.f64() - 0.5) * f64::from(u8::from(random.bool()));
    let noise = 0.5 + 4.0 * random.f64();
    let word = |value: &f64| {
        let code = middle + offset + swing * value + noise * gaussian(random);
        let top_bit = if is_signed { middle as u16 } else { 0 };
        code.round().clamp(0.0, 2.0 * middle - 1.0) as u16 ^ top_bit
    };
    signal(kind, &mut Rng::with_seed(swing.to_bits()))
        .iter()
        .map(word)
        .collect()
}

fn map_of(bits: u32, split: Split, is_high_first: bool) -> SampleMap {
    let order = ["low-first", "high-first"][usize::from(is_high_first)];
    let options = [
        ("bits", bits.to_string()),
        ("lanes", "2".to_owned()),
        ("split", split.name().to_owned()),
        ("bit-order", order.to_owned()),
    ];
    let options = options.map(|(name, value)| (name.to_owned(), value));
    let link = Definition::named("adc").unwrap().link(&options).unwrap();
    link.sample_map().unwrap().clone()
}

/// The layout that was given, and then the others that have as many slots.
fn layouts_like(given: &SampleMap) -> Vec<SampleMap> {
    let mut layouts = vec![given.clone()];
    for split in SPLITS {
        let bits = given.slots() * split.lanes() as u32;
        if (8..=16).contains(&bits) {
            let both_orders = [true, false].map(|order| map_of(bits, split, order));
            layouts.extend(both_orders.into_iter().filter(|own| own != given));
        }
    }
    layouts
}

#[test]
fn no_kind_of_signal_is_taken_for_a_miswiring() {
    for (seed, kind) in (0..20 * KINDS.len() as u64).zip(KINDS.into_iter().cycle()) {
        let random = &mut Rng::with_seed(seed);
        let split = SPLITS[random.usize(..3)];
        let map = map_of(12 + 2 * random.u32(..3), split, random.bool());
        let is_signed = random.bool();
        let mut frames = Vec::new();
        while frames.len() < 2 {
            let words = words(kind, &map, is_signed, random);
            for lane in 0..split.lanes() {
                frames.push(words.iter().map(|&word| map.slots_of(word, lane)).collect());
            }
        }
        let found = survey(&frames, &map, &layouts_like(&map), true).unwrap();
        assert!(!found.is_telling(), "{kind}, seed {seed}: {found:?}");
    }
}
