//! One word clock of a line, as it passes from model to model.

use unserdes_link::MOST_LANES;

/// Each lane's bits, the earliest lowest. Any clock lane comes right after the link's data lanes.
pub(crate) type Lanes = [u128; MOST_LANES + 1];

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Frame {
    /// Zeros where a lane is not driven.
    pub lanes: Lanes,
    /// How many slots each lane has. Only a slip changes it.
    pub bits: u32,
    /// A set bit for each lane that is driven.
    pub driven: u32,
    /// How many words the serializer sent before it, which fixes the state of any shuffle.
    pub number: u64,
}

impl Frame {
    /// The same frame with no lane driven.
    pub fn silenced(self) -> Frame {
        Frame {
            lanes: Lanes::default(),
            driven: 0,
            ..self
        }
    }

    pub fn is_silent(&self) -> bool {
        self.driven == 0
    }
}

/// A set bit for each of the first `count` slots.
pub(crate) fn slot_mask(count: u32) -> u128 {
    (1 << count) - 1
}

/// The slots at which a lane rises. Bit 0 of `with_previous` is the bit before the frame.
pub(crate) fn rising_edges(with_previous: u128, bits: u32) -> u128 {
    !with_previous & (with_previous >> 1) & slot_mask(bits)
}

/// Up to 128 levels as a lane's bits.
pub(crate) fn pack_slots(levels: impl Iterator<Item = bool>) -> u128 {
    levels
        .enumerate()
        .map(|(slot, level)| u128::from(level) << slot)
        .sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_slot_rises_only_after_a_low_bit() {
        let frame = 0b1101;
        assert_eq!(rising_edges(frame << 1, 4), 0b0101);
        assert_eq!(rising_edges(frame << 1 | 1, 4), 0b0100);
    }
}
