//! Likely causes. They are decided elsewhere, and get their wording here.

mod causes;
mod miswiring;
mod wording;

pub use causes::{Diagnosis, Doubt, StuckBit, Unmeasured};
pub use miswiring::Fix;
