//! FST, as GTKWave and simulators write it.
//!
//! A file is a row of blocks (`blocks`). Three describe it (`tables`): the header has the
//! timescale, the geometry has each signal's width, and the hierarchy names variables and ties each
//! to a signal (`hierarchy`). The rest hold the changes, a span of time each (`changes`). The
//! geometry and hierarchy are written last, so the file must be complete and cannot be read as a
//! stream.
//!
//! The `fst-reader` crate sizes allocations by unchecked fields, panics on damage, and unpacks a
//! wrapped file into memory, so this reads the blocks itself.

mod blocks;
mod bytes;
mod changes;
mod hierarchy;
mod index;
mod tables;
mod unpack;

use std::ops::RangeInclusive;

use super::ila_windows::{dump_part, mark_ila};
use crate::part::Part;
use crate::{FileError, Input, TimeAxis};
use bytes::damaged;
use changes::Fst;
use tables::Tables;

/// Ticks a second, for timescales down to a zeptosecond. Any other is taken for no time base.
const TICK_RATES: RangeInclusive<f64> = 1e-9..=1e21;

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    let (file, length) = blocks::unwrapped(input)?;
    let tables = Tables::read(&file, length).map_err(|damage| damaged(input, damage))?;
    let mut variables = hierarchy::variables(&tables.hierarchy, tables.shapes.len())
        .map_err(|damage| damaged(input, &damage))?;
    let ila_markers = mark_ila(&mut variables.channels);
    // Parsing gives the nearest float to a power of ten, which `powi` need not.
    let rate = format!("1e{}", -i32::from(tables.timescale))
        .parse()
        .ok()
        .filter(|rate| TICK_RATES.contains(rate) && ila_markers.is_none());
    let axis = TimeAxis { rate, start_s: 0.0 };
    let fst = Fst {
        input: input.clone(),
        file,
        length,
        shapes: tables.shapes,
        end_tick: tables.end_tick,
        reals_are_big_endian: tables.reals_are_big_endian,
    };
    Ok(dump_part(input, variables.channels, axis, fst, ila_markers))
}
