//! The SCAN921025/921226's test at speed.

use serde::Serialize;

use crate::device::fits;
use crate::{Chain, Share, State};

/// The deserializer's register has TEST_COMPLETE and PASS.
pub(crate) const RESULT_BITS: usize = 2;
/// System clocks within which both chips must reach Run-Test/Idle.
pub(crate) const ENTRY_CLOCKS: f64 = 4096.0;
/// The datasheet gives the test's length only roughly, so a stay of this share of it is enough.
pub(crate) const ENOUGH_STAY: f64 = 0.95;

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
    run: Option<Run>,
    /// Those that are over, for the caller to take.
    pub runs: Vec<BistRun>,
}

#[derive(Default)]
struct Run {
    loaded: u64,
    /// When all had the instruction, or one first ran without the others.
    ready: Option<u64>,
    entry: Option<u64>,
    idle_since: Option<u64>,
    stay: u64,
    result: Option<Share>,
}

/// How many devices hold RUNBIST, and whether that is all that have it.
fn holders(chain: &Chain) -> (usize, bool) {
    let holding = chain
        .instructions
        .iter()
        .filter(|name| name.as_deref() == Some("RUNBIST"))
        .count();
    (
        holding,
        holding
            >= chain
                .devices
                .iter()
                .filter(|device| device.opcode("RUNBIST").is_some())
                .count()
                .min(2),
    )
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
        let (holding, all_hold) = holders(chain);
        if let Some(run) = &mut self.run {
            run.stay = run.stay.max(
                run.idle_since
                    .take()
                    .map_or(0, |since| sample.saturating_sub(since)),
            );
            let result = chain
                .receiver
                .and_then(|index| data.get(index))
                .filter(|share| share.instruction.as_deref() == Some("RUNBIST"));
            run.result = result.cloned().or(run.result.take());
        }
        if holding == 0 {
            return self.finish(sample, chain);
        }
        let run = self.run.get_or_insert(Run {
            loaded: sample,
            ..Run::default()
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
        let Some(run) = self.run.take() else { return };
        let seconds = |samples: u64| self.sample_rate.map(|rate| samples as f64 / rate);
        let stay = run.stay.max(
            run.idle_since
                .map_or(0, |since| sample.saturating_sub(since)),
        );
        let mut found = BistRun {
            sample: run.loaded,
            entry_s: run.entry.and_then(seconds),
            stay_s: seconds(stay),
            ..BistRun::default()
        };
        let (clocks, needed) = (
            found.entry_s.unwrap_or(0.0) * self.system_clock_hz,
            test_time(self.system_clock_hz),
        );
        let mut problems = Vec::new();
        match (run.entry, found.stay_s) {
            (None, _) => problems.push(
                "the chips were never in Run-Test/Idle together with RUNBIST loaded".to_owned(),
            ),
            (_, Some(stay)) if stay < ENOUGH_STAY * needed => {
                problems.push(format!(
                    "they stayed in Run-Test/Idle for {:.3} ms, and the test takes about {:.1}",
                    stay * 1e3,
                    needed * 1e3
                ));
            }
            _ => (),
        }
        if clocks > ENTRY_CLOCKS {
            problems.push(format!("both reached Run-Test/Idle only after {clocks:.0} system clocks, and {ENTRY_CLOCKS} are allowed"));
        }
        if let Some(Share { tdo, .. }) = &run.result {
            let expected = chain
                .receiver
                .and_then(|index| chain.devices[index].bist_expected.clone());
            let is_good = fits(&expected.unwrap_or("1".repeat(tdo.0.len())), tdo);
            (found.complete, found.pass) = match (self.complete_bit, &tdo.0[..]) {
                _ if is_good => (Some(true), Some(true)),
                (Some(bit), &[low, high]) => (Some([low, high][bit]), Some([high, low][bit])),
                (None, [false, false]) => (Some(false), Some(false)),
                _ => (None, None),
            };
            let meaning = match found.complete {
                Some(true) => "the test failed",
                Some(false) => "the test is not complete",
                None => "the test failed or is not complete",
            };
            problems
                .extend((!is_good).then(|| format!("the result is {}: {meaning}", tdo.binary())));
            found.result = Some(tdo.binary());
        } else {
            problems.push("the deserializer's result was not read".to_owned());
        }
        self.runs.push(BistRun { problems, ..found });
    }
}
