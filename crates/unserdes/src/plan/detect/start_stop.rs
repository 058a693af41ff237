//! The evidence that a line has start and stop bits.
//!
//! A stop bit and the next start bit make an edge that repeats once a frame. Each new word in which
//! it comes is two bits of support. That is fair for a chip's own length of frame. But any serial
//! word with two still bits has such an edge, so other lengths count only busy data.

use unserdes_clock::PlaneSamples;
use unserdes_link::{Cause, Keep, Kind, Link, Setup};
use unserdes_payload::Inspector;
use unserdes_simd::{Plane, Simd, low_bits};

use super::bit_grid;
use super::candidate::{Candidate, Trouble};
use super::catalog::Catalog;
use super::proof::Proof;
use super::variety::Variety;
use crate::plan::trial::{Trial, inverted};

/// The lengths of frame that are scanned for, and how many of those found are tried.
const FRAME_BITS: std::ops::RangeInclusive<u32> = 3..=34;
const MOST_FRAMINGS: usize = 4;
/// An edge repeats if it is in this many frames in a row.
const SCAN_FRAMES: u64 = 14;

const LEAST_FRAMES: u64 = 6;
/// Busy data has this many changes in most bits, and as many again for each loss of lock.
const BUSY_CHANGES: u64 = 24;

/// How much rarer, in bits, are a swapped pair, a width that no chip has, and a chip of which the
/// files know only the frame.
const INVERTED_PRICE: f64 = 4.0;
const GENERAL_PRICE: f64 = 8.0;
const RARE_CHIP_PRICE: f64 = 2.0;

/// A mark that follows its sequence is a bit of support for up to this many frames. It must be
/// right in all but one of so many.
const MOST_MARKS: u64 = 96;
const FRAMES_PER_WRONG_MARK: u64 = 16;
const PROVING_MARKS: u64 = 32;

/// With this many new words, at least one frame in so many has a run of a single bit.
const VARIED_WORDS: u64 = 16;
const FRAMES_PER_SINGLE_BIT: usize = 1000;

/// Fewer widths of pulse than this may be SYNC and idle words.
const LEAST_PWM_WORDS: u64 = 4;
/// The share of its period for which a clock is high.
const CLOCK_HIGH: std::ops::RangeInclusive<f64> = 0.3..=0.7;

const LEAST_PICTURE_LINES: u64 = 3;
const LEAST_BLANKING_WORDS: u64 = 2;

/// A length of frame, in one polarity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct FrameShape {
    pub frame_bits: u32,
    pub inverted: bool,
}

fn in_both_polarities(lengths: impl IntoIterator<Item = u32>) -> impl Iterator<Item = FrameShape> {
    lengths.into_iter().flat_map(|frame_bits| {
        [false, true].map(|inverted| FrameShape {
            frame_bits,
            inverted,
        })
    })
}

/// Those of the chips.
pub(super) fn chip_shapes() -> Vec<FrameShape> {
    let mut lengths: Vec<u32> = Catalog::get().start_stop().map(Link::frame_bits).collect();
    lengths.sort_unstable();
    lengths.dedup();
    in_both_polarities(lengths).collect()
}

/// The shortest shapes whose edge repeats in at least half as much of some bits as any does.
pub(super) fn shapes_in(bits: &Plane) -> Vec<FrameShape> {
    let spans: Vec<u64> = in_both_polarities(FRAME_BITS)
        .map(|shape| repeating_span(bits, shape))
        .collect();
    let widest = spans.iter().copied().max().unwrap_or(0);
    in_both_polarities(FRAME_BITS)
        .zip(spans)
        .filter(|&(_, span)| span > 0 && span * 2 >= widest)
        .map(|(shape, _)| shape)
        .take(MOST_FRAMINGS)
        .collect()
}

/// In proportion to how much of the line has an edge that repeats in one slot of such frames.
fn repeating_span(bits: &Plane, shape: FrameShape) -> u64 {
    let frame_bits = u64::from(shape.frame_bits);
    let flip = if shape.inverted { u64::MAX } else { 0 };
    let rises_after = |at: u64| !(bits.window(at) ^ flip) & (bits.window(at + 1) ^ flip);
    let scan_bits = SCAN_FRAMES * frame_bits;
    let mut span = 0;
    for scan in 0..bits.end().saturating_sub(frame_bits + 1) / scan_bits {
        let mut slots = low_bits(shape.frame_bits);
        for frame in 0..SCAN_FRAMES {
            slots &= rises_after(scan * scan_bits + frame * frame_bits);
            if slots == 0 {
                break;
            }
        }
        if slots != 0 {
            span += frame_bits;
        }
    }
    span
}

/// The best link with frames of this shape, on a line that is set up so.
pub(super) fn weigh(
    simd: Simd,
    plane: &Plane,
    shape: FrameShape,
    setup: &Setup,
) -> Option<Candidate> {
    let catalog = Catalog::get();
    let plane = if shape.inverted {
        &inverted(plane)
    } else {
        plane
    };
    let chips: Vec<&Link> = catalog
        .start_stop()
        .filter(|link| link.frame_bits() == shape.frame_bits)
        .collect();
    let as_chip = chips.first().and_then(|&link| {
        let reading = Reading::new(simd, link, plane, setup)?;
        reading.candidate(shape, &chips)
    });
    // A chip that does not fit may leave frames that do.
    let has_own_rules = chips.first().is_none_or(|link| link.sequence().is_some());
    if as_chip.is_some() || !has_own_rules {
        return as_chip;
    }
    let link = catalog.any_start_stop(shape.frame_bits)?;
    Reading::new(simd, &link, plane, setup)?.candidate(shape, &[])
}

/// A line as one link decodes it.
struct Reading<'a> {
    simd: Simd,
    link: &'a Link,
    plane: &'a Plane,
    trial: Trial,
    is_ambiguous: bool,
}

impl<'a> Reading<'a> {
    /// `None` if there are hardly any frames.
    fn new(simd: Simd, link: &'a Link, plane: &'a Plane, setup: &Setup) -> Option<Reading<'a>> {
        let run = |frame_offset| {
            let setup = Setup {
                keep: Keep::Starts,
                frame_offset,
                ..setup.clone()
            };
            Trial::with_setup(simd, link, &[plane], setup)
        };
        let mut trial = run(None);
        // Frames that fit in two places are frames all the same, so read them in the first.
        let first_offset = trial.open_offsets().map(u64::trailing_zeros);
        if first_offset.is_some() {
            trial = run(first_offset);
        }
        (trial.findings.count >= LEAST_FRAMES).then_some(Reading {
            simd,
            link,
            plane,
            trial,
            is_ambiguous: first_offset.is_some(),
        })
    }

    /// `chips` are the links that have these frames, if it is one of them.
    fn candidate(&self, shape: FrameShape, chips: &[&Link]) -> Option<Candidate> {
        let trouble = Trouble::of(&self.trial);
        let marks = self.right_marks()?;
        let words: Vec<u64> = self.trial.words().collect();
        let variety = Variety::of(&words, self.link.word_bits());
        if is_pwm(&words) || (variety.new_words >= VARIED_WORDS && lacks_single_bits(&words)) {
            return None;
        }
        let is_general = chips.is_empty();
        let for_data = if is_general {
            4 * variety.changes
        } else {
            2 * variety.new_words
        };
        let is_busy = variety.changes >= BUSY_CHANGES * (1 + trouble.losses);
        // Upside down and out of step, the upper bits of a counter pass for a picture's valid bits.
        let sensor = chips.iter().copied().find(|link| self.shows_picture(link));
        let is_picture_proof = sensor.is_some() && !shape.inverted;
        let link = sensor.unwrap_or(self.link);
        let others = chips.iter().filter(|other| other.name != link.name);
        let mut alternatives: Vec<&&Link> = others.filter(|_| sensor.is_none()).collect();
        alternatives.dedup_by_key(|other| &other.name);

        let is_steady = trouble.losses <= 1 && trouble.has_few_bad_frames();
        let has_own_content = marks >= PROVING_MARKS || is_picture_proof;
        let mut proof = Proof::of(is_busy || has_own_content, has_own_content && is_steady);
        if proof < Proof::Link && !self.is_ambiguous && !is_general {
            proof = proof.max(self.proof_by_pattern());
        }
        let moving_bits = words.iter().fold(0, |bits, word| bits | (word ^ words[0]));
        let last_bit = 1 << (self.link.word_bits() - 1);

        let (bit, grid) = self.grid();
        let is_rare = link.chip.serializer_delay.is_none() && sensor.is_none();
        let mut preference = grid - if shape.inverted { INVERTED_PRICE } else { 0.0 };
        if is_general {
            preference -= GENERAL_PRICE;
        } else if is_rare {
            preference -= RARE_CHIP_PRICE;
        }
        Some(Candidate {
            link: link.clone(),
            inverted: shape.inverted,
            bit,
            support: (for_data + marks) as f64 + (words.len() as f64).log2() - trouble.price(),
            for_variety: for_data as f64,
            for_pulses: grid,
            preference,
            proof,
            is_general,
            is_rare,
            is_constant: variety.new_words == 0 && marks == 0,
            is_like_clock: is_like_clock(&words, shape.frame_bits),
            is_ambiguous: self.is_ambiguous,
            is_interleaved: variety.is_interleaved,
            has_inner_frames: proof < Proof::Link && has_inner_frames(&words, shape.frame_bits),
            has_parity: is_busy && has_one_parity(&words),
            has_second_stop_bit: is_busy && (moving_bits | words[0]) & last_bit == 0,
            has_still_bit: moving_bits != low_bits(self.link.word_bits()),
            trouble,
            alternatives: alternatives
                .into_iter()
                .map(|other| Catalog::get().label(other, link))
                .collect(),
            wants_longer_look: sensor.is_none()
                && chips
                    .iter()
                    .any(|link| link.video.as_ref().is_some_and(|video| !video.optional))
                && may_be_sensor(&words),
        })
    }

    /// The frames that count for following the link's sequence. `None` if they do not follow it.
    fn right_marks(&self) -> Option<u64> {
        if self.link.sequence().is_none() {
            return Some(0);
        }
        let events = self.trial.findings.events.iter();
        let wrong = events
            .filter(|event| event.kind == Kind::Sequence && event.cause != Cause::UnknownState);
        let frames = self.trial.findings.count;
        (wrong.count() as u64 * FRAMES_PER_WRONG_MARK <= frames).then_some(frames.min(MOST_MARKS))
    }

    /// The length of a bit in the longest run of frames, and the evidence for it there.
    fn grid(&self) -> (PlaneSamples, f64) {
        let run = self.trial.longest_run();
        let starts = &self.trial.findings.starts[run.first_word as usize..][..run.frames as usize];
        let (Some(&first), Some(&last), 2..) = (starts.first(), starts.last(), starts.len()) else {
            return (self.trial.bit, 0.0);
        };
        let bits = (run.frames - 1) * u64::from(self.link.frame_bits());
        let bit = (last - first) as f64 / bits as f64;
        let samples = first..last.min(self.plane.end());
        (
            PlaneSamples(bit),
            bit_grid::evidence(self.plane, samples, bit),
        )
    }

    fn proof_by_pattern(&self) -> Proof {
        let payload = Inspector::of_words(self.simd, self.link, &self.trial.findings.words);
        let is_prbs = (payload.pattern.as_ref()).is_some_and(|found| !found.is_counter());
        let has_commas = payload.commas.is_some_and(|commas| commas > 0);
        Proof::of(payload.pattern.is_some(), is_prbs || has_commas)
    }

    fn shows_picture(&self, link: &Link) -> bool {
        if link.video.as_ref().is_none_or(|video| video.optional) {
            return false;
        }
        let video = Inspector::of_words(self.simd, link, &self.trial.findings.words).video;
        // A counter that wraps is a picture with next to no blanking.
        video.is_some_and(|video| {
            let blanking = video.line_clocks.unwrap_or(0).saturating_sub(video.width);
            video.height >= LEAST_PICTURE_LINES && blanking >= LEAST_BLANKING_WORDS
        })
    }
}

/// Whether some edge comes in each half or each third of most frames, as it does where a UART or PWM
/// was read several frames at a time. Chance puts it in no more than a quarter of them.
fn has_inner_frames(words: &[u64], frame_bits: u32) -> bool {
    // With the next frame's start bit.
    let frames = words.iter().map(|word| 1 | word << 1 | 1 << frame_bits);
    let rises = frames.clone().map(|frame| !frame & frame >> 1);
    let falls = frames.map(|frame| frame & !frame >> 1);
    let edges: [Vec<u64>; 2] = [rises.collect(), falls.collect()];
    let is_in_most_frames = |slots: u64| {
        edges.iter().any(|of_way| {
            let with_all = of_way.iter().filter(|&&own| own & slots == slots);
            with_all.count() * 4 > words.len() * 3
        })
    };
    let parts = [2, 3]
        .into_iter()
        .filter(|&parts| frame_bits.is_multiple_of(parts));
    let mut lengths = parts
        .map(|parts| frame_bits / parts)
        .filter(|length| FRAME_BITS.contains(length));
    lengths.any(|length| {
        let firsts: u64 = (0..frame_bits)
            .step_by(length as usize)
            .map(|slot| 1 << slot)
            .sum();
        (0..length).any(|slot| is_in_most_frames(firsts << slot))
    })
}

fn has_one_parity(words: &[u64]) -> bool {
    let mut pairs = words.windows(2);
    pairs.all(|pair| (pair[0] ^ pair[1]).count_ones().is_multiple_of(2))
}

/// Whether hardly any frame has a run of one bit, as when each true bit was read as several.
fn lacks_single_bits(words: &[u64]) -> bool {
    let has_single_bit = |word: &&u64| {
        // After the last frame's stop bit and its own start bit.
        let levels = **word << 2 | 0b10;
        let edges = levels ^ levels >> 1;
        edges & edges >> 1 != 0
    };
    words.iter().filter(has_single_bit).count() * FRAMES_PER_SINGLE_BIT < words.len()
}

/// Whether nearly every frame is one pulse, as those of pulse-width modulation are.
fn is_pwm(words: &[u64]) -> bool {
    let mut distinct = words.to_vec();
    distinct.sort_unstable();
    distinct.dedup();
    let pulses = distinct.iter().filter(|&&word| is_one_pulse(word)).count();
    pulses as u64 >= LEAST_PWM_WORDS && pulses * 4 >= distinct.len() * 3
}

/// Whether every frame is high for about its first half. SYNC is, but so is any clock.
fn is_like_clock(words: &[u64], frame_bits: u32) -> bool {
    let high_share = |word: u64| f64::from(1 + word.count_ones()) / f64::from(frame_bits);
    let is_one_period = |&word: &u64| is_one_pulse(word) && CLOCK_HIGH.contains(&high_share(word));
    words.iter().all(is_one_period)
}

/// Whether all of a word's high bits follow on from the start bit.
fn is_one_pulse(word: u64) -> bool {
    (word + 1).is_power_of_two()
}

/// A sensor's reserved words, or its valid bits, stay put for long stretches; other data does not.
fn may_be_sensor(words: &[u64]) -> bool {
    /// What an MT9V sensor sends while it blanks, and for how many words at least.
    const BLANKING_WORD: u64 = 4;
    const BLANKING_WORDS: usize = 16;
    let has_frame_valid = |word: u64| word >> 9 == 1;
    let is_typical = |&&word: &&u64| word == BLANKING_WORD || word == 0 || has_frame_valid(word);
    let is_blanking = |run: &[u64]| run.len() >= BLANKING_WORDS && run[0] == BLANKING_WORD;
    words.iter().filter(is_typical).count() * 4 > words.len() * 3
        || words
            .chunk_by(|before, word| before == word)
            .any(is_blanking)
}
