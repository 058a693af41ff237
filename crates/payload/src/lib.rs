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
mod picture_check;
mod prbs;
mod video;
mod wiring;

pub use expect::Expect;
pub use inspector::{Inspector, PayloadReport};
pub use pattern::PatternReport;
pub use picture_check::{
    FieldBits, PictureEvidence, PictureFault, Wires, check_picture, find_lost_timing,
    is_six_bits_in_eight,
};
pub use prbs::Polynomial;
pub use video::{
    Difference, Figure, FrameLabel, IrregularLine, Picture, SampledLine, Sync, VideoReport,
    VideoWatcher, picture_words,
};
pub use wiring::{LaneFix, Survey, Untold, survey};
