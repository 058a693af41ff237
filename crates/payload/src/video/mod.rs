//! Pictures: their timing, their pixels, and the words that send one.

mod counts;
mod picture;
mod reserved;
mod rows;
mod send;
mod timing;
mod watcher;
mod wires;

pub use picture::Picture;
pub(crate) use rows::RowPictures;
pub use send::picture_words;
pub use timing::{IrregularLine, Sync, VideoReport};
pub use watcher::VideoWatcher;
