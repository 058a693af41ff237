//! Each path through the receiver's states, on lines written out bit by bit.

use std::ops::ControlFlow;

use unserdes_clock::PlaneSamples;
use unserdes_simd::{Plane, Simd, little_endian};

use crate::{Cause, Decoder, Definition, Event, Findings, Keep, Kind, Link, Setup, eight_ten};

fn link(name: &str) -> Link {
    Definition::named(name).unwrap().link(&[]).unwrap()
}

/// Words that change in every bit, from a linear congruential generator.
fn varied(count: usize, bits: u32) -> Vec<u64> {
    let mut state = 1u64;
    let next = |_| {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        state >> (64 - bits)
    };
    (0..count).map(next).collect()
}

fn low_first(value: u64, bits: u32) -> impl Iterator<Item = bool> {
    (0..bits).map(move |bit| value >> bit & 1 == 1)
}

/// DS92LV16 frames: a high start bit, 16 bits and a low stop bit.
fn start_stop(words: &[u64]) -> Vec<bool> {
    words
        .iter()
        .flat_map(|word| low_first(word << 1 | 1, 18))
        .collect()
}

fn symbols(words: &[u64]) -> Vec<bool> {
    let mut is_positive = false;
    let mut line = Vec::new();
    for &word in words {
        let (bits, after) = eight_ten::encode(word as u16, is_positive);
        is_positive = after;
        line.extend(low_first(bits.into(), 10));
    }
    line
}

#[derive(Debug, PartialEq)]
struct Received {
    words: Vec<u64>,
    events: Vec<Event>,
}

impl Received {
    fn kinds(&self) -> Vec<Kind> {
        self.events.iter().map(|event| event.kind).collect()
    }

    fn first(&self, kind: Kind) -> &Event {
        self.events.iter().find(|event| event.kind == kind).unwrap()
    }
}

fn receive_in_blocks(
    link: &Link,
    lanes: &[&[bool]],
    frame_offset: Option<u32>,
    block: usize,
) -> Received {
    let setup = Setup {
        samples_per_bit: Some(PlaneSamples::ONE),
        keep: Keep::Words,
        frame_offset,
        ..Setup::default()
    };
    let mut decoder = Decoder::new(Simd::best(), link, &setup);
    let mut findings = Findings::default();
    for start in (0..lanes[0].len()).step_by(block) {
        let append = |planes: &mut [Plane]| {
            for (plane, lane) in planes.iter_mut().zip(lanes) {
                for &level in lane[start..].iter().take(block) {
                    plane.push(level.into(), 1);
                }
            }
        };
        decoder.feed(append);
        let _ = decoder.drain(&mut findings, |_| ControlFlow::Continue(()));
    }
    decoder.finish();
    let _ = decoder.drain(&mut findings, |_| ControlFlow::Continue(()));
    Received {
        words: findings
            .words
            .chunks(link.word_bytes())
            .map(little_endian)
            .collect(),
        events: findings.events,
    }
}

/// Also checks that the size of blocks changes nothing.
fn receive_lanes(name: &str, lanes: &[&[bool]], frame_offset: Option<u32>) -> Received {
    let link = link(name);
    let whole = receive_in_blocks(&link, lanes, frame_offset, usize::MAX);
    for block in [7, 1000] {
        assert_eq!(
            receive_in_blocks(&link, lanes, frame_offset, block),
            whole,
            "blocks of {block}"
        );
    }
    whole
}

fn receive(name: &str, line: &[bool]) -> Received {
    receive_lanes(name, &[line], None)
}

#[test]
fn a_capture_that_begins_within_a_frame_gives_every_whole_word() {
    let words = varied(200, 16);
    let received = receive("ds92lv16", &start_stop(&words)[5..]);
    assert_eq!(received.words, words[1..]);
    assert_eq!(received.kinds(), [Kind::Lock]);
    assert_eq!(received.first(Kind::Lock).samples.start, 13);
}

#[test]
fn one_bad_start_bit_is_flagged_and_keeps_its_word() {
    let words = varied(200, 16);
    let mut line = start_stop(&words);
    line[100 * 18] = false;
    let received = receive("ds92lv16", &line);
    assert_eq!(received.words, words);
    assert_eq!(received.kinds(), [Kind::Lock, Kind::Framing]);
    let fault = received.first(Kind::Framing);
    assert_eq!((fault.word, fault.cause), (100, Cause::StartBit));
}

#[test]
fn a_few_bad_frames_lose_lock_and_are_bridged() {
    let words = varied(200, 16);
    let mut line = start_stop(&words);
    for frame in 100..103 {
        line[frame * 18] = false;
    }
    let received = receive("ds92lv16", &line);
    assert_eq!(received.words, words);
    let loss = received.first(Kind::LockLoss);
    assert_eq!(
        (loss.word, loss.cause, loss.length),
        (100, Cause::Bridged, 3)
    );
}

#[test]
fn silence_is_an_outage_between_words_and_idle_at_either_end() {
    let words = varied(200, 16);
    let silence = vec![false; 50 * 18];
    let line = [
        &silence[..],
        &start_stop(&words[..100]),
        &silence,
        &start_stop(&words[100..]),
        &silence[..30 * 18],
    ]
    .concat();
    let received = receive("ds92lv16", &line);
    assert_eq!(received.words, words);
    let outages = received
        .events
        .iter()
        .filter(|event| event.cause == Cause::Silence);
    let outages: Vec<_> = outages
        .map(|event| (event.kind, event.word, event.length))
        .collect();
    assert_eq!(
        outages,
        [
            (Kind::Idle, 0, 50),
            (Kind::LockLoss, 100, 50),
            (Kind::Idle, 200, 30)
        ]
    );
}

#[test]
fn a_slip_is_measured_in_bits() {
    let words = varied(200, 16);
    let line = [
        start_stop(&words[..100]),
        vec![false; 3],
        start_stop(&words[100..]),
    ]
    .concat();
    let received = receive("ds92lv16", &line);
    assert_eq!(received.first(Kind::LockLoss).cause, Cause::Slip(3));
    assert!(received.words.ends_with(&words[100..]));
}

#[test]
fn rival_alignments_wait_for_the_data_to_change() {
    let words = [vec![0x0100; 100], varied(100, 16)].concat();
    let received = receive("ds92lv16", &start_stop(&words));
    assert_eq!(received.words, words);
    let rivals = Cause::Alignments {
        offsets: 1 | 1 << 9,
        chosen: Some(0),
    };
    assert_eq!(received.first(Kind::FalseLockRisk).cause, rivals);
}

#[test]
fn rivals_that_never_end_give_no_words_unless_the_user_chooses() {
    let line = start_stop(&[0x0100; 100]);
    let undecided = receive("ds92lv16", &line);
    assert!(undecided.words.is_empty());
    assert_eq!(undecided.kinds()[0], Kind::FalseLockRisk);
    assert_eq!(
        receive_lanes("ds92lv16", &[&line], Some(0)).words,
        [0x0100; 100]
    );
}

#[test]
fn deskew_words_give_no_words_and_keep_the_lock() {
    let pattern = |text: &str, count| {
        text.repeat(count)
            .bytes()
            .map(|digit| digit == b'1')
            .collect::<Vec<_>>()
    };
    let clock = [
        pattern("1100011", 50),
        pattern("1100111", 20),
        pattern("1100011", 50),
    ]
    .concat();
    let data = vec![false; clock.len()];
    let lanes = [vec![&data[..]; 8], vec![&clock[..]]].concat();
    let received = receive_lanes("ds90cr485", &lanes, None);
    assert_eq!(received.kinds(), [Kind::Lock, Kind::Deskew]);
    assert_eq!(
        received.words.len() as u64 + received.first(Kind::Deskew).length,
        120
    );
}

#[test]
fn symbols_are_found_and_a_bad_one_keeps_its_place() {
    let mut words = varied(300, 8);
    let mut line = symbols(&words);
    line[1500..1510].fill(true);
    words[150] = eight_ten::ERROR.into();
    let received = receive("8b10b", &line[3..]);
    assert_eq!(received.words, words[1..]);
    assert_eq!(received.kinds(), [Kind::Lock, Kind::Code]);
}

#[test]
fn a_line_code_loses_lock_in_silence_and_finds_it_again() {
    let words = varied(400, 8);
    let line = [
        symbols(&words[..200]),
        vec![false; 303],
        symbols(&words[200..]),
    ]
    .concat();
    let received = receive("8b10b", &line);
    assert_eq!(received.words, words);
    assert_eq!(received.kinds(), [Kind::Lock, Kind::LockLoss, Kind::Lock]);
    assert_eq!(received.first(Kind::LockLoss).suspect, -12..0);
}

#[test]
fn a_capture_too_short_to_lock_to_is_read_if_it_is_whole_frames() {
    assert_eq!(
        receive("ds92lv16", &start_stop(&[0x1234, 0xfedc])).words,
        [0x1234, 0xfedc]
    );
    assert_eq!(
        receive("8b10b", &symbols(&[1, 2, 3, 4])).words,
        [1, 2, 3, 4]
    );
}

/// D14 is low and D15 high, so after a slip of two bits they stand in for the clock edge.
fn ramp_with_second_edge(count: u64) -> Vec<u64> {
    (0..count).map(|index| 0x8a00 + index).collect()
}

fn slipped_by_two(words: &[u64], at: usize) -> Vec<bool> {
    let mut line = start_stop(words);
    line.splice(at * 18 + 3..at * 18 + 3, [false; 2]);
    line
}

fn doubted_by(event: &Event) -> std::ops::Range<u64> {
    event.word.saturating_add_signed(event.suspect.start.into())..event.word
}

#[test]
fn a_loss_of_lock_doubts_every_word_since_the_slip_that_the_data_hid() {
    let words = [varied(50, 16), ramp_with_second_edge(700), varied(50, 16)].concat();
    let received = receive("ds92lv16", &slipped_by_two(&words, 200));
    let doubted = doubted_by(received.first(Kind::LockLoss));
    assert!(
        (198..=200).contains(&doubted.start) && doubted.end >= 750,
        "{doubted:?}"
    );
    assert_eq!(received.words[..200], words[..200]);
}

#[test]
fn a_slip_that_is_hidden_to_the_end_shows_in_the_words() {
    let words = [varied(50, 16), ramp_with_second_edge(3000)].concat();
    assert_eq!(
        receive("ds92lv16", &start_stop(&words)).kinds(),
        [Kind::Lock]
    );

    // The second is just after a carry, which leaves few bits still.
    for at in [200, 50 + 0x606] {
        let received = receive("ds92lv16", &slipped_by_two(&words, at));
        let risk = received.first(Kind::FalseLockRisk);
        assert_eq!(risk.cause, Cause::HiddenSlip(2));
        assert!(risk.is_violation() && doubted_by(risk).contains(&(at as u64)));
    }
}

#[test]
fn rivals_after_a_gap_are_told_apart_by_the_words_before_it_and_stay_suspect() {
    let idle = start_stop(&[0x0130; 100]);
    let line = [
        start_stop(&varied(50, 16)),
        idle.clone(),
        vec![false; 905],
        idle,
    ]
    .concat();
    let received = receive("ds92lv16", &line);
    assert_eq!(received.words[50..], [0x0130; 200]);
    let relock = received.events.iter().rfind(|own| own.kind == Kind::Lock);
    assert!(relock.unwrap().suspect.end >= 100);
}

#[test]
fn the_first_or_last_word_of_a_capture_can_settle_rivals_but_one_between_cannot() {
    for (at, is_settled) in [(0, true), (18, true), (10, false)] {
        let mut words = vec![0x0100; 20];
        words[at] = 0;
        let received = receive("ds92lv16", &start_stop(&words));
        assert_eq!(received.words, words);
        assert_eq!(received.kinds() == [Kind::Lock], is_settled, "{at}");
    }
}

#[test]
fn a_ramp_that_gives_way_to_an_idle_word_is_no_slip() {
    // Read two bits late, the idle word is the ramp's next.
    let ramp = ramp_with_second_edge(60);
    let slipped = &start_stop(&[0x8a3c; 2])[16..34];
    let line = [
        start_stop(&varied(50, 16)),
        start_stop(&ramp),
        slipped.repeat(100),
    ]
    .concat();
    assert_eq!(receive("ds92lv16", &line).kinds(), [Kind::Lock]);
}

/// With thick faults, a loss of lock and noise on the way.
#[test]
fn reading_in_place_and_folding_bad_frames_change_no_word_or_event() {
    let mut line = start_stop(&varied(60_000, 16));
    for frame in (9000..20_000).step_by(2) {
        line[18 * frame] = false;
    }
    for frame in (30_000..31_000).step_by(7) {
        line[18 * frame + 17] = true;
    }
    let noise = varied(5001, 1).into_iter().map(|bit| bit == 1);
    line.splice(18 * 40_000..18 * 40_000, noise);
    let link = link("ds92lv16");
    let expected = receive_in_blocks(&link, &[&line], None, usize::MAX);

    let mut stored = Plane::default();
    for &level in &line {
        stored.push(level.into(), 1);
    }
    let setup = Setup {
        samples_per_bit: Some(PlaneSamples::ONE),
        keep: Keep::Words,
        ..Setup::default()
    };
    let mut decoder = Decoder::new(Simd::best(), &link, &setup);
    let mut findings = Findings {
        may_fold: true,
        ..Findings::default()
    };
    let mut in_place = 0;
    for start in (0..stored.end()).step_by(100_000) {
        let piece = start..stored.end().min(start + 100_000);
        if decoder.feed_in_place(stored.bytes_from(0), piece.clone(), &mut findings, |_| {
            false
        }) {
            in_place += 1;
        } else {
            decoder.feed(|planes| planes[0].push_from(&stored, piece));
        }
        let _ = decoder.drain(&mut findings, |_| ControlFlow::Continue(()));
    }
    decoder.finish();
    let _ = decoder.drain(&mut findings, |_| ControlFlow::Continue(()));

    assert!(in_place >= 9 && findings.events.len() < 50);
    let mut events = findings.events.clone();
    for frames in findings.bad_frames.iter().rev() {
        events.splice(frames.after_events..frames.after_events, frames.events());
    }
    assert_eq!(events, expected.events);
    assert!(
        findings
            .words
            .chunks(2)
            .map(little_endian)
            .eq(expected.words)
    );
}

#[test]
fn a_code_is_found_at_once_after_a_long_noise_or_clock() {
    let words: Vec<u64> = varied(300, 8)
        .chunks(10)
        .flat_map(|ten| [&[0x1bc], ten].concat())
        .collect();
    let noise: Vec<bool> = varied(50_001, 1).into_iter().map(|bit| bit == 1).collect();
    let clock: Vec<bool> = (0..50_000)
        .map(|at| at % 2 == 0)
        .chain([false; 13])
        .collect();
    // A clock is a valid symbol, D10.2, so as much of it as the search looks back on becomes words.
    for (before, most_words_before) in [(noise, 8), (clock, 256)] {
        let received = receive("8b10b", &[before, symbols(&words)].concat());
        assert!(received.words.ends_with(&words));
        assert!(received.words.len() <= words.len() + most_words_before);
    }
}
