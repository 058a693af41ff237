//! What the operating system offers for standard streams and pipes.

use std::fs::File;
use std::io::{self, Read, Write};

use crate::Stop;

/// Standard input, without Rust's buffering.
pub(crate) fn standard_input() -> io::Result<File> {
    duplicate(io::stdin())
}

/// Standard output, without Rust's buffering.
pub(crate) fn standard_output() -> io::Result<File> {
    duplicate(io::stdout())
}

pub(crate) fn standard_error() -> io::Result<File> {
    duplicate(io::stderr())
}

/// A copy of a descriptor that the process was started with.
#[cfg(unix)]
pub(crate) fn descriptor(number: i32) -> io::Result<File> {
    let copy = filedescriptor::FileDescriptor::dup(&number);
    copy.and_then(|copy| copy.as_file())
        .map_err(io::Error::other)
}

#[cfg(not(unix))]
pub(crate) fn descriptor(_: i32) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(unix)]
fn duplicate(stream: impl std::os::fd::AsFd) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

#[cfg(windows)]
fn duplicate(stream: impl std::os::windows::io::AsHandle) -> io::Result<File> {
    Ok(stream.as_handle().try_clone_to_owned()?.into())
}

/// Makes a pipe hold a megabyte, which cuts the switches between its two ends. Anything else is
/// left as it is.
pub(crate) fn widen(#[allow(unused_variables)] pipe: &File) {
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(pipe, 1 << 20);
}

/// Reads what has come, waiting only while nothing has. Once asked to stop, the stream has ended.
pub(crate) fn read(mut stream: &File, buffer: &mut [u8], stop: &Stop) -> io::Result<usize> {
    while wait_for_data(stream, stop) {
        match stream.read(buffer) {
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock
                ) => {}
            result => return result,
        }
    }
    Ok(0)
}

/// Writes what there is room for, waiting while there is none. Another program that shares the
/// stream may have made it non-blocking.
pub(crate) fn write(mut stream: &File, bytes: &[u8]) -> io::Result<usize> {
    loop {
        match stream.write(bytes) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => wait_for_room(stream),
            result => return result,
        }
    }
}

#[cfg(unix)]
fn wait_for_room(stream: &File) {
    use rustix::event::{PollFd, PollFlags, poll};
    // Whatever is wrong, the next write will say.
    let _ = poll(&mut [PollFd::new(stream, PollFlags::OUT)], None);
}

#[cfg(not(unix))]
fn wait_for_room(_: &File) {
    std::thread::sleep(std::time::Duration::from_millis(1));
}

/// Waits until a read would not block. False if asked to stop first.
#[cfg(unix)]
fn wait_for_data(stream: &File, stop: &Stop) -> bool {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    // Short enough that a request to stop seems immediate.
    let between_looks = Timespec {
        tv_sec: 0,
        tv_nsec: 20_000_000,
    };
    while !stop.is_requested() {
        match poll(
            &mut [PollFd::new(stream, PollFlags::IN)],
            Some(&between_looks),
        ) {
            Ok(0) | Err(rustix::io::Errno::INTR) => (),
            _ => return true,
        }
    }
    false
}

#[cfg(not(unix))]
fn wait_for_data(_: &File, stop: &Stop) -> bool {
    !stop.is_requested()
}
