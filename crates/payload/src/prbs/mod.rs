//! Pseudo-random bit sequences.

mod checker;
mod rule;
mod words;

pub use rule::Polynomial;
pub(crate) use words::{PrbsCheck, WordOrder};
