//! Why something could not be done.

use unserdes_capture::{Capture, FileError, FileErrorKind};
use unserdes_link::LinkError;

/// Why something could not be done. Its text names the file, the place and the way out.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// Where the trouble lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option or argument is wrong, or cannot take effect on this capture.
    Options,
    /// There is no such link or link option, or a link file has a mistake.
    Link,
    /// A file could not be opened or read, or shrank while it was read.
    Io,
    /// A capture does not hold what its format should.
    Content,
    /// [`Progress::cancel`](crate::Progress::cancel) came before the capture could be opened.
    Cancelled,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Where the trouble lies.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn options(problem: impl Into<String>) -> Error {
        Error {
            kind: ErrorKind::Options,
            message: problem.into(),
        }
    }

    pub(crate) fn cancelled(input: &str) -> Error {
        Error {
            kind: ErrorKind::Cancelled,
            message: format!("{input}: cancelled before it could be opened"),
        }
    }

    /// Options that do not fit this capture.
    pub(crate) fn refusal(capture: &Capture, problem: impl Into<String>) -> Error {
        Error::options(capture.error(problem).to_string())
    }
}

#[doc(hidden)]
impl From<FileError> for Error {
    fn from(error: FileError) -> Error {
        let kind = match error.kind() {
            FileErrorKind::Content => ErrorKind::Content,
            FileErrorKind::Io | FileErrorKind::ClosedPipe => ErrorKind::Io,
        };
        Error {
            kind,
            message: error.to_string(),
        }
    }
}

#[doc(hidden)]
impl From<LinkError> for Error {
    fn from(error: LinkError) -> Error {
        Error {
            kind: ErrorKind::Link,
            message: error.to_string(),
        }
    }
}
