//! The traffic that runs RUNBIST, with the chips' answers.
//!
//! The port is reset, every device is given its instruction, the chips stay in Run-Test/Idle, and
//! their data registers are read. Bits for the device nearest TDO are shifted first.

use crate::bist::{ENOUGH_STAY, ENTRY_CLOCKS, test_time};
use crate::chain::Chain;
use crate::device::{Device, RUNBIST};

/// The datasheet's PASS means an error rate under this.
const PASSING_RATE: f64 = 1e-7;

// Paths through the port's states, as levels of TMS.
const ANYWHERE_TO_SHIFT_IR: &str = "1111101100";
const EXIT1_TO_UPDATE: &str = "1";
const IDLE_TO_SHIFT_DR: &str = "100";
const EXIT1_TO_RESET: &str = "111111";

/// How the test is run.
#[derive(Clone, Copy, Debug)]
pub struct Script {
    /// TCK.
    pub tck_hz: f64,
    /// The link's word clock.
    pub system_clock_hz: f64,
    /// The stay in Run-Test/Idle.
    pub stay_s: f64,
    /// The link's.
    pub error_rate: f64,
    /// The place of TEST_COMPLETE in the result.
    pub complete_bit: usize,
}

/// TMS, TDI and TDO in one clock; TDO is driven only while shifting.
type Cycle = (bool, bool, Option<bool>);

/// What goes in and what comes out in one clock of a scan.
struct ShiftedBit {
    tdi: bool,
    tdo: bool,
}

/// How the test comes out.
#[derive(Clone, Copy)]
struct Outcome {
    is_complete: bool,
    passes: bool,
}

impl Script {
    fn outcome(self) -> Outcome {
        let is_complete = self.stay_s >= ENOUGH_STAY * test_time(self.system_clock_hz);
        // From Update-IR to Run-Test/Idle takes one TCK.
        let enters_in_time = self.system_clock_hz / self.tck_hz <= ENTRY_CLOCKS;
        Outcome {
            is_complete,
            passes: is_complete && self.error_rate < PASSING_RATE && enters_in_time,
        }
    }
}

/// Each clock of a reset, the instruction, the stay and the reading; and whether the test completes
/// and passes.
pub fn runbist(
    chain: &Chain,
    script: Script,
) -> Result<(impl Iterator<Item = Cycle> + use<>, [bool; 2]), String> {
    let receiver = chain.receiver.and_then(|index| chain.devices.get(index));
    if receiver.is_none_or(|device| device.opcode(RUNBIST).is_none()) {
        return Err("the datasheet gives no opcodes; \
                    name each chip's BSDL file or its RUNBIST opcode with --device"
            .to_owned());
    }
    let outcome = script.outcome();
    let mut instructions = Vec::new();
    let mut results = Vec::new();
    for (index, device) in chain.devices.iter().enumerate().rev() {
        instructions.extend(instruction_scan(device));
        for place in 0..data_bits(device) {
            let tdo = chain.receiver == Some(index)
                && result_bit(device, place, script.complete_bit, outcome);
            results.push(ShiftedBit { tdi: false, tdo });
        }
    }
    let stay_clocks = (script.stay_s * script.tck_hz).ceil() as usize;
    let cycles = walk(ANYWHERE_TO_SHIFT_IR)
        .chain(shift(instructions))
        .chain(walk(EXIT1_TO_UPDATE))
        .chain(std::iter::repeat_n(not_shifting(false), stay_clocks))
        .chain(walk(IDLE_TO_SHIFT_DR))
        .chain(shift(results))
        .chain(walk(EXIT1_TO_RESET));
    Ok((cycles, [outcome.is_complete, outcome.passes]))
}

/// Loads RUNBIST, or else BYPASS. What comes out ends in the 01 that the standard has it capture.
fn instruction_scan(device: &Device) -> Vec<ShiftedBit> {
    let bypass = "1".repeat(device.instruction_bits);
    let opcode = device.opcode(RUNBIST).unwrap_or(&bypass);
    let shifted = |(place, digit)| ShiftedBit {
        tdi: digit == '1',
        tdo: place == 0,
    };
    opcode.chars().rev().enumerate().map(shifted).collect()
}

/// The length of the register that this then selects; one bit where that is not known.
fn data_bits(device: &Device) -> usize {
    device
        .opcode(RUNBIST)
        .and(device.register_bits(RUNBIST))
        .unwrap_or(1)
}

/// The level of one bit of the deserializer's register.
fn result_bit(device: &Device, place: usize, complete_bit: usize, outcome: Outcome) -> bool {
    let expected = device.bist_expected.as_deref();
    let good_level = expected.is_none_or(|bits| bits.chars().rev().nth(place) != Some('0'));
    let is_good = if place == complete_bit {
        outcome.is_complete
    } else {
        outcome.passes
    };
    if is_good { good_level } else { !good_level }
}

fn not_shifting(tms: bool) -> Cycle {
    (tms, true, None)
}

fn walk(tms: &'static str) -> impl Iterator<Item = Cycle> {
    tms.chars().map(|level| not_shifting(level == '1'))
}

/// Shifts `bits`, which are not empty, and leaves for Exit1 with the last.
fn shift(bits: Vec<ShiftedBit>) -> impl Iterator<Item = Cycle> {
    let last = bits.len() - 1;
    bits.into_iter()
        .enumerate()
        .map(move |(index, bit)| (index == last, bit.tdi, Some(bit.tdo)))
}
