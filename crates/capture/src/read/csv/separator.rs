//! Choosing what separates a table's cells.
//!
//! Each candidate is tried on the last rows of the look, which are past any notes. The one that
//! makes values of the greatest share of the cells is taken.

use super::cells::{self, BLANKS, ONE_COLUMN};
use super::numbers::{is_value, is_whole, number};

/// With the others, commas are decimal marks, so those win a tie.
const CANDIDATES: [u8; 5] = [b';', b'\t', b'|', BLANKS, b','];
const TRIAL_LINES: usize = 64;

type Cells = Vec<Vec<u8>>;

/// The last of some rows: enough to judge by, and none from the first half.
pub(super) fn tail<T>(rows: &[T]) -> &[T] {
    &rows[rows
        .len()
        .saturating_sub((rows.len() / 2).clamp(1, TRIAL_LINES))..]
}

pub(super) fn choose(text: &[u8]) -> u8 {
    let has_content = |line: &&[u8]| line.iter().any(u8::is_ascii_alphanumeric);
    let lines: Vec<&[u8]> = cells::lines(text).filter(has_content).collect();
    let (mut best, mut best_share) = (ONE_COLUMN, 0.0);
    for separator in CANDIDATES {
        let share = share_of_values(tail(&lines), separator);
        if share > best_share {
            (best, best_share) = (separator, share);
        }
    }
    let is_one_column = match best {
        b',' => are_decimal_commas(&lines),
        // As in `350 mV`.
        BLANKS => tail(&lines).iter().all(|line| is_value(line.trim_ascii())),
        _ => false,
    };
    if is_one_column { ONE_COLUMN } else { best }
}

/// Zero unless most lines have several cells.
fn share_of_values(lines: &[&[u8]], separator: u8) -> f64 {
    let rows: Vec<Cells> = lines
        .iter()
        .map(|line| cells::split(line, separator))
        .filter(|row| row.len() > 1)
        .collect();
    let filled = || rows.iter().flatten().filter(|cell| !cell.is_empty());
    let values = filled().filter(|cell| is_value(cell)).count();
    if 2 * rows.len() < lines.len() || values == 0 {
        return 0.0;
    }
    values as f64 / filled().count() as f64
}

/// Whether lines such as `-0,35` are one number each, and not two.
fn are_decimal_commas(lines: &[&[u8]]) -> bool {
    let is_number = |line: &&&[u8]| number(line.trim_ascii()).is_some();
    let numbers = lines.iter().rev().take_while(is_number).count();
    if numbers < tail(lines).len() {
        return false;
    }
    let (above, numbers) = lines.split_at(lines.len() - numbers);
    let rows: Vec<Cells> = numbers
        .iter()
        .map(|line| cells::split(line, b','))
        .collect();
    let is_no_pair = |row: &Cells| match &row[..] {
        [whole, fraction] => {
            whole == b"-0" || matches!(fraction[..], [b'0', _, ..]) || !is_whole(fraction)
        }
        _ => false,
    };
    let first = |row: &Cells| number(&row[0]);
    let counts_rows = rows.windows(2).all(|two| first(&two[0]) < first(&two[1]));
    let are_levels = rows
        .iter()
        .flatten()
        .all(|cell| cell == b"0" || cell == b"1");
    match above
        .last()
        .map(|heading| cells::split(heading, b',').len())
    {
        _ if counts_rows || are_levels => false,
        Some(names) => names == 1,
        None => rows.iter().any(is_no_pair),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_are_decimal_marks_wherever_something_else_separates() {
        assert_eq!(choose(b"0,1;0,35\n0,2;-0,35\n"), b';');
        assert_eq!(choose(b"0,1  0,35\n0,2 -0,35\n"), BLANKS);
        assert_eq!(choose(b"0.1, 0.35\n0.2, -0.35\n"), b',');
    }

    #[test]
    fn one_column_with_decimal_commas_is_told_from_two() {
        assert_eq!(choose(b"CH1\n26,25\n-35,5\n26,25\n"), ONE_COLUMN);
        assert_eq!(choose(b"0,35\n-0,35\n0,3\n"), ONE_COLUMN);
        assert_eq!(choose(b"A title\n0,35\n1,-35\n2,30\n"), b',');
        assert_eq!(choose(b"A title\n0,1\n1,1\n0,0\n"), b',');
        assert_eq!(choose(b"a,b\n26,25\n-35,5\n26,25\n"), b',');
    }
}
