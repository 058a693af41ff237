//! An open file or pipe, which can be read from its start more than once.
//!
//! Detecting the format, reading the header and choosing thresholds each read the start of the
//! input in an early pass, before the last pass reads it all. A file is simply read again. A pipe
//! keeps what early passes read, and each later pass replays that before it reads on. A format that
//! must be read out of order has a pipe or a compressed file copied to a temporary file first.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::error::SHRANK;
use crate::format::inner_extension;
use crate::kept::Kept;
use crate::medium::{FileAt, Medium, SharedBytes};
use crate::packing::{Member, Packing};
use crate::{FileError, Stop, pipe};

/// This much of a pipe is kept even by the last pass, so that a failure can be looked into afterwards.
const KEPT_FOR_LATER: u64 = 4 << 20;

/// Bytes to read, with any gzip or zstd around them taken off.
#[derive(Clone, Debug)]
pub struct Input {
    /// What to call it in messages.
    pub name: String,
    /// The extension of its name, in lower case, apart from `.gz` or `.zst`.
    pub(crate) extension: String,
    pub(crate) stop: Stop,
    packing: Packing,
    source: Arc<Source>,
}

#[derive(Debug)]
struct Source {
    medium: Medium,
    /// `None` for a pipe.
    length: Option<u64>,
    /// What has been read of a pipe.
    kept: Mutex<Kept>,
    /// Whether the last pass has read past what early ones did.
    passed: AtomicBool,
    /// The stored bytes that the last pass has read in order.
    streamed: AtomicU64,
    /// The unpacked bytes in a temporary file, for formats that are not read in order.
    spooled: OnceLock<(Medium, u64)>,
    packing_cut_short: AtomicBool,
    /// Whether a mapping of it has been lost.
    lost: Arc<AtomicBool>,
    /// The threads that may unpack or parse it in the last pass.
    threads: AtomicUsize,
}

impl Source {
    fn new(medium: Medium, length: Option<u64>) -> Source {
        Source {
            medium,
            length,
            kept: Mutex::default(),
            passed: AtomicBool::new(false),
            streamed: AtomicU64::new(0),
            spooled: OnceLock::new(),
            threads: AtomicUsize::new(1),
            packing_cut_short: AtomicBool::new(false),
            lost: Arc::default(),
        }
    }
}

/// Whether the bytes will be wanted again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// A look at the start, before or after the real work.
    Early,
    /// The real work.
    Last,
}

impl Input {
    /// Opens a path; `-` is standard input. Reading ends early once `stop` is set.
    pub fn open(path: &Path, stop: Stop) -> Result<Input, FileError> {
        let standard = path == Path::new("-");
        let name = if standard {
            "standard input".to_owned()
        } else {
            path.display().to_string()
        };
        let failed = |error| FileError::io(&name, "open", &error);
        let opened = if standard {
            pipe::standard_input()
        } else {
            File::open(path)
        };
        let mut file = opened.map_err(failed)?;
        let about = file.metadata().map_err(failed)?;
        if about.is_dir() {
            return Err(FileError::new(&name, "this is a folder; name a file in it"));
        }
        if file.is_terminal() && standard {
            return Err(FileError::new(
                &name,
                "this is the terminal; name a file, or pipe one in",
            ));
        }
        // Files under /proc claim to be empty, and a shell may have read part of standard input.
        let regular =
            about.is_file() && about.len() > 0 && file.stream_position().is_ok_and(|at| at == 0);
        pipe::widen(&file);
        let length = regular.then_some(about.len());
        Input::of(name, Medium::File(Arc::new(file)), length, stop)
    }

    /// Bytes in memory, read as a file of this name would be.
    pub fn from_memory(name: &str, bytes: SharedBytes, stop: Stop) -> Result<Input, FileError> {
        let length = bytes.bytes().len() as u64;
        Input::of(name.to_owned(), Medium::Memory(bytes), Some(length), stop)
    }

    fn of(
        name: String,
        medium: Medium,
        length: Option<u64>,
        stop: Stop,
    ) -> Result<Input, FileError> {
        let extension = inner_extension(Path::new(&name));
        let mut input = Input {
            name,
            extension,
            stop,
            packing: Packing::None,
            source: Arc::new(Source::new(medium, length)),
        };
        input.packing = Packing::of(&input.peek(4)?);
        Ok(input)
    }

    /// A member of this zip file.
    pub(crate) fn member(&self, member: Member) -> Result<Input, FileError> {
        let (medium, length) = self.seekable()?;
        Ok(Input {
            packing: Packing::Member(member),
            source: Arc::new(Source::new(medium, Some(length))),
            ..self.clone()
        })
    }

    /// The same bytes as they are, even if they begin as a compressed file does.
    pub fn as_stored(self) -> Input {
        Input {
            packing: Packing::None,
            ..self
        }
    }

    /// Lets the last pass use so many threads.
    pub(crate) fn allow_threads(&self, threads: usize) {
        /// Results are taken by one thread, which more than these would only wait for.
        const MOST_THREADS: usize = 8;
        self.source.threads.store(
            threads.min(MOST_THREADS),
            std::sync::atomic::Ordering::Relaxed,
        );
    }

    /// How many threads may work ahead. None does on a pipe, whose blocks must not wait for later ones.
    pub(crate) fn threads(&self, pass: Pass) -> usize {
        if pass == Pass::Early || self.is_live() {
            return 1;
        }
        self.source
            .threads
            .load(std::sync::atomic::Ordering::Relaxed)
    }

    /// The bytes, from the first.
    pub fn stream(&self, pass: Pass) -> Box<dyn Read + Send> {
        if let Some((file, _)) = self.source.spooled.get() {
            return Box::new(FileAt::new(file, 0));
        }
        let packed = Packed {
            input: self.clone(),
            at: self.packing.offset(),
            pass,
        };
        if self.packing == Packing::None {
            return Box::new(packed);
        }
        Box::new(Unpacked {
            unpacker: self.packing.unpack(packed),
            source: Arc::clone(&self.source),
            stop: self.stop.clone(),
            pass,
        })
    }

    /// The first bytes: at least `least` of them unless there are fewer, and more if they are at
    /// hand.
    pub(crate) fn peek(&self, least: usize) -> Result<Vec<u8>, FileError> {
        const AT_HAND: usize = 4096;
        let mut stream = self.stream(Pass::Early);
        let mut bytes = vec![0; least.max(AT_HAND)];
        let mut held = 0;
        while held < least {
            match stream
                .read(&mut bytes[held..])
                .map_err(|error| self.unreadable(&error))?
            {
                0 => break,
                count => held += count,
            }
        }
        bytes.truncate(held);
        Ok(bytes)
    }

    /// The file and its length, if its bytes can be read in any order as they are.
    pub(crate) fn file(&self) -> Option<(Medium, u64)> {
        let plain = self.source.length.filter(|_| self.packing == Packing::None);
        plain
            .map(|length| (self.source.medium.clone(), length))
            .or_else(|| self.source.spooled.get().cloned())
    }

    /// The same, after copying to a temporary file if need be.
    pub(crate) fn seekable(&self) -> Result<(Medium, u64), FileError> {
        if let Some(file) = self.file() {
            return Ok(file);
        }
        let spool = || {
            let mut file = tempfile::tempfile()?;
            io::copy(&mut self.stream(Pass::Last), &mut file)
                .map(|length| (Medium::File(Arc::new(file)), length))
        };
        let spooled = spool()
            .map_err(|error| FileError::io(&self.name, "make a temporary copy of", &error))?;
        Ok(self.source.spooled.get_or_init(|| spooled).clone())
    }

    pub(crate) fn streamed_bytes(&self) -> u64 {
        self.source.streamed.load(Ordering::Relaxed)
    }

    pub(crate) fn lost_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.source.lost)
    }

    /// An error if the file is shorter than when it was opened, or was for a time.
    pub(crate) fn check_whole(&self) -> Result<(), FileError> {
        let is_shorter = self
            .source
            .medium
            .length()
            .is_ok_and(|now| Some(now) < self.source.length);
        if is_shorter || self.source.lost.load(Ordering::SeqCst) {
            Err(FileError::shrank(&self.name))
        } else {
            Ok(())
        }
    }

    /// Whether it comes through a pipe, so that reading more may mean waiting.
    pub(crate) fn is_live(&self) -> bool {
        self.source.length.is_none()
    }

    /// After the last pass: why it seems cut short, if its compression shows that.
    pub(crate) fn cut_short(&self) -> Option<String> {
        self.source
            .packing_cut_short
            .load(Ordering::Relaxed)
            .then(|| "its compressed data ends early".to_owned())
    }

    /// An error about this input.
    pub fn error(&self, problem: impl Into<String>) -> FileError {
        FileError::new(&self.name, problem)
    }

    pub(crate) fn unreadable(&self, error: &io::Error) -> FileError {
        FileError::io(&self.name, "read", error)
    }
}

/// The bytes as they are stored.
struct Packed {
    input: Input,
    at: u64,
    pass: Pass,
}

impl Packed {
    fn read_pipe(&self, file: &File, buffer: &mut [u8]) -> io::Result<usize> {
        let Input { source, stop, .. } = &self.input;
        let mut kept = source.kept.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(read) = kept.read(self.at, buffer) {
            return read;
        }
        let keeps = match self.pass {
            // What an early pass took and did not keep would be lost to the last one.
            Pass::Early if source.passed.load(Ordering::Relaxed) || !kept.make_room() => {
                return Ok(0);
            }
            Pass::Early => true,
            Pass::Last => {
                source.passed.store(true, Ordering::Relaxed);
                self.at < KEPT_FOR_LATER
            }
        };
        let count = pipe::read(file, buffer, stop)?;
        if keeps {
            kept.push(&buffer[..count])?;
        }
        Ok(count)
    }
}

impl Read for Packed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Input { source, stop, .. } = &self.input;
        let count = if let (Medium::File(file), None) = (&source.medium, source.length) {
            self.read_pipe(file, buffer)?
        } else if stop.is_requested() {
            0
        } else {
            FileAt::new(&source.medium, self.at).read(buffer)?
        };
        if self.pass == Pass::Last {
            let streamed = self.at + count as u64 - self.input.packing.offset();
            source.streamed.fetch_max(streamed, Ordering::Relaxed);
        }
        if count == 0 && self.input.check_whole().is_err() {
            return Err(io::Error::other(SHRANK));
        }
        self.at += count as u64;
        Ok(count)
    }
}

/// Compressed bytes that end early give what they hold.
struct Unpacked {
    unpacker: Box<dyn Read + Send>,
    source: Arc<Source>,
    stop: Stop,
    pass: Pass,
}

impl Read for Unpacked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.unpacker.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                self.source
                    .packing_cut_short
                    .fetch_or(self.pass == Pass::Last, Ordering::Relaxed);
                Ok(0)
            }
            // What was interrupted may end anywhere.
            Err(_) if self.stop.is_requested() => Ok(0),
            // What neither the system nor a shrinking file caused is in the packed bytes.
            Err(error) if error.raw_os_error().is_none() && error.to_string() != SHRANK => {
                Err(io::Error::new(io::ErrorKind::InvalidData, error))
            }
            result => result,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;
    use crate::testing::input;

    fn all_of(input: &Input) -> Vec<u8> {
        let mut bytes = Vec::new();
        input.stream(Pass::Last).read_to_end(&mut bytes).unwrap();
        bytes
    }

    #[test]
    #[cfg(unix)]
    fn a_pipe_replays_what_was_peeked_at() {
        let (reader, mut writer) = io::pipe().unwrap();
        writer.write_all(b"first ").unwrap();
        let pipe = Medium::File(Arc::new(std::os::fd::OwnedFd::from(reader).into()));
        let input = Input::of("pipe".to_owned(), pipe, None, Stop::default()).unwrap();
        assert_eq!(input.peek(2).unwrap(), b"first ");
        writer.write_all(b"second").unwrap();
        drop(writer);
        assert_eq!(all_of(&input), b"first second");
    }

    #[test]
    fn gzip_that_ends_early_gives_what_it_holds() {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(b"samples").unwrap();
        let packed = encoder.finish().unwrap();
        let input = input(&packed[..packed.len() - 4]);
        assert_eq!(input.cut_short(), None);
        assert_eq!(all_of(&input), b"samples");
        assert!(input.cut_short().is_some());
    }
}
