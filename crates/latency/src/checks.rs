//! The checks of a board's pins, in order.

use crate::board::Board;
use crate::outcome::Outcome;
use crate::{lock_pin, sync_pin};

impl Board<'_> {
    /// Adds lock times, and each place where the pins and the line disagree.
    pub fn judge(&self, out: &mut Outcome) {
        lock_pin::judge(self, out);
        if self.line.is_some() {
            sync_pin::judge(self, out);
        }
    }
}
