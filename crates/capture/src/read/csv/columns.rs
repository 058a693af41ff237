//! The columns that are channels, with their names.
//!
//! A column that is text, or that has two readings, is still listed and its changes are counted, but
//! it has an [`Obstacle`](crate::Obstacle) to being a lane.

use super::cells::Row;
use super::numbers::{is_unknown, number};
use super::radix::{Context, is_padded};
use super::role::{Column, Role};
use super::stated::RadixRules;
use super::table::Table;
use super::time_column::AxisColumns;
use super::units::Radix;
use crate::{Channel, ChannelKind};

/// A column with more than one cell in this many empty, between its values, gives only its changes.
const CELLS_AN_EMPTY_ONE: usize = 20;

/// Where one channel's values are, and how they are read.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stream {
    pub column: usize,
    pub role: Role,
    /// Whether an empty cell keeps the last value, and is not a sample that is missing.
    pub is_sparse: bool,
}

/// The channels, and the stream of each.
pub(super) fn channels(
    table: &Table,
    axis_columns: &AxisColumns,
    rules: &mut RadixRules,
    whole: bool,
) -> (Vec<Channel>, Vec<Stream>) {
    let mut columns = columns_of(table, axis_columns);
    take_names_and_units(table, &mut columns);
    let context = Context {
        keeps_zeros: columns
            .iter()
            .any(|own| own.cells.iter().any(|cell| is_padded(cell))),
        is_analyzer: axis_columns.window_index.is_some(),
    };
    let (mut channels, mut streams) = (Vec::new(), Vec::new());
    for column in &columns {
        let judged = match axis_columns.other_time_base {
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
        if let Ok(Role::Bus(bus)) = &judged
            && column.packs_channels()
        {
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

/// Those that are channels. Empty ones come last, so that they move no other's index.
fn columns_of<'a>(table: &'a Table, axis_columns: &AxisColumns) -> Vec<Column<'a>> {
    let mut columns = Vec::new();
    for (index, heading) in table.headings.iter().enumerate() {
        let filled = table.column(index).count();
        let is_scarce = !table.data_columns.contains(&index) && 2 * filled <= table.rows.len();
        let is_note = is_scarce && (!heading.is_named() || table.has_notes_in(index));
        let is_setting = number(heading.below.as_bytes()).is_some() || heading.text.contains('=');
        // An analyzer names every probe, so any other column is somebody's working.
        let is_added = axis_columns.window_index.is_some() && !heading.is_named();
        if axis_columns.has(index)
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

    fn is_sparse(&self) -> bool {
        let is_filled = |row: &Row| !row.cell(self.index).is_empty();
        let rows = &self.table.rows;
        let first = rows.iter().position(is_filled).unwrap_or(0);
        let last = rows.iter().rposition(is_filled).unwrap_or(0);
        (last + 1 - first).saturating_sub(self.filled) * CELLS_AN_EMPTY_ONE
            > self.filled + CELLS_AN_EMPTY_ONE
    }
}
