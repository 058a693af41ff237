//! `--html`: one capture's page, or a batch's index with the pages in a folder.

use std::path::{Path, PathBuf};

use unserdes_capture::{FileError, Output};
use unserdes_report::{Index, Report, page, shell_words};

use crate::command::claims::Claims;
use crate::command::failure::{Failure, Result};

const LONGEST_NAME: usize = 80;

pub(super) struct Pages {
    output: Output,
    claims: Claims,
    command: String,
    batch: Option<Batch>,
}

struct Batch {
    index: Index,
    folder: PathBuf,
    /// What leads from the index to the folder.
    address: String,
    count: usize,
}

impl Batch {
    /// The pages go in the folder at `path`, or else in one that is named after that file.
    fn new(path: &Path, is_folder: bool) -> Result<Batch> {
        let mut batch = Batch {
            index: Index::default(),
            folder: path.to_owned(),
            address: String::new(),
            count: 0,
        };
        if !is_folder {
            let name = format!("{}_files", simple(path.file_stem().unwrap_or_default()));
            batch.folder = path.with_file_name(&name);
            batch.address = name + "/";
        }
        std::fs::create_dir_all(&batch.folder)
            .map_err(|error| FileError::io(&batch.folder.display().to_string(), "make", &error))?;
        Ok(batch)
    }
}

/// A name that needs no escaping in a path or an address.
fn simple(name: &std::ffi::OsStr) -> String {
    let symbol = |symbol: char| {
        if symbol.is_ascii_alphanumeric() || ".-".contains(symbol) {
            symbol
        } else {
            '_'
        }
    };
    name.to_string_lossy()
        .chars()
        .take(LONGEST_NAME)
        .map(symbol)
        .collect()
}

impl Pages {
    /// For a batch, a `path` with no extension is a folder for the index and the pages alike.
    pub fn new(
        path: &Path,
        claims: &Claims,
        is_batch: bool,
        words: &[std::ffi::OsString],
    ) -> Result<Pages> {
        let arguments = words
            .iter()
            .skip(1)
            .map(|word| word.to_string_lossy().into_owned());
        let command = shell_words(["unserdes".to_owned()].into_iter().chain(arguments));
        if is_batch && path == Path::new("-") {
            return Err(Failure::usage(
                "for several captures, --html needs a file or a folder",
            ));
        }
        let is_folder = path.is_dir() || (is_batch && path.extension().is_none());
        let file = if is_folder {
            path.join("index.html")
        } else {
            path.to_owned()
        };
        let batch = if is_batch {
            Some(Batch::new(path, is_folder)?)
        } else {
            None
        };
        Ok(Pages {
            output: claims.create_markup("--html", &file)?,
            claims: claims.clone(),
            command,
            batch,
        })
    }

    pub fn add(&mut self, report: &Report) -> Result<()> {
        let page = page(report, &self.command);
        let Some(batch) = &mut self.batch else {
            return Ok(self.output.put(page.as_bytes())?);
        };
        batch.count += 1;
        let name = format!(
            "{:04}-{}.html",
            batch.count,
            simple(Path::new(&report.input).file_name().unwrap_or_default())
        );
        batch.index.add(report, &format!("{}{name}", batch.address));
        let mut output = self
            .claims
            .create_numbered("--html", &batch.folder.join(name))?;
        output.put(page.as_bytes())?;
        Ok(output.finish()?)
    }

    pub fn finish(mut self) -> Result<()> {
        if let Some(batch) = self.batch {
            self.output
                .put(batch.index.finish(&self.command).as_bytes())?;
        }
        Ok(self.output.finish()?)
    }
}
