//! Links of many lanes and slots, whose word clock gives a row of values.

use unserdes::{Capture, Link, Options, Values};
use unserdes_simd::Simd;

use crate::command::Folder;
use crate::harness::{jittery, oversample};
use crate::model::Lanes;

/// A converter on each lane, which sends its high bit first, beside a frame clock.
#[derive(Clone, Copy, Debug)]
struct Converters {
    lanes: usize,
    bits: usize,
}

const SHAPES: [Converters; 4] = [
    Converters {
        lanes: 16,
        bits: 32,
    },
    Converters {
        lanes: 15,
        bits: 12,
    },
    Converters { lanes: 3, bits: 14 },
    Converters { lanes: 9, bits: 5 },
];

impl Converters {
    fn clock(self) -> Vec<bool> {
        (0..self.bits).map(|slot| slot < self.bits / 2).collect()
    }

    fn link_file(self) -> String {
        let Converters { lanes, bits } = self;
        let slots = |lane: usize| format!("D{}..D{}", (lane + 1) * bits - 1, lane * bits);
        let slots: Vec<String> = (0..lanes).map(slots).collect();
        let clock: String = self
            .clock()
            .iter()
            .map(|&high| if high { '1' } else { '0' })
            .collect();
        format!(
            "version = 1\nname = 'adc'\n[frame]\nlanes = {slots:?}\nvalues = {lanes}\n\
             [clock]\nsend = '{clock}'\n"
        )
    }

    fn random_rows(self, count: usize) -> Vec<Vec<u64>> {
        let mut random = fastrand::Rng::with_seed(1);
        let mut row = || {
            (0..self.lanes)
                .map(|_| random.u64(..1 << self.bits))
                .collect()
        };
        (0..count).map(|_| row()).collect()
    }

    fn transmit(self, rows: &[Vec<u64>]) -> Lanes {
        let levels = |value: u64| (0..self.bits).rev().map(move |bit| value >> bit & 1 == 1);
        let mut lanes: Lanes = (0..self.lanes)
            .map(|lane| rows.iter().flat_map(|row| levels(row[lane])).collect())
            .collect();
        lanes.push(self.clock().repeat(rows.len()));
        lanes
    }

    fn raw(self, lanes: &Lanes) -> Vec<u8> {
        let bytes = if self.lanes < 16 { 2 } else { 4 };
        let sample = |at: usize| {
            lanes
                .iter()
                .rev()
                .fold(0, |high, lane| high << 1 | u32::from(lane[at]))
        };
        (0..lanes[0].len())
            .flat_map(|at| sample(at).to_le_bytes().into_iter().take(bytes))
            .collect()
    }

    fn bytes_of(self, rows: &[Vec<u64>]) -> Vec<u8> {
        let bytes = self.bits.div_ceil(8).next_power_of_two();
        rows.concat()
            .iter()
            .flat_map(|value| value.to_le_bytes().into_iter().take(bytes))
            .collect()
    }
}

#[test]
fn rows_are_encoded_and_decoded_as_a_naive_transmitter_sends_them() {
    for shape in SHAPES {
        let rows = shape.random_rows(1500);
        let lanes = shape.transmit(&rows);
        let folder = Folder::with("adc.toml", shape.link_file());
        let sampled = shape.raw(&oversample(&lanes, jittery(4.31, 1), &[0.2]));
        for tier in Simd::available().map(|simd| simd.tier().name()) {
            let run = |command: &str, input: &[u8]| {
                folder
                    .pipe(&format!("{command} --link adc.toml --simd {tier}"), input)
                    .ok()
            };
            assert!(
                run("encode", &shape.bytes_of(&rows)) == shape.raw(&lanes),
                "{shape:?} {tier}"
            );
            for line in [&shape.raw(&lanes), &sampled] {
                assert!(
                    run("decode", line) == shape.bytes_of(&rows),
                    "{shape:?} {tier}"
                );
            }
        }
    }
}

#[test]
fn a_row_is_a_line_of_hex_and_counts_as_one_word() {
    let shape = SHAPES[2];
    let rows = shape.random_rows(300);
    let mut lanes = shape.transmit(&rows);
    lanes[shape.lanes][200 * shape.bits + 2] = false;
    let folder = Folder::with("adc.toml", shape.link_file());
    folder.write("line", shape.raw(&lanes));

    let text = folder.run("decode line --link adc.toml --to hex").text();
    let in_hex = |row: &Vec<u64>| format!("{:04x} {:04x} {:04x}", row[0], row[1], row[2]);
    assert!(text.lines().eq(rows.iter().map(in_hex)));

    let mut options = Options::default();
    options.link = Some(Link::from_file(folder.path("adc.toml")).unwrap());
    let mut blocks = Capture::open(folder.path("line"), &options)
        .unwrap()
        .blocks();
    let block = blocks.next().unwrap().unwrap();
    assert!(matches!(block.values(), Values::U16(values) if values.len() == 3 * block.words()));
    let report = blocks.finish().unwrap();
    let fault = report.events().find(|event| event.is_violation).unwrap();
    assert_eq!(
        (report.words(), fault.kind, fault.word),
        (300, "clock_pattern", 200)
    );
}

#[test]
fn rows_pack_to_words_and_back_and_half_a_row_is_refused() {
    let shape = SHAPES[1];
    let rows = shape.random_rows(100_000);
    let folder = Folder::with("adc.toml", shape.link_file());
    folder.write("line", shape.raw(&shape.transmit(&rows)));
    let there = "unserdes transcode line --link adc.toml --out-link ds92lv16";
    let back = "unserdes transcode --link ds92lv16 --out-link adc.toml --pack";
    assert!(folder.shell(&format!("{there} --pack | {back}")).ok() == folder.read("line"));
    folder
        .shell(there)
        .says(2, &["a row of 15 values", "--pack"]);
    let half_a_row = &shape.bytes_of(&rows)[..44];
    folder
        .pipe("encode --link adc.toml -o out", half_a_row)
        .says(2, &["middle of a row"]);
    assert_eq!(folder.names(), ["adc.toml", "line"]);
}
