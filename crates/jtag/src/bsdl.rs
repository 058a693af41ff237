//! The few attributes of a BSDL file that say how to read a device's scans.

use std::collections::BTreeMap;

use crate::Device;

/// Each attribute's line and value, with its strings joined, in capitals.
fn attributes(text: &str) -> (Option<String>, BTreeMap<String, (usize, String)>) {
    let code: Vec<&str> = text
        .split(if text.contains('\n') { '\n' } else { '\r' })
        .map(|line| line.split("--").next().unwrap_or_default())
        .collect();
    let (code, mut line) = (code.join("\n").to_uppercase(), 1);
    let (mut entity, mut found) = (None, BTreeMap::new());
    for statement in code.split(';') {
        let spaced = statement.replace(':', " : ");
        let words: Vec<&str> = spaced.split_whitespace().collect();
        let own_line = line
            + statement[..statement.len() - statement.trim_start().len()]
                .matches('\n')
                .count();
        line += statement.matches('\n').count();
        entity = entity.or_else(|| {
            words
                .windows(3)
                .find(|three| three[0] == "ENTITY" && three[2] == "IS")
                .map(|three| three[1].to_owned())
        });
        if let Some(["ATTRIBUTE", name, "OF", _, ":", "ENTITY", "IS", value @ ..]) = words
            .iter()
            .position(|&word| word == "ATTRIBUTE")
            .map(|at| &words[at..])
        {
            let value = value.join(" ");
            let joined = if value.contains('"') {
                value.split('"').skip(1).step_by(2).collect()
            } else {
                value
            };
            found.insert((*name).to_owned(), (own_line, joined));
        }
    }
    (entity, found)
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
        let (entity, attributes) = attributes(text);
        let value = |name: &str| attributes.get(name).map(|found| found.1.as_str());
        let required = |name: &str| {
            attributes
                .get(name)
                .ok_or_else(|| format!("it has no {name}, so it is not a whole BSDL file"))
        };
        let ((length_line, length), (line, opcodes)) = (
            required("INSTRUCTION_LENGTH")?,
            required("INSTRUCTION_OPCODE")?,
        );
        let boundary = value("BOUNDARY_LENGTH").and_then(|length| length.parse().ok());
        let mut registers: BTreeMap<String, usize> = ["EXTEST", "SAMPLE", "PRELOAD", "INTEST"]
            .iter()
            .filter_map(|&name| Some((name.to_owned(), boundary?)))
            .collect();
        for (register, instruction) in lists(value("REGISTER_ACCESS").unwrap_or_default()) {
            let length = match register.split_once('[') {
                Some((_, length)) => length.trim_end_matches(']').trim().parse().ok(),
                None => [
                    ("BOUNDARY", boundary),
                    ("BYPASS", Some(1)),
                    ("DEVICE_ID", Some(32)),
                ]
                .into_iter()
                .find(|known| known.0 == register)
                .and_then(|known| known.1),
            };
            registers.extend(instruction.split(' ').next().map(str::to_owned).zip(length));
        }
        let expected = value("RUNBIST_EXECUTION").and_then(|text| text.split_once("EXPECT_DATA"));
        let device = Device {
            name: entity.unwrap_or_default(),
            instruction_bits: length
                .parse()
                .map_err(|_| format!("line {length_line}: INSTRUCTION_LENGTH is not a number"))?,
            opcodes: lists(opcodes)
                .map(|(name, opcode)| (name.to_owned(), opcode.to_owned()))
                .collect(),
            registers,
            bist_expected: expected
                .map(|(_, bits)| bits.chars().filter(|bit| "01X".contains(*bit)).collect()),
        };
        device
            .checked()
            .map_err(|problem| format!("line {line}: {problem}"))
    }
}
