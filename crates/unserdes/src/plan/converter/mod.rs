//! A converter's first words, which show how its lanes are to be read.
//!
//! Its frames show only how many slots a word has. The rest is up to the data, which the search in
//! `unserdes_payload` judges. [`fit`] takes the best reading where the user has named none, and
//! [`check`] sets it against the reading that is about to be used.

mod check;
mod fit;
mod fixes;
mod frames;

pub(super) use check::check;
pub(super) use fit::{Fitted, fit};
pub(super) use frames::LOOK_FRAMES;
