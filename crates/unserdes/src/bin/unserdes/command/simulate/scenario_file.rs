//! A scenario file, turned into the options that it stands for.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;

use clap::Parser;
use clap::error::ErrorKind;
use toml::{Spanned, Value};
use unserdes_capture::{FileError, read_text};

use crate::command::args::{Cli, Command, Simulate};
use crate::command::failure::Result;

const VERSION: i64 = 1;

/// A file from elsewhere must not choose what is overwritten.
const NOT_KEYS: [&str; 7] = [
    "no-mmap", "output", "truth", "hdr-log", "help", "threads", "simd",
];

/// The keys whose values may be files beside the scenario.
const PATHS: [&str; 4] = ["link", "payload", "device", "bsdl"];

/// The command line again, with the file's options before its own.
pub(super) fn with_command_line(path: &Path, mut words: Vec<OsString>) -> Result<Simulate> {
    let wrong = |problem: String| FileError::new(&path.display().to_string(), problem);
    let folder = path.parent().unwrap_or(Path::new(""));
    let options = options(&read_text(path, "scenario")?, folder).map_err(wrong)?;
    let command_at = (1..words.len()).find(|&index| words[index] == "simulate");
    let after = command_at.map_or(words.len(), |index| index + 1);
    words.splice(after..after, options.into_iter().map(OsString::from));
    match Cli::try_parse_from(words).map(|cli| cli.command) {
        Ok(Command::Simulate(args)) => Ok(*args),
        Ok(_) => Err(wrong("it changes the command".to_owned()).into()),
        Err(error) => Err(wrong(first_line(&error)).into()),
    }
}

fn first_line(error: &clap::Error) -> String {
    error
        .to_string()
        .lines()
        .next()
        .unwrap_or_default()
        .to_owned()
}

/// Paths in it count from `folder`. The error names the line.
fn options(text: &str, folder: &Path) -> Result<Vec<String>, String> {
    let at = |offset: usize, problem: &str| {
        let line = 1 + text
            .bytes()
            .take(offset)
            .filter(|&byte| byte == b'\n')
            .count();
        format!("line {line}: {problem}")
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
        let own = options_of_key(&name, value, folder);
        check(&name, &own).map_err(|problem| at(key.span().start, &problem))?;
        options.extend(own);
    }
    Ok(options)
}

fn options_of_key(name: &str, value: &Value, folder: &Path) -> Vec<String> {
    let option = |value: &Value| {
        let text = plain(value);
        let beside = folder.join(&text);
        if PATHS.contains(&name) && beside.is_file() {
            format!("--{name}={}", beside.display())
        } else {
            format!("--{name}={text}")
        }
    };
    match value {
        Value::Boolean(true) => vec![format!("--{name}")],
        Value::Boolean(false) => Vec::new(),
        Value::Array(items) if name != "skew" => items.iter().map(option).collect(),
        value => vec![option(value)],
    }
}

/// Parses one key's options alone, so that a mistake can be put on its line.
fn check(name: &str, options: &[String]) -> Result<(), String> {
    if NOT_KEYS.contains(&name) || name.is_empty() {
        return Err(format!("`{name}` belongs on the command line"));
    }
    let words = ["unserdes", "simulate"]
        .into_iter()
        .chain(options.iter().map(String::as_str));
    match Cli::try_parse_from(words) {
        Ok(_) => Ok(()),
        Err(error) if error.kind() == ErrorKind::UnknownArgument => Err(format!(
            "`{name}` is not a key; `unserdes simulate --help` lists them"
        )),
        Err(error) => Err(first_line(&error).trim_start_matches("error: ").to_owned()),
    }
}

/// A value as the command line has it. A table is such as `10us:den=0,lane=1`.
fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Boolean(level) => u8::from(*level).to_string(),
        Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(","),
        Value::Table(table) => {
            let time = table
                .get("time")
                .map_or(String::new(), |time| plain(time) + ":");
            let others = table.iter().filter(|(key, _)| *key != "time");
            let pairs: Vec<String> = others
                .map(|(key, value)| format!("{key}={}", plain(value)))
                .collect();
            time + &pairs.join(",")
        }
        other => other.to_string(),
    }
}
