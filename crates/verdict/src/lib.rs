//! Deciding: adds up a capture's findings, applies the checks that need all of them, and gives the
//! verdict. Wording is left to `unserdes-report`. Internal to `unserdes`: nothing here is a stable
//! API.

mod accounts;
mod allowed;
mod checks;
mod clusters;
mod event_filter;
mod rates;
mod tally;
mod totals;

pub use allowed::Allowed;
pub use checks::{add_signal, add_violation, check_refclk};
pub use tally::{RunInfo, Tally};
