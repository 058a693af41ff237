//! The commands, and the options of those that have few.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use unserdes_capture::Format;

use super::analyze::Analyze;
use super::data::{Decode, Encode, Transcode};
use super::jtag::Jtag;
use super::machine::Machine;
use super::reading::RadixOption;
use super::simulate::Simulate;
use crate::command::quantity;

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
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub machine: Machine,
}

#[derive(Subcommand)]
pub enum Command {
    /// Say whether a link is healthy, and if not, where and why
    #[command(after_help = "Examples:
  unserdes analyze capture.sr
  unserdes analyze line.bits --link ds92lv16 --sample-rate 5G
  unserdes analyze night/ --link ds90cr485 --set balance=on --json")]
    Analyze(Box<Analyze>),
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
  unserdes simulate --link ds92lv16 --at 50us:dropout=1us -o line.sr --truth truth.json
  unserdes simulate --link scan921025 --power-up --feedback --pins -o board.vcd
  unserdes simulate scenario.toml -o line.f32")]
    Simulate(Box<Simulate>),
    /// Decode boundary-scan traffic, and judge a RUNBIST
    #[command(after_help = "Example:
  unserdes jtag capture.sr --device scan921025.bsdl --device scan921226.bsdl")]
    Jtag(Jtag),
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
        of: Schema,
    },
}

#[derive(Args)]
pub struct Info {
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
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Merge {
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

#[derive(Clone, Copy, ValueEnum)]
pub enum Schema {
    /// A line of `analyze --json`
    Report,
    /// A link file
    Link,
}
