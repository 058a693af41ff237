//! From a command line to its exit status.

use std::ffi::OsString;
use std::io::IsTerminal;

use clap::Parser;
use unserdes_capture::Stop;
use unserdes_report::{Verdict, plain};

use super::args::{Cli, Command};
use super::console::say;
use super::failure::Result;
use super::{analyze, convert, encode, files, info, jtag, links, merge, reference, simulate};

const CLEAN: u8 = 0;
const VIOLATIONS: u8 = 1;
const COULD_NOT_RUN: u8 = 2;
pub(crate) const INTERRUPTED: u8 = 130;

/// Runs a command line, and returns its exit status.
pub(crate) fn run_words(words: Vec<OsString>, stop: &Stop) -> u8 {
    let mut cli = match Cli::try_parse_from(&words) {
        Ok(cli) => cli,
        Err(error) => {
            print_usage(&error);
            return error.exit_code() as u8;
        }
    };
    cli.machine.words = words;
    if !cli.machine.no_mmap {
        unserdes::enable_mapping();
    }
    match run(&cli, stop) {
        Err(failure) if !failure.is_closed_pipe() => {
            say(&format!("unserdes: {}", plain(&failure.to_string())));
            COULD_NOT_RUN
        }
        _ if stop.is_requested() => INTERRUPTED,
        Ok(Verdict::Pass) | Err(_) => CLEAN,
        Ok(Verdict::Fail) => VIOLATIONS,
        Ok(Verdict::Error) => COULD_NOT_RUN,
    }
}

/// Help, or what is wrong with the command line.
fn print_usage(usage: &clap::Error) {
    let text = usage.render().ansi().to_string();
    if usage.use_stderr() {
        say(text.trim_end());
    } else if std::io::stdout().is_terminal() {
        let _ = usage.print();
    } else {
        let _ = links::print(&files::styled_for(&std::io::stdout(), &text));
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
