//! Finding the columns that keep a table's time, and reading their cells.
//!
//! A name is not enough, since a design may call a signal `time_valid`, `sample` or `x`. The
//! column must also move as time does.

use super::heading::Heading;
use super::numbers::{date_time, is_decimal_mark, number, resolution, with_unit};
use super::table::Table;
use super::units::Unit;

/// Time may fall where a new segment begins, but no more than once for this many rises.
const RISES_A_FALL: usize = 50;
/// A column with no name that stands still in most rows is time if it keeps to a line for this
/// many steps.
const LEAST_COARSE_STEPS: usize = 8;
/// Two columns of times that span the same to within this share are one time base.
const SPAN_TOLERANCE: f64 = 0.01;

/// The columns that say when each row is. None of them is a channel.
#[derive(Debug, Default)]
pub(super) struct AxisColumns {
    pub times: Option<usize>,
    pub sample_numbers: Option<usize>,
    /// Counts samples, and starts again at each of an FPGA analyzer's windows.
    pub window_index: Option<usize>,
    pub other_times: Vec<usize>,
    /// The first of those that does not keep pace, so that the columns after it cannot be read.
    pub other_time_base: Option<usize>,
}

/// How a column moves from row to row.
struct Trend {
    values: Vec<f64>,
    rises: usize,
    falls: usize,
    are_whole: bool,
}

impl Trend {
    fn of(table: &Table, column: usize) -> Trend {
        let reader = TimeColumn::new(table, column);
        let cells = table.column(column);
        let values: Vec<f64> = cells.filter_map(|own| reader.read(own)).collect();
        let steps = || values.windows(2).map(|pair| pair[1] - pair[0]);
        Trend {
            rises: steps().filter(|&step| step > 0.0).count(),
            falls: steps().filter(|&step| step < 0.0).count(),
            are_whole: table.are_whole(column),
            values,
        }
    }

    fn span(&self) -> f64 {
        match self.values[..] {
            [first, .., last] => last - first,
            _ => 0.0,
        }
    }

    fn is_logic(&self) -> bool {
        let is_level = |&value: &f64| value == 0.0 || value == 1.0;
        self.are_whole && self.falls > 0 && self.values.iter().all(is_level)
    }

    /// Whether it rises in most rows, and seldom falls.
    fn rises_steadily(&self) -> bool {
        // A level can rise once too, so two rises are asked of any table with room for them.
        let least_rises = if self.values.len() > 2 { 2 } else { 1 };
        self.rises >= least_rises
            && 2 * self.rises >= self.values.len()
            && self.falls * RISES_A_FALL <= self.rises
    }

    /// Whether it is a line that was rounded to steps of several rows.
    fn rises_coarsely(&self) -> bool {
        let steps = self.values.windows(2).map(|pair| pair[1] - pair[0]);
        let longest_step = steps.fold(0.0, f64::max);
        let slope = self.span() / (self.values.len().max(2) - 1) as f64;
        let is_on_line = |(row, value): (usize, &f64)| {
            (value - self.values[0] - row as f64 * slope).abs() <= 2.0 * longest_step
        };
        self.rises >= LEAST_COARSE_STEPS
            && self.falls == 0
            && self.values.iter().enumerate().all(is_on_line)
    }

    fn is_like_time(&self) -> bool {
        self.rises_steadily() || self.rises_coarsely()
    }
}

impl AxisColumns {
    pub fn find(table: &Table) -> Result<AxisColumns, String> {
        let first = table.data_columns[0];
        let heading = &table.headings[first];
        if heading.unit.or(table.notes.time_unit()) == Some(Unit::Hertz) {
            return Err("it is a spectrum; save a channel against time".to_owned());
        }
        let named = |name: &str| {
            let mut columns = table.data_columns.iter().copied();
            columns.find(|&column| table.headings[column].stem == name)
        };
        let mut axis_columns = AxisColumns::default();
        if let Some(window_index) = named("sample in window") {
            axis_columns.window_index = Some(window_index);
            axis_columns.sample_numbers = named("sample in buffer");
            return Ok(axis_columns);
        }
        if table.headings.len() == 1 {
            return Ok(axis_columns);
        }

        axis_columns.times = named_times(table);
        if axis_columns.times != Some(first) && moves_like_an_axis(table, heading, first) {
            let counts = table.are_whole(first) && heading.unit.is_none();
            let may_be_times = axis_columns.times.is_none() && (heading.may_name_time() || !counts);
            if may_be_times && !heading.names_sample_numbers() {
                axis_columns.times = Some(first);
            } else if counts || heading.names_sample_numbers() {
                axis_columns.sample_numbers = Some(first);
            }
        }
        // Numbers that stop being numbers, as at `1 000`, are damage and not a channel.
        if first > 0
            && table.headings[0].names_sample_numbers()
            && Trend::of(table, 0).rises_steadily()
        {
            axis_columns.sample_numbers = Some(0);
        }
        if let Some(times) = axis_columns.times {
            axis_columns.find_other_times(table, times);
        }
        Ok(axis_columns)
    }

    /// Some scopes save a table for each channel, side by side, and Saleae the trigger's time.
    fn find_other_times(&mut self, table: &Table, times: usize) {
        let span = Trend::of(table, times).span();
        for &column in table.data_columns.iter().filter(|&&own| own != times) {
            let heading = &table.headings[column];
            let is_copy = !heading.is_named() && table.column(column).eq(table.column(times));
            let is_timed = matches!(heading.unit, Some(Unit::Seconds(_)));
            if is_copy || (column < times && is_timed && !heading.is_unit_a_guess) {
                self.other_times.push(column);
            } else if heading.may_name_time() && Some(column) != self.sample_numbers {
                let trend = Trend::of(table, column);
                if !trend.is_like_time() {
                    continue;
                }
                self.other_times.push(column);
                if (trend.span() - span).abs() > SPAN_TOLERANCE * span.abs() {
                    self.other_time_base.get_or_insert(column);
                }
            }
        }
    }

    pub fn has(&self, column: usize) -> bool {
        [self.times, self.sample_numbers, self.window_index].contains(&Some(column))
            || self.other_times.contains(&column)
    }
}

/// The first column that is called time, unless it is plainly a signal.
fn named_times(table: &Table) -> Option<usize> {
    let is_time = |&column: &usize| {
        let trend = Trend::of(table, column);
        let is_leading = column <= table.data_columns[0];
        let is_ordered = trend.rises.min(trend.falls) * RISES_A_FALL < trend.rises + trend.falls;
        let is_filled = 2 * table.column(column).count() > table.rows.len();
        is_filled && !trend.is_logic() && (is_leading || is_ordered)
    };
    let columns = 0..table.headings.len();
    columns
        .filter(|&column| table.headings[column].names_time())
        .find(is_time)
}

/// Whether the first column keeps time, though its name does not say so for sure.
fn moves_like_an_axis(table: &Table, heading: &Heading, column: usize) -> bool {
    let is_signal = heading.bus.is_some() || !matches!(heading.unit, None | Some(Unit::Seconds(_)));
    let trend = Trend::of(table, column);
    // A counter in the design wraps round.
    let may_fall = !trend.are_whole || heading.names_sample_numbers() || heading.may_name_time();
    !is_signal
        && table.data_columns.len() > 1
        && trend.is_like_time()
        && (may_fall || trend.falls == 0)
}

/// Reads a column's cells: times as seconds, and anything else as it is.
#[derive(Clone, Copy, Debug)]
pub(super) struct TimeColumn {
    pub index: usize,
    /// What each number is multiplied by, and what is then added.
    pub unit: f64,
    pub offset: f64,
    /// The whole seconds of the first date, if times are dates.
    pub epoch: Option<i64>,
}

impl TimeColumn {
    pub fn new(table: &Table, index: usize) -> TimeColumn {
        let first_date = table.column(index).next().and_then(date_time);
        let unit = match table.headings[index].unit {
            Some(Unit::Seconds(unit)) => unit,
            _ => 1.0,
        };
        TimeColumn {
            index,
            unit,
            offset: 0.0,
            epoch: first_date.map(|date| date.seconds),
        }
    }

    #[inline]
    pub fn read(self, cell: &[u8]) -> Option<f64> {
        if let Some(epoch) = self.epoch {
            return date_time(cell).map(|date| (date.seconds - epoch) as f64 + date.fraction);
        }
        match number(cell) {
            Some(count) => Some(count * self.unit + self.offset),
            None => self.read_with_unit(cell),
        }
    }

    #[cold]
    fn read_with_unit(self, cell: &[u8]) -> Option<f64> {
        match with_unit(cell)? {
            (count, Unit::Seconds(unit)) => Some(count * unit.copysign(self.unit) + self.offset),
            _ => None,
        }
    }

    /// Whether two rows, `apart` in time, are too far from one `interval` to be neighbours.
    #[inline]
    pub fn jumps(self, apart: f64, interval: f64, cell: &[u8]) -> bool {
        let error = (apart - interval).abs();
        // The first test spares nearly every row the cost of the second.
        error > interval / 2.0 && error > interval / 2.0 + 2.0 * self.resolution(cell)
    }

    /// How far a cell may have been rounded.
    pub fn resolution(self, cell: &[u8]) -> f64 {
        // Spreadsheets drop zeros, so a short number says little; rounding to whole units is not
        // believed.
        if !cell.iter().any(is_decimal_mark) {
            return 0.0;
        }
        let unit = match with_unit(cell) {
            Some((_, Unit::Seconds(unit))) => unit,
            _ => self.unit.abs(),
        };
        (resolution(cell) * unit).min(f64::MAX)
    }
}
