//! Writing each report in every form that was asked for.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use unserdes_capture::Output;
use unserdes_report::{
    Junit, Merger, Report, Verdict, plain, skipped_files, table_head, table_row, table_totals, text,
};

use super::pages::Pages;
use crate::command::args::{Analyze, Machine};
use crate::command::claims::Claims;
use crate::command::console::say;
use crate::command::failure::{Failure, Result};
use crate::command::files;

/// The width of a table's column of names.
const NAME_COLUMNS: RangeInclusive<usize> = 7..=60;

/// What goes to the main output.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    Text,
    Table {
        width: usize,
    },
    Json,
    /// It is taken by the JUnit XML or the page.
    Nothing,
}

struct JunitFile {
    junit: Junit,
    output: Output,
}

pub(super) struct Printer {
    output: Output,
    style: Style,
    junit: Option<JunitFile>,
    pages: Option<Pages>,
    verdicts: Vec<Verdict>,
    totals: Merger,
}

impl Printer {
    pub fn new(
        args: &Analyze,
        captures: &[PathBuf],
        claims: &Claims,
        is_batch: bool,
        machine: &Machine,
    ) -> Result<Printer> {
        // With no file of their own, these take the report's place.
        let standard = Path::new("-");
        let junit_takes_output = args.junit.as_deref() == Some(standard);
        let page_takes_output = args.html.as_deref() == Some(standard) && args.output == standard;
        if junit_takes_output && args.json {
            return Err(Failure::usage(
                "with --json, --junit needs a file of its own",
            ));
        }
        let style = if junit_takes_output || (page_takes_output && !args.json) {
            Style::Nothing
        } else if args.json {
            Style::Json
        } else if is_batch {
            Style::Table {
                width: name_columns(captures),
            }
        } else {
            Style::Text
        };

        let junit_path = if junit_takes_output {
            Some(&args.output)
        } else {
            args.junit.as_ref()
        };
        let junit_output = junit_path
            .map(|path| claims.create_markup("--junit", path))
            .transpose()?;
        let mut output = if style == Style::Nothing {
            Output::create(standard)?
        } else {
            claims.create("-o", &args.output)?
        };
        let pages = args
            .html
            .as_ref()
            .map(|path| Pages::new(path, claims, is_batch, &machine.words))
            .transpose()?;
        if let Style::Table { width } = style {
            files::put_styled(&mut output, &(table_head(width) + "\n"))?;
        }
        Ok(Printer {
            output,
            style,
            junit: junit_output.map(|output| JunitFile {
                junit: Junit::default(),
                output,
            }),
            pages,
            verdicts: Vec::new(),
            totals: Merger::default(),
        })
    }

    pub fn print(&mut self, report: &Report) -> Result<()> {
        self.verdicts.push(report.verdict);
        if let Some(pages) = &mut self.pages {
            pages.add(report)?;
        }
        if let Some(file) = &mut self.junit {
            file.junit.add(report);
        }
        // A table has the message in its row.
        if let Some(message) = &report.message
            && !matches!(self.style, Style::Table { .. })
        {
            say(&format!("unserdes: {}", plain(message)));
        }
        match self.style {
            Style::Json => Ok(self.output.put((report.to_json() + "\n").as_bytes())?),
            Style::Text if report.message.is_none() => {
                files::put_styled(&mut self.output, &text(report).to_string())
            }
            Style::Table { width } => {
                self.totals.add(report).map_err(Failure::Usage)?;
                files::put_styled(&mut self.output, &(table_row(report, width) + "\n"))
            }
            Style::Text | Style::Nothing => Ok(()),
        }
    }

    /// Returns the worst verdict.
    /// `skipped` counts the files that were no capture.
    pub fn finish(mut self, skipped: usize) -> Result<Verdict> {
        let worst = self.verdicts.iter().copied().max().unwrap_or_default();
        if let Some(totals) = self.totals.finish() {
            files::put_styled(
                &mut self.output,
                &(table_totals(&self.verdicts, &totals, skipped) + "\n"),
            )?;
        } else if skipped > 0 {
            say(&format!("unserdes: {}", skipped_files(skipped)));
        }
        if let Some(JunitFile { junit, mut output }) = self.junit {
            output.put(junit.finish().as_bytes())?;
            output.finish()?;
        }
        // One capture that could not be read has no report to leave behind.
        if self.style == Style::Text && worst == Verdict::Error {
            return Ok(worst);
        }
        if let Some(pages) = self.pages {
            pages.finish()?;
        }
        self.output.finish()?;
        Ok(worst)
    }
}

fn name_columns(captures: &[PathBuf]) -> usize {
    let columns = |path: &PathBuf| plain(&path.display().to_string()).chars().count();
    let widest = captures.iter().map(columns).max().unwrap_or(0);
    widest.clamp(*NAME_COLUMNS.start(), *NAME_COLUMNS.end())
}
