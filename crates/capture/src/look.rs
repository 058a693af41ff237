//! Some samples of each lane, held for a look before or after the real work.

use unserdes_simd::Plane;

/// Samples of a rest that are kept before the first change, so that it is seen as a rest.
const LEAD: u64 = 128;
/// Samples of a rest that are passed over at a time.
const REST_STEP: u64 = 1 << 16;

/// Its planes count from zero.
#[derive(Clone, Debug)]
pub struct Look {
    /// One for each lane.
    pub planes: Vec<Plane>,
    /// The sample of the reading at which they begin.
    pub from: u64,
    /// Set if they reach the end of the capture, to its length.
    pub capture_end: Option<u64>,
    most: u64,
    has_change: bool,
}

impl Look {
    pub(crate) fn new(lanes: usize, from: u64, most: u64) -> Look {
        Look {
            planes: vec![Plane::default(); lanes],
            from,
            capture_end: None,
            most,
            has_change: false,
        }
    }

    /// The sample of the reading at which the planes end.
    pub fn end(&self) -> u64 {
        self.from + self.planes[0].end()
    }

    /// The samples to add next.
    pub(crate) fn room(&self) -> u64 {
        if self.has_change {
            self.most - self.planes[0].end()
        } else {
            REST_STEP
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.has_change && self.planes[0].end() >= self.most
    }

    /// Drops the samples that are well before the first change of any lane.
    pub(crate) fn skip_rest(&mut self) {
        if self.has_change {
            return;
        }
        let end = self.planes[0].end();
        let rest_of = |plane: &Plane| plane.run_end(0..end, plane.bit(0));
        let rest = self.planes.iter().map(rest_of).min().unwrap_or(end);
        self.has_change = rest < end;
        let dropped = rest.saturating_sub(LEAD) / 64 * 64;
        if dropped > 0 {
            for plane in &mut self.planes {
                *plane = plane.part(dropped..end);
            }
            self.from += dropped;
        }
    }

    /// Ends it, when the reading has reached sample `read_to`.
    pub(crate) fn finish(&mut self, read_to: u64) {
        if !self.is_full() {
            self.capture_end = Some(read_to);
            self.from = self.from.min(read_to);
        }
        *self = self.cut_to(self.most);
    }

    /// The look that there would have been with no more than `most` samples.
    pub fn cut_to(&self, most: u64) -> Look {
        let length = self.planes[0].end().min(most);
        Look {
            planes: self
                .planes
                .iter()
                .map(|plane| plane.part(0..length))
                .collect(),
            capture_end: self.capture_end.filter(|_| length < most),
            most,
            ..*self
        }
    }
}
