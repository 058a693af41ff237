//! Where words go: to a file of words, to pictures, or through an encoder to a line.

mod line;
mod pictures;
mod refit;

use unserdes_capture::{WordWriter, Words};
use unserdes_payload::Picture;

use crate::error::Result;
pub(crate) use line::LineSink;
pub(crate) use pictures::PictureSink;
pub(crate) use refit::Repacker;

/// Words, each in the least of 1, 2, 4 and 8 bytes that holds it, and the pictures that they completed.
#[derive(Default)]
pub(crate) struct Batch {
    pub words: OwnedWords,
    pub pictures: Vec<Picture>,
}

#[derive(Default)]
pub(crate) struct OwnedWords {
    pub bytes: unserdes_simd::Buffer,
    pub starts: Vec<u64>,
    pub faults: Vec<unserdes_capture::WordFlag>,
    pub axis: unserdes_capture::TimeAxis,
}

impl Batch {
    pub fn is_empty(&self) -> bool {
        self.words.bytes.is_empty() && self.words.faults.is_empty() && self.pictures.is_empty()
    }

    pub fn clear(&mut self) {
        self.words.bytes.clear();
        self.words.starts.clear();
        self.words.faults.clear();
        self.pictures.clear();
    }
}

/// What a sink needs in its batches.
#[derive(Clone, Copy, Default)]
pub(crate) struct Needs {
    pub words: bool,
    /// Each word's position and faults.
    pub annotations: bool,
    pub pictures: bool,
}

pub(crate) enum Sink {
    Words(WordWriter),
    Line(Box<LineSink>),
    Pictures(PictureSink),
}

impl Sink {
    pub fn needs(&self) -> Needs {
        let pictures = matches!(self, Sink::Pictures(_));
        Needs {
            words: !pictures,
            annotations: matches!(self, Sink::Words(writer) if writer.is_annotated()),
            pictures,
        }
    }

    pub fn put(&mut self, batch: &Batch) -> Result<()> {
        match self {
            Sink::Words(writer) => Ok(writer.put(&Words {
                bytes: &batch.words.bytes,
                starts: &batch.words.starts,
                faults: &batch.words.faults,
                axis: batch.words.axis,
            })?),
            Sink::Line(line) => line.put(&batch.words.bytes),
            Sink::Pictures(sink) => batch
                .pictures
                .iter()
                .try_for_each(|picture| sink.put(picture)),
        }
    }

    /// Completes the output, and returns the bits of padding in the last word if words were packed.
    pub fn finish(self) -> Result<Option<u32>> {
        match self {
            Sink::Words(writer) => Ok(writer.finish().map(|()| None)?),
            Sink::Line(line) => line.finish(),
            Sink::Pictures(sink) => sink.finish().map(|()| None),
        }
    }
}
