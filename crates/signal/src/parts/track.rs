//! The errors of a lane's edges, laid out with a place for each bit.

use super::EdgeError;

/// The bits before an edge that may move it, not counting the last, which its direction gives: the
/// near ones, and those before them.
pub(super) const NEAR_BITS: usize = 7;
pub(super) const FAR_BITS: usize = 24;
const HISTORY: usize = NEAR_BITS + FAR_BITS;
/// This bounds the time and memory that a lane with few edges takes.
const MOST_BITS: usize = 1 << 20;
/// A shorter stretch has had much of its error fitted away by its own clock.
const LEAST_STRETCH: usize = 40;
/// A track is worked on in about this many blocks, each of whole vectors.
const BLOCKS: usize = 256;
pub(super) const VECTOR: usize = 8;

/// Where an edge is in the track, and what came before it.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    place: u32,
    /// Whether it rises, and below that a set bit for each earlier bit that differs from the last,
    /// the latest highest.
    history: u32,
}

impl Placed {
    pub fn place(&self) -> usize {
        self.place as usize
    }

    /// Its direction and its near bits, as a number under `2 << NEAR_BITS`.
    pub fn class(&self) -> usize {
        self.history as usize >> FAR_BITS
    }

    pub fn far_bits(&self) -> u32 {
        self.history & ((1 << FAR_BITS) - 1)
    }
}

pub(super) struct Track {
    pub placed: Vec<Placed>,
    /// The error that no part has explained, or 0 where there is no edge. Its length is a whole
    /// number of blocks.
    pub errors: Vec<f32>,
    /// 1 where there is an edge, and else 0.
    pub has_edge: Vec<f32>,
    pub bits: usize,
    pub block: usize,
    /// If not, the edges of many short stretches lie side by side, and a place is not a time.
    pub is_unbroken: bool,
}

impl Track {
    /// Of the longest stretch if that has `enough` edges, and otherwise of them all.
    pub fn of(edges: &[EdgeError], enough: usize) -> Track {
        let follows = |one: &EdgeError, next: &EdgeError| one.bit <= next.bit;
        let mut stretches: Vec<&[EdgeError]> = edges.chunk_by(follows).collect();
        stretches.retain(|stretch| stretch.len() >= LEAST_STRETCH);
        let longest = stretches.iter().copied().max_by_key(|own| own.len());
        let unbroken = longest.filter(|own| own.len() >= enough + LEAST_STRETCH);
        let bits = match unbroken {
            Some(own) => {
                stretches = vec![own];
                MOST_BITS.min((own[own.len() - 1].bit - own[0].bit) as usize + 1)
            }
            None => edges.len(),
        };
        let block = bits.div_ceil(BLOCKS).max(1).next_multiple_of(VECTOR);
        let mut track = Track {
            placed: Vec::with_capacity(edges.len()),
            errors: vec![0.0; bits.next_multiple_of(block)],
            has_edge: vec![0.0; bits.next_multiple_of(block)],
            bits,
            block,
            is_unbroken: unbroken.is_some(),
        };
        for stretch in stretches {
            track.add(stretch);
        }
        track
    }

    /// Its first edges are left out, since the bits before them are not known.
    fn add(&mut self, stretch: &[EdgeError]) {
        let first = stretch[0].bit;
        // The latest bit is the highest.
        let mut levels = 0u32;
        for (before, edge) in stretch.iter().zip(&stretch[1..]) {
            let run = edge.bit - before.bit;
            let level = if edge.rising { 0 } else { u32::MAX };
            let differing = (levels ^ level).unbounded_shr(run);
            levels = differing ^ level;
            let place = if self.is_unbroken {
                (edge.bit - first) as usize
            } else {
                self.placed.len()
            };
            if run > 0 && (edge.bit - first) as usize > HISTORY && place < self.bits {
                self.errors[place] = edge.error;
                self.has_edge[place] = 1.0;
                self.placed.push(Placed {
                    place: place as u32,
                    history: differing | u32::from(edge.rising) << HISTORY,
                });
            }
        }
    }

    pub fn edges(&self) -> usize {
        self.placed.len()
    }

    /// Each edge's.
    pub fn errors_left(&self) -> impl ExactSizeIterator<Item = f32> + Clone {
        let error = |edge: &Placed| self.errors[edge.place()];
        self.placed.iter().map(error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edge_has_the_bits_before_it_whichever_way_it_goes() {
        let edge = |(index, bit): (usize, u32)| EdgeError {
            bit,
            error: 0.0,
            rising: index % 2 == 0,
        };
        // Runs of 3, 1 and 2, over and over.
        let bits = (0..60).map(|index| index / 3 * 6 + [0, 3, 4][index as usize % 3]);
        let track = Track::of(&bits.enumerate().map(edge).collect::<Vec<_>>(), 1);
        let at = |place| track.placed.iter().find(|own| own.place == place).unwrap();
        assert_eq!(at(36).class() & 0x7f, 0b010_0011);
        assert_eq!(at(42).class(), at(36).class() ^ 0x80);
        assert_eq!(at(42).far_bits(), at(36).far_bits());
    }
}
