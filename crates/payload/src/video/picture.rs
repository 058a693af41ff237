//! One picture, and PNG.

use std::io::{BufRead, Seek};

use png::{BitDepth, ColorType, Transformations};

use super::{LONGEST_SIDE, MOST_PIXELS};

/// Rows of pixels, from the top left.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Picture {
    /// Pixels in a row.
    pub width: usize,
    /// 1 for grey, or 3 for red, green and blue.
    pub colours: usize,
    /// Bits in each value.
    pub depth: u32,
    /// Each pixel's values.
    pub values: Vec<u16>,
}

/// A value in another number of bits. Widening repeats its bits, so that white stays white.
pub(super) fn rescale(value: u16, from: u32, to: u32) -> u16 {
    let top = u32::from(value) << (16 - from);
    ((0..16)
        .step_by(from as usize)
        .fold(0, |wide, shift| wide | top >> shift)
        >> (16 - to)) as u16
}

impl Picture {
    /// Its rows.
    pub fn height(&self) -> usize {
        self.values.len() / (self.width * self.colours).max(1)
    }

    /// With 8 bits a value if that holds them, and else 16.
    pub fn to_png(&self) -> Vec<u8> {
        let (mut bytes, wide) = (Vec::new(), self.depth > 8);
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, self.height() as u32);
        encoder.set_color(if self.colours == 3 {
            ColorType::Rgb
        } else {
            ColorType::Grayscale
        });
        encoder.set_depth(if wide {
            BitDepth::Sixteen
        } else {
            BitDepth::Eight
        });
        encoder.set_compression(png::Compression::Fast);
        let size = 1 + usize::from(wide);
        let data: Vec<u8> = self
            .values
            .iter()
            .flat_map(|&value| {
                rescale(value, self.depth, 16)
                    .to_be_bytes()
                    .into_iter()
                    .take(size)
            })
            .collect();
        encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(&data))
            .expect("a picture has pixels, in whole rows");
        bytes
    }

    /// Every second pixel of every second row.
    pub fn halved(&self) -> Picture {
        let rows = self.values.chunks(self.width * self.colours).step_by(2);
        let values = rows
            .flat_map(|row| row.chunks(self.colours).step_by(2).flatten())
            .copied()
            .collect();
        Picture {
            width: self.width.div_ceil(2),
            values,
            ..*self
        }
    }

    /// Three bytes a pixel, cut or filled with black to this size.
    pub fn to_rgb24(&self, width: usize, height: usize) -> Vec<u8> {
        let value = |x: usize, y: usize, colour: usize| {
            self.values
                .get((y * self.width + x) * self.colours + colour % self.colours)
                .filter(|_| x < self.width)
        };
        let pixels = (0..height).flat_map(|y| {
            (0..width).flat_map(move |x| (0..3).map(move |colour| value(x, y, colour)))
        });
        pixels
            .map(|value| value.map_or(0, |&value| rescale(value, self.depth, 8) as u8))
            .collect()
    }

    /// Reads a PNG, and drops any alpha.
    pub fn from_png(bytes: impl BufRead + Seek) -> Result<Picture, String> {
        let damaged =
            |error: png::DecodingError| format!("this PNG is damaged ({error}); save it again");
        let mut decoder = png::Decoder::new(bytes);
        decoder.set_transformations(Transformations::EXPAND);
        let mut reader = decoder.read_info().map_err(damaged)?;
        let (width, height) = (reader.info().width as usize, reader.info().height as usize);
        if width.max(height) > LONGEST_SIDE || width * height > MOST_PIXELS {
            return Err(format!(
                "at {width}x{height} it is too large; the limit is {LONGEST_SIDE} a side and {MOST_PIXELS} pixels"
            ));
        }
        let mut data = vec![0; reader.output_buffer_size().unwrap_or(0)];
        let frame = reader.next_frame(&mut data).map_err(damaged)?;
        let (size, stored) = (frame.bit_depth as usize / 8, frame.color_type.samples());
        let colours = if stored >= 3 { 3 } else { 1 };
        let pixels = data[..frame.buffer_size()]
            .chunks(size * stored)
            .flat_map(|pixel| pixel.chunks(size).take(colours));
        let values = pixels
            .map(|value| {
                value
                    .iter()
                    .fold(0, |high, &low| high << 8 | u16::from(low))
            })
            .collect();
        Ok(Picture {
            width: frame.width as usize,
            colours,
            depth: 8 * size as u32,
            values,
        })
    }

    /// The mean step between neighbours in a row, as a share of full scale. A wrong order of bits raises it.
    pub fn roughness(&self) -> f64 {
        let rows = self.values.chunks(self.width * self.colours);
        let steps: u64 = rows
            .flat_map(|row| row.iter().zip(&row[self.colours..]))
            .map(|(left, right)| u64::from(left.abs_diff(*right)))
            .sum();
        steps as f64 / self.values.len().max(1) as f64 / f64::from(1u32 << self.depth)
    }
}
