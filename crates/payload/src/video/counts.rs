//! The most common value of a figure, and where it had others.

use std::collections::BTreeMap;

/// The most distinct values that are counted, and the places kept for each. They bound the memory
/// that noise can take.
const MOST_VALUES: usize = 256;
const MOST_PLACES: usize = 16;

/// A line of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Place {
    pub frame: u64,
    pub line: u64,
}

#[derive(Clone, Debug, Default)]
struct Seen {
    count: u64,
    first_places: Vec<Place>,
}

/// How often a figure had each value.
#[derive(Clone, Debug, Default)]
pub(super) struct Counts {
    values: BTreeMap<u64, Seen>,
    pub total: u64,
}

impl Counts {
    /// For a figure whose places are never asked for.
    pub fn add(&mut self, value: u64) {
        self.add_at(value, Place::default());
    }

    pub fn add_at(&mut self, value: u64, place: Place) {
        self.total += 1;
        if self.values.len() < MOST_VALUES || self.values.contains_key(&value) {
            let seen = self.values.entry(value).or_default();
            seen.count += 1;
            if seen.first_places.len() < MOST_PLACES {
                seen.first_places.push(place);
            }
        }
    }

    /// The most common value, and of equals the largest.
    pub fn usual(&self) -> Option<u64> {
        let (&value, _) = self
            .values
            .iter()
            .max_by_key(|&(value, seen)| (seen.count, value))?;
        Some(value)
    }

    /// Whether two thirds of the values, if there are any, are within an eighth of the usual.
    pub fn is_regular(&self) -> bool {
        let Some(usual) = self.usual() else {
            return true;
        };
        let near = self.values.range(usual - usual / 8..=usual + usual / 8);
        near.map(|(_, seen)| seen.count).sum::<u64>() * 3 >= self.total * 2
    }

    pub fn unusual_count(&self) -> u64 {
        self.total - self.usual().map_or(0, |usual| self.values[&usual].count)
    }

    /// Each value, with how often it came and its first places.
    pub fn each(&self) -> impl Iterator<Item = (u64, u64, &[Place])> {
        let values = self.values.iter();
        values.map(|(&value, seen)| (value, seen.count, &seen.first_places[..]))
    }

    /// The first places of each value but the usual.
    pub fn unusual(&self) -> impl Iterator<Item = (Place, u64)> {
        let usual = self.usual();
        let others = self
            .values
            .iter()
            .filter(move |&(&value, _)| Some(value) != usual);
        others.flat_map(|(&value, seen)| seen.first_places.iter().map(move |&place| (place, value)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_values_are_placed_and_too_many_far_ones_are_irregular() {
        let mut counts = Counts::default();
        for (line, width) in (0..).zip([640, 639, 640]) {
            counts.add_at(width, Place { frame: 7, line });
        }
        assert_eq!(counts.usual(), Some(640));
        assert!(counts.unusual().eq([(Place { frame: 7, line: 1 }, 639)]));
        counts.add(10);
        assert!(counts.is_regular());
        counts.add(20);
        assert!(!counts.is_regular());
        assert_eq!(counts.unusual_count(), 3);
    }
}
