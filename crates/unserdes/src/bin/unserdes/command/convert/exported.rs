//! `decode` of a pcapng file that `decode` wrote, which holds words and not a line.

use unserdes::Options;
use unserdes_capture::{FileError, Format, Input, Stop, WordLayout, WordSource, WordWriter, Words};
use unserdes_report::Verdict;

use crate::command::args::{Conversion, Decode, Machine};
use crate::command::claims::Claims;
use crate::command::failure::Result;
use crate::command::files;

pub(super) fn words_in(args: &Conversion, stop: &Stop) -> Option<WordSource> {
    // A look at a pipe would take its start away from the decoder.
    if !args.capture.is_file() {
        return None;
    }
    let input = Input::open(&args.capture, stop.clone()).ok()?;
    if Format::detect(&input).ok()? != Some(Format::PcapNg) {
        return None;
    }
    let source = WordSource::open(input, None, WordLayout::new(8, None)).ok()?;
    (!source.is_payload).then_some(source)
}

pub(super) fn copy(args: &Decode, machine: &Machine, source: &WordSource) -> Result<Verdict> {
    let conversion = &args.conversion;
    let options = conversion.reading.options(machine)?;
    if let Some(flag) = needless_option(conversion, &options, source) {
        let problem = format!("it holds words that are already decoded; leave out {flag}");
        return Err(FileError::new(&files::display_name(&conversion.capture), problem).into());
    }

    let destination = &conversion.destination;
    let claims = Claims::default();
    claims.read("the input", [&conversion.capture]);
    claims.read_links(conversion.reading.link.name());
    let output = claims.create("-o", &destination.output)?;
    let name = output.name().to_owned();
    let format = destination.word_format(&output);
    let layout = WordLayout::new(source.layout.bits, args.word_bytes);
    let mut writer = WordWriter::new(output, format, layout, "", &[], machine.threads())?;
    if writer.is_annotated() {
        let problem = "packets read back as words alone; use --to words, hex or npy";
        return Err(FileError::new(&name, problem).into());
    }
    let mut written = Ok(());
    source.read(&mut |block| {
        written = writer.put(&Words {
            bytes: block.bytes(),
            ..Words::default()
        });
        written.is_ok().then(|| block.into_spare())
    })?;
    written?;
    writer.finish()?;
    Ok(Verdict::Pass)
}

/// The first option that is for a line. A link or a format that agrees with the file is harmless.
fn needless_option(
    args: &Conversion,
    options: &Options,
    source: &WordSource,
) -> Option<&'static str> {
    let is_other_link = options
        .link
        .as_ref()
        .is_some_and(|link| link.word_bits() != source.layout.bits);
    let given = [
        ("--link", is_other_link),
        (
            "--format",
            options
                .format
                .as_ref()
                .is_some_and(|name| name != Format::PcapNg.name()),
        ),
        ("--report", args.report.is_some()),
        ("--radix", !options.radix.is_empty()),
        ("--with", !options.with.is_empty()),
        ("--start", options.start.is_some()),
        ("--end", options.end.is_some()),
        ("--lanes", !options.lanes.is_empty()),
        ("--lanes-n", !options.lanes_n.is_empty()),
        ("--clock", options.clock.is_some()),
        ("--clock-n", options.clock_n.is_some()),
        ("--frame", options.frame.is_some()),
        ("--frame-n", options.frame_n.is_some()),
        ("--slip", !options.slip.is_empty()),
        ("--enable", options.enable.is_some()),
        ("--enable-low", options.enable_low.is_some()),
        ("--invert", options.invert),
        ("--swapped", !options.swapped.is_empty()),
        ("--threshold", options.threshold.is_some()),
        ("--hysteresis", options.hysteresis.is_some()),
        ("--sample-rate", options.sample_rate.is_some()),
        ("--bit-rate", options.bit_rate.is_some()),
        ("--samples-per-bit", options.samples_per_bit.is_some()),
        ("--frame-offset", options.frame_offset.is_some()),
        (
            "--payload",
            !matches!(options.payload.as_deref(), Some("auto" | "none")),
        ),
        ("--refclk", options.refclk.is_some()),
        ("--max-disparity", options.max_disparity.is_some()),
        ("--max-run", options.max_run.is_some()),
        ("--allow", !options.allow.is_empty()),
    ];
    given
        .into_iter()
        .find(|&(_, is_given)| is_given)
        .map(|(flag, _)| flag)
}
