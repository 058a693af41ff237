//! Many bad frames in one record, which takes two bits for each frame in the place of an event.

use std::ops::Range;

use crate::bit_sets::set_bits;
use crate::event::{Cause, Event, Kind};

/// Where each frame begins.
#[derive(Clone, Debug)]
pub(crate) enum FrameStarts {
    Even {
        first: u64,
        spacing: u64,
    },
    /// With the end of the last.
    Listed(Vec<u64>),
}

/// Some frames in a row, and which of them have wrong fixed slots. It stands for just the events
/// that [`events`](Self::events) gives.
#[derive(Clone, Debug)]
pub struct BadFrames {
    /// [`Kind::Framing`] or [`Kind::ClockPattern`].
    pub kind: Kind,
    /// How many of the findings' events come before these.
    pub after_events: usize,
    pub(crate) first_word: u64,
    /// A bit for each frame whose start bit, and stop bit, is wrong. A clock lane has only the first.
    pub(crate) early: Vec<u64>,
    pub(crate) late: Vec<u64>,
    pub(crate) starts: FrameStarts,
}

/// How often one bad frame began so many samples after the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spacing {
    /// The distance.
    pub samples: u64,
    /// How often.
    pub count: u64,
}

impl BadFrames {
    fn groups(&self) -> impl DoubleEndedIterator<Item = (u64, u64)> {
        let flags = self.early.iter().zip(&self.late).enumerate();
        flags.map(|(group, (early, late))| (64 * group as u64, early | late))
    }

    fn indices(&self) -> impl Iterator<Item = u64> {
        self.groups()
            .flat_map(|(first, bad)| set_bits(bad).map(move |index| first + index as u64))
    }

    fn samples_of(&self, index: u64) -> Range<u64> {
        match &self.starts {
            FrameStarts::Even { first, spacing } => {
                first + index * spacing..first + (index + 1) * spacing
            }
            FrameStarts::Listed(starts) => starts[index as usize]..starts[index as usize + 1],
        }
    }

    /// The event of each bad frame, in order.
    pub fn events(&self) -> impl Iterator<Item = Event> {
        self.indices().map(|index| {
            let is_set = |flags: &[u64]| flags[index as usize / 64] >> (index % 64) & 1 == 1;
            let cause = match (self.kind, is_set(&self.early), is_set(&self.late)) {
                (Kind::Framing, true, false) => Cause::StartBit,
                (Kind::Framing, false, true) => Cause::StopBit,
                _ => Cause::Unstated,
            };
            Event {
                cause,
                suspect: 0..1,
                ..Event::new(self.kind, self.samples_of(index), self.first_word + index)
            }
        })
    }

    /// The samples of the last bad frame.
    pub fn last_samples(&self) -> Option<Range<u64>> {
        let (first, bad) = self.groups().rfind(|&(_, bad)| bad != 0)?;
        Some(self.samples_of(first + u64::from(bad.ilog2())))
    }

    /// The distances between them. `None` if any two overlap.
    pub fn spacings(&self) -> Option<Vec<Spacing>> {
        if let FrameStarts::Even { spacing, .. } = self.starts {
            let counts = (0..).zip(self.distances_in_frames());
            let seen = counts.filter(|&(_, count)| count > 0);
            let in_samples = |(frames, count): (u64, u64)| Spacing {
                samples: frames * spacing,
                count,
            };
            return Some(seen.map(in_samples).collect());
        }
        let mut frames = self.indices().map(|index| self.samples_of(index));
        let mut last = frames.next()?;
        let mut spacings = Vec::new();
        for next in frames {
            if next.start < last.end.max(last.start + 1) {
                return None;
            }
            spacings.push(Spacing {
                samples: next.start - last.start,
                count: 1,
            });
            last = next;
        }
        Some(spacings)
    }

    /// How often each distance occurs, by that distance.
    ///
    /// Within a group, the bits are shifted down one place at a time. Each bad frame that has not
    /// yet met its successor is counted at the shift that brings one to it.
    fn distances_in_frames(&self) -> Vec<u64> {
        let mut counts = vec![0; 64];
        let mut last = None;
        for (first, bad) in self.groups().filter(|&(_, bad)| bad != 0) {
            if let Some(last) = last.replace(first + u64::from(bad.ilog2())) {
                let distance = (first + u64::from(bad.trailing_zeros()) - last) as usize;
                counts.resize(counts.len().max(distance + 1), 0);
                counts[distance] += 1;
            }
            let mut unmet = bad ^ 1 << bad.ilog2();
            let mut distance = 1;
            while unmet != 0 {
                let met = unmet & bad >> distance;
                counts[distance] += u64::from(met.count_ones());
                unmet ^= met;
                distance += 1;
            }
        }
        counts
    }

    /// The bytes in use.
    pub(crate) fn size(&self) -> usize {
        let listed = match &self.starts {
            FrameStarts::Even { .. } => 0,
            FrameStarts::Listed(starts) => size_of_val(&starts[..]),
        };
        size_of::<BadFrames>() + 2 * size_of_val(&self.early[..]) + listed
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    fn totals(spacings: impl IntoIterator<Item = Spacing>) -> BTreeMap<u64, u64> {
        let mut totals = BTreeMap::new();
        for Spacing { samples, count } in spacings {
            *totals.entry(samples).or_default() += count;
        }
        totals
    }

    #[test]
    fn spacings_are_those_between_the_events() {
        let mut rng = fastrand::Rng::with_seed(1);
        for thinning in 0..8 {
            let mut flags = || (0..=thinning).fold(u64::MAX, |flags, _| flags & rng.u64(..));
            let even = BadFrames {
                kind: Kind::Framing,
                after_events: 0,
                first_word: 5,
                early: (0..20).map(|_| flags()).collect(),
                late: (0..20).map(|_| flags()).collect(),
                starts: FrameStarts::Even {
                    first: 7,
                    spacing: 18,
                },
            };
            let listed = BadFrames {
                starts: FrameStarts::Listed((0..=20 * 64).map(|frame| 7 + 18 * frame).collect()),
                ..even.clone()
            };
            let events: Vec<Event> = even.events().collect();
            let expected = totals(events.windows(2).map(|pair| Spacing {
                samples: pair[1].samples.start - pair[0].samples.start,
                count: 1,
            }));
            for frames in [even, listed] {
                assert_eq!(totals(frames.spacings().unwrap()), expected);
                assert_eq!(
                    frames.last_samples().unwrap(),
                    events.last().unwrap().samples
                );
            }
        }
    }
}
