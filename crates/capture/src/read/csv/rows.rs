//! Reading every row of a CSV table by its plan.

use super::cells::{self, number};
use super::table::is_out_of_range;
use super::timing::{TICKS_A_SECOND, Timing};
use super::values::{Reads, bus_symbols};
use crate::changes::{ChangeList, ChangeSink, Spacing};
use crate::{Break, Ending, Input, Pass, text};

pub(super) struct Rows {
    pub input: Input,
    pub separator: u8,
    pub first_line: usize,
    pub timing: Timing,
    pub columns: Vec<Reads>,
}

struct Reader<'a> {
    rows: &'a Rows,
    sink: &'a mut dyn ChangeSink,
    /// The columns to read, and how.
    wanted: Vec<(usize, Reads)>,
    count: u64,
    last_time: Option<f64>,
    /// The time of the last row at which it moved, and that row.
    last_move: (f64, u64),
    symbols: Vec<u8>,
}

impl ChangeList for Rows {
    fn read(&self, wanted: &[u32], pass: Pass, sink: &mut dyn ChangeSink) -> Ending {
        let is_wanted = |&(column, reads): &(usize, Reads)| {
            reads == Reads::WindowIndex
                || (reads != Reads::Nothing && wanted.contains(&(column as u32)))
        };
        let wanted = self
            .columns
            .iter()
            .copied()
            .enumerate()
            .filter(is_wanted)
            .collect();
        let mut reader = Reader {
            rows: self,
            sink,
            wanted,
            count: 0,
            last_time: None,
            last_move: (0.0, 0),
            symbols: Vec::new(),
        };
        let (mut line_number, mut cut_short) = (0, None);
        cells::each_buffer(&self.input, pass, |text, is_unended| {
            cells::each_row(text, self.separator, |cells| {
                line_number += 1;
                match if line_number > self.first_line {
                    reader.take(cells)
                } else {
                    Ok(())
                } {
                    Ok(()) => (),
                    Err(_) if is_unended => {
                        cut_short = Some(format!("its last line, {line_number}, is incomplete"))
                    }
                    Err(problem) => {
                        return Err(self.input.error(format!("line {line_number}: {problem}")));
                    }
                }
                Ok(())
            })?;
            Ok(reader.sink.pause())
        })?;
        if !matches!(self.timing, Timing::Changes(..)) {
            reader.sink.time(reader.count);
        }
        Ok(cut_short)
    }

    fn spacing(&self) -> Spacing {
        match self.timing {
            Timing::Counted(spacing) => spacing,
            Timing::Even(..) => Spacing::Even,
            Timing::Changes(..) => Spacing::Free,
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
        let first = self.wanted.first().map_or(0, |wanted| wanted.0);
        if cells.get(first).is_none_or(|cell| cell.is_empty())
            || cells.len() < self.rows.columns.len()
        {
            // Empty rows and comments are skipped, and so is a last row that has a time and no
            // values.
            let values = self
                .rows
                .columns
                .iter()
                .zip(cells)
                .filter(|(reads, _)| **reads != Reads::Nothing);
            if cells[0].starts_with(b"#")
                || (values.clone().all(|(_, cell)| cell.is_empty())
                    && (cells.len() > 1 || cells[0].iter().all(|byte| b",;".contains(byte))))
            {
                return Ok(());
            } else if cells.len() < self.rows.columns.len() {
                return Err(format!(
                    "it has {} of {} columns; mend the row, or export it again",
                    cells.len(),
                    self.rows.columns.len()
                ));
            }
        }
        self.advance(cells)?;
        for &(column, reads) in &self.wanted {
            let (cell, stream) = (cells[column], column as u32);
            match (reads, cell) {
                (Reads::Level, [b'0' | b'1' | b'x' | b'X' | b'z' | b'Z']) => {
                    self.sink.levels(stream, cell)
                }
                (Reads::WindowIndex, b"0") if self.count > 1 => {
                    self.sink.gap(Break { start_s: None })
                }
                (Reads::WindowIndex | Reads::Nothing, _) | (_, []) => (),
                (Reads::Level, _) => return Err(wrong(cell, column, "0, 1 or X")),
                (Reads::Volts(unit), _) => match number(cell) {
                    Some(value) => self.sink.real(stream, value * unit),
                    None if is_out_of_range(cell) || cell.eq_ignore_ascii_case(b"x") => (),
                    None => return Err(wrong(cell, column, "a number")),
                },
                (Reads::Bus { width, radix }, _) => {
                    let what = || wrong(cell, column, &format!("{width} bits in base {radix}"));
                    bus_symbols(cell, width, radix, &mut self.symbols).ok_or_else(what)?;
                    self.sink.levels(stream, &self.symbols);
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn advance(&mut self, cells: &[&[u8]]) -> Result<(), String> {
        let (Timing::Even(clock, _) | Timing::Changes(clock, _)) = self.rows.timing else {
            self.sink.time(self.count);
            self.count += 1;
            return Ok(());
        };
        let cell = cells[clock.column];
        let time = clock
            .seconds(cell)
            .ok_or_else(|| wrong(cell, clock.column, "a time"))?;
        let last = self.last_time.replace(time);
        match self.rows.timing {
            Timing::Even(_, interval) => {
                self.sink.time(self.count);
                if last != Some(time) {
                    // Rounded times repeat, and then move by as many intervals as they stood still.
                    let (moved_to, row) =
                        std::mem::replace(&mut self.last_move, (time, self.count));
                    let rows = (self.count - row) as f64;
                    if last.is_some()
                        && (row > 0 || self.count == 1 || time < moved_to)
                        && clock.jumps(time - moved_to, rows * interval, cell)
                    {
                        self.sink.gap(Break {
                            start_s: Some(time),
                        });
                    }
                }
            }
            Timing::Changes(_, start)
                if last.is_none_or(|last| last <= time) && time - start < 9e6 =>
            {
                self.sink
                    .time(((time - start) * TICKS_A_SECOND).round() as u64);
            }
            _ => {
                return Err(format!(
                    "time goes from {} s to {time} s; sort the rows, or split the file",
                    last.unwrap_or(0.0)
                ));
            }
        }
        self.count += 1;
        Ok(())
    }
}
