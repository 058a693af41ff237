//! A scenario file, turned into the options that it stands for.

use std::collections::BTreeMap;
use std::path::Path;

use clap::Parser;
use toml::{Spanned, Value};

use crate::cli::args::Cli;

const VERSION: i64 = 1;
/// A file from elsewhere must not choose what is overwritten.
const NOT_KEYS: [&str; 7] = [
    "no-mmap", "output", "truth", "hdr-log", "help", "threads", "simd",
];
const PATHS: [&str; 4] = ["link", "payload", "device", "bsdl"];

fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Boolean(level) => u8::from(*level).to_string(),
        Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(","),
        Value::Table(table) => {
            let pairs = table
                .iter()
                .filter(|(key, _)| *key != "time")
                .map(|(key, value)| format!("{key}={}", plain(value)));
            table
                .get("time")
                .map_or(String::new(), |time| plain(time) + ":")
                + &pairs.collect::<Vec<_>>().join(",")
        }
        other => other.to_string(),
    }
}

/// Paths in it count from `folder`. The error names the line.
pub(super) fn options(text: &str, folder: &Path) -> Result<Vec<String>, String> {
    let at = |offset: usize, problem: &str| {
        format!(
            "line {}: {problem}",
            1 + text
                .bytes()
                .take(offset)
                .filter(|&byte| byte == b'\n')
                .count()
        )
    };
    let mut keys: BTreeMap<Spanned<String>, Value> = toml::from_str(text)
        .map_err(|error| at(error.span().unwrap_or_default().start, error.message()))?;
    if keys
        .remove("version")
        .is_some_and(|version| version.as_integer() != Some(VERSION))
    {
        return Err(format!(
            "this unserdes reads scenarios of version {VERSION}; a newer one may read this"
        ));
    }
    let mut options = Vec::new();
    for (key, value) in &keys {
        let name = key.get_ref().replace('_', "-");
        let option = |value: &Value| {
            let beside = Some(folder.join(plain(value)))
                .filter(|path| PATHS.contains(&name.as_str()) && path.is_file());
            format!(
                "--{name}={}",
                beside.map_or(plain(value), |path| path.display().to_string())
            )
        };
        let own: Vec<String> = match value {
            Value::Boolean(is_set) => is_set.then(|| format!("--{name}")).into_iter().collect(),
            Value::Array(items) if name != "skew" => items.iter().map(option).collect(),
            value => vec![option(value)],
        };
        let parsed = Cli::try_parse_from(
            ["unserdes".to_owned(), "simulate".to_owned()]
                .iter()
                .chain(&own),
        );
        let problem = match parsed.err() {
            _ if NOT_KEYS.contains(&name.as_str()) || name.is_empty() => {
                Some(format!("`{name}` belongs on the command line"))
            }
            Some(error) if error.kind() == clap::error::ErrorKind::UnknownArgument => Some(
                format!("`{name}` is not a key; `unserdes simulate --help` lists them"),
            ),
            error => error.and_then(|error| {
                Some(
                    error
                        .to_string()
                        .lines()
                        .next()?
                        .trim_start_matches("error: ")
                        .to_owned(),
                )
            }),
        };
        if let Some(problem) = problem {
            return Err(at(key.span().start, &problem));
        }
        options.extend(own);
    }
    Ok(options)
}
