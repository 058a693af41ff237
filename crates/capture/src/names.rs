//! Finding the channels that the user names.
//!
//! A name may be anything, even `0` or `a[3]`, so a channel's own name is always tried first. Only
//! then is the text taken for a range, an index, a bit of a bus, or a bus saved as separate bits.

use std::collections::BTreeMap;

use crate::{Channel, ChannelKind, Signal};

/// The most signals that one name or range may stand for.
const MOST_SIGNALS: u64 = 1024;
/// With more channels than this, an error gives only the first and the last.
const MOST_LISTED: usize = 12;
/// What simulators and FPGA tools put between scopes.
const SCOPE_MARKS: [char; 3] = ['.', '/', '|'];

/// The signals of a name, an index, a bus (low bit first), a bit such as `rx[3]`, or a range such
/// as `a0..a7`.
pub fn find_signals(text: &str, channels: &[Channel]) -> Result<Vec<Signal>, String> {
    if let Some(channel) = by_name(text, channels)? {
        return signals_of(channel, channels);
    }
    if let Some(range) = NameRange::parse(text) {
        let mut signals = Vec::new();
        for name in range.names() {
            signals.extend(find_signals(&name, channels)?);
        }
        return Ok(signals);
    }
    if let Some(channel) = text.parse().ok().filter(|&index| index < channels.len()) {
        return signals_of(channel, channels);
    }
    if let Some((stem, index)) = indexed(text)
        && let Some(channel) = by_name(stem, channels)?
    {
        channels[channel].check_is_readable()?;
        let bit = bit_of(channels[channel].kind, index).ok_or_else(|| {
            format!("`{stem}` has no bit {index}; `unserdes info` lists the channels")
        })?;
        return Ok(vec![Signal { channel, bit }]);
    }
    let bits = separate_bits(text, channels);
    if bits.is_empty() {
        return Err(missing(text, channels));
    }
    for bit in &bits {
        channels[bit.channel].check_is_readable()?;
    }
    Ok(bits)
}

/// The same for a name that must be one signal.
pub fn find_signal(text: &str, channels: &[Channel]) -> Result<Signal, String> {
    match find_signals(text, channels)?[..] {
        [signal] => Ok(signal),
        ref several => Err(format!(
            "`{text}` is {} signals where one is needed; name a bit, such as {text}[0]",
            several.len()
        )),
    }
}

/// The shortest name by which [`find_signals`] finds a signal.
pub fn signal_name(signal: Signal, channels: &[Channel]) -> String {
    let Channel { name, kind, .. } = &channels[signal.channel];
    // A comma would end the name in a list of lanes.
    let finds =
        |text: &&str| !text.contains(',') && by_name(text, channels) == Ok(Some(signal.channel));
    let unscoped = name.rsplit('.').next().unwrap_or(name);
    let own = match [unscoped, name].into_iter().find(finds) {
        Some(own) => own.to_owned(),
        None => signal.channel.to_string(),
    };
    let bit = i64::from(signal.bit);
    match *kind {
        ChannelKind::Bus(high, low) if high >= low => format!("{own}[{}]", low + bit),
        ChannelKind::Bus(_, low) => format!("{own}[{}]", low - bit),
        _ => own,
    }
}

/// Which bit of a bus has this index, counted from the least significant.
fn bit_of(kind: ChannelKind, index: i64) -> Option<u32> {
    let ChannelKind::Bus(high, low) = kind else {
        return None;
    };
    let indices = low.min(high)..=low.max(high);
    indices
        .contains(&index)
        .then_some(index.abs_diff(low) as u32)
}

/// The bits of a bus that was saved as a channel for each, lowest first.
fn separate_bits(bus: &str, channels: &[Channel]) -> Vec<Signal> {
    let mut by_index = BTreeMap::new();
    for (channel, own) in channels.iter().enumerate() {
        if let Some((stem, index)) = indexed(&own.name)
            && is_called(stem, bus)
        {
            by_index.entry(index).or_insert(Signal { channel, bit: 0 });
        }
    }
    by_index.into_values().collect()
}

fn is_called(name: &str, text: &str) -> bool {
    name.strip_suffix(text)
        .is_some_and(|scopes| scopes.is_empty() || scopes.ends_with(SCOPE_MARKS))
}

/// The same, whatever the case and the spaces.
pub(crate) fn may_be_called(name: &str, text: &str) -> bool {
    let squeezed = |name: &str| name.to_lowercase().replace(' ', "");
    is_called(&squeezed(name), &squeezed(text))
}

/// The channel with this name, with or without its scopes. Of several, the one in the outermost
/// scope. Case and spaces are ignored if nothing matches exactly, and last a column's whole
/// heading is tried.
fn by_name(text: &str, channels: &[Channel]) -> Result<Option<usize>, String> {
    let those = |fits: &dyn Fn(&Channel) -> bool| {
        (0..channels.len())
            .filter(|&index| fits(&channels[index]))
            .collect::<Vec<_>>()
    };
    let mut found = those(&|channel| is_called(&channel.name, text));
    if found.is_empty() {
        found = those(&|channel| may_be_called(&channel.name, text));
    }
    if found.is_empty() {
        let is_meant = |heading: &str| may_be_called(heading, text);
        found = those(&|channel| channel.heading.as_deref().is_some_and(is_meant));
    }
    let depth = |index: &usize| channels[*index].name.matches(SCOPE_MARKS).count();
    found.sort_by_key(depth);
    match found[..] {
        [first, second, ..] if depth(&first) == depth(&second) => Err(format!(
            "`{text}` could be channel {first}, `{}`, or {second}, `{}`; \
             give its whole name or its index",
            channels[first].name, channels[second].name
        )),
        _ => Ok(found.first().copied()),
    }
}

fn signals_of(channel: usize, channels: &[Channel]) -> Result<Vec<Signal>, String> {
    channels[channel].check_is_readable()?;
    let Channel { name, kind, .. } = &channels[channel];
    if !(1..=MOST_SIGNALS).contains(&kind.width().into()) {
        return Err(format!(
            "`{name}` is text, or over {MOST_SIGNALS} bits wide, so it cannot be a lane"
        ));
    }
    Ok((0..kind.width())
        .map(|bit| Signal { channel, bit })
        .collect())
}

/// Splits `rx[3]`.
fn indexed(name: &str) -> Option<(&str, i64)> {
    let (stem, index) = name.strip_suffix(']')?.rsplit_once('[')?;
    Some((stem, index.parse().ok()?))
}

/// A name, split at its last number.
struct Numbered<'a> {
    before: &'a str,
    number: i64,
    after: &'a str,
}

impl Numbered<'_> {
    fn parse(name: &str) -> Option<Numbered<'_>> {
        let end = name.rfind(|symbol: char| symbol.is_ascii_digit())? + 1;
        let before = name[..end].trim_end_matches(|symbol: char| symbol.is_ascii_digit());
        Some(Numbered {
            before,
            number: name[before.len()..end].parse().ok()?,
            after: &name[end..],
        })
    }
}

/// Names that differ only in a number.
struct NameRange<'a> {
    first: Numbered<'a>,
    last: i64,
}

impl NameRange<'_> {
    /// From `a0..a7`, `7..0`, `rx[7]..rx[0]` or `rx[7:0]`. The last, as in Verilog, has its low bit
    /// on the right.
    fn parse(text: &str) -> Option<NameRange<'_>> {
        let bracketed = text
            .strip_suffix(']')
            .and_then(|text| text.rsplit_once('['));
        let range = match bracketed {
            Some((stem, bounds)) if !stem.contains("..") => {
                let (high, low) = bounds.split_once(':').or(bounds.split_once(".."))?;
                let first = Numbered {
                    before: &text[..=stem.len()],
                    number: low.parse().ok()?,
                    after: "]",
                };
                NameRange {
                    first,
                    last: high.parse().ok()?,
                }
            }
            _ => {
                let (first, last) = text.split_once("..")?;
                let (first, last) = (Numbered::parse(first)?, Numbered::parse(last)?);
                if last.before != first.before && !last.before.is_empty() {
                    return None;
                }
                NameRange {
                    first,
                    last: last.number,
                }
            }
        };
        (range.first.number.abs_diff(range.last) < MOST_SIGNALS).then_some(range)
    }

    fn names(&self) -> impl Iterator<Item = String> {
        let Numbered {
            before,
            number,
            after,
        } = self.first;
        let span = self.last - number;
        (0..=span.abs())
            .map(move |steps| format!("{before}{}{after}", number + steps * span.signum()))
    }
}

fn missing(text: &str, channels: &[Channel]) -> String {
    let known = match channels {
        [only] => format!("its one channel is {}", only.name),
        [first, .., last] if channels.len() > MOST_LISTED || first.name == "0" => {
            format!("its channels are {} to {}", first.name, last.name)
        }
        _ => {
            let names: Vec<&str> = channels.iter().map(|channel| &*channel.name).collect();
            format!("its channels are {}", names.join(", "))
        }
    };
    format!("it has no channel `{text}`: {known}; check --lanes, --clock and --format")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The shortest names of what `text` finds.
    fn found(text: &str) -> Result<String, String> {
        let logic = [
            "top.clk",
            "top.pll.clk",
            "a.en",
            "b.en",
            "d[1]",
            "d[0]",
            "Ch 7",
        ];
        let mut channels = logic
            .map(|name| Channel::new(name, ChannelKind::Logic, 0))
            .to_vec();
        channels.push(Channel::new("top.rx", ChannelKind::Bus(4, 6), 0));
        let signals = find_signals(text, &channels)?;
        let names: Vec<String> = signals
            .iter()
            .map(|&signal| signal_name(signal, &channels))
            .collect();
        Ok(names.join(" "))
    }

    #[test]
    fn the_outermost_of_a_name_is_found_and_a_tie_is_refused() {
        assert_eq!(found("top.clk").unwrap(), "clk");
        assert_eq!(found("pll.clk").unwrap(), "top.pll.clk");
        assert_eq!(found("ch7").unwrap(), "Ch 7");
        assert!(found("en").unwrap_err().contains("could be channel 2"));
    }

    #[test]
    fn buses_come_low_bit_first_and_ranges_as_written() {
        assert_eq!(found("rx").unwrap(), "rx[6] rx[5] rx[4]");
        assert_eq!(found("rx[5:4]").unwrap(), "rx[4] rx[5]");
        assert_eq!(found("d").unwrap(), "d[0] d[1]");
        assert_eq!(found("d[1]..d[0]").unwrap(), "d[1] d[0]");
        assert_eq!(found("3..2").unwrap(), "b.en a.en");
        assert!(found("rx[3]").unwrap_err().contains("has no bit 3"));
    }
}
