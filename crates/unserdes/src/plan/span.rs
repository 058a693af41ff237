//! Where to look in a capture, one look after another.
//!
//! First come ever longer starts, since most captures show their link at once. After those, each
//! look is twice as far in as the last ended, and the last is of the capture's end. So a link is
//! found if it follows silence, lasts as long as the noise before it, or runs to the end.

use unserdes_capture::Look;

/// The samples in each look beyond the start.
const LATER_LENGTH: u64 = 1 << 19;

/// Some samples of the planes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub from: u64,
    pub length: u64,
}

/// How far a look got.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reach {
    pub end: u64,
    /// The capture's length, if the look came to its end.
    pub capture_end: Option<u64>,
}

impl Reach {
    pub fn of(look: &Look) -> Reach {
        Reach {
            end: look.end(),
            capture_end: look.capture_end,
        }
    }
}

/// Gives each span in turn.
#[derive(Clone, Debug)]
pub(crate) struct Spans {
    /// The lengths of the starts that are still to come.
    starts: &'static [u64],
    span: Option<Span>,
    /// Where the look before this one ended.
    seen_to: u64,
}

impl Spans {
    pub fn new(starts: &'static [u64]) -> Spans {
        Spans {
            starts: &starts[1..],
            span: Some(Span {
                from: 0,
                length: starts[0],
            }),
            seen_to: 0,
        }
    }

    /// `None` once there is no more to see.
    pub fn current(&self) -> Option<Span> {
        self.span
    }

    /// Whether the current span is a start.
    pub fn is_at_start(&self) -> bool {
        self.span.is_some_and(|span| span.from == 0)
    }

    /// Moves on from the current span, whose look got as far as `reach`.
    pub fn advance(&mut self, reach: Reach) {
        let Some(span) = self.span else { return };
        self.span = match (reach.capture_end, self.starts.split_first()) {
            (Some(end), _) => {
                let from = end.saturating_sub(LATER_LENGTH).max(self.seen_to);
                let length = LATER_LENGTH + 1;
                (from < span.from && from < end).then_some(Span { from, length })
            }
            (None, Some((&length, longer))) => {
                self.starts = longer;
                Some(Span { from: 0, length })
            }
            (None, None) => Some(Span {
                from: 2 * reach.end,
                length: LATER_LENGTH,
            }),
        };
        if reach.capture_end.is_none() {
            self.seen_to = reach.end;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spans_of(samples: u64) -> Vec<(u64, u64)> {
        let mut spans = Spans::new(&[1 << 16, 1 << 20]);
        let mut seen = Vec::new();
        while let Some(Span { from, length }) = spans.current() {
            seen.push((from, samples.min(from + length)));
            spans.advance(Reach {
                end: samples.min(from + length),
                capture_end: (samples < from + length).then_some(samples),
            });
        }
        seen.retain(|(from, to)| from < to);
        seen
    }

    #[test]
    fn a_short_capture_is_looked_at_once() {
        assert_eq!(spans_of(1000), [(0, 1000)]);
    }

    #[test]
    fn a_long_one_is_looked_at_ever_more_rarely_and_at_its_end() {
        let seen = spans_of(1 << 32);
        assert!(seen.len() < 16, "{seen:?}");
        assert_eq!(seen[2], (1 << 21, (1 << 21) + LATER_LENGTH));
        assert_eq!(seen.last(), Some(&((1 << 32) - LATER_LENGTH, 1 << 32)));
    }
}
