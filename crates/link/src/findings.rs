//! What a decoder found in one stretch of a capture. Stretches add up to the same however they are
//! cut.

use unserdes_clock::Bits;
use unserdes_simd::Buffer;

use crate::bad_frames::BadFrames;
use crate::disparity_trace::DisparityTrace;
use crate::event::Event;
use crate::lane_stats::{LaneStats, Runs};
use crate::model::Ilas;

/// About this many words lie between one [`Mark`] and the next.
const MARK_FRAMES: f64 = 128.0;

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

/// A word whose first sample is known. Which words have one does not depend on how findings are
/// cut.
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

/// Where a sensor's sync words put an edge of its picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineMark {
    /// The index in the findings of the word after it.
    pub word: u64,
    /// Which edge.
    pub edge: LineEdge,
}

/// An edge of a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineEdge {
    /// A line's pixels begin.
    Begin,
    /// They end, if they had begun.
    End,
    /// The next line is the first of a frame.
    BetweenFrames,
}

/// Where words begin to come at another rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RateChange {
    /// The words of the findings before it, and the samples that those took.
    pub words: u64,
    /// See `words`.
    pub word_samples: u64,
    /// The sample at which the first word at the new rate begins.
    pub sample: u64,
}

/// The words and events of a stretch.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// The words, little-endian and row after row, if they were asked for.
    pub words: Buffer,
    /// The first sample of each word, if those were asked for.
    pub starts: Vec<u64>,
    /// With the words: enough of their samples to place the rest, and where each run of them
    /// begins.
    pub marks: Vec<Mark>,
    /// A sensor's lines, in order.
    pub lines: Vec<LineMark>,
    /// What each lane of JESD204B stated, in the first ILAS that came.
    pub ilas: Vec<Ilas>,
    /// Commas of 8b/10b, or control blocks of 64b/66b.
    pub controls: u64,
    /// How many words, or rows, there were.
    pub count: u64,
    /// The samples that those words took.
    pub samples: u64,
    /// The events, with words counted from this stretch's first. A run of SYNC words may come in
    /// pieces.
    pub events: Vec<Event>,
    /// Set by a caller that takes `bad_frames`.
    pub may_fold: bool,
    /// Thick faults, which are left out of the events.
    pub bad_frames: Vec<BadFrames>,
    /// Where the rate changes.
    pub rate_changes: Vec<RateChange>,
    /// The balance of each data lane.
    pub lanes: Vec<LaneStats>,
    /// Set by a caller that wants it. It goes on from one stretch to the next.
    pub disparity: Option<DisparityTrace>,
}

impl Findings {
    /// Starts the stretch that follows this one.
    pub fn move_on(&mut self) {
        self.words.clear();
        self.events.clear();
        self.bad_frames.clear();
        self.starts.clear();
        self.marks.clear();
        self.lines.clear();
        self.ilas.clear();
        self.rate_changes.clear();
        self.count = 0;
        self.controls = 0;
        self.samples = 0;
        for lane in &mut self.lanes {
            *lane = lane.moved_on();
        }
    }

    /// Starts a stretch somewhere after `earlier`. Its longest runs are taken over, which spares
    /// looking for lesser ones.
    pub fn restart_after(&mut self, earlier: &[LaneStats]) {
        self.move_on();
        self.lanes.clear();
        for earlier in earlier {
            let runs = Runs {
                longest: earlier.runs.longest,
                ..Runs::default()
            };
            self.lanes.push(LaneStats {
                runs,
                ..LaneStats::default()
            });
        }
    }

    /// Counts the next words, which are `count` frames of `frame_bits` from position `at`, and
    /// keeps their places.
    pub(crate) fn add_frames(
        &mut self,
        bits: &Bits,
        at: u64,
        count: u64,
        frame_bits: u64,
        keep: Keep,
    ) {
        let sample = |frame: u64| bits.sample_at(at + frame * frame_bits);
        if keep == Keep::Starts {
            bits.append_samples(at, frame_bits, count, &mut self.starts);
        }
        if let Some(trace) = &mut self.disparity {
            trace.add(&bits.planes[..self.lanes.len()], at, count, frame_bits);
        }
        // At one sample a bit, the mark that begins a run places all of its words.
        if keep >= Keep::Marks && (bits.nominal != 1.0 || !bits.anchors.is_empty()) {
            self.add_marks(bits, at, count, frame_bits);
        }
        self.count += count;
        self.samples += sample(count).saturating_sub(sample(0));
    }

    /// Cuts the capture into equal stretches of samples, and marks the first word of each.
    fn add_marks(&mut self, bits: &Bits, at: u64, count: u64, frame_bits: u64) {
        let sample = |frame: u64| bits.sample_at(at + frame * frame_bits);
        let spacing = bits.nominal * frame_bits as f64;
        let stretch = (MARK_FRAMES * spacing) as u64;
        let mut previous = bits.sample_at(at.saturating_sub(frame_bits).max(bits.first));
        let mut low = 0;
        while sample(count - 1) / stretch > previous / stretch {
            // A binary search for the first frame of a later stretch.
            let mut high = count - 1;
            while low < high {
                let middle = (low + high) / 2;
                if sample(middle) / stretch > previous / stretch {
                    high = middle;
                } else {
                    low = middle + 1;
                }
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

    /// Says that the next word begins a run at this sample, which no run of bits crosses into.
    pub(crate) fn begin_run(&mut self, sample: u64, spacing: f64, is_clean: bool) {
        for lane in &mut self.lanes {
            lane.runs.extend(Runs::gap());
        }
        self.marks.push(Mark {
            word: self.count,
            sample,
            spacing,
            begins_run: Some(is_clean),
        });
    }

    /// Turns upsampled samples into the capture's own. `remainder` carries what is left of their
    /// count from one stretch to the next.
    pub fn downsample(&mut self, upsampling: u64, remainder: &mut u64) {
        for event in &mut self.events {
            event.samples = event.samples.start / upsampling..event.samples.end / upsampling;
        }
        for start in &mut self.starts {
            *start /= upsampling;
        }
        for mark in &mut self.marks {
            mark.sample /= upsampling;
            mark.spacing /= upsampling as f64;
        }
        for change in &mut self.rate_changes {
            change.word_samples = (change.word_samples + *remainder) / upsampling;
            change.sample /= upsampling;
        }
        let upsampled = self.samples + *remainder;
        self.samples = upsampled / upsampling;
        *remainder = upsampled % upsampling;
    }

    /// The bytes in use.
    pub fn size(&self) -> usize {
        let folded: usize = self.bad_frames.iter().map(BadFrames::size).sum();
        folded + self.words.len() + size_of_val(&self.events[..]) + size_of_val(&self.starts[..])
    }
}
