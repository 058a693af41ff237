//! Which way of reading a converter's lanes makes sense of them.
//!
//! A *reading* is an order of bits, a way to share words between lanes, and for each lane a place, a
//! slip and a polarity. Its *cost* is about the bits that it takes to describe a sample, given those
//! before it: none for a test pattern, a few for a smooth signal, and all of them for noise. Any
//! mistake makes the words rougher, so the right reading costs least.
//!
//! 1. [`cost`] judges one channel's words, with [`abrupt`] for signals that jump.
//! 2. [`channel`] tries every slip and polarity of a channel's lanes on a few words, and the best of
//!    those on all.
//! 3. [`search`] pairs the lanes, and picks among each channel's best. Each change from the reading
//!    that it was given has a small price, so only the data moves it. Whatever else costs as little
//!    is reported as something that the data cannot tell.

mod abrupt;
mod channel;
mod choice;
mod cost;
#[cfg(test)]
mod healthy;
mod pairing;
mod search;
mod survey;

pub use search::survey;
pub use survey::{LaneFix, Survey, Untold};
