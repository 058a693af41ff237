//! A board's LOCK and SYNC pins against what its chips should have done.

use std::ops::Range;

use unserdes_link::{Kind, Link};
use unserdes_report::units::scaled;

use crate::line_history::{LineEvent, LineHistory};
use crate::outcome::Outcome;

/// In noise, a chip may hold lock by chance for this many clocks after the first bad frame.
const PATIENCE_CLOCKS: f64 = 96.0;

/// A pin's level from some time on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PinChange {
    /// When it begins.
    pub time_s: f64,
    /// `None` if the pin is not driven.
    pub level: Option<bool>,
}

/// What was captured of a board.
pub struct Board<'a> {
    /// Its chipset.
    pub link: &'a Link,
    /// The line's events; `None` if it was not captured.
    pub line: Option<&'a LineHistory>,
    /// Of the word clock.
    pub period_s: f64,
    /// What is judged.
    pub span: Range<f64>,
    /// From the probe to the receiver.
    pub cable_s: f64,
    /// Empty if it was not captured, as is the next.
    pub lock: &'a [PinChange],
    /// The serializer's.
    pub sync: &'a [PinChange],
}

fn overlap(a: &Range<f64>, b: &Range<f64>) -> Option<Range<f64>> {
    Some(a.start.max(b.start)..a.end.min(b.end)).filter(|both| !both.is_empty())
}

impl Board<'_> {
    /// Adds lock times, and each place where the pins and the line disagree.
    pub fn judge(&self, out: &mut Outcome) {
        let (locked, unlocked) = (
            self.spans(self.lock, self.link.chip.lock_is_high),
            self.spans(self.lock, !self.link.chip.lock_is_high),
        );
        let (runs, requests) = (self.runs(), self.spans(self.sync, true));
        let asked = |request: &Range<f64>| {
            request.start + (f64::from(self.link.chip.sync_clocks) + 2.0) * self.period_s
                ..request.end
        };
        let syncs = if self.line.is_some() {
            self.lasting(Kind::Sync)
        } else {
            requests.iter().map(asked).collect()
        };
        for wait in &unlocked {
            let ends_locked = locked.iter().any(|lock| lock.start == wait.end);
            runs.iter()
                .for_each(|run| self.judge_wait(wait, ends_locked, run, &syncs, out));
            if let Some(request) = requests
                .iter()
                .rfind(|request| ends_locked && wait.contains(&request.start))
            {
                out.record("sync_to_lock", wait.end - request.start);
            }
        }
        if self.line.is_none() {
            return;
        }
        locked
            .iter()
            .for_each(|lock| self.judge_lock(lock, &unlocked, &runs, out));
        for request in &requests {
            let due = asked(request).start..asked(request).start + 8.0 * self.period_s;
            let is_owed = due.end <= request.end
                && runs
                    .iter()
                    .any(|run| run.start <= due.start && due.end <= run.end);
            if is_owed && !syncs.iter().any(|sync| overlap(sync, &due).is_some()) {
                self.fault(
                    Kind::PinMismatch,
                    request.start,
                    "SYNC is high, but the line carries no SYNC patterns".to_owned(),
                    out,
                );
            }
        }
    }

    /// The times in which a pin has this level.
    fn spans(&self, changes: &[PinChange], level: bool) -> Vec<Range<f64>> {
        let ends = changes
            .iter()
            .skip(1)
            .map(|next| next.time_s)
            .chain([self.span.end]);
        changes
            .iter()
            .zip(ends)
            .filter(|(change, _)| change.level == Some(level))
            .filter_map(|(change, end)| overlap(&(change.time_s..end), &self.span))
            .collect()
    }

    fn events(&self, kind: Kind) -> &[LineEvent] {
        self.line.map_or(&[], |line| line.events(kind))
    }

    fn lasting(&self, kind: Kind) -> Vec<Range<f64>> {
        let span =
            |event: &LineEvent| event.time_s..event.time_s + event.length as f64 * self.period_s;
        self.events(kind).iter().map(span).collect()
    }

    /// The times in which the line has frames.
    fn runs(&self) -> Vec<Range<f64>> {
        if self.line.is_none() {
            return vec![self.span.clone()];
        }
        let ends = [Kind::LockLoss, Kind::Idle, Kind::Break]
            .into_iter()
            .flat_map(|kind| self.events(kind));
        let mut ends: Vec<f64> = ends.map(|event| event.time_s).collect();
        ends.sort_by(f64::total_cmp);
        let run = |lock: &LineEvent| {
            let end = ends.get(ends.partition_point(|&end| end <= lock.time_s));
            lock.time_s..*end.unwrap_or(&self.span.end)
        };
        self.events(Kind::Lock).iter().map(run).collect()
    }

    /// The longest that the LOCK pin may take to show what is on the line.
    fn reaction_s(&self) -> f64 {
        let delay = self
            .link
            .chip
            .deserializer_delay
            .map_or(0.0, |delay| delay.at(self.period_s).most);
        f64::from(self.link.lock.lost_after + self.link.lock.suspect_words + 2) * self.period_s
            + delay
            + self.cable_s
    }

    /// Judges the part of a wait for lock that falls in one run of frames.
    fn judge_wait(
        &self,
        wait: &Range<f64>,
        ends_locked: bool,
        run: &Range<f64>,
        syncs: &[Range<f64>],
        out: &mut Outcome,
    ) {
        let Some(mut both) = overlap(wait, run) else {
            return;
        };
        let rmt_end = self
            .lasting(Kind::FalseLockRisk)
            .into_iter()
            .filter(|rmt| overlap(rmt, &both).is_some())
            .map(|rmt| rmt.end);
        both.start = rmt_end.fold(both.start, f64::max).min(both.end);
        let (chip, most) = (&self.link.chip, |time: &unserdes_link::LockTime| {
            time.at(self.period_s).map(|time| time.most_s)
        });
        // A receiver that was just woken, or may have been, has longer.
        let was_off = self
            .lock
            .windows(2)
            .any(|pair| pair[0].level.is_none() && pair[1].time_s == both.start);
        let is_fresh = |from: f64| {
            (was_off && from == both.start) || (from <= self.span.start + self.period_s)
        };
        let syncs = syncs.iter().filter_map(|sync| overlap(sync, &both));
        let limited = syncs.clone().map(|sync| {
            (
                most(if is_fresh(sync.start) {
                    &chip.power_lock
                } else {
                    &chip.sync_lock
                }),
                sync,
                "SYNC",
            )
        });
        let on_data = (
            most(&chip.random_lock).filter(|_| self.line.is_some()),
            both.clone(),
            "data",
        );
        let slack = self.cable_s + self.period_s;
        let late = limited.chain([on_data]).find_map(|(limit, span, what)| {
            Some((
                limit.filter(|limit| span.end - span.start > limit + slack)?,
                span,
                what,
            ))
        });
        if let Some((limit, span, what)) = late {
            let [took, limit] =
                [span.end - span.start, limit].map(|seconds| scaled(seconds, 3, "s"));
            self.fault(
                Kind::Latency,
                span.start,
                format!("LOCK has not come after {took} of {what}, and the limit is {limit}"),
                out,
            );
        }
        if ends_locked && both.end == wait.end && self.line.is_some() {
            let from = syncs
                .filter(|sync| sync.end == wait.end)
                .map(|sync| sync.start)
                .next_back()
                .unwrap_or(both.start);
            out.record("lock_pin_time", wait.end - from);
        }
    }

    /// Judges a time in which the pin says that the receiver is locked.
    fn judge_lock(
        &self,
        lock: &Range<f64>,
        unlocked: &[Range<f64>],
        runs: &[Range<f64>],
        out: &mut Outcome,
    ) {
        let (reaction, patience) = (self.reaction_s(), PATIENCE_CLOCKS * self.period_s);
        let mut mismatch =
            |time: f64, detail: &str| self.fault(Kind::PinMismatch, time, detail.to_owned(), out);
        // Before the capture's first word, there may have been others.
        let is_seen_to_begin = lock.start > self.span.start;
        let begins = lock.start + if is_seen_to_begin { 0.0 } else { reaction };
        if begins < lock.end
            && !runs
                .iter()
                .any(|run| run.start <= begins && begins < run.end + reaction)
        {
            mismatch(
                lock.start,
                "LOCK is active, but the line has no frames; the receiver may be locking to noise",
            );
        } else if is_seen_to_begin
            && self
                .lasting(Kind::FalseLockRisk)
                .iter()
                .any(|rmt| rmt.start + reaction < begins && begins < rmt.end)
        {
            mismatch(
                lock.start,
                "LOCK came while a second edge repeats (RMT), so it may be a false lock",
            );
        }
        for run in runs.iter().filter(|run| lock.contains(&run.end)) {
            let bad_frames = self
                .events(Kind::Framing)
                .iter()
                .map(|event| event.time_s)
                .filter(|time| (run.end..run.end + patience).contains(time));
            if bad_frames.fold(run.end, f64::max) + reaction < lock.end {
                mismatch(
                    run.end,
                    "by its datasheet the receiver loses lock here, but LOCK stays active",
                );
            }
        }
        let is_released = unlocked.iter().any(|wait| wait.start == lock.end);
        if is_released
            && runs.iter().any(|run| {
                run.start.max(lock.start - reaction) + reaction <= lock.end && lock.end <= run.end
            })
        {
            mismatch(
                lock.end,
                "LOCK is lost while the line is sound; look at the receiver's supply, REFCLK, power-down and termination",
            );
        }
    }

    fn fault(&self, kind: Kind, time_s: f64, detail: String, out: &mut Outcome) {
        let lock = self
            .events(Kind::Lock)
            .iter()
            .take_while(|lock| lock.time_s <= time_s)
            .last();
        let word = lock.map_or(0, |lock| {
            lock.word + ((time_s - lock.time_s) / self.period_s).round() as u64
        });
        out.fault(
            kind,
            time_s,
            word.min(self.line.map_or(0, |line| line.words)),
            1,
            || detail,
        );
    }
}
