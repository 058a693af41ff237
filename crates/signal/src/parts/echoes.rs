//! The jitter that bits far before an edge cause: the tail of a cable's loss, and reflections.
//!
//! Each such bit moves the edge by its own amount, whatever the others are. Those amounts are taken
//! out one at a time, the most significant first, since the bits of real data are not independent.
//! Each is fitted to the change from one edge to the next, so that slow jitter is not mistaken for
//! a counter's slow bits.

use super::pattern::SIGNIFICANT;
use super::track::{FAR_BITS, Placed, Track};

const BYTES: usize = FAR_BITS / 8;
/// The amounts that are changed in one fit, at most.
const MOST_STEPS: usize = 24;
/// An amount of fewer bits than this is not worth a pass over the edges.
const LEAST_AMOUNT: f64 = 3e-4;
/// A bit must differ from one edge to the next this often to show its amount.
const LEAST_CHANGES: f64 = 16.0;

/// Something of each edge, summed by the value of each byte of its far bits.
struct ByByte([[f64; 256]; BYTES]);

impl ByByte {
    fn new() -> ByByte {
        ByByte([[0.0; 256]; BYTES])
    }

    fn add(&mut self, bits: u32, value: f64) {
        for (sums, byte) in self.0.iter_mut().zip(bits.to_le_bytes()) {
            sums[usize::from(byte)] += value;
        }
    }

    /// The sums over the edges that have each bit set.
    fn by_bit(&self) -> [f64; FAR_BITS] {
        std::array::from_fn(|bit| {
            let sums = self.0[bit / 8].iter().enumerate();
            sums.filter(|(byte, _)| byte >> (bit % 8) & 1 == 1)
                .map(|(_, sum)| sum)
                .sum()
        })
    }
}

pub(super) struct Echoes {
    /// In bits, for each far bit that is set.
    amounts: [f64; FAR_BITS],
    /// How often each differs from one edge to the next.
    changes: [f64; FAR_BITS],
}

impl Echoes {
    pub fn new(track: &Track) -> Echoes {
        let mut changes = ByByte::new();
        for pair in track.placed.windows(2) {
            changes.add(pair[0].far_bits() ^ pair[1].far_bits(), 1.0);
        }
        Echoes {
            amounts: [0.0; FAR_BITS],
            changes: changes.by_bit(),
        }
    }

    /// Takes out what is significant and still in the track. Returns whether there was any.
    pub fn refit(&mut self, track: &mut Track) -> bool {
        for step in 0..MOST_STEPS {
            let Some((bit, amount)) = self.most_significant(track) else {
                return step > 0;
            };
            self.amounts[bit] += amount;
            for edge in &track.placed {
                let is_set = (edge.far_bits() >> bit & 1) as f32;
                track.errors[edge.place()] -= amount as f32 * is_set;
            }
        }
        true
    }

    fn most_significant(&self, track: &Track) -> Option<(usize, f64)> {
        // The sum of each change of a bit times that of the error, gathered edge by edge.
        let mut products = ByByte::new();
        let (mut last_step, mut squares) = (0.0, 0.0);
        for pair in track.placed.windows(2) {
            let step = f64::from(track.errors[pair[1].place()] - track.errors[pair[0].place()]);
            products.add(pair[0].far_bits(), last_step - step);
            squares += step * step;
            last_step = step;
        }
        products.add(track.placed.last()?.far_bits(), last_step);
        // Neighbouring changes share an edge's noise, which at most doubles the variance of their sum.
        let variance = 2.0 * squares / track.edges() as f64;
        let products = products.by_bit();
        let mut best = None;
        let mut most_explained = 0.0;
        for bit in (0..FAR_BITS).filter(|&bit| self.changes[bit] >= LEAST_CHANGES) {
            let explained = |amount: f64| amount * amount * self.changes[bit];
            let whole = self.amounts[bit] + products[bit] / self.changes[bit];
            // An amount that only stood in for some other part is given up once that has been found.
            let is_real = explained(whole) > SIGNIFICANT * variance && whole.abs() > LEAST_AMOUNT;
            let change = if is_real { whole } else { 0.0 } - self.amounts[bit];
            let is_worth_it =
                change.abs() > LEAST_AMOUNT && (!is_real || explained(change) > variance);
            if is_worth_it && explained(change) > most_explained {
                most_explained = explained(change);
                best = Some((bit, change));
            }
        }
        best
    }

    /// What gives each edge's error. `None` if it is nothing.
    pub fn errors(&self) -> Option<impl Fn(&Placed) -> f64 + use<>> {
        let tables: [[f64; 256]; BYTES] = std::array::from_fn(|index| {
            let amounts = &self.amounts[8 * index..];
            std::array::from_fn(|byte| {
                (0..8)
                    .map(|bit| amounts[bit] * (byte >> bit & 1) as f64)
                    .sum()
            })
        });
        self.amounts
            .iter()
            .any(|&amount| amount != 0.0)
            .then_some(move |edge: &Placed| {
                let bytes = tables.iter().zip(edge.far_bits().to_le_bytes());
                bytes.map(|(table, byte)| table[usize::from(byte)]).sum()
            })
    }
}
