//! Ending the run on a signal, with no part of a file left behind.
//!
//! The first signal ends the input: what was read is written out, and files are completed. A second
//! Ctrl-C removes the unfinished files and ends the process at once. SIGTERM and SIGHUP often come
//! twice, from `timeout` or a shell, so they do that only if the run has not wound up in time, as
//! when its reader has stalled.

use unserdes_capture::Stop;

use crate::command::INTERRUPTED;

#[cfg(unix)]
pub fn stop_on_signals(stop: &Stop) {
    use std::time::Duration;

    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
    use signal_hook::iterator::Signals;
    use unserdes_capture::exit_leaving_no_part;

    /// Less than the ten seconds after which Docker, for one, kills a process.
    const TIME_TO_WIND_UP: Duration = Duration::from_secs(4);

    let mut ending = vec![SIGINT, SIGTERM];
    if !is_ignored(SIGHUP) {
        ending.push(SIGHUP);
    }
    // A source that ends on the same signal must not be seen to end before the flag is set.
    for &signal in &ending {
        let _ = signal_hook::flag::register(signal, stop.flag());
    }
    // With a handler, a file that outgrows its limit is an error like any other.
    let _ = signal_hook::flag::register(SIGXFSZ, Stop::default().flag());

    let Ok(mut signals) = Signals::new(ending) else {
        return;
    };
    let watch = move || {
        for (earlier, signal) in signals.forever().enumerate() {
            if signal == SIGINT && earlier > 0 {
                exit_leaving_no_part(INTERRUPTED)
            } else if signal != SIGINT {
                std::thread::spawn(|| {
                    std::thread::sleep(TIME_TO_WIND_UP);
                    exit_leaving_no_part(INTERRUPTED)
                });
            }
        }
    };
    let _ = std::thread::Builder::new().spawn(watch);
}

/// Whether SIGHUP was set to be ignored, as `nohup` does. A handler would undo that.
#[cfg(unix)]
fn is_ignored(signal: i32) -> bool {
    use std::io::IsTerminal;

    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    match mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()) {
        Some(mask) => mask >> (signal - 1) & 1 == 1,
        // Only Linux tells. `nohup` leaves no terminal on standard error.
        None => !std::io::stderr().is_terminal(),
    }
}

#[cfg(not(unix))]
pub fn stop_on_signals(stop: &Stop) {
    use signal_hook::consts::{SIGINT, SIGTERM};
    use signal_hook::flag;

    for signal in [SIGINT, SIGTERM] {
        let _ = flag::register_conditional_shutdown(signal, INTERRUPTED.into(), stop.flag());
        let _ = flag::register(signal, stop.flag());
    }
}
