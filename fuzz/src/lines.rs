//! Targets whose input shapes a line in memory.

use std::ops::{ControlFlow, Range};

use fastrand::Rng;
use unserdes_capture::Layout;
use unserdes_clock::{Anchors, PlaneSamples, Sampler};
use unserdes_link::{
    Coding, Decoder, Definition, Encoder, Event, Findings, Keep, Kind, Link, Setup, sensor_rows,
};
use unserdes_simd::{Buffer, Plane, Simd, little_endian, low_bits};

const K28_5: u64 = 0x1bc;
const TMDS_DE: u64 = 1 << 26;

type Found = (Vec<u8>, Vec<Event>);

/// Such as `ds90cr485 balance=on`.
fn link(description: &str) -> Link {
    let mut words = description.split(' ');
    let definition = Definition::named(words.next().unwrap()).unwrap();
    let settings: Vec<_> = words
        .map(|word| word.split_once('=').unwrap())
        .map(|(key, value)| (key.into(), value.into()))
        .collect();
    definition.link(&settings).unwrap()
}

fn any_tier(choice: u8) -> Simd {
    Simd::available()
        .nth(usize::from(choice) % Simd::available().count())
        .unwrap()
}

fn feed(decoder: &mut Decoder, lanes: &[Plane], range: Range<u64>, findings: &mut Findings) {
    decoder.feed(|planes| {
        planes
            .iter_mut()
            .zip(lanes)
            .for_each(|(plane, lane)| plane.push_from(lane, range.clone()))
    });
    let _ = decoder.drain(findings, |_| ControlFlow::Continue(()));
}

fn found(mut findings: Findings) -> Found {
    // Runs of SYNC words come in pieces that follow the blocks, and a report puts events in order.
    findings.events.retain(|event| event.kind != Kind::Sync);
    findings
        .events
        .sort_by_key(|event| (event.samples.start, event.kind, event.lane));
    (findings.words.to_vec(), findings.events)
}

fn decode(simd: Simd, link: &Link, setup: &Setup, lanes: &[Plane], block: u64) -> Found {
    let (mut decoder, mut findings, end) = (
        Decoder::new(simd, link, setup),
        Findings::default(),
        lanes[0].end(),
    );
    (0..end)
        .step_by(block as usize)
        .for_each(|at| feed(&mut decoder, lanes, at..end.min(at + block), &mut findings));
    decoder.finish();
    let _ = decoder.drain(&mut findings, |_| ControlFlow::Continue(()));
    found(findings)
}

/// What another thread's fork finds must be what one decoder does, whenever it is accepted.
fn check_fork(link: &Link, setup: &Setup, lanes: &[Plane]) {
    let (at, end) = (lanes[0].end() * 3 / 4 / 64 * 64, lanes[0].end());
    let (mut decoder, mut own, mut forks) = (
        Decoder::new(Simd::best(), link, setup),
        Findings::default(),
        Findings::default(),
    );
    feed(&mut decoder, lanes, 0..at / 4, &mut Findings::default());
    let Some((mut fork, from)) = decoder.fork(at) else {
        return;
    };
    feed(&mut decoder, lanes, at / 4..at, &mut Findings::default());
    feed(&mut fork, lanes, from..at, &mut Findings::default());
    let Some(began) = fork.detach() else { return };
    feed(&mut fork, lanes, at..end, &mut forks);
    if fork.follow(&began, &decoder) {
        feed(&mut decoder, lanes, at..end, &mut own);
        assert_eq!(found(forks), found(own));
    }
}

fn encode(simd: Simd, link: &Link, words: &[u8], block: usize) -> Vec<Vec<bool>> {
    let (mut encoder, mut line, channels) =
        (Encoder::new(simd, link), Buffer::default(), link.channels());
    words
        .chunks(block * link.row_bytes())
        .for_each(|words| encoder.encode(words, &mut line));
    line.extend(encoder.leftover().map(|last| last.byte).as_slice());
    let stride = Layout::of_line(channels).channels();
    let bits = match link.is_bonded() && channels > 1 {
        // JESD204B sends more than its words.
        true => line.len() * 8 / stride,
        false => words.len() / link.row_bytes() * link.frame_bits() as usize,
    };
    (0..channels)
        .map(|lane| {
            (0..bits)
                .map(|bit| bit * stride + lane)
                .map(|at| line[at / 8] >> (at % 8) & 1 == 1)
                .collect()
        })
        .collect()
}

/// About `count` rows, with what a receiver needs to find them.
fn values(link: &Link, count: usize, mut word: impl FnMut() -> u64) -> Vec<u64> {
    let columns = link.columns();
    if link.sync_words().is_some() {
        let line = |_| (0..16 * columns).map(|_| word() as u16).collect();
        let frame = sensor_rows(link, &Vec::from_iter((0..1 + count / 80).map(line)));
        return frame.repeat(2).into_iter().map(u64::from).collect();
    }
    let value = |at: usize| match link.coding {
        Coding::BondedEightTen(_) if (at / columns).is_multiple_of(32) => K28_5,
        Coding::Tmds if at % 200 < 40 => 0,
        Coding::Tmds => word() & low_bits(24) | TMDS_DE,
        _ => word(),
    };
    (0..count * columns).map(value).collect()
}

pub fn family(links: &[&str], input: &[u8]) {
    if let Some((&choice, rest)) = input.split_first() {
        check(&link(links[usize::from(choice) % links.len()]), rest);
    }
}

/// The input is the samples a bit, a seed, the length, and which bits of the words vary; then
/// damage, four bytes each.
pub fn check(link: &Link, input: &[u8]) {
    let &[ratio, seed, length, still, ref damage @ ..] = input else {
        return;
    };
    let mut random = Rng::with_seed(seed.into());
    let (held, varying) = (
        random.u64(..),
        u64::MAX >> (still % 64) >> u32::from(still > 250),
    );
    let count = 1 + usize::from(length).pow(2) / 40;
    let word = || ((random.u64(..) & varying) ^ held) & low_bits(link.payload_bits());
    let words: Vec<u8> = values(link, count, word)
        .into_iter()
        .flat_map(|word| word.to_le_bytes().into_iter().take(link.word_bytes()))
        .collect();
    let mut bits = encode(Simd::best(), link, &words, count);
    assert_eq!(
        encode(any_tier(seed), link, &words, 1 + usize::from(seed)),
        bits
    );

    for &[kind, high, low, size] in damage.as_chunks().0.iter().take(24) {
        for (index, lane) in bits.iter_mut().enumerate() {
            let at = usize::from(u16::from_be_bytes([high, low])) * lane.len() / 65_536;
            let range = at..lane.len().min(at + usize::from(size).pow(2) / 32 + 1);
            match kind % 6 {
                0 if index == usize::from(kind / 6) % link.channels() => {
                    lane[range].iter_mut().for_each(|bit| *bit ^= true)
                }
                1 => lane[range].fill(kind > 127),
                2 => lane[range].fill_with(|| random.bool()),
                3 => drop(lane.drain(range)),
                4 => drop(lane.splice(at..at, lane[range].to_vec())),
                _ => (),
            }
        }
    }
    let ratio = if ratio < 64 {
        1.0
    } else {
        2.5 + f64::from(ratio - 64) / 29.0
    };
    let sampled = |bits: &Vec<bool>| {
        let mut plane = Plane::default();
        (1..).zip(bits).for_each(|(end, &bit)| {
            plane.push_run(bit, (f64::from(end) * ratio).round() as u64 - plane.end())
        });
        plane
    };
    let lanes: Vec<Plane> = bits.iter().map(sampled).collect();
    let setup = &Setup {
        samples_per_bit: Some(PlaneSamples(ratio)).filter(|_| seed % 2 == 0),
        keep: Keep::Words,
        ..Setup::default()
    };
    let whole = decode(Simd::best(), link, setup, &lanes, u32::MAX.into());
    assert_eq!(
        decode(
            any_tier(seed / 2),
            link,
            setup,
            &lanes,
            1 + u64::from(seed).pow(2)
        ),
        whole
    );
    check_fork(link, setup, &lanes);

    // Data that varies enough to show its frames must come back whole, unless an event says why
    // not.
    let is_plain = damage.len() < 4
        && still == 0
        && count >= 100
        && link.word_bits() > 1
        && link.coding != Coding::SixtyFourSixtySix;
    if is_plain
        && setup.samples_per_bit.is_some()
        && !whole
            .1
            .iter()
            .any(|event| event.kind == Kind::FalseLockRisk)
    {
        if link.is_bonded() || link.sample_map().is_some() {
            // These begin at a sync word or a clock's edge, and an encoder holds back half a frame.
            let got = &whole.0;
            let is_sent = words.windows(got.len().max(1)).any(|run| run == got);
            assert!(is_sent && 2 * got.len() > words.len(), "{:?}", whole.1);
        } else {
            assert_eq!(whole.0, words, "{:?}", whole.1);
        }
    }
}

/// Each byte is a run of samples, or with its top bit a count of times to repeat the last ones.
fn runs(input: &[u8]) -> Plane {
    let (mut plane, mut level) = (Plane::default(), false);
    for (index, &byte) in input.iter().enumerate().take(600) {
        let pattern = if byte < 128 {
            &input[index..=index]
        } else {
            &input[index.saturating_sub(6)..index]
        };
        for &run in pattern.iter().cycle().take(
            pattern.len()
                * if byte < 128 {
                    1
                } else {
                    usize::from(byte - 127)
                },
        ) {
            level ^= true;
            plane.push_run(level, u64::from(run % 128).pow(2) / 16 + u64::from(run % 8));
        }
        if plane.end() > 1 << 17 {
            break;
        }
    }
    plane
}

pub fn clock(input: &[u8]) {
    let &[ratio, frame, block, ref rest @ ..] = input else {
        return;
    };
    let (samples, frame_bits) = (
        runs(rest),
        Some(3 + u32::from(frame) % 46).filter(|_| frame < 200),
    );
    let recover = |simd: Simd, block: u64| {
        let mut sampler = Sampler::new(
            simd,
            1,
            frame_bits,
            Some(PlaneSamples(2.0 + f64::from(ratio) / 3.7)).filter(|_| ratio % 2 == 0),
            Anchors::default(),
        );
        for at in (0..samples.end()).step_by(block as usize) {
            sampler.input()[0].push_from(&samples, at..samples.end().min(at + block));
            sampler.process(false);
        }
        sampler.process(true);
        let bits = &sampler.bits;
        (
            sampler.samples_per_bit(),
            bits.planes[0]
                .windows(bits.first..bits.end)
                .collect::<Vec<u64>>(),
            bits.sample_at(bits.end),
        )
    };
    assert_eq!(
        recover(any_tier(block), 1 + u64::from(block).pow(2)),
        recover(Simd::best(), u32::MAX.into())
    );
}

/// Each two bytes are a sample of a bus and, on top, its clock.
pub fn parallel(input: &[u8]) {
    let &[wires, edge, block, ref samples @ ..] = input else {
        return;
    };
    let (wires, (name, takes)) = (
        1 + u32::from(wires) % 15,
        [
            ("rising", [false, true]),
            ("falling", [true, false]),
            ("both", [true; 2]),
        ][usize::from(edge) % 3],
    );
    let link = link(&format!("parallel edge={name}")).as_bus(wires as usize, None);
    let samples: Vec<u64> = samples
        .chunks(2)
        .map(little_endian)
        .cycle()
        .take(samples.len() << (edge % 7))
        .collect();
    let lane = |bit: u32| {
        let mut plane = Plane::default();
        samples
            .iter()
            .for_each(|sample| plane.push(sample >> bit & 1, 1));
        plane
    };
    let (lanes, setup) = (
        (0..wires).chain([15]).map(lane).collect::<Vec<_>>(),
        &Setup {
            keep: Keep::Words,
            ..Setup::default()
        },
    );
    let strobed = samples
        .windows(2)
        .filter(|pair| (pair[0] ^ pair[1]) >> 15 == 1 && takes[(pair[1] >> 15) as usize]);
    let expected: Vec<u8> = strobed
        .flat_map(|pair| {
            (pair[1] & low_bits(wires))
                .to_le_bytes()
                .into_iter()
                .take(link.word_bytes())
        })
        .collect();
    assert_eq!(
        decode(
            any_tier(block),
            &link,
            setup,
            &lanes,
            1 + u64::from(block).pow(2)
        )
        .0,
        expected
    );
    check_fork(&link, setup, &lanes);
}
