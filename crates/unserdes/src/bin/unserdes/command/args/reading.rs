//! The options that say how to read a capture, which several commands share.

use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;

use clap::Args;
use unserdes::{Link, Options, Position, internal};
use unserdes_capture::{Format, Stated};
use unserdes_clock::Rates;
use unserdes_payload::Expect;

use super::machine::Machine;
use crate::command::failure::{Failure, Result};
use crate::command::quantity;

pub(super) fn setting(text: &str) -> Result<(String, String), String> {
    let (name, value) = text
        .split_once('=')
        .ok_or("write it as KEY=VALUE, such as balance=on")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

#[derive(Args)]
#[command(next_help_heading = "Link")]
pub struct LinkChoice {
    /// A name from `unserdes links`, or a link file [default, in a capture: detected]
    #[arg(long, value_name = "NAME|FILE.toml")]
    link: Option<String>,
    /// A link option, such as balance=on
    #[arg(long, value_name = "KEY=VALUE", value_delimiter = ',', value_parser = setting)]
    set: Vec<(String, String)>,
}

impl LinkChoice {
    pub fn name(&self) -> Option<&str> {
        self.link.as_deref()
    }

    /// `None` if it is to be detected.
    fn optional(&self) -> Result<Option<Link>> {
        if self.link.is_none() && self.set.is_empty() {
            return Ok(None);
        }
        self.required().map(Some)
    }

    pub fn required(&self) -> Result<Link> {
        let Some(name) = &self.link else {
            return Err(Failure::usage(
                "name the link with --link; `unserdes links` lists them",
            ));
        };
        Ok(Link::load(name, &self.set)?)
    }
}

#[derive(Args)]
pub struct RadixOption {
    /// For a CSV file's buses: hex, dec, oct or bin, or such as rx_data=dec for one [default: as the
    /// file states or shows]
    #[arg(long, value_name = "[COLUMN=]RADIX", value_delimiter = ',')]
    radix: Vec<String>,
}

impl RadixOption {
    /// With the format that was named beside it.
    pub fn stated(&self, format: Option<Format>) -> Result<Stated> {
        let radixes = internal::radixes(&self.radix)?;
        Ok(Stated { format, radixes })
    }
}

/// How to read and judge a capture.
#[derive(Args)]
#[command(next_help_heading = "Capture")]
pub struct Reading {
    /// The capture's format [default: by content, then extension, then the link's usual one]
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,
    #[command(flatten)]
    radix: RadixOption,
    /// The data lanes' channels, by name or index, such as 2 or 0..7; `none` for one that was not probed
    #[arg(long, value_name = "A,B,..", value_delimiter = ',')]
    lanes: Vec<String>,
    /// The word clock's or bit clock's channel, one for each group of lanes, or `none` [default: the
    /// one after the data lanes]
    #[arg(long, value_name = "C,..")]
    clock: Option<String>,
    /// A converter's frame clock, or `none` [default: the one after the bit clock]
    #[arg(long, value_name = "C")]
    frame: Option<String>,
    /// The bits by which a converter's words begin after the frame clock's edge: 1 for every lane, or
    /// 2=3 for lane 2
    #[arg(
        long,
        value_name = "[LANE=]BITS",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    slip: Vec<String>,
    /// Swap the polarity of the data lanes
    #[arg(long)]
    invert: bool,
    /// The negative legs of the data lanes' differential pairs
    #[arg(long, value_name = "A,B,..", value_delimiter = ',')]
    lanes_n: Vec<String>,
    /// The negative leg of the clock lane
    #[arg(long, value_name = "C")]
    clock_n: Option<String>,
    /// The negative leg of the frame clock
    #[arg(long, value_name = "C")]
    frame_n: Option<String>,
    /// Lanes by number, `clock` or `frame`, whose P and N are the wrong way round
    #[arg(long, value_name = "A,B,..", value_delimiter = ',')]
    swapped: Vec<String>,
    /// For a parallel bus: a channel that must be high for a word to count
    #[arg(long, value_name = "C")]
    enable: Option<String>,
    /// The same, for one that must be low
    #[arg(long, value_name = "C", conflicts_with = "enable")]
    enable_low: Option<String>,
    /// More channels of the same capture, numbered on from the last
    #[arg(long, value_name = "FILE")]
    with: Vec<PathBuf>,
    /// Where analog lanes are sliced, such as 1.2V [default: midway between their levels]
    #[arg(long, value_name = "VOLTS", value_parser = quantity::volts, allow_hyphen_values = true)]
    threshold: Option<f32>,
    /// The width of the band around it in which a level holds [default: a tenth of the swing]
    #[arg(long, value_name = "VOLTS", value_parser = quantity::volts)]
    hysteresis: Option<f32>,
    #[command(flatten)]
    rates: RateOptions,
    /// Begin at this sample or time, such as 2M or 1.5ms
    #[arg(long, value_name = "AT", value_parser = quantity::position, allow_hyphen_values = true)]
    start: Option<Position>,
    /// Stop before this sample or time
    #[arg(long, value_name = "AT", value_parser = quantity::position, allow_hyphen_values = true)]
    end: Option<Position>,
    /// The bit at which frames begin, where the line alone cannot say
    #[arg(long, value_name = "BIT")]
    frame_offset: Option<u32>,
    #[command(flatten)]
    pub link: LinkChoice,
    /// What the words carry: auto, none, counter, 8b10b, or prbs7 to prbs31
    #[arg(
        long,
        value_name = "NAME",
        default_value = "auto", value_parser = payload,
        help_heading = "Link"
    )]
    payload: String,
    /// The receiver's reference clock, which the word clock must be within 5 % of
    #[arg(long, value_name = "RATE", value_parser = quantity::rate, help_heading = "Limits")]
    refclk: Option<f64>,
    /// The widest span of running disparity on a lane
    #[arg(long, value_name = "N", help_heading = "Limits")]
    max_disparity: Option<u32>,
    /// The most equal bits in a row on a lane
    #[arg(long, value_name = "N", help_heading = "Limits")]
    max_run: Option<NonZeroU32>,
    /// Kinds of fault that are to be notes, such as clock_range
    #[arg(
        long,
        value_name = "KIND,..",
        value_delimiter = ',',
        help_heading = "Limits"
    )]
    allow: Vec<String>,
}

/// A payload's name, once it is known to be one.
fn payload(name: &str) -> Result<String, String> {
    name.parse::<Expect>().map(|_| name.to_owned())
}

impl Reading {
    pub fn options(&self, machine: &Machine) -> Result<Options> {
        let mut options = Options::default();
        options.link = self.link.optional()?;
        options.format = self.format.map(|format| format.name().to_owned());
        options.radix = self.radix.radix.clone();
        options.with = self.with.clone();
        options.start = self.start;
        options.end = self.end;
        options.lanes = self.lanes.clone();
        options.lanes_n = self.lanes_n.clone();
        options.clock = self.clock.clone();
        options.clock_n = self.clock_n.clone();
        options.frame = self.frame.clone();
        options.frame_n = self.frame_n.clone();
        options.slip = self.slip.clone();
        options.enable = self.enable.clone();
        options.enable_low = self.enable_low.clone();
        options.invert = self.invert;
        options.swapped = self.swapped.clone();
        options.threshold = self.threshold.map(f64::from);
        options.hysteresis = self.hysteresis.map(f64::from);
        options.sample_rate = self.rates.sample_rate;
        options.bit_rate = self.rates.bit_rate;
        options.samples_per_bit = self.rates.samples_per_bit;
        options.frame_offset = self.frame_offset;
        options.payload = Some(self.payload.clone());
        options.refclk = self.refclk;
        options.allow = self.allow.clone();
        options.max_disparity = self.max_disparity;
        options.max_run = self.max_run.map(u32::from);
        options.threads = NonZeroUsize::new(machine.threads());
        options.simd = Some(machine.simd().tier().name().to_owned());
        Ok(options)
    }
}

/// Any two give the third.
#[derive(Args)]
pub struct RateOptions {
    /// Samples a second, such as 20G
    #[arg(long, value_name = "RATE", value_parser = quantity::rate)]
    sample_rate: Option<f64>,
    /// Bits a second on each lane, such as 1.44Gbps
    #[arg(long, value_name = "RATE", value_parser = quantity::rate)]
    bit_rate: Option<f64>,
    /// Samples in a bit [default: measured in a capture; 1 in a line that is encoded, and 8 in one
    /// that is simulated]
    #[arg(long, value_name = "N")]
    samples_per_bit: Option<f64>,
}

impl RateOptions {
    pub fn given(&self) -> Rates {
        Rates {
            sample_rate: self.sample_rate,
            bit_rate: self.bit_rate,
            samples_per_bit: self.samples_per_bit,
        }
    }

    pub fn for_writing(&self) -> Result<Rates> {
        self.given().for_writing().map_err(Failure::Usage)
    }
}
