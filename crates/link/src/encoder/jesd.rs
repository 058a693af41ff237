//! The symbols that a JESD204B transmitter sends: its start-up, and then frames of samples.

use crate::code::jesd::{A, F, FIRST_HISTORY, K, Q, R, put_sample, scrambling};
use crate::model::{Ilas, Jesd};

/// The least /K/ before the ILAS, which is enough for any receiver to lock to.
const SYNC_SYMBOLS: usize = 128;
const ILAS_MULTIFRAMES: usize = 4;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct JesdSender {
    /// Empty until the start-up has been sent.
    lanes: Vec<LaneMemory>,
    /// The frames of this multiframe that have been sent.
    frames: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct LaneMemory {
    /// The last two octets, after any scrambling.
    history: [u8; 2],
    /// The last octet of the frame before, and whether a control symbol stood for it.
    last: Option<(u8, bool)>,
}

fn ilas_of(jesd: &Jesd, lane: usize) -> Ilas {
    let is_split = !(8 * jesd.frame_octets).is_multiple_of(jesd.word_bits as usize);
    let others = [
        ("LID", lane),
        ("CS", jesd.control_bits as usize),
        ("JESDV", 1),
        ("HD", is_split.into()),
    ];
    Ilas::with(&[&Ilas::layout_of(jesd)[..], &others].concat())
}

fn start_up(jesd: &Jesd, lane: usize) -> Vec<u16> {
    let octets = jesd.multiframe_octets();
    let mut symbols = vec![K; SYNC_SYMBOLS.next_multiple_of(octets)];
    for multiframe in 0..ILAS_MULTIFRAMES {
        let mut own: Vec<u16> = (0..octets)
            .map(|at| (multiframe * octets + at) as u16 & 0xff)
            .collect();
        (own[0], own[octets - 1]) = (R, A);
        if multiframe == 1 {
            own[1] = Q;
            own[2..][..Ilas::OCTETS].copy_from_slice(&ilas_of(jesd, lane).0.map(u16::from));
        }
        symbols.extend(own);
    }
    symbols
}

impl JesdSender {
    /// Gives `send` each lane's symbols for a frame's rows of samples.
    pub fn send(&mut self, jesd: &Jesd, rows: &[u64], mut send: impl FnMut(usize, u16)) {
        for lane in self.lanes.len()..jesd.lanes {
            for symbol in start_up(jesd, lane) {
                send(lane, symbol);
            }
            self.lanes.push(LaneMemory {
                history: FIRST_HISTORY,
                last: None,
            });
        }
        let mut frame = vec![0; jesd.lanes * jesd.frame_octets];
        for (place, &value) in rows.iter().enumerate() {
            let first_bit = jesd.first_bit(place % jesd.converters, place / jesd.converters);
            put_sample(&mut frame, jesd, first_bit, value);
        }
        self.frames = (self.frames + 1) % jesd.multiframe_frames;
        let mark = if self.frames == 0 { A } else { F };
        for (lane, octets) in frame.chunks(jesd.frame_octets).enumerate() {
            let memory = &mut self.lanes[lane];
            for (at, &plain) in (1..).zip(octets) {
                let octet = plain
                    ^ if jesd.is_scrambled {
                        scrambling(memory.history)
                    } else {
                        0
                    };
                memory.history = [memory.history[1], octet];
                let is_replaced =
                    at == octets.len() && memory.replaces(octet, mark, jesd.is_scrambled);
                send(lane, if is_replaced { mark } else { octet.into() });
            }
        }
    }
}

impl LaneMemory {
    /// Whether a frame's last octet goes as this `mark`.
    fn replaces(&mut self, octet: u8, mark: u16, is_scrambled: bool) -> bool {
        let is_replaced = match self.last {
            _ if is_scrambled => octet == mark as u8,
            Some((last, was_replaced)) => octet == last && (mark == A || !was_replaced),
            None => false,
        };
        self.last = Some((octet, is_replaced));
        is_replaced
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_octet_that_repeats_is_replaced_in_every_second_frame() {
        let mut memory = LaneMemory {
            history: FIRST_HISTORY,
            last: None,
        };
        let replaced = [5; 4].map(|octet| memory.replaces(octet, F, false));
        assert_eq!(replaced, [false, true, false, true]);
    }
}
