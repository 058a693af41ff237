//! The tests of the whole product, in one program so that it is linked once.

mod bad_input;
mod balance;
mod batch;
mod bench;
mod board;
mod captured;
mod census;
mod chips;
mod clock;
mod codec;
mod command;
mod converters;
mod corpus;
mod corpus_links;
mod detection;
mod exports;
mod formats;
mod groups;
mod harness;
mod instruments;
mod jesd;
mod jtag;
mod late_start;
mod latency;
mod library;
#[cfg(target_os = "linux")]
mod limits;
mod lock;
#[cfg(unix)]
mod manual;
mod miswiring;
mod model;
mod options;
mod other_buses;
mod page;
mod pairs;
mod payload;
mod probe;
mod rows;
mod saved;
mod scope;
mod senders;
mod sensors;
mod sessions;
mod shipping;
mod signal;
mod simulate;
mod streaming;
mod test_bench;
mod threads;
mod tmds;
mod verdict;
mod video;
#[cfg(unix)]
mod writing;
