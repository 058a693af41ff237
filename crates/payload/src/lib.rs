//! What the words of a link carry: test patterns, 8b/10b and pictures. Internal to `unserdes`:
//! nothing here is a stable API.

mod channel;
mod check;
mod counter;
mod eight_ten;
mod expect;
mod inspector;
mod marks;
mod pattern;
mod prbs;
mod video;
mod wiring;

pub use expect::Expect;
pub use inspector::{Inspector, PayloadReport};
pub use pattern::PatternReport;
pub use prbs::Polynomial;
pub use video::{IrregularLine, Picture, Sync, VideoReport, VideoWatcher, picture_words};
pub use wiring::{LaneFix, Survey, Untold, survey};
