//! `transcode` between every two built-in links.
//!
//! The chipsets' lines are checked bit for bit against naive transmitters elsewhere. Here the words
//! that should be on a line are worked out a bit at a time, and the line must give those.

use unserdes::{Decoder, Encoder, Link};
use unserdes_link::Definition;

use crate::command::Folder;
use crate::harness::raw;
use crate::model::Chip;

const K28_5: u64 = 0x1bc;

/// Its payload is a whole number of bytes in any link.
const WORDS: usize = 336;

/// The wires of the bus that stands for `parallel`, and its options.
const BUS_BITS: u32 = 12;
const BUS_FLAGS: &str = "--format logic16 --lanes 0..11 --clock 12";

fn is_eight_ten(link: &Link) -> bool {
    link.name() == "8b10b"
}

/// Rows are not transcoded, and TMDS and JESD204B send more than the words that they are given.
fn carries_any_words(link: &unserdes_link::Link) -> bool {
    link.columns() == 1 && !link.is_bonded()
}

fn payload_bits(link: &Link) -> u32 {
    match link.name() {
        "8b10b" => 8,
        "parallel" => BUS_BITS,
        _ => link.word_bits(),
    }
}

fn line_of(link: &Link, words: &[u64]) -> Vec<u8> {
    if link.name() == "parallel" {
        let samples = words
            .iter()
            .flat_map(|&word| [word as u16, word as u16 | 1 << BUS_BITS]);
        return samples.flat_map(u16::to_le_bytes).collect();
    }
    let mut line = Vec::new();
    let mut encoder = Encoder::new(link).unwrap();
    encoder.encode(words, &mut line).unwrap();
    encoder.finish(&mut line);
    line
}

fn words_of(link: &Link, line: &[u8]) -> Vec<u64> {
    let mut words = Vec::new();
    let mut decoder = Decoder::new(link, Some(1.0)).unwrap();
    decoder.decode(line, &mut words);
    assert!(decoder.finish(&mut words).passed(), "{}", link.name());
    words
}

fn repacked(words: &[u64], from_bits: u32, to_bits: u32) -> Vec<u64> {
    let bits: Vec<u64> = words
        .iter()
        .flat_map(|word| (0..from_bits).map(move |bit| word >> bit & 1))
        .collect();
    let word = |bits: &[u64]| bits.iter().rev().fold(0, |word, bit| word << 1 | bit);
    bits.chunks(to_bits as usize).map(word).collect()
}

#[test]
fn every_pair_of_built_in_links_carries_its_payload() {
    let links: Vec<Link> = Definition::built_in()
        .filter(|own| carries_any_words(&own.link(&[]).unwrap()))
        .map(|own| Link::named(own.name()).unwrap())
        .collect();
    let folder = Folder::new();
    for from in &links {
        let mut random = fastrand::Rng::with_seed(1);
        let from_bits = payload_bits(from);
        let sent: Vec<u64> = (0..WORDS)
            .map(|_| random.u64(..) >> (64 - from_bits))
            .collect();
        let line = line_of(from, &sent);
        let flags = if from.name() == "parallel" {
            BUS_FLAGS
        } else {
            "--samples-per-bit 1"
        };
        for to in &links {
            let args = format!(
                "transcode --link {} {flags} --out-link {}",
                from.name(),
                to.name()
            );
            let one_for_one = folder.pipe(&args, &line);
            let packed = folder.pipe(&format!("{args} --pack"), &line);
            if to.name() == "parallel" {
                packed.says(2, &["a parallel bus is not encoded"]);
                continue;
            }

            let expected = repacked(&sent, from_bits, payload_bits(to));
            let packed = packed.ok();
            assert!(packed == line_of(to, &expected), "{args} --pack");
            assert!(words_of(to, &packed) == expected, "{args} --pack");

            // One for one, a symbol keeps the ninth bit that tells control from data.
            let needed_bits = from_bits + u32::from(is_eight_ten(from) && !is_eight_ten(to));
            if needed_bits <= payload_bits(to) {
                assert!(one_for_one.ok() == line_of(to, &sent), "{args}");
            } else {
                one_for_one.says(2, &["--pack"]);
            }
        }
    }
}

#[test]
fn bytes_packed_through_8b10b_come_back_unchanged() {
    let chip = Chip::Ds92lv16;
    let words = chip.random_words(300_000, 1);
    let folder = Folder::with("line", raw(&chip.transmit(&words)));
    folder
        .run("transcode line --link ds92lv16 --out-link 8b10b --pack -o coded.bits")
        .ok();
    let symbols: Vec<u8> = chip
        .bytes_of(&words)
        .iter()
        .flat_map(|&byte| [byte, 0])
        .collect();
    assert!(folder.run("decode coded.bits --link 8b10b").ok() == symbols);
    for link in ["--link 8b10b", ""] {
        let back = folder.run(&format!(
            "transcode coded.bits {link} --out-link ds92lv16 --pack"
        ));
        assert!(back.ok() == folder.read("line"), "{link}");
    }

    // The same by way of exported packets.
    folder.run("decode line -o words.pcapng").ok();
    assert!(
        folder.run("encode words.pcapng --link 8b10b --pack").ok() == folder.read("coded.bits")
    );
    folder.run("decode coded.bits -o symbols.pcapng").ok();
    assert!(
        folder
            .run("encode symbols.pcapng --link ds92lv16 --pack")
            .ok()
            == folder.read("line")
    );
}

#[test]
fn bytes_that_repeat_get_a_comma_and_come_back_too() {
    let varied: Vec<u8> = (0..=255).collect();
    let constants = (0..=255)
        .step_by(5)
        .chain([0x4a, 0xb5, 0x78])
        .map(|byte| vec![byte; 3000]);
    let others = [
        vec![0; 3],
        vec![0; 100],
        [&[0; 1000][..], &varied].concat(),
        b"ab".repeat(900),
    ];
    let folder = Folder::new();
    for bytes in constants.chain(others) {
        let there =
            "transcode --format bits --link nrz --samples-per-bit 1 --out-link 8b10b --pack";
        let coded = folder.pipe(there, &bytes);
        coded.says(
            0,
            if bytes.len() > 64 {
                &["comma goes first"]
            } else {
                &[]
            },
        );
        let back = folder.pipe("transcode --link 8b10b --out-link nrz --pack", &coded.out);
        assert!(back.ok() == bytes, "{} of {:#x}", bytes.len(), bytes[0]);
    }
}

#[test]
fn packing_from_8b10b_leaves_commas_out_and_says_so() {
    let data = Chip::StartStop(8).random_words(1000, 1);
    let symbols: Vec<u64> = data
        .chunks(10)
        .flat_map(|ten| [&[K28_5], ten].concat())
        .collect();
    let line = line_of(&Link::named("8b10b").unwrap(), &symbols);
    let ran = Folder::new().pipe("transcode --link 8b10b --out-link nrz --pack", &line);
    ran.says(0, &["without 100 control symbols"]);
    assert!(ran.out.into_iter().map(u64::from).eq(data));
}
