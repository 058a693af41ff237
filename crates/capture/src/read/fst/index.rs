//! The index of a block of changes, which says where each signal's changes are.
//!
//! It is a list of varints, in the order of the signals. An even one skips signals that have no
//! changes. An odd one is a step from the last offset. A signal may also share the changes of
//! another: the dense index writes that as a negative step, and the older one as a zero and then
//! the other's number.

use std::ops::Range;

use super::bytes::{Cursor, Damage};

#[derive(Clone, Copy)]
enum Place {
    Nowhere,
    /// With this signal's.
    Shared(u64),
    At(u64),
}

pub(super) struct Index {
    /// By signal.
    places: Vec<Place>,
    /// Every offset, in order. A signal's changes end where the next begin.
    offsets: Vec<u64>,
}

enum Entry {
    Skip(u64),
    Step(i64),
}

fn next_entry(entries: &mut Cursor, first_byte: u8, is_dense: bool) -> Result<Entry, Damage> {
    let is_odd = first_byte & 1 == 1;
    Ok(if is_odd && is_dense {
        Entry::Step(entries.signed_varint()? >> 1)
    } else if is_odd {
        Entry::Step((entries.varint()? >> 1) as i64)
    } else if first_byte == 0 && !is_dense {
        entries.byte()?;
        Entry::Step(entries.varint()?.wrapping_neg() as i64)
    } else {
        Entry::Skip(entries.varint()? >> 1)
    })
}

impl Index {
    /// `signals` is how many the file has.
    pub fn parse(bytes: &[u8], is_dense: bool, signals: usize) -> Result<Index, Damage> {
        let mut entries = Cursor::new(bytes);
        let (mut places, mut offsets) = (Vec::new(), Vec::new());
        let (mut offset, mut shared) = (0u64, 0);
        while let Some(&first_byte) = entries.rest.first() {
            let (place, count) = match next_entry(&mut entries, first_byte, is_dense)? {
                Entry::Skip(count) => (Place::Nowhere, count),
                Entry::Step(step @ 1..) => {
                    offset = offset.saturating_add(step as u64);
                    offsets.push(offset);
                    (Place::At(offset), 1)
                }
                // Zero shares with the same signal as the last that did.
                Entry::Step(0) => (Place::Shared(shared), 1),
                Entry::Step(negative) => {
                    shared = negative.unsigned_abs() - 1;
                    (Place::Shared(shared), 1)
                }
            };
            if count > (signals - places.len()) as u64 {
                return Err("an index lists too many signals");
            }
            places.resize(places.len() + count as usize, place);
        }
        Ok(Index { places, offsets })
    }

    /// Where a signal's changes are in the file, given where all signals' are. `None` if it has
    /// none.
    pub fn find(&self, signal: u32, all: &Range<u64>) -> Option<Range<u64>> {
        let place = match *self.places.get(signal as usize)? {
            Place::Shared(other) => *self.places.get(other as usize)?,
            own => own,
        };
        let Place::At(offset) = place else {
            return None;
        };
        let next = self.offsets.partition_point(|&start| start <= offset);
        let end = match self.offsets.get(next) {
            Some(&next) => all.start.saturating_add(next).min(all.end),
            None => all.end,
        };
        Some(all.start.saturating_add(offset)..end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_kinds_of_index_place_skip_and_share() {
        // At 1; two with no changes; 5 further on; shared with the first.
        let older = Index::parse(&[3, 4, 11, 0, 1], false, 5).unwrap();
        let dense = Index::parse(&[3, 4, 11, 0x7f], true, 5).unwrap();
        for index in [older, dense] {
            let found = [0, 1, 2, 3, 4].map(|signal| index.find(signal, &(100..120)));
            assert_eq!(
                found,
                [Some(101..106), None, None, Some(106..120), Some(101..106)]
            );
        }
    }

    #[test]
    fn an_index_cannot_outgrow_the_signals() {
        assert!(Index::parse(&[3, 4], true, 2).is_err());
    }
}
