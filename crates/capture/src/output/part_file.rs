//! A file that is written under a temporary name, and renamed once it is whole and on the disk.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::NamedTempFile;

/// The temporary names that are in use.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes every file that is being written, and then ends the process, in which no destructor runs.
pub fn exit_leaving_no_part(status: u8) -> ! {
    // This is held to the end, so that no other thread begins a file.
    let paths = unfinished();
    for path in paths.iter() {
        let _ = fs::remove_file(path);
    }
    std::process::exit(status.into())
}

#[derive(Debug)]
pub(super) struct PartFile {
    file: NamedTempFile,
    /// After `file`, so that the name is listed for as long as it exists.
    listing: Listing,
    final_path: PathBuf,
}

#[derive(Debug)]
struct Listing(PathBuf);

impl Drop for Listing {
    fn drop(&mut self) {
        unfinished().retain(|path| *path != self.0);
    }
}

impl PartFile {
    pub fn create(final_path: PathBuf) -> io::Result<PartFile> {
        let folder = final_path.parent().unwrap_or(Path::new("."));
        // Opening it here, not in `tempfile`, gives the usual permissions in place of private ones.
        let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
        let mut paths = unfinished();
        let file = tempfile::Builder::new()
            .prefix(".unserdes-")
            .suffix(".part")
            .make_in(folder, create)?;
        paths.push(file.path().to_owned());
        drop(paths);

        let listing = Listing(file.path().to_owned());
        if let Ok(old) = fs::metadata(&final_path) {
            file.as_file().set_permissions(old.permissions())?;
        }
        Ok(PartFile {
            file,
            listing,
            final_path,
        })
    }

    pub fn file(&mut self) -> &mut File {
        self.file.as_file_mut()
    }

    /// Were it renamed before its bytes reach the disk, a power cut could leave an empty file in
    /// the place of a good one.
    pub fn finish(self) -> io::Result<()> {
        // Some file systems cannot sync.
        let cannot_sync = [io::ErrorKind::Unsupported, io::ErrorKind::InvalidInput];
        if let Err(error) = self.file.as_file().sync_all()
            && !cannot_sync.contains(&error.kind())
        {
            return Err(error);
        }
        let renamed = self.file.persist(self.final_path);
        drop(self.listing);
        renamed.map(drop).map_err(|failure| failure.error)
    }
}
