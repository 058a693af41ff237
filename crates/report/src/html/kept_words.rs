//! The words that a page may show: the first ones, and those around the first faults.
//!
//! A fault is certain only some time after its word has come. So the latest words are held too, and
//! are let go unless a fault has claimed them by then.

use std::collections::{BTreeMap, BTreeSet};

use unserdes_link::{Kind, Link};
use unserdes_simd::little_endian;

const CHUNK_ROWS: u64 = 256;
/// The bytes that are kept from the start. Hits on the eye mask are known only at the end, so they
/// have words only there.
const FIRST_BYTES: u64 = 8 << 20;
/// No fault is later than this many rows.
const LATEST_ROWS: u64 = 1 << 16;
/// The faults of each kind whose rows are kept. Several may share a place.
const MOST_CLAIMS: u32 = 256;
/// The rows that are shown on each side of a fault.
pub(super) const ROWS_AROUND: u64 = 12;

/// Rows of words, in chunks.
#[derive(Clone, Debug, PartialEq)]
pub struct KeptWords {
    word_bytes: usize,
    row_bytes: usize,
    chunks: BTreeMap<u64, Vec<u8>>,
    claimed: BTreeSet<u64>,
    claims: BTreeMap<Kind, u32>,
    /// The first chunk that may yet be let go.
    undecided: u64,
}

impl KeptWords {
    /// With none yet.
    pub fn new(link: &Link) -> KeptWords {
        KeptWords {
            word_bytes: link.word_bytes(),
            row_bytes: link.row_bytes(),
            chunks: BTreeMap::new(),
            claimed: BTreeSet::new(),
            claims: BTreeMap::new(),
            undecided: FIRST_BYTES / CHUNK_ROWS / link.row_bytes() as u64,
        }
    }

    /// Takes the next rows, from index `first`.
    pub fn add(&mut self, first: u64, mut bytes: &[u8]) {
        while self.undecided < first.saturating_sub(LATEST_ROWS) / CHUNK_ROWS {
            if !self.claimed.contains(&self.undecided) {
                self.chunks.remove(&self.undecided);
            }
            self.undecided += 1;
        }
        let chunk_bytes = CHUNK_ROWS as usize * self.row_bytes;
        let mut index = first / CHUNK_ROWS;
        while !bytes.is_empty() {
            let chunk = self.chunks.entry(index).or_default();
            let (own, later) = bytes.split_at(bytes.len().min(chunk_bytes - chunk.len()));
            chunk.extend_from_slice(own);
            bytes = later;
            index += 1;
        }
    }

    /// Keeps the rows around a fault's.
    pub fn claim(&mut self, row: u64, kind: Kind) {
        let claims = self.claims.entry(kind).or_default();
        if *claims < MOST_CLAIMS {
            *claims += 1;
            let ends = [row.saturating_sub(ROWS_AROUND), row + ROWS_AROUND];
            self.claimed.extend(ends.map(|end| end / CHUNK_ROWS));
        }
    }

    /// A row's values, if it was kept.
    pub(super) fn row(&self, row: u64) -> Option<Vec<u64>> {
        let chunk = self.chunks.get(&(row / CHUNK_ROWS))?;
        let bytes = chunk
            .chunks(self.row_bytes)
            .nth((row % CHUNK_ROWS) as usize)?;
        Some(bytes.chunks(self.word_bytes).map(little_endian).collect())
    }
}

#[cfg(test)]
mod tests {
    use unserdes_link::Definition;

    use super::*;

    #[test]
    fn the_start_and_what_a_late_fault_claims_are_kept() {
        let link = Definition::named("ds92lv16").unwrap().link(&[]).unwrap();
        let mut kept = KeptWords::new(&link);
        let block: Vec<u8> = (0..50_000u16).flat_map(u16::to_le_bytes).collect();
        for first in (0..6_000_000).step_by(50_000) {
            kept.add(first, &block);
            if first == 5_050_000 {
                kept.claim(5_000_300, Kind::Prbs);
            }
        }
        assert_eq!(kept.row(7), Some(vec![7]));
        assert_eq!(kept.row(5_000_312), Some(vec![312]));
        assert_eq!(kept.row(5_010_000), None);
    }
}
