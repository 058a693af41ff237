//! The JTAG pins of a SCAN921025 and SCAN921226 that run their built-in self-test.

use serde_json::json;
use unserdes_capture::Stop;
use unserdes_jtag::{Script, test_time};
use unserdes_sim::{Pin, PinSetting, Scenario, Traces};
use unserdes_simd::Simd;

use super::outputs::{self, BATCH_CLOCKS};
use super::truth::Truth;
use crate::command::args::Simulate;
use crate::command::failure::{Failure, Result};
use crate::command::jtag::chain;

/// The pins that may be low while the link carries its test pattern.
const HARMLESS_PINS: [Pin; 5] = [
    Pin::Sync,
    Pin::SecondSync,
    Pin::TxRising,
    Pin::RxRising,
    Pin::RxEnable,
];

pub(super) fn run(args: &Simulate, scenario: &Scenario, simd: Simd, stop: &Stop) -> Result<()> {
    let (cycles, [complete, pass]) =
        unserdes_jtag::runbist(&chain(&args.chain)?, script(args, scenario))
            .map_err(Failure::Usage)?;
    let mut traces = Traces::default();
    let [tck, tms, tdi, tdo, trst] =
        ["tck", "tms", "tdi", "tdo", "trst"].map(|name| traces.add(name.to_owned()));
    let mut recorder = outputs::recorder(args, simd, &traces, args.tck_rate)?;
    let about = json!({
        "link": scenario.link.name,
        "runbist": { "complete": complete, "pass": pass },
    });
    let truth = outputs::truth(args, about, &recorder)?;

    let period_s = 1.0 / args.tck_rate;
    let mut end_s = 0.0;
    traces.set(trst, 0.0, Some(true));
    for (index, (mode, data_in, data_out)) in (0u64..).zip(cycles) {
        if stop.is_requested() {
            break;
        }
        let time_s = index as f64 * period_s;
        traces.set(tck, time_s, Some(false));
        traces.set(tms, time_s, Some(mode));
        traces.set(tdi, time_s, Some(data_in));
        traces.set(tdo, time_s, data_out);
        traces.set(tck, time_s + period_s / 2.0, Some(true));
        if index.is_multiple_of(BATCH_CLOCKS) {
            recorder.record(&mut traces, time_s)?;
        }
        end_s = time_s + period_s;
    }
    recorder.finish(&mut traces, end_s)?;
    truth.map_or(Ok(()), Truth::finish)
}

fn script(args: &Simulate, scenario: &Scenario) -> Script {
    let clock_hz = scenario.word_clock_hz;
    let stay_s = match args.words {
        Some(length) => length.in_clocks(clock_hz) as f64 / clock_hz,
        None => test_time(clock_hz),
    };
    Script {
        tck_hz: args.tck_rate,
        system_clock_hz: clock_hz,
        stay_s,
        error_rate: error_rate(scenario),
        complete_bit: args.chain.complete_bit.unwrap_or(0).into(),
    }
}

/// The share of the test's bits that arrive wrong.
fn error_rate(scenario: &Scenario) -> f64 {
    let cuts_link = |setting: &PinSetting| !setting.level && !HARMLESS_PINS.contains(&setting.pin);
    if scenario.swapped != 0 || scenario.pins.iter().any(cuts_link) {
        return 0.5;
    }
    let frame_bits = scenario.link.frame_bits();
    let planted: f64 = scenario
        .damage
        .iter()
        .map(|timed| timed.damage.wrong_bits(frame_bits))
        .sum();
    scenario.error_rate + planted / (test_time(scenario.word_clock_hz) * scenario.bit_rate_hz())
}
