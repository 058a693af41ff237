//! Checks on running disparity (RD).
//!
//! A capture does not show where RD started, so each check keeps the range in which it may now be.
//! Frames move and narrow the range. When it is empty there is a fault, and it starts again as wide as
//! it can be, so that one fault is one event.

use unserdes_simd::{Fields, Plane, Simd, Walk};

use super::reader::Frames;
use super::view::View;
use crate::{Cause, Event, Kind, Link, Slot};

/// Frames checked at a time. A fault sends them to be checked again in parts.
const TILE: u64 = 4096;
const PARTS: u64 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Span {
    least: i64,
    most: i64,
}

impl Span {
    fn within(self, other: Span) -> Option<Span> {
        Some(Span {
            least: self.least.max(other.least),
            most: self.most.min(other.most),
        })
        .filter(|span| span.least <= span.most)
    }

    fn moved(self, by: i64) -> Span {
        Span {
            least: self.least + by,
            most: self.most + by,
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Rule {
    /// The DS90CR485's; `flag` is the slot that says a frame is inverted.
    Exact { flag: u8 },
    /// RD stays in a window this wide.
    Window(u32),
}

impl Rule {
    fn widest(self) -> Span {
        match self {
            Rule::Exact { .. } => Span { least: -6, most: 7 },
            Rule::Window(width) => Span {
                least: 0,
                most: width.into(),
            },
        }
    }

    /// What some frames do to RD, and where it must start for them to keep the rule.
    fn summarize(
        self,
        simd: Simd,
        plane: &Plane,
        frames: Frames,
        room: &mut [u8],
    ) -> Option<(Walk, Span)> {
        let mut walk = Walk::default();
        let mut start = self.widest();
        match self {
            Rule::Window(_) => {
                walk = simd.follow(plane, frames.at, frames.bits as u32, frames.count)
            }
            Rule::Exact { flag } if frames.count == 1 => {
                let frame = plane.field(frames.at, 7) as u8;
                let strict = i64::from(frame & flag == 0);
                walk.step(2 * i64::from(frame.count_ones()) - 7);
                start = if walk.end > 0 {
                    Span {
                        most: -strict,
                        ..start
                    }
                } else {
                    Span {
                        least: strict,
                        ..start
                    }
                };
            }
            Rule::Exact { flag } => {
                // Whole vectors are quicker than a ragged end, and a plane has room to spare.
                let bytes = &mut room[..frames.count.next_multiple_of(64) as usize];
                simd.unpack(
                    plane.bytes_from(frames.at),
                    Fields::at(frames.at, 7, 7),
                    1,
                    bytes,
                );
                let summary = simd.check_balance(&bytes[..frames.count as usize], flag)?;
                (walk, start) = (
                    summary.walk,
                    Span {
                        least: summary.least_start,
                        most: summary.greatest_start,
                    },
                );
            }
        }
        let widest = self.widest();
        Some((
            walk,
            start.within(Span {
                least: widest.least - walk.min,
                most: widest.most - walk.max,
            })?,
        ))
    }
}

/// One rule on one lane.
#[derive(Clone, Debug)]
pub(super) struct Bound {
    pub lane: usize,
    rule: Rule,
    now: Span,
    /// How far RD has moved since this was detached, up to the first reset.
    moved: i64,
    /// Where RD could be just before that reset.
    before_reset: Option<Span>,
}

impl Bound {
    pub fn all_for(link: &Link, lane: usize) -> impl Iterator<Item = Bound> + use<> {
        let exact = link.balance.exact.then(|| Rule::Exact {
            flag: link.mask_of(lane, Slot::Invert) as u8,
        });
        let rules = exact
            .into_iter()
            .chain(link.balance.max_disparity.map(Rule::Window));
        rules.map(move |rule| Bound {
            lane,
            rule,
            now: rule.widest(),
            moved: 0,
            before_reset: None,
        })
    }

    pub fn reset(&mut self) {
        self.before_reset.get_or_insert(self.now);
        self.now = self.rule.widest();
    }

    pub fn detach(&mut self) {
        (self.now, self.moved, self.before_reset) = (self.rule.widest(), 0, None);
    }

    /// Narrows this by what `earlier` knew where this was detached. False if that shows a fault not seen here.
    pub fn follow(&mut self, earlier: &Bound) -> bool {
        let Some(narrowed) = earlier
            .now
            .moved(self.moved)
            .within(self.before_reset.unwrap_or(self.now))
        else {
            return false;
        };
        if self.before_reset.is_none() {
            self.now = narrowed;
        }
        true
    }

    /// Checks the frames, and returns what they do to RD.
    pub fn check(&mut self, view: View, frames: Frames, events: &mut Vec<Event>) -> Walk {
        let cause = match self.rule {
            Rule::Exact { .. } => Cause::BalanceRule,
            Rule::Window(width) => Cause::Disparity(width),
        };
        let lane = Some(self.lane as u8);
        self.scan(
            view.rules.simd,
            &view.bits.planes[self.lane],
            frames,
            &mut |frame| {
                let event = view.fault(Kind::DcBalance, cause, frame.at, frame.word);
                // A drift says nothing about the word at which it goes too far.
                events.push(Event {
                    lane,
                    suspect: 0..i32::from(cause == Cause::BalanceRule),
                    ..event
                });
            },
        )
    }

    fn scan(
        &mut self,
        simd: Simd,
        plane: &Plane,
        frames: Frames,
        fault: &mut dyn FnMut(Frames),
    ) -> Walk {
        let mut scan = Scan {
            simd,
            plane,
            room: [0; TILE as usize],
            walk: Walk::default(),
            fault,
        };
        self.in_parts(&mut scan, frames, TILE);
        scan.walk
    }

    fn in_parts(&mut self, scan: &mut Scan, frames: Frames, size: u64) {
        for first in (0..frames.count).step_by(size as usize) {
            let part = frames.part(first..frames.count.min(first + size));
            let summary = self
                .rule
                .summarize(scan.simd, scan.plane, part, &mut scan.room);
            if let Some((walk, start)) =
                summary.and_then(|(walk, start)| Some((walk, start.within(self.now)?)))
            {
                self.now = start.moved(walk.end);
                self.moved += if self.before_reset.is_none() {
                    walk.end
                } else {
                    0
                };
                scan.walk.extend(walk);
            } else if part.count > 1 {
                self.in_parts(
                    scan,
                    part,
                    if size > PARTS * PARTS {
                        size / PARTS
                    } else {
                        1
                    },
                );
            } else {
                scan.walk.step(
                    2 * i64::from(scan.plane.field(part.at, part.bits as u32).count_ones())
                        - part.bits as i64,
                );
                (scan.fault)(part);
                self.reset();
            }
        }
    }
}

struct Scan<'a> {
    simd: Simd,
    plane: &'a Plane,
    room: [u8; TILE as usize],
    walk: Walk,
    fault: &'a mut dyn FnMut(Frames),
}

/// The most equal bits in a row on a lane that keeps the DS90CR485's rule, if the link has that rule.
pub(super) fn longest_balanced_run(link: &Link, lane: usize) -> Option<u64> {
    let flag = link
        .balance
        .exact
        .then(|| link.mask_of(lane, Slot::Invert) as u8)?;
    let mut longest = 0;
    for level in [0, 0x7f] {
        // For each RD from -6 to 7, the longest run that a frame can leave open there.
        let mut open = [0; 14];
        // No run lasts through more frames than these.
        for (before, frame) in (0..4)
            .flat_map(|_| -6..=7)
            .flat_map(|before| (0..128u8).map(move |frame| (before, frame)))
        {
            let disparity = 2 * frame.count_ones() as i32 - 7;
            if before * disparity < 0 || (before == 0 && frame & flag != 0) {
                let others = frame ^ level;
                let joined = open[(before + 6) as usize] + (others | 0x80).trailing_zeros();
                let left_open = if others == 0 {
                    joined
                } else {
                    others.leading_zeros() - 1
                };
                longest = longest.max(joined);
                open.get_mut((before + disparity + 6) as usize)
                    .into_iter()
                    .for_each(|open| *open = left_open.max(*open));
            }
        }
    }
    Some(longest.into())
}

/// How often `count` frames of a plane, from position `at`, break the balance rules of one of a link's lanes.
pub fn count_breaches(
    simd: Simd,
    link: &Link,
    lane: usize,
    plane: &Plane,
    at: u64,
    count: u64,
) -> u64 {
    let frames = Frames {
        at,
        count,
        bits: link.frame_bits().into(),
        word: 0,
    };
    let mut breaches = 0;
    for mut bound in Bound::all_for(link, lane) {
        bound.scan(simd, plane, frames, &mut |_| breaches += 1);
    }
    breaches
}

/// How many of them have a slot high that the lane does not use.
pub fn count_unused(link: &Link, lane: usize, plane: &Plane, at: u64, count: u64) -> u64 {
    let (unused, bits) = (
        link.mask_of(lane, Slot::Unused),
        u64::from(link.frame_bits()),
    );
    (0..count)
        .filter(|frame| plane.window(at + frame * bits) & unused != 0)
        .count() as u64
}
