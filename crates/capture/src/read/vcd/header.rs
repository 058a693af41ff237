//! The declarations before `$enddefinitions`.

use super::ids::Ids;
use super::tokens::Tokens;
use super::variables::Variables;
use crate::axis::F64_DIGITS;
use crate::write::vcd::RATE_NOTE;
use crate::{ChannelKind, FileError, TimeAxis, text};

/// The most words of a declaration that are kept; a comment may have any number more.
const MOST_WORDS: usize = 64;

#[derive(Default)]
pub(super) struct Header {
    pub variables: Variables,
    pub ids: Ids,
    pub tick_rate: Option<f64>,
    /// From our own export, whose times were rounded from even samples.
    pub sample_rate: Option<f64>,
    /// Whether the timescale says nothing about real time.
    pub time_is_nominal: bool,
    /// Whether the changes lie on even samples.
    pub is_even: bool,
    /// Quartus marks the dumps of its simulator and of its logic analyzer alike.
    pub is_from_quartus: bool,
}

pub(super) fn read(tokens: &mut Tokens) -> Result<Header, FileError> {
    let mut header = Header::default();
    loop {
        let keyword = next_word(tokens)?;
        if !keyword.starts_with(b"$") {
            // Some tools print a line before the first declaration.
            if header.variables.channels.is_empty() {
                continue;
            }
            return Err(tokens.error(&format!(
                "`{:.40}` is not a declaration; is $enddefinitions missing?",
                text::name(&keyword)
            )));
        }
        let words = words_of(&keyword, tokens)?;
        if keyword.eq_ignore_ascii_case(b"$enddefinitions") {
            return Ok(header);
        }
        header
            .declare(&keyword.to_ascii_lowercase(), &words)
            .map_err(|problem| tokens.error(&problem))?;
    }
}

fn next_word(tokens: &mut Tokens) -> Result<Vec<u8>, FileError> {
    tokens.next()?.ok_or_else(|| {
        tokens.error(
            "it ends before $enddefinitions, so it is cut short or not VCD; \
             save it again, or check --format",
        )
    })
}

/// The words between a declaration's keyword and its `$end`.
fn words_of(keyword: &[u8], tokens: &mut Tokens) -> Result<Vec<Vec<u8>>, FileError> {
    let mut words = Vec::new();
    loop {
        let word = next_word(tokens)?;
        // An identifier may be any characters, even `$end`.
        let is_identifier = keyword == b"$var" && words.len() == 2;
        if word.eq_ignore_ascii_case(b"$end") && !is_identifier {
            return Ok(words);
        }
        if words.len() < MOST_WORDS {
            words.push(word);
        }
    }
}

/// The ticks in a second, for a timescale such as `10ns`.
fn tick_rate(timescale: &str) -> Option<f64> {
    let (count, unit) = timescale.split_at(timescale.find(char::is_alphabetic)?);
    let seconds = count.parse::<f64>().ok()? * text::seconds_in(unit)?;
    TimeAxis::every(seconds, F64_DIGITS, 0.0).rate
}

impl Header {
    fn declare(&mut self, keyword: &[u8], words: &[Vec<u8>]) -> Result<(), String> {
        let text = |words: &[Vec<u8>]| text::name(&words.join(&b' '));
        match (keyword, words) {
            (b"$scope", _) => self
                .variables
                .enter(&text(words.get(1..).unwrap_or_default()))?,
            (b"$upscope", _) => self.variables.leave(),
            (b"$timescale", _) => {
                let scale = text(words).replace(' ', "");
                let problem = || format!("`{scale:.40}` is not a timescale such as 1ps or 10 ns");
                self.tick_rate = Some(tick_rate(&scale).ok_or_else(problem)?);
            }
            (b"$var", [kind, width, id, name @ ..]) if !name.is_empty() => {
                let width = text::name(width)
                    .parse()
                    .map_err(|_| "a $var's width is not a number")?;
                let kind = match &kind.to_ascii_lowercase()[..] {
                    b"real" | b"realtime" | b"shortreal" | b"real_parameter" => {
                        Some(ChannelKind::Analog)
                    }
                    b"string" => Some(ChannelKind::Other),
                    _ => None,
                };
                self.variables
                    .add(&text(name), kind, width, self.ids.add(id) as usize)?;
            }
            (b"$var", _) => {
                return Err("a $var needs a type, a width, an identifier and a name".to_owned());
            }
            (b"$comment" | b"$version", _) => {
                let note = text(words);
                self.is_from_quartus |= note.contains("QUARTUS_VCD_EXPORT");
                if let Some(rate) = note.strip_prefix(RATE_NOTE) {
                    self.sample_rate = text::hertz(rate);
                    self.is_even = true;
                    self.time_is_nominal = self.sample_rate.is_none();
                }
            }
            _ => (),
        }
        Ok(())
    }
}
