//! Hex numbers as Verilog's `$readmemh` reads them: between white space, with comments and
//! underscores.
//!
//! The lexer takes a byte at a time and keeps its state between reads, so a number or a comment may
//! span any two. An address such as `@10` is allowed only where it changes nothing.

use std::io::Read;

use unserdes_simd::{Buffer, Plane};

use crate::block::BLOCK_BYTES;
use crate::layout::Scale;
use crate::{Block, Emit, Ending, FileError, Input, Layout, Pass, as_utf8};

/// In digits. A whole capture may be one number.
const LONGEST_NUMBER: usize = 1 << 22;
const FORM_FEED: u8 = 0x0c;

/// This many good numbers make a text hex, so that a bad line after them is reported as bad hex.
const CONVINCING_NUMBERS: usize = 8;
/// So do this many bytes of nothing but comments.
const CONVINCING_COMMENT_BYTES: usize = 64;

/// Whether the start of a text is hex numbers. False if it is too short to say.
pub(crate) fn looks_like_hex(text: &[u8]) -> bool {
    let mut lexer = Lexer::default();
    let mut numbers = 0;
    let understood = lexer.scan(text, &mut |_| {
        numbers += 1;
        Ok(())
    });
    let has_good_lines = understood.is_ok() && lexer.line > 0;
    numbers >= CONVINCING_NUMBERS
        || (has_good_lines && (numbers > 0 || text.len() >= CONVINCING_COMMENT_BYTES))
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum State {
    #[default]
    Code,
    AfterSlash,
    LineComment,
    BlockComment {
        after_star: bool,
    },
}

#[derive(Debug, Default)]
struct Lexer {
    state: State,
    /// The number so far, a digit a byte, the highest first.
    digits: Vec<u8>,
    /// Whether the number so far began with `0x`, or with `@`.
    prefixed: bool,
    is_address: bool,
    /// Counted from 0.
    line: u64,
    numbers: u64,
}

/// Takes a number's digits.
trait Take: FnMut(&[u8]) -> Result<(), String> {}
impl<F: FnMut(&[u8]) -> Result<(), String>> Take for F {}

impl Lexer {
    fn scan(&mut self, text: &[u8], take: &mut impl Take) -> Result<(), String> {
        for &byte in text {
            match (self.state, (byte as char).to_digit(16)) {
                (State::Code, Some(digit)) => self.digits.push(digit as u8),
                _ => self.state = self.after(byte, take)?,
            }
            self.line += u64::from(byte == b'\n');
        }
        if self.digits.len() > LONGEST_NUMBER {
            return Err(format!(
                "a number has over {LONGEST_NUMBER} digits; put one on each line"
            ));
        }
        Ok(())
    }

    /// Takes anything but a digit.
    fn after(&mut self, byte: u8, take: &mut impl Take) -> Result<State, String> {
        Ok(match (self.state, byte) {
            (State::Code, b'/') => self.end_number(take).map(|()| State::AfterSlash)?,
            (State::Code, b' ' | b'\t' | b'\r' | b'\n' | FORM_FEED) => {
                self.end_number(take).map(|()| State::Code)?
            }
            (State::Code, b'_') if !self.digits.is_empty() => State::Code,
            (State::Code, b'x' | b'X') if self.digits == [0] && !self.prefixed => {
                self.digits.clear();
                self.prefixed = true;
                State::Code
            }
            (State::Code, b'@') if self.digits.is_empty() && !self.is_address => {
                self.is_address = true;
                State::Code
            }
            (State::Code, b'x' | b'X' | b'z' | b'Z') => {
                return Err(format!(
                    "`{}` is an unknown level; give every bit a value",
                    byte as char
                ));
            }
            (State::Code, _) => return Err(not_hex(byte)),
            (State::AfterSlash, b'/') => State::LineComment,
            (State::AfterSlash, b'*') => State::BlockComment { after_star: false },
            (State::AfterSlash, _) => return Err(not_hex(b'/')),
            (State::LineComment, b'\n' | b'\r')
            | (State::BlockComment { after_star: true }, b'/') => State::Code,
            (State::LineComment, _) => State::LineComment,
            (State::BlockComment { .. }, _) => State::BlockComment {
                after_star: byte == b'*',
            },
        })
    }

    fn end_number(&mut self, take: &mut impl Take) -> Result<(), String> {
        if self.digits.is_empty() {
            return if self.prefixed || self.is_address {
                Err("a number has no digits".to_owned())
            } else {
                Ok(())
            };
        }
        if !std::mem::take(&mut self.is_address) {
            take(&self.digits)?;
            self.numbers += 1;
        } else if value_of(&self.digits) != Some(self.numbers) {
            return Err(format!(
                "an address other than @{:x} leaves a gap; remove it",
                self.numbers
            ));
        }
        self.digits.clear();
        self.prefixed = false;
        Ok(())
    }

    fn finish(&mut self, take: &mut impl Take) -> Result<(), String> {
        match self.state {
            State::AfterSlash => Err(not_hex(b'/')),
            State::BlockComment { .. } => Err("a /* comment never ends".to_owned()),
            _ => self.end_number(take),
        }
    }
}

fn not_hex(byte: u8) -> String {
    format!(
        "`{}` is not a hex digit; if this is not hex text, name its --format",
        byte.escape_ascii()
    )
}

/// The value of some digits, if it fits.
pub(crate) fn value_of(digits: &[u8]) -> Option<u64> {
    digits.iter().try_fold(0u64, |value, &digit| {
        Some(value.checked_mul(16)? | u64::from(digit))
    })
}

/// Reads a piece of text at a time, has `take` put each number's digits into `state`, and has
/// `flush` pass that on, until it returns `None`.
pub(crate) fn read_numbers<T>(
    input: &Input,
    pass: Pass,
    state: &mut T,
    take: impl Fn(&mut T, &[u8]) -> Result<(), String>,
    mut flush: impl FnMut(&mut T) -> Option<()>,
) -> Result<(), FileError> {
    let mut text = as_utf8(input.stream(pass));
    let mut piece = vec![0; BLOCK_BYTES];
    let mut lexer = Lexer::default();
    loop {
        let count = text
            .read(&mut piece)
            .map_err(|error| input.unreadable(&error))?;
        let mut take = |digits: &[u8]| take(state, digits);
        let scanned = match count {
            // What was interrupted may end in half a number.
            0 if input.stop.is_requested() => return Ok(()),
            0 => lexer.finish(&mut take),
            _ => lexer.scan(&piece[..count], &mut take),
        };
        scanned.map_err(|problem| input.error(format!("line {}: {problem}", lexer.line + 1)))?;
        if count == 0 && lexer.numbers == 0 {
            return Err(input.error("it is empty, with no hex number in it"));
        } else if flush(state).is_none() || count == 0 {
            return Ok(());
        }
    }
}

/// A capture of one channel: four samples a digit, each number's bit 0 earliest.
pub(crate) fn read_samples(input: &Input, pass: Pass, emit: &mut Emit) -> Ending {
    let take = |samples: &mut Plane, digits: &[u8]| {
        for digits in digits.rchunks(16) {
            samples.push(value_of(digits).unwrap_or(0), 4 * digits.len() as u32);
        }
        Ok(())
    };
    let mut spare = Buffer::default();
    let flush = |samples: &mut Plane| {
        if samples.end() > 0 {
            spare.extend(&samples.bytes_from(0)[..samples.end().div_ceil(8) as usize]);
            spare = emit(Block {
                samples: 0..samples.end(),
                ..Block::owned(std::mem::take(&mut spare), Layout::Bits, Scale::UNIT)
            })?;
            samples.set_end(0);
        }
        Some(())
    };
    read_numbers(input, pass, &mut Plane::default(), take, flush).map(|()| None)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Scans a byte at a time, so that every state spans a read.
    fn numbers(text: &str) -> Result<Vec<u64>, String> {
        let (mut lexer, mut numbers) = (Lexer::default(), Vec::new());
        let mut take = |digits: &[u8]| {
            numbers.extend(value_of(digits));
            Ok(())
        };
        for byte in text.bytes() {
            lexer.scan(&[byte], &mut take)?;
        }
        lexer.finish(&mut take)?;
        Ok(numbers)
    }

    #[test]
    fn comments_prefixes_and_true_addresses_are_passed_over() {
        let text = "@0 0x1f// a\n de_ad /* b **/ @2 7";
        assert_eq!(numbers(text).unwrap(), [0x1f, 0xdead, 7]);
    }

    #[test]
    fn gaps_and_unknown_levels_are_refused() {
        assert!(numbers("1 @5 2").unwrap_err().contains("leaves a gap"));
        assert!(numbers("1z").unwrap_err().contains("unknown level"));
        assert!(numbers("1 /* 2").unwrap_err().contains("never ends"));
    }
}
