//! When the clock of a parallel bus (TCLK or RCLK) runs, and its duty cycle against its limits.

use std::ops::RangeInclusive;

use unserdes_link::Kind;

use crate::outcome::{Fault, Outcome};
use crate::spans::{Span, SpanLog};

/// A clock has stopped if it has no edge for this many of its periods.
const GAP_PERIODS: f64 = 3.0;
/// A period is steady if it is within this share of the one before.
const STEADY_TOLERANCE: f64 = 0.25;
/// The duty cycle is wrong once it has been out of range for this many steady periods in a row.
const LEAST_WRONG_PERIODS: u64 = 8;

/// Takes every edge of one clock.
#[derive(Clone, Debug)]
pub struct BusClock {
    name: &'static str,
    /// The share of a period for which it may be high.
    limits: Option<RangeInclusive<f64>>,
    /// The time between samples, by which a high may be misjudged.
    resolution_s: f64,
    /// When it runs, or is in tri-state. Either is as it should be while the receiver has lock.
    pub(crate) active: SpanLog,
    last_rise_s: Option<f64>,
    last_fall_s: f64,
    period_s: f64,
    /// The periods in a row that have been out of range, and all of those that counted.
    lately_wrong: WrongPeriods,
    wrong: WrongPeriods,
}

#[derive(Clone, Copy, Debug, Default)]
struct WrongPeriods {
    first_s: f64,
    count: u64,
    /// The sum of the shares for which they were high.
    high: f64,
}

impl WrongPeriods {
    fn extend(&mut self, more: WrongPeriods) {
        if self.count == 0 {
            self.first_s = more.first_s;
        }
        self.count += more.count;
        self.high += more.high;
    }
}

impl BusClock {
    /// `name` is the datasheet's.
    pub fn new(
        name: &'static str,
        limits: Option<RangeInclusive<f64>>,
        resolution_s: f64,
    ) -> BusClock {
        BusClock {
            name,
            limits,
            resolution_s,
            active: SpanLog::default(),
            last_rise_s: None,
            last_fall_s: 0.0,
            period_s: 0.0,
            lately_wrong: WrongPeriods::default(),
            wrong: WrongPeriods::default(),
        }
    }

    /// Takes the next edge.
    pub fn add_edge(&mut self, time_s: f64, is_rising: bool) {
        if !is_rising {
            self.last_fall_s = time_s;
            return;
        }
        let Some(start_s) = self.last_rise_s.replace(time_s) else {
            return;
        };
        let period_s = time_s - start_s;
        let earlier_s = std::mem::replace(&mut self.period_s, period_s);
        if period_s <= GAP_PERIODS * earlier_s {
            self.active.add(start_s..time_s);
        }
        if (period_s / earlier_s - 1.0).abs() < STEADY_TOLERANCE {
            self.judge_period(start_s, (self.last_fall_s - start_s) / period_s);
        }
    }

    /// Takes a time in which it was not driven.
    pub fn add_tri_state(&mut self, span: Span) {
        self.last_rise_s = None;
        self.active.add(span);
    }

    fn judge_period(&mut self, start_s: f64, high: f64) {
        let Some(limits) = &self.limits else {
            return;
        };
        // The high and the period may each be a sample out.
        let margin = (1.0 + high) * self.resolution_s / self.period_s;
        if high + margin < *limits.start() || high - margin > *limits.end() {
            self.lately_wrong.extend(WrongPeriods {
                first_s: start_s,
                count: 1,
                high,
            });
        } else {
            self.end_wrong_periods();
        }
    }

    fn end_wrong_periods(&mut self) {
        let lately = std::mem::take(&mut self.lately_wrong);
        if lately.count >= LEAST_WRONG_PERIODS {
            self.wrong.extend(lately);
        }
    }

    /// Once all its edges have been taken. `word_at` gives the line's word at a time.
    pub fn judge_duty(&mut self, word_at: impl Fn(f64) -> u64, out: &mut Outcome) {
        self.end_wrong_periods();
        let Some(limits) = self.limits.as_ref().filter(|_| self.wrong.count > 0) else {
            return;
        };
        let fault = Fault {
            kind: Kind::PinTiming,
            time_s: self.wrong.first_s,
            word: word_at(self.wrong.first_s),
            length: self.wrong.count,
        };
        out.add_fault(fault, || {
            format!(
                "{} is high for {:.0} % of its period, and the datasheet allows {:.0} to {:.0}",
                self.name,
                100.0 * self.wrong.high / self.wrong.count as f64,
                100.0 * limits.start(),
                100.0 * limits.end()
            )
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::report_of;

    fn clock(periods: impl Iterator<Item = u32>, high: f64, resolution_s: f64) -> BusClock {
        let mut clock = BusClock::new("TCLK", Some(0.4..=0.6), resolution_s);
        for period in periods {
            clock.add_edge(f64::from(period), true);
            clock.add_edge(f64::from(period) + high, false);
        }
        clock
    }

    fn details(mut clock: BusClock) -> Vec<String> {
        let mut out = Outcome::default();
        clock.judge_duty(|_| 0, &mut out);
        let events = report_of(out).events.into_iter();
        events.map(|event| event.detail).collect()
    }

    #[test]
    fn a_duty_cycle_is_wrong_only_by_more_than_the_samples_could_make_it() {
        assert_eq!(
            details(clock(0..50, 0.25, 0.01)),
            ["TCLK is high for 25 % of its period, and the datasheet allows 40 to 60"]
        );
        assert!(details(clock(0..50, 0.25, 0.25)).is_empty());
        assert!(details(clock(0..50, 0.58, 0.01)).is_empty());
    }

    #[test]
    fn a_clock_is_not_active_in_a_gap() {
        let clock = clock((0..10).chain(30..40), 0.5, 0.01);
        assert_eq!(clock.active.spans, [1.0..9.0, 30.0..39.0]);
    }
}
