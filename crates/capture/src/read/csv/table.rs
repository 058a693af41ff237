//! Finding the table in a CSV file: its first row, its columns of data, and its heading.
//!
//! Instruments put any amount of notes first, and some put them beside the first rows. So the last
//! rows of the look show which columns hold values, and the data begins with the first run of rows
//! that have values there. A damaged row just above that run is taken into it, so that it is
//! reported, and neither dropped nor taken for the heading.

use super::cells::{self, BLANKS, Row};
use super::heading::{self, Heading};
use super::notes::Notes;
use super::numbers::{has_fraction, is_quantity, is_value, is_whole, number, thousands_mark};
use super::separator::{self, tail};
use crate::text;

const MOST_COLUMNS: usize = 4096;
/// A MiB of full rows has far fewer, but one wide row among short ones makes every row wide.
const MOST_CELLS: usize = 1 << 22;
/// This many rows of one shape are data, and not notes that happen to be numbers.
pub(super) const CONFIRMING_ROWS: usize = 4;
/// Notes beside the data take at least this many columns: a name, a value and a unit or a space.
const NOTE_COLUMNS: usize = 3;
const ROWS_WITH_NOTES: usize = 32;

pub(super) struct Table {
    pub separator: u8,
    /// The rows of data, without empty ones and comments. There is at least one.
    pub rows: Vec<Row>,
    /// The columns that hold values in the last rows. There is at least one.
    pub data_columns: Vec<usize>,
    /// One for each column that has a name or a cell.
    pub headings: Vec<Heading>,
    /// The row that names the columns.
    pub names: Option<heading::Names>,
    pub notes: Notes,
    /// Whether some of its numbers have a point, and others a comma.
    has_both_marks: bool,
}

/// What the last rows show of a row of data.
struct Shape {
    /// The columns that hold values. The first is usually time.
    columns: Vec<usize>,
    /// Whether the first column is empty, so that a row with something there is a note.
    has_empty_margin: bool,
}

impl Shape {
    fn of(rows: &[&Row]) -> Option<Shape> {
        let rows = tail(rows);
        let width = rows.iter().map(|row| row.filled()).max()?;
        let holds_values = |&column: &usize| {
            let values = rows.iter().filter(|row| is_value(row.cell(column)));
            2 * values.count() > rows.len()
        };
        let columns: Vec<usize> = (0..width.min(MOST_COLUMNS)).filter(holds_values).collect();
        let first = *columns.first()?;
        let is_margin_empty = rows.iter().all(|row| row.cells[0].is_empty());
        Some(Shape {
            columns,
            has_empty_margin: is_margin_empty && first < NOTE_COLUMNS,
        })
    }

    fn width(&self) -> usize {
        self.columns[self.columns.len() - 1] + 1
    }

    fn first_cell<'a>(&self, row: &'a Row) -> &'a [u8] {
        row.cell(self.columns[0])
    }

    /// Whether at least half of a row's cells in these columns are values, or empty.
    fn is_nearly_data(&self, row: &Row) -> bool {
        let had_value = |cell: &[u8]| is_value(cell) || cells::is_spreadsheet_error(cell);
        let is_word = |&&column: &&usize| {
            let cell = row.cell(column);
            !cell.is_empty() && !had_value(cell)
        };
        let has_value = self.columns.iter().any(|&own| had_value(row.cell(own)));
        let is_note = self.has_empty_margin && !row.cells[0].is_empty();
        has_value
            && !is_note
            && 2 * row.cells.len() > self.width()
            && 2 * self.columns.iter().filter(is_word).count() <= self.columns.len()
    }

    fn is_data(&self, row: &Row) -> bool {
        is_value(self.first_cell(row)) && self.is_nearly_data(row)
    }

    /// The index of the first row of data.
    fn first_data(&self, rows: &[&Row]) -> Option<usize> {
        let begins_run = |&at: &usize| {
            let mut run = rows[at..].iter().take(CONFIRMING_ROWS);
            run.all(|row| self.is_data(row))
        };
        let mut first = (0..rows.len()).find(begins_run)?;
        // A heading such as `A,B` or `X,D0` is made of digits too.
        let is_decimal = |row: &&Row| is_quantity(self.first_cell(row));
        let later = &rows[first + 1..];
        if !is_decimal(&rows[first]) && !later.is_empty() && later.iter().all(is_decimal) {
            first += 1;
        }

        if let [row, next, ..] = rows[first..]
            && first == 0
            && numbers_columns(row, next)
        {
            return Some(1);
        }

        Some(self.with_damaged_rows(rows, first))
    }

    /// Where the data begins, given the `first` row that is sound. Rows above it that are half
    /// values are damaged data if a sure heading stands above them. With none they may be notes, so
    /// only those that begin as a number does are taken.
    fn with_damaged_rows(&self, rows: &[&Row], first: usize) -> usize {
        let is_heading = |row: &Row| heading::is_surely_names(row, &self.columns);
        let may_be_damaged = |row: &&&Row| self.is_nearly_data(row) && !is_heading(row);
        let doubtful = rows[..first].iter().rev().take_while(may_be_damaged);
        let above = &rows[..first - doubtful.clone().count()];
        let mut nearest = above.iter().rev();
        let names = nearest.find(|row| !heading::is_units(row, &self.columns));
        if names.is_some_and(|row| is_heading(row)) {
            return above.len();
        }
        let was_number = |row: &&&Row| {
            matches!(
                self.first_cell(row),
                [b'0'..=b'9' | b'-' | b'+' | b'.' | b'#', ..]
            )
        };
        first - doubtful.take_while(was_number).count()
    }
}

/// Whether a row is pandas' heading for columns with no names, `0,1,2`, and not a sample at time 0.
fn numbers_columns(row: &Row, next: &Row) -> bool {
    let is_own_number = |(index, cell): (usize, &Vec<u8>)| *cell == index.to_string().as_bytes();
    let goes_on_from_zero = number(next.cell(0)).is_some_and(|time| time > 0.0);
    row.cells.len() > 1
        && row.cells.iter().enumerate().all(is_own_number)
        && has_fraction(next.cell(1))
        && (row.cells.len() > 2 || !goes_on_from_zero)
}

impl Table {
    pub fn find(text: &[u8]) -> Option<Table> {
        let separator = separator::choose(text);
        let split = |(line, text)| Row {
            line,
            cells: cells::split(text, separator),
        };
        let rows = cells::lines(text).enumerate().map(split);
        let mut preamble: Vec<Row> = rows.filter(|row| row.filled() > 0).collect();
        let uncommented: Vec<&Row> = preamble.iter().filter(|row| !row.is_comment()).collect();
        let shape = Shape::of(&uncommented)?;
        let first_line = uncommented[shape.first_data(&uncommented)?].line;

        let mut rows = preamble.split_off(preamble.partition_point(|row| row.line < first_line));
        rows.retain(|row| !row.is_comment());
        let width = rows.iter().map(Row::filled).max()?.max(shape.width());
        let (headings, names) = heading::find(&preamble, &shape.columns, width, separator);
        if headings.len() > MOST_COLUMNS {
            return None;
        }
        rows.truncate(MOST_CELLS / headings.len());
        let has_mark = |mark: u8| {
            let mut cells = rows
                .iter()
                .flat_map(|row| shape.columns.iter().map(|&own| row.cell(own)));
            cells.any(|cell| cell.contains(&mark) && number(cell).is_some())
        };
        let has_both_marks = has_mark(b',') && has_mark(b'.');
        let beside = &rows[..rows.len().min(ROWS_WITH_NOTES)];
        Some(Table {
            notes: Notes::of(&preamble, beside, &shape.columns, names, separator),
            separator,
            has_both_marks,
            rows,
            data_columns: shape.columns,
            headings,
            names,
        })
    }

    /// Counted from 0.
    pub fn first_line(&self) -> usize {
        self.rows[0].line
    }

    /// Whether a column is one of those left of the data, where some scopes put their notes.
    pub fn has_notes_in(&self, column: usize) -> bool {
        self.data_columns[0] >= NOTE_COLUMNS && column < self.data_columns[0]
    }

    /// Whether it is a table, and not prose that has a number here and there.
    pub fn is_mostly_data(&self) -> bool {
        let first = self.data_columns[0];
        let fitting = self.rows.iter().filter(|row| is_value(row.cell(first)));
        let words = self.headings.len() - self.data_columns.len();
        10 * fitting.count() >= 9 * self.rows.len() && (self.separator != BLANKS || words <= 1)
    }

    /// Whether none of a column's numbers has a fraction or an exponent.
    pub fn are_whole(&self, column: usize) -> bool {
        let mut numbers = self.column(column).filter(|cell| number(cell).is_some());
        numbers.all(is_whole)
    }

    pub fn has_fractions(&self) -> bool {
        self.column(self.data_columns[0]).any(has_fraction)
    }

    /// An error if a column's points or commas may separate thousands, so that `1,250` is a
    /// thousand times what it seems.
    pub fn check_decimal_marks(&self, column: usize) -> Result<(), String> {
        let marked = || self.column(column).filter(|cell| has_fraction(cell));
        let Some(mark) = marked().find_map(thousands_mark) else {
            return Ok(());
        };
        let has_other_mark = |cell: &[u8]| has_fraction(cell) && !cell.contains(&mark);
        let could_all_be = marked().all(|cell| thousands_mark(cell) == Some(mark));
        let is_in_doubt = if could_all_be {
            // Such as 924 next to 1.272, which are near each other only if that is 1,272.
            let is_hundreds =
                |cell| !has_fraction(cell) && number(cell).is_some_and(|own| own.abs() >= 100.0);
            let is_small =
                |cell| has_fraction(cell) && number(cell).is_some_and(|own| own.abs() < 10.0);
            let mut neighbours = self.column(column).zip(self.column(column).skip(1));
            self.has_both_marks || neighbours.any(|(one, next)| is_hundreds(one) && is_small(next))
        } else {
            self.column(column).any(has_other_mark)
        };
        match self.first_wrong(column, |cell| thousands_mark(cell) == Some(mark)) {
            Some(cell) if is_in_doubt => Err(format!(
                "{cell} may have a separator of thousands, or a decimal mark; save it with one \
                 decimal mark, and no such separators"
            )),
            _ => Ok(()),
        }
    }

    /// The cells of a column that are not empty.
    pub fn column(&self, column: usize) -> impl Iterator<Item = &[u8]> + Clone {
        let cells = self.rows.iter().map(move |row| row.cell(column));
        cells.filter(|cell| !cell.is_empty())
    }

    /// The most cells that a row can have: as many as the heading, if that is beyond doubt.
    pub fn most_cells(&self) -> usize {
        match self.names {
            Some(names) if names.is_sure => names.count,
            _ => self.headings.len(),
        }
    }

    /// An error if the values would not be under their names.
    pub fn check_heading(&self) -> Result<(), String> {
        let most = self.most_cells();
        for row in &self.rows {
            let too_few = self.separator == BLANKS && row.line == self.first_line();
            if has_excess(row.cells.iter().skip(most)) || (too_few && row.filled() < most) {
                let problem = misfit(row.filled(), most, self.separator);
                return Err(format!("line {}: {problem}", row.line + 1));
            }
        }
        Ok(())
    }

    /// The first row whose cell in a column is `wrong`, as the start of a message.
    pub fn first_wrong(&self, column: usize, wrong: impl Fn(&[u8]) -> bool) -> Option<String> {
        let is_wrong = |row: &&Row| !row.cell(column).is_empty() && wrong(row.cell(column));
        let row = self.rows.iter().find(is_wrong)?;
        let cell = text::name(row.cell(column));
        Some(format!("line {}: `{cell:.40}`", row.line + 1))
    }
}

/// Whether any of the cells past a table's last column is a number. A remark there does no harm.
#[inline]
pub(super) fn has_excess(mut cells: impl Iterator<Item = impl AsRef<[u8]>>) -> bool {
    cells.any(|cell| !cell.as_ref().is_empty() && number(cell.as_ref()).is_some())
}

/// What to say of a row that has more or fewer cells than the table has columns.
#[cold]
pub(super) fn misfit(cells: usize, columns: usize, separator: u8) -> String {
    let way_out = match separator {
        b',' if cells > columns => {
            "if its numbers have a decimal comma, save it with decimal points, or with semicolons \
             between the cells"
        }
        BLANKS => "take the spaces out of its names, or save it with commas or tabs",
        _ if cells > columns => "mend the row, or export it again",
        _ => "mend the row, which no cell may break into lines, or export it again",
    };
    if cells > columns {
        format!("it has {cells} cells for {columns} columns; {way_out}")
    } else {
        format!("it has {cells} of {columns} columns; {way_out}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_line(text: &str) -> usize {
        Table::find(text.as_bytes()).unwrap().first_line()
    }

    #[test]
    fn notes_that_are_numbers_are_not_data() {
        assert_eq!(first_line("Gain,1\nScale,2\n0,0.5\n1,0.7\n"), 2);
        assert_eq!(first_line("Scale,2,2\n,CH1,CH2\n,0.5,0.1\n,0.7,0.1\n"), 2);
    }

    #[test]
    fn notes_may_stand_beside_the_data() {
        let table = Table::find(b"Sample Interval,4e-9,s,0,0.1\n,,,4e-9,0.2\n").unwrap();
        assert_eq!(
            (&table.data_columns[..], table.rows.len()),
            (&[3, 4][..], 2)
        );
        assert_eq!(table.notes.rate(), Some(2.5e8));
    }

    #[test]
    fn a_heading_of_hex_digits_is_not_data() {
        assert_eq!(first_line("A,B\n0,1\n1,1\n0,0\n"), 1);
        assert_eq!(first_line("a[7:0],b\nff,1\n00,1\n01,0\n"), 1);
    }

    #[test]
    fn columns_that_pandas_numbered_have_a_heading() {
        assert_eq!(first_line("0,1\n0.0,0.5\n0.1,0.7\n"), 1);
        assert_eq!(first_line("0,1\n0.1,0.5\n0.2,0.7\n"), 0);
    }

    #[test]
    fn a_damaged_first_row_is_data() {
        let rest = "2,0.5\n3,0.5\n4,0.5\n5,0.5\n";
        assert_eq!(first_line(&format!("Time,CH1\noops,0.5\n{rest}")), 1);
        assert_eq!(first_line(&format!("Time,CH1\n0,0.5\n?,0.5\n{rest}")), 1);
        assert_eq!(first_line(&format!("a,b\n####,0.5\n#N/A,#N/A\n{rest}")), 1);
        assert_eq!(first_line(&format!("1.O,0.5\n{rest}")), 0);
    }
}
