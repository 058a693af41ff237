//! Bits to words and events: one state machine for every serial link.
//!
//! ```text
//!                  start of the capture
//!                           |
//!                           v         a run of deskew words
//!             .------> Searching <-------------------------> Deskewing
//!             |         |   |   \
//!             |         |   |    '--- end of the capture ---> Finished
//!             |         |   |
//!   the lock  |  a line |   | frames that fit somewhere
//!   rule says |  code's |   v
//!   "lost",   |  own    | Resolving --- no alignment wins ---> Searching
//!   or the    |  align- |   |   \
//!   capture   |  ment   |   |    '--- one wins, after frames were folded ---> Repeating
//!   ends      |         |   | one wins                                            |
//!             |         v   v                                                     |
//!             '-------- Locked <--------------------------------------------------'
//! ```
//!
//! - **Searching** looks for frames: by their fixed slots ([`slot_search`]), by the line code
//!   ([`code_search`]), or by a [`sensor`]'s sync words. It carries an `Outage`, the stretch since the last word, which is reported
//!   once its end is known.
//! - **Resolving** holds the bits while several alignments fit ([`alignment`]).
//! - **Locked** checks whole batches of frames at once and has the `Reader` read them. Only a bad
//!   frame goes to the chip's [`lock_rule`].
//!
//! While it is Searching, the sampler may find that the line has another rate. The bits then begin
//! anew, and the search goes on in those with the same outage.
//!
//! [`acquire`] has the ways into Locked. Each decision depends only on the bits, so the receiver
//! waits when they have not all come, and never on a clean line.

mod acquire;
mod alignment;
mod code_search;
mod damage;
mod frame_pattern;
mod frames;
mod hidden_slip;
mod line_code;
mod lock_rule;
mod machine;
mod outage;
mod read;
mod rules;
mod sensor;
mod slot_search;
mod state;
#[cfg(test)]
mod tests;
mod toggles;
mod view;

pub(crate) use machine::{LockSnapshot, Receiver};
pub use outage::HARMLESS_GAP_FRAMES;
pub use read::{count_breaches, count_unused};
