//! How a CSV table keeps time: a row for each sample, or a row for each change.
//!
//! Few files say which. A table with no times is samples, at whatever rate its notes give.
//! Otherwise it is samples if the times are evenly spaced, and changes if they are not. Sample
//! numbers are judged the same way, as times whose unit is a sample.

use super::cells::Row;
use super::columns::Stream;
use super::interval::{self, Interval, Stamp};
use super::numbers::{number, with_unit};
use super::role::Role;
use super::table::Table;
use super::time_column::{AxisColumns, TimeColumn};
use super::units::Unit;
use crate::axis::{F32_DIGITS, F64_DIGITS};
use crate::changes::Spacing;
use crate::{Input, TimeAxis};

/// Changes at times with a fraction are counted in picoseconds.
const TICKS_A_SECOND: f64 = 1e12;
/// A rate in the notes is preferred to the measured one if they agree to within this share.
const STATED_RATE_TOLERANCE: f64 = 0.01;
/// A measured interval is taken to have at least this many good digits.
const LEAST_DIGITS: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub(super) enum Timing {
    /// A row is a sample, and any times are nominal.
    Counted(Spacing),
    /// A row is a sample, an interval after the last unless there is a break.
    Even {
        column: TimeColumn,
        interval: f64,
        is_in_seconds: bool,
    },
    /// A row is a change; ticks count from the start.
    Changes {
        column: TimeColumn,
        start: f64,
        ticks_a_unit: f64,
    },
}

pub(super) struct Plan {
    pub timing: Timing,
    pub axis: TimeAxis,
}

/// What the numbers in the column that keeps time stand for.
#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Seconds,
    Samples,
    /// Whole numbers with no unit, or any in a unit that we do not know.
    Unknown {
        ticks_a_unit: f64,
    },
}

struct Planner<'a> {
    input: &'a Input,
    table: &'a Table,
    axis_columns: &'a AxisColumns,
    streams: &'a [Stream],
    /// Whether the table has every row of the file.
    whole: bool,
    /// What the file says, apart from any column.
    stated: TimeAxis,
}

pub(super) fn plan(
    input: &Input,
    table: &Table,
    axis_columns: &AxisColumns,
    streams: &[Stream],
    whole: bool,
) -> Result<Plan, String> {
    if let Some(column) = axis_columns.times.or(axis_columns.sample_numbers) {
        table.check_decimal_marks(column)?;
    }
    let in_heading = axis_in_heading(table, axis_columns.times.or(axis_columns.sample_numbers));
    let in_notes = TimeAxis {
        rate: table.notes.rate(),
        start_s: table.notes.start_s().unwrap_or(0.0),
    };
    let planner = Planner {
        input,
        table,
        axis_columns,
        streams,
        whole,
        stated: in_heading.unwrap_or(in_notes),
    };
    match (axis_columns.times, axis_columns.sample_numbers) {
        (Some(times), _) if table.headings[times].stem == "time unit" => {
            Ok(planner.counted(Spacing::EvenOrDoubled))
        }
        (Some(times), _) if in_heading.is_none() => planner.by_times(times),
        (Some(numbers), _) | (None, Some(numbers)) => {
            let column = TimeColumn::new(table, numbers);
            Ok(planner.by_column(column, Scale::Samples, &planner.stamps(column)))
        }
        (None, None) => Ok(planner.counted(Spacing::Even)),
    }
}

/// Rigol puts the axis under the headings `Start` and `Increment`, and may number the rows.
fn axis_in_heading(table: &Table, numbers: Option<usize>) -> Option<TimeAxis> {
    let under = |name: &str| {
        let heading = table.headings.iter().find(|own| own.stem == name)?;
        number(heading.below.as_bytes())
    };
    let (start, increment) = (under("start")?, under("increment")?);
    let first_row = numbers.and_then(|column| number(table.rows[0].cell(column)));
    let start_s = start + first_row.unwrap_or(0.0) * increment;
    Some(TimeAxis::every(increment, F32_DIGITS, start_s))
}

impl Planner<'_> {
    fn counted(&self, spacing: Spacing) -> Plan {
        Plan {
            timing: Timing::Counted(spacing),
            axis: self.stated,
        }
    }

    /// Those of the rows that have values. A scope leaves them out where its screen has no trace.
    fn stamps(&self, column: TimeColumn) -> Vec<Stamp<'_>> {
        let mut stamps = Vec::new();
        for row in self.table.rows.iter().filter(|row| self.has_values(row)) {
            let cell = row.cell(column.index);
            if let Some(time) = column.read(cell) {
                let line = row.line;
                stamps.push(Stamp { time, cell, line });
            }
        }
        stamps
    }

    fn has_values(&self, row: &Row) -> bool {
        let mut columns = self.streams.iter().map(|stream| stream.column);
        columns.any(|column| !row.cell(column).is_empty())
    }

    fn by_times(&self, index: usize) -> Result<Plan, String> {
        let (mut column, scale) = self.scaled(index);
        let mut stamps = self.stamps(column);
        let [first, .., last] = stamps[..] else {
            return Ok(self.by_column(column, scale, &stamps));
        };
        if stamps.len() > 2 && stamps.iter().all(|stamp| stamp.time == first.time) {
            if self.stated.rate.is_some() {
                return Ok(self.counted(Spacing::Even));
            }
            let place = if self.whole { "" } else { " in the first MiB" };
            return Err(format!(
                "all its times{place} are equal; export it with more digits, or delete that \
                 column and give --sample-rate"
            ));
        }
        // Owon's times count down, though its rows are numbered in order.
        let counts_down = stamps.is_sorted_by(|earlier, later| earlier.time >= later.time);
        if counts_down && last.time < first.time && self.axis_columns.sample_numbers.is_some() {
            column.unit = -column.unit;
            column.offset = 2.0 * first.time;
            stamps = self.stamps(column);
        }
        Ok(self.by_column(column, scale, &stamps))
    }

    /// How to read a column of times, and what that gives.
    fn scaled(&self, index: usize) -> (TimeColumn, Scale) {
        let mut column = TimeColumn::new(self.table, index);
        let heading = &self.table.headings[index];
        let cells = || self.table.column(index);
        if let Some(rate) = self.stated.rate.filter(|_| self.table.notes.are_sigroks()) {
            column.unit = sigroks_unit(rate, cells().filter_map(number));
            return (column, Scale::Seconds);
        }
        let is_in_cells = column.epoch.is_some() || cells().any(|own| with_unit(own).is_some());
        let scale = match (heading.unit, self.table.notes.time_unit()) {
            _ if is_in_cells => Scale::Seconds,
            (Some(Unit::Seconds(_)), _) => Scale::Seconds,
            (_, Some(Unit::Seconds(unit))) => {
                column.unit = unit;
                Scale::Seconds
            }
            _ if self.table.are_whole(index) => Scale::Unknown { ticks_a_unit: 1.0 },
            _ if heading.has_strange_unit => Scale::Unknown {
                ticks_a_unit: TICKS_A_SECOND,
            },
            _ => Scale::Seconds,
        };
        (column, scale)
    }

    fn by_column(&self, column: TimeColumn, scale: Scale, stamps: &[Stamp]) -> Plan {
        let start = stamps.first().map_or(0.0, |stamp| stamp.time);
        let stated_rate = self.stated.rate;
        let start_s = if scale == Scale::Seconds {
            start
        } else {
            self.stated.start_s
        };
        let (timing, rate) = match self.even_interval(column, scale, stamps) {
            Some(interval) => {
                let timing = Timing::Even {
                    column,
                    interval: interval.length,
                    is_in_seconds: scale == Scale::Seconds,
                };
                let rate = match scale {
                    Scale::Seconds => rate_of(interval, stated_rate),
                    Scale::Samples => stated_rate.map(|rate| rate / interval.length),
                    Scale::Unknown { .. } => stated_rate,
                };
                (timing, rate)
            }
            None => {
                let (ticks_a_unit, rate) = match scale {
                    Scale::Seconds => (TICKS_A_SECOND, Some(TICKS_A_SECOND)),
                    Scale::Samples => (1.0, stated_rate),
                    Scale::Unknown { ticks_a_unit } => (ticks_a_unit, None),
                };
                let timing = Timing::Changes {
                    column,
                    start,
                    ticks_a_unit,
                };
                (timing, rate)
            }
        };
        Plan {
            timing,
            axis: TimeAxis { rate, start_s },
        }
    }

    /// In a list of changes, no value is analog, and only the row that marks the end repeats the
    /// one before.
    fn may_be_changes(&self) -> bool {
        let is_analog = |stream: &Stream| matches!(stream.role, Role::Analog(_));
        let repeats = |pair: &[Row]| {
            let mut columns = self.streams.iter().map(|stream| stream.column);
            columns.all(|column| pair[0].cell(column) == pair[1].cell(column))
        };
        let rows = &self.table.rows[..self.table.rows.len() - 1];
        !self.streams.iter().any(is_analog) && !rows.windows(2).any(repeats)
    }

    /// `None` if the rows are not even samples.
    fn even_interval(
        &self,
        column: TimeColumn,
        scale: Scale,
        stamps: &[Stamp],
    ) -> Option<Interval> {
        let counts_rows = stamps
            .windows(2)
            .all(|two| two[1].time - two[0].time == 1.0);
        if scale != Scale::Seconds && (counts_rows || self.axis_columns.window_index.is_some()) {
            return Some(Interval {
                length: 1.0,
                error: 0.0,
            });
        }
        // A clock's changes are evenly spaced too, so such rows must be even from first to last.
        let must_be_seamless = self.may_be_changes();
        let stated = self.stated.rate.filter(|_| scale == Scale::Seconds);
        let fit = |stated| interval::fit(column, stamps, stated, !must_be_seamless);
        // The notes may give the rate from before the rows were thinned out.
        let measured = stated
            .and_then(|rate| fit(Some(rate.recip())))
            .or_else(|| fit(None))?;
        if self.whole {
            return Some(measured);
        }
        match interval::over_whole_file(self.input, self.table, column, stamps[0]) {
            Some(overall) if (overall.length - measured.length).abs() <= measured.error => {
                Some(overall)
            }
            _ if must_be_seamless => None,
            _ => Some(measured),
        }
    }
}

/// The seconds in a unit of sigrok's time column, which it names only if it names no channel.
///
/// That is the longest of s, ms, µs and so on that is no longer than a sample. Version 0.5 begins
/// at one period, and adds up a period that it has cut to whole units: 41 ns at 24 MHz.
fn sigroks_unit(rate: f64, mut times: impl Iterator<Item = f64>) -> f64 {
    let mut units_a_second = 1.0;
    while units_a_second < rate {
        units_a_second *= 1000.0;
    }
    let cut_period = (units_a_second / rate).floor();
    if times.next() == Some(cut_period) && times.all(|time| time % cut_period == 0.0) {
        1.0 / (rate * cut_period)
    } else {
        1.0 / units_a_second
    }
}

/// The stated rate if it agrees with the interval, or else the roundest rate that does.
fn rate_of(interval: Interval, stated: Option<f64>) -> Option<f64> {
    let error = interval.error / interval.length;
    let digits = (1.0 - error.log10()).clamp(LEAST_DIGITS, F64_DIGITS as f64) as usize;
    stated
        .filter(|rate| (rate * interval.length - 1.0).abs() < STATED_RATE_TOLERANCE + error)
        .or(TimeAxis::every(interval.length, digits, 0.0).rate)
}
