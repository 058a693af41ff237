//! "My words are wrong; what do I change?" The advice is followed, and must give the words that were sent.

use fastrand::Rng;

use crate::command::{Folder, hex_words};
use crate::model::Lanes;
use crate::senders::*;

const WORDS: usize = 4400;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Payload {
    Ramp,
    Pn9,
    Sine,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mistake {
    Slip { lane: usize, bits: isize },
    SlipAll(isize),
    BitOrder,
    Invert(usize),
    Exchange(usize, usize),
    Split,
    Format,
}

#[derive(Debug)]
struct Case {
    adc: Adc,
    channels: usize,
    payload: Payload,
    is_signed: bool,
    /// Whether it is an ILA's SERDES words, with no clock.
    is_ila: bool,
    mistakes: Vec<Mistake>,
}

impl Case {
    fn any(random: &mut Rng) -> Case {
        let split = ["none", "none", "bytewise", "bitwise"][random.usize(..4)];
        let mut case = Case {
            adc: Adc {
                is_high_first: random.bool(),
                ..Adc::of([12, 14, 16][random.usize(..3)], split)
            },
            channels: [1, 2, 4][random.usize(..3)],
            payload: [Payload::Ramp, Payload::Pn9, Payload::Sine][random.usize(..3)],
            is_signed: random.bool(),
            is_ila: random.u8(..4) == 0,
            mistakes: Vec::new(),
        };
        let wanted = random.usize(1..=2);
        while case.mistakes.len() < wanted {
            let (lane, other) = (random.usize(..case.lanes()), random.usize(..case.lanes()));
            let half = case.adc.slots() as isize / 2;
            let bits = random.isize(1..half) * [1, -1][random.usize(..2)];
            let mistake = [
                Mistake::Slip { lane, bits },
                Mistake::SlipAll(bits),
                Mistake::BitOrder,
                Mistake::Invert(lane),
                Mistake::Exchange(lane, other),
                Mistake::Split,
                Mistake::Format,
            ][random.usize(..7)];
            let is_new = case
                .mistakes
                .iter()
                .all(|own| std::mem::discriminant(own) != std::mem::discriminant(&mistake));
            if is_new && case.can_show(mistake) {
                case.mistakes.push(mistake);
            }
        }
        case
    }

    fn lanes(&self) -> usize {
        self.channels * if self.adc.split == "none" { 1 } else { 2 }
    }

    /// False if the mistake leaves the data as good a ramp, PN9 or sine as it was.
    fn can_show(&self, mistake: Mistake) -> bool {
        let is_whole = self.adc.split == "none";
        let is_plain_stream = self.payload == Payload::Pn9 && !self.is_signed;
        match mistake {
            Mistake::Invert(_) => !(is_whole && self.payload == Payload::Sine),
            Mistake::Slip { .. } => {
                self.lanes() > 1 && !(is_plain_stream && is_whole && self.channels < 3)
            }
            Mistake::SlipAll(_) => !is_plain_stream,
            Mistake::Exchange(one, other) => {
                let are_twins = self.payload == Payload::Pn9 && one % 2 == other % 2;
                !is_whole && one != other && !are_twins
            }
            Mistake::Split => !is_whole,
            Mistake::Format => self.payload != Payload::Ramp,
            Mistake::BitOrder => true,
        }
    }

    fn words(&self, random: &mut Rng) -> Rows {
        let bits = self.adc.bits;
        let column = |_| {
            let first = random.u64(..1 << bits);
            let words = match self.payload {
                Payload::Ramp => (0..WORDS as u64)
                    .map(|at| (first + at) % (1 << bits))
                    .collect(),
                Payload::Pn9 => pn(9, bits, WORDS),
                Payload::Sine => sine(bits, WORDS, random),
            };
            words
                .into_iter()
                .map(|word: u64| word ^ u64::from(self.is_signed) << (bits - 1))
                .collect()
        };
        side_by_side(&Vec::from_iter((0..self.channels).map(column)))
    }

    /// The lanes as they were wired, and the options that the user believes in.
    fn miswired(&self, sent: &Rows) -> (Lanes, String) {
        let (mut lanes, mut believed, mut is_signed) =
            (self.adc.send(sent), self.adc, self.is_signed);
        for &mistake in &self.mistakes {
            match mistake {
                Mistake::Slip { lane, bits } => lanes[lane] = delayed(&lanes[lane], bits),
                Mistake::SlipAll(bits) => lanes[..self.lanes()]
                    .iter_mut()
                    .for_each(|lane| *lane = delayed(lane, bits)),
                Mistake::BitOrder => believed.is_high_first ^= true,
                Mistake::Invert(lane) => lanes[lane].iter_mut().for_each(|bit| *bit ^= true),
                Mistake::Exchange(one, other) => lanes.swap(one, other),
                Mistake::Split => {
                    believed.split = if believed.split == "bitwise" {
                        "bytewise"
                    } else {
                        "bitwise"
                    }
                }
                Mistake::Format => is_signed ^= true,
            }
        }
        let numbers = if is_signed {
            "twos-complement"
        } else {
            "offset-binary"
        };
        (lanes, format!("{},numbers={numbers}", believed.flags()))
    }
}

/// A CSV of each lane's words, with the earliest bit highest.
pub fn serdes_words(lanes: &[Vec<bool>], width: usize) -> String {
    let names: Vec<String> = (0..lanes.len())
        .map(|lane| format!("q{lane}[{}:0]", width - 1))
        .collect();
    let mut text = format!(
        "Sample in Buffer,Sample in Window,TRIGGER,{}\n",
        names.join(",")
    );
    text += &format!(
        "Radix - UNSIGNED,UNSIGNED,UNSIGNED{}\n",
        ",HEX".repeat(lanes.len())
    );
    for at in 0..lanes[0].len() / width {
        text += &format!("{at},{at},0");
        for lane in lanes {
            let word = lane[at * width..][..width]
                .iter()
                .fold(0, |word, &bit| word << 1 | u32::from(bit));
            text += &format!(",{word:04x}");
        }
        text += "\n";
    }
    text
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Outcome {
    Right,
    /// Wrong or missing, with the doubt stated.
    Unsure,
    WronglySure,
}

fn outcome(seed: u64) -> Outcome {
    let mut random = Rng::with_seed(seed);
    let case = Case::any(&mut random);
    let sent = case.words(&mut random);
    let (lanes, flags) = case.miswired(&sent);
    let (folder, name) = match case.is_ila {
        true => (
            Folder::with(
                "ila.csv",
                serdes_words(&lanes[..case.lanes()], case.adc.slots()),
            ),
            "ila.csv",
        ),
        false => (saved(&lanes), "line.logic16"),
    };
    let found = folder.run(&format!("analyze {name} --json {flags}")).json();
    let said: Vec<&str> = found["diagnosis"]
        .as_array()
        .unwrap()
        .iter()
        .map(|own| own.as_str().unwrap())
        .collect();
    let advice = said
        .iter()
        .find(|own| own.contains(". Use"))
        .copied()
        .unwrap_or(": ");
    let options = advice.rsplit_once(": ").unwrap().1.replace('\'', "");
    let text = folder
        .run(format!("decode {name} --to hex {flags} {options}").trim())
        .text();
    let fixed: Rows = text
        .lines()
        .map(|line| hex_words(&line.replace(' ', "\n")))
        .collect();

    // What the data is said not to tell may be either way.
    let says = |words: &str| said.iter().any(|own| own.contains(words));
    let all_ones = (1 << case.adc.bits) - 1;
    let is_read = |channel: usize| {
        let run: Vec<u64> = sent[10..WORDS - 10]
            .iter()
            .map(|row| row[channel])
            .collect();
        let columns = (0..fixed[0].len())
            .filter(|&column| column == channel || says("which channel is which"));
        let flips = [0, all_ones]
            .into_iter()
            .filter(|&flip| flip == 0 || (case.payload == Payload::Sine && says("polarity")));
        let mut readings = columns.flat_map(|column| flips.clone().map(move |flip| (column, flip)));
        readings.any(|(column, flip)| {
            (6..14).any(|from| {
                fixed[from..]
                    .iter()
                    .map(|row| row[column] ^ flip)
                    .take(run.len())
                    .eq(run.iter().copied())
            })
        })
    };
    let names_format = !case.mistakes.contains(&Mistake::Format) || options.contains("numbers=");
    let keeps_format = case.mistakes.contains(&Mistake::Format) || !options.contains("numbers=");
    if !advice.starts_with(':') && (0..case.channels).all(is_read) && names_format && keeps_format {
        return Outcome::Right;
    }
    eprintln!("seed {seed}: {case:?}\n    {said:?}");
    let is_sure = advice.starts_with("the words are wrong") || !says("cannot tell");
    if is_sure {
        Outcome::WronglySure
    } else {
        Outcome::Unsure
    }
}

#[test]
fn the_fix_is_right_for_most_of_500_miswirings_and_never_wrongly_sure() {
    let first = std::env::var("UNSERDES_FIRST_SEED").map_or(0, |seed| seed.parse().unwrap());
    let outcomes: Vec<Outcome> = (first..first + 500).map(outcome).collect();
    let count = |wanted| outcomes.iter().filter(|&&own| own == wanted).count();
    let counts = [Outcome::Right, Outcome::Unsure, Outcome::WronglySure].map(count);
    eprintln!("right, unsure and wrongly sure: {counts:?}");
    assert!(counts[0] >= 475 && counts[2] == 0, "{counts:?}");
}

#[test]
fn a_link_that_is_wired_rightly_gets_no_fix() {
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let case = Case {
            mistakes: Vec::new(),
            ..Case::any(&mut random)
        };
        let (lanes, flags) = case.miswired(&case.words(&mut random));
        let found = report(&saved(&lanes), &flags);
        let is_advised = found["diagnosis"].to_string().contains("Use");
        assert!(
            found["verdict"] == "pass" && !is_advised,
            "{case:?}: {}",
            found["diagnosis"]
        );
    }
}

#[test]
fn the_fix_is_put_in_a_receiver_s_terms() {
    let adc = Adc::of(16, "bytewise");
    let mut random = Rng::with_seed(1);
    let mut lanes = adc.send(&side_by_side(&[
        sine(16, 900, &mut random),
        sine(16, 900, &mut random),
    ]));
    lanes.swap(0, 1);
    lanes[2] = delayed(&lanes[2], 3);
    let words = [
        "the words are wrong: lane 2 needs 3 bit slips; lanes 0 and 1 are exchanged",
        "--slip 2=3",
    ];
    saved(&lanes)
        .run(&format!("analyze line.logic16 {}", adc.flags()))
        .says(1, &words);
    Folder::with("ila.csv", serdes_words(&lanes[..4], 8))
        .run("analyze ila.csv --link ad9653 --set numbers=offset-binary")
        .says(1, &words);
}

#[test]
fn a_serdes_that_fills_its_words_from_the_other_end_is_named() {
    let adc = Adc::of(12, "none");
    let mut lane = delayed(&adc.send(&side_by_side(&[Vec::from_iter(0..4096)]))[0], 5);
    lane.chunks_mut(12).for_each(<[bool]>::reverse);
    let ran = Folder::with("ila.csv", serdes_words(&[lane], 12))
        .run("analyze ila.csv --link adc --set bits=12");
    ran.says(
        1,
        &[
            "earliest bit at the other end; lane 0 needs 5 bit slips",
            "q0[0]..q0[11]",
        ],
    );
}

#[test]
fn a_square_wave_is_left_as_it_is() {
    let (adc, mut random) = (Adc::of(12, "none"), Rng::with_seed(3));
    for (levels, hold) in [([1024, 3072], 20), ([1000, 3048], 5), ([300, 3900], 64)] {
        let sample = |at: usize| vec![levels[at / hold % 2] + random.u64(..5)];
        let sent: Rows = (0..1200).map(sample).collect();
        let folder = saved(&adc.send(&sent));
        assert!(rows(&folder, "") == sent, "{levels:?}");
        assert_faults(&report(&folder, &adc.flags()), &[]);
    }
}

#[test]
fn of_two_lanes_of_a_sine_neither_is_blamed_for_being_inverted() {
    let adc = Adc::of(16, "bytewise");
    let mut lanes = adc.send(&side_by_side(&[sine(16, 900, &mut Rng::with_seed(4))]));
    lanes[0].iter_mut().for_each(|bit| *bit ^= true);
    let ran = saved(&lanes).run("analyze line.logic16");
    ran.says(1, &["may be wrong", "lane 0 or 1 is inverted"]);
}

#[test]
fn what_the_data_cannot_tell_is_said() {
    let adc = Adc::of(12, "none");
    let mut random = Rng::with_seed(2);
    let noise = (0..900).map(|_| random.u64(..4096)).collect();
    let lanes = adc.send(&side_by_side(&[
        sine(12, 900, &mut random),
        pn(9, 12, 900),
        noise,
    ]));
    let ran = saved(&lanes).run(&format!("analyze line.logic16 {}", adc.flags()));
    ran.says(0, &["cannot tell the polarity of lane 0; nor the slip or order of lane 1; nor how to read lane 2"]);
}
