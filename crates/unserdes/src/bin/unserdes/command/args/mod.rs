//! The command line's options. The doc comments here are its help.

mod analyze;
mod cli;
mod data;
mod jtag;
mod machine;
mod reading;
mod simulate;

pub(super) use analyze::Analyze;
pub(super) use cli::{Cli, Command, Info, Merge, Schema};
pub(super) use data::{Conversion, Decode, Destination, Encode, Transcode};
pub(super) use jtag::{ChainOptions, Jtag};
pub(super) use machine::Machine;
pub(super) use simulate::Simulate;
