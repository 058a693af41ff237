//! The way from samples to bits, chosen once the rate is known.

use unserdes_simd::{Plane, Simd};

use crate::Anchors;
use crate::bits::Bits;
use crate::rate::{Rate, RateSearch};
use crate::recovery::{Recovery, RecoveryState};
use crate::units::PlaneSamples;

/// The fewest samples a bit that clock recovery attempts. A capture with exactly one needs none.
pub const LEAST_OVERSAMPLING: f64 = 1.95;

/// Takes samples in blocks of any size and makes [`Bits`].
#[derive(Clone, Debug)]
pub struct Sampler {
    simd: Simd,
    stage: Stage,
    /// The result, for the consumer to read and trim.
    pub bits: Bits,
}

#[derive(Clone, Debug)]
enum Stage {
    Measuring(RateSearch, Vec<Plane>),
    /// Each sample is a bit.
    Direct,
    Recovering(Box<Recovery>),
}

/// Two samplers in equal states make the same bits from the same samples.
#[derive(Debug, PartialEq)]
pub struct SamplerState(Option<RecoveryState>);

impl Sampler {
    /// A sampler for `planes` lanes, of which the last has a rising edge every `frame_bits`, if that is given.
    ///
    /// A given `samples_per_bit` is 1 or at least [`LEAST_OVERSAMPLING`]; without one it is measured.
    pub fn new(
        simd: Simd,
        planes: usize,
        frame_bits: Option<u32>,
        samples_per_bit: Option<PlaneSamples>,
        anchors: Anchors,
    ) -> Sampler {
        let samples = vec![Plane::default(); planes];
        let stage = Stage::Measuring(RateSearch::new(frame_bits, planes), samples);
        let mut sampler = Sampler {
            simd,
            stage,
            bits: Bits {
                anchors,
                ..Bits::starting_at(planes, 0)
            },
        };
        if let Some(PlaneSamples(samples_per_bit)) = samples_per_bit {
            sampler.begin(Rate {
                samples_per_bit,
                from: 0,
            });
        }
        sampler
    }

    /// The planes to append samples to, the same number to each.
    pub fn input(&mut self) -> &mut [Plane] {
        match &mut self.stage {
            Stage::Measuring(_, samples) => samples,
            Stage::Direct => &mut self.bits.planes,
            Stage::Recovering(recovery) => &mut recovery.raw,
        }
    }

    /// Turns the samples appended so far into bits. `finished` says that no more will come.
    pub fn process(&mut self, finished: bool) {
        if let Stage::Measuring(search, samples) = &mut self.stage {
            match search.search(&samples[samples.len() - 1], finished) {
                Some(rate) => self.begin(rate),
                // One more sample shows whether there is an edge at the first.
                None => {
                    samples.iter_mut().for_each(|plane| {
                        plane.forget_before(search.keep_from().saturating_sub(1))
                    });
                    self.bits.anchors.forget_before(search.keep_from());
                }
            }
        }
        match &mut self.stage {
            Stage::Measuring(..) => (),
            Stage::Direct => self.bits.end = self.bits.planes[0].end(),
            Stage::Recovering(recovery) => recovery.process(finished, &mut self.bits),
        }
    }

    fn begin(&mut self, rate: Rate) {
        let Stage::Measuring(search, samples) = std::mem::replace(&mut self.stage, Stage::Direct)
        else {
            return;
        };
        let anchors = std::mem::take(&mut self.bits.anchors);
        if rate.samples_per_bit == 1.0 {
            self.bits = Bits {
                planes: samples,
                ..Bits::starting_at(0, rate.from)
            };
        } else {
            let (recovery, bits) =
                Recovery::new(self.simd, rate.samples_per_bit, &samples, rate.from);
            (self.stage, self.bits) = (Stage::Recovering(Box::new(recovery)), bits);
        }
        (self.bits.nominal, self.bits.anchors) =
            (rate.samples_per_bit * anchors.step() as f64, anchors);
        self.bits.active_before = search.active_before(rate.from);
    }

    /// The nominal samples a bit, once given or measured.
    pub fn samples_per_bit(&self) -> Option<PlaneSamples> {
        match &self.stage {
            Stage::Measuring(..) => None,
            Stage::Direct => Some(PlaneSamples::ONE),
            Stage::Recovering(recovery) => Some(PlaneSamples(recovery.samples_per_bit())),
        }
    }

    /// How late each data lane is against the clock lane, in bits, where that was measured.
    pub fn skews(&self) -> Vec<Option<f64>> {
        match &self.stage {
            Stage::Recovering(recovery) => recovery.skews().collect(),
            _ => Vec::new(),
        }
    }

    /// A sampler for a later part of the capture, and the sample to feed it from: a multiple of 64, early
    /// enough that it should have this one's state, and `bits` bits to show, when it reaches sample `at`.
    pub fn fork(&self, at: u64, bits: u64) -> Option<(Sampler, u64)> {
        let (stage, bits, from) = match &self.stage {
            Stage::Measuring(..) => return None,
            Stage::Direct => {
                let from = at.checked_sub(bits)? & !63;
                (
                    Stage::Direct,
                    Bits::starting_at(self.bits.planes.len(), from),
                    from,
                )
            }
            Stage::Recovering(recovery) => {
                let warm_up =
                    recovery.warm_up() + (bits as f64 * recovery.samples_per_bit()) as u64;
                let (recovery, bits, from) =
                    recovery.fork(at.checked_sub(warm_up)?, self.bits.lead)?;
                (Stage::Recovering(Box::new(recovery)), bits, from)
            }
        };
        Some((
            Sampler {
                simd: self.simd,
                stage,
                bits: Bits {
                    nominal: self.bits.nominal,
                    ..bits
                },
            },
            from,
        ))
    }

    /// The state, to compare with that of a fork that has reached the same sample.
    pub fn state(&self) -> SamplerState {
        SamplerState(match &self.stage {
            Stage::Recovering(recovery) => Some(recovery.state(self.bits.end)),
            _ => None,
        })
    }
}
