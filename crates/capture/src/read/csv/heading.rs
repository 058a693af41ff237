//! What the rows above a table call each column: its name, and its unit, radix or range.

use super::cells::{BLANKS, Row};
use super::numbers::{is_whole, number, with_unit};
use super::units::Unit;
use crate::part::split_range;
use crate::{ChannelKind, text};

/// The names may be this many rows above the data, with units and people's remarks between.
const HEADING_ROWS: usize = 4;

const TIME_NAMES: [&str; 12] = [
    "time",
    "times",
    "timestamp",
    "time stamp",
    "time unit",
    "x-axis",
    "x_value",
    "zeit",
    "temps",
    "tempo",
    "tiempo",
    "时间",
];
/// A design may have signals of these names too.
const SHORT_TIME_NAMES: [&str; 2] = ["t", "x"];
const NUMBER_NAMES: [&str; 8] = [
    "sample",
    "samples",
    "sample #",
    "sample number",
    "sample index",
    "sample in buffer",
    "index",
    "sequence",
];
/// These fill a row of units where a column has none.
const NO_UNIT: [&str; 4] = ["sequence", "samples", "value", "logic"];

#[derive(Clone, Debug, Default)]
pub(super) struct Heading {
    /// As it is written.
    pub text: String,
    /// Without a range, or a unit that is set apart.
    pub name: String,
    /// Without any unit, in lower case.
    pub stem: String,
    pub bus: Option<ChannelKind>,
    pub unit: Option<Unit>,
    /// Whether the unit is only how the name ends, as in `data_v`, which may be chance.
    pub is_unit_a_guess: bool,
    /// Whether it has something in a unit's place that is none that we know.
    pub has_strange_unit: bool,
    /// Its cell in the row of units.
    pub below: String,
}

/// The row that names the columns.
#[derive(Clone, Copy, Debug)]
pub(super) struct Names {
    pub line: usize,
    /// Its cells, empty ones too.
    pub count: usize,
    /// Whether it could not be a title or a note.
    pub is_sure: bool,
}

impl Heading {
    pub fn parse(text: &str, below: &str) -> Heading {
        let mut heading = Heading {
            text: text.to_owned(),
            name: text.to_owned(),
            stem: text.to_lowercase(),
            below: below.to_owned(),
            ..Heading::default()
        };
        if let Some((name, bus)) = split_range(text) {
            heading.name = name.to_owned();
            heading.bus = Some(bus);
        } else if let Some(bus) = pod_range(text) {
            heading.bus = Some(bus);
        } else {
            heading.take_unit_from_name();
        }
        // Vivado's row of radixes begins `Radix - UNSIGNED`.
        let below = below.rsplit(" - ").next().unwrap_or_default();
        if let Some(unit) = Unit::parse(below) {
            heading.unit = Some(unit);
            heading.is_unit_a_guess = false;
        } else if below.starts_with(['(', '[']) && below.len() > "()".len() {
            heading.has_strange_unit = true;
        }
        heading
    }

    fn take_unit_from_name(&mut self) {
        let text = self.text.as_str();
        if let Some((name, inside)) = bracketed(text) {
            // DSView writes `(Unit: mV)`.
            self.unit = Unit::parse(inside.rsplit(':').next().unwrap_or(inside));
            self.has_strange_unit = self.unit.is_none() && !is_whole(inside.as_bytes());
            if self.unit.is_some() || self.has_strange_unit {
                self.stem = name.to_lowercase();
            }
            // `Channel (A)` need not be in amperes.
            if !matches!(self.unit, None | Some(Unit::Other)) {
                self.name = name.to_owned();
            }
        } else if let Some((name, unit)) = ends_in_unit(text) {
            self.unit = Some(unit);
            self.stem = name.to_lowercase();
            match format!(" {name}").strip_suffix(" in") {
                Some(name) => {
                    self.name = name.trim().to_owned();
                    self.stem = self.name.to_lowercase();
                }
                None => self.is_unit_a_guess = true,
            }
        }
        if self.unit.is_none() && !self.has_strange_unit {
            self.unit = unit_after_time(&self.text);
            self.is_unit_a_guess = self.unit.is_some();
        }
    }

    pub fn is_named(&self) -> bool {
        !self.text.is_empty()
    }

    /// Whether its name is one that only a column of times has, or is just a unit of time.
    pub fn names_time(&self) -> bool {
        let is_timed = matches!(self.unit, Some(Unit::Seconds(_)));
        // A lone `s` or `ns` could be a signal.
        let is_just_unit = self.stem.is_empty() && (!self.is_unit_a_guess || self.text.len() > 2);
        self.bus.is_none()
            && (TIME_NAMES.contains(&self.stem.as_str())
                || (is_timed && (is_just_unit || SHORT_TIME_NAMES.contains(&self.stem.as_str()))))
    }

    pub fn may_name_time(&self) -> bool {
        self.names_time()
            || SHORT_TIME_NAMES.contains(&self.stem.as_str())
            || matches!(self.unit, Some(Unit::Seconds(_)))
    }

    pub fn names_sample_numbers(&self) -> bool {
        NUMBER_NAMES.contains(&self.stem.as_str())
    }
}

/// Splits `CH1 (mV)` or `Time[s]`.
pub(super) fn bracketed(text: &str) -> Option<(&str, &str)> {
    let (name, inside) = text
        .strip_suffix([')', ']', '）'])?
        .rsplit_once(['(', '[', '（'])?;
    Some((name.trim_end(), inside.trim()))
}

/// Splits `time_ns`, `C1 in V`, `time unit: us` and Rigol's `CH1mV`. A lone unit has no name.
fn ends_in_unit(text: &str) -> Option<(&str, Unit)> {
    let after_last = |marks: &dyn Fn(char) -> bool| text.rfind(marks).map(|at| at + 1);
    let after_word = after_last(&|symbol| " _/".contains(symbol));
    let after_number = after_last(&|symbol| symbol.is_ascii_digit());
    for at in [Some(0), after_word, after_number].into_iter().flatten() {
        if let Some(unit @ (Unit::Seconds(_) | Unit::Volts(_))) = Unit::parse(&text[at..]) {
            return Some((text[..at].trim_end_matches([' ', '_', '/', ':']), unit));
        }
    }
    None
}

/// The unit in such as `timeNs`, `Time.ns.` or `Time (ns) from trigger`.
fn unit_after_time(text: &str) -> Option<Unit> {
    let lower = text.to_lowercase();
    let words = lower
        .strip_prefix("time")?
        .split(|symbol: char| !symbol.is_alphabetic());
    words
        .filter_map(Unit::parse)
        .find(|unit| matches!(unit, Unit::Seconds(_)))
}

/// The channels of a scope's logic pod, as Rigol names them: `D15-D8`.
fn pod_range(text: &str) -> Option<ChannelKind> {
    let bit = |name: &str| name.strip_prefix(['D', 'd'])?.parse::<u8>().ok();
    let (high, low) = text.split_once('-')?;
    Some(ChannelKind::Bus(bit(high)?.into(), bit(low)?.into()))
}

/// The texts of a row. NumPy and others put a comment's mark before the heading.
fn texts(row: &Row, separator: u8) -> Vec<String> {
    let mut texts: Vec<String> = row.cells.iter().map(|cell| text::name(cell)).collect();
    if row.is_comment() {
        texts[0] = texts[0]
            .trim_start_matches(['#', ';', '%', '/', ' '])
            .into();
    }
    if separator != BLANKS {
        return texts;
    }
    // Blanks also stand between a name and its unit.
    let mut names: Vec<String> = Vec::new();
    // A script's heading may have commas though its rows have none.
    let words = texts
        .iter()
        .flat_map(|text| text.split(','))
        .map(str::to_owned);
    for word in words.filter(|word| !word.is_empty()) {
        match names.last_mut() {
            Some(name) if word.starts_with(['(', '[']) && !name.ends_with([')', ']']) => {
                *name += &format!(" {word}")
            }
            _ => names.push(word),
        }
    }
    names
}

/// Whether a row gives the units or radixes of these columns.
pub(super) fn is_units(row: &Row, columns: &[usize]) -> bool {
    let filled = columns.iter().map(|&column| text::name(row.cell(column)));
    let filled: Vec<String> = filled.filter(|cell| !cell.is_empty()).collect();
    let is_unit = |cell: &String| {
        Unit::parse(cell).is_some()
            || NO_UNIT.contains(&cell.to_lowercase().as_str())
            || bracketed(cell).is_some_and(|(name, _)| name.is_empty())
    };
    let has_numbers = filled.iter().any(|cell| number(cell.as_bytes()).is_some());
    let units = filled.iter().filter(|cell| is_unit(cell)).count();
    // Some may be units that we do not know, but `Time,V` is names.
    let names_time = |cell: &String| !is_unit(cell) && Heading::parse(cell, "").may_name_time();
    let first = text::name(&row.cells[0]).to_lowercase();
    first.starts_with("radix")
        || (units > 0
            && 2 * units >= filled.len()
            && !filled.iter().any(names_time)
            && !has_numbers)
}

/// A channel may be called `1`, but `2.5e-9`, `5 V` and `12:30:00` are the values of notes.
fn is_setting(text: &str) -> bool {
    let is_date = text.starts_with(|symbol: char| symbol.is_ascii_digit())
        && (text.matches([':', '/', '-']).count() >= 2 || text.contains(':'))
        && bracketed(text).is_none();
    is_date
        || (text.contains(' ') && with_unit(text.as_bytes()).is_some())
        || (number(text.as_bytes()).is_some() && !is_whole(text.as_bytes()))
}

fn may_be_names(texts: &[String], columns: &[usize]) -> bool {
    let own = |&column: &usize| texts.get(column).map_or("", String::as_str);
    // A title has only its first cell.
    let mut telling = columns[usize::from(columns.len() > 1)..].iter();
    telling.any(|column| !own(column).is_empty()) && !columns.iter().map(own).any(is_setting)
}

fn are_surely_names(texts: &[String], columns: &[usize]) -> bool {
    let is_telling = |text: &String| {
        let heading = Heading::parse(text, "");
        heading.names_time()
            || heading.names_sample_numbers()
            || heading.bus.is_some()
            || SHORT_TIME_NAMES.contains(&heading.stem.as_str())
    };
    // SignalTap's notes on its buses begin `name[7..0] =`.
    may_be_names(texts, columns) && texts.iter().any(is_telling) && !texts[0].ends_with('=')
}

/// Whether a row names the columns, and could not be a title, a note or a damaged row of data.
pub(super) fn is_surely_names(row: &Row, columns: &[usize]) -> bool {
    are_surely_names(&texts(row, b','), columns)
}

/// Whether it is a line that some instruments put between their notes and their data.
fn ends_notes(row: &Row) -> bool {
    let marks: [&[u8]; 2] = [b"waveform data", b"data:"];
    marks
        .iter()
        .any(|mark| row.cells[0].eq_ignore_ascii_case(mark))
}

/// A heading for each of at least `width` columns, of which `columns` hold values.
pub(super) fn find(
    preamble: &[Row],
    columns: &[usize],
    width: usize,
    separator: u8,
) -> (Vec<Heading>, Option<Names>) {
    let nearest_rows = preamble.iter().rev().take(HEADING_ROWS);
    let mut above = nearest_rows.take_while(|row| !ends_notes(row));
    let is_sure = |row: &&Row| are_surely_names(&texts(row, separator), columns);
    let is_possible = |row: &&Row| {
        let texts = texts(row, separator);
        !row.is_comment()
            && texts.len() > columns[columns.len() - 1]
            && may_be_names(&texts, columns)
    };
    let units = above.clone().take(2).find(|row| is_units(row, columns));
    let is_not_units = |row: &&Row| units.is_none_or(|units| units.line != row.line);
    let sure = above.clone().filter(is_not_units).find(is_sure);
    let nearest = above.find(is_not_units).filter(is_possible);
    // Units above the names are a note.
    let names = sure.or(nearest).or(units);
    let units = units.filter(|units| names.is_some_and(|names| names.line <= units.line));

    let name_texts = names.map_or(Vec::new(), |row| texts(row, separator));
    let unit_texts = units.map_or(Vec::new(), |row| texts(row, separator));
    let named = name_texts.iter().rposition(|text| !text.is_empty());
    let heading = |column: usize| {
        let own = |texts: &[String]| texts.get(column).cloned().unwrap_or_default();
        Heading::parse(&own(&name_texts), &own(&unit_texts))
    };
    let count = width.max(named.map_or(0, |last| last + 1));
    let names = names.map(|row| Names {
        line: row.line,
        count: name_texts.len(),
        is_sure: sure.is_some(),
    });
    ((0..count).map(heading).collect(), names)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_is_found_however_it_is_set_off() {
        for (text, name) in [
            ("CH1(mV)", "CH1"),
            ("Channel 1 [MV]", "Channel 1"),
            ("0 (Unit: mV)", "0"),
            ("C1 in mV", "C1"),
            ("CH1mV", "CH1mV"),
            ("lane_mv", "lane_mv"),
        ] {
            let heading = Heading::parse(text, "");
            assert_eq!(
                (&*heading.name, heading.unit),
                (name, Some(Unit::Volts(1e-3)))
            );
        }
        assert_eq!(Heading::parse("V(out)", "").name, "V(out)");
        assert_eq!(Heading::parse("d[3]", "").name, "d[3]");
    }

    #[test]
    fn a_unit_of_time_is_found_however_it_is_spelt() {
        for text in [
            "timeNs",
            "Time-ns",
            "Time (ns) rel",
            "Time.ns.",
            "Time（ns）",
        ] {
            assert_eq!(
                Heading::parse(text, "").unit,
                Some(Unit::Seconds(1e-9)),
                "{text}"
            );
        }
    }

    #[test]
    fn only_a_whole_word_names_time() {
        for text in ["Time (s)", "TIME", "time_ns", "in s", "[s]", "picoseconds"] {
            assert!(Heading::parse(text, "").names_time(), "{text}");
        }
        for text in ["timer", "time_valid", "time[7:0]", "ns", "Trigger [s]"] {
            assert!(!Heading::parse(text, "").names_time(), "{text}");
        }
    }
}
