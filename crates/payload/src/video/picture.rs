//! One picture, and PNG.

use std::io::{BufRead, Seek};

use png::{BitDepth, ColorType, Transformations};

/// These bound the memory that a picture can take.
pub(super) const LONGEST_SIDE: usize = 1 << 14;
pub(super) const MOST_PIXELS: usize = 1 << 25;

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
    let mut wide = 0;
    for shift in (0..16).step_by(from as usize) {
        wide |= top >> shift;
    }
    (wide >> (16 - to)) as u16
}

/// Appends values of this `depth` in eight bits each. The usual depths need no loop within a value.
fn append_bytes(values: &[u16], depth: u32, bytes: &mut Vec<u8>) {
    let values = values.iter();
    match depth {
        8.. => bytes.extend(values.map(|value| (value >> (depth - 8)) as u8)),
        4.. => bytes
            .extend(values.map(|value| (value << (8 - depth) | value >> (2 * depth - 8)) as u8)),
        _ => bytes.extend(values.map(|&value| rescale(value, depth, 8) as u8)),
    }
}

impl Picture {
    /// Its rows.
    pub fn height(&self) -> usize {
        self.values.len() / (self.width * self.colours).max(1)
    }

    /// With 8 bits a value if that holds them, and else 16.
    pub fn to_png(&self) -> Vec<u8> {
        let colour = if self.colours == 3 {
            ColorType::Rgb
        } else {
            ColorType::Grayscale
        };
        let (depth, value_bytes) = if self.depth > 8 {
            (BitDepth::Sixteen, 2)
        } else {
            (BitDepth::Eight, 1)
        };
        let mut data = Vec::with_capacity(self.values.len() * value_bytes);
        for &value in &self.values {
            let wide = rescale(value, self.depth, 16).to_be_bytes();
            data.extend(wide.into_iter().take(value_bytes));
        }
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, self.height() as u32);
        encoder.set_color(colour);
        encoder.set_depth(depth);
        encoder.set_compression(png::Compression::Fast);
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

    /// The part that has this top left corner, and this width and height, which must fit.
    pub fn part(&self, [x, y]: [usize; 2], [width, height]: [usize; 2]) -> Picture {
        let rows = self
            .values
            .chunks(self.width * self.colours)
            .skip(y)
            .take(height);
        let values = rows.flat_map(|row| &row[x * self.colours..][..width * self.colours]);
        Picture {
            width,
            values: values.copied().collect(),
            ..*self
        }
    }

    /// Appends three bytes a pixel, cut or filled with black to this size.
    pub fn append_rgb24(&self, width: usize, height: usize, bytes: &mut Vec<u8>) {
        let end = bytes.len() + 3 * width * height;
        let rows = self.values.chunks_exact(self.width * self.colours);
        for row in rows.take(height) {
            let row_end = bytes.len() + 3 * width;
            if self.colours == 3 {
                append_bytes(row, self.depth, bytes);
            } else {
                let tripled: Vec<[u16; 3]> = row.iter().map(|&grey| [grey; 3]).collect();
                append_bytes(tripled.as_flattened(), self.depth, bytes);
            }
            bytes.resize(row_end, 0);
        }
        bytes.resize(end, 0);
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
                "at {width}x{height} it is too large; \
                 the limit is {LONGEST_SIDE} a side and {MOST_PIXELS} pixels"
            ));
        }
        let mut data = vec![0; reader.output_buffer_size().unwrap_or(0)];
        let frame = reader.next_frame(&mut data).map_err(damaged)?;
        let value_bytes = frame.bit_depth as usize / 8;
        let channels = frame.color_type.samples();
        let colours = if channels >= 3 { 3 } else { 1 };
        let big_endian = |bytes: &[u8]| {
            bytes
                .iter()
                .fold(0, |high, &low| high << 8 | u16::from(low))
        };
        let values = data[..frame.buffer_size()]
            .chunks(value_bytes * channels)
            .flat_map(|pixel| pixel.chunks(value_bytes).take(colours))
            .map(big_endian)
            .collect();
        Ok(Picture {
            width: frame.width as usize,
            colours,
            depth: 8 * value_bytes as u32,
            values,
        })
    }

    /// The mean distance of a value from the mean of its colour, as a share of full scale.
    pub fn contrast(&self) -> f64 {
        let pixels = (self.values.len() / self.colours).max(1) as f64;
        let mut distances = 0.0;
        for colour in 0..self.colours {
            let mut counts = vec![0u32; 1 << self.depth];
            for pixel in self.values.chunks_exact(self.colours) {
                counts[usize::from(pixel[colour])] += 1;
            }
            let levels = (0u32..)
                .zip(&counts)
                .map(|(value, &count)| [value, count].map(f64::from));
            let mean = levels
                .clone()
                .map(|[value, count]| value * count)
                .sum::<f64>()
                / pixels;
            distances += levels
                .map(|[value, count]| (value - mean).abs() * count)
                .sum::<f64>();
        }
        distances / self.values.len().max(1) as f64 / f64::from(1u32 << self.depth)
    }

    /// How often each size of step comes between neighbours in a row. A grey picture may be a mosaic,
    /// so there it is to the nearer of the two pixels before.
    pub fn steps(&self) -> Steps {
        let mut counts = vec![0; 1 << self.depth];
        for row in self.values.chunks((self.width * self.colours).max(1)) {
            if self.colours == 1 {
                for three in row.windows(3) {
                    counts[usize::from(
                        three[2].abs_diff(three[1]).min(three[2].abs_diff(three[0])),
                    )] += 1;
                }
            } else {
                for (left, right) in row.iter().zip(&row[self.colours..]) {
                    counts[usize::from(left.abs_diff(*right))] += 1;
                }
            }
        }
        Steps(counts)
    }

    /// The mean step, as a share of full scale.
    pub fn roughness(&self) -> f64 {
        self.steps().roughness()
    }

    /// Whether it has six bits of shades, with the top two repeated below to make eight.
    pub fn repeats_top_bits(&self) -> bool {
        let repeats = |value: &u16| value & 3 == value >> 6;
        let has_shades = self
            .values
            .iter()
            .any(|value| ![0, 0x55, 0xaa, 0xff].contains(value));
        self.depth == 8 && self.values.iter().all(repeats) && has_shades && self.roughness() > 0.0
    }
}

/// How often each size of step comes.
pub struct Steps(pub(crate) Vec<u32>);

impl Steps {
    /// How many there are.
    pub fn count(&self) -> f64 {
        self.0.iter().copied().map(f64::from).sum()
    }

    /// The sum of some figure of their sizes.
    pub fn sum_of(&self, figure: impl Fn(f64) -> f64) -> f64 {
        let sizes = (0u32..).zip(&self.0).filter(|&(_, &count)| count > 0);
        sizes
            .map(|(size, &count)| figure(size.into()) * f64::from(count))
            .sum()
    }

    /// Their mean, as a share of full scale. A wrong order of bits raises it.
    pub fn roughness(&self) -> f64 {
        self.sum_of(|size| size) / self.count().max(1.0) / self.0.len() as f64
    }

    /// Of them all together, in nats. Unlike roughness, it does not fall when bits move to lower places.
    pub fn entropy(&self) -> f64 {
        let total = self.count();
        self.sum_of(|size| (total / f64::from(self.0[size as usize])).ln())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grey(depth: u32, values: [u16; 4]) -> Picture {
        Picture {
            width: 2,
            colours: 1,
            depth,
            values: values.into(),
        }
    }

    #[test]
    fn a_png_keeps_black_and_white_and_every_bit_between() {
        let png = grey(10, [0, 1, 0x200, 0x3ff]).to_png();
        let read = Picture::from_png(std::io::Cursor::new(png)).unwrap();
        assert_eq!(read, grey(16, [0, 0x40, 0x8020, 0xffff]));
    }

    #[test]
    fn raw_video_is_cut_and_filled_to_size() {
        let picture = grey(8, [1, 2, 3, 4]);
        let rgb24 = |width, height| {
            let mut bytes = Vec::new();
            picture.append_rgb24(width, height, &mut bytes);
            bytes
        };
        assert_eq!(rgb24(3, 1), [1, 1, 1, 2, 2, 2, 0, 0, 0]);
        assert_eq!(rgb24(1, 3), [1, 1, 1, 3, 3, 3, 0, 0, 0]);
    }

    #[test]
    fn bytes_are_values_rescaled_at_every_depth() {
        for depth in 1..=16 {
            let values: Vec<u16> = (0..=u16::MAX >> (16 - depth)).collect();
            let mut bytes = Vec::new();
            append_bytes(&values, depth, &mut bytes);
            assert!(
                bytes
                    .into_iter()
                    .eq(values.iter().map(|&value| rescale(value, depth, 8) as u8))
            );
        }
    }
}
