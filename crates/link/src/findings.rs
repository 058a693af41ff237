//! What a decoder found in one stretch of a capture. Stretches add up to the same however they are cut.

use std::ops::Range;

use unserdes_clock::Bits;
use unserdes_simd::{Buffer, Plane, Walk};

use crate::{DisparityTrace, Event};

/// How much findings hold about each word.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Keep {
    /// Only that there was one.
    #[default]
    Count,
    /// Its value.
    Words,
    /// Its value, and [`Mark`]s to tell roughly where it was.
    Marks,
    /// All that, and its first sample.
    Starts,
}

/// A word whose first sample is known. Which words have one does not depend on how findings are cut.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mark {
    /// Its index in the findings.
    pub word: u64,
    /// Its first sample.
    pub sample: u64,
    /// The nominal samples from one word to the next.
    pub spacing: f64,
    /// Set if it begins a run of words, to whether that surely does not begin with noise.
    pub begins_run: Option<bool>,
}

/// The words and events of a stretch.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// The words, little-endian, if they were asked for.
    pub words: Buffer,
    /// The first sample of each word, if those were asked for.
    pub starts: Vec<u64>,
    /// With the words: enough of their samples to place the rest, and where each run of them begins.
    pub marks: Vec<Mark>,
    /// Commas of 8b/10b, or control blocks of 64b/66b.
    pub controls: u64,
    /// How many words there were.
    pub count: u64,
    /// The samples that those words took.
    pub samples: u64,
    /// The events, with words counted from this stretch's first. A run of SYNC words may come in pieces.
    pub events: Vec<Event>,
    /// The balance of each data lane.
    pub lanes: [LaneStats; 8],
    /// Set by a caller that wants it. It goes on from one stretch to the next.
    pub disparity: Option<DisparityTrace>,
}

impl Findings {
    /// Starts the stretch that follows this one. Its records so far are kept, which spares looking for lesser ones.
    pub fn move_on(&mut self) {
        let lanes = self.lanes.map(|LaneStats { walk, runs }| LaneStats {
            walk: Walk {
                end: 0,
                min: walk.min - walk.end,
                max: walk.max - walk.end,
            },
            runs: Runs {
                longest: runs.longest,
                ..Runs::default()
            },
        });
        self.clear();
        self.lanes = lanes;
    }

    /// Forgets everything but the memory.
    pub fn clear(&mut self) {
        self.words.clear();
        self.events.clear();
        self.starts.clear();
        self.marks.clear();
        (self.count, self.controls, self.samples, self.lanes) = Default::default();
    }

    /// Takes the longest runs of an earlier stretch as its own, which spares looking for lesser ones.
    pub fn know_runs(&mut self, earlier: &[LaneStats; 8]) {
        for (lane, earlier) in self.lanes.iter_mut().zip(earlier) {
            lane.runs.longest = lane.runs.longest.max(earlier.runs.longest);
        }
    }

    /// Counts the next words, which are `count` frames of `frame_bits` from position `at`, and keeps their places.
    pub(crate) fn add_frames(
        &mut self,
        bits: &Bits,
        at: u64,
        count: u64,
        frame_bits: u64,
        keep: Keep,
    ) {
        const MARK_FRAMES: f64 = 128.0;
        let sample = |frame: u64| bits.sample_at(at + frame * frame_bits);
        if keep == Keep::Starts {
            self.starts.extend((0..count).map(sample));
        }
        self.disparity
            .iter_mut()
            .for_each(|trace| trace.add(bits, at, count, frame_bits));
        let spacing = bits.nominal * frame_bits as f64;
        if keep >= Keep::Marks && (bits.nominal != 1.0 || !bits.anchors.is_empty()) {
            // Each stretch of this many samples has its first word marked.
            let stretch = (MARK_FRAMES * spacing) as u64;
            let (mut low, mut previous) = (
                0,
                bits.sample_at(at.saturating_sub(frame_bits).max(bits.first)),
            );
            while sample(count - 1) / stretch > previous / stretch {
                let mut high = count - 1;
                while low < high {
                    let middle = (low + high) / 2;
                    (low, high) = if sample(middle) / stretch > previous / stretch {
                        (low, middle)
                    } else {
                        (middle + 1, high)
                    };
                }
                previous = sample(low);
                self.marks.push(Mark {
                    word: self.count + low,
                    sample: previous,
                    spacing,
                    begins_run: None,
                });
            }
        }
        self.count += count;
        self.samples += sample(count).saturating_sub(sample(0));
    }

    /// Says that the next word begins a run at this sample, which no run of bits crosses into.
    pub(crate) fn begin_run(&mut self, sample: u64, spacing: f64, clean: bool) {
        self.lanes
            .iter_mut()
            .for_each(|lane| lane.runs.extend(Runs::gap()));
        self.marks.push(Mark {
            word: self.count,
            sample,
            spacing,
            begins_run: Some(clean),
        });
    }

    /// Divides every sample by `upsampling`. `spare` carries what is left of their count from stretch to stretch.
    pub fn coarsen(&mut self, upsampling: u64, spare: &mut u64) {
        let ends = self
            .events
            .iter_mut()
            .flat_map(|event| [&mut event.samples.start, &mut event.samples.end]);
        ends.chain(&mut self.starts)
            .for_each(|sample| *sample /= upsampling);
        for mark in &mut self.marks {
            (mark.sample, mark.spacing) =
                (mark.sample / upsampling, mark.spacing / upsampling as f64);
        }
        (self.samples, *spare) = (
            (self.samples + *spare) / upsampling,
            (self.samples + *spare) % upsampling,
        );
    }

    /// The bytes in use.
    pub fn size(&self) -> usize {
        self.words.len() + size_of_val(&self.events[..]) + size_of_val(&self.starts[..])
    }
}

/// Running disparity and runs on one lane.
#[derive(Clone, Copy, Debug, Default)]
pub struct LaneStats {
    pub(crate) walk: Walk,
    pub(crate) runs: Runs,
}

impl LaneStats {
    /// Adds the stretch that follows.
    pub fn extend(&mut self, next: &LaneStats) {
        self.walk.extend(next.walk);
        self.runs.extend(next.runs);
    }

    /// The greatest running disparity less the least, read at frame ends.
    pub fn disparity_span(&self) -> u64 {
        self.walk.max.abs_diff(self.walk.min)
    }

    /// The most equal bits in a row.
    pub fn longest_run(&self) -> u64 {
        self.runs.longest
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Run {
    pub level: bool,
    pub length: u64,
}

impl Run {
    /// The run that `range` begins with.
    pub fn first_of(plane: &Plane, range: Range<u64>) -> Run {
        let level = plane.bit(range.start);
        Run {
            level,
            length: plane.run_end(range.clone(), level) - range.start,
        }
    }

    /// The run that `range` ends with.
    pub fn last_of(plane: &Plane, range: Range<u64>) -> Run {
        let level = plane.bit(range.end - 1);
        Run {
            level,
            length: range.end - plane.run_start(range, level),
        }
    }
}

/// The runs of a stretch: those at its ends may go on in its neighbours.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Runs {
    pub first: Run,
    pub last: Run,
    pub longest: u64,
    /// Whether the first run ends within the stretch.
    pub divided: bool,
}

impl Runs {
    /// Stands for a gap between words, which no run crosses.
    pub fn gap() -> Runs {
        Runs {
            divided: true,
            ..Runs::default()
        }
    }

    pub fn extend(&mut self, next: Runs) {
        self.longest = self.longest.max(next.longest);
        if self.last.level != next.first.level && self.last.length > 0 && next.first.length > 0 {
            (self.last, self.divided) = (next.last, true);
            return;
        }
        let level = if self.last.length > 0 {
            self.last.level
        } else {
            next.first.level
        };
        let joined = Run {
            level,
            length: self.last.length + next.first.length,
        };
        self.longest = self.longest.max(joined.length);
        self.first = if self.divided { self.first } else { joined };
        self.last = if next.divided { next.last } else { joined };
        self.divided |= next.divided;
    }
}
