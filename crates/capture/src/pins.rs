//! Pins, read a change at a time.
//!
//! The pins are sliced to planes like any lanes. Comparing each plane with itself one sample
//! earlier finds the changes 64 samples at a time, and only at those are all the pins' levels
//! gathered.

use crate::{Capture, Ending, FileError, Lane, Pass, ReadOptions, Reading, Signal};
use unserdes_clock::Anchors;
use unserdes_simd::{Plane, Simd, low_bits};

/// Samples sliced at a time, so that the planes stay in the cache.
const PIECE: u64 = 1 << 16;

/// A sample at which a pin changed, or the first of a stretch. Each pin is a bit, in the order
/// given.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    /// In the capture's own samples or ticks.
    pub sample: u64,
    /// The levels just before it.
    pub before: u128,
    /// The levels at it.
    pub now: u128,
    /// Whether any pin had no level just before it.
    pub was_undriven: bool,
    /// Whether any has none at it.
    pub is_undriven: bool,
}

impl Moment {
    /// The pin's new level, if it changed.
    pub fn edge(self, pin: usize) -> Option<bool> {
        ((self.before ^ self.now) >> pin & 1 == 1).then_some(self.level(pin))
    }

    /// The pin's level at this sample.
    pub fn level(self, pin: usize) -> bool {
        self.now >> pin & 1 == 1
    }
}

/// Reads up to 128 pins together.
pub struct PinReader {
    /// The pins, each as a lane.
    pub reading: Reading,
    pins: usize,
    /// Once they have been read.
    pub end_sample: u64,
}

impl PinReader {
    /// Prepares to read them.
    pub fn new(
        simd: Simd,
        capture: &Capture,
        pins: &[Signal],
        options: &ReadOptions,
    ) -> Result<PinReader, FileError> {
        let lanes: Vec<Lane> = pins.iter().copied().map(Lane::of).collect();
        let options = ReadOptions {
            in_order_only: true,
            may_refine: false,
            ..options.clone()
        };
        Ok(PinReader {
            reading: capture.select(simd, &lanes, &options)?,
            pins: pins.len(),
            end_sample: 0,
        })
    }

    /// Gives `take` each change of the first `watched` pins, until it returns false.
    pub fn watch(
        &mut self,
        watched: usize,
        pass: Pass,
        mut take: impl FnMut(Moment) -> bool,
    ) -> Ending {
        let reading = &self.reading;
        let stretch_from = |first_sample| Stretch {
            planes: vec![Plane::default(); reading.slicer.lanes()],
            pins: self.pins,
            watched,
            anchors: Anchors::default(),
            first_sample,
        };
        let mut stretch = stretch_from(reading.first_sample());
        let mut end = reading.first_sample();
        let ending = reading.read(pass, &mut |block| {
            if block.after_break.is_some() {
                stretch = stretch_from(stretch.first_sample + stretch.end());
            }
            stretch.anchors.extend(&block.anchors);
            end += block.ticks().unwrap_or(block.count());
            for start in block.samples.clone().step_by(PIECE as usize) {
                let from = stretch.end();
                let piece = start..block.samples.end.min(start + PIECE);
                reading.slicer.append(&block, piece, &mut stretch.planes);
                if !stretch.each_moment(from, &mut take) {
                    return None;
                }
                stretch.forget();
            }
            Some(block.into_spare())
        });
        self.end_sample = end;
        ending
    }
}

/// The samples since the last break.
struct Stretch {
    /// One for each pin. A change list has one more, which is high where any pin has no level.
    planes: Vec<Plane>,
    pins: usize,
    watched: usize,
    anchors: Anchors,
    first_sample: u64,
}

impl Stretch {
    fn end(&self) -> u64 {
        self.planes[0].end()
    }

    /// Gives `take` each change from sample `from` on, and says whether to go on.
    #[inline(always)]
    fn each_moment(&self, from: u64, take: &mut impl FnMut(Moment) -> bool) -> bool {
        for at in (from..self.end()).step_by(64) {
            let mut changes = self.changes(at);
            while changes != 0 {
                if !take(self.moment(at + u64::from(changes.trailing_zeros()))) {
                    return false;
                }
                changes &= changes - 1;
            }
        }
        true
    }

    /// A bit for each of the 64 samples from `at`, set if it is a change or the very first.
    #[inline(always)]
    fn changes(&self, at: u64) -> u64 {
        let earlier = |plane: &Plane| match at {
            0 => plane.window(0) << 1,
            _ => plane.window(at - 1),
        };
        // A lone pin's loss of level is a change of its own.
        let undriven = self.planes.get(self.pins).filter(|_| self.pins == 1);
        let moving = self.planes[..self.watched].iter().chain(undriven);
        let changes = moving.fold(u64::from(at == 0), |any, plane| {
            any | plane.window(at) ^ earlier(plane)
        });
        changes & low_bits((self.end() - at).min(64) as u32)
    }

    #[inline(always)]
    fn moment(&self, now: u64) -> Moment {
        let before = now.saturating_sub(1);
        let levels = |at: u64| {
            let pins = self.planes[..self.pins].iter().rev();
            pins.fold(0, |high, plane| high << 1 | u128::from(plane.bit(at)))
        };
        let is_undriven = |at| {
            self.planes
                .get(self.pins)
                .is_some_and(|plane| plane.bit(at))
        };
        Moment {
            sample: if self.anchors.is_empty() {
                self.first_sample + now
            } else {
                self.anchors.place(now, false)
            },
            before: levels(before),
            now: levels(now),
            was_undriven: is_undriven(before),
            is_undriven: is_undriven(now),
        }
    }

    /// Frees what has been looked at.
    fn forget(&mut self) {
        let done = self.end();
        for plane in &mut self.planes {
            plane.forget_before(done);
        }
        self.anchors.forget_before(done);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::input;
    use crate::{Format, Layout};

    #[test]
    fn only_watched_pins_make_moments_but_all_have_levels() {
        let mut samples = vec![0; 2 * PIECE as usize];
        samples[10..].fill(0b10);
        samples[PIECE as usize..].fill(0b11);
        let format = &Format::Raw(Layout::Logic(1)).into();
        let capture = Capture::of_inputs(vec![input(samples)], format, None).unwrap();
        let pins = [0, 1].map(|channel| Signal { channel, bit: 0 });
        let options = ReadOptions::default();
        let mut reader = PinReader::new(Simd::best(), &capture, &pins, &options).unwrap();
        let mut moments = Vec::new();
        let ending = reader.watch(1, Pass::Last, |moment| {
            moments.push((moment.sample, moment.before, moment.now));
            true
        });
        assert_eq!(ending.unwrap(), None);
        assert_eq!(moments, [(0, 0, 0), (PIECE, 0b10, 0b11)]);
        assert_eq!(reader.end_sample, 2 * PIECE);
    }
}
