//! Finding the table in a CSV file: its separator, its first row, and its heading.

use super::cells::{self, date_time, number};
use crate::text;

const MOST_COLUMNS: usize = 4096;
/// The rows looked at to choose a separator.
const TRIAL_LINES: usize = 400;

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

/// What scopes write for a sample beyond the screen.
pub(super) fn is_out_of_range(cell: &[u8]) -> bool {
    let bare = cell
        .strip_prefix(b"-")
        .or(cell.strip_prefix(b"+"))
        .unwrap_or(cell);
    ["∞", "inf", "infinity", "nan"]
        .iter()
        .any(|word| bare.eq_ignore_ascii_case(word.as_bytes()))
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
    let beside_notes =
        || row.len() >= 5 && begins(4) && number(&row[0]).is_none() && number(&row[2]).is_none();
    [0, 3]
        .into_iter()
        .find(|&at| begins(at) && most_are_values(at) && (at == 0 || beside_notes()))
}

fn filled(row: &Row) -> usize {
    row.iter()
        .rposition(|cell| !cell.is_empty())
        .map_or(0, |last| last + 1)
}

/// The index of the first row of data and its first column: the first of a run that keeps its
/// shape.
fn first_data(rows: &[Row]) -> Option<(usize, usize)> {
    let present = |from: usize| rows[from..].iter().filter(|row| !is_blank(row));
    (0..rows.len()).find_map(|at| {
        let column = data_start(&rows[at])?;
        let alike =
            |row: &Row| data_start(row) == Some(column) && filled(row) <= 2 * filled(&rows[at]);
        present(at).take(4).all(alike).then_some((at, column))
    })
}

impl Table {
    pub fn find(text: &[u8]) -> Option<Table> {
        let split = |separator: u8, most: usize| {
            cells::lines(text)
                .take(most)
                .map(|line| cells::split(line, separator))
                .collect::<Vec<Row>>()
        };
        let width = |separator: &u8| {
            let rows = split(*separator, TRIAL_LINES);
            first_data(&rows).map_or(0, |(at, _)| filled(&rows[at]))
        };
        // With semicolons or tabs, commas are decimal marks, so those are tried first.
        let separator = b";\t,"
            .iter()
            .find(|separator| width(separator) > 1)
            .copied()
            .unwrap_or(b';');
        let mut rows = split(separator, usize::MAX);
        let (first_line, first_column) = first_data(&rows)?;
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
        (table.width() <= MOST_COLUMNS).then_some(())?;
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
        let texts = |row: &Row| {
            row.iter()
                .map(|cell| text::name(cell))
                .collect::<Vec<String>>()
        };
        let mut above = self
            .preamble
            .iter()
            .rev()
            .map(texts)
            .filter(|_| self.first_column == 0);
        let Some(last) = above.next() else { return };
        let first = last[0].to_lowercase();
        let is_units = ["second", "sequence", "radix", "(", "["]
            .iter()
            .any(|start| first.starts_with(start))
            || text::seconds_in(&first).is_some();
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
        self.preamble
            .iter()
            .chain(self.rows.iter().take(20))
            .find_map(|row| {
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
                value
                    .rsplit(':')
                    .next()
                    .map(|value| value.trim().to_owned())
            })
    }
}
