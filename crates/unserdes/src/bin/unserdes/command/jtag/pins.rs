//! Which channels are the test access port's pins.

use unserdes_capture::{Capture, Signal, find_signal};

use crate::command::args::Jtag;
use crate::command::failure::Result;

const USUAL_RESETS: [&str; 4] = ["trst", "trst_n", "ntrst", "trstn"];

/// Each pin's index among the signals. TCK is the first.
pub(super) struct Pins {
    pub signals: Vec<Signal>,
    pub trst: Option<usize>,
    pub tms: Option<usize>,
    pub tdi: Option<usize>,
    pub tdo: Option<usize>,
}

impl Pins {
    pub const TCK: usize = 0;

    pub fn find(args: &Jtag, capture: &Capture) -> Result<Pins> {
        let required = |name: &str, flag: &str| {
            find_signal(name, capture.channels()).map_err(|_| {
                capture.error(format!(
                    "it has no one channel `{name}`; name it with --{flag}, as `unserdes info` \
                     lists them"
                ))
            })
        };
        let optional = |name: &str, flag: &str| match name {
            "none" => Ok(None),
            _ => required(name, flag).map(Some),
        };
        let trst = match &args.trst {
            Some(name) => optional(name, "trst")?,
            None => USUAL_RESETS
                .iter()
                .find_map(|name| required(name, "trst").ok()),
        };
        let mut signals = vec![required(&args.tck, "tck")?];
        let mut add = |signal: Option<Signal>| {
            signals.push(signal?);
            Some(signals.len() - 1)
        };
        let trst = add(trst);
        let tms = add(Some(required(&args.tms, "tms")?));
        let tdi = add(optional(&args.tdi, "tdi")?);
        let tdo = add(optional(&args.tdo, "tdo")?);
        Ok(Pins {
            signals,
            trst,
            tms,
            tdi,
            tdo,
        })
    }

    /// How many of the first signals do something when they change: TCK, and any TRST.
    pub fn watched(&self) -> usize {
        1 + usize::from(self.trst.is_some())
    }
}
