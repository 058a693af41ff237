//! Changes at any time, as a simulation makes them.

use super::syntax::{BIT, Variable, header, id, push_time};
use crate::{FileError, Output};

/// Wires that change at any picosecond, and may be undriven.
pub struct VcdChanges {
    output: Output,
    now: Option<u64>,
    text: Vec<u8>,
}

impl VcdChanges {
    /// A wire for each name.
    pub fn new(output: Output, names: impl Iterator<Item = String>) -> VcdChanges {
        VcdChanges {
            output,
            now: None,
            text: header(
                "simulated",
                "1 ps",
                names.map(|name| Variable::new(name, BIT)),
            ),
        }
    }

    /// Changes must come in order of time. `None` is undriven.
    pub fn put(
        &mut self,
        picosecond: u64,
        wire: usize,
        level: Option<bool>,
    ) -> Result<(), FileError> {
        if self.now.replace(picosecond) != Some(picosecond) {
            push_time(&mut self.text, picosecond);
        }
        self.text
            .push(level.map_or(b'z', |level| b'0' + u8::from(level)));
        self.text.extend(id(wire).bytes().chain([b'\n']));
        self.output.put_if_full(&mut self.text)
    }

    /// Completes the output, which lasts until `picosecond`.
    pub fn finish(mut self, picosecond: u64) -> Result<(), FileError> {
        if self.now < Some(picosecond) {
            push_time(&mut self.text, picosecond);
        }
        self.output.put_all(&mut self.text)?;
        self.output.finish()
    }
}
