//! The changes after `$enddefinitions`.
//!
//! Other threads parse pieces of the text ahead of their turn. Each takes its piece to begin between
//! two changes, as a line nearly always does. Its draft is used only if the pieces before did end so,
//! and otherwise the piece is parsed again in turn.

use std::ops::ControlFlow;

use super::header;
use super::ids::Ids;
use super::tokens::{Piece, Tokens};
use crate::changes::draft::Draft;
use crate::changes::{ChangeList, ChangeSink, Spacing, flags_of};
use crate::{Break, Ending, FileError, Input, Pass, map_in_order, text};

/// Just under 2^63.
const TICK_LIMIT: f64 = 9.2e18;

pub(super) struct Vcd {
    pub input: Input,
    pub ids: Ids,
    /// Ticks in a unit of the timescale.
    pub parts: u64,
    /// For our own export, whose ticks are turned back into samples.
    pub samples_a_tick: Option<f64>,
    /// Whether the ticks that are given count samples.
    pub is_even: bool,
}

/// What the next token must be.
#[derive(Clone, Copy, PartialEq)]
enum Awaiting {
    Anything,
    /// The identifier for a value that began with this letter.
    Id(u8),
    EndOfComment,
}

struct Parser<'a, S: ?Sized> {
    vcd: &'a Vcd,
    sink: &'a mut S,
    awaiting: Awaiting,
    value: Vec<u8>,
    /// The first time that it met, and the last, as they are written.
    first_time: Option<u64>,
    now: u64,
}

/// A piece that was parsed ahead with no error, to the end of a change.
struct Parsed<'a> {
    draft: Draft<'a>,
    first_time: Option<u64>,
    last_time: u64,
}

fn cut_short() -> Option<String> {
    Some("it ends in the middle of a change".to_owned())
}

impl Vcd {
    fn parse_ahead<'a>(&self, piece: &Piece, mut draft: Draft<'a>) -> Option<Parsed<'a>> {
        draft.clear();
        let mut parser = Parser::new(self, &mut draft);
        if parser.take_all(piece).is_break() || parser.awaiting != Awaiting::Anything {
            return None;
        }
        Some(Parsed {
            first_time: parser.first_time,
            last_time: parser.now,
            draft,
        })
    }
}

/// The rest of the text, up to any error in reading it.
fn pieces(mut tokens: Tokens, whole_lines: bool) -> impl Iterator<Item = Result<Piece, FileError>> {
    let first = tokens.take_piece(whole_lines);
    let mut has_failed = false;
    let later = std::iter::from_fn(move || {
        if has_failed {
            return None;
        }
        let refilled = tokens.refill();
        has_failed = refilled.is_err();
        let piece = refilled.map(|has_more| has_more.then(|| tokens.take_piece(whole_lines)));
        piece.transpose()
    });
    std::iter::once(Ok(first)).chain(later)
}

impl ChangeList for Vcd {
    fn read(&self, wanted: &[u32], pass: Pass, sink: &mut dyn ChangeSink) -> Ending {
        let mut tokens = Tokens::new(&self.input, pass);
        header::read(&mut tokens)?;
        let is_wanted = flags_of(wanted);
        let threads = self.input.threads(pass);
        let (used, spares) = crossbeam::channel::unbounded();
        let spare = || spares.try_recv().unwrap_or_else(|_| Draft::new(&is_wanted));
        let parse_ahead = |piece: Result<Piece, FileError>| {
            let ahead = piece.as_ref().ok().filter(|_| threads > 1);
            let parsed = ahead.and_then(|piece| self.parse_ahead(piece, spare()));
            (piece, parsed)
        };
        let mut parser = Parser::new(self, sink);
        let take = |(piece, parsed): (Result<Piece, FileError>, Option<_>)| {
            match (piece, parsed) {
                (Err(error), _) => return ControlFlow::Break(Err(error)),
                (_, Some(parsed)) if parser.leads_to(&parsed) => {
                    parser.sink.take_draft(&parsed.draft);
                    parser.now = parser.now.max(parsed.last_time);
                    let _ = used.send(parsed.draft);
                }
                (Ok(piece), _) => parser.take_all(&piece)?,
            }
            if parser.sink.pause() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(Ok(None))
            }
        };
        match map_in_order(threads, pieces(tokens, threads > 1), parse_ahead, take) {
            ControlFlow::Break(ending) => ending,
            ControlFlow::Continue(()) => {
                Ok(cut_short().filter(|_| parser.awaiting != Awaiting::Anything))
            }
        }
    }

    fn spacing(&self) -> Spacing {
        if self.is_even {
            Spacing::Even
        } else {
            Spacing::Free
        }
    }
}

#[cold]
fn quoted(before: &str, token: &[u8], after: &str) -> String {
    format!("{before}`{:.40}` {after}", text::name(token))
}

impl<'a, S: ChangeSink + ?Sized> Parser<'a, S> {
    fn new(vcd: &'a Vcd, sink: &'a mut S) -> Parser<'a, S> {
        Parser {
            vcd,
            sink,
            awaiting: Awaiting::Anything,
            value: Vec::new(),
            first_time: None,
            now: 0,
        }
    }

    /// Whether it would make just the same of that piece, were it next.
    fn leads_to(&self, parsed: &Parsed) -> bool {
        self.awaiting == Awaiting::Anything && parsed.first_time.is_none_or(|time| time >= self.now)
    }

    fn take_all(&mut self, piece: &Piece) -> ControlFlow<Ending> {
        let mut at = 0;
        while let Some(token) = piece.next(&mut at) {
            if let Err(problem) = self.take(token) {
                return ControlFlow::Break(if piece.is_ragged_at(at) {
                    Ok(cut_short())
                } else {
                    Err(piece.error(&self.vcd.input, at, &problem))
                });
            }
        }
        ControlFlow::Continue(())
    }

    #[inline(always)]
    fn take(&mut self, token: &[u8]) -> Result<(), String> {
        let Some((&first, rest)) = token.split_first() else {
            return Ok(());
        };
        match (self.awaiting, first) {
            (Awaiting::Anything, b'0' | b'1') if !rest.is_empty() => {
                self.sink.levels(self.stream(rest)?, &token[..1])
            }
            (Awaiting::Anything, b'#') => self.advance(rest)?,
            (Awaiting::Anything, b'b' | b'B' | b'r' | b'R' | b's' | b'S') => {
                self.value.clear();
                self.value.extend_from_slice(rest);
                self.awaiting = Awaiting::Id(first.to_ascii_lowercase());
            }
            (Awaiting::Id(kind), _) => {
                let stream = self.stream(token)?;
                self.awaiting = Awaiting::Anything;
                match kind {
                    b'b' => self.sink.levels(stream, &self.value),
                    b's' => self.sink.text(stream, &self.value),
                    _ => self.sink.real(
                        stream,
                        fast_float2::parse(&self.value)
                            .map_err(|_| quoted("", &self.value, "is not a number"))?,
                    ),
                }
            }
            _ => self.take_rare(token)?,
        }
        Ok(())
    }

    /// Kept apart so that `take` stays small enough to inline.
    fn take_rare(&mut self, token: &[u8]) -> Result<(), String> {
        match (self.awaiting, token[0].to_ascii_lowercase()) {
            (Awaiting::EndOfComment, _) if token.eq_ignore_ascii_case(b"$end") => {
                self.awaiting = Awaiting::Anything
            }
            (Awaiting::EndOfComment, _) | (_, text::DOS_END_OF_FILE) => (),
            (_, b'$') => match &token.to_ascii_lowercase()[..] {
                b"$dumpoff" => self.sink.gap(Break { start_s: None }),
                b"$dumpvars" | b"$dumpall" | b"$dumpon" | b"$end" => (),
                b"$var" | b"$enddefinitions" => {
                    return Err(
                        "declarations begin again; split the files that were joined".to_owned()
                    );
                }
                _ => self.awaiting = Awaiting::EndOfComment,
            },
            // A level with a blank before its identifier.
            (_, b'0' | b'1' | b'x' | b'z' | b'u' | b'w' | b'l' | b'h' | b'-')
                if token.len() == 1 =>
            {
                (self.value, self.awaiting) = (token.to_vec(), Awaiting::Id(b'b'));
            }
            (_, b'x' | b'z' | b'u' | b'w' | b'l' | b'h' | b'-') => {
                self.sink.levels(self.stream(&token[1..])?, &token[..1])
            }
            _ => {
                return Err(quoted(
                    "",
                    token,
                    "is not a time or a change; the file is damaged",
                ));
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn stream(&self, id: &[u8]) -> Result<u32, String> {
        self.vcd
            .ids
            .find(id)
            .ok_or_else(|| quoted("no $var has the identifier ", id, "that changes here"))
    }

    #[inline(always)]
    fn advance(&mut self, digits: &[u8]) -> Result<(), String> {
        let time = whole_number(digits)
            .filter(|_| self.vcd.parts == 1)
            .or_else(|| self.fractional(digits));
        let time =
            time.ok_or_else(|| quoted("", digits, "is not a whole number of ticks under 2^63"))?;
        if time < self.now {
            return Err(format!(
                "time goes back from #{} to #{time}; split the runs that were joined",
                self.now
            ));
        }
        self.first_time.get_or_insert(time);
        self.now = time;
        self.sink.time(
            self.vcd
                .samples_a_tick
                .map_or(time, |ratio| nearest(time as f64 * ratio)),
        );
        Ok(())
    }

    #[cold]
    fn fractional(&self, digits: &[u8]) -> Option<u64> {
        let exact = whole_number(digits).and_then(|time| time.checked_mul(self.vcd.parts));
        let ticks = fast_float2::parse::<f64, _>(digits).ok()? * self.vcd.parts as f64;
        let is_usable =
            (0.0..TICK_LIMIT).contains(&ticks) && (self.vcd.parts > 1 || ticks.fract() == 0.0);
        exact.or(is_usable.then_some(ticks.round() as u64))
    }
}

/// As `round` does for a value that is not negative, which is a call on the baseline instruction set.
#[inline(always)]
fn nearest(value: f64) -> u64 {
    let whole = value as u64;
    whole.saturating_add(u64::from(value - whole as f64 >= 0.5))
}

/// A decimal number under 2^63.
///
/// Eight digits are taken at a time, as the bytes of one word. Three multiplications join
/// neighbouring digits into pairs, pairs into fours, and fours into the whole.
#[inline(always)]
fn whole_number(digits: &[u8]) -> Option<u64> {
    /// Up to this many cannot overflow a `u64`.
    const MOST_DIGITS: usize = 19;
    let (eights, rest) = digits.as_chunks::<8>();
    let mut value = 0u64;
    let mut wrong = digits.is_empty() || digits.len() > MOST_DIGITS;
    for &eight in eights {
        let each = u64::from_le_bytes(eight).wrapping_sub(0x3030_3030_3030_3030);
        // A byte that was below `0` has its top bit set, and adding 0x76 sets that of one over 9.
        wrong |= (each | each.wrapping_add(0x7676_7676_7676_7676)) & 0x8080_8080_8080_8080 != 0;
        let pairs = (each.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
        let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
        value = value
            .wrapping_mul(100_000_000)
            .wrapping_add(fours.wrapping_mul(10_000 << 32 | 1) >> 32);
    }
    for digit in rest {
        wrong |= !digit.is_ascii_digit();
        value = value.wrapping_mul(10).wrapping_add(u64::from(digit & 15));
    }
    (!wrong && value < 1 << 63).then_some(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_length_are_read_and_checked() {
        for length in 1..=19 {
            let digits = &"9081726354453627189"[..length];
            assert_eq!(whole_number(digits.as_bytes()), digits.parse().ok());
            for (at, neighbour) in (0..length).zip(b"/:".iter().cycle()) {
                let mut spoiled = digits.as_bytes().to_vec();
                spoiled[at] = *neighbour;
                assert_eq!(whole_number(&spoiled), None);
            }
        }
        assert_eq!(whole_number(b"9223372036854775808"), None);
    }

    #[test]
    fn the_nearest_sample_is_that_of_round() {
        for value in [
            0.0,
            0.499_999_999_999_999_94,
            0.5,
            2.5,
            7.49,
            9e15 + 1.0,
            1e30f64,
        ] {
            assert_eq!(nearest(value), value.round() as u64);
        }
    }
}
