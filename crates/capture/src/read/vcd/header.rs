//! The declarations before `$enddefinitions`.

use std::collections::HashMap;

use super::Variables;
use super::tokens::Tokens;
use crate::write::vcd::RATE_NOTE;
use crate::{ChannelKind, FileError, text};

/// The most words of a declaration that are kept; a comment may have any number more.
const MOST_WORDS: usize = 64;

#[derive(Default)]
pub(super) struct Header {
    pub variables: Variables,
    pub ids: Ids,
    pub tick_rate: Option<f64>,
    /// From our own export, whose times were rounded from even samples.
    pub sample_rate: Option<f64>,
    pub time_is_nominal: bool,
    pub is_even: bool,
}

/// The stream of each identifier.
pub(super) struct Ids {
    /// Those of one or two bytes, by their value.
    short: Vec<u32>,
    long: HashMap<Vec<u8>, u32>,
    count: u32,
}

impl Default for Ids {
    fn default() -> Ids {
        Ids {
            short: vec![u32::MAX; 1 << 16],
            long: HashMap::new(),
            count: 0,
        }
    }
}

impl Ids {
    #[inline(always)]
    pub fn find(&self, id: &[u8]) -> Option<u32> {
        let stream = match *id {
            [first] => self.short[usize::from(first)],
            [first, second] => self.short[usize::from(u16::from_le_bytes([first, second]))],
            _ => *self.long.get(id)?,
        };
        (stream != u32::MAX).then_some(stream)
    }

    fn add(&mut self, id: &[u8]) -> u32 {
        self.find(id).unwrap_or_else(|| {
            match id.len() {
                1 | 2 => self.short[unserdes_simd::little_endian(id) as usize] = self.count,
                _ => drop(self.long.insert(id.to_vec(), self.count)),
            }
            self.count += 1;
            self.count - 1
        })
    }
}

pub(super) fn read(tokens: &mut Tokens) -> Result<Header, FileError> {
    let mut header = Header::default();
    let cut_short = "it ends before $enddefinitions, so it is cut short or not VCD; save it again, or check --format";
    loop {
        let keyword = tokens.next()?.ok_or_else(|| tokens.error(cut_short))?;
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
        let mut words = Vec::new();
        loop {
            match tokens.next()?.ok_or_else(|| tokens.error(cut_short))? {
                word if word.eq_ignore_ascii_case(b"$end")
                    && !(keyword == b"$var" && words.len() == 2) =>
                {
                    break;
                }
                word if words.len() < MOST_WORDS => words.push(word),
                _ => (),
            }
        }
        if keyword.eq_ignore_ascii_case(b"$enddefinitions") {
            header.is_even |= header.variables.are_vivado_probes();
            header.time_is_nominal |= header.variables.are_vivado_probes();
            return Ok(header);
        }
        header
            .declare(&keyword.to_ascii_lowercase(), &words)
            .map_err(|problem| tokens.error(&problem))?;
    }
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
                let (count, unit) = scale.split_at(scale.find(char::is_alphabetic).unwrap_or(0));
                let seconds = count
                    .parse::<f64>()
                    .ok()
                    .zip(text::seconds_in(unit))
                    .map(|(count, unit)| count * unit);
                self.tick_rate = crate::TimeAxis::every(seconds.unwrap_or(0.0), 12, 0.0).rate;
                self.tick_rate.ok_or(format!(
                    "`{scale:.40}` is not a timescale such as 1ps or 10 ns"
                ))?;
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
                self.time_is_nominal |= note.contains("QUARTUS_VCD_EXPORT");
                if let Some(rate) = note.strip_prefix(RATE_NOTE) {
                    (self.sample_rate, self.is_even) = (text::hertz(rate), true);
                    self.time_is_nominal = self.sample_rate.is_none();
                }
            }
            _ => (),
        }
        Ok(())
    }
}
