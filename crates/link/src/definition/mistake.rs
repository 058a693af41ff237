//! What can be wrong with a link file, or with the options given for it.

use std::ops::Range;

use super::spanned::Spanned;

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
    /// Options that do not go together.
    #[error("{link}: {problem}; change --set")]
    Misfit {
        /// The link's name.
        link: String,
        /// Which options, and why.
        problem: String,
    },
}

/// What is wrong with some bytes of a link file.
pub(super) struct Mistake {
    pub span: Range<usize>,
    pub message: String,
}

impl Mistake {
    pub fn at<T>(place: &Spanned<T>, message: impl Into<String>) -> Mistake {
        Mistake {
            span: place.span(),
            message: message.into(),
        }
    }

    pub fn locate(self, origin: &str, text: &str) -> LinkError {
        let before = text.bytes().take(self.span.start);
        LinkError::File {
            file: origin.to_owned(),
            line: 1 + before.filter(|&byte| byte == b'\n').count(),
            message: self.message,
        }
    }
}

impl From<toml::de::Error> for Mistake {
    fn from(error: toml::de::Error) -> Mistake {
        Mistake {
            span: error.span().unwrap_or_default(),
            message: error.message().to_owned(),
        }
    }
}

pub(super) fn require<T>(holds: bool, place: &Spanned<T>, message: &str) -> Result<(), Mistake> {
    if holds {
        Ok(())
    } else {
        Err(Mistake::at(place, message))
    }
}
