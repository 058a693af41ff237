//! The blocks that describe an FST: its header, geometry and hierarchy.

use std::ops::Range;

use super::blocks::{GEOMETRY, HEADER, HIERARCHY_GZIP, HIERARCHY_LZ4, HIERARCHY_LZ4_TWICE, blocks};
use super::bytes::{Cursor, Damage, ENDS_EARLY, read};
use super::unpack::{Packing, unpack};
use crate::medium::Medium;
use crate::part::{MOST_CHANNELS, WIDEST_BUS};

/// Leaves room to add ticks without overflow.
pub(super) const LAST_TICK: u64 = u64::MAX / 2;
/// A signal wider than a bus may be is still listed, up to this width.
const WIDEST_SIGNAL: u64 = 16 * WIDEST_BUS as u64;

// Fields of the header.
const END_TICK_AT: usize = 8;
/// Holds the number e, to show the byte order of reals.
const BYTE_ORDER_AT: Range<usize> = 16..24;
const TIMESCALE_AT: usize = 64;

/// How a signal's values are stored.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Levels(u32),
    Real,
    Text,
}

pub(super) struct Tables {
    /// A tick is ten to this power, in seconds.
    pub timescale: i8,
    pub end_tick: u64,
    pub reals_are_big_endian: bool,
    /// By signal.
    pub shapes: Vec<Shape>,
    /// Unpacked.
    pub hierarchy: Vec<u8>,
}

impl Tables {
    pub fn read(file: &Medium, length: u64) -> Result<Tables, Damage> {
        let (mut header, mut geometry, mut hierarchy) = (None, None, None);
        for block in blocks(file, length) {
            let block = block?;
            match block.kind {
                HEADER => header = Some(block),
                GEOMETRY => geometry = Some(block),
                HIERARCHY_GZIP | HIERARCHY_LZ4 | HIERARCHY_LZ4_TWICE => hierarchy = Some(block),
                _ => (),
            }
        }
        let (Some(header), Some(geometry), Some(hierarchy)) = (header, geometry, hierarchy) else {
            return Err("its list of signals is missing");
        };
        let header = read(file, header.body)?;
        let timescale = *header.get(TIMESCALE_AT).ok_or(ENDS_EARLY)? as i8;
        Ok(Tables {
            timescale,
            end_tick: Cursor::new(&header[END_TICK_AT..]).u64()?.min(LAST_TICK),
            reals_are_big_endian: header[BYTE_ORDER_AT] == std::f64::consts::E.to_be_bytes(),
            shapes: shapes(&read(file, geometry.body)?)?,
            hierarchy: unpack_hierarchy(hierarchy.kind, &read(file, hierarchy.body)?)?,
        })
    }
}

/// The geometry is a width for each signal.
fn shapes(geometry: &[u8]) -> Result<Vec<Shape>, Damage> {
    const REAL: u64 = 0;
    const TEXT: u64 = 0xffff_ffff;
    let mut fields = Cursor::new(geometry);
    let length = fields.u64()?;
    let count = fields.u64()?;
    let widths = unpack(fields.rest, Packing::ZlibOrNone, length)?;
    let mut widths = Cursor::new(&widths);
    let shape = |_| match widths.varint()? {
        _ if count > MOST_CHANNELS as u64 => Err("it has over a million signals"),
        REAL => Ok(Shape::Real),
        TEXT => Ok(Shape::Text),
        width @ ..=WIDEST_SIGNAL => Ok(Shape::Levels(width as u32)),
        _ => Err("a signal is over a million bits wide"),
    };
    (0..count).map(shape).collect()
}

fn unpack_hierarchy(kind: u8, body: &[u8]) -> Result<Vec<u8>, Damage> {
    let mut fields = Cursor::new(body);
    let length = fields.u64()?;
    match kind {
        HIERARCHY_GZIP => unpack(fields.rest, Packing::Gzip, length),
        HIERARCHY_LZ4 => unpack(fields.rest, Packing::Lz4, length),
        _ => {
            let inner_length = fields.varint()?;
            let inner = unpack(fields.rest, Packing::Lz4, inner_length)?;
            unpack(&inner, Packing::Lz4, length)
        }
    }
}
