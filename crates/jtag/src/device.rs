//! What is known of one device in a chain. No opcode is built in, apart from the standard's own for BYPASS.

use std::collections::BTreeMap;

use crate::Bits;

pub(crate) const LONGEST_INSTRUCTION: usize = 1024;
pub(crate) const LONGEST_REGISTER: usize = 1 << 20;

/// One device.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Device {
    /// For reports; may be empty.
    pub name: String,
    /// The length of its instruction register.
    pub instruction_bits: usize,
    /// Each instruction's name in capitals and its opcode, most significant first, where X is either level.
    pub opcodes: Vec<(String, String)>,
    /// The length of each instruction's data register, where that is known.
    pub registers: BTreeMap<String, usize>,
    /// What its RUNBIST register holds after a test that passed, in the same form as an opcode.
    pub bist_expected: Option<String>,
}

pub(crate) fn fits(pattern: &str, bits: &Bits) -> bool {
    pattern.len() == bits.0.len()
        && pattern
            .chars()
            .zip(bits.binary().chars())
            .all(|(wanted, bit)| wanted == 'X' || wanted == bit)
}

impl Device {
    /// Reads such as `name=rx,ir=8,runbist=10000111/2`, where `/2` is the length of that instruction's register.
    pub fn from_options(text: &str) -> Result<Device, String> {
        let mut device = Device::default();
        for part in text.split(',') {
            let wrong = || {
                format!(
                    "`{part}` is not ir=LENGTH, name=NAME, or an instruction such as runbist=OPCODE/LENGTH"
                )
            };
            match part
                .split_once('=')
                .map(|(key, value)| (key.trim().to_uppercase(), value.trim()))
                .ok_or_else(wrong)?
            {
                (key, name) if key == "NAME" => device.name = name.to_owned(),
                (key, length) if key == "IR" => {
                    device.instruction_bits = length.parse().map_err(|_| wrong())?
                }
                (name, value) => {
                    let (opcode, length) = value
                        .split_once('/')
                        .map_or((value, None), |(opcode, length)| (opcode, Some(length)));
                    device.registers.extend(
                        length
                            .map(str::parse)
                            .transpose()
                            .map_err(|_| wrong())?
                            .map(|length| (name.clone(), length)),
                    );
                    device.opcodes.push((name, opcode.to_uppercase()));
                }
            }
        }
        if device.instruction_bits == 0 {
            device.instruction_bits = device.opcodes.first().map_or(0, |opcode| opcode.1.len());
        }
        device.checked()
    }

    pub(crate) fn checked(self) -> Result<Device, String> {
        let is_sound = |opcode: &str| {
            opcode.len() == self.instruction_bits && opcode.chars().all(|bit| "01X".contains(bit))
        };
        if !(1..=LONGEST_INSTRUCTION).contains(&self.instruction_bits) {
            Err(format!(
                "its instruction register must have 1 to {LONGEST_INSTRUCTION} bits"
            ))
        } else if let Some((name, opcode)) = self.opcodes.iter().find(|opcode| !is_sound(&opcode.1))
        {
            Err(format!(
                "the opcode of {name:.40}, `{opcode:.40}`, is not {} binary digits",
                self.instruction_bits
            ))
        } else if self
            .registers
            .values()
            .any(|length| !(1..=LONGEST_REGISTER).contains(length))
        {
            Err(format!(
                "a data register must have 1 to {LONGEST_REGISTER} bits"
            ))
        } else {
            Ok(self)
        }
    }

    pub(crate) fn instruction(&self, opcode: &Bits) -> Option<String> {
        let named = self
            .opcodes
            .iter()
            .find(|known| fits(&known.1, opcode))
            .map(|known| known.0.clone());
        named.or_else(|| opcode.0.iter().all(|&bit| bit).then(|| "BYPASS".to_owned()))
    }

    pub(crate) fn register_bits(&self, instruction: &str) -> Option<usize> {
        self.registers
            .get(instruction)
            .copied()
            .or(match instruction {
                "BYPASS" | "CLAMP" | "HIGHZ" => Some(1),
                "IDCODE" | "USERCODE" => Some(32),
                _ => None,
            })
    }

    pub(crate) fn opcode(&self, instruction: &str) -> Option<&str> {
        self.opcodes
            .iter()
            .find(|known| known.0 == instruction)
            .map(|known| known.1.as_str())
    }
}
