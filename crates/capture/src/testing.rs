//! What the unit tests share.

use std::fmt::Write;

use unserdes_simd::{Plane, Simd};

use crate::changes::ChangeSink;
use crate::part::{Body, Part};
use crate::{Break, Column, Ending, Input, Output, Pass, SharedBytes, Stop};

/// Some bytes, as a file called `test`.
pub fn input(bytes: impl AsRef<[u8]>) -> Input {
    let bytes = SharedBytes::new(bytes.as_ref().to_vec());
    Input::from_memory("test", bytes, Stop::default()).unwrap()
}

/// A binary file, built a field at a time.
pub struct Image(Vec<u8>);

impl Image {
    pub fn new(length: usize) -> Image {
        Image(vec![0; length])
    }

    pub fn with(mut self, at: usize, bytes: impl AsRef<[u8]>) -> Image {
        self.0[at..][..bytes.as_ref().len()].copy_from_slice(bytes.as_ref());
        self
    }
}

impl AsRef<[u8]> for Image {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// What `write` leaves in the file that it is given.
pub fn written(write: impl FnOnce(Output)) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    write(Output::create(&path).unwrap());
    std::fs::read(path).unwrap()
}

/// A plane from text such as `0110`, earliest first.
pub fn plane(levels: &str) -> Plane {
    let mut plane = Plane::default();
    for level in levels.chars() {
        plane.push((level == '1').into(), 1);
    }
    plane
}

/// The reverse of [`plane`].
pub fn levels(plane: &Plane) -> String {
    let symbol = |at| if plane.bit(at) { '1' } else { '0' };
    (0..plane.end()).map(symbol).collect()
}

/// Every sample of an analog part.
pub fn volts(part: &Part) -> Vec<f32> {
    let mut columns = [Column::empty(true)];
    let ending = part.read_samples(0..u64::MAX, Pass::Last, &mut |block| {
        block.extend(Simd::best(), &[0], block.samples.clone(), &mut columns);
        Some(block.into_spare())
    });
    assert_eq!(ending.unwrap(), None);
    columns[0].as_analog().unwrap().to_vec()
}

/// Every change of a part as text such as `#5 0=1 gap`, and how the reading ended.
pub fn transcript(part: &Part) -> (String, Ending) {
    let Body::Changes(list) = &part.body else {
        panic!("not a change list");
    };
    let streams: Vec<u32> = part.channels.iter().map(|channel| channel.source).collect();
    let mut transcript = Transcript(String::new());
    let ending = list.read(&streams, Pass::Last, &mut transcript);
    (transcript.0.trim().to_owned(), ending)
}

struct Transcript(String);

impl ChangeSink for Transcript {
    fn time(&mut self, tick: u64) {
        write!(self.0, " #{tick}").unwrap();
    }

    fn levels(&mut self, stream: u32, symbols: &[u8]) {
        self.text(stream, symbols);
    }

    fn real(&mut self, stream: u32, value: f64) {
        write!(self.0, " {stream}={value}").unwrap();
    }

    fn text(&mut self, stream: u32, text: &[u8]) {
        write!(self.0, " {stream}={}", text.escape_ascii()).unwrap();
    }

    fn gap(&mut self, _: Break) {
        self.0 += " gap";
    }

    fn pause(&mut self) -> bool {
        true
    }
}
