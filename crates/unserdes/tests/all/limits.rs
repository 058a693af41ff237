//! Files that are cut short, damaged, enormous by their own account, or that change while they are
//! read.

use std::io::{Read, Write};
use std::process::Stdio;

use crate::command::{Folder, Ran};
use crate::harness::raw;
use crate::model::Chip;

/// Runs a command with 1 GiB of address space, for at most ten seconds.
fn capped(folder: &Folder, arguments: &str) -> Ran {
    folder.shell(&format!(
        "ulimit -v 1048576; timeout 10 unserdes {arguments} --threads 2 >/dev/null || exit $?"
    ))
}

#[test]
fn a_file_that_shrinks_gives_an_error_and_no_false_words() {
    let (chip, words) = (Chip::Ds92lv16, Chip::Ds92lv16.random_words(1 << 16, 1));
    let (line, expected) = (
        raw(&chip.transmit(&words)).repeat(300),
        chip.bytes_of(&words).repeat(300),
    );
    for flags in [
        "--threads 1",
        "--threads 3",
        "--threads 1 --no-mmap",
        "--threads 3 --no-mmap",
    ] {
        let folder = Folder::with("a.bits", &line);
        let mut command = folder.command(&format!(
            "decode a.bits --link ds92lv16 --report a.json {flags}"
        ));
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        // The pipe is full soon after this, with a mapping open and part read.
        let mut first = [0; 1000];
        child
            .stdout
            .as_mut()
            .unwrap()
            .read_exact(&mut first)
            .unwrap();
        std::fs::File::options()
            .write(true)
            .open(folder.path("a.bits"))
            .unwrap()
            .set_len(4096)
            .unwrap();
        let ran = Ran::from(child.wait_with_output().unwrap());
        assert!(
            ran.code == 2 && ran.err.contains("a.bits: it shrank"),
            "{flags}: {}",
            ran.err
        );
        assert!(
            expected.starts_with(&[&first[..], &ran.out].concat()) && folder.names() == ["a.bits"],
            "{flags}"
        );
    }
}

#[test]
fn an_output_that_is_an_input_is_refused() {
    let folder = Folder::new();
    folder
        .shell("unserdes simulate --link ds92lv16 --words 200 -o a.bits; cp a.bits b.bits; ln -s a.bits link; head -c 64 a.bits >a.bin")
        .ok();
    let commands = [
        "decode a.bits -o ./a.bits",
        "decode a.bits -o link",
        "decode -o a.bits <a.bits",
        "decode a.bits >>a.bits",
        "decode a.bits --report a.bits",
        "decode a.bits --hdr-log a.bits",
        "analyze b.bits --with a.bits --html a.bits",
        "simulate --link ds92lv16 --payload a.bin -o a.bin --to bits",
    ];
    for command in commands {
        folder
            .shell(&format!("unserdes {command}"))
            .says(2, &["also the input"]);
        assert_eq!(folder.read("a.bits"), folder.read("b.bits"), "{command}");
    }
}

#[test]
fn a_capture_cut_short_gives_what_it_holds_and_fails() {
    let folder = Folder::new();
    for name in ["a.logic16", "a.f32", "a.npy", "a.csv", "a.vcd"] {
        folder
            .run(&format!(
                "simulate --link ds92lv16 --words 400 --payload random -o {name}"
            ))
            .ok();
        let (whole, bytes) = (
            folder.run(&format!("decode {name} --link ds92lv16")).ok(),
            folder.read(name),
        );
        // Text is cut within a row or a change, since at the end of one it is whole.
        let cut = (bytes.len() / 2..).find(|&at| {
            if name.ends_with(['v', 'd']) {
                bytes[at - 2] == b'\n' && bytes[at - 1] != b'#'
            } else {
                at % 2 == 1
            }
        });
        folder.write(name, &bytes[..cut.unwrap()]);
        let ran = folder.run(&format!("decode {name} --link ds92lv16"));
        assert!(
            ran.code == 1
                && ran.err.contains("cut short")
                && ran.out.len() > 300
                && whole.starts_with(&ran.out),
            "{name}: {}",
            ran.err
        );
    }
}

#[test]
fn what_is_past_a_limit_is_refused_at_once() {
    let npy = |shape: &str| {
        let header = format!("{{'descr': '<f4', 'fortran_order': False, 'shape': {shape}, }}\n");
        [
            b"\x93NUMPY\x01\x00",
            &(header.len() as u16).to_le_bytes()[..],
            header.as_bytes(),
            &[0; 64],
        ]
        .concat()
    };
    let cases = [
        (
            "a.vcd",
            format!(
                "{}$var wire 1 ! a $end $enddefinitions $end",
                "$scope module deep $end ".repeat(100_000)
            )
            .into_bytes(),
        ),
        ("a.vcd", [&b"$comment "[..], &[b'a'; 3 << 20]].concat()),
        (
            "a.csv",
            [b"time,a\n0,1\n1,0\n2,", &[b'1'; 3 << 20][..]].concat(),
        ),
        (
            "a.csv",
            (["0"; 9000].join(",") + "\n").repeat(3).into_bytes(),
        ),
        ("a.npy", npy("(4000000000, 4000000000)")),
        ("a.npy", npy("(99999999999999999999,)")),
        (
            "a.fst",
            [
                &[0, 0, 0, 0, 0, 0, 0, 1, 0x49][..],
                &[0; 321],
                &[3],
                &[0x7f; 24],
            ]
            .concat(),
        ),
    ];
    for (index, (name, bytes)) in cases.into_iter().enumerate() {
        let ran = capped(&Folder::with(name, bytes), &format!("info {name}"));
        assert!(
            ran.code == 2 && ran.err.starts_with(&format!("unserdes: {name}: ")),
            "{index}: {} {:.300}",
            ran.code,
            ran.err
        );
    }
}

#[test]
fn a_sigrok_file_that_is_compressed_a_thousandfold_opens() {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let members = [
        ("version", b"2".to_vec()),
        (
            "metadata",
            b"capturefile=logic-1\nprobe1=a\nunitsize=1\n".to_vec(),
        ),
        ("logic-1-1", vec![0; 1 << 26]),
    ];
    for (name, bytes) in members {
        archive
            .start_file(
                name,
                zip::write::SimpleFileOptions::default().compression_level(Some(9)),
            )
            .unwrap();
        archive.write_all(&bytes).unwrap();
    }
    let folder = Folder::with("a.sr", archive.finish().unwrap().into_inner());
    assert!(folder.read("a.sr").len() * 1000 < 1 << 26);
    assert_eq!(folder.run("info a.sr --json").json()["samples"], 1 << 26);
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_files_that_are_cut_or_damaged_end_soon_and_with_no_panic() {
    let rounds = std::env::var("UNSERDES_DAMAGES").map_or(4, |count| count.parse().unwrap());
    let listing = Folder::new()
        .shell(&format!(
            "find {} -mindepth 2 -type f | sort",
            crate::corpus::corpus("")
        ))
        .text();
    let (folder, mut random, mut wrong) = (Folder::new(), fastrand::Rng::with_seed(1), Vec::new());
    assert!(listing.lines().count() > 100);
    for (path, round) in listing
        .lines()
        .flat_map(|path| (0..rounds).map(move |round| (path, round)))
    {
        let (name, mut bytes) = (
            format!("a.{}", path.rsplit('.').next().unwrap()),
            std::fs::read(path).unwrap(),
        );
        if round % 2 == 0 {
            bytes.truncate(random.usize(..bytes.len() >> (round % 4 * 3) | 1));
        }
        // A zip file's headers are at its end too.
        for _ in 0..(round % 2) * random.usize(1..9) {
            let (at, last) = (
                random.usize(..bytes.len().min(64 << (round % 4 * 3 / 2))),
                bytes.len() - 1,
            );
            bytes[if random.u8(..4) == 0 { last - at } else { at }] =
                [0, 0x7f, 0xff, b'9', random.u8(..)][random.usize(..5)];
        }
        folder.write(&name, bytes);
        for command in ["info", "analyze"] {
            let ran = capped(&folder, &format!("{command} {name}"));
            wrong.extend(
                (ran.code > 2 || ran.err.contains("panicked"))
                    .then(|| format!("{command} {path} {round}: {} {:.300}", ran.code, ran.err)),
            );
        }
    }
    println!("{} damaged files", listing.lines().count() * rounds);
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
