//! What each column of a CSV table holds, judged by its heading and its first cells.

use super::numbers::{is_out_of_range, number};
use super::table::Table;
use crate::part::split_range;
use crate::{Channel, ChannelKind, text};

/// One bad cell in this many does not change what a column is; it is reported where it is.
const CELLS_A_BAD_ONE: usize = 10;

/// How a column is read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// Not a channel, or not one that can be a lane.
    Ignored,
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

fn known_cells(table: &Table, column: usize) -> impl Iterator<Item = &[u8]> {
    table.column(column).filter(|cell| !is_unknown(cell))
}

/// The channels, whose sources are their columns, and the role of every column.
pub(super) fn columns(
    table: &Table,
    time_column: Option<usize>,
) -> Result<(Vec<Channel>, Vec<Role>), String> {
    let (mut channels, mut roles) = (Vec::new(), Vec::new());
    for column in 0..table.width() {
        roles.push(match table.name(column).to_lowercase().as_str() {
            _ if column < table.first_column || Some(column) == time_column => Role::Ignored,
            "sample in window" => Role::WindowIndex,
            "sample in buffer" | "trigger [s]" => Role::Ignored,
            _ if table.column(column).next().is_none() => Role::Ignored,
            _ => {
                let (mut channel, role) = channel(table, column)?;
                if channel.name.is_empty() {
                    channel.name = channels.len().to_string();
                }
                channels.push(channel);
                role
            }
        });
    }
    Ok((channels, roles))
}

fn channel(table: &Table, column: usize) -> Result<(Channel, Role), String> {
    let heading = table.name(column);
    let (name, declared) = split_range(heading).unwrap_or((heading, ChannelKind::Logic));
    let width = declared.width();
    let role = if width > 1 {
        Role::Bus {
            width,
            radix: radix(table, column, width)?,
        }
    } else {
        role_of_one_signal(table, column)
    };
    let kind = match role {
        Role::Bus { .. } => declared,
        Role::Level => ChannelKind::Logic,
        Role::Volts(_) => ChannelKind::Analog,
        Role::Ignored | Role::WindowIndex => ChannelKind::Other,
    };
    Ok((Channel::new(name, kind, column), role))
}

fn role_of_one_signal(table: &Table, column: usize) -> Role {
    let unit = table.unit(column).trim_matches(['(', ')', '[', ']']);
    let in_volts = ["v", "volt", "mv"].contains(&unit.to_lowercase().as_str());
    let cells = || known_cells(table, column);
    let is_level = |cell: &[u8]| matches!(cell, b"0" | b"1");
    let mostly = |fits: &dyn Fn(&[u8]) -> bool| {
        cells().filter(|cell| !fits(cell)).count() * CELLS_A_BAD_ONE <= cells().count()
    };
    let any_other_number = cells().any(|cell| !is_level(cell) && number(cell).is_some());
    if !in_volts && !any_other_number && mostly(&is_level) {
        Role::Level
    } else if mostly(&|cell| number(cell).is_some() || is_out_of_range(cell)) {
        Role::Volts(if unit == "mV" { 1e-3 } else { 1.0 })
    } else {
        Role::Ignored
    }
}

/// The radix that the file states, or else binary if the digits are too many for hex.
fn radix(table: &Table, column: usize, width: u32) -> Result<u32, String> {
    let cells = || known_cells(table, column);
    // A spreadsheet takes hex such as `1e10` for a float.
    if let Some(spoiled) = cells().find(|cell| cell.contains(&b'+') || cell.contains(&b'.')) {
        let (name, spoiled) = (table.name(column), text::name(spoiled));
        return Err(format!(
            "`{spoiled:.20}` in column `{name}` is not a bus's value; \
             a spreadsheet has changed it, so export it again"
        ));
    }
    let longest = cells().map(<[u8]>::len).max().unwrap_or(0);
    let binary = longest > width.div_ceil(4) as usize
        && cells().all(|cell| cell.iter().all(|digit| b"01".contains(digit)));
    Ok(stated_radix(table, column).unwrap_or(if binary { 2 } else { 16 }))
}

/// From the end of a note that begins `name =`, or else from the row of units.
fn stated_radix(table: &Table, column: usize) -> Option<u32> {
    const RADIXES: [(&str, u32); 6] = [
        ("hex", 16),
        ("bin", 2),
        ("oct", 8),
        ("unsigned", 10),
        ("signed", 10),
        ("dec", 10),
    ];
    let note = table.preamble.iter().find(|row| {
        text::name(&row[0]).trim_end_matches([' ', '=']) == table.name(column)
            && row[0].ends_with(b"=")
    });
    let stated = note
        .and_then(|row| row.iter().rfind(|cell| !cell.is_empty()))
        .map_or(table.unit(column).to_owned(), |cell| text::name(cell))
        .to_lowercase();
    let (_, radix) = RADIXES
        .into_iter()
        .find(|(word, _)| stated.starts_with(word))?;
    Some(radix)
}

/// Sets `symbols` to a bus's value, a symbol for each bit, the most significant first. False if the
/// cell is not a value, or is too wide.
pub(super) fn bus_symbols(cell: &[u8], width: u32, radix: u32, symbols: &mut Vec<u8>) -> bool {
    symbols.clear();
    if radix == 10 && !is_unknown(cell) {
        return push_decimal(cell, width, symbols);
    }
    let bits = radix.ilog2() as usize;
    let digits = cell
        .strip_prefix(b"0x")
        .filter(|_| radix == 16)
        .unwrap_or(cell);
    for &digit in digits {
        match char::from(digit).to_digit(radix) {
            Some(value) => {
                symbols.extend((0..bits).rev().map(|bit| b'0' + (value >> bit & 1) as u8))
            }
            None if is_unknown(&[digit]) => symbols.extend(std::iter::repeat_n(digit, bits)),
            None => return false,
        }
    }
    let excess = symbols.len().saturating_sub(width as usize);
    !symbols[..excess].contains(&b'1')
}

/// The value may be signed or not; a negative one is in two's complement.
fn push_decimal(cell: &[u8], width: u32, symbols: &mut Vec<u8>) -> bool {
    const SIGN_BIT: u32 = i128::BITS - 1;
    let Ok(Ok(value)) = std::str::from_utf8(cell).map(str::parse::<i128>) else {
        return false;
    };
    if width < SIGN_BIT && !(-(1 << (width - 1))..1 << width).contains(&value) {
        return false;
    }
    let symbol = |bit: u32| b'0' + (value >> bit.min(SIGN_BIT) & 1) as u8;
    symbols.extend((0..width).rev().map(symbol));
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    fn symbols(cell: &str, width: u32, radix: u32) -> Option<String> {
        let mut symbols = Vec::new();
        bus_symbols(cell.as_bytes(), width, radix, &mut symbols)
            .then(|| String::from_utf8(symbols).unwrap())
    }

    #[test]
    fn a_bus_is_read_in_any_radix() {
        assert_eq!(symbols("0x2X", 6, 16).unwrap(), "0010XXXX");
        assert_eq!(symbols("-3", 4, 10).unwrap(), "1101");
        assert_eq!(symbols("15", 4, 10).unwrap(), "1111");
    }

    #[test]
    fn a_value_must_fit_its_bus() {
        assert_eq!(symbols("40", 6, 16), None);
        assert_eq!(symbols("-9", 4, 10), None);
        assert_eq!(symbols("12", 4, 2), None);
    }
}
