//! Each likely cause, with the figures that show it.

use unserdes_link::Role;
use unserdes_payload::{PictureFault, Untold, VideoReport, Wires};
use unserdes_signal::Tone;

use super::miswiring::Fix;

/// A likely cause of what was found, or a limit on what could be. It is stored as its wording.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Diagnosis {
    /// A lane is whole bits late, or early if negative, which was undone.
    Skew { lane: usize, late_bits: i64 },
    /// The balance rule or the frames fit once this pair is swapped.
    SwappedPair(Role),
    /// A lane's unused slots are all high, as on a swapped pair.
    UnusedSlotsHigh { lane: usize },
    /// The only lane shows frames in the other polarity. `by_option` if the user inverted it.
    InvertedLine { by_option: bool },
    /// A pair fits better as it was captured than as the user swapped it.
    NeedlessSwap(Role),
    /// Detection found this pair swapped, and read it so.
    FoundSwapped(Vec<Role>),
    /// A converter's words make more sense after these `fixes`, which the `options` apply.
    Miswired {
        fixes: Vec<Fix>,
        options: String,
        is_sure: bool,
    },
    /// Detection made these changes to how a converter's lanes are read.
    Rewired(Vec<Fix>),
    /// Readings that differ in these ways make as much sense.
    CannotTell(Vec<Untold>),
    /// A period of the frame clock has so many `bits`. It decodes with the `options`.
    OtherSlots {
        bits: u32,
        expected: u32,
        options: Option<String>,
    },
    /// A converter's words are noise, and its buses are not as wide as its frames have `slots`.
    BusWidth { width: u32, slots: u32 },
    /// A JESD204B link's data was read by options that nothing in the capture states.
    NoIlas,
    /// So few `lanes` of a 7:1 link were probed. They may hold one `constant` word.
    PartOfLink { lanes: usize, constant: Option<u64> },
    /// The link that was detected is only a guess.
    OnlyAGuess(Doubt),
    /// The serializer sends this pattern of its own on every lane.
    SelfTest { pattern: String },
    /// These chips have the same frames, and allow the word clock.
    OtherChips(Vec<String>),
    /// A deskew has fewer words than the receiver needs.
    ShortDeskew { words: u64, least: u64 },
    /// Highs are this many bits longer than they should be, and lows as much shorter.
    DutyCycle { lane: usize, error_bits: f64 },
    /// Read with balance off, the lanes keep the balance rule.
    BalanceIsOn,
    /// Read with balance on, most lanes keep breaking it.
    BalanceIsOff { breaches: u64 },
    /// A lane stays still while others move.
    DeadLane { lane: usize, longest_run: u64 },
    /// Bits that do not change in the first `words`.
    StuckBits { words: u64, bits: Vec<StuckBit> },
    /// Each of these data bits stays low while the next stays high. `undecided_offset` is the
    /// alignment that they are counted from, if the true one was never found.
    SecondClockEdge {
        low_bits: Vec<u32>,
        undecided_offset: Option<u32>,
    },
    /// Faults come at a steady interval.
    RepeatingFaults {
        samples: u64,
        seconds: Option<f64>,
        is_power_of_two: bool,
    },
    /// There are faults, and so few samples a bit that the capture may be their cause.
    MarginalSampling { samples_per_bit: f64 },
    /// The edges keep to a clock that has under two samples a bit.
    Undersampled { samples_per_bit: f64 },
    /// The rate that the user gave is not the one at which it decodes.
    WrongRate { samples_per_bit: f64 },
    /// It decodes with these `options`. `not` is the link that was named, if they name another.
    OtherReading {
        not: Option<String>,
        options: String,
    },
    /// A bus gave no words.
    NoStrobe,
    /// Nothing in the capture could be a lane.
    NoChannel,
    /// The lane that should show frames, or else the busiest line, is still.
    StillLine {
        channel: Option<String>,
        samples: u64,
    },
    /// A line has even bits, in no framing that is known.
    UnknownFraming {
        channel: String,
        samples_per_bit: f64,
    },
    /// The busiest line is a clock, and this many others move.
    ClockedBus {
        channel: String,
        period_samples: f64,
        others: Option<usize>,
    },
    /// The busiest line has this many edges in the look, on no steady clock, and so many others move.
    Irregular {
        channel: String,
        edges: u64,
        others: u64,
    },
    /// Read in this format, the line has no rhythm.
    Noise { format: &'static str },
    /// Some lines of the picture differ from the rest.
    IrregularLines(Box<VideoReport>),
    /// Some figures of its frames or lines do.
    TimingDiffers(Box<VideoReport>),
    /// DE pulses during VSYNC.
    StrayDe { pulses: u64 },
    /// DE alone is low during the pixels.
    DeInverted,
    /// Detection found the left pixel on the second half of a dual link.
    FoundLeftSecond,
    /// The picture shows this fault, which the `option` reads past.
    Picture {
        fault: PictureFault,
        option: Option<String>,
    },
    /// The picture shows that this lane's pair is swapped.
    PictureSwappedPair { lane: usize },
    /// The largest periodic jitter.
    JitterTone {
        role: Role,
        tone: Tone,
        source: ToneSource,
    },
    /// Earlier bits move a lane's edges by so many `bits`, and most by making them late after a run.
    CableLoss { lane: usize, bits: f64 },
    /// The data is so plain that this may be a poor duty cycle instead.
    DutyOrLoss { lane: usize, bits: f64 },
    /// They move them in some other way.
    Echo { lane: usize, bits: f64 },
    /// Edges enter the receiver's mask.
    EdgesStray,
    /// The level enters the receiver's mask.
    LevelTooLow,
    /// An option asked about the signal, and it could not be measured.
    SignalNotMeasured(Unmeasured),
    /// The probe is at the transmitter, and none of its limits could be checked.
    NoTransmitterLimit,
    /// There are pins, but no line.
    PinsOnly,
    /// The pins were judged only up to this time.
    PinsJudgedInPart { until_s: f64 },
    /// No word at one side of the link matches the other's.
    SidesDiffer {
        from: &'static str,
        to: &'static str,
    },
    /// The data repeats, so the delay in this histogram is known only to within whole clocks.
    DelayIsAmbiguous { histogram: &'static str },
    /// From a stored report, which keeps only the wording.
    Stored(String),
}

/// What keeps a link that fits from being believed.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Doubt {
    /// The words hardly vary, so other framings fit too.
    PlainData,
    /// So few frames may fit by chance.
    TooFewFrames,
    /// It fits only in stretches.
    KeepsLosingLock,
    /// Its word clock would be far outside its datasheet's range.
    FarFromClockRange,
    /// It is as slow as a UART or an audio line, and does not fit perfectly.
    SlowBus,
    /// Upside down, it is what a UART sends.
    MayBeUart,
    /// It is only SYNC, or words much like it, which is a clock's waveform.
    MayBeClock,
    /// This channel moves at its bit rate, as a bit clock or another lane would.
    FastNeighbour { channel: String },
    /// It is a clock with the duty cycle of a 7:1 link's, and there is no data lane.
    ClockAlone,
    /// Its lanes have sent only commas, as JESD204B's do at first.
    OnlyCommas,
    /// They send data, and no ILAS to say how.
    NoIlas,
}

/// What usually makes a tone of some frequency.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum ToneSource {
    Regulator,
    SpreadSpectrum,
    Unknown,
}

/// A bit of the word that never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct StuckBit {
    pub bit: u32,
    pub is_high: bool,
}

/// Why there are no figures of signal quality.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unmeasured {
    /// A parallel bus has no bit clock to measure against.
    Bus,
    /// Each sample is a bit, so edges have no timing of their own.
    OneSamplePerBit,
    /// There were too few edges on a steady clock.
    TooFewEdges,
}

impl Diagnosis {
    /// Whether it is about the picture, or what could not be judged, and so is no cause of a fault.
    pub(crate) fn is_aside(&self) -> bool {
        matches!(
            self,
            Diagnosis::Picture { .. } | Diagnosis::PictureSwappedPair { .. }
        ) || [
            "not_judged",
            "picture_timing",
            "irregular_lines",
            "pixel_order",
        ]
        .contains(&self.kind())
    }

    /// Whether it is a cause of jitter, which need not be enough to make a fault.
    pub(crate) fn is_of_jitter(&self) -> bool {
        ["periodic_jitter", "data_dependent_jitter"].contains(&self.kind())
    }

    /// A name for programs, which later releases keep. Causes with one remedy share a name.
    pub fn kind(&self) -> &'static str {
        match self {
            Diagnosis::Skew { .. } => "skew",
            Diagnosis::SwappedPair(_)
            | Diagnosis::UnusedSlotsHigh { .. }
            | Diagnosis::InvertedLine { .. }
            | Diagnosis::NeedlessSwap(_)
            | Diagnosis::FoundSwapped(_)
            | Diagnosis::PictureSwappedPair { .. } => "swapped_pair",
            Diagnosis::BalanceIsOn | Diagnosis::BalanceIsOff { .. } => "wrong_balance",
            Diagnosis::DeadLane { .. } | Diagnosis::StillLine { .. } | Diagnosis::NoStrobe => {
                "still_lane"
            }
            Diagnosis::StuckBits { .. } => "stuck_bits",
            Diagnosis::SecondClockEdge { .. } => "rmt",
            Diagnosis::RepeatingFaults { .. } => "repeating_faults",
            Diagnosis::MarginalSampling { .. } | Diagnosis::Undersampled { .. } => {
                "too_few_samples"
            }
            Diagnosis::WrongRate { .. } => "wrong_rate",
            Diagnosis::OtherReading { .. } | Diagnosis::OtherChips(_) => "other_reading",
            Diagnosis::NoChannel
            | Diagnosis::UnknownFraming { .. }
            | Diagnosis::ClockedBus { .. }
            | Diagnosis::Irregular { .. }
            | Diagnosis::Noise { .. }
            | Diagnosis::OnlyAGuess(_) => "no_link",
            Diagnosis::Miswired { .. }
            | Diagnosis::Rewired(_)
            | Diagnosis::OtherSlots { .. }
            | Diagnosis::BusWidth { .. } => "miswired",
            Diagnosis::PartOfLink { .. } => "part_of_link",
            Diagnosis::SelfTest { .. } => "self_test",
            Diagnosis::ShortDeskew { .. } => "short_deskew",
            Diagnosis::DutyCycle { .. } => "duty_cycle",
            Diagnosis::IrregularLines(_) => "irregular_lines",
            Diagnosis::TimingDiffers(_) | Diagnosis::StrayDe { .. } | Diagnosis::DeInverted => {
                "picture_timing"
            }
            Diagnosis::FoundLeftSecond => "pixel_order",
            Diagnosis::Picture { fault, .. } => kind_of(fault),
            Diagnosis::JitterTone { .. } => "periodic_jitter",
            Diagnosis::CableLoss { .. } | Diagnosis::DutyOrLoss { .. } | Diagnosis::Echo { .. } => {
                "data_dependent_jitter"
            }
            Diagnosis::EdgesStray | Diagnosis::LevelTooLow => "closed_eye",
            Diagnosis::SignalNotMeasured(_)
            | Diagnosis::NoIlas
            | Diagnosis::NoTransmitterLimit
            | Diagnosis::CannotTell(_)
            | Diagnosis::PinsOnly
            | Diagnosis::PinsJudgedInPart { .. }
            | Diagnosis::DelayIsAmbiguous { .. } => "not_judged",
            Diagnosis::SidesDiffer { .. } => "sides_differ",
            Diagnosis::Stored(_) => "stored",
        }
    }
}

fn kind_of(fault: &PictureFault) -> &'static str {
    match fault {
        PictureFault::Stuck {
            wires: Wires::Lanes(_),
            ..
        } => "still_lane",
        PictureFault::Stuck { .. } => "stuck_bits",
        PictureFault::Inverted(Wires::Lanes(_)) => "swapped_pair",
        PictureFault::InOtherOrder(fault) => kind_of(fault),
        PictureFault::Exchanged([Wires::Lanes(_), Wires::Lanes(_)]) => "exchanged_lanes",
        PictureFault::LaneSkew { .. } => "skew",
        PictureFault::OtherOrder => "other_reading",
        PictureFault::ExchangedPixels => "pixel_order",
        PictureFault::PixelsInBlanking => "picture_timing",
        PictureFault::Inverted(_)
        | PictureFault::Reversed(_)
        | PictureFault::Exchanged(_)
        | PictureFault::Shifted { .. }
        | PictureFault::EighteenBits { .. } => "pixel_bits",
    }
}
