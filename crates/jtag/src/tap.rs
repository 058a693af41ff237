//! The test access port's states, and the scans that pass through it.
//!
//! The states and their transitions are those of the TAP controller in IEEE 1149.1.

use std::fmt;
use std::ops::Range;

/// A longer scan is counted, but only this many of its bits are kept.
const LONGEST_SCAN: usize = 1 << 22;
/// This many clocks with TMS high reach Test-Logic-Reset from any state.
const CLOCKS_TO_RESET: u32 = 5;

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
        use State::*;
        use Step::*;
        match (self, tms) {
            (Reset | Scanning(Select, true), true) => Reset,
            (Reset | Idle | Scanning(Update, _), false) => Idle,
            (Idle | Scanning(Update, _), true) => Scanning(Select, false),
            (Scanning(Select, false), true) => Scanning(Select, true),
            // From here on, the paths for the two registers are alike.
            (Scanning(Select, ir), false) => Scanning(Capture, ir),
            (Scanning(Capture | Shift | Exit2, ir), false) => Scanning(Shift, ir),
            (Scanning(Capture | Shift, ir), true) => Scanning(Exit1, ir),
            (Scanning(Exit1 | Pause, ir), false) => Scanning(Pause, ir),
            (Scanning(Pause, ir), true) => Scanning(Exit2, ir),
            (Scanning(Exit1 | Exit2, ir), true) => Scanning(Update, ir),
        }
    }
}

impl fmt::Display for State {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            State::Reset => write!(out, "Test-Logic-Reset"),
            State::Idle => write!(out, "Run-Test/Idle"),
            State::Scanning(step, is_instruction) => {
                let register = if *is_instruction { "IR" } else { "DR" };
                write!(out, "{step:?}-{register}")
            }
        }
    }
}

/// The first that was shifted is the least significant.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bits(pub Vec<bool>);

impl Bits {
    /// The reverse of [`binary`](Self::binary).
    #[cfg(test)]
    pub(crate) fn from_binary(text: &str) -> Bits {
        Bits(text.chars().rev().map(|digit| digit == '1').collect())
    }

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
    /// Clocks in a row with TMS high.
    tms_highs: u32,
    /// The scan since the last Capture.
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
        // The edge that leaves Shift still shifts a bit.
        if let State::Scanning(Step::Shift, _) = self.state {
            self.scan.length += 1;
            if self.scan.tdi.0.len() < LONGEST_SCAN {
                self.scan.tdi.0.push(tdi);
                self.scan.tdo.0.push(tdo);
            }
        }
        self.tms_highs = if tms {
            self.tms_highs.saturating_add(1)
        } else {
            0
        };
        self.is_certain |= self.tms_highs >= CLOCKS_TO_RESET;
        self.state = self.state.next(tms);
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

#[cfg(test)]
mod tests {
    use super::*;

    /// Clocks in these levels of TMS with TDI high, and returns the last scan that they complete.
    fn walk(tap: &mut Tap, tms: &str) -> Option<Scan> {
        let mut last = None;
        for (sample, level) in (0..).zip(tms.chars()) {
            last = tap.clock(sample, [level == '1', true, false]).or(last);
        }
        last
    }

    #[test]
    fn five_highs_reset_from_any_state() {
        // Eight clocks from Run-Test/Idle are enough to reach every state.
        for path in 0..=u8::MAX {
            let mut tap = Tap::default();
            walk(&mut tap, &format!("{path:08b}11111"));
            assert_eq!(tap.state, State::Reset);
            assert!(tap.is_certain);
        }
    }

    #[test]
    fn a_scan_goes_on_after_a_pause() {
        let mut tap = Tap::default();
        assert_eq!(walk(&mut tap, "110000100"), None);
        assert_eq!(tap.state.to_string(), "Pause-IR");
        let scan = walk(&mut tap, "10011").unwrap();
        assert!(scan.is_instruction);
        assert_eq!(scan.sample, 2);
        assert_eq!(scan.tdi.binary(), "11111");
        assert_eq!(scan.tdo.binary(), "00000");
    }

    #[test]
    fn hex_digits_are_counted_from_the_first_bit_shifted() {
        assert_eq!(Bits::from_binary("101100").hex(), "2c");
    }
}
