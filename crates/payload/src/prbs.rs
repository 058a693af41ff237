//! Pseudo-random bit sequences.
//!
//! Each bit is the sum of two earlier ones, so the line checks itself. Left at that, one error would show
//! three times. So each error is mended as it is found, and then shows once.

use std::ops::Range;

use unserdes_simd::{Plane, Simd};

/// Errors closer than this are judged together. A slip leaves no gap so long.
const CLUSTER_GAP: u64 = 64;
/// A cluster this long in which a quarter of the bits are wrong is not errors: the pattern has gone.
const LOST_BITS: u64 = 1024;
/// Bits that must follow the rule for a pattern to be found, and the most that are looked back over.
const FOUND_BITS: u64 = 96;
const LOOK_BACK_BITS: u64 = 1 << 13;

/// x^`order` + x^`tap` + 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Polynomial {
    /// Its degree.
    pub order: u32,
    tap: u32,
}

impl Polynomial {
    /// Those of ITU-T O.150, and PRBS-7.
    pub fn all() -> impl Iterator<Item = Polynomial> {
        [(7, 6), (9, 5), (11, 9), (15, 14), (23, 18), (31, 28)]
            .into_iter()
            .map(|(order, tap)| Polynomial { order, tap })
    }

    /// Such as `prbs23`.
    pub fn name(self) -> String {
        format!("prbs{}", self.order)
    }

    /// The sequence that follows all ones.
    pub fn bits(self) -> impl Iterator<Item = bool> {
        let mut state = u32::MAX;
        std::iter::repeat_with(move || {
            state = state << 1 | (state >> (self.order - 1) ^ state >> (self.tap - 1)) & 1;
            state & 1 == 1
        })
    }
}

/// One polynomial in one polarity.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rule {
    pub polynomial: Polynomial,
    pub inverted: bool,
}

impl Rule {
    fn first_breach(self, simd: Simd, plane: &Plane, range: Range<u64>) -> Option<u64> {
        simd.first_breach(
            plane,
            range,
            [self.polynomial.order, self.polynomial.tap],
            self.inverted,
        )
    }

    /// The start of the first `length` bits in `range` that follow the rule and are not all the same; or else
    /// where to look from when there are more.
    pub fn find(
        self,
        simd: Simd,
        plane: &Plane,
        range: Range<u64>,
        length: u64,
    ) -> Result<u64, u64> {
        let (order, mut from) = (u64::from(self.polynomial.order), range.start);
        while from + order + length <= range.end {
            let end = from + order + length;
            let flat_to = plane.run_end(from..range.end, plane.bit(from));
            // Searching the last bits first passes over the most when they fail.
            match self
                .first_breach(simd, plane, end - 16..end)
                .or_else(|| self.first_breach(simd, plane, from + order..end))
            {
                Some(breach) => from = breach + 1 - order,
                None if flat_to > from + order => from = flat_to - order,
                None => return Ok(from),
            }
        }
        Err(from)
    }
}

/// What a checker finds, at positions in its stream of bits.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Finding {
    Error(u64),
    Slip(u64),
}

/// Checks one unbroken stream of bits.
#[derive(Clone, Debug)]
pub(crate) struct Checker {
    simd: Simd,
    rule: Rule,
    /// Where new bits go.
    pub plane: Plane,
    /// Nothing before this is looked back at.
    floor: u64,
    /// The next position to check, or to search from.
    at: u64,
    /// While the pattern holds: where it began to.
    held_from: Option<u64>,
    /// Where it was last lost.
    lost_at: Option<u64>,
    /// Errors that have been mended and not yet believed.
    cluster: Vec<u64>,
    /// Bits compared, apart from those since `held_from`.
    compared: u64,
}

impl Checker {
    pub fn new(simd: Simd, rule: Rule, first: u64) -> Checker {
        let plane = Plane::starting_at(first);
        Checker {
            simd,
            rule,
            plane,
            floor: first,
            at: first,
            held_from: None,
            lost_at: None,
            cluster: Vec::new(),
            compared: 0,
        }
    }

    /// Checks up to position `end`.
    pub fn check(&mut self, end: u64, found: &mut impl FnMut(Finding)) {
        loop {
            if self.held_from.is_none() {
                match self
                    .rule
                    .find(self.simd, &self.plane, self.at..end, FOUND_BITS)
                {
                    Ok(from) => self.begin(from, found),
                    Err(from) => break self.at = from,
                }
            }
            let breach = self
                .rule
                .first_breach(self.simd, &self.plane, self.at..end.max(self.at));
            self.at = breach.unwrap_or(end.max(self.at));
            if self
                .cluster
                .last()
                .is_some_and(|last| self.at > last + CLUSTER_GAP)
            {
                self.cluster
                    .drain(..)
                    .map(Finding::Error)
                    .for_each(&mut *found);
            }
            let Some(breach) = breach else { break };
            self.mend(breach, found);
        }
        self.plane
            .forget_before(self.at.saturating_sub(LOOK_BACK_BITS + 2 * LOST_BITS));
    }

    /// Says that no more bits count, and returns how many were compared.
    pub fn finish(mut self, found: &mut impl FnMut(Finding)) -> u64 {
        // Many errors at the very end are the start of something else.
        let end = if self.cluster.len() > 4 {
            self.cluster[0]
        } else {
            self.at
        };
        self.cluster
            .drain(..)
            .filter(|&error| error < end)
            .map(Finding::Error)
            .for_each(found);
        self.compared + self.held_from.map_or(0, |from| end - from)
    }

    fn flip(&mut self, at: u64) {
        self.plane.words_from_mut(at)[0] ^= 1 << (at % 64);
    }

    fn mend(&mut self, at: u64, found: &mut impl FnMut(Finding)) {
        self.flip(at);
        self.cluster.push(at);
        self.at = at + 1;
        let first = self.cluster[0];
        if at - first < LOST_BITS {
            return;
        } else if (self.cluster.len() as u64) < LOST_BITS / 4 {
            // The second half may yet be the start of a slip.
            let settled = self
                .cluster
                .partition_point(|&error| error < first + LOST_BITS / 2);
            return self
                .cluster
                .drain(..settled)
                .map(Finding::Error)
                .for_each(found);
        }
        std::mem::take(&mut self.cluster)
            .into_iter()
            .for_each(|error| self.flip(error));
        self.compared += self.held_from.take().map_or(0, |from| first - from);
        (self.at, self.floor, self.lost_at) = (first, first, Some(first));
    }

    /// Takes up the pattern at `from`, and runs it backwards for as long as it nearly fits.
    fn begin(&mut self, from: u64, found: &mut impl FnMut(Finding)) {
        let [order, tap] = [self.rule.polynomial.order, self.rule.polynomial.tap].map(u64::from);
        let floor = self.floor.max(from.saturating_sub(LOOK_BACK_BITS));
        let (mut first, mut errors) = (floor, Vec::new());
        for at in (floor..from).rev() {
            if self.plane.bit(at)
                != self.plane.bit(at + order)
                    ^ self.plane.bit(at + order - tap)
                    ^ self.rule.inverted
            {
                self.flip(at);
                errors.push(at);
                let close = errors
                    .chunk_by(|later, earlier| later - earlier <= CLUSTER_GAP)
                    .next_back()
                    .map_or(0, <[u64]>::len);
                if close > 8 {
                    first = errors[errors.len() - close] + 1;
                    break;
                }
            }
        }
        // Just after a slip, wrong bits are part of it.
        let from_slip = self
            .lost_at
            .take()
            .inspect(|&at| found(Finding::Slip(at)))
            .map_or(first, |at| at + 2 * CLUSTER_GAP);
        errors
            .into_iter()
            .rev()
            .filter(|&at| at >= first.max(from_slip))
            .map(Finding::Error)
            .for_each(found);
        (self.held_from, self.at) = (Some(first), from + order);
    }
}
