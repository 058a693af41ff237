//! The words of a text, a buffer at a time.
//!
//! Any byte up to a space is a blank. A buffer's tokens end at its last blank, and the piece of a
//! token after that is moved to the front before the next read.

use std::io::Read;

use crate::block::BLOCK_BYTES;
use crate::{FileError, Input, Pass, as_utf8};

const LONGEST_TOKEN: usize = 1 << 20;
/// Spaces after the text, so that eight bytes can always be read.
const PADDING: usize = 16;

pub(super) struct Tokens {
    input: Input,
    text: Box<dyn Read>,
    buffer: Vec<u8>,
    /// The next byte.
    at: usize,
    /// The end of the whole tokens.
    end: usize,
    /// The end of all that has been read.
    held: usize,
    /// Line ends before the buffer.
    lines: u64,
    /// Whether the buffer has the last of the text.
    has_ended: bool,
}

impl Tokens {
    pub fn new(input: &Input, pass: Pass) -> Tokens {
        let text = Box::new(as_utf8(input.stream(pass)));
        Tokens {
            input: input.clone(),
            text,
            buffer: vec![b' '; PADDING],
            at: 0,
            end: 0,
            held: 0,
            lines: 0,
            has_ended: false,
        }
    }

    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.at..self.end]
    }

    /// Takes the rest of the buffer's tokens, or with `whole_lines` those up to its last line end.
    pub fn take_piece(&mut self, whole_lines: bool) -> Piece {
        let last_line_end = memchr::memrchr(b'\n', self.unread());
        if let Some(at) = last_line_end.filter(|_| whole_lines && !self.has_ended) {
            self.end = self.at + at + 1;
        }
        let piece = Piece {
            text: [self.unread(), &[b' '; PADDING]].concat(),
            lines: self.lines + count_lines(&self.buffer[..self.at]),
            is_last: self.has_ended,
        };
        self.at = self.end;
        piece
    }

    /// Reads on, once the buffer's tokens are used. False at the end.
    pub fn refill(&mut self) -> Result<bool, FileError> {
        if self.has_ended {
            return Ok(false);
        }
        self.lines += count_lines(&self.buffer[..self.end]);
        self.buffer.copy_within(self.end..self.held, 0);
        self.held -= self.end;
        (self.at, self.end) = (0, 0);
        if self.held > LONGEST_TOKEN {
            return Err(self.error("a word is over 1 MiB long, so this is not VCD; check --format"));
        }
        self.buffer
            .resize(self.buffer.len().max(self.held + BLOCK_BYTES + PADDING), 0);
        let count = self
            .text
            .read(&mut self.buffer[self.held..][..BLOCK_BYTES])
            .map_err(|error| self.input.unreadable(&error))?;
        self.held += count;
        self.buffer[self.held..][..PADDING].fill(b' ');
        self.end = self.buffer[..self.held]
            .iter()
            .rposition(|&byte| byte <= b' ')
            .map_or(0, |at| at + 1);
        if count == 0 {
            self.has_ended = true;
            // What was interrupted may end in half a token.
            self.end = if self.input.stop.is_requested() {
                0
            } else {
                self.held
            };
        }
        Ok(true)
    }

    /// The next token, reading on if need be.
    pub fn next(&mut self) -> Result<Option<Vec<u8>>, FileError> {
        loop {
            if let Some(token) = next_token(&self.buffer, &mut self.at, self.end) {
                return Ok(Some(token.to_vec()));
            } else if !self.refill()? {
                return Ok(None);
            }
        }
    }

    /// An error at the last token.
    pub fn error(&self, problem: &str) -> FileError {
        let passed = &self.buffer[..self.at.saturating_sub(1)];
        error_after(&self.input, self.lines + count_lines(passed), problem)
    }
}

/// Whole tokens, which any thread can parse.
pub(super) struct Piece {
    /// With padding.
    text: Vec<u8>,
    /// Line ends before it.
    lines: u64,
    is_last: bool,
}

impl Piece {
    pub fn len(&self) -> usize {
        self.text.len() - PADDING
    }

    /// The token from byte `at`, which is moved past it.
    #[inline(always)]
    pub fn next(&self, at: &mut usize) -> Option<&[u8]> {
        next_token(&self.text, at, self.len())
    }

    /// Whether the text ends with no blank after the token before byte `at`, which may so be incomplete.
    pub fn is_ragged_at(&self, at: usize) -> bool {
        self.is_last && at == self.len() && self.text[at - 1] > b' '
    }

    /// An error at the token before byte `at`.
    pub fn error(&self, input: &Input, at: usize, problem: &str) -> FileError {
        error_after(
            input,
            self.lines + count_lines(&self.text[..at - 1]),
            problem,
        )
    }
}

fn count_lines(text: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', text).count() as u64
}

fn error_after(input: &Input, lines: u64, problem: &str) -> FileError {
    input.error(format!("line {}: {problem}", lines + 1))
}

/// The next token of `buffer` from byte `at`, which is moved past it, up to byte `end`.
#[inline(always)]
fn next_token<'a>(buffer: &'a [u8], at: &mut usize, end: usize) -> Option<&'a [u8]> {
    let mut start = *at;
    while start < end && buffer[start] <= b' ' {
        start += 1;
    }
    if start >= end {
        *at = end;
        return None;
    }
    let mut stop = start;
    loop {
        let eight = u64::from_le_bytes(*buffer[stop..].first_chunk()?);
        // Subtracting `!` from each byte borrows first at the first blank.
        let blanks = eight.wrapping_sub(0x2121_2121_2121_2121) & !eight & 0x8080_8080_8080_8080;
        stop += blanks.trailing_zeros() as usize / 8;
        if blanks != 0 {
            *at = end.min(stop + 1);
            return Some(&buffer[start..stop]);
        }
    }
}
