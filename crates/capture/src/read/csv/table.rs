//! Finding the table in a CSV file: its separator, its first row, and its heading.
//!
//! Instruments put any amount of notes first, and some of those are numbers. So the data begins at
//! the first row that starts with a number or a date, is mostly values, and has more of its shape
//! after it. The heading is the row before that, or the two before if the second gives units.

use super::cells;
use super::numbers::{date_time, is_out_of_range, number};
use crate::text;

const MOST_COLUMNS: usize = 4096;
/// The rows looked at to choose a separator.
const TRIAL_LINES: usize = 400;
/// This many rows of one shape are data, and not notes that happen to be numbers.
pub(super) const CONFIRMING_ROWS: usize = 4;
/// Tektronix TDS scopes put notes in this many columns, beside the first rows of data.
const NOTE_COLUMNS: usize = 3;
const ROWS_WITH_NOTES: usize = 20;
/// With semicolons or tabs, commas are decimal marks, so those are tried first.
const SEPARATORS: [u8; 3] = *b";\t,";

pub(super) type Row = Vec<Vec<u8>>;

pub(super) struct Table {
    pub separator: u8,
    /// Counted from 0.
    pub first_line: usize,
    /// The rows that are not empty, before the data and of it.
    pub preamble: Vec<Row>,
    pub rows: Vec<Row>,
    /// The columns before this hold notes, as on Tektronix TDS scopes.
    pub first_column: usize,
    /// The row of names and the row of units or radixes; each may be empty.
    pub names: Vec<String>,
    pub units: Vec<String>,
}

fn is_blank(row: &Row) -> bool {
    row.iter().all(Vec::is_empty)
}

fn is_value(cell: &[u8]) -> bool {
    let digit = |byte: &u8| byte.is_ascii_hexdigit() || b"xXzZ".contains(byte);
    cell.iter().all(digit) || number(cell).is_some() || is_out_of_range(cell)
}

/// The column at which a row's data begins, if it is a row of data.
fn data_start(row: &Row) -> Option<usize> {
    let begins = |at: usize| {
        row.get(at)
            .is_some_and(|cell| number(cell).is_some() || date_time(cell).is_some())
    };
    let most_are_values = |at: usize| {
        2 * row[at + 1..].iter().filter(|cell| !is_value(cell)).count() < row.len() - at
    };
    if begins(0) && most_are_values(0) {
        return Some(0);
    }
    // A note is a name, a value and a unit. A time and a voltage follow.
    let beside_notes = begins(NOTE_COLUMNS)
        && begins(NOTE_COLUMNS + 1)
        && most_are_values(NOTE_COLUMNS)
        && number(&row[0]).is_none()
        && number(&row[2]).is_none();
    beside_notes.then_some(NOTE_COLUMNS)
}

/// The cells up to the last that is not empty.
fn filled(row: &Row) -> usize {
    row.iter()
        .rposition(|cell| !cell.is_empty())
        .map_or(0, |last| last + 1)
}

/// Where the data begins.
struct Corner {
    line: usize,
    column: usize,
}

/// The first of a run of rows that keeps its shape.
fn first_data(rows: &[Row]) -> Option<Corner> {
    for (line, first) in rows.iter().enumerate() {
        let Some(column) = data_start(first) else {
            continue;
        };
        // Cells may be empty, but a row twice as wide is of another table.
        let alike = |row: &Row| data_start(row) == Some(column) && filled(row) <= 2 * filled(first);
        let run = rows[line..].iter().filter(|row| !is_blank(row));
        if run.take(CONFIRMING_ROWS).all(alike) {
            return Some(Corner { line, column });
        }
    }
    None
}

fn split_lines(text: &[u8], separator: u8) -> impl Iterator<Item = Row> {
    cells::lines(text).map(move |line| cells::split(line, separator))
}

/// The first that gives several columns. With one column, commas can only be decimal marks.
fn choose_separator(text: &[u8]) -> u8 {
    let gives_columns = |&separator: &u8| {
        let rows: Vec<Row> = split_lines(text, separator).take(TRIAL_LINES).collect();
        first_data(&rows).is_some_and(|corner| filled(&rows[corner.line]) > 1)
    };
    SEPARATORS.into_iter().find(gives_columns).unwrap_or(b';')
}

/// Whether a row of the heading that begins with this cell has units or radixes, and not names.
fn begins_units(cell: &str) -> bool {
    let cell = cell.to_lowercase();
    let starts = ["second", "sequence", "radix", "(", "["];
    starts.iter().any(|start| cell.starts_with(start)) || text::seconds_in(&cell).is_some()
}

impl Table {
    pub fn find(text: &[u8]) -> Option<Table> {
        let separator = choose_separator(text);
        let mut rows: Vec<Row> = split_lines(text, separator).collect();
        let Corner {
            line: first_line,
            column: first_column,
        } = first_data(&rows)?;
        let data: Vec<Row> = rows
            .drain(first_line..)
            .filter(|row| data_start(row) == Some(first_column))
            .collect();
        rows.retain(|row| !is_blank(row));
        let mut table = Table {
            separator,
            first_line,
            preamble: rows,
            rows: data,
            first_column,
            names: Vec::new(),
            units: Vec::new(),
        };
        if table.width() > MOST_COLUMNS {
            return None;
        }
        table.find_heading();
        Some(table)
    }

    pub fn width(&self) -> usize {
        self.rows
            .iter()
            .take(TRIAL_LINES)
            .map(filled)
            .max()
            .unwrap_or(0)
    }

    pub fn has_fractions(&self) -> bool {
        self.rows
            .iter()
            .any(|row| number(&row[0]).is_some_and(|value| value.fract() != 0.0))
    }

    fn find_heading(&mut self) {
        if self.first_column > 0 {
            return;
        }
        let texts =
            |row: &Row| -> Vec<String> { row.iter().map(|cell| text::name(cell)).collect() };
        let mut above = self.preamble.iter().rev().map(texts);
        let Some(last) = above.next() else { return };
        let is_units = begins_units(&last[0]);
        let fits = |row: &Vec<String>| row.len() >= self.width() && !row[0].starts_with(['#', ';']);
        match above.next().filter(|names| is_units && fits(names)) {
            Some(names) => (self.names, self.units) = (names, last),
            None if fits(&last) => self.names = last,
            None => (),
        }
    }

    /// The cells of a column, in the rows that have it.
    pub fn column(&self, column: usize) -> impl Iterator<Item = &[u8]> + Clone {
        self.rows
            .iter()
            .filter_map(move |row| row.get(column))
            .map(Vec::as_slice)
            .filter(|cell| !cell.is_empty())
    }

    pub fn name(&self, column: usize) -> &str {
        self.names.get(column).map_or("", String::as_str)
    }

    pub fn unit(&self, column: usize) -> &str {
        self.units.get(column).map_or("", String::as_str)
    }

    /// What follows `key` in the notes: the rest of its cell, or the next cell.
    pub fn note(&self, key: &str) -> Option<String> {
        let mut rows = self
            .preamble
            .iter()
            .chain(self.rows.iter().take(ROWS_WITH_NOTES));
        rows.find_map(|row| note_in(row, key))
    }
}

fn note_in(row: &Row, key: &str) -> Option<String> {
    let first = text::name(&row[0]).to_lowercase();
    let rest = first
        .trim_start_matches(['#', ';', ' '])
        .strip_prefix(key)?
        .trim_start_matches([':', ' ']);
    let value = if rest.is_empty() {
        text::name(row.get(1)?)
    } else {
        rest.to_owned()
    };
    // The value may have a label of its own, as in `CH1:1e-9`.
    Some(value.rsplit(':').next()?.trim().to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_heading_may_have_a_row_of_units() {
        let table =
            Table::find(b"# Sample rate: 1 MHz\nx-axis,1\nsecond,Volt\n0,2\n1,3\n").unwrap();
        assert_eq!((table.separator, table.first_line), (b',', 3));
        assert_eq!([table.name(1), table.unit(1)], ["1", "Volt"]);
        assert_eq!(table.note("sample rate").unwrap(), "1 mhz");
    }

    #[test]
    fn notes_may_stand_beside_the_data() {
        let table = Table::find(b"Sample Interval,4e-9,s,0,0.1\n,,,4e-9,0.2\n").unwrap();
        assert_eq!((table.first_column, table.rows.len()), (3, 2));
        assert_eq!(table.note("sample interval").unwrap(), "4e-9");
    }
}
