//! Finding the channels that the user names.

use crate::{Channel, ChannelKind, Signal};

/// The most signals that one name or range may stand for.
const MOST_SIGNALS: i64 = 1024;

/// The signals of a name, an index, a bus (low bit first), a bit such as `rx[3]`, or a range such
/// as `a0..a7`.
pub fn find_signals(text: &str, channels: &[Channel]) -> Result<Vec<Signal>, String> {
    if let Some(channel) = by_name(text, channels)? {
        return signals_of(channel, channels);
    } else if let Some(names) = range(text) {
        return Ok(names
            .iter()
            .map(|name| find_signals(name, channels))
            .collect::<Result<Vec<_>, _>>()?
            .concat());
    } else if let Some(channel) = text.parse().ok().filter(|&index| index < channels.len()) {
        return signals_of(channel, channels);
    } else if let Some((stem, index)) = indexed(text)
        && let Some(channel) = by_name(stem, channels)?
    {
        let bit = if let ChannelKind::Bus(high, low) = channels[channel].kind {
            Some(index.abs_diff(low) as u32)
                .filter(|_| (low.min(high)..=low.max(high)).contains(&index))
        } else {
            None
        };
        return bit.map(|bit| vec![Signal { channel, bit }]).ok_or_else(|| {
            format!("`{stem}` has no bit {index}; `unserdes info` lists the channels")
        });
    }
    // Some tools save a bus as a channel for each bit.
    let bit_of = |(channel, own): (usize, &Channel)| {
        indexed(&own.name)
            .filter(|(stem, _)| is_called(stem, text))
            .map(|(_, index)| (index, Signal { channel, bit: 0 }))
    };
    let mut bits: Vec<_> = channels.iter().enumerate().filter_map(bit_of).collect();
    bits.sort_unstable();
    bits.dedup_by_key(|bit| bit.0);
    if bits.is_empty() {
        Err(missing(text, channels))
    } else {
        Ok(bits.into_iter().map(|(_, signal)| signal).collect())
    }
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
    let finds =
        |text: &&str| !text.contains(',') && by_name(text, channels) == Ok(Some(signal.channel));
    let own = name
        .rsplit('.')
        .take(1)
        .chain([name.as_str()])
        .find(finds)
        .map_or(signal.channel.to_string(), str::to_owned);
    match *kind {
        ChannelKind::Bus(high, low) => format!(
            "{own}[{}]",
            if high >= low {
                low + i64::from(signal.bit)
            } else {
                low - i64::from(signal.bit)
            }
        ),
        _ => own,
    }
}

fn is_called(name: &str, text: &str) -> bool {
    name.strip_suffix(text)
        .is_some_and(|scopes| scopes.is_empty() || scopes.ends_with(['.', '/', '|']))
}

/// The channel with this name, with or without its scopes. Of several, the one in the outermost
/// scope.
fn by_name(text: &str, channels: &[Channel]) -> Result<Option<usize>, String> {
    let called = |fits: &dyn Fn(&str) -> bool| {
        (0..channels.len())
            .filter(|&index| fits(&channels[index].name))
            .collect::<Vec<_>>()
    };
    let squeezed = |name: &str| name.to_lowercase().replace(' ', "");
    let mut found = called(&|name| is_called(name, text));
    if found.is_empty() {
        found = called(&|name| is_called(&squeezed(name), &squeezed(text)));
    }
    let depth = |index: &usize| channels[*index].name.matches(['.', '/', '|']).count();
    found.sort_by_key(depth);
    match found[..] {
        [first, second, ..] if depth(&first) == depth(&second) => Err(format!(
            "`{text}` could be channel {first}, `{}`, or {second}, `{}`; give its whole name or its index",
            channels[first].name, channels[second].name
        )),
        _ => Ok(found.first().copied()),
    }
}

fn signals_of(channel: usize, channels: &[Channel]) -> Result<Vec<Signal>, String> {
    let signals: Vec<Signal> = (0..channels[channel].kind.width())
        .map(|bit| Signal { channel, bit })
        .collect();
    let usable = (1..=MOST_SIGNALS as usize).contains(&signals.len());
    if usable {
        Ok(signals)
    } else {
        Err(format!(
            "`{}` is text, or over {MOST_SIGNALS} bits wide, so it cannot be a lane",
            channels[channel].name
        ))
    }
}

/// Splits `rx[3]`.
fn indexed(name: &str) -> Option<(&str, i64)> {
    let (stem, index) = name.strip_suffix(']')?.rsplit_once('[')?;
    Some((stem, index.parse().ok()?))
}

/// The names in `a0..a7`, `7..0`, `rx[7]..rx[0]` or `rx[7:0]`. The last, as in Verilog, has its low
/// bit on the right.
fn range(text: &str) -> Option<Vec<String>> {
    fn numbered(name: &str) -> Option<(&str, i64, &str)> {
        let end = name.rfind(|symbol: char| symbol.is_ascii_digit())? + 1;
        let stem = name[..end].trim_end_matches(|symbol: char| symbol.is_ascii_digit());
        Some((stem, name[stem.len()..end].parse().ok()?, &name[end..]))
    }
    let ((stem, first, tail), (other, last, _)) = match text
        .strip_suffix(']')
        .and_then(|text| text.rsplit_once('['))
        .filter(|(stem, _)| !stem.contains(".."))
    {
        Some((stem, bounds)) => {
            let (high, low) = bounds.split_once(':').or(bounds.split_once(".."))?;
            (
                (&text[..=stem.len()], low.parse().ok()?, "]"),
                ("", high.parse().ok()?, ""),
            )
        }
        None => text
            .split_once("..")
            .and_then(|(first, last)| numbered(first).zip(numbered(last)))?,
    };
    let step = if first <= last { 1 } else { -1 };
    let count = Some(first.abs_diff(last))
        .filter(|&count| count < MOST_SIGNALS as u64 && (other == stem || other.is_empty()))?;
    Some(
        (0..=count as i64)
            .map(|index| format!("{stem}{}{tail}", first + step * index))
            .collect(),
    )
}

fn missing(text: &str, channels: &[Channel]) -> String {
    let known = match channels {
        [only] => format!("its one channel is {}", only.name),
        [first, .., last] if channels.len() > 12 || first.name == "0" => {
            format!("its channels are {} to {}", first.name, last.name)
        }
        _ => format!(
            "its channels are {}",
            channels
                .iter()
                .map(|channel| channel.name.as_str())
                .collect::<Vec<_>>()
                .join(", ")
        ),
    };
    format!("it has no channel `{text}`: {known}; check --lanes, --clock and --format")
}
