//! Which faults a checker must find, worked out from what was done to the line.

use serde::Serialize;
use unserdes_link::{Balance, Kind, Link, Slot};

use crate::Scenario;
use crate::channel::Passed;
use crate::deserializer::rising_edges;
use crate::serializer::Sent;

/// Damage with fewer sound frames than this in between is one fault.
const QUIET_FRAMES: u64 = 16;
/// After a slip, a receiver may keep to the old alignment for this many frames by chance.
const SLIP_FRAMES: f64 = 96.0;
/// Frames in which a second edge must repeat to count as RMT.
const RMT_FRAMES: u64 = 32;

/// Damage to some frames in a row.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct PlantedFault {
    /// What was done first.
    pub cause: &'static str,
    /// The gravest violation that it shows as. `None` if nothing on the wire shows it.
    pub kind: Option<Kind>,
    /// The index of its first word among those sent, or of the next.
    pub word: u64,
    /// The data lane, if only one is damaged.
    pub lane: Option<u8>,
    /// When its first frame begins.
    pub time_s: f64,
    /// When its last ends.
    pub end_time_s: f64,
}

struct Open {
    fault: PlantedFault,
    lanes: u32,
    quiet: u64,
    /// Whether it began before a receiver could have locked.
    is_at_start: bool,
    has_slip: bool,
}

/// What a checker knows of a lane's running disparity, which it cannot see the start of.
#[derive(Clone)]
struct Disparity {
    /// The values that it could have under the exact rule.
    possible: Vec<i64>,
    /// Counted from when the checker began, and the range of that.
    sum: i64,
    range: [i64; 2],
}

impl Default for Disparity {
    fn default() -> Disparity {
        Disparity {
            possible: (-6..=7).collect(),
            sum: 0,
            range: [0; 2],
        }
    }
}

impl Disparity {
    /// Takes a frame, and says whether it breaks the rules. The checker then starts afresh.
    fn breaks(&mut self, rules: Balance, frame: u128, bits: u32) -> bool {
        let is_inverted = frame >> 6 & 1 == 1;
        let data = weight(frame & 0x3f, 6) * if is_inverted { -1 } else { 1 };
        self.possible.retain_mut(|now| {
            let fits = is_inverted == (*now == 0 || (*now > 0) == (data > 0));
            *now += weight(frame, bits);
            fits
        });
        self.sum += weight(frame, bits);
        self.range = [self.range[0].min(self.sum), self.range[1].max(self.sum)];
        let breaks = (rules.exact && self.possible.is_empty())
            || rules
                .max_disparity
                .is_some_and(|most| self.range[1] - self.range[0] > most.into());
        if breaks {
            *self = Disparity::default();
        }
        breaks
    }
}

pub(crate) struct Judge {
    link: Link,
    payload_is_checkable: bool,
    open: Option<Open>,
    last_cause: &'static str,
    words: u64,
    sound_frames: u64,
    bad_edges: u32,
    last_bit: u128,
    seen: Vec<Disparity>,
    /// Since framing was last in doubt: the slots that have always risen, and in how many frames.
    rivals: Option<(u128, u64, PlantedFault)>,
    pub faults: Vec<PlantedFault>,
}

fn weight(frame: u128, bits: u32) -> i64 {
    2 * i64::from(frame.count_ones()) - i64::from(bits)
}

impl Judge {
    pub fn new(scenario: &Scenario) -> Judge {
        let (link, hz) = (&scenario.link, scenario.word_clock_hz);
        let is_in_range = link
            .word_clock_hz
            .as_ref()
            .is_none_or(|range| (range.start() * 0.995..=range.end() * 1.005).contains(&hz));
        let range_fault = PlantedFault {
            cause: "word_clock",
            kind: Some(Kind::ClockRange),
            word: 0,
            lane: None,
            time_s: 0.0,
            end_time_s: 0.0,
        };
        Judge {
            link: link.clone(),
            payload_is_checkable: scenario.payload_is_checkable,
            open: None,
            last_cause: "",
            words: 0,
            sound_frames: 0,
            bad_edges: 0,
            last_bit: 0,
            seen: vec![Disparity::default(); link.data_lanes()],
            rivals: None,
            faults: if is_in_range {
                Vec::new()
            } else {
                vec![range_fault]
            },
        }
    }

    /// Takes a frame that lasts over these times, and returns its word if that went out on the line.
    pub fn add(
        &mut self,
        sent: &Sent,
        passed: &Passed,
        [time_s, end_time_s]: [f64; 2],
    ) -> Option<u64> {
        let cause = passed.cause.or(sent.oddity);
        self.last_cause = cause.unwrap_or(self.last_cause);
        let here = PlantedFault {
            cause: self.last_cause,
            kind: None,
            word: self.words,
            lane: None,
            time_s,
            end_time_s,
        };
        let (kind, lanes) = self.gravest(sent, passed);
        let is_lost = kind == Some(Kind::LockLoss);
        // After a slip, the old alignment may fit for as long as any rival does.
        let lingers = self.rivals.is_some() && self.open.as_ref().is_some_and(|open| open.has_slip);
        if cause.is_some() || kind.is_some() || lingers {
            let is_withheld = self
                .rivals
                .as_ref()
                .is_some_and(|rivals| rivals.1 > RMT_FRAMES);
            let is_at_start =
                (self.sound_frames < 4 && is_lost) || (is_withheld && self.open.is_none());
            let open = self.open.get_or_insert(Open {
                fault: here.clone(),
                lanes: 0,
                quiet: 0,
                is_at_start,
                has_slip: false,
            });
            open.fault.kind = open.fault.kind.into_iter().chain(kind).min();
            (open.is_at_start, open.has_slip) = (
                open.is_at_start | is_at_start,
                open.has_slip | (passed.wire.bits != passed.aligned.bits),
            );
            let after = if open.has_slip {
                SLIP_FRAMES * (end_time_s - time_s)
            } else {
                0.0
            };
            (open.fault.end_time_s, open.lanes, open.quiet) =
                (end_time_s + after, open.lanes | lanes, 0);
        } else {
            self.sound_frames += 1;
            self.open.iter_mut().for_each(|open| open.quiet += 1);
            let closed = self.open.take_if(|open| open.quiet == QUIET_FRAMES);
            self.close(closed, false);
        }
        self.watch_rivals(passed, is_lost || self.sound_frames == 0, here);
        self.last_bit = passed.aligned.lanes[0] >> (passed.aligned.bits - 1);
        let word = sent
            .word
            .filter(|_| sent.frame.driven != 0)
            .map(|word| word.0);
        self.words += u64::from(word.is_some());
        word
    }

    /// What a frame shows as, and the data lanes that are wrong in it.
    fn gravest(
        &mut self,
        sent: &Sent,
        Passed { aligned, wire, .. }: &Passed,
    ) -> (Option<Kind>, u32) {
        let (link, own) = (
            &self.link,
            sent.word.map_or(sent.frame.lanes, |word| word.1),
        );
        let wrong = |lane: usize, fits: &dyn Fn(Slot) -> bool| {
            (0..)
                .zip(link.slots(lane))
                .any(|(at, &slot)| fits(slot) && (own[lane] ^ aligned.lanes[lane]) >> at & 1 == 1)
        };
        let has_wrong_data = |lane: usize| match link.slot_map() {
            Some(_) => wrong(lane, &|slot| matches!(slot, Slot::Data(_) | Slot::Invert)),
            None => own[lane] != aligned.lanes[lane],
        };
        let clock_lane = aligned.lanes[link.data_lanes()];
        let (is_bad_edge, is_bad_frame) = match link.clock_lane() {
            _ if aligned.driven == 0 => (true, true),
            None if link.slot_map().is_none() => (false, false),
            None => (
                self.last_bit == 1 || aligned.lanes[0] & 1 == 0,
                wrong(0, &|slot| matches!(slot, Slot::Fixed(_))),
            ),
            Some(_) if sent.word.is_none() && clock_lane == own[link.data_lanes()] => {
                (false, false)
            }
            Some(clock) => {
                let is_bad = (0..)
                    .zip(&clock.accept)
                    .any(|(at, level)| *level == Some(clock_lane >> at & 1 == 0));
                (is_bad, is_bad)
            }
        };
        self.bad_edges = if is_bad_edge { self.bad_edges + 1 } else { 0 };
        let mut lanes = (0..link.data_lanes())
            .map(|lane| u32::from(has_wrong_data(lane)) << lane)
            .sum();
        let is_lost = self.bad_edges >= link.lock.lost_after || wire.bits != aligned.bits;
        let kinds = [
            (is_lost, Kind::LockLoss),
            (
                is_bad_frame,
                if link.has_clock() {
                    Kind::ClockPattern
                } else {
                    Kind::Framing
                },
            ),
            (wrong(0, &|slot| slot == Slot::Mark), Kind::Sequence),
            (
                lanes != 0 && self.payload_is_checkable && sent.word.is_some(),
                Kind::Prbs,
            ),
        ];
        let mut kind = kinds.into_iter().find(|kind| kind.0).map(|kind| kind.1);
        let is_unlocked = is_lost
            || self
                .open
                .as_ref()
                .is_some_and(|open| open.fault.kind == Some(Kind::LockLoss) && open.quiet < 2);
        for (lane, seen) in self.seen.iter_mut().enumerate() {
            if is_unlocked || sent.word.is_none() {
                *seen = Disparity::default();
            } else if seen.breaks(link.balance, aligned.lanes[lane], aligned.bits) {
                (kind, lanes) = (
                    kind.into_iter().chain([Kind::DcBalance]).min(),
                    lanes | 1 << lane,
                );
            }
        }
        (kind, lanes)
    }

    fn watch_rivals(&mut self, passed: &Passed, restarts: bool, here: PlantedFault) {
        let is_first = self.sound_frames == 1 && self.open.is_none();
        if (restarts || is_first) && self.link.lock.withheld_by_rmt {
            self.settle_rivals();
            self.rivals = Some((
                u128::MAX,
                0,
                PlantedFault {
                    cause: "rmt",
                    kind: Some(Kind::FalseLockRisk),
                    ..here.clone()
                },
            ));
        }
        let Some((edges, frames, fault)) = self.rivals.as_mut().filter(|_| !restarts) else {
            return;
        };
        *edges &= rising_edges(passed.aligned.lanes[0] << 1, passed.aligned.bits);
        (*frames, fault.end_time_s) = (*frames + 1, here.end_time_s);
        if edges.count_ones() <= 1 {
            self.settle_rivals();
        }
    }

    fn settle_rivals(&mut self) {
        let is_of_slip = self
            .open
            .as_ref()
            .is_some_and(|open| open.has_slip && !open.is_at_start);
        self.faults.extend(
            self.rivals
                .take()
                .filter(|rivals| rivals.1 > RMT_FRAMES && !is_of_slip)
                .map(|rivals| rivals.2),
        );
    }

    fn close(&mut self, open: Option<Open>, is_at_end: bool) {
        let Some(Open {
            mut fault,
            lanes,
            quiet,
            is_at_start,
            ..
        }) = open
        else {
            return;
        };
        // A line that has not begun, or never comes back, has not lost lock.
        if fault.kind == Some(Kind::LockLoss) && (is_at_start || (is_at_end && quiet < 8)) {
            fault.kind = (self.sound_frames == 0).then_some(Kind::NoLock);
        }
        fault.lane = (lanes.count_ones() == 1).then_some(lanes.trailing_zeros() as u8);
        self.faults.push(fault);
    }

    pub fn finish(&mut self) {
        let open = self.open.take();
        self.close(open, true);
        self.settle_rivals();
    }
}
