//! What a protocol is shown of the groups' words, and what it may answer.

use std::ops::Range;

use unserdes_simd::{Buffer, Simd, StoredSymbol, WordSlice};

use crate::event::{Cause, Kind};
use crate::model::Ilas;

/// Equally many words of each group, in step.
pub(super) struct Window<'a> {
    pub simd: Simd,
    pub groups: Vec<WordSlice<'a>>,
    pub len: usize,
    /// Whether no more will follow on from these.
    pub is_last: bool,
}

impl<'a> Window<'a> {
    /// Those of a group that is one lane of a line code.
    pub fn symbols(&self, lane: usize) -> &'a [StoredSymbol] {
        self.groups[lane].bytes.as_chunks().0
    }

    #[inline]
    pub fn symbol(&self, lane: usize, at: usize) -> u16 {
        u16::from_le_bytes(self.symbols(lane)[at])
    }

    pub fn lanes(&self) -> Range<usize> {
        0..self.groups.len()
    }

    /// Whether it has this many words, or else all that there will be.
    pub fn reaches(&self, len: usize) -> bool {
        self.len >= len || self.is_last
    }

    /// Where a lane has this symbol.
    pub fn places_of(&self, lane: usize, symbol: u16) -> impl Iterator<Item = usize> + use<'a> {
        let (simd, words) = (self.simd, self.groups[lane]);
        let mut from = 0;
        std::iter::from_fn(move || {
            let at = from + simd.first_equal(words.skip(from), symbol.into())?;
            from = at + 1;
            Some(at)
        })
    }

    /// The first word of a group, from `from` on, whose bits under `mask` are not `value`; or else
    /// the end.
    pub fn first_other(&self, group: usize, from: usize, mask: u64, value: u64) -> usize {
        let rest = self.groups[group].skip(from);
        if rest.is_empty() || (rest.get(0) ^ value) & mask != 0 {
            return from;
        }
        let change = self.simd.first_change(rest, mask);
        change.map_or(self.len, |change| from + change)
    }
}

/// What a protocol does with the first words of a window.
#[derive(Debug, PartialEq)]
pub(super) enum Step {
    /// It has made rows of so many.
    Rows(usize),
    /// So many were a stage of start-up.
    Training(usize, crate::event::Stage),
    /// Each group must pass over so many, to be in step.
    Skip(Vec<usize>),
    /// The groups are no longer in step, as so many have shown.
    Lost(usize),
    /// It needs more.
    Wait,
}

impl Step {
    /// The skips that bring together a mark which each group has at its own place.
    pub fn to_line_up(marks: &[usize]) -> Step {
        let earliest = marks.iter().copied().min().unwrap_or(0);
        Step::Skip(marks.iter().map(|mark| mark - earliest).collect())
    }
}

/// A fault that a protocol has found.
pub(super) struct Fault {
    /// Its word in the window.
    pub at: usize,
    pub kind: Kind,
    pub cause: Cause,
    pub lane: Option<usize>,
    /// The words that may be wrong, counted from it.
    pub suspect: Range<i32>,
    pub is_excused: bool,
}

impl Fault {
    pub fn on_lane(lane: usize, at: usize, kind: Kind, cause: Cause) -> Fault {
        Fault {
            lane: Some(lane),
            ..Fault::new(at, kind, cause)
        }
    }

    pub fn new(at: usize, kind: Kind, cause: Cause) -> Fault {
        Fault {
            at,
            kind,
            cause,
            lane: None,
            suspect: 0..1,
            is_excused: false,
        }
    }
}

/// Where a protocol puts what it finds.
pub(super) struct Yield<'a> {
    /// `None` if rows are only counted.
    pub rows: Option<&'a mut Buffer>,
    pub faults: &'a mut Vec<Fault>,
    pub ilas: &'a mut Vec<Ilas>,
}

/// Of the `places` of a mark on some lane, the nearest to `near`, if it is within `most` words.
pub(super) fn nearest(
    places: impl Iterator<Item = usize>,
    near: usize,
    most: usize,
) -> Option<usize> {
    let within = places.take_while(|&at| at <= near + most);
    within
        .filter(|&at| at + most >= near)
        .min_by_key(|at| at.abs_diff(near))
}
