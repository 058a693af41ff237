//! Reading every row of a CSV table by its plan.

use super::cells;
use super::numbers::{is_out_of_range, number};
use super::time_column::TimeColumn;
use super::timing::{TICKS_A_SECOND, Timing};
use super::values::{Role, bus_symbols};
use crate::changes::{ChangeList, ChangeSink, Spacing};
use crate::{Break, Ending, Input, Pass, text};

/// Just under 2^63 picoseconds.
const LONGEST_SPAN_S: f64 = 9e6;

pub(super) struct Rows {
    pub input: Input,
    pub separator: u8,
    pub first_line: usize,
    pub timing: Timing,
    /// By column.
    pub roles: Vec<Role>,
}

#[derive(Clone, Copy)]
struct Wanted {
    column: usize,
    role: Role,
}

/// A row whose time is not that of the one before.
#[derive(Clone, Copy, Default)]
struct Move {
    time: f64,
    row: u64,
}

struct Reader<'a> {
    rows: &'a Rows,
    sink: &'a mut dyn ChangeSink,
    wanted: Vec<Wanted>,
    /// Rows of data so far.
    count: u64,
    last_time: Option<f64>,
    last_move: Move,
    symbols: Vec<u8>,
}

impl Rows {
    /// The columns to read for these streams.
    fn wanted(&self, streams: &[u32]) -> Vec<Wanted> {
        let mut wanted = Vec::new();
        for (column, &role) in self.roles.iter().enumerate() {
            let is_asked = role != Role::Ignored && streams.contains(&(column as u32));
            if is_asked || role == Role::WindowIndex {
                wanted.push(Wanted { column, role });
            }
        }
        wanted
    }

    /// Comments and empty rows are skipped, and so is a last row that has a time and no values.
    fn is_skipped(&self, cells: &[&[u8]]) -> bool {
        let mut pairs = self.roles.iter().zip(cells);
        let has_no_values = pairs.all(|(role, cell)| *role == Role::Ignored || cell.is_empty());
        let is_lone_text = cells.len() == 1 && !cells[0].iter().all(|byte| b",;".contains(byte));
        cells[0].starts_with(b"#") || (has_no_values && !is_lone_text)
    }
}

impl ChangeList for Rows {
    fn read(&self, wanted: &[u32], pass: Pass, sink: &mut dyn ChangeSink) -> Ending {
        let mut reader = Reader {
            rows: self,
            sink,
            wanted: self.wanted(wanted),
            count: 0,
            last_time: None,
            last_move: Move::default(),
            symbols: Vec::new(),
        };
        let (mut line_number, mut cut_short) = (0, None);
        cells::each_buffer(&self.input, pass, |text, is_unended| {
            cells::each_row(text, self.separator, |cells| {
                line_number += 1;
                if line_number > self.first_line
                    && let Err(problem) = reader.take(cells)
                {
                    if !is_unended {
                        return Err(self.input.error(format!("line {line_number}: {problem}")));
                    }
                    cut_short = Some(format!("its last line, {line_number}, is incomplete"));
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
    fn take(&mut self, cells: &[&[u8]]) -> Result<(), String> {
        let first = self.wanted.first().map_or(0, |wanted| wanted.column);
        let width = self.rows.roles.len();
        // A row of full width with a first value needs no closer look.
        if cells.get(first).is_none_or(|cell| cell.is_empty()) || cells.len() < width {
            if self.rows.is_skipped(cells) {
                return Ok(());
            }
            if cells.len() < width {
                return Err(format!(
                    "it has {} of {width} columns; mend the row, or export it again",
                    cells.len()
                ));
            }
        }
        self.advance(cells)?;
        for &Wanted { column, role } in &self.wanted {
            let (cell, stream) = (cells[column], column as u32);
            match (role, cell) {
                (Role::Level, [b'0' | b'1' | b'x' | b'X' | b'z' | b'Z']) => {
                    self.sink.levels(stream, cell)
                }
                (Role::WindowIndex, b"0") if self.count > 1 => {
                    self.sink.gap(Break { start_s: None })
                }
                (Role::WindowIndex | Role::Ignored, _) | (_, []) => (),
                (Role::Level, _) => return Err(wrong(cell, column, "0, 1 or X")),
                (Role::Volts(unit), _) => match number(cell) {
                    Some(value) => self.sink.real(stream, value * unit),
                    None if is_out_of_range(cell) || cell.eq_ignore_ascii_case(b"x") => (),
                    None => return Err(wrong(cell, column, "a number")),
                },
                (Role::Bus { width, radix }, _) => {
                    if !bus_symbols(cell, width, radix, &mut self.symbols) {
                        let what = format!("{width} bits in base {radix}");
                        return Err(wrong(cell, column, &what));
                    }
                    self.sink.levels(stream, &self.symbols);
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn advance(&mut self, cells: &[&[u8]]) -> Result<(), String> {
        match self.rows.timing {
            Timing::Counted(_) => self.sink.time(self.count),
            Timing::Even { column, interval_s } => {
                self.next_sample(column, interval_s, cells[column.index])?
            }
            Timing::Changes { column, start_s } => {
                self.next_change(column, start_s, cells[column.index])?
            }
        }
        self.count += 1;
        Ok(())
    }

    #[inline]
    fn next_sample(
        &mut self,
        column: TimeColumn,
        interval_s: f64,
        cell: &[u8],
    ) -> Result<(), String> {
        let time = seconds(column, cell)?;
        let last = self.last_time.replace(time);
        self.sink.time(self.count);
        if last == Some(time) {
            return Ok(());
        }
        // Rounded times repeat, and then move by as many intervals as they stood still. The file
        // may begin partway through a repeat, so the first such move forward proves nothing.
        let row = self.count;
        let before = std::mem::replace(&mut self.last_move, Move { time, row });
        let can_judge = last.is_some() && (before.row > 0 || row == 1 || time < before.time);
        let expected = (row - before.row) as f64 * interval_s;
        if can_judge && column.jumps(time - before.time, expected, cell) {
            self.sink.gap(Break {
                start_s: Some(time),
            });
        }
        Ok(())
    }

    #[inline]
    fn next_change(&mut self, column: TimeColumn, start_s: f64, cell: &[u8]) -> Result<(), String> {
        let time = seconds(column, cell)?;
        let last = self.last_time.replace(time);
        if last.is_none_or(|last| last <= time) && time - start_s < LONGEST_SPAN_S {
            self.sink
                .time(((time - start_s) * TICKS_A_SECOND).round() as u64);
            return Ok(());
        }
        Err(format!(
            "time goes from {} s to {time} s; sort the rows, or split the file",
            last.unwrap_or(0.0)
        ))
    }
}

#[inline]
fn seconds(column: TimeColumn, cell: &[u8]) -> Result<f64, String> {
    column
        .seconds(cell)
        .ok_or_else(|| wrong(cell, column.index, "a time"))
}
