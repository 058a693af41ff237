//! The lanes of a link with a clock lane: swapped pairs, whole bits of skew, and the wrong balance.
//!
//! These make wrong words with a clean clock, so they are looked for before decoding, and skew is undone.

use unserdes_capture::{Capture, Lane};
use unserdes_link::{Kind, Link, Slot, count_breaches, count_unused};
use unserdes_report::units::counted;
use unserdes_simd::{Plane, Simd};

use crate::error::Result;
use crate::request::Request;
use crate::trial::{Trial, built_in, inverted, recover_bits};

/// Samples looked at, in turn, until there are enough words. A healthy link needs only the first.
const LOOKS: [u64; 5] = [1 << 9, 1 << 12, 1 << 15, 1 << 18, 1 << 21];
const ENOUGH_WORDS: u64 = 48;
const ENOUGH_FOR_FAULTS: u64 = 1000;
const SHIFTS: [i64; 7] = [0, 1, -1, 2, -2, 3, -3];

#[derive(Clone, Debug, Default)]
pub(crate) struct LaneCheck {
    /// How many samples late each data lane is, and how many bits.
    pub lateness: [i64; 8],
    pub late_bits: [i64; 8],
    pub causes: Vec<String>,
    /// A fault that the decoder cannot see, though it makes every word wrong.
    pub violation: Option<(Kind, String)>,
}

/// Lanes at one sample a bit, and their longest run of frames.
pub(crate) struct Framed {
    simd: Simd,
    balanced: Link,
    bits: Vec<Plane>,
    pub trial: Trial,
    pub at: u64,
    pub count: u64,
}

impl Framed {
    pub fn new(simd: Simd, balanced: &Link, bits: Vec<Plane>) -> Framed {
        let trial = Trial::run(simd, balanced, &bits.iter().collect::<Vec<_>>(), Some(1.0));
        // The frames at each end are left out, so that a lane can be read a few bits early or late.
        let (at, count) = trial.longest_run();
        Framed {
            simd,
            balanced: balanced.clone(),
            bits,
            trial,
            at: at + 7,
            count: count.saturating_sub(2).min(4096),
        }
    }

    fn breaches(&self, lane: usize, plane: &Plane, shift: i64) -> u64 {
        count_breaches(
            self.simd,
            &self.balanced,
            lane,
            plane,
            self.at.wrapping_add_signed(shift),
            self.count,
        )
    }

    /// The bits by which a lane is late, if it keeps the balance rule when read so.
    pub fn best_shift(&self, lane: usize) -> Option<i64> {
        let breaches = SHIFTS.map(|shift| self.breaches(lane, &self.bits[lane], shift));
        let (best, &least) = breaches
            .iter()
            .enumerate()
            .min_by_key(|&(_, breaches)| breaches)?;
        (least * 100 <= self.count).then(|| {
            if breaches[0] >= 4 + 4 * least {
                SHIFTS[best]
            } else {
                0
            }
        })
    }

    /// An inverted lane has the right data, but breaks the rule wherever running disparity is zero.
    pub fn is_swapped(&self, lane: usize) -> bool {
        let [own, flipped] = [self.bits[lane].clone(), inverted(&self.bits[lane])]
            .map(|plane| self.breaches(lane, &plane, 0));
        own >= 4 + 4 * flipped && flipped * 100 <= self.count
    }

    /// How late each lane is against most of them, by where it rises in the deskew words.
    fn deskew_shifts(&self) -> Option<Vec<i64>> {
        let run = self
            .trial
            .findings
            .events
            .iter()
            .find(|event| event.kind == Kind::Deskew && event.length >= 16)?;
        let rise = |plane: &Plane| {
            (0..7).find(|slot| {
                (2..14).all(|frame| plane.field(run.samples.start + 7 * frame + slot, 2) == 0b10)
            })
        };
        let rises: Vec<i64> = self.bits[..self.bits.len() - 1]
            .iter()
            .map(|plane| rise(plane).map(|slot| slot as i64))
            .collect::<Option<_>>()?;
        let usual = *rises
            .iter()
            .max_by_key(|&rise| rises.iter().filter(|&other| other == rise).count())?;
        Some(
            rises
                .iter()
                .map(|rise| (rise - usual + 10) % 7 - 3)
                .collect(),
        )
    }

    fn count_unused(&self, plain: &Link) -> u64 {
        (0..plain.lanes.len())
            .map(|lane| count_unused(plain, lane, &self.bits[lane], self.at, self.count))
            .sum()
    }

    fn balanced_lanes(&self) -> usize {
        (0..self.bits.len() - 1)
            .filter(|&lane| self.best_shift(lane).is_some())
            .count()
    }

    fn with_clock_swapped(&self) -> Framed {
        let mut bits = self.bits.clone();
        bits.last_mut()
            .into_iter()
            .for_each(|clock| clock.invert_from(0));
        Framed::new(self.simd, &self.balanced, bits)
    }
}

pub(crate) fn check(
    request: &Request,
    capture: &Capture,
    link: &Link,
    lanes: &[Lane],
) -> Result<LaneCheck> {
    let count = link.lanes.len();
    let has_unused = link
        .lanes
        .iter()
        .flatten()
        .any(|&slot| slot == Slot::Unused);
    if link.clock.is_none()
        || link.frame_bits() != 7
        || lanes.len() == count
        || ![4, 8].contains(&count)
        || !(link.balance.exact || has_unused)
    {
        return Ok(LaneCheck::default());
    }
    let balanced = if link.balance.exact {
        link.clone()
    } else {
        built_in(
            "ds90cr485",
            &[("balance", "on"), ("lanes", &count.to_string())],
        )
    };
    let balanced = Link {
        balance: unserdes_link::Balance {
            exact: true,
            ..Default::default()
        },
        ..balanced
    };
    let reading = capture.select(
        request.simd,
        lanes,
        &request.read_options(capture, &lanes[0], false)?,
    )?;
    for look in LOOKS {
        let planes = reading.prefix(look)?;
        let (bits, ratio) = recover_bits(
            request.simd,
            &planes.iter().collect::<Vec<_>>(),
            Some(7),
            request.rates.in_samples(&reading)?,
        );
        let framed = Framed::new(request.simd, &balanced, bits);
        let is_clean = if link.balance.exact {
            framed.trial.count(&[Kind::DcBalance]) == 0
        } else {
            framed.count_unused(link) == 0
        };
        let is_last = planes[0].end() < look || look == LOOKS[LOOKS.len() - 1];
        if framed.count
            >= if is_clean {
                ENOUGH_WORDS
            } else {
                ENOUGH_FOR_FAULTS
            }
            || is_last
        {
            return Ok(judge(link, &framed, ratio));
        }
    }
    Ok(LaneCheck::default())
}

fn judge(link: &Link, framed: &Framed, samples_per_bit: f64) -> LaneCheck {
    let (mut check, count) = (LaneCheck::default(), link.lanes.len());
    let swapped = |lane: &str| {
        format!(
            "P and N look swapped on {}; try --swapped {lane}",
            if lane == "clock" {
                "the clock lane".to_owned()
            } else {
                format!("lane {lane}")
            }
        )
    };
    let by_rule = |lane: usize| {
        framed
            .best_shift(lane)
            .filter(|_| link.balance.exact && framed.count >= 24)
    };
    let by_deskew = framed.deskew_shifts().unwrap_or_default();
    for lane in 0..count {
        let late = by_rule(lane)
            .filter(|&late| late != 0)
            .or(by_deskew.get(lane).copied())
            .unwrap_or(0);
        (check.late_bits[lane], check.lateness[lane]) =
            (late, (late as f64 * samples_per_bit).round() as i64);
    }
    let late_bits = &check.late_bits[..count];
    let with_clock_swapped = framed.with_clock_swapped();
    // A swapped clock rises three or four bits from where it should, as if every lane were skewed alike.
    if late_bits.iter().all(|late| late.abs() == 3)
        && (0..count).all(|lane| with_clock_swapped.best_shift(lane) == Some(0))
    {
        check.causes.push(swapped("clock"));
        return LaneCheck {
            causes: check.causes,
            ..LaneCheck::default()
        };
    }
    for (lane, &late) in late_bits.iter().enumerate().filter(|&(_, &late)| late != 0) {
        let by = counted(late.unsigned_abs(), "bit");
        check.causes.push(format!("lane {lane} is skewed, {by} {} against the clock; that was corrected here, and a receiver may not", if late > 0 { "late" } else { "early" }));
    }
    if framed.count < 24 || late_bits.iter().any(|&late| late != 0) {
        return check;
    } else if link.balance.exact {
        check.causes.extend(
            (0..count)
                .filter(|&lane| framed.is_swapped(lane))
                .map(|lane| swapped(&lane.to_string())),
        );
    } else if framed.count_unused(link) > 0 && framed.balanced_lanes() == count {
        check.violation = Some((
            Kind::DcBalance,
            "every lane keeps the balance rule, so balance looks on; try --set balance=on"
                .to_owned(),
        ));
    } else if framed.count_unused(link) * 8 > framed.count
        && with_clock_swapped.count >= 24
        && with_clock_swapped.count_unused(link) == 0
    {
        check.violation = Some((Kind::ClockPattern, swapped("clock")));
    } else {
        let all_high = |&lane: &usize| {
            link.mask_of(lane, Slot::Unused) != 0
                && count_unused(
                    link,
                    lane,
                    &inverted(&framed.bits[lane]),
                    framed.at,
                    framed.count,
                ) == 0
        };
        check.causes.extend((0..count).filter(all_high).map(|lane| {
            format!(
                "the unused slots are high, so {}",
                swapped(&lane.to_string())
            )
        }));
    }
    check
        .causes
        .extend(check.violation.iter().map(|(_, cause)| cause.clone()));
    check
}
