//! The parameters of a JESD204B link, and the octets of its initial lane alignment sequence (ILAS)
//! that state them.

/// How converters' samples lie in a JESD204B link's octets. Each letter is the standard's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Jesd {
    /// L.
    pub lanes: usize,
    /// F: the octets in a frame, on each lane.
    pub frame_octets: usize,
    /// K: the frames in a multiframe.
    pub multiframe_frames: usize,
    /// M.
    pub converters: usize,
    /// N: the bits of a sample.
    pub bits: u32,
    /// N': those with the control and tail bits that follow them.
    pub word_bits: u32,
    /// CS: the control bits among those.
    pub control_bits: u32,
    /// SCR.
    pub is_scrambled: bool,
}

impl Jesd {
    /// S: the samples of each converter in a frame.
    pub fn samples(&self) -> usize {
        8 * self.lanes * self.frame_octets / (self.converters * self.word_bits as usize)
    }

    /// The octets in a multiframe, on each lane.
    pub fn multiframe_octets(&self) -> usize {
        self.frame_octets * self.multiframe_frames
    }

    /// Where a converter's sample begins in a frame: lane after lane, and high bits first.
    pub fn first_bit(&self, converter: usize, sample: usize) -> usize {
        (converter * self.samples() + sample) * self.word_bits as usize
    }
}

/// The 14 octets in which one lane states the link's parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ilas(pub [u8; Ilas::OCTETS]);

struct IlasField {
    name: &'static str,
    octet: usize,
    shift: u32,
    bits: u32,
    /// Whether it is sent as its value less one.
    is_count: bool,
}

const fn field(name: &'static str, octet: usize, shift: u32, bits: u32) -> IlasField {
    IlasField {
        name,
        octet,
        shift,
        bits,
        is_count: false,
    }
}

const fn count(name: &'static str, octet: usize, bits: u32) -> IlasField {
    IlasField {
        is_count: true,
        ..field(name, octet, 0, bits)
    }
}

const FIELDS: [IlasField; 20] = [
    field("DID", 0, 0, 8),
    field("ADJCNT", 1, 4, 4),
    field("BID", 1, 0, 4),
    field("ADJDIR", 2, 6, 1),
    field("PHADJ", 2, 5, 1),
    field("LID", 2, 0, 5),
    field("SCR", 3, 7, 1),
    count("L", 3, 5),
    count("F", 4, 8),
    count("K", 5, 5),
    count("M", 6, 8),
    field("CS", 7, 6, 2),
    count("N", 7, 5),
    field("SUBCLASSV", 8, 5, 3),
    count("NP", 8, 5),
    field("JESDV", 9, 5, 3),
    count("S", 9, 5),
    field("HD", 10, 7, 1),
    field("CF", 10, 0, 5),
    // One outside core puts HD here, and sums it.
    field("", 10, 5, 1),
];

/// How an ILAS's last octet stands to the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Checksum {
    /// It is the sum of the fields, as the standard has it.
    OfFields,
    /// It is the sum of whole octets, as some chips can be set to send.
    OfOctets,
    /// It is neither.
    Wrong,
}

impl IlasField {
    fn as_sent(&self, ilas: &Ilas) -> u8 {
        (u32::from(ilas.0[self.octet]) >> self.shift & ((1 << self.bits) - 1)) as u8
    }
}

impl Ilas {
    /// How many octets it has.
    pub const OCTETS: usize = 14;

    /// With these fields, zeros in the rest, and the checksum.
    pub fn with(values: &[(&str, usize)]) -> Ilas {
        let mut ilas = Ilas([0; Ilas::OCTETS]);
        for &(name, value) in values {
            for own in FIELDS.iter().filter(|own| own.name == name) {
                ilas.0[own.octet] |= ((value - usize::from(own.is_count)) << own.shift) as u8;
            }
        }
        ilas.0[Ilas::OCTETS - 1] = ilas.sum_of_fields();
        ilas
    }

    /// The fields that say how samples lie, as a link with these parameters sends them.
    pub fn layout_of(link: &Jesd) -> [(&'static str, usize); 9] {
        [
            ("L", link.lanes),
            ("F", link.frame_octets),
            ("K", link.multiframe_frames),
            ("M", link.converters),
            ("N", link.bits as usize),
            ("NP", link.word_bits as usize),
            ("S", link.samples()),
            ("SCR", link.is_scrambled.into()),
            ("CF", 0),
        ]
    }

    /// Each field by the standard's name, with NP for N'. Counts are given as they are meant.
    pub fn fields(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let named = FIELDS.iter().filter(|own| !own.name.is_empty());
        named.map(|own| {
            let value = usize::from(own.as_sent(self)) + usize::from(own.is_count);
            (own.name, value)
        })
    }

    /// One of the [`fields`](Self::fields).
    pub fn get(&self, name: &str) -> usize {
        let found = self.fields().find(|&(own, _)| own == name);
        found.map_or(0, |(_, value)| value)
    }

    fn sum_of_fields(&self) -> u8 {
        let sent = FIELDS.iter().map(|own| own.as_sent(self));
        sent.fold(0, u8::wrapping_add)
    }

    /// Whether its checksum is right.
    pub fn checksum(&self) -> Checksum {
        let sent = self.0[Ilas::OCTETS - 1];
        if sent == self.sum_of_fields() {
            Checksum::OfFields
        } else if sent == self.0[..=10].iter().copied().fold(0, u8::wrapping_add) {
            Checksum::OfOctets
        } else {
            Checksum::Wrong
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fields_make_the_published_octets() {
        let fields = [
            ("DID", 0x55),
            ("BID", 0xa),
            ("L", 4),
            ("F", 2),
            ("K", 32),
            ("M", 4),
            ("N", 14),
            ("CS", 2),
            ("NP", 16),
            ("S", 1),
            ("SUBCLASSV", 1),
            ("JESDV", 1),
        ];
        let mut ilas = Ilas::with(&fields);
        let octets = [
            0x55, 0x0a, 0x00, 0x03, 0x01, 0x1f, 0x03, 0x8d, 0x2f, 0x20, 0, 0, 0, 0xa5,
        ];
        assert_eq!(ilas.0, octets);
        assert!(fields.iter().all(|&(name, value)| ilas.get(name) == value));
        assert_eq!(ilas.checksum(), Checksum::OfFields);
        ilas.0[13] = 0x61;
        assert_eq!(ilas.checksum(), Checksum::OfOctets);
        ilas.0[13] = 0x62;
        assert_eq!(ilas.checksum(), Checksum::Wrong);
    }
}
