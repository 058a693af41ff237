//! What a checker can know of a lane's DC balance.
//!
//! A checker cannot see the running disparity that the serializer began with. For the DS90CR485's
//! exact rule, it keeps every value that the disparity could have, and drops those for which a
//! frame's invert bit is wrong. The rule is broken when none is left. A limit on the span needs no
//! starting value.

use std::ops::RangeInclusive;

use unserdes_link::Balance;
use unserdes_simd::Plane;

use crate::frame::slot_mask;

/// A balanced frame of the DS90CR485 has this many data bits, and then its invert bit.
const DATA_BITS: u32 = 6;
/// The running disparities that its rule can reach.
const REACHABLE: RangeInclusive<i64> = -6..=7;

#[derive(Clone, Copy)]
pub(super) struct Disparity {
    /// A bit for each value that it could now have under the exact rule, from the least.
    possible: u32,
    /// Counted from when the checker began, with the extremes of that.
    sum: i64,
    least: i64,
    most: i64,
}

impl Default for Disparity {
    fn default() -> Disparity {
        Disparity {
            possible: values_in(REACHABLE),
            sum: 0,
            least: 0,
            most: 0,
        }
    }
}

impl Disparity {
    /// Takes a frame, and says whether it breaks the rules. If so, the checker starts afresh.
    pub fn is_broken_by(&mut self, frame: u128, bits: u32, rules: Balance) -> bool {
        self.take(if bits == DATA_BITS + 1 {
            BALANCED_EFFECTS[frame as usize % BALANCED_EFFECTS.len()]
        } else {
            Effect::of(frame, bits)
        });
        let is_broken = self.is_broken(rules);
        if is_broken {
            *self = Disparity::default();
        }
        is_broken
    }

    /// Takes all the frames of a lane, and says whether any breaks the rules. A breach stays one,
    /// so that is asked only at the end.
    pub fn is_broken_in(&mut self, lane: &Plane, bits: u32, rules: Balance) -> bool {
        // A local copy can stay in registers.
        let mut own = *self;
        let starts = (0..lane.end() / u64::from(bits)).map(|frame| frame * u64::from(bits));
        if bits == DATA_BITS + 1 {
            for at in starts {
                own.take(BALANCED_EFFECTS[lane.window(at) as usize % BALANCED_EFFECTS.len()]);
            }
        } else if bits <= 64 && !rules.exact {
            for at in starts {
                own.add(disparity_of(lane.field(at, bits).into(), bits));
            }
        } else {
            for at in starts {
                let slots = u128::from(lane.window(at + 64)) << 64 | u128::from(lane.window(at));
                own.take(Effect::of(slots & slot_mask(bits), bits));
            }
        }
        *self = own;
        self.is_broken(rules)
    }

    #[inline]
    fn take(&mut self, effect: Effect) {
        self.possible = (self.possible & effect.allowed).rotate_left(effect.disparity as u32);
        self.add(effect.disparity);
    }

    #[inline]
    fn add(&mut self, disparity: i64) {
        self.sum += disparity;
        self.least = self.least.min(self.sum);
        self.most = self.most.max(self.sum);
    }

    fn is_broken(&self, rules: Balance) -> bool {
        let span = self.most - self.least;
        let breaks_rule = rules.exact && self.possible == 0;
        breaks_rule || rules.max_disparity.is_some_and(|limit| span > limit.into())
    }
}

/// What one frame does to running disparity.
#[derive(Clone, Copy)]
struct Effect {
    disparity: i64,
    /// The values from which the exact rule would send it.
    allowed: u32,
}

/// That of each balanced frame of the DS90CR485.
static BALANCED_EFFECTS: [Effect; 2 << DATA_BITS] = {
    let mut effects = [Effect::of(0, DATA_BITS + 1); _];
    let mut frame = 0;
    while frame < effects.len() {
        effects[frame] = Effect::of(frame as u128, DATA_BITS + 1);
        frame += 1;
    }
    effects
};

impl Effect {
    /// The exact rule: invert at zero, and when the data would add to the imbalance.
    #[inline]
    const fn of(frame: u128, bits: u32) -> Effect {
        let is_inverted = frame >> DATA_BITS & 1 == 1;
        let as_sent = disparity_of(frame % (1 << DATA_BITS), DATA_BITS);
        let of_data = if is_inverted { -as_sent } else { as_sent };
        let must_invert = if of_data > 0 {
            values_in(0..=*REACHABLE.end())
        } else {
            values_in(*REACHABLE.start()..=0)
        };
        Effect {
            disparity: disparity_of(frame, bits),
            allowed: if is_inverted {
                must_invert
            } else {
                !must_invert
            },
        }
    }
}

/// A bit for each of these reachable values.
#[inline]
const fn values_in(values: RangeInclusive<i64>) -> u32 {
    let least = *REACHABLE.start();
    (2 << (*values.end() - least)) - (1 << (*values.start() - least))
}

/// Ones less zeros.
const fn disparity_of(frame: u128, bits: u32) -> i64 {
    2 * frame.count_ones() as i64 - bits as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXACT: Balance = Balance {
        exact: true,
        max_disparity: None,
        max_run: None,
    };

    #[test]
    fn frames_that_follow_the_rule_pass_from_any_start() {
        let mut random = fastrand::Rng::with_seed(1);
        for mut running in REACHABLE {
            let mut checker = Disparity::default();
            for _ in 0..200 {
                let mut frame = random.u128(..64);
                if running == 0 || (running > 0) == (disparity_of(frame, 6) > 0) {
                    frame ^= 0x7f;
                }
                running += disparity_of(frame, 7);
                assert!(!checker.is_broken_by(frame, 7, EXACT));
            }
        }
    }

    #[test]
    fn a_lane_that_never_inverts_breaks_the_rule() {
        let mut checker = Disparity::default();
        assert!((0..3).any(|_| checker.is_broken_by(0x3f, 7, EXACT)));
    }

    #[test]
    fn a_whole_lane_is_broken_if_any_of_its_frames_is() {
        let mut random = fastrand::Rng::with_seed(1);
        let limited = Balance {
            max_disparity: Some(14),
            ..Balance::default()
        };
        for (bits, rules) in [(7, EXACT), (7, limited), (28, limited), (66, limited)] {
            let mut outcomes = [0; 2];
            for _ in 0..200 {
                let mut lane = Plane::default();
                let mut singly = Disparity::default();
                let mut is_broken = false;
                for _ in 0..random.usize(..12) {
                    let frame = random.u128(..) & slot_mask(bits);
                    (0..bits).for_each(|slot| lane.push((frame >> slot & 1) as u64, 1));
                    is_broken |= singly.is_broken_by(frame, bits, rules);
                }
                assert_eq!(
                    Disparity::default().is_broken_in(&lane, bits, rules),
                    is_broken
                );
                outcomes[usize::from(is_broken)] += 1;
            }
            assert!(!outcomes.contains(&0), "{bits} bits: {outcomes:?}");
        }
    }

    #[test]
    fn the_span_is_counted_afresh_after_a_breach() {
        let rules = Balance {
            max_disparity: Some(14),
            ..Balance::default()
        };
        let mut checker = Disparity::default();
        let broken = [0; 4].map(|frame| checker.is_broken_by(frame, 7, rules));
        assert_eq!(broken, [false, false, true, false]);
    }
}
