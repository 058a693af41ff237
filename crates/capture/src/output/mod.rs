//! Where results go. A file gets its name only once it is whole.

mod part_file;
mod place;

use std::fmt;
use std::fs::{File, OpenOptions};
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use flate2::write::GzEncoder;

use crate::{FileError, pipe};
use part_file::PartFile;
pub use part_file::exit_leaving_no_part;
pub use place::Place;

/// Both are near the fast end, since lines compress well even there.
const GZIP_LEVEL: u32 = 3;
const ZSTD_LEVEL: i32 = 3;

/// A file or stream being written. Dropping it unfinished leaves no file.
pub struct Output {
    name: String,
    writer: Writer,
}

enum Writer {
    Plain(Target),
    Gzip(Box<GzEncoder<Target>>),
    Zstd(Box<zstd::Encoder<'static, Target>>),
}

enum Target {
    Stream(File),
    File(PartFile),
}

impl Output {
    /// Text is gathered up to this size, so that the cost of each write is negligible.
    pub(crate) const WRITE_BYTES: usize = 1 << 18;

    /// Starts to write a path; `-` is standard output. One that ends in `.gz` or `.zst` is
    /// compressed.
    pub fn create(path: &Path) -> Result<Output, FileError> {
        let name = Output::name_of(path);
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let extension = extension.to_string_lossy();
        if ["xz", "bz2", "lz4", "7z"].contains(&&*extension) {
            let problem = format!("we cannot write .{extension}; end its name in .gz or .zst");
            return Err(FileError::new(&name, problem));
        }
        let writer = Target::open(Place::of(path)).and_then(|own| Writer::new(own, &extension));
        let writer = writer.map_err(|error| FileError::io(&name, "write", &error))?;
        Ok(Output { name, writer })
    }

    /// What to call the output at a path in messages.
    pub fn name_of(path: &Path) -> String {
        if path == Path::new("-") {
            "standard output".to_owned()
        } else {
            path.display().to_string()
        }
    }

    /// Writes to standard error. If that is closed, there is nobody to tell.
    pub fn tell(bytes: &[u8]) {
        let _ = pipe::standard_error().and_then(|own| Target::Stream(own).write_all(bytes));
    }

    /// What to call it in messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether a person is reading it as it comes.
    pub fn is_terminal(&self) -> bool {
        matches!(&self.writer, Writer::Plain(Target::Stream(stream)) if stream.is_terminal())
    }

    /// Writes all of `bytes`, at once.
    pub fn put(&mut self, bytes: &[u8]) -> Result<(), FileError> {
        self.write_all(bytes)
            .map_err(|error| self.unwritable(&error))
    }

    /// Writes some text and empties it.
    pub(crate) fn put_all(&mut self, text: &mut Vec<u8>) -> Result<(), FileError> {
        self.put(text).map(|()| text.clear())
    }

    /// The same, once there is enough to be worth a write.
    #[inline]
    pub(crate) fn put_if_full(&mut self, text: &mut Vec<u8>) -> Result<(), FileError> {
        if text.len() >= Output::WRITE_BYTES {
            self.put_all(text)
        } else {
            Ok(())
        }
    }

    /// The file, if it can be written in any order.
    pub(crate) fn file(&mut self) -> Option<&mut File> {
        match &mut self.writer {
            Writer::Plain(Target::File(part)) => Some(part.file()),
            _ => None,
        }
    }

    /// An error in writing this.
    pub fn unwritable(&self, error: &io::Error) -> FileError {
        FileError::io(&self.name, "write", error)
    }

    /// Ends any compression, and gives a file its name.
    pub fn finish(self) -> Result<(), FileError> {
        let target = match self.writer {
            Writer::Plain(target) => Ok(target),
            Writer::Gzip(encoder) => encoder.finish(),
            Writer::Zstd(encoder) => encoder.finish(),
        };
        let finished = target.and_then(|target| match target {
            Target::Stream(_) => Ok(()),
            Target::File(part) => part.finish(),
        });
        finished.map_err(|error| FileError::io(&self.name, "write", &error))
    }
}

impl fmt::Debug for Output {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_tuple("Output").field(&self.name).finish()
    }
}

impl Writer {
    fn new(target: Target, extension: &str) -> io::Result<Writer> {
        Ok(match extension {
            "gz" => {
                let level = flate2::Compression::new(GZIP_LEVEL);
                Writer::Gzip(Box::new(GzEncoder::new(target, level)))
            }
            "zst" => {
                let mut encoder = zstd::Encoder::new(target, ZSTD_LEVEL)?;
                encoder.include_checksum(true)?;
                Writer::Zstd(Box::new(encoder))
            }
            _ => Writer::Plain(target),
        })
    }
}

impl Target {
    fn open(place: Place) -> io::Result<Target> {
        // What is open already is not opened anew, which would give a position of our own.
        let stream = match place {
            Place::File(path) => return PartFile::create(path).map(Target::File),
            Place::StandardOutput => pipe::standard_output()?,
            Place::StandardError => pipe::standard_error()?,
            Place::Descriptor(_, number) => pipe::descriptor(number)?,
            Place::Stream(path) => OpenOptions::new().append(true).open(path)?,
        };
        pipe::widen(&stream);
        Ok(Target::Stream(stream))
    }
}

impl Write for Target {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Target::Stream(stream) => pipe::write(stream, bytes),
            Target::File(part) => part.file().write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.writer {
            Writer::Plain(target) => target.write(bytes),
            Writer::Gzip(encoder) => encoder.write(bytes),
            Writer::Zstd(encoder) => encoder.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn an_unfinished_output_leaves_the_old_file_and_nothing_else() {
        for name in ["out", "out.gz"] {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join(name);
            fs::write(&path, "old").unwrap();
            Output::create(&path).unwrap().put(b"new").unwrap();
            assert_eq!(fs::read(&path).unwrap(), b"old");
            assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        }
    }
}
