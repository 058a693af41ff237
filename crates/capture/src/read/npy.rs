//! NumPy `.npy`.
//!
//! After a magic string, a version and a length comes a Python dictionary as text, and then the
//! array. The longer axis is time; booleans and unsigned integers are logic, and the rest analog.

use super::fields::{Header, cut_short};
use crate::part::Part;
use crate::store::{Interleave, Store};
use crate::{Channel, ChannelKind, FileError, Input, Layout, Number, TimeAxis};

const LONGEST_HEADER: usize = 1 << 16;
const MOST_COLUMNS: u64 = 1024;

/// What the header says.
pub(crate) struct Array {
    pub data_at: u64,
    /// `b`, `u`, `i` or `f`.
    pub kind: char,
    pub size: usize,
    pub big_endian: bool,
    /// The slowest axis first, with those of length 1 left out.
    pub shape: Vec<u64>,
    /// Whether it is in Fortran order, so that `shape` is the reverse of its own.
    pub is_transposed: bool,
}

pub(crate) fn array(input: &Input) -> Result<Array, FileError> {
    let lead = Header::first(input, 12)?;
    // Version 1 has a length of two bytes, and later ones of four.
    let (start, length) = if lead.bytes[6] == 1 {
        (10, lead.u16(8) as usize)
    } else {
        (12, lead.u32(8) as usize)
    };
    if !lead.bytes.starts_with(b"\x93NUMPY") || length > LONGEST_HEADER {
        return Err(input.error("it does not begin as a .npy file does; check --format"));
    }
    let text = Header::first(input, start + length)?.text(start, length);
    Array::parse(&text, (start + length) as u64).ok_or_else(|| {
        let problem =
            "it is not an array of plain numbers in one or two dimensions; save one that is";
        input.error(problem)
    })
}

/// What follows `key` and its colon in a dictionary.
fn value_of<'a>(dictionary: &'a str, key: &str) -> Option<&'a str> {
    let (_, rest) = dictionary.split_once(key)?;
    let (_, value) = rest.split_once(':')?;
    Some(value.trim_start())
}

fn between(value: &str, opening: char, closing: char) -> Option<&str> {
    value.strip_prefix(opening)?.split(closing).next()
}

impl Array {
    /// From text such as `{'descr': '<i2', 'fortran_order': False, 'shape': (100, 2), }`.
    fn parse(dictionary: &str, data_at: u64) -> Option<Array> {
        let mut descr = between(value_of(dictionary, "'descr'")?, '\'', '\'')?.chars();
        let byte_order = descr.next()?;
        let kind = descr.next()?;
        let size = descr.as_str().parse().ok()?;

        let lengths = between(value_of(dictionary, "'shape'")?, '(', ')')?;
        let mut shape = Vec::new();
        for length in lengths.split(',').map(str::trim) {
            if !length.is_empty() {
                shape.push(length.parse().ok()?);
            }
        }
        shape.retain(|&length| length != 1);
        let is_transposed = value_of(dictionary, "'fortran_order'")?.starts_with("True");
        if is_transposed {
            shape.reverse();
        }
        let known = "buif".contains(kind) && [1, 2, 4, 8].contains(&size) && shape.len() <= 2;
        known.then_some(Array {
            data_at,
            kind,
            size,
            big_endian: byte_order == '>' && size > 1,
            shape,
            is_transposed,
        })
    }

    fn layout(&self) -> Option<Layout> {
        Some(match (self.kind, self.size) {
            ('b' | 'u', size) => Layout::Logic(size),
            ('i', 1) => Layout::Analog(Number::I8),
            ('i', 2) => Layout::Analog(Number::I16),
            ('i', 4) => Layout::Analog(Number::I32),
            ('i', 8) => Layout::Analog(Number::I64),
            ('f', 4) => Layout::Analog(Number::F32),
            ('f', 8) => Layout::Analog(Number::F64),
            _ => return None,
        })
    }

    fn samples(&self) -> u64 {
        self.shape.iter().copied().max().unwrap_or(1)
    }

    fn columns(&self) -> u64 {
        match self.shape[..] {
            [slow, fast] => slow.min(fast),
            _ => 1,
        }
    }

    /// Where one column's samples are.
    fn store(&self, layout: Layout, column: u64) -> Store {
        let samples = self.samples();
        let is_interleaved = self.columns() > 1 && self.shape[0] == samples;
        let earlier_samples = if is_interleaved {
            0
        } else {
            samples.saturating_mul(column)
        };
        let offset = self
            .data_at
            .saturating_add(layout.bytes_of(0..earlier_samples).end);
        Store {
            big_endian: self.big_endian,
            interleave: is_interleaved.then_some(Interleave {
                stride: self.size * self.columns() as usize,
                offset: self.size * column as usize,
            }),
            ..Store::at(layout, offset, Some(samples))
        }
    }
}

pub(super) fn open(input: &Input) -> Result<Vec<Part>, FileError> {
    let array = array(input)?;
    let layout = array
        .layout()
        .ok_or_else(|| input.error("its numbers are half floats; save them as float32"))?;
    let columns = array.columns();
    if columns > MOST_COLUMNS {
        return Err(input.error(format!(
            "both its axes are longer than {MOST_COLUMNS}; save samples by channels"
        )));
    }
    if columns == 0 || array.samples() == 0 {
        return Err(cut_short(input, "with no samples"));
    }
    if columns > 1 {
        // Each column is read by itself, which a pipe would not allow.
        input.seekable()?;
    }
    // In a table each column is one channel; a lone unsigned column has one for each bit.
    let channels = if array.kind == 'b' || (array.kind == 'u' && columns > 1) {
        vec![Channel::new("", ChannelKind::Logic, 0)]
    } else {
        Channel::numbered(layout)
    };
    let part = |column| {
        let store = array.store(layout, column);
        Part::of_samples(input, channels.clone(), TimeAxis::default(), store)
    };
    Ok((0..columns).map(part).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{input, volts};

    /// The columns of the big-endian numbers 0 to 5, as an array of this order and shape.
    fn columns(fortran_order: &str, shape: &str) -> Vec<Vec<f32>> {
        let text =
            format!("{{'descr': '>i2', 'fortran_order': {fortran_order}, 'shape': {shape}}}");
        let mut file = b"\x93NUMPY\x01\0".to_vec();
        file.extend((text.len() as u16).to_le_bytes());
        file.extend(text.bytes());
        file.extend((0..6).flat_map(i16::to_be_bytes));
        open(&input(file)).unwrap().iter().map(volts).collect()
    }

    #[test]
    fn the_longer_axis_is_time_in_either_order() {
        let interleaved = [[0.0, 2.0, 4.0], [1.0, 3.0, 5.0]];
        let end_to_end = [[0.0, 1.0, 2.0], [3.0, 4.0, 5.0]];
        assert_eq!(columns("False", "(3, 2)"), interleaved);
        assert_eq!(columns("False", "(2, 3)"), end_to_end);
        assert_eq!(columns("True", "(3, 2)"), end_to_end);
    }
}
