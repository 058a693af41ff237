//! `jtag`: boundary-scan and RUNBIST traffic.

mod chain;
mod follower;
mod lister;
mod pins;

use unserdes_capture::{Capture, Layout, Pass, PinReader, ReadOptions, Stop};
use unserdes_report::{Verdict, plain};

use super::args::{Jtag, Machine};
use super::claims::Claims;
use super::console::say;
use super::failure::Result;
use super::files;
pub(super) use chain::chain;
use follower::Follower;
use lister::Lister;
use pins::Pins;

pub(super) fn run(args: &Jtag, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    let chain = chain(&args.chain)?;
    let paths = files::of_capture(&args.capture, &args.with);
    let capture = Capture::open(
        &paths,
        &args.radix.stated(args.format)?,
        Some(Layout::Logic(1)),
        stop,
    )?;
    let pins = Pins::find(args, &capture)?;
    let mut reader = PinReader::new(
        machine.simd(),
        &capture,
        &pins.signals,
        &ReadOptions::default(),
    )?;
    let mut axis = reader.reading.axis;
    axis.rate = args.sample_rate.or(axis.rate);
    let claims = Claims::default();
    claims.read("the input", &paths);
    claims.read("a BSDL file", &args.chain.device);
    let lister = Lister::new(args, claims.create("-o", &args.output)?, axis);
    let mut follower = Follower::new(args, chain, lister, axis.rate);

    let mut listed = Ok(());
    let cut_short = reader.watch(pins.watched(), Pass::Last, |moment| {
        listed = follower.take(moment, &pins);
        listed.is_ok()
    })?;
    listed?;
    if follower.clocks == 0 {
        let problem = format!(
            "`{}` never rises while TRST is high; check --tck and --trst",
            args.tck
        );
        return Err(capture.error(problem).into());
    }
    let verdict = follower.finish(reader.end_sample)?;
    if let Some(cut) = cut_short {
        say(&plain(&format!(
            "{}: {cut}, so it is cut short",
            capture.name
        )));
        return Ok(Verdict::Fail);
    }
    Ok(verdict)
}
