//! Link files: the built-in ones and the user's.

mod content;
mod families;
mod limits;
mod resolve;
mod schema;
mod slots;
mod spanned;

use std::collections::BTreeMap;
use std::ops::Range;

use crate::Link;
use schema::{Choices, File, Versioned};

const VERSION: u32 = 1;

macro_rules! built_in {
    ($($name:literal)*) => { [$(($name, include_str!(concat!("../../links/", $name, ".toml")))),*] };
}

/// Where several links fit a line equally well, the earliest here is taken.
const BUILT_IN: [(&str, &str); 20] = built_in! {
    "ds92lv16" "ds92lv18" "scan921025" "ds92lv1021" "start-stop" "ds90c241" "ds90cr485" "channel-link-21"
    "channel-link-28" "fpd-link-18" "vesa-24" "jeida-24" "dual-vesa-24" "dual-jeida-24" "camera-link"
    "mt9v032" "8b10b" "64b66b" "nrz" "parallel"
};

/// Why there is no link to work with.
#[derive(Debug, thiserror::Error)]
pub enum LinkError {
    /// No built-in link has this name.
    #[error("there is no link named `{name}`; use one of {known}, or a .toml file")]
    Unknown {
        /// The name asked for.
        name: String,
        /// The names there are.
        known: String,
    },
    /// A link file is wrong.
    #[error("{file}: line {line}: {message}")]
    File {
        /// Where the text came from.
        file: String,
        /// Counted from 1.
        line: usize,
        /// What is wrong there.
        message: String,
    },
    /// An option that the link does not have, or a value that it does not take.
    #[error("{link} does not take `{setting}`; {choices}")]
    Setting {
        /// The link's name.
        link: String,
        /// What was asked for.
        setting: String,
        /// What it does take.
        choices: String,
    },
}

/// What is wrong with some bytes of a link file.
struct Mistake(Range<usize>, String);

impl Mistake {
    fn locate(self, origin: &str, text: &str) -> LinkError {
        let line = 1 + text
            .bytes()
            .take(self.0.start)
            .filter(|&byte| byte == b'\n')
            .count();
        LinkError::File {
            file: origin.to_owned(),
            line,
            message: self.1,
        }
    }
}

impl From<toml::de::Error> for Mistake {
    fn from(error: toml::de::Error) -> Mistake {
        Mistake(error.span().unwrap_or_default(), error.message().to_owned())
    }
}

/// A link file, before its options are chosen.
#[derive(Clone, Debug)]
pub struct Definition {
    origin: String,
    text: String,
    file: File,
}

impl Definition {
    /// Every built-in link.
    pub fn built_in() -> impl Iterator<Item = Definition> {
        BUILT_IN.iter().map(|(_, text)| {
            Definition::parse("built-in link", text).expect("tests read every one")
        })
    }

    /// The built-in link with this name or alias, in any case.
    pub fn named(name: &str) -> Result<Definition, LinkError> {
        let answers = |File {
                           name: own, aliases, ..
                       }: &File| {
            aliases
                .iter()
                .chain([own])
                .any(|known| known.eq_ignore_ascii_case(name))
        };
        // Parsing is left to those that could answer, since every run pays for it.
        let likely = BUILT_IN
            .iter()
            .filter(|(_, text)| text.contains(&format!("\"{}\"", name.to_lowercase())));
        let mut parsed =
            likely.filter_map(|(_, text)| Definition::parse("built-in link", text).ok());
        let unknown = || LinkError::Unknown {
            name: name.to_owned(),
            known: BUILT_IN.map(|(name, _)| name).join(", "),
        };
        parsed
            .find(|definition| answers(&definition.file))
            .ok_or_else(unknown)
    }

    /// Reads a link file's `text`; `origin` names it in errors.
    pub fn parse(origin: &str, text: &str) -> Result<Definition, LinkError> {
        let file = read(text).map_err(|mistake| mistake.locate(origin, text))?;
        Ok(Definition {
            origin: origin.to_owned(),
            text: text.to_owned(),
            file,
        })
    }

    /// The JSON Schema of link files.
    pub fn schema() -> schemars::Schema {
        schemars::schema_for!(File)
    }

    /// The link's name.
    pub fn name(&self) -> &str {
        &self.file.name
    }

    /// Its other names.
    pub fn aliases(&self) -> &[String] {
        &self.file.aliases
    }

    /// A line about it.
    pub fn title(&self) -> &str {
        &self.file.title
    }

    /// The file as written.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Each option with what it takes, such as `balance=off|on`.
    pub fn option_summaries(&self) -> Vec<String> {
        let summary = |(name, choices): (&String, &Choices)| match choices {
            Choices::Listed(values) => format!("{name}={}", values.join("|")),
            Choices::Range { least, most, .. } => format!("{name}={least}..{most}"),
        };
        self.file
            .options
            .iter()
            .map(|(name, choices)| summary((name, choices.get_ref())))
            .collect()
    }

    /// The link with these options set, and the others at their defaults.
    pub fn link(&self, settings: &[(String, String)]) -> Result<Link, LinkError> {
        let default = |(name, choices): (&String, &spanned::Spanned<Choices>)| {
            (
                name.clone(),
                choices.get_ref().default_value().unwrap_or_default(),
            )
        };
        let mut options: BTreeMap<String, String> = self.file.options.iter().map(default).collect();
        for (name, value) in settings {
            if !self.file.allows(name, value) {
                let choices = match self.option_summaries().join(", ") {
                    none if none.is_empty() => "it has no options".to_owned(),
                    choices => format!("it takes {choices}"),
                };
                let setting = format!("{name}={value}");
                return Err(LinkError::Setting {
                    link: self.file.name.clone(),
                    setting,
                    choices,
                });
            }
            options.insert(name.clone(), value.clone());
        }
        resolve::resolve(&self.file, options)
            .map_err(|mistake| mistake.locate(&self.origin, &self.text))
    }
}

fn read(text: &str) -> Result<File, Mistake> {
    let Versioned { version } = toml::from_str(text)?;
    if *version.get_ref() != VERSION {
        let message = format!(
            "this unserdes reads link files of version {VERSION}; a newer one may read this"
        );
        return Err(Mistake(version.span(), message));
    }
    let file: File = toml::from_str(text)?;
    for (name, choices) in &file.options {
        if !choices
            .get_ref()
            .default_value()
            .is_some_and(|value| file.allows(name, &value))
        {
            return Err(Mistake(
                choices.span(),
                format!("`{name}` needs a default that it allows"),
            ));
        }
    }
    for when in file.variants.iter().map(|variant| &variant.when) {
        if let Some((name, value)) = when
            .get_ref()
            .iter()
            .find(|(name, value)| !file.allows(name, value))
        {
            return Err(Mistake(
                when.span(),
                format!("[options] does not allow `{name}={value}`"),
            ));
        }
    }
    Ok(file)
}

impl File {
    fn allows(&self, name: &str, value: &str) -> bool {
        self.options
            .get(name)
            .is_some_and(|choices| match choices.get_ref() {
                Choices::Listed(values) => values.iter().any(|known| known == value),
                Choices::Range { least, most, .. } => value
                    .parse()
                    .is_ok_and(|number: u32| (*least..=*most).contains(&number)),
            })
    }
}

impl Choices {
    fn default_value(&self) -> Option<String> {
        match self {
            Choices::Listed(values) => values.first().cloned(),
            Choices::Range { default, .. } => Some(default.to_string()),
        }
    }
}
