//! How to read and judge a capture, as the user says it.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use crate::link::Link;
use crate::progress::Progress;

/// How to read and judge a capture. Each is the command's option of the same name, and what is left
/// out is detected or measured. An option takes effect, or is refused with an error.
///
/// ```
/// let mut options = unserdes::Options::default();
/// options.link = Some(unserdes::Link::named("vesa-24")?);
/// options.lanes = vec!["a0..a3".to_owned()];
/// options.sample_rate = Some(5e9);
/// # Ok::<(), unserdes::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The link.
    pub link: Option<Link>,
    /// Such as `logic16` or `vcd`.
    pub format: Option<String>,
    /// The radix of a CSV file's buses, where it does not say: `hex`, `dec`, `oct` or `bin`, or
    /// such as `rx_data=dec` for one column.
    pub radix: Vec<String>,
    /// Files with more channels of the same capture.
    pub with: Vec<PathBuf>,
    /// Where to begin.
    pub start: Option<Position>,
    /// Where to stop.
    pub end: Option<Position>,

    /// The data lanes' channels, by name, index or range; `none` for one that was not probed.
    pub lanes: Vec<String>,
    /// The negative legs of their differential pairs; `none` for a lane that has no such leg.
    pub lanes_n: Vec<String>,
    /// The channel of the word clock or bit clock, or `none`. Groups of lanes that each have a clock
    /// take one each, with commas between.
    pub clock: Option<String>,
    /// Its negative leg.
    pub clock_n: Option<String>,
    /// The channel of a converter's frame clock, or `none`.
    pub frame: Option<String>,
    /// Its negative leg.
    pub frame_n: Option<String>,
    /// The bits by which a converter's words begin after its frame clock's edge: such as `1` for
    /// every lane, or `2=3` for lane 2.
    pub slip: Vec<String>,
    /// For a parallel bus: a channel that must be high for a word to count.
    pub enable: Option<String>,
    /// The same, for one that must be low.
    pub enable_low: Option<String>,
    /// Whether the data lanes' polarity is swapped.
    pub invert: bool,
    /// Lanes by number, `clock` or `frame`, whose P and N are the wrong way round.
    pub swapped: Vec<String>,
    /// The volts at which analog lanes are sliced.
    pub threshold: Option<f64>,
    /// The width in volts of the band around that, in which a level holds.
    pub hysteresis: Option<f64>,

    /// Samples a second.
    pub sample_rate: Option<f64>,
    /// Bits a second on each lane.
    pub bit_rate: Option<f64>,
    /// Samples in a bit.
    pub samples_per_bit: Option<f64>,
    /// The bit at which frames begin, where the line alone cannot say.
    pub frame_offset: Option<u32>,

    /// What the words must carry: `auto`, `none`, `counter`, `8b10b`, or such as `prbs15`.
    pub payload: Option<String>,
    /// The receiver's reference clock in hertz, which the word clock must be within 5 % of.
    pub refclk: Option<f64>,
    /// The widest span of running disparity on a lane.
    pub max_disparity: Option<u32>,
    /// The most equal bits in a row on a lane.
    pub max_run: Option<u32>,
    /// Kinds of fault, such as `clock_range`, that are to be notes and not fail the capture.
    pub allow: Vec<String>,

    /// Whether to measure jitter and the eye over all of a long capture, not only its start.
    pub jitter: bool,
    /// What jitter is measured against: `constant`, `clock` or `loop`.
    pub reference: Option<String>,
    /// That loop's bandwidth in hertz.
    pub loop_bandwidth: Option<f64>,
    /// The farads on each leg through which to work out baseline wander.
    pub coupling: Option<f64>,
    /// Where the probe is: `receiver` or `transmitter`.
    pub probe: Option<String>,
    /// Whether to gather the plots and pictures that [`Report::to_html`](crate::Report::to_html)
    /// shows.
    pub html: bool,

    /// The channel of the serializer's clock input.
    pub tx_clock: Option<String>,
    /// Those of its data inputs, low bit first.
    pub tx_data: Vec<String>,
    /// The edge that strobes them: `rising` or `falling`.
    pub tx_edge: Option<String>,
    /// The channel of the deserializer's clock output.
    pub rx_clock: Option<String>,
    /// Those of its data outputs, low bit first.
    pub rx_data: Vec<String>,
    /// The edge that strobes them.
    pub rx_edge: Option<String>,
    /// The channel of the deserializer's LOCK output.
    pub lock_pin: Option<String>,
    /// That of the serializer's SYNC input.
    pub sync_pin: Option<String>,
    /// The seconds that the cable may add to a delay.
    pub cable_delay: Option<f64>,

    /// The most cores to work on.
    pub threads: Option<NonZeroUsize>,
    /// A tier to force: `scalar`, `portable`, `avx2` or `avx512`.
    pub simd: Option<String>,
    /// By which another thread can watch the run, and cancel it.
    pub progress: Option<Progress>,
}

/// A place in a capture.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Position {
    /// A sample, or a tick of a list of changes.
    Sample(u64),
    /// A time, on the capture's own time base.
    Seconds(f64),
}
