//! Sharing a scan out among the devices of a chain.
//!
//! The devices' registers form one long shift register. The first bits out are those of the device
//! nearest TDO, and the last bits in stay in the device nearest TDI. So a scan can be cut up if the
//! length of every register is known, or of all but one.

use crate::device::{Device, RUNBIST};
use crate::tap::{Bits, Scan};

/// The deserializer's RUNBIST register has TEST_COMPLETE and PASS.
const RESULT_BITS: usize = 2;

/// Devices from TDI to TDO, and the instruction that each holds.
#[derive(Clone, Debug, Default)]
pub struct Chain {
    /// Nearest TDI first.
    pub devices: Vec<Device>,
    /// `None` where that is not known.
    pub instructions: Vec<Option<String>>,
    /// The index of the deserializer, whose register has RUNBIST's result.
    pub(crate) receiver: Option<usize>,
}

/// One device's part of a scan.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Share {
    /// The instruction that was loaded, or that chose the register.
    pub instruction: Option<String>,
    /// What its register was left with.
    pub tdi: Bits,
    /// What its register had captured.
    pub tdo: Bits,
}

impl Chain {
    /// Unless the `receiver` is given, it is the SCAN921226 if one is so named, or else the last
    /// with a RUNBIST.
    pub fn new(mut devices: Vec<Device>, receiver: Option<usize>) -> Chain {
        let named = devices
            .iter()
            .position(|device| device.name.contains("1226"));
        let last_with_runbist = devices
            .iter()
            .rposition(|device| device.opcode(RUNBIST).is_some());
        let receiver = receiver.or(named).or(last_with_runbist);
        if let Some(device) = receiver.and_then(|index| devices.get_mut(index)) {
            device
                .registers
                .entry(RUNBIST.to_owned())
                .or_insert(RESULT_BITS);
        }
        Chain {
            instructions: vec![None; devices.len()],
            devices,
            receiver,
        }
    }

    /// The port was reset. That loads IDCODE, or BYPASS in a device that has none. A device for
    /// which neither opcode was given holds an unknown instruction.
    pub fn reset(&mut self) {
        let after_reset = |device: &Device| {
            ["IDCODE", "BYPASS"]
                .into_iter()
                .find(|name| device.opcode(name).is_some())
                .map(str::to_owned)
        };
        self.instructions = self.devices.iter().map(after_reset).collect();
    }

    /// Each device's part, or none if the scan does not fit the chain. Instructions take effect.
    pub fn take(&mut self, scan: &Scan) -> Vec<Share> {
        let Some(lengths) = self.register_lengths(scan) else {
            if scan.is_instruction {
                self.instructions.fill(None);
            }
            return Vec::new();
        };
        // The first device has the last of the chain's bits.
        let mut end: usize = lengths.iter().sum();
        // Bits beyond the chain's length went in first, and right through.
        let through = scan.tdi.0.len() - end;
        let mut shares = Vec::new();
        for (index, length) in lengths.into_iter().enumerate() {
            let start = end - length;
            let tdi = scan.tdi.part(through + start..through + end);
            if scan.is_instruction {
                self.instructions[index] = self.devices[index].instruction(&tdi);
            }
            shares.push(Share {
                instruction: self.instructions[index].clone(),
                tdi,
                tdo: scan.tdo.part(start..end),
            });
            end = start;
        }
        shares
    }

    /// The length of each device's register in this scan. `None` if the scan is too short or was
    /// not kept whole, or if more than one length is unknown.
    fn register_lengths(&self, scan: &Scan) -> Option<Vec<usize>> {
        if scan.tdi.0.len() as u64 != scan.length {
            return None;
        }
        let mut lengths = Vec::new();
        for (device, instruction) in self.devices.iter().zip(&self.instructions) {
            lengths.push(if scan.is_instruction {
                Some(device.instruction_bits)
            } else {
                instruction
                    .as_deref()
                    .and_then(|name| device.register_bits(name))
            });
        }
        let known_bits: usize = lengths.iter().flatten().sum();
        let spare_bits = scan.tdi.0.len().checked_sub(known_bits)?;
        // One register of unknown length takes the spare bits, and needs at least one.
        let unknown = lengths.iter().filter(|length| length.is_none()).count();
        if unknown > 1 || (unknown == 1 && spare_bits == 0) {
            return None;
        }
        Some(
            lengths
                .iter()
                .map(|length| length.unwrap_or(spare_bits))
                .collect(),
        )
    }

    /// How many devices have an opcode for this instruction.
    pub(crate) fn count_having(&self, instruction: &str) -> usize {
        self.devices
            .iter()
            .filter(|device| device.opcode(instruction).is_some())
            .count()
    }

    /// How many devices hold this instruction now.
    pub(crate) fn count_holding(&self, instruction: &str) -> usize {
        self.instructions
            .iter()
            .filter(|held| held.as_deref() == Some(instruction))
            .count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn two_devices() -> Chain {
        let devices = ["extest=00", "extest=000"].map(|text| Device::from_options(text).unwrap());
        Chain::new(devices.to_vec(), None)
    }

    /// Shifts `binary` in, last digit first, and returns what each device is left with.
    fn shift(chain: &mut Chain, is_instruction: bool, binary: &str) -> Vec<String> {
        let scan = Scan {
            is_instruction,
            sample: 0,
            length: binary.len() as u64,
            tdi: Bits::from_binary(binary),
            tdo: Bits::from_binary(binary),
        };
        chain
            .take(&scan)
            .iter()
            .map(|share| share.tdi.binary())
            .collect()
    }

    #[test]
    fn the_last_bits_in_stay_nearest_tdi_and_spare_ones_go_through() {
        let mut chain = two_devices();
        assert_eq!(shift(&mut chain, true, "0011101"), ["00", "111"]);
        assert_eq!(chain.instructions[0].as_deref(), Some("EXTEST"));
        assert_eq!(chain.instructions[1].as_deref(), Some("BYPASS"));
    }

    #[test]
    fn one_register_of_unknown_length_takes_the_spare_bits_and_two_cannot() {
        let mut chain = two_devices();
        shift(&mut chain, true, "00111");
        assert_eq!(shift(&mut chain, false, "101101"), ["10110", "1"]);
        shift(&mut chain, true, "00000");
        assert!(shift(&mut chain, false, "101101").is_empty());
    }

    #[test]
    fn a_short_instruction_scan_leaves_every_instruction_unknown() {
        let mut chain = two_devices();
        shift(&mut chain, true, "00111");
        assert!(shift(&mut chain, true, "0011").is_empty());
        assert_eq!(chain.instructions, [None, None]);
    }
}
