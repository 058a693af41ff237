//! A report as one page that needs no network. Every user's text goes through `maud`, which escapes
//! it.

mod axis;
mod channels;
mod chart;
mod disparity;
mod extras;
mod eye;
mod faults;
mod histograms;
mod index;
mod jitter;
mod kept_words;
mod layout;
mod page;
mod pictures;
mod places;
mod quality;
mod timeline;
mod waveform;
mod words;

pub use extras::{Closeup, PageExtras, ShownFrame, Trace};
pub use index::Index;
pub use kept_words::KeptWords;
pub use page::page;
pub use places::places as places_on_page;
