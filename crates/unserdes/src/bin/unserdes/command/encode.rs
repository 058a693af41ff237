//! `encode`: words, packets or a picture to a line.

use std::io::{Cursor, Read};
use std::slice;
use std::time::Instant;

use unserdes::internal::{self, Stage};
use unserdes_capture::{Block, Format, Input, Pass, Stop, WordSource, read_ahead};
use unserdes_link::Link;
use unserdes_payload::{Picture, picture_words};
use unserdes_report::{Verdict, plain};

use super::args::{Encode, Machine};
use super::claims::Claims;
use super::console::{Console, say};
use super::destination::{LineOrder, word_layout};
use super::failure::{Failure, Result};
use super::sink::{LineSink, Packed, Repacker, WordKind};

const LARGEST_PNG: u64 = 1 << 28;

/// The bits in a word of 8b/10b: a byte, and the mark of a control symbol.
const SYMBOL_BITS: u32 = 9;

pub(super) fn run(args: &Encode, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    let link = args.link.required()?;
    let link = internal::model(&link);
    let claims = Claims::default();
    claims.read("the input", [&args.words]);
    claims.read_links(args.link.name());
    let stop = stop.inner();
    let input = Input::open(&args.words, stop.clone())?;
    let format = match args.format {
        None => Format::detect(&input)?,
        stated => stated,
    };
    if format == Some(Format::Png) {
        let picture = read_picture(&input, link)?;
        let sink = line_sink(args, machine, &claims, link, WordKind::of(link), false)?;
        return encode_picture(&picture, link, sink);
    }

    let source = WordSource::open(
        input.clone(),
        args.format,
        word_layout(link, args.word_bytes),
    )?;
    let kind = word_kind(&source, link, args.pack);
    // 8b/10b takes a payload as it is, a byte to a symbol.
    let pack = args.pack || (source.is_payload && !link.has_symbols());
    let mut sink = line_sink(args, machine, &claims, link, kind, pack)?;
    let console = Console::new(machine, slice::from_ref(&args.words), &claims, &stop)?;
    let encode = |block: Block, arrived: Instant| {
        let waited = arrived.elapsed();
        if kind.are_symbols {
            check_symbols(&input, link, block.bytes())?;
        }
        sink.put(block.bytes())?;
        let progress = &console.progress;
        internal::record(progress, Stage::Read, waited);
        internal::record(progress, Stage::Write, arrived.elapsed() - waited);
        internal::record(progress, Stage::EndToEnd, arrived.elapsed());
        internal::add_bytes(progress, block.bytes().len() as u64);
        Ok::<_, Failure>(block.into_spare())
    };
    let lack = console.watch(true, || {
        read_ahead(|emit| source.read(emit), machine.threads(), &stop, encode)
    })?;
    if let Some(lack) = lack {
        say(&plain(&format!("{}: {lack}", input.name)));
    }
    for remark in sink.finish()?.iter().flat_map(Packed::remarks) {
        say(&remark);
    }
    Ok(Verdict::Pass)
}

/// A file's words are the link's own, unless it names another link. Even then, 8b/10b can take
/// words of nine bits one for one only as its symbols.
fn word_kind(source: &WordSource, link: &Link, pack: bool) -> WordKind {
    let is_for_eight_ten = link.has_symbols();
    let are_symbols = source.layout.bits == SYMBOL_BITS
        && match source.link_name() {
            Some(name) if name == "8b10b" => true,
            Some(name) => is_for_eight_ten && (name == link.name || !pack),
            None => is_for_eight_ten,
        };
    WordKind {
        bits: source.layout.bits,
        columns: source.layout.columns,
        are_symbols,
    }
}

fn line_sink(
    args: &Encode,
    machine: &Machine,
    claims: &Claims,
    link: &Link,
    from: WordKind,
    pack: bool,
) -> Result<LineSink> {
    let order = LineOrder {
        link,
        repacker: Repacker::new(machine.simd(), from, link, pack)?,
        rates: args.rates.for_writing()?,
        simd: machine.simd(),
        threads: machine.threads(),
    };
    args.destination.line_sink(order, claims)
}

/// Of the words that nine bits can hold, 8b/10b has only some.
pub(super) fn check_symbols(input: &Input, link: &Link, words: &[u8]) -> Result<()> {
    if !link.has_symbols() {
        return Ok(());
    }
    let mut words = words
        .as_chunks()
        .0
        .iter()
        .map(|&word| u16::from_le_bytes(word));
    match words.find(|&word| !link.carries(word.into())) {
        Some(word) => {
            let problem = format!("{word:#x} is not one of the twelve control symbols of 8b/10b");
            Err(input.error(problem).into())
        }
        None => Ok(()),
    }
}

fn encode_picture(picture: &Picture, link: &Link, mut sink: LineSink) -> Result<Verdict> {
    let mut bytes = Vec::new();
    for line in link
        .video
        .iter()
        .flat_map(|map| picture_words(link, map, picture))
    {
        bytes.clear();
        for word in line {
            bytes.extend(&word.to_le_bytes()[..link.word_bytes()]);
        }
        sink.put(&bytes)?;
    }
    sink.finish()?;
    Ok(Verdict::Pass)
}

pub(super) fn read_picture(input: &Input, link: &Link) -> Result<Picture> {
    if link.video.is_none() {
        let name = &link.name;
        let problem =
            format!("it is a picture, and {name} has no [video] map; use a link such as vesa-24");
        return Err(input.error(problem).into());
    }
    let mut bytes = Vec::new();
    input
        .stream(Pass::Last)
        .take(LARGEST_PNG)
        .read_to_end(&mut bytes)
        .map_err(|error| input.error(format!("cannot read it: {error}")))?;
    Ok(Picture::from_png(Cursor::new(bytes)).map_err(|problem| input.error(problem))?)
}
