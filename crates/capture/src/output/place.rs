//! Where an output's path really leads.

use std::fs;
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// What is written when a path is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    /// Standard output, by any name.
    StandardOutput,
    /// Standard error.
    StandardError,
    /// A file that the shell has opened, such as `/dev/fd/3`, and its number.
    Descriptor(PathBuf, i32),
    /// A device or a named pipe. It is added to, since renaming onto it would replace it.
    Stream(PathBuf),
    /// A regular file, which need not exist yet, with every symbolic link followed.
    File(PathBuf),
}

impl Place {
    /// `-` is standard output.
    pub fn of(path: &Path) -> Place {
        if path == Path::new("-") {
            return Place::StandardOutput;
        }
        // Links are followed one at a time. Those of a descriptor lead on to the file that it has
        // open, which is not ours to replace.
        let mut path = in_real_folder(path);
        for _ in 0..MOST_LINKS {
            match descriptor(&path) {
                Some(1) => return Place::StandardOutput,
                Some(2) => return Place::StandardError,
                Some(number) if path.is_file() => return Place::Descriptor(path, number),
                Some(_) => return Place::Stream(path),
                None => (),
            }
            match fs::read_link(&path) {
                Ok(target) => path = in_real_folder(&path.with_file_name("").join(target)),
                Err(_) if fs::metadata(&path).is_ok_and(|about| !about.is_file()) => break,
                Err(_) => return Place::File(path),
            }
        }
        Place::Stream(path)
    }
}

/// The same file, by an absolute path with no links before its last part.
fn in_real_folder(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let folder = absolute.parent().and_then(|own| fs::canonicalize(own).ok());
    let names_folder = path.as_os_str().as_encoded_bytes().ends_with(b"/");
    match (folder, absolute.file_name()) {
        (Some(folder), Some(name)) if !names_folder => folder.join(name),
        _ => absolute,
    }
}

/// The number of this process's open file that a path stands for.
fn descriptor(path: &Path) -> Option<i32> {
    let folder = path.parent()?;
    let own_folder = Path::new("/proc").join(std::process::id().to_string());
    let lists_ours = folder == Path::new("/dev/fd")
        || (folder.starts_with(own_folder) && folder.ends_with("fd"));
    path.file_name()?
        .to_str()?
        .parse()
        .ok()
        .filter(|_| lists_ours)
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn the_standard_streams_are_known_by_every_name() {
        let folder = tempfile::tempdir().unwrap();
        let link = folder.path().join("log");
        std::os::unix::fs::symlink("/dev/stderr", &link).unwrap();
        assert_eq!(Place::of(&link), Place::StandardError);
        for name in [
            "-",
            "/dev/stdout",
            "/dev/fd/1",
            "/proc/self/fd/1",
            "/dev/../dev/stdout",
        ] {
            assert_eq!(Place::of(Path::new(name)), Place::StandardOutput, "{name}");
        }
    }

    #[test]
    fn a_link_to_a_file_that_is_not_there_yet_leads_to_that_file() {
        let folder = tempfile::tempdir().unwrap();
        let link = folder.path().join("latest");
        std::os::unix::fs::symlink("run-2", &link).unwrap();
        assert_eq!(Place::of(&link), Place::of(&folder.path().join("run-2")));
    }
}
