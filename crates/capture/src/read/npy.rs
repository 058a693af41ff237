//! NumPy `.npy`. The longer axis is time; booleans and unsigned integers are logic, and the rest
//! analog.

use super::fields::{Header, cut_short};
use crate::part::Part;
use crate::store::Store;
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
    let (start, length) = if lead.bytes[6] == 1 {
        (10, lead.u16(8) as usize)
    } else {
        (12, lead.u32(8) as usize)
    };
    if !lead.bytes.starts_with(b"\x93NUMPY") || length > LONGEST_HEADER {
        return Err(input.error("it does not begin as a .npy file does; check --format"));
    }
    let text = Header::first(input, start + length)?.text(start, length);
    let after = |key: &str| {
        text.split_once(key)
            .and_then(|(_, rest)| rest.split_once(':'))
            .map(|(_, value)| value.trim_start())
    };
    let parse = || {
        let mut kind = after("'descr'")?
            .strip_prefix('\'')?
            .split('\'')
            .next()?
            .chars();
        let (order, letter, size) = (kind.next()?, kind.next()?, kind.as_str().parse().ok()?);
        let lengths = after("'shape'")?
            .strip_prefix('(')?
            .split(')')
            .next()?
            .split(',')
            .map(str::trim)
            .filter(|length| !length.is_empty());
        let mut shape = lengths
            .map(|length| length.parse().ok())
            .collect::<Option<Vec<u64>>>()?;
        shape.retain(|&length| length != 1);
        let is_transposed = after("'fortran_order'")?.starts_with("True");
        if is_transposed {
            shape.reverse();
        }
        let known = "buif".contains(letter) && [1, 2, 4, 8].contains(&size) && shape.len() <= 2;
        known.then_some(Array {
            data_at: (start + length) as u64,
            kind: letter,
            size,
            big_endian: order == '>' && size > 1,
            shape,
            is_transposed,
        })
    };
    parse().ok_or_else(|| {
        input
            .error("it is not an array of plain numbers in one or two dimensions; save one that is")
    })
}

pub(super) fn open(input: &Input) -> Result<Vec<Part>, FileError> {
    let Array {
        data_at,
        kind,
        size,
        big_endian,
        shape,
        ..
    } = array(input)?;
    let layout = match (kind, size) {
        ('b' | 'u', _) => Layout::Logic(size),
        ('i', _) => Layout::Analog(
            [Number::I8, Number::I16, Number::I32, Number::I64][size.ilog2() as usize],
        ),
        ('f', 4 | 8) => Layout::Analog(if size == 4 { Number::F32 } else { Number::F64 }),
        _ => return Err(input.error("its numbers are half floats; save them as float32")),
    };
    let (samples, columns) = (
        shape.iter().copied().max().unwrap_or(1),
        if let [a, b] = shape[..] { a.min(b) } else { 1 },
    );
    if columns > MOST_COLUMNS {
        return Err(input.error(format!(
            "both its axes are longer than {MOST_COLUMNS}; save samples by channels"
        )));
    } else if columns == 0 || samples == 0 {
        return Err(cut_short(input, "with no samples"));
    } else if columns > 1 {
        input.seekable()?;
    }
    let part = |column: u64| {
        let store = if shape.first() == Some(&samples) {
            Store {
                column: (columns > 1).then_some((size * columns as usize, size * column as usize)),
                ..Store::at(layout, data_at, Some(samples))
            }
        } else {
            Store::at(
                layout,
                data_at.saturating_add(layout.bytes_of(0..samples.saturating_mul(column)).end),
                Some(samples),
            )
        };
        // In a table each column is one channel; a lone unsigned column has one for each bit.
        let one_level = kind == 'b' || (kind == 'u' && columns > 1);
        let channels = if one_level {
            vec![Channel::new("", ChannelKind::Logic, 0)]
        } else {
            Channel::numbered(layout)
        };
        Part::of_samples(
            input,
            channels,
            TimeAxis::default(),
            Store {
                big_endian,
                ..store
            },
        )
    };
    Ok((0..columns).map(part).collect())
}
