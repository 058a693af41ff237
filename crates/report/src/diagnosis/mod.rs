//! Likely causes. They are decided elsewhere, and get their wording here.

mod causes;
mod miswiring;
mod picture;
mod wording;

pub use causes::{Diagnosis, Doubt, StuckBit, ToneSource, Unmeasured};
pub use miswiring::Fix;
