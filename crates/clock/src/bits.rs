//! Recovered bits, and the samples that they came from.

use std::collections::VecDeque;

use unserdes_simd::{Plane, Segment, UI};

use crate::anchors::Anchors;

/// A pulse too short to be a bit, or an edge in the middle of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Glitch {
    /// The position of the bit that it fell in.
    pub bit: u64,
    /// Its first sample.
    pub sample: u64,
    /// The index of its plane.
    pub plane: u8,
    /// Whether it leaves its bit in doubt.
    pub is_doubtful: bool,
}

/// A window on the bits of every lane. The same position is the same bit time in each.
#[derive(Clone, Debug)]
pub struct Bits {
    /// The data lanes, then the clock lane if there is one.
    pub planes: Vec<Plane>,
    /// Glitches among these bits, earliest first, for the consumer to take.
    pub glitches: VecDeque<Glitch>,
    /// The position that the capture's first sample would have.
    pub origin: u64,
    /// The first position recovered. Samples before it had no rate.
    pub first: u64,
    /// The position after the last bit that is final.
    pub end: u64,
    /// Whether the planes hold one bit more, that the capture ends just short of the centre of. It
    /// was read from the last sample, and may be wrong.
    pub has_cut_bit: bool,
    /// Whether there were edges before `first`.
    pub active_before: bool,
    /// While frames are sought: the sample by which the line had moved like data, if it has.
    pub(crate) steady_by: Option<u64>,
    /// The ticks of the samples, if the capture is a change list.
    pub anchors: Anchors,
    /// The nominal samples a bit, in the capture's own samples or ticks.
    pub nominal: f64,
    /// The recovered clock, in order of phase. Empty when each sample is a bit.
    pub(crate) timeline: Vec<Segment>,
    /// How far the timeline's sample numbers are ahead of the capture's.
    pub(crate) lead: u64,
    /// The samples from this one on may yet be recovered at another rate.
    pub(crate) samples_held_from: u64,
}

/// The recent part of [`Bits`], without the positions, which differ between decoders that began
/// apart.
#[derive(Debug, PartialEq, Eq)]
pub struct BitsTail {
    planes: Vec<Vec<u64>>,
    length: u64,
    samples: Vec<u64>,
    glitches: Vec<Glitch>,
}

impl Bits {
    pub(crate) fn starting_at(planes: usize, first: u64) -> Bits {
        Bits {
            planes: vec![Plane::starting_at(first); planes],
            glitches: VecDeque::new(),
            origin: 0,
            first,
            end: first,
            has_cut_bit: false,
            active_before: false,
            steady_by: None,
            anchors: Anchors::default(),
            nominal: 1.0,
            timeline: Vec::new(),
            lead: 0,
            samples_held_from: u64::MAX,
        }
    }

    /// The lane that shows where frames begin: the clock lane, or the only one.
    pub fn reference(&self) -> &Plane {
        &self.planes[self.planes.len() - 1]
    }

    /// The first sample of the bit at position `at`.
    #[inline]
    pub fn sample_at(&self, at: u64) -> u64 {
        self.anchors
            .place(self.drawn_sample_at(at), !self.timeline.is_empty())
    }

    /// Whether [`sample_at`](Self::sample_at) gives back every position as it is.
    pub fn positions_are_samples(&self) -> bool {
        self.timeline.is_empty() && self.anchors.is_empty()
    }

    /// Appends the first samples of `count` bits that are `step` apart, from position `from`.
    pub fn append_samples(&self, from: u64, step: u64, count: u64, samples: &mut Vec<u64>) {
        let positions = (0..count).map(|index| from + index * step);
        if self.positions_are_samples() {
            return samples.extend(positions);
        }
        if self.timeline.is_empty() {
            return samples.extend(positions.map(|at| self.anchors.place(at, false)));
        }
        let mut segments = &self.timeline[self.segment_of(from)..];
        samples.extend(positions.map(|at| {
            while segments.get(1).is_some_and(|next| has_begun(next, at)) {
                segments = &segments[1..];
            }
            self.anchors.place(self.sample_in(&segments[0], at), true)
        }));
    }

    /// The first sample of that bit in the planes, before anchors turn those into ticks.
    pub(crate) fn drawn_sample_at(&self, at: u64) -> u64 {
        match self.timeline.get(self.segment_of(at)) {
            Some(segment) => self.sample_in(segment, at),
            None => at,
        }
    }

    #[inline]
    fn sample_in(&self, segment: &Segment, at: u64) -> u64 {
        let phase_ahead = i128::from(start_of(at).wrapping_sub(segment.phase) as i64);
        let step = i128::from(segment.step);
        // This is `64 * phase_ahead / step`, rounded to the nearest sample. It nearly always fits
        // the quicker division.
        let (dividend, divisor) = (128 * phase_ahead + step, 2 * step);
        let samples = match (u64::try_from(dividend), u64::try_from(divisor)) {
            (Ok(dividend), Ok(divisor)) => (dividend / divisor) as i64,
            _ => dividend.div_euclid(divisor) as i64,
        };
        segment
            .sample
            .saturating_add_signed(samples)
            .saturating_sub(self.lead)
    }

    /// Whether the line moved like data, since frames were last lost, before position `at`.
    pub fn was_steady_before(&self, at: u64) -> bool {
        self.steady_by
            .is_some_and(|sample| sample <= self.drawn_sample_at(at))
    }

    /// The first position from `from` on whose bit begins at this sample of the planes or later, or
    /// else the end.
    pub(crate) fn position_at(&self, sample: u64, from: u64) -> u64 {
        let (mut low, mut high) = (from.min(self.end), self.end);
        while low < high {
            let middle = low + (high - low) / 2;
            if self.drawn_sample_at(middle) < sample {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }

    /// The index of the segment in which the bit at position `at` begins.
    fn segment_of(&self, at: u64) -> usize {
        self.timeline
            .partition_point(|segment| has_begun(segment, at))
            .saturating_sub(1)
    }

    /// Adds to the timeline, and keeps it sorted where the phase jumps back.
    pub(crate) fn extend_timeline(&mut self, segments: &[Segment]) {
        let goes_on =
            |last: &Segment, next: &Segment| next.phase.wrapping_sub(last.phase) as i64 > 0;
        for sorted in segments.chunk_by(goes_on) {
            self.timeline.pop_if(|last| !goes_on(last, &sorted[0]));
            self.timeline.extend_from_slice(sorted);
        }
    }

    /// Lets go of everything before position `at`.
    pub fn forget_before(&mut self, at: u64) {
        let are_samples = self.lead == 0;
        let held_from = self.samples_held_from;
        for plane in &mut self.planes {
            plane.forget_before(if are_samples { at.min(held_from) } else { at });
        }
        if !self.anchors.is_empty() && at > self.first {
            self.anchors
                .forget_before(self.drawn_sample_at(at).min(held_from));
        }
        self.timeline.drain(..self.segment_of(at));
    }

    /// What is held from position `from` on.
    pub fn tail(&self, from: u64) -> BitsTail {
        BitsTail {
            planes: self
                .planes
                .iter()
                .map(|plane| plane.windows(from..plane.end()).collect())
                .collect(),
            length: self.end - from,
            samples: (from..self.end).map(|at| self.sample_at(at)).collect(),
            glitches: self
                .glitches
                .iter()
                .map(|&glitch| Glitch {
                    bit: glitch.bit.wrapping_sub(from),
                    ..glitch
                })
                .collect(),
        }
    }
}

/// Whether a segment begins no later than the bit at position `at`. Phases wrap around, so they are
/// compared by the sign of their difference.
#[inline]
fn has_begun(segment: &Segment, at: u64) -> bool {
    start_of(at).wrapping_sub(segment.phase) as i64 >= 0
}

/// The phase at which the bit at position `at` begins.
fn start_of(at: u64) -> u64 {
    (at << 32) + UI / 2
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::step_for;

    fn segment(sample: u64, bit: u64, samples_per_bit: f64) -> Segment {
        Segment {
            sample,
            phase: start_of(bit),
            step: step_for(samples_per_bit),
        }
    }

    #[test]
    fn a_bit_begins_at_the_nearest_sample_by_its_own_segment() {
        let mut bits = Bits::starting_at(1, 0);
        assert_eq!(bits.sample_at(7), 7);
        bits.extend_timeline(&[segment(0, 0, 4.4), segment(44, 10, 5.0)]);
        assert_eq!([1, 2, 10, 12].map(|at| bits.sample_at(at)), [4, 9, 44, 54]);
        bits.forget_before(11);
        assert_eq!(bits.timeline.len(), 1);
        assert_eq!(bits.sample_at(12), 54);
    }

    #[test]
    fn a_jump_back_replaces_the_segment_that_it_undoes() {
        let segments = [
            segment(0, 0, 4.0),
            segment(40, 10, 4.0),
            segment(41, 10, 4.0),
        ];
        let mut bits = Bits::starting_at(1, 0);
        bits.extend_timeline(&segments);
        assert_eq!(bits.timeline, [segments[0], segments[2]]);
    }
}
