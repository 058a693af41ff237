//! Keeping the groups' queues in step, and turning what a protocol makes of them into findings.

mod apart;
mod in_step;

use unserdes_simd::Simd;

use super::group::Group;
use super::outage::Outage;
use super::protocol::{Gearing, Protocol};
use super::step_watch::StepWatch;
use super::window::{Fault, Step, Window, Yield};
use crate::event::{Cause, Event, Kind, Stage};
use crate::findings::{Findings, Keep};
use crate::model::Link;

/// A group's words wait for another's until there are this many.
const MOST_WAITING: usize = 1 << 17;

#[derive(Clone, Debug)]
pub(super) struct Joiner {
    simd: Simd,
    pub keep: Keep,
    gearing: Gearing,
    row_bytes: usize,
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
    step_watch: StepWatch,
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
            row_bytes: link.row_bytes(),
            has_shared_clock: link.clock_count() < groups,
            standing: Standing {
                protocol: Protocol::of(link),
                lags: Vec::new(),
                rows_end: 0,
                step_watch: StepWatch::default(),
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
            Step::Rows(count) => self.take_rows(groups, count, faults, out),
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
