//! Telling lanes that have gone out of step from a mark that was only damaged.
//!
//! A lane that has lost or gained a whole word keeps its lock. It shows only in that its marks, such
//! as the ends of lines, no longer come with the other lanes'. That happens at every mark, where
//! damage strikes one.

use super::window::Fault;
use crate::event::Kind;

/// The most rows between two marks, which is also how far each casts doubt.
pub(super) const MARK_ROWS: i32 = 1 << 12;
/// Faults within this many rows are at one mark.
const ONE_MARK_ROWS: usize = 8;
/// The marks in a row that the lanes must disagree on.
const LOSING_MARKS: u32 = 3;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct StepWatch {
    /// The marks in a row that the lanes have disagreed on, and the rows since the last.
    marks: u32,
    rows_since: usize,
}

impl StepWatch {
    /// Takes the `faults` of the next `count` rows, and widens their doubt. Gives the row at which
    /// step is lost, if it is.
    pub fn take(&mut self, faults: &mut [Fault], count: usize) -> Option<usize> {
        faults.sort_by_key(|fault| fault.at);
        let mut passed = 0;
        for fault in faults.iter_mut().filter(|own| own.kind == Kind::Alignment) {
            self.pass(fault.at - passed);
            passed = fault.at;
            if self.marks == 0 || self.rows_since > ONE_MARK_ROWS {
                self.marks += 1;
            }
            self.rows_since = 0;
            // If the lane has slipped, that was since the last mark and lasts to the next.
            fault.suspect = -MARK_ROWS..MARK_ROWS;
            if self.marks >= LOSING_MARKS {
                return Some(fault.at);
            }
        }
        self.pass(count - passed);
        None
    }

    fn pass(&mut self, rows: usize) {
        self.rows_since += rows;
        if self.marks == 0 || self.rows_since > MARK_ROWS as usize {
            *self = StepWatch::default();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::Cause;

    fn faults(rows: &[usize]) -> Vec<Fault> {
        let fault = |&at: &usize| Fault::new(at, Kind::Alignment, Cause::Unstated);
        rows.iter().map(fault).collect()
    }

    #[test]
    fn step_is_lost_at_the_third_mark_in_a_row_and_not_by_faults_far_apart() {
        let mut watch = StepWatch::default();
        let mut apart = faults(&[10, 5000, 10_000, 10_001, 10_002]);
        assert_eq!(watch.take(&mut apart, 10_100), None);
        let mut second = faults(&[100]);
        assert_eq!(watch.take(&mut second, 200), None);
        assert_eq!(second[0].suspect, -MARK_ROWS..MARK_ROWS);
        assert_eq!(watch.take(&mut faults(&[150]), 200), Some(150));
    }
}
