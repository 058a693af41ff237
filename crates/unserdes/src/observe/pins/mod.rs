//! The pins around a link: its parallel input and output, LOCK and SYNC.

mod alignment;
mod alone;
mod bus;
mod lock;
mod observer;
mod timed;

pub(crate) use alignment::settle_alignment;
pub(crate) use alone::pins_alone;
pub(crate) use lock::judge_pins;
pub(crate) use observer::PinObserver;
