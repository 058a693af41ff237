//! The options that only `analyze` has.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use unserdes::Options;

use super::machine::Machine;
use super::reading::Reading;
use crate::command::failure::Result;
use crate::command::quantity;

#[derive(Args)]
pub struct Analyze {
    /// Files and folders [default: standard input]
    #[arg(value_name = "CAPTURE")]
    pub captures: Vec<PathBuf>,
    /// Print a line of JSON for each capture
    #[arg(long)]
    pub json: bool,
    /// Write JUnit XML, to standard output if no file is named
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-")]
    pub junit: Option<PathBuf>,
    /// Write to this file, not standard output
    #[arg(
        short,
        long,
        value_name = "FILE",
        default_value = "-",
        hide_default_value = true
    )]
    pub output: PathBuf,
    /// Write a page that needs no network; for several captures, an index with their pages beside
    /// it
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    signal: Signal,
    #[command(flatten)]
    pins: Pins,
}

#[derive(Args)]
#[command(next_help_heading = "Signal quality")]
struct Signal {
    /// Measure jitter and the eye over all of a long capture, not only its start
    #[arg(long)]
    jitter: bool,
    /// What jitter is measured against [default: the clock lane, or else a constant clock]
    #[arg(long, value_name = "CLOCK")]
    reference: Option<Reference>,
    /// The loop's bandwidth [default: the bit rate over 1667]
    #[arg(long, value_name = "RATE", value_parser = quantity::rate)]
    loop_bandwidth: Option<f64>,
    /// Work out the baseline wander through this capacitor on each leg, such as 100nF
    #[arg(long, value_name = "FARADS", value_parser = quantity::farads)]
    coupling: Option<f64>,
    /// Where the probe is; at the transmitter, its limits can fail the capture too
    #[arg(
        long,
        value_name = "END",
        value_parser = ["receiver", "transmitter"],
        default_value = "receiver"
    )]
    probe: String,
}

#[derive(Args)]
#[command(next_help_heading = "Pins")]
struct Pins {
    /// The serializer's clock input
    #[arg(long, value_name = "C", requires = "tx_data")]
    tx_clock: Option<String>,
    /// Its data inputs, low bit first
    #[arg(
        long,
        value_name = "A,B,..",
        value_delimiter = ',',
        requires = "tx_clock"
    )]
    tx_data: Vec<String>,
    /// The edge that strobes them; of a double-edge word, the first [default: rising]
    #[arg(long, value_name = "EDGE", value_parser = ["rising", "falling"])]
    tx_edge: Option<String>,
    /// The deserializer's clock output
    #[arg(long, value_name = "C", requires = "rx_data")]
    rx_clock: Option<String>,
    /// Its data outputs, low bit first
    #[arg(
        long,
        value_name = "A,B,..",
        value_delimiter = ',',
        requires = "rx_clock"
    )]
    rx_data: Vec<String>,
    /// The edge that strobes them [default: rising]
    #[arg(long, value_name = "EDGE", value_parser = ["rising", "falling"])]
    rx_edge: Option<String>,
    /// The deserializer's LOCK output, to compare with the line
    #[arg(long, value_name = "C")]
    lock_pin: Option<String>,
    /// The serializer's SYNC input
    #[arg(long, value_name = "C")]
    sync_pin: Option<String>,
    /// What the cable may add to a delay [default: 0s]
    #[arg(long, value_name = "TIME", value_parser = quantity::delay)]
    cable_delay: Option<f64>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Reference {
    /// The even clock that fits best
    Constant,
    /// The link's clock lane
    Clock,
    /// A loop that follows slow jitter
    Loop,
}

impl Analyze {
    pub fn options(&self, machine: &Machine) -> Result<Options> {
        let mut options = self.reading.options(machine)?;
        options.html = self.html.is_some();

        let signal = &self.signal;
        let reference = signal
            .reference
            .and_then(|reference| reference.to_possible_value());
        options.jitter = signal.jitter;
        options.reference = reference.map(|value| value.get_name().to_owned());
        options.loop_bandwidth = signal.loop_bandwidth;
        options.coupling = signal.coupling;
        options.probe = Some(signal.probe.clone());

        let pins = &self.pins;
        options.tx_clock = pins.tx_clock.clone();
        options.tx_data = pins.tx_data.clone();
        options.tx_edge = pins.tx_edge.clone();
        options.rx_clock = pins.rx_clock.clone();
        options.rx_data = pins.rx_data.clone();
        options.rx_edge = pins.rx_edge.clone();
        options.lock_pin = pins.lock_pin.clone();
        options.sync_pin = pins.sync_pin.clone();
        options.cable_delay = pins.cable_delay;
        Ok(options)
    }
}
