//! Named channels of samples, in any format that holds them.

use unserdes_simd::Simd;

use super::csv::CsvSamples;
use super::npy::Npy;
use super::raw::{Raw, RawSink};
use super::sigrok::Sigrok;
use super::track::{SampleFormat, Track};
use super::vcd::VcdSamples;
use crate::{Column, FileError, Format, Layout, Number, Output, TimeAxis};

/// Logic channels go into a `.npy` as the bits of one integer.
const MOST_NPY_CHANNELS: usize = 64;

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
        let count = tracks.len();
        let has_analog = tracks.iter().any(|track| track.analog);
        let holds = |layout: Layout| match layout {
            Layout::Analog(_) => count == 1,
            _ => !has_analog && count <= layout.channels(),
        };
        let raw = |sink, layout| Box::new(Raw::new(simd, sink, layout));
        Ok(SampleWriter(match format {
            Format::Vcd => Box::new(VcdSamples::new(output, tracks, axis)),
            Format::Csv => Box::new(CsvSamples::new(output, tracks, axis)),
            Format::Sigrok => Box::new(Sigrok::new(simd, output, tracks, axis)?),
            Format::Npy if has_analog => {
                let npy = Npy::new(output, 'f', 4, count)?;
                raw(RawSink::Npy(npy), Layout::Analog(Number::F32))
            }
            Format::Npy if count <= MOST_NPY_CHANNELS => {
                let unit = count.div_ceil(8).next_power_of_two();
                let npy = Npy::new(output, 'u', unit, 1)?;
                raw(RawSink::Npy(npy), Layout::Logic(unit))
            }
            Format::Raw(layout) if holds(layout) => raw(RawSink::Plain(output), layout),
            Format::Hex if holds(Layout::Bits) => raw(RawSink::Hex(output), Layout::Bits),
            _ => {
                return Err(FileError::new(
                    output.name(),
                    refusal(format, count, has_analog),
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

/// Why `format` cannot hold `count` tracks, and which formats can.
fn refusal(format: Format, count: usize, has_analog: bool) -> String {
    let name = format.name();
    if !matches!(format, Format::Raw(_) | Format::Hex | Format::Npy) {
        format!("a line is not written as `{name}`; use --to vcd, sr, csv, npy or a raw format")
    } else if has_analog {
        format!("`{name}` cannot hold {count} analog channels; use --to sr, csv or npy")
    } else {
        format!("`{name}` cannot hold {count} channels; use --to logic16, vcd or sr")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{input, levels, plane, written};
    use crate::{Capture, Lane, ReadOptions, Signal};

    #[test]
    fn every_logic_format_reads_back_what_it_wrote() {
        const LINE: &str = "0011101000001111";
        let simd = Simd::best();
        let tracks = [Track {
            name: "rx".to_owned(),
            analog: false,
        }];
        let axis = TimeAxis {
            rate: Some(3e8),
            start_s: 0.0,
        };
        for name in [
            "bits", "bits-msb", "logic16", "hex", "vcd", "csv", "npy", "sr",
        ] {
            let format = name.parse().unwrap();
            let file = written(|output| {
                let mut writer = SampleWriter::new(simd, output, format, &tracks, axis).unwrap();
                for piece in [&LINE[..5], &LINE[5..]] {
                    writer.put(&[Column::Logic(plane(piece))]).unwrap();
                }
                writer.finish().unwrap();
            });
            let capture = Capture::of_inputs(vec![input(file)], &format.into(), None).unwrap();
            let lanes = [Lane::of(Signal { channel: 0, bit: 0 })];
            let reading = capture
                .select(simd, &lanes, &ReadOptions::default())
                .unwrap();
            assert_eq!(
                levels(&reading.look(0, 100).unwrap().planes[0]),
                LINE,
                "{name}"
            );
        }
    }
}
