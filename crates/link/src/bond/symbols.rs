//! Lanes of 8b/10b, whose symbols stand side by side in a row.
//!
//! The code itself says nothing of which symbols go together. Two conventions do: K28.3 on all lanes
//! at once, as in XAUI and Aurora, and K28.0 after a run of commas, as in JESD204B. With neither,
//! a row is the symbols that came nearest in time.

use super::window::{Fault, Step, Window, Yield, nearest};
use crate::code::jesd::{A, F, K, Q, R};
use crate::event::{Cause, Kind};

/// Symbols that are looked at for K28.3, and the marks by which lanes are lined up.
const LOOK_SYMBOLS: usize = 1 << 14;
const LINING_MARKS: usize = 4;
/// The most symbols by which lanes are taken to be apart.
const MOST_SKEW: usize = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum SymbolRows {
    #[default]
    Starting,
    /// The same, on lanes that have had marks.
    Restarting,
    /// Every lane has sent only commas so far.
    InCommas,
    /// Nothing can show whether the lanes stay in step.
    Unmarked,
    /// Each K28.3 must be on every lane.
    Marked,
}

fn marks(window: &Window, lane: usize) -> impl Iterator<Item = usize> {
    window
        .places_of(lane, A)
        .take_while(|&at| at < LOOK_SYMBOLS)
}

/// Whether every lane has K28.3, and not as JESD204B does: each lane when its own data calls for it.
fn has_marks(window: &Window) -> bool {
    let is_jesd = |lane: usize| {
        let follows_start = |at: usize| at > 0 && window.symbol(lane, at - 1) == R;
        window.places_of(lane, F).next().is_some() || window.places_of(lane, Q).any(follows_start)
    };
    let is_marked = |lane: usize| marks(window, lane).nth(1).is_some();
    window.lanes().all(is_marked) && !window.lanes().any(is_jesd)
}

/// Where each lane has the same K28.3, if it has the next few in step too. The first of all may have
/// gone by on some lane, or be damaged.
fn common_mark(window: &Window, least_marks: usize) -> Option<Vec<usize>> {
    let all: Vec<usize> = marks(window, 0).take(2 * LINING_MARKS).collect();
    (0..(all.len() + 1).saturating_sub(least_marks)).find_map(|first| {
        let some = &all[first..all.len().min(first + LINING_MARKS)];
        let own_mark = |lane: usize| {
            // A nearer mark may have come before the window.
            let own = nearest(marks(window, lane), some[0], MOST_SKEW.min(some[0]))?;
            let mut places = some.iter().map(|at| at - some[0] + own);
            let keeps_step = places.all(|at| at >= window.len || window.symbol(lane, at) == A);
            keeps_step.then_some(own)
        };
        window.lanes().map(own_mark).collect()
    })
}

/// One fault for each row that has K28.3 on only some lanes. It is on a lane if only that one differs.
fn check_marks(window: &Window, faults: &mut Vec<Fault>) {
    for lane in window.lanes() {
        for at in window.places_of(lane, A) {
            let is_marked = |lane: &usize| window.symbol(*lane, at) == A;
            let is_first_here = window.lanes().find(is_marked) == Some(lane);
            if !is_first_here || window.lanes().all(|lane| is_marked(&lane)) {
                continue;
            }
            let (marked, unmarked): (Vec<usize>, Vec<usize>) = window.lanes().partition(is_marked);
            let odd_lane = match (&marked[..], &unmarked[..]) {
                ([only], [_, _, ..]) | ([_, _, ..], [only]) => Some(*only),
                _ => None,
            };
            faults.push(Fault {
                lane: odd_lane,
                ..Fault::new(at, Kind::Alignment, Cause::LoneMark)
            });
        }
    }
}

impl SymbolRows {
    pub fn restart(&mut self) {
        *self = match self {
            SymbolRows::Marked | SymbolRows::Restarting => SymbolRows::Restarting,
            _ => SymbolRows::Starting,
        };
    }

    pub fn take(&mut self, window: &Window, out: Yield) -> Step {
        let commas = |lane: usize| window.first_other(lane, 0, u64::MAX, K.into());
        let mut count = window.len;
        match self {
            SymbolRows::Starting | SymbolRows::Restarting => {
                if !window.reaches(LOOK_SYMBOLS) {
                    return Step::Wait;
                }
                let had_marks = *self == SymbolRows::Restarting;
                *self = if had_marks || has_marks(window) {
                    SymbolRows::Marked
                } else if window.lanes().all(|lane| commas(lane) > 0) {
                    SymbolRows::InCommas
                } else {
                    SymbolRows::Unmarked
                };
                let marks = common_mark(window, if had_marks { 1 } else { 2 });
                return Step::to_line_up(&marks.unwrap_or(vec![0; window.groups.len()]));
            }
            SymbolRows::InCommas => {
                let ends: Vec<usize> = window.lanes().map(commas).collect();
                count = ends.iter().copied().min().unwrap_or(0);
                if count == 0 && !window.reaches(MOST_SKEW) {
                    return Step::Wait;
                }
                if count == 0 {
                    *self = SymbolRows::Unmarked;
                    let begins_ilas = |lane: usize| {
                        ends[lane] < window.len.min(MOST_SKEW)
                            && window.symbol(lane, ends[lane]) == R
                    };
                    if window.lanes().all(begins_ilas) {
                        return Step::Skip(ends);
                    }
                    count = window.len;
                }
            }
            SymbolRows::Marked => check_marks(window, out.faults),
            SymbolRows::Unmarked => (),
        }
        if let Some(rows) = out.rows {
            let rows = rows.grow(2 * count * window.groups.len());
            window.simd.weave(&window.groups, rows);
        }
        Step::Rows(count)
    }
}
