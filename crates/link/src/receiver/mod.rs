//! Bits to words and events.
//!
//! The receiver finds runs of frames and has a [`Reader`] read them. Each of its decisions depends only
//! on the bits, so it waits when they have not all come, and never on a clean line.

mod balance;
mod contest;
mod doubt;
mod framing;
mod gap;
mod hunt;
mod reader;
mod runs;
mod sequence;
mod sync;
#[cfg(test)]
mod tests;
mod view;
mod words;

use std::sync::Arc;

use unserdes_clock::Bits;
use unserdes_simd::Simd;

use crate::{Cause, Event, Findings, Keep, Kind, Link};
pub use balance::{count_breaches, count_unused};
pub(crate) use contest::set_bits;
use contest::{Contest, Outcome};
use doubt::Verdict;
use gap::{After, Gap, OVERLAP_FRAMES};
use hunt::{Found, Hunt, REACH_FRAMES};
pub(crate) use reader::{Frames, Reader, ReaderState, note_glitches};
pub(crate) use runs::measure as measure_runs;
use view::{NeedsMore, Rules, View};

/// The most frames read in one step, which bounds what a step adds to the findings.
const BATCH_FRAMES: u64 = 1 << 15;
/// Frames kept behind a locked receiver, for the search that follows a loss and its look for a silence before that.
const KEPT_FRAMES: u64 = OVERLAP_FRAMES + 3;

#[derive(Clone, Debug)]
pub(crate) struct Receiver {
    rules: Arc<Rules>,
    state: State,
    pub reader: Reader,
    /// A search begins no earlier than this, so that it never finds the same run twice.
    searched_to: u64,
    /// The alignment that the user chose, for where the first frames fit several.
    frame_offset: Option<u32>,
}

#[derive(Clone, Debug)]
enum State {
    /// No bits have come. A fork has a guess: a position at which a frame would begin.
    Starting(Option<u64>),
    Hunting(Gap, Hunt),
    Deskewing(Deskew),
    Contesting(Gap, Box<Contest>),
    /// The frame at the lock's next position came `count` more times before it, from `sample` on.
    Repeating {
        lock: Lock,
        count: u64,
        sample: u64,
    },
    Locked(Lock),
    Finished,
}

#[derive(Clone, Copy, Debug)]
struct Deskew {
    from: u64,
    sample: u64,
    next: u64,
    /// Whether data words came just before.
    locked: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Lock {
    /// The next frame to read.
    next: u64,
    /// Frames before this position are to be read, whatever their clock bits.
    granted: u64,
}

/// Where a locked receiver stands, counted back from the end of the bits.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Standing {
    pub held_bits: u64,
    granted_bits: u64,
    searched_bits: u64,
}

impl Receiver {
    pub fn new(simd: Simd, link: &Link, keep: Keep, frame_offset: Option<u32>) -> Receiver {
        let rules = Arc::new(Rules::new(simd, link));
        let reader = Reader::new(&rules, keep);
        Receiver {
            rules,
            state: State::Starting(None),
            reader,
            searched_to: 0,
            frame_offset,
        }
    }

    /// A receiver for later bits, which first tries the alignment that this one has.
    pub fn fork(&self) -> Option<Receiver> {
        let State::Locked(lock) = self.state else {
            return None;
        };
        let mut fork = Receiver {
            state: State::Starting(Some(lock.next)),
            searched_to: 0,
            ..self.clone()
        };
        fork.reader.restart(0);
        (fork.reader.read_to, fork.frame_offset) = (0, None);
        Some(fork)
    }

    /// `None` unless it is locked.
    pub fn standing(&self, bits: &Bits) -> Option<Standing> {
        let State::Locked(lock) = self.state else {
            return None;
        };
        let kept_from = self.keep_from().max(bits.first);
        Some(Standing {
            held_bits: bits.end - kept_from,
            granted_bits: lock.granted - kept_from,
            searched_bits: self.searched_to.saturating_sub(kept_from),
        })
    }

    /// Goes a bounded way further, and says whether to call again. `finished` says that no more bits will come.
    pub fn step(&mut self, bits: &mut Bits, finished: bool, out: &mut Findings) -> bool {
        let rules = Arc::clone(&self.rules);
        let view = View::new(&rules, bits, finished);
        let (state, more) = match std::mem::replace(&mut self.state, State::Finished) {
            State::Finished => (State::Finished, false),
            State::Starting(guess) if view.end == bits.first && !finished => {
                (State::Starting(guess), false)
            }
            State::Starting(guess) => (self.start(view, guess), true),
            State::Hunting(mut gap, mut hunt) => match hunt.search(view) {
                Ok(found) => {
                    gap.edges += hunt.edges;
                    (self.end_hunt(view, gap, found, out), true)
                }
                Err(NeedsMore) => (State::Hunting(gap, hunt), false),
            },
            State::Deskewing(deskew) => self.follow_deskew(view, deskew, out),
            State::Contesting(gap, mut contest) => match contest.decide(view) {
                Ok(outcome) => (self.end_contest(view, gap, &contest, outcome, out), true),
                Err(NeedsMore) => (State::Contesting(gap, contest), false),
            },
            State::Repeating {
                lock,
                count,
                sample,
            } => (self.repeat(view, lock, count, sample, out), true),
            State::Locked(lock) => self.follow(view, lock, out),
        };
        self.state = state;
        let keep_from = self.keep_from();
        let done = keep_from.max(self.reader.read_to);
        bits.glitches.drain(
            ..bits
                .glitches
                .iter()
                .take_while(|glitch| glitch.bit < done)
                .count(),
        );
        if !more {
            bits.forget_before(keep_from);
        }
        more
    }

    /// The first position that may still be needed.
    fn keep_from(&self) -> u64 {
        let (position, frames) = match &self.state {
            State::Starting(_) | State::Finished => (0, 0),
            State::Hunting(_, hunt) => (hunt.at, REACH_FRAMES + KEPT_FRAMES),
            State::Deskewing(deskew) => (deskew.next, KEPT_FRAMES),
            State::Contesting(_, contest) => (contest.held_from, REACH_FRAMES + KEPT_FRAMES),
            State::Repeating { lock, .. } | State::Locked(lock) => (lock.next, KEPT_FRAMES),
        };
        position.saturating_sub(frames * self.rules.framing.bits)
    }

    fn start(&mut self, view: View, guess: Option<u64>) -> State {
        let (first, bits) = (view.bits.first, view.rules.framing.bits);
        if let Some(guess) = guess {
            let next = first + (guess % bits + bits - first % bits) % bits;
            return State::Locked(Lock {
                next: next.min(view.end),
                granted: next.min(view.end),
            });
        }
        let mut gap = Gap::new(view, view.bits.origin, After::Start);
        gap.edges = if view.bits.active_before {
            first - gap.from
        } else {
            0
        };
        self.hunt(view, gap, first)
    }

    fn hunt(&self, view: View, gap: Gap, from: u64) -> State {
        State::Hunting(
            gap,
            Hunt::from(
                from.max(self.searched_to).max(view.bits.first),
                view.rules.framing.bits,
            ),
        )
    }

    fn end_hunt(&mut self, view: View, gap: Gap, found: Found, out: &mut Findings) -> State {
        let bits = view.rules.framing.bits;
        match found {
            Found::Frames(seed) => {
                self.searched_to = seed + 1;
                // At the start of a capture, alignments are counted from its first bit.
                let base = if seed < view.bits.origin + bits {
                    view.bits.origin
                } else {
                    seed
                };
                let fallback = match gap.after {
                    After::Start => self.frame_offset,
                    After::Words(_) => Some((gap.from % bits + bits - base % bits) % bits)
                        .filter(|offset| gap.can_bridge(view, base + offset))
                        .map(|offset| offset as u32),
                    _ => None,
                };
                State::Contesting(gap, Box::new(Contest::new(view, base, fallback)))
            }
            Found::Deskew(from) => {
                let (sample, brief) = (view.bits.sample_at(from), gap.is_brief(view, from));
                let locked =
                    brief && matches!(gap.after, After::Words(_) | After::Deskew { locked: true });
                match gap.after {
                    After::Words(_) if brief => (),
                    After::Deskew { .. } if brief => {
                        let at = from.min(gap.from);
                        out.events.push(Event::new(
                            Kind::ClockPattern,
                            view.samples_of(at),
                            out.count,
                        ));
                    }
                    _ => gap.close(view, from, sample, out),
                }
                State::Deskewing(Deskew {
                    from,
                    sample,
                    next: from,
                    locked,
                })
            }
            Found::Nothing => self.end_capture(view, gap, out),
        }
    }

    fn end_capture(&mut self, view: View, gap: Gap, out: &mut Findings) -> State {
        let from = gap.from;
        let end = from + (view.end - from) / view.rules.framing.bits * view.rules.framing.bits;
        match gap.after {
            After::Start if hunt::is_whole_frames(view) => {
                let sample = view.bits.sample_at(from);
                out.events
                    .push(Event::new(Kind::Lock, sample..sample, out.count));
                out.begin_run(
                    sample,
                    view.bits.nominal * view.rules.framing.bits as f64,
                    true,
                );
                State::Locked(Lock {
                    next: from,
                    granted: from,
                })
            }
            After::Words(_) if doubt::is_damaged_tail(view, from) => {
                gap.bridge(view, end, view.bits.sample_at(end), out);
                self.reader.bridge((end - from) / view.rules.framing.bits);
                State::Locked(Lock {
                    next: from,
                    granted: end,
                })
            }
            _ => {
                gap.note(view, view.end, out);
                State::Finished
            }
        }
    }

    fn follow_deskew(
        &mut self,
        view: View,
        mut deskew: Deskew,
        out: &mut Findings,
    ) -> (State, bool) {
        let bits = view.rules.framing.bits;
        loop {
            match view.holds_frame(deskew.next) {
                Err(NeedsMore) => return (State::Deskewing(deskew), false),
                Ok(true)
                    if view
                        .rules
                        .deskew
                        .iter()
                        .any(|deskew_word| deskew_word.fits(view.plane, deskew.next)) =>
                {
                    deskew.next += bits;
                }
                Ok(_) => break,
            }
        }
        let samples = deskew.sample..view.bits.sample_at(deskew.next);
        let length = (deskew.next - deskew.from) / bits;
        out.events.push(Event {
            length,
            ..Event::new(Kind::Deskew, samples, out.count)
        });
        let gap = Gap::new(
            view,
            deskew.next,
            After::Deskew {
                locked: deskew.locked,
            },
        );
        (self.hunt(view, gap, deskew.next + 1 - bits), true)
    }

    fn end_contest(
        &mut self,
        view: View,
        gap: Gap,
        contest: &Contest,
        outcome: Outcome,
        out: &mut Findings,
    ) -> State {
        let (framing, bits) = (&view.rules.framing, view.rules.framing.bits);
        let contested_to = view
            .bits
            .sample_at(contest.whole_to.max(contest.held_from).min(view.end));
        let risk = outcome.rivals.map(|offsets| {
            let chosen = outcome
                .winner
                .filter(|_| !contest.dropped)
                .map(|offset| offset as u8);
            Event {
                cause: Cause::Alignments { offsets, chosen },
                length: (contest.whole_to - contest.base) / bits,
                ..Event::new(
                    Kind::FalseLockRisk,
                    contest.base_sample..contested_to,
                    out.count,
                )
            }
        });
        let Some(offset) = outcome.winner else {
            let first = out.events.len();
            gap.close(view, contest.base, contest.base_sample, out);
            // With no alignment there is no saying how far frames moved.
            out.events[first..]
                .iter_mut()
                .filter(|event| matches!(event.cause, Cause::Slip(_)))
                .for_each(|loss| loss.cause = Cause::Noise);
            out.events.extend(risk);
            let from = contest.whole_to.max(contest.held_from).min(view.end);
            return self.hunt(view, Gap::new(view, from, After::Contest), from);
        };

        let held = contest.held_from + u64::from(offset);
        let whole = contest.held_from == contest.base;
        let mut first = held;
        if whole {
            let judged = view.frames(
                held..(contest.base + hunt::REACH_FRAMES * bits)
                    .min(contest.at + bits)
                    .min(view.end),
            );
            // Looking back from a few frames in leaves out any that are noise at this alignment.
            let good = judged
                .filter(|&at| framing.fits(view.plane, at))
                .take(framing.unproven_frames() as usize + 1)
                .last();
            let anchor = good.unwrap_or(held);
            first = hunt::look_back(view, anchor, gap.floor(view, anchor), gap.from);
        }
        let (run_from, first_sample) = if whole {
            (first, view.bits.sample_at(first))
        } else {
            (contest.base, contest.base_sample)
        };
        let settled = if risk.is_some() {
            contested_to.max(first_sample)
        } else {
            first_sample
        };
        // A chip that does not mind a second edge is at risk only where this receiver could not decide either.
        let risk = risk.filter(|_| {
            view.rules.link.lock.withheld_by_rmt || contest.dropped || !contest.is_decided()
        });
        let mut lock = Event::new(Kind::Lock, first_sample..settled, out.count);

        if whole && gap.can_bridge(view, first) {
            let (from, frames) = (gap.from, (first - gap.from) / bits);
            gap.bridge(view, first, settled, out);
            out.events.push(Event {
                word: out.count + frames,
                ..lock
            });
            out.events.extend(risk);
            self.reader.bridge(frames);
            return State::Locked(Lock {
                next: from,
                granted: first + bits,
            });
        }
        let seamless = matches!(gap.after, After::Deskew { .. }) && gap.is_brief(view, run_from);
        let clean_start =
            seamless || (matches!(gap.after, After::Start) && run_from < gap.from + bits);
        self.reader.restart(if clean_start {
            0
        } else {
            framing.unproven_frames()
        });
        let after_silence = whole && view.has_silence(first.saturating_sub(3 * bits)..first);
        lock.suspect = 0..if clean_start {
            0
        } else if after_silence {
            1
        } else {
            framing.unproven_frames() as i32
        };
        let still_locked = seamless && matches!(gap.after, After::Deskew { locked: true });
        if !seamless {
            gap.close(view, run_from, settled, out);
        }
        out.events.extend(risk);
        out.events.extend((!still_locked).then_some(lock));
        out.begin_run(first_sample, view.bits.nominal * bits as f64, clean_start);
        let lock = Lock {
            next: first,
            granted: (first + bits).min(view.end),
        };
        if contest.folded == 0 {
            return State::Locked(lock);
        }
        let frame_samples = view.bits.sample_at(first + 1024 * bits) - view.bits.sample_at(first);
        let sample = view
            .bits
            .sample_at(first)
            .saturating_sub(contest.folded * frame_samples / 1024);
        State::Repeating {
            lock,
            count: contest.folded,
            sample: sample.max(contest.base_sample),
        }
    }

    fn repeat(
        &mut self,
        view: View,
        lock: Lock,
        count: u64,
        sample: u64,
        out: &mut Findings,
    ) -> State {
        let now = count.min(BATCH_FRAMES);
        let left = view.bits.sample_at(lock.next) - sample;
        let samples =
            sample..sample + (u128::from(left) * u128::from(now) / u128::from(count)) as u64;
        self.reader
            .repeat(view, lock.next, now, samples.clone(), out);
        if now == count {
            State::Locked(lock)
        } else {
            State::Repeating {
                lock,
                count: count - now,
                sample: samples.end,
            }
        }
    }

    /// Reads frames for as long as the alignment holds.
    fn follow(&mut self, view: View, mut lock: Lock, out: &mut Findings) -> (State, bool) {
        let (framing, bits) = (&view.rules.framing, view.rules.framing.bits);
        let whole_frames = (view.end - lock.next) / bits;
        let limit = lock.next + whole_frames.min(BATCH_FRAMES) * bits;
        let mut damaged: Vec<_> = Some(lock.next..lock.granted)
            .filter(|range| !range.is_empty())
            .into_iter()
            .collect();
        let mut lost_by = None;
        while lock.granted < limit {
            let mismatch = view.rules.simd.first_mismatch(
                view.plane,
                lock.granted..limit,
                &framing.pattern,
                0,
            );
            lock.granted += (mismatch.unwrap_or(limit) - lock.granted) / bits * bits;
            match mismatch.map(|_| doubt::judge(view, lock.granted)) {
                Some(Ok(Verdict::HoldsTo(end))) => {
                    let start = damaged
                        .pop_if(|last| last.end == lock.granted)
                        .map_or(lock.granted, |last| last.start);
                    damaged.push(start..end);
                    lock.granted = end;
                }
                Some(Ok(Verdict::LostBy(end))) => {
                    lost_by = Some(end);
                    break;
                }
                Some(Err(NeedsMore)) | None => break,
            }
        }
        let read = self
            .reader
            .read(view, lock.next..lock.granted.min(limit), &damaged, out);
        lock.next += read * bits;

        let ended = view.finished && lock.next + bits > view.end;
        match lost_by
            .or(ended.then_some(lock.next))
            .filter(|_| lock.next >= lock.granted || ended)
        {
            Some(end) => {
                let bad_frames = view
                    .frames(lock.next..end)
                    .filter_map(|at| view.damage(at, 0))
                    .collect();
                let gap = Gap::new(view, lock.next, After::Words(bad_frames));
                (
                    self.hunt(view, gap, (lock.next + 1).saturating_sub(bits)),
                    true,
                )
            }
            None => (State::Locked(lock), read > 0),
        }
    }
}
