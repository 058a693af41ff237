//! Pins, read a change at a time.

use crate::{Capture, Ending, FileError, Lane, Pass, ReadOptions, Reading, Signal};
use unserdes_clock::Anchors;
use unserdes_simd::{Plane, Simd, low_bits};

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
    /// Whether any pin had no level, before and now.
    pub undriven: [bool; 2],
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
        let (reading, pins) = (&self.reading, self.pins);
        let fresh = || {
            (
                vec![Plane::default(); reading.slicer.lanes()],
                Anchors::default(),
            )
        };
        let ((mut planes, mut anchors), mut first, mut end) =
            (fresh(), reading.first_sample(), reading.first_sample());
        let ending = reading.read(pass, &mut |block| {
            if block.after_break.is_some() {
                (first, (planes, anchors)) = (first + planes[0].end(), fresh());
            }
            anchors.extend(&block.anchors);
            end += block.ticks().unwrap_or(block.count());
            for start in block.samples.clone().step_by(PIECE as usize) {
                let from = planes[0].end();
                reading.slicer.append(
                    &block,
                    start..block.samples.end.min(start + PIECE),
                    &mut planes,
                );
                let levels = |at: u64| {
                    planes[..pins]
                        .iter()
                        .rev()
                        .fold(0, |high, plane| high << 1 | u128::from(plane.bit(at)))
                };
                for at in (from..planes[0].end()).step_by(64) {
                    let earlier = |plane: &Plane| {
                        if at == 0 {
                            plane.window(0) << 1
                        } else {
                            plane.window(at - 1)
                        }
                    };
                    // A lone pin's loss of level is a change of its own.
                    let moving = planes[..watched]
                        .iter()
                        .chain(planes.get(pins).filter(|_| pins == 1));
                    let changes = moving.fold(u64::from(at == 0), |any, plane| {
                        any | plane.window(at) ^ earlier(plane)
                    });
                    let mut changes = changes & low_bits((planes[0].end() - at).min(64) as u32);
                    while changes != 0 {
                        let now = at + u64::from(changes.trailing_zeros());
                        changes &= changes - 1;
                        let both = [now.saturating_sub(1), now];
                        let sample = if anchors.is_empty() {
                            first + now
                        } else {
                            anchors.place(now, false)
                        };
                        let undriven =
                            both.map(|at| planes.get(pins).is_some_and(|plane| plane.bit(at)));
                        take(Moment {
                            sample,
                            before: levels(both[0]),
                            now: levels(now),
                            undriven,
                        })
                        .then_some(())?;
                    }
                }
                let done = planes[0].end();
                planes
                    .iter_mut()
                    .for_each(|plane| plane.forget_before(done));
                anchors.forget_before(done);
            }
            Some(block.into_spare())
        });
        self.end_sample = end;
        ending
    }
}
