//! Files and pipes to blocks of samples or words, and back. Internal to `unserdes`: nothing here is
//! a stable API.
//!
//! Reading a capture takes four steps:
//!
//! 1. An [`Input`] is a file, pipe or piece of memory, with any compression taken off.
//! 2. [`Capture::open`] detects its [`Format`] and reads its header. Each reader in `read` gives
//!    parts, which hold either evenly spaced samples (`store`) or a list of changes (`changes`).
//! 3. [`Capture::select`] picks lanes and gives a [`Reading`], which yields [`Block`]s of even
//!    samples whichever kind of part they come from.
//! 4. The reading's [`Slicer`] turns each block into a plane of bits for each lane.

mod axis;
mod block;
mod capture;
mod changes;
mod column;
mod detect;
mod error;
mod foreign;
mod format;
mod in_order;
mod input;
mod join;
mod kept;
mod lane;
mod layout;
mod levels;
mod look;
mod mapped;
mod mapping;
mod medium;
mod names;
mod output;
mod packing;
mod part;
mod pins;
mod pipe;
mod places;
mod pool;
mod read;
mod read_ahead;
mod reading;
mod refine;
mod select;
mod slicer;
mod small_text;
mod stop;
mod store;
mod survey;
#[cfg(test)]
mod testing;
mod text;
mod threshold;
mod transpose;
mod word_layout;
mod write;

pub use axis::TimeAxis;
pub use block::{Block, Break, Emit, Ending};
pub use capture::{Capture, Stated};
pub use column::Column;
pub use error::{FileError, FileErrorKind};
pub use format::Format;
pub use in_order::map_in_order;
pub use input::{Input, Pass};
pub use lane::{Lane, Signal};
pub use layout::{Layout, Number};
pub use look::Look;
pub use mapped::MappedSamples;
pub use mapping::enable_mapping;
pub use medium::SharedBytes;
pub use names::{find_signal, find_signals, signal_name};
pub use output::{Output, Place, exit_leaving_no_part};
pub use part::{Channel, ChannelKind, Obstacle};
pub use pins::{Moment, PinReader};
pub use places::Places;
pub use read::csv::stated::StatedRadix;
pub use read::words::WordSource;
pub use read_ahead::read_ahead;
pub use reading::Reading;
pub use select::ReadOptions;
pub use slicer::Slicer;
pub use small_text::read_text;
pub use stop::Stop;
pub use survey::{Activity, Survey};
pub use text::as_utf8;
pub use threshold::Threshold;
pub use word_layout::WordLayout;
pub use write::line::LineWriter;
pub use write::pcapng::DISSECTOR;
pub use write::samples::SampleWriter;
pub use write::track::Track;
pub use write::vcd::VcdChanges;
pub use write::words::WordWriter;
pub use write::{FaultOnWord, Field, WordFlag, Words};
