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
        let row_bytes = columns.len() * size;
        let rows = self.bytes.grow(columns[0].count() as usize * row_bytes);
        for (index, column) in columns.iter().enumerate() {
            let of_logic: Vec<f32>;
            let volts = match column {
                Column::Analog(volts) => volts,
                Column::Logic(plane) => {
                    let level = |at| {
                        if plane.bit(at) {
                            FULL_SCALE / 2.0
                        } else {
                            -FULL_SCALE / 2.0
                        }
                    };
                    of_logic = (0..plane.end()).map(level).collect();
                    &of_logic
                }
            };
            let stored = stored_as(volts, number);
            if columns.len() == 1 {
                rows.copy_from_slice(&stored);
                break;
            }
            for (row, sample) in rows
                .chunks_exact_mut(row_bytes)
                .zip(stored.chunks_exact(size))
            {
                row[index * size..][..size].copy_from_slice(sample);
            }
        }
    }
}

/// The bytes of each sample in turn.
fn stored_as(volts: &[f32], number: Number) -> Vec<u8> {
    let samples = volts.iter();
    match number {
        Number::I8 => samples.map(|&volts| code_of(volts, 128.0) as u8).collect(),
        Number::U8 => samples
            .map(|&volts| (code_of(volts, 128.0) + 128) as u8)
            .collect(),
        Number::I16 => samples
            .flat_map(|&volts| (code_of(volts, 32768.0) as i16).to_le_bytes())
            .collect(),
        _ => bytemuck::cast_slice(volts).to_vec(),
    }
}

/// The nearest code from `-range` up to `range`, with ties away from zero.
///
/// `round` is a call on the baseline instruction set, and a cast does not turn into vectors. So the
/// fraction is pushed out by an addition, which takes ties to even, and those are then put right.
#[inline]
fn code_of(volts: f32, range: f32) -> i32 {
    /// 1.5 x 2^23. A sum with this has no room for a fraction, and its low bits hold the integer.
    const PAST_FRACTIONS: f32 = 12_582_912.0;
    let exact = if volts.is_nan() {
        0.0
    } else {
        volts / FULL_SCALE * range
    };
    let exact = exact.clamp(-range, range - 1.0);
    let even = exact + PAST_FRACTIONS;
    let rest = exact - (even - PAST_FRACTIONS);
    let away = i32::from((rest == 0.5) & (exact > 0.0)) - i32::from((rest == -0.5) & (exact < 0.0));
    even.to_bits() as i32 - PAST_FRACTIONS.to_bits() as i32 + away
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_are_rounded_and_clipped_as_a_cast_would() {
        let quarters = (-600..600).map(|quarters| quarters as f32 / 512.0);
        for volts in quarters.chain([f32::NAN, f32::INFINITY, f32::MIN]) {
            assert_eq!(
                code_of(volts, 128.0),
                i32::from((volts * 128.0).round() as i8),
                "{volts}"
            );
        }
    }
}
