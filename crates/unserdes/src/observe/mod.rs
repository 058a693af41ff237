//! Findings to figures. Each observer watches one run, and none knows of another.
//!
//! The tally counts words and events. Those that implement [`Observer`] see the words and each
//! settled event: the payload's checks, the first words, the pins, and the output. The signal probe
//! and the close-ups need samples and not words, so they see the reader's blocks instead.

mod closeups;
mod first_words;
mod observer;
mod observers;
mod output;
mod page_words;
mod payload;
mod pins;
mod self_test;
mod signal;

pub(crate) use closeups::closeups;
pub(crate) use observer::Observer;
pub(crate) use observers::{Figures, Observers};
pub(crate) use output::{Deliver, Output, Wanted};
pub(crate) use pins::{PinObserver, judge_pins, pins_alone, settle_alignment};
pub(crate) use signal::{Measurement, SignalProbe, judge_signal};
