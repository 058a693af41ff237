//! Value change dumps.

mod body;
mod header;
mod tokens;
mod variables;

pub(super) use variables::Variables;

use crate::part::{Body, Part};
use crate::{FileError, Input, Pass, TimeAxis};
use tokens::Tokens;

/// Times with a fraction are counted in this many parts of the timescale.
const FRACTIONS: u64 = 1000;

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    let mut tokens = Tokens::new(input, Pass::Early);
    let header = header::read(&mut tokens)?;
    let fractional = |token: &[u8]| {
        token.starts_with(b"#")
            && token.contains(&b'.')
            && token[1..]
                .iter()
                .all(|byte| matches!(byte, b'0'..=b'9' | b'.'))
    };
    let has_fractions = tokens
        .unread()
        .split(|byte| byte.is_ascii_whitespace())
        .any(|token| token.len() > 3 && fractional(token));
    let parts = if has_fractions { FRACTIONS } else { 1 };
    let tick_rate = header.tick_rate.map(|rate| rate * parts as f64);
    let samples_a_tick = header
        .sample_rate
        .zip(tick_rate)
        .map(|(samples, ticks)| samples / ticks);
    let rate = if header.time_is_nominal {
        None
    } else {
        header.sample_rate.or(tick_rate)
    };
    let body = body::Vcd {
        input: input.clone(),
        ids: header.ids,
        parts,
        samples_a_tick,
        is_even: header.is_even,
    };
    Ok(Part {
        input: input.clone(),
        channels: header.variables.channels,
        axis: TimeAxis { rate, start_s: 0.0 },
        body: Body::Changes(Box::new(body)),
    })
}
