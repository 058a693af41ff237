//! Pictures: their timing, their pixels, and the words that send one.

mod counts;
mod frame;
mod meters;
mod picture;
mod polarity;
mod reserved;
mod rows;
mod sampler;
mod send;
mod timing;
mod watcher;
mod wires;

pub use frame::FrameLabel;
pub use picture::Picture;
pub(crate) use picture::Steps;
pub(crate) use rows::RowPictures;
pub use sampler::SampledLine;
pub use send::picture_words;
pub use timing::{Difference, Figure, IrregularLine, Sync, VideoReport};
pub use watcher::VideoWatcher;
pub(crate) use wires::Pixel;
