//! How a link's words lie in bytes.

/// The size of a link's words.
#[derive(Clone, Copy, Debug)]
pub struct WordLayout {
    /// Bits in a word.
    pub bits: u32,
    /// Bytes that it takes in memory: 1, 2, 4 or 8.
    pub bytes: usize,
    /// Bytes that it takes in a `words` file.
    pub stored_bytes: usize,
    /// How many of them make a row: one for each channel of a link that has several.
    pub columns: usize,
}

impl WordLayout {
    /// Words of this many bits, stored in `stored_bytes` each or else the usual number.
    pub fn new(bits: u32, stored_bytes: Option<u8>) -> WordLayout {
        let bytes = bits.div_ceil(8).next_power_of_two() as usize;
        WordLayout {
            bits,
            bytes,
            stored_bytes: stored_bytes.map_or(bytes, usize::from),
            columns: 1,
        }
    }
}
