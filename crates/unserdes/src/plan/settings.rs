//! The user's options, checked once and typed. What depends on the capture is checked later.

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::str::FromStr;

use unserdes_capture::{Layout, Stated, StatedRadix};
use unserdes_clock::Rates;
use unserdes_link::Link;
use unserdes_payload::Expect;
use unserdes_simd::{Simd, Tier};
use unserdes_verdict::Allowed;

use super::wiring::{Enable, Slip, WiringNames};
use crate::error::{Error, Result};
use crate::options::{Options, Position};
use crate::progress::Progress;
use crate::template::Template;

const MOST_THREADS: usize = 256;
const MOST_SLIP: i32 = 64;
const HERTZ: RangeInclusive<f64> = 1e-3..=1e18;
const VOLTS: RangeInclusive<f64> = -1e30..=1e30;
const FARADS: RangeInclusive<f64> = 1e-13..=1.0;
const CABLE_SECONDS: RangeInclusive<f64> = 0.0..=1e-3;

/// How to read and judge a capture.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub simd: Simd,
    pub threads: usize,
    /// This run's own, so stopping it stops no other.
    pub progress: Progress,
    /// `None` to detect it.
    pub link: Option<Link>,
    /// Its file and the options that the user set, unless the capture may settle none of the rest.
    pub template: Option<Template>,
    pub files: Stated,
    pub wiring: WiringNames,
    pub window: Window,
    /// With what follows from those that were stated.
    pub rates: Rates,
    pub stated_rates: Rates,
    pub frame_offset: Option<u32>,
    pub payload: Expect,
    pub refclk_hz: Option<f64>,
    pub max_disparity: Option<u32>,
    pub max_run: Option<u32>,
    pub allowed: Allowed,
    pub signal: SignalSettings,
    pub pins: Pins,
}

/// Which samples are read, and how analog ones become levels.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Window {
    pub start: Option<Position>,
    pub end: Option<Position>,
    pub threshold: Option<f32>,
    pub hysteresis: Option<f32>,
}

/// What jitter is measured against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Against {
    Constant,
    ClockLane,
    Loop,
}

/// How to measure signal quality.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SignalSettings {
    /// Whether to measure all of a long capture, and not only its start.
    pub whole: bool,
    /// Whether the figures are for a page, which also needs plots.
    pub for_page: bool,
    pub against: Option<Against>,
    pub loop_bandwidth_hz: Option<f64>,
    pub coupling_farads: Option<f64>,
    pub at_transmitter: bool,
}

/// The pins around the link, by their channels' names.
#[derive(Clone, Debug)]
pub(crate) struct Pins {
    pub tx: Option<BusPins>,
    pub rx: Option<BusPins>,
    pub lock: Option<String>,
    pub sync: Option<String>,
    pub cable_delay_s: f64,
}

/// The parallel side of a serializer or a deserializer.
#[derive(Clone, Debug)]
pub(crate) struct BusPins {
    /// `tx` or `rx`, as its options begin.
    pub side: &'static str,
    pub clock: String,
    pub data: Vec<String>,
    pub on_rising_edge: bool,
}

impl Settings {
    pub fn of(options: &Options) -> Result<Settings> {
        let stated_rates = Rates {
            sample_rate: within("sample-rate", options.sample_rate, HERTZ)?,
            bit_rate: within("bit-rate", options.bit_rate, HERTZ)?,
            samples_per_bit: options.samples_per_bit,
        };
        if options.max_run == Some(0) {
            return Err(Error::options("--max-run must be 1 or more"));
        }
        let pins = Pins::of(options)?;
        Ok(Settings {
            simd: options.simd.as_deref().map_or(Ok(Simd::best()), tier)?,
            threads: thread_count(options.threads),
            progress: options.progress.clone().unwrap_or_default().of_one_run(),
            link: options.link.as_ref().map(|link| link.model.clone()),
            template: options.link.as_ref().and_then(crate::link::Link::template),
            files: Stated {
                format: parsed("format", &options.format)?,
                radixes: radixes(&options.radix)?,
            },
            wiring: wiring_names(options, &pins)?,
            window: Window::of(options)?,
            rates: stated_rates.completed().map_err(Error::options)?,
            stated_rates,
            frame_offset: options.frame_offset,
            payload: parsed("payload", &options.payload)?.unwrap_or_default(),
            refclk_hz: within("refclk", options.refclk, HERTZ)?,
            max_disparity: options.max_disparity,
            max_run: options.max_run,
            allowed: Allowed::named(&options.allow)
                .map_err(|problem| Error::options(format!("--allow: {problem}")))?,
            signal: SignalSettings::of(options)?,
            pins,
        })
    }

    /// How to read a file that does not say what it is.
    pub fn usual_layout(&self) -> Layout {
        Layout::of_line(self.link.as_ref().map_or(1, Link::channels))
    }
}

pub(crate) fn radixes(texts: &[String]) -> Result<Vec<StatedRadix>> {
    let parse = |text: &String| {
        let wrong = |problem| Error::options(format!("--radix {text}: {problem}"));
        text.parse().map_err(wrong)
    };
    texts.iter().map(parse).collect()
}

impl Window {
    fn of(options: &Options) -> Result<Window> {
        for position in [options.start, options.end] {
            if matches!(position, Some(Position::Seconds(time)) if !time.is_finite()) {
                return Err(Error::options(
                    "a time in --start or --end must be a number",
                ));
            }
        }
        let volts = |name, value| Ok::<_, Error>(within(name, value, VOLTS)?.map(|v| v as f32));
        Ok(Window {
            start: options.start,
            end: options.end,
            threshold: volts("threshold", options.threshold)?,
            hysteresis: volts("hysteresis", options.hysteresis)?.map(f32::abs),
        })
    }
}

impl SignalSettings {
    fn of(options: &Options) -> Result<SignalSettings> {
        let references = [
            ("constant", Against::Constant),
            ("clock", Against::ClockLane),
            ("loop", Against::Loop),
        ];
        let against = chosen("reference", &options.reference, &references)?;
        if options.loop_bandwidth.is_some() && against.is_some_and(|own| own != Against::Loop) {
            return Err(Error::options(
                "only --reference loop has a --loop-bandwidth; leave one of them out",
            ));
        }
        let probes = [("receiver", false), ("transmitter", true)];
        Ok(SignalSettings {
            whole: options.jitter,
            for_page: options.html,
            against,
            loop_bandwidth_hz: within("loop-bandwidth", options.loop_bandwidth, HERTZ)?,
            coupling_farads: within("coupling", options.coupling, FARADS)?,
            at_transmitter: chosen("probe", &options.probe, &probes)?.unwrap_or(false),
        })
    }

    /// Whether an option asks about the signal, so that it must be measured or excused.
    pub fn is_demanded(&self) -> bool {
        self.whole
            || self.at_transmitter
            || self.against.is_some()
            || self.loop_bandwidth_hz.is_some()
            || self.coupling_farads.is_some()
    }
}

impl Pins {
    fn of(options: &Options) -> Result<Pins> {
        let cable_delay = within("cable-delay", options.cable_delay, CABLE_SECONDS)?;
        let pins = Pins {
            tx: BusPins::of("tx", &options.tx_clock, &options.tx_data, &options.tx_edge)?,
            rx: BusPins::of("rx", &options.rx_clock, &options.rx_data, &options.rx_edge)?,
            lock: options.lock_pin.clone(),
            sync: options.sync_pin.clone(),
            cable_delay_s: cable_delay.unwrap_or(0.0),
        };
        if cable_delay.is_some() && pins.channels().is_empty() {
            return Err(Error::options(
                "--cable-delay applies only to delays between pins; name them, as with \
                 --rx-clock and --rx-data, or leave it out",
            ));
        }
        Ok(pins)
    }

    fn channels(&self) -> Vec<String> {
        let mut names = Vec::new();
        for bus in self.tx.iter().chain(&self.rx) {
            names.extend(bus.data.iter().cloned());
            names.push(bus.clock.clone());
        }
        names.extend(self.lock.iter().chain(&self.sync).cloned());
        names
    }

    /// Whether some can be judged against each other, with no line.
    pub fn stand_alone(&self) -> bool {
        (self.tx.is_some() && self.rx.is_some()) || (self.lock.is_some() && self.sync.is_some())
    }
}

impl BusPins {
    fn of(
        side: &'static str,
        clock: &Option<String>,
        data: &[String],
        edge: &Option<String>,
    ) -> Result<Option<BusPins>> {
        let edges = [("rising", true), ("falling", false)];
        let edge = chosen(&format!("{side}-edge"), edge, &edges)?;
        match clock {
            Some(clock) if !data.is_empty() => Ok(Some(BusPins {
                side,
                clock: clock.clone(),
                data: data.to_vec(),
                on_rising_edge: edge.unwrap_or(true),
            })),
            None if data.is_empty() && edge.is_none() => Ok(None),
            _ => Err(Error::options(format!(
                "to read that bus, name both --{side}-clock and --{side}-data"
            ))),
        }
    }
}

fn wiring_names(options: &Options, pins: &Pins) -> Result<WiringNames> {
    let enable = match (&options.enable, &options.enable_low) {
        (Some(_), Some(_)) => {
            return Err(Error::options(
                "a bus has one enable; leave out --enable or --enable-low",
            ));
        }
        (Some(name), None) => Some(Enable {
            channel: name.clone(),
            active_level: true,
        }),
        (None, Some(name)) => Some(Enable {
            channel: name.clone(),
            active_level: false,
        }),
        (None, None) => None,
    };
    Ok(WiringNames {
        lanes: options.lanes.clone(),
        lanes_n: options.lanes_n.clone(),
        clock: options.clock.clone(),
        clock_n: options.clock_n.clone(),
        frame: options.frame.clone(),
        frame_n: options.frame_n.clone(),
        slips: options
            .slip
            .iter()
            .map(|text| slip(text))
            .collect::<Result<_>>()?,
        enable,
        invert: options.invert,
        swapped: options.swapped.clone(),
        pins: pins.channels(),
    })
}

fn slip(text: &str) -> Result<Slip> {
    let parsed = || {
        let (lane, bits) = match text.split_once('=') {
            Some((lane, bits)) => (Some(lane.trim().parse().ok()?), bits),
            None => (None, text),
        };
        let bits: i32 = bits.trim().parse().ok()?;
        (-MOST_SLIP..=MOST_SLIP)
            .contains(&bits)
            .then_some(Slip { lane, bits })
    };
    parsed().ok_or_else(|| {
        Error::options(format!(
            "--slip {text}: give up to {MOST_SLIP} bits either way, such as 1 for every lane or 2=-3 for lane 2"
        ))
    })
}

/// How many threads to use, given the user's limit.
pub(crate) fn thread_count(most: Option<NonZeroUsize>) -> usize {
    let count = most.or_else(|| std::thread::available_parallelism().ok());
    count.map_or(1, usize::from).min(MOST_THREADS)
}

fn tier(name: &str) -> Result<Simd> {
    let tier = Tier::ALL.into_iter().find(|tier| tier.name() == name);
    tier.and_then(Simd::new).ok_or_else(|| {
        let usable: Vec<&str> = Simd::available().map(|simd| simd.tier().name()).collect();
        Error::options(format!(
            "--simd {name}: this processor has {}",
            usable.join(", ")
        ))
    })
}

fn parsed<T: FromStr<Err = String>>(name: &str, word: &Option<String>) -> Result<Option<T>> {
    let Some(word) = word else {
        return Ok(None);
    };
    let refuse = |way_out| Error::options(format!("--{name} {word}: {way_out}"));
    word.parse().map(Some).map_err(refuse)
}

fn within(name: &str, value: Option<f64>, range: RangeInclusive<f64>) -> Result<Option<f64>> {
    if value.is_some_and(|value| !range.contains(&value)) {
        let problem = format!(
            "--{name} must be from {:e} to {:e}",
            range.start(),
            range.end()
        );
        return Err(Error::options(problem));
    }
    Ok(value)
}

fn chosen<T: Copy>(name: &str, word: &Option<String>, choices: &[(&str, T)]) -> Result<Option<T>> {
    let Some(word) = word else {
        return Ok(None);
    };
    if let Some(&(_, choice)) = choices.iter().find(|(known, _)| known == word) {
        return Ok(Some(choice));
    }
    let words: Vec<&str> = choices.iter().map(|&(known, _)| known).collect();
    Err(Error::options(format!(
        "--{name} is {}, and not `{word}`",
        words.join(" or ")
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn problem(change: impl FnOnce(&mut Options)) -> String {
        let mut options = Options::default();
        change(&mut options);
        Settings::of(&options).unwrap_err().to_string()
    }

    #[test]
    fn values_that_mean_nothing_are_refused_by_name() {
        assert!(problem(|own| own.bit_rate = Some(f64::NAN)).contains("--bit-rate"));
        assert!(problem(|own| own.threshold = Some(f64::INFINITY)).contains("--threshold"));
        assert!(problem(|own| own.max_run = Some(0)).contains("--max-run"));
        assert!(problem(|own| own.probe = Some("cable".into())).contains("receiver or"));
        assert!(problem(|own| own.simd = Some("mmx".into())).contains("scalar, portable"));
    }

    #[test]
    fn options_that_need_another_are_refused_without_it() {
        assert!(problem(|own| own.cable_delay = Some(1e-9)).contains("--cable-delay"));
        assert!(problem(|own| own.rx_edge = Some("falling".into())).contains("--rx-clock"));
        let constant_loop = |own: &mut Options| {
            own.reference = Some("constant".into());
            own.loop_bandwidth = Some(1e6);
        };
        assert!(problem(constant_loop).contains("--loop-bandwidth"));
    }
}
