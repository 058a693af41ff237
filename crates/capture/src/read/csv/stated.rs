//! `--radix`: what the user says of a table's buses.

use std::str::FromStr;

use super::units::Radix;

/// The user's word on the radix of one column, or of each whose radix the file does not state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StatedRadix {
    column: Option<String>,
    radix: Radix,
}

impl FromStr for StatedRadix {
    type Err = String;

    /// From `dec` or `rx_data=hex`.
    fn from_str(text: &str) -> Result<StatedRadix, String> {
        let (column, word) = match text.rsplit_once('=') {
            Some((column, word)) => (Some(column.trim().to_owned()), word),
            None => (None, text),
        };
        let radix = match word.trim() {
            "2" => Some(Radix::Binary),
            "8" => Some(Radix::Octal),
            "10" => Some(Radix::Decimal),
            "16" => Some(Radix::Hex),
            word => Radix::named(&word.to_lowercase()),
        };
        let radix = radix.ok_or("give hex, dec, oct or bin, or such as rx_data=dec")?;
        Ok(StatedRadix { column, radix })
    }
}

/// The stated radixes, and which of them have found a column.
#[derive(Debug, Default)]
pub(crate) struct RadixRules {
    stated: Vec<StatedRadix>,
    is_used: Vec<bool>,
}

impl RadixRules {
    pub fn new(stated: &[StatedRadix]) -> RadixRules {
        RadixRules {
            stated: stated.to_vec(),
            is_used: vec![false; stated.len()],
        }
    }

    /// The one that names a column, by any of `names`.
    pub(super) fn of_column(&mut self, names: [&str; 2]) -> Option<Radix> {
        let is_named = |column: &str| {
            names
                .iter()
                .any(|name| crate::names::may_be_called(name, column))
        };
        self.take(|rule| rule.column.as_deref().is_some_and(is_named))
    }

    /// The one for any column, unless the file says that this one is in another radix.
    pub(super) fn general(&mut self, in_file: Option<Radix>) -> Option<Radix> {
        self.take(|rule| rule.column.is_none() && in_file.is_none_or(|own| own == rule.radix))
    }

    fn take(&mut self, applies: impl Fn(&StatedRadix) -> bool) -> Option<Radix> {
        let index = self.stated.iter().position(applies)?;
        self.is_used[index] = true;
        Some(self.stated[index].radix)
    }

    /// An error if any has had no effect.
    pub fn check_all_used(&self) -> Result<(), String> {
        let Some(index) = self.is_used.iter().position(|&is_used| !is_used) else {
            return Ok(());
        };
        Err(match &self.stated[index].column {
            Some(column) => format!("it has no CSV column `{column}` left for --radix to name"),
            None => "--radix is for a CSV file's buses whose radix it does not state, and it has \
                     none left; leave it out, or name a column, as in --radix rx_data=dec"
                .to_owned(),
        })
    }
}
