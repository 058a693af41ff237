//! FST, as GTKWave and simulators write it.
//!
//! The `fst-reader` crate sizes allocations by unchecked fields, panics on damage, and unpacks a wrapped file into
//! memory, so this reads the blocks itself.

mod bytes;
mod changes;

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use super::vcd::Variables;
use crate::medium::{FileAt, Medium};
use crate::part::{Body, MOST_CHANNELS, Part, WIDEST_BUS};
use crate::{ChannelKind, FileError, Input, TimeAxis};
use bytes::{Cursor, ENDS_EARLY, Fault, Packing, read, unpack};

const HEADER: u8 = 0;
const GEOMETRY: u8 = 3;
const HIERARCHY_GZIP: u8 = 4;
const HIERARCHY_LZ4: u8 = 6;
const HIERARCHY_LZ4_TWICE: u8 = 7;
const WRAPPER: u8 = 254;

/// How a signal's values are stored.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Levels(u32),
    Real,
    Text,
}

struct Fst {
    input: Input,
    file: Medium,
    length: u64,
    shapes: Vec<Shape>,
    end_tick: u64,
    reals_are_big_endian: bool,
}

fn damaged(input: &Input, fault: &str) -> FileError {
    input.error(format!(
        "this FST is cut short or damaged ({fault}); let the simulation finish, or dump VCD"
    ))
}

/// Each block's kind, and the bytes after its length.
fn blocks(file: &Medium, length: u64) -> impl Iterator<Item = Result<(u8, Range<u64>), Fault>> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let start = Some(std::mem::replace(&mut at, length)).filter(|&at| at < length)?;
        Some(read(file, start..start + 9).and_then(|head| {
            let size =
                Some(Cursor(&head[1..]).fixed()?).filter(|size| (8..length - start).contains(size));
            at = start + 1 + size.ok_or(ENDS_EARLY)?;
            Ok((head[0], start + 9..at))
        }))
    })
}

/// The file, with any gzip that is part of the format taken off.
fn unwrapped(input: &Input) -> Result<(Medium, u64), FileError> {
    let (file, length) = input.seekable()?;
    if input.peek(1)?.first() != Some(&WRAPPER) {
        return Ok((file, length));
    }
    let mut copy = tempfile::tempfile()
        .map_err(|error| FileError::io(&input.name, "make a temporary copy of", &error))?;
    let declared = read(&file, 9..17)
        .and_then(|bytes| Cursor(&bytes).fixed())
        .map_err(|fault| damaged(input, fault))?;
    let copied = std::io::copy(
        &mut flate2::read::GzDecoder::new(FileAt::new(&file, 17)).take(declared),
        &mut copy,
    );
    Ok((
        Medium::File(Arc::new(copy)),
        copied.map_err(|error| damaged(input, &error.to_string()))?,
    ))
}

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    let (file, length) = unwrapped(input)?;
    let mut fst = Fst {
        input: input.clone(),
        file,
        length,
        shapes: Vec::new(),
        end_tick: 0,
        reals_are_big_endian: false,
    };
    let (exponent, hierarchy) = fst.read_tables().map_err(|fault| damaged(input, fault))?;
    let variables =
        variables(Cursor(&hierarchy), fst.shapes.len()).map_err(|fault| damaged(input, &fault))?;
    let rate = format!("1e{}", -i32::from(exponent))
        .parse()
        .ok()
        .filter(|rate| (1e-9..=1e21).contains(rate) && !variables.are_vivado_probes());
    let axis = TimeAxis { rate, start_s: 0.0 };
    Ok(Part {
        input: input.clone(),
        channels: variables.channels,
        axis,
        body: Body::Changes(Box::new(fst)),
    })
}

impl Fst {
    /// Returns the power of ten of a tick in seconds, and the hierarchy.
    fn read_tables(&mut self) -> Result<(i8, Vec<u8>), Fault> {
        let mut found = [None, None, None];
        for block in blocks(&self.file, self.length) {
            let (kind, range) = block?;
            match kind {
                HEADER => found[0] = Some((kind, range)),
                GEOMETRY => found[1] = Some((kind, range)),
                HIERARCHY_GZIP | HIERARCHY_LZ4 | HIERARCHY_LZ4_TWICE => {
                    found[2] = Some((kind, range))
                }
                _ => (),
            }
        }
        let [Some(header), Some(geometry), Some((kind, hierarchy))] = found else {
            return Err("its list of signals is missing");
        };
        let header = read(&self.file, header.1)?;
        let &[.., exponent] = header.get(..65).ok_or(ENDS_EARLY)? else {
            return Err(ENDS_EARLY);
        };
        self.end_tick = Cursor(&header[8..]).fixed()?.min(u64::MAX / 2);
        self.reals_are_big_endian = header[16..24] == std::f64::consts::E.to_be_bytes();

        let geometry = read(&self.file, geometry.1)?;
        let mut geometry = Cursor(&geometry);
        let (length, count) = (geometry.fixed()?, geometry.fixed()?);
        let widths = unpack(geometry.0, Packing::ZlibOrNone, length)?;
        let mut widths = Cursor(&widths);
        let shape = |_| match widths.number()? {
            _ if count > MOST_CHANNELS as u64 => Err("it has over a million signals"),
            0 => Ok(Shape::Real),
            0xffff_ffff => Ok(Shape::Text),
            width if width <= 16 * u64::from(WIDEST_BUS) => Ok(Shape::Levels(width as u32)),
            _ => Err("a signal is over a million bits wide"),
        };
        self.shapes = (0..count).map(shape).collect::<Result<_, _>>()?;

        let hierarchy = read(&self.file, hierarchy)?;
        let mut packed = Cursor(&hierarchy);
        let length = packed.fixed()?;
        let hierarchy = match kind {
            HIERARCHY_GZIP => unpack(packed.0, Packing::Gzip, length),
            HIERARCHY_LZ4 => unpack(packed.0, Packing::Lz4, length),
            _ => packed.number().and_then(|once| {
                unpack(&unpack(packed.0, Packing::Lz4, once)?, Packing::Lz4, length)
            }),
        };
        Ok((exponent as i8, hierarchy?))
    }
}

fn variables(mut entries: Cursor, signals: usize) -> Result<Variables, String> {
    const ATTRIBUTE: u8 = 252;
    const END_OF_ATTRIBUTE: u8 = 253;
    const SCOPE: u8 = 254;
    const END_OF_SCOPE: u8 = 255;
    const REALS: [u8; 4] = [3, 4, 20, 29];
    const PORT: u8 = 18;
    const STRING: u8 = 21;
    let (mut variables, mut next) = (Variables::default(), 0..);
    while let Ok(tag) = entries.byte() {
        match tag {
            ATTRIBUTE => drop((entries.take(2)?, entries.text()?, entries.number()?)),
            END_OF_ATTRIBUTE => (),
            SCOPE => variables.enter(&(entries.byte()?, entries.text()?, entries.text()?).1)?,
            END_OF_SCOPE => variables.leave(),
            _ => {
                let (_, name, width, alias) = (
                    entries.byte()?,
                    entries.text()?,
                    entries.number()?,
                    entries.number()?,
                );
                let stream = alias
                    .checked_sub(1)
                    .or_else(|| next.next())
                    .filter(|&stream| stream < signals as u64);
                let kind = if REALS.contains(&tag) {
                    Some(ChannelKind::Analog)
                } else {
                    [STRING, PORT].contains(&tag).then_some(ChannelKind::Other)
                };
                variables.add(
                    &name,
                    kind,
                    width.min(u32::MAX.into()) as u32,
                    stream.ok_or("a variable has no signal")? as usize,
                )?;
            }
        }
    }
    Ok(variables)
}
