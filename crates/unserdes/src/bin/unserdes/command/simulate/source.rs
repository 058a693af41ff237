//! The words that are put on the serializer's pins.

use std::path::Path;

use unserdes_capture::{Format, Input, Stop, WordLayout, WordSource};
use unserdes_link::Link;
use unserdes_payload::{Picture, picture_words};
use unserdes_sim::Pattern;
use unserdes_simd::{little_endian, low_bits};

use crate::command::encode::{check_symbols, read_picture};
use crate::command::failure::{Failure, Result};

pub(super) enum Source {
    Pattern(Pattern),
    Picture(Picture),
    Words {
        input: Input,
        source: Box<WordSource>,
    },
}

impl Source {
    pub fn open(name: &str, link: &Link, stop: &Stop) -> Result<Source> {
        if let Ok(pattern) = name.parse() {
            check_pattern(name, &pattern, link)?;
            return Ok(Source::Pattern(pattern));
        }
        if name != "-" && !Path::new(name).exists() {
            return Err(Failure::usage(format!(
                "`{name}` is no file and no pattern; `unserdes simulate --help` lists those"
            )));
        }
        let input = Input::open(Path::new(name), stop.clone())?;
        if Format::detect(&input)? == Some(Format::Png) {
            return Ok(Source::Picture(read_picture(&input, link)?));
        }
        let source =
            WordSource::open(input.clone(), None, WordLayout::new(link.word_bits(), None))?;
        if source.is_payload || source.layout.bits > link.word_bits() {
            let problem = "its words are not the link's; `encode` it and `decode` that to get them";
            return Err(input.error(problem).into());
        }
        Ok(Source::Words {
            input,
            source: Box::new(source),
        })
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
        match self {
            Source::Pattern(pattern) => {
                give(pattern.words(link, seed), &mut take)?;
            }
            Source::Picture(picture) => {
                let lines = link
                    .video
                    .iter()
                    .flat_map(|map| picture_words(link, map, picture));
                give(lines.flatten(), &mut take)?;
            }
            Source::Words { input, source } => {
                let mut take_block = |bytes: &[u8]| {
                    if source.layout.bits == link.word_bits() {
                        check_symbols(input, link, bytes)?;
                    }
                    give(
                        bytes.chunks(source.layout.bytes).map(little_endian),
                        &mut take,
                    )
                };
                let mut wants_more = Ok(true);
                let read = source.read(&mut |block| {
                    wants_more = take_block(block.bytes());
                    matches!(wants_more, Ok(true)).then(|| block.into_spare())
                });
                wants_more?;
                read?;
            }
        }
        Ok(())
    }
}

fn check_pattern(name: &str, pattern: &Pattern, link: &Link) -> Result<()> {
    let bits = link.word_bits();
    match *pattern {
        Pattern::Bars if link.video.is_none() => Err(Failure::usage(format!(
            "{} has no [video] map for bars; use a link such as vesa-24",
            link.name
        ))),
        Pattern::Constant(word) if word > low_bits(bits) => Err(Failure::usage(format!(
            "{name} is wider than the {bits} bits of {}",
            link.name
        ))),
        _ => Ok(()),
    }
}

/// Returns whether `take` wants more.
fn give(
    words: impl Iterator<Item = u64>,
    take: &mut impl FnMut(u64) -> Result<bool>,
) -> Result<bool> {
    for word in words {
        if !take(word)? {
            return Ok(false);
        }
    }
    Ok(true)
}
