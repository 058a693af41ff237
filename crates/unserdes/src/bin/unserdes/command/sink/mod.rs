//! Where the library's blocks go: to a file of words, to pictures, or through an encoder to a line.

mod comma;
mod line;
mod pictures;
mod repack;

use unserdes::{Block, Blocks, Capture, Event, internal};
use unserdes_capture::{FaultOnWord, TimeAxis, WordFlag, WordWriter, Words};

use super::failure::Result;
pub(super) use line::LineSink;
pub(super) use pictures::PictureSink;
pub(super) use repack::{Packed, Repacker, WordKind};

pub(super) enum Sink {
    Words(WordWriter),
    Line(Box<LineSink>),
    Pictures(PictureSink),
}

impl Sink {
    /// Starts a run whose blocks hold what it needs.
    pub fn blocks_of(&self, capture: Capture) -> Blocks {
        match self {
            Sink::Words(writer) if writer.is_annotated() => capture.timed_blocks(),
            Sink::Words(_) | Sink::Line(_) => capture.blocks(),
            Sink::Pictures(_) => internal::picture_blocks(capture),
        }
    }

    pub fn put(&mut self, block: &Block) -> Result<()> {
        match self {
            Sink::Words(writer) => {
                let mut faults = Vec::new();
                if writer.is_annotated() {
                    faults.extend(block.faults().filter_map(word_flag));
                }
                let axis = TimeAxis {
                    rate: block.sample_rate_hz(),
                    start_s: block.time_s(0).unwrap_or(0.0),
                };
                let words = Words {
                    bytes: block.bytes(),
                    starts: block.samples(),
                    faults: &faults,
                    axis,
                };
                Ok(writer.put(&words)?)
            }
            Sink::Line(line) => line.put(block.bytes()),
            Sink::Pictures(sink) => internal::pictures(block)
                .iter()
                .try_for_each(|picture| sink.put(picture)),
        }
    }

    /// Completes the output. If words were packed, says how that ended.
    pub fn finish(self) -> Result<Option<Packed>> {
        match self {
            Sink::Words(writer) => writer.finish()?,
            Sink::Line(line) => return line.finish(),
            Sink::Pictures(sink) => sink.finish()?,
        }
        Ok(None)
    }
}

fn word_flag(fault: Event) -> Option<WordFlag> {
    let suspect = fault.suspect_words;
    // A bad frame in a gap has no word of its own to be flagged.
    if matches!(fault.kind, "framing" | "clock_pattern") && suspect.is_empty() {
        return None;
    }
    let on_word = FaultOnWord {
        word: fault.word,
        kind: fault.kind,
        detail: fault.detail,
    };
    Some(WordFlag {
        flag: fault.is_violation.then_some(on_word),
        suspect,
    })
}
