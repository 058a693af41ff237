//! `simulate`: a chipset and a channel, with faults whose truth is known.

mod actions;
mod link_run;
mod outputs;
mod runbist;
mod scenario_file;
mod setup;
mod source;
mod truth;

use unserdes_capture::Stop;
use unserdes_report::Verdict;

use super::args::{Machine, Simulate};
use super::failure::Result;

pub(super) fn run(args: &Simulate, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    let args = match &args.scenario {
        Some(path) => &scenario_file::with_command_line(path, machine.words.clone())?,
        None => args,
    };
    let scenario = setup::scenario(args)?;
    if args.runbist {
        runbist::run(args, &scenario, machine.simd(), stop)?;
    } else {
        link_run::run(args, scenario, machine.simd(), stop)?;
    }
    Ok(Verdict::Pass)
}
