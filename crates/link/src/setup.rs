//! What a decoder must know about a capture, apart from its link.

use unserdes_clock::{PlaneSamples, Timebase};

use crate::findings::Keep;

/// How to decode a capture.
#[derive(Clone, Debug, Default)]
pub struct Setup {
    /// 1, or at least [`unserdes_clock::LEAST_OVERSAMPLING`]. Without it the rate is measured.
    pub samples_per_bit: Option<PlaneSamples>,
    /// Whether that rate is only the first, so that another may be taken up after a loss of lock. A
    /// measured rate always is.
    pub may_change_rate: bool,
    /// Whether the link's clock lane is missing from the capture. Each sample must then be a bit.
    pub without_clock: bool,
    /// The bit at which the first frame begins, for where the line does not show it.
    pub frame_offset: Option<u32>,
    /// What else has shown that offset to be right, so that it settles RMT.
    pub offset_proof: Option<OffsetProof>,
    /// The most samples at the end that may be zeros which only fill a byte.
    pub padding_samples: u64,
    /// What the findings hold about each word.
    pub keep: Keep,
    /// How the planes' samples stand to the capture's.
    pub timebase: Timebase,
    /// Whether changes at one time are truly at once, as in a simulation, so that a bus is read
    /// before its edge.
    pub edges_are_exact: bool,
    /// How many of the planes' samples late each data lane is, where that is whole bits.
    pub lateness: Vec<i64>,
}

/// Where the words at some offset were also seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OffsetProof {
    /// On the serializer's input.
    Sent,
    /// On the deserializer's output, which has therefore locked, and in the right place.
    Received,
}
