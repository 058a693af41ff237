//! Measuring the time between rows, from times that were rounded when they were printed.
//!
//! The usual step is the median. The rows are cut into stretches wherever a step is far from that,
//! and a line is drawn through the ends of the longest. If no row strays from the line by more than
//! rounding explains, the rows are even samples, and its slope is their interval.

use super::cells;
use super::table::Table;
use super::time_column::TimeColumn;
use crate::{Input, Pass};

/// Times are coarser than the samples if more than one step in this many is zero.
const STEPS_A_REPEAT: usize = 20;
/// A step of more intervals than this is a break, however coarse the times are.
const COARSEST_ROUNDING: f64 = 1e4;
/// Stretches that average fewer rows than this are a list of changes, and not segments of samples.
const LEAST_MEAN_STRETCH: usize = 16;
/// A row may stray from the line by this share of an interval, and this many units of rounding.
const STRAY_INTERVALS: f64 = 0.25;
const STRAY_ROUNDINGS: f64 = 1.1;
/// Floats have errors too, so no fit is trusted beyond these shares of an interval and of a span.
const LEAST_STRAY: f64 = 1e-9;
const LEAST_SPAN_ERROR: f64 = 1e-12;

/// A row's time, and how it was printed.
#[derive(Clone, Copy)]
pub(super) struct Stamp<'a> {
    pub time: f64,
    pub cell: &'a [u8],
    pub line: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Interval {
    /// In the unit of the times.
    pub length: f64,
    /// How far off it may be.
    pub error: f64,
}

/// The interval, if the times lie on a line but for rounding and a few breaks.
pub(super) fn fit(
    column: TimeColumn,
    stamps: &[Stamp],
    stated: Option<f64>,
    may_have_breaks: bool,
) -> Option<Interval> {
    let mut steps: Vec<f64> = stamps
        .windows(2)
        .map(|pair| pair[1].time - pair[0].time)
        .collect();
    steps.sort_unstable_by(f64::total_cmp);
    let median = *steps.get(steps.len() / 2)?;
    let mean = (stamps[stamps.len() - 1].time - stamps[0].time) / steps.len() as f64;

    // Times that repeat were rounded to coarser steps than the samples, so no single step can be
    // judged.
    let repeats = steps.iter().filter(|&&step| step == 0.0).count();
    let is_coarse = repeats * STEPS_A_REPEAT > steps.len();
    let usual = stated.unwrap_or(if is_coarse { mean } else { median });
    let coarse_step = if is_coarse {
        let longest = steps.iter().copied().fold(0.0, f64::max);
        longest.min(usual * COARSEST_ROUNDING)
    } else {
        0.0
    };

    let are_neighbours = |earlier: &Stamp, later: &Stamp| {
        let step = later.time - earlier.time;
        (0.0..=coarse_step).contains(&step) || !column.jumps(step, usual, later.cell)
    };
    let stretches: Vec<&[Stamp]> = stamps.chunk_by(are_neighbours).collect();
    let are_segments = may_have_breaks && stretches.len() * LEAST_MEAN_STRETCH <= stamps.len();
    if stretches.len() > 1 && !are_segments {
        return None;
    }
    let longest = stretches.iter().max_by_key(|stretch| stretch.len())?;
    fit_line(column, longest, coarse_step)
}

fn fit_line(column: TimeColumn, stretch: &[Stamp], coarse_step: f64) -> Option<Interval> {
    let [first, .., last] = stretch else {
        return None;
    };
    let interval = (last.time - first.time) / (stretch.len() - 1) as f64;
    let worst_stray = stretch
        .iter()
        .enumerate()
        .map(|(index, stamp)| (stamp.time - first.time - index as f64 * interval).abs())
        .fold(0.0, f64::max);
    let printed = column
        .resolution(first.cell)
        .max(column.resolution(last.cell));
    let rounding = printed.min(interval).max(coarse_step);
    let allowed = STRAY_INTERVALS * interval + STRAY_ROUNDINGS * rounding;
    // Either end may stray as far as the worst row does.
    let span_error = (2.0 * worst_stray).max(interval * LEAST_STRAY);
    (interval > 0.0 && worst_stray <= allowed).then_some(Interval {
        length: interval,
        error: span_error / stretch.len() as f64,
    })
}

/// The interval from a file's first and last rows and its count of rows, which is more exact than
/// one from its start. `None` for an input that cannot cheaply be read twice.
pub(super) fn over_whole_file(
    input: &Input,
    table: &Table,
    column: TimeColumn,
    first: Stamp,
) -> Option<Interval> {
    struct LastRow {
        line: usize,
        time: f64,
        resolution: f64,
    }
    input.file()?;
    let line_ends = |text: &[u8]| memchr::memchr_iter(b'\n', text).count();
    let (mut line, mut last) = (0, None);
    let read = cells::each_buffer(input, Pass::Early, |text, _| {
        let rows = text.trim_ascii_end();
        let begins = memchr::memrchr(b'\n', rows).map_or(0, |at| at + 1);
        line += line_ends(&text[..begins]);
        if let Some(cell) = cells::split(&rows[begins..], table.separator).get(column.index)
            && let Some(time) = column.read(cell)
        {
            last = Some(LastRow {
                line,
                time,
                resolution: column.resolution(cell),
            });
        }
        line += line_ends(&text[begins..]);
        Ok(true)
    });
    let last = read.ok().and(last)?;
    let steps = last.line.checked_sub(first.line)? as f64;
    let span = last.time - first.time;
    Some(Interval {
        length: span / steps,
        error: last.resolution.max(span * LEAST_SPAN_ERROR) / steps,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Fits these times, printed to three decimals.
    fn fitted(times: impl Iterator<Item = f64>, may_have_breaks: bool) -> Option<Interval> {
        let column = TimeColumn {
            index: 0,
            unit: 1.0,
            offset: 0.0,
            epoch: None,
        };
        let cells: Vec<String> = times.map(|time| format!("{time:.3}")).collect();
        let stamps: Vec<Stamp> = cells
            .iter()
            .map(|cell| Stamp {
                time: cell.parse().unwrap(),
                line: 0,
                cell: cell.as_bytes(),
            })
            .collect();
        fit(column, &stamps, None, may_have_breaks)
    }

    #[test]
    fn times_coarser_than_the_samples_still_give_the_interval() {
        let interval = fitted((0..1000).map(|row| f64::from(row) * 3e-4), false).unwrap();
        assert!((interval.length - 3e-4).abs() <= interval.error);
        assert!(interval.error < 3e-6);
    }

    #[test]
    fn a_break_is_passed_over_only_where_allowed() {
        let times = (0..50).chain(90..130).map(|row| f64::from(row) * 0.5);
        assert_eq!(fitted(times.clone(), true).unwrap().length, 0.5);
        assert!(fitted(times, false).is_none());
    }
}
