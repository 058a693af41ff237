//! Variables in nested scopes, as channels.

use crate::part::{MOST_CHANNELS, WIDEST_BUS, split_range};
use crate::{Channel, ChannelKind};

const LONGEST_NAME: usize = 1 << 12;
/// The most bytes in all names together.
const MOST_NAME_BYTES: usize = 1 << 27;

#[derive(Default)]
pub(crate) struct Variables {
    pub channels: Vec<Channel>,
    /// The scopes so far, each with a dot after it, and where each begins.
    path: String,
    starts: Vec<usize>,
    name_bytes: usize,
}

impl Variables {
    pub fn enter(&mut self, scope: &str) -> Result<(), String> {
        self.starts.push(self.path.len());
        self.path += scope;
        if !scope.is_empty() {
            self.path.push('.');
        }
        if self.path.len() > LONGEST_NAME {
            Err(format!(
                "scopes are nested over {LONGEST_NAME} characters deep"
            ))
        } else {
            Ok(())
        }
    }

    pub fn leave(&mut self) {
        self.path.truncate(self.starts.pop().unwrap_or(0));
    }

    /// `name` may end in a range. With no `kind`, it is levels.
    pub fn add(
        &mut self,
        name: &str,
        kind: Option<ChannelKind>,
        width: u32,
        stream: usize,
    ) -> Result<(), String> {
        self.name_bytes += self.path.len() + name.len();
        if self.channels.len().max(stream) >= MOST_CHANNELS || self.name_bytes > MOST_NAME_BYTES {
            return Err(format!("it has over {MOST_CHANNELS} variables; dump fewer"));
        }
        let (name, declared) =
            split_range(name).map_or((name, None), |(stem, kind)| (stem, Some(kind)));
        let levels = if (1..=WIDEST_BUS).contains(&width) {
            ChannelKind::of_width(width)
        } else {
            ChannelKind::Other
        };
        let kind = kind
            .or(declared.filter(|bus| bus.width() == width && width > 1))
            .unwrap_or(levels);
        self.channels.push(Channel::new(
            format!("{}{}", self.path, name.replace(" [", "[")),
            kind,
            stream,
        ));
        Ok(())
    }
}
