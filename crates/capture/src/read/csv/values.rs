//! What each column of a CSV table holds.

use super::cells::number;
use super::table::{Table, is_out_of_range};
use crate::part::split_range;
use crate::{Channel, ChannelKind, text};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reads {
    /// Not a channel, or not one that can be a lane.
    Nothing,
    Level,
    /// Volts for each unit.
    Volts(f64),
    Bus {
        width: u32,
        radix: u32,
    },
    /// Counts samples, and starts again at each of an analyzer's windows.
    WindowIndex,
}

fn is_unknown(cell: &[u8]) -> bool {
    cell.iter().all(|byte| b"xXzZ".contains(byte))
}

/// The channels, whose sources are their columns, and how to read every column.
pub(super) fn columns(
    table: &Table,
    time_column: Option<usize>,
) -> Result<(Vec<Channel>, Vec<Reads>), String> {
    let (mut channels, mut columns) = (Vec::new(), Vec::new());
    for column in 0..table.width() {
        let name = table.name(column);
        let (name, kind, reads) = match name.to_lowercase().as_str() {
            _ if column < table.first_column || Some(column) == time_column => {
                (name, None, Reads::Nothing)
            }
            "sample in window" => (name, None, Reads::WindowIndex),
            "sample in buffer" | "trigger [s]" => (name, None, Reads::Nothing),
            _ if table.column(column).next().is_none() => (name, None, Reads::Nothing),
            _ => channel(table, column)?,
        };
        let name = if name.is_empty() {
            channels.len().to_string()
        } else {
            name.to_owned()
        };
        channels.extend(kind.map(|kind| Channel::new(name, kind, column)));
        columns.push(reads);
    }
    Ok((channels, columns))
}

fn channel(table: &Table, column: usize) -> Result<(&str, Option<ChannelKind>, Reads), String> {
    let (name, unit) = (
        table.name(column),
        table.unit(column).trim_matches(['(', ')', '[', ']']),
    );
    let known = table.column(column).filter(|cell| !is_unknown(cell));
    if let Some((stem, bus)) = split_range(name).filter(|(_, bus)| bus.width() > 1) {
        let reads = Reads::Bus {
            width: bus.width(),
            radix: radix(table, column, bus.width())?,
        };
        return Ok((stem, Some(bus), reads));
    }
    let in_volts = ["v", "volt", "mv"].contains(&unit.to_lowercase().as_str());
    let name = split_range(name).map_or(name, |(stem, _)| stem);
    let is_level = |cell: &[u8]| matches!(cell, b"0" | b"1");
    // A few bad cells do not change what a column is; they are reported where they are.
    let mostly = |fits: &dyn Fn(&[u8]) -> bool| {
        known.clone().filter(|cell| !fits(cell)).count() * 10 <= known.clone().count()
    };
    let any_other_number = known
        .clone()
        .any(|cell| !is_level(cell) && number(cell).is_some());
    Ok(if !in_volts && !any_other_number && mostly(&is_level) {
        (name, Some(ChannelKind::Logic), Reads::Level)
    } else if mostly(&|cell| number(cell).is_some() || is_out_of_range(cell)) {
        (
            name,
            Some(ChannelKind::Analog),
            Reads::Volts(if unit == "mV" { 1e-3 } else { 1.0 }),
        )
    } else {
        (name, Some(ChannelKind::Other), Reads::Nothing)
    })
}

/// The radix that the file states, or else binary if the digits number the bits, and otherwise hex.
fn radix(table: &Table, column: usize, width: u32) -> Result<u32, String> {
    let group = table.preamble.iter().find(|row| {
        text::name(&row[0]).trim_end_matches([' ', '=']) == table.name(column)
            && row[0].ends_with(b"=")
    });
    let stated = group
        .and_then(|row| row.iter().rfind(|cell| !cell.is_empty()))
        .map_or(table.unit(column).to_owned(), |cell| text::name(cell));
    let stated = [
        ("hex", 16),
        ("bin", 2),
        ("oct", 8),
        ("unsigned", 10),
        ("signed", 10),
        ("dec", 10),
    ]
    .into_iter()
    .find(|(word, _)| stated.to_lowercase().starts_with(word))
    .map(|(_, radix)| radix);
    let cells = || table.column(column).filter(|cell| !is_unknown(cell));
    let longest = cells().map(<[u8]>::len).max().unwrap_or(0);
    let binary = longest > width.div_ceil(4) as usize
        && cells().all(|cell| cell.iter().all(|digit| b"01".contains(digit)));
    if let Some(spoiled) = cells().find(|cell| cell.contains(&b'+') || cell.contains(&b'.')) {
        let (name, spoiled) = (table.name(column), text::name(spoiled));
        return Err(format!(
            "`{spoiled:.20}` in column `{name}` is not a bus's value; a spreadsheet has changed it, so export it again"
        ));
    }
    Ok(stated.unwrap_or(if binary { 2 } else { 16 }))
}

/// A bus's value as a symbol for each bit, the most significant first. `None` if it is not one, or
/// too wide.
pub(super) fn bus_symbols(
    cell: &[u8],
    width: u32,
    radix: u32,
    symbols: &mut Vec<u8>,
) -> Option<()> {
    symbols.clear();
    if radix == 10 && !is_unknown(cell) {
        let value = std::str::from_utf8(cell).ok()?.parse::<i128>().ok()?;
        (width >= 127 || (-(1 << (width - 1))..1 << width).contains(&value)).then_some(())?;
        symbols.extend(
            (0..width)
                .rev()
                .map(|bit| b'0' + (value >> bit.min(127) & 1) as u8),
        );
        return Some(());
    }
    let bits = radix.ilog2() as usize;
    for &digit in cell
        .strip_prefix(b"0x")
        .filter(|_| radix == 16)
        .unwrap_or(cell)
    {
        match char::from(digit).to_digit(radix) {
            Some(value) => {
                symbols.extend((0..bits).rev().map(|bit| b'0' + (value >> bit & 1) as u8))
            }
            None => symbols.extend(std::iter::repeat_n(
                is_unknown(&[digit]).then_some(digit)?,
                bits,
            )),
        }
    }
    let excess = symbols.len().saturating_sub(width as usize);
    (!symbols[..excess].contains(&b'1')).then_some(())
}
