//! The mistakes of wiring that are tried, and how each is undone.

use unserdes_link::Link;

use super::fault::{PictureFault, Wires};
use super::sample::{Sample, mask_of, slots_of};

/// Lanes are exchanged only within a group of this many, which is one cable of a dual panel.
const LANES_IN_GROUP: usize = 4;
const MOST_SKEW: i32 = 3;

pub(super) struct Remedy {
    pub change: Change,
    /// What it undoes.
    pub fault: PictureFault,
}

pub(super) enum Change {
    Flip(u64),
    /// Each bit that is named takes its value from another place.
    Move(Vec<Source>),
    /// These bits are taken from so many words later.
    Advance {
        mask: u64,
        words: isize,
    },
}

pub(super) struct Source {
    bit: u32,
    from_bit: u32,
    words_later: isize,
}

impl Change {
    /// The bits that it may change.
    pub fn mask(&self) -> u64 {
        match self {
            Change::Flip(mask) | Change::Advance { mask, .. } => *mask,
            Change::Move(sources) => sources.iter().fold(0, |mask, own| mask | 1 << own.bit),
        }
    }

    /// The first and last word stand in for those beyond them.
    pub fn apply(&self, words: &[u64]) -> Vec<u64> {
        let kept = !self.mask();
        let later =
            |index: usize, by: isize| words[index.saturating_add_signed(by).min(words.len() - 1)];
        let changed = |(index, &word): (usize, &u64)| match self {
            Change::Flip(mask) => word ^ mask,
            Change::Advance { mask, words } => word & kept | later(index, *words) & mask,
            Change::Move(sources) => sources.iter().fold(word & kept, |word, source| {
                word | (later(index, source.words_later) >> source.from_bit & 1) << source.bit
            }),
        };
        words.iter().enumerate().map(changed).collect()
    }

    /// Puts the value of each of the bits `from` in its partner among `to`.
    fn moving<'a>(
        from: impl IntoIterator<Item = &'a u32>,
        to: impl IntoIterator<Item = &'a u32>,
    ) -> Change {
        let source = |(&from_bit, &bit): (&u32, &u32)| Source {
            bit,
            from_bit,
            words_later: 0,
        };
        Change::Move(from.into_iter().zip(to).map(source).collect())
    }

    fn exchanging(one: &[u32], other: &[u32]) -> Change {
        Change::moving(one.iter().chain(other), other.iter().chain(one))
    }
}

/// Those that change whole lanes, and so may change the timing wires.
pub(super) fn of_lanes(link: &Link) -> Vec<Remedy> {
    let mut remedies = Vec::new();
    let mut add = |change, fault| remedies.push(Remedy { change, fault });
    let wires = |lane| Wires::Lanes(vec![lane]);
    for lane in 0..link.data_lanes() {
        let slots = slots_of(link, lane);
        if slots.is_empty() {
            continue;
        }
        add(
            Change::Flip(mask_of(&slots)),
            PictureFault::Inverted(wires(lane)),
        );
        add(
            Change::moving(&slots, slots.iter().rev()),
            PictureFault::Reversed(wires(lane)),
        );
        let group = if link.data_lanes().is_multiple_of(LANES_IN_GROUP) {
            LANES_IN_GROUP
        } else {
            3
        };
        for other in lane + 1..(lane + 1).next_multiple_of(group).min(link.data_lanes()) {
            let change = Change::exchanging(&slots, &slots_of(link, other));
            add(change, PictureFault::Exchanged([wires(lane), wires(other)]));
        }
        for late_bits in (-MOST_SKEW..=MOST_SKEW).filter(|&bits| bits != 0) {
            let source = |(slot, &bit): (i32, &u32)| Source {
                bit,
                from_bit: slots[(slot + late_bits).rem_euclid(slots.len() as i32) as usize],
                words_later: (slot + late_bits).div_euclid(slots.len() as i32) as isize,
            };
            let change = Change::Move((0..).zip(&slots).map(source).collect());
            add(change, PictureFault::LaneSkew { lane, late_bits });
        }
    }
    remedies
}

/// Those that change only pixels, the likeliest first.
pub(super) fn of_pixels(sample: &Sample, other_order: Option<&Link>) -> Vec<Remedy> {
    let mut remedies = Vec::new();
    let mut add = |change, fault| remedies.push(Remedy { change, fault });
    if let Some(map) = other_order.and_then(|link| link.video.as_ref()) {
        let own = sample.colours.iter().flat_map(|colour| colour.bits);
        add(
            Change::moving(map.pixels.iter().flatten().flatten(), own),
            PictureFault::OtherOrder,
        );
    }
    let colours = sample.colours.iter().map(|own| own.bits);
    let all_reversed = colours.clone().flat_map(|bits| bits.iter().rev());
    add(
        Change::moving(colours.clone().flatten(), all_reversed),
        PictureFault::Reversed(Wires::Pixels),
    );

    let mut groups: Vec<u64> = sample
        .lane_bits
        .iter()
        .map(|lane| lane & sample.pixel_bits)
        .collect();
    for bits in colours {
        let mask = mask_of(bits);
        add(
            Change::moving(bits, bits.iter().rev()),
            PictureFault::Reversed(sample.name(mask)),
        );
        for bit in bits {
            add(
                Change::Flip(1 << bit),
                PictureFault::Inverted(sample.name(1 << bit)),
            );
        }
        for (index, &one) in bits.iter().enumerate() {
            for &other in &bits[index + 1..] {
                let wires = [one, other].map(|bit| sample.name(1 << bit));
                add(
                    Change::exchanging(&[one], &[other]),
                    PictureFault::Exchanged(wires),
                );
            }
        }
        groups.extend(bits.iter().map(|bit| 1u64 << bit));
        groups.extend(sample.lane_bits.iter().map(|lane| lane & mask));
    }
    for words in [1, -1] {
        for &mask in groups.iter().filter(|&&mask| mask != 0) {
            add(
                Change::Advance { mask, words },
                sample.shifted(mask, words > 0),
            );
        }
    }
    remedies
}

#[cfg(test)]
mod tests {
    use unserdes_link::Definition;

    use super::*;

    #[test]
    fn a_lane_that_is_a_bit_late_gets_its_last_slot_from_the_next_word() {
        let link = Definition::named("fpd-link-18").unwrap().link(&[]).unwrap();
        let skew = PictureFault::LaneSkew {
            lane: 0,
            late_bits: 1,
        };
        let remedy = of_lanes(&link).into_iter().find(|own| own.fault == skew);
        // Lane 0 sends D6 first, and D0 last.
        let words = remedy
            .unwrap()
            .change
            .apply(&[0x80 | 0b001_0010, 0b100_0000]);
        assert_eq!(words[0], 0x80 | 0b010_0101);
    }
}
