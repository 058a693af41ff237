//! NumPy `.npy`. Its header holds the length, so it is completed last.

use std::fs::File;
use std::io::{self, Seek, Write};

use crate::{FileError, Output};

const HEADER_BYTES: usize = 128;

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
        let spool = output
            .file()
            .is_none()
            .then(tempfile::tempfile)
            .transpose()
            .map_err(|error| output.unwritable(&error))?;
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
            b"\x93NUMPY\x01\x00",
            &(HEADER_BYTES as u16 - 10).to_le_bytes()[..],
            format!("{text:<117}\n").as_bytes(),
        ]
        .concat();
        self.with_file(|file| {
            file.rewind()
                .and_then(|()| file.write_all(&header))
                .and_then(|()| file.rewind())
        })?;
        if let Some(spool) = &mut self.spool {
            io::copy(spool, &mut self.output).map_err(|error| self.output.unwritable(&error))?;
        }
        self.output.finish()
    }
}
