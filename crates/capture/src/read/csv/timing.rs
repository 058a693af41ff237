//! How a CSV table keeps time: a row for each sample, or a row for each change.

use super::cells::{self, date_time, number, resolution};
use super::table::Table;
use super::values::Reads;
use crate::changes::Spacing;
use crate::{Input, Pass, TimeAxis, text};

/// Changes are counted in picoseconds.
pub(super) const TICKS_A_SECOND: f64 = 1e12;

/// Turns a column's cells into seconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clock {
    pub column: usize,
    unit: f64,
    /// The whole seconds of the first date, if times are dates.
    epoch: Option<i64>,
}

impl Clock {
    #[inline]
    pub fn seconds(self, cell: &[u8]) -> Option<f64> {
        match self.epoch {
            None => Some(number(cell)? * self.unit),
            Some(epoch) => {
                date_time(cell).map(|(seconds, fraction)| (seconds - epoch) as f64 + fraction)
            }
        }
    }

    /// Whether two rows, `apart` in time, are too far from one `interval` to be neighbours.
    #[inline]
    pub fn jumps(self, apart: f64, interval: f64, cell: &[u8]) -> bool {
        let error = (apart - interval).abs();
        error > interval / 2.0 && error > interval / 2.0 + 2.0 * self.resolution(cell)
    }

    fn resolution(self, cell: &[u8]) -> f64 {
        // Spreadsheets drop zeros, so a short number says little; rounding to whole units is not
        // believed.
        (resolution(cell) * self.unit).min(if cell.iter().any(|byte| b".,".contains(byte)) {
            f64::MAX
        } else {
            0.0
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Timing {
    /// A row is a sample, and any times are nominal.
    Counted(Spacing),
    /// A row is a sample, this many seconds after the last unless there is a break.
    Even(Clock, f64),
    /// A row is a change; ticks count from this time.
    Changes(Clock, f64),
}

/// The column of times or row numbers, if there is one.
pub(super) fn column(table: &Table) -> Option<usize> {
    let named = |column: &usize| {
        ["time", "x-axis", "second", "sample", "index"]
            .iter()
            .any(|word| table.name(*column).to_lowercase().starts_with(word))
    };
    let first = table.first_column;
    let values: Vec<f64> = table.column(first).take(2000).filter_map(number).collect();
    let rises = values.windows(2).filter(|pair| pair[1] > pair[0]).count();
    let falls = values.windows(2).filter(|pair| pair[1] < pair[0]).count();
    let rising = rises >= 2.min(values.len().saturating_sub(1)).max(1) && falls * 50 <= rises;
    let candidate = (first..(first + 2).min(table.width()))
        .find(named)
        .filter(|&column| column == first || table.name(first).ends_with("[s]"));
    candidate
        .or((rising || values.is_empty()).then_some(first))
        .filter(|_| table.width() > first + 1)
}

pub(super) fn plan(
    input: &Input,
    table: &Table,
    column: Option<usize>,
    columns: &[Reads],
    whole: bool,
) -> (Timing, TimeAxis) {
    let interval = table
        .note("sample interval")
        .and_then(|interval| number(interval.as_bytes()))
        .filter(|&interval| interval > 0.0);
    let stated_rate = table
        .note("sample rate")
        .and_then(|rate| text::hertz(&rate))
        .or(interval.and_then(|interval| TimeAxis::every(interval, 12, 0.0).rate));
    let counted = |spacing| {
        (
            Timing::Counted(spacing),
            TimeAxis {
                rate: stated_rate,
                start_s: 0.0,
            },
        )
    };
    let Some(column) = column else {
        return counted(Spacing::Even);
    };
    let name = table.name(column).to_lowercase();
    let beside = |wanted: &str| {
        number(
            table
                .unit(table.names.iter().position(|name| name == wanted)?)
                .as_bytes(),
        )
    };
    if let Some((start, increment)) = beside("Start").zip(beside("Increment")) {
        let first = table.column(column).next().and_then(number).unwrap_or(0.0);
        return (
            Timing::Counted(Spacing::Even),
            TimeAxis::every(increment, 7, start + first * increment),
        );
    } else if name.starts_with("time unit") {
        return counted(Spacing::EvenOrDoubled);
    }
    let in_brackets = |text: &str| {
        text::seconds_in(
            text.rsplit(['(', '[', '_'])
                .next()?
                .trim_end_matches([')', ']'])
                .trim(),
        )
    };
    let unit = in_brackets(&name).or(in_brackets(table.unit(column)));
    let epoch = table
        .column(column)
        .next()
        .and_then(date_time)
        .map(|(seconds, _)| seconds);
    let clock = Clock {
        column,
        unit: unit.unwrap_or(1.0),
        epoch,
    };
    let times: Vec<(f64, &[u8])> = table
        .column(column)
        .filter_map(|cell| Some((clock.seconds(cell)?, cell)))
        .collect();
    let counts_rows = unit.is_none() && times.windows(2).all(|pair| pair[1].0 - pair[0].0 == 1.0);
    if name.starts_with("sample")
        || (counts_rows && !name.starts_with("second"))
        || times.is_empty()
    {
        return counted(Spacing::Even);
    }

    let start_s = times[0].0;
    let is_digital = !columns.iter().any(|reads| matches!(reads, Reads::Volts(_)));
    // In a list of changes, only the row that marks the end repeats the one before.
    let repeats = table.rows[..table.rows.len() - 1]
        .windows(2)
        .any(|pair| pair[0].get(column + 1..) == pair[1].get(column + 1..));
    let must_be_seamless = is_digital && !repeats;
    let measured = even_interval(clock, &times, stated_rate.map(f64::recip), must_be_seamless);
    let spanned = measured.filter(|_| !whole).and_then(|measured| {
        whole_span(input, table, clock, start_s)
            .filter(|spanned| (spanned.0 - measured.0).abs() <= measured.1)
    });
    match spanned.or(measured.filter(|_| whole || !must_be_seamless)) {
        Some((interval, error)) => {
            let digits = (1.0 - (error / interval).log10()).clamp(2.0, 12.0) as usize;
            let stated =
                stated_rate.filter(|rate| (rate * interval - 1.0).abs() < 0.01 + error / interval);
            (
                Timing::Even(clock, interval),
                TimeAxis {
                    rate: stated.or(TimeAxis::every(interval, digits, 0.0).rate),
                    start_s,
                },
            )
        }
        None => (
            Timing::Changes(clock, start_s),
            TimeAxis {
                rate: Some(TICKS_A_SECOND),
                start_s,
            },
        ),
    }
}

/// The interval and its uncertainty, if the times lie on a line but for rounding and a few breaks.
fn even_interval(
    clock: Clock,
    times: &[(f64, &[u8])],
    stated: Option<f64>,
    must_be_seamless: bool,
) -> Option<(f64, f64)> {
    let mut steps: Vec<f64> = times.windows(2).map(|pair| pair[1].0 - pair[0].0).collect();
    steps.sort_unstable_by(f64::total_cmp);
    let mean = (times[times.len() - 1].0 - times[0].0) / steps.len() as f64;
    // Times that repeat were rounded to coarser steps than the samples, so no single step can be
    // judged.
    let coarse = steps.iter().filter(|&&step| step == 0.0).count() * 20 > steps.len();
    let usual = stated.unwrap_or(if coarse {
        mean
    } else {
        *steps.get(steps.len() / 2)?
    });
    let step_up = steps
        .iter()
        .copied()
        .filter(|&step| step > 0.0)
        .fold(0.0, f64::max)
        .min(usual * 1e4)
        * f64::from(coarse);
    let stretches: Vec<_> = times
        .chunk_by(|a, b| {
            (0.0..=step_up).contains(&(b.0 - a.0)) || !clock.jumps(b.0 - a.0, usual, b.1)
        })
        .collect();
    let longest = stretches
        .iter()
        .max_by_key(|stretch| stretch.len())
        .filter(|stretch| stretch.len() > 1)?;
    (stretches.len() == 1 || (!must_be_seamless && stretches.len() * 16 <= times.len()))
        .then_some(())?;

    let (first, last) = (longest[0], longest[longest.len() - 1]);
    let interval = (last.0 - first.0) / (longest.len() - 1) as f64;
    let worst = longest
        .iter()
        .enumerate()
        .map(|(index, time)| (time.0 - first.0 - index as f64 * interval).abs())
        .fold(0.0, f64::max);
    let rounding = clock
        .resolution(first.1)
        .max(clock.resolution(last.1))
        .min(interval)
        .max(step_up);
    (interval > 0.0 && worst <= 0.25 * interval + 1.1 * rounding).then(|| {
        (
            interval,
            (2.0 * worst).max(interval * 1e-9) / longest.len() as f64,
        )
    })
}

/// The interval and its uncertainty from a file's first and last rows, and the count of rows.
fn whole_span(input: &Input, table: &Table, clock: Clock, start_s: f64) -> Option<(f64, f64)> {
    input.file()?;
    let (mut lines, mut last) = (0, None);
    let read = cells::each_buffer(input, Pass::Early, |text, _| {
        let rows = text.trim_ascii_end();
        let begins = memchr::memrchr(b'\n', rows).map_or(0, |at| at + 1);
        let cell = cells::split(&rows[begins..], table.separator)
            .into_iter()
            .nth(clock.column)
            .unwrap_or_default();
        lines += memchr::memchr_iter(b'\n', &text[..begins]).count();
        last = clock
            .seconds(&cell)
            .map(|time| (lines, time, clock.resolution(&cell)))
            .or(last);
        lines += memchr::memchr_iter(b'\n', &text[begins..]).count();
        Ok(true)
    });
    let (line, time, resolution) = read.ok().and(last)?;
    let steps = line.checked_sub(table.first_line)? as f64;
    Some((
        (time - start_s) / steps,
        resolution.max((time - start_s) * 1e-12) / steps,
    ))
}
