//! Whether a packed 8b/10b line needs a comma at its start.
//!
//! Varied data is valid in only one alignment, so its symbols can be found with no comma. Data that
//! repeats, such as idle zeros, is valid in several. So the first symbols are held, encoded and
//! tried on our own receiver, and only if they do not come back does a comma go before them.

use unserdes::{Decoder, Encoder, Link};
use unserdes_link::eight_ten::K28_5;

/// The symbols that are tried, which is as far as the receiver looks back.
const TRIED_SYMBOLS: usize = 256;

/// Symbols as they are stored, two bytes each.
#[derive(Default)]
pub(super) struct FirstSymbols(Vec<u8>);

impl FirstSymbols {
    pub fn extend(&mut self, symbols: &[u8]) {
        self.0.extend(symbols);
    }

    pub fn are_enough(&self) -> bool {
        self.0.len() >= 2 * TRIED_SYMBOLS
    }

    pub fn need_comma(&self) -> bool {
        let stored = self.0.as_chunks().0.iter().take(TRIED_SYMBOLS);
        let symbols: Vec<u64> = stored
            .map(|&symbol| u16::from_le_bytes(symbol).into())
            .collect();
        round_trip(&symbols).is_ok_and(|received| received != symbols)
    }

    pub fn into_bytes(mut self, with_comma: bool) -> Vec<u8> {
        if with_comma {
            self.0.splice(..0, K28_5.to_le_bytes());
        }
        self.0
    }
}

fn round_trip(symbols: &[u64]) -> Result<Vec<u64>, unserdes::Error> {
    let link = Link::named("8b10b")?;
    let mut line = Vec::new();
    let mut encoder = Encoder::new(&link)?;
    encoder.encode(symbols, &mut line)?;
    encoder.finish(&mut line);

    let mut received = Vec::new();
    let mut decoder = Decoder::new(&link, None)?;
    decoder.decode(&line, &mut received);
    decoder.finish(&mut received);
    Ok(received)
}
