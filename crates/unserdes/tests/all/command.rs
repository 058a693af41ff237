//! Running the `unserdes` command in a folder of its own.

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::model::Chip;

pub struct Folder(TempDir);

#[derive(Debug, PartialEq)]
pub struct Ran {
    pub code: i32,
    pub out: Vec<u8>,
    pub err: String,
}

impl Chip {
    /// Such as `--link start-stop --set bits=8`, with `prefix` before each flag's name.
    pub fn flags_with(self, prefix: &str) -> String {
        let (name, options) = self.naming();
        let options: String = options
            .iter()
            .map(|(name, value)| format!(" --{prefix}set {name}={value}"))
            .collect();
        format!("--{prefix}link {name}{options}")
    }

    pub fn flags(self) -> String {
        self.flags_with("")
    }
}

impl Folder {
    pub fn new() -> Folder {
        Folder(TempDir::new().unwrap())
    }

    pub fn with(name: &str, bytes: impl AsRef<[u8]>) -> Folder {
        let folder = Folder::new();
        folder.write(name, bytes);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// `args` are split at spaces.
    pub fn command(&self, args: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_unserdes"));
        command
            .args(args.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    pub fn run(&self, args: &str) -> Ran {
        self.pipe(args, &[])
    }

    pub fn pipe(&self, args: &str, input: &[u8]) -> Ran {
        Ran::from(
            assert_cmd::Command::from_std(self.command(args))
                .write_stdin(input)
                .output()
                .unwrap(),
        )
    }

    /// Runs a shell script in which `unserdes` is the program under test.
    pub fn shell(&self, script: &str) -> Ran {
        let binary = PathBuf::from(env!("CARGO_BIN_EXE_unserdes"));
        let path = format!(
            "{}:{}",
            binary.parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        let mut bash = Command::new("bash");
        bash.args(["-e", "-o", "pipefail", "-c", script])
            .env("PATH", path)
            .current_dir(self.0.path());
        Ran::from(bash.output().unwrap())
    }
}

impl From<std::process::Output> for Ran {
    fn from(output: std::process::Output) -> Ran {
        Ran {
            code: output.status.code().unwrap(),
            out: output.stdout,
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Ran {
    /// The output of a run that passed.
    #[track_caller]
    pub fn ok(self) -> Vec<u8> {
        assert_eq!(self.code, 0, "{}{:.2000}", self.err, self.text());
        self.out
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.out).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.out).unwrap_or_else(|error| panic!("{error}: {}", self.err))
    }

    /// Checks the exit code, and that each piece is somewhere in what was printed.
    #[track_caller]
    pub fn says(&self, code: i32, pieces: &[&str]) {
        let all = self.err.clone() + &self.text();
        assert_eq!(self.code, code, "{all:.3000}");
        for piece in pieces {
            assert!(all.contains(piece), "no `{piece}` in {all:.3000}");
        }
    }
}

pub fn hex_words(text: &str) -> Vec<u64> {
    text.lines()
        .map(|line| u64::from_str_radix(line, 16).unwrap())
        .collect()
}
