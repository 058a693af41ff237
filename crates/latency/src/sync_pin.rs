//! A serializer's SYNC pin against the SYNC words on its line.
//!
//! A request that is long enough must be answered, with as many words as the chip sends at least.
//! And SYNC words that are not the input's must have been asked for.

use unserdes_link::Kind;
use unserdes_report::units::{counted, grouped};

use crate::board::{Board, MARGIN_CLOCKS};
use crate::outcome::Outcome;
use crate::spans::{Span, outside, overlap};

/// SYNC words must show on the line within this many clocks of when they are due, and may go on for
/// as many after they should end.
const WINDOW_CLOCKS: f64 = 8.0;

pub(crate) const SYNC_NOT_SENT: &str = "SYNC is high, but the line carries no SYNC patterns";

/// When the serializer should be sending SYNC words, for a time in which its pin is high.
pub(crate) fn syncs_due(board: &Board, request: &Span) -> Span {
    let clocks = f64::from(board.link.chip.sync_clocks) + f64::from(MARGIN_CLOCKS);
    request.start + clocks * board.period_s..request.end
}

/// For a board whose line was captured.
pub(crate) fn judge(board: &Board, out: &mut Outcome) {
    if board.sync.is_empty() {
        return;
    }
    let checker = SyncChecker {
        board,
        requests: board.pin_spans(board.sync, true),
        framed: board.framed_spans(),
        runs: board.event_spans(Kind::Sync),
        window_s: WINDOW_CLOCKS * board.period_s,
    };
    for request in &checker.requests {
        checker.check_answer(request, out);
    }
    let explained = checker.explained();
    for run in &checker.runs {
        checker.check_length(run, out);
        if let Some(explained) = &explained {
            checker.check_cause(run, explained, out);
        }
    }
}

struct SyncChecker<'a> {
    board: &'a Board<'a>,
    /// When SYNC is high.
    requests: Vec<Span>,
    /// When the line has frames, and runs of SYNC words.
    framed: Vec<Span>,
    runs: Vec<Span>,
    window_s: f64,
}

impl SyncChecker<'_> {
    fn has_frames_in(&self, span: &Span) -> bool {
        let covers = |framed: &Span| framed.start <= span.start && span.end <= framed.end;
        self.framed.iter().any(covers)
    }

    /// A request that is long enough must be answered, if the line has frames to show it.
    fn check_answer(&self, request: &Span, out: &mut Outcome) {
        let due_s = syncs_due(self.board, request).start;
        let window = request.start..due_s + self.window_s;
        let is_in_window = |sync: &Span| overlap(sync, &window).is_some();
        // A short request gets too few words to make a run, so single ones are looked for.
        let words = self.board.sync_words.line.as_ref();
        let words = words.filter(|log| window.end < log.known_until_s());
        let must_last_until_s = if words.is_some() { due_s } else { window.end };
        let is_owed = must_last_until_s <= request.end && self.has_frames_in(&window);
        let is_answered = self.runs.iter().any(is_in_window)
            || words.is_some_and(|log| log.spans.iter().any(is_in_window));
        if is_owed && !is_answered {
            self.board
                .report(Kind::PinMismatch, request.start, SYNC_NOT_SENT, out);
        }
    }

    /// A run that was asked for, and is seen whole, must have the chip's least number of words.
    fn check_length(&self, run: &Span, out: &mut Outcome) {
        let least = u64::from(self.board.link.chip.least_sync_words);
        let words = self.board.clocks_in(run);
        let is_its_cause = |request: &Span| {
            (request.start..syncs_due(self.board, request).start + self.window_s)
                .contains(&run.start)
        };
        let around = run.start - self.board.period_s..run.end + self.window_s;
        if words + u64::from(MARGIN_CLOCKS) < least
            && self.requests.iter().any(is_its_cause)
            && self.has_frames_in(&around)
            && !self.is_split(run)
        {
            let detail = format!(
                "{}, where the chip sends at least {}",
                counted(words, "SYNC word"),
                grouped(least)
            );
            self.board
                .report(Kind::PinMismatch, run.start, &detail, out);
        }
    }

    /// Whether a bit error has only cut it from the next run.
    fn is_split(&self, run: &Span) -> bool {
        let soon_after = run.end..run.end + self.window_s;
        self.runs
            .iter()
            .any(|next| soon_after.contains(&next.start))
    }

    /// When SYNC words may be on the line, in order. `None` without the input, which may be them.
    fn explained(&self) -> Option<Vec<Span>> {
        let board = self.board;
        let input = board.sync_words.input.as_ref()?;
        let burst_s = f64::from(board.link.chip.least_sync_words) * board.period_s;
        // A request may have ended just before the capture began.
        let earlier = board.span.start..board.span.start;
        let asked = self.requests.iter().chain([&earlier]);
        let asked = asked.map(|request| request.start..request.end + burst_s);
        let mut spans: Vec<Span> = asked
            .chain(input.spans.iter().cloned())
            .map(|span| span.start - board.period_s..span.end + self.window_s + board.cable_s)
            .collect();
        spans.push(input.known_until_s().min(board.span.end)..f64::MAX);
        spans.sort_by(|one, other| one.start.total_cmp(&other.start));
        Some(spans)
    }

    fn check_cause(&self, run: &Span, explained: &[Span], out: &mut Outcome) {
        let mut unasked = outside(run, explained).into_iter();
        if let Some(part) = unasked.find(|part| self.board.clocks_in(part) > MARGIN_CLOCKS.into()) {
            let detail = format!(
                "SYNC words replace {} of the input while SYNC is low",
                counted(self.board.clocks_in(&part), "word")
            );
            self.board
                .report(Kind::PinMismatch, part.start, &detail, out);
        }
    }
}
