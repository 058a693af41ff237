//! The lanes of a DS90CR485 and its like: swapped pairs, whole bits of skew, and the wrong balance.
//!
//! These make wrong words under a clean clock, which a receiver cannot see. So the start of the
//! capture is looked at before decoding. There are three kinds of evidence. A balanced lane keeps
//! the balance rule only when it is read at the right bit and in the right polarity. An unbalanced
//! one leaves its unused slots low. And in deskew words, every lane rises in the same slot. Skew is
//! then undone, and the rest is reported.

use unserdes_clock::{PlaneSamples, Rates};
use unserdes_link::{Balance, Kind, Link, Role, Slot, count_breaches, count_unused};
use unserdes_payload::Polynomial;
use unserdes_report::{CaptureFault, Diagnosis};
use unserdes_simd::{Plane, Simd};

use super::excerpt::Excerpt;
use super::resolver::Wired;
use super::self_test;
use super::span::{Reach, Spans};
use super::trial::{Trial, built_in, inverted, recover_bits};
use crate::error::Result;

/// Samples looked at, in turn, until there are enough frames. A healthy link needs only the first.
const LOOKS: [u64; 5] = [1 << 9, 1 << 12, 1 << 15, 1 << 18, 1 << 21];
const ENOUGH_CLEAN_FRAMES: u64 = 48;
const ENOUGH_FAULTY_FRAMES: u64 = 1000;

/// Fewer frames than the first prove nothing, and more than the second add nothing.
const LEAST_FRAMES: u64 = 24;
const MOST_FRAMES: u64 = 4096;

pub(super) const SLOTS: u32 = 7;

/// The bits by which a lane may be late, likeliest first.
const SHIFTS: [i64; 7] = [0, 1, -1, 2, -2, 3, -3];
const MOST_SHIFT: i64 = 3;

/// A lane keeps the rule if it breaks it in at most one frame of this many.
const FRAMES_PER_BREACH: u64 = 100;

/// A damaged link still shows its balance if, in some part of this many frames, its lanes break the
/// rule in at most one frame of so many. Unbalanced data breaks it in about one of five.
const PART_FRAMES: u64 = 128;
const PARTS: u64 = 8;
const DAMAGED_FRAMES_PER_BREACH: u64 = 9;
/// A run of deskew words must be this long. Its first two and last two frames are left out.
const DESKEW_FRAMES: u64 = 16;

/// Unused slots are taken to be in use if one is high in every this many frames.
const FRAMES_PER_HIGH_SLOT: u64 = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct LaneCheck {
    /// How many bits late each data lane is. Empty if that was not looked into.
    pub late_bits: Vec<i64>,
    /// The same in the planes' samples.
    pub late_samples: Vec<i64>,
    pub causes: Vec<Diagnosis>,
    /// A fault that the receiver cannot see, though it makes every word wrong.
    pub violation: Option<CaptureFault>,
    /// Whether the lanes were seen to keep the balance rule, so that breaches of it are damage.
    pub is_balanced: bool,
    /// The pattern on every lane, if the serializer is sending its own.
    pub self_test: Option<Polynomial>,
    /// Whether the capture ended before there were enough frames, so that more could change this.
    pub ran_out: bool,
}

/// Whether a link has the redundancy that the check needs.
fn is_checked(link: &Link) -> bool {
    let has_unused = (0..link.data_lanes()).any(|lane| link.mask_of(lane, Slot::Unused) != 0);
    link.clock_lane().is_some()
        && link.absent_lanes.is_empty()
        && !link.is_bonded()
        && link.frame_bits() == SLOTS
        && [4, 8].contains(&link.data_lanes())
        && (link.balance.exact || has_unused)
}

pub(super) fn check(excerpt: &Excerpt, wired: &Wired, rates: Rates) -> Result<LaneCheck> {
    let link = &wired.link;
    if !is_checked(link) || wired.lacks_clock() {
        return Ok(LaneCheck::default());
    }
    let balanced = balanced_twin(link);
    let stated_bit = excerpt.stated_bit(rates, &excerpt.reading(&wired.lanes)?)?;
    let mut check = LaneCheck::default();
    let mut most_frames = 0;
    let mut spans = Spans::new(&LOOKS);
    while let Some(span) = spans.current() {
        let start = excerpt.look(&wired.lanes, span)?;
        spans.advance(Reach::of(&start));
        let recovered = recover_bits(excerpt.simd, &start.planes, Some(SLOTS), stated_bit);
        let framed = Framed::new(excerpt.simd, &balanced, recovered.bits);
        let is_clean = if link.balance.exact {
            framed.trial.count(&[Kind::DcBalance]) == 0
        } else {
            framed.high_unused_slots(link) == 0
        };
        let enough = if is_clean {
            ENOUGH_CLEAN_FRAMES
        } else {
            ENOUGH_FAULTY_FRAMES
        };
        // Beyond the start, only a link that has yet to begin is waited for.
        let has_begun = framed.frames.max(most_frames) >= LEAST_FRAMES;
        let is_last = framed.frames >= enough || (has_begun && !spans.is_at_start());
        if framed.frames >= most_frames && (is_last || !spans.is_at_start()) {
            most_frames = framed.frames;
            check = judge(link, &framed, recovered.bit);
        }
        check.ran_out = start.capture_end.is_some();
        if is_last {
            break;
        }
    }
    Ok(check)
}

/// The link with its balance rule on, and no other limit.
fn balanced_twin(link: &Link) -> Link {
    let twin = if link.balance.exact {
        link.clone()
    } else {
        built_in(
            "ds90cr485",
            &[("balance", "on"), ("lanes", &link.data_lanes().to_string())],
        )
    };
    Link {
        balance: Balance {
            exact: true,
            ..Balance::default()
        },
        ..twin
    }
}

fn judge(link: &Link, framed: &Framed, bit: PlaneSamples) -> LaneCheck {
    let data = &framed.bits[framed.data_lanes()];
    if let Some(pattern) = self_test::pattern_on(framed.simd, link, data) {
        return LaneCheck {
            causes: vec![Diagnosis::SelfTest {
                pattern: pattern.name(),
            }],
            self_test: Some(pattern),
            ..LaneCheck::default()
        };
    }
    let late_bits = late_bits(link, framed);
    let clock_swapped = framed.with_clock_swapped();

    // A swapped clock rises three or four bits from where it should, as if all lanes were skewed.
    if late_bits.iter().all(|late| late.abs() == MOST_SHIFT)
        && framed
            .data_lanes()
            .all(|lane| clock_swapped.best_shift(lane) == Some(0))
    {
        let causes = vec![Diagnosis::SwappedPair(Role::Clock)];
        return LaneCheck {
            causes,
            ..LaneCheck::default()
        };
    }

    let mut check = LaneCheck::default();
    for (lane, &late) in late_bits.iter().enumerate() {
        check
            .late_samples
            .push((late as f64 * bit.0).round() as i64);
        if late != 0 {
            check.causes.push(Diagnosis::Skew {
                lane,
                late_bits: late,
            });
        }
    }
    check.late_bits = late_bits;
    check.is_balanced = link.balance.exact && framed.mostly_keeps_rule();
    if framed.frames < LEAST_FRAMES || !check.causes.is_empty() {
        return check;
    }
    if link.balance.exact {
        let swapped = framed.data_lanes().filter(|&lane| framed.is_swapped(lane));
        check
            .causes
            .extend(swapped.map(|lane| Diagnosis::SwappedPair(Role::Data(lane))));
    } else {
        judge_unbalanced(link, framed, &clock_swapped, &mut check);
    }
    check
}

fn late_bits(link: &Link, framed: &Framed) -> Vec<i64> {
    let by_deskew = framed.deskew_shifts().unwrap_or_default();
    let has_rule = link.balance.exact && framed.frames >= LEAST_FRAMES;
    let of_lane = |lane: usize| {
        let by_rule = if has_rule {
            framed.best_shift(lane)
        } else {
            None
        };
        match by_rule {
            Some(late) if late != 0 => late,
            _ => by_deskew.get(lane).copied().unwrap_or(0),
        }
    };
    framed.data_lanes().map(of_lane).collect()
}

/// Explains unused slots that are high.
fn judge_unbalanced(link: &Link, framed: &Framed, clock_swapped: &Framed, check: &mut LaneCheck) {
    let high_slots = framed.high_unused_slots(link);
    let are_in_use = high_slots * FRAMES_PER_HIGH_SLOT > framed.frames;
    let keeps_rule = || (framed.data_lanes()).all(|lane| framed.best_shift(lane).is_some());
    if (high_slots > 0 && keeps_rule()) || (are_in_use && framed.mostly_keeps_rule()) {
        check.violation = Some(CaptureFault::BalanceIsOn);
        check.causes.push(Diagnosis::BalanceIsOn);
    } else if are_in_use
        && clock_swapped.frames >= LEAST_FRAMES
        && clock_swapped.high_unused_slots(link) == 0
    {
        check.violation = Some(CaptureFault::ClockSwapped);
        check.causes.push(Diagnosis::SwappedPair(Role::Clock));
    } else {
        for lane in framed.data_lanes() {
            let flipped = inverted(&framed.bits[lane]);
            let low_slots = count_unused(link, lane, &flipped, framed.first_bit, framed.frames);
            if link.mask_of(lane, Slot::Unused) != 0 && low_slots == 0 {
                check.causes.push(Diagnosis::UnusedSlotsHigh { lane });
            }
        }
    }
}

/// Lanes at one sample a bit, the clock last, and their longest run of frames.
pub(super) struct Framed {
    simd: Simd,
    balanced: Link,
    bits: Vec<Plane>,
    pub trial: Trial,
    first_bit: u64,
    pub frames: u64,
}

impl Framed {
    pub fn new(simd: Simd, balanced: &Link, bits: Vec<Plane>) -> Framed {
        let trial = Trial::of_bits(simd, balanced, &bits);
        let run = trial.longest_run();
        // The frame at each end is left out, so that a lane can be read a few bits early or late.
        Framed {
            simd,
            balanced: balanced.clone(),
            bits,
            trial,
            first_bit: run.first_sample + u64::from(SLOTS),
            frames: run.frames.saturating_sub(2).min(MOST_FRAMES),
        }
    }

    pub fn data_lanes(&self) -> std::ops::Range<usize> {
        0..self.balanced.data_lanes()
    }

    fn breaches(&self, lane: usize, plane: &Plane, shift: i64) -> u64 {
        let from = self.first_bit.wrapping_add_signed(shift);
        count_breaches(self.simd, &self.balanced, lane, plane, from, self.frames)
    }

    fn keeps_rule(&self, breaches: u64) -> bool {
        breaches * FRAMES_PER_BREACH <= self.frames
    }

    /// Whether the lanes together keep the rule somewhere, but for bit errors or a dead lane.
    pub fn mostly_keeps_rule(&self) -> bool {
        let length = PART_FRAMES.min(self.frames);
        let mut starts = (0..PARTS).map(|part| (self.frames - length) * part / (PARTS - 1));
        let lane_frames = length * self.data_lanes().len() as u64;
        let keeps_from = |first: u64| {
            let from = self.first_bit + first * u64::from(SLOTS);
            let of_lane = |lane| {
                count_breaches(
                    self.simd,
                    &self.balanced,
                    lane,
                    &self.bits[lane],
                    from,
                    length,
                )
            };
            self.data_lanes().map(of_lane).sum::<u64>() * DAMAGED_FRAMES_PER_BREACH <= lane_frames
        };
        self.frames >= LEAST_FRAMES && starts.any(keeps_from)
    }

    /// The bits by which a lane is late, if it keeps the balance rule when read so.
    pub fn best_shift(&self, lane: usize) -> Option<i64> {
        let breaches = SHIFTS.map(|shift| self.breaches(lane, &self.bits[lane], shift));
        let best = (0..SHIFTS.len()).min_by_key(|&index| breaches[index])?;
        if !self.keeps_rule(breaches[best]) {
            return None;
        }
        Some(if is_clearly_more(breaches[0], breaches[best]) {
            SHIFTS[best]
        } else {
            0
        })
    }

    /// An inverted lane has the right data, but breaks the rule wherever running disparity is zero.
    pub fn is_swapped(&self, lane: usize) -> bool {
        let own = self.breaches(lane, &self.bits[lane], 0);
        let flipped = self.breaches(lane, &inverted(&self.bits[lane]), 0);
        is_clearly_more(own, flipped) && self.keeps_rule(flipped)
    }

    /// How late each lane is against most of them, by where it rises in the deskew words.
    fn deskew_shifts(&self) -> Option<Vec<i64>> {
        let mut events = self.trial.findings.events.iter();
        let run =
            events.find(|event| event.kind == Kind::Deskew && event.length >= DESKEW_FRAMES)?;
        let slots = u64::from(SLOTS);
        let mut rises = Vec::new();
        for lane in self.data_lanes() {
            let always_rises_after = |&slot: &u64| {
                (2..DESKEW_FRAMES - 2).all(|frame| {
                    self.bits[lane].field(run.samples.start + slots * frame + slot, 2) == 0b10
                })
            };
            rises.push((0..slots).find(always_rises_after)? as i64);
        }
        let votes = |rise: &&i64| rises.iter().filter(|other| other == rise).count();
        let usual = *rises.iter().max_by_key(votes)?;
        let nearest =
            |rise: &i64| (rise - usual + MOST_SHIFT).rem_euclid(SLOTS.into()) - MOST_SHIFT;
        Some(rises.iter().map(nearest).collect())
    }

    pub fn high_unused_slots(&self, unbalanced: &Link) -> u64 {
        let of_lane = |lane| {
            count_unused(
                unbalanced,
                lane,
                &self.bits[lane],
                self.first_bit,
                self.frames,
            )
        };
        self.data_lanes().map(of_lane).sum()
    }

    fn with_clock_swapped(&self) -> Framed {
        let mut bits = self.bits.clone();
        bits[self.balanced.data_lanes()].invert_from(0);
        Framed::new(self.simd, &self.balanced, bits)
    }
}

/// Whether one count of breaches is beyond another by more than a few bit errors could make it.
fn is_clearly_more(breaches: u64, other: u64) -> bool {
    breaches >= 4 + 4 * other
}

#[cfg(test)]
mod tests {
    use unserdes_link::Encoder;

    use super::*;

    fn four_lanes(balance: &str) -> Link {
        built_in("ds90cr485", &[("lanes", "4"), ("balance", balance)])
    }

    /// The data lanes and the clock, with random words.
    fn sent(link: &Link) -> Vec<Plane> {
        let mut random = fastrand::Rng::with_seed(1);
        let mut encoder = Encoder::new(Simd::best(), link);
        let mut planes = vec![Plane::default(); 5];
        for _ in 0..500 {
            let mut frames = [0, 0, 0, 0, 0b110_0011];
            encoder.frame(random.u64(..1 << 24), &mut frames[..4]);
            for (plane, frame) in planes.iter_mut().zip(frames) {
                plane.push(frame as u64, SLOTS);
            }
        }
        planes
    }

    fn checked(link: &Link, bits: Vec<Plane>) -> LaneCheck {
        judge(
            link,
            &Framed::new(Simd::best(), &balanced_twin(link), bits),
            PlaneSamples(4.0),
        )
    }

    #[test]
    fn a_healthy_link_gets_no_remark() {
        for link in ["on", "off"].map(four_lanes) {
            assert_eq!(checked(&link, sent(&link)).causes, []);
        }
    }

    #[test]
    fn a_balanced_line_read_with_balance_off_is_a_violation() {
        let check = checked(&four_lanes("off"), sent(&four_lanes("on")));
        assert_eq!(check.violation, Some(CaptureFault::BalanceIsOn));
    }

    #[test]
    fn a_late_lane_and_a_swapped_one_are_named() {
        let link = four_lanes("on");
        let mut swapped = sent(&link);
        swapped[1].invert_from(0);
        assert_eq!(
            checked(&link, swapped).causes,
            [Diagnosis::SwappedPair(Role::Data(1))]
        );

        let mut skewed = sent(&link);
        let mut late = Plane::default();
        late.push(0, 2);
        late.push_from(&skewed[2], 0..skewed[2].end() - 2);
        skewed[2] = late;
        assert_eq!(checked(&link, skewed).late_samples, [0, 0, 8, 0]);
    }
}
