//! What the search finds: the best reading of some lanes, and what the data leaves open.

use unserdes_link::SampleMap;

/// Words are wrong if another reading saves this many bits on each. One slip costs a whole bit.
pub(super) const TELLING_GAIN: f64 = 0.7;

/// How one lane is to be read, against how it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LaneFix {
    /// The lane that belongs in this place.
    pub source: usize,
    /// The bits by which its words begin later.
    pub slip: i32,
    /// Whether it is to be inverted.
    pub is_inverted: bool,
}

/// Something on which readings that fit as well differ.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Untold {
    /// The polarity of these lanes, a whole channel at a time.
    Polarity(Vec<usize>),
    /// Where these lanes' words begin, or which of them has which share.
    Alignment(Vec<usize>),
    /// Anything about these lanes, whose words are noise in every reading.
    Noise(Vec<usize>),
    /// Whether the reading that was given is right. Another is a little smoother, but still rough.
    Rough,
    /// Which channel is which, now that lanes have changed partners.
    ChannelOrder,
    /// Which bit comes first.
    BitOrder,
    /// How words are shared between lanes.
    Split,
}

/// The best reading of some lanes.
#[derive(Clone, Debug, PartialEq)]
pub struct Survey {
    /// With its order of bits, its split and its format.
    pub map: SampleMap,
    /// For each place.
    pub lanes: Vec<LaneFix>,
    /// The share of the lanes' bits that it explains, less the price of its changes.
    pub sense: f64,
    /// The bits a word that it saves over the reading that was given, on the channel that gains most.
    pub gain: f64,
    /// Whether some channel's words change, and are a pattern or a signal.
    pub has_signal: bool,
    /// Whether every channel's are fixed.
    pub is_fixed: bool,
    /// How many frames it was given.
    pub frames: usize,
    /// What the data leaves open.
    pub untold: Vec<Untold>,
}

impl Survey {
    /// Whether another reading is as good, that would have the user change something else.
    pub fn has_rival(&self) -> bool {
        let is_inverted = |&lane: &usize| {
            let mut fixes = self.lanes.iter();
            fixes.any(|fix| fix.source == lane && fix.is_inverted)
        };
        self.untold.iter().any(|untold| match untold {
            Untold::Polarity(lanes) => lanes.iter().any(is_inverted),
            Untold::Noise(_) | Untold::ChannelOrder => false,
            Untold::Alignment(_) | Untold::BitOrder | Untold::Split | Untold::Rough => true,
        })
    }

    /// Whether the reading that was given is clearly wrong.
    pub fn is_telling(&self) -> bool {
        self.has_signal && self.gain >= TELLING_GAIN
    }
}
