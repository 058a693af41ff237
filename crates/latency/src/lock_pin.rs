//! A deserializer's LOCK pin against what the chip should have done.
//!
//! The pins and the line are turned into spans of time, and three things are checked:
//!
//! - While LOCK is inactive and the line has frames, lock must come within the datasheet's time.
//! - LOCK must become active only on frames, go when they go, and stay while they stay.
//! - While LOCK is active, RCLK must run.
//!
//! Without the line, only the time from SYNC to LOCK and the last of these can be judged.

use unserdes_link::{Kind, LockTime};
use unserdes_report::units::{counted, scaled};

use crate::board::{Board, MARGIN_CLOCKS};
use crate::outcome::Outcome;
use crate::spans::{Span, outside, overlap};
use crate::sync_pin::syncs_due;

/// In noise, a chip may hold lock by chance for this many clocks after the first bad frame.
const CHANCE_LOCK_CLOCKS: f64 = 96.0;
/// Where a datasheet gives no time to lock to data, LOCK never comes if the capture ends without it
/// after this many clocks of sound frames. The DS92LV16 takes 150 with SYNC.
const PATIENCE_CLOCKS: u64 = 1024;

/// RCLK may start this many clocks after LOCK, as the first words go through the receiver.
const CLOCK_START_CLOCKS: f64 = 16.0;

const LOCKED_TO_NOISE: &str =
    "LOCK is active, but the line has no frames; the receiver may be locking to noise";
const LOCKED_IN_RMT: &str =
    "LOCK came while a second edge repeats (RMT), so it may be a false lock";
const LOCK_OUTLASTS_FRAMES: &str =
    "by its datasheet the receiver loses lock here, but LOCK stays active";
const LOCK_LOST_ON_SOUND_LINE: &str = "LOCK is lost while the line is sound; \
    look at the receiver's supply, REFCLK, power-down and termination";

pub(crate) fn judge(board: &Board, out: &mut Outcome) {
    let checker = PinChecker::new(board);
    for wait in &checker.unlocked {
        checker.check_wait(wait, out);
    }
    for lock in &checker.locked {
        checker.check_output_clock(lock, out);
        if board.line.is_some() {
            checker.check_lock_start(lock, out);
            checker.check_lock_held(lock, out);
            checker.check_lock_end(lock, out);
        }
    }
}

/// The longest that the LOCK pin may take to show what is on the line.
fn reaction_s(board: &Board) -> f64 {
    let rules = &board.link.lock;
    let clocks = rules.lost_after + rules.suspect_words + MARGIN_CLOCKS;
    let delay = board.link.chip.deserializer_delay;
    let delay_s = delay.map_or(0.0, |delay| delay.at(board.period_s).most);
    f64::from(clocks) * board.period_s + delay_s + board.cable_s
}

/// A time in which a receiver had something to lock to, and did not lock.
struct Attempt<'a> {
    span: Span,
    /// What it had, as the message names it.
    signal: &'static str,
    lock_time: &'a LockTime,
}

struct PinChecker<'a> {
    board: &'a Board<'a>,
    /// When LOCK is active, and when it is inactive. In tri-state it is neither.
    locked: Vec<Span>,
    unlocked: Vec<Span>,
    /// When SYNC is high.
    sync_requests: Vec<Span>,
    /// When the line has frames, SYNC patterns, and a second steady edge.
    framed: Vec<Span>,
    syncs: Vec<Span>,
    rmt: Vec<Span>,
    reaction_s: f64,
}

impl<'a> PinChecker<'a> {
    fn new(board: &'a Board<'a>) -> PinChecker<'a> {
        let lock_is_high = board.link.chip.lock_is_high;
        let sync_requests = board.pin_spans(board.sync, true);
        let syncs = if board.line.is_some() {
            board.event_spans(Kind::Sync)
        } else {
            sync_requests
                .iter()
                .map(|request| syncs_due(board, request))
                .collect()
        };
        PinChecker {
            board,
            locked: board.pin_spans(board.lock, lock_is_high),
            unlocked: board.pin_spans(board.lock, !lock_is_high),
            sync_requests,
            framed: board.framed_spans(),
            syncs,
            rmt: board.event_spans(Kind::FalseLockRisk),
            reaction_s: reaction_s(board),
        }
    }

    /// Checks and measures a time in which LOCK is inactive.
    fn check_wait(&self, wait: &Span, out: &mut Outcome) {
        let ends_in_lock = self.locked.iter().any(|lock| lock.start == wait.end);
        for framed in &self.framed {
            let Some(lockable) = self.lockable_part(wait, framed) else {
                continue;
            };
            self.check_lock_time(&lockable, out);
            if ends_in_lock && lockable.end == wait.end && self.board.line.is_some() {
                self.record_lock_time(&lockable, out);
            }
        }
        let mut requests = self.sync_requests.iter();
        if ends_in_lock && let Some(last) = requests.rfind(|request| wait.contains(&request.start))
        {
            out.record("sync_to_lock", wait.end - last.start);
        }
    }

    /// The part of a wait that has these frames and comes after any RMT, which withholds lock.
    fn lockable_part(&self, wait: &Span, framed: &Span) -> Option<Span> {
        let both = overlap(wait, framed)?;
        let mut start = both.start;
        for rmt in &self.rmt {
            if overlap(rmt, &both).is_some() {
                start = start.max(rmt.end);
            }
        }
        Some(start.min(both.end)..both.end)
    }

    /// Each run of SYNC patterns in a span, and then the whole of it as data.
    fn attempts(&self, lockable: &Span) -> Vec<Attempt<'a>> {
        let board = self.board;
        let chip = &board.link.chip;
        let mut attempts = Vec::new();
        for span in self.syncs.iter().filter_map(|sync| overlap(sync, lockable)) {
            // A receiver that was just woken has longer. At the capture's start it may have been.
            let was_woken = span.start == lockable.start && board.wakes_at(span.start);
            let is_at_start = span.start <= board.span.start + board.period_s;
            let lock_time = if was_woken || is_at_start {
                &chip.power_lock
            } else {
                &chip.sync_lock
            };
            attempts.push(Attempt {
                span,
                signal: "SYNC",
                lock_time,
            });
        }
        if board.line.is_some() {
            attempts.push(Attempt {
                span: lockable.clone(),
                signal: "data",
                lock_time: &chip.random_lock,
            });
        }
        attempts
    }

    /// Reports the first attempt that outlasts its limit.
    fn check_lock_time(&self, lockable: &Span, out: &mut Outcome) {
        let slack_s = self.board.cable_s + self.board.period_s;
        for Attempt {
            span,
            signal,
            lock_time,
        } in self.attempts(lockable)
        {
            let Some(limit) = lock_time.at(self.board.period_s) else {
                continue;
            };
            let waited_s = span.end - span.start;
            if waited_s > limit.most_s + slack_s {
                let waited = scaled(waited_s, 3, "s");
                let limit = scaled(limit.most_s, 3, "s");
                let detail = format!(
                    "LOCK has not come after {waited} of {signal}, and the limit is {limit}"
                );
                self.board.report(Kind::Latency, span.start, &detail, out);
                return;
            }
        }
        let board = self.board;
        let clocks = board.clocks_in(lockable);
        let has_no_limit = board.link.chip.random_lock.at(board.period_s).is_none();
        let never_comes = self.locked.iter().all(|lock| lock.start < lockable.start);
        if has_no_limit && board.line.is_some() && never_comes && clocks >= PATIENCE_CLOCKS {
            let detail = format!(
                "LOCK never comes, though the line is sound for {}; look at the receiver's \
                 supply, REFCLK and power-down, or send SYNC",
                counted(clocks, "word")
            );
            board.report(Kind::PinMismatch, lockable.start, &detail, out);
        }
    }

    /// For a span that ends in lock. If SYNC patterns were on the line then, it counts from them.
    fn record_lock_time(&self, lockable: &Span, out: &mut Outcome) {
        let mut syncs = self.syncs.iter().filter_map(|sync| overlap(sync, lockable));
        let last_sync = syncs.rfind(|sync| sync.end == lockable.end);
        let start_s = last_sync.map_or(lockable.start, |sync| sync.start);
        out.record("lock_pin_time", lockable.end - start_s);
    }

    /// LOCK must begin on frames, and not during RMT.
    fn check_lock_start(&self, lock: &Span, out: &mut Outcome) {
        // A lock that is active from the start may be due to frames before the capture.
        let is_seen_to_begin = lock.start > self.board.span.start;
        let at_s = if is_seen_to_begin {
            lock.start
        } else {
            lock.start + self.reaction_s
        };
        let explains_lock =
            |framed: &Span| framed.start <= at_s && at_s < framed.end + self.reaction_s;
        let withholds_lock = |rmt: &Span| rmt.start + self.reaction_s < at_s && at_s < rmt.end;
        if at_s < lock.end && !self.framed.iter().any(explains_lock) {
            self.board
                .report(Kind::PinMismatch, lock.start, LOCKED_TO_NOISE, out);
        } else if is_seen_to_begin && self.rmt.iter().any(withholds_lock) {
            self.board
                .report(Kind::PinMismatch, lock.start, LOCKED_IN_RMT, out);
        }
    }

    /// LOCK must go soon after the frames do.
    fn check_lock_held(&self, lock: &Span, out: &mut Outcome) {
        for framed in &self.framed {
            if lock.contains(&framed.end)
                && self.latest_loss_s(framed.end) + self.reaction_s < lock.end
            {
                self.board
                    .report(Kind::PinMismatch, framed.end, LOCK_OUTLASTS_FRAMES, out);
            }
        }
    }

    /// The last bad frame at which a chip could still be losing the lock that ended at `end_s`.
    fn latest_loss_s(&self, end_s: f64) -> f64 {
        let by_chance = end_s..end_s + CHANCE_LOCK_CLOCKS * self.board.period_s;
        let bad_frames = self.board.events(Kind::Framing).iter();
        bad_frames
            .map(|event| event.time_s)
            .filter(|time_s| by_chance.contains(time_s))
            .fold(end_s, f64::max)
    }

    /// LOCK must not go inactive on a line that has been sound for as long as it takes to react.
    fn check_lock_end(&self, lock: &Span, out: &mut Outcome) {
        let goes_inactive = self.unlocked.iter().any(|wait| wait.start == lock.end);
        let is_sound_at_end = |framed: &Span| {
            let sound_from_s = framed.start.max(lock.start - self.reaction_s);
            sound_from_s + self.reaction_s <= lock.end && lock.end <= framed.end
        };
        if goes_inactive && self.framed.iter().any(is_sound_at_end) {
            self.board
                .report(Kind::PinMismatch, lock.end, LOCK_LOST_ON_SOUND_LINE, out);
        }
    }

    /// RCLK must run, unless it is seen to be in tri-state.
    fn check_output_clock(&self, lock: &Span, out: &mut Outcome) {
        let Some(clock) = self.board.output_clock else {
            return;
        };
        let known = lock.start..lock.end.min(clock.active.known_until_s());
        for gap in outside(&known, &clock.active.spans) {
            if gap.end - gap.start > self.reaction_s + CLOCK_START_CLOCKS * self.board.period_s {
                let detail = format!(
                    "LOCK is active for {} with no RCLK; check REN",
                    counted(self.board.clocks_in(&gap), "word")
                );
                self.board
                    .report(Kind::PinMismatch, gap.start, &detail, out);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use unserdes_link::Event;
    use unserdes_report::{Report, Timeline};

    use super::*;
    use crate::sync_pin::SYNC_NOT_SENT;
    use crate::testing::{PERIOD_S, link, report_of};
    use crate::{LineHistory, PinChange, SyncWords};

    const END: u64 = 2000;

    fn event(kind: Kind, clocks: Range<u64>) -> Event {
        Event {
            length: clocks.end - clocks.start,
            ..Event::new(kind, clocks.clone(), clocks.start)
        }
    }

    /// A pin that has the level `active` in these clocks only.
    fn pin(clocks: Range<u64>, active: bool) -> [PinChange; 3] {
        let change = |clock: u64, level| PinChange {
            time_s: clock as f64 * PERIOD_S,
            level: Some(level),
        };
        [
            change(0, !active),
            change(clocks.start, active),
            change(clocks.end, !active),
        ]
    }

    /// Judges a DS92LV16 whose line has frames from clock 100, and then these events.
    fn judged(events: &[Event], locked: Range<u64>, sync_high: Range<u64>) -> Report {
        let timeline = Timeline::new(Some(1.0 / PERIOD_S), 0.0);
        let mut line = LineHistory::default();
        line.add(&event(Kind::Lock, 100..101), &timeline);
        for event in events {
            line.add(event, &timeline);
        }
        let board = Board {
            link: &link(),
            line: Some(&line),
            period_s: PERIOD_S,
            span: 0.0..END as f64 * PERIOD_S,
            cable_s: 0.0,
            lock: &pin(locked, false),
            sync: &pin(sync_high, true),
            sync_words: &SyncWords::default(),
            output_clock: None,
        };
        let mut out = Outcome::default();
        board.judge(&mut out);
        report_of(out)
    }

    fn details(events: &[Event], locked: Range<u64>) -> Vec<String> {
        let events = judged(events, locked, 0..0).events.into_iter();
        events.map(|event| event.detail).collect()
    }

    #[test]
    fn a_timely_lock_is_measured_and_passes() {
        let report = judged(&[event(Kind::Sync, 100..300)], 200..END, 94..300);
        assert_eq!(report.events, []);
        assert!(report.histograms.contains_key("lock_pin_time"));
        assert!(report.histograms.contains_key("sync_to_lock"));
    }

    #[test]
    fn a_late_lock_is_a_latency_fault() {
        let report = judged(&[event(Kind::Sync, 100..600)], 500..END, 0..0);
        assert_eq!(report.events.len(), 1);
        assert_eq!(
            (report.events[0].kind, report.events[0].sample),
            (Kind::Latency, 100)
        );
    }

    #[test]
    fn lock_must_begin_on_frames_with_one_steady_edge() {
        assert_eq!(details(&[], 50..END), [LOCKED_TO_NOISE]);
        let rmt = event(Kind::FalseLockRisk, 100..400);
        assert_eq!(details(&[rmt], 200..END), [LOCKED_IN_RMT]);
    }

    #[test]
    fn lock_must_end_when_the_frames_do() {
        let loss = [event(Kind::LockLoss, 1000..END)];
        assert!(details(&loss, 200..1005).is_empty());
        assert_eq!(details(&loss, 200..1050), [LOCK_OUTLASTS_FRAMES]);
        assert_eq!(details(&loss, 200..900), [LOCK_LOST_ON_SOUND_LINE]);
    }

    #[test]
    fn lock_may_be_held_by_chance_through_bad_frames() {
        let noise = [
            event(Kind::LockLoss, 1000..END),
            event(Kind::Framing, 1045..1046),
        ];
        assert!(details(&noise, 200..1050).is_empty());
    }

    #[test]
    fn a_long_request_for_sync_must_be_answered() {
        assert_eq!(judged(&[], 200..END, 500..510).events, []);
        assert_eq!(
            judged(&[], 200..END, 500..600).events[0].detail,
            SYNC_NOT_SENT
        );
    }
}
