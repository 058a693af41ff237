//! CSV from any instrument, through one reader.
//!
//! Nothing here knows a vendor. The first MiB is used to make a plan: where the data begins
//! (`table`), what each column holds (`values`) and how time is kept (`timing`). Then `rows` reads
//! the whole file by that plan, as a list of changes with a stream for each column.

pub(crate) mod cells;
mod interval;
mod numbers;
mod rows;
mod table;
mod time_column;
mod timing;
mod values;

use crate::part::Part;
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
    let Some(table) = Table::find(&text[..end]) else {
        return false;
    };
    let least_rows = if whole { 2 } else { table::CONFIRMING_ROWS };
    // One column of whole numbers could as well be hex.
    table.rows.len() >= least_rows && (table.width() > 1 || table.has_fractions())
}

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    let (start, whole) = first_lines(input)?;
    let table = Table::find(&start).ok_or_else(|| {
        input.error(
            "there are no rows of numbers in its first MiB; \
             export the samples as CSV, or check --format",
        )
    })?;
    let time_column = time_column::find(&table);
    let (channels, roles) =
        values::columns(&table, time_column).map_err(|problem| input.error(problem))?;
    let plan = timing::plan(input, &table, time_column, &roles, whole);
    let rows = rows::Rows {
        input: input.clone(),
        separator: table.separator,
        first_line: table.first_line,
        timing: plan.timing,
        roles,
    };
    Ok(Part::of_changes(input, channels, plan.axis, rows))
}

/// The lines within about [`LOOK_BYTES`], and whether they are the whole file.
fn first_lines(input: &Input) -> Result<(Vec<u8>, bool), FileError> {
    let (mut start, mut whole) = (Vec::new(), true);
    cells::each_buffer(input, Pass::Early, |lines, _| {
        whole = start.len() < LOOK_BYTES;
        if whole {
            start.extend(lines);
        }
        Ok(whole)
    })?;
    if !whole {
        let cut_line = cells::lines(&start[..LOOK_BYTES]).last();
        start.truncate(cut_line.map_or(0, |cut| LOOK_BYTES - cut.len()));
    }
    Ok((start, whole))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{input, transcript};

    fn opened(text: &str) -> Part {
        open(&input(text)).unwrap()
    }

    #[test]
    fn even_times_make_each_row_a_sample() {
        let part = opened("Model;X\n\nTime (ns);CH1\n-2;0,5\n0;0,25\n2;1\n");
        assert_eq!(part.channels[0].name, "CH1");
        assert_eq!(part.axis.rate, Some(5e8));
        assert_eq!(part.axis.start_s, -2e-9);
        assert_eq!(transcript(&part).0, "#0 1=0.5 #1 1=0.25 #2 1=1 #3");
    }

    #[test]
    fn uneven_times_make_each_row_a_change() {
        let part = opened("Time [s],a\n0.000000000,0\n0.000000001,1\n0.000000009,0\n");
        assert_eq!(transcript(&part).0, "#0 1=0 #1000 1=1 #9000 1=0");
    }

    #[test]
    fn a_new_window_is_a_break() {
        let part = opened("Sample in Buffer,Sample in Window,d[3:0]\n0,0,a\n1,1,3\n2,0,f\n");
        assert_eq!(transcript(&part).0, "#0 2=1010 #1 2=0011 #2 gap 2=1111 #3");
    }

    #[test]
    fn a_short_row_is_an_error_unless_the_file_was_cut_there() {
        let text = "Sample,a,b\n0,0,1\n1,1,1\n2,0,1\n3,1,0\n4,1";
        let (_, cut) = transcript(&opened(text));
        assert_eq!(cut.unwrap().unwrap(), "its last line, 6, is incomplete");
        let (_, damaged) = transcript(&opened(&format!("{text}\n")));
        assert!(
            damaged
                .unwrap_err()
                .to_string()
                .contains("line 6: it has 2 of 3")
        );
    }
}
