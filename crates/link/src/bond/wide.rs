//! Groups of lanes that each have a clock, and a part of one wide word or row.
//!
//! Such groups are lined up by where a line of the picture begins, if each carries the wire that
//! shows it, as the chips of Camera Link and the halves of a panel do.

use unserdes_simd::Buffer;

use super::group::has_value_for_each_group;
use super::window::{Fault, Step, Window, Yield, nearest};
use crate::event::{Cause, Kind};
use crate::model::{Link, Slot};

/// Words that are looked at for a line to begin in.
const LOOK_WORDS: usize = 1 << 14;
/// The most words by which groups are taken to be apart.
const MOST_SKEW: usize = 8;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct WideWords {
    /// Whether each group gives a value of the row, or else bits in their places.
    has_own_values: bool,
    /// For each group, the bit of its word that is high during a line. Empty unless all have one.
    line_bits: Vec<u32>,
    is_lined_up: bool,
    /// Whether lines were seen to begin together, so that they must go on doing so.
    has_common_lines: bool,
}

/// The bit that each group has in the slot of the first group's line-valid wire.
fn line_bits(link: &Link) -> Option<Vec<u32>> {
    let (map, wanted) = (link.slot_map()?, link.video.as_ref()?.line_valid?);
    let size = map.lanes.len() / link.clock_count();
    let slot_of = |lane: usize| {
        map.lanes[lane]
            .iter()
            .position(|&slot| slot == Slot::Data(wanted))
    };
    let (lane, slot) = (0..size).find_map(|lane| Some((lane, slot_of(lane)?)))?;
    let is_one_word = map.values == 1 || has_value_for_each_group(link);
    let groups = map.lanes.chunks(size).filter(|_| is_one_word);
    groups
        .map(|lanes| Some(lanes[lane][slot].data_bit()? % map.value_bits))
        .collect()
}

impl WideWords {
    pub fn of(link: &Link) -> WideWords {
        WideWords {
            has_own_values: has_value_for_each_group(link),
            line_bits: line_bits(link).unwrap_or_default(),
            is_lined_up: false,
            has_common_lines: false,
        }
    }

    pub fn restart(&mut self) {
        (self.is_lined_up, self.has_common_lines) = (false, false);
    }

    /// The words of a group at which a line begins.
    fn line_starts<'a>(
        &self,
        window: &'a Window,
        group: usize,
    ) -> impl Iterator<Item = usize> + use<'a> {
        let mask = 1 << self.line_bits[group];
        let mut at = 0;
        std::iter::from_fn(move || {
            at = window.first_other(group, window.first_other(group, at, mask, mask), mask, 0);
            (at < window.len).then_some(at)
        })
    }

    /// Where each group begins the same line. Data moves the same wires, so the next few lines must
    /// begin together too.
    fn common_line(&self, window: &Window) -> Option<Vec<usize>> {
        let is_clear_of_ends = |&at: &usize| at >= MOST_SKEW && at + MOST_SKEW < window.len;
        let first: Vec<usize> = self
            .line_starts(window, 0)
            .filter(is_clear_of_ends)
            .take(8)
            .collect();
        let mut marks = Vec::new();
        for group in window.lanes() {
            let near = |at: usize| nearest(self.line_starts(window, group), at, MOST_SKEW);
            let own = near(*first.first()?)?;
            let keeps_step =
                |&at: &usize| near(at).is_some_and(|later| later + first[0] == at + own);
            let is_apart = |pair: &[usize]| pair[1] - pair[0] > 2 * MOST_SKEW;
            if !first.iter().all(keeps_step) || !first.windows(2).all(is_apart) {
                return None;
            }
            marks.push(own);
        }
        Some(marks)
    }

    pub fn take(&mut self, window: &Window, out: Yield) -> Step {
        if !self.is_lined_up && self.line_bits.len() > 1 {
            if !window.reaches(LOOK_WORDS) {
                return Step::Wait;
            }
            self.is_lined_up = true;
            if let Some(marks) = self.common_line(window) {
                self.has_common_lines = true;
                return Step::to_line_up(&marks);
            }
        }
        if self.has_common_lines {
            self.check_lines(window, out.faults);
        }
        if let Some(rows) = out.rows {
            self.join(window, rows);
        }
        Step::Rows(window.len)
    }

    /// Reports each word in which a group is in a line while the first is not, or the reverse.
    fn check_lines(&self, window: &Window, faults: &mut Vec<Fault>) {
        let mut from = 0;
        while from < window.len {
            let level = window.groups[0].get(from) >> self.line_bits[0] & 1;
            let to =
                window.first_other(0, from, 1 << self.line_bits[0], level << self.line_bits[0]);
            for (group, &bit) in self.line_bits.iter().enumerate().skip(1) {
                let words = window.groups[group].part(0..to);
                let mut at = from;
                while let Some(other) =
                    window
                        .simd
                        .first_off_ramp(words.skip(at), 1 << bit, level << bit, 0)
                {
                    faults.push(Fault::on_lane(
                        group,
                        at + other,
                        Kind::Alignment,
                        Cause::Unstated,
                    ));
                    at += other + 1;
                }
            }
            from = to;
        }
    }

    fn join(&self, window: &Window, rows: &mut Buffer) {
        let first = window.groups[0];
        if !self.has_own_values {
            let joined = rows.grow(first.bytes.len());
            joined.copy_from_slice(first.bytes);
            for group in &window.groups[1..] {
                for (byte, own) in joined.iter_mut().zip(group.bytes) {
                    *byte |= own;
                }
            }
            return;
        }
        let joined = rows.grow(first.bytes.len() * window.groups.len());
        match first.size {
            1 => side_by_side::<1>(window, joined),
            2 => side_by_side::<2>(window, joined),
            4 => side_by_side::<4>(window, joined),
            _ => side_by_side::<8>(window, joined),
        }
    }
}

/// Fills `rows` with a value of `SIZE` bytes from each group.
pub(super) fn side_by_side<const SIZE: usize>(window: &Window, rows: &mut [u8]) {
    let values = rows.as_chunks_mut::<SIZE>().0;
    // Camera Link Full, in one pass over the rows and not three.
    if let [first, second, third] = window.groups[..] {
        let [first, second, third] = [first, second, third].map(|own| own.bytes.as_chunks().0);
        let all = first.iter().zip(second).zip(third);
        for (row, ((first, second), third)) in values.as_chunks_mut().0.iter_mut().zip(all) {
            *row = [*first, *second, *third];
        }
        return;
    }
    for (place, group) in window.groups.iter().enumerate() {
        let own = group.bytes.as_chunks().0;
        for (row, value) in values.chunks_exact_mut(window.groups.len()).zip(own) {
            row[place] = *value;
        }
    }
}
