//! The options of the commands that write words or a line.

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::Args;
use unserdes_capture::Format;
use unserdes_clock::Rates;

use super::reading::{LinkChoice, RateOptions, Reading, setting};
use crate::command::failure::{Failure, Result};
use crate::command::quantity;

#[derive(Args)]
pub struct Destination {
    /// Write to this file, not standard output
    #[arg(
        short,
        long,
        value_name = "FILE",
        default_value = "-",
        hide_default_value = true
    )]
    pub output: PathBuf,
    /// The output's format [default: by its extension, else raw]
    #[arg(long, value_name = "NAME")]
    pub to: Option<Format>,
}

impl Destination {
    pub fn is_terminal(&self) -> bool {
        self.output.as_os_str() == "-" && std::io::stdout().is_terminal()
    }

    pub fn format(&self) -> Option<Format> {
        self.to.or_else(|| Format::of_path(&self.output))
    }
}

/// What `decode` and `transcode` have in common.
#[derive(Args)]
pub struct Conversion {
    /// A file, or - for standard input
    #[arg(default_value = "-", hide_default_value = true)]
    pub capture: PathBuf,
    #[command(flatten)]
    pub destination: Destination,
    /// Write the JSON report to this file
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Decode {
    /// Bytes for each word of `words` [default: the least of 1, 2, 4 and 8]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=8))]
    pub word_bytes: Option<u8>,
    #[command(flatten)]
    pub conversion: Conversion,
}

#[derive(Args)]
pub struct Transcode {
    /// The link to write
    #[arg(long, value_name = "NAME|FILE.toml")]
    pub out_link: String,
    /// An option of that link
    #[arg(long, value_name = "KEY=VALUE", value_delimiter = ',', value_parser = setting)]
    pub out_set: Vec<(String, String)>,
    /// Send the payload as one stream of bits, cut to the new width
    #[arg(long)]
    pub pack: bool,
    /// Bits a second on each lane that is written [default: the top of the link's range]
    #[arg(long, value_name = "RATE", value_parser = quantity::rate)]
    out_bit_rate: Option<f64>,
    /// Samples in each bit that is written [default: 1]
    #[arg(long, value_name = "N")]
    out_samples_per_bit: Option<f64>,
    #[command(flatten)]
    pub conversion: Conversion,
}

impl Transcode {
    pub fn out_rates(&self) -> Result<Rates> {
        Rates {
            sample_rate: None,
            bit_rate: self.out_bit_rate,
            samples_per_bit: self.out_samples_per_bit,
        }
        .for_writing()
        .map_err(Failure::Usage)
    }
}

#[derive(Args)]
pub struct Encode {
    /// A file, or - for standard input
    #[arg(default_value = "-", hide_default_value = true)]
    pub words: PathBuf,
    /// The input's format: words, hex, csv, npy, pcap, pcapng or png [default: by content, then
    /// extension]
    #[arg(long, value_name = "NAME")]
    pub format: Option<Format>,
    /// Bytes for each word of `words` [default: the least of 1, 2, 4 and 8]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=8))]
    pub word_bytes: Option<u8>,
    #[command(flatten)]
    pub destination: Destination,
    /// For words from our pcapng: send them as one stream of bits, cut to the link's width
    #[arg(long)]
    pub pack: bool,
    #[command(flatten)]
    pub rates: RateOptions,
    #[command(flatten)]
    pub link: LinkChoice,
}
