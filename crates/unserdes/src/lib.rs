//! Decodes, encodes and checks LVDS serial links.
//!
//! [`Capture`] opens a file in any format that the `unserdes` command reads, and analyzes or decodes it.
//! [`Encoder`] and [`Decoder`] work on lines in memory. All of them work in blocks, so memory stays flat.
//!
//! ```
//! use unserdes::{Decoder, Encoder, Link};
//!
//! let link = Link::named("ds90cr485")?.with("balance", "on")?;
//! let sent: Vec<u64> = (0..1000).map(|count| count * 0x9e37_79b9).collect();
//!
//! let (mut encoder, mut line) = (Encoder::new(&link)?, Vec::new());
//! encoder.encode(&sent, &mut line)?;
//! encoder.finish(&mut line);
//!
//! let (mut decoder, mut received) = (Decoder::new(&link, None)?, Vec::new());
//! decoder.decode(&line, &mut received);
//! assert!(decoder.finish(&mut received).passed());
//! assert_eq!(received, sent);
//! # Ok::<(), unserdes::Error>(())
//! ```
//!
//! Every documented name here keeps working in later releases. The `unserdes-*` crates are internal.

mod analysis;
mod api;

#[doc(hidden)]
pub mod cli;
mod collector;
mod detect;
mod diagnose;
mod error;

mod pipeline;
mod plan;
mod quantity;
mod request;
mod sides;
mod signal;
mod sink;
mod trial;
mod wiring;

pub use api::{Capture, Decoder, Encoder, Error, Event, Link, Options, Report, Words};
