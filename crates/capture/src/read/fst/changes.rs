//! An FST's blocks of changes: each has a table of times, and each signal's changes packed apart.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::bytes::{Cursor, ENDS_EARLY, Fault, Packing, read, unpack};
use super::{Fst, Shape, blocks, damaged};
use crate::changes::{ChangeList, ChangeSink};
use crate::{Ending, Pass};

/// The kinds of block; the last has a denser index.
const CHANGES: [u8; 3] = [1, 5, 8];
const CHANGES_A_PAUSE: u64 = 8192;
/// The most bytes of all wanted signals in one block.
const MOST_UNPACKED: usize = 1 << 29;

/// Where a signal's changes are in a block.
#[derive(Clone, Copy)]
enum Place {
    Nowhere,
    /// With this signal's.
    Shared(u64),
    At(u64),
}

struct Reader<'a> {
    fst: &'a Fst,
    wanted: Vec<u32>,
    sink: &'a mut dyn ChangeSink,
    /// `None` before the first block.
    now: Option<u64>,
    count: u64,
    symbols: Vec<u8>,
}

impl ChangeList for Fst {
    fn read(&self, wanted: &[u32], _: Pass, sink: &mut dyn ChangeSink) -> Ending {
        let mut reader = Reader {
            fst: self,
            wanted: wanted.to_vec(),
            sink,
            now: None,
            count: 0,
            symbols: Vec::new(),
        };
        reader.wanted.sort_unstable();
        reader.wanted.dedup();
        for block in blocks(&self.file, self.length) {
            let going = block.and_then(|(kind, range)| {
                if CHANGES.contains(&kind) {
                    reader.block(kind, range)
                } else {
                    Ok(true)
                }
            });
            if !going.map_err(|fault| damaged(&self.input, fault))? {
                return Ok(None);
            }
        }
        reader.advance(self.end_tick);
        Ok(None)
    }
}

fn before(end: u64, length: u64) -> Result<Range<u64>, Fault> {
    Ok(end.checked_sub(length).ok_or(ENDS_EARLY)?..end)
}

impl Reader<'_> {
    fn advance(&mut self, tick: u64) {
        if Some(tick) > self.now {
            self.now = Some(tick);
            self.sink.time(tick);
        }
    }

    /// Says whether to go on.
    fn block(&mut self, kind: u8, range: Range<u64>) -> Result<bool, Fault> {
        let file = &self.fst.file;
        let (times, index_end) = self.times(range.end)?;
        let head = read(file, range.start..range.end.min(range.start + 64))?;
        let mut fields = Cursor(&head);
        let (first_tick, _) = (fields.fixed()?, fields.take(16)?);
        let (unpacked, packed, _) = (fields.number()?, fields.number()?, fields.number()?);
        let start = range.start + (head.len() - fields.0.len()) as u64;
        let values = start..start.saturating_add(packed).min(range.end);
        if self.now.is_none() && times.first().is_none_or(|&tick| tick > first_tick) {
            self.advance(first_tick.min(u64::MAX / 2));
            self.first_values(&unpack(
                &read(file, values.clone())?,
                Packing::ZlibOrNone,
                unpacked,
            )?)?;
        }

        let head = read(file, values.end..range.end.min(values.end + 11))?;
        let mut fields = Cursor(&head);
        let origin = fields
            .number()
            .map(|_| values.end + (head.len() - fields.0.len()) as u64)?;
        let packing = match fields.byte()? {
            b'4' => Packing::Lz4,
            b'F' => Packing::FastLz,
            _ => Packing::Zlib,
        };
        let index = before(
            index_end - 8,
            Cursor(&read(file, before(index_end, 8)?)?).fixed()?,
        )?;
        let places = places(
            Cursor(&read(file, index.clone())?),
            kind == CHANGES[2],
            self.fst.shapes.len(),
        )?;
        let starts: Vec<u64> = places
            .iter()
            .filter_map(|place| {
                if let Place::At(offset) = place {
                    Some(*offset)
                } else {
                    None
                }
            })
            .collect();
        let (mut signals, mut total) = (Vec::new(), 0);
        for &stream in &self.wanted {
            let own = places.get(stream as usize);
            let shared = if let Some(&Place::Shared(other)) = own {
                places.get(other as usize)
            } else {
                own
            };
            let Some(&Place::At(offset)) = shared else {
                continue;
            };
            let end = starts
                .get(starts.partition_point(|&start| start <= offset))
                .map_or(index.start, |next| origin.saturating_add(*next));
            let stored = read(file, origin.saturating_add(offset)..end.min(index.start))?;
            let mut stored = Cursor(&stored);
            let length = stored.number()?;
            let changes = if length == 0 {
                stored.0.to_vec()
            } else {
                unpack(stored.0, packing, length)?
            };
            total = Some(total + changes.len())
                .filter(|&total| total <= MOST_UNPACKED)
                .ok_or("a block is over 512 MiB")?;
            signals.push((stream, changes));
        }
        self.merge(&signals, &times)
    }

    /// The block's ticks, and where the table of them begins.
    fn times(&self, end: u64) -> Result<(Vec<u64>, u64), Fault> {
        let tail = read(&self.fst.file, before(end, 24)?)?;
        let mut tail = Cursor(&tail);
        let (unpacked, table, count) = (
            tail.fixed()?,
            before(end - 24, tail.fixed()?)?,
            tail.fixed()?,
        );
        let steps = unpack(
            &read(&self.fst.file, table.clone())?,
            Packing::ZlibOrNone,
            unpacked,
        )?;
        let (mut steps, mut tick) = (Cursor(&steps), 0u64);
        let next = |_| {
            tick = tick
                .checked_add(steps.number()?)
                .filter(|&tick| tick <= u64::MAX / 2 && count <= 1 << 25)
                .ok_or("its table of times is too long")?;
            Ok(tick)
        };
        Ok((
            (0..count).map(next).collect::<Result<_, Fault>>()?,
            Some(table.start)
                .filter(|&start| start >= 8)
                .ok_or(ENDS_EARLY)?,
        ))
    }

    fn first_values(&mut self, values: &[u8]) -> Result<(), Fault> {
        let mut values = Cursor(values);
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

    /// Gives the signals' changes in order of time. Each begins with a number that holds its step in the table.
    fn merge(&mut self, signals: &[(u32, Vec<u8>)], times: &[u64]) -> Result<bool, Fault> {
        let shapes = &self.fst.shapes;
        let mut cursors: Vec<Cursor> = signals.iter().map(|signal| Cursor(&signal.1)).collect();
        let following = |index: usize, cursor: &mut Cursor, from: u64| {
            let Some(head) = (!cursor.0.is_empty())
                .then(|| cursor.number())
                .transpose()?
            else {
                return Ok::<_, Fault>(None);
            };
            let shift = if shapes[signals[index].0 as usize] == Shape::Levels(1) {
                2 << (head & 1)
            } else {
                1
            };
            Ok(Some(Reverse((
                from.saturating_add(head >> shift),
                index,
                head,
            ))))
        };
        let firsts = cursors
            .iter_mut()
            .enumerate()
            .filter_map(|(index, cursor)| following(index, cursor, 0).transpose());
        let mut due = firsts.collect::<Result<BinaryHeap<_>, _>>()?;
        while let Some(Reverse((place, index, head))) = due.pop() {
            let (stream, cursor, mut symbols) = (
                signals[index].0,
                &mut cursors[index],
                std::mem::take(&mut self.symbols),
            );
            self.advance(
                *times
                    .get(place as usize)
                    .ok_or("a change is after the last time")?,
            );
            symbols.clear();
            match (shapes[stream as usize], head & 1) {
                (Shape::Levels(1), 0) => symbols.push(b'0' + (head >> 1 & 1) as u8),
                (Shape::Levels(1), _) => symbols.push(b"xzhuwl-?"[(head >> 1 & 7) as usize]),
                (Shape::Levels(width), 0) => {
                    let packed = cursor.take(width.div_ceil(8).into())?;
                    symbols.extend(
                        (0..width as usize)
                            .map(|bit| b'0' + (packed[bit / 8] >> (7 - bit % 8) & 1)),
                    );
                }
                (Shape::Levels(width), _) => symbols.extend(cursor.take(width.into())?),
                (Shape::Real, _) => symbols.extend(cursor.take(8)?),
                (Shape::Text, _) => {
                    symbols.extend(cursor.number().and_then(|length| cursor.take(length))?)
                }
            }
            self.give(stream, &symbols);
            due.extend(following(index, cursor, place)?);
            (self.symbols, self.count) = (symbols, self.count + 1);
            if self.count.is_multiple_of(CHANGES_A_PAUSE)
                && (!self.sink.pause() || self.fst.input.stop.is_requested())
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Each signal's place, from a block's index.
fn places(mut index: Cursor, is_dense: bool, signals: usize) -> Result<Vec<Place>, Fault> {
    let (mut places, mut offset, mut shared) = (Vec::new(), 0u64, 0);
    while let Some(&first) = index.0.first() {
        let (step, count) = match (is_dense, first & 1) {
            (true, 1) => (Some(index.signed()? >> 1), 1),
            (false, 1) => (Some((index.number()? >> 1) as i64), 1),
            (false, _) if first == 0 => (
                Some(index.number().and_then(|_| index.number())?.wrapping_neg() as i64),
                1,
            ),
            _ => (None, index.number()? >> 1),
        };
        let place = match step {
            None => Place::Nowhere,
            Some(step @ 1..) => {
                offset = offset.saturating_add(step as u64);
                Place::At(offset)
            }
            // Zero shares with the same signal as the last that did.
            Some(step) => {
                shared = step.unsigned_abs().checked_sub(1).unwrap_or(shared);
                Place::Shared(shared)
            }
        };
        if count > (signals - places.len()) as u64 {
            return Err("an index lists too many signals");
        }
        places.resize(places.len() + count as usize, place);
    }
    Ok(places)
}
