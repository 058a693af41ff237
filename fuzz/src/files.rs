//! Targets whose input is a file.

use std::io::{Cursor, Write};
use std::path::PathBuf;

use unserdes_capture::{Capture, Format, Lane, ReadOptions, Signal, Stop};
use unserdes_link::Definition;
use unserdes_simd::{Simd, Tier};

/// A folder that holds the input as `in`.
struct Folder(tempfile::TempDir);

impl Folder {
    fn with(input: &[u8]) -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        std::fs::write(folder.path("in"), input).unwrap();
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The exit status and the output. In `line`, a word that begins with `@` is a file here.
    fn run(&self, line: &str) -> (u8, Option<Vec<u8>>) {
        let word = |word: &str| {
            word.strip_prefix('@')
                .map_or(word.into(), |name| self.path(name).into_os_string())
        };
        let _ = std::fs::remove_file(self.path("out"));
        let status = crate::command::run_words(
            format!("unserdes {line} -o @out")
                .split(' ')
                .map(word)
                .collect(),
            &Stop::default(),
        );
        (status, std::fs::read(self.path("out")).ok())
    }

    fn assert_same_by_any_means(&self, line: &str) {
        let (status, output) = self.run(&format!("{line} --threads 1"));
        let other = self.run(&format!("{line} --threads 3 --simd portable"));
        assert_eq!(
            (status, output.as_deref().map(String::from_utf8_lossy)),
            (other.0, other.1.as_deref().map(String::from_utf8_lossy))
        );
    }
}

/// A zip file as it is; or else one made of members that are each a name, a line end and bytes,
/// with `\n--\n` between.
pub fn zipped(input: &[u8]) -> Vec<u8> {
    if input.starts_with(b"PK") {
        return input.to_vec();
    }
    let (mut archive, mut rest) = (zip::ZipWriter::new(Cursor::new(Vec::new())), input);
    while let Some(name_end) = rest.iter().position(|&byte| byte == b'\n') {
        let (name, body) = (
            String::from_utf8_lossy(&rest[..name_end.min(64)]),
            &rest[name_end + 1..],
        );
        let end = body
            .windows(4)
            .position(|four| four == b"\n--\n")
            .unwrap_or(body.len());
        if archive
            .start_file(
                name,
                zip::write::SimpleFileOptions::default()
                    .compression_method(zip::CompressionMethod::Stored),
            )
            .is_ok()
        {
            archive.write_all(&body[..end]).unwrap();
        }
        rest = body.get(end + 4..).unwrap_or_default();
    }
    archive.finish().unwrap().into_inner()
}

pub fn capture(format: &str, input: &[u8]) {
    let folder = Folder::with(input);
    let Ok(capture) = Capture::open(
        &[folder.path("in")],
        &format.parse::<Format>().unwrap().into(),
        None,
        &Stop::default(),
    ) else {
        return;
    };
    let _ = capture.survey(Simd::best(), 2);
    let usable = capture
        .channels()
        .iter()
        .enumerate()
        .filter(|(_, channel)| channel.signals() > 0);
    let lanes: Vec<Lane> = usable
        .take(1 + input.len() % 3)
        .map(|(channel, _)| Lane::of(Signal { channel, bit: 0 }))
        .collect();
    let read = |simd: Simd| {
        let planes = capture
            .select(simd, &lanes, &ReadOptions::default())
            .ok()?
            .look(0, 1 << 16)
            .ok()?
            .planes;
        Some(
            planes
                .iter()
                .map(|plane| plane.windows(0..plane.end()).collect::<Vec<u64>>())
                .collect::<Vec<_>>(),
        )
    };
    if !lanes.is_empty() {
        assert_eq!(read(Simd::best()), read(Simd::new(Tier::Scalar).unwrap()));
    }
    // The whole command is slow, so only some inputs get it.
    match input.len() % 8 {
        0 => folder.assert_same_by_any_means(&format!(
            "analyze @in --format {format} --link ds92lv16 --lanes 0 --json"
        )),
        1 => drop(folder.run(&format!(
            "decode @in --format {format} --link parallel --lanes 0 --clock 1 --to csv"
        ))),
        _ => (),
    }
}

pub fn words(format: &str, input: &[u8]) {
    Folder::with(input)
        .assert_same_by_any_means(&format!("encode @in --format {format} --link ds92lv16"));
}

pub fn picture(input: &[u8]) {
    Folder::with(input).run("encode @in --format png --link mt9v032");
}

pub fn link_file(input: &[u8]) {
    let Ok(link) =
        Definition::parse("in", &String::from_utf8_lossy(input)).and_then(|file| file.link(&[]))
    else {
        return;
    };
    if !link.is_bus() {
        crate::lines::check(&link, &[0, input.len() as u8, 9, 0]);
    }
    let folder = Folder::with(input);
    if let (0, Some(line)) =
        folder.run("simulate --link @in --words 80 --samples-per-bit 4 --to sr")
    {
        std::fs::write(folder.path("line"), line).unwrap();
        folder.run("analyze @line --link @in --html @page");
    }
}

pub fn scenario(input: &[u8]) {
    // It is not to read other files, whose names would have a slash or be the dash of standard
    // input.
    if !input.iter().any(|byte| b"/\\".contains(byte))
        && !input
            .windows(3)
            .any(|three| matches!(three, b"'-'" | b"\"-\""))
    {
        Folder::with(input)
            .run("simulate @in --words 120 --samples-per-bit 3 --tck-rate 1M --truth @truth");
    }
}

pub fn bsdl(input: &[u8]) {
    let folder = Folder::with(input);
    let devices = "--device @in --device ir=2,runbist=01";
    if let (0, Some(pins)) = folder.run(&format!(
        "simulate --link scan921025 --runbist --words 800 {devices}"
    )) {
        std::fs::write(folder.path("pins"), pins).unwrap();
        assert_eq!(
            folder.run(&format!("jtag @pins {devices}")).0,
            1,
            "the test is too short to pass"
        );
    }
}

/// The first byte chooses a format; with none, the content does.
pub fn detection(input: &[u8]) {
    const FORMATS: [&str; 6] = [
        " --format bits",
        " --format logic8",
        " --format logic16",
        " --format i8",
        " --format f32",
        "",
    ];
    let Some((&first, samples)) = input.split_first() else {
        return;
    };
    let (folder, format) = (
        Folder::with(samples),
        FORMATS[usize::from(first) % FORMATS.len()],
    );
    folder.assert_same_by_any_means(&format!(
        "analyze @in{format} --sample-rate 5G --json --html @page"
    ));
}
