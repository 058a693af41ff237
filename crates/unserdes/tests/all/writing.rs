//! No output harms another file, loses bytes or leaves a part behind.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use crate::command::Folder;

const DECODE: &str = "unserdes decode a.bits --link ds92lv16";

fn with_line(words: usize) -> Folder {
    let folder = Folder::new();
    let simulate =
        format!("simulate --link ds92lv16 --words {words} --samples-per-bit 1 -o a.bits");
    folder.run(&simulate).ok();
    folder
}

#[test]
fn a_standard_stream_is_added_to_by_any_name() {
    let folder = with_line(200);
    let words = folder.shell(&format!("{DECODE} --to hex")).text();
    folder.shell("ln -s /dev/stdout link").ok();
    for name in ["/dev/stdout", "/dev/fd/1", "link"] {
        let script = format!("{{ echo before; {DECODE} --to hex -o {name}; echo after; }} >out");
        folder.shell(&script).ok();
        assert!(
            folder.read("out") == format!("before\n{words}after\n").as_bytes(),
            "{name}"
        );
    }
    let script = format!("{{ {DECODE} --to hex -o /dev/fd/3; echo after >&3; }} 3>out");
    folder.shell(&script).ok();
    assert!(folder.read("out") == format!("{words}after\n").as_bytes());
    for redirected in ["/dev/stderr 2>>log", "/dev/fd/3 3>>log"] {
        folder.write("log", "yesterday\n");
        folder
            .shell(&format!("{DECODE} -o /dev/null --report {redirected}"))
            .ok();
        assert!(
            folder.read("log").starts_with(b"yesterday\n{"),
            "{redirected}"
        );
    }
}

#[test]
fn two_outputs_never_share_a_path() {
    let folder = with_line(200);
    folder.shell("mkdir sub; ln -s out link").ok();
    for command in [
        "decode a.bits -o out --report sub/../out",
        "decode a.bits -o link --hdr-log out",
        "decode a.bits --report /dev/stdout",
        "analyze a.bits --json -o out --html out",
        "analyze a.bits -o out --junit ./out",
        "analyze a.bits --junit out --html link",
        "analyze a.bits --json --html -",
        "simulate -o out --truth ./out",
        "encode a.bits --format words -o out --hdr-log out",
    ] {
        let ran = folder.run(&format!("{command} --link ds92lv16"));
        ran.says(2, &["would both write to it"]);
        assert_eq!(folder.names(), ["a.bits", "link", "sub"], "{command}");
    }
    folder
        .shell(&format!("{DECODE} --report out >out"))
        .says(2, &["would both write"]);
    folder
        .shell(&format!("{DECODE} -o /dev/null --report /dev/null"))
        .ok();
    folder
        .shell(&format!("{DECODE} --to hex --report /dev/stderr >out 2>&1"))
        .ok();
}

#[test]
fn no_output_replaces_a_file_that_is_read() {
    let folder = with_line(200);
    let setup = "unserdes links ds92lv16 >mine.toml; ln mine.toml hard; echo 'link = \"mine.toml\"' >run.toml";
    folder.shell(setup).ok();
    let before = folder.read("mine.toml");
    for command in [
        "decode a.bits --link mine.toml -o mine.toml",
        "decode a.bits --link mine.toml >>hard",
        "analyze a.bits --link mine.toml --html ./mine.toml",
        "transcode a.bits --link ds92lv16 --out-link mine.toml --report mine.toml",
        "encode a.bits --format words --link mine.toml -o mine.toml",
        "simulate run.toml --truth mine.toml",
    ] {
        folder
            .shell(&format!("unserdes {command}"))
            .says(2, &["this is also the link file"]);
        assert_eq!(folder.read("mine.toml"), before, "{command}");
    }
}

#[test]
fn a_capture_that_follows_junit_by_mistake_is_not_replaced() {
    let folder = with_line(200);
    folder.shell("cp a.bits b.bits").ok();
    for option in ["--junit", "--html"] {
        let ran = folder.shell(&format!("unserdes analyze {option} *.bits"));
        ran.says(2, &["a.bits: this is a capture"]);
        assert!(folder.read("a.bits") == folder.read("b.bits"));
    }
}

#[test]
fn a_numbered_picture_does_not_replace_the_input() {
    let folder = Folder::new();
    let simulate =
        "simulate --link vesa-24 --payload bars --samples-per-bit 1 --to logic16 -o f0.png";
    folder.run(simulate).ok();
    let before = folder.read("f0.png");
    let ran = folder.run("decode f0.png --format logic16 --link vesa-24 -o f%d.png");
    ran.says(2, &["f0.png: this is also the input"]);
    assert!(folder.read("f0.png") == before);
}

#[test]
fn a_non_blocking_output_loses_nothing() {
    let folder = with_line(400_000);
    let expected = folder.shell(&format!("{DECODE} --to hex")).ok();
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    theirs.set_nonblocking(true).unwrap();
    let mut command = folder.command("decode a.bits --link ds92lv16 --to hex");
    let mut child = command.stdout(OwnedFd::from(theirs)).spawn().unwrap();
    drop(command);
    // Once the first byte has come, the rest of its block has found the socket full.
    let mut received = vec![0];
    ours.read_exact(&mut received).unwrap();
    std::thread::sleep(Duration::from_millis(50));
    ours.read_to_end(&mut received).unwrap();
    assert!(child.wait().unwrap().success() && received == expected);
}

#[test]
fn gz_and_zst_compress_what_the_inner_extension_names() {
    let folder = with_line(2000);
    for (command, inner) in [
        (DECODE, "vcd"),
        (DECODE, "npy"),
        ("unserdes simulate --link ds92lv16", "csv"),
    ] {
        for name in ["", ".gz", ".ZST"] {
            folder
                .shell(&format!("{command} -o out.{inner}{name}"))
                .ok();
        }
        let plain = folder.read(&format!("out.{inner}"));
        assert!(folder.shell(&format!("gzip -dc out.{inner}.gz")).ok() == plain);
        assert!(zstd::decode_all(&folder.read(&format!("out.{inner}.ZST"))[..]).unwrap() == plain);
    }
    folder
        .shell(&format!("{DECODE} -o out.hex.xz"))
        .says(2, &[".gz or .zst"]);
}

/// A run that has begun its files, and waits for more input.
fn waiting(folder: &Folder, prefix: &str, outputs: &str) -> Child {
    let program = env!("CARGO_BIN_EXE_unserdes");
    let mut child = std::process::Command::new("bash")
        .args([
            "-c",
            &format!("{prefix} exec {program} decode --link ds92lv16 {outputs}"),
        ])
        .current_dir(folder.path(""))
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    child
        .stdin
        .as_mut()
        .unwrap()
        .write_all(&folder.read("a.bits"))
        .unwrap();
    let began = Instant::now();
    while !folder.names().iter().any(|name| name.ends_with(".part")) {
        assert!(began.elapsed() < Duration::from_secs(60));
        std::thread::sleep(Duration::from_millis(5));
    }
    child
}

fn send(folder: &Folder, signal: &str, child: &Child) {
    folder.shell(&format!("kill -{signal} {}", child.id())).ok();
}

fn has_no_part(folder: &Folder) -> bool {
    folder.names().iter().all(|name| !name.ends_with(".part"))
}

#[test]
#[cfg(target_os = "linux")]
fn a_signal_leaves_no_part_file() {
    for signal in ["TERM", "HUP"] {
        let folder = with_line(2000);
        let mut child = waiting(&folder, "", "-o words.gz --report a.json");
        send(&folder, signal, &child);
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert!(has_no_part(&folder), "{signal}");
    }
}

#[test]
fn a_run_that_cannot_wind_up_still_leaves_no_part_file() {
    let folder = with_line(2000);
    folder.shell("mkfifo unread").ok();
    let mut child = waiting(&folder, "", "-o unread --report a.json");
    // By now it is waiting for a reader, or else it ends in the usual way.
    std::thread::sleep(Duration::from_millis(300));
    send(&folder, "TERM", &child);
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(has_no_part(&folder));
}

#[test]
fn a_run_under_nohup_goes_on() {
    let folder = with_line(2000);
    let mut child = waiting(&folder, "trap '' HUP;", "-o words --report a.json");
    send(&folder, "HUP", &child);
    assert!(child.wait().unwrap().success());
    assert_eq!(folder.json("a.json")["words"], 2000);
}

#[test]
fn a_file_that_outgrows_its_limit_is_an_error_and_is_removed() {
    let folder = with_line(20_000);
    folder
        .shell(&format!("ulimit -f 8; {DECODE} -o words.hex"))
        .says(2, &["words.hex: cannot write"]);
    assert_eq!(folder.names(), ["a.bits"]);
}

#[test]
#[ignore = "needs Python"]
fn tool_junit_is_well_formed_for_any_file_name() {
    let folder = with_line(200);
    let line = folder.read("a.bits");
    for name in [
        "<a> & \"b\"",
        "]]>",
        "\u{1}\t\n\u{1b}[31m",
        "\u{fffe}\u{ffff}",
    ] {
        folder.write(&format!("night/{name}.bits"), &line);
        folder.write(&format!("night/{name}.vcd"), "$date");
    }
    folder
        .run("analyze night --link ds92lv16 --junit out.xml")
        .says(2, &[]);
    let count = "import xml.dom.minidom as m; print(len(m.parse('out.xml').getElementsByTagName('testcase')))";
    assert_eq!(
        folder.shell(&format!("python3 -c \"{count}\"")).ok(),
        b"8\n"
    );
}
