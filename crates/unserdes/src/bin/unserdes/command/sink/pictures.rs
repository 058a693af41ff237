//! Frames as PNG files, or as one stream for ffmpeg.

use std::path::{Path, PathBuf};

use unserdes_capture::{FileError, Output, Place};
use unserdes_payload::Picture;

use crate::command::claims::Claims;
use crate::command::failure::Result;

pub struct PictureSink {
    way: Way,
    count: u64,
}

enum Way {
    Files(PathBuf, Claims),
    /// PNGs one after another.
    PngStream(Output),
    /// Raw frames, all of the width and height of the first.
    RawStream {
        output: Output,
        size: Option<[usize; 2]>,
        /// Memory to be filled again.
        frame: Vec<u8>,
    },
}

impl PictureSink {
    pub fn new(path: &Path, as_png: bool, claims: &Claims) -> Result<PictureSink> {
        let is_stream = !matches!(Place::of(path), Place::File(_)) && !path.is_dir();
        if as_png && !is_stream {
            claims.write("-o", path)?;
            return Ok(PictureSink {
                way: Way::Files(path.to_owned(), claims.clone()),
                count: 0,
            });
        }
        let output = claims.create("-o", path)?;
        if output.is_terminal() {
            let problem = "this is the terminal, and pictures are binary; use -o FILE or a pipe";
            return Err(FileError::new(output.name(), problem).into());
        }
        let way = if as_png {
            Way::PngStream(output)
        } else {
            Way::RawStream {
                output,
                size: None,
                frame: Vec::new(),
            }
        };
        Ok(PictureSink { way, count: 0 })
    }

    pub(super) fn put(&mut self, picture: &Picture) -> Result<()> {
        match &mut self.way {
            Way::PngStream(output) => output.put(&picture.to_png())?,
            Way::RawStream {
                output,
                size,
                frame,
            } => {
                let [width, height] = *size.get_or_insert([picture.width, picture.height()]);
                frame.clear();
                picture.append_rgb24(width, height, frame);
                output.put(frame)?;
            }
            Way::Files(path, claims) => {
                let mut output = claims.create_numbered("-o", &numbered(path, self.count)?)?;
                output.put(&picture.to_png())?;
                output.finish()?;
            }
        }
        self.count += 1;
        Ok(())
    }

    /// With no picture, no file is left.
    pub(super) fn finish(self) -> Result<()> {
        match self.way {
            Way::PngStream(output) | Way::RawStream { output, .. } if self.count > 0 => {
                Ok(output.finish()?)
            }
            _ => Ok(()),
        }
    }
}

/// The file for a frame: by a pattern in the name, or in a folder, or else beside the first.
fn numbered(path: &Path, frame: u64) -> Result<PathBuf> {
    let text = path.to_string_lossy();
    if let Some(name) = by_pattern(&text, frame) {
        return Ok(name.into());
    }
    if path.extension().is_none() || path.is_dir() {
        std::fs::create_dir_all(path).map_err(|error| FileError::io(&text, "make", &error))?;
        return Ok(path.join(format!("frame-{frame:05}.png")));
    }
    if frame == 0 {
        return Ok(path.to_owned());
    }
    let stem = Path::new(path.file_stem().unwrap_or_default());
    let name = match path.extension().and_then(|own| own.to_str()) {
        Some(packing @ ("gz" | "zst")) => {
            format!(
                "{}_{frame:05}.png.{packing}",
                stem.with_extension("").display()
            )
        }
        _ => format!("{}_{frame:05}.png", stem.display()),
    };
    Ok(path.with_file_name(name))
}

/// A name with the frame's number in place of its `%d` or `%04d`.
fn by_pattern(name: &str, frame: u64) -> Option<String> {
    let (before, rest) = name.rsplit_once('%')?;
    let (digits, after) = rest.split_once('d')?;
    if digits.len() > 2 || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let width = digits.parse().unwrap_or(0);
    Some(format!("{before}{frame:0width$}{after}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_number_pattern_is_replaced() {
        assert_eq!(by_pattern("f%04d.png", 7).as_deref(), Some("f0007.png"));
        assert_eq!(by_pattern("f%d.png", 12).as_deref(), Some("f12.png"));
        assert_eq!(by_pattern("50% speed.png", 7), None);
    }
}
