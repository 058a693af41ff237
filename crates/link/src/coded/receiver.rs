//! Finding and reading the symbols or blocks of a line code, with the lock rules of IEEE 802.3.

use unserdes_clock::Bits;
use unserdes_simd::{Fields, Plane, Simd};

use super::eight_ten::{SYMBOLS, is_comma};
use super::{DATA_HEADER, FIRST_STATE, scrambling};
use crate::receiver::{Frames, measure_runs, note_glitches};
use crate::{Cause, Code, Event, Findings, Keep, Kind, Link};

/// Good frames in a row that give lock, and the most that are looked back over.
const LOCK_FRAMES: u64 = 64;
const LOOK_BACK_FRAMES: u64 = 256;
const BATCH_FRAMES: u64 = 1 << 14;

#[derive(Clone, Debug)]
pub(crate) struct CodedReceiver {
    simd: Simd,
    code: Code,
    frame_bits: u64,
    word_bytes: usize,
    pub keep: Keep,
    /// The next position to read, or to try. `None` before there are bits.
    next: Option<u64>,
    state: State,
    /// Running disparity, and the last block as it was sent.
    positive: Option<bool>,
    before: u64,
}

#[derive(Clone, Copy, Debug)]
enum State {
    /// Since this position and sample; `lost` if there were words before.
    Hunting {
        from: u64,
        sample: u64,
        lost: bool,
    },
    /// Frames before this position are to be read, good or bad.
    Locked {
        granted: u64,
    },
    Finished,
}

impl CodedReceiver {
    pub fn new(simd: Simd, link: &Link, code: Code, keep: Keep) -> CodedReceiver {
        let (frame_bits, word_bytes) = (link.frame_bits().into(), link.word_bytes());
        CodedReceiver {
            simd,
            code,
            frame_bits,
            word_bytes,
            keep,
            next: None,
            state: State::Finished,
            positive: None,
            before: FIRST_STATE,
        }
    }

    pub fn step(&mut self, bits: &mut Bits, finished: bool, out: &mut Findings) -> bool {
        let Some(next) = self.next else {
            self.state = State::Hunting {
                from: bits.origin,
                sample: bits.anchors.place(0, false),
                lost: false,
            };
            self.next = (bits.end > bits.first || finished).then_some(bits.first);
            return self.next.is_some();
        };
        let more = match self.state {
            State::Hunting { from, sample, lost } => {
                self.hunt(bits, next, (from, sample, lost), finished, out)
            }
            State::Locked { granted } => self.follow(bits, next, granted, finished, out),
            State::Finished => false,
        };
        let back = if let State::Locked { .. } = self.state {
            0
        } else {
            LOOK_BACK_FRAMES
        };
        let needed = self
            .next
            .unwrap_or(0)
            .saturating_sub(back * self.frame_bits);
        bits.glitches.drain(
            ..bits
                .glitches
                .iter()
                .take_while(|glitch| glitch.bit < needed)
                .count(),
        );
        if !more {
            bits.forget_before(needed.saturating_sub((LOOK_BACK_FRAMES + 2) * self.frame_bits));
        }
        more
    }

    #[inline]
    fn is_good(&self, plane: &Plane, at: u64) -> bool {
        match self.code {
            Code::Nrz => true,
            Code::EightTen => SYMBOLS[plane.field(at, 10) as usize].is_valid(),
            Code::SixtyFourSixtySix => plane.field(at, 2).count_ones() == 1,
        }
    }

    /// `None` unless `count` frames from `at` are all good; then how many hold commas.
    fn run_at(&self, plane: &Plane, at: u64, count: u64) -> Option<usize> {
        let mut frames = (0..count).map(|frame| at + frame * self.frame_bits);
        if self.code != Code::EightTen {
            return frames.all(|at| self.is_good(plane, at)).then_some(0);
        }
        let mut positive = None;
        let mut symbols = frames.map(|at| SYMBOLS[plane.field(at, 10) as usize]);
        symbols.try_fold(0, |commas, symbol| {
            symbol
                .check(&mut positive)
                .then_some(commas + usize::from(is_comma(symbol.word)))
        })
    }

    /// The one alignment from `at` on that fits, or the one with commas. A repeating pattern may fit several.
    fn alignment(&self, plane: &Plane, at: u64, count: u64) -> Option<u64> {
        self.run_at(plane, at, count)?;
        if self.code == Code::Nrz {
            return Some(at);
        }
        let fitting: Vec<(usize, u64)> = (at..at + self.frame_bits)
            .filter_map(|at| Some((self.run_at(plane, at, count)?, at)))
            .collect();
        fitting
            .iter()
            .max()
            .filter(|(commas, _)| *commas > 0 || fitting.len() == 1)
            .map(|(_, at)| *at)
    }

    fn hunt(
        &mut self,
        bits: &Bits,
        mut at: u64,
        (from, sample, lost): (u64, u64, bool),
        finished: bool,
        out: &mut Findings,
    ) -> bool {
        let (plane, size) = (bits.reference(), self.frame_bits);
        let needed = if self.code == Code::Nrz {
            1
        } else {
            LOCK_FRAMES + 1
        } * size;
        let mut found = None;
        while found.is_none() && at + needed <= bits.end {
            found = self
                .alignment(plane, at, LOCK_FRAMES)
                .map(|run| self.look_back(plane, run, from.max(bits.first)));
            at += 1;
        }
        // A capture too short to lock to is taken if it is whole frames from its first bit, as `encode` writes.
        let whole = (bits.end - from) / size;
        if found.is_none()
            && finished
            && !lost
            && from == bits.first
            && (1..=LOCK_FRAMES).contains(&whole)
            && (bits.end - from) % size < 8
        {
            found = self.run_at(plane, from, whole).map(|_| from);
        }
        self.next = Some(found.unwrap_or(at));
        let Some(to) = found.or(finished.then_some(bits.end)) else {
            return false;
        };
        let (end, is_loss) = (bits.sample_at(to).max(sample), lost && found.is_some());
        if is_loss || to >= from + size.max(8) {
            let gap = Event::new(
                if is_loss { Kind::LockLoss } else { Kind::Idle },
                sample..end,
                out.count,
            );
            out.events.push(Event {
                cause: Cause::Noise,
                length: (to - from).div_ceil(size).max(1),
                suspect: if lost { -4 } else { 0 }..0,
                ..gap
            });
        }
        self.state = found.map_or(State::Finished, |first| State::Locked { granted: first });
        if found.is_some() {
            let (clean, has_before) = (!lost && to < from + size, to >= bits.first + 58);
            (self.positive, self.before) = (
                None,
                if has_before {
                    plane.field(to - 58, 58) << 6
                } else {
                    FIRST_STATE
                },
            );
            let doubted = !clean || (self.code == Code::SixtyFourSixtySix && !has_before);
            out.events.push(Event {
                suspect: 0..i32::from(doubted),
                ..Event::new(Kind::Lock, end..end, out.count)
            });
            out.begin_run(end, bits.nominal * size as f64, clean);
        }
        found.is_some()
    }

    /// The first frame of the run that holds position `from`. A bad frame is crossed if many good ones precede it.
    fn look_back(&self, plane: &Plane, from: u64, floor: u64) -> u64 {
        let (mut first, mut streak, mut bad) = (from, 0, 0);
        for at in (1..=LOOK_BACK_FRAMES.min((from - floor) / self.frame_bits))
            .map(|back| from - back * self.frame_bits)
        {
            (streak, bad) = if self.is_good(plane, at) {
                (streak + 1, bad)
            } else {
                (0, bad + 1)
            };
            let begins_capture = at < floor + self.frame_bits && bad == 1 && streak > 2;
            if bad == 0 || (bad <= 2 && streak >= 20) || begins_capture {
                (first, bad) = (at, 0);
            }
        }
        first
    }

    /// After the bad frame at `from`: `Ok` with how far lock surely holds, if it does, or `Err` to wait for more.
    fn holds_to(
        &self,
        plane: &Plane,
        from: u64,
        end: u64,
        finished: bool,
    ) -> Result<Option<u64>, ()> {
        // For 8b/10b four good symbols forgive a bad one and four bad lose lock; for 64b/66b, 16 bad in 64 do.
        let (forgiving, limit) = if self.code == Code::EightTen {
            (4, 4)
        } else {
            (u64::MAX, 16)
        };
        let (mut bad, mut streak, count) =
            (0u64, 0, ((end - from) / self.frame_bits).min(LOCK_FRAMES));
        for frame in 0..count {
            (bad, streak) = if self.is_good(plane, from + frame * self.frame_bits) {
                (bad, streak + 1)
            } else {
                (bad + 1, 0)
            };
            bad = bad.saturating_sub(u64::from(streak > 0 && streak % forgiving == 0));
            if bad >= limit {
                return Ok(None);
            } else if streak >= 24 {
                return Ok(Some(from + (frame + 1) * self.frame_bits));
            }
        }
        let holds = if count == LOCK_FRAMES {
            true
        } else {
            finished
                .then_some(bad * 4 <= count + 3 && count > 1)
                .ok_or(())?
        };
        Ok(holds.then_some(from + count * self.frame_bits))
    }

    fn follow(
        &mut self,
        bits: &Bits,
        next: u64,
        mut granted: u64,
        finished: bool,
        out: &mut Findings,
    ) -> bool {
        let (plane, size) = (bits.reference(), self.frame_bits);
        let limit = next + ((bits.end - next) / size).min(BATCH_FRAMES) * size;
        let mut lost = false;
        while granted < limit && !lost {
            if self.code == Code::Nrz {
                granted = limit;
            } else if self.is_good(plane, granted) {
                granted += size;
            } else {
                let Ok(holds_to) = self.holds_to(plane, granted, bits.end, finished) else {
                    break;
                };
                (granted, lost) = (holds_to.unwrap_or(granted), holds_to.is_none());
            }
        }
        let frames = Frames {
            at: next,
            count: (granted.min(limit) - next) / size,
            bits: size,
            word: out.count,
        };
        if frames.count > 0 {
            self.read(bits, frames, out);
        }
        let next = frames.range().end;
        let ended = lost || (finished && next + size > bits.end);
        self.state = if ended {
            State::Hunting {
                from: next,
                sample: bits.sample_at(next),
                lost: true,
            }
        } else {
            State::Locked { granted }
        };
        self.next = Some(next);
        ended || frames.count > 0
    }

    fn read(&mut self, bits: &Bits, frames: Frames, out: &mut Findings) {
        let (plane, first_event) = (bits.reference(), out.events.len());
        let words = out.words.grow(if self.keep >= Keep::Words {
            frames.count as usize * self.word_bytes
        } else {
            0
        });
        if self.code == Code::Nrz {
            self.simd.unpack(
                plane.bytes_from(frames.at),
                Fields::at(frames.at, frames.bits as u32, frames.bits as u32),
                self.word_bytes,
                words,
            );
            self.simd.walk(
                plane,
                frames.at,
                frames.bits as u32,
                frames.count,
                &mut out.lanes[0].walk,
            );
        } else {
            let (mut words, symbols) = (words.chunks_exact_mut(self.word_bytes), &*SYMBOLS);
            for (index, at) in (0..frames.count).map(|index| (index, frames.position(index))) {
                let (word, ones, fault) = if self.code == Code::EightTen {
                    let (sent, symbol) =
                        (plane.field(at, 10), symbols[plane.field(at, 10) as usize]);
                    out.controls += u64::from(is_comma(symbol.word));
                    let cause = if symbol.is_valid() {
                        Cause::WrongDisparity
                    } else {
                        Cause::Unstated
                    };
                    (
                        symbol.word.into(),
                        sent.count_ones(),
                        (!symbol.check(&mut self.positive)).then_some(cause),
                    )
                } else {
                    let (header, sent) = (plane.field(at, 2), plane.window(at + 2));
                    out.controls += u64::from(header == DATA_HEADER ^ 0b11);
                    let word = sent ^ scrambling(sent, std::mem::replace(&mut self.before, sent));
                    (
                        word,
                        header.count_ones() + sent.count_ones(),
                        (header.count_ones() != 1).then_some(Cause::Unstated),
                    )
                };
                words
                    .next()
                    .into_iter()
                    .for_each(|out| out.copy_from_slice(&word.to_le_bytes()[..out.len()]));
                out.lanes[0]
                    .walk
                    .step(2 * i64::from(ones) - frames.bits as i64);
                if let Some(cause) = fault {
                    let samples = bits.sample_at(at)..bits.sample_at(at + frames.bits);
                    out.events.push(Event {
                        cause,
                        suspect: 0..1,
                        ..Event::new(Kind::Code, samples, frames.word + index)
                    });
                }
            }
        }
        let known = out.lanes[0].runs.longest;
        out.lanes[0].runs.extend(measure_runs(
            self.simd,
            plane,
            frames.range(),
            known..u64::MAX,
        ));
        note_glitches(bits, 1, frames, &mut out.events);
        out.events[first_event..]
            .sort_by_key(|event| (event.word, event.samples.start, event.kind));
        out.add_frames(bits, frames.at, frames.count, frames.bits, self.keep);
    }
}
