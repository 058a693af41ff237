//! An entry of the truth file.

use serde::Serialize;
use unserdes_link::Kind;

/// Damage to some frames in a row.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct PlantedFault {
    /// What was done first.
    pub cause: &'static str,
    /// The gravest violation that it shows as. `None` if nothing on the wire shows it.
    pub kind: Option<Kind>,
    /// The index of its first word among those sent, or of the next.
    pub word: u64,
    /// The data lane, if only one is damaged.
    pub lane: Option<u8>,
    /// When its first frame begins.
    pub time_s: f64,
    /// When its last frame ends.
    pub end_time_s: f64,
}

/// The graver of two violations. [`Kind`] lists the gravest first.
pub(super) fn graver(a: Option<Kind>, b: Option<Kind>) -> Option<Kind> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(b)),
        _ => a.or(b),
    }
}
