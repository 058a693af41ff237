//! What is known of one device in a chain. No opcode is built in, apart from the standard's own for
//! BYPASS.

use std::collections::BTreeMap;

use crate::tap::Bits;

/// The name of the instruction that runs a chip's built-in self-test.
pub(crate) const RUNBIST: &str = "RUNBIST";

/// The standard's lengths for the bypass and device identification registers.
pub(crate) const BYPASS_BITS: usize = 1;
pub(crate) const ID_BITS: usize = 32;

/// Bounds on the lengths that a user or a file may give, far beyond those of any real chip.
const LONGEST_INSTRUCTION: usize = 1024;
const LONGEST_REGISTER: usize = 1 << 20;

/// One device.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Device {
    /// For reports; may be empty.
    pub name: String,
    /// The length of its instruction register.
    pub instruction_bits: usize,
    /// Each instruction's name in capitals and its opcode, most significant first, where X is
    /// either level.
    pub opcodes: Vec<(String, String)>,
    /// The length of each instruction's data register, where that is known.
    pub registers: BTreeMap<String, usize>,
    /// What its RUNBIST register holds after a test that passed, in the same form as an opcode.
    pub bist_expected: Option<String>,
}

/// Whether `bits` match a pattern in the form of an opcode.
pub(crate) fn fits(pattern: &str, bits: &Bits) -> bool {
    pattern.len() == bits.0.len()
        && pattern
            .chars()
            .zip(bits.binary().chars())
            .all(|(wanted, bit)| wanted == 'X' || wanted == bit)
}

impl Device {
    /// Reads such as `name=rx,ir=8,runbist=10000111/2`, where `/2` is the length of that
    /// instruction's register.
    pub fn from_options(text: &str) -> Result<Device, String> {
        let mut device = Device::default();
        for part in text.split(',') {
            device.add_option(part)?;
        }
        // Without `ir=`, the first opcode shows the length.
        if device.instruction_bits == 0
            && let Some((_, opcode)) = device.opcodes.first()
        {
            device.instruction_bits = opcode.len();
        }
        device.checked()
    }

    /// Takes one `key=value`.
    fn add_option(&mut self, part: &str) -> Result<(), String> {
        let wrong = || {
            format!(
                "`{part}` is not ir=LENGTH, name=NAME, \
                 or an instruction such as runbist=OPCODE/LENGTH"
            )
        };
        let (key, value) = part.split_once('=').ok_or_else(wrong)?;
        let key = key.trim().to_uppercase();
        let value = value.trim();
        match key.as_str() {
            "NAME" => self.name = value.to_owned(),
            "IR" => self.instruction_bits = value.parse().map_err(|_| wrong())?,
            _ => {
                let mut opcode = value;
                if let Some((before, length)) = value.split_once('/') {
                    opcode = before;
                    let length = length.parse().map_err(|_| wrong())?;
                    self.registers.insert(key.clone(), length);
                }
                self.opcodes.push((key, opcode.to_uppercase()));
            }
        }
        Ok(())
    }

    /// This device, if its lengths are in bounds and its opcodes fit its instruction register.
    pub(crate) fn checked(self) -> Result<Device, String> {
        let bits = self.instruction_bits;
        if !(1..=LONGEST_INSTRUCTION).contains(&bits) {
            return Err(format!(
                "its instruction register must have 1 to {LONGEST_INSTRUCTION} bits"
            ));
        }
        for (name, opcode) in &self.opcodes {
            if opcode.len() != bits || !opcode.chars().all(|bit| "01X".contains(bit)) {
                return Err(format!(
                    "the opcode of {name:.40}, `{opcode:.40}`, is not {bits} binary digits"
                ));
            }
        }
        let is_in_bounds = |length| (1..=LONGEST_REGISTER).contains(length);
        if !self.registers.values().all(is_in_bounds) {
            return Err(format!(
                "a data register must have 1 to {LONGEST_REGISTER} bits"
            ));
        }
        Ok(self)
    }

    /// The name of the instruction that has this opcode. All ones is BYPASS on every device.
    pub(crate) fn instruction(&self, opcode: &Bits) -> Option<String> {
        for (name, pattern) in &self.opcodes {
            if fits(pattern, opcode) {
                return Some(name.clone());
            }
        }
        opcode.0.iter().all(|&bit| bit).then(|| "BYPASS".to_owned())
    }

    /// The length of the data register that an instruction selects: as given, or by the standard.
    pub(crate) fn register_bits(&self, instruction: &str) -> Option<usize> {
        let standard = match instruction {
            "BYPASS" | "CLAMP" | "HIGHZ" => Some(BYPASS_BITS),
            "IDCODE" | "USERCODE" => Some(ID_BITS),
            _ => None,
        };
        self.registers.get(instruction).copied().or(standard)
    }

    /// The first opcode of an instruction.
    pub(crate) fn opcode(&self, instruction: &str) -> Option<&str> {
        let (_, opcode) = self.opcodes.iter().find(|(name, _)| name == instruction)?;
        Some(opcode)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_give_opcodes_with_open_bits() {
        let device = Device::from_options("name=rx, runbist=01x/2").unwrap();
        assert_eq!(device.name, "rx");
        assert_eq!(device.instruction_bits, 3);
        assert_eq!(device.register_bits(RUNBIST), Some(2));
        let named = |binary| device.instruction(&Bits::from_binary(binary));
        assert_eq!(named("010").as_deref(), Some(RUNBIST));
        assert_eq!(named("011").as_deref(), Some(RUNBIST));
        assert_eq!(named("111").as_deref(), Some("BYPASS"));
        assert_eq!(named("110"), None);
    }

    #[test]
    fn bad_options_are_refused() {
        for text in [
            "",
            "name=rx",
            "ir=x",
            "ir=4,extest=000",
            "extest=02",
            "extest=00/0",
        ] {
            assert!(Device::from_options(text).is_err(), "{text}");
        }
    }
}
