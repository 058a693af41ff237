//! The test patterns that converters send, each channel in a column of its own.

mod checker;
mod column;
mod gapped;
mod pattern;

pub(crate) use checker::ChannelChecker;
pub(crate) use gapped::GappedCheck;
pub(crate) use pattern::{ChannelPattern, LEAST_WORDS, signed};
