//! Signal quality: feeding the meter, and putting its figures in the capture's own terms.

mod judge;
mod meter_setup;
mod probe;

pub(crate) use judge::judge_signal;
pub(crate) use probe::{Measurement, SignalProbe};
