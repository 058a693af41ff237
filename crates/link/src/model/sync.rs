//! The words by which an image sensor shows where its words, lines and frames begin.

use unserdes_simd::CrcTables;

/// A sensor's sync words.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyncWords {
    /// Each with its meaning. An encoder sends the first that has the meaning it needs.
    pub words: Vec<(u16, SyncMeaning)>,
    /// Where they are sent.
    pub place: SyncPlace,
}

/// Where sync words are sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SyncPlace {
    /// On every lane, as the last of a code of four words: all ones, zero, zero and it.
    InCodes {
        /// Where no code ends a line: its words on each lane. `None` runs it to the next code.
        line_words: Option<u64>,
    },
    /// On the last lane, beside each word of the others.
    OnOwnLane {
        /// The check that each other lane sends at the end of a line.
        crc: Crc,
    },
}

/// A cyclic redundancy check that is as wide as a word, and takes each word's bits in wire order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Crc {
    /// Without its highest term.
    pub polynomial: u16,
    /// Whether it starts from all ones, or else from zero.
    pub starts_from_ones: bool,
}

impl Crc {
    /// For words of this many bits.
    pub(crate) fn tables(self, bits: u32) -> CrcTables {
        CrcTables::new(self.polynomial, bits, self.starts_from_ones)
    }
}

/// What a sync word says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SyncMeaning {
    /// A line of pixels begins.
    LineStart,
    /// The first of a frame does.
    FrameStart,
    /// A line ends.
    LineEnd,
    /// The last of a frame does.
    FrameEnd,
    /// A line that lies between frames begins.
    BlankStart,
    /// Such a line ends.
    BlankEnd,
    /// A line of registers or statistics begins, which is no part of the picture.
    DataStart,
    /// Such a line begins a frame.
    DataFrameStart,
    /// The other lanes have pixels.
    Image,
    /// They have those of a line that gets no light.
    Black,
    /// They have their CRC.
    Crc,
    /// They are idle.
    Training,
}

impl SyncMeaning {
    /// Whether a line of any sort begins with it.
    pub fn is_start(self) -> bool {
        use SyncMeaning::*;
        matches!(
            self,
            LineStart | FrameStart | BlankStart | DataStart | DataFrameStart
        )
    }

    /// Whether one ends with it.
    pub fn is_end(self) -> bool {
        use SyncMeaning::*;
        matches!(self, LineEnd | FrameEnd | BlankEnd)
    }

    /// Whether the line that it begins is a row of the picture.
    pub fn begins_pixels(self) -> bool {
        matches!(self, SyncMeaning::LineStart | SyncMeaning::FrameStart)
    }

    /// Whether it shows that a frame is over, or about to begin.
    pub fn is_between_frames(self) -> bool {
        use SyncMeaning::*;
        matches!(self, FrameStart | FrameEnd | BlankStart | DataFrameStart)
    }
}

impl SyncWords {
    /// What a word says, if it is a sync word.
    pub fn meaning_of(&self, word: u16) -> Option<SyncMeaning> {
        let known = self.words.iter().find(|(own, _)| *own == word);
        known.map(|&(_, meaning)| meaning)
    }

    /// The usual word that says this.
    pub fn word_for(&self, meaning: SyncMeaning) -> Option<u16> {
        let known = self.words.iter().find(|(_, own)| *own == meaning);
        known.map(|&(word, _)| word)
    }

    /// Whether they have a lane to themselves.
    pub fn has_own_lane(&self) -> bool {
        matches!(self.place, SyncPlace::OnOwnLane { .. })
    }
}
