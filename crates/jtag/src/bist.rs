//! Judging the SCAN921025/921226's test at speed.
//!
//! A *run* lasts from when any device is loaded with RUNBIST until none holds it. The watcher notes
//! what happens in between, and judges the run once it is over. It is sound if:
//!
//! 1. Both chips reach Run-Test/Idle with RUNBIST loaded, within [`ENTRY_CLOCKS`] system clocks.
//! 2. Their longest unbroken stay there is the length of the test.
//! 3. The deserializer's register, when last read, shows TEST_COMPLETE and PASS.
//!
//! The limits are the datasheet's. It does not say which bit of the register is which, so bits that
//! differ are told apart only if the user has said. Without a sample rate, times are not judged.

use serde::Serialize;

use crate::chain::{Chain, Share};
use crate::device::{RUNBIST, fits};
use crate::tap::{Bits, State};

/// System clocks within which both chips must reach Run-Test/Idle.
pub(crate) const ENTRY_CLOCKS: f64 = 4096.0;
/// The datasheet gives the test's length only roughly, so a stay of this share of it is enough.
pub(crate) const ENOUGH_STAY: f64 = 0.95;
/// The chips that take part in a test: the serializer and the deserializer.
const CHIPS: usize = 2;

/// The test's length in seconds: about 33 ms at 66 MHz.
pub fn test_time(system_clock_hz: f64) -> f64 {
    33e-3 * 66e6 / system_clock_hz
}

/// One run of the test.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct BistRun {
    /// Where RUNBIST was first loaded.
    pub sample: u64,
    /// From when the chips were ready, or one of them started, until all were in Run-Test/Idle.
    pub entry_s: Option<f64>,
    /// Their longest stay there.
    pub stay_s: Option<f64>,
    /// The deserializer's register, most significant first.
    pub result: Option<String>,
    /// `None` if it was not read, or if the two bits differ and which is which was not given.
    pub complete: Option<bool>,
    /// The same.
    pub pass: Option<bool>,
    /// Empty for a sound test that passed.
    pub problems: Vec<String>,
}

/// Follows a port, and judges each run. Times are in samples.
pub struct BistWatcher {
    sample_rate: Option<f64>,
    system_clock_hz: f64,
    complete_bit: Option<usize>,
    run: Option<OpenRun>,
    /// Those that are over, for the caller to take.
    pub runs: Vec<BistRun>,
}

/// What has been seen of a run that is not yet over.
#[derive(Default)]
struct OpenRun {
    loaded: u64,
    /// When all had the instruction, or one first ran without the others.
    ready: Option<u64>,
    /// How long after that all were first in Run-Test/Idle.
    entry: Option<u64>,
    /// The start of the stay there, during one.
    idle_since: Option<u64>,
    longest_stay: u64,
    /// What the deserializer's register last gave.
    result: Option<Bits>,
}

impl OpenRun {
    /// Ends any stay in Run-Test/Idle at this sample.
    fn leave_idle(&mut self, sample: u64) {
        if let Some(since) = self.idle_since.take() {
            self.longest_stay = self.longest_stay.max(sample.saturating_sub(since));
        }
    }
}

impl BistWatcher {
    /// `complete_bit` is the place of TEST_COMPLETE in the result, if the user knows it.
    pub fn new(
        sample_rate: Option<f64>,
        system_clock_hz: f64,
        complete_bit: Option<usize>,
    ) -> BistWatcher {
        BistWatcher {
            sample_rate,
            system_clock_hz,
            complete_bit,
            run: None,
            runs: Vec::new(),
        }
    }

    /// The port entered `state`. `data` is what a data scan that this completes held.
    pub fn enter(&mut self, sample: u64, state: State, chain: &Chain, data: &[Share]) {
        if let Some(run) = &mut self.run {
            run.leave_idle(sample);
            if let Some(share) = chain.receiver.and_then(|index| data.get(index))
                && share.instruction.as_deref() == Some(RUNBIST)
            {
                run.result = Some(share.tdo.clone());
            }
        }
        let holding = chain.count_holding(RUNBIST);
        if holding == 0 {
            self.finish(sample, chain);
            return;
        }
        // Other chips on the chain may have a RUNBIST too, and need not run it.
        let all_hold = holding >= chain.count_having(RUNBIST).min(CHIPS);
        let run = self.run.get_or_insert(OpenRun {
            loaded: sample,
            ..OpenRun::default()
        });
        if all_hold || state == State::Idle {
            let ready = *run.ready.get_or_insert(sample);
            if all_hold && state == State::Idle {
                run.entry.get_or_insert(sample.saturating_sub(ready));
                run.idle_since = Some(sample);
            }
        }
    }

    /// Ends any run at this sample.
    pub fn finish(&mut self, sample: u64, chain: &Chain) {
        let Some(mut run) = self.run.take() else {
            return;
        };
        run.leave_idle(sample);
        let seconds = |samples: u64| self.sample_rate.map(|rate| samples as f64 / rate);
        let mut judged = BistRun {
            sample: run.loaded,
            entry_s: run.entry.and_then(seconds),
            stay_s: seconds(run.longest_stay),
            ..BistRun::default()
        };
        if run.entry.is_some() {
            self.judge_times(&mut judged);
        } else {
            let problem = "the chips were never in Run-Test/Idle together with RUNBIST loaded";
            judged.problems.push(problem.to_owned());
        }
        if let Some(result) = &run.result {
            self.judge_result(result, chain, &mut judged);
        } else {
            let problem = "the deserializer's result was not read";
            judged.problems.push(problem.to_owned());
        }
        self.runs.push(judged);
    }

    fn judge_times(&self, run: &mut BistRun) {
        let needed = test_time(self.system_clock_hz);
        if let Some(stay) = run.stay_s
            && stay < ENOUGH_STAY * needed
        {
            run.problems.push(format!(
                "they stayed in Run-Test/Idle for {:.3} ms, and the test takes about {:.1}",
                stay * 1e3,
                needed * 1e3
            ));
        }
        let clocks = run.entry_s.unwrap_or(0.0) * self.system_clock_hz;
        if clocks > ENTRY_CLOCKS {
            run.problems.push(format!(
                "both reached Run-Test/Idle only after {clocks:.0} system clocks, \
                 and {ENTRY_CLOCKS} are allowed"
            ));
        }
    }

    fn judge_result(&self, result: &Bits, chain: &Chain, run: &mut BistRun) {
        run.result = Some(result.binary());
        // Unless a BSDL file says otherwise, a test that passed leaves all ones.
        let expected = chain
            .receiver
            .and_then(|index| chain.devices[index].bist_expected.clone())
            .unwrap_or_else(|| "1".repeat(result.0.len()));
        if fits(&expected, result) {
            run.complete = Some(true);
            run.pass = Some(true);
            return;
        }
        match (self.complete_bit, &result.0[..]) {
            (Some(place), bits @ [_, _]) => {
                run.complete = Some(bits[place]);
                run.pass = Some(bits[1 - place]);
            }
            // It does not matter which is which.
            (None, [false, false]) => {
                run.complete = Some(false);
                run.pass = Some(false);
            }
            _ => (),
        }
        let meaning = match run.complete {
            Some(true) => "the test failed",
            Some(false) => "the test is not complete",
            None => "the test failed or is not complete",
        };
        run.problems
            .push(format!("the result is {}: {meaning}", result.binary()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Device, Script, Tap, runbist};

    const SOUND: Script = Script {
        tck_hz: 1e5,
        system_clock_hz: 66e6,
        stay_s: 0.034,
        error_rate: 0.0,
        complete_bit: 1,
    };

    /// Plays a script to a watcher, at one sample for each TCK, and returns the one run.
    fn watch(script: Script, complete_bit: Option<usize>) -> BistRun {
        let device = Device::from_options("runbist=0110").unwrap();
        let mut chain = Chain::new(vec![device; 2], None);
        let (cycles, _) = runbist(&chain, script).unwrap();
        let mut tap = Tap::default();
        let mut watcher =
            BistWatcher::new(Some(script.tck_hz), script.system_clock_hz, complete_bit);
        for (sample, (tms, tdi, tdo)) in (0..).zip(cycles) {
            let before = tap.state;
            let mut data = Vec::new();
            if let Some(scan) = tap.clock(sample, [tms, tdi, tdo.unwrap_or(true)]) {
                let shares = chain.take(&scan);
                if !scan.is_instruction {
                    data = shares;
                }
            }
            if tap.state == State::Reset {
                chain.reset();
            }
            if tap.state != before {
                watcher.enter(sample, tap.state, &chain, &data);
            }
        }
        assert_eq!(watcher.runs.len(), 1);
        watcher.runs.remove(0)
    }

    #[test]
    fn a_sound_run_has_no_problems() {
        let run = watch(SOUND, None);
        assert_eq!(run.problems, [""; 0]);
        assert_eq!(run.pass, Some(true));
        assert!((run.stay_s.unwrap() - SOUND.stay_s).abs() < 2e-5);
    }

    #[test]
    fn bits_that_differ_are_told_apart_only_if_their_order_is_given() {
        let noisy = Script {
            error_rate: 1e-3,
            ..SOUND
        };
        assert_eq!(watch(noisy, None).complete, None);
        let run = watch(noisy, Some(1));
        assert_eq!(run.complete, Some(true));
        assert_eq!(run.pass, Some(false));
        assert_eq!(run.problems, ["the result is 10: the test failed"]);
    }

    #[test]
    fn a_short_stay_and_a_slow_entry_are_problems() {
        let short = watch(
            Script {
                stay_s: 0.01,
                ..SOUND
            },
            None,
        );
        assert!(short.problems[0].starts_with("they stayed in Run-Test/Idle for 10.000 ms"));
        assert_eq!(short.complete, Some(false));

        let slow = watch(
            Script {
                tck_hz: 1e4,
                ..SOUND
            },
            None,
        );
        assert!(slow.problems[0].ends_with("after 6600 system clocks, and 4096 are allowed"));
    }
}
