//! The options that only `analyze` has.

use std::path::PathBuf;

use clap::Args;
use unserdes_simd::Simd;

use super::reading_args::Reading;
use crate::error::Result;
use crate::quantity;
use crate::request::Request;
use crate::sides::{Side, Sides};
use crate::signal::{Against, SignalOptions};

#[derive(Args)]
pub(super) struct Analyze {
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
    /// Write a page that needs no network; for several captures, an index with their pages beside it
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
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
    reference: Option<Against>,
    /// The loop's bandwidth [default: the bit rate over 1667]
    #[arg(long, value_name = "RATE", value_parser = quantity::rate)]
    loop_bandwidth: Option<f64>,
    /// Work out the baseline wander through this capacitor on each leg, such as 100nF
    #[arg(long, value_name = "FARADS", value_parser = quantity::farads)]
    coupling: Option<f64>,
    /// Where the probe is; at the transmitter, its limits can fail the capture too
    #[arg(long, value_name = "END", value_parser = ["receiver", "transmitter"], default_value = "receiver")]
    probe: String,
}

impl Signal {
    fn options(&self, for_page: bool) -> SignalOptions {
        SignalOptions {
            whole: self.jitter,
            for_page,
            against: self.reference,
            loop_bandwidth_hz: self.loop_bandwidth,
            coupling_farads: self.coupling,
            at_transmitter: self.probe == "transmitter",
        }
    }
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
    /// The edge that strobes them; of a double-edge word, the first
    #[arg(long, value_name = "EDGE", value_parser = ["rising", "falling"], default_value = "rising")]
    tx_edge: String,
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
    /// The edge that strobes them
    #[arg(long, value_name = "EDGE", value_parser = ["rising", "falling"], default_value = "rising")]
    rx_edge: String,
    /// The deserializer's LOCK output, to compare with the line
    #[arg(long, value_name = "C")]
    lock_pin: Option<String>,
    /// The serializer's SYNC input
    #[arg(long, value_name = "C")]
    sync_pin: Option<String>,
    /// What the cable may add to a delay
    #[arg(long, value_name = "TIME", value_parser = quantity::delay, default_value = "0s")]
    cable_delay: f64,
}

impl Analyze {
    pub fn request(&self, simd: Simd) -> Result<Request> {
        let (mut request, pins) = (self.reading.request(simd)?, &self.pins);
        let side = |clock: &Option<String>, data: &[String], edge: &str| {
            Some(Side {
                clock: clock.clone()?,
                data: data.to_vec(),
                rising: edge == "rising",
            })
        };
        request.sides = Sides {
            tx: side(&pins.tx_clock, &pins.tx_data, &pins.tx_edge),
            rx: side(&pins.rx_clock, &pins.rx_data, &pins.rx_edge),
            lock_pin: pins.lock_pin.clone(),
            sync_pin: pins.sync_pin.clone(),
            cable_delay_s: pins.cable_delay,
        };
        request.wiring.others = request.sides.channels();
        request.signal = Some(self.signal.options(self.html.is_some()));
        Ok(request)
    }
}
