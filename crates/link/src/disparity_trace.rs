//! Each lane's running disparity through a capture, in bounded memory, to be drawn.
//!
//! Each point covers a power of two of words. When there are too many points, neighbours are
//! joined.

use unserdes_simd::Plane;

/// There are between this many points and twice as many.
const POINTS: usize = 512;
/// Each point is the least and greatest of up to this many readings, at the ends of frames.
const READINGS: u64 = 64;

/// The range of some readings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Extremes {
    pub least: i64,
    pub greatest: i64,
}

impl Extremes {
    fn joined(self, other: Extremes) -> Extremes {
        Extremes {
            least: self.least.min(other.least),
            greatest: self.greatest.max(other.greatest),
        }
    }
}

/// Ones less zeros, over the frames that gave words.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DisparityTrace {
    /// The words in each point are two to this power.
    pub power: u32,
    /// The points of each data lane.
    pub lanes: Vec<Vec<Extremes>>,
    now: Vec<i64>,
    words: u64,
}

impl DisparityTrace {
    /// Takes `count` frames of each data lane from position `at`.
    pub(crate) fn add(&mut self, planes: &[Plane], mut at: u64, mut count: u64, frame_bits: u64) {
        self.lanes.resize(planes.len(), Vec::new());
        self.now.resize(planes.len(), 0);
        while count > 0 {
            if self.words >> self.power == 2 * POINTS as u64 {
                self.halve();
            }
            let stride = (1u64 << self.power).div_ceil(READINGS);
            let frames = count.min(stride - self.words % stride);
            let end = at + frames * frame_bits;
            for ((points, now), plane) in self.lanes.iter_mut().zip(&mut self.now).zip(planes) {
                *now += plane.view().disparity(at..end);
                let reading = Extremes {
                    least: *now,
                    greatest: *now,
                };
                match points.get_mut((self.words >> self.power) as usize) {
                    Some(point) => *point = point.joined(reading),
                    None => points.push(reading),
                }
            }
            at = end;
            count -= frames;
            self.words += frames;
        }
    }

    fn halve(&mut self) {
        for points in &mut self.lanes {
            *points = points
                .chunks_exact(2)
                .map(|pair| pair[0].joined(pair[1]))
                .collect();
        }
        self.power += 1;
    }
}
