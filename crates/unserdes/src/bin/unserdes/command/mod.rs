//! The commands. Those that read a link's capture are clients of the library: they turn flags into
//! its `Options`, and show or write what it gives.

mod analyze;
mod args;
mod claims;
mod console;
mod convert;
mod destination;
mod dispatch;
mod encode;
mod failure;
mod files;
mod hdr_log;
mod info;
mod jtag;
mod links;
mod merge;
mod quantity;
mod reference;
mod simulate;
mod sink;

pub(crate) use dispatch::{INTERRUPTED, run_words};
