//! Frames as PNG files, or as one stream for ffmpeg.

use std::path::{Path, PathBuf};

use unserdes_capture::{FileError, Output};
use unserdes_payload::Picture;

use crate::error::Result;

pub(crate) struct PictureSink {
    way: Way,
    count: u64,
}

enum Way {
    Files(PathBuf),
    /// PNGs one after another, or else raw frames of the size of the first.
    Stream {
        output: Output,
        as_png: bool,
        size: Option<(usize, usize)>,
    },
}

impl PictureSink {
    pub fn new(path: &Path, as_png: bool) -> Result<PictureSink> {
        let is_stream = !as_png || path == Path::new("-");
        let way = if is_stream {
            Way::Stream {
                output: Output::create(path)?,
                as_png,
                size: None,
            }
        } else {
            Way::Files(path.to_owned())
        };
        if let Way::Stream { output, .. } = &way
            && output.is_terminal()
        {
            return Err(FileError::new(
                output.name(),
                "this is the terminal, and pictures are binary; use -o FILE or a pipe",
            )
            .into());
        }
        Ok(PictureSink { way, count: 0 })
    }

    pub(super) fn put(&mut self, picture: &Picture) -> Result<()> {
        match &mut self.way {
            Way::Stream {
                output,
                as_png: true,
                ..
            } => output.put(&picture.to_png())?,
            Way::Stream { output, size, .. } => {
                let (width, height) = *size.get_or_insert((picture.width, picture.height()));
                output.put(&picture.to_rgb24(width, height))?;
            }
            Way::Files(path) => {
                let mut output = Output::create(&numbered(path, self.count)?)?;
                output.put(&picture.to_png())?;
                output.finish()?;
            }
        }
        self.count += 1;
        Ok(())
    }

    pub(super) fn finish(self) -> Result<()> {
        match self.way {
            Way::Stream { output, .. } if self.count > 0 => Ok(output.finish()?),
            _ => Ok(()),
        }
    }
}

/// The file for a frame: in a folder, or where the name has `%d` or `%04d`, or else beside the first.
fn numbered(path: &Path, frame: u64) -> Result<PathBuf> {
    let text = path.to_string_lossy();
    let pattern = text.rsplit_once('%').and_then(|(before, rest)| {
        rest.split_once('d')
            .map(|(digits, after)| (before, digits, after))
    });
    if let Some((before, digits, after)) = pattern.filter(|(_, digits, _)| {
        digits.len() <= 2 && digits.bytes().all(|digit| digit.is_ascii_digit())
    }) {
        return Ok(format!(
            "{before}{frame:0width$}{after}",
            width = digits.parse().unwrap_or(0)
        )
        .into());
    } else if path.extension().is_none() || path.is_dir() {
        std::fs::create_dir_all(path).map_err(|error| FileError::io(&text, "make", &error))?;
        return Ok(path.join(format!("frame-{frame:05}.png")));
    }
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    Ok(if frame == 0 {
        path.to_owned()
    } else {
        path.with_file_name(format!("{stem}_{frame:05}.png"))
    })
}
