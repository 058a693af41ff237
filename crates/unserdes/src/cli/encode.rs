//! `encode`: words, packets or a picture to a line.

use std::io::{Cursor, Read};
use std::slice;

use unserdes_capture::{Format, Input, Pass, Stop, WordLayout, WordSource};
use unserdes_link::{Code, Family, Link, eight_ten};
use unserdes_payload::{Picture, picture_words};
use unserdes_report::Verdict;
use unserdes_report::units::counted;

use super::args::{Encode, Machine};
use super::console::{Console, say};
use crate::error::Result;
use crate::pipeline::{Stage, read_ahead};
use crate::sink::Repacker;

const LARGEST_PNG: u64 = 1 << 28;

pub(super) fn run(args: &Encode, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    let (link, inputs, stop) = (
        args.link.required()?,
        slice::from_ref(&args.words),
        stop.inner(),
    );
    let (input, layout) = (
        Input::open(&args.words, stop.clone())?,
        WordLayout::new(link.word_bits(), args.word_bytes),
    );
    let sink_for = |bits: u32, pack: bool| {
        let refit = Repacker::new(machine.simd(), bits, &link, pack)?;
        args.destination.line_sink(
            &link,
            refit,
            args.rates.rates()?,
            machine.simd(),
            machine.threads(),
            inputs,
        )
    };
    if args
        .format
        .map_or_else(|| Format::detect(&input), |format| Ok(Some(format)))?
        == Some(Format::Png)
    {
        let (picture, mut sink) = (read_picture(&input, &link)?, sink_for(layout.bits, false)?);
        for line in link
            .video
            .iter()
            .flat_map(|map| picture_words(map, &picture))
        {
            sink.put(
                &line
                    .iter()
                    .flat_map(|word| word.to_le_bytes().into_iter().take(layout.bytes))
                    .collect::<Vec<u8>>(),
            )?;
        }
        return sink.finish().map(|_| Verdict::Pass);
    }

    let source = WordSource::open(input.clone(), args.format, layout)?;
    // 8b/10b sends a payload a byte to a symbol.
    let is_eight_ten = link.family == Family::Coded(Code::EightTen);
    let mut sink = sink_for(
        source.layout.bits,
        args.pack || (source.is_payload && !is_eight_ten),
    )?;
    let console = Console::new(machine, inputs)?;
    let means = console.means(&stop);
    console.watch(true, || {
        read_ahead(
            |emit| source.read(emit),
            means,
            |block, arrived| {
                let waited = arrived.elapsed();
                let words = block
                    .bytes()
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&word| u16::from_le_bytes(word));
                if let Some(word) = words
                    .take_while(|_| is_eight_ten && source.layout.bytes == 2)
                    .find(|&word| !eight_ten::is_word(word))
                {
                    return Err(input
                        .error(format!(
                            "{word:#x} is not one of the twelve control symbols of 8b/10b"
                        ))
                        .into());
                }
                sink.put(block.bytes())?;
                means.meter.record(Stage::Read, waited);
                means.meter.record(Stage::Write, arrived.elapsed() - waited);
                means.meter.record(Stage::EndToEnd, arrived.elapsed());
                means.meter.advance(block.bytes().len() as u64);
                Ok(block.into_spare())
            },
        )
    })?;
    sink.finish()?.into_iter().for_each(tell_padding);
    Ok(Verdict::Pass)
}

pub(super) fn tell_padding(bits: u32) {
    if bits > 0 {
        say(&format!(
            "the last word has {} of padding",
            counted(bits.into(), "bit")
        ));
    }
}

pub(super) fn read_picture(input: &Input, link: &Link) -> Result<Picture> {
    link.video.as_ref().ok_or_else(|| {
        input.error(format!(
            "it is a picture, and {} has no [video] map; use a link such as vesa-24",
            link.name
        ))
    })?;
    let mut bytes = Vec::new();
    input
        .stream(Pass::Last)
        .take(LARGEST_PNG)
        .read_to_end(&mut bytes)
        .map_err(|error| input.error(format!("cannot read it: {error}")))?;
    Ok(Picture::from_png(Cursor::new(bytes)).map_err(|problem| input.error(problem))?)
}
