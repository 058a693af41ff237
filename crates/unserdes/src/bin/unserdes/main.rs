//! The `unserdes` command.

mod command;
mod signals;

use std::process::ExitCode;

use unserdes_capture::Stop;

fn main() -> ExitCode {
    let stop = Stop::default();
    signals::stop_on_signals(&stop);
    ExitCode::from(command::run_words(std::env::args_os().collect(), &stop))
}
