//! `decode` and `transcode`: a capture in, and data out.

mod exported;
mod messages;

use unserdes::{Blocks, Capture, Link, internal};
use unserdes_capture::{FileError, Stop};
use unserdes_report::{Report, Verdict};

use super::args::{Conversion, Decode, Machine, Transcode};
use super::claims::Claims;
use super::console::Console;
use super::destination::LineOrder;
use super::failure::{Failure, Result};
use super::files;
use super::sink::{Repacker, Sink, WordKind};
use messages::Messages;

pub(super) fn decode(args: &Decode, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    if let Some(source) = exported::words_in(&args.conversion, stop) {
        return exported::copy(args, machine, &source);
    }
    let claims = Claims::default();
    convert(&args.conversion, machine, &claims, stop, |capture| {
        args.conversion.destination.word_sink(
            model_of(capture),
            args.word_bytes,
            machine.threads(),
            &claims,
        )
    })
}

pub(super) fn transcode(args: &Transcode, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    let out_link = Link::load(&args.out_link, &args.out_set)?;
    let to = internal::model(&out_link);
    let claims = Claims::default();
    claims.read_links([args.out_link.as_str()]);
    convert(&args.conversion, machine, &claims, stop, |capture| {
        // The pins of a double-edge serializer make one word of two readings.
        if to.double_edge {
            internal::pair_edges(capture, to.word_bits());
        }
        let order = LineOrder {
            link: to,
            repacker: Repacker::new(
                machine.simd(),
                WordKind::of(model_of(capture)),
                to,
                args.pack,
            )?,
            rates: args.out_rates()?,
            simd: machine.simd(),
            // Encoders take turns, so all would wait for one that shared its core with a decoder.
            threads: (machine.threads() * 2 / 3).max(1),
        };
        Ok(Sink::Line(Box::new(
            args.conversion.destination.line_sink(order, &claims)?,
        )))
    })
}

fn model_of(capture: &Capture) -> &unserdes_link::Link {
    internal::model(
        capture
            .link()
            .expect("a sink is made only for a capture that has a link"),
    )
}

/// A run's report, and whether its output was completed.
struct Converted {
    report: Report,
    written: Result<()>,
}

fn convert(
    args: &Conversion,
    machine: &Machine,
    claims: &Claims,
    stop: &Stop,
    make_sink: impl FnOnce(&mut Capture) -> Result<Sink>,
) -> Result<Verdict> {
    let mut options = args.reading.options(machine)?;
    let inputs = files::of_capture(&args.capture, &options.with);
    claims.read("the input", &inputs);
    claims.read_links(args.reading.link.name());
    claims.write("-o", &args.destination.output)?;
    let console = Console::new(machine, &inputs, claims, &stop.inner())?;
    options.progress = Some(console.progress.clone());
    let report_file = args
        .report
        .as_ref()
        .map(|path| claims.create("--report", path))
        .transpose()?;

    let mut messages = Messages::new(&console);
    let mut capture = Capture::open(&args.capture, &options)?;
    let Converted { report, written } = if capture.link().is_some() {
        messages.tell_detection(&capture);
        let sink = make_sink(&mut capture)?;
        write_all(capture, sink, args, &console, &mut messages)?
    } else {
        Converted {
            report: internal::stored(capture.analyze()?),
            written: Ok(()),
        }
    };

    if let Some(mut file) = report_file {
        file.put((report.to_json() + "\n").as_bytes())?;
        file.finish()?;
    }
    if !written.as_ref().is_err_and(Failure::is_closed_pipe) {
        messages.sum_up(&report);
    }
    written.map(|()| report.verdict)
}

fn write_all(
    capture: Capture,
    mut sink: Sink,
    args: &Conversion,
    console: &Console,
    messages: &mut Messages,
) -> Result<Converted> {
    let wants_pictures = matches!(sink, Sink::Pictures(_));
    let Converted {
        mut report,
        written,
    } = console.watch(!args.destination.is_terminal(), || {
        let mut blocks = sink.blocks_of(capture);
        let written = drain(&mut blocks, &mut sink, messages);
        if written.is_err() {
            console.progress.cancel();
        }
        Ok(Converted {
            report: internal::stored(blocks.finish()?),
            written,
        })
    })?;
    let mut written = written.and_then(|()| sink.finish()).map(|packed| {
        report.padding_bits = packed.map(|packed| packed.padding_bits);
        messages.packed = packed;
    });
    console.add_latencies(&mut report);
    if wants_pictures && report.video.is_none() {
        let problem = "its words are not a picture; check --link, and the link's [video] map";
        written = Err(FileError::new(&files::display_name(&args.capture), problem).into());
    }
    Ok(Converted { report, written })
}

fn drain(blocks: &mut Blocks, sink: &mut Sink, messages: &mut Messages) -> Result<()> {
    for block in blocks {
        let block = block?;
        messages.tell_faults(&block);
        sink.put(&block)?;
    }
    Ok(())
}
