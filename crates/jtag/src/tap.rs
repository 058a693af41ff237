//! The test access port's states, and the scans that pass through it.

use std::fmt;
use std::ops::Range;

/// A longer scan is counted, but only this many of its bits are kept.
const LONGEST_SCAN: usize = 1 << 22;

/// The standard's sixteen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    /// Test-Logic-Reset.
    Reset,
    /// Run-Test/Idle.
    #[default]
    Idle,
    /// One of the seven steps of a scan, and whether that is of the instruction register.
    Scanning(Step, bool),
}

/// In the order in which they come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Select,
    Capture,
    Shift,
    Exit1,
    Pause,
    Exit2,
    Update,
}

impl State {
    fn next(self, tms: bool) -> State {
        use Step::*;
        let (step, is_instruction) = match (self, tms) {
            (State::Reset | State::Scanning(Select, true), true) => return State::Reset,
            (State::Reset | State::Idle | State::Scanning(Update, _), false) => return State::Idle,
            (State::Idle | State::Scanning(Update, _), true) => (Select, false),
            (State::Scanning(Select, false), true) => (Select, true),
            (State::Scanning(Select, which), false) => (Capture, which),
            (State::Scanning(Capture | Shift | Exit2, which), false) => (Shift, which),
            (State::Scanning(Capture | Shift, which), true) => (Exit1, which),
            (State::Scanning(Exit1 | Pause, which), false) => (Pause, which),
            (State::Scanning(Pause, which), true) => (Exit2, which),
            (State::Scanning(Exit1 | Exit2, which), true) => (Update, which),
        };
        State::Scanning(step, is_instruction)
    }
}

impl fmt::Display for State {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            State::Reset => write!(out, "Test-Logic-Reset"),
            State::Idle => write!(out, "Run-Test/Idle"),
            State::Scanning(step, is_instruction) => {
                write!(
                    out,
                    "{step:?}-{}",
                    if *is_instruction { "IR" } else { "DR" }
                )
            }
        }
    }
}

/// The first that was shifted is the least significant.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bits(pub Vec<bool>);

impl Bits {
    pub(crate) fn part(&self, range: Range<usize>) -> Bits {
        Bits(self.0[range].to_vec())
    }

    /// With the most significant first, as BSDL has them.
    pub fn binary(&self) -> String {
        self.0
            .iter()
            .rev()
            .map(|&bit| if bit { '1' } else { '0' })
            .collect()
    }

    /// The same, four to a digit.
    pub fn hex(&self) -> String {
        let digit = |four: &[bool]| {
            four.iter()
                .rev()
                .fold(0, |high, &low| high << 1 | usize::from(low))
        };
        self.0
            .chunks(4)
            .rev()
            .map(|four| char::from(b"0123456789abcdef"[digit(four)]))
            .collect()
    }
}

/// From a Capture state to its Update.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scan {
    /// Whether it is of the instruction registers.
    pub is_instruction: bool,
    /// The clock edge that entered Capture.
    pub sample: u64,
    /// How many bits were shifted.
    pub length: u64,
    /// What went in.
    pub tdi: Bits,
    /// What came out.
    pub tdo: Bits,
}

/// A port that is taken to begin in Run-Test/Idle.
#[derive(Clone, Debug, Default)]
pub struct Tap {
    /// Where it is.
    pub state: State,
    /// Whether it has surely been reset, so that its state no longer rests on where it began.
    pub is_certain: bool,
    highs: u32,
    scan: Scan,
}

impl Tap {
    /// TRST is low.
    pub fn reset(&mut self) {
        *self = Tap {
            state: State::Reset,
            is_certain: true,
            ..Tap::default()
        };
    }

    /// Takes a rising edge of TCK, and returns the scan that it completes.
    pub fn clock(&mut self, sample: u64, [tms, tdi, tdo]: [bool; 3]) -> Option<Scan> {
        if let State::Scanning(Step::Shift, _) = self.state {
            self.scan.length += 1;
            if self.scan.tdi.0.len() < LONGEST_SCAN {
                self.scan.tdi.0.push(tdi);
                self.scan.tdo.0.push(tdo);
            }
        }
        self.highs = if tms { self.highs.saturating_add(1) } else { 0 };
        (self.state, self.is_certain) = (self.state.next(tms), self.is_certain || self.highs >= 5);
        match self.state {
            State::Scanning(Step::Capture, is_instruction) => {
                self.scan = Scan {
                    is_instruction,
                    sample,
                    ..Scan::default()
                }
            }
            State::Scanning(Step::Update, _) => return Some(std::mem::take(&mut self.scan)),
            _ => (),
        }
        None
    }

    /// The scan that the capture ends in.
    pub fn unfinished(self) -> Option<Scan> {
        Some(self.scan).filter(|scan| scan.length > 0)
    }
}
