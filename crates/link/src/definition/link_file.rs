//! A link file before its options are chosen, and the ones that are built in.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::mistake::{LinkError, Mistake};
use super::schema::{Choices, File, Versioned};
use super::{resolve, spanned};
use crate::model::Link;

const VERSION: u32 = 1;
const BUILT_IN_ORIGIN: &str = "built-in link";

struct BuiltIn {
    name: &'static str,
    text: &'static str,
}

macro_rules! built_in {
    ($($name:literal)*) => {
        &[$(BuiltIn { name: $name, text: include_str!(concat!("../../links/", $name, ".toml")) }),*]
    };
}

/// Where several links fit a line equally well, the earliest here is taken.
const BUILT_IN: &[BuiltIn] = built_in! {
    "ds92lv16" "ds92lv18" "scan921025" "ds92lv1021" "start-stop" "ds90c241" "ds90cr485"
    "channel-link-21" "channel-link-28" "fpd-link-18" "vesa-24" "jeida-24" "dual-vesa-24"
    "dual-jeida-24" "dual-fpd-link-18" "camera-link" "camera-link-medium" "camera-link-full"
    "seven-to-one" "mt9v032" "adc" "sony-sublvds" "hispi" "onsemi-python" "tmds" "8b10b" "jesd204b"
    "64b66b" "nrz" "parallel"
};

/// A link file, before its options are chosen.
#[derive(Clone, Debug)]
pub struct Definition {
    origin: String,
    text: String,
    file: File,
    /// The other name by which it was asked for, which may have limits of its own.
    alias: Option<String>,
}

impl Definition {
    /// Every built-in link.
    pub fn built_in() -> impl Iterator<Item = Definition> {
        BUILT_IN.iter().map(Definition::of_built_in)
    }

    /// The built-in link with this name or alias, in any case.
    pub fn named(name: &str) -> Result<Definition, LinkError> {
        // Parsing is left to those that could answer, since every run pays for it.
        let lower = name.to_lowercase();
        let mentions = [format!("\"{lower}\""), format!("\n{lower} = ")];
        let may_answer = |link: &&BuiltIn| mentions.iter().any(|own| link.text.contains(own));
        for built_in in BUILT_IN.iter().filter(may_answer) {
            let definition = Definition::of_built_in(built_in);
            let is_meant = |known: &String| known.eq_ignore_ascii_case(name);
            let alias = definition.aliases().into_iter().find(is_meant);
            if is_meant(&definition.file.name) || alias.is_some() {
                return Ok(Definition {
                    alias,
                    ..definition
                });
            }
        }
        let known: Vec<&str> = BUILT_IN.iter().map(|link| link.name).collect();
        Err(LinkError::Unknown {
            name: name.to_owned(),
            known: known.join(", "),
        })
    }

    fn of_built_in(link: &BuiltIn) -> Definition {
        Definition::parse(BUILT_IN_ORIGIN, link.text).expect("tests read every one")
    }

    /// Reads a link file's `text`; `origin` names it in errors.
    pub fn parse(origin: &str, text: &str) -> Result<Definition, LinkError> {
        let file = read(text).map_err(|mistake| mistake.locate(origin, text))?;
        Ok(Definition {
            origin: origin.to_owned(),
            text: text.to_owned(),
            file,
            alias: None,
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

    /// Its other names, those of its presets included.
    pub fn aliases(&self) -> Vec<String> {
        let names = self.file.aliases.iter().chain(self.file.presets.keys());
        names.cloned().collect()
    }

    /// The options that are set by the name by which it was asked for.
    pub fn preset(&self) -> Vec<(String, String)> {
        let preset = (self.alias.as_ref()).and_then(|alias| self.file.presets.get(alias));
        preset.map_or(Vec::new(), |preset| settings_in(preset.set.get_ref()))
    }

    /// Whether it has this option.
    pub fn has_option(&self, name: &str) -> bool {
        self.file.options.contains_key(name)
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

    /// Every way to set the options that have a list of values, the defaults first.
    pub fn listed_settings(&self) -> Vec<Vec<(String, String)>> {
        let mut all = vec![Vec::new()];
        for (name, choices) in &self.file.options {
            if let Choices::Listed(values) = choices.get_ref() {
                let with_each = |settings: &Vec<(String, String)>| {
                    let with =
                        |value: &String| [settings, &[(name.clone(), value.clone())][..]].concat();
                    values.iter().map(with).collect::<Vec<_>>()
                };
                all = all.iter().flat_map(with_each).collect();
            }
        }
        all
    }

    /// The first option that is a number, with the values that it takes.
    pub fn numeric_option(&self) -> Option<(&str, RangeInclusive<u32>)> {
        let mut options = self.file.options.iter();
        options.find_map(|(name, choices)| match *choices.get_ref() {
            Choices::Range { least, most, .. } => Some((name.as_str(), least..=most)),
            Choices::Listed(_) => None,
        })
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
        for (name, value) in self.preset().iter().chain(settings) {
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
        resolve::resolve(&self.file, self.alias.as_deref(), &options).map_err(|mistake| {
            // A built-in file has no mistakes of its own.
            if self.origin == BUILT_IN_ORIGIN {
                return LinkError::Misfit {
                    link: self.file.name.clone(),
                    problem: mistake.message,
                };
            }
            mistake.locate(&self.origin, &self.text)
        })
    }
}

fn settings_in(text: &str) -> Vec<(String, String)> {
    let setting = |text: &str| {
        let (name, value) = text.split_once('=').unwrap_or((text, ""));
        (name.trim().to_owned(), value.trim().to_owned())
    };
    text.split(',').map(setting).collect()
}

fn read(text: &str) -> Result<File, Mistake> {
    let Versioned { version } = toml::from_str(text)?;
    if *version.get_ref() != VERSION {
        let message = format!(
            "this unserdes reads link files of version {VERSION}; a newer one may read this"
        );
        return Err(Mistake::at(&version, message));
    }
    let file: File = toml::from_str(text)?;
    for (name, choices) in &file.options {
        if !choices
            .get_ref()
            .default_value()
            .is_some_and(|value| file.allows(name, &value))
        {
            return Err(Mistake::at(
                choices,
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
            return Err(Mistake::at(
                when,
                format!("[options] does not allow `{name}={value}`"),
            ));
        }
    }
    for preset in file.presets.values() {
        let mut settings = settings_in(preset.set.get_ref()).into_iter();
        if let Some((name, value)) = settings.find(|(name, value)| !file.allows(name, value)) {
            let message = format!("[options] does not allow `{name}={value}`");
            return Err(Mistake::at(&preset.set, message));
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
