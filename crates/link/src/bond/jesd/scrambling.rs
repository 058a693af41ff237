//! Whether a link's data is scrambled, by how it uses alignment characters.
//!
//! Unscrambled, a frame's last octet is replaced when it repeats the one before, so no repeat is ever
//! sent. Scrambled, it is replaced when it is FC, and repeats come by chance in one frame of 256.

use crate::bond::window::Window;
use crate::code::eight_ten::CONTROL;
use crate::code::jesd::{F, K};
use crate::model::Jesd;

/// The most frames, and symbols, that are looked at on each lane.
const MOST_FRAMES: usize = 1 << 13;
const MOST_SYMBOLS: usize = 1 << 16;
/// Scrambled data has a repeat in this many frames, all but once in ten million times.
const FRAMES_WITHOUT_REPEAT: usize = 4096;
/// It has nothing like one /F/ in this many frames.
const FRAMES_PER_MARK: usize = 16;
/// Fewer repeats or marks than this prove nothing.
const LEAST_REPEATS: usize = 6;
const LEAST_MARKS: usize = 16;

pub(super) fn symbols_to_judge(jesd: &Jesd) -> usize {
    MOST_SYMBOLS.min(MOST_FRAMES * jesd.frame_octets)
}

/// Whether the data that a window begins with is scrambled, if it shows that. Each lane is judged by
/// itself, since lanes that carry the same test pattern are no more evidence than one.
pub(super) fn shows_scrambling(window: &Window, jesd: &Jesd) -> Option<bool> {
    let end = window.len.min(symbols_to_judge(jesd));
    let mut verdicts = window.lanes().filter_map(|lane| {
        let ends = (jesd.frame_octets - 1..end).step_by(jesd.frame_octets);
        let last_symbols = ends.map(|at| window.symbol(lane, at));
        ScramblingEvidence::of(last_symbols.take_while(|&symbol| symbol != K)).is_scrambled()
    });
    let first = verdicts.next()?;
    verdicts.all(|other| other == first).then_some(first)
}

#[derive(Default)]
struct ScramblingEvidence {
    frames: usize,
    /// Of their last symbols: /F/, the octet FC, and an octet that is the same as the one before.
    marks: usize,
    unreplaced: usize,
    repeats: usize,
}

impl ScramblingEvidence {
    /// From the last symbol of each of one lane's frames.
    fn of(last_symbols: impl Iterator<Item = u16>) -> ScramblingEvidence {
        let mut evidence = ScramblingEvidence::default();
        let mut before = None;
        for symbol in last_symbols {
            evidence.frames += 1;
            evidence.marks += usize::from(symbol == F);
            evidence.unreplaced += usize::from(symbol == F ^ CONTROL);
            evidence.repeats += usize::from(symbol < CONTROL && before == Some(symbol));
            before = Some(symbol);
        }
        evidence
    }

    /// `None` if it cannot tell, as with a transmitter that replaces nothing.
    fn is_scrambled(&self) -> Option<bool> {
        let has_many_marks = self.marks >= LEAST_MARKS.max(self.frames / FRAMES_PER_MARK);
        if self.repeats == 0 && (self.frames >= FRAMES_WITHOUT_REPEAT || has_many_marks) {
            return Some(false);
        }
        // FC is sent as it is only at the end of a multiframe.
        let replaces_fc = self.marks > 2 * self.unreplaced + 1;
        let repeats_by_chance = self.repeats >= LEAST_REPEATS && !has_many_marks;
        (replaces_fc && repeats_by_chance).then_some(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judged(symbols: impl Iterator<Item = u16>) -> Option<bool> {
        ScramblingEvidence::of(symbols).is_scrambled()
    }

    #[test]
    fn what_is_replaced_shows_whether_data_is_scrambled() {
        let mut random = fastrand::Rng::with_seed(1);
        let octets: Vec<u16> = (0..5000).map(|_| random.u16(..256)).collect();
        assert_eq!(judged(octets.iter().copied()), None);
        let scrambled = octets.iter().map(|&own| if own == 0xfc { F } else { own });
        assert_eq!(judged(scrambled), Some(true));
        assert_eq!(judged([5, F].repeat(100).into_iter()), Some(false));
        assert_eq!(judged((0..5000).map(|count| count % 256)), Some(false));
    }
}
