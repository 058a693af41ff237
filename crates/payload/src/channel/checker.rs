//! Checking every channel of some rows against the pattern that it began with.
//!
//! Kernels check whole tiles of rows, and only a tile that fails is gone through word by word.

use unserdes_simd::{RowCheck, Simd, WordSlice};

use super::column::{Column, LOOK_AHEAD};
use super::pattern::{ChannelPattern, HISTORY, LEAST_WORDS};
use crate::expect::Expect;
use crate::pattern::{Flaw, PatternReport};

/// Patterns are sought in this many rows, which is also a tile.
const LOOK_ROWS: usize = 1024;

#[derive(Clone, Debug)]
struct Channel {
    index: usize,
    column: Column,
    counts: PatternReport,
}

/// Takes rows in blocks of any size.
#[derive(Clone, Debug)]
pub(crate) struct ChannelChecker {
    simd: Simd,
    columns: usize,
    bits: u32,
    expect: Expect,
    /// Those that have a pattern. `None` while the first rows are being gathered.
    channels: Option<Vec<Channel>>,
    /// What checks all that have not been retired, if kernels can.
    checks: Option<Vec<RowCheck>>,
    /// The rows of this run that are held, the index of the first, and of the next to be checked.
    rows: Vec<u16>,
    first: u64,
    next: u64,
    /// Each with its channel, for the caller to take.
    pub flaws: Vec<(usize, Flaw)>,
}

fn is_allowed(pattern: ChannelPattern, expect: Expect) -> bool {
    match (expect, pattern) {
        (Expect::Anything, _) | (Expect::Counter, ChannelPattern::Ramp { .. }) => true,
        (Expect::Prbs(wanted), ChannelPattern::Pn(pn)) => pn.polynomial == wanted,
        _ => false,
    }
}

impl ChannelChecker {
    /// For values of at most 16 bits.
    pub fn new(simd: Simd, columns: usize, bits: u32, expect: Expect) -> ChannelChecker {
        ChannelChecker {
            simd,
            columns,
            bits,
            expect,
            channels: None,
            checks: None,
            rows: Vec::new(),
            first: 0,
            next: 0,
            flaws: Vec::new(),
        }
    }

    /// For one column whose pattern is known.
    pub fn of_pattern(
        simd: Simd,
        pattern: ChannelPattern,
        bits: u32,
        expect: Expect,
    ) -> ChannelChecker {
        let mut checker = ChannelChecker::new(simd, 1, bits, expect);
        checker.channels = Some(vec![checker.channel(0, pattern)]);
        checker
    }

    fn channel(&self, index: usize, pattern: ChannelPattern) -> Channel {
        let pn = match pattern {
            ChannelPattern::Pn(pn) => Some(pn),
            _ => None,
        };
        Channel {
            index,
            column: Column::new(pattern, self.bits, self.expect != Expect::Anything),
            counts: PatternReport {
                pattern: pattern.name(),
                detail: pattern.detail(self.bits),
                channel: Some(index),
                inverted: pn.is_some_and(|pn| pn.is_inverted),
                errors_by_bit: vec![0; self.bits as usize],
                ..PatternReport::default()
            },
        }
    }

    /// Whether it still needs rows.
    pub fn is_checking(&self) -> bool {
        let is_active = |channel: &Channel| !channel.column.is_retired();
        self.channels
            .as_ref()
            .is_none_or(|all| all.iter().any(is_active))
    }

    /// Takes the next rows of a run, of which the first has this index.
    pub fn take(&mut self, first: u64, values: WordSlice) {
        if self.rows.is_empty() {
            (self.first, self.next) = (first, first);
        }
        for tile in values.bytes.chunks(LOOK_ROWS * self.columns * values.size) {
            if !self.is_checking() {
                return;
            }
            match values.size {
                1 => self.rows.extend(tile.iter().map(|&byte| u16::from(byte))),
                _ => self.rows.extend(
                    tile.as_chunks()
                        .0
                        .iter()
                        .map(|&pair| u16::from_le_bytes(pair)),
                ),
            }
            // Tiles end at fixed rows of the run, so flaws come in one order however it was cut.
            while self.held_to() >= self.next + (LOOK_ROWS + 2 * LOOK_AHEAD) as u64 {
                self.check_to(self.next + LOOK_ROWS as u64);
            }
        }
    }

    fn held_to(&self) -> u64 {
        self.first + (self.rows.len() / self.columns) as u64
    }

    /// Checks what is left of a run, but for its last `suspect` rows.
    pub fn end_run(&mut self, suspect: u64) {
        let kept = self
            .rows
            .len()
            .saturating_sub(suspect as usize * self.columns);
        self.rows.truncate(kept);
        if self.channels.is_some() || kept >= LEAST_WORDS * self.columns {
            self.check_to(self.held_to().max(self.next));
        }
        self.rows.clear();
    }

    fn column_of(&self, index: usize) -> Vec<u16> {
        self.rows
            .iter()
            .skip(index)
            .step_by(self.columns)
            .copied()
            .collect()
    }

    fn recognize(&self) -> Vec<Channel> {
        let channel = |index: usize| {
            let words = self.column_of(index);
            let words = &words[..words.len().min(LOOK_ROWS)];
            // The start may be damaged, or come before the pattern.
            let from_somewhere = [0, words.len() / 4, words.len() / 2].into_iter();
            let pattern = from_somewhere
                .filter_map(|from| ChannelPattern::of(&words[from..], self.bits, true))
                .next()?;
            // A slow signal is fixed or a ramp for most of its words.
            let is_sure = matches!(pattern, ChannelPattern::Pn(_))
                || self.expect != Expect::Anything
                || pattern.misses(words, self.bits) <= 2 + words.len() / 64;
            (is_sure && is_allowed(pattern, self.expect)).then(|| self.channel(index, pattern))
        };
        (0..self.columns).filter_map(channel).collect()
    }

    fn row_checks(&self, channels: &[Channel]) -> Option<Vec<RowCheck>> {
        let active: Vec<&Channel> = channels
            .iter()
            .filter(|own| !own.column.is_retired())
            .collect();
        let mut checks = Vec::new();
        let mut rules = Vec::new();
        for channel in &active {
            let (rule, _) = channel.column.pattern.rule()?;
            if rules.contains(&rule) {
                continue;
            }
            rules.push(rule);
            let (mut constants, mut masks) = (vec![0; self.columns], vec![0; self.columns]);
            for Channel { index, column, .. } in &active {
                if let Some((_, constant)) = column.pattern.rule().filter(|own| own.0 == rule) {
                    (constants[*index], masks[*index]) = (constant, column.pattern.mask(self.bits));
                }
            }
            checks.push(RowCheck::new(rule, &constants, &masks));
        }
        Some(checks)
    }

    fn check_to(&mut self, end: u64) {
        let mut channels = self.channels.take().unwrap_or_else(|| self.recognize());
        if self.next == self.first {
            for channel in channels.iter_mut().filter(|own| !own.column.is_retired()) {
                channel.column.restart(self.first);
            }
        }
        let mut active: Vec<&mut Channel> = channels
            .iter_mut()
            .filter(|own| !own.column.is_retired())
            .collect();
        let is_steady = |channel: &&mut Channel| {
            channel.column.lost_at.is_none() && channel.column.next == self.next
        };
        let tile = &self.rows[..self
            .rows
            .len()
            .min((end - self.first) as usize * self.columns)];
        let from = (self.next - self.first) as usize;
        let is_clean = |checks: &Vec<RowCheck>| {
            checks
                .iter()
                .all(|check| self.simd.rows_keep(check, tile, from))
        };
        if active.iter().all(is_steady) && self.checks.as_ref().is_some_and(is_clean) {
            for channel in active {
                channel.column.compared += end - self.next;
                channel.column.next = end;
            }
        } else {
            for channel in &mut active {
                self.check_singly(channel, end);
            }
            self.checks = self.row_checks(&channels);
        }
        self.channels = Some(channels);
        self.next = end;
        let passed = (end - self.first).saturating_sub(HISTORY as u64);
        self.rows
            .drain(..self.rows.len().min(passed as usize * self.columns));
        self.first += passed;
    }

    fn check_singly(&mut self, channel: &mut Channel, end: u64) {
        let mut words = self.column_of(channel.index);
        let mut flaws = Vec::new();
        let end = end.min(self.held_to());
        channel
            .column
            .check(&mut words, self.first, end, &mut flaws);
        for (row, word) in self.rows.chunks_exact_mut(self.columns).zip(words) {
            row[channel.index] = word;
        }
        for flaw in flaws {
            channel.counts.count(flaw);
            self.flaws.push((channel.index, flaw));
        }
    }

    /// One for each channel that has a pattern.
    pub fn reports(&self) -> Vec<PatternReport> {
        let report = |channel: &Channel| {
            let width = channel.column.pattern.mask(self.bits).count_ones();
            let bits = channel.column.compared * u64::from(width);
            PatternReport {
                bits,
                ..channel.counts.clone()
            }
            .with_rates()
        };
        self.channels.iter().flatten().map(report).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A ramp, PN9 in two's complement, and noise.
    fn rows() -> Vec<u16> {
        let mut random = fastrand::Rng::with_seed(1);
        let polynomial = crate::Polynomial::all().nth(1).unwrap();
        let pn = polynomial
            .words(12)
            .map(|word| (word as u16).reverse_bits() >> 4 ^ 0x800);
        let row = |(at, pn): (u16, u16)| [at & 0xfff, pn, random.u16(..0x1000)];
        (0..9000).zip(pn).flat_map(row).collect()
    }

    fn checked(rows: &[u16], block: usize) -> ChannelChecker {
        let mut checker = ChannelChecker::new(Simd::best(), 3, 12, Expect::Anything);
        for (first, rows) in (0..).step_by(block).zip(rows.chunks(3 * block)) {
            checker.take(
                first,
                WordSlice {
                    bytes: bytemuck::cast_slice(rows),
                    size: 2,
                },
            );
        }
        checker.end_run(0);
        checker
    }

    #[test]
    fn each_wrong_bit_is_counted_once_however_the_rows_are_cut() {
        let mut rows = rows();
        for (row, channel, bit) in [(500, 0, 3), (1023, 1, 11), (1025, 1, 0), (8999, 0, 7)] {
            rows[3 * row + channel] ^= 1 << bit;
        }
        let error = |channel, word, bit| (channel, Flaw::Error { word, bit });
        let expected = [
            error(0, 500, 3),
            error(1, 1023, 11),
            error(1, 1025, 0),
            error(0, 8999, 7),
        ];
        for block in [1, 77, 9000] {
            let checker = checked(&rows, block);
            assert_eq!(checker.flaws, expected);
            let names: Vec<String> = checker
                .reports()
                .into_iter()
                .map(|own| own.pattern)
                .collect();
            assert_eq!(names, ["counter", "prbs9"]);
        }
    }

    #[test]
    fn a_lost_row_is_a_slip_of_a_pn_pattern_and_only_interrupts_a_ramp() {
        let mut rows = rows();
        rows.drain(3 * 4000..3 * 4001);
        let expected = [(0, Flaw::Interruption), (1, Flaw::Slip { word: 4000 })];
        assert_eq!(checked(&rows, 500).flaws, expected);
    }
}
