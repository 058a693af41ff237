//! Checks on running disparity (RD), the count of ones less zeros so far.
//!
//! A capture does not show where RD started, so each check keeps the range in which it may now be.
//! Frames move and narrow the range. When it is empty there is a fault, and it starts again as wide
//! as it can be, so that one fault is one event.
//!
//! Thousands of frames are summarized at once, as how far they move RD and where it must start for
//! them to keep the rule. Only a batch that fails is split, down to the frame at fault.

use unserdes_simd::{Fields, Plane, PlaneView, Simd, Walk};

use crate::event::{Cause, Event, Kind};
use crate::model::{Link, Slot};
use crate::receiver::frames::Frames;
use crate::receiver::view::View;

/// Frames checked at a time. A fault sends them to be checked again in this many parts.
const BATCH: u64 = 4096;
const PARTS: u64 = 8;
/// The DS90CR485's rule is for frames of this many bits, and keeps RD within this span.
const EXACT_FRAME_BITS: u32 = 7;
const EXACT_SPAN: Span = Span { least: -6, most: 7 };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Span {
    least: i64,
    most: i64,
}

impl Span {
    /// `None` if the two have nothing in common.
    fn within(self, other: Span) -> Option<Span> {
        let both = Span {
            least: self.least.max(other.least),
            most: self.most.min(other.most),
        };
        (both.least <= both.most).then_some(both)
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

/// What some frames do to RD, and where it must start for them to keep the rule.
struct Summary {
    walk: Walk,
    start: Span,
}

impl Rule {
    fn widest(self) -> Span {
        match self {
            Rule::Exact { .. } => EXACT_SPAN,
            Rule::Window(width) => Span {
                least: 0,
                most: width.into(),
            },
        }
    }

    /// `None` if the frames break the rule wherever RD starts.
    fn summarize(self, scan: &mut Scan, frames: Frames) -> Option<Summary> {
        let widest = self.widest();
        let Summary { walk, start } = match self {
            Rule::Window(_) => Summary {
                walk: scan
                    .simd
                    .follow(scan.plane, frames.at, frames.bits as u32, frames.count),
                start: widest,
            },
            Rule::Exact { flag } if frames.count == 1 => {
                summarize_exact_frame(scan.plane.field(frames.at, EXACT_FRAME_BITS) as u8, flag)
            }
            Rule::Exact { flag } => {
                // Whole vectors are quicker than a ragged end, and a plane has room to spare.
                let bytes = &mut scan.room[..frames.count.next_multiple_of(64) as usize];
                let fields = Fields::at(frames.at, EXACT_FRAME_BITS, EXACT_FRAME_BITS);
                scan.simd
                    .unpack(scan.plane.bytes_from(frames.at), fields, 1, bytes);
                let lane = scan
                    .simd
                    .check_balance(&bytes[..frames.count as usize], flag)?;
                Summary {
                    walk: lane.walk,
                    start: Span {
                        least: lane.least_start,
                        most: lane.greatest_start,
                    },
                }
            }
        };
        let stays_inside = Span {
            least: widest.least - walk.min,
            most: widest.most - walk.max,
        };
        Some(Summary {
            walk,
            start: start.within(stays_inside)?,
        })
    }
}

/// Each frame moves RD toward zero, or away from zero itself if it is inverted.
fn summarize_exact_frame(frame: u8, flag: u8) -> Summary {
    let mut walk = Walk::default();
    walk.step(exact_disparity(frame));
    let nearest_to_zero = i64::from(frame & flag == 0);
    let start = if walk.end > 0 {
        Span {
            most: -nearest_to_zero,
            ..EXACT_SPAN
        }
    } else {
        Span {
            least: nearest_to_zero,
            ..EXACT_SPAN
        }
    };
    Summary { walk, start }
}

fn exact_disparity(frame: u8) -> i64 {
    2 * i64::from(frame.count_ones()) - i64::from(EXACT_FRAME_BITS)
}

/// One rule on one lane.
#[derive(Clone, Debug)]
pub(super) struct DisparityCheck {
    pub lane: usize,
    rule: Rule,
    now: Span,
    /// How far RD has moved since this was detached, up to the first reset.
    moved: i64,
    /// Where RD could be just before that reset.
    before_reset: Option<Span>,
}

/// One pass over some frames.
struct Scan<'a> {
    simd: Simd,
    plane: PlaneView<'a>,
    room: [u8; BATCH as usize],
    walk: Walk,
    fault: &'a mut dyn FnMut(Frames),
}

impl DisparityCheck {
    pub fn all_for(link: &Link, lane: usize) -> impl Iterator<Item = DisparityCheck> + use<> {
        let exact = exact_flag(link, lane).map(|flag| Rule::Exact { flag });
        let rules = exact
            .into_iter()
            .chain(link.balance.max_disparity.map(Rule::Window));
        rules.map(move |rule| DisparityCheck {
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
        self.now = self.rule.widest();
        self.moved = 0;
        self.before_reset = None;
    }

    /// Narrows this by what `earlier` knew where this was detached. False if that shows a fault
    /// that was not seen here.
    pub fn follow(&mut self, earlier: &DisparityCheck) -> bool {
        let own = self.before_reset.unwrap_or(self.now);
        let Some(narrowed) = earlier.now.moved(self.moved).within(own) else {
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
        // A drift says nothing about the word at which it goes too far.
        let suspect = 0..i32::from(cause == Cause::BalanceRule);
        let lane = Some(self.lane as u8);
        self.scan(
            view.rules.simd,
            view.lane(self.lane),
            frames,
            &mut |frame| {
                let event = view.fault(Kind::DcBalance, cause, frame.at, frame.word);
                events.push(Event {
                    lane,
                    suspect: suspect.clone(),
                    ..event
                });
            },
        )
    }

    fn scan(
        &mut self,
        simd: Simd,
        plane: PlaneView,
        frames: Frames,
        fault: &mut dyn FnMut(Frames),
    ) -> Walk {
        let mut scan = Scan {
            simd,
            plane,
            room: [0; BATCH as usize],
            walk: Walk::default(),
            fault,
        };
        self.scan_in_parts(&mut scan, frames, BATCH);
        scan.walk
    }

    fn scan_in_parts(&mut self, scan: &mut Scan, frames: Frames, size: u64) {
        for first in (0..frames.count).step_by(size as usize) {
            let part = frames.part(first..frames.count.min(first + size));
            if let Some(Summary { walk, start }) = self.rule.summarize(scan, part)
                && let Some(start) = start.within(self.now)
            {
                self.now = start.moved(walk.end);
                if self.before_reset.is_none() {
                    self.moved += walk.end;
                }
                scan.walk.extend(walk);
            } else if part.count > 1 {
                let smaller = if size > PARTS * PARTS {
                    size / PARTS
                } else {
                    1
                };
                self.scan_in_parts(scan, part, smaller);
            } else {
                scan.walk.step(scan.plane.disparity(part.range()));
                (scan.fault)(part);
                self.reset();
            }
        }
    }
}

/// The slot of a lane's invert flag, if the link has the DS90CR485's rule.
fn exact_flag(link: &Link, lane: usize) -> Option<u8> {
    link.balance
        .exact
        .then(|| link.mask_of(lane, Slot::Invert) as u8)
}

/// The most equal bits in a row on a lane that keeps the DS90CR485's rule, if the link has that.
///
/// For each value of RD it finds the longest run that a frame can leave open there, by trying
/// every frame that the rule allows after every value.
pub(super) fn longest_balanced_run(link: &Link, lane: usize) -> Option<u64> {
    /// No run lasts through more frames than these.
    const ROUNDS: usize = 4;
    const ALL_HIGH: u8 = 0x7f;
    let flag = exact_flag(link, lane)?;
    let index = |disparity: i64| (disparity - EXACT_SPAN.least) as usize;
    let mut longest = 0;
    for level in [0, ALL_HIGH] {
        let mut open_at = vec![0; index(EXACT_SPAN.most) + 1];
        for before in (0..ROUNDS).flat_map(|_| EXACT_SPAN.least..=EXACT_SPAN.most) {
            for frame in 0..=ALL_HIGH {
                let Summary { walk, start } = summarize_exact_frame(frame, flag);
                if !(start.least..=start.most).contains(&before) {
                    continue;
                }
                let others = frame ^ level;
                let joined = open_at[index(before)] + others.trailing_zeros().min(EXACT_FRAME_BITS);
                longest = longest.max(joined);
                let left_open = if others == 0 {
                    joined
                } else {
                    others.leading_zeros() - 1
                };
                if let Some(open) = open_at.get_mut(index(before + walk.end)) {
                    *open = left_open.max(*open);
                }
            }
        }
    }
    Some(longest.into())
}

/// How often `count` frames from position `at` break the balance rules of one of a link's lanes.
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
    for mut check in DisparityCheck::all_for(link, lane) {
        check.scan(simd, plane.view(), frames, &mut |_| breaches += 1);
    }
    breaches
}

/// How many of them have a slot high that the lane does not use.
pub fn count_unused(link: &Link, lane: usize, plane: &Plane, at: u64, count: u64) -> u64 {
    let unused = link.mask_of(lane, Slot::Unused);
    let positions = (0..count).map(|frame| at + frame * u64::from(link.frame_bits()));
    positions
        .filter(|&at| plane.window(at) & unused != 0)
        .count() as u64
}
