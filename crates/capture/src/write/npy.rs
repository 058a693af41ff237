//! NumPy `.npy`. Its header holds the length, so it is completed last.

use std::fs::File;
use std::io::{self, Seek, Write};

use crate::{FileError, Output};

/// Room for any shape, and a multiple of 64 as NumPy likes.
const HEADER_BYTES: usize = 128;
const MAGIC_AND_VERSION: &[u8] = b"\x93NUMPY\x01\x00";
/// What is left for the text after those and its own length.
const TEXT_BYTES: usize = HEADER_BYTES - MAGIC_AND_VERSION.len() - size_of::<u16>();

pub(super) struct Npy {
    output: Output,
    /// For an output that cannot go back to its header.
    spool: Option<File>,
    kind: char,
    size: usize,
    columns: usize,
    bytes: u64,
}

impl Npy {
    /// Rows of `columns` numbers, of NumPy's `kind`, each of `size` bytes.
    pub fn new(
        mut output: Output,
        kind: char,
        size: usize,
        columns: usize,
    ) -> Result<Npy, FileError> {
        let spool = match output.file() {
            Some(_) => None,
            None => Some(tempfile::tempfile().map_err(|error| output.unwritable(&error))?),
        };
        let mut npy = Npy {
            output,
            spool,
            kind,
            size,
            columns,
            bytes: 0,
        };
        npy.with_file(|file| file.write_all(&[0; HEADER_BYTES]))?;
        Ok(npy)
    }

    fn with_file(
        &mut self,
        work: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> Result<(), FileError> {
        self.spool
            .as_mut()
            .or(self.output.file())
            .map_or(Ok(()), work)
            .map_err(|error| self.output.unwritable(&error))
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<(), FileError> {
        self.bytes += bytes.len() as u64;
        self.with_file(|file| file.write_all(bytes))
    }

    pub fn finish(mut self) -> Result<(), FileError> {
        let rows = self.bytes / (self.size * self.columns) as u64;
        let shape = if self.columns == 1 {
            format!("({rows},)")
        } else {
            format!("({rows}, {})", self.columns)
        };
        let text = format!(
            "{{'descr': '<{}{}', 'fortran_order': False, 'shape': {shape}, }}",
            self.kind, self.size
        );
        let header = [
            MAGIC_AND_VERSION,
            &(TEXT_BYTES as u16).to_le_bytes(),
            format!("{text:<width$}\n", width = TEXT_BYTES - 1).as_bytes(),
        ]
        .concat();
        self.with_file(|file| {
            file.rewind()?;
            file.write_all(&header)?;
            file.rewind()
        })?;
        if let Some(spool) = &mut self.spool {
            io::copy(spool, &mut self.output).map_err(|error| self.output.unwritable(&error))?;
        }
        self.output.finish()
    }
}
