//! The files that the command line names.

use std::fs;
use std::path::{Path, PathBuf};

use unserdes_capture::{Capture, FileError, Output};

use super::failure::Result;

/// Each path in turn, with a folder standing for the files under it, by name. No path means
/// standard input.
pub(super) fn expand(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        let before = files.len();
        collect(path.clone(), &mut files);
        if files.len() == before {
            return Err(FileError::new(
                &path.display().to_string(),
                "there are no files in this folder",
            )
            .into());
        }
    }
    if paths.is_empty() {
        files.push(PathBuf::from("-"));
    }
    Ok(files)
}

fn collect(path: PathBuf, files: &mut Vec<PathBuf>) {
    // A folder that cannot be listed stays in the list, and fails there by itself.
    let Some(entries) = fs::read_dir(&path)
        .ok()
        .filter(|_| !Capture::is_one_capture(&path))
    else {
        return files.push(path);
    };
    let mut entries: Vec<_> = entries
        .flatten()
        .filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."))
        .collect();
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        // Links to folders could loop, and a named pipe could wait for ever.
        let is_folder = entry.file_type().is_ok_and(|kind| kind.is_dir());
        if is_folder || !entry.path().metadata().is_ok_and(|about| !about.is_file()) {
            collect(entry.path(), files);
        }
    }
}

/// A capture's path, and those of its `--with` files.
pub(super) fn of_capture(path: &Path, with: &[PathBuf]) -> Vec<PathBuf> {
    std::iter::once(path.to_owned())
        .chain(with.iter().cloned())
        .collect()
}

/// What to call an input in messages.
pub(super) fn display_name(path: &Path) -> String {
    if path == Path::new("-") {
        "standard input".to_owned()
    } else {
        path.display().to_string()
    }
}

/// The total size of some files, if they are all regular.
pub(super) fn total_bytes(paths: &[PathBuf]) -> Option<u64> {
    paths
        .iter()
        .map(|path| {
            path.metadata()
                .ok()
                .filter(fs::Metadata::is_file)
                .map(|about| about.len())
        })
        .sum()
}

/// Text that holds colour codes, without them unless the user wants them on this stream.
pub(super) fn styled_for(stream: &impl anstream::stream::RawStream, text: &str) -> String {
    match anstream::AutoStream::choice(stream) {
        anstream::ColorChoice::Never => anstream::adapter::strip_str(text).to_string(),
        _ => text.to_owned(),
    }
}

/// Writes text that holds colour codes, and keeps them only where they are wanted.
pub(super) fn put_styled(output: &mut Output, text: &str) -> Result<()> {
    let text = if output.is_terminal() {
        styled_for(&std::io::stdout(), text)
    } else {
        anstream::adapter::strip_str(text).to_string()
    };
    Ok(output.put(text.as_bytes())?)
}
