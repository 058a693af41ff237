//! Keeping the groups' queues in step, and turning what a protocol makes of them into findings.

use unserdes_simd::Simd;

use super::group::Group;
use super::outage::Outage;
use super::protocol::{Gearing, Protocol};
use super::window::{Fault, Step, Window, Yield};
use crate::event::{Cause, Event, Kind, Stage};
use crate::findings::{Findings, Keep, Mark, RateChange};
use crate::model::Link;

/// A group's words wait for another's until there are this many.
const MOST_WAITING: usize = 1 << 17;
/// Lanes that lose step show it only at some later mark, which may be this many rows on.
const LOST_STEP_ROWS: i32 = 1 << 12;

#[derive(Clone, Debug)]
pub(super) struct Joiner {
    simd: Simd,
    pub keep: Keep,
    gearing: Gearing,
    /// Whether the groups share one clock, so that each finds the same faults in it.
    has_shared_clock: bool,
    pub standing: Standing,
    phase: Phase,
    /// Set until a fork has lined its groups up: the sample at which its parent's head was.
    leap_from: Option<u64>,
    /// The samples and the words of the run so far, which give the exact length of a word.
    pace: (u64, u64),
    /// `None` once there have been rows.
    furthest: Option<Stage>,
}

/// What decides a running joiner's findings from here on.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Standing {
    protocol: Protocol,
    /// The samples by which each group's words follow the first's.
    pub lags: Vec<i64>,
    /// The sample after the last row.
    rows_end: u64,
}

#[derive(Clone, Debug)]
enum Phase {
    /// Some group has no words, or they are not in step.
    Apart(Outage),
    /// They are in step, and have yet to give anything.
    Joined(Outage),
    Training(Event),
    Running,
}

impl Joiner {
    pub fn new(simd: Simd, link: &Link, groups: usize, keep: Keep) -> Joiner {
        Joiner {
            simd,
            keep,
            gearing: Gearing::of(link),
            has_shared_clock: link.clock_count() < groups,
            standing: Standing {
                protocol: Protocol::of(link),
                lags: Vec::new(),
                rows_end: 0,
            },
            phase: Phase::Apart(Outage::default()),
            leap_from: None,
            pace: (0, 0),
            furthest: Some(Stage::NoSymbols),
        }
    }

    pub fn is_running(&self) -> bool {
        matches!(self.phase, Phase::Running)
    }

    /// A joiner for later words, which takes the groups to stand to each other as they do now.
    pub fn fork(&self) -> Option<Joiner> {
        self.is_running().then(|| Joiner {
            phase: Phase::Apart(Outage::default()),
            leap_from: Some(self.standing.rows_end),
            ..self.clone()
        })
    }

    /// Goes one step further, and says whether to call again. `finished` if no more words will come.
    pub fn step(&mut self, groups: &mut [Group], finished: bool, out: &mut Findings) -> bool {
        if let Phase::Apart(_) = self.phase {
            return self.line_up(groups, finished, out);
        }
        let len = groups.iter().map(Group::in_run).min().unwrap_or(0);
        let has_ended = |group: &Group| group.in_run() == len && group.run_end().is_some();
        let is_stalled = groups
            .iter()
            .any(|group| group.waiting() > len + MOST_WAITING);
        let window = Window {
            simd: self.simd,
            groups: groups.iter().map(|group| group.words(len)).collect(),
            len,
            is_last: finished || is_stalled || groups.iter().any(has_ended),
        };
        let is_last = window.is_last;
        let mut faults = Vec::new();
        let found = Yield {
            rows: (self.keep >= Keep::Words).then_some(&mut out.words),
            faults: &mut faults,
            ilas: &mut out.ilas,
        };
        let step = match len {
            0 => Step::Wait,
            _ => self.standing.protocol.take(&window, found),
        };
        match step {
            Step::Rows(count) => self.give_rows(groups, count, faults, out),
            Step::Training(count, stage) => self.train(groups, count, stage, faults, out),
            Step::Skip(counts) => self.skip(groups, &counts, faults, out),
            Step::Lost(count) => self.lose_step(groups, count, out),
            Step::Wait if is_last => self.part(groups, len, out),
            Step::Wait => return false,
        }
        true
    }

    /// Reports what was waiting for more words, since none will come.
    pub fn finish(&mut self, groups: &[Group], out: &mut Findings) {
        let silent = groups.iter().position(|group| group.found.count == 0);
        let stuck = match (self.furthest, silent) {
            (Some(_), Some(_)) if groups.iter().all(|group| group.found.count == 0) => None,
            (Some(_), Some(group)) => Some((Stage::NoSymbols, Some(groups[group].lanes.start))),
            (Some(stage), None) if stage != Stage::NoSymbols => Some((stage, None)),
            _ => None,
        };
        self.enter(Phase::Apart(Outage::default()), out);
        if let Some((stage, lane)) = stuck {
            let sample = self.standing.rows_end;
            out.events.push(Event {
                cause: Cause::At(stage),
                lane: lane.map(|lane| lane as u8),
                ..Event::new(Kind::Stuck, sample..sample, out.count)
            });
        }
    }

    /// Reports the phase that ends.
    fn enter(&mut self, next: Phase, out: &mut Findings) {
        match std::mem::replace(&mut self.phase, next) {
            Phase::Apart(outage) | Phase::Joined(outage) => outage.close(out),
            Phase::Training(event) => out.events.push(event),
            Phase::Running => (),
        }
    }

    /// An event of a group, with the link's number for its lane. `None` if another group has it too.
    fn of_link(&self, group: &Group, event: Event) -> Option<Event> {
        let is_of_clock =
            event.lane.is_none() && matches!(event.kind, Kind::ClockPattern | Kind::Glitch);
        if is_of_clock && self.has_shared_clock && group.lanes.start > 0 {
            return None;
        }
        let is_on_lane = group.lanes.len() == 1 && !is_of_clock && event.kind.is_fault();
        let lane = event.lane.or(is_on_lane.then_some(0));
        Some(Event {
            lane: lane.map(|lane| lane + group.lanes.start as u8),
            ..event
        })
    }

    /// Takes events that go with no row.
    fn note(&mut self, group: &mut Group, events: Vec<Event>, out: &mut Findings) {
        for event in events {
            if event.kind == Kind::Lock {
                group.doubted_to = event.word + event.suspect.end.max(0) as u64;
            }
            let Some(event) = self.of_link(group, event) else {
                continue;
            };
            match &mut self.phase {
                Phase::Apart(outage) | Phase::Joined(outage) => {
                    outage.take(event, group.lanes.start == 0, out);
                }
                _ => out.events.push(Event {
                    word: out.count,
                    suspect: 0..0,
                    ..event
                }),
            }
        }
    }

    /// Passes over so many words of one group, for which the others have none.
    fn drop_words(&mut self, group: &mut Group, mut count: usize, out: &mut Findings) {
        loop {
            let now = count.min(group.in_run());
            if let (Phase::Apart(outage), 1..) = (&mut self.phase, now) {
                let busy = self.standing.protocol.busy_words(group.words(now));
                let end = group.samples_of(group.head + now as u64 - 1).end;
                outage.drop_words(
                    group.lanes.start,
                    busy as u64,
                    group.sample_of(group.head)..end,
                );
            }
            let mut events = group.pass(now);
            events.extend(group.enter_run());
            self.note(group, events, out);
            count -= now;
            if count == 0 {
                return;
            }
        }
    }
}

/// Coming into step, and leaving it.
impl Joiner {
    /// Drops the words that came before the latest group's first. Says whether to call again.
    fn line_up(&mut self, groups: &mut [Group], finished: bool, out: &mut Findings) -> bool {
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
    fn part(&mut self, groups: &mut [Group], count: usize, out: &mut Findings) {
        match &mut self.phase {
            Phase::Joined(outage) => self.phase = Phase::Apart(std::mem::take(outage)),
            _ => self.enter(Phase::Apart(Outage::default()), out),
        }
        for group in groups {
            self.drop_words(group, count, out);
        }
    }

    fn lose_step(&mut self, groups: &mut [Group], count: usize, out: &mut Findings) {
        let loss = Event {
            cause: Cause::Jump,
            suspect: -LOST_STEP_ROWS..0,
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

    fn skip(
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

    fn pass_wordless(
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
    fn measure_lags(&mut self, groups: &[Group]) {
        if self.standing.lags.is_empty() {
            let head_sample = |group: &Group| group.sample_of(group.head) as i64;
            let lags = groups
                .iter()
                .map(|group| head_sample(group) - head_sample(&groups[0]));
            self.standing.lags = lags.collect();
        }
    }
}

/// Words that are in step.
impl Joiner {
    fn train(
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

/// With its word counted from the groups' heads.
fn event_of(fault: Fault, groups: &[Group]) -> Event {
    let group = &groups[fault.lane.unwrap_or(0)];
    let samples = group.samples_of(group.head + fault.at as u64);
    Event {
        cause: fault.cause,
        lane: fault.lane.map(|_| group.lanes.start as u8),
        suspect: fault.suspect,
        is_excused: fault.is_excused,
        ..Event::new(fault.kind, samples, fault.at as u64)
    }
}
