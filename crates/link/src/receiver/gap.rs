//! A stretch that gives no words, and what to call it once its end is known.

use std::ops::Range;

use super::View;
use crate::{Cause, Event, Findings, Kind};

/// The most frames that a loss of lock may span and still keep its words, and the most of them bad.
const BRIDGE_FRAMES: u64 = 40;
const BRIDGE_BAD_FRAMES: u64 = 8;
/// Frames at the old alignment may pass by chance after a slip, so the new may begin this far before the loss.
pub(super) const OVERLAP_FRAMES: u64 = 4;

#[derive(Clone, Debug)]
pub(super) struct Gap {
    pub from: u64,
    sample: u64,
    pub after: After,
    /// Edges in it, as far as they have been counted.
    pub edges: u64,
}

/// What came before a gap.
#[derive(Clone, Debug)]
pub(super) enum After {
    /// The start of the capture.
    Start,
    /// Frames that could not be aligned.
    Contest,
    /// Words, and then these bad frames, by which the chip lost lock.
    Words(Vec<Event>),
    /// Deskew words; `locked` if there were data words just before them.
    Deskew { locked: bool },
}

impl Gap {
    pub fn new(view: View, from: u64, after: After) -> Gap {
        let sample = if let After::Start = after {
            view.bits.anchors.place(0, false)
        } else {
            view.bits.sample_at(from)
        };
        Gap {
            from,
            sample,
            after,
            edges: 0,
        }
    }

    /// The earliest position at which the next run of frames may begin.
    pub fn floor(&self, view: View, run: u64) -> u64 {
        let bits = view.rules.framing.bits;
        let overlap = match self.after {
            After::Words(_) if !run.abs_diff(self.from).is_multiple_of(bits) => {
                OVERLAP_FRAMES * bits
            }
            After::Deskew { .. } => bits - 1,
            _ => 0,
        };
        self.from.saturating_sub(overlap)
    }

    /// Whether this is only the change to or from deskew words, whose alignment is their own.
    pub fn is_brief(&self, view: View, to: u64) -> bool {
        to < self.from + 2 * view.rules.framing.bits
    }

    /// Whether the frames up to position `to` are damaged ones that should keep their places.
    pub fn can_bridge(&self, view: View, to: u64) -> bool {
        let bits = view.rules.framing.bits;
        let length = to.saturating_sub(self.from);
        if !matches!(self.after, After::Words(_))
            || !length.is_multiple_of(bits)
            || length > BRIDGE_FRAMES * bits
        {
            return false;
        }
        let bad = view
            .frames(self.from..to)
            .filter(|&at| !view.rules.framing.fits(view.plane, at))
            .count() as u64;
        let mostly_good = length / bits <= BRIDGE_BAD_FRAMES || length / bits >= 3 * bad;
        (1..=BRIDGE_BAD_FRAMES).contains(&bad) && mostly_good && !view.has_silence(self.from..to)
    }

    /// Reports a gap whose words keep their places. Their own events come when they are read.
    pub fn bridge(self, view: View, to: u64, settled: u64, out: &mut Findings) {
        let loss = self.event(view, Kind::LockLoss, to, out);
        let suspect = loss.suspect.start..loss.length as i32;
        out.events.push(Event {
            cause: Cause::Bridged,
            samples: self.sample..settled,
            suspect,
            ..loss
        });
    }

    /// Reports a gap that ends at position `to`, where the signal is back. Framing is certain at sample `settled`.
    pub fn close(self, view: View, to: u64, settled: u64, out: &mut Findings) {
        if let After::Start | After::Contest = self.after {
            return self.note(view, to, out);
        }
        let mut loss = self.event(view, Kind::LockLoss, to, out);
        loss.samples.end = settled.max(self.sample);
        let (bits, late) = (view.rules.framing.bits as i64, to as i64 - self.from as i64);
        let slip = (late + bits / 2).rem_euclid(bits) - bits / 2;
        if late < 2 * bits && slip != 0 {
            loss.cause = Cause::Slip(slip as i32);
        }
        out.events.push(loss);
        if let After::Words(bad_frames) = self.after {
            let word = out.count;
            out.events.extend(bad_frames.into_iter().map(|frame| Event {
                word,
                suspect: 0..0,
                ..frame
            }));
        }
    }

    /// Reports a gap that is no fault, if it could have held a word.
    pub fn note(self, view: View, to: u64, out: &mut Findings) {
        // The last byte of a file is padded, with up to seven bits.
        let least = if to == view.end && view.finished {
            8
        } else {
            0
        };
        if to >= self.from + view.rules.framing.bits.max(least) {
            out.events.push(self.event(view, Kind::Idle, to, out));
        }
    }

    /// Whether there was more on the line than the broken frames at either end of a silence.
    pub fn is_noisy(&self, to: u64) -> bool {
        self.edges * 16 > to.saturating_sub(self.from)
    }

    fn event(&self, view: View, kind: Kind, to: u64, out: &Findings) -> Event {
        let doubted = if let After::Words(_) = self.after {
            view.rules.link.lock.suspect_words
        } else {
            0
        };
        let samples: Range<u64> = self.sample..view.bits.sample_at(to).max(self.sample);
        // A change list's long silences are drawn short, so its ticks say how long they were.
        let by_ticks = ((samples.end - samples.start) as f64 / view.bits.nominal) as u64;
        let lasting = Some(to.saturating_sub(self.from))
            .filter(|&bits| by_ticks < bits + bits / 8)
            .unwrap_or(by_ticks);
        Event {
            cause: if self.is_noisy(to) {
                Cause::Noise
            } else {
                Cause::Silence
            },
            length: lasting.div_ceil(view.rules.framing.bits).max(1),
            suspect: -(doubted as i32)..0,
            ..Event::new(kind, samples, out.count)
        }
    }
}
