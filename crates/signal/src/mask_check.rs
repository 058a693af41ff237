//! Checking an analog lane against a receiver's eye mask.
//!
//! Within a run of equal bits the level has no cause to come near the threshold, so one span covers
//! all of the run: from the latest that its first edge may be, to the earliest that its last may.
//! Samples near the threshold were marked as they came in, one bit each. A run whose edges are on
//! time and whose span has no mark is passed without reading its volts, and nearly all are.

use crate::mask::Mask;
use crate::rounding::nearest_index;
use crate::samples::Samples;
use crate::tracking::Numbered;

/// Hits after this many are only counted.
const MOST_HITS: usize = 4096;
/// The marks that a load of 8 bytes surely holds, at any offset into its first byte.
const LOADED_MARKS: i32 = 56;

pub(crate) struct MaskCheck {
    pub mask: Mask,
    /// The least distance from the threshold within the mask's time; `f32::MAX` until one is seen.
    least: f32,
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

    /// The least distance from the threshold within the mask's time.
    pub fn least(&self) -> Option<f64> {
        (self.least < f32::MAX).then_some(self.least.into())
    }

    /// Samples further than this from the threshold can change nothing, and need no mark.
    pub fn reach(&self) -> f32 {
        self.least.max(self.mask.volts)
    }

    /// Takes the runs between these edges.
    pub fn add(&mut self, edges: &[Numbered], samples: &Samples, period: f64) {
        let (early, late) = (self.mask.early * period, self.mask.late * period);
        let near = samples.near.bytes_from(samples.near.start());
        // Indices count from the first sample of `near`. The half makes them round up.
        let start = samples.near.start() as f64 - 0.5;
        for (from, to) in edges.iter().zip(&edges[1..]) {
            let first = nearest_index(from.ideal_time() + (late - start));
            let length = nearest_index(to.ideal_time() - (early + start)) - first;
            let clear_from = |first: i32| {
                let bytes = near
                    .get(first as u32 as usize / 8..)
                    .and_then(<[u8]>::first_chunk);
                let marks = bytes.map_or(u64::MAX, |&bytes| u64::from_le_bytes(bytes));
                (marks >> (first & 7) | 1 << LOADED_MARKS).trailing_zeros() as i32
            };
            let mut clear = clear_from(first);
            if clear == LOADED_MARKS {
                clear += clear_from(first + LOADED_MARKS);
            }
            // `|` makes one branch where `||` would make three.
            if (clear < length) | (from.late > late) | (to.late < -early) {
                self.look_closely(from, to, samples, period);
            }
        }
    }

    /// Checks a run sample by sample.
    #[inline(never)]
    fn look_closely(&mut self, from: &Numbered, to: &Numbered, samples: &Samples, period: f64) {
        let (early, late) = (self.mask.early * period, self.mask.late * period);
        let first = samples.index(from.ideal_time() + late);
        let end = samples.index(to.ideal_time() - early).max(first);
        let span = samples.first_volt + first as u64..samples.first_volt + end as u64;
        // An edge within the mask is a hit even if no sample is.
        let mut hit = if from.late > late {
            Some(from.edge.time)
        } else if to.late < -early {
            Some(to.edge.time)
        } else {
            None
        };
        if hit.is_some() || samples.near.run_end(span.clone(), false) < span.end {
            let sign = if from.edge.rising { 1.0 } else { -1.0 };
            let mut distances = samples.volts()[first..end].iter().map(|volts| volts * sign);
            self.least = distances.clone().fold(self.least, f32::min);
            if let Some(index) = distances.position(|distance| distance < self.mask.volts) {
                hit = Some((span.start + index as u64) as f64);
            }
        }
        if let Some(sample) = hit {
            self.hit_count += 1;
            if self.hits.len() < MOST_HITS {
                self.hits.push(sample);
            }
        }
    }
}
