//! What the bits of a word mean.

/// A named part of a word.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    /// Its name.
    pub name: String,
    /// Its bits, least significant first.
    pub bits: Vec<u32>,
}

/// Where a word has its pixels and their timing. Bits are listed least significant first, and
/// counted through all the values of a row.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct VideoMap {
    /// For each pixel in a word, left first: its grey, or its red, green and blue.
    pub pixels: Vec<Vec<Vec<u32>>>,
    /// For a sensor: the place in a line of each pixel that is sent, in a pattern that repeats.
    pub pixel_order: Vec<usize>,
    /// High during each line's pixels. With none, sync words mark lines, or else the MT9V sensors'
    /// reserved words do.
    pub line_valid: Option<u32>,
    /// Must be high too for a word to be a pixel, unless it never is.
    pub data_valid: Option<u32>,
    /// High during each frame.
    pub frame_valid: Option<u32>,
    /// Pulses once a line, in either polarity.
    pub hsync: Option<u32>,
    /// Pulses once a frame.
    pub vsync: Option<u32>,
    /// Whether the link is only sometimes used for pictures, so that the lack of one is no
    /// surprise.
    pub optional: bool,
}
