//! What can be wrong with a picture.

/// What is wrong with a picture.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum PictureFault {
    /// These never move. `from_frame` is set if they did at first.
    Stuck {
        wires: Wires,
        is_high: bool,
        from_frame: Option<u64>,
    },
    Inverted(Wires),
    /// Their order is back to front.
    Reversed(Wires),
    Exchanged([Wires; 2]),
    /// They come a clock late, or else early.
    Shifted {
        wires: Wires,
        is_late: bool,
    },
    /// A lane is so many bits late against its clock, or early if negative.
    LaneSkew {
        lane: usize,
        late_bits: i32,
    },
    /// It is smoother as the other link that was offered.
    OtherOrder,
    /// It is so with this fault undone too.
    InOtherOrder(Box<PictureFault>),
    /// The two pixels of each word are in the wrong order.
    ExchangedPixels,
    /// A lane is low, and each colour has six bits: its lowest, if that leaves it `dim`.
    EighteenBits {
        lane: usize,
        is_dim: bool,
    },
    /// The pixels come while DE is low, and there is no HSYNC to have told that by.
    PixelsInBlanking,
}

/// Some of the bits of a word.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Wires {
    /// All that these lanes carry.
    Lanes(Vec<usize>),
    /// Some bits of each of these fields.
    Fields(Vec<FieldBits>),
    /// Every bit of every pixel.
    Pixels,
}

/// Part of a colour.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FieldBits {
    /// The field's name.
    pub name: String,
    /// Counted from its lowest. It is empty for all of them.
    pub bits: Vec<u32>,
}
