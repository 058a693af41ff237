//! Why a run could not go on.

use unserdes_capture::FileError;
use unserdes_link::LinkError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Link(#[from] LinkError),
    /// Options that do not go together.
    #[error("{0}")]
    Options(String),
}

impl Error {
    pub fn is_closed_pipe(&self) -> bool {
        matches!(self, Error::File(error) if error.kind() == unserdes_capture::FileErrorKind::ClosedPipe)
    }
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
