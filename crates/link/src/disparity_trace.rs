//! Each lane's running disparity through a capture, in bounded memory, to be drawn.

use unserdes_clock::Bits;

/// There are between this many points and twice as many.
const POINTS: usize = 512;
/// Each point is the least and greatest of up to this many readings, at the ends of frames.
const READINGS: u64 = 64;

/// Ones less zeros, over the frames that gave words.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DisparityTrace {
    /// The words in each point are two to this power.
    pub power: u32,
    /// For each point and lane, the least and the greatest.
    pub points: Vec<[[i64; 2]; 8]>,
    now: [i64; 8],
    words: u64,
}

impl DisparityTrace {
    pub(crate) fn add(&mut self, bits: &Bits, mut at: u64, mut count: u64, frame_bits: u64) {
        while count > 0 {
            if self.words >> self.power == 2 * POINTS as u64 {
                let pairs = self.points.as_chunks::<2>().0.iter();
                self.points = pairs
                    .map(|&[first, second]| joined(first, second))
                    .collect();
                self.power += 1;
            }
            let stride = (1u64 << self.power).div_ceil(READINGS);
            let frames = count.min(stride - self.words % stride);
            let range = at..at + frames * frame_bits;
            for (now, plane) in self.now.iter_mut().zip(&bits.planes) {
                let ones: u64 = plane
                    .windows(range.clone())
                    .map(|bits| u64::from(bits.count_ones()))
                    .sum();
                *now += 2 * ones as i64 - (frames * frame_bits) as i64;
            }
            let reading = self.now.map(|now| [now; 2]);
            match self.points.get_mut((self.words >> self.power) as usize) {
                Some(point) => *point = joined(*point, reading),
                None => self.points.push(reading),
            }
            (at, count, self.words) = (range.end, count - frames, self.words + frames);
        }
    }
}

fn joined(first: [[i64; 2]; 8], second: [[i64; 2]; 8]) -> [[i64; 2]; 8] {
    std::array::from_fn(|lane| {
        [
            first[lane][0].min(second[lane][0]),
            first[lane][1].max(second[lane][1]),
        ]
    })
}
