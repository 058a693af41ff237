//! Coming into step, and leaving it.

use super::{Joiner, MOST_WAITING, Phase, event_of};
use crate::bond::group::Group;
use crate::bond::outage::Outage;
use crate::bond::step_watch::{MARK_ROWS, StepWatch};
use crate::bond::window::Fault;
use crate::event::{Cause, Event, Kind};
use crate::findings::Findings;

impl Joiner {
    /// Drops the words that came before the latest group's first. Says whether to call again.
    pub(super) fn line_up(
        &mut self,
        groups: &mut [Group],
        finished: bool,
        out: &mut Findings,
    ) -> bool {
        for group in groups.iter_mut() {
            self.drop_words(group, 0, out);
        }
        if groups.iter().any(|group| group.waiting() == 0) {
            let kept = if finished { 0 } else { MOST_WAITING / 2 };
            for group in groups {
                self.drop_words(group, group.waiting().saturating_sub(kept), out);
            }
            return false;
        }
        let lags = match self.leap_from {
            Some(_) => self.standing.lags.clone(),
            None => vec![0; groups.len()],
        };
        let heads = groups.iter().zip(&lags);
        let latest = heads
            .map(|(group, lag)| group.sample_of(group.head) as i64 - lag)
            .max();
        let first = &groups[0];
        let common = match first.words_before(latest.unwrap_or(0)) {
            count if count == first.in_run() => latest.unwrap_or(0),
            count => first.sample_of(first.head + count as u64) as i64,
        };
        let mut is_in_step = true;
        for (group, lag) in groups.iter_mut().zip(lags) {
            let count = group.words_before(common + lag);
            is_in_step &= count < group.in_run();
            self.drop_words(group, count, out);
        }
        if is_in_step {
            self.join(groups, out);
        }
        true
    }

    fn join(&mut self, groups: &mut [Group], out: &mut Findings) {
        let sample = groups[0].sample_of(groups[0].head);
        self.standing.step_watch = StepWatch::default();
        let Some(from) = self.leap_from.take() else {
            self.standing.protocol.restart();
            self.standing.lags.clear();
            if let Phase::Apart(outage) = &mut self.phase {
                self.phase = Phase::Joined(std::mem::take(outage));
            }
            return;
        };
        let (samples, words) = self.pace;
        let leapt = sample.saturating_sub(from) as f64 * words as f64 / samples.max(1) as f64;
        let to_frame = self.standing.protocol.leap(leapt.round() as u64);
        for group in groups.iter_mut() {
            self.drop_words(group, to_frame.min(group.in_run()), out);
        }
        self.standing.rows_end = groups[0].sample_of(groups[0].head);
        self.phase = Phase::Running;
    }

    /// Leaves step, and drops the first `count` words of each group.
    pub(super) fn part(&mut self, groups: &mut [Group], count: usize, out: &mut Findings) {
        match &mut self.phase {
            Phase::Joined(outage) => self.phase = Phase::Apart(std::mem::take(outage)),
            _ => self.enter(Phase::Apart(Outage::default()), out),
        }
        for group in groups {
            self.drop_words(group, count, out);
        }
    }

    pub(super) fn lose_step(&mut self, groups: &mut [Group], count: usize, out: &mut Findings) {
        let loss = Event {
            cause: Cause::Jump,
            suspect: -MARK_ROWS..0,
            ..Event::new(
                Kind::LockLoss,
                groups[0].samples_of(groups[0].head),
                out.count,
            )
        };
        self.part(groups, count, out);
        if let Phase::Apart(outage) = &mut self.phase {
            outage.take(loss, true, out);
        }
    }

    pub(super) fn skip(
        &mut self,
        groups: &mut [Group],
        counts: &[usize],
        faults: Vec<Fault>,
        out: &mut Findings,
    ) {
        let most = counts.iter().copied().max().unwrap_or(0);
        if self.is_running() && most > 0 {
            let sample = self.standing.rows_end;
            out.events.push(Event {
                length: most as u64,
                ..Event::new(Kind::Deskew, sample..sample, out.count)
            });
        }
        self.pass_wordless(groups, counts, faults, out);
        if most > 0 {
            self.standing.lags.clear();
        }
    }

    pub(super) fn pass_wordless(
        &mut self,
        groups: &mut [Group],
        counts: &[usize],
        faults: Vec<Fault>,
        out: &mut Findings,
    ) {
        for fault in faults {
            out.events.push(Event {
                word: out.count,
                suspect: 0..0,
                ..event_of(fault, groups)
            });
        }
        for (group, &count) in groups.iter_mut().zip(counts) {
            let events = group.pass(count);
            self.note(group, events, out);
        }
    }

    /// The lags are measured once after each change, at the first words that are used.
    pub(super) fn measure_lags(&mut self, groups: &[Group]) {
        if self.standing.lags.is_empty() {
            let head_sample = |group: &Group| group.sample_of(group.head) as i64;
            let lags = groups
                .iter()
                .map(|group| head_sample(group) - head_sample(&groups[0]));
            self.standing.lags = lags.collect();
        }
    }
}
