//! Asking memory for the next piece of a file while kernels work on this one.
//!
//! The first kernel to read a piece waits for memory and does little else. The rest work in the
//! cache, and leave memory idle. Asking for a whole piece at once would only move the wait, since a
//! core has room for few requests. So the next piece is noted here, and the slower kernels take turns
//! to ask for it, at about the pace at which memory answers: a line for each few nanoseconds of their work.
//!
//! Only addresses are kept, and a prefetch of any address is harmless, so the piece may be gone by then.

use std::cell::Cell;

use crate::vector::fetch;

const LINE_BYTES: usize = 64;
/// A prefetch of a page that is not yet mapped is dropped. Linux maps this much at each fault.
const FAULT_BYTES: usize = 64 << 10;

thread_local! {
    /// The addresses that are yet to be asked for.
    static WANTED: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// Says that this thread will next read `bytes`.
pub fn read_ahead(bytes: &[u8]) {
    for byte in bytes.iter().step_by(FAULT_BYTES) {
        std::hint::black_box(*byte);
    }
    let addresses = bytes.as_ptr_range();
    WANTED.set((addresses.start.addr(), addresses.end.addr()));
}

/// A kernel's turn at asking, which ends when this is dropped.
pub(crate) struct ReadAhead {
    next: usize,
    end: usize,
}

impl ReadAhead {
    #[inline(always)]
    pub fn resume() -> ReadAhead {
        let (next, end) = WANTED.get();
        ReadAhead { next, end }
    }

    /// Asks for so many more cache lines, if any are wanted.
    #[inline(always)]
    pub fn lines(&mut self, count: usize) {
        if self.next < self.end {
            for line in 0..count {
                fetch(self.next + line * LINE_BYTES);
            }
            self.next += count * LINE_BYTES;
        }
    }
}

impl Drop for ReadAhead {
    #[inline(always)]
    fn drop(&mut self) {
        WANTED.set((self.next, self.end));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_turn_goes_on_from_the_last_and_none_goes_on_past_the_end() {
        let bytes = [0; 5 * LINE_BYTES];
        read_ahead(&bytes);
        let lines_asked = || (ReadAhead::resume().next - bytes.as_ptr().addr()) / LINE_BYTES;
        for expected in [2, 4, 6, 6] {
            ReadAhead::resume().lines(2);
            assert_eq!(lines_asked(), expected);
        }
    }
}
