//! Moving lanes that are whole bits early or late into line with the clock lane.

use unserdes_simd::Plane;

#[derive(Clone, Debug)]
pub(crate) struct Aligner {
    /// Samples as they were captured.
    pub captured: Vec<Plane>,
    /// How many samples late each is.
    lateness: Vec<i64>,
    from: u64,
    done: u64,
}

impl Aligner {
    /// `lateness` is for the data lanes; the rest have none.
    pub fn new(planes: usize, lateness: &[i64], from: u64) -> Aligner {
        let lateness = (0..planes)
            .map(|lane| lateness.get(lane).copied().unwrap_or(0))
            .collect();
        Aligner {
            captured: vec![Plane::starting_at(from); planes],
            lateness,
            from,
            done: from,
        }
    }

    pub fn restarted(&self, from: u64) -> Aligner {
        Aligner::new(self.captured.len(), &self.lateness, from)
    }

    /// Appends the samples that every lane now has. Where an early lane has none, all are silent.
    pub fn align(&mut self, planes: &mut [Plane]) {
        let [early, late] = [-1, 1].map(|sign| {
            self.lateness
                .iter()
                .map(|late| sign * late)
                .fold(0, i64::max) as u64
        });
        let end = self.captured[0].end().saturating_sub(late).max(self.done);
        let whole_from = (self.from + early).clamp(self.done, end);
        for ((captured, plane), &late) in self.captured.iter_mut().zip(planes).zip(&self.lateness) {
            plane.push_run(false, whole_from - self.done);
            if whole_from < end {
                plane.push_from(
                    captured,
                    whole_from.wrapping_add_signed(late)..end.wrapping_add_signed(late),
                );
            }
            captured.forget_before(end.saturating_sub(early));
        }
        self.done = end;
    }
}
