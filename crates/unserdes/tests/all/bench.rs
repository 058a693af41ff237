//! Seeded captures as a bench gives them: plain payloads, on links that start late, stop or restart.

use std::collections::HashSet;

use fastrand::Rng;

use crate::command::Folder;
use crate::harness::{jittery, join, noise, oversample, raw, silence};
use crate::model::{CHIPSETS, Chip, Lanes};
use crate::payload::{prbs, to_words};

const SEEDS: u64 = 200;
const WORDS: usize = 600;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Story {
    Steady,
    Late,
    Dies,
    Dropout,
    Restarts,
}

const STORIES: [Story; 5] = [
    Story::Steady,
    Story::Late,
    Story::Dies,
    Story::Dropout,
    Story::Restarts,
];

/// It begins with a few random words, so that RMT is no part of the story.
fn payload(chip: Chip, random: &mut Rng) -> Vec<u64> {
    let bits = chip.word_bits();
    let varied = chip.random_words(WORDS, random.u64(..));
    let pattern = to_words(&prbs(15, WORDS * bits as usize), chip);
    let (kind, first) = (random.u8(..7), random.u64(..1 << 16));
    let word = |at: usize| match kind {
        _ if at % (WORDS / 2) < 16 && kind != 0 => varied[at],
        0 => pattern[at],
        1 => 0,
        2 => first + at as u64,
        3 => (500.0 + 400.0 * (at as f64 / 40.0).sin()) as u64,
        4 => 1 << (at as u32 % bits),
        5 => b"$TEMP,0231,OK*4F\r\n"[at % 18].into(),
        _ if at % 50 < 2 => varied[0],
        _ => at as u64,
    };
    (0..WORDS).map(|at| word(at) & ((1 << bits) - 1)).collect()
}

/// Makes each high `samples` longer.
fn with_duty_error(mut lanes: Lanes, samples: usize) -> Lanes {
    for lane in &mut lanes {
        for at in (samples..lane.len()).rev() {
            lane[at] |= lane[at - samples];
        }
    }
    lanes
}

fn capture(chip: Chip, story: Story, words: &[u64], random: &mut Rng) -> Lanes {
    let ratio = 3.0 * 5f64.powf(random.f64());
    let duty_share = random.f64() * 0.3 * f64::from(ratio > 6.0);
    let seed = random.u64(..);
    let sampled = |words: &[u64], ratio: f64| {
        let lanes = oversample(&chip.transmit(words), jittery(ratio, seed), &[]);
        with_duty_error(lanes, (duty_share * ratio) as usize)
    };
    let line = sampled(words, ratio);
    let length = line[0].len() * random.usize(1..8) / 4;
    let rest = if random.bool() {
        silence(line.len(), length)
    } else {
        noise(line.len(), length, seed)
    };
    let (first, second) = words.split_at(WORDS / 2);
    match story {
        Story::Steady => line,
        Story::Late => join(&[&rest, &line]),
        Story::Dies => join(&[&line, &rest]),
        Story::Dropout => join(&[&sampled(first, ratio), &rest, &sampled(second, ratio)]),
        Story::Restarts => join(&[&sampled(first, ratio), &rest, &sampled(second, 1.3 * ratio)]),
    }
}

#[test]
fn the_link_the_verdict_and_the_words_are_right_with_no_options() {
    let folder = Folder::new();
    let mut wrong = Vec::new();
    for seed in 0..SEEDS {
        let mut random = Rng::with_seed(seed);
        let chip = CHIPSETS[random.usize(..CHIPSETS.len())];
        let story = STORIES[random.usize(..STORIES.len())];
        let words = payload(chip, &mut random);
        let lanes = capture(chip, story, &words, &mut random);
        let name = if lanes.len() == 1 {
            "a.bits"
        } else {
            "a.logic16"
        };
        folder.write(name, raw(&lanes));

        let table = folder.run(&format!("decode {name} --to csv --report a.json"));
        let report = folder.json("a.json");
        let sent: HashSet<u64> = words.iter().copied().collect();
        let mut unflagged = Vec::new();
        for row in table.text().lines().skip(1) {
            let cells: Vec<&str> = row.split(',').collect();
            if cells[3].is_empty() {
                unflagged.push(u64::from_str_radix(&cells[2][2..], 16).unwrap());
            }
        }
        let is_right = report["link"] == chip.naming().0
            && (report["verdict"] == "pass") == matches!(story, Story::Steady | Story::Late)
            && unflagged.len() + 30 >= WORDS
            && unflagged.iter().all(|word| sent.contains(word));
        if !is_right {
            let (link, counts) = (&report["link"], &report["counts"]);
            let words = unflagged.len();
            wrong.push(format!(
                "{seed} {chip:?} {story:?}: {link} {counts} {words} words"
            ));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
