//! The payload that the user asks for.

use std::str::FromStr;

use crate::prbs::Polynomial;

/// What the user says that the words carry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Expect {
    /// Whatever is found.
    #[default]
    Anything,
    /// Nothing to check.
    Nothing,
    /// This sequence.
    Prbs(Polynomial),
    /// A count.
    Counter,
    /// 8b/10b symbols.
    EightTen,
}

impl FromStr for Expect {
    type Err = String;

    fn from_str(name: &str) -> Result<Expect, String> {
        match name {
            "auto" => Ok(Expect::Anything),
            "none" => Ok(Expect::Nothing),
            "counter" => Ok(Expect::Counter),
            "8b10b" => Ok(Expect::EightTen),
            _ => {
                let name = name.to_lowercase().replace('-', "");
                let polynomial = Polynomial::all().find(|known| known.name() == name);
                polynomial.map(Expect::Prbs).ok_or_else(|| {
                    "use auto, none, counter, 8b10b, or prbs7, 9, 11, 15, 23 or 31".to_owned()
                })
            }
        }
    }
}
