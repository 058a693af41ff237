//! Which faults a checker must find, worked out from what was done to the line.
//!
//! This never runs the decoder, since it is what the decoder is tested against. For each frame:
//!
//! 1. [`FrameChecker`] compares what arrived with what was sent, and names the gravest violation.
//! 2. A frame that was tampered with, or that shows a violation, opens a fault or extends the one
//!    that is open. [`QUIET_FRAMES`] sound frames in a row close it.
//! 3. At the start and after each loss of lock, [`RmtWatch`] looks for data that would keep a
//!    receiver from locking. That is a fault of its own.

mod disparity;
mod fault;
mod rmt;
mod symptoms;

use std::ops::Range;

use unserdes_link::{Kind, Link};
use unserdes_simd::Plane;

pub use fault::PlantedFault;
use fault::graver;
use rmt::RmtWatch;
use symptoms::{FrameChecker, Symptoms};

use crate::Scenario;
use crate::channel::Delivered;
use crate::frame::Frame;
use crate::serializer::Sent;

/// Damage with fewer sound frames than this in between is one fault.
const QUIET_FRAMES: u64 = 16;
/// After a slip, a receiver may keep to the old alignment for this many frames by chance.
const SLIP_FRAMES: f64 = 96.0;
/// With fewer sound frames than this since the start, there is no lock to lose.
const FRAMES_TO_LOCK: u64 = 4;
/// With fewer sound frames than this at the end, the line has not come back.
const FRAMES_TO_RETURN: u64 = 8;
/// For this many sound frames after a loss of lock, balance is not checked.
const RELOCK_FRAMES: u64 = 2;
/// A word clock may be half a percent outside the datasheet's range before it is a fault.
const SLOWEST_SHARE: f64 = 0.995;
const FASTEST_SHARE: f64 = 1.005;

/// A fault that more damage may yet extend.
struct OpenFault {
    fault: PlantedFault,
    /// A set bit for each data lane that it has damaged.
    lanes: u32,
    /// Sound frames since its last damage.
    quiet_frames: u64,
    /// Whether it began before a receiver could have locked.
    precedes_lock: bool,
    has_slip: bool,
}

/// Takes every frame of the forward line, and lists the faults.
pub(crate) struct Truth<'a> {
    link: &'a Link,
    checker: FrameChecker<'a>,
    open: Option<OpenFault>,
    /// Set while the alignment is in doubt.
    rmt: Option<RmtWatch>,
    /// A violation can show some frames after the damage that made it.
    last_cause: &'static str,
    words_sent: u64,
    sound_frames: u64,
    closed: Vec<PlantedFault>,
}

fn clock_range_fault(scenario: &Scenario) -> Option<PlantedFault> {
    let range = scenario.link.word_clock_hz.as_ref()?;
    let allowed = range.start() * SLOWEST_SHARE..=range.end() * FASTEST_SHARE;
    if allowed.contains(&scenario.word_clock_hz) {
        return None;
    }
    Some(PlantedFault {
        cause: "word_clock",
        kind: Some(Kind::ClockRange),
        word: 0,
        lane: None,
        time_s: 0.0,
        end_time_s: 0.0,
    })
}

impl<'a> Truth<'a> {
    pub fn new(scenario: &'a Scenario) -> Truth<'a> {
        Truth {
            link: &scenario.link,
            checker: FrameChecker::new(scenario),
            open: None,
            rmt: None,
            last_cause: "",
            words_sent: 0,
            sound_frames: 0,
            closed: clock_range_fault(scenario).into_iter().collect(),
        }
    }

    /// Takes a frame that lasts over `span_s`, and returns its word if that went out on the line.
    pub fn add_frame(
        &mut self,
        sent: &Sent,
        delivered: &Delivered,
        span_s: Range<f64>,
    ) -> Option<u64> {
        let cause = delivered.cause.or(sent.cause);
        self.last_cause = cause.unwrap_or(self.last_cause);
        let here = PlantedFault {
            cause: self.last_cause,
            kind: None,
            word: self.words_sent,
            lane: None,
            time_s: span_s.start,
            end_time_s: span_s.end,
        };
        let symptoms = self.checker.check(sent, delivered, self.is_relocking());
        if cause.is_some() || symptoms.kind.is_some() || self.slip_is_unresolved() {
            self.add_damaged_frame(&here, symptoms, delivered.has_slipped());
        } else {
            self.add_sound_frame();
        }
        if self.link.lock.withheld_by_rmt {
            self.watch_for_rmt(&delivered.aligned, &here, symptoms);
        }

        if sent.frame.is_silent() {
            return None;
        }
        let word = sent.word.as_ref()?;
        self.words_sent += 1;
        Some(word.value)
    }

    /// Whether sound frames would now change nothing but counts.
    pub fn is_calm(&self) -> bool {
        self.open.is_none() && self.rmt.is_none() && self.sound_frames >= FRAMES_TO_LOCK
    }

    /// While it is calm, takes `count` frames that arrived as they were sent. False, with nothing
    /// done, if they break a rule of balance.
    pub fn add_sound_frames(&mut self, lanes: &[Plane], count: u64) -> bool {
        let are_sound = self.checker.take_if_balanced(lanes);
        if are_sound {
            self.sound_frames += count;
            self.words_sent += count;
        }
        are_sound
    }

    /// The faults that are complete. Each is given once.
    pub fn take_faults(&mut self) -> Vec<PlantedFault> {
        std::mem::take(&mut self.closed)
    }

    /// Completes the faults that are still open.
    pub fn finish(&mut self) {
        self.close_fault();
        self.end_rmt_watch();
    }

    fn is_relocking(&self) -> bool {
        self.open.as_ref().is_some_and(|open| {
            open.fault.kind == Some(Kind::LockLoss) && open.quiet_frames < RELOCK_FRAMES
        })
    }

    /// After a slip, the old alignment may fit for as long as any second one does.
    fn slip_is_unresolved(&self) -> bool {
        self.rmt.is_some() && self.open.as_ref().is_some_and(|open| open.has_slip)
    }

    fn add_damaged_frame(&mut self, here: &PlantedFault, symptoms: Symptoms, has_slipped: bool) {
        let open = self.open.get_or_insert_with(|| OpenFault {
            fault: here.clone(),
            lanes: 0,
            quiet_frames: 0,
            // RMT may have withheld lock until now.
            precedes_lock: self.rmt.as_ref().is_some_and(RmtWatch::is_rmt),
            has_slip: false,
        });
        open.precedes_lock |= symptoms.loses_lock() && self.sound_frames < FRAMES_TO_LOCK;
        open.has_slip |= has_slipped;
        open.lanes |= symptoms.lanes;
        open.quiet_frames = 0;
        open.fault.kind = graver(open.fault.kind, symptoms.kind);
        open.fault.end_time_s = here.end_time_s;
        if open.has_slip {
            open.fault.end_time_s += SLIP_FRAMES * (here.end_time_s - here.time_s);
        }
    }

    fn add_sound_frame(&mut self) {
        self.sound_frames += 1;
        if let Some(open) = &mut self.open {
            open.quiet_frames += 1;
            if open.quiet_frames == QUIET_FRAMES {
                self.close_fault();
            }
        }
    }

    fn close_fault(&mut self) {
        let Some(open) = self.open.take() else {
            return;
        };
        let mut fault = open.fault;
        // A line that has not begun, or that never comes back, has not lost lock.
        let never_returns = open.quiet_frames < FRAMES_TO_RETURN;
        if fault.kind == Some(Kind::LockLoss) && (open.precedes_lock || never_returns) {
            fault.kind = if self.sound_frames == 0 {
                Some(Kind::NoLock)
            } else {
                None
            };
        }
        if open.lanes.count_ones() == 1 {
            fault.lane = Some(open.lanes.trailing_zeros() as u8);
        }
        self.closed.push(fault);
    }

    fn watch_for_rmt(&mut self, frame: &Frame, here: &PlantedFault, symptoms: Symptoms) {
        let is_unframed = symptoms.loses_lock() || self.sound_frames == 0;
        let is_first_frame = self.sound_frames == 1 && self.open.is_none();
        if is_unframed || is_first_frame {
            self.end_rmt_watch();
            self.rmt = Some(RmtWatch::new(here));
        }
        if !is_unframed && let Some(rmt) = &mut self.rmt {
            rmt.add_frame(frame, here.end_time_s);
            if !rmt.is_ambiguous() {
                self.end_rmt_watch();
            }
        }
    }

    fn end_rmt_watch(&mut self) {
        let Some(rmt) = self.rmt.take() else {
            return;
        };
        // The fault of a slip already covers the doubt that follows it.
        let is_part_of_slip = self
            .open
            .as_ref()
            .is_some_and(|open| open.has_slip && !open.precedes_lock);
        if rmt.is_rmt() && !is_part_of_slip {
            self.closed.push(rmt.fault);
        }
    }
}

#[cfg(test)]
mod tests {
    use unserdes_simd::Simd;

    use super::*;
    use crate::testing::{damaged, scenario};
    use crate::{Bench, Damage, Pattern, TimedDamage};

    /// The faults of 300 clocks.
    fn faults(scenario: &Scenario, pattern: Pattern) -> Vec<PlantedFault> {
        let mut bench = Bench::new(Simd::best(), scenario);
        for word in pattern.words(&scenario.link, 1).take(300) {
            bench.step(word);
        }
        bench.finish();
        bench.take_faults()
    }

    fn kinds(scenario: &Scenario) -> Vec<Option<Kind>> {
        let faults = faults(scenario, Pattern::Random);
        faults.iter().map(|fault| fault.kind).collect()
    }

    fn flip(lane: usize, slot: u32) -> Damage {
        Damage::Flip {
            lane,
            slots: 1 << slot,
        }
    }

    #[test]
    fn a_clean_line_has_no_faults() {
        for link in ["scan921025", "ds92lv16", "ds90c241", "ds90cr485"] {
            assert_eq!(kinds(&scenario(link)), [], "{link}");
        }
    }

    #[test]
    fn damage_shows_as_the_rule_that_it_breaks() {
        let kinds = |link, damage| kinds(&damaged(link, 100, damage));
        assert_eq!(kinds("scan921025", flip(0, 0)), [Some(Kind::Framing)]);
        assert_eq!(kinds("ds90c241", flip(0, 13)), [Some(Kind::Sequence)]);
        assert_eq!(kinds("ds90cr485", flip(8, 3)), [Some(Kind::ClockPattern)]);
        assert_eq!(
            kinds("scan921025", Damage::Dropout(3)),
            [Some(Kind::Framing)]
        );
        assert_eq!(
            kinds("scan921025", Damage::Dropout(4)),
            [Some(Kind::LockLoss)]
        );
        assert_eq!(kinds("scan921025", Damage::Slip(1)), [Some(Kind::LockLoss)]);
    }

    #[test]
    fn a_wrong_data_bit_shows_only_in_a_checkable_payload() {
        let mut scenario = damaged("ds90cr485", 100, flip(1, 3));
        assert_eq!(kinds(&scenario), [None]);
        scenario.payload_is_checkable = true;
        let fault = &faults(&scenario, Pattern::Counter)[0];
        assert_eq!(
            (fault.kind, fault.word, fault.lane),
            (Some(Kind::Prbs), 100, Some(1))
        );
    }

    #[test]
    fn damage_close_together_is_one_fault() {
        for (sound_frames, expected) in [(QUIET_FRAMES - 1, 1), (QUIET_FRAMES, 2)] {
            let mut scenario = damaged("scan921025", 100, flip(0, 0));
            scenario.damage.push(TimedDamage {
                clock: 101 + sound_frames,
                damage: flip(0, 0),
            });
            assert_eq!(kinds(&scenario).len(), expected);
        }
    }

    #[test]
    fn silence_at_either_end_is_no_loss_of_lock() {
        let kinds = |clock, frames| kinds(&damaged("scan921025", clock, Damage::Dropout(frames)));
        assert_eq!(kinds(0, 50), [None]);
        assert_eq!(kinds(250, 50), [None]);
        assert_eq!(kinds(0, 300), [Some(Kind::NoLock)]);
    }

    #[test]
    fn a_constant_word_with_a_rising_edge_is_rmt() {
        let scenario = scenario("scan921025");
        let rmt = faults(&scenario, Pattern::Constant(0b1_0000));
        assert_eq!(rmt.len(), 1);
        assert_eq!(rmt[0].kind, Some(Kind::FalseLockRisk));
        assert_eq!(faults(&scenario, Pattern::Constant(0b1111)), []);
    }

    #[test]
    fn a_word_clock_out_of_range_is_a_fault() {
        let mut scenario = scenario("scan921025");
        scenario.word_clock_hz *= 1.01;
        assert_eq!(kinds(&scenario), [Some(Kind::ClockRange)]);
    }
}
