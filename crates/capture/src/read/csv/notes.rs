//! The settings that instruments write before a table, or beside it.
//!
//! A note is a key and its values: `Source,CH1,CH2` in cells of their own, or `Sample rate: 1 MHz`
//! and `tInc = 2e-9` in one. Keys are compared without their case, spaces or punctuation.

use super::cells::{ONE_COLUMN, Row};
use super::heading::{Names, bracketed};
use super::numbers::{number, thousands_mark, with_unit};
use super::units::{Radix, Unit};
use crate::axis::F64_DIGITS;
use crate::{TimeAxis, text};

const RATE_KEYS: [&str; 4] = [
    "samplerate",
    "samplingrate",
    "samplefrequency",
    "samplingfrequency",
];
const INTERVAL_KEYS: [&str; 10] = [
    "sampleinterval",
    "samplinginterval",
    "sampleperiod",
    "samplingperiod",
    "timeinterval",
    "hresolution",
    "xincrement",
    "xinc",
    "tinc",
    "deltax",
];
const START_KEYS: [&str; 3] = ["t0", "xorg", "hoffset"];
const NAME_KEYS: [&str; 3] = ["source", "tracename", "channel"];
const VOLTAGE_UNIT_KEYS: [&str; 5] = ["verticalunits", "verticalunit", "yunits", "vunit", "units"];
const TIME_UNIT_KEYS: [&str; 4] = ["horizontalunits", "horizontalunit", "xunits", "hunit"];

/// A file of notes alone is not gone through for every key.
const MOST_NOTES: usize = 1 << 14;

struct Note {
    /// As it is written.
    label: String,
    key: String,
    /// What the label has in brackets.
    unit: String,
    values: Vec<String>,
}

pub(super) struct Notes(Vec<Note>);

impl Note {
    fn new(label: &str, values: Vec<String>) -> Note {
        let (name, unit) = bracketed(label.trim()).unwrap_or((label, ""));
        let letters = name.chars().filter(|symbol| symbol.is_alphanumeric());
        Note {
            label: label.trim().to_owned(),
            key: letters.flat_map(char::to_lowercase).collect(),
            unit: unit.to_owned(),
            values,
        }
    }

    /// From a run of cells. The first has the key, and may have the first value too.
    fn of_cells(cells: &[String]) -> Note {
        let inline = cells[0].split_once('=').or(cells[0].split_once(':'));
        let (label, first) = inline.unwrap_or((&cells[0], ""));
        let values = std::iter::once(first.trim()).chain(cells[1..].iter().map(String::as_str));
        let values = values.filter(|value| !value.is_empty()).map(str::to_owned);
        Note::new(label, values.collect())
    }

    /// The first value, without a label of its own as in `CH1:1e-9`, and with its unit, which may
    /// be in the key or the next cell. `None` for such as `2,500`, which has two readings.
    fn quantity(&self) -> Option<String> {
        let value = self.values.first()?.rsplit(':').next()?.trim();
        let is_unit = |next: &&String| {
            let lower = next.to_lowercase();
            Unit::parse(next).is_some() || lower.ends_with("/s") || lower.ends_with("sps")
        };
        let unit = self.values.get(1).filter(is_unit).unwrap_or(&self.unit);
        let digits = value.trim_end_matches(|symbol: char| !symbol.is_ascii_digit());
        match thousands_mark(digits.as_bytes()).map(char::from) {
            Some(mark) if digits.matches(mark).count() > 1 => Some(value.replace(mark, "") + unit),
            Some(',') => None,
            _ => Some(format!("{value}{unit}")),
        }
    }

    fn seconds(&self) -> Option<f64> {
        let text = self.quantity()?;
        match with_unit(text.as_bytes()) {
            Some((count, Unit::Seconds(unit))) => Some(count * unit),
            _ => number(text.as_bytes()),
        }
    }
}

/// The cells of a row of notes, which need not have been written with the table's separator.
fn texts(row: &Row, separator: u8) -> Vec<String> {
    let mut cells: Vec<String> = row.cells.iter().map(|cell| text::name(cell)).collect();
    let is_sentence = (row.is_comment() && cells[0].contains([':', '=']))
        || (cells[0].contains(": ")
            && (separator == ONE_COLUMN || cells[0].ends_with(|own: char| own.is_ascii_digit())));
    if is_sentence && separator != b';' {
        cells.retain(|cell| !cell.is_empty());
        vec![cells.join(&char::from(separator).to_string())]
    } else if separator == ONE_COLUMN {
        let line = &cells[0];
        // With either of the others, a comma is a decimal mark.
        let own_separator = [';', '\t'].into_iter().find(|&own| line.contains(own));
        let pieces = line.split(own_separator.unwrap_or(','));
        pieces.map(|piece| piece.trim().to_owned()).collect()
    } else {
        cells
    }
}

impl Notes {
    /// `beside` are the first rows of data, which is in `columns`.
    pub fn of(
        preamble: &[Row],
        beside: &[Row],
        columns: &[usize],
        names: Option<Names>,
        separator: u8,
    ) -> Notes {
        let mut notes = Vec::new();
        for (index, row) in preamble.iter().chain(beside).enumerate() {
            if notes.len() > MOST_NOTES {
                break;
            }
            let mut cells = texts(row, separator);
            if index >= preamble.len() {
                for &column in columns {
                    if let Some(value) = cells.get_mut(column) {
                        value.clear();
                    }
                }
            }
            let is_names = names.is_some_and(|names| names.line == row.line && names.is_sure);
            if is_names {
                cells.retain(|cell| cell.contains('='));
            }
            for run in cells.split(String::is_empty) {
                // With a table for each channel, side by side, the key comes again.
                let each = run.chunk_by(|_, next| *next != run[0] && !next.contains('='));
                notes.extend(each.map(Note::of_cells));
            }
        }
        Notes(notes)
    }

    fn with_key<'a>(&'a self, keys: &'a [&str]) -> impl Iterator<Item = &'a Note> {
        self.0
            .iter()
            .filter(|note| keys.contains(&note.key.as_str()))
    }

    /// Samples a second.
    pub fn rate(&self) -> Option<f64> {
        let of_interval = |note: &Note| {
            let interval = note.seconds().filter(|&interval| interval > 0.0)?;
            TimeAxis::every(interval, F64_DIGITS, 0.0).rate
        };
        // A scope that saves only the screen's points still gives its converter's rate.
        let mut rates = self.with_key(&RATE_KEYS);
        let of_rows = self.with_key(&INTERVAL_KEYS).find_map(of_interval);
        of_rows.or_else(|| rates.find_map(|note| text::hertz(&note.quantity()?)))
    }

    /// The time of the first row.
    pub fn start_s(&self) -> Option<f64> {
        self.with_key(&START_KEYS).find_map(Note::seconds)
    }

    pub fn time_unit(&self) -> Option<Unit> {
        let mut notes = self.with_key(&TIME_UNIT_KEYS);
        notes.find_map(|note| Unit::parse(note.values.first()?))
    }

    /// The unit of each of so many channels.
    pub fn units(&self, channels: usize) -> Vec<Option<Unit>> {
        let values = self
            .with_key(&VOLTAGE_UNIT_KEYS)
            .flat_map(|note| &note.values);
        // Siglent has them in one cell: `CH1:V CH2:V`.
        let words = values.flat_map(|value| value.split_whitespace());
        let units = words.map(|word| Unit::parse(word.rsplit(':').next()?));
        let units: Vec<Option<Unit>> = units.collect();
        if units.len() == channels {
            return units;
        }
        let common = units
            .first()
            .filter(|&first| units.iter().all(|unit| unit == first));
        vec![common.copied().flatten(); channels]
    }

    /// The names of so many channels, if the notes have just as many.
    pub fn names(&self, channels: usize) -> Option<Vec<String>> {
        // sigrok has them in a comment: `Channels (2/13): D0, D1`.
        let listed = self.with_key(&["channels"]).flat_map(|note| &note.values);
        let listed = listed.flat_map(|list| list.split(',')).map(str::trim);
        let one_each = self.with_key(&NAME_KEYS).flat_map(|note| &note.values);
        let lists: [Vec<String>; 2] = [
            one_each.cloned().collect(),
            listed.map(str::to_owned).collect(),
        ];
        lists.into_iter().find(|names| names.len() == channels)
    }

    /// SignalTap lists each bus with its bits and then its radix. Gowin leaves the radix out, and
    /// writes hex.
    pub fn radix_of(&self, heading: &str) -> Option<Radix> {
        let note = self.0.iter().find(|note| note.label == heading)?;
        let last = note.values.last()?.to_lowercase();
        let word = last.split([' ', '_']).next().and_then(Radix::named);
        word.or(last.ends_with(']').then_some(Radix::Hex))
    }

    pub fn are_sigroks(&self) -> bool {
        let mut keys = self.0.iter().map(|note| &note.key);
        keys.any(|key| key.starts_with("csvgeneratedbylibsigrok0"))
    }
}

#[cfg(test)]
mod tests {
    use super::super::table::Table;
    use super::*;

    fn notes(preamble: &str) -> Notes {
        let text = format!("{preamble}\n0.5,0.25\n0.75,0.25\n0.5,0.25\n");
        Table::find(text.as_bytes()).unwrap().notes
    }

    #[test]
    fn a_rate_is_found_in_any_form() {
        for note in [
            "; Samplerate: 2,5 GHz",
            "#Sample rate: 2.5e+09Hz",
            "SAMPLE RATE (MHz),2500",
            "Sample Interval,CH1:4e-10 CH2:4e-10",
            "Time interval:,0.40000nS",
            "CH1V,CH2V,tInc = 4e-10",
            "Sample rate: 2,500,000,000 Hz",
            "Sample rate,2500,MS/s",
            "Sample Interval,0.4,ns",
        ] {
            assert_eq!(notes(note).rate(), Some(2.5e9), "{note}");
        }
        assert_eq!(notes("Sample rate: 2,500 MS/s").rate(), None);
    }

    #[test]
    fn tables_side_by_side_each_give_a_name_and_a_unit() {
        let notes = notes("Source,CH1,Source,CH3\nVertical Units,mV,Vertical Units,A");
        assert_eq!(notes.names(2).unwrap(), ["CH1", "CH3"]);
        assert_eq!(notes.units(2), [Some(Unit::Volts(1e-3)), Some(Unit::Other)]);
        assert_eq!(notes.names(3), None);
    }
}
