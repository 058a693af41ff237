//! What the cable does to bits.

use fastrand::Rng;

use crate::serializer::Frame;
use crate::{Damage, Scenario, TimedDamage};

pub(crate) struct Channel {
    channels: usize,
    /// Latest first.
    damage: Vec<TimedDamage>,
    noisy_until: u64,
    silent_until: u64,
    error_rate: f64,
    /// Bits before the next random error, over all lanes.
    clean_bits: u64,
    swapped: u32,
    random: Rng,
}

/// A frame after the channel: at its own alignment, and as it is on the wire after any slip.
pub(crate) struct Passed {
    pub aligned: Frame,
    pub wire: Frame,
    pub cause: Option<&'static str>,
}

impl Channel {
    /// The way back has no faults.
    pub fn new(scenario: &Scenario, is_back: bool) -> Channel {
        let mut channel = Channel {
            channels: scenario.link.channels(),
            damage: scenario
                .damage
                .iter()
                .rev()
                .copied()
                .filter(|_| !is_back)
                .collect(),
            noisy_until: 0,
            silent_until: 0,
            error_rate: if is_back { 0.0 } else { scenario.error_rate },
            clean_bits: 0,
            swapped: if is_back { 0 } else { scenario.swapped },
            random: scenario.random(1),
        };
        channel.clean_bits = channel.next_gap();
        channel
    }

    fn next_gap(&mut self) -> u64 {
        let gap = (1.0 - self.random.f64()).ln() / (-self.error_rate).ln_1p();
        if self.error_rate > 0.0 {
            gap as u64
        } else {
            u64::MAX
        }
    }

    pub fn pass(&mut self, clock: u64, mut frame: Frame, is_plugged: bool) -> Passed {
        let (bits, mut cause, mut slip) = (u64::from(frame.bits), None, 0);
        let all = (1u128 << bits) - 1;
        while let Some(TimedDamage { damage, .. }) = self.damage.pop_if(|next| next.clock <= clock)
        {
            match damage {
                Damage::Flip { lane, slots } => {
                    (frame.lanes[lane], cause) = (frame.lanes[lane] ^ slots & all, Some("flip"))
                }
                Damage::Burst(frames) => {
                    self.noisy_until = self.noisy_until.max(clock.saturating_add(frames))
                }
                Damage::Dropout(frames) => {
                    self.silent_until = self.silent_until.max(clock.saturating_add(frames))
                }
                Damage::Slip(by) => slip = by,
            }
        }
        while self.clean_bits < bits * self.channels as u64 {
            frame.lanes[(self.clean_bits / bits) as usize] ^= 1 << (self.clean_bits % bits);
            (self.clean_bits, cause) = (
                self.next_gap().saturating_add(self.clean_bits + 1),
                Some("bit_error"),
            );
        }
        self.clean_bits -= bits * self.channels as u64;
        for (index, lane) in frame.lanes.iter_mut().enumerate() {
            *lane = if frame.driven >> index & 1 == 0 {
                0
            } else {
                *lane ^ (all * u128::from(self.swapped >> index & 1))
            };
        }
        cause = cause
            .or((self.swapped != 0).then_some("swapped"))
            .filter(|_| frame.driven != 0);
        if clock < self.noisy_until {
            frame.lanes[..self.channels].fill_with(|| self.random.u128(..) & all);
            (frame.driven, cause) = ((1 << self.channels) - 1, Some("burst"));
        }
        if clock < self.silent_until || !is_plugged {
            (frame, cause) = (
                frame.silenced(),
                Some(if is_plugged { "dropout" } else { "unplugged" }),
            );
        }
        let (kept, resumed) = (
            frame.bits / 2 + slip.max(0) as u32,
            frame.bits / 2 + (-slip).max(0) as u32,
        );
        let lanes = frame
            .lanes
            .map(|lane| lane & ((1 << kept) - 1) | lane >> resumed << kept);
        let wire = Frame {
            lanes,
            bits: frame.bits.wrapping_add_signed(slip),
            ..frame
        };
        Passed {
            aligned: frame,
            wire,
            cause: (slip != 0).then_some("slip").or(cause),
        }
    }
}
