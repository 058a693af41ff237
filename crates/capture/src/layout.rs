//! How samples lie in bytes.

use std::ops::Range;

use unserdes_simd::Codes;

/// How samples lie in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// One channel, eight samples a byte, bit 0 earliest.
    Bits,
    /// The same with bit 7 earliest.
    BitsMsb,
    /// A little-endian integer of this many bytes a sample; bit `n` is channel `n`.
    Logic(usize),
    /// One analog channel, little-endian.
    Analog(Number),
}

/// The type of an analog sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Number {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

impl Layout {
    /// The usual layout of a line of this many channels: `bits` for one, and else `logic16` or
    /// `logic32`.
    pub fn of_line(channels: usize) -> Layout {
        match channels {
            ..=1 => Layout::Bits,
            2..=16 => Layout::Logic(2),
            _ => Layout::Logic(4),
        }
    }

    /// How many channels a sample has.
    pub fn channels(self) -> usize {
        if let Layout::Analog(_) = self {
            1
        } else {
            self.sample_bits() as usize
        }
    }

    fn sample_bits(self) -> u64 {
        match self {
            Layout::Bits | Layout::BitsMsb => 1,
            Layout::Logic(unit) => 8 * unit as u64,
            Layout::Analog(number) => 8 * number.bytes() as u64,
        }
    }

    /// The whole samples in this many bytes.
    pub fn samples_in(self, bytes: u64) -> u64 {
        bytes.saturating_mul(8) / self.sample_bits()
    }

    /// Why this many bytes seem cut short, if they end in the middle of a sample.
    pub fn cut_short(self, bytes: u64) -> Option<String> {
        let unit = self.bytes_of(0..1).end;
        let part = bytes % unit;
        (part > 0).then(|| format!("its last value has only {part} of its {unit} bytes"))
    }

    /// The bytes that hold these samples.
    pub fn bytes_of(self, samples: Range<u64>) -> Range<u64> {
        let bits = |samples: u64| samples.saturating_mul(self.sample_bits());
        bits(samples.start) / 8..bits(samples.end).div_ceil(8)
    }

    /// The part of `bytes` that holds these samples.
    pub(crate) fn part(self, bytes: &[u8], samples: Range<u64>) -> &[u8] {
        let held = self.bytes_of(samples);
        &bytes[held.start as usize..held.end as usize]
    }
}

impl Number {
    /// Its size.
    pub fn bytes(self) -> usize {
        match self {
            Number::I8 | Number::U8 => 1,
            Number::I16 | Number::U16 => 2,
            Number::I32 | Number::U32 | Number::F32 => 4,
            Number::I64 | Number::U64 | Number::F64 => 8,
        }
    }

    /// The same type, if the kernels take it as it is.
    pub(crate) fn codes(self) -> Option<Codes> {
        match self {
            Number::I8 => Some(Codes::I8),
            Number::U8 => Some(Codes::U8),
            Number::I16 => Some(Codes::I16),
            Number::F32 => Some(Codes::F32),
            _ => None,
        }
    }

    /// Appends the volts of each sample in `bytes`.
    pub(crate) fn to_volts(self, bytes: &[u8], scale: Scale, volts: &mut Vec<f32>) {
        macro_rules! each {
            ($type:ty) => {
                volts.extend(
                    bytes
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&code| scale.volts(<$type>::from_le_bytes(code) as f64)),
                )
            };
        }
        match self {
            Number::I8 => each!(i8),
            Number::U8 => each!(u8),
            Number::I16 => each!(i16),
            Number::U16 => each!(u16),
            Number::I32 => each!(i32),
            Number::U32 => each!(u32),
            Number::I64 => each!(i64),
            Number::U64 => each!(u64),
            Number::F32 => each!(f32),
            Number::F64 => each!(f64),
        }
    }
}

/// From an analog sample's code to volts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale {
    pub(crate) gain: f64,
    /// The volts of code 0.
    pub(crate) zero: f64,
}

impl Scale {
    pub(crate) const UNIT: Scale = Scale {
        gain: 1.0,
        zero: 0.0,
    };

    #[inline(always)]
    fn volts(self, code: f64) -> f32 {
        (code * self.gain + self.zero) as f32
    }

    pub(crate) fn code(self, volts: f32) -> f64 {
        (f64::from(volts) - self.zero) / self.gain
    }
}
