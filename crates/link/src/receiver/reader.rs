//! Reading a run of frames: their words, and every check on them.

use std::ops::Range;

use unserdes_simd::Walk;

use super::balance::{Bound, longest_balanced_run};
use super::runs::{self, RunLimit};
use super::view::{Rules, View};
use super::{sequence, sync, words};
use crate::findings::{Run, Runs};
use crate::{Event, Findings, Keep, Kind};

/// Fewer frames than these do not repay working out how long a run can be.
const MANY_FRAMES: u64 = 4096;

/// Some frames in a row.
#[derive(Clone, Copy)]
pub(crate) struct Frames {
    /// The position of the first.
    pub at: u64,
    pub count: u64,
    /// Bits in each.
    pub bits: u64,
    /// The index of the first one's word.
    pub word: u64,
}

impl Frames {
    pub fn range(self) -> Range<u64> {
        self.at..self.position(self.count)
    }

    pub fn position(self, index: u64) -> u64 {
        self.at + index * self.bits
    }

    /// The index of the frame that holds position `at`.
    pub fn index_of(self, at: u64) -> u64 {
        (at - self.at) / self.bits
    }

    /// What they hold of `range`.
    pub fn clip(self, range: Range<u64>) -> Range<u64> {
        range.start.max(self.at)..range.end.min(self.range().end)
    }

    pub fn part(self, indices: Range<u64>) -> Frames {
        Frames {
            at: self.position(indices.start),
            count: indices.end - indices.start,
            word: self.word + indices.start,
            ..self
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Reader {
    pub keep: Keep,
    /// The position after the last frame read.
    pub(super) read_to: u64,
    /// The next frame's place in the sequence, once that is known.
    phase: Option<u32>,
    /// Frames still to come that may be noise, so that checks on them would mislead.
    unchecked: u64,
    bounds: Vec<Bound>,
    run_limits: Vec<RunLimit>,
}

/// The part of a reader's state that forgets the past, so that a fork comes to have the same.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct ReaderState(Option<u32>, u64, Vec<RunLimit>);

impl Reader {
    pub(super) fn new(rules: &Rules, keep: Keep) -> Reader {
        let lanes = 0..rules.link.lanes.len();
        Reader {
            keep,
            read_to: 0,
            phase: None,
            unchecked: 0,
            bounds: lanes
                .clone()
                .flat_map(|lane| Bound::all_for(&rules.link, lane))
                .collect(),
            run_limits: lanes
                .filter_map(|lane| Some(RunLimit::new(lane, rules.link.balance.max_run?)))
                .collect(),
        }
    }

    /// Begins a new run, whose first `unproven` frames may be noise.
    pub(super) fn restart(&mut self, unproven: u64) {
        self.phase = None;
        self.bridge(unproven);
    }

    /// Goes on after `damaged` frames, which keep their places in the sequence.
    pub(super) fn bridge(&mut self, damaged: u64) {
        self.unchecked = damaged;
        self.bounds.iter_mut().for_each(Bound::reset);
        self.run_limits.iter_mut().for_each(RunLimit::reset);
    }

    pub fn state(&self) -> ReaderState {
        ReaderState(self.phase, self.unchecked, self.run_limits.clone())
    }

    /// Forgets what running disparity may be, so that this reader can later [`follow`](Self::follow) another.
    pub fn detach(&mut self) {
        self.bounds.iter_mut().for_each(Bound::detach);
    }

    /// Takes in what `earlier` knew where this reader was detached. False if that would have changed its events.
    pub fn follow(&mut self, earlier: &Reader) -> bool {
        self.bounds
            .iter_mut()
            .zip(&earlier.bounds)
            .all(|(bound, earlier)| bound.follow(earlier))
    }

    /// Reads the frames of `range`, or as many as it can yet, and says how many. Only those in
    /// `damaged` may have bad clock bits.
    pub(super) fn read(
        &mut self,
        view: View,
        range: Range<u64>,
        damaged: &[Range<u64>],
        out: &mut Findings,
    ) -> u64 {
        let bits = view.rules.framing.bits;
        let mut frames = Frames {
            at: range.start,
            count: (range.end - range.start) / bits,
            bits,
            word: out.count,
        };
        let first_event = out.events.len();
        if frames.count > 0 && view.rules.marks.is_some() {
            frames.count = sequence::check(
                view,
                frames,
                &mut self.phase,
                self.unchecked,
                &mut out.events,
            );
        }
        if frames.count == 0 {
            return 0;
        }
        let phase = self.phase.unwrap_or(0);
        if self.keep >= Keep::Words {
            words::decode(view, frames, phase, &mut out.words);
        }
        damaged
            .iter()
            .for_each(|range| note_damage(view, frames, range, &mut out.events));
        sync::find_runs(view, frames, &mut out.events);
        self.check_lanes(view, frames, damaged, out);
        note_glitches(
            view.bits,
            view.rules.link.lanes.len(),
            frames,
            &mut out.events,
        );
        // The order must not depend on where a batch ends.
        out.events[first_event..]
            .sort_by_key(|event| (event.word, event.samples.start, event.kind, event.lane));

        self.phase = self.phase.map(|phase| {
            ((u64::from(phase) + frames.count) % u64::from(view.rules.map.period())) as u32
        });
        self.read_to = frames.range().end;
        self.unchecked = self.unchecked.saturating_sub(frames.count);
        out.add_frames(view.bits, frames.at, frames.count, bits, self.keep);
        frames.count
    }

    fn check_lanes(
        &mut self,
        view: View,
        frames: Frames,
        damaged: &[Range<u64>],
        out: &mut Findings,
    ) {
        let skipped = self.unchecked.min(frames.count);
        let checked = frames.part(skipped..frames.count);
        let (simd, link) = (view.rules.simd, &view.rules.link);
        for (lane, plane) in view.bits.planes.iter().enumerate().take(link.lanes.len()) {
            let (stats, events) = (&mut out.lanes[lane], out.events.len());
            let mut walked = None;
            for bound in self.bounds.iter_mut().filter(|bound| bound.lane == lane) {
                walked = Some(bound.check(view, checked, &mut out.events));
            }
            let unwalked = if walked.is_some() {
                skipped
            } else {
                frames.count
            };
            simd.walk(
                plane,
                frames.at,
                frames.bits as u32,
                unwalked,
                &mut stats.walk,
            );
            stats.walk.extend(walked.unwrap_or_default());

            // Once a lane has had the longest run that good frames allow, only bad ones need a search.
            let longest_possible = if link.clock.is_none() {
                Some(frames.bits - 1)
            } else if skipped == 0 && out.events.len() == events && frames.count >= MANY_FRAMES {
                *view.rules.longest_balanced[lane].get_or_init(|| longest_balanced_run(link, lane))
            } else {
                None
            };
            let sought = stats.runs.longest..longest_possible.unwrap_or(u64::MAX);
            stats
                .runs
                .extend(runs::measure(simd, plane, frames.range(), sought));
            for range in damaged.iter().filter(|_| link.clock.is_none()) {
                let around =
                    frames.clip(range.start.saturating_sub(frames.bits)..range.end + frames.bits);
                if !around.is_empty() {
                    stats.runs.longest =
                        runs::measure(simd, plane, around, stats.runs.longest..u64::MAX).longest;
                }
            }
        }
        self.run_limits
            .iter_mut()
            .for_each(|limit| limit.check(view, checked, &mut out.events));
    }

    /// Gives the word of the frame at position `at` for `count` frames just like it, which took `samples`.
    pub(super) fn repeat(
        &mut self,
        view: View,
        at: u64,
        count: u64,
        samples: Range<u64>,
        out: &mut Findings,
    ) {
        let bits = view.rules.framing.bits;
        let frame = Frames {
            at,
            count: 1,
            bits,
            word: out.count,
        };
        if self.keep >= Keep::Words {
            (0..count).for_each(|_| words::decode(view, frame, 0, &mut out.words));
        }
        let end = (2 * i64::from(view.plane.field(at, bits as u32).count_ones()) - bits as i64)
            * count as i64;
        out.lanes[0].walk.extend(Walk {
            end,
            min: end.min(0),
            max: end.max(0),
        });
        let runs = runs::measure(view.rules.simd, view.plane, frame.range(), 0..bits);
        out.lanes[0].runs.extend(Runs {
            first: Run::default(),
            ..runs
        });
        if self.keep == Keep::Starts {
            out.starts.extend(
                (0..count).map(|word| samples.start + (samples.end - samples.start) * word / count),
            );
        }
        out.count += count;
        out.samples += samples.end - samples.start;
    }
}

fn note_damage(view: View, frames: Frames, range: &Range<u64>, events: &mut Vec<Event>) {
    let mut rest = frames.clip(range.clone());
    while !rest.is_empty()
        && let Some(at) =
            view.rules
                .simd
                .first_mismatch(view.plane, rest.clone(), &view.rules.framing.pattern, 0)
    {
        let index = frames.index_of(at);
        events.extend(view.damage(frames.position(index), frames.word + index));
        rest.start = frames.position(index + 1);
    }
}

pub(crate) fn note_glitches(
    bits: &unserdes_clock::Bits,
    lanes: usize,
    frames: Frames,
    events: &mut Vec<Event>,
) {
    let range = frames.range();
    let glitches = bits
        .glitches
        .iter()
        .take_while(|glitch| glitch.bit < range.end);
    events.extend(
        glitches
            .filter(|glitch| glitch.bit >= range.start)
            .map(|glitch| Event {
                lane: Some(glitch.plane).filter(|&plane| usize::from(plane) < lanes),
                ..Event::new(
                    Kind::Glitch,
                    glitch.sample..glitch.sample + 1,
                    frames.word + frames.index_of(glitch.bit),
                )
            }),
    );
}
