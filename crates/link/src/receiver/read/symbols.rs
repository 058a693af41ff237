//! The frames of a line code to words, with an event for each that breaks the code.
//!
//! A kernel takes groups of frames for as long as they have no fault. The group that has one, and
//! the frames that fill no group, are read singly.

use std::ops::Range;

use unserdes_simd::{
    BlockGroups, Fields, GROUP_BLOCKS, GROUP_SYMBOLS, SymbolGroups, Walk, has_block_type,
};

use crate::code::eight_ten::{is_comma, symbols_in, tables_in};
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

    /// For 8b/10b with no fault, it returns what the frames do to running disparity.
    pub fn read(
        &mut self,
        view: View,
        code: LineCode,
        frames: Frames,
        keep: Keep,
        out: &mut Findings,
    ) -> Option<Walk> {
        let word_bytes = view.rules.link.word_bytes();
        let kept_words = if keep >= Keep::Words {
            frames.count as usize
        } else {
            0
        };
        let words = out.words.grow(kept_words * word_bytes);
        let mut batch = Batch {
            view,
            code,
            frames,
            words,
            events: &mut out.events,
            controls: &mut out.controls,
        };
        let mut walk = None;
        match code {
            LineCode::Plain | LineCode::Tmds => {
                let fields = Fields::at(frames.at, frames.bits as u32, frames.bits as u32);
                view.rules.simd.unpack(
                    view.plane.bytes_from(frames.at),
                    fields,
                    word_bytes,
                    batch.words,
                );
            }
            LineCode::EightTen(order) => walk = self.eight_ten(order, &mut batch),
            LineCode::SixtyFour(order) => self.sixty_four(order, &mut batch),
        }
        self.unproven = u64::from(self.unproven).saturating_sub(frames.count) as u32;
        walk
    }

    fn eight_ten(&mut self, order: BitOrder, batch: &mut Batch) -> Option<Walk> {
        let Batch { view, frames, .. } = *batch;
        let began_positive = self.is_positive;
        let mut is_clean = true;
        let mut has_changed = false;
        let mut index = 0;
        while index < frames.count {
            let groups = SymbolGroups {
                tables: tables_in(order),
                plane: view.plane,
                at: frames.position(index),
                count: ((frames.count - index) / GROUP_SYMBOLS) as usize,
            };
            let words = batch.words_from(index, size_of::<u16>());
            let clean = view
                .rules
                .simd
                .clean_groups(groups, self.is_positive, words);
            self.is_positive = clean.is_positive;
            has_changed |= clean.has_changed;
            *batch.controls += clean.commas;
            index += clean.count as u64 * GROUP_SYMBOLS;

            let group_end = frames.count.min(index + GROUP_SYMBOLS);
            for index in index..group_end {
                let before = self.is_positive;
                is_clean &= self.read_symbol(order, batch, index);
                has_changed |= self.is_positive != before;
            }
            index = group_end;
        }
        // Running disparity has only two values, which are two bits apart.
        let away = if began_positive? { -2 } else { 2 };
        let reached = if has_changed { away } else { 0 };
        is_clean.then_some(Walk {
            end: if self.is_positive == began_positive {
                0
            } else {
                away
            },
            min: reached.min(0),
            max: reached.max(0),
        })
    }

    /// Says whether it keeps the code and its running disparity.
    #[inline]
    fn read_symbol(&mut self, order: BitOrder, batch: &mut Batch, index: u64) -> bool {
        let bits = batch.view.plane.field(batch.frames.position(index), 10);
        let symbol = symbols_in(order)[bits as usize];
        *batch.controls += u64::from(is_comma(symbol.word));
        batch.put(index, symbol.word.to_le_bytes());
        if symbol.check(&mut self.is_positive) {
            return true;
        }
        if !symbol.is_valid() {
            batch.fault(index, Cause::Unstated);
        } else if index >= self.unproven.into() {
            batch.fault(index, Cause::WrongDisparity);
        }
        false
    }

    fn sixty_four(&mut self, order: BitOrder, batch: &mut Batch) {
        let Batch { view, frames, .. } = *batch;
        // The kernel takes the block before from the line, and that before the first may not be there.
        self.read_block(order, batch, 0);
        let mut index = 1;
        while index < frames.count {
            let groups = BlockGroups {
                layout: sixty_four::layout_of(order),
                plane: view.plane,
                at: frames.position(index),
                count: ((frames.count - index) / GROUP_BLOCKS) as usize,
            };
            let words = batch.words_from(index, size_of::<u64>());
            let clean = view.rules.simd.clean_blocks(groups, words);
            *batch.controls += clean.controls;
            index += clean.count as u64 * GROUP_BLOCKS;
            self.last_block = Block::read(view.plane, frames.position(index - 1), order).payload;

            let group_end = frames.count.min(index + GROUP_BLOCKS);
            for index in index..group_end {
                self.read_block(order, batch, index);
            }
            index = group_end;
        }
    }

    #[inline]
    fn read_block(&mut self, order: BitOrder, batch: &mut Batch, index: u64) {
        let block = Block::read(batch.view.plane, batch.frames.position(index), order);
        let payload = sixty_four::descramble(block.payload, self.last_block);
        match block.header {
            DATA_HEADER => (),
            CONTROL_HEADER => {
                *batch.controls += 1;
                if !has_block_type(payload) && index >= self.unproven.into() {
                    batch.fault(index, Cause::BlockType(payload as u8));
                }
            }
            _ => batch.fault(index, Cause::Unstated),
        }
        batch.put(index, payload.to_le_bytes());
        self.last_block = block.payload;
    }
}

/// Some frames, and where what they hold goes.
struct Batch<'a> {
    view: View<'a>,
    code: LineCode,
    frames: Frames,
    /// Empty if they are not kept.
    words: &'a mut [u8],
    events: &'a mut Vec<Event>,
    controls: &'a mut u64,
}

impl Batch<'_> {
    fn words_from(&mut self, index: u64, word_bytes: usize) -> &mut [u8] {
        self.words
            .get_mut(index as usize * word_bytes..)
            .unwrap_or_default()
    }

    #[inline]
    fn put<const BYTES: usize>(&mut self, index: u64, word: [u8; BYTES]) {
        if let Some(room) = self.words_from(index, BYTES).first_chunk_mut() {
            *room = word;
        }
    }

    fn fault(&mut self, index: u64, cause: Cause) {
        let at = self.frames.position(index);
        self.events.push(Event {
            suspect: suspects_of(self.code, cause),
            ..self
                .view
                .fault(Kind::Code, cause, at, self.frames.word + index)
        });
    }
}
