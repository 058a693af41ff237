//! Finding and keeping the alignment of an image sensor's words.
//!
//! Pixels say nothing of where words begin, so only a sync word can show that an alignment has
//! held. Frames are therefore granted a *stretch* at a time, each of which ends with such a word,
//! and a slip costs the line that it fell in and gives no wrong word. There are two schemes:
//! [`codes`] on every lane, and a [`sync_lane`].

mod codes;
mod follow;
mod scan;
mod search;
mod sync_lane;

pub(super) use codes::LineState;
pub(super) use follow::{grant, read};
pub(super) use search::SensorSearch;
