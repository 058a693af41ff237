//! Bytes that can be read in any order, by several threads: a regular file, or memory.

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::sync::Arc;

/// Memory that its owner shares with us for as long as the capture is open.
#[derive(Clone)]
pub struct SharedBytes(Arc<dyn AsRef<[u8]> + Send + Sync>);

impl SharedBytes {
    /// Takes the bytes without copying them.
    pub fn new(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> SharedBytes {
        SharedBytes(Arc::new(bytes))
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        (*self.0).as_ref()
    }
}

impl fmt::Debug for SharedBytes {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} bytes", self.bytes().len())
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Medium {
    File(Arc<File>),
    Memory(SharedBytes),
}

impl Medium {
    /// How long it is now, which for a file may not be how long it was.
    pub fn length(&self) -> io::Result<u64> {
        match self {
            Medium::File(file) => Ok(file.metadata()?.len()),
            Medium::Memory(memory) => Ok(memory.bytes().len() as u64),
        }
    }

    fn read_at(&self, buffer: &mut [u8], at: u64) -> io::Result<usize> {
        match self {
            #[cfg(unix)]
            Medium::File(file) => std::os::unix::fs::FileExt::read_at(&**file, buffer, at),
            #[cfg(windows)]
            Medium::File(file) => std::os::windows::fs::FileExt::seek_read(&**file, buffer, at),
            Medium::Memory(memory) => {
                let at = usize::try_from(at).unwrap_or(usize::MAX);
                memory.bytes().get(at..).unwrap_or_default().read(buffer)
            }
        }
    }
}

/// A place in a medium that other readers share.
#[derive(Clone, Debug)]
pub(crate) struct FileAt {
    medium: Medium,
    at: u64,
}

impl FileAt {
    pub fn new(medium: &Medium, at: u64) -> FileAt {
        FileAt {
            medium: medium.clone(),
            at,
        }
    }
}

impl Read for FileAt {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.medium.read_at(buffer, self.at)?;
        self.at += count as u64;
        Ok(count)
    }
}

impl Seek for FileAt {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        let at = match to {
            io::SeekFrom::Start(at) => Some(at),
            io::SeekFrom::Current(by) => self.at.checked_add_signed(by),
            io::SeekFrom::End(by) => self.medium.length()?.checked_add_signed(by),
        };
        self.at = at.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.at)
    }
}
