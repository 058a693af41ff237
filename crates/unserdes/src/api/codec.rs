//! Lines in memory, to words and back.

use unserdes_clock::LEAST_OVERSAMPLING;
use unserdes_link::{Code, Family, Findings, Keep, Setup, eight_ten};
use unserdes_report::{RunInfo, Tally};
use unserdes_simd::{Buffer, Simd, little_endian, low_bits};

use super::{Error, Link, Report};

/// Bytes handled at a time, which bounds the memory that a call takes.
const PIECE: usize = 1 << 16;

fn line_of(link: &Link) -> Result<unserdes_link::Link, Error> {
    let refusal =
        || Error::saying("a parallel bus has no line; open its file as a Capture".to_owned());
    Some(link.inner.clone())
        .filter(|link| !matches!(link.family, Family::Parallel(_)))
        .ok_or_else(refusal)
}

/// Turns words into a line, one sample a bit, in blocks of any size.
///
/// The line is `bits` for one lane: eight samples a byte, bit 0 earliest. With a clock lane it is `logic16`: two
/// bytes a sample, little-endian, with the data lanes from bit 0 and then the clock.
#[derive(Clone, Debug)]
pub struct Encoder {
    link: unserdes_link::Link,
    inner: unserdes_link::Encoder,
}

impl Encoder {
    /// An encoder at the start of a line.
    pub fn new(link: &Link) -> Result<Encoder, Error> {
        line_of(link).map(|link| Encoder {
            inner: unserdes_link::Encoder::new(Simd::best(), &link),
            link,
        })
    }

    /// Appends the next words to `line`. If the link cannot carry one of them, nothing is appended.
    pub fn encode(&mut self, words: &[u64], line: &mut Vec<u8>) -> Result<(), Error> {
        let (link, most) = (&self.link, low_bits(self.link.word_bits()));
        let is_wrong = |word: u64| {
            word > most
                || (link.family == Family::Coded(Code::EightTen)
                    && !eight_ten::is_word(word as u16))
        };
        if let Some(at) = words.iter().position(|&word| is_wrong(word)) {
            return Err(Error::saying(format!(
                "word {at} of this block, {:#x}, is not one of {}",
                words[at], link.name
            )));
        }
        let (mut bytes, mut out) = (Vec::new(), Buffer::default());
        for words in words.chunks(PIECE / 8) {
            bytes.clear();
            out.clear();
            words
                .iter()
                .for_each(|word| bytes.extend(&word.to_le_bytes()[..link.word_bytes()]));
            self.inner.encode(&bytes, &mut out);
            line.extend_from_slice(&out);
        }
        Ok(())
    }

    /// Appends the last byte, padded with zeros, if the line's bits do not fill whole ones.
    pub fn finish(self, line: &mut Vec<u8>) {
        line.extend(self.inner.leftover().map(|(byte, _)| byte));
    }
}

/// Turns a line in memory into words, in blocks of any size, and checks its framing, lock and balance.
///
/// The line is laid out as an [`Encoder`]'s is, but may have any number of samples a bit from 2.3 upward.
#[derive(Clone, Debug)]
pub struct Decoder {
    link: unserdes_link::Link,
    inner: unserdes_link::Decoder,
    findings: Findings,
    tally: Tally,
    /// The first byte of a sample whose second has not come.
    held: Option<u8>,
    samples: u64,
}

impl Decoder {
    /// A decoder at the start of a line. Without `samples_per_bit`, the rate is measured.
    pub fn new(link: &Link, samples_per_bit: Option<f64>) -> Result<Decoder, Error> {
        if let Some(ratio) = samples_per_bit
            .filter(|&ratio| ratio != 1.0 && !(LEAST_OVERSAMPLING..=1e6).contains(&ratio))
        {
            return Err(Error::saying(format!(
                "a line needs exactly 1 sample a bit, or from 2 to a million, not {ratio}"
            )));
        }
        let (link, setup) = (
            line_of(link)?,
            Setup {
                samples_per_bit,
                keep: Keep::Words,
                ..Setup::default()
            },
        );
        let inner = unserdes_link::Decoder::new(Simd::best(), &link, setup);
        Ok(Decoder {
            link,
            inner,
            findings: Findings::default(),
            tally: Tally::default(),
            held: None,
            samples: 0,
        })
    }

    /// Takes the next bytes of the line, and appends the words that are now known. Some wait for later bytes.
    pub fn decode(&mut self, mut line: &[u8], words: &mut Vec<u64>) {
        if let Some(first) = self.held.take_if(|_| !line.is_empty()) {
            self.feed(&[first, line[0]], words);
            line = &line[1..];
        }
        if self.link.has_clock() && line.len() % 2 == 1 {
            self.held = line.split_off_last().copied();
        }
        line.chunks(PIECE).for_each(|piece| self.feed(piece, words));
    }

    fn feed(&mut self, piece: &[u8], words: &mut Vec<u64>) {
        let channels: Vec<u32> = (0..self.link.channels() as u32).collect();
        self.samples += if channels.len() == 1 {
            8 * piece.len()
        } else {
            piece.len() / 2
        } as u64;
        self.inner.feed(|planes| match planes {
            [only] => only.push_bytes(piece),
            _ => Simd::best().slice(piece, 2, &channels, planes),
        });
        self.drain(words);
    }

    fn drain(&mut self, words: &mut Vec<u64>) {
        let mut has_more = true;
        while has_more {
            has_more = self.inner.step(&mut self.findings);
            words.extend(
                self.findings
                    .words
                    .chunks(self.link.word_bytes())
                    .map(little_endian),
            );
            self.tally.add(&self.findings, |_, _| ());
            self.findings.move_on();
        }
    }

    /// Ends the line, appends its last words, and reports on all of it.
    pub fn finish(mut self, words: &mut Vec<u64>) -> Report {
        self.inner.finish();
        self.drain(words);
        let about = RunInfo {
            samples: self.samples,
            samples_per_bit: self.inner.samples_per_bit(),
            skews: self.inner.skews(),
            cut_short: self
                .held
                .map(|_| "it ends in the middle of a sample".to_owned()),
            ..RunInfo::default()
        };
        Report(Box::new(self.tally.finish(&self.link, about)))
    }
}
