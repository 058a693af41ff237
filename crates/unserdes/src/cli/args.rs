//! The command line's options.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use unserdes_capture::Format;
use unserdes_simd::{Simd, Tier};

use super::reading_args::{LinkChoice, RateOptions, Reading};
use crate::error::Result;
use crate::quantity::{self};
use crate::request::Rates;

/// Decodes, encodes and checks LVDS serial links.
#[derive(Parser)]
#[command(
    name = "unserdes",
    version,
    after_help = "Examples:
  unserdes analyze capture.sr --html report.html
  unserdes decode capture.vcd -o words.csv
  unserdes simulate --link ds92lv16 | unserdes analyze

Exit status: 0 clean, 1 violations found, 2 could not run, 130 interrupted."
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub machine: Machine,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Say whether a link is healthy, and if not, where and why
    #[command(after_help = "Examples:
  unserdes analyze capture.sr
  unserdes analyze line.bits --link ds92lv16 --sample-rate 5G
  unserdes analyze night/ --link ds90cr485 --set balance=on --json")]
    Analyze(Box<super::analyze_args::Analyze>),
    /// Turn a line into words, packets or pictures
    #[command(after_help = "Example:
  unserdes decode line.bits --link ds90c241 -o words.hex")]
    Decode(Decode),
    /// Turn words, packets or a picture into a line
    #[command(after_help = "Example:
  unserdes encode words.hex --link ds90cr485 --set balance=on -o line.logic16")]
    Encode(Encode),
    /// Turn one link's line into another's
    #[command(after_help = "Example:
  grab | unserdes transcode --link ds92lv16 --out-link ds90cr485 --pack | replay")]
    Transcode(Transcode),
    /// Run a chipset and a channel, with faults whose truth is known
    #[command(after_help = "Examples:
  unserdes simulate --link ds92lv16 --jitter 0.03 --at 50us:dropout=1us -o line.sr --truth truth.json
  unserdes simulate --link scan921025 --power-up --feedback --pins -o board.vcd
  unserdes simulate scenario.toml -o line.f32")]
    Simulate(Box<super::simulate::Simulate>),
    /// Decode boundary-scan traffic, and judge a RUNBIST
    #[command(after_help = "Example:
  unserdes jtag capture.sr --device scan921025.bsdl --device scan921226.bsdl")]
    Jtag(super::jtag::Jtag),
    /// List a capture's channels, rates, lengths, activity and likely clocks
    #[command(after_help = "Example:
  unserdes info capture.sr")]
    Info(Info),
    /// Print the Wireshark plug-in that shows our pcapng files
    #[command(after_help = "Example:
  unserdes dissector > ~/.local/lib/wireshark/plugins/unserdes.lua")]
    Dissector,
    /// List the links, or print one as a file to edit
    #[command(after_help = "Example:
  unserdes links ds92lv16 > mine.toml")]
    Links {
        /// The link to print
        name: Option<String>,
    },
    /// Combine JSON reports into one
    #[command(after_help = "Example:
  unserdes merge monday.json tuesday.json --json")]
    Merge(Merge),
    /// Print a script that completes commands and options in a shell
    #[command(after_help = "Example:
  unserdes completions bash > ~/.local/share/bash-completion/completions/unserdes")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    #[command(after_help = "Example:
  unserdes man | man -l -")]
    Man,
    /// Print the JSON Schema of reports or of link files
    #[command(after_help = "Example:
  unserdes schema report > report.schema.json")]
    Schema {
        /// Which
        of: super::reference::Schema,
    },
}

#[derive(Args)]
#[command(next_help_heading = "Speed")]
pub(super) struct Machine {
    /// Force a tier: scalar, portable, avx2 or avx512 [default: the best there is]
    #[arg(long, global = true, value_name = "TIER", value_parser = tier)]
    simd: Option<Simd>,
    /// Work on at most this many cores [default: all]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Show throughput and pipeline latency on standard error
    #[arg(long, global = true)]
    pub stats: bool,
    /// Write pipeline latency as an HdrHistogram interval log
    #[arg(long, global = true, value_name = "FILE")]
    pub hdr_log: Option<PathBuf>,
    /// Read files with plain calls, and do not map them
    #[arg(long, global = true)]
    pub no_mmap: bool,
    /// The whole command line.
    #[arg(skip)]
    pub words: Vec<std::ffi::OsString>,
}

impl Machine {
    pub fn simd(&self) -> Simd {
        self.simd.unwrap_or_else(Simd::best)
    }

    pub fn threads(&self) -> usize {
        crate::pipeline::threads(self.threads)
    }
}

fn tier(name: &str) -> std::result::Result<Simd, String> {
    let tier = Tier::ALL.into_iter().find(|tier| tier.name() == name);
    let usable = || {
        Simd::available()
            .map(|simd| simd.tier().name())
            .collect::<Vec<_>>()
            .join(", ")
    };
    tier.and_then(Simd::new)
        .ok_or_else(|| format!("this processor has {}", usable()))
}

pub(super) fn setting(text: &str) -> std::result::Result<(String, String), String> {
    let (name, value) = text
        .split_once('=')
        .ok_or("write it as KEY=VALUE, such as balance=on")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

#[derive(Args)]
pub(super) struct Info {
    /// A file, or - for standard input
    #[arg(default_value = "-", hide_default_value = true)]
    pub capture: PathBuf,
    /// The capture's format [default: by content, then extension]
    #[arg(long, value_name = "NAME")]
    pub format: Option<Format>,
    /// More channels of the same capture
    #[arg(long, value_name = "FILE")]
    pub with: Vec<PathBuf>,
    /// Samples a second, for a file that does not say
    #[arg(long, value_name = "RATE", value_parser = quantity::rate)]
    pub sample_rate: Option<f64>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub(super) struct Destination {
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
        self.output.as_os_str() == "-" && std::io::IsTerminal::is_terminal(&std::io::stdout())
    }
}

/// What `decode` and `transcode` have in common.
#[derive(Args)]
pub(super) struct Conversion {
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
pub(super) struct Decode {
    /// Bytes for each word of `words` [default: the least of 1, 2, 4 and 8]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=8))]
    pub word_bytes: Option<u8>,
    #[command(flatten)]
    pub conversion: Conversion,
}

#[derive(Args)]
pub(super) struct Transcode {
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
    }
}

#[derive(Args)]
pub(super) struct Encode {
    /// A file, or - for standard input
    #[arg(default_value = "-", hide_default_value = true)]
    pub words: PathBuf,
    /// The input's format: words, hex, csv, npy, pcap, pcapng or png [default: by content, then extension]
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

#[derive(Args)]
pub(super) struct Merge {
    /// Files from `analyze --json` or `--report`, or folders of them [default: standard input]
    #[arg(value_name = "REPORT")]
    pub reports: Vec<PathBuf>,
    /// Print JSON, which can be merged again [default: when the output is not a terminal]
    #[arg(long)]
    pub json: bool,
    /// Print text, even to a file or pipe
    #[arg(long, conflicts_with = "json")]
    pub text: bool,
    /// Write to this file, not standard output
    #[arg(
        short,
        long,
        value_name = "FILE",
        default_value = "-",
        hide_default_value = true
    )]
    pub output: PathBuf,
}
