//! Where results go. A file gets its name only once it is whole.

use std::fs::{self, File, OpenOptions};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::{FileError, pipe};

/// A file or stream being written. Dropping it unfinished leaves no file.
#[derive(Debug)]
pub struct Output {
    name: String,
    target: Target,
}

#[derive(Debug)]
enum Target {
    Stream(File),
    Renamed(NamedTempFile, PathBuf),
}

impl Output {
    /// Text is gathered up to this size, so that the cost of each write is negligible.
    pub(crate) const WRITE_BYTES: usize = 1 << 18;

    /// Starts to write a path; `-` is standard output.
    pub fn create(path: &Path) -> Result<Output, FileError> {
        let standard = path == Path::new("-");
        let name = if standard {
            "standard output".to_owned()
        } else {
            path.display().to_string()
        };
        let target = if standard {
            pipe::standard_output().map(Target::Stream)
        } else {
            Target::open(path)
        };
        let target = target.map_err(|error| FileError::io(&name, "write", &error))?;
        if let Target::Stream(stream) = &target {
            pipe::widen(stream);
        }
        Ok(Output { name, target })
    }

    /// What to call it in messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether a person is reading it as it comes.
    pub fn is_terminal(&self) -> bool {
        matches!(&self.target, Target::Stream(stream) if stream.is_terminal())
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

    /// The file, unless this is a stream.
    pub(crate) fn file(&mut self) -> Option<&mut File> {
        if let Target::Renamed(file, _) = &mut self.target {
            Some(file.as_file_mut())
        } else {
            None
        }
    }

    /// An error in writing this.
    pub fn unwritable(&self, error: &io::Error) -> FileError {
        FileError::io(&self.name, "write", error)
    }

    /// Gives a file its name.
    pub fn finish(self) -> Result<(), FileError> {
        let Target::Renamed(file, path) = self.target else {
            return Ok(());
        };
        file.persist(path)
            .map(drop)
            .map_err(|failure| FileError::io(&self.name, "write", &failure.error))
    }
}

impl Target {
    fn open(path: &Path) -> io::Result<Target> {
        // Renaming onto a device or a named pipe would replace it.
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|about| !about.is_file())
            || path.starts_with("/dev/fd")
            || path == Path::new("/dev/stdout")
        {
            return OpenOptions::new()
                .append(true)
                .open(path)
                .map(Target::Stream);
        }
        // A symbolic link stays, and its target is replaced.
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        // Opening it here, not in `tempfile`, gives the usual permissions in place of private ones.
        let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
        let file = tempfile::Builder::new()
            .prefix(".unserdes-")
            .suffix(".part")
            .make_in(folder, create)?;
        if let Some(about) = existing {
            file.as_file().set_permissions(about.permissions())?;
        }
        Ok(Target::Renamed(file, path))
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.target {
            Target::Stream(stream) => stream.write(bytes),
            Target::Renamed(file, _) => file.as_file_mut().write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unfinished_output_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        fs::write(&path, "old").unwrap();
        Output::create(&path).unwrap().put(b"new").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
