//! The options of `jtag`, and those of a chain, which `simulate` has too.

use std::path::PathBuf;

use clap::Args;
use unserdes_capture::Format;

use super::reading::RadixOption;
use crate::command::quantity;

#[derive(Args)]
#[command(next_help_heading = "Chain")]
pub struct ChainOptions {
    /// A device, nearest TDI first: its BSDL file, or such as
    /// ir=8,runbist=OPCODE,extest=OPCODE/LENGTH
    #[arg(long, visible_alias = "bsdl", value_name = "FILE|OPCODES")]
    pub device: Vec<String>,
    /// Which device is the deserializer, from 0 [default: the SCAN921226, or else the last with
    /// RUNBIST]
    #[arg(long, value_name = "N")]
    pub receiver: Option<usize>,
    /// Which bit of its result is TEST_COMPLETE; the other is PASS
    #[arg(long, value_name = "0|1", value_parser = clap::value_parser!(u8).range(0..=1))]
    pub complete_bit: Option<u8>,
}

#[derive(Args)]
pub struct Jtag {
    /// A file, or - for standard input
    #[arg(default_value = "-", hide_default_value = true)]
    pub capture: PathBuf,
    /// The capture's format [default: by content, then extension]
    #[arg(long, value_name = "NAME")]
    pub format: Option<Format>,
    #[command(flatten)]
    pub radix: RadixOption,
    /// More channels of the same capture
    #[arg(long, value_name = "FILE")]
    pub with: Vec<PathBuf>,
    /// Samples a second, for a file that does not say
    #[arg(long, value_name = "RATE", value_parser = quantity::rate)]
    pub sample_rate: Option<f64>,
    /// The clock's channel, by name or index
    #[arg(long, value_name = "C", default_value = "tck")]
    pub tck: String,
    /// The channel of the mode select
    #[arg(long, value_name = "C", default_value = "tms")]
    pub tms: String,
    /// That of the data into the chain, or `none`
    #[arg(long, value_name = "C", default_value = "tdi")]
    pub tdi: String,
    /// That of the data out of it, or `none`
    #[arg(long, value_name = "C", default_value = "tdo")]
    pub tdo: String,
    /// That of the reset, which is active low, or `none` [default: trst, if there is one]
    #[arg(long, value_name = "C")]
    pub trst: Option<String>,
    /// The link's word clock, which times RUNBIST
    #[arg(long, value_name = "RATE", value_parser = quantity::rate, default_value = "66MHz")]
    pub system_clock: f64,
    /// List every change of state too
    #[arg(long)]
    pub states: bool,
    /// Print a line of JSON for each scan, state and test
    #[arg(long)]
    pub json: bool,
    /// Write to this file, not standard output
    #[arg(
        short,
        long,
        value_name = "FILE",
        default_value = "-",
        hide_default_value = true
    )]
    pub output: PathBuf,
    #[command(flatten)]
    pub chain: ChainOptions,
}
