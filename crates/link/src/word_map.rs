//! Where each bit of a word goes in a frame, as tables.
//!
//! A frame is an integer whose bit 0 is the earliest slot. With a clock lane, each lane has a byte of it.

use unserdes_simd::XorMap;

use crate::{Link, Slot};

/// The frames of one state of the sequence. A link with no sequence has one state.
#[derive(Clone, Debug)]
pub(crate) struct StateMap {
    /// From a frame to its word, with inversion undone.
    pub decode: XorMap,
    /// From a word to its data slots.
    pub encode: XorMap,
    /// The slots that are high in every frame.
    pub constant: u64,
    /// The slots that change when every lane is inverted.
    pub inversion: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct WordMap {
    states: Vec<StateMap>,
    /// The state of each frame in a period of the sequence.
    state_of_phase: Vec<usize>,
    /// The slot of bit 0, where the word lies in the frame in one piece and needs no tables.
    pub plain_from: Option<u32>,
}

impl WordMap {
    pub fn new(link: &Link) -> WordMap {
        let Some(sequence) = &link.sequence else {
            let states = vec![StateMap::new(link, &link.lanes, false)];
            return WordMap {
                states,
                state_of_phase: vec![0],
                plain_from: plain_from(link),
            };
        };
        let state =
            |(&shuffle, &mark)| StateMap::new(link, &[shuffled(&link.lanes[0], shuffle)], mark);
        WordMap {
            states: sequence
                .shuffles
                .iter()
                .zip(&sequence.marks)
                .map(state)
                .collect(),
            state_of_phase: (0..sequence.period())
                .map(|at| (at / sequence.frames_in_state) as usize)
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
        self.state_of_phase
            .iter()
            .cycle()
            .skip(phase as usize)
            .map(|&state| &self.states[state])
    }
}

impl StateMap {
    fn new(link: &Link, lanes: &[Vec<Slot>], mark: bool) -> StateMap {
        let mut to_word = vec![0; (8 * (lanes.len() - 1) + lanes[0].len()).min(64)];
        let mut to_frame = vec![0; link.word_bits() as usize];
        let (mut constant, mut inversion) = (0, 0);
        for (index, lane) in lanes.iter().enumerate() {
            let data = lane
                .iter()
                .map(|slot| {
                    if let Slot::Data(bit) = slot {
                        1 << bit
                    } else {
                        0
                    }
                })
                .sum();
            // A line code may have a longer frame, and does not use these tables.
            for (at, slot) in (8 * index..64).zip(lane) {
                match *slot {
                    Slot::Data(bit) => (to_word[at], to_frame[bit as usize]) = (1 << bit, 1 << at),
                    Slot::Invert => to_word[at] = data,
                    Slot::Fixed(level) => constant |= u64::from(level) << at,
                    Slot::Mark => constant |= u64::from(mark) << at,
                    Slot::Unused => (),
                }
                inversion |= u64::from(matches!(slot, Slot::Data(_) | Slot::Invert)) << at;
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

fn shuffled(lane: &[Slot], (multiply, add): (usize, usize)) -> Vec<Slot> {
    let moving: Vec<usize> = (0..lane.len())
        .filter(|&at| !matches!(lane[at], Slot::Fixed(_) | Slot::Mark))
        .collect();
    let mut sent = lane.to_vec();
    for (index, &at) in moving.iter().enumerate() {
        sent[moving[(multiply * index + add) % moving.len()]] = lane[at];
    }
    sent
}

fn plain_from(link: &Link) -> Option<u32> {
    let lane = &link.lanes[0];
    let first = lane.iter().position(|&slot| slot == Slot::Data(0))?;
    let in_order = lane[first..]
        .iter()
        .copied()
        .take(link.word_bits() as usize)
        .eq((0..link.word_bits()).map(Slot::Data));
    (link.clock.is_none() && in_order && !lane.contains(&Slot::Invert)).then_some(first as u32)
}
