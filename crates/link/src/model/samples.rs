//! Lanes that each carry whole values, or half of each: those of a converter or an image sensor.

use unserdes_simd::low_bits;

/// How values lie on their lanes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SampleMap {
    /// How many lanes there are.
    pub lanes: usize,
    /// The bits of a value.
    pub bits: u32,
    /// The zeros below those, which fill the word that is sent.
    pub pad: u32,
    /// Whether each lane sends its highest bit first.
    pub is_high_first: bool,
    /// How a word is shared between lanes.
    pub split: Split,
    /// How many neighbouring lanes, or pairs of them, hold successive samples of one channel.
    pub interleave: usize,
    /// Set for a converter.
    pub format: Option<NumberFormat>,
    /// For each lane, the bits by which its words begin after the frame does.
    pub slips: Vec<i32>,
}

/// How a word is shared between lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Split {
    /// One lane has all of it.
    None,
    /// The first of two has the low half.
    Bytewise,
    /// The first of two has the even bits.
    Bitwise,
}

/// What number a converter's word stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NumberFormat {
    /// Zero is the bottom of the scale.
    OffsetBinary,
    /// The same with the top bit inverted, so that zero is the middle.
    TwosComplement,
}

impl Split {
    /// Each of them.
    pub const ALL: [Split; 3] = [Split::None, Split::Bytewise, Split::Bitwise];

    /// Its name as an option.
    pub fn name(self) -> &'static str {
        match self {
            Split::None => "none",
            Split::Bytewise => "bytewise",
            Split::Bitwise => "bitwise",
        }
    }

    /// The lanes that a word takes.
    pub fn lanes(self) -> usize {
        if self == Split::None { 1 } else { 2 }
    }

    /// The word of which the `first` and `second` lane each have `slots` bits.
    #[inline(always)]
    pub fn join(self, first: u16, second: u16, slots: u32) -> u16 {
        match self {
            Split::None => first,
            Split::Bytewise => second << slots | first,
            Split::Bitwise => spread(second) << 1 | spread(first),
        }
    }

    /// The reverse of [`join`](Self::join).
    pub fn shares(self, word: u16, slots: u32) -> [u16; 2] {
        let every_second =
            |from: u32| (0..slots).map(move |bit| (word >> (2 * bit + from) & 1) << bit);
        match self {
            Split::None => [word, 0],
            Split::Bytewise => [word & low_bits(slots) as u16, word >> slots],
            Split::Bitwise => [every_second(0).sum(), every_second(1).sum()],
        }
    }
}

/// Moves each bit of a byte to twice its place.
#[inline(always)]
fn spread(byte: u16) -> u16 {
    let nibbles = (byte | byte << 4) & 0x0f0f;
    let pairs = (nibbles | nibbles << 2) & 0x3333;
    (pairs | pairs << 1) & 0x5555
}

impl NumberFormat {
    /// Both of them.
    pub const ALL: [NumberFormat; 2] = [NumberFormat::OffsetBinary, NumberFormat::TwosComplement];

    /// Its name as an option.
    pub fn name(self) -> &'static str {
        match self {
            NumberFormat::OffsetBinary => "offset-binary",
            NumberFormat::TwosComplement => "twos-complement",
        }
    }

    /// What to XOR a value of this many bits with, to have it in offset binary.
    pub fn to_offset_binary(self, bits: u32) -> u16 {
        u16::from(self == NumberFormat::TwosComplement) << (bits - 1)
    }
}

impl SampleMap {
    /// Bit times in a frame.
    pub fn slots(&self) -> u32 {
        (self.bits + self.pad) / self.split.lanes() as u32
    }

    /// The values in a frame, of all channels together.
    pub fn values(&self) -> usize {
        self.lanes / self.split.lanes()
    }

    /// Between a lane's share of a word and its slots, the earliest lowest. It works both ways.
    pub fn in_wire_order(&self, share: u16) -> u16 {
        if self.is_high_first {
            share.reverse_bits() >> (16 - self.slots())
        } else {
            share
        }
    }

    /// The slots of one of a channel's lanes, for a `word` that has its padding.
    pub fn slots_of(&self, word: u16, lane: usize) -> u16 {
        self.in_wire_order(self.split.shares(word, self.slots())[lane % self.split.lanes()])
    }

    /// Which of a frame's values, counted along the lanes, comes at this place in its rows.
    pub fn value_at(&self, place: usize) -> usize {
        let channels = self.values() / self.interleave;
        place % channels * self.interleave + place / channels
    }

    /// The slip of the earliest lane. The receiver's frames begin with that lane's words.
    pub fn least_slip(&self) -> i32 {
        self.slips.iter().copied().min().unwrap_or(0)
    }

    /// The bits by which a lane's words begin after the earliest lane's.
    pub fn lateness(&self, lane: usize) -> u64 {
        (self.slips[lane] - self.least_slip()) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn joining_undoes_sharing() {
        for split in [Split::Bytewise, Split::Bitwise] {
            for word in 0..1 << 14 {
                let [first, second] = split.shares(word, 7);
                assert_eq!(split.join(first, second, 7), word);
            }
        }
        assert_eq!(Split::Bitwise.shares(0b10_01_11, 3), [0b011, 0b101]);
    }

    #[test]
    fn interleaved_lanes_give_a_row_for_each_sample() {
        let map = SampleMap {
            lanes: 8,
            bits: 8,
            pad: 0,
            is_high_first: false,
            split: Split::None,
            interleave: 4,
            format: None,
            slips: vec![0; 8],
        };
        let order: Vec<usize> = (0..8).map(|place| map.value_at(place)).collect();
        assert_eq!(order, [0, 4, 1, 5, 2, 6, 3, 7]);
    }
}
