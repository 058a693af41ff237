//! A plan, to findings: one driver, fed from a stream of blocks or from several threads.

mod driver;
mod job;
mod parallel;
mod piece;
mod source;

pub(crate) use driver::{Consumer, Driver, Ended};
pub(crate) use source::{Tap, decode_all};
