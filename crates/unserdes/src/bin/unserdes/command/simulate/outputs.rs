//! The files that a simulation writes.

use serde_json::Value;
use unserdes_capture::{Format, Layout, Number};
use unserdes_clock::Rates;
use unserdes_sim::{Pattern, Recorder, Sampling, Traces};
use unserdes_simd::Simd;

use super::truth::Truth;
use crate::command::args::Simulate;
use crate::command::claims::Claims;
use crate::command::failure::{Failure, Result};

/// Clocks that are run between writes.
pub(super) const BATCH_CLOCKS: u64 = 1024;

const USUAL_SAMPLES_PER_BIT: f64 = 8.0;

/// With the files that the run reads, and its main output.
fn claims(args: &Simulate) -> Result<Claims> {
    let claims = Claims::default();
    claims.read("the scenario", &args.scenario);
    if args.payload.parse::<Pattern>().is_err() {
        claims.read("the input", [&args.payload]);
    }
    claims.read_links(args.link.name());
    claims.read("a BSDL file", &args.chain.device);
    claims.write("-o", &args.destination.output)?;
    Ok(claims)
}

/// `about` is an object of what is known at the start.
pub(super) fn truth(args: &Simulate, about: Value, recorder: &Recorder) -> Result<Option<Truth>> {
    let Some(path) = &args.truth else {
        return Ok(None);
    };
    Truth::new(
        claims(args)?.create("--truth", path)?,
        about,
        recorder.rate(),
    )
    .map(Some)
}

pub(super) fn recorder(
    args: &Simulate,
    simd: Simd,
    traces: &Traces,
    bit_rate: f64,
) -> Result<Recorder> {
    let format = args
        .destination
        .format()
        .unwrap_or(usual_format(args, traces.count()));
    let given = args.rates.given();
    let by_rate = given.sample_rate.map(|rate| rate / bit_rate);
    let stated_samples_per_bit = by_rate.or(given.samples_per_bit);
    let samples_per_bit = stated_samples_per_bit.unwrap_or(USUAL_SAMPLES_PER_BIT);
    let rates = Rates {
        samples_per_bit: Some(samples_per_bit),
        ..Rates::default()
    };
    rates.for_writing().map_err(Failure::Usage)?;

    let sampling = Sampling {
        rate: given.sample_rate.unwrap_or(bit_rate * samples_per_bit),
        bit_rate,
        is_analog: !args.runbist
            && (args.analog || matches!(format, Format::Raw(Layout::Analog(_)))),
        loss_db: args.channel.cable_loss,
        noise_volts: args.channel.noise.into(),
        seed: args.seed,
    };
    let output = args.destination.line_output(format, &claims(args)?)?;
    // A list of changes needs no sampling, unless the user asks for it.
    if format == Format::Vcd && !sampling.needs_volts() && stated_samples_per_bit.is_none() {
        return Ok(Recorder::exact(output, traces));
    }
    Ok(Recorder::sampled(simd, output, format, traces, sampling)?)
}

fn usual_format(args: &Simulate, wires: usize) -> Format {
    if args.analog && wires == 1 {
        Format::Raw(Layout::Analog(Number::F32))
    } else if args.analog {
        Format::Sigrok
    } else if args.pins || args.runbist {
        Format::Vcd
    } else {
        Format::Raw(Layout::of_line(wires))
    }
}
