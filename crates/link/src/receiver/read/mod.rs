//! Reading a run of frames: their words, and every check on them. A check on each frame goes here.

mod balance;
mod damaged;
mod reader;
mod runs;
mod samples;
mod sequence;
mod symbols;
mod sync;
mod words;

pub use balance::{count_breaches, count_unused};
pub(crate) use reader::{Reader, ReaderState};
