//! Where the edges and centres of bits fall among 64 samples, for each phase and step.
//!
//! That depends only on the step, and on the fraction of the phase at the first sample. Both are
//! cut into bins, and the masks for the middle of each bin are worked out once. A kernel then needs
//! one look-up for each word. Within a word the rounding is at most 1/256 + 1/64 of a bit, and it
//! does not add up, since the exact phase is carried from word to word.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::{Mutex, PoisonError};

use crate::segment::UI;

/// Tables are made for 128 phases in a bit, and for steps 1/32 bit apart.
const PHASE_SHIFT: u32 = 25;
pub(crate) const STEP_SHIFT: u32 = 27;
const PHASES: usize = (UI >> PHASE_SHIFT) as usize;

/// The phase and step that the tables take in place of the exact ones; the scalar models use them
/// too.
#[inline(always)]
fn rounded(value: u64, shift: u32) -> u64 {
    (value >> shift << shift) + (1 << shift) / 2
}

/// Masks over 64 samples, for one phase and step. They fill a vector.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Masks {
    /// The four bits of the sixteenth of a bit in which each sample begins.
    pub sixteenth: [u64; 4],
    /// Samples that begin within an eighth of a bit of a centre, where no edge should be.
    pub stray: u64,
    /// Every sample, so that a vector counts all edges along with the others.
    pub all: u64,
    spare: [u64; 2],
}

impl Masks {
    fn new(phase: u64, step: u64) -> Masks {
        let mut masks = Masks {
            all: u64::MAX,
            ..Masks::default()
        };
        for i in 0..64 {
            let sixteenth = sixteenth(phase, step, i);
            for (bit, mask) in masks.sixteenth.iter_mut().enumerate() {
                *mask |= (sixteenth >> bit & 1) << i;
            }
            masks.stray |= u64::from(is_stray(sixteenth)) << i;
        }
        masks
    }
}

/// The samples that hold a centre, and always the last sample: it stands in for a centre that the
/// exact phase puts in this word and the rounded one in the next.
fn centre_mask(phase: u64, step: u64) -> u64 {
    (0..64).fold(1 << 63, |mask, i| {
        mask | u64::from(holds_centre(phase, step, i)) << i
    })
}

/// The tables of one bin of steps, by phase.
struct Bin {
    masks: [Masks; PHASES],
    centres: [u64; PHASES],
}

/// The bins that have been worked out. Detection tries many rates that are near each other, and
/// there are only about a thousand bins in all.
static BINS: Mutex<BTreeMap<u64, Box<Bin>>> = Mutex::new(BTreeMap::new());

impl Bin {
    fn new(bin: u64) -> Box<Bin> {
        let phase_of = |index: usize| (index as u64) << PHASE_SHIFT;
        let step = bin << STEP_SHIFT;
        Box::new(Bin {
            masks: std::array::from_fn(|index| Masks::new(phase_of(index), step)),
            centres: std::array::from_fn(|index| centre_mask(phase_of(index), step)),
        })
    }
}

/// The masks for every phase, over a range of steps.
#[derive(Debug)]
pub struct PhaseTables {
    steps: RangeInclusive<u64>,
    tables: Vec<[Masks; PHASES]>,
    /// See [`centre_mask`].
    centres: Vec<[u64; PHASES]>,
}

impl PhaseTables {
    /// Tables for steps in this range, which ends below 40 bits.
    pub fn new(steps: RangeInclusive<u64>) -> PhaseTables {
        let mut bins = BINS.lock().unwrap_or_else(PoisonError::into_inner);
        let mut tables = Vec::new();
        let mut centres = Vec::new();
        for index in steps.start() >> STEP_SHIFT..=steps.end() >> STEP_SHIFT {
            let bin = bins.entry(index).or_insert_with(|| Bin::new(index));
            tables.push(bin.masks);
            centres.push(bin.centres);
        }
        PhaseTables {
            steps,
            tables,
            centres,
        }
    }

    /// The nearest step that has a table.
    #[inline(always)]
    pub fn clamp(&self, step: u64) -> u64 {
        step.max(*self.steps.start()).min(*self.steps.end())
    }

    /// The index of this step's tables, if it has any.
    #[inline(always)]
    fn bin(&self, step: u64) -> usize {
        (step >> STEP_SHIFT).wrapping_sub(self.steps.start() >> STEP_SHIFT) as usize
    }

    #[inline(always)]
    pub(crate) fn for_step(&self, step: u64) -> Table<'_, Masks> {
        Table(&self.tables[self.bin(self.clamp(step))])
    }

    /// `None` unless the step is in or very near the range.
    #[inline(always)]
    pub(crate) fn own_centres(&self, step: u64) -> Option<Table<'_, u64>> {
        self.centres.get(self.bin(step)).map(Table)
    }

    #[inline(always)]
    pub(crate) fn centres(&self, step: u64) -> Table<'_, u64> {
        Table(&self.centres[self.bin(self.clamp(step))])
    }
}

/// The entries for one step, by phase.
#[derive(Clone, Copy)]
pub(crate) struct Table<'a, T>(&'a [T; PHASES]);

impl<'a, T> Table<'a, T> {
    #[inline(always)]
    pub(crate) fn at(self, phase: u64) -> &'a T {
        &self.0[(phase as u32 >> PHASE_SHIFT) as usize]
    }
}

/// The phase as sample `i` of a word begins, by the rounded phase and step.
fn phase_of_sample(phase: u64, step: u64, i: u64) -> u64 {
    rounded(phase % UI, PHASE_SHIFT) + rounded(step, STEP_SHIFT) * i / 64
}

/// The sixteenth of a bit, counted from a centre, in which sample `i` begins.
pub(crate) fn sixteenth(phase: u64, step: u64, i: u64) -> u64 {
    phase_of_sample(phase, step, i) % UI / (UI / 16)
}

/// Whether an edge in this sixteenth is within an eighth of a bit of a centre.
pub(crate) fn is_stray(sixteenth: u64) -> bool {
    !(2..14).contains(&sixteenth)
}

/// Whether the phase passes a whole number during sample `i`.
pub(crate) fn holds_centre(phase: u64, step: u64, i: u64) -> bool {
    phase_of_sample(phase, step, i + 1) / UI > phase_of_sample(phase, step, i) / UI
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_samples_a_bit_have_a_centre_in_every_fourth() {
        // A bit begins just after sample 0 does, so its centre is late in sample 2.
        let phase = UI / 2 - UI / 5;
        let step = 16 * UI;
        let tables = PhaseTables::new(step..=step);
        assert_eq!(
            *tables.centres(step).at(phase),
            0x4444_4444_4444_4444 | 1 << 63
        );
        assert_eq!(tables.for_step(step).at(phase).stray, 0x8888_8888_8888_8888);
        assert!(tables.own_centres(17 * UI).is_none());
    }
}
