//! Small text files that are read whole: links, scenarios and BSDL.

use std::io::Read;
use std::path::Path;

use crate::error::FileError;
use crate::text::as_utf8;

const LARGEST_BYTES: u64 = 4 << 20;

/// The text of a `kind` of file, in any encoding that an editor saves.
pub fn read_text(path: &Path, kind: &str) -> Result<String, FileError> {
    let name = path.display().to_string();
    let mut text = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| as_utf8(file).take(LARGEST_BYTES + 1).read_to_end(&mut text))
        .map_err(|error| FileError::io(&name, "read", &error))?;
    if text.len() as u64 > LARGEST_BYTES {
        let problem = format!("it is over 4 MiB, so it is not a {kind} file");
        return Err(FileError::new(&name, problem));
    }
    Ok(String::from_utf8_lossy(&text).into_owned())
}
