//! Tables of words, with the link's fields. The page's script searches the long one.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use maud::{Markup, html};
use unserdes_link::Link;

use super::extras::PageExtras;
use super::kept_words::ROWS_AROUND;
use super::places::places;
use crate::report::Report;
use crate::text::plain;
use crate::units::grouped;

/// The table of the start has about this many cells, and is made from at most this many rows.
const START_CELLS: usize = 6000;
const MOST_START_LINES: usize = 1000;
const MOST_START_ROWS: u64 = 1 << 18;
/// The cells that all the faults together add to it.
const FAULT_CELLS: usize = 12_000;
/// The rows on each side of a fault in its own table.
const ROWS_BESIDE: u64 = 3;
/// A run of this many equal rows is shown as one line.
const LEAST_RUN: usize = 4;
/// The most fields that get a column.
const MOST_FIELDS: usize = 24;

/// One row, or a run of equal ones.
#[derive(Clone)]
struct Line {
    rows: RangeInclusive<u64>,
    values: Vec<u64>,
    flags: Flags,
}

#[derive(Clone, Default, PartialEq)]
struct Flags {
    /// The kinds of fault in it, and those that come just before it and have no word.
    kinds: Vec<&'static str>,
    is_suspect: bool,
}

pub(super) fn section(report: &Report) -> Markup {
    let Some(extras) = report.extras.as_deref() else {
        return html! {};
    };
    let columns = headings(&extras.link).len();
    let mut rows = BTreeMap::new();
    let mut lines = 0;
    for row in 0..MOST_START_ROWS {
        let Some(values) = extras.words.row(row) else {
            break;
        };
        let is_new = rows
            .last_key_value()
            .is_none_or(|(_, last)| *last != values);
        let is_in_run =
            (1..LEAST_RUN as u64).all(|back| rows.get(&row.wrapping_sub(back)) == Some(&values));
        lines += usize::from(is_new || !is_in_run);
        if lines > MOST_START_LINES.min(START_CELLS / columns) {
            break;
        }
        rows.insert(row, values);
    }
    let start = rows.len() as u64;
    let places = places(report);
    let reach = ROWS_AROUND.min((FAULT_CELLS / columns / 2 / places.len().max(1)) as u64);
    for place in &places {
        rows.extend(rows_around(extras, place[0].word, reach));
    }
    if rows.is_empty() {
        return html! {};
    }
    html! {
        h2 { "Words" }
        p.controls {
            input #search type="search" aria-label="Search the words"
                placeholder=(format!("Search: {}", examples(&extras.link)));
            span #found.faint aria-live="polite" {}
        }
        p.faint {
            @if start >= report.words { "All " (grouped(start)) " words." } @else {
                "The first " (grouped(start)) " of " (grouped(report.words)) " words"
                @if !places.is_empty() { ", and those around each fault above" }
                ". The search sees only these; " code { "decode --to csv" } " gives them all."
            }
        }
        div #words.scroll tabindex="0" { (table(&extras.link, &lines_of(report, rows, true))) }
    }
}

/// The few words around a fault's.
pub(super) fn beside_fault(report: &Report, word: u64) -> Markup {
    let Some(extras) = report.extras.as_deref() else {
        return html! {};
    };
    let lines = lines_of(
        report,
        rows_around(extras, word, ROWS_BESIDE).collect(),
        false,
    );
    html! { @if !lines.is_empty() { div.table { (table(&extras.link, &lines)) } } }
}

fn rows_around(
    extras: &PageExtras,
    word: u64,
    reach: u64,
) -> impl Iterator<Item = (u64, Vec<u64>)> {
    (word.saturating_sub(reach)..=word + reach)
        .filter_map(|row| Some((row, extras.words.row(row)?)))
}

fn examples(link: &Link) -> String {
    let mut examples = vec!["0x1f".to_owned(), "#120".to_owned()];
    examples.extend(
        link.fields
            .first()
            .map(|field| format!("{}=0", plain(&field.name))),
    );
    examples.push("suspect".to_owned());
    examples.join(", ")
}

fn lines_of(report: &Report, rows: BTreeMap<u64, Vec<u64>>, joins_runs: bool) -> Vec<Line> {
    let mut flags: BTreeMap<u64, Flags> = BTreeMap::new();
    for event in &report.events {
        if event.kind.is_fault() && rows.contains_key(&event.word) {
            let kinds = &mut flags.entry(event.word).or_default().kinds;
            if !kinds.contains(&event.kind.name()) {
                kinds.push(event.kind.name());
            }
        }
        if let Some([first, last]) = event.suspect_words.filter(|[first, last]| first <= last) {
            for (&row, _) in rows.range(first..=last) {
                flags.entry(row).or_default().is_suspect = true;
            }
        }
    }
    let line = |(row, values)| Line {
        rows: row..=row,
        values,
        flags: flags.remove(&row).unwrap_or_default(),
    };
    let lines: Vec<Line> = rows.into_iter().map(line).collect();
    let goes_on = |line: &Line, next: &Line| {
        line.rows.end() + 1 == *next.rows.start()
            && line.values == next.values
            && line.flags == next.flags
    };
    let mut joined = Vec::new();
    for run in lines.chunk_by(goes_on) {
        if joins_runs && run.len() >= LEAST_RUN {
            let rows = *run[0].rows.start()..=*run[run.len() - 1].rows.end();
            joined.push(Line {
                rows,
                ..run[0].clone()
            });
        } else {
            joined.extend_from_slice(run);
        }
    }
    joined
}

/// Those of the columns between a word's index and its flags.
fn headings(link: &Link) -> Vec<String> {
    let mut headings: Vec<String> = match link.columns() {
        1 => vec!["value".to_owned()],
        columns if link.is_converter() => {
            (0..columns).map(|column| format!("ch{column}")).collect()
        }
        columns => (0..columns)
            .map(|column| format!("value{column}"))
            .collect(),
    };
    if link.has_symbols() {
        headings.push("symbol".to_owned());
    }
    headings.extend(
        link.fields
            .iter()
            .take(MOST_FIELDS)
            .map(|field| plain(&field.name)),
    );
    headings
}

/// Values are in hex and fields in decimal, as in a CSV file.
fn cells(link: &Link, values: &[u64]) -> Vec<String> {
    let width = link.word_bits();
    let digits = width.div_ceil(4) as usize;
    let mut cells: Vec<String> = values
        .iter()
        .map(|value| format!("0x{value:0digits$x}"))
        .collect();
    if link.has_symbols() {
        let name = |value: &u64| {
            let kind = if value >> 8 & 1 == 1 { 'K' } else { 'D' };
            format!("{kind}{}.{}", value & 31, value >> 5 & 7)
        };
        cells.push(values.iter().map(name).collect::<Vec<_>>().join(" "));
    }
    let bit = |bit: &u32| {
        values
            .get((bit / width) as usize)
            .map_or(0, |value| value >> (bit % width) & 1)
    };
    for field in link.fields.iter().take(MOST_FIELDS) {
        let value = field.bits.iter().rfold(0, |high, low| high << 1 | bit(low));
        cells.push(value.to_string());
    }
    cells
}

fn table(link: &Link, lines: &[Line]) -> Markup {
    let has_flags = lines.iter().any(|line| line.flags != Flags::default());
    let follows_gap =
        |index: usize| index > 0 && lines[index - 1].rows.end() + 1 < *lines[index].rows.start();
    html! {
        table.words {
            thead { tr {
                th { "word" }
                @for heading in headings(link) { th { (heading) } }
                @if has_flags { th.flags { "flags" } }
            } }
            tbody { @for (index, line) in lines.iter().enumerate() {
                @let (first, last) = (*line.rows.start(), *line.rows.end());
                @let mut flags = line.flags.kinds.clone();
                @let () = flags.extend(line.flags.is_suspect.then_some("suspect"));
                tr.faulty[!line.flags.kinds.is_empty()].suspect[line.flags.is_suspect].gap[follows_gap(index)] {
                    td { (grouped(first)) @if last > first { " to " (grouped(last)) } }
                    @for cell in cells(link, &line.values) { td { (cell) } }
                    @if has_flags { td.flags { (flags.join(" ")) } }
                }
            } }
        }
    }
}

#[cfg(test)]
mod tests {
    use unserdes_link::Definition;

    use super::*;
    use crate::testing::with_faults;

    fn link(name: &str) -> Link {
        Definition::named(name).unwrap().link(&[]).unwrap()
    }

    #[test]
    fn a_word_has_its_fields_and_a_symbol_its_name() {
        let cells_of = |name, word| cells(&link(name), &[word]).join(" ");
        assert_eq!(cells_of("fpd-link-18", 0x10_1083), "0x101083 3 2 1 0 0 1");
        assert!(cells_of("8b10b", 0x1bc).starts_with("0x1bc K28.5"));
    }

    #[test]
    fn equal_words_are_one_line_unless_their_flags_differ() {
        let rows = (0..10).chain(20..22).map(|row| (row, vec![7])).collect();
        let lines = lines_of(&with_faults("a.bin", 1), rows, true);
        let rows: Vec<_> = lines.into_iter().map(|line| line.rows).collect();
        assert_eq!(rows, [0..=0, 1..=9, 20..=20, 21..=21]);
    }
}
