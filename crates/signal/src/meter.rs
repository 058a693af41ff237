//! Measuring all the lanes of a link, from blocks of any size.
//!
//! Finding edges is about half of the work, and measuring them the other. So the edges are gathered
//! in batches, which a second thread may measure while the next are found.

use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread::JoinHandle;

use unserdes_simd::Simd;

use crate::edges::{EdgeFinder, Found};
use crate::measurer::{Measured, Measurer};
use crate::setup::{LaneSamples, LaneSetup, SignalSetup};

/// The samples of all lanes in a batch for another thread, and the batches that may wait for it.
const BATCH_SAMPLES: u64 = 1 << 18;
const WAITING_BATCHES: usize = 6;

#[derive(Default)]
struct Batch {
    lanes: Vec<Found>,
    ends_stretch: bool,
}

enum Measuring {
    Here(Box<Measurer>),
    Beside {
        batches: SyncSender<Batch>,
        spares: Receiver<Batch>,
        thread: JoinHandle<Measurer>,
    },
}

/// The data lanes, and then the clock lane if there is one.
pub struct SignalMeter {
    finders: Vec<EdgeFinder>,
    batch: Batch,
    batch_samples: u64,
    /// Memory to be filled again.
    spare: Option<Batch>,
    measuring: Measuring,
}

impl SignalMeter {
    /// A meter at sample 0.
    pub fn new(simd: Simd, setup: SignalSetup, lanes: &[LaneSetup]) -> SignalMeter {
        SignalMeter {
            finders: lanes
                .iter()
                .map(|&lane| EdgeFinder::new(simd, lane))
                .collect(),
            batch: Batch {
                lanes: lanes.iter().map(|_| Found::default()).collect(),
                ends_stretch: false,
            },
            batch_samples: 0,
            spare: None,
            measuring: Measuring::Here(Box::new(Measurer::new(simd, setup, lanes))),
        }
    }

    /// The same meter, with a second thread.
    pub fn on_two_threads(self) -> SignalMeter {
        let Measuring::Here(mut measurer) = self.measuring else {
            return self;
        };
        let (batches, waiting) = sync_channel::<Batch>(WAITING_BATCHES);
        let (used, spares) = channel();
        let thread = std::thread::spawn(move || {
            for batch in waiting {
                measurer.add(&batch.lanes, batch.ends_stretch);
                let _ = used.send(batch);
            }
            *measurer
        });
        SignalMeter {
            measuring: Measuring::Beside {
                batches,
                spares,
                thread,
            },
            ..self
        }
    }

    /// Takes as many samples of each lane.
    pub fn add(&mut self, samples: &[LaneSamples]) {
        for ((finder, samples), found) in self
            .finders
            .iter_mut()
            .zip(samples)
            .zip(&mut self.batch.lanes)
        {
            finder.add(samples, found);
            self.batch_samples += samples.range.end - samples.range.start;
        }
        if self.batch_samples >= BATCH_SAMPLES || matches!(self.measuring, Measuring::Here(_)) {
            self.hand_on(false);
        }
    }

    /// Says that the samples so far are not continuous with any that follow.
    pub fn end_stretch(&mut self) {
        self.hand_on(true);
    }

    fn hand_on(&mut self, ends_stretch: bool) {
        let mut next = self.spare.take().unwrap_or_default();
        next.lanes.resize_with(self.finders.len(), Found::default);
        for (found, earlier) in next.lanes.iter_mut().zip(&self.batch.lanes) {
            found.follow(earlier);
        }
        let batch = Batch {
            ends_stretch,
            ..std::mem::replace(&mut self.batch, next)
        };
        self.batch_samples = 0;
        self.spare = match &mut self.measuring {
            Measuring::Here(measurer) => {
                measurer.add(&batch.lanes, ends_stretch);
                Some(batch)
            }
            Measuring::Beside {
                batches, spares, ..
            } => {
                // If that thread has panicked, `finish` passes it on.
                let _ = batches.send(batch);
                spares.try_recv().ok()
            }
        };
    }

    /// `None` if no lane had enough edges on a steady clock.
    pub fn finish(mut self) -> Option<Measured> {
        self.end_stretch();
        match self.measuring {
            Measuring::Here(measurer) => measurer.finish(),
            Measuring::Beside {
                batches, thread, ..
            } => {
                drop(batches);
                let measurer = thread.join();
                measurer
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                    .finish()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mask::Mask;
    use crate::measurer::MaskHit;
    use crate::testing::{Random, levels, setup};

    const PERIOD: f64 = 16.37;

    /// A volt of swing that changes at every bit, in straight ramps of half a bit.
    fn trapezoid(samples: usize) -> Vec<f32> {
        let volts = |sample: usize| {
            let phase = (sample as f64 / PERIOD + 0.5) % 2.0;
            let triangle = 0.5 - (phase - 1.0).abs();
            (2.0 * triangle).clamp(-0.5, 0.5) as f32
        };
        (0..samples).map(volts).collect()
    }

    fn measure(volts: &[f32], block: usize) -> Option<Measured> {
        let lane = LaneSetup {
            swing: Some(1.0),
            mask: Some(Mask {
                early: 0.3,
                late: 0.3,
                volts: 0.1,
            }),
            ..LaneSetup::default()
        };
        let mut meter = SignalMeter::new(Simd::best(), setup(PERIOD), &[lane]);
        for volts in volts.chunks(block) {
            meter.add(&[LaneSamples {
                levels: &levels(volts),
                range: 0..volts.len() as u64,
                volts,
                common_mode: &[],
            }]);
        }
        meter.finish()
    }

    #[test]
    fn a_clean_signal_gives_its_own_shape_however_it_is_cut() {
        let volts = trapezoid(50_000);
        let whole = measure(&volts, volts.len()).unwrap();
        assert!((whole.samples_per_bit - PERIOD).abs() < 1e-6);
        assert!(whole.report.tie_pp_ui.unwrap() < 1e-3);
        assert_eq!(whole.hit_count, 0);
        let eye = whole.report.lanes[0].eye.clone().unwrap();
        assert_eq!((eye.height, eye.swing), (1.0, 1.0));
        assert!((eye.rise_ui.unwrap() - 0.3).abs() < 1e-3);
        assert_eq!(measure(&volts, 777).unwrap().report, whole.report);
    }

    #[test]
    fn a_dip_within_the_mask_is_one_hit() {
        let mut volts = trapezoid(50_000);
        let sample = (1000.5 * PERIOD).round();
        volts[sample as usize] = 0.0625;
        let measured = measure(&volts, 4096).unwrap();
        assert_eq!(measured.hits, [MaskHit { lane: 0, sample }]);
        let eye = measured.report.lanes[0].eye.clone().unwrap();
        assert_eq!(eye.least_in_mask, Some(0.0625));
    }

    #[test]
    fn noise_is_never_taken_for_jitter() {
        let mut random = Random(0x5eed);
        let mut volts = trapezoid(50_000);
        volts[20_000..25_000].fill_with(|| random.gaussian() as f32);
        let measured = measure(&volts, 4096).unwrap();
        assert!(measured.report.tie_pp_ui.unwrap() < 1e-3);
        assert!(measured.report.lanes[0].edges > 2000);
        assert!(measure(&volts[20_000..25_000], 4096).is_none());
    }
}
