//! How much some words vary, which is how much their fit to a framing can prove.

use std::collections::HashSet;

/// Words beyond this many add nothing that matters.
const MOST_WORDS: usize = 4096;
/// A frame may be several of the true ones, up to this many.
const MOST_LAG: usize = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Variety {
    /// The words that had not followed the same word before. A pattern adds none once it repeats.
    pub new_words: u64,
    /// How often each bit changes at least, leaving out the stillest quarter of them. When that is
    /// high, a bit that never changes is no accident of slow data.
    pub changes: u64,
    /// Whether words are far more like those two or three before than like the last. Frames that are
    /// a part of the true ones look so.
    pub is_interleaved: bool,
}

impl Variety {
    pub fn of(words: &[u64], word_bits: u32) -> Variety {
        let words = &words[..words.len().min(MOST_WORDS)];
        let mut pairs = HashSet::with_capacity(words.len());
        // The words that count for changes are the new ones too.
        let mut changes = vec![[0; MOST_LAG]; word_bits as usize];
        for at in 1..words.len() {
            if !pairs.insert((words[at - 1], words[at])) {
                continue;
            }
            for lag in 1..=MOST_LAG {
                let changed = words[at] ^ words[at.saturating_sub(lag)];
                for (bit, by_lag) in changes.iter_mut().enumerate() {
                    by_lag[lag - 1] += changed >> bit & 1;
                }
            }
        }
        let mut least: Vec<u64> = changes
            .iter()
            .flat_map(|by_lag| by_lag.iter().copied().min())
            .collect();
        least.sort_unstable();
        let at_lag = |lag: usize| -> u32 {
            let stretches = words.windows(MOST_LAG + 1);
            stretches.map(|own| (own[0] ^ own[lag]).count_ones()).sum()
        };
        Variety {
            new_words: pairs.len().saturating_sub(1) as u64,
            changes: least[least.len() / 4],
            is_interleaved: (2..=MOST_LAG).any(|lag| 2 * at_lag(lag) < at_lag(1)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thirds_of_a_slow_word_take_turns_and_a_ramp_does_not() {
        let thirds = (0..300).map(|at| [0x025, 0x169, 0x220 + at / 50][at as usize % 3]);
        assert!(Variety::of(&Vec::from_iter(thirds), 10).is_interleaved);
        assert!(!Variety::of(&Vec::from_iter(0..300), 10).is_interleaved);
    }

    #[test]
    fn a_pattern_is_new_once_and_a_ramp_has_still_bits() {
        let walking: Vec<u64> = (0..1000).map(|at| 1 << (at % 16)).collect();
        assert_eq!(Variety::of(&walking, 16).new_words, 15);
        assert_eq!(Variety::of(&[7; 1000], 16), Variety::default());

        let ramp = Variety::of(&Vec::from_iter(0..1000), 16);
        assert_eq!((ramp.new_words, ramp.changes), (998, 0));
        let random: Vec<u64> = (0..1000u64)
            .map(|at| at.pow(3).wrapping_mul(0x9e37_79b9) >> 20)
            .collect();
        assert!(Variety::of(&random, 16).changes > 400);
    }
}
