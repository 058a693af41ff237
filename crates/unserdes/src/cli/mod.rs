//! The `unserdes` command. Not part of the library's API.

mod analyze;
mod analyze_args;
mod args;
mod console;
mod convert;
mod destination;
mod encode;
mod files;
mod hdr_log;
mod info;
mod jtag;
mod links;
mod merge;
mod pages;
mod reading_args;
mod reference;
mod simulate;

use std::process::ExitCode;

use clap::Parser;
use signal_hook::consts::{SIGINT, SIGTERM};
use unserdes_capture::Stop;
use unserdes_report::{Verdict, plain};

use crate::error::Result;
use args::{Cli, Command};

const INTERRUPTED: u8 = 130;

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let stop = Stop::default();
    for signal in [SIGINT, SIGTERM] {
        // The first signal ends the input, and a second ends the process. Without handlers, the first does.
        let _ = signal_hook::flag::register_conditional_shutdown(
            signal,
            INTERRUPTED.into(),
            stop.flag(),
        );
        let _ = signal_hook::flag::register(signal, stop.flag());
    }
    ExitCode::from(run_words(std::env::args_os().collect(), &stop))
}

/// Runs a command line, and returns its exit status.
pub fn run_words(words: Vec<std::ffi::OsString>, stop: &Stop) -> u8 {
    let mut cli = match Cli::try_parse_from(&words) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            return error.exit_code() as u8;
        }
    };
    cli.machine.words = words;
    if !cli.machine.no_mmap {
        unserdes_capture::enable_mapping();
    }
    match run(&cli, stop) {
        Err(error) if !error.is_closed_pipe() => {
            console::say(&format!("unserdes: {}", plain(&error.to_string())));
            2
        }
        _ if stop.is_requested() => INTERRUPTED,
        Ok(Verdict::Pass) | Err(_) => 0,
        Ok(Verdict::Fail) => 1,
        Ok(Verdict::Error) => 2,
    }
}

fn run(Cli { command, machine }: &Cli, stop: &Stop) -> Result<Verdict> {
    match command {
        Command::Analyze(args) => analyze::run(args, machine, stop),
        Command::Decode(args) => convert::decode(args, machine, stop),
        Command::Encode(args) => encode::run(args, machine, stop),
        Command::Transcode(args) => convert::transcode(args, machine, stop),
        Command::Simulate(args) => simulate::run(args, machine, stop),
        Command::Jtag(args) => jtag::run(args, machine, stop),
        Command::Info(args) => info::run(args, machine, stop),
        Command::Dissector => links::print(unserdes_capture::DISSECTOR),
        Command::Links { name } => links::run(name.as_deref()),
        Command::Completions { shell } => links::print(&reference::completions(*shell)),
        Command::Man => links::print(&reference::manual()),
        Command::Schema { of } => links::print(&reference::schema(*of)),
        Command::Merge(args) => merge::run(args, stop),
    }
}
