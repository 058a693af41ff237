//! Reading every row of a CSV table by its plan.

use super::cells;
use super::columns::Stream;
use super::numbers::{self, LEAST_OVERLOAD, NO_SAMPLE_MARK, is_unknown, number};
use super::radix;
use super::role::{Analog, Bus, Role};
use super::table::{Table, has_excess, misfit};
use super::time_column::{AxisColumns, TimeColumn};
use super::timing::Timing;
use super::units::Radix;
use crate::changes::{ChangeList, ChangeSink, Spacing, symbol_at};
use crate::{Break, Ending, Input, Pass, text};

/// Just under 2^63.
const TICK_LIMIT: f64 = 9e18;

pub(super) struct Rows {
    input: Input,
    separator: u8,
    first_line: usize,
    timing: Timing,
    window_index: Option<usize>,
    streams: Vec<Stream>,
    /// A row must reach the last column that can be read, and have no number past the heading.
    least_cells: usize,
    most_cells: usize,
}

/// A stream that is being read.
#[derive(Clone, Copy)]
struct Wanted {
    number: u32,
    stream: Stream,
    /// The last row in which it was beyond a scope's screen.
    overload_row: Option<u64>,
}

/// A row whose time is not that of the one before.
#[derive(Clone, Copy, Default)]
struct Move {
    time: f64,
    row: u64,
}

struct Reader<'a> {
    rows: &'a Rows,
    pass: Pass,
    sink: &'a mut dyn ChangeSink,
    /// The line at hand, from 1.
    line: usize,
    /// Whether that has no end, so that the file may have been cut within it.
    is_unended: bool,
    /// Rows of data so far.
    count: u64,
    last_time: Option<f64>,
    last_move: Move,
    symbols: Vec<u8>,
}

impl Rows {
    pub fn new(
        input: &Input,
        table: &Table,
        axis_columns: &AxisColumns,
        timing: Timing,
        streams: Vec<Stream>,
    ) -> Rows {
        let needed = streams
            .iter()
            .filter(|own| own.role != Role::Text && !own.is_sparse);
        let needed = needed
            .map(|stream| stream.column)
            .filter(|own| table.data_columns.contains(own));
        let axis = [
            axis_columns.times,
            axis_columns.sample_numbers,
            axis_columns.window_index,
        ];
        let last = needed.chain(axis.into_iter().flatten()).max();
        Rows {
            input: input.clone(),
            separator: table.separator,
            first_line: table.first_line(),
            timing,
            window_index: axis_columns.window_index,
            least_cells: last.map_or(1, |last| last + 1),
            most_cells: table.most_cells(),
            streams,
        }
    }

    /// Comments and empty rows are skipped, and so is a row that has a time and no values.
    fn is_skipped(&self, cells: &[&[u8]]) -> bool {
        let is_empty = |own: &Stream| cells.get(own.column).is_none_or(|cell| cell.is_empty());
        let is_filler = |byte: &u8| b",;".contains(byte) || *byte == text::DOS_END_OF_FILE;
        match cells {
            [only] if only.iter().all(is_filler) => true,
            _ if cells::is_comment(cells) => true,
            [_] => false,
            _ => self.streams.iter().all(is_empty),
        }
    }
}

impl ChangeList for Rows {
    fn read(&self, wanted: &[u32], pass: Pass, sink: &mut dyn ChangeSink) -> Ending {
        let streams = (0..).zip(&self.streams);
        let mut wanted: Vec<Wanted> = streams
            .filter(|(number, _)| wanted.contains(number))
            .map(|(number, &stream)| Wanted {
                number,
                stream,
                overload_row: None,
            })
            .collect();
        let mut reader = Reader {
            rows: self,
            pass,
            sink,
            line: 0,
            is_unended: false,
            count: 0,
            last_time: None,
            last_move: Move::default(),
            symbols: Vec::new(),
        };
        let mut cut_short = None;
        cells::each_buffer(&self.input, pass, |text, is_unended| {
            reader.is_unended = is_unended;
            cells::each_row(text, self.separator, |cells| {
                reader.line += 1;
                if reader.line > self.first_line
                    && let Err(problem) = reader.take(cells, &mut wanted)
                {
                    let line = reader.line;
                    if !is_unended {
                        return Err(self.input.error(format!("line {line}: {problem}")));
                    }
                    cut_short = Some(format!("its last line, {line}, is incomplete"));
                }
                Ok(())
            })?;
            Ok(reader.sink.pause())
        })?;
        // The last sample lasts for a tick too.
        if !matches!(self.timing, Timing::Changes { .. }) {
            reader.sink.time(reader.count);
        }
        Ok(cut_short)
    }

    fn spacing(&self) -> Spacing {
        match self.timing {
            Timing::Counted(spacing) => spacing,
            Timing::Even { .. } => Spacing::Even,
            Timing::Changes { .. } => Spacing::Free,
        }
    }
}

#[cold]
fn wrong(cell: &[u8], column: usize, what: &str) -> String {
    format!(
        "`{:.40}` in column {} is not {what}; mend the row, or export it again",
        text::name(cell),
        column + 1
    )
}

impl Reader<'_> {
    #[inline]
    fn take(&mut self, cells: &[&[u8]], wanted: &mut [Wanted]) -> Result<(), String> {
        let rows = self.rows;
        let first = wanted.first().map_or(0, |wanted| wanted.stream.column);
        // A row of full width that begins with a number and has a first value needs no closer look.
        let is_plain = cells.len() >= rows.least_cells
            && matches!(cells[0], [b'0'..=b'9' | b'-' | b'+', ..])
            && cells.get(first).is_some_and(|cell| !cell.is_empty());
        if !is_plain && rows.is_skipped(cells) {
            return Ok(());
        }
        if cells.len() < rows.least_cells {
            return Err(misfit(cells.len(), rows.least_cells, rows.separator));
        }
        if cells.len() > rows.most_cells && has_excess(cells[rows.most_cells..].iter()) {
            return Err(misfit(cells.len(), rows.most_cells, rows.separator));
        }
        self.advance(cells)?;
        for wanted in wanted {
            let cell = cells.get(wanted.stream.column).copied().unwrap_or_default();
            match (&wanted.stream.role, cell) {
                (Role::Logic, [b'0' | b'1']) => self.sink.levels(wanted.number, cell),
                (Role::Analog(analog), _) => match number(cell) {
                    Some(value) if value.abs() < LEAST_OVERLOAD => {
                        self.sink.real(wanted.number, value * analog.unit)
                    }
                    _ => self.take_other(cell, wanted)?,
                },
                _ => self.take_other(cell, wanted)?,
            }
        }
        Ok(())
    }

    /// Kept apart so that the loop over the usual cells stays small.
    fn take_other(&mut self, cell: &[u8], wanted: &mut Wanted) -> Result<(), String> {
        let Wanted { number, stream, .. } = *wanted;
        let taken = match wanted.stream.role {
            Role::Text => {
                self.sink.text(number, cell);
                Ok(())
            }
            _ if cell.is_empty() => {
                self.take_missing(wanted);
                Ok(())
            }
            Role::Logic => self.take_level(cell, wanted),
            Role::Analog(analog) => self.take_unusual_volts(cell, analog, wanted),
            Role::Bus(ref mut bus) => self.read_bus(cell, bus, stream.column).map(|()| {
                self.sink.levels(number, &self.symbols);
            }),
            Role::Bit(ref mut bus, bit) => self.read_bus(cell, bus, stream.column).map(|()| {
                self.sink.levels(number, &[symbol_at(&self.symbols, bit)]);
            }),
        };
        let Err(problem) = taken else { return Ok(()) };
        // An early look takes in channels that may turn out to be of no use.
        let is_borne = self.pass == Pass::Early
            || (!self.is_unended
                && self
                    .sink
                    .bears_damage(number, &|| format!("line {}: {problem}", self.line)));
        if is_borne { Ok(()) } else { Err(problem) }
    }

    /// A sample that is missing is a break, and is never made up.
    fn take_missing(&mut self, wanted: &Wanted) {
        let lists_changes = matches!(self.rows.timing, Timing::Changes { .. });
        if lists_changes || wanted.stream.is_sparse || self.pass == Pass::Early {
            return;
        }
        match wanted.stream.role {
            Role::Analog(_) => self.sink.real(wanted.number, f64::NAN),
            _ => self.sink.levels(wanted.number, b"x"),
        }
    }

    fn take_level(&mut self, cell: &[u8], wanted: &Wanted) -> Result<(), String> {
        let symbol = match numbers::level(cell) {
            Some(level) => b'0' + u8::from(level),
            None if is_unknown(cell) => cell[0],
            None if number(cell).is_some() => {
                return Err(format!(
                    "`{:.40}` in column {} is not 0, 1 or X, as its first MiB is; if it is analog, \
                     put its unit in its heading, as in `CH1 (V)`",
                    text::name(cell),
                    wanted.stream.column + 1
                ));
            }
            None => return Err(wrong(cell, wanted.stream.column, "0, 1 or X")),
        };
        self.sink.levels(wanted.number, &[symbol]);
        Ok(())
    }

    /// An analog cell that is not a plain number.
    fn take_unusual_volts(
        &mut self,
        cell: &[u8],
        analog: Analog,
        wanted: &mut Wanted,
    ) -> Result<(), String> {
        if let Some(volts) = numbers::volts_with_unit(cell) {
            self.sink.real(wanted.number, volts);
            return Ok(());
        }
        let mark = match number(cell).or(numbers::non_finite(cell)) {
            Some(mark) => mark,
            None if is_unknown(cell) => f64::NAN,
            None => return Err(wrong(cell, wanted.stream.column, "a number")),
        };
        // One such sample keeps the last value, since some scopes mark both sides alike. A run of
        // them is a level that is off the screen, or a stretch with no samples.
        let is_in_run = wanted.overload_row.replace(self.count) == Some(self.count - 1);
        if is_in_run && (mark.is_nan() || mark == NO_SAMPLE_MARK) {
            self.take_missing(wanted);
        } else if is_in_run {
            self.sink
                .real(wanted.number, analog.rails[usize::from(mark > 0.0)]);
        }
        Ok(())
    }

    /// Sets `symbols`. A radix that was in doubt is settled by the first cell that needs one.
    fn read_bus(&mut self, cell: &[u8], bus: &mut Bus, column: usize) -> Result<(), String> {
        if bus.radix.is_none() && !matches!(cell, [b'0'..=b'9']) && !is_unknown(cell) {
            bus.radix = Some(radix::shown_by(cell, bus.width).ok_or_else(|| {
                format!(
                    "`{:.40}` in column {} could be in more than one radix, or in none; say which \
                     with --radix",
                    text::name(cell),
                    column + 1
                )
            })?);
        }
        let radix = bus.radix.unwrap_or(Radix::Hex);
        if radix.read(cell, bus.width, &mut self.symbols) {
            return Ok(());
        }
        let what = format!("{} bits in {}", bus.width, radix.name());
        Err(wrong(cell, column, &what))
    }

    #[inline]
    fn advance(&mut self, cells: &[&[u8]]) -> Result<(), String> {
        let mut gap = None;
        match self.rows.timing {
            Timing::Counted(_) => self.sink.time(self.count),
            Timing::Even {
                column,
                interval,
                is_in_seconds,
            } => {
                let cell = cells[column.index];
                let time = time_in(column, cell)?;
                self.sink.time(self.count);
                if self.has_jumped(column, interval, time, cell) {
                    let start_s = is_in_seconds.then_some(time);
                    gap = Some(Break { start_s });
                }
            }
            Timing::Changes {
                column,
                start,
                ticks_a_unit,
            } => {
                let time = time_in(column, cells[column.index])?;
                self.next_change(time, (time - start) * ticks_a_unit)?;
            }
        }
        let begins_window = self.rows.window_index.is_some_and(|own| cells[own] == b"0");
        if begins_window && self.count > 0 {
            gap = Some(Break { start_s: None });
        }
        if let Some(gap) = gap {
            self.sink.gap(gap);
        }
        self.count += 1;
        Ok(())
    }

    #[inline]
    fn has_jumped(&mut self, column: TimeColumn, interval: f64, time: f64, cell: &[u8]) -> bool {
        let last = self.last_time.replace(time);
        if last == Some(time) {
            return false;
        }
        // Rounded times repeat, and then move by as many intervals as they stood still. The file
        // may begin partway through a repeat, so the first such move forward proves nothing.
        let row = self.count;
        let before = std::mem::replace(&mut self.last_move, Move { time, row });
        let can_judge = last.is_some() && (before.row > 0 || row == 1 || time < before.time);
        let expected = (row - before.row) as f64 * interval;
        can_judge && column.jumps(time - before.time, expected, cell)
    }

    #[inline]
    fn next_change(&mut self, time: f64, ticks: f64) -> Result<(), String> {
        let last = self.last_time.replace(time);
        if last.is_none_or(|last| last <= time) && ticks < TICK_LIMIT {
            self.sink.time(ticks.round() as u64);
            return Ok(());
        }
        Err(format!(
            "time goes from {} to {time}; sort the rows, or split the file",
            last.unwrap_or(0.0)
        ))
    }
}

#[inline]
fn time_in(column: TimeColumn, cell: &[u8]) -> Result<f64, String> {
    column
        .read(cell)
        .ok_or_else(|| wrong(cell, column.index, "a time or a sample's number"))
}
