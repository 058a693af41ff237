//! The values in force of a link file's options.

use std::collections::BTreeMap;

/// A file need not offer every option that its `code` reads.
pub(super) struct Options<'a>(pub &'a BTreeMap<String, String>);

impl Options<'_> {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn is(&self, name: &str, value: &str) -> bool {
        self.get(name) == Some(value)
    }

    pub fn number(&self, name: &str, usual: u32) -> u32 {
        let given = self.get(name).and_then(|text| text.parse().ok());
        given.unwrap_or(usual)
    }

    /// The entry of a table whose keys are the values of an option.
    pub fn applies<'a, T>(&self, table: &'a BTreeMap<String, T>, name: &str) -> Option<&'a T> {
        table.get(self.get(name)?)
    }
}
