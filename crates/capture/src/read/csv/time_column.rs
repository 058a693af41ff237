//! Finding a CSV table's column of times, and reading its cells.

use super::numbers::{date_time, is_decimal_mark, number, resolution};
use super::table::Table;
use crate::text;

const NAMES: [&str; 5] = ["time", "x-axis", "second", "sample", "index"];
/// The rows looked at to tell whether a column rises.
const TRIAL_ROWS: usize = 2000;
/// Time may fall where a new segment begins, but no more than once for this many rises.
const RISES_A_FALL: usize = 50;

/// The column of times or row numbers, if there is one.
pub(super) fn find(table: &Table) -> Option<usize> {
    let first = table.first_column;
    let is_named = |column: usize| {
        let name = table.name(column).to_lowercase();
        NAMES.iter().any(|word| name.starts_with(word))
    };
    if table.width() <= first + 1 {
        None
    } else if is_named(first) {
        Some(first)
    } else if is_named(first + 1) && table.name(first).ends_with("[s]") {
        // The time of the trigger may come first.
        Some(first + 1)
    } else {
        rises_like_time(table, first).then_some(first)
    }
}

fn rises_like_time(table: &Table, column: usize) -> bool {
    let values: Vec<f64> = table
        .column(column)
        .take(TRIAL_ROWS)
        .filter_map(number)
        .collect();
    // Data begins with a number or a date, so these are dates.
    if values.is_empty() {
        return true;
    }
    let rises = values.windows(2).filter(|pair| pair[1] > pair[0]).count();
    let falls = values.windows(2).filter(|pair| pair[1] < pair[0]).count();
    // A level can rise once too, so two rises are asked of any table with room for them.
    let least_rises = if values.len() > 2 { 2 } else { 1 };
    rises >= least_rises && falls * RISES_A_FALL <= rises
}

/// The seconds in the unit that ends a heading such as `time (ns)` or `time_ns`.
fn unit_in(heading: &str) -> Option<f64> {
    let last_word = heading.rsplit(['(', '[', '_']).next()?;
    text::seconds_in(last_word.trim_end_matches([')', ']']).trim())
}

/// The seconds in a column's unit, if its heading gives one.
pub(super) fn stated_unit(table: &Table, column: usize) -> Option<f64> {
    unit_in(&table.name(column).to_lowercase()).or(unit_in(table.unit(column)))
}

/// Turns a column's cells into seconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct TimeColumn {
    pub index: usize,
    pub unit_s: f64,
    /// The whole seconds of the first date, if times are dates.
    pub epoch: Option<i64>,
}

impl TimeColumn {
    pub fn new(table: &Table, index: usize) -> TimeColumn {
        let first_date = table.column(index).next().and_then(date_time);
        TimeColumn {
            index,
            unit_s: stated_unit(table, index).unwrap_or(1.0),
            epoch: first_date.map(|date| date.seconds),
        }
    }

    #[inline]
    pub fn seconds(self, cell: &[u8]) -> Option<f64> {
        match self.epoch {
            None => Some(number(cell)? * self.unit_s),
            Some(epoch) => {
                date_time(cell).map(|date| (date.seconds - epoch) as f64 + date.fraction)
            }
        }
    }

    /// Whether two rows, `apart` in time, are too far from one `interval` to be neighbours.
    #[inline]
    pub fn jumps(self, apart: f64, interval: f64, cell: &[u8]) -> bool {
        let error = (apart - interval).abs();
        // The first test spares nearly every row the cost of the second.
        error > interval / 2.0 && error > interval / 2.0 + 2.0 * self.resolution(cell)
    }

    /// The seconds to which a cell may have been rounded.
    pub fn resolution(self, cell: &[u8]) -> f64 {
        // Spreadsheets drop zeros, so a short number says little; rounding to whole units is not
        // believed.
        if cell.iter().any(is_decimal_mark) {
            (resolution(cell) * self.unit_s).min(f64::MAX)
        } else {
            0.0
        }
    }
}
