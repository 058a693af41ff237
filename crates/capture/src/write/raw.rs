//! Samples as plain numbers: with no header, as hex text, or as the body of a `.npy`.

use unserdes_simd::{Buffer, Plane, Simd};

use super::npy::Npy;
use super::pack::{pack_logic, to_hex};
use super::track::SampleFormat;
use crate::{Column, FileError, Layout, Number, Output};

/// Integer formats have no scale, so their whole range stands for this many volts each side of
/// zero.
const FULL_SCALE: f32 = 1.0;

pub(super) enum RawSink {
    /// A byte to a line.
    Hex(Output),
    Plain(Output),
    Npy(Npy),
}

pub(super) struct Raw {
    simd: Simd,
    sink: RawSink,
    layout: Layout,
    /// For one channel: the samples that do not yet fill a byte.
    bits: Plane,
    bytes: Buffer,
}

impl Raw {
    pub fn new(simd: Simd, sink: RawSink, layout: Layout) -> Raw {
        Raw {
            simd,
            sink,
            layout,
            bits: Plane::default(),
            bytes: Buffer::default(),
        }
    }

    fn pack_bits(&mut self, plane: &Plane) {
        let from = self.bits.end() & !7;
        self.bits.push_from(plane, 0..plane.end());
        let whole = &self.bits.bytes_from(from)[..((self.bits.end() - from) / 8) as usize];
        if matches!(self.sink, RawSink::Hex(_)) {
            to_hex(whole, 1, 2, &mut self.bytes)
        } else {
            self.bytes.extend(whole)
        }
        if self.layout == Layout::BitsMsb {
            for byte in self.bytes.iter_mut() {
                *byte = byte.reverse_bits();
            }
        }
        self.bits.forget_before(self.bits.end() & !7);
    }

    fn pack_volts(&mut self, columns: &[Column], number: Number) {
        let size = number.bytes();
        let rows = self
            .bytes
            .grow(columns[0].count() as usize * columns.len() * size)
            .chunks_exact_mut(columns.len() * size);
        for (at, row) in rows.enumerate() {
            for (column, out) in columns.iter().zip(row.chunks_exact_mut(size)) {
                let volts = match column {
                    Column::Analog(volts) => volts[at],
                    Column::Logic(plane) if plane.bit(at as u64) => FULL_SCALE / 2.0,
                    Column::Logic(_) => -FULL_SCALE / 2.0,
                };
                let code = |range: f32| (volts / FULL_SCALE * range).round();
                match number {
                    Number::I8 => out[0] = code(128.0) as i8 as u8,
                    Number::U8 => out[0] = (code(128.0) + 128.0) as u8,
                    Number::I16 => out.copy_from_slice(&(code(32768.0) as i16).to_le_bytes()),
                    _ => out.copy_from_slice(&volts.to_le_bytes()),
                }
            }
        }
    }
}

impl SampleFormat for Raw {
    fn put(&mut self, columns: &[Column]) -> Result<(), FileError> {
        self.bytes.clear();
        match (self.layout, &columns[0]) {
            (Layout::Analog(number), _) => self.pack_volts(columns, number),
            (Layout::Logic(unit), _) => pack_logic(self.simd, columns, unit, &mut self.bytes),
            (_, Column::Logic(plane)) => self.pack_bits(plane),
            (_, Column::Analog(_)) => (),
        }
        match &mut self.sink {
            RawSink::Plain(output) | RawSink::Hex(output) => output.put(&self.bytes),
            RawSink::Npy(npy) => npy.put(&self.bytes),
        }
    }

    fn finish(mut self: Box<Self>) -> Result<(), FileError> {
        if !self.bits.end().is_multiple_of(8) {
            let mut padding = Plane::default();
            padding.push(0, 8 - (self.bits.end() % 8) as u32);
            self.put(&[Column::Logic(padding)])?;
        }
        match self.sink {
            RawSink::Plain(output) | RawSink::Hex(output) => output.finish(),
            RawSink::Npy(npy) => npy.finish(),
        }
    }
}
