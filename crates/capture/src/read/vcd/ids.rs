//! The identifiers by which changes name their variables.

use std::collections::HashMap;

const UNDECLARED: u32 = u32::MAX;

/// The stream of each identifier.
pub(super) struct Ids {
    /// Those of one or two bytes, by their value. Nearly all are, and this spares hashing them.
    short: Vec<u32>,
    long: HashMap<Vec<u8>, u32>,
    count: u32,
}

impl Default for Ids {
    fn default() -> Ids {
        Ids {
            short: vec![UNDECLARED; 1 << 16],
            long: HashMap::new(),
            count: 0,
        }
    }
}

impl Ids {
    #[inline(always)]
    pub fn find(&self, id: &[u8]) -> Option<u32> {
        let stream = match *id {
            [first] => self.short[usize::from(first)],
            [first, second] => self.short[usize::from(u16::from_le_bytes([first, second]))],
            _ => *self.long.get(id)?,
        };
        (stream != UNDECLARED).then_some(stream)
    }

    /// Its stream, which is a new one unless it has been declared before.
    pub fn add(&mut self, id: &[u8]) -> u32 {
        if let Some(stream) = self.find(id) {
            return stream;
        }
        let stream = self.count;
        self.count += 1;
        if matches!(id.len(), 1 | 2) {
            self.short[unserdes_simd::little_endian(id) as usize] = stream;
        } else {
            self.long.insert(id.to_vec(), stream);
        }
        stream
    }
}
