//! Counting and reporting what became of each word, once it is known which words belong together.
//!
//! Words in a row that are lost, or whose delays are out of range, make one fault. Nothing counts
//! against the link before the first match, since the receiver had yet to lock.

use unserdes_link::Kind;
use unserdes_report::units::{counted, scaled};
use unserdes_report::{Diagnosis, MatchReport};

use crate::outcome::{Fault, picoseconds};
use crate::{Outcome, Pairing, Word};

/// Fewer words than this at the very end may only have been cut off.
const LEAST_LOST_AT_END: u64 = 32;
/// Keeps rounding from failing a delay that is exactly at a limit.
const ROUNDING_S: f64 = 1e-15;

/// Words in a row that did not come out.
struct LostRun {
    first: Word,
    count: u64,
}

/// Words in a row whose delays are outside the datasheet's.
struct MistimedRun {
    first: Word,
    first_delay_s: f64,
    count: u64,
}

pub(crate) struct Scoreboard {
    pairing: Pairing,
    totals: MatchReport,
    lost: Option<LostRun>,
    mistimed: Option<MistimedRun>,
}

impl Scoreboard {
    pub fn new(pairing: Pairing) -> Scoreboard {
        Scoreboard {
            pairing,
            totals: MatchReport::default(),
            lost: None,
            mistimed: None,
        }
    }

    /// Takes a word that went in and did not come out.
    pub fn add_lost(&mut self, sent: Word) {
        if self.totals.matched > 0 {
            let run = self.lost.get_or_insert(LostRun {
                first: sent,
                count: 0,
            });
            run.count += 1;
        }
    }

    /// Takes a word that came out as it went in.
    pub fn add_match(&mut self, sent: Word, received: Word, period_s: f64, out: &mut Outcome) {
        let delay_s = received.time_s - sent.time_s;
        self.totals.matched += 1;
        out.record(self.pairing.name, delay_s);
        if self.pairing.is_judged && self.is_out_of_range(delay_s, period_s) {
            let first = self.reported_word(sent, received);
            let run = self.mistimed.get_or_insert(MistimedRun {
                first,
                first_delay_s: delay_s,
                count: 0,
            });
            run.count += 1;
        } else {
            self.end_mistimed_run(period_s, out);
        }
    }

    /// Takes a word that came out with another value.
    pub fn add_changed(&mut self, sent: Word, received: Word, out: &mut Outcome) {
        if self.totals.matched == 0 {
            return;
        }
        self.totals.changed += 1;
        if self.pairing.is_judged {
            let [from, to] = self.pairing.sides;
            let word = self.reported_word(sent, received);
            let fault = Fault {
                kind: Kind::WordChanged,
                time_s: word.time_s,
                word: word.index,
                length: 1,
            };
            out.add_fault(fault, || {
                format!(
                    "{:#x} at {from} is {:#x} at {to}",
                    sent.value, received.value
                )
            });
        }
    }

    /// Reports any words that were lost before the later side's word `next_index`.
    pub fn end_lost_run(&mut self, next_index: u64, out: &mut Outcome) {
        let Some(LostRun { first, count }) = self.lost.take() else {
            return;
        };
        self.totals.lost += count;
        if self.pairing.is_judged {
            let [from, to] = self.pairing.sides;
            let fault = Fault {
                kind: Kind::WordLost,
                time_s: first.time_s,
                word: if self.pairing.counts_later {
                    next_index
                } else {
                    first.index
                },
                length: count,
            };
            out.add_fault(fault, || {
                format!("{} at {from} did not reach {to}", counted(count, "word"))
            });
        }
    }

    /// Reports the runs that are still open. The later side had `later_count` words.
    pub fn end_runs(&mut self, later_count: u64, period_s: f64, out: &mut Outcome) {
        if self
            .lost
            .as_ref()
            .is_some_and(|run| run.count >= LEAST_LOST_AT_END)
        {
            self.end_lost_run(later_count, out);
        }
        self.end_mistimed_run(period_s, out);
    }

    /// Reports a fault at `first_s` if nothing matched, or remarks on a delay that is only a guess.
    pub fn diagnose(&self, first_s: f64, delay_is_certain: bool, out: &mut Outcome) {
        if !self.pairing.is_judged {
            return;
        }
        if self.totals.matched == 0 {
            let [from, to] = self.pairing.sides;
            let fault = Fault {
                kind: Kind::WordLost,
                time_s: first_s,
                word: 0,
                length: 1,
            };
            out.add_fault(fault, || format!("no word at {from} was found at {to}"));
            out.remark(Diagnosis::SidesDiffer { from, to });
        } else if !delay_is_certain {
            out.remark(Diagnosis::DelayIsAmbiguous {
                histogram: self.pairing.name,
            });
        }
    }

    /// The counts, with the limits if the word clock is known.
    pub fn summary(&self, period_s: f64) -> MatchReport {
        let limits_s = if period_s > 0.0 {
            self.pairing.limits_s(period_s)
        } else {
            None
        };
        MatchReport {
            limits_ps: limits_s.map(|limits| limits.map(picoseconds)),
            ..self.totals
        }
    }

    /// The word of a pair by which events are placed.
    fn reported_word(&self, sent: Word, received: Word) -> Word {
        if self.pairing.counts_later {
            received
        } else {
            sent
        }
    }

    fn is_out_of_range(&self, delay_s: f64, period_s: f64) -> bool {
        let Some([least_s, most_s]) = self.pairing.limits_s(period_s) else {
            return false;
        };
        let slack_s = self.pairing.resolution_s + ROUNDING_S;
        delay_s < least_s - slack_s || delay_s > most_s + slack_s
    }

    fn end_mistimed_run(&mut self, period_s: f64, out: &mut Outcome) {
        let Some(run) = self.mistimed.take() else {
            return;
        };
        let Some([least_s, most_s]) = self.pairing.limits_s(period_s) else {
            return;
        };
        let fault = Fault {
            kind: Kind::Latency,
            time_s: run.first.time_s,
            word: run.first.index,
            length: run.count,
        };
        out.add_fault(fault, || {
            let name = self.pairing.name.replace('_', " ");
            let words = counted(run.count, "word");
            let [delay, least, most] =
                [run.first_delay_s, least_s, most_s].map(|seconds| scaled(seconds, 4, "s"));
            format!("the {name} is {delay} for {words}, outside {least} to {most}")
        });
    }
}
