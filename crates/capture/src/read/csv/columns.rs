//! The role, unit and radix of each column that does not keep time.
//!
//! What the user states comes first, then the heading, then the notes, and last what the cells
//! look like. A column that is text, or that has two readings, is still listed and its changes are
//! counted, but it has an [`Obstacle`] to being a lane.

use super::heading::Heading;
use super::numbers::{self, LEAST_MARK, is_unknown, is_value, is_whole, level, number};
use super::radix::{self, Context, Evidence, Radix, RadixRules, are_mostly, is_padded};
use super::table::Table;
use super::time_column::Keepers;
use super::units::Unit;
use crate::part::WIDEST_BUS;
use crate::{Channel, ChannelKind, Obstacle};

/// Numbers with no unit that go beyond this are more likely millivolts or codes than volts.
const MOST_LIKELY_VOLTS: f64 = 60.0;
/// The channels of the largest analyzer that packs them in one column, Saleae's Logic 16.
const MOST_PACKED_CHANNELS: u32 = 16;
/// A column with more than one cell in this many empty, between its values, gives only its changes.
const CELLS_AN_EMPTY_ONE: usize = 20;
/// A column with fewer numbers than one in this many cells is text, and not numbers with damage.
const CELLS_A_NUMBER: usize = 10;
/// More names than this in a bus are not damage, or the heading of a second table.
const STRAY_NAMES: usize = 2;
/// A column that changes no more often than this could not be a lane in any radix.
const STILL_CHANGES: usize = 8;

/// Where one channel's values are, and how they are read.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stream {
    pub column: usize,
    pub role: Role,
    /// Whether an empty cell keeps the last value, and is not a sample that is missing.
    pub is_sparse: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// Only its changes can be counted.
    Text,
    Logic,
    Bus(Bus),
    /// One bit of a number that holds a bit for each channel.
    Bit(Bus, usize),
    Analog(Analog),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Bus {
    pub width: u32,
    /// `None` while every value has been one digit.
    pub radix: Option<Radix>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Analog {
    /// What each number is multiplied by.
    pub unit: f64,
    /// The least and the greatest value, which stand for samples beyond the screen.
    pub rails: [f64; 2],
    pub is_in_volts: bool,
}

/// The channels, and the stream of each.
pub(super) fn channels(
    table: &Table,
    keepers: &Keepers,
    rules: &mut RadixRules,
    whole: bool,
) -> (Vec<Channel>, Vec<Stream>) {
    let mut columns = columns_of(table, keepers);
    take_names_and_units(table, &mut columns);
    let context = Context {
        keeps_zeros: columns
            .iter()
            .any(|own| own.cells.iter().any(|cell| is_padded(cell))),
        is_analyzer: keepers.window_index.is_some(),
    };
    let (mut channels, mut streams) = (Vec::new(), Vec::new());
    for column in &columns {
        let judged = match keepers.other_time_base {
            Some(times) if times < column.index => Err(column.unread(format!(
                "its times, in column {}, are not the first's; save it in a file of its own",
                times + 1
            ))),
            _ => column.role(rules, context, whole),
        };
        let stream = |role| Stream {
            column: column.index,
            role,
            is_sparse: column.is_sparse(),
        };
        if let (Ok(Role::Bus(bus)), true) = (&judged, column.packs_channels()) {
            for bit in 0..bus.width as usize {
                let name = format!("{}[{bit}]", column.heading.name);
                channels.push(Channel::new(name, ChannelKind::Logic, streams.len()));
                streams.push(stream(Role::Bit(*bus, bit)));
            }
            continue;
        }
        let role = *judged.as_ref().unwrap_or(&Role::Text);
        channels.push(Channel {
            obstacle: judged.err(),
            is_marker: context.is_analyzer && column.heading.stem == "trigger",
            ..column.channel(role, streams.len())
        });
        streams.push(stream(role));
    }
    (channels, streams)
}

struct Column<'a> {
    table: &'a Table,
    index: usize,
    heading: Heading,
    /// From the notes.
    noted_unit: Option<Unit>,
    /// Those that are not empty or unknown.
    cells: Vec<&'a [u8]>,
    filled: usize,
}

/// Those that are channels. Empty ones come last, so that they move no other's index.
fn columns_of<'a>(table: &'a Table, keepers: &Keepers) -> Vec<Column<'a>> {
    let mut columns = Vec::new();
    for (index, heading) in table.headings.iter().enumerate() {
        let filled = table.column(index).count();
        let is_scarce = !table.data_columns.contains(&index) && 2 * filled <= table.rows.len();
        let is_note = is_scarce && (!heading.is_named() || table.has_notes_in(index));
        let is_setting = number(heading.below.as_bytes()).is_some() || heading.text.contains('=');
        // An analyzer names every probe, so any other column is somebody's working.
        let is_added = keepers.window_index.is_some() && !heading.is_named();
        if keepers.has(index)
            || is_note
            || is_added
            || (filled == 0 && (is_setting || heading.names_time()))
        {
            continue;
        }
        columns.push(Column {
            table,
            index,
            heading: heading.clone(),
            noted_unit: None,
            cells: table.column(index).filter(|own| !is_unknown(own)).collect(),
            filled,
        });
    }
    columns.sort_by_key(|column| column.filled == 0);
    columns
}

/// From the notes, where the heading has none.
fn take_names_and_units(table: &Table, columns: &mut [Column]) {
    let holds_data = |column: &&mut Column| table.data_columns.contains(&column.index);
    let mut columns: Vec<&mut Column> = columns.iter_mut().filter(holds_data).collect();
    let is_nameless = |column: &&mut Column| {
        let heading = &column.heading;
        // sigrok puts a unit or `logic` where each name would be.
        heading.stem.is_empty() || heading.stem == "logic"
    };
    let are_nameless = columns.iter().all(is_nameless);
    let names = table.notes.names(columns.len()).filter(|_| are_nameless);
    let units = table.notes.units(columns.len());
    for (position, column) in columns.iter_mut().enumerate() {
        column.noted_unit = units[position];
        if let Some(names) = &names {
            column.heading.name = names[position].clone();
        }
    }
}

impl Column<'_> {
    fn channel(&self, role: Role, stream: usize) -> Channel {
        let declared = self.heading.bus.filter(|bus| bus.width() > 1);
        let kind = match role {
            Role::Logic | Role::Bit(..) => ChannelKind::Logic,
            Role::Analog(_) => ChannelKind::Analog,
            Role::Bus(bus) => declared.unwrap_or(ChannelKind::of_width(bus.width)),
            Role::Text => declared.unwrap_or(ChannelKind::Other),
        };
        let name = match self.heading.name.as_str() {
            "" => stream.to_string(),
            name => name.to_owned(),
        };
        Channel {
            heading: Some(self.heading.text.clone()).filter(|_| self.heading.bus.is_none()),
            radix: match role {
                Role::Bus(bus) => bus.radix.map(Radix::name),
                _ => None,
            },
            is_in_volts: matches!(role, Role::Analog(analog) if analog.is_in_volts),
            ..Channel::new(name, kind, stream)
        }
    }

    /// Saleae's Logic 1 can write all its channels as one number, under `Data[Hex]`.
    fn packs_channels(&self) -> bool {
        let heading = &self.heading;
        heading.stem == "data" && heading.text.ends_with(']') && self.stated_radix().is_some()
    }

    fn is_sparse(&self) -> bool {
        let is_filled = |row: &super::table::Row| !row.cell(self.index).is_empty();
        let rows = &self.table.rows;
        let first = rows.iter().position(is_filled).unwrap_or(0);
        let last = rows.iter().rposition(is_filled).unwrap_or(0);
        (last + 1 - first).saturating_sub(self.filled) * CELLS_AN_EMPTY_ONE
            > self.filled + CELLS_AN_EMPTY_ONE
    }

    fn unread(&self, reason: String) -> Obstacle {
        let changes = self.cells.windows(2).filter(|two| two[0] != two[1]).count();
        Obstacle::Unread {
            reason,
            may_be_lane: changes > STILL_CHANGES,
        }
    }

    fn stated_radix(&self) -> Option<Radix> {
        match self.heading.unit {
            Some(Unit::Radix(radix)) => Some(radix),
            _ => self.table.notes.radix_of(&self.heading.text),
        }
    }

    fn role(
        &self,
        rules: &mut RadixRules,
        context: Context,
        whole: bool,
    ) -> Result<Role, Obstacle> {
        let heading = &self.heading;
        let width = heading.bus.map(ChannelKind::width);
        if let Some(radix) = rules.of_column([&heading.name, &heading.text]) {
            return self.bus_in(radix, whole);
        }
        if self.filled == 0 {
            return Err(Obstacle::Empty);
        }
        if heading.below.eq_ignore_ascii_case("ascii") {
            return Err(Obstacle::Text);
        }
        let in_file = self.stated_radix();
        let is_measured = !matches!(heading.unit, None | Some(Unit::Radix(_)));
        let is_measured = is_measured && !heading.is_unit_a_guess;
        if width.is_none_or(|width| width == 1) && !self.packs_channels() {
            if !is_measured && self.is_logic() {
                return Ok(Role::Logic);
            }
            if is_measured || (in_file.is_none() && self.has_fractions()) {
                return self.analog();
            }
        }
        if let Some(radix) = rules.general(in_file).or(in_file) {
            return self.bus_in(radix, whole);
        }
        let is_number = |cell: &[u8]| is_whole(cell) && !is_padded(cell);
        match radix::judge(&self.cells, width, context) {
            Evidence::Shows(radix @ (Radix::Hex | Radix::Binary)) if width.is_none() => {
                // Readings of 0, 1, 10 and 11 are more likely a converter's codes.
                if radix == Radix::Binary && self.cells.iter().all(|cell| is_number(cell)) {
                    return self.analog();
                }
                self.bus_in(radix, whole)
            }
            Evidence::HexOr(other)
                if width.is_some() || self.cells.iter().any(|own| is_padded(own)) =>
            {
                Err(self.unread(format!(
                    "its values could be hex or {0}; say which, as in --radix {0}",
                    other.name()
                )))
            }
            _ if width.is_none() => self.analog(),
            Evidence::Shows(radix) => self.bus_in(radix, whole),
            Evidence::NoneNeeded => Ok(Role::Bus(Bus {
                width: width.unwrap_or(1),
                radix: None,
            })),
            Evidence::HexOr(_) | Evidence::NothingFits => self.bus_in(Radix::Hex, whole),
        }
    }

    fn is_logic(&self) -> bool {
        // `0.000` alone may be a scope's quiet start, and `001` is a bus's value.
        let is_bare = |cell: &[u8]| matches!(cell, b"0" | b"1");
        let has_both =
            [false, true].map(|own| self.cells.iter().any(|cell| level(cell) == Some(own)));
        let fits = |cell: &[u8]| {
            let may_be_level = number(cell).is_none() || has_both == [true; 2];
            is_bare(cell) || (may_be_level && level(cell).is_some() && !is_padded(cell))
        };
        let is_other_value = |cell: &&[u8]| !fits(cell) && is_value(cell);
        !self.cells.iter().any(is_other_value) && are_mostly(&self.cells, fits)
    }

    /// Whether any number has a fraction, an exponent with a sign, or a unit: `1e5` is hex too.
    fn has_fractions(&self) -> bool {
        let is_no_digit = |byte: &u8| !byte.is_ascii_hexdigit();
        let is_fraction = |cell: &&[u8]| {
            numbers::is_quantity(cell) && !is_whole(cell) && cell.iter().any(is_no_digit)
        };
        let is_hex = |cell: &&&[u8]| is_value(cell) && !numbers::is_quantity(cell);
        let hex_cells = self.cells.iter().filter(is_hex).count();
        self.cells.iter().any(is_fraction) && 2 * hex_cells < self.cells.len()
    }

    fn bus_in(&self, radix: Radix, whole: bool) -> Result<Role, Obstacle> {
        // A spreadsheet takes hex such as `1e10` for a float, and rounds long numbers. A script
        // that writes every number as a float does no harm.
        let are_floats = self
            .cells
            .iter()
            .all(|cell| radix::whole_float(cell).is_some());
        let is_spoiled = |cell: &[u8]| {
            !(are_floats && radix == Radix::Decimal)
                && number(cell).is_some()
                && cell[1..].iter().any(|byte| b"+.,".contains(byte))
        };
        if let Some(cell) = self.table.first_wrong(self.index, is_spoiled) {
            return Err(self.unread(format!(
                "{cell} is not a bus's value; if a spreadsheet has changed it, export it again"
            )));
        }
        let width = match self.heading.bus {
            Some(bus) => bus.width(),
            None => self.written_width(radix, whole),
        };
        let is_name = |cell: &&&[u8]| !is_value(cell) && cell[0].is_ascii_alphabetic();
        // Vivado shows the values that have names by those, and any others as numbers.
        if self.cells.iter().filter(is_name).count() > STRAY_NAMES.min(self.cells.len() / 2) {
            return Err(Obstacle::Text);
        }
        if radix.fits(&self.cells, width) {
            return Ok(Role::Bus(Bus {
                width,
                radix: Some(radix),
            }));
        }
        let is_wrong = |cell: &[u8]| !radix.read(cell, width, &mut Vec::new());
        let cell = self
            .table
            .first_wrong(self.index, is_wrong)
            .unwrap_or_default();
        Err(self.unread(format!(
            "{cell} is not {width} bits in {}; check --radix",
            radix.name()
        )))
    }

    /// The width of a bus whose heading does not give it.
    fn written_width(&self, radix: Radix, whole: bool) -> u32 {
        let values = self
            .cells
            .iter()
            .filter(|cell| radix.read(cell, WIDEST_BUS, &mut Vec::new()));
        let widest = values.map(|cell| radix.width_of(cell)).max().unwrap_or(1);
        let least = if self.packs_channels() && !whole {
            MOST_PACKED_CHANNELS
        } else {
            1
        };
        widest.clamp(
            least,
            if self.packs_channels() {
                u64::BITS
            } else {
                WIDEST_BUS
            },
        )
    }

    fn analog(&self) -> Result<Role, Obstacle> {
        let is_sample =
            |cell: &[u8]| numbers::is_quantity(cell) || numbers::non_finite(cell).is_some();
        if !are_mostly(&self.cells, is_sample) {
            let numbers = self.cells.iter().filter(|cell| is_sample(cell)).count();
            let is_grouped = |cell: &[u8]| numbers::is_grouped(cell) && !is_sample(cell);
            if let Some(cell) = self.table.first_wrong(self.index, is_grouped) {
                return Err(self.unread(format!(
                    "{cell} has a separator of thousands; save it with none"
                )));
            }
            if CELLS_A_NUMBER * numbers < self.cells.len() {
                return Err(Obstacle::Text);
            }
            let cell = self.table.first_wrong(self.index, |cell| !is_sample(cell));
            return Err(self.unread(format!(
                "{} is not a number; mend the column, or export it again",
                cell.unwrap_or_default()
            )));
        }
        if self
            .cells
            .iter()
            .any(|cell| numbers::date_time(cell).is_some())
        {
            return Err(Obstacle::Text);
        }
        let marks = self.table.check_decimal_marks(self.index);
        marks.map_err(|reason| self.unread(reason))?;

        // GW Instek's notes give a unit even where the cells are its converter's codes.
        let are_whole = self.cells.iter().all(|cell| is_whole(cell));
        let stated = self.heading.unit.or(self.noted_unit.filter(|_| !are_whole));
        let unit = match stated {
            Some(Unit::Volts(unit)) => unit,
            _ => 1.0,
        };
        let values = self.cells.iter().filter_map(|cell| volts(cell, unit));
        let values = values.filter(|value| value.abs() < LEAST_MARK * unit);
        let rails = values.fold([f64::NAN; 2], |[least, most], value| {
            [least.min(value), most.max(value)]
        });
        let could_be_volts = rails.iter().all(|rail| rail.abs() <= MOST_LIKELY_VOLTS);
        let is_in_volts = match stated {
            Some(Unit::Volts(_)) => could_be_volts || !self.heading.is_unit_a_guess,
            Some(_) if !self.heading.is_unit_a_guess => false,
            _ => could_be_volts && !are_whole,
        };
        Ok(Role::Analog(Analog {
            unit,
            rails,
            is_in_volts,
        }))
    }
}

/// A cell's number times `unit`, unless it has a unit of its own.
fn volts(cell: &[u8], unit: f64) -> Option<f64> {
    number(cell)
        .map(|value| value * unit)
        .or_else(|| numbers::volts_with_unit(cell))
}
