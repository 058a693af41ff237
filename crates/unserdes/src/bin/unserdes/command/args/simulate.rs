//! The options of `simulate`. A scenario file has the same, as keys.

use std::path::PathBuf;

use clap::Args;

use super::data::Destination;
use super::jtag::ChainOptions;
use super::reading::{LinkChoice, RateOptions};
use crate::command::quantity::{self, Length};

fn within(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text
            .trim()
            .parse()
            .ok()
            .filter(|number| (least..=most).contains(number));
        number.ok_or_else(|| format!("give a number from {least} to {most}"))
    }
}

#[derive(Args)]
#[command(args_override_self = true)]
pub struct Simulate {
    /// A TOML file with any of these options as keys; those on the command line win
    pub scenario: Option<PathBuf>,
    #[command(flatten)]
    pub destination: Destination,
    /// Write the true words and faults to this file, as JSON
    #[arg(long, value_name = "FILE")]
    pub truth: Option<PathBuf>,
    /// Write every pin, not only the line
    #[arg(long)]
    pub pins: bool,
    /// Write the lanes as differential volts [default: in formats that hold nothing else]
    #[arg(long)]
    pub analog: bool,
    /// A file of words, a PNG, 0xWORD, prbs7 to prbs31, counter, checkerboard, walking-ones, random
    /// or bars
    #[arg(long, value_name = "NAME|FILE", default_value = "prbs15")]
    pub payload: String,
    /// The run's length, in word clocks or as a time [default: 10,000, or all of a file or picture]
    #[arg(long, visible_alias = "length", value_name = "N|TIME", value_parser = Length::parse)]
    pub words: Option<Length>,
    /// Such as 66MHz [default: the top of the link's range]
    #[arg(long, value_name = "RATE", value_parser = quantity::rate, conflicts_with = "bit_rate")]
    pub word_clock: Option<f64>,
    #[command(flatten)]
    pub rates: RateOptions,
    /// The same seed gives the same run
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// At a clock or time, set pins or do damage: 10us:den=0, 500:flip=3,lane=2, 2us:burst=40,
    /// :slip=-1, :dropout=1us
    #[arg(long, value_name = "WHEN:KEY=VALUE,..")]
    pub at: Vec<String>,
    #[command(flatten)]
    pub link: LinkChoice,
    #[command(flatten)]
    pub chips: Chips,
    #[command(flatten)]
    pub channel: Channel,
    /// Write the JTAG pins of a SCAN921025/921226 that runs RUNBIST, for as long as --words
    #[arg(long, help_heading = "Chain")]
    pub runbist: bool,
    /// The JTAG clock
    #[arg(
        long,
        value_name = "RATE",
        value_parser = quantity::rate,
        default_value = "1MHz",
        help_heading = "Chain"
    )]
    pub tck_rate: f64,
    #[command(flatten)]
    pub chain: ChainOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Chips")]
pub struct Chips {
    /// Begin as power is applied, not with the link already locked
    #[arg(long)]
    pub power_up: bool,
    /// Wire LOCK back to SYNC
    #[arg(long)]
    pub feedback: bool,
    /// Have the far DS92LV16 send too; its wires and pins begin with back_
    #[arg(long)]
    pub duplex: bool,
    /// The receiver's reference clock [default: the word clock]
    #[arg(long, value_name = "RATE", value_parser = quantity::rate)]
    pub refclk: Option<f64>,
    /// The resistor on PRE, such as 6k
    #[arg(long, value_name = "OHMS", value_parser = quantity::ohms)]
    pub pre_emphasis: Option<f64>,
    /// The serializer's start-up, in place of the datasheet's
    #[arg(long, value_name = "N|TIME", value_parser = Length::parse)]
    pub pll_time: Option<Length>,
    /// The deserializer's time to lock, in place of the datasheet's
    #[arg(long, value_name = "N|TIME", value_parser = Length::parse)]
    pub lock_time: Option<Length>,
}

#[derive(Args)]
#[command(next_help_heading = "Channel")]
pub struct Channel {
    /// The chance that any bit is inverted, such as 1e-5
    #[arg(long, value_name = "P", value_parser = within(0.0, 0.5), default_value_t = 0.0)]
    pub error_rate: f64,
    /// Random jitter, rms
    #[arg(long, value_name = "UI", value_parser = within(0.0, 1.0), default_value_t = 0.0)]
    pub jitter: f64,
    /// Sine jitter, peak
    #[arg(long, value_name = "UI", value_parser = within(0.0, 1000.0), default_value_t = 0.0)]
    pub sine_jitter: f64,
    /// Its frequency
    #[arg(long, value_name = "RATE", value_parser = quantity::rate, default_value = "1MHz")]
    pub sine_rate: f64,
    /// How much faster the clock is than stated
    #[arg(
        long,
        value_name = "PPM",
        value_parser = within(-2e5, 2e5),
        default_value_t = 0.0,
        allow_hyphen_values = true
    )]
    pub offset_ppm: f64,
    /// Spread spectrum: how far the rate swings each way
    #[arg(long, value_name = "PERCENT", value_parser = within(0.0, 10.0), default_value_t = 0.0)]
    pub spread: f64,
    /// Its frequency
    #[arg(long, value_name = "RATE", value_parser = quantity::rate, default_value = "33kHz")]
    pub spread_rate: f64,
    /// How late each data lane is
    #[arg(
        long,
        value_name = "UI,..",
        value_parser = within(-8.0, 8.0),
        value_delimiter = ',',
        allow_hyphen_values = true,
        action = clap::ArgAction::Set
    )]
    pub skew: Vec<f64>,
    /// Lanes by number, or `clock`, whose P and N are the wrong way round
    #[arg(long, value_name = "A,B,..", value_delimiter = ',')]
    pub swapped: Vec<String>,
    /// The cable's loss at half the bit rate
    #[arg(long, value_name = "DB", value_parser = within(0.0, 40.0), default_value_t = 0.0)]
    pub cable_loss: f64,
    /// Its delay
    #[arg(long, value_name = "TIME", value_parser = quantity::delay, default_value = "0s")]
    pub cable_delay: f64,
    /// Noise, rms
    #[arg(long, value_name = "VOLTS", value_parser = quantity::volts, default_value = "0")]
    pub noise: f32,
}
