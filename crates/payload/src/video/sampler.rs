//! Keeping some lines of a picture as words, from all through a capture, for diagnosis.
//!
//! A line is kept if the hash of its number ends in enough zeros. When they take too much room, one
//! more zero is asked for, which drops about half. So the choice has no period to beat with the
//! picture's, and does not depend on how the words were cut.

use unserdes_simd::WordSlice;

const MOST_WORDS: usize = 1 << 16;
const MOST_LINE_WORDS: usize = 2048;
const MOST_BLANK_WORDS: usize = 512;

/// One line's words.
#[derive(Clone, Debug, Default)]
pub struct SampledLine {
    hash: u64,
    pub(crate) frame: u64,
    /// Those of its first pixels, and whether that is all of them.
    pub(crate) words: Vec<u64>,
    pub(crate) is_whole: bool,
    /// The first of those that follow it, and whether they reach the next line.
    pub(crate) blanking: Vec<u64>,
    pub(crate) is_blanking_whole: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Sampler {
    seen: u64,
    zeros: u32,
    current: Option<SampledLine>,
    lines: Vec<SampledLine>,
}

impl Sampler {
    pub fn begin_line(&mut self, frame: u64) {
        self.close(true);
        // The finalizer of SplitMix64.
        let mut hash = self.seen.wrapping_mul(0xbf58_476d_1ce4_e5b9);
        hash = (hash ^ hash >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        hash ^= hash >> 31;
        self.seen += 1;
        self.current = (hash.trailing_zeros() >= self.zeros).then(|| SampledLine {
            hash,
            frame,
            is_whole: true,
            is_blanking_whole: true,
            ..SampledLine::default()
        });
    }

    /// Takes pixels. If they `begin_again`, those so far were none.
    pub fn add_pixels(&mut self, words: WordSlice, begin_again: bool) {
        if let Some(line) = &mut self.current {
            if begin_again {
                line.words.clear();
            }
            line.is_whole &= append(&mut line.words, words, MOST_LINE_WORDS);
        }
    }

    pub fn add_blanking(&mut self, words: WordSlice) {
        if let Some(line) = &mut self.current {
            line.is_blanking_whole &= append(&mut line.blanking, words, MOST_BLANK_WORDS);
        }
    }

    /// Says that words are missing here. Those just before may be noise.
    pub fn interrupt(&mut self) {
        self.current = None;
    }

    fn close(&mut self, reaches_next_line: bool) {
        let Some(mut line) = self.current.take().filter(|own| !own.blanking.is_empty()) else {
            return;
        };
        line.is_blanking_whole &= reaches_next_line;
        self.lines.push(line);
        let size = |line: &SampledLine| line.words.len() + line.blanking.len() + 64;
        while self.lines.iter().map(size).sum::<usize>() > MOST_WORDS {
            self.zeros += 1;
            self.lines
                .retain(|own| own.hash.trailing_zeros() >= self.zeros);
        }
    }

    pub fn finish(mut self) -> Vec<SampledLine> {
        self.close(false);
        self.lines
    }
}

/// Returns whether there was room for them all.
fn append(kept: &mut Vec<u64>, words: WordSlice, most: usize) -> bool {
    let room = most - kept.len();
    kept.extend(words.iter().take(room));
    words.len() <= room
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_come_from_all_through_and_take_little_room() {
        let mut sampler = Sampler::default();
        for line in 0..100_000 {
            sampler.begin_line(line / 1024);
            sampler.add_pixels(WordSlice::of(&[line % 1024; 1000]), false);
            sampler.add_blanking(WordSlice::of(&[0u64; 10]));
        }
        let lines = sampler.finish();
        assert!((16..64).contains(&lines.len()));
        assert!(lines[lines.len() - 1].frame > 80);
        assert!(lines.iter().any(|line| line.words[0] > 512));
    }
}
