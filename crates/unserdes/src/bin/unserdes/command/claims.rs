//! The files that one run reads and writes, so that no output takes the place of another file.

use std::collections::HashMap;
use std::fs::{self, File, Metadata};
use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use unserdes_capture::{Capture, FileError, Format, Output, Place};
use unserdes_link::Definition;

use super::failure::Result;

/// What tells one file from another, whatever they are called.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Identity {
    /// Its device and its number there.
    #[cfg(unix)]
    Node(u64, u64),
    /// For a file that is not there yet, or on a system with no such numbers.
    Path(PathBuf),
}

impl Identity {
    #[cfg(unix)]
    fn of(_: &Path, about: &Metadata) -> Identity {
        use std::os::unix::fs::MetadataExt;
        Identity::Node(about.dev(), about.ino())
    }

    #[cfg(not(unix))]
    fn of(path: &Path, _: &Metadata) -> Identity {
        Identity::Path(fs::canonicalize(path).unwrap_or_else(|_| path.to_owned()))
    }
}

enum Claim {
    /// What to call it, such as "the link file".
    Read(&'static str),
    /// The option that names it, and where that leads.
    Written(&'static str, Place),
}

/// Every output of a run is made through this. Its copies share one list.
#[derive(Clone, Default)]
pub(super) struct Claims(Arc<Mutex<HashMap<Identity, Claim>>>);

impl Claims {
    fn list(&self) -> MutexGuard<'_, HashMap<Identity, Claim>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes that these are read, so far as they are files; `-` is standard input.
    pub fn read(&self, what: &'static str, paths: impl IntoIterator<Item = impl AsRef<Path>>) {
        let mut claims = self.list();
        for path in paths {
            let path = match path.as_ref() {
                standard if standard == Path::new("-") => Path::new("/dev/stdin"),
                path => path,
            };
            for file in Capture::files_of(path) {
                if let Some(about) = fs::metadata(&file).ok().filter(Metadata::is_file) {
                    claims.insert(Identity::of(&file, &about), Claim::Read(what));
                }
            }
        }
    }

    /// The same for links, whose names come before any files of the same names.
    pub fn read_links<'a>(&self, names: impl IntoIterator<Item = &'a str>) {
        // Finding a built-in link parses it, so that is left for a name that is also a file.
        let is_file = |name: &&str| Path::new(name).is_file() && Definition::named(name).is_err();
        self.read("the link file", names.into_iter().filter(is_file));
    }

    /// Starts the output that an `option` names.
    pub fn create(&self, option: &'static str, path: &Path) -> Result<Output> {
        self.write(option, path)?;
        Ok(Output::create(path)?)
    }

    /// The same for XML or HTML. `--junit *.csv` names a capture as its file, by mistake.
    pub fn create_markup(&self, option: &'static str, path: &Path) -> Result<Output> {
        self.write(option, path)?;
        if is_capture(path) {
            let problem = format!(
                "this is a capture, which {option} would replace; give {option} a file of its own"
            );
            return Err(FileError::new(&path.display().to_string(), problem).into());
        }
        Ok(Output::create(path)?)
    }

    /// Notes that a path is to be written, unless it is read, or written for another option.
    pub fn write(&self, option: &'static str, path: &Path) -> Result<()> {
        let place = Place::of(path);
        let Some(identity) = identity_of(&place) else {
            return Ok(());
        };
        let mut claims = self.list();
        let problem = match claims.get(&identity) {
            Some(Claim::Read(what)) => format!("this is also {what}; choose another output"),
            Some(Claim::Written(other, own)) if *other != option && !were_joined(own, &place) => {
                format!("{other} and {option} would both write to it; give each a file of its own")
            }
            _ => {
                claims.insert(identity, Claim::Written(option, place));
                return Ok(());
            }
        };
        Err(FileError::new(&Output::name_of(path), problem).into())
    }

    /// Starts one of a series of files, which is not noted: there may be no end to them.
    pub fn create_numbered(&self, option: &'static str, path: &Path) -> Result<Output> {
        let identity = identity_of(&Place::of(path));
        if identity.is_some_and(|identity| self.list().contains_key(&identity)) {
            self.write(option, path)?;
        }
        Ok(Output::create(path)?)
    }
}

/// Whether a file is named as a capture is, and holds something other than an earlier report.
fn is_capture(path: &Path) -> bool {
    let has_extension = |known: &str| {
        path.extension()
            .is_some_and(|own| own.eq_ignore_ascii_case(known))
    };
    let is_named =
        (Format::of_path(path).is_some() || has_extension("bin")) && !has_extension("txt");
    // Saleae's files begin `<SALEAE>`.
    let mut first = [0; 2];
    is_named
        && path.is_file()
        && File::open(path)
            .and_then(|mut file| file.read_exact(&mut first))
            .is_ok()
        && ![*b"<?", *b"<!"].contains(&first)
}

/// Whether two outputs meet only because the shell was told to join them, as by `2>&1`.
fn were_joined(one: &Place, other: &Place) -> bool {
    let is_standard = |own: &Place| matches!(own, Place::StandardOutput | Place::StandardError);
    is_standard(one) && is_standard(other) && one != other
}

/// `None` for what any number of outputs can share: a terminal, or the device that drops all.
fn identity_of(place: &Place) -> Option<Identity> {
    let path = match place {
        Place::StandardOutput if std::io::stdout().is_terminal() => return None,
        Place::StandardError if std::io::stderr().is_terminal() => return None,
        Place::StandardOutput => Path::new("/dev/stdout"),
        Place::StandardError => Path::new("/dev/stderr"),
        Place::Descriptor(path, _) | Place::Stream(path) | Place::File(path) => path,
    };
    match fs::metadata(path) {
        Ok(about) if is_device(&about) => None,
        Ok(about) => Some(Identity::of(path, &about)),
        Err(_) => Some(Identity::Path(path.to_owned())),
    }
}

#[cfg(unix)]
fn is_device(about: &Metadata) -> bool {
    std::os::unix::fs::FileTypeExt::is_char_device(&about.file_type())
}

#[cfg(not(unix))]
fn is_device(_: &Metadata) -> bool {
    false
}
