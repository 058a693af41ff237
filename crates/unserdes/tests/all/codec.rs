//! Words and lines against the naive model, on every tier and in every raw format.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use unserdes_link::Encoder;
use unserdes_simd::{Buffer, Simd, Tier};

use crate::command::{Folder, hex_words};
use crate::harness::{Run, cut, jittery, join, noise, oversample, raw, silence};
use crate::model::{BALANCED, CHIPSETS, Chip, PLAIN, every_link, fpd_link_2, levels};

#[test]
fn every_tier_encodes_as_the_model_does() {
    for (chip, simd) in every_link()
        .into_iter()
        .flat_map(|chip| Simd::available().map(move |simd| (chip, simd)))
    {
        let words = chip.random_words(1500, 1);
        for block in [1, 7, 64, 1500] {
            let (mut encoder, mut line) = (Encoder::new(simd, &chip.link()), Buffer::default());
            words
                .chunks(block)
                .for_each(|words| encoder.encode(&chip.bytes_of(words), &mut line));
            line.extend(encoder.leftover().map(|last| last.byte).as_slice());
            assert!(
                *line == raw(&chip.transmit(&words)),
                "{chip:?}, {simd:?}, blocks of {block}"
            );
        }
    }
}

#[test]
fn every_tier_decodes_every_link_at_every_offset() {
    for chip in every_link() {
        let words = chip.random_words(300, 2);
        let line = chip.transmit(&words);
        for offset in 0..chip.frame_bits() {
            for (simd, block) in
                Simd::available().zip([5, 100, 1000, 100_000].into_iter().cycle().skip(offset))
            {
                let decoded = Run {
                    simd,
                    block,
                    ..Run::of(chip)
                }
                .decode(&cut(&line, offset..));
                decoded.assert_clean(&words[usize::from(offset > 0)..], (chip, offset, simd));
                assert_eq!(decoded.report.samples_per_bit, Some(1.0));
            }
        }
    }
}

/// A line with flipped bits, slips, bursts and dropouts.
pub fn damaged(chip: Chip, words: usize, faults: usize, seed: u64) -> crate::model::Lanes {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut sent = chip.random_words(words, seed);
    for _ in 0..faults / 4 {
        let (at, held) = (
            random.usize(..words),
            [0xff & sent[0], sent[0], 0][random.usize(..3)],
        );
        sent[at..words.min(at + random.usize(..200))].fill(held);
    }
    let mut line = chip.transmit(&sent);
    for _ in 0..faults {
        let (at, channels, length) = (
            random.usize(..line[0].len()),
            line.len(),
            random.usize(1..400),
        );
        let (filler, replaced) = match random.u8(..8) {
            0 => (
                noise(channels, length, random.u64(..)),
                random.usize(..=length),
            ),
            1 => (silence(channels, length), length),
            2 => (silence(channels, 0), 1),
            _ => {
                line[random.usize(..channels)][at] ^= true;
                continue;
            }
        };
        for (lane, filler) in line.iter_mut().zip(filler) {
            lane.splice(at..lane.len().min(at + replaced), filler);
        }
    }
    line
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn tier_and_block_size_change_nothing(
        chip in prop_oneof![prop::sample::select(CHIPSETS.to_vec()), prop::sample::select(every_link())],
        offset in 0..70usize,
        ratio in prop_oneof![Just(1.0), 2.3..9.0],
        block in prop_oneof![1..20usize, 20..20_000usize],
        faults in 0..30usize,
        limits in prop::option::of((5..60u32, 3..20u32)),
        seed: u64,
    ) {
        let mut line = damaged(chip, 1000, faults, seed);
        if ratio > 1.0 {
            let chatter = if ratio > 6.0 { 0.05 } else { 0.0 };
            line = oversample(&line, crate::probe::Channel { chatter, ..jittery(ratio, seed) }, &[]);
        }
        let line = join(&[&noise(line.len(), offset, seed), &line]);
        let mut run = Run::of(chip);
        if let Some((disparity, length)) = limits {
            (run.link.balance.max_disparity, run.link.balance.max_run) = (Some(disparity), Some(length));
        }
        let model = Run { simd: Simd::new(Tier::Scalar).unwrap(), ..run.clone() }.decode(&line);
        for simd in Simd::available().skip(1) {
            let decoded = Run { simd, block, ..run.clone() }.decode(&line);
            let events = decoded.report.events.iter().zip(&model.report.events);
            prop_assert_eq!(events.into_iter().find(|(event, expected)| event != expected), None);
            prop_assert!(decoded == model, "{simd:?}: {:.1500}\n{:.1500}", decoded.report.to_json(), model.report.to_json());
        }
    }
}

#[test]
fn frames_of_a_real_ds90c241_decode() {
    let known = [
        (9, "1111011101111011111111100110", 0x010029),
        (12, "1000000010001110100010001000", 0x090229),
        (2, "1010101000100100000100100000", 0x09022a),
    ];
    let mut words = Chip::Ds90c241.random_words(64, 3);
    let mut line = fpd_link_2(&words, 0);
    for (state, frame, word) in known {
        line.splice(2 * state * 28..(2 * state + 1) * 28, levels(frame));
        words[2 * state] = word;
    }
    Chip::Ds90c241.decode(&vec![line]).assert_words(&words, ());
}

#[test]
fn ds90c241_may_begin_in_any_state() {
    for phase in 0..32 {
        let words = Chip::Ds90c241.random_words(40, 4);
        Chip::Ds90c241
            .decode(&vec![fpd_link_2(&words, phase)])
            .assert_clean(&words, phase);
    }
}

#[test]
fn a_few_words_come_back_from_encode() {
    let folder = Folder::new();
    for (chip, count) in [
        Chip::Scan921025,
        Chip::Ds92lv16,
        Chip::StartStop(3),
        PLAIN,
        BALANCED,
    ]
    .into_iter()
    .flat_map(|chip| [1, 2, 5, 9, 13].map(|count| (chip, count)))
    {
        let words = chip.bytes_of(&chip.random_words(count, 5));
        let line = folder
            .pipe(&format!("encode {}", chip.flags()), &words)
            .ok();
        assert_eq!(
            folder.pipe(&format!("decode {}", chip.flags()), &line).ok(),
            words,
            "{chip:?}, {count}"
        );
    }
}

#[test]
fn one_lane_in_every_raw_format() {
    let (chip, folder) = (Chip::Scan921025, Folder::new());
    let words = chip.random_words(501, 6);
    let (line, bits) = (&chip.transmit(&words)[0], raw(&chip.transmit(&words)));
    let logic = |unit: usize| {
        line.iter()
            .flat_map(|&level| u64::from(level).to_le_bytes().into_iter().take(unit))
            .collect()
    };
    let formats: [(&str, Vec<u8>); 7] = [
        (
            "bits-msb",
            bits.iter().map(|byte| byte.reverse_bits()).collect(),
        ),
        (
            "hex",
            bits.iter()
                .flat_map(|byte| format!("{byte:02x}\n").into_bytes())
                .collect(),
        ),
        ("bits", bits.clone()),
        ("logic8", logic(1)),
        ("logic16", logic(2)),
        ("logic32", logic(4)),
        ("logic64", logic(8)),
    ];
    folder.write("words.bin", chip.bytes_of(&words));
    for (format, bytes) in formats {
        folder
            .run(&format!(
                "encode words.bin --link scan921025 -o line.{format}"
            ))
            .ok();
        assert!(folder.read(&format!("line.{format}")) == bytes, "{format}");
        let from_file = folder.run(&format!("decode line.{format} --link scan921025 --to hex"));
        assert_eq!(hex_words(&from_file.text()), words, "{format}");
        assert_eq!(from_file.text().lines().map(str::len).max(), Some(3));
        assert_eq!(
            folder.pipe(
                &format!("decode --format {format} --link scan921025 --to hex"),
                &bytes
            ),
            from_file
        );
    }
}

#[test]
fn lanes_are_chosen_by_index_and_may_be_inverted() {
    let words = BALANCED.random_words(300, 7);
    let mut line = BALANCED.transmit(&words);
    line[..8]
        .iter_mut()
        .flatten()
        .for_each(|level| *level ^= true);
    line.reverse();
    line.insert(1, noise(1, line[0].len(), 7).remove(0));
    let ran = Folder::new().pipe(
        "decode --link ds90cr485 --set balance=on --clock 0 --lanes 9..3,2 --invert",
        &raw(&line),
    );
    assert!(ran.ok() == BALANCED.bytes_of(&words));
}

#[test]
fn eight_lanes_need_no_clock_in_logic8() {
    let folder = Folder::new();
    for (chip, offset) in [(PLAIN, 0), (BALANCED, 0), (PLAIN, 3), (BALANCED, 5)] {
        let words = chip.random_words(400, 8);
        let line = folder
            .pipe(
                &format!("encode {} --to logic8", chip.flags()),
                &chip.bytes_of(&words),
            )
            .ok();
        assert!(
            line.iter()
                .eq(raw(&chip.transmit(&words)).iter().step_by(2))
        );
        let decoded = folder
            .pipe(
                &format!("decode {} --format logic8", chip.flags()),
                &line[offset..],
            )
            .ok();
        assert!(
            decoded == chip.bytes_of(&words[usize::from(offset > 0)..]),
            "{chip:?}, {offset}"
        );
    }
}

#[test]
fn words_may_take_any_number_of_bytes() {
    let (words, folder) = (BALANCED.random_words(200, 9), Folder::new());
    let packed: Vec<u8> = words
        .iter()
        .flat_map(|word| word.to_le_bytes().into_iter().take(6))
        .collect();
    let line = folder
        .pipe(
            "encode --link ds90cr485 --set balance=on --word-bytes 6",
            &packed,
        )
        .ok();
    assert!(line == raw(&BALANCED.transmit(&words)));
    assert!(
        folder
            .pipe(
                "decode --link ds90cr485 --set balance=on --word-bytes 6",
                &line
            )
            .ok()
            == packed
    );
}

#[test]
fn hex_is_read_as_readmemh_reads_it() {
    let expected = raw(&Chip::Ds92lv16.transmit(&[0x1234, 0xabcd, 0x00ff, 7]));
    let text = "// stimulus\r\n@0\r\n12_34 /* two\r\nlines */ ABCD\r\n\r\n0xff\t7";
    let utf16: Vec<u8> = format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for bytes in [
        text.as_bytes(),
        format!("\u{feff}{text}").as_bytes(),
        &utf16,
    ] {
        assert_eq!(
            Folder::with("words", bytes)
                .run("encode words --link ds92lv16")
                .ok(),
            expected
        );
    }
}

#[test]
fn a_printed_link_can_be_edited_and_used() {
    let folder = Folder::new();
    folder.run("links").says(
        0,
        &[
            "ds90c241",
            "ds90cr485",
            "ds92lv16",
            "scan921025",
            "start-stop",
        ],
    );
    folder.write(
        "mine.toml",
        folder
            .run("links ds92lv16")
            .text()
            .replace("D0..D15", "D15..D0"),
    );
    let words = Chip::Ds92lv16.random_words(700, 10);
    let reversed: Vec<u64> = words
        .iter()
        .map(|&word| (word as u16).reverse_bits().into())
        .collect();
    let line = raw(&Chip::Ds92lv16.transmit(&reversed));
    assert!(folder.pipe("decode --link mine.toml", &line).ok() == Chip::Ds92lv16.bytes_of(&words));
    assert!(
        folder
            .pipe("encode --link mine.toml", &Chip::Ds92lv16.bytes_of(&words))
            .ok()
            == line
    );
}
