//! A link, by name or from a file.

use std::path::Path;

use unserdes_capture::read_text;
use unserdes_link::Definition;

use crate::error::Error;
use crate::template::Template;

/// A wire format and the rules of its receiver, with its options settled.
#[derive(Clone, Debug)]
pub struct Link {
    /// `None` for a link that was detected, which is built in.
    definition: Option<Definition>,
    /// The options that were set, which a capture may not change.
    stated: Vec<(String, String)>,
    pub(crate) model: unserdes_link::Link,
}

impl Link {
    /// A built-in link, as `unserdes links` lists them, with its default options.
    pub fn named(name: &str) -> Result<Link, Error> {
        Link::of(Definition::named(name)?, &[])
    }

    /// The link in a link file.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Link, Error> {
        Link::of(definition_in(path.as_ref())?, &[])
    }

    /// A built-in link or a link file, with some options: `--link` and `--set` together.
    pub fn load(name_or_path: &str, options: &[(String, String)]) -> Result<Link, Error> {
        let path = Path::new(name_or_path);
        let looks_like_file = name_or_path.to_lowercase().ends_with(".toml")
            || path.components().count() > 1
            || path.is_file();
        let definition = match Definition::named(name_or_path) {
            Err(_) if looks_like_file => definition_in(path)?,
            built_in => built_in?,
        };
        Link::of(definition, options)
    }

    /// The same link with one option set, as by `--set key=value`.
    pub fn with(self, key: &str, value: &str) -> Result<Link, Error> {
        let definition = match self.definition {
            Some(definition) => definition,
            None => Definition::named(&self.model.name)?,
        };
        let mut options = self.stated;
        options.push((key.to_owned(), value.to_owned()));
        Link::of(definition, &options)
    }

    fn of(definition: Definition, options: &[(String, String)]) -> Result<Link, Error> {
        Ok(Link {
            model: definition.link(options)?,
            definition: Some(definition),
            stated: options.to_vec(),
        })
    }

    /// The link that a capture is read as, when the user gave this one or none.
    pub(crate) fn settled(model: &unserdes_link::Link, given: Option<&Link>) -> Link {
        Link {
            model: model.clone(),
            definition: given.and_then(|link| link.definition.clone()),
            stated: model.options.clone().into_iter().collect(),
        }
    }

    pub(crate) fn template(&self) -> Option<Template> {
        let definition = self
            .definition
            .clone()
            .or_else(|| Definition::named(&self.model.name).ok())?;
        Some(Template::new(definition, &self.stated))
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.model.name
    }

    /// The value of one of its options.
    pub fn option(&self, key: &str) -> Option<&str> {
        self.model.options.get(key).map(String::as_str)
    }

    /// The bits in a word, or in each value of a row; at most 64.
    pub fn word_bits(&self) -> u32 {
        self.model.word_bits()
    }

    /// The values that each word clock gives. Most links have one, which is the word.
    pub fn columns(&self) -> usize {
        self.model.columns()
    }
}

fn definition_in(path: &Path) -> Result<Definition, Error> {
    let text = read_text(path, "link")?;
    Ok(Definition::parse(&path.display().to_string(), &text)?)
}
