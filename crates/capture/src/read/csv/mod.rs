//! CSV from any instrument, through one reader.
//!
//! The first MiB is used to make a plan, from the file's own evidence:
//!
//! 1. `table` finds the separator and the first row of data, `heading` what the rows above it call
//!    each column, and `notes` the settings that an instrument writes first.
//! 2. `time_column` finds the columns that keep time or number the samples.
//! 3. `columns` makes channels of the others. Each has a `role` (logic, bus, analog or text), and a
//!    unit or a `radix`.
//! 4. `timing` decides whether a row is a sample or a change, and at what rate.
//!
//! Then `rows` reads the whole file by that plan, as a list of changes with a stream for each
//! channel. A column that cannot be read spoils only its own channel.

pub(crate) mod cells;
mod columns;
mod heading;
mod interval;
mod notes;
mod numbers;
mod radix;
mod role;
mod rows;
mod separator;
pub(crate) mod stated;
mod table;
#[cfg(test)]
mod tests;
mod time_column;
mod timing;
mod units;

use crate::part::Part;
use crate::{FileError, Input, Pass};
use stated::RadixRules;
use table::Table;
use time_column::AxisColumns;

/// The bytes looked at to make the plan.
const LOOK_BYTES: usize = 1 << 20;

/// Whether a text's start, which may be the `whole` of it, has rows of numbers.
pub(crate) fn looks_like_csv(text: &[u8], whole: bool) -> bool {
    let end = if whole {
        text.len()
    } else {
        memchr::memrchr2(b'\n', b'\r', text).unwrap_or(0)
    };
    let Some(table) = Table::find(&text[..end]) else {
        return false;
    };
    let least_rows = if whole { 2 } else { table::CONFIRMING_ROWS };
    // One column of whole numbers could as well be hex.
    let is_one_column = table.data_columns.len() == 1;
    table.rows.len() >= least_rows
        && table.is_mostly_data()
        && (!is_one_column || table.has_fractions() || table.headings[0].is_named())
}

pub(super) fn open(input: &Input, rules: &mut RadixRules) -> Result<Part, FileError> {
    let (start, whole) = first_lines(input)?;
    let refusal = |problem: String| input.error(problem);
    check_is_text(&start).map_err(refusal)?;
    let table = Table::find(&start).ok_or_else(|| {
        input.error(
            "there are no rows of numbers in its first MiB; \
             export the samples as CSV, or check --format",
        )
    })?;
    table.check_heading().map_err(refusal)?;
    let axis_columns = AxisColumns::find(&table).map_err(refusal)?;
    let (channels, streams) = columns::channels(&table, &axis_columns, rules, whole);
    let plan = timing::plan(input, &table, &axis_columns, &streams, whole).map_err(refusal)?;
    let rows = rows::Rows::new(input, &table, &axis_columns, plan.timing, streams);
    Ok(Part::of_changes(input, channels, plan.axis, rows))
}

/// Wide text with no byte-order mark, and binary files, have zeros throughout.
fn check_is_text(start: &[u8]) -> Result<(), String> {
    let zeros = memchr::memchr_iter(0, start).count();
    if 4 * zeros <= start.len() {
        return Ok(());
    }
    Err("it is not text, or is UTF-32 or UTF-16 with no byte-order mark; save it as UTF-8".into())
}

/// The lines within about [`LOOK_BYTES`], and whether they are the whole file.
fn first_lines(input: &Input) -> Result<(Vec<u8>, bool), FileError> {
    let (mut start, mut whole) = (Vec::new(), true);
    cells::each_buffer(input, Pass::Early, |lines, _| {
        start.extend(lines);
        whole = start.len() <= LOOK_BYTES;
        Ok(whole)
    })?;
    if !whole {
        let cut_line = cells::lines(&start[..LOOK_BYTES]).last();
        start.truncate(cut_line.map_or(0, |cut| LOOK_BYTES - cut.len()));
    }
    Ok((start, whole))
}
