//! Stretches of time.

use std::ops::Range;

/// A log ends once it has this many spans, which bounds the memory and the time to judge.
const MOST_SPANS: usize = 4096;

/// A stretch of time, in seconds.
pub(crate) type Span = Range<f64>;

/// `None` if they have no time in common.
pub(crate) fn overlap(a: &Span, b: &Span) -> Option<Span> {
    let both = a.start.max(b.start)..a.end.min(b.end);
    if both.is_empty() { None } else { Some(both) }
}

/// The parts of `span` that are in none of `others`, which are in order of their starts.
pub(crate) fn outside(span: &Span, others: &[Span]) -> Vec<Span> {
    let mut parts = Vec::new();
    let mut from_s = span.start;
    for both in others.iter().filter_map(|other| overlap(other, span)) {
        parts.push(from_s..both.start);
        from_s = from_s.max(both.end);
    }
    parts.push(from_s..span.end);
    parts.retain(|part| !part.is_empty());
    parts
}

/// The first times in which something was so.
#[derive(Clone, Debug, Default)]
pub struct SpanLog {
    pub(crate) spans: Vec<Span>,
    /// The start of the first span that there was no room for.
    full_at_s: Option<f64>,
}

impl SpanLog {
    /// Takes the next span, as part of the last one if they touch.
    pub fn add(&mut self, span: Span) {
        let has_room = self.spans.len() < MOST_SPANS;
        match self.spans.last_mut() {
            _ if self.full_at_s.is_some() => (),
            Some(last) if span.start <= last.end => last.end = span.end,
            _ if has_room => self.spans.push(span),
            _ => self.full_at_s = Some(span.start),
        }
    }

    /// The time up to which it is complete.
    pub(crate) fn known_until_s(&self) -> f64 {
        self.full_at_s.unwrap_or(f64::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_outside_leaves_out_spans_that_overlap_each_other() {
        let others = [0.0..2.0, 3.0..6.0, 4.0..5.0];
        assert_eq!(outside(&(1.0..9.0), &others), [2.0..3.0, 6.0..9.0]);
    }

    #[test]
    fn a_log_joins_spans_that_touch_and_knows_when_it_ran_out() {
        let mut log = SpanLog::default();
        log.add(-2.0..0.0);
        for index in 0..2 * MOST_SPANS {
            let start_s = 2.0 * index as f64;
            log.add(start_s..start_s + 0.5);
        }
        assert_eq!(log.spans[0], -2.0..0.5);
        assert_eq!(log.known_until_s(), 2.0 * MOST_SPANS as f64);
    }
}
