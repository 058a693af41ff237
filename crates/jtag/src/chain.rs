//! Sharing a scan out among the devices of a chain.

use crate::bist::RESULT_BITS;
use crate::{Bits, Device, Scan};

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
    /// Unless the `receiver` is given, it is the SCAN921226 if one is so named, or else the last with a RUNBIST.
    pub fn new(mut devices: Vec<Device>, receiver: Option<usize>) -> Chain {
        let named = devices
            .iter()
            .position(|device| device.name.contains("1226"));
        let receiver = receiver.or(named).or(devices
            .iter()
            .rposition(|device| device.opcode("RUNBIST").is_some()));
        if let Some(device) = receiver.and_then(|index| devices.get_mut(index)) {
            device
                .registers
                .entry("RUNBIST".to_owned())
                .or_insert(RESULT_BITS);
        }
        Chain {
            instructions: vec![None; devices.len()],
            devices,
            receiver,
        }
    }

    /// The port was reset. A device's register is then known only if its IDCODE is.
    pub fn reset(&mut self) {
        let idle = |device: &Device| {
            device
                .opcode("IDCODE")
                .map(|_| "IDCODE")
                .or(device.opcode("BYPASS").map(|_| "BYPASS"))
        };
        self.instructions = self
            .devices
            .iter()
            .map(|device| idle(device).map(str::to_owned))
            .collect();
    }

    /// Each device's part, or none if the scan does not fit the chain. Instructions take effect.
    pub fn take(&mut self, scan: &Scan) -> Vec<Share> {
        let length = |(device, instruction): (&Device, &Option<String>)| match scan.is_instruction {
            true => Some(device.instruction_bits),
            false => device.register_bits(instruction.as_ref()?),
        };
        let lengths: Vec<Option<usize>> = self
            .devices
            .iter()
            .zip(&self.instructions)
            .map(length)
            .collect();
        let (known, unknown) = (
            lengths.iter().flatten().sum::<usize>(),
            lengths.iter().filter(|length| length.is_none()).count(),
        );
        // Spare bits belong to the one register whose length is not known, or else went right through.
        let spare = scan
            .tdi
            .0
            .len()
            .checked_sub(known)
            .filter(|&spare| unknown <= spare.min(1) && scan.tdi.0.len() as u64 == scan.length);
        let Some(spare) = spare else {
            self.instructions
                .iter_mut()
                .filter(|_| scan.is_instruction)
                .for_each(|instruction| *instruction = None);
            return Vec::new();
        };
        let (through, mut end) = if unknown == 0 {
            (spare, known)
        } else {
            (0, known + spare)
        };
        let share =
            |((device, instruction), length): ((&Device, &mut Option<String>), Option<usize>)| {
                let start = end - length.unwrap_or(spare);
                let (tdi, tdo) = (
                    scan.tdi.part(through + start..through + end),
                    scan.tdo.part(start..end),
                );
                end = start;
                if scan.is_instruction {
                    *instruction = device.instruction(&tdi);
                }
                Share {
                    instruction: instruction.clone(),
                    tdi,
                    tdo,
                }
            };
        self.devices
            .iter()
            .zip(&mut self.instructions)
            .zip(lengths)
            .map(share)
            .collect()
    }
}
