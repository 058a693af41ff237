//! CSV from any instrument, through one reader.
//!
//! Nothing here knows a vendor. The first rows show where the data begins, what each column holds
//! and how time is kept, and the rest is read by that plan.

pub(crate) mod cells;
mod rows;
mod table;
mod timing;
mod values;

use crate::part::{Body, Part};
use crate::{FileError, Input, Pass};
use table::Table;

/// The bytes looked at to make the plan.
const LOOK_BYTES: usize = 1 << 20;

/// Whether a text's start, which may be the `whole` of it, has rows of numbers.
pub(crate) fn looks_like_csv(text: &[u8], whole: bool) -> bool {
    let end = if whole {
        text.len()
    } else {
        memchr::memrchr2(b'\n', b'\r', text).unwrap_or(0)
    };
    Table::find(&text[..end]).is_some_and(|table| {
        table.rows.len() >= if whole { 2 } else { 4 }
            && (table.width() > 1 || table.has_fractions())
    })
}

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    let (mut start, mut whole) = (Vec::new(), true);
    cells::each_buffer(input, Pass::Early, |lines, _| {
        whole = start.len() < LOOK_BYTES;
        start.extend(lines.iter().filter(|_| whole));
        Ok(whole)
    })?;
    if !whole {
        start.truncate(
            cells::lines(&start[..LOOK_BYTES])
                .last()
                .map_or(0, |cut| LOOK_BYTES - cut.len()),
        );
    }
    let table = Table::find(&start).ok_or_else(|| {
        input.error(
            "there are no rows of numbers in its first MiB; export the samples as CSV, or check --format",
        )
    })?;
    let time_column = timing::column(&table);
    let (channels, columns) =
        values::columns(&table, time_column).map_err(|problem| input.error(problem))?;
    let (timing, axis) = timing::plan(input, &table, time_column, &columns, whole);
    let rows = rows::Rows {
        input: input.clone(),
        separator: table.separator,
        first_line: table.first_line,
        timing,
        columns,
    };
    Ok(Part {
        input: input.clone(),
        channels,
        axis,
        body: Body::Changes(Box::new(rows)),
    })
}
