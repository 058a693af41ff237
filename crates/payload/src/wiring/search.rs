//! The search for the best reading of all of a converter's lanes.

use unserdes_link::SampleMap;

use super::channel::{Judged, Lanes, MARGIN_FRAMES, Way};
use super::choice::{Choice, TIE, nearest_to};
use super::pairing::{Pair, cheapest_pairing};
use super::survey::{Survey, Untold};
use crate::channel::{ChannelPattern, LEAST_WORDS};

/// The price, in bits a word, of each change from the reading that was given. It is more than chance
/// saves, and less than any real mistake costs.
const CHANGE_PRICE: f64 = 0.25;
/// The price, for each lane, of words of another size.
const RESIZE_PRICE: f64 = 0.5;
/// Lanes are paired anew only to save this much on a channel.
const PAIRING_PRICE: f64 = 1.0;
/// A channel whose words have more outliers than this may have another's lane.
const FEW_MISFITS: usize = 6;

/// Each of `frames` is a lane's slots, the earliest lowest, as `given` cuts them. `layouts` are the
/// maps to try, `given` among them. With `by_habit`, what makers usually send settles what the data
/// alone cannot. `None` if there are too few frames.
pub fn survey(
    frames: &[Vec<u16>],
    given: &SampleMap,
    layouts: &[SampleMap],
    by_habit: bool,
) -> Option<Survey> {
    if frames.first()?.len() <= LEAST_WORDS + 2 * MARGIN_FRAMES {
        return None;
    }
    let weigher = Weigher { by_habit };
    let choose = |map: &SampleMap| {
        let mut choice = weigher.choose(Lanes::new(frames, map.clone()));
        let changes =
            u8::from(map.is_high_first != given.is_high_first) + u8::from(map.split != given.split);
        choice.price += CHANGE_PRICE * f64::from(changes);
        // Users know how wide their samples are. Every second bit of a PN stream is that stream too.
        if by_habit && map.bits != given.bits {
            choice.price += RESIZE_PRICE * frames.len() as f64;
        }
        choice
    };
    let mut choices: Vec<Choice> = Vec::new();
    for map in layouts {
        let choice = choose(map);
        let is_clear = choice.price < CHANGE_PRICE / 2.0
            && choice.chosen.iter().all(|own| own.cost.is_clear_curve());
        choices.push(choice);
        if is_clear {
            break;
        }
    }
    let as_given = choices.iter().find(|own| own.lanes.map == *given);
    let given_costs = as_given.map(Choice::costs_as_given);
    choices.sort_by(|one, other| one.total().total_cmp(&other.total()));
    // In detection nobody has chosen the layout that was given, so any may stand in for it.
    let may_stand = |own: &&Choice| !by_habit || own.lanes.map == *given;
    let plain = choices.iter().filter(may_stand);
    let plain = plain.map(|own| (own.lanes.map.clone(), own.costs_as_given()));
    let plainest = plain.min_by(|one, other| one.1.total().total_cmp(&other.1.total()));
    let kept = plainest.filter(|(_, costs)| choices[0].is_within_leeway(costs));
    if let Some((map, _)) = &kept {
        choices.retain(|own| own.lanes.map == *map);
        choices[0].leave_as_given();
    }
    let mut best = choices.drain(..1.min(choices.len())).next()?;
    if by_habit {
        best.bring_sequences_into_step();
    }

    let mut untold = best.untold();
    untold.extend(kept.map(|_| Untold::Rough));
    let channels = best.chosen.len() as f64;
    for other in choices
        .iter()
        .filter(|other| other.data_cost() <= best.data_cost() + TIE * channels)
    {
        let is_other_split = other.lanes.map.split != best.lanes.map.split;
        let open = if is_other_split {
            Untold::Split
        } else {
            Untold::BitOrder
        };
        if !untold.contains(&open) {
            untold.push(open);
        }
    }
    let lane_bits = frames.len() as f64 * f64::from(given.slots());
    let pad_bits = channels * f64::from(best.lanes.map.pad);
    let gain = |judged| {
        given_costs
            .as_ref()
            .map_or(0.0, |costs| best.gain(judged, costs))
    };
    let is_fixed = |own: &Judged| matches!(own.cost.pattern, Some(ChannelPattern::Fixed { .. }));
    let is_signal = |own: &Judged| !best.is_noise(own) && !is_fixed(own);
    Some(Survey {
        map: SampleMap {
            format: best.format().or(given.format),
            ..best.lanes.map.clone()
        },
        lanes: best.fixes(),
        sense: 1.0 - (best.total() + pad_bits) / lane_bits,
        gain: best.chosen.iter().map(gain).fold(0.0, f64::max),
        has_signal: best.chosen.iter().any(is_signal),
        is_fixed: best.chosen.iter().all(is_fixed),
        frames: frames[0].len(),
        untold,
    })
}

#[derive(Clone, Copy)]
struct Weigher {
    by_habit: bool,
}

impl Weigher {
    /// For the changes that a way makes, beyond a slip of all lanes by `common`.
    fn price(self, judged: &Judged, common: i32, lanes: usize) -> f64 {
        let Way {
            slips,
            inverted,
            lanes: [first, second],
        } = judged.way;
        let changes =
            (0..lanes).map(|lane| usize::from(slips[lane] != common) + usize::from(inverted[lane]));
        let changes = changes.sum::<usize>() + usize::from(first > second);
        // Of ways that are as good, the one that slips least is taken.
        let distance = f64::from((slips[0] - common).abs() + (slips[1] - common).abs());
        let habit = if self.by_habit {
            judged.cost.habit
        } else {
            0.0
        };
        CHANGE_PRICE * (changes as f64 + distance / 1000.0) + habit
    }

    fn best_of(self, lanes: &Lanes, finalists: &[Judged], common: i32) -> (Judged, f64) {
        let priced = finalists.iter().map(|judged| {
            let moved = Judged {
                way: nearest_to(judged.way, common, lanes.slots()),
                ..*judged
            };
            (moved, self.price(&moved, common, lanes.map.split.lanes()))
        });
        let best = priced.min_by(|one, other| {
            (one.0.cost.bits + one.1).total_cmp(&(other.0.cost.bits + other.1))
        });
        best.expect("the way that was given is always among them")
    }

    fn choose(self, lanes: Lanes) -> Choice {
        let (finalists, pairing_price) = channels(&lanes);
        let at_slip = |common: i32| {
            let (chosen, prices): (Vec<Judged>, Vec<f64>) = finalists
                .iter()
                .map(|own| self.best_of(&lanes, own, common))
                .unzip();
            // A frame clock that is off is one change, and a likelier one than a lane's.
            let own_price = 0.9 * CHANGE_PRICE * f64::from(u8::from(common != 0))
                + f64::from(common.abs()) / 1e4;
            (chosen, prices.iter().sum::<f64>() + own_price, common)
        };
        let total = |(chosen, price, _): &(Vec<Judged>, f64, i32)| {
            chosen.iter().map(|own| own.cost.bits).sum::<f64>() + price
        };
        let slips = -(lanes.slots() - 1) / 2..=lanes.slots() / 2;
        let best = slips
            .map(at_slip)
            .min_by(|one, other| total(one).total_cmp(&total(other)));
        let (chosen, price, common_slip) = best.unwrap_or_default();
        Choice {
            lanes,
            finalists,
            chosen,
            common_slip,
            price: price + pairing_price,
        }
    }
}

fn cheapest(finalists: &[Judged]) -> &Judged {
    let cheapest = finalists
        .iter()
        .min_by(|one, other| one.cost.bits.total_cmp(&other.cost.bits));
    cheapest.expect("the way that was given is always among them")
}

/// The finalists of each channel, and the price of pairing lanes that are not neighbours.
///
/// Neighbours are tried first. The lanes of pairs that make poor sense are then each tried with
/// every other, and paired so that all together cost least. The best single pair will not do: two
/// high lanes make a smooth signal, and leave noise.
fn channels(lanes: &Lanes) -> (Vec<Vec<Judged>>, f64) {
    let step = lanes.map.split.lanes();
    let firsts = (0..lanes.map.lanes).step_by(step);
    let neighbours: Vec<Vec<Judged>> = firsts
        .map(|first| lanes.finalists([first, first + step - 1]))
        .collect();
    let is_poor = |finalists: &Vec<Judged>| {
        let cost = cheapest(finalists).cost;
        let most_misfits = if cost.pattern.is_some() {
            0
        } else {
            FEW_MISFITS
        };
        cost.misfits > most_misfits || cost.bits > f64::from(lanes.slots()) - 1.5
    };
    let (mut rivals, mut kept): (Vec<_>, Vec<_>) = neighbours
        .into_iter()
        .partition(|own| step == 2 && is_poor(own));
    let free: Vec<usize> = rivals.iter().flat_map(|own| own[0].way.lanes).collect();
    for (index, &first) in free.iter().enumerate() {
        let strangers = free[index + 1..]
            .iter()
            .filter(|&&second| second / 2 != first / 2);
        rivals.extend(strangers.map(|&second| lanes.finalists([first, second])));
    }
    let price_of = |finalists: &Vec<Judged>| {
        let [first, second] = finalists[0].way.lanes;
        if first / 2 == second / 2 {
            0.0
        } else {
            PAIRING_PRICE
        }
    };
    let place_of = |lane| free.iter().position(|&own| own == lane).unwrap_or(0);
    let pair_of = |own: &Vec<Judged>| Pair {
        members: own[0].way.lanes.map(place_of),
        cost: cheapest(own).cost.bits + price_of(own),
    };
    let pairs: Vec<Pair> = rivals.iter().map(pair_of).collect();
    for index in cheapest_pairing(&pairs, free.len()) {
        kept.push(std::mem::take(&mut rivals[index]));
    }
    // A channel stays where its higher bits are.
    kept.sort_by_key(|own| (cheapest(own).way.lanes[1], own[0].way.lanes));
    let price = kept.iter().map(price_of).sum::<f64>() * CHANGE_PRICE;
    (kept, price)
}
