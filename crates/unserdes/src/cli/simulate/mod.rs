//! `simulate`: a chipset and a channel, with faults whose truth is known.

mod args;
mod scenario_file;
mod setup;
mod source;
mod truth;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Parser;
use serde_json::{Value, json};
use unserdes_capture::{FileError, Format, Layout, Stop};
use unserdes_jtag::{Script, test_time};
use unserdes_report::Verdict;
use unserdes_sim::{Bench, Pattern, Pin, Recorder, Sampling, Scenario, Traces};
use unserdes_simd::Simd;

use super::args::{Cli, Command, Machine};
use super::console::say;
use super::files;
use crate::error::{Error, Result};
use crate::request::{Rates, read_text};
pub(super) use args::Simulate;
use source::Source;
use truth::Truth;

const USUAL_CLOCKS: u64 = 10_000;
const USUAL_SAMPLES_PER_BIT: f64 = 8.0;
/// Clocks that are run between writes.
const BATCH_CLOCKS: u64 = 1024;
/// A file is given up on if the serializer takes no word for this many clocks after the last change of a pin.
const MOST_STALLED_CLOCKS: u64 = 1 << 21;

pub(super) fn run(args: &Simulate, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    let with_file = args
        .scenario
        .as_deref()
        .map(|path| with_scenario(path, machine.words.clone()))
        .transpose()?;
    let args = with_file.as_ref().unwrap_or(args);
    let mut scenario = setup::scenario(args)?;
    if args.runbist {
        return runbist(args, &scenario, machine.simd(), stop);
    }
    let source = Source::open(&args.payload, &scenario.link, stop)?;
    let carries_data = scenario
        .link
        .video
        .as_ref()
        .is_none_or(|video| video.optional)
        && scenario.link.family == unserdes_link::Family::Framed;
    scenario.payload_is_checkable =
        carries_data && matches!(source, Source::Pattern(Pattern::Prbs(_) | Pattern::Counter));
    let length = args
        .words
        .map(|length| setup::clocks(length, scenario.word_clock_hz));
    // Start-up is no part of the usual length.
    let (mut left, last_change) = (
        if source.is_endless() {
            USUAL_CLOCKS
        } else {
            u64::MAX
        },
        scenario.pins.last().map_or(0, |change| change.0),
    );

    let mut bench = Bench::new(machine.simd(), &scenario);
    let stated = scenario.bit_rate_hz() / (1.0 + args.channel.offset_ppm * 1e-6);
    let mut recorder = recorder(args, machine.simd(), &bench.traces, stated)?;
    let about = json!({ "link": scenario.link.name, "options": scenario.link.options, "seed": args.seed, "word_clock_hz": scenario.word_clock_hz });
    let mut truth = truth(args, about, &recorder)?;
    let mut note = |bench: &mut Bench| {
        let (words, faults) = (std::mem::take(&mut bench.words), bench.take_faults());
        truth
            .iter_mut()
            .try_for_each(|truth| truth.add(&words, &faults))
    };
    source.read(&scenario.link, args.seed, |word| {
        let deadline = length.unwrap_or(
            bench
                .clock
                .max(last_change)
                .saturating_add(MOST_STALLED_CLOCKS),
        );
        while bench.clock < deadline && !stop.is_requested() {
            let is_taken = bench.step(word);
            if bench.clock.is_multiple_of(BATCH_CLOCKS) {
                let settled = bench.settled_s();
                recorder.record(&mut bench.traces, settled)?;
                note(&mut bench)?;
            }
            if is_taken {
                left -= u64::from(length.is_none());
                return Ok(left > 0);
            }
        }
        let stalled = || {
            Error::Options(
                "the serializer never takes its next word; check its pins, or give --words"
                    .to_owned(),
            )
        };
        if length.is_none() && !stop.is_requested() {
            Err(stalled())
        } else {
            Ok(false)
        }
    })?;
    let last = scenario
        .damage
        .last()
        .map_or(0, |damage| damage.0)
        .max(last_change);
    if last >= bench.clock.max(1) {
        say(&format!(
            "the run ended after {} clocks, before the --at of clock {last}; give --words",
            bench.clock
        ));
    }
    let end = bench.finish();
    note(&mut bench)?;
    recorder.finish(&mut bench.traces, end)?;
    truth.map(Truth::finish).transpose().map(|_| Verdict::Pass)
}

/// The command line again, with the file's options before its own.
fn with_scenario(path: &Path, mut words: Vec<OsString>) -> Result<Simulate> {
    let wrong = |problem: String| FileError::new(&path.display().to_string(), problem);
    let options = scenario_file::options(
        &read_text(path, "scenario")?,
        path.parent().unwrap_or(Path::new("")),
    )
    .map_err(wrong)?;
    let after = words
        .iter()
        .skip(1)
        .position(|word| word == "simulate")
        .map_or(words.len(), |at| at + 2);
    words.splice(after..after, options.into_iter().map(OsString::from));
    match Cli::try_parse_from(words).map(|cli| cli.command) {
        Ok(Command::Simulate(args)) => Ok(*args),
        other => Err(wrong(
            other
                .err()
                .and_then(|error| error.to_string().lines().next().map(str::to_owned))
                .unwrap_or_default(),
        )
        .into()),
    }
}

fn inputs(args: &Simulate) -> Vec<PathBuf> {
    args.scenario
        .iter()
        .cloned()
        .chain([PathBuf::from(&args.payload)])
        .collect()
}

fn truth(args: &Simulate, about: Value, recorder: &Recorder) -> Result<Option<Truth>> {
    if args.truth.as_ref() == Some(&args.destination.output) {
        return Err(Error::Options("--truth needs a file of its own".to_owned()));
    }
    args.truth
        .as_ref()
        .map(|path| Truth::new(files::create(path, &inputs(args))?, about, recorder.rate()))
        .transpose()
}

fn recorder(args: &Simulate, simd: Simd, traces: &Traces, bit_rate: f64) -> Result<Recorder> {
    let usual = match traces.count() {
        _ if args.analog && traces.count() == 1 => {
            Format::Raw(Layout::Analog(unserdes_capture::Number::F32))
        }
        _ if args.analog => Format::Sigrok,
        _ if args.pins || args.runbist => Format::Vcd,
        1 => Format::Raw(Layout::Bits),
        _ => Format::Raw(Layout::Logic(2)),
    };
    let (format, given) = (
        args.destination.format().unwrap_or(usual),
        args.rates.given(),
    );
    let samples_per_bit = given
        .sample_rate
        .map(|rate| rate / bit_rate)
        .or(given.samples_per_bit)
        .unwrap_or(USUAL_SAMPLES_PER_BIT);
    Rates {
        samples_per_bit: Some(samples_per_bit),
        ..Rates::default()
    }
    .for_writing()?;
    let sampling = Sampling {
        rate: given.sample_rate.unwrap_or(bit_rate * samples_per_bit),
        bit_rate,
        is_analog: !args.runbist
            && (args.analog || matches!(format, Format::Raw(Layout::Analog(_)))),
        loss_db: args.channel.cable_loss,
        noise_volts: args.channel.noise.into(),
        seed: args.seed,
    };
    let output = args.destination.line_output(format, &inputs(args))?;
    let is_exact = format == Format::Vcd
        && !sampling.needs_volts()
        && given.sample_rate.or(given.samples_per_bit).is_none();
    Ok(if is_exact {
        Recorder::exact(output, traces)
    } else {
        Recorder::sampled(simd, output, format, traces, sampling)?
    })
}

fn runbist(args: &Simulate, scenario: &Scenario, simd: Simd, stop: &Stop) -> Result<Verdict> {
    let (hz, period) = (scenario.word_clock_hz, 1.0 / args.tck_rate);
    let is_cut = scenario.swapped != 0
        || scenario.pins.iter().any(|&(_, _, pin, level)| {
            !level
                && !matches!(
                    pin,
                    Pin::Sync | Pin::SecondSync | Pin::TxRising | Pin::RxRising | Pin::RxEnable
                )
        });
    let planted = scenario
        .damage
        .iter()
        .map(|damage| damage.1.wrong_bits(scenario.link.frame_bits()))
        .sum::<f64>();
    let script = Script {
        tck_hz: args.tck_rate,
        system_clock_hz: hz,
        stay_s: args.words.map_or(test_time(hz), |length| {
            setup::clocks(length, hz) as f64 / hz
        }),
        error_rate: if is_cut {
            0.5
        } else {
            scenario.error_rate + planted / (test_time(hz) * scenario.bit_rate_hz())
        },
        complete_bit: args.chain.complete_bit.unwrap_or(0).into(),
    };
    let (cycles, [complete, pass]) =
        unserdes_jtag::runbist(&args.chain.chain()?, script).map_err(Error::Options)?;
    let mut traces = Traces::default();
    let [tck, tms, tdi, tdo, trst] =
        ["tck", "tms", "tdi", "tdo", "trst"].map(|name| traces.add(name.to_owned()));
    let (mut recorder, mut end) = (recorder(args, simd, &traces, args.tck_rate)?, 0.0);
    let truth = truth(
        args,
        json!({ "link": scenario.link.name, "runbist": { "complete": complete, "pass": pass } }),
        &recorder,
    )?;
    traces.set(trst, 0.0, Some(true));
    for (index, cycle) in (0u64..).zip(cycles).take_while(|_| !stop.is_requested()) {
        let time = index as f64 * period;
        for (wire, level) in [
            (tck, Some(false)),
            (tms, Some(cycle.0)),
            (tdi, Some(cycle.1)),
            (tdo, cycle.2),
        ] {
            traces.set(wire, time, level);
        }
        traces.set(tck, time + period / 2.0, Some(true));
        if index.is_multiple_of(BATCH_CLOCKS) {
            recorder.record(&mut traces, time)?;
        }
        end = time + period;
    }
    recorder.finish(&mut traces, end)?;
    truth.map(Truth::finish).transpose().map(|_| Verdict::Pass)
}
