//! The words that are put on the serializer's pins.

use std::path::Path;

use unserdes_capture::{Format, Input, Stop, WordLayout, WordSource};
use unserdes_link::{Code, Family, Link, eight_ten};
use unserdes_payload::picture_words;
use unserdes_sim::Pattern;
use unserdes_simd::{little_endian, low_bits};

use crate::cli::encode::read_picture;
use crate::error::{Error, Result};

pub(super) enum Source {
    Pattern(Pattern),
    Picture(unserdes_payload::Picture),
    Words(Input, Box<WordSource>),
}

impl Source {
    pub fn open(name: &str, link: &Link, stop: &Stop) -> Result<Source> {
        match name.parse() {
            Ok(Pattern::Bars) if link.video.is_none() => {
                return Err(Error::Options(format!(
                    "{} has no [video] map for bars; use a link such as vesa-24",
                    link.name
                )));
            }
            Ok(Pattern::Constant(word)) if word > low_bits(link.word_bits()) => {
                return Err(Error::Options(format!(
                    "{name} is wider than the {} bits of {}",
                    link.word_bits(),
                    link.name
                )));
            }
            Ok(pattern) => return Ok(Source::Pattern(pattern)),
            Err(()) if name != "-" && !Path::new(name).exists() => {
                return Err(Error::Options(format!(
                    "`{name}` is no file and no pattern; `unserdes simulate --help` lists those"
                )));
            }
            Err(()) => (),
        }
        let input = Input::open(Path::new(name), stop.clone())?;
        if Format::detect(&input)? == Some(Format::Png) {
            return Ok(Source::Picture(read_picture(&input, link)?));
        }
        let source =
            WordSource::open(input.clone(), None, WordLayout::new(link.word_bits(), None))?;
        if source.is_payload || source.layout.bits > link.word_bits() {
            return Err(input
                .error("its words are not the link's; `encode` it and `decode` that to get them")
                .into());
        }
        Ok(Source::Words(input, Box::new(source)))
    }

    pub fn is_endless(&self) -> bool {
        matches!(self, Source::Pattern(pattern) if *pattern != Pattern::Bars)
    }

    /// Gives `take` each word until it returns false.
    pub fn read(
        &self,
        link: &Link,
        seed: u64,
        mut take: impl FnMut(u64) -> Result<bool>,
    ) -> Result<()> {
        let mut take_all = |words: &mut dyn Iterator<Item = u64>| {
            words
                .map(&mut take)
                .find(|taken| !matches!(taken, Ok(true)))
                .unwrap_or(Ok(true))
        };
        match self {
            Source::Pattern(pattern) => take_all(&mut pattern.words(link, seed)).map(drop),
            Source::Picture(picture) => take_all(
                &mut link
                    .video
                    .iter()
                    .flat_map(|map| picture_words(map, picture))
                    .flatten(),
            )
            .map(drop),
            Source::Words(input, source) => {
                let (mut going, is_coded) =
                    (Ok(true), link.family == Family::Coded(Code::EightTen));
                let cut_short = source.read(&mut |block| {
                    let mut words = block.bytes().chunks(source.layout.bytes).map(little_endian);
                    going = match words
                        .clone()
                        .find(|&word| is_coded && !eight_ten::is_word(word as u16))
                    {
                        Some(word) => Err(input
                            .error(format!("{word:#x} is not a symbol of 8b/10b"))
                            .into()),
                        None => take_all(&mut words),
                    };
                    matches!(going, Ok(true)).then(|| block.into_spare())
                });
                going.and(cut_short.map(drop).map_err(Into::into))
            }
        }
    }
}
