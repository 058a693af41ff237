//! IEEE 1149.1: states, scans, chains of devices, and the SCAN921025/921226's RUNBIST. Internal to
//! `unserdes`: nothing here is a stable API.

mod bist;
mod bsdl;
mod chain;
mod device;
mod script;
mod tap;
mod tck;

pub use bist::{BistRun, BistWatcher, test_time};
pub use chain::{Chain, Share};
pub use device::Device;
pub use script::{Script, runbist};
pub use tap::{Bits, Scan, State, Tap};
pub use tck::{MOST_TCK_HZ, TckWatcher};
