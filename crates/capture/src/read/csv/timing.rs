//! How a CSV table keeps time: a row for each sample, or a row for each change.
//!
//! Few files say which. A table with no times, or whose "times" only number the rows, is samples at
//! whatever rate its notes give. Otherwise it is samples if the times are evenly spaced, and
//! changes if they are not.

use super::interval::{self, Interval, Stamp};
use super::numbers::number;
use super::table::Table;
use super::time_column::{TimeColumn, stated_unit};
use super::values::Role;
use crate::axis::{F32_DIGITS, F64_DIGITS};
use crate::changes::Spacing;
use crate::{Input, TimeAxis, text};

/// Changes are counted in picoseconds.
pub(super) const TICKS_A_SECOND: f64 = 1e12;
/// A rate in the notes is preferred to the measured one if they agree to within this share.
const STATED_RATE_TOLERANCE: f64 = 0.01;
/// A measured interval is taken to have at least this many good digits.
const LEAST_DIGITS: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub(super) enum Timing {
    /// A row is a sample, and any times are nominal.
    Counted(Spacing),
    /// A row is a sample, an interval after the last unless there is a break.
    Even { column: TimeColumn, interval_s: f64 },
    /// A row is a change; ticks count from the start.
    Changes { column: TimeColumn, start_s: f64 },
}

pub(super) struct Plan {
    pub timing: Timing,
    pub axis: TimeAxis,
}

/// `whole` says that `table` has every row of the file.
pub(super) fn plan(
    input: &Input,
    table: &Table,
    time_column: Option<usize>,
    roles: &[Role],
    whole: bool,
) -> Plan {
    let counted = |spacing| Plan {
        timing: Timing::Counted(spacing),
        axis: TimeAxis {
            rate: stated_rate(table),
            start_s: 0.0,
        },
    };
    let Some(index) = time_column else {
        return counted(Spacing::Even);
    };
    if let Some(axis) = axis_in_heading(table, index) {
        return Plan {
            timing: Timing::Counted(Spacing::Even),
            axis,
        };
    }
    if table.name(index).to_lowercase().starts_with("time unit") {
        return counted(Spacing::EvenOrDoubled);
    }
    let column = TimeColumn::new(table, index);
    let stamp = |cell| column.seconds(cell).map(|seconds| Stamp { seconds, cell });
    let stamps: Vec<Stamp> = table.column(index).filter_map(stamp).collect();
    if stamps.is_empty() || numbers_rows(table, index, &stamps) {
        return counted(Spacing::Even);
    }

    let start_s = stamps[0].seconds;
    match even_interval(input, table, column, &stamps, roles, whole) {
        Some(interval) => Plan {
            timing: Timing::Even {
                column,
                interval_s: interval.seconds,
            },
            axis: TimeAxis {
                rate: rate_of(interval, stated_rate(table)),
                start_s,
            },
        },
        None => Plan {
            timing: Timing::Changes { column, start_s },
            axis: TimeAxis {
                rate: Some(TICKS_A_SECOND),
                start_s,
            },
        },
    }
}

/// The rate that the notes give.
fn stated_rate(table: &Table) -> Option<f64> {
    if let Some(rate) = table
        .note("sample rate")
        .and_then(|rate| text::hertz(&rate))
    {
        return Some(rate);
    }
    let interval =
        number(table.note("sample interval")?.as_bytes()).filter(|&interval| interval > 0.0)?;
    TimeAxis::every(interval, F64_DIGITS, 0.0).rate
}

/// Some scopes number the rows, and put the axis under the headings `Start` and `Increment`.
fn axis_in_heading(table: &Table, time_column: usize) -> Option<TimeAxis> {
    let under = |heading: &str| {
        let column = table.names.iter().position(|name| name == heading)?;
        number(table.unit(column).as_bytes())
    };
    let (start, increment) = (under("Start")?, under("Increment")?);
    let first_row = table
        .column(time_column)
        .next()
        .and_then(number)
        .unwrap_or(0.0);
    Some(TimeAxis::every(
        increment,
        F32_DIGITS,
        start + first_row * increment,
    ))
}

/// Whether a column holds the rows' numbers, and not times.
fn numbers_rows(table: &Table, column: usize, stamps: &[Stamp]) -> bool {
    let name = table.name(column).to_lowercase();
    let has_unit = stated_unit(table, column).is_some() || name.starts_with("second");
    let counts = stamps
        .windows(2)
        .all(|pair| pair[1].seconds - pair[0].seconds == 1.0);
    name.starts_with("sample") || (counts && !has_unit)
}

/// In a list of changes, all values are levels, and only the row that marks the end repeats the one
/// before.
fn may_be_changes(table: &Table, time_column: usize, roles: &[Role]) -> bool {
    let is_digital = !roles.iter().any(|role| matches!(role, Role::Volts(_)));
    let repeats = table.rows[..table.rows.len() - 1]
        .windows(2)
        .any(|pair| pair[0].get(time_column + 1..) == pair[1].get(time_column + 1..));
    is_digital && !repeats
}

/// `None` if the rows are not even samples.
fn even_interval(
    input: &Input,
    table: &Table,
    column: TimeColumn,
    stamps: &[Stamp],
    roles: &[Role],
    whole: bool,
) -> Option<Interval> {
    // A clock's changes are evenly spaced too, so such rows must be even from first to last.
    let must_be_seamless = may_be_changes(table, column.index, roles);
    let stated_s = stated_rate(table).map(f64::recip);
    let measured = interval::fit(column, stamps, stated_s, !must_be_seamless)?;
    if whole {
        return Some(measured);
    }
    match interval::over_whole_file(input, table, column, stamps[0].seconds) {
        Some(overall) if (overall.seconds - measured.seconds).abs() <= measured.error_s => {
            Some(overall)
        }
        _ if must_be_seamless => None,
        _ => Some(measured),
    }
}

/// The stated rate if it agrees with the interval, or else the roundest rate that does.
fn rate_of(interval: Interval, stated: Option<f64>) -> Option<f64> {
    let error = interval.error_s / interval.seconds;
    let digits = (1.0 - error.log10()).clamp(LEAST_DIGITS, F64_DIGITS as f64) as usize;
    stated
        .filter(|rate| (rate * interval.seconds - 1.0).abs() < STATED_RATE_TOLERANCE + error)
        .or(TimeAxis::every(interval.seconds, digits, 0.0).rate)
}
