//! What has been read of a pipe, so that it can be read again.
//!
//! The start is kept in memory. A link may begin after a long wait, so what looks take beyond that
//! goes to a temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

const MOST_IN_MEMORY: usize = 24 << 20;
/// An early look at a pipe ends here, so that one with no link in it cannot fill the disk.
const MOST_KEPT: u64 = 1 << 30;

#[derive(Debug, Default)]
pub(crate) struct Kept {
    memory: Vec<u8>,
    overflow: Option<File>,
    length: u64,
}

impl Kept {
    /// `None` if nothing is kept from byte `at` on.
    pub fn read(&mut self, at: u64, buffer: &mut [u8]) -> Option<io::Result<usize>> {
        if at >= self.length {
            return None;
        }
        let Some(in_file) = at.checked_sub(self.memory.len() as u64) else {
            return Some((&self.memory[at as usize..]).read(buffer));
        };
        let file = self.overflow.as_mut()?;
        Some(
            file.seek(SeekFrom::Start(in_file))
                .and_then(|_| file.read(buffer)),
        )
    }

    /// False if no more can be kept.
    pub fn make_room(&mut self) -> bool {
        if self.memory.len() < MOST_IN_MEMORY {
            return true;
        }
        if self.overflow.is_none() {
            self.overflow = tempfile::tempfile().ok();
        }
        self.overflow.is_some() && self.length < MOST_KEPT
    }

    pub fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        match &mut self.overflow {
            None => self.memory.extend(bytes),
            Some(file) => {
                file.seek(SeekFrom::End(0))?;
                file.write_all(bytes)?;
            }
        }
        self.length += bytes.len() as u64;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_come_back_from_memory_and_from_the_file() {
        let mut kept = Kept::default();
        for value in 0..4 {
            assert!(kept.make_room());
            kept.push(&vec![value; MOST_IN_MEMORY / 2]).unwrap();
        }
        assert_eq!(kept.memory.len(), MOST_IN_MEMORY);
        let mut byte = [9];
        for value in [3, 0, 2, 1] {
            let at = value * MOST_IN_MEMORY as u64 / 2;
            assert_eq!(kept.read(at, &mut byte).unwrap().unwrap(), 1);
            assert_eq!(byte, [value as u8]);
        }
        assert!(kept.read(2 * MOST_IN_MEMORY as u64, &mut byte).is_none());
    }
}
