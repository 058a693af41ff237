//! A link, by name or from a file.

use std::path::Path;

use unserdes_link::Definition;

use super::Error;
use crate::request::read_text;

/// A wire format and the rules of its receiver, with its options settled.
#[derive(Clone, Debug)]
pub struct Link {
    definition: Option<Definition>,
    pub(super) inner: unserdes_link::Link,
}

impl Link {
    /// A built-in link, as `unserdes links` lists them, with its default options.
    pub fn named(name: &str) -> Result<Link, Error> {
        Link::of(Definition::named(name).map_err(Error::of)?, &[])
    }

    /// The link in a link file.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Link, Error> {
        let text = read_text(path.as_ref(), "link").map_err(Error)?;
        Link::of(
            Definition::parse(&path.as_ref().display().to_string(), &text).map_err(Error::of)?,
            &[],
        )
    }

    /// The same link with one option set, as by `--set key=value`.
    pub fn with(self, key: &str, value: &str) -> Result<Link, Error> {
        let definition = self
            .definition
            .map_or_else(|| Definition::named(&self.inner.name), Ok)
            .map_err(Error::of)?;
        let settings: Vec<_> = self
            .inner
            .options
            .into_iter()
            .chain([(key.to_owned(), value.to_owned())])
            .collect();
        Link::of(definition, &settings)
    }

    fn of(definition: Definition, settings: &[(String, String)]) -> Result<Link, Error> {
        Ok(Link {
            inner: definition.link(settings).map_err(Error::of)?,
            definition: Some(definition),
        })
    }

    /// One that was detected is built in.
    pub(super) fn settled(inner: &unserdes_link::Link, given: Option<&Link>) -> Link {
        Link {
            inner: inner.clone(),
            definition: given.and_then(|link| link.definition.clone()),
        }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.inner.name
    }

    /// The value of one of its options.
    pub fn option(&self, key: &str) -> Option<&str> {
        self.inner.options.get(key).map(String::as_str)
    }

    /// The bits in a word, at most 64.
    pub fn word_bits(&self) -> u32 {
        self.inner.word_bits()
    }
}
