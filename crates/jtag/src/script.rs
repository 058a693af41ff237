//! The traffic that runs RUNBIST, with the chips' answers.

use crate::Chain;
use crate::bist::{ENOUGH_STAY, ENTRY_CLOCKS, test_time};

/// The datasheet's PASS means an error rate under this.
const PASSING_RATE: f64 = 1e-7;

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

fn walk(tms: &'static str) -> impl Iterator<Item = Cycle> {
    tms.chars().map(|level| (level == '1', true, None))
}

/// Each bit's TDI and TDO, the first that is shifted first.
fn shift(bits: Vec<(bool, bool)>) -> impl Iterator<Item = Cycle> {
    let last = bits.len() - 1;
    bits.into_iter()
        .enumerate()
        .map(move |(index, (tdi, tdo))| (index == last, tdi, Some(tdo)))
}

/// Each clock of a reset, the instruction, the stay and the reading; and whether the test completes and passes.
pub fn runbist(
    chain: &Chain,
    script: Script,
) -> Result<(impl Iterator<Item = Cycle> + use<>, [bool; 2]), String> {
    let receiver = chain.receiver.filter(|&index| {
        chain
            .devices
            .get(index)
            .is_some_and(|device| device.opcode("RUNBIST").is_some())
    });
    let receiver = receiver.ok_or(
        "the datasheet gives no opcodes; name each chip's BSDL file or its RUNBIST opcode with --device",
    )?;
    let is_complete = script.stay_s >= ENOUGH_STAY * test_time(script.system_clock_hz);
    let passes = is_complete
        && script.error_rate < PASSING_RATE
        && script.system_clock_hz / script.tck_hz <= ENTRY_CLOCKS;
    let (mut instructions, mut results) = (Vec::new(), Vec::new());
    for (index, device) in chain.devices.iter().enumerate().rev() {
        let opcode = device
            .opcode("RUNBIST")
            .map_or("1".repeat(device.instruction_bits), str::to_owned);
        instructions.extend(
            opcode
                .chars()
                .rev()
                .enumerate()
                .map(|(place, bit)| (bit == '1', place == 0)),
        );
        let length = device
            .opcode("RUNBIST")
            .and(device.register_bits("RUNBIST"))
            .unwrap_or(1);
        let good = |place: usize| {
            device
                .bist_expected
                .as_ref()
                .is_none_or(|bits| bits.chars().rev().nth(place) != Some('0'))
        };
        let holds = |place: usize| {
            if place == script.complete_bit {
                is_complete
            } else {
                passes
            }
        };
        results.extend(
            (0..length).map(|place| (false, index == receiver && good(place) == holds(place))),
        );
    }
    let stay = std::iter::repeat_n(
        (false, true, None),
        (script.stay_s * script.tck_hz).ceil() as usize,
    );
    let cycles = walk("1111101100")
        .chain(shift(instructions))
        .chain(walk("1"))
        .chain(stay)
        .chain(walk("100"));
    Ok((
        cycles.chain(shift(results)).chain(walk("111111")),
        [is_complete, passes],
    ))
}
