//! Links whose lanes, or groups of lanes, each recover their own clock and lock by themselves.
//!
//! Each [`group`] is an ordinary serial link, whose words wait in a queue. The [`joiner`] lines the
//! queues up by when their words came, and shows them to the link's [`protocol`]. That may line them
//! up better by what they hold, and makes rows of them. There are rows only while every group has
//! words; the stretches between are one [`outage`] each, however many groups lost lock.
//!
//! Samples reach the groups in quanta that end at fixed places in the capture. So every decision
//! here sees the same queues, however the capture was cut into blocks.

mod decoder;
mod group;
mod jesd;
mod joiner;
mod outage;
mod protocol;
mod step_watch;
mod symbols;
mod tmds;
mod wide;
mod window;

pub(crate) use decoder::{Bond, BondState};
