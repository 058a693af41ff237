//! Violations that only the whole capture shows, and their wording.

use std::ops::RangeInclusive;

use unserdes_link::{Event, Kind, Role};
use unserdes_signal::Check;

use crate::describe::reported;
use crate::diagnosis::Diagnosis;
use crate::report::{Report, ReportedEvent};
use crate::signal::quantity;
use crate::timeline::Timeline;
use crate::units::{counted, scaled};

/// A violation that belongs to no one frame.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum CaptureFault {
    /// Detection found nothing.
    NoLink,
    /// It found only a guess at this link.
    OnlyAGuess { link: String },
    /// The link gave no words.
    NoFrames { link: String },
    /// It gave so few that they may be chance.
    FewWordsAmidNoise { words: u64 },
    /// Something was on the line before the first word, which is at `link_start`.
    MissedLead { missed: Missed, link_start: u64 },
    /// The word clock is `outside` the datasheet's range, or this share `from_refclk`, or both.
    ClockRange {
        word_clock_hz: f64,
        outside: Option<RangeInclusive<f64>>,
        from_refclk: Option<f64>,
    },
    /// The file ends early.
    CutShort { why: String },
    /// The words lack the pattern that the user demanded.
    PayloadMissing,
    /// A balanced link is being read with balance off, which makes every word wrong.
    BalanceIsOn,
    /// The clock lane's legs are swapped, which does too.
    ClockSwapped,
    /// A converter's words make sense only in another reading.
    Miswired,
    /// The transmitter is beyond a limit of its datasheet.
    Limit(Check),
}

/// What a stretch held that gave no words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Missed {
    /// The link's own frames, which decode when the stretch is read by itself.
    Frames,
    /// Bits on a steady clock.
    Data { lane: usize },
}

impl CaptureFault {
    /// As an event of `report`.
    pub fn reported(
        &self,
        report: &Report,
        timeline: &Timeline,
        sample: u64,
        word: u64,
    ) -> ReportedEvent {
        let event = Event::new(self.kind(), sample..sample, word);
        ReportedEvent {
            detail: self.detail(report),
            ..reported(&event, timeline, 0)
        }
    }

    fn kind(&self) -> Kind {
        match self {
            CaptureFault::NoLink
            | CaptureFault::OnlyAGuess { .. }
            | CaptureFault::NoFrames { .. }
            | CaptureFault::FewWordsAmidNoise { .. } => Kind::NoLock,
            CaptureFault::MissedLead { .. } => Kind::Undecoded,
            CaptureFault::ClockRange { .. } => Kind::ClockRange,
            CaptureFault::CutShort { .. } => Kind::Truncated,
            CaptureFault::PayloadMissing => Kind::Prbs,
            CaptureFault::BalanceIsOn => Kind::DcBalance,
            CaptureFault::ClockSwapped => Kind::ClockPattern,
            CaptureFault::Miswired => Kind::Miswired,
            CaptureFault::Limit(_) => Kind::Mask,
        }
    }

    fn detail(&self, report: &Report) -> String {
        match self {
            CaptureFault::NoLink => "no link was found".to_owned(),
            CaptureFault::OnlyAGuess { link } => {
                format!("{link} is only a guess; if it is right, name it with --link")
            }
            CaptureFault::NoFrames { link } => format!("no {link} frames were found"),
            CaptureFault::FewWordsAmidNoise { words } => {
                format!(
                    "only {} amid noise, which may be chance",
                    counted(*words, "word")
                )
            }
            CaptureFault::MissedLead { missed, link_start } => match missed {
                Missed::Frames => format!(
                    "there are frames before the first word, at another level or rate; read them with \
                     --end {link_start}"
                ),
                Missed::Data { lane } => {
                    format!("lane {lane} moves like data before the first word")
                }
            },
            CaptureFault::ClockRange {
                word_clock_hz,
                outside,
                from_refclk,
            } => {
                let hz = |value: &f64| scaled(*value, 5, "Hz");
                let mut faults = Vec::new();
                if let Some(range) = outside {
                    faults.push(format!(
                        "outside {} to {}",
                        hz(range.start()),
                        hz(range.end())
                    ));
                }
                if let Some(share) = from_refclk {
                    faults.push(format!(
                        "{:.1} % from REFCLK, where 5 % is allowed",
                        100.0 * share
                    ));
                }
                format!(
                    "the word clock, {}, is {}",
                    hz(word_clock_hz),
                    faults.join(", and ")
                )
            }
            CaptureFault::CutShort { why } => {
                format!("{why}, so it is cut short or needs another --format")
            }
            CaptureFault::PayloadMissing => {
                "the words do not carry the --payload that was named, or a lane lacks the \
                 serializer's own"
                    .to_owned()
            }
            CaptureFault::BalanceIsOn => Diagnosis::BalanceIsOn.to_string(),
            CaptureFault::ClockSwapped => Diagnosis::SwappedPair(Role::Clock).to_string(),
            CaptureFault::Miswired => {
                "the words make sense only when they are read in another way".to_owned()
            }
            CaptureFault::Limit(check) => format!(
                "{} is {} on lane {}, and the limit is {}",
                check.name,
                quantity(report, check.measured, &check.unit),
                check.lane,
                quantity(report, check.limit, &check.unit),
            ),
        }
    }
}
