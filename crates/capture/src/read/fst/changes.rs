//! An FST's blocks of changes.
//!
//! A block holds, in order: every signal's first value; each signal's changes, packed apart; an
//! index of those; and a table of ticks. The last two end with their lengths, so they are found
//! from the end. Only the wanted signals are unpacked, and a heap merges them in order of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::blocks::{CHANGES, CHANGES_WITH_ALIASES, CHANGES_WITH_DENSE_INDEX, FstBlock, blocks};
use super::bytes::{Cursor, Damage, before, damaged, read};
use super::index::Index;
use super::tables::{LAST_TICK, Shape};
use super::unpack::{Packing, unpack};
use crate::changes::{ChangeList, ChangeSink};
use crate::medium::Medium;
use crate::{Ending, Input, Pass};

/// Often enough that a request to stop is soon seen.
const CHANGES_A_PAUSE: u64 = 8192;
/// The most bytes of all wanted signals in one block.
const MOST_UNPACKED: usize = 1 << 29;
/// The most ticks in one block, which take 256 MiB.
const MOST_TICKS: u64 = 1 << 25;
const LONGEST_VARINT: u64 = 10;
/// Enough for the three fixed fields and three varints that a block begins with.
const HEAD_BYTES: u64 = 64;
/// The three fixed fields that it ends with.
const TAIL_BYTES: u64 = 24;
const INDEX_LENGTH_BYTES: u64 = 8;

pub(super) struct Fst {
    pub input: Input,
    pub file: Medium,
    pub length: u64,
    pub shapes: Vec<Shape>,
    pub end_tick: u64,
    pub reals_are_big_endian: bool,
}

impl ChangeList for Fst {
    fn read(&self, wanted: &[u32], _: Pass, sink: &mut dyn ChangeSink) -> Ending {
        let mut reader = Reader {
            fst: self,
            wanted: wanted.to_vec(),
            sink,
            now: None,
            count: 0,
        };
        reader.wanted.sort_unstable();
        reader.wanted.dedup();
        for block in blocks(&self.file, self.length) {
            let going = block.and_then(|block| reader.block(&block));
            if !going.map_err(|damage| damaged(&self.input, damage))? {
                return Ok(None);
            }
        }
        reader.advance(self.end_tick);
        Ok(None)
    }
}

/// The start of a block.
struct Head {
    first_tick: u64,
    /// Where the first values are, and their length once unpacked.
    values: Range<u64>,
    values_length: u64,
}

impl Head {
    fn read(file: &Medium, body: &Range<u64>) -> Result<Head, Damage> {
        let bytes = read(file, body.start..body.end.min(body.start + HEAD_BYTES))?;
        let mut fields = Cursor::new(&bytes);
        let first_tick = fields.u64()?;
        let _last_tick_and_memory_needed = fields.take(16)?;
        let values_length = fields.varint()?;
        let packed_length = fields.varint()?;
        let _signals = fields.varint()?;
        let start = body.start + (bytes.len() - fields.rest.len()) as u64;
        Ok(Head {
            first_tick,
            values: start..start.saturating_add(packed_length).min(body.end),
            values_length,
        })
    }
}

/// The end of a block.
struct Tail {
    ticks: Vec<u64>,
    /// Where the index ends, and its length is stored.
    index_end: u64,
}

impl Tail {
    fn read(file: &Medium, body: &Range<u64>) -> Result<Tail, Damage> {
        let bytes = read(file, before(body.end, TAIL_BYTES)?)?;
        let mut fields = Cursor::new(&bytes);
        let length = fields.u64()?;
        let table = before(body.end - TAIL_BYTES, fields.u64()?)?;
        let count = fields.u64()?;

        let steps = unpack(&read(file, table.clone())?, Packing::ZlibOrNone, length)?;
        let mut steps = Cursor::new(&steps);
        let (mut ticks, mut tick) = (Vec::new(), 0u64);
        for _ in 0..count {
            tick = tick.saturating_add(steps.varint()?);
            if tick > LAST_TICK || count > MOST_TICKS {
                return Err("its table of times is too long");
            }
            ticks.push(tick);
        }
        let index_end = before(table.start, INDEX_LENGTH_BYTES)?.start;
        Ok(Tail { ticks, index_end })
    }
}

/// One signal's changes in one block, unpacked.
struct Wave {
    stream: u32,
    changes: Vec<u8>,
}

/// A wave's next change. The order of the fields is the order in which changes are given.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Due {
    /// In the block's table of ticks.
    tick_index: u64,
    wave: usize,
    /// The varint that the change begins with. Its lowest bit is set unless the value is all 0s and
    /// 1s. A one-bit signal has its level next. The rest is the step in the table of ticks.
    code: u64,
}

impl Due {
    /// The change of a wave that follows one at `tick_index`, if any does.
    #[inline]
    fn next(
        wave: usize,
        shape: Shape,
        changes: &mut Cursor,
        tick_index: u64,
    ) -> Result<Option<Due>, Damage> {
        if changes.rest.is_empty() {
            return Ok(None);
        }
        let code = changes.varint()?;
        let step = match (shape, code & 1) {
            (Shape::Levels(1), 0) => code >> 2,
            (Shape::Levels(1), _) => code >> 4,
            _ => code >> 1,
        };
        Ok(Some(Due {
            tick_index: tick_index.saturating_add(step),
            wave,
            code,
        }))
    }

    /// Appends its value, with a character for each level.
    #[inline]
    fn value(&self, shape: Shape, changes: &mut Cursor, value: &mut Vec<u8>) -> Result<(), Damage> {
        match (shape, self.code & 1) {
            (Shape::Levels(1), 0) => value.push(b'0' + (self.code >> 1 & 1) as u8),
            (Shape::Levels(1), _) => value.push(b"xzhuwl-?"[(self.code >> 1 & 7) as usize]),
            (Shape::Levels(width), 0) => {
                let packed = changes.take(width.div_ceil(8).into())?;
                let symbol = |bit: usize| b'0' + (packed[bit / 8] >> (7 - bit % 8) & 1);
                value.extend((0..width as usize).map(symbol));
            }
            (Shape::Levels(width), _) => value.extend(changes.take(width.into())?),
            (Shape::Real, _) => value.extend(changes.take(8)?),
            (Shape::Text, _) => {
                let length = changes.varint()?;
                value.extend(changes.take(length)?);
            }
        }
        Ok(())
    }
}

struct Reader<'a> {
    fst: &'a Fst,
    /// Sorted.
    wanted: Vec<u32>,
    sink: &'a mut dyn ChangeSink,
    /// `None` before the first block.
    now: Option<u64>,
    /// Changes given so far.
    count: u64,
}

impl Reader<'_> {
    fn advance(&mut self, tick: u64) {
        if Some(tick) > self.now {
            self.now = Some(tick);
            self.sink.time(tick);
        }
    }

    /// Gives any changes that a block has, and says whether to go on.
    fn block(&mut self, block: &FstBlock) -> Result<bool, Damage> {
        if ![CHANGES, CHANGES_WITH_ALIASES, CHANGES_WITH_DENSE_INDEX].contains(&block.kind) {
            return Ok(true);
        }
        let file = &self.fst.file;
        let tail = Tail::read(file, &block.body)?;
        let head = Head::read(file, &block.body)?;
        // First values are news only in the first block, and only if they last for a time.
        let values_last = tail
            .ticks
            .first()
            .is_none_or(|&tick| tick > head.first_tick);
        if self.now.is_none() && values_last {
            self.advance(head.first_tick.min(LAST_TICK));
            let packed = read(file, head.values.clone())?;
            self.first_values(&unpack(&packed, Packing::ZlibOrNone, head.values_length)?)?;
        }
        let waves = self.waves(block, head.values.end, tail.index_end)?;
        self.merge(&waves, &tail.ticks)
    }

    /// Unpacks the wanted signals, from the part of a block between its head and its tail.
    fn waves(&self, block: &FstBlock, start: u64, index_end: u64) -> Result<Vec<Wave>, Damage> {
        let file = &self.fst.file;
        let bytes = read(file, start..block.body.end.min(start + LONGEST_VARINT + 1))?;
        let mut fields = Cursor::new(&bytes);
        let _signals = fields.varint()?;
        // The index's offsets count from the byte that names the packing.
        let origin = start + (bytes.len() - fields.rest.len()) as u64;
        let packing = match fields.byte()? {
            b'4' => Packing::Lz4,
            b'F' => Packing::FastLz,
            _ => Packing::Zlib,
        };

        let index_length = read(file, index_end..index_end + INDEX_LENGTH_BYTES)?;
        let index_at = before(index_end, Cursor::new(&index_length).u64()?)?;
        let all_waves = origin..index_at.start;
        let is_dense = block.kind == CHANGES_WITH_DENSE_INDEX;
        let index = Index::parse(&read(file, index_at)?, is_dense, self.fst.shapes.len())?;

        let (mut waves, mut total) = (Vec::new(), 0);
        for &stream in &self.wanted {
            let Some(place) = index.find(stream, &all_waves) else {
                continue;
            };
            let changes = unpack_wave(&read(file, place)?, packing)?;
            total += changes.len();
            if total > MOST_UNPACKED {
                return Err("a block is over 512 MiB");
            }
            waves.push(Wave { stream, changes });
        }
        Ok(waves)
    }

    fn first_values(&mut self, values: &[u8]) -> Result<(), Damage> {
        let mut values = Cursor::new(values);
        for (stream, &shape) in (0..).zip(&self.fst.shapes) {
            let value = values.take(match shape {
                Shape::Levels(width) => width.into(),
                Shape::Real => 8,
                Shape::Text => continue,
            })?;
            if self.wanted.binary_search(&stream).is_ok() {
                self.give(stream, value);
            }
        }
        Ok(())
    }

    fn give(&mut self, stream: u32, value: &[u8]) {
        match (self.fst.shapes[stream as usize], value.first_chunk()) {
            (Shape::Real, Some(&bytes)) if self.fst.reals_are_big_endian => {
                self.sink.real(stream, f64::from_be_bytes(bytes))
            }
            (Shape::Real, Some(&bytes)) => self.sink.real(stream, f64::from_le_bytes(bytes)),
            (Shape::Text, _) => self.sink.text(stream, value),
            _ => self.sink.levels(stream, value),
        }
    }

    /// Gives the waves' changes in order of time, and says whether to go on.
    fn merge(&mut self, waves: &[Wave], ticks: &[u64]) -> Result<bool, Damage> {
        let shapes = &self.fst.shapes;
        let mut cursors: Vec<Cursor> = waves
            .iter()
            .map(|wave| Cursor::new(&wave.changes))
            .collect();
        let mut queue = BinaryHeap::new();
        for (index, cursor) in cursors.iter_mut().enumerate() {
            let shape = shapes[waves[index].stream as usize];
            queue.extend(Due::next(index, shape, cursor, 0)?.map(Reverse));
        }
        let mut value = Vec::new();
        while let Some(Reverse(due)) = queue.pop() {
            let stream = waves[due.wave].stream;
            let shape = shapes[stream as usize];
            let cursor = &mut cursors[due.wave];
            let tick = ticks.get(due.tick_index as usize);
            self.advance(*tick.ok_or("a change is after the last time")?);
            value.clear();
            due.value(shape, cursor, &mut value)?;
            self.give(stream, &value);
            queue.extend(Due::next(due.wave, shape, cursor, due.tick_index)?.map(Reverse));
            self.count += 1;
            if self.count.is_multiple_of(CHANGES_A_PAUSE)
                && (!self.sink.pause() || self.fst.input.stop.is_requested())
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// A wave begins with its unpacked length, or with zero if it is not packed.
fn unpack_wave(stored: &[u8], packing: Packing) -> Result<Vec<u8>, Damage> {
    let mut fields = Cursor::new(stored);
    match fields.varint()? {
        0 => Ok(fields.rest.to_vec()),
        length => unpack(fields.rest, packing, length),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each change of a wave, as its index in the table of ticks and its value.
    fn decoded(shape: Shape, wave: &[u8]) -> Vec<String> {
        let mut cursor = Cursor::new(wave);
        let (mut changes, mut at) = (Vec::new(), 0);
        while let Some(due) = Due::next(0, shape, &mut cursor, at).unwrap() {
            let mut value = Vec::new();
            due.value(shape, &mut cursor, &mut value).unwrap();
            at = due.tick_index;
            changes.push(format!("{at}:{}", value.escape_ascii()));
        }
        changes
    }

    #[test]
    fn a_lone_bit_has_its_level_in_its_code() {
        assert_eq!(
            decoded(Shape::Levels(1), &[0b1110, 0b10_0011]),
            ["3:1", "5:z"]
        );
    }

    #[test]
    fn a_bus_is_packed_unless_a_level_is_unknown() {
        let wave = [0b10, 0b1010_0000, 0b11, b'1', b'x', b'0'];
        assert_eq!(decoded(Shape::Levels(3), &wave), ["1:101", "2:1x0"]);
    }
}
