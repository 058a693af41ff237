//! What the writers of samples share.

use crate::{Column, FileError};

/// A channel to write.
#[derive(Clone, Debug)]
pub struct Track {
    /// Its name, where the format has names.
    pub name: String,
    /// Whether its columns are volts.
    pub analog: bool,
}

pub(super) trait SampleFormat: Send {
    fn put(&mut self, columns: &[Column]) -> Result<(), FileError>;
    fn finish(self: Box<Self>) -> Result<(), FileError>;
}
