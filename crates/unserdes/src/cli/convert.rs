//! `decode` and `transcode`: a capture in, and data out.

use std::path::PathBuf;

use unserdes_capture::{FileError, Format, Input, Stop, WordLayout, WordSource, WordWriter};
use unserdes_link::{Family, Kind, Link, Strobe};
use unserdes_report::units::counted;
use unserdes_report::{Report, ReportedEvent, Verdict, event_line, fault_counts, plain};

use super::args::{Conversion, Decode, Machine, Transcode};
use super::console::{Console, say};
use super::encode::tell_padding;
use super::files;
use crate::analysis::Analysis;
use crate::error::Result;
use crate::pipeline::write_behind;
use crate::request;
use crate::sink::{Repacker, Sink};

/// Faults are told one by one until there have been this many.
const FAULTS_TOLD: u64 = 50;

pub(super) fn decode(args: &Decode, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    if let Some(source) = exported_words(&args.conversion, stop) {
        return copy_words(args, &source);
    }
    convert(&args.conversion, machine, stop, |link, inputs| {
        args.conversion
            .destination
            .word_sink(link, args.word_bytes, inputs)
    })
}

pub(super) fn transcode(args: &Transcode, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    let to = request::definition(&args.out_link)?.link(&args.out_set)?;
    convert(&args.conversion, machine, stop, |from, inputs| {
        // The pins of a double-edge serializer make one word of two readings, which must not be out of step.
        if let Family::Parallel(
            strobe @ Strobe {
                rising: true,
                falling: true,
                rising_first: None,
                ..
            },
        ) = from.family
            && to.double_edge
            && 2 * from.word_bits() == to.word_bits()
        {
            from.family = Family::Parallel(Strobe {
                rising_first: Some(true),
                ..strobe
            });
            from.options
                .insert("pair".to_owned(), "rising-first".to_owned());
        }
        let refit = Repacker::new(machine.simd(), from.word_bits(), &to, args.pack)?;
        Ok(Sink::Line(Box::new(
            args.conversion.destination.line_sink(
                &to,
                refit,
                args.out_rates()?,
                machine.simd(),
                // Encoders take turns, so all would wait for one that shared its core with a decoder.
                (machine.threads() * 2 / 3).max(1),
                inputs,
            )?,
        )))
    })
}

/// The words of a pcapng file that `decode` wrote.
fn exported_words(args: &Conversion, stop: &Stop) -> Option<WordSource> {
    let input = Input::open(
        args.capture.is_file().then_some(&args.capture)?,
        stop.clone(),
    )
    .ok()?;
    (Format::detect(&input).ok()? == Some(Format::PcapNg)).then_some(())?;
    WordSource::open(input, None, WordLayout::new(8, None))
        .ok()
        .filter(|source| !source.is_payload)
}

fn copy_words(args: &Decode, source: &WordSource) -> Result<Verdict> {
    let destination = &args.conversion.destination;
    let output = files::create(
        &destination.output,
        std::slice::from_ref(&args.conversion.capture),
    )?;
    let (name, format) = (
        output.name().to_owned(),
        destination.format().unwrap_or(if output.is_terminal() {
            Format::Hex
        } else {
            Format::Words
        }),
    );
    let mut writer = WordWriter::new(
        output,
        format,
        WordLayout::new(source.layout.bits, args.word_bytes),
        "",
        &[],
    )?;
    if writer.is_annotated() {
        return Err(FileError::new(
            &name,
            "packets read back as words alone; use --to words, hex or npy",
        )
        .into());
    }
    let mut written = Ok(());
    source.read(&mut |block| {
        written = writer.put(&unserdes_capture::Words {
            bytes: block.bytes(),
            ..Default::default()
        });
        written.is_ok().then(|| block.into_spare())
    })?;
    Ok(written
        .and_then(|()| writer.finish())
        .map(|()| Verdict::Pass)?)
}

fn convert(
    args: &Conversion,
    machine: &Machine,
    stop: &Stop,
    make_sink: impl FnOnce(&mut Link, &[PathBuf]) -> Result<Sink>,
) -> Result<Verdict> {
    let request = args.reading.request(machine.simd())?;
    let (inputs, stop) = (
        [std::slice::from_ref(&args.capture), &request.with[..]].concat(),
        stop.inner(),
    );
    let console = Console::new(machine, &inputs)?;
    let means = console.means(&stop);
    let report_file = args
        .report
        .as_ref()
        .map(|path| files::create(path, &inputs))
        .transpose()?;
    let mut told = 0;
    let (report, finished) = match Analysis::open(&request, &args.capture, means)? {
        Err(report) => (report, Ok(())),
        Ok(mut analysis) => {
            if let Some(detection) = &analysis.plan.detection {
                say(&plain(&format!(
                    "detected ({}): {}",
                    detection.confidence, detection.command
                )));
            }
            let mut sink = make_sink(&mut analysis.plan.link, &inputs)?;
            let mut tell = |fault: &dyn Fn() -> ReportedEvent| {
                told += 1;
                if told <= FAULTS_TOLD {
                    console.aside(|| say(&event_line(&fault())));
                }
            };
            let (needs, may_draw) = (sink.needs(), !args.destination.is_terminal());
            let (mut report, written) = console.watch(may_draw, || {
                let (report, written) = write_behind(&mut sink, means, |writer| {
                    analysis.run(Some((writer, needs)), &mut tell)
                });
                Ok((report?, written))
            })?;
            let finished = written
                .and_then(|()| sink.finish())
                .map(|padding| report.padding_bits = padding);
            console.add_latencies(&mut report);
            let no_picture = needs.pictures && report.video.is_none();
            (
                report,
                if no_picture {
                    Err(analysis
                        .plan
                        .capture
                        .error(
                            "its words are not a picture; check --link, and the link's [video] map",
                        )
                        .into())
                } else {
                    finished
                },
            )
        }
    };
    if let Some(mut file) = report_file {
        file.put((report.to_json() + "\n").as_bytes())?;
        file.finish()?;
    }
    if !finished
        .as_ref()
        .is_err_and(crate::error::Error::is_closed_pipe)
    {
        sum_up(&report, told);
    }
    finished.map(|()| report.verdict)
}

/// Says what there is to say at the end, after `told` faults were met on the way.
fn sum_up(report: &Report, told: u64) {
    let at_end = |event: &&ReportedEvent| {
        matches!(
            event.kind,
            Kind::NoLock | Kind::ClockRange | Kind::Truncated | Kind::Idle | Kind::Break
        ) || (told == 0 && event.kind.is_violation())
    };
    report
        .events
        .iter()
        .filter(at_end)
        .take(FAULTS_TOLD as usize)
        .for_each(|event| say(&event_line(event)));
    report.padding_bits.into_iter().for_each(tell_padding);
    if let Some(video) = &report.video {
        say(&format!(
            "video: {}x{}, {}",
            video.width,
            video.height,
            counted(video.frames, "frame")
        ));
    }
    if report.verdict != Verdict::Pass {
        say(&plain(&format!(
            "{}: {}, with {}",
            report.input,
            counted(report.words, "word"),
            fault_counts(report)
        )));
    }
    report.diagnosis.iter().for_each(|cause| say(&plain(cause)));
}
