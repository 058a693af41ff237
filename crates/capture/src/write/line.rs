//! What an encoder makes, as samples in a file.

use unserdes_simd::{Buffer, Plane, Simd};

use super::pack::resize;
use super::samples::SampleWriter;
use super::track::Track;
use crate::transpose::slice_logic;
use crate::{Column, FileError, Format, Layout, Output, TimeAxis};

/// The most samples made at a time.
const PIECE_SAMPLES: f64 = (1 << 18) as f64;

/// Takes a line at one sample a bit, laid out as [`Layout::of_line`] says.
pub struct LineWriter(Route);

#[derive(Clone, Copy)]
struct Resize {
    from: usize,
    to: usize,
}

enum Route {
    /// As it comes, or with samples of another size.
    Direct {
        output: Output,
        /// The bytes in a sample as it comes and as it is written, where those differ.
        resize: Option<Resize>,
        resized: Buffer,
    },
    Sampled(Sampler),
}

/// Stretches bits to samples, for any format.
struct Sampler {
    simd: Simd,
    writer: SampleWriter,
    /// The bit of each channel in a sample of the line.
    channels: Vec<u32>,
    samples_per_bit: f64,
    bits_written: u64,
    /// The channel of a bit clock whose edges go in the middle of the bits.
    centred: Option<usize>,
}

impl LineWriter {
    /// Refuses a format that cannot hold the channels. At one sample a bit, a raw one may leave out
    /// the last, the clock.
    pub fn new(
        simd: Simd,
        output: Output,
        format: Format,
        names: &[String],
        samples_per_bit: f64,
        axis: TimeAxis,
    ) -> Result<LineWriter, FileError> {
        let direct = |output, resize| {
            Ok(LineWriter(Route::Direct {
                output,
                resize,
                resized: Buffer::default(),
            }))
        };
        let own = Layout::of_line(names.len());
        let is_direct = samples_per_bit == 1.0;
        match (format, own) {
            (Format::Raw(layout), _) if is_direct && layout == own => direct(output, None),
            (Format::Raw(Layout::Logic(to)), Layout::Logic(from))
                if is_direct && names.len() - 1 <= 8 * to =>
            {
                direct(output, Some(Resize { from, to }))
            }
            _ => {
                let tracks: Vec<Track> = names
                    .iter()
                    .map(|name| Track {
                        name: name.clone(),
                        analog: false,
                    })
                    .collect();
                let writer = SampleWriter::new(simd, output, format, &tracks, axis)?;
                Ok(LineWriter(Route::Sampled(Sampler {
                    simd,
                    writer,
                    channels: (0..names.len() as u32).collect(),
                    samples_per_bit,
                    bits_written: 0,
                    centred: None,
                })))
            }
        }
    }

    /// Moves the edges of a bit clock on this channel to the middle of the bits, if they have one.
    pub fn centre_clock(&mut self, channel: usize) {
        if let Route::Sampled(sampler) = &mut self.0 {
            sampler.centred = Some(channel).filter(|_| sampler.samples_per_bit >= 2.0);
        }
    }

    /// Writes some of the line.
    pub fn put(&mut self, line: &[u8]) -> Result<(), FileError> {
        self.put_bits(line, u64::MAX)
    }

    /// Writes a last byte of one channel that holds only this many bits.
    pub fn put_last_bits(&mut self, byte: u8, bits: u32) -> Result<(), FileError> {
        self.put_bits(&[byte], bits.into())
    }

    /// Completes the output.
    pub fn finish(self) -> Result<(), FileError> {
        match self.0 {
            Route::Direct { output, .. } => output.finish(),
            Route::Sampled(sampler) => sampler.writer.finish(),
        }
    }

    fn put_bits(&mut self, line: &[u8], most: u64) -> Result<(), FileError> {
        match &mut self.0 {
            Route::Direct {
                output,
                resize: None,
                ..
            } => output.put(line),
            Route::Direct {
                output,
                resize: Some(Resize { from, to }),
                resized,
            } => {
                resized.clear();
                resize(line, *from, *to, resized);
                output.put(resized)
            }
            Route::Sampled(sampler) => sampler.put(line, most),
        }
    }
}

impl Sampler {
    fn put(&mut self, line: &[u8], most_bits: u64) -> Result<(), FileError> {
        let layout = Layout::of_line(self.channels.len());
        let count = layout.samples_in(line.len() as u64).min(most_bits);
        let piece = (PIECE_SAMPLES / self.samples_per_bit).ceil() as u64;
        for from in (0..count).step_by(piece as usize) {
            let mut planes = vec![Plane::default(); self.channels.len()];
            let bits = from..count.min(from + piece);
            slice_logic(self.simd, line, layout, bits, &self.channels, &mut planes);
            let first = self.bits_written;
            self.bits_written += planes[0].end();
            let column = |(channel, plane)| match self.centred {
                Some(clock) if clock == channel => {
                    Column::Logic(centred(&plane, first, self.samples_per_bit))
                }
                _ => Column::Logic(stretch(plane, first, self.samples_per_bit)),
            };
            let columns: Vec<Column> = planes.into_iter().enumerate().map(column).collect();
            self.writer.put(&columns)?;
        }
        Ok(())
    }
}

/// A clock that changes at every bit, half a bit later.
fn centred(bits: &Plane, first: u64, samples_per_bit: f64) -> Plane {
    let sample = |halves: u64| ((2 * first + halves) as f64 * samples_per_bit / 2.0).round() as u64;
    let mut samples = Plane::default();
    for half in 0..2 * bits.end() {
        samples.push_run(
            bits.bit(half / 2) == (half % 2 == 1),
            sample(half + 1) - sample(half),
        );
    }
    samples
}

/// Each bit begins on the sample nearest its time. `first` is the number of the first in the whole
/// line.
fn stretch(bits: Plane, first: u64, samples_per_bit: f64) -> Plane {
    if samples_per_bit == 1.0 {
        return bits;
    }
    let sample = |bit: u64| ((first + bit) as f64 * samples_per_bit).round() as u64;
    let (mut samples, mut at) = (Plane::default(), 0);
    while at < bits.end() {
        let end = bits.run_end(at..bits.end(), bits.bit(at));
        samples.push_run(bits.bit(at), sample(end) - sample(at));
        at = end;
    }
    samples
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{levels, plane};

    #[test]
    fn stretching_in_pieces_keeps_the_phase() {
        let stretched = |bits, first| levels(&stretch(plane(bits), first, 2.5));
        assert_eq!(stretched("1010", 0), "1110011100");
        assert_eq!(stretched("1", 0) + &stretched("010", 1), "1110011100");
    }
}
