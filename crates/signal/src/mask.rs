//! Checking an analog lane against a receiver's eye mask.

use crate::edges::Samples;
use crate::tracking::{Numbered, nearest_index};

const MOST_HITS: usize = 4096;

/// The part of the eye that a receiver needs clear.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mask {
    /// How early an edge may be, in bits.
    pub early: f64,
    /// How late.
    pub late: f64,
    /// How near the threshold the level may come in between.
    pub volts: f32,
}

pub(crate) struct MaskCheck {
    pub mask: Mask,
    /// The least distance from the threshold within the mask's time.
    pub least: f32,
    /// The samples of the first hits, of which each run of equal bits has at most one.
    pub hits: Vec<f64>,
    pub hit_count: u64,
}

impl MaskCheck {
    pub fn new(mask: Mask) -> MaskCheck {
        MaskCheck {
            mask,
            least: f32::MAX,
            hits: Vec::new(),
            hit_count: 0,
        }
    }

    /// Samples further than this from the threshold can change nothing.
    pub fn reach(&self) -> f32 {
        self.least.max(self.mask.volts)
    }

    /// Takes the runs between these edges. Within one the level has no cause to come near the threshold, so one
    /// span covers all its bits.
    pub fn add(&mut self, edges: &[Numbered], samples: &Samples, period: f64) {
        let (early, late) = (self.mask.early * period, self.mask.late * period);
        // Indices here count from the first sample of `near`.
        let (near, start) = (
            samples.near.bytes_from(samples.near.start()),
            samples.near.start() as f64 - 0.5,
        );
        for (from, to) in edges.iter().zip(&edges[1..]) {
            let first = nearest_index(from.edge.time - from.late + (late - start));
            let length = nearest_index(to.edge.time - to.late - (early + start)) - first;
            let marks = near
                .get(first as usize / 8..)
                .and_then(<[u8]>::first_chunk)
                .map_or(u128::MAX, |&bytes| u128::from_le_bytes(bytes));
            let clear = (marks >> (first & 7) | 1 << 120).trailing_zeros() as i32;
            if (clear < length) | (from.late > late) | (to.late < -early) {
                self.look_closely(from, to, samples, period);
            }
        }
    }

    #[inline(never)]
    fn look_closely(&mut self, from: &Numbered, to: &Numbered, samples: &Samples, period: f64) {
        let (early, late) = (self.mask.early * period, self.mask.late * period);
        let first = samples.index(from.edge.time - from.late + late);
        let end = samples.index(to.edge.time - to.late - early).max(first);
        let (range, mut low) = (
            samples.first_volt + first as u64..samples.first_volt + end as u64,
            None,
        );
        let off_time = (from.late > late)
            .then_some(from.edge.time)
            .or((to.late < -early).then_some(to.edge.time));
        if off_time.is_some() || samples.near.run_end(range.clone(), false) < range.end {
            let (inside, sign) = (
                &samples.volts()[first..end],
                if from.edge.rising { 1.0 } else { -1.0 },
            );
            self.least = inside
                .iter()
                .fold(self.least, |least, volts| least.min(volts * sign));
            low = inside
                .iter()
                .position(|volts| volts * sign < self.mask.volts);
        }
        if let Some(sample) = low
            .map(|index| (range.start + index as u64) as f64)
            .or(off_time)
        {
            self.hit_count += 1;
            self.hits
                .extend((self.hits.len() < MOST_HITS).then_some(sample));
        }
    }
}
