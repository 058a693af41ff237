//! Moving lanes that are whole bits early or late into line with the clock lane.

use unserdes_simd::Plane;

#[derive(Clone, Debug)]
pub(crate) struct LaneDelay {
    /// Samples as they were captured.
    pub captured: Vec<Plane>,
    /// How many samples late each is.
    lateness: Vec<i64>,
    /// The first sample, and the one after the last that has been passed on.
    from: u64,
    done: u64,
}

impl LaneDelay {
    /// `lateness` is for the data lanes; the rest have none.
    pub fn new(planes: usize, lateness: &[i64], from: u64) -> LaneDelay {
        let mut lateness = lateness.to_vec();
        lateness.resize(planes, 0);
        LaneDelay {
            captured: vec![Plane::starting_at(from); planes],
            lateness,
            from,
            done: from,
        }
    }

    pub fn restarted(&self, from: u64) -> LaneDelay {
        LaneDelay::new(self.captured.len(), &self.lateness, from)
    }

    /// Appends the samples that every lane now has. Where an early lane has none, all are silent.
    pub fn align(&mut self, planes: &mut [Plane]) {
        let earliest = self
            .lateness
            .iter()
            .copied()
            .fold(0, i64::min)
            .unsigned_abs();
        let latest = self
            .lateness
            .iter()
            .copied()
            .fold(0, i64::max)
            .unsigned_abs();
        let end = self.captured[0].end().saturating_sub(latest).max(self.done);
        let whole_from = (self.from + earliest).clamp(self.done, end);
        for ((captured, plane), &late) in self.captured.iter_mut().zip(planes).zip(&self.lateness) {
            plane.push_run(false, whole_from - self.done);
            if whole_from < end {
                let shifted = whole_from.wrapping_add_signed(late)..end.wrapping_add_signed(late);
                plane.push_from(captured, shifted);
            }
            captured.forget_before(end.saturating_sub(earliest));
        }
        self.done = end;
    }
}
