//! Named channels of samples, in any format that holds them.

use unserdes_simd::{Buffer, Plane, Simd};

use super::csv::CsvSamples;
use super::npy::Npy;
use super::sigrok::Sigrok;
use super::vcd::VcdSamples;
use super::words::{resize, to_hex};
use crate::{Column, FileError, Format, Layout, Number, Output, TimeAxis};

/// Integer formats have no scale, so their whole range stands for this many volts each side of zero.
const FULL_SCALE: f32 = 1.0;

/// A channel to write.
#[derive(Clone, Debug)]
pub struct Track {
    /// Its name, where the format has names.
    pub name: String,
    /// Whether its columns are volts.
    pub analog: bool,
}

pub(super) trait SampleFormat: Send {
    fn put(&mut self, columns: &[Column]) -> Result<(), FileError>;
    fn finish(self: Box<Self>) -> Result<(), FileError>;
}

/// Takes a column for each track, all of one length.
pub struct SampleWriter(Box<dyn SampleFormat>);

impl SampleWriter {
    /// Refuses a format that cannot hold the tracks.
    pub fn new(
        simd: Simd,
        output: Output,
        format: Format,
        tracks: &[Track],
        axis: TimeAxis,
    ) -> Result<SampleWriter, FileError> {
        let (count, analog) = (
            tracks.len(),
            tracks.iter().filter(|track| track.analog).count(),
        );
        let raw = |sink, layout| {
            Box::new(Raw {
                simd,
                sink,
                layout,
                as_hex: format == Format::Hex,
                bits: Plane::default(),
                bytes: Buffer::default(),
            })
        };
        let layout = if let Format::Raw(layout) = format {
            layout
        } else {
            Layout::Bits
        };
        let holds = if let Layout::Analog(_) = layout {
            count == 1
        } else {
            analog == 0 && count <= layout.channels()
        };
        Ok(SampleWriter(match format {
            Format::Vcd => Box::new(VcdSamples::new(output, tracks, axis)),
            Format::Csv => Box::new(CsvSamples::new(
                output,
                &tracks
                    .iter()
                    .map(|track| track.name.clone())
                    .collect::<Vec<_>>(),
                axis,
            )),
            Format::Sigrok => Box::new(Sigrok::new(simd, output, tracks, axis)?),
            Format::Npy if analog > 0 => raw(
                RawSink::Npy(Npy::new(output, 'f', 4, count)?),
                Layout::Analog(Number::F32),
            ),
            Format::Npy if count <= 64 => {
                let unit = count.div_ceil(8).next_power_of_two();
                raw(
                    RawSink::Npy(Npy::new(output, 'u', unit, 1)?),
                    Layout::Logic(unit),
                )
            }
            Format::Raw(_) | Format::Hex if holds => raw(RawSink::Plain(output), layout),
            Format::Raw(_) | Format::Hex | Format::Npy => {
                let (what, way_out) = if analog > 0 {
                    ("analog channels", "sr, csv or npy")
                } else {
                    ("channels", "logic16, vcd or sr")
                };
                return Err(FileError::new(
                    output.name(),
                    format!(
                        "`{}` cannot hold {count} {what}; use --to {way_out}",
                        format.name()
                    ),
                ));
            }
            _ => {
                return Err(FileError::new(
                    output.name(),
                    format!(
                        "a line is not written as `{}`; use --to vcd, sr, csv, npy or a raw format",
                        format.name()
                    ),
                ));
            }
        }))
    }

    /// Writes some samples.
    pub fn put(&mut self, columns: &[Column]) -> Result<(), FileError> {
        self.0.put(columns)
    }

    /// Completes the output.
    pub fn finish(self) -> Result<(), FileError> {
        self.0.finish()
    }
}

/// Appends the logic columns as samples of `unit` bytes.
pub(super) fn pack_logic(simd: Simd, columns: &[Column], unit: usize, bytes: &mut Buffer) {
    const TILE: usize = 512;
    let planes: Vec<&Plane> = columns
        .iter()
        .filter_map(|column| {
            if let Column::Logic(plane) = column {
                Some(plane)
            } else {
                None
            }
        })
        .collect();
    let (mut words, count) = ([0; TILE], columns[0].count());
    for at in (0..count).step_by(TILE) {
        let words = &mut words[..TILE.min((count - at) as usize)];
        if unit <= 8 {
            simd.gather(&planes, at, words);
            resize(bytemuck::cast_slice(words), 8, unit, bytes);
            continue;
        }
        let samples = bytes.grow(words.len() * unit);
        for (byte, planes) in planes.chunks(8).enumerate() {
            simd.gather(planes, at, words);
            samples
                .chunks_exact_mut(unit)
                .zip(&*words)
                .for_each(|(sample, &word)| sample[byte] = word as u8);
        }
    }
}

enum RawSink {
    Plain(Output),
    Npy(Npy),
}

struct Raw {
    simd: Simd,
    sink: RawSink,
    layout: Layout,
    as_hex: bool,
    /// For one channel: the samples that do not yet fill a byte.
    bits: Plane,
    bytes: Buffer,
}

impl Raw {
    fn pack_bits(&mut self, plane: &Plane) {
        let from = self.bits.end() & !7;
        self.bits.push_from(plane, 0..plane.end());
        let whole = &self.bits.bytes_from(from)[..((self.bits.end() - from) / 8) as usize];
        if self.as_hex {
            to_hex(whole, 1, 2, &mut self.bytes)
        } else {
            self.bytes.extend(whole)
        }
        if self.layout == Layout::BitsMsb {
            self.bytes
                .iter_mut()
                .for_each(|byte| *byte = byte.reverse_bits());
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
                    Column::Logic(plane) => {
                        if plane.bit(at as u64) {
                            FULL_SCALE / 2.0
                        } else {
                            -FULL_SCALE / 2.0
                        }
                    }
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
            RawSink::Plain(output) => output.put(&self.bytes),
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
            RawSink::Plain(output) => output.finish(),
            RawSink::Npy(npy) => npy.finish(),
        }
    }
}
