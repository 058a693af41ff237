//! Decodes, encodes and checks LVDS serial links.
//!
//! [`Capture`] opens a file, or bytes in memory, in any format that the `unserdes` command reads,
//! and analyzes or decodes it. [`Encoder`] and [`Decoder`] work on a raw line that comes in pieces.
//! All of them work in blocks, so memory stays flat.
//!
//! ```
//! use unserdes::{Capture, Encoder, Link, Options, Values};
//!
//! let sent: Vec<u64> = (0..1000).map(|count| count * 0x9e37 % 0x1_0000).collect();
//! let mut encoder = Encoder::new(&Link::named("ds92lv16")?)?;
//! let mut line = Vec::new();
//! encoder.encode(&sent, &mut line)?;
//! encoder.finish(&mut line);
//!
//! // With no options, the link is detected.
//! let capture = Capture::from_bytes("line.bits", line, &Options::default())?;
//! assert_eq!(capture.link().map(Link::name), Some("ds92lv16"));
//!
//! let mut blocks = capture.blocks();
//! let mut received: Vec<u16> = Vec::new();
//! for block in &mut blocks {
//!     if let Values::U16(words) = block?.values() {
//!         received.extend(words);
//!     }
//! }
//! assert!(blocks.finish()?.passed());
//! assert!(received.into_iter().map(u64::from).eq(sent));
//! # Ok::<(), unserdes::Error>(())
//! ```
//!
//! Every documented name here keeps working in later releases. The `unserdes-*` crates are
//! internal. The default feature `cli` builds the command; a library user can turn it off.

// Each group imports only from those above it.

// What the user gives and gets.
mod block;
mod error;
mod link;
mod options;
mod progress;
mod report;

// The stages, in order.
mod plan;

mod run;
mod template;

mod observe;

mod detection;
mod diagnose;

mod analysis;

// The ways in.
mod blocks;
mod capture;
mod codec;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod internal;

/// The manual's example is compiled as a test.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/library.md")]
struct Manual;

pub use block::{Block, Values};
pub use blocks::Blocks;
pub use capture::{Capture, Words, enable_mapping};
pub use codec::{Decoder, Encoder};
pub use error::{Error, ErrorKind};
pub use link::Link;
pub use options::{Options, Position};
pub use progress::Progress;
pub use report::{
    Detection, Diagnosis, Event, Histogram, Jitter, LaneFigures, Prbs, Report, Video,
};
