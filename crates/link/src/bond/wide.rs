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
/// The lines that they are lined up by.
const LINING_LINES: usize = 8;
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
    /// begin together too, but for a slip among them.
    fn common_line(&self, window: &Window) -> Option<Vec<usize>> {
        let is_clear_of_ends = |&at: &usize| at >= MOST_SKEW && at + MOST_SKEW < window.len;
        let starts = self.line_starts(window, 0).filter(is_clear_of_ends);
        let starts: Vec<usize> = starts.take(LINING_LINES).collect();
        if starts
            .windows(2)
            .any(|pair| pair[1] - pair[0] <= 2 * MOST_SKEW)
        {
            return None;
        }
        let own_start = |group: usize| {
            let lateness = |&at: &usize| {
                let own = nearest(self.line_starts(window, group), at, MOST_SKEW)?;
                Some(own as isize - at as isize)
            };
            let late: Vec<isize> = starts.iter().map(lateness).collect::<Option<_>>()?;
            let slips = late.windows(2).filter(|pair| pair[0] != pair[1]).count();
            let most_slips = usize::from(starts.len() > 2);
            let first = starts.first().filter(|_| slips <= most_slips)?;
            first.checked_add_signed(late[0])
        };
        window.lanes().map(own_start).collect()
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
        let first_bit = self.line_bits[0];
        for (group, &bit) in self.line_bits.iter().enumerate().skip(1) {
            let [lower, higher] = if bit < first_bit {
                [group, 0]
            } else {
                [0, group]
            };
            let difference_from = |from: usize| {
                let [words, others] = [lower, higher].map(|own| window.groups[own].skip(from));
                let (shift, mask) = (bit.abs_diff(first_bit), 1 << bit.min(first_bit));
                Some(from + window.simd.first_difference(words, others, shift, mask)?)
            };
            let mut from = 0;
            while let Some(at) = difference_from(from) {
                faults.push(Fault::on_lane(group, at, Kind::Alignment, Cause::Unstated));
                from = at + 1;
            }
        }
    }

    fn join(&self, window: &Window, rows: &mut Buffer) {
        let length = window.groups[0].bytes.len();
        if self.has_own_values {
            let joined = rows.grow(length * window.groups.len());
            window.simd.weave(&window.groups, joined);
        } else {
            window.simd.overlay(&window.groups, rows.grow(length));
        }
    }
}
