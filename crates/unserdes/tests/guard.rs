//! A file that shrinks while the library reads it, with and without mapping. This is a program of
//! its own, since mapping and its signal handler are for the whole process.
#![cfg(target_os = "linux")]

use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::SIGBUS;
use unserdes::{Capture, Encoder, ErrorKind, Link, Options};

/// Cuts a file short once its first words have come. Returns whether it was mapped just then.
fn shrink_while_decoding() -> bool {
    let link = Link::named("ds92lv16").unwrap();
    let sent: Vec<u64> = (0..8_000_000)
        .map(|count: u64| count * 0x9e37 % 0x1_0000)
        .collect();
    let mut line = Vec::new();
    Encoder::new(&link)
        .unwrap()
        .encode(&sent, &mut line)
        .unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, line).unwrap();

    let mut options = Options::default();
    options.link = Some(link);
    options.threads = NonZeroUsize::new(1);
    let mut was_mapped = None;
    let result = Capture::open(&file, &options).unwrap().decode(|words| {
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        was_mapped.get_or_insert(maps.contains(file.path().to_str().unwrap()));
        file.as_file().set_len(4096).unwrap();
        assert!(sent[words.first as usize..].starts_with(words.values));
        ControlFlow::Continue(())
    });
    let error = result.unwrap_err();
    assert!(
        error.kind() == ErrorKind::Io && error.to_string().contains("it shrank"),
        "{error}"
    );
    was_mapped.unwrap()
}

#[test]
fn shrinking_is_an_error_and_the_guard_comes_only_on_request_and_chains() {
    let was_heard = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register(SIGBUS, Arc::clone(&was_heard)).unwrap();
    assert!(!shrink_while_decoding());

    unserdes::enable_mapping();
    for _ in 0..2 {
        // The program's own handler gets what is not ours, and ours stays in place after that.
        signal_hook::low_level::raise(SIGBUS).unwrap();
        assert!(was_heard.swap(false, Ordering::SeqCst));
        assert!(shrink_while_decoding());
        assert!(!was_heard.load(Ordering::SeqCst));
    }
}
