//! What an encoder makes, as samples in a file.

use unserdes_simd::{Buffer, Plane, Simd};

use super::samples::{SampleWriter, Track};
use super::words::resize;
use crate::slicer::slice_logic;
use crate::{Column, FileError, Format, Layout, Output, TimeAxis};

/// The most samples made at a time.
const PIECE_SAMPLES: f64 = (1 << 18) as f64;

/// Takes a line at one sample a bit, laid out as [`Layout::of_line`] says.
pub struct LineWriter(Way);

#[derive(Clone, Copy)]
struct Resize {
    from: usize,
    to: usize,
}

enum Way {
    /// As it comes, or with samples of another size.
    Direct {
        output: Output,
        /// The bytes in a sample as it comes and as it is written, where those differ.
        resize: Option<Resize>,
        resized: Buffer,
    },
    Sampled {
        simd: Simd,
        writer: SampleWriter,
        channels: Vec<u32>,
        samples_per_bit: f64,
        bits: u64,
    },
}

impl LineWriter {
    /// Refuses a format that cannot hold the channels. At one sample a bit, a raw one may leave out the last, the clock.
    pub fn new(
        simd: Simd,
        output: Output,
        format: Format,
        names: &[String],
        samples_per_bit: f64,
        axis: TimeAxis,
    ) -> Result<LineWriter, FileError> {
        let direct = |output, resize| {
            Ok(LineWriter(Way::Direct {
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
                Ok(LineWriter(Way::Sampled {
                    simd,
                    writer,
                    channels: (0..names.len() as u32).collect(),
                    samples_per_bit,
                    bits: 0,
                }))
            }
        }
    }

    /// Writes some of the line.
    pub fn put(&mut self, line: &[u8]) -> Result<(), FileError> {
        self.put_bits(line, u64::MAX)
    }

    /// Completes the output, after a last byte of one channel that holds fewer than eight bits.
    pub fn finish(mut self, leftover: Option<(u8, u32)>) -> Result<(), FileError> {
        if let Some((byte, bits)) = leftover {
            self.put_bits(&[byte], bits.into())?;
        }
        match self.0 {
            Way::Direct { output, .. } => output.finish(),
            Way::Sampled { writer, .. } => writer.finish(),
        }
    }

    fn put_bits(&mut self, line: &[u8], most: u64) -> Result<(), FileError> {
        match &mut self.0 {
            Way::Direct {
                output,
                resize: None,
                ..
            } => output.put(line),
            Way::Direct {
                output,
                resize: Some(Resize { from, to }),
                resized,
            } => {
                resized.clear();
                resize(line, *from, *to, resized);
                output.put(resized)
            }
            Way::Sampled {
                simd,
                writer,
                channels,
                samples_per_bit,
                bits,
            } => {
                let layout = Layout::of_line(channels.len());
                let (count, piece) = (
                    layout.samples_in(line.len() as u64).min(most),
                    (PIECE_SAMPLES / *samples_per_bit).ceil() as u64,
                );
                for from in (0..count).step_by(piece as usize) {
                    let mut planes = vec![Plane::default(); channels.len()];
                    slice_logic(
                        *simd,
                        line,
                        layout,
                        from..count.min(from + piece),
                        channels,
                        &mut planes,
                    );
                    let first = std::mem::replace(bits, *bits + planes[0].end());
                    writer.put(
                        &planes
                            .into_iter()
                            .map(|plane| Column::Logic(stretch(plane, first, *samples_per_bit)))
                            .collect::<Vec<_>>(),
                    )?;
                }
                Ok(())
            }
        }
    }
}

/// Each bit begins on the sample nearest its time. `first` is the number of the first in the whole line.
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
