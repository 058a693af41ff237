//! `jtag`: boundary-scan and RUNBIST traffic.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::{Value, json};
use unserdes_capture::{
    Capture, FileError, Format, Layout, Output, Pass, ReadOptions, Signal, Stop,
};
use unserdes_jtag::{BistRun, BistWatcher, Chain, Device, Scan, Share, State, Tap};
use unserdes_report::units::{counted, grouped, scaled};
use unserdes_report::{Verdict, plain};

use super::args::Machine;
use super::console::say;
use super::files;
use crate::error::{Error, Result};
use crate::quantity;
use crate::request::read_text;
use unserdes_capture::PinReader as Levels;
use unserdes_capture::find_signal as find_one;

const SCHEMA: u32 = 1;
/// Longer values are cut in the text.
const DIGITS_SHOWN: usize = 64;

#[derive(Args)]
#[command(next_help_heading = "Chain")]
pub(super) struct ChainOptions {
    /// A device, nearest TDI first: its BSDL file, or such as ir=8,runbist=OPCODE,extest=OPCODE/LENGTH
    #[arg(long, visible_alias = "bsdl", value_name = "FILE|OPCODES")]
    device: Vec<String>,
    /// Which device is the deserializer, from 0 [default: the SCAN921226, or else the last with RUNBIST]
    #[arg(long, value_name = "N")]
    receiver: Option<usize>,
    /// Which bit of its result is TEST_COMPLETE; the other is PASS
    #[arg(long, value_name = "0|1", value_parser = clap::value_parser!(u8).range(0..=1))]
    pub complete_bit: Option<u8>,
}

impl ChainOptions {
    pub fn chain(&self) -> Result<Chain> {
        let device = |text: &String| match text.contains('=') && !Path::new(text).is_file() {
            true => Device::from_options(text)
                .map_err(|problem| Error::Options(format!("--device: {problem}"))),
            false => Ok(Device::from_bsdl(&read_text(Path::new(text), "BSDL")?)
                .map_err(|problem| FileError::new(text, problem))?),
        };
        if self
            .receiver
            .is_some_and(|index| index >= self.device.len())
        {
            return Err(Error::Options(
                "--receiver counts each --device from 0, and there are not so many".to_owned(),
            ));
        }
        Ok(Chain::new(
            self.device.iter().map(device).collect::<Result<_>>()?,
            self.receiver,
        ))
    }
}

#[derive(Args)]
pub(super) struct Jtag {
    /// A file, or - for standard input
    #[arg(default_value = "-", hide_default_value = true)]
    capture: PathBuf,
    /// The capture's format [default: by content, then extension]
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,
    /// More channels of the same capture
    #[arg(long, value_name = "FILE")]
    with: Vec<PathBuf>,
    /// Samples a second, for a file that does not say
    #[arg(long, value_name = "RATE", value_parser = quantity::rate)]
    sample_rate: Option<f64>,
    /// The clock's channel, by name or index
    #[arg(long, value_name = "C", default_value = "tck")]
    tck: String,
    /// The channel of the mode select
    #[arg(long, value_name = "C", default_value = "tms")]
    tms: String,
    /// That of the data into the chain, or `none`
    #[arg(long, value_name = "C", default_value = "tdi")]
    tdi: String,
    /// That of the data out of it, or `none`
    #[arg(long, value_name = "C", default_value = "tdo")]
    tdo: String,
    /// That of the reset, which is active low, or `none` [default: trst, if there is one]
    #[arg(long, value_name = "C")]
    trst: Option<String>,
    /// The link's word clock, which times RUNBIST
    #[arg(long, value_name = "RATE", value_parser = quantity::rate, default_value = "66MHz")]
    system_clock: f64,
    /// List every change of state too
    #[arg(long)]
    states: bool,
    /// Print a line of JSON for each scan, state and test
    #[arg(long)]
    json: bool,
    /// Write to this file, not standard output
    #[arg(
        short,
        long,
        value_name = "FILE",
        default_value = "-",
        hide_default_value = true
    )]
    output: PathBuf,
    #[command(flatten)]
    chain: ChainOptions,
}

struct Lister<'a> {
    args: &'a Jtag,
    output: std::io::BufWriter<Output>,
    rate: Option<f64>,
    start_s: f64,
    verdict: Verdict,
}

pub(super) fn run(args: &Jtag, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    let (mut chain, paths) = (
        args.chain.chain()?,
        [std::slice::from_ref(&args.capture), &args.with[..]].concat(),
    );
    let capture = Capture::open(&paths, args.format, Some(Layout::Logic(1)), stop)?;
    let pins = find_pins(args, &capture)?;
    let mut levels = Levels::new(
        machine.simd(),
        &capture,
        &pins.iter().flatten().copied().collect::<Vec<_>>(),
        &ReadOptions::default(),
    )?;
    let [_, trst, tms, tdi, tdo] =
        std::array::from_fn(|pin| pins[pin].map(|_| pins[..pin].iter().flatten().count()));
    let (rate, start_s) = (
        args.sample_rate.or(levels.reading.axis.rate),
        levels.reading.axis.start_s,
    );
    let output = std::io::BufWriter::new(files::create(&args.output, &paths)?);
    let mut lister = Lister {
        args,
        output,
        rate,
        start_s,
        verdict: Verdict::Pass,
    };
    let mut watcher = BistWatcher::new(
        rate,
        args.system_clock,
        args.chain.complete_bit.map(usize::from),
    );
    let (mut tap, mut clocks, mut written) = (Tap::default(), 0u64, Ok(()));
    let cut_short = levels.watch(1 + usize::from(trst.is_some()), Pass::Last, |moment| {
        let (before, mut scan) = (tap.state, None);
        if trst.is_some_and(|pin| !moment.level(pin)) {
            tap.reset();
        } else if moment.edge(0) == Some(true) {
            clocks += 1;
            scan = tap.clock(
                moment.sample,
                [tms, tdi, tdo].map(|pin| pin.is_some_and(|pin| moment.level(pin))),
            );
        }
        if tap.state != before {
            if tap.state == State::Reset {
                chain.reset();
            }
            let shares = scan
                .as_ref()
                .map(|scan| chain.take(scan))
                .unwrap_or_default();
            watcher.enter(
                moment.sample,
                tap.state,
                &chain,
                if scan.as_ref().is_some_and(|scan| scan.is_instruction) {
                    &[]
                } else {
                    &shares
                },
            );
            let listed = scan.iter().try_for_each(|scan| {
                lister.scan(
                    scan,
                    &chain,
                    &shares,
                    (!tap.is_certain).then_some("assumed"),
                )
            });
            written = listed
                .and_then(|()| lister.state(moment.sample, tap.state))
                .and_then(|()| lister.runs(&mut watcher.runs));
        }
        written.is_ok()
    })?;
    written?;
    if clocks == 0 {
        return Err(capture
            .error(format!(
                "`{}` never rises while TRST is high; check --tck and --trst",
                args.tck
            ))
            .into());
    }
    tap.unfinished()
        .iter()
        .try_for_each(|scan| lister.scan(scan, &chain, &[], Some("unfinished")))?;
    watcher.finish(levels.end_sample, &chain);
    lister.runs(&mut watcher.runs)?;
    cut_short.iter().for_each(|cut| {
        say(&plain(&format!(
            "{}: {cut}, so it is cut short",
            capture.name
        )))
    });
    let verdict = if cut_short.is_some() {
        Verdict::Fail
    } else {
        lister.verdict
    };
    let output = lister.output.into_inner().map_err(|failure| {
        FileError::io(&args.output.display().to_string(), "write", failure.error())
    })?;
    Ok(output.finish().map(|()| verdict)?)
}

/// TCK, TRST, TMS, TDI and TDO.
fn find_pins(args: &Jtag, capture: &Capture) -> Result<[Option<Signal>; 5]> {
    let find = |name: &str, flag: &str| {
        let missing = |_| {
            capture.error(format!(
                "it has no one channel `{name}`; name it with --{flag}, as `unserdes info` lists them"
            ))
        };
        find_one(name, capture.channels())
            .map(Some)
            .map_err(missing)
    };
    let optional = |name: &str, flag: &str| {
        if name == "none" {
            Ok(None)
        } else {
            find(name, flag)
        }
    };
    let usual = || {
        ["trst", "trst_n", "ntrst", "trstn"]
            .iter()
            .find_map(|name| find(name, "trst").ok()?)
    };
    let trst = args
        .trst
        .as_ref()
        .map_or(Ok(usual()), |name| optional(name, "trst"))?;
    Ok([
        find(&args.tck, "tck")?,
        trst,
        find(&args.tms, "tms")?,
        optional(&args.tdi, "tdi")?,
        optional(&args.tdo, "tdo")?,
    ])
}

impl Lister<'_> {
    fn put(&mut self, kind: &str, sample: u64, mut object: Value, text: String) -> Result<()> {
        use std::io::Write;
        let time = self.rate.map(|rate| self.start_s + sample as f64 / rate);
        (
            object["schema"],
            object["kind"],
            object["sample"],
            object["time_s"],
        ) = (json!(SCHEMA), json!(kind), json!(sample), json!(time));
        let place = time.map_or(grouped(sample), |time| scaled(time, 7, "s"));
        let line = if self.args.json {
            object.to_string()
        } else {
            format!("{place:>13}  {text}")
        };
        writeln!(self.output, "{line}")
            .map_err(|error| self.output.get_ref().unwritable(&error).into())
    }

    fn state(&mut self, sample: u64, state: State) -> Result<()> {
        let is_listed = self.args.states || state == State::Reset;
        if is_listed {
            self.put(
                "state",
                sample,
                json!({ "state": state.to_string() }),
                state.to_string(),
            )
        } else {
            Ok(())
        }
    }

    /// `doubt` is `assumed` before the first reset, and `unfinished` at the end of the capture.
    fn scan(
        &mut self,
        scan: &Scan,
        chain: &Chain,
        shares: &[Share],
        doubt: Option<&str>,
    ) -> Result<()> {
        let has = [&self.args.tdi, &self.args.tdo].map(|name| name != "none");
        let values = |tdi: &unserdes_jtag::Bits, tdo: &unserdes_jtag::Bits| {
            [has[0].then(|| tdi.hex()), has[1].then(|| tdo.hex())]
        };
        let shown = |values: &[Option<String>; 2]| -> String {
            let one = |(name, hex): (&str, &Option<String>)| {
                let hex = hex.as_ref().filter(|hex| !hex.is_empty())?;
                Some(format!(
                    "  {name} {}{}",
                    if hex.len() > DIGITS_SHOWN { "…" } else { "" },
                    &hex[hex.len().saturating_sub(DIGITS_SHOWN)..]
                ))
            };
            ["in", "out"]
                .into_iter()
                .zip(values)
                .filter_map(one)
                .collect()
        };
        let (kind, whole) = (
            if scan.is_instruction { "ir" } else { "dr" },
            values(&scan.tdi, &scan.tdo),
        );
        let remark = doubt.map_or(String::new(), |doubt| format!("  ({doubt})"));
        let (mut text, mut devices) = (
            format!(
                "{}  {}{}{remark}",
                kind.to_uppercase(),
                counted(scan.length, "bit"),
                shown(&whole)
            ),
            Vec::new(),
        );
        for (index, (device, share)) in chain.devices.iter().zip(shares).enumerate() {
            let (own, name) = (
                values(&share.tdi, &share.tdo),
                format!("device {index} {}", device.name),
            );
            text += &format!(
                "\n{:19}{}",
                "",
                plain(&format!(
                    "{}: {}{}",
                    name.trim_end(),
                    share.instruction.as_deref().unwrap_or("unknown"),
                    shown(&own)
                ))
            );
            devices.push(json!({ "name": device.name, "instruction": share.instruction, "bits": share.tdi.0.len(), "tdi": own[0], "tdo": own[1] }));
        }
        let object = json!({ "bits": scan.length, "tdi": whole[0], "tdo": whole[1], "devices": devices, "doubt": doubt });
        self.put(kind, scan.sample, object, text)
    }

    fn runs(&mut self, runs: &mut Vec<BistRun>) -> Result<()> {
        for run in runs.drain(..) {
            let times = run.entry_s.zip(run.stay_s).map(|(entry, stay)| {
                format!(
                    "Run-Test/Idle after {}, for {}",
                    scaled(entry, 3, "s"),
                    scaled(stay, 4, "s")
                )
            });
            let outcome = if run.problems.is_empty() {
                "complete and pass".to_owned()
            } else {
                format!("FAIL: {}", run.problems.join("; "))
            };
            self.verdict = self.verdict.max(if run.problems.is_empty() {
                Verdict::Pass
            } else {
                Verdict::Fail
            });
            let text = format!(
                "RUNBIST  {outcome}; {}",
                times.unwrap_or("its timing is not known".to_owned())
            );
            self.put("runbist", run.sample, json!(run), text)?;
        }
        Ok(())
    }
}
