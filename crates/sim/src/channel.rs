//! What the cable does to bits.
//!
//! Each frame meets these in turn: planted flips, random bit errors, swapped legs, a burst of
//! noise, silence, and a slip. The last one that acts is named as the cause, except that a swap is
//! named only if nothing else is.

use fastrand::Rng;

use crate::frame::{Frame, slot_mask};
use crate::random::Stream;
use crate::{Damage, Scenario, TimedDamage};

pub(crate) struct Channel {
    /// Data lanes and any clock lane.
    lanes: usize,
    /// Damage yet to be done, the latest first.
    pending: Vec<TimedDamage>,
    /// The first clocks after the current burst and dropout.
    noisy_until: u64,
    silent_until: u64,
    error_rate: f64,
    /// Bits before the next random error, counted through each frame lane by lane.
    bits_to_error: u64,
    /// A set bit for each lane whose legs are swapped.
    swapped: u32,
    random: Rng,
}

/// A frame after the channel.
pub(crate) struct Delivered {
    /// Before any slip, so that its slots still line up with those that were sent.
    pub aligned: Frame,
    /// As it is on the wire.
    pub wire: Frame,
    /// What the channel did to it, by its name in the truth file.
    pub cause: Option<&'static str>,
}

impl Delivered {
    pub fn has_slipped(&self) -> bool {
        self.wire.bits != self.aligned.bits
    }
}

impl Channel {
    /// The back channel has no faults.
    pub fn new(scenario: &Scenario, is_back: bool) -> Channel {
        let mut channel = Channel {
            lanes: scenario.link.channels(),
            pending: Vec::new(),
            noisy_until: 0,
            silent_until: 0,
            error_rate: 0.0,
            bits_to_error: 0,
            swapped: 0,
            random: Stream::Channel.generator(scenario.seed),
        };
        if !is_back {
            channel.pending = scenario.damage.iter().rev().copied().collect();
            channel.error_rate = scenario.error_rate;
            channel.swapped = scenario.swapped;
        }
        channel.bits_to_error = channel.next_error_gap();
        channel
    }

    /// Carries the frame of this clock.
    pub fn carry(&mut self, clock: u64, mut frame: Frame, is_plugged: bool) -> Delivered {
        let mut cause = None;
        let mut slip = 0;
        while let Some(due) = self.pending.pop_if(|next| next.clock <= clock) {
            match due.damage {
                Damage::Flip { lane, slots } => {
                    frame.lanes[lane] ^= slots & slot_mask(frame.bits);
                    cause = Some("flip");
                }
                Damage::Burst(frames) => {
                    self.noisy_until = self.noisy_until.max(clock.saturating_add(frames));
                }
                Damage::Dropout(frames) => {
                    self.silent_until = self.silent_until.max(clock.saturating_add(frames));
                }
                Damage::Slip(bits) => slip = bits,
            }
        }
        if self.add_bit_errors(&mut frame) {
            cause = Some("bit_error");
        }
        self.apply_wiring(&mut frame);
        if frame.is_silent() {
            cause = None;
        } else if cause.is_none() && self.swapped != 0 {
            cause = Some("swapped");
        }
        if clock < self.noisy_until {
            self.fill_with_noise(&mut frame);
            cause = Some("burst");
        }
        if clock < self.silent_until || !is_plugged {
            frame = frame.silenced();
            cause = Some(if is_plugged { "dropout" } else { "unplugged" });
        }
        if slip != 0 {
            cause = Some("slip");
        }
        Delivered {
            aligned: frame,
            wire: slipped(frame, slip),
            cause,
        }
    }

    /// How many frames of this many bits from `clock` on meet no new damage.
    pub fn calm_clocks(&self, clock: u64, frame_bits: u32) -> u64 {
        let next_damage = self.pending.last().map_or(u64::MAX, |next| next.clock);
        let to_error = self.bits_to_error / (u64::from(frame_bits) * self.lanes as u64);
        next_damage.saturating_sub(clock).min(to_error)
    }

    /// Lets so many bits of each lane go by, in calm clocks.
    pub fn pass(&mut self, lane_bits: u64) {
        self.bits_to_error -= lane_bits * self.lanes as u64;
    }

    /// The count of good bits before the next error. It is geometric, so one draw for each error
    /// does the work of one for each bit.
    fn next_error_gap(&mut self) -> u64 {
        // This draws even with no errors. Skipping it would change the noise of later bursts.
        let gap = (1.0 - self.random.f64()).ln() / (-self.error_rate).ln_1p();
        if self.error_rate > 0.0 {
            gap as u64
        } else {
            u64::MAX
        }
    }

    /// Says whether there were any.
    fn add_bit_errors(&mut self, frame: &mut Frame) -> bool {
        let lane_bits = u64::from(frame.bits);
        let all_bits = lane_bits * self.lanes as u64;
        let has_errors = self.bits_to_error < all_bits;
        while self.bits_to_error < all_bits {
            let at = self.bits_to_error;
            frame.lanes[(at / lane_bits) as usize] ^= 1 << (at % lane_bits);
            self.bits_to_error = self.next_error_gap().saturating_add(at + 1);
        }
        self.bits_to_error -= all_bits;
        has_errors
    }

    /// Inverts swapped lanes, and clears undriven ones, which have no bits to damage.
    fn apply_wiring(&self, frame: &mut Frame) {
        for (index, lane) in frame.lanes[..self.lanes].iter_mut().enumerate() {
            if frame.driven >> index & 1 == 0 {
                *lane = 0;
            } else if self.swapped >> index & 1 == 1 {
                *lane ^= slot_mask(frame.bits);
            }
        }
    }

    fn fill_with_noise(&mut self, frame: &mut Frame) {
        for lane in &mut frame.lanes[..self.lanes] {
            *lane = self.random.u128(..) & slot_mask(frame.bits);
        }
        frame.driven = (1 << self.lanes) - 1;
    }
}

/// The frame with `slip` bits from its middle repeated, or if negative dropped.
fn slipped(frame: Frame, slip: i32) -> Frame {
    if slip == 0 {
        return frame;
    }
    let middle = frame.bits / 2;
    let head_end = middle + slip.max(0) as u32;
    let tail_start = middle + (-slip).max(0) as u32;
    let splice = |lane: u128| (lane & slot_mask(head_end)) | (lane >> tail_start << head_end);
    Frame {
        lanes: frame.lanes.map(splice),
        bits: frame.bits.wrapping_add_signed(slip),
        ..frame
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{damaged, scan_frame, scenario};

    #[test]
    fn a_slip_repeats_or_drops_bits_in_the_middle() {
        let mut frame = scan_frame(0);
        frame.lanes[0] = 0b0110_1000_0001;
        let longer = slipped(frame, 2);
        assert_eq!((longer.bits, longer.lanes[0]), (14, 0b01_1010_1000_0001));
        let shorter = slipped(frame, -2);
        assert_eq!((shorter.bits, shorter.lanes[0]), (10, 0b01_1000_0001));
    }

    #[test]
    fn a_dropout_silences_its_frames_in_the_forward_direction_only() {
        let scenario = damaged("scan921025", 1, Damage::Dropout(2));
        let silent = |is_back| {
            let mut channel = Channel::new(&scenario, is_back);
            [0, 1, 2, 3].map(|clock| channel.carry(clock, scan_frame(0), true).wire.is_silent())
        };
        assert_eq!(silent(false), [false, true, true, false]);
        assert_eq!(silent(true), [false; 4]);
    }

    #[test]
    fn bit_errors_come_at_the_rate_asked_for() {
        let mut scenario = scenario("scan921025");
        scenario.error_rate = 0.01;
        let mut channel = Channel::new(&scenario, false);
        let sent = scan_frame(0x155);
        let mut errors = 0;
        for clock in 0..10_000 {
            let delivered = channel.carry(clock, sent, true);
            errors += (delivered.wire.lanes[0] ^ sent.lanes[0]).count_ones();
        }
        assert!((1050..1350).contains(&errors), "{errors} of 120,000 bits");
    }
}
