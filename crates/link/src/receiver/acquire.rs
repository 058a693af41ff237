//! The ways into lock: how the outage before it is reported, and which first words are in doubt.

use super::alignment::{AlignmentResolver, Doubt, Resolution};
use super::line_code::LineCode;
use super::lock_rule::is_damaged_tail;
use super::outage::{After, Outage, Return};
use super::read::Reader;
use super::slot_search::{REACH_FRAMES, is_whole_frames, look_back};
use super::state::{Folded, Lock, State};
use super::view::View;
use crate::event::{Cause, Event, Kind};
use crate::findings::Findings;
use crate::model::LockRules;
use crate::setup::OffsetProof;

/// Frames over which the length of a folded frame is measured.
const MEASURED_FRAMES: u64 = 1024;

/// A link was running when the capture began if its frames begin within this many.
const RUNNING_FRAMES: u64 = 2;

/// A first bit is cut short if the capture has less than this much of it, and a sample less.
const CUT_BIT: f64 = 0.95;

/// What every way into lock works with.
pub(super) struct Acquisition<'a> {
    pub view: View<'a>,
    /// What shows the alignment to fall back on at the start to be right.
    pub offset_proof: Option<OffsetProof>,
    pub reader: &'a mut Reader,
    pub out: &'a mut Findings,
}

/// Where a run of frames begins.
#[derive(Clone, Copy)]
struct RunStart {
    /// The first frame that is held.
    first_held: u64,
    /// The position and sample of its start, which is earlier if frames have been let go of.
    at: u64,
    sample: u64,
    /// Whether the resolver still holds all of its bits.
    is_whole: bool,
}

impl Acquisition<'_> {
    /// A line code, or a sync word, has found the first frame of a run at position `first`.
    pub fn lock_to_code(self, outage: Outage, first: u64) -> State {
        let Acquisition {
            view, reader, out, ..
        } = self;
        let sample = view.bits.sample_at(first).max(outage.sample);
        let is_clean = outage.is_at_start() && first < outage.from + view.frame_bits;
        // A code can stay valid for a few frames after a slip, so its size is not known.
        outage.close(
            view,
            Return {
                at: first,
                settled: sample,
                is_aligned: false,
            },
            out,
        );
        reader.restart(0);
        let is_plain = view.rules.line_code() == Some(LineCode::Plain);
        let unproven = if is_clean || view.rules.link.sync_words().is_some() {
            0
        } else if is_plain || view.follows_silence(first) {
            1
        } else {
            LockRules::CODE_SUSPECTS
        };
        let has_history = reader.symbols.begin(view, first, unproven);
        out.events.push(Event {
            suspect: 0..(unproven as i32).max(i32::from(!has_history)),
            ..Event::new(Kind::Lock, sample..sample, out.count)
        });
        out.begin_run(sample, view.word_spacing(), is_clean);
        State::Locked(Lock::at(first))
    }

    /// The search by slots has reached the end of the capture. The last frames may still count.
    pub fn end_capture(self, outage: Outage) -> State {
        let Acquisition {
            view, reader, out, ..
        } = self;
        let from = outage.from;
        if outage.is_at_start() && is_whole_frames(view) {
            let sample = view.bits.sample_at(from);
            out.events
                .push(Event::new(Kind::Lock, sample..sample, out.count));
            out.begin_run(sample, view.word_spacing(), true);
            return State::Locked(Lock::at(from));
        }
        if outage.follows_words() && !outage.has_new_rate && is_damaged_tail(view, from) {
            let frames = (view.end - from) / view.frame_bits;
            let end = from + frames * view.frame_bits;
            outage.bridge(view, end, view.bits.sample_at(end), out);
            reader.bridge(frames);
            return State::Locked(Lock {
                next: from,
                granted: end,
            });
        }
        outage.end_capture(view, out);
        State::Finished
    }

    /// No alignment has won. Reports that, and returns the outage that follows.
    pub fn give_up(
        self,
        outage: Outage,
        resolver: &AlignmentResolver,
        resolution: &Resolution,
    ) -> Outage {
        let Acquisition { view, out, .. } = self;
        let back = Return {
            at: resolver.base,
            settled: resolver.base_sample,
            is_aligned: false,
        };
        outage.close(view, back, out);
        out.events
            .extend(rivalry_event(view, resolver, resolution, out.count));
        Outage::new(view, rivalry_end(view, resolver), After::Unresolved)
    }

    /// The alignment at `offset` has won.
    pub fn lock_to_slots(
        self,
        outage: Outage,
        resolver: &AlignmentResolver,
        resolution: &Resolution,
        offset: u32,
    ) -> State {
        let view = self.view;
        let start = RunStart::find(view, &outage, resolver, offset);
        let rivalry = rivalry_event(view, resolver, resolution, self.out.count);
        let settled = rivalry
            .as_ref()
            .map_or(start.sample, |event| event.samples.end.max(start.sample));
        let mut lock = Event::new(Kind::Lock, start.sample..settled, self.out.count);
        if resolution.doubt != Doubt::None {
            let frames = (resolver.at - start.at).div_ceil(view.frame_bits) + 1;
            lock.suspect = 0..i32::try_from(frames).unwrap_or(i32::MAX);
        }
        // A chip that does not mind a second edge is at risk only where we could not decide either.
        let is_risk =
            view.rules.link.lock.withheld_by_rmt || resolver.dropped || !resolver.is_decided();
        // RMT only keeps a receiver from locking, and one that was running had its lock already.
        let was_running =
            outage.is_at_start() && start.at < outage.from + RUNNING_FRAMES * view.frame_bits;
        let proof = self.offset_proof.filter(|_| outage.is_at_start());
        let is_resolved = !resolver.dropped
            && resolution.doubt != Doubt::Unsettled
            && (resolver.is_decided() || proof.is_some());
        let risk = rivalry.filter(|_| is_risk).map(|event| Event {
            is_excused: is_resolved && (was_running || proof == Some(OffsetProof::Received)),
            ..event
        });
        if start.is_whole && outage.can_bridge(view, start.first_held) {
            return self.bridge(outage, start.first_held, lock, risk);
        }
        self.begin_run(outage, start, lock, risk);

        let next = start.first_held;
        let lock = Lock {
            next,
            granted: (next + view.frame_bits).min(view.end),
        };
        if resolver.folded == 0 {
            return State::Locked(lock);
        }
        let held_sample = view.bits.sample_at(next);
        let measured = view
            .bits
            .sample_at(next + MEASURED_FRAMES * view.frame_bits)
            - held_sample;
        let sample = held_sample.saturating_sub(resolver.folded * measured / MEASURED_FRAMES);
        State::Repeating(Folded {
            lock,
            count: resolver.folded,
            sample: sample.max(resolver.base_sample),
        })
    }

    /// Goes on at the old alignment, through the damaged frames before position `to`.
    fn bridge(self, outage: Outage, to: u64, lock: Event, risk: Option<Event>) -> State {
        let Acquisition {
            view, reader, out, ..
        } = self;
        let next = outage.from;
        let frames = (to - next) / view.frame_bits;
        outage.bridge(view, to, lock.samples.end, out);
        out.events.push(Event {
            word: out.count + frames,
            ..lock
        });
        out.events.extend(risk);
        reader.bridge(frames);
        State::Locked(Lock {
            next,
            granted: to + view.frame_bits,
        })
    }

    fn begin_run(self, outage: Outage, start: RunStart, lock: Event, risk: Option<Event>) {
        let Acquisition {
            view, reader, out, ..
        } = self;
        let follows_deskew =
            matches!(outage.after, After::Deskew { .. }) && outage.is_brief(view, start.at);
        let was_locked = follows_deskew && matches!(outage.after, After::Deskew { locked: true });
        let is_clean =
            follows_deskew || (outage.is_at_start() && start.at < outage.from + view.frame_bits);
        // The end of some noise may look like frames. The end of a silence can pass for only one.
        let unproven = if is_clean {
            0
        } else {
            view.rules.pattern.unproven_frames()
        };
        let follows_silence = start.is_whole && view.follows_silence(start.first_held);
        let suspect = if follows_silence {
            unproven.min(1)
        } else {
            unproven
        };
        // A bit that the capture's start cuts short is read at its very end, where it may be wrong.
        let first_bit = view
            .bits
            .sample_at(start.at + 1)
            .saturating_sub(start.sample) as f64;
        let is_cut = start.sample == 0 && first_bit + 1.0 < CUT_BIT * view.bits.nominal;
        let suspect = suspect.max(is_cut.into());

        reader.restart(unproven);
        if !follows_deskew {
            outage.close(
                view,
                Return {
                    at: start.at,
                    settled: lock.samples.end,
                    is_aligned: true,
                },
                out,
            );
        }
        out.events.extend(risk);
        if !was_locked {
            out.events.push(Event {
                suspect: 0..lock.suspect.end.max(suspect as i32),
                ..lock
            });
        }
        out.begin_run(start.sample, view.word_spacing(), is_clean);
    }
}

impl RunStart {
    fn find(view: View, outage: &Outage, resolver: &AlignmentResolver, offset: u32) -> RunStart {
        let held = resolver.held_from + u64::from(offset);
        if resolver.held_from != resolver.base {
            return RunStart {
                first_held: held,
                at: resolver.base,
                sample: resolver.base_sample,
                is_whole: false,
            };
        }
        let reach = resolver.base + REACH_FRAMES * view.frame_bits;
        let judged = view.frames(held..reach.min(resolver.at + view.frame_bits).min(view.end));
        // Looking back from a few frames in leaves out any that are noise at this alignment.
        let unproven = view.rules.pattern.unproven_frames() as usize;
        let proven = judged
            .filter(|&at| view.fits(at))
            .take(unproven + 1)
            .last()
            .unwrap_or(held);
        let first = look_back(view, proven, outage.floor(view, proven), outage.from);
        RunStart {
            first_held: first,
            at: first,
            sample: view.bits.sample_at(first),
            is_whole: true,
        }
    }
}

fn rivalry_end(view: View, resolver: &AlignmentResolver) -> u64 {
    resolver.whole_to.max(resolver.held_from).min(view.end)
}

/// The event for alignments that could not be told apart for too long.
fn rivalry_event(
    view: View,
    resolver: &AlignmentResolver,
    resolution: &Resolution,
    word: u64,
) -> Option<Event> {
    let offsets = resolution.rivals?;
    let chosen = resolution
        .winner
        .filter(|_| !resolver.dropped)
        .map(|offset| offset as u8);
    let samples = resolver.base_sample..view.bits.sample_at(rivalry_end(view, resolver));
    Some(Event {
        cause: Cause::Alignments { offsets, chosen },
        length: (resolver.whole_to - resolver.base) / view.frame_bits,
        ..Event::new(Kind::FalseLockRisk, samples, word)
    })
}
