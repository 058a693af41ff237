//! A stretch that gives no words, and what to call it once its end is known.

use super::hidden_slip::LastWords;
use super::view::{PADDING_BITS, View};
use crate::event::{Cause, Event, Gap, Kind};
use crate::findings::{Findings, RateChange};

/// The most frames that a loss of lock may span and still keep its words, and the most of them bad.
const BRIDGE_FRAMES: u64 = 40;
const BRIDGE_BAD_FRAMES: u64 = 8;
/// After a slip, frames may fit the old alignment by chance, so the new may begin this much
/// earlier.
pub(super) const OVERLAP_FRAMES: u64 = 4;
/// An outage of no more frames than this may be the end of a hidden slip.
const SLIP_FRAMES: u64 = 8;
/// A line with an edge in every so many bits is not silent.
const BITS_PER_NOISY_EDGE: u64 = 16;
/// A capture may begin or end with this many word periods that are not frames, whatever they are.
pub const HARMLESS_GAP_FRAMES: u64 = 32;

#[derive(Clone, Debug)]
pub(super) struct Outage {
    /// Its first position.
    pub from: u64,
    pub sample: u64,
    pub after: After,
    /// Edges in it, as far as they have been counted.
    pub edges: u64,
    /// Whether the rate has changed within it, and with that the positions.
    pub has_new_rate: bool,
    /// Blank unless it begins with a loss of lock.
    pub last_words: LastWords,
}

/// What came before an outage.
#[derive(Clone, Debug)]
pub(super) enum After {
    /// The start of the capture.
    Start,
    /// Frames that could not be aligned.
    Unresolved,
    /// Words, and then these bad frames, by which the chip lost lock.
    Words(Vec<Event>),
    /// Deskew words; `locked` if there were data words just before them.
    Deskew { locked: bool },
}

/// Where the signal comes back.
#[derive(Clone, Copy)]
pub(super) struct Return {
    pub at: u64,
    /// The sample by which framing is certain.
    pub settled: u64,
    /// Whether a frame surely begins at `at`, so that a slip can be measured.
    pub is_aligned: bool,
}

impl Outage {
    pub fn new(view: View, from: u64, after: After) -> Outage {
        let sample = match after {
            After::Start => view.bits.anchors.place(0, false),
            _ => view.bits.sample_at(from),
        };
        Outage {
            from,
            sample,
            after,
            edges: 0,
            has_new_rate: false,
            last_words: LastWords::default(),
        }
    }

    /// The same outage among the bits of a new rate, which `view` has from their first.
    pub fn at_new_rate(self, view: View) -> Outage {
        Outage {
            from: view.bits.first,
            edges: 0,
            has_new_rate: true,
            ..self
        }
    }

    pub fn is_at_start(&self) -> bool {
        matches!(self.after, After::Start)
    }

    pub fn follows_words(&self) -> bool {
        matches!(self.after, After::Words(_))
    }

    /// The earliest position at which a run of frames that holds position `run` may begin.
    pub fn floor(&self, view: View, run: u64) -> u64 {
        let bits = view.frame_bits;
        let has_slipped = !run.abs_diff(self.from).is_multiple_of(bits);
        let overlap = match self.after {
            After::Words(_) if has_slipped => OVERLAP_FRAMES * bits,
            After::Deskew { .. } => bits - 1,
            _ => 0,
        };
        self.from.saturating_sub(overlap)
    }

    /// Whether this is only the change to or from deskew words, whose alignment is their own.
    pub fn is_brief(&self, view: View, to: u64) -> bool {
        to < self.from + 2 * view.frame_bits && !self.has_new_rate
    }

    /// Whether the frames up to position `to` are damaged ones that should keep their places.
    pub fn can_bridge(&self, view: View, to: u64) -> bool {
        let length = to.saturating_sub(self.from);
        let frames = length / view.frame_bits;
        if !self.follows_words()
            || self.has_new_rate
            || !length.is_multiple_of(view.frame_bits)
            || frames > BRIDGE_FRAMES
        {
            return false;
        }
        let bad = view
            .frames(self.from..to)
            .filter(|&at| !view.fits(at))
            .count() as u64;
        let is_mostly_good = frames <= BRIDGE_BAD_FRAMES || frames >= 3 * bad;
        (1..=BRIDGE_BAD_FRAMES).contains(&bad) && is_mostly_good && !view.has_silence(self.from..to)
    }

    /// Reports an outage whose words keep their places. Their own events come when they are read.
    pub fn bridge(self, view: View, to: u64, settled: u64, out: &mut Findings) {
        let loss = self.event(view, Kind::LockLoss, to, out.count);
        out.events.push(Event {
            cause: Cause::Bridged,
            samples: self.sample..settled,
            suspect: loss.suspect.start..loss.length as i32,
            ..loss
        });
    }

    /// Reports an outage from which the signal comes back.
    pub fn close(self, view: View, back: Return, out: &mut Findings) {
        if self.has_new_rate {
            out.rate_changes.push(RateChange {
                words: out.count,
                word_samples: out.samples,
                sample: view.bits.sample_at(back.at),
            });
        }
        if let After::Start | After::Unresolved = self.after {
            return self.note(view, back.at, out);
        }
        let mut loss = self.event(view, Kind::LockLoss, back.at, out.count);
        loss.samples.end = back.settled.max(self.sample);
        if self.has_new_rate {
            loss.cause = Cause::NewRate(self.gap(view, back.at));
        } else if let Some(slip) = self.slip(view, back.at) {
            loss.cause = if back.is_aligned {
                Cause::Slip(slip)
            } else {
                Cause::Noise
            };
        }
        out.events.push(loss);
        if let After::Words(bad_frames) = self.after {
            // They gave no words, so they stand at the next one and cast no doubt on it.
            let word = out.count;
            out.events.extend(bad_frames.into_iter().map(|frame| Event {
                word,
                suspect: 0..0,
                ..frame
            }));
        }
    }

    /// Reports an outage that lasts until the capture ends.
    pub fn end_capture(self, view: View, out: &mut Findings) {
        let loss = self.event(view, Kind::LockLoss, view.end, out.count);
        if self.is_at_start() || loss.length <= HARMLESS_GAP_FRAMES {
            return self.note(view, view.end, out);
        }
        out.events.push(Event {
            cause: Cause::Ended(self.gap(view, view.end)),
            ..loss
        });
    }

    /// Reports an outage that is no loss of lock, if it could have held a word.
    fn note(self, view: View, to: u64, out: &mut Findings) {
        let padding = if to == view.end && view.finished {
            PADDING_BITS
        } else {
            0
        };
        if to < self.from + view.frame_bits.max(padding) {
            return;
        }
        let mut event = self.event(view, Kind::Idle, to, out.count);
        if self.gap(view, to) == Gap::Data && event.length > HARMLESS_GAP_FRAMES {
            event.kind = Kind::Undecoded;
        }
        out.events.push(event);
    }

    /// The bits by which frames that go on at once, at position `to`, are late or early.
    fn slip(&self, view: View, to: u64) -> Option<i32> {
        let bits = view.frame_bits as i64;
        let late = to as i64 - self.from as i64;
        let slip = (late + bits / 2).rem_euclid(bits) - bits / 2;
        (late < 2 * bits && slip != 0).then_some(slip as i32)
    }

    /// What the line did up to position `to`.
    fn gap(&self, view: View, to: u64) -> Gap {
        let is_quiet = self.edges * BITS_PER_NOISY_EDGE <= to.saturating_sub(self.from);
        // A clock that does not frame the words is steady whatever the data does.
        let is_data = match view.rules.longest_clock_run {
            Some(_) if view.rules.framing_lane().is_some() => !is_quiet,
            _ => view.bits.was_steady_before(to),
        };
        if is_data {
            Gap::Data
        } else if is_quiet {
            Gap::Silence
        } else {
            Gap::Noise
        }
    }

    fn event(&self, view: View, kind: Kind, to: u64, word: u64) -> Event {
        let samples = self.sample..view.bits.sample_at(to).max(self.sample);
        let mut bits = to.saturating_sub(self.from);
        let cause = match self.gap(view, to) {
            Gap::Silence => Cause::Silence,
            Gap::Noise | Gap::Data => Cause::Noise,
        };
        // A change list's long silences are drawn short, so its ticks say how long they were.
        let by_ticks = ((samples.end - samples.start) as f64 / view.bits.nominal) as u64;
        if by_ticks >= bits + bits / 8 {
            bits = by_ticks;
        }
        let length = bits.div_ceil(view.frame_bits).max(1);
        let mut doubted = 0;
        if self.follows_words() {
            doubted = u64::from(view.rules.link.lock.suspect_words);
        }
        if length <= SLIP_FRAMES && !self.has_new_rate && !view.has_silence(self.from..to) {
            doubted = doubted.max(self.last_words.doubted);
        }
        Event {
            cause,
            length,
            suspect: -(doubted as i32)..0,
            ..Event::new(kind, samples, word)
        }
    }
}
