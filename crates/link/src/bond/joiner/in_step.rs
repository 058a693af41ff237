//! Words that are in step: a link's start-up, and its rows with their events and times.

use super::{Joiner, Phase, event_of};
use crate::bond::group::Group;
use crate::bond::protocol::Gearing;
use crate::bond::window::Fault;
use crate::event::{Cause, Event, Kind, Stage};
use crate::findings::{Findings, Keep, Mark, RateChange};

impl Joiner {
    pub(super) fn train(
        &mut self,
        groups: &mut [Group],
        count: usize,
        stage: Stage,
        faults: Vec<Fault>,
        out: &mut Findings,
    ) {
        self.measure_lags(groups);
        let first = &groups[0];
        let end = first.samples_of(first.head + count as u64 - 1).end;
        if !matches!(&self.phase, Phase::Training(event) if event.cause == Cause::At(stage)) {
            let kind = if stage == Stage::Unframed {
                Kind::Undecoded
            } else {
                Kind::Training
            };
            let event = Event {
                cause: Cause::At(stage),
                length: 0,
                ..Event::new(kind, first.sample_of(first.head)..end, out.count)
            };
            self.enter(Phase::Training(event), out);
        }
        if let Phase::Training(event) = &mut self.phase {
            event.samples.end = end;
            event.length += count as u64;
        }
        self.furthest = self.furthest.map(|furthest| furthest.max(stage));
        self.standing.rows_end = end;
        self.pass_wordless(groups, &vec![count; groups.len()], faults, out);
    }

    fn begin_run(&mut self, groups: &[Group], out: &mut Findings) {
        self.enter(Phase::Running, out);
        let first = &groups[0];
        let sample = first.sample_of(first.head);
        let doubted = groups
            .iter()
            .map(|group| group.doubted_to.saturating_sub(group.head));
        let doubted = doubted.fold(self.standing.protocol.doubted_words(), u64::max);
        out.events.push(Event {
            suspect: 0..self.gearing.rows_to(doubted as i64).min(i32::MAX.into()) as i32,
            ..Event::new(Kind::Lock, sample..sample, out.count)
        });
        out.marks.push(Mark {
            begins_run: Some(doubted == 0),
            ..self.mark_for(first, first.head, out.count)
        });
        self.standing.rows_end = sample;
        self.pace = (0, 0);
        self.furthest = None;
    }

    fn mark_for(&self, first: &Group, word: u64, row: u64) -> Mark {
        let Gearing { words, rows, .. } = self.gearing;
        Mark {
            word: row,
            sample: first.sample_of(word),
            spacing: first.mark_of(word).spacing * words as f64 / rows as f64,
            begins_run: None,
        }
    }

    /// Gives the rows that the protocol has made, as far as the lanes stay in step.
    pub(super) fn take_rows(
        &mut self,
        groups: &mut [Group],
        count: usize,
        mut faults: Vec<Fault>,
        out: &mut Findings,
    ) {
        let lost_at = match self.standing.protocol.watches_own_step() {
            true => None,
            false => self.standing.step_watch.take(&mut faults, count),
        };
        let Some(last) = lost_at else {
            return self.give_rows(groups, count, faults, out);
        };
        faults.retain(|fault| fault.at <= last);
        if self.keep >= Keep::Words {
            let excess = (count - last - 1) * self.row_bytes;
            out.words.truncate(out.words.len() - excess);
        }
        self.give_rows(groups, last + 1, faults, out);
        self.lose_step(groups, 0, out);
    }

    fn give_rows(
        &mut self,
        groups: &mut [Group],
        count: usize,
        faults: Vec<Fault>,
        out: &mut Findings,
    ) {
        self.measure_lags(groups);
        if !self.is_running() {
            self.begin_run(groups, out);
        }
        self.place_rows(&mut groups[0], count, out);
        let mut events: Vec<Event> = faults
            .into_iter()
            .map(|own| event_of(own, groups))
            .collect();
        for group in groups.iter_mut() {
            let head = group.head;
            for mut event in group.pass(count) {
                event.word = event.word.saturating_sub(head);
                events.extend(self.of_link(group, event));
            }
        }
        events.sort_by_key(|event| (event.word, event.kind, event.lane));
        let gearing = self.gearing;
        for mut event in events {
            let (word, suspect) = (event.word as i64, event.suspect.clone());
            let row = gearing.row_of(word);
            if !suspect.is_empty() {
                let end =
                    gearing.rows_to(word + i64::from(suspect.end) + i64::from(gearing.spread));
                let start = gearing.row_of(word + i64::from(suspect.start));
                event.suspect = (start - row) as i32..(end - row) as i32;
            }
            event.word = out.count + row as u64;
            out.events.push(event);
        }
        out.count += gearing.row_of(count as i64) as u64;
    }

    /// Adds the samples of the rows that the `first` group's next words give.
    fn place_rows(&mut self, first: &mut Group, count: usize, out: &mut Findings) {
        let Gearing { words, rows, .. } = self.gearing;
        let (head, end) = (first.head, first.head + count as u64);
        let changes = &mut first.found.rate_changes;
        let reached = changes
            .iter()
            .take_while(|change| change.words <= head)
            .count();
        if let Some(change) = changes.drain(..reached).next_back() {
            out.rate_changes.push(RateChange {
                words: out.count,
                word_samples: out.samples,
                ..change
            });
        }
        if self.keep >= Keep::Marks {
            for mark in first
                .found
                .marks
                .iter()
                .filter(|own| (head..end).contains(&own.word))
            {
                let frame = (mark.word - head) / words as u64;
                let row = out.count + frame * rows as u64;
                out.marks
                    .push(self.mark_for(first, head + frame * words as u64, row));
            }
        }
        if self.keep == Keep::Starts {
            let spacing = self.mark_for(first, head, 0).spacing;
            for word in (head..end).step_by(words) {
                let start = first.exact_sample_of(word);
                out.starts
                    .extend((0..rows).map(|row| start + (row as f64 * spacing) as u64));
            }
        }
        let rows_end = first.samples_of(end - 1).end;
        let samples = rows_end.saturating_sub(self.standing.rows_end);
        self.standing.rows_end = rows_end;
        self.pace = (self.pace.0 + samples, self.pace.1 + count as u64);
        out.samples += samples;
    }
}
