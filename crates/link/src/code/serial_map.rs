//! The slot map of a link with one lane and no clock, as tables.
//!
//! A frame is an integer whose bit 0 is the earliest slot.

use unserdes_simd::{XorMap, low_bits};

use crate::model::{Shuffle, Slot, SlotMap};

/// The frames of one state of the sequence. A link with no sequence has one state.
#[derive(Clone, Debug)]
pub(crate) struct StateMap {
    /// From a frame to its word, with inversion undone.
    pub decode: XorMap,
    /// From a word to its data slots.
    pub encode: XorMap,
    /// The slots that are high in every frame.
    pub constant: u64,
    /// The slots that change when the lane is inverted.
    pub inversion: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct SerialMap {
    states: Vec<StateMap>,
    /// The state of each frame in a period of the sequence.
    state_of_phase: Vec<usize>,
    /// The slot of bit 0, where the word lies in the frame in one piece and needs no tables.
    pub plain_from: Option<u32>,
}

impl SerialMap {
    pub fn new(map: &SlotMap) -> SerialMap {
        let lane = &map.lanes[0];
        let word_bits = map.value_bits();
        let Some(sequence) = &map.sequence else {
            return SerialMap {
                states: vec![StateMap::new(lane, word_bits, false)],
                state_of_phase: vec![0],
                plain_from: plain_from(lane, word_bits),
            };
        };
        let state = |(&shuffle, &mark)| StateMap::new(&shuffled(lane, shuffle), word_bits, mark);
        SerialMap {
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

    /// The map of each frame from this place in the sequence on.
    pub fn starting_at(&self, phase: u32) -> impl Iterator<Item = &StateMap> {
        let states = self.state_of_phase.iter().cycle().skip(phase as usize);
        states.map(|&state| &self.states[state])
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
        StateMap {
            decode: XorMap::new(&to_word),
            encode: XorMap::new(&to_frame),
            constant,
            inversion,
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
