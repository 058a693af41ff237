//! Running several clock loops at once, on parts of one lane.
//!
//! Each stride of a loop waits for the one before, which leaves most of a core idle. So *scouts* run
//! in step, each on its own part of the samples at hand, from a guessed phase and a little early. All
//! loops are rounded at every checkpoint, so a scout soon has the very state that the true loop will
//! have there. A *leg* is the way from one checkpoint to the next. Where the true loop comes to a leg
//! in the state in which a scout began it, it takes that scout's segments as its own. Any other leg
//! it runs itself, so the clock is always that of one loop.

use unserdes_simd::{LOOPS, Plane, Segment, StrideRow, UI};

use crate::recovery_config::{CHECKPOINT_STRIDES, RecoveryConfig};

const LEG_STRIDES: usize = CHECKPOINT_STRIDES as usize;
/// With fewer legs for each than these, scouts would spend too much of their time settling.
const LEAST_LEGS_EACH: u64 = 2;
/// With more, their segments would not stay in the cache.
const MOST_LEGS_EACH: u64 = 12;
/// Phases that are tried for a scout's start, evenly spaced over a bit.
const GUESSES: u64 = 4;

/// One leg of every scout.
#[derive(Clone, Debug)]
struct Round {
    began: [Segment; LOOPS],
    ended: [Segment; LOOPS],
    /// A bit for each scout that met a stride which the loop cannot take.
    troubled: u8,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Scouts {
    rounds: Vec<Round>,
    /// The strides of each round in turn.
    rows: Vec<StrideRow>,
}

impl Scouts {
    /// Whether they have been past the checkpoint at `sample`.
    pub fn are_ahead_of(&self, sample: u64) -> bool {
        self.rounds
            .last()
            .is_some_and(|last| last.ended[LOOPS - 1].sample > sample)
    }

    /// Sends them out from `clock`, which is at a checkpoint, no further than sample `end`.
    pub fn run(&mut self, config: &RecoveryConfig, plane: &Plane, clock: Segment, end: u64) {
        self.rounds.clear();
        let leg = CHECKPOINT_STRIDES * config.stride();
        // Each takes one leg more, which is the next one's first, while that one settles.
        let legs_each = ((end - clock.sample) / leg).saturating_sub(1) / LOOPS as u64;
        if legs_each < LEAST_LEGS_EACH {
            return;
        }
        let legs_each = legs_each.min(MOST_LEGS_EACH);
        let mut clocks = [clock; LOOPS];
        for (index, own) in (0..).zip(&mut clocks).skip(1) {
            *own = best_guess(
                config,
                plane,
                clock.moved_to(clock.sample + index * legs_each * leg),
            );
        }
        let strides = (legs_each as usize + 1) * LEG_STRIDES;
        self.rows
            .resize(strides.max(self.rows.len()), StrideRow::default());
        for rows in self.rows[..strides].chunks_exact_mut(LEG_STRIDES) {
            let began = clocks;
            let troubled = config
                .simd
                .track_many(plane, &config.phase_loop, &mut clocks, rows);
            clocks = clocks.map(|clock| config.rounded(clock));
            self.rounds.push(Round {
                began,
                ended: clocks,
                troubled,
            });
        }
    }

    /// If a scout took the next leg from the state of `clock`, moves that over it. Says if so.
    pub fn take_leg(
        &self,
        config: &RecoveryConfig,
        clock: &mut Segment,
        out: &mut Vec<Segment>,
    ) -> bool {
        let stride = config.stride();
        for (round, rows) in self.rounds.iter().zip(self.rows.chunks(LEG_STRIDES)) {
            // A scout does not know the count of bits, which changes nothing else.
            let is_alike = |&scout: &usize| {
                let own = round.began[scout];
                own.sample == clock.sample
                    && own.step == clock.step
                    && own.phase % UI == clock.phase % UI
                    && round.troubled >> scout & 1 == 0
            };
            let Some(scout) = (0..LOOPS).find(is_alike) else {
                continue;
            };
            let bits_behind = clock.phase.wrapping_sub(round.began[scout].phase);
            let first = clock.sample;
            out.extend(rows.iter().enumerate().map(|(index, row)| Segment {
                sample: first + index as u64 * stride,
                phase: row.phases[scout].wrapping_add(bits_behind),
                step: row.steps[scout],
            }));
            *clock = round.ended[scout];
            clock.phase = clock.phase.wrapping_add(bits_behind);
            return true;
        }
        false
    }
}

/// `clock` with the phase that best suits its first stride.
fn best_guess(config: &RecoveryConfig, plane: &Plane, clock: Segment) -> Segment {
    let misfit = |&offset: &u64| {
        let errors = config.edge_errors(plane, &[clock], clock.sample + config.stride(), offset);
        (errors.strays, errors.lateness().abs())
    };
    let offsets = (0..GUESSES).map(|guess| guess * UI / GUESSES);
    Segment {
        phase: clock
            .phase
            .wrapping_add(offsets.min_by_key(misfit).unwrap_or(0)),
        ..clock
    }
}

#[cfg(test)]
mod tests {
    use unserdes_simd::Simd;

    use super::*;
    use crate::fit::step_for;
    use crate::testing::{framed_bits, sampled};
    use crate::units::BitTiming;

    #[test]
    fn most_legs_are_taken_and_are_those_of_one_loop() {
        let config = RecoveryConfig::new(Simd::best(), BitTiming::even(4.3), 64);
        let plane = sampled(&framed_bits(1, 25_000), 4.31);
        let start = Segment {
            sample: 0,
            phase: UI / 2,
            step: step_for(4.31),
        };
        let mut clock = config.rounded(start.moved_to(64));
        let mut scouts = Scouts::default();
        scouts.run(&config, &plane, clock, plane.end());
        let mut legs = 0;
        let mut taken = 0;
        while scouts.are_ahead_of(clock.sample) {
            let mut scouted = clock;
            let (mut own, mut theirs) = (Vec::new(), Vec::new());
            config.simd.track(
                &plane,
                &config.phase_loop,
                &mut clock,
                LEG_STRIDES,
                &mut own,
            );
            clock = config.rounded(clock);
            assert_eq!(own.len(), LEG_STRIDES);
            if scouts.take_leg(&config, &mut scouted, &mut theirs) {
                assert_eq!((scouted, theirs), (clock, own));
                taken += 1;
            }
            legs += 1;
        }
        assert!(legs > 40 && taken > legs * 3 / 4, "{taken} of {legs}");
    }
}
