//! The few attributes of a BSDL file that say how to read a device's scans.
//!
//! BSDL is a subset of VHDL, given in Annex B of IEEE 1149.1. This is no full parser. It drops the
//! comments, splits the rest at each semicolon, and keeps the statements of the form
//! `attribute NAME of CHIP : entity is VALUE`. Case does not matter, so all is put in capitals.

use std::collections::BTreeMap;

use crate::device::{BYPASS_BITS, Device, ID_BITS};

/// The standard's instructions that select the boundary register.
const BOUNDARY_INSTRUCTIONS: [&str; 4] = ["EXTEST", "SAMPLE", "PRELOAD", "INTEST"];

/// What a file says about its chip.
#[derive(Default)]
struct Entity {
    name: Option<String>,
    attributes: BTreeMap<String, Attribute>,
}

struct Attribute {
    /// The line on which its statement begins.
    line: usize,
    /// With its strings joined.
    value: String,
}

impl Entity {
    fn parse(text: &str) -> Entity {
        let mut entity = Entity::default();
        let mut line = 1;
        for statement in without_comments(text).to_uppercase().split(';') {
            let blank_start = &statement[..statement.len() - statement.trim_start().len()];
            entity.add_statement(statement, line + blank_start.matches('\n').count());
            line += statement.matches('\n').count();
        }
        entity
    }

    fn add_statement(&mut self, statement: &str, line: usize) {
        let spaced = statement.replace(':', " : ").replacen('"', " \"", 1);
        let words: Vec<&str> = spaced.split_whitespace().collect();
        if self.name.is_none() {
            self.name = words.windows(3).find_map(|three| match three {
                ["ENTITY", name, "IS"] => Some((*name).to_owned()),
                _ => None,
            });
        }
        if let Some(start) = words.iter().position(|&word| word == "ATTRIBUTE")
            && let [_, name, "OF", _, ":", "ENTITY", "IS", value @ ..] = &words[start..]
        {
            let value = join_strings(value.join(" "));
            self.attributes
                .insert((*name).to_owned(), Attribute { line, value });
        }
    }

    fn value(&self, name: &str) -> Option<&str> {
        Some(&self.attributes.get(name)?.value)
    }

    fn required(&self, name: &str) -> Result<&Attribute, String> {
        self.attributes
            .get(name)
            .ok_or_else(|| format!("it has no {name}, so it is not a whole BSDL file"))
    }

    /// The length of each instruction's data register, where the file gives it.
    fn registers(&self) -> BTreeMap<String, usize> {
        let boundary = self
            .value("BOUNDARY_LENGTH")
            .and_then(|length| length.parse().ok());
        let mut registers = BTreeMap::new();
        if let Some(length) = boundary {
            registers.extend(BOUNDARY_INSTRUCTIONS.map(|name| (name.to_owned(), length)));
        }
        for (register, item) in lists(self.value("REGISTER_ACCESS").unwrap_or_default()) {
            let length = match register {
                "BOUNDARY" => boundary,
                "BYPASS" => Some(BYPASS_BITS),
                "DEVICE_ID" => Some(ID_BITS),
                _ => declared_length(register),
            };
            // The instruction may be followed by `CAPTURES` and a pattern.
            let instruction = item.split(' ').next().unwrap_or_default();
            if let Some(length) = length {
                registers.insert(instruction.to_owned(), length);
            }
        }
        registers
    }

    /// What the RUNBIST register holds after a test that passed.
    fn bist_expected(&self) -> Option<String> {
        let (_, bits) = self.value("RUNBIST_EXECUTION")?.split_once("EXPECT_DATA")?;
        Some(bits.chars().filter(|bit| "01X".contains(*bit)).collect())
    }
}

/// The text with each line cut at `--`. Lines may also end in a carriage return alone.
fn without_comments(text: &str) -> String {
    let lines: Vec<&str> = text
        .split(if text.contains('\n') { '\n' } else { '\r' })
        .map(|line| line.split("--").next().unwrap_or_default())
        .collect();
    lines.join("\n")
}

/// `AB` for `"A" & "B"`. A value with no strings stays as it is.
fn join_strings(value: String) -> String {
    if value.contains('"') {
        value.split('"').skip(1).step_by(2).collect()
    } else {
        value
    }
}

/// The 2 of `NAME[2]`.
fn declared_length(register: &str) -> Option<usize> {
    let (_, length) = register.split_once('[')?;
    length.trim_end_matches(']').trim().parse().ok()
}

/// Each name in `A (x, y), B (z)` with each of its items.
fn lists(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let entries = text
        .split(')')
        .filter_map(|entry| entry.trim_start_matches([',', ' ']).split_once('('));
    entries.flat_map(|(name, items)| items.split(',').map(move |item| (name.trim(), item.trim())))
}

impl Device {
    /// Reads a BSDL file's text. The error gives the line where there is one.
    pub fn from_bsdl(text: &str) -> Result<Device, String> {
        let entity = Entity::parse(text);
        let length = entity.required("INSTRUCTION_LENGTH")?;
        let opcodes = entity.required("INSTRUCTION_OPCODE")?;
        let not_a_number = |_| format!("line {}: INSTRUCTION_LENGTH is not a number", length.line);
        let device = Device {
            name: entity.name.clone().unwrap_or_default(),
            instruction_bits: length.value.parse().map_err(not_a_number)?,
            opcodes: lists(&opcodes.value)
                .map(|(name, opcode)| (name.to_owned(), opcode.to_owned()))
                .collect(),
            registers: entity.registers(),
            bist_expected: entity.bist_expected(),
        };
        device
            .checked()
            .map_err(|problem| format!("line {}: {problem}", opcodes.line))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CHIP: &str = r#"entity Chip is -- a comment; with a semicolon
        generic (PHYSICAL_PIN_MAP : string := "BGA");
        attribute INSTRUCTION_LENGTH of Chip : entity is 3;
        attribute INSTRUCTION_OPCODE of Chip: entity is
            "BYPASS (111), EXTEST (000, 001)," & -- two opcodes
            "RUNBIST (01x)";
        attribute BOUNDARY_LENGTH of Chip : entity is 18;
        attribute REGISTER_ACCESS of Chip : entity is "RESULT[2] (RUNBIST CAPTURES 00)";
        attribute RUNBIST_EXECUTION of Chip : entity is "Wait_Duration (1e-3), Expect_Data 10";
        end Chip;"#;

    #[test]
    fn a_string_needs_no_space_before_it() {
        let device = Device::from_bsdl(&CHIP.replace("is\n            \"", "is\"")).unwrap();
        assert_eq!(device.opcodes.len(), 4);
    }

    #[test]
    fn a_file_gives_opcodes_registers_and_the_expected_result() {
        let device = Device::from_bsdl(CHIP).unwrap();
        assert_eq!(device.name, "CHIP");
        assert_eq!(device.opcodes.len(), 4);
        assert_eq!(device.opcode("RUNBIST"), Some("01X"));
        assert_eq!(device.register_bits("RUNBIST"), Some(2));
        assert_eq!(device.register_bits("EXTEST"), Some(18));
        assert_eq!(device.bist_expected.as_deref(), Some("10"));
        assert_eq!(Device::from_bsdl(&CHIP.replace('\n', "\r")), Ok(device));
    }

    #[test]
    fn an_error_gives_its_line() {
        let error = |from, to| Device::from_bsdl(&CHIP.replace(from, to)).unwrap_err();
        assert!(error("is 3", "is three").starts_with("line 3: INSTRUCTION_LENGTH"));
        assert!(error("01x", "01").starts_with("line 4: the opcode of RUNBIST"));
    }
}
