//! Which of a folder's files are plainly no capture.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use unserdes_capture::FileError;

use crate::command::failure::Result;
use crate::command::files;

/// Those of notes, scripts, sources, pictures, settings and reports.
const EXTENSIONS: [&str; 45] = [
    "bat", "bmp", "bsd", "bsdl", "c", "cfg", "cpp", "db", "doc", "docx", "gif", "gtkw", "h", "htm",
    "html", "ini", "ipynb", "jpeg", "jpg", "json", "jsonl", "log", "m", "md", "pdf", "png", "ppt",
    "pptx", "ps1", "pvs", "py", "rs", "rst", "sh", "sv", "svg", "tcl", "toml", "v", "vhd", "xls",
    "xlsx", "xml", "yaml", "yml",
];

/// Names that are no capture with no extension, or with `.txt`.
const STEMS: [&str; 6] = [
    "copying", "license", "licence", "makefile", "notes", "readme",
];

/// The captures that some paths stand for.
pub(super) struct Captures {
    pub paths: Vec<PathBuf>,
    /// The files in folders that were left out. A file that is named by itself never is.
    pub skipped: usize,
}

pub(super) fn captures_in(named: &[PathBuf]) -> Result<Captures> {
    let mut paths = files::expand(named)?;
    let all = paths.len();
    paths.retain(|path| named.is_empty() || named.contains(path) || !is_no_capture(path));
    if paths.is_empty() {
        let problem = "there are no captures in this folder; name a file to have it tried anyway";
        return Err(FileError::new(&named[0].display().to_string(), problem).into());
    }
    Ok(Captures {
        skipped: all - paths.len(),
        paths,
    })
}

fn is_no_capture(path: &Path) -> bool {
    let lower =
        |part: Option<&std::ffi::OsStr>| part.unwrap_or_default().to_string_lossy().to_lowercase();
    let stem = lower(path.file_stem());
    let is_note = STEMS.contains(&stem.as_str()) || stem.starts_with("license-");
    match lower(path.extension()).as_str() {
        "" => path.is_file() && (is_note || is_script(path)),
        "txt" => is_note,
        extension => path.is_file() && EXTENSIONS.contains(&extension),
    }
}

fn is_script(path: &Path) -> bool {
    let mut start = [0; 3];
    let read = File::open(path).and_then(|mut file| file.read_exact(&mut start));
    read.is_ok() && start == *b"#!/"
}
