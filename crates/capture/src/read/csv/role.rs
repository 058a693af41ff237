//! What one column holds: logic, a bus, volts or text, and in what unit or radix.
//!
//! What the user states comes first, then the heading, then the notes, and last what the cells
//! look like.

use super::heading::Heading;
use super::numbers::{self, LEAST_OVERLOAD, is_value, is_whole, level, number};
use super::radix::{self, Context, Evidence, are_mostly, is_padded};
use super::stated::RadixRules;
use super::table::Table;
use super::units::{Radix, Unit};
use crate::part::WIDEST_BUS;
use crate::{ChannelKind, Obstacle};

/// Numbers with no unit that go beyond this are more likely millivolts or codes than volts.
const MOST_LIKELY_VOLTS: f64 = 60.0;
/// The channels of the largest analyzer that packs them in one column, Saleae's Logic 16.
const MOST_PACKED_CHANNELS: u32 = 16;
/// A column with fewer numbers than one in this many cells is text, and not numbers with damage.
const CELLS_A_NUMBER: usize = 10;
/// More names than this in a bus are not damage, or the heading of a second table.
const STRAY_NAMES: usize = 2;
/// A column that changes no more often than this could not be a lane in any radix.
const STILL_CHANGES: usize = 8;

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

/// A column, as far as the first MiB has it.
pub(super) struct Column<'a> {
    pub table: &'a Table,
    pub index: usize,
    pub heading: Heading,
    /// From the notes.
    pub noted_unit: Option<Unit>,
    /// Those that are not empty or unknown.
    pub cells: Vec<&'a [u8]>,
    /// How many of its cells are not empty.
    pub filled: usize,
}

impl Column<'_> {
    /// Saleae's Logic 1 can write all its channels as one number, under `Data[Hex]`.
    pub fn packs_channels(&self) -> bool {
        let heading = &self.heading;
        heading.stem == "data" && heading.text.ends_with(']') && self.stated_radix().is_some()
    }

    pub fn unread(&self, reason: String) -> Obstacle {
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

    /// `whole` says that the table has every row of the file.
    pub fn role(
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
            .filter(|cell| radix.read(cell, radix.most_bits(), &mut Vec::new()));
        let widest = values.map(|cell| radix.width_of(cell)).max().unwrap_or(1);
        if !self.packs_channels() {
            return widest.clamp(1, WIDEST_BUS);
        }
        // Its numbers are not padded, so later ones may be longer.
        let least = if whole { 1 } else { MOST_PACKED_CHANNELS };
        widest.clamp(least, u64::BITS)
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

        // GW Instek's notes say volts even where the cells are its converter's codes.
        let are_whole = self.cells.iter().all(|cell| is_whole(cell));
        let is_believed = |unit: &Unit| !are_whole || *unit != Unit::Volts(1.0);
        let stated = self.heading.unit.or(self.noted_unit.filter(is_believed));
        let unit = match stated {
            Some(Unit::Volts(unit)) => unit,
            _ => 1.0,
        };
        let values = self.cells.iter().filter_map(|cell| volts(cell, unit));
        let values = values.filter(|value| value.abs() < LEAST_OVERLOAD * unit);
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
