//! The reader, which puts each batch of frames through every check.

use std::ops::Range;

use unserdes_simd::Walk;

use super::balance::{self, DisparityCheck};
use super::runs::{self, RunLimit};
use super::symbols::SymbolReader;
use super::{damaged, samples, sequence, sync, words};
use crate::code::eight_ten;
use crate::event::{Event, Kind};
use crate::findings::{Findings, Keep};
use crate::lane_stats::{LaneStats, Run, Runs};
use crate::model::{Framing, Link};
use crate::receiver::frames::Frames;
use crate::receiver::rules::WordRule;
use crate::receiver::sensor::{self, LineState};
use crate::receiver::view::View;

/// Fewer frames than these do not repay working out how long a run can be.
const MANY_FRAMES: u64 = 4096;

#[derive(Clone, Debug)]
pub(crate) struct Reader {
    pub keep: Keep,
    /// The position after the last frame read.
    pub(crate) read_to: u64,
    pub(in crate::receiver) symbols: SymbolReader,
    lines: LineState,
    /// The next frame's place in the sequence, once that is known.
    phase: Option<u32>,
    /// Frames still to come that may be noise, so that checks on them would mislead.
    unchecked: u64,
    disparity_checks: Vec<DisparityCheck>,
    run_limits: Vec<RunLimit>,
}

/// The part of a reader's state that forgets the past, so that a fork comes to have the same.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct ReaderState {
    symbols: SymbolReader,
    lines: LineState,
    phase: Option<u32>,
    unchecked: u64,
    run_limits: Vec<RunLimit>,
}

impl Reader {
    pub fn new(link: &Link, keep: Keep) -> Reader {
        let lanes = 0..link.data_lanes();
        let run_limit = |lane| Some(RunLimit::new(lane, link.balance.max_run?));
        Reader {
            keep,
            read_to: 0,
            symbols: SymbolReader::default(),
            lines: LineState::default(),
            phase: None,
            unchecked: 0,
            disparity_checks: lanes
                .clone()
                .flat_map(|lane| DisparityCheck::all_for(link, lane))
                .collect(),
            run_limits: lanes.filter_map(run_limit).collect(),
        }
    }

    /// Begins a new run, whose first `unproven` frames may be noise.
    pub fn restart(&mut self, unproven: u64) {
        self.phase = None;
        self.lines = LineState::default();
        self.bridge(unproven);
    }

    /// Goes on after `damaged` frames, which keep their places in the sequence.
    pub fn bridge(&mut self, damaged: u64) {
        self.unchecked = damaged;
        for check in &mut self.disparity_checks {
            check.reset();
        }
        for limit in &mut self.run_limits {
            limit.reset();
        }
    }

    pub fn state(&self) -> ReaderState {
        ReaderState {
            symbols: self.symbols,
            lines: self.lines,
            phase: self.phase,
            unchecked: self.unchecked,
            run_limits: self.run_limits.clone(),
        }
    }

    /// Forgets what running disparity may be, so that it can [`follow`](Self::follow) another.
    pub fn detach(&mut self) {
        for check in &mut self.disparity_checks {
            check.detach();
        }
    }

    /// Takes in what `earlier` knew where this was detached. False if that would change its events.
    pub fn follow(&mut self, earlier: &Reader) -> bool {
        let mut pairs = self
            .disparity_checks
            .iter_mut()
            .zip(&earlier.disparity_checks);
        pairs.all(|(check, earlier)| check.follow(earlier))
    }

    /// Reads the frames of `range`, or as many as it can yet, and says how many. Only those in
    /// `damaged` may be bad.
    pub(in crate::receiver) fn read(
        &mut self,
        view: View,
        range: Range<u64>,
        damaged: &[Range<u64>],
        out: &mut Findings,
    ) -> u64 {
        let bits = view.frame_bits;
        let mut frames = Frames {
            at: range.start,
            count: (range.end - range.start) / bits,
            bits,
            word: out.count,
        };
        let first_event = out.events.len();
        if let Some(marks) = view.rules.marks.as_ref().filter(|_| frames.count > 0) {
            frames.count = sequence::check(
                view,
                marks,
                frames,
                &mut self.phase,
                self.unchecked,
                &mut out.events,
            );
        }
        if frames.count == 0 {
            return 0;
        }

        let mut code_walk = None;
        if let WordRule::Code(code) = view.rules.words {
            code_walk = self.symbols.read(view, code, frames, self.keep, out);
        } else if self.keep >= Keep::Words {
            words::decode(view, frames, self.phase.unwrap_or(0), &mut out.words);
        }
        sync::find_runs(view, frames, &mut out.events);
        sensor::read(view, frames, &mut self.lines, out);
        if let WordRule::Samples(map) = &view.rules.words {
            samples::check_padding(view, map, frames, &mut out.events);
        }
        let goes_on = self.read_to == frames.at && frames.at > view.bits.first;
        samples::check_clock(view, frames, goes_on, &mut out.events);
        self.check_lanes(view, frames, damaged, code_walk, out);
        note_glitches(view, frames, &mut out.events);
        if view.rules.line_code().is_none() {
            damaged::report(view, frames, damaged, first_event, out);
        }
        // The order must not depend on where a batch ends.
        out.events[first_event..]
            .sort_by_key(|event| (event.word, event.samples.start, event.kind, event.lane));

        if let (Some(phase), Some(marks)) = (&mut self.phase, &view.rules.marks) {
            *phase = ((u64::from(*phase) + frames.count) % marks.from_phase.len() as u64) as u32;
        }
        self.read_to = frames.range().end;
        self.unchecked = self.unchecked.saturating_sub(frames.count);
        out.add_frames(view.bits, frames.at, frames.count, bits, self.keep);
        frames.count
    }

    /// Checks each data lane's running disparity and runs, and adds to its figures. `code_walk` is
    /// set for 8b/10b that has no fault.
    fn check_lanes(
        &mut self,
        view: View,
        frames: Frames,
        damaged: &[Range<u64>],
        code_walk: Option<Walk>,
        out: &mut Findings,
    ) {
        let simd = view.rules.simd;
        let skipped = self.unchecked.min(frames.count);
        let checked = frames.part(skipped..frames.count);
        for (lane, stats) in out.lanes.iter_mut().enumerate() {
            let events_before = out.events.len();
            // A check follows running disparity anyway, which spares doing so again.
            let mut checked_walk = None;
            for check in self
                .disparity_checks
                .iter_mut()
                .filter(|check| check.lane == lane)
            {
                checked_walk = Some(check.check(view, checked, &mut out.events));
            }
            if let Some(walk) = code_walk {
                stats.walk.extend(walk);
                let sought = stats.runs.longest..eight_ten::LONGEST_RUN;
                stats
                    .runs
                    .extend(runs::measure(simd, view.lane(lane), frames.range(), sought));
                continue;
            }
            let unwalked = if checked_walk.is_some() {
                skipped
            } else {
                frames.count
            };
            simd.walk(
                view.lane(lane),
                frames.at,
                frames.bits as u32,
                unwalked,
                &mut stats.walk,
            );
            stats.walk.extend(checked_walk.unwrap_or_default());

            let keeps_balance_rule = skipped == 0 && out.events.len() == events_before;
            measure_runs(view, lane, frames, damaged, keeps_balance_rule, stats);
        }
        for limit in &mut self.run_limits {
            limit.check(view, checked, &mut out.events);
        }
    }

    /// Gives the word of the frame at position `at` for `count` frames just like it, which took
    /// `samples`.
    pub(in crate::receiver) fn repeat(
        &mut self,
        view: View,
        at: u64,
        count: u64,
        samples: Range<u64>,
        out: &mut Findings,
    ) {
        let frame = Frames {
            at,
            count: 1,
            bits: view.frame_bits,
            word: out.count,
        };
        if self.keep >= Keep::Words {
            for _ in 0..count {
                words::decode(view, frame, 0, &mut out.words);
            }
        }
        let end = view.plane.disparity(frame.range()) * count as i64;
        out.lanes[0].walk.extend(Walk {
            end,
            min: end.min(0),
            max: end.max(0),
        });
        let runs = runs::measure(view.rules.simd, view.plane, frame.range(), 0..frame.bits);
        out.lanes[0].runs.extend(Runs {
            first: Run::default(),
            ..runs
        });
        let length = samples.end - samples.start;
        if self.keep == Keep::Starts {
            out.starts
                .extend((0..count).map(|word| samples.start + length * word / count));
        }
        out.count += count;
        out.samples += length;
    }
}

/// Once a lane has had the longest run that good frames allow, only bad ones need a search.
fn measure_runs(
    view: View,
    lane: usize,
    frames: Frames,
    damaged: &[Range<u64>],
    keeps_balance_rule: bool,
    stats: &mut LaneStats,
) {
    let rules = view.rules;
    let plane = view.lane(lane);
    let has_fixed_slots = rules.link.framing == Framing::FixedSlots;
    let longest_possible = if has_fixed_slots {
        Some(frames.bits - 1)
    } else if keeps_balance_rule && frames.count >= MANY_FRAMES {
        *rules.longest_balanced[lane]
            .get_or_init(|| balance::longest_balanced_run(&rules.link, lane))
    } else {
        None
    };
    let sought = stats.runs.longest..longest_possible.unwrap_or(u64::MAX);
    stats
        .runs
        .extend(runs::measure(rules.simd, plane, frames.range(), sought));
    if !has_fixed_slots {
        return;
    }
    for range in damaged {
        let around = frames.clip(range.start.saturating_sub(frames.bits)..range.end + frames.bits);
        if !around.is_empty() {
            let longer = stats.runs.longest..u64::MAX;
            stats.runs.longest = runs::measure(rules.simd, plane, around, longer).longest;
        }
    }
}

fn note_glitches(view: View, frames: Frames, events: &mut Vec<Event>) {
    let range = frames.range();
    let glitches = view
        .bits
        .glitches
        .iter()
        .take_while(|glitch| glitch.bit < range.end);
    for glitch in glitches.filter(|glitch| glitch.bit >= range.start) {
        let is_on_data = usize::from(glitch.plane) < view.rules.link.data_lanes();
        let word = frames.word + frames.index_of(glitch.bit);
        events.push(Event {
            lane: is_on_data.then_some(glitch.plane),
            suspect: 0..glitch.is_doubtful.into(),
            ..Event::new(Kind::Glitch, glitch.sample..glitch.sample + 1, word)
        });
    }
}
