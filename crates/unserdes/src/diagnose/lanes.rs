//! What a report and the first words say about single lanes and bits.

use std::collections::BTreeMap;

use unserdes_link::{Framing, Kind, Link};
use unserdes_report::{Diagnosis, Report, StuckBit};

/// Fewer words than this leave a lane still by chance.
const LEAST_WORDS: u64 = 100;

/// Stuck bits are sought in this many words, in which the busiest bit must change so often.
const STUCK_LOOK_WORDS: usize = 1 << 12;
const LEAST_CHANGES: usize = 100;

/// Balance looks off if each lane breaks the rule once in this many words, and twice at least.
const WORDS_PER_BREACH: u64 = 20;

/// For each lane, the share of a run of words that its longest run of equal bits takes.
pub(super) fn still_shares(link: &Link, report: &Report) -> Vec<f64> {
    let runs = report.count(Kind::Lock).max(1) as f64;
    let bits = report.words as f64 * link.row_bits() / runs;
    let lanes = report.lanes.iter();
    lanes.map(|lane| lane.longest_run as f64 / bits).collect()
}

/// Lanes that stay still for half of a run of words, while at least half of the others move.
pub(super) fn dead_lanes(link: &Link, report: &Report) -> Vec<Diagnosis> {
    let shares = still_shares(link, report);
    let mut dead = Vec::new();
    for (lane, figures) in report.lanes.iter().enumerate() {
        if shares[lane] >= 0.5 {
            dead.push(Diagnosis::DeadLane {
                lane,
                longest_run: figures.longest_run,
            });
        }
    }
    if report.words < LEAST_WORDS || dead.len() * 2 > report.lanes.len() {
        dead.clear();
    }
    dead
}

/// Bits that never change, among others that all change all the time.
pub(super) fn stuck_bits(link: &Link, words: &[u64]) -> Option<Diagnosis> {
    // A line code has no wire for each bit.
    let has_wires = link.is_bus() || !matches!(link.framing, Framing::Code | Framing::Unframed);
    let words = &words[..words.len().min(STUCK_LOOK_WORDS)];
    let changes_of = |bit| {
        words
            .windows(2)
            .filter(|pair| (pair[0] ^ pair[1]) >> bit & 1 == 1)
            .count()
    };
    let changes: Vec<usize> = (0..link.word_bits()).map(changes_of).collect();
    let busiest = changes.iter().copied().max()?;
    let others_are_busy = busiest >= LEAST_CHANGES
        && changes
            .iter()
            .all(|&count| count == 0 || count * 2 >= busiest);
    if !has_wires || !others_are_busy {
        return None;
    }
    let bits: Vec<StuckBit> = (0..link.word_bits())
        .filter(|&bit| changes[bit as usize] == 0)
        .map(|bit| StuckBit {
            bit,
            is_high: words[0] >> bit & 1 == 1,
        })
        .collect();
    let are_few = (1..=changes.len() / 2).contains(&bits.len());
    are_few.then_some(Diagnosis::StuckBits {
        words: words.len() as u64,
        bits,
    })
}

/// Read with balance on, an unbalanced link breaks the rule on most lanes, all the time.
pub(super) fn balance_is_off(link: &Link, report: &Report) -> Option<Diagnosis> {
    let mut listed_by_lane: BTreeMap<u8, usize> = BTreeMap::new();
    for event in report
        .events
        .iter()
        .filter(|event| event.kind == Kind::DcBalance)
    {
        if let Some(lane) = event.lane {
            *listed_by_lane.entry(lane).or_default() += 1;
        }
    }
    let listed: usize = listed_by_lane.values().sum();
    let busy_lanes = listed_by_lane
        .values()
        .filter(|&&own| own * 100 >= listed)
        .count();
    let breaches = report.count(Kind::DcBalance);
    let lane_words = report.words.max(2 * WORDS_PER_BREACH) * link.data_lanes() as u64;
    let looks_off = link.balance.exact
        && busy_lanes * 2 > link.data_lanes()
        && breaches * WORDS_PER_BREACH > lane_words;
    looks_off.then_some(Diagnosis::BalanceIsOff { breaches })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::built_in;

    #[test]
    fn a_bit_is_stuck_in_random_words_but_not_in_a_slow_count() {
        let link = built_in("ds92lv16", &[]);
        let mut random = fastrand::Rng::with_seed(1);
        let words: Vec<u64> = (0..1000).map(|_| random.u64(..1 << 16) | 1 << 5).collect();
        let bits = vec![StuckBit {
            bit: 5,
            is_high: true,
        }];
        assert_eq!(
            stuck_bits(&link, &words),
            Some(Diagnosis::StuckBits { words: 1000, bits })
        );
        assert_eq!(stuck_bits(&link, &(0..1000).collect::<Vec<_>>()), None);
    }
}
