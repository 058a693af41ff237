//! Why a command could not run.

use unserdes_capture::{FileError, FileErrorKind};
use unserdes_link::LinkError;

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error(transparent)]
    Library(#[from] unserdes::Error),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Link(#[from] LinkError),
    /// Options that do not go together.
    #[error("{0}")]
    Usage(String),
}

impl Failure {
    pub fn usage(problem: impl Into<String>) -> Failure {
        Failure::Usage(problem.into())
    }

    /// Whether the reader of the output has gone, which ends the run quietly.
    pub fn is_closed_pipe(&self) -> bool {
        matches!(self, Failure::File(error) if error.kind() == FileErrorKind::ClosedPipe)
    }
}

pub(super) type Result<T, E = Failure> = std::result::Result<T, E>;
