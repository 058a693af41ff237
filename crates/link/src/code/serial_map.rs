//! The slot map of a link with one lane and no clock, as tables.
//!
//! A frame is an integer whose bit 0 is the earliest slot. A link with a sequence has a map for each
//! *phase*, or place in the sequence's period. The frames of one phase are gathered, mapped
//! together, and put back in their places.

use unserdes_simd::{Simd, WordSlice, XorMap, low_bits};

use crate::model::{Shuffle, Slot, SlotMap};

/// Periods that are mapped at a time, so that the frames of each phase fill a step of any tier.
const PERIODS_IN_TILE: usize = 128;

/// Calls a function with the bytes in a value as a constant, so that each is moved whole.
macro_rules! by_size {
    ($size:expr, $function:ident($($argument:expr),*)) => {
        match $size {
            1 => $function::<1>($($argument),*),
            2 => $function::<2>($($argument),*),
            4 => $function::<4>($($argument),*),
            _ => $function::<8>($($argument),*),
        }
    };
}

/// The frames of one state of the sequence. A link with no sequence has one state.
#[derive(Clone, Debug)]
pub(crate) struct StateMap {
    /// From a frame to its word, with inversion undone.
    pub decode: XorMap,
    /// From a word to its data slots, or from a word [`with_flags`](SerialMap::with_flags) to its
    /// frame.
    pub encode: XorMap,
    /// The slots that are high in every frame.
    pub constant: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct SerialMap {
    word_bits: u32,
    states: Vec<StateMap>,
    /// The state of each frame in a period of the sequence.
    state_of_phase: Vec<usize>,
    /// The slot of bit 0, where the word lies in the frame in one piece and needs no tables.
    pub plain_from: Option<u32>,
}

impl SerialMap {
    pub fn new(map: &SlotMap) -> SerialMap {
        let lane = &map.lanes[0];
        let word_bits = map.value_bits;
        let Some(sequence) = &map.sequence else {
            return SerialMap {
                word_bits,
                states: vec![StateMap::new(lane, word_bits, false)],
                state_of_phase: vec![0],
                plain_from: plain_from(lane, word_bits),
            };
        };
        let state = |(&shuffle, &mark)| StateMap::new(&shuffled(lane, shuffle), word_bits, mark);
        SerialMap {
            word_bits,
            states: sequence
                .shuffles
                .iter()
                .zip(&sequence.marks)
                .map(state)
                .collect(),
            state_of_phase: (0..sequence.period())
                .map(|phase| sequence.state_at(phase))
                .collect(),
            plain_from: None,
        }
    }

    /// Frames after which the states repeat.
    pub fn period(&self) -> u32 {
        self.state_of_phase.len() as u32
    }

    /// The map of the first state, which is the only one unless there is a sequence.
    pub fn first(&self) -> &StateMap {
        &self.states[0]
    }

    /// The bits in a word [`with_flags`](Self::with_flags).
    pub fn flagged_bits(&self) -> u32 {
        self.word_bits + 2
    }

    /// A word with two bits above it, so that one map makes all of its frame. The first inverts the
    /// lane, and the second sets the slots that are always high.
    #[inline]
    pub fn with_flags(&self, word: u64, is_inverted: bool) -> u64 {
        word | (0b10 | u64::from(is_inverted)) << self.word_bits
    }

    /// Fills `words` from as many `frames`, the first of which is at `phase`.
    pub fn decode(&self, simd: Simd, phase: u64, frames: WordSlice, words: &mut [u8]) {
        self.map_all(simd, |state| &state.decode, phase, frames, words);
    }

    /// The reverse, from words [`with_flags`](Self::with_flags).
    pub fn encode(&self, simd: Simd, phase: u64, words: WordSlice, frames: &mut [u8]) {
        self.map_all(simd, |state| &state.encode, phase, words, frames);
    }

    fn state_at(&self, phase: u64) -> &StateMap {
        &self.states[self.state_of_phase[(phase % u64::from(self.period())) as usize]]
    }

    fn map_all(
        &self,
        simd: Simd,
        map_of: fn(&StateMap) -> &XorMap,
        phase: u64,
        inputs: WordSlice,
        outputs: &mut [u8],
    ) {
        let Some(out_size) = outputs.len().checked_div(inputs.len()) else {
            return;
        };
        let period = self.state_of_phase.len();
        if period == 1 {
            let map = map_of(self.first());
            return simd.map_rows(map, inputs.bytes, inputs.size, outputs, out_size);
        }
        // Every tile begins at the same phase.
        let map_of_frame = |index| map_of(self.state_at(phase + index as u64));
        let tile = PERIODS_IN_TILE * period;
        for (first, outputs) in (0..).step_by(tile).zip(outputs.chunks_mut(tile * out_size)) {
            let inputs = inputs.part(first..first + outputs.len() / out_size);
            map_tile(simd, map_of_frame, period, inputs, outputs);
        }
    }
}

/// Maps up to [`PERIODS_IN_TILE`] periods, a phase at a time.
fn map_tile<'a>(
    simd: Simd,
    map_of_frame: impl Fn(usize) -> &'a XorMap,
    period: usize,
    inputs: WordSlice,
    outputs: &mut [u8],
) {
    let size = inputs.size;
    let out_size = outputs.len() / inputs.len();
    // Each phase is spread over the whole tile. Working in place halves what that keeps in the L1
    // cache, and the copy brings it there in order.
    let is_in_place = size == out_size;
    if is_in_place {
        outputs.copy_from_slice(inputs.bytes);
    }
    let mut gathered = [0; 8 * PERIODS_IN_TILE];
    let mut mapped = [0; 8 * PERIODS_IN_TILE];
    for first in 0..period.min(inputs.len()) {
        let count = (inputs.len() - first).div_ceil(period);
        let gathered = &mut gathered[..count * size];
        let mapped = &mut mapped[..count * out_size];
        let source = if is_in_place { &*outputs } else { inputs.bytes };
        by_size!(size, gather(source, first, period, gathered));
        simd.map_rows(map_of_frame(first), gathered, size, mapped, out_size);
        by_size!(out_size, scatter(mapped, first, period, outputs));
    }
}

/// Fills `packed` with the value at `place` in each period of `spread`. Going by whole periods
/// spares a bounds check for each.
fn gather<const SIZE: usize>(spread: &[u8], place: usize, period: usize, packed: &mut [u8]) {
    let (packed, _) = packed.as_chunks_mut::<SIZE>();
    let periods = spread.as_chunks::<SIZE>().0.chunks_exact(period);
    if let Some(last) = periods.remainder().get(place) {
        packed[periods.len()] = *last;
    }
    for (value, period) in packed.iter_mut().zip(periods) {
        *value = period[place];
    }
}

/// The reverse.
fn scatter<const SIZE: usize>(packed: &[u8], place: usize, period: usize, spread: &mut [u8]) {
    let (packed, _) = packed.as_chunks::<SIZE>();
    let (spread, _) = spread.as_chunks_mut::<SIZE>();
    let whole = spread.len() / period;
    if let Some(last) = spread.get_mut(whole * period + place) {
        *last = packed[whole];
    }
    for (value, period) in packed.iter().zip(spread.chunks_exact_mut(period)) {
        period[place] = *value;
    }
}

impl StateMap {
    fn new(lane: &[Slot], word_bits: u32, mark: bool) -> StateMap {
        let mut to_word = vec![0; lane.len()];
        let mut to_frame = vec![0; word_bits as usize];
        let mut constant = 0;
        let mut inversion = 0;
        for (at, slot) in lane.iter().enumerate() {
            match *slot {
                Slot::Data(bit) => {
                    to_word[at] = 1 << bit;
                    to_frame[bit as usize] = 1 << at;
                    inversion |= 1 << at;
                }
                Slot::Invert => {
                    to_word[at] = low_bits(word_bits);
                    inversion |= 1 << at;
                }
                Slot::Fixed(level) => constant |= u64::from(level) << at,
                Slot::Mark => constant |= u64::from(mark) << at,
                Slot::Unused => (),
            }
        }
        to_frame.extend([inversion, constant]);
        StateMap {
            decode: XorMap::new(&to_word),
            encode: XorMap::new(&to_frame),
            constant,
        }
    }
}

fn shuffled(lane: &[Slot], shuffle: Shuffle) -> Vec<Slot> {
    let moving: Vec<usize> = (0..lane.len())
        .filter(|&at| lane[at].is_shuffled())
        .collect();
    let mut sent = lane.to_vec();
    for (index, &at) in moving.iter().enumerate() {
        sent[moving[shuffle.place(index, moving.len())]] = lane[at];
    }
    sent
}

fn plain_from(lane: &[Slot], word_bits: u32) -> Option<u32> {
    let first = lane.iter().position(|&slot| slot == Slot::Data(0))?;
    let from_first = lane[first..].iter().copied().take(word_bits as usize);
    let is_in_order = from_first.eq((0..word_bits).map(Slot::Data));
    (is_in_order && !lane.contains(&Slot::Invert)).then_some(first as u32)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Definition;
    use crate::bit_sets::bytes_for;

    /// Three states of three frames, so that the period divides no batch.
    fn shuffled_map(word_bits: u32) -> SerialMap {
        let top = word_bits - 1;
        let file = format!(
            "version = 1\nname = 'shuffled'\n[frame]\nlanes = ['H D0..D{top} SEQ INV L']\n\
             [sequence]\nframes_in_state = 3\nmarks = [0, 0, 1]\n\
             multiply = [1, 1, 1]\nadd = [0, 1, 2]\n"
        );
        let link = Definition::parse("test", &file).unwrap().link(&[]).unwrap();
        SerialMap::new(link.slot_map().unwrap())
    }

    fn stored(values: &[u64], bits: u32) -> Vec<u8> {
        let mut bytes = vec![0; values.len() * bytes_for(bits)];
        unserdes_simd::narrow(values, bytes_for(bits), &mut bytes);
        bytes
    }

    /// The frame of that link, a slot at a time.
    fn naive_frame(word: u64, word_bits: u32, is_inverted: bool, phase: u64) -> u64 {
        let state = (phase / 3 % 3) as usize;
        let mut slots: Vec<bool> = (0..word_bits)
            .map(|bit| (word >> bit & 1 == 1) != is_inverted)
            .collect();
        slots.push(is_inverted);
        slots.rotate_right(state);
        slots.insert(word_bits as usize, state == 2);
        slots.insert(0, true);
        let slots = slots.iter().enumerate();
        slots.map(|(at, &level)| u64::from(level) << at).sum()
    }

    #[test]
    fn each_frame_gets_the_map_of_its_phase_at_every_size() {
        let mut rng = fastrand::Rng::with_seed(1);
        for word_bits in [4, 8, 12, 16, 24, 32] {
            let map = shuffled_map(word_bits);
            let frame_bits = word_bits + 4;
            for count in [0, 1, 10, 3000] {
                let first = rng.u64(..100);
                let (mut words, mut flagged, mut frames) = (vec![], vec![], vec![]);
                for phase in first..first + count {
                    let word = rng.u64(..) & low_bits(word_bits);
                    let is_inverted = rng.bool();
                    words.push(word);
                    flagged.push(map.with_flags(word, is_inverted));
                    frames.push(naive_frame(word, word_bits, is_inverted, phase));
                }
                let words = stored(&words, word_bits);
                let flagged = WordSlice {
                    bytes: &stored(&flagged, map.flagged_bits()),
                    size: bytes_for(map.flagged_bits()),
                };
                let frames = WordSlice {
                    bytes: &stored(&frames, frame_bits),
                    size: bytes_for(frame_bits),
                };
                for simd in Simd::available() {
                    let mut encoded = vec![0; frames.bytes.len()];
                    map.encode(simd, first, flagged, &mut encoded);
                    assert!(encoded == frames.bytes, "{word_bits} bits, {simd:?}");
                    let mut decoded = vec![0; words.len()];
                    map.decode(simd, first, frames, &mut decoded);
                    assert!(decoded == words, "{word_bits} bits, {simd:?}");
                }
            }
        }
    }
}
