//! Accounting for every sample: each is decoded, quiet or unexplained.

use unserdes_link::{Cause, Event, Gap, Kind};
use unserdes_report::Coverage;

/// The samples of the stretches that gave no words, by what they were.
#[derive(Clone, Debug, Default)]
pub(crate) struct Accounts {
    /// Frames that are understood, and carry no words.
    wordless: u64,
    /// Noise before the first word or just after the last, which is harmless if there are words.
    idle_noise: u64,
    unexplained: u64,
}

impl Accounts {
    pub fn add(&mut self, event: &Event) {
        let samples = event.samples.end.saturating_sub(event.samples.start);
        match (event.kind, event.cause) {
            (Kind::Deskew | Kind::Training, _) => self.wordless += samples,
            (Kind::Idle, Cause::Noise) => self.idle_noise += samples,
            (Kind::Undecoded, _)
            | (Kind::FalseLockRisk, Cause::Alignments { chosen: None, .. })
            | (
                Kind::LockLoss,
                Cause::Noise
                | Cause::Ended(Gap::Noise | Gap::Data)
                | Cause::NewRate(Gap::Noise | Gap::Data),
            ) => self.unexplained += samples,
            _ => (),
        }
    }

    /// For a capture of this many samples, of which `word_samples` gave words. Unless it
    /// `has_lock`, whatever moves is unexplained.
    pub fn coverage(&self, samples: u64, word_samples: u64, has_lock: bool) -> Coverage {
        let share = |part: u64| part as f64 / samples.max(1) as f64;
        let decoded = (word_samples + self.wordless).min(samples);
        let noise = if has_lock { 0 } else { self.idle_noise };
        // A loss of lock lasts until framing is certain, which may be some words on.
        let unexplained = (self.unexplained + noise).min(samples - decoded);
        Coverage {
            decoded: share(decoded),
            quiet: share(samples.max(1) - decoded - unexplained),
            unexplained: share(unexplained),
            unused_channels: Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn noise_before_the_first_word_is_quiet_only_if_words_come() {
        let mut accounts = Accounts::default();
        for (kind, samples) in [(Kind::Idle, 0..200), (Kind::LockLoss, 500..600)] {
            accounts.add(&Event {
                cause: Cause::Noise,
                ..Event::new(kind, samples, 0)
            });
        }
        let shares = |own: Coverage| [own.decoded, own.quiet, own.unexplained];
        assert_eq!(shares(accounts.coverage(1000, 700, true)), [0.7, 0.2, 0.1]);
        assert_eq!(shares(accounts.coverage(1000, 0, false)), [0.0, 0.7, 0.3]);
    }
}
