//! Telling whether a value has lost its highest bits. It then runs off one end of what the rest can
//! hold and comes in at the other. In a true picture, the larger a step is, the rarer.

/// It must wrap this often.
const LEAST_WRAPS: usize = 6;

/// Steps between neighbours, by their share of the range.
#[derive(Default)]
pub(super) struct Wraps {
    /// Of seven eighths or more, each way.
    up: usize,
    down: usize,
    /// Of five to six eighths.
    large: usize,
    /// Of under an eighth, but not zero.
    small: usize,
}

impl Wraps {
    /// Takes a row of values that have so many `bits`.
    pub fn add(&mut self, values: impl Iterator<Item = u16> + Clone, bits: u32) {
        let values = values.map(|value| i32::from(value) & ((1 << bits) - 1));
        for (from, to) in values.clone().zip(values.skip(1)) {
            match 8 * (to - from) / (1 << bits) {
                7 => self.up += 1,
                -7 => self.down += 1,
                5 | -5 => self.large += 1,
                0 if to != from => self.small += 1,
                _ => (),
            }
        }
    }

    /// As a ramp would, if it were sent so on purpose.
    pub fn are_seen(&self) -> bool {
        let wraps = self.up + self.down;
        // Text has steps of its full range too, but few small ones.
        wraps >= 2 * LEAST_WRAPS && wraps > self.large && self.small > 2 * wraps
    }

    pub fn go_both_ways(&self) -> bool {
        self.are_seen() && self.up.min(self.down) >= LEAST_WRAPS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_wraps_one_way_a_wave_both_and_text_not_at_all() {
        let of = |value: fn(u16) -> u16| {
            let mut wraps = Wraps::default();
            wraps.add((0..2000).map(value), 6);
            [wraps.are_seen(), wraps.go_both_ways()]
        };
        assert_eq!(of(|x| x), [true, false]);
        assert_eq!(of(|x| (x % 400).abs_diff(200)), [true, true]);
        assert_eq!(of(|x| x / 3 % 2 * 63), [false, false]);
    }
}
