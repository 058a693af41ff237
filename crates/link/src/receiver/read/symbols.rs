//! The frames of a line code to words, with an event for each that breaks the code.

use std::ops::Range;

use unserdes_simd::Fields;

use crate::code::eight_ten::{is_comma, symbols_in};
use crate::code::sixty_four::{self, Block, CONTROL_HEADER, DATA_HEADER, HISTORY_BITS};
use crate::event::{Cause, Event, Kind};
use crate::findings::{Findings, Keep};
use crate::model::BitOrder;
use crate::receiver::frames::Frames;
use crate::receiver::line_code::LineCode;
use crate::receiver::view::View;

/// A wrong bit or a slip can turn a symbol into another. That shows only at a later symbol, which is
/// seldom more than this many on.
const LATE_SYMBOLS: i32 = 6;

/// The words that a fault puts in doubt, counted from its own.
fn suspects_of(code: LineCode, cause: Cause) -> Range<i32> {
    match (code, cause) {
        (LineCode::EightTen(_), _) => -LATE_SYMBOLS..1,
        // The descrambler carries a wrong bit into the next block, and its type may be what shows it.
        (_, Cause::BlockType(_)) => -1..2,
        _ => 0..2,
    }
}

/// What a line code remembers from one frame to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::receiver) struct SymbolReader {
    /// The running disparity of 8b/10b, if it is known.
    is_positive: Option<bool>,
    /// The last payload of 64b/66b, as it was sent.
    last_block: u64,
    /// How many more frames may be noise or follow on from it, so that their disparity or type
    /// proves nothing.
    unproven: u32,
}

impl SymbolReader {
    /// Begins a run at position `first`, whose first `unproven` frames may be noise. False if its
    /// first word depends on bits that came before the capture.
    pub fn begin(&mut self, view: View, first: u64, unproven: u32) -> bool {
        *self = SymbolReader {
            unproven,
            ..SymbolReader::default()
        };
        let Some(LineCode::SixtyFour(order)) = view.rules.line_code() else {
            return true;
        };
        let held = first - view.bits.first;
        let history = match order {
            BitOrder::Standard if held >= u64::from(HISTORY_BITS) => {
                let bits = view
                    .plane
                    .field(first - u64::from(HISTORY_BITS), HISTORY_BITS);
                Some(bits << (64 - HISTORY_BITS))
            }
            _ if held >= view.frame_bits => {
                Some(Block::read(view.plane, first - view.frame_bits, order).payload)
            }
            _ => None,
        };
        self.last_block = history.unwrap_or(sixty_four::FIRST_STATE);
        // What came before a run that is not the capture's start was not blocks.
        self.unproven = unproven.max(1);
        history.is_some()
    }

    pub fn read(
        &mut self,
        view: View,
        code: LineCode,
        frames: Frames,
        keep: Keep,
        out: &mut Findings,
    ) {
        let word_bytes = view.rules.link.word_bytes();
        let kept_words = if keep >= Keep::Words {
            frames.count as usize
        } else {
            0
        };
        let words = out.words.grow(kept_words * word_bytes);
        let fault = |index, cause| {
            let at = frames.position(index);
            out.events.push(Event {
                suspect: suspects_of(code, cause),
                ..view.fault(Kind::Code, cause, at, frames.word + index)
            });
        };
        match code {
            LineCode::Plain => {
                let fields = Fields::at(frames.at, frames.bits as u32, frames.bits as u32);
                view.rules
                    .simd
                    .unpack(view.plane.bytes_from(frames.at), fields, word_bytes, words);
            }
            LineCode::EightTen(_) => {
                out.controls += self.eight_ten(view, frames, words.as_chunks_mut().0, fault)
            }
            LineCode::SixtyFour(_) => {
                out.controls += self.sixty_four(view, frames, words.as_chunks_mut().0, fault)
            }
        }
        self.unproven = u64::from(self.unproven).saturating_sub(frames.count) as u32;
    }

    /// Fills `words` unless it is empty, and returns how many commas there were.
    fn eight_ten(
        &mut self,
        view: View,
        frames: Frames,
        words: &mut [[u8; 2]],
        mut fault: impl FnMut(u64, Cause),
    ) -> u64 {
        let symbols = symbols_in(view.rules.link.bit_order);
        let mut commas = 0;
        for index in 0..frames.count {
            let symbol = symbols[view.plane.field(frames.position(index), 10) as usize];
            commas += u64::from(is_comma(symbol.word));
            if let Some(word) = words.get_mut(index as usize) {
                *word = symbol.word.to_le_bytes();
            }
            if symbol.check(&mut self.is_positive) {
                continue;
            }
            if !symbol.is_valid() {
                fault(index, Cause::Unstated);
            } else if index >= self.unproven.into() {
                fault(index, Cause::WrongDisparity);
            }
        }
        commas
    }

    /// Fills `words` unless it is empty, and returns how many control blocks there were.
    fn sixty_four(
        &mut self,
        view: View,
        frames: Frames,
        words: &mut [[u8; 8]],
        mut fault: impl FnMut(u64, Cause),
    ) -> u64 {
        let mut controls = 0;
        for index in 0..frames.count {
            let block = Block::read(
                view.plane,
                frames.position(index),
                view.rules.link.bit_order,
            );
            let payload = sixty_four::descramble(block.payload, self.last_block);
            match block.header {
                DATA_HEADER => (),
                CONTROL_HEADER => {
                    controls += 1;
                    if !sixty_four::is_block_type(payload as u8) && index >= self.unproven.into() {
                        fault(index, Cause::BlockType(payload as u8));
                    }
                }
                _ => fault(index, Cause::Unstated),
            }
            if let Some(word) = words.get_mut(index as usize) {
                *word = payload.to_le_bytes();
            }
            self.last_block = block.payload;
        }
        controls
    }
}
