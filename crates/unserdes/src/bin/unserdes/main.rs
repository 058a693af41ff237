//! The `unserdes` command.

mod command;

use std::process::ExitCode;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use unserdes_capture::Stop;

fn main() -> ExitCode {
    let stop = Stop::default();
    for signal in [SIGINT, SIGTERM] {
        // The first signal ends the input, and a second ends the process. Without handlers, the
        // first does.
        let _ =
            flag::register_conditional_shutdown(signal, command::INTERRUPTED.into(), stop.flag());
        let _ = flag::register(signal, stop.flag());
    }
    ExitCode::from(command::run_words(std::env::args_os().collect(), &stop))
}
