//! Words, samples and changes as VCD.

mod changes;
mod samples;
mod syntax;
mod words;

pub use changes::VcdChanges;
pub(crate) use samples::RATE_NOTE;
pub(super) use samples::VcdSamples;
pub(super) use words::VcdWords;
