//! A report as one page that needs no network. Every user's text goes through `maud`, which escapes
//! it.

mod axis;
mod chart;
mod disparity;
mod extras;
mod eye;
mod faults;
mod histograms;
mod index;
mod jitter;
mod layout;
mod page;
mod pictures;
mod quality;
mod timeline;
mod waveform;

pub use extras::{Closeup, PageExtras, Trace};
pub use index::Index;
pub use page::page;
