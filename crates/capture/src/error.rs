//! What goes wrong with a file.

use std::io;

/// A file that cannot be read or written: which, why, and where there is one, the way out.
#[derive(Debug, thiserror::Error)]
#[error("{file}: {problem}")]
pub struct FileError {
    file: String,
    problem: String,
    closed_pipe: bool,
}

impl FileError {
    /// A problem with the file of this name.
    pub fn new(file: &str, problem: impl Into<String>) -> FileError {
        FileError {
            file: file.to_owned(),
            problem: problem.into(),
            closed_pipe: false,
        }
    }

    /// A failure to `act`, such as "read" or "write".
    pub fn io(file: &str, act: &str, error: &io::Error) -> FileError {
        let closed_pipe = error.kind() == io::ErrorKind::BrokenPipe;
        FileError {
            closed_pipe,
            ..FileError::new(file, format!("cannot {act} it: {error}"))
        }
    }

    /// Whether the reader of our output has gone, which is no failure.
    pub fn is_closed_pipe(&self) -> bool {
        self.closed_pipe
    }
}
