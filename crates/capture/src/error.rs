//! What goes wrong with a file.

use std::io;

/// A file that cannot be read or written: which, why, and where there is one, the way out.
#[derive(Debug, thiserror::Error)]
#[error("{file}: {problem}")]
pub struct FileError {
    file: String,
    problem: String,
    kind: FileErrorKind,
}

/// Where the trouble lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileErrorKind {
    /// In what the file holds.
    Content,
    /// In opening, reading or writing it.
    Io,
    /// The reader of our output has gone, which is no failure.
    ClosedPipe,
}

impl FileError {
    /// A problem with what the file of this name holds.
    pub fn new(file: &str, problem: impl Into<String>) -> FileError {
        FileError {
            file: file.to_owned(),
            problem: problem.into(),
            kind: FileErrorKind::Content,
        }
    }

    /// A failure to `act`, such as "read" or "write".
    pub fn io(file: &str, act: &str, error: &io::Error) -> FileError {
        let kind = match error.kind() {
            io::ErrorKind::BrokenPipe => FileErrorKind::ClosedPipe,
            io::ErrorKind::InvalidData => FileErrorKind::Content,
            _ => FileErrorKind::Io,
        };
        FileError {
            kind,
            ..FileError::new(file, format!("cannot {act} it: {error}"))
        }
    }

    /// The file became shorter while it was read.
    pub(crate) fn shrank(file: &str) -> FileError {
        FileError {
            kind: FileErrorKind::Io,
            ..FileError::new(file, SHRANK)
        }
    }

    /// Where the trouble lies.
    pub fn kind(&self) -> FileErrorKind {
        self.kind
    }
}

pub(crate) const SHRANK: &str =
    "it shrank while it was being read; wait until it is saved, or read a copy";
