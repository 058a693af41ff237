//! The best reading of all of a converter's lanes, and what the data leaves open.

use unserdes_link::{NumberFormat, SampleMap, Split};

use super::channel::{Judged, Lanes, MARGIN_FRAMES, Way};
use crate::channel::{ChannelPattern, LEAST_WORDS};

/// The price, in bits a word, of each change from the reading that was given. It is more than chance
/// saves, and less than any real mistake costs.
const CHANGE_PRICE: f64 = 0.25;
/// Words are wrong if another reading saves this many bits on each. One slip costs a whole bit.
const TELLING_GAIN: f64 = 0.7;
/// The price, for each lane, of words of another size.
const RESIZE_PRICE: f64 = 0.5;
/// Readings whose costs are within this are ones that the data cannot tell apart.
const TIE: f64 = 0.2;
/// Lanes are paired anew only to save this much on a channel.
const PAIRING_PRICE: f64 = 1.0;
/// A channel whose words have more outliers than this may have another's lane.
const FEW_MISFITS: usize = 6;

/// How one lane is to be read, against how it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LaneFix {
    /// The lane that belongs in this place.
    pub source: usize,
    /// The bits by which its words begin later.
    pub slip: i32,
    /// Whether it is to be inverted.
    pub is_inverted: bool,
}

/// Something on which readings that fit as well differ.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Untold {
    /// The polarity of these lanes, a whole channel at a time.
    Polarity(Vec<usize>),
    /// Where these lanes' words begin, or which of them has which share.
    Alignment(Vec<usize>),
    /// Anything about these lanes, whose words are noise in every reading.
    Noise(Vec<usize>),
    /// Whether the reading that was given is right. Another is a little smoother, but still rough.
    Rough,
    /// Which channel is which, now that lanes have changed partners.
    ChannelOrder,
    /// Which bit comes first.
    BitOrder,
    /// How words are shared between lanes.
    Split,
}

/// The best reading of some lanes.
#[derive(Clone, Debug, PartialEq)]
pub struct Survey {
    /// With its order of bits, its split and its format.
    pub map: SampleMap,
    /// For each place.
    pub lanes: Vec<LaneFix>,
    /// The share of the lanes' bits that it explains, less the price of its changes.
    pub sense: f64,
    /// The bits a word that it saves over the reading that was given, on the channel that gains most.
    pub gain: f64,
    /// Whether some channel's words change, and are a pattern or a signal.
    pub has_signal: bool,
    /// Whether every channel's are fixed.
    pub is_fixed: bool,
    /// How many frames it was given.
    pub frames: usize,
    /// What the data leaves open.
    pub untold: Vec<Untold>,
}

impl Survey {
    /// Whether another reading is as good, that would have the user change something else.
    pub fn has_rival(&self) -> bool {
        let is_inverted = |&lane: &usize| {
            let mut fixes = self.lanes.iter();
            fixes.any(|fix| fix.source == lane && fix.is_inverted)
        };
        self.untold.iter().any(|untold| match untold {
            Untold::Polarity(lanes) => lanes.iter().any(is_inverted),
            Untold::Noise(_) | Untold::ChannelOrder => false,
            Untold::Alignment(_) | Untold::BitOrder | Untold::Split | Untold::Rough => true,
        })
    }

    /// Whether the reading that was given is clearly wrong.
    pub fn is_telling(&self) -> bool {
        self.has_signal && self.gain >= TELLING_GAIN
    }
}

/// One order of bits and one split, with the best way to read each channel.
struct Choice {
    lanes: Lanes,
    finalists: Vec<Vec<Judged>>,
    chosen: Vec<Judged>,
    common_slip: i32,
    price: f64,
}

/// What each channel costs in the reading that was given.
struct GivenCosts {
    lanes_in_channel: usize,
    channels: Vec<f64>,
}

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
            && choice.chosen.iter().all(|own| own.cost.is_clear_curve);
        choices.push(choice);
        if is_clear {
            break;
        }
    }
    let as_given = choices.iter().find(|own| own.lanes.map == *given);
    let given_costs = as_given.map(Choice::costs_as_given);
    choices.sort_by(|one, other| one.total().total_cmp(&other.total()));
    let mut is_rough = false;
    if let Some(costs) = &given_costs
        && choices[0].is_within_leeway(costs)
    {
        choices.sort_by_key(|own| own.lanes.map != *given);
        choices[0].leave_as_given();
        choices.truncate(1);
        is_rough = true;
    }
    let mut best = choices.drain(..1.min(choices.len())).next()?;
    if by_habit {
        best.bring_sequences_into_step();
    }

    let mut untold = best.untold();
    untold.extend(is_rough.then_some(Untold::Rough));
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

/// The same way, moved by whole words to be nearest to the `common` slip.
fn nearest_to(way: Way, common: i32, slots: i32) -> Way {
    let moved = |words: i32| Way {
        slips: way.slips.map(|slip| slip + words * slots),
        ..way
    };
    let distance = |way: &Way| {
        let apart = way.slips.map(|slip| (slip - common).abs());
        (apart.iter().all(|&own| own > 0), apart[0] + apart[1])
    };
    [0, -1, -2]
        .map(moved)
        .into_iter()
        .filter(|way| way.slips.iter().all(|slip| slip.abs() < 2 * slots))
        .min_by_key(distance)
        .unwrap_or(way)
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
/// every other, and paired from the best down.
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
    let mut free: Vec<usize> = rivals.iter().flat_map(|own| own[0].way.lanes).collect();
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
    let total = |own: &Vec<Judged>| cheapest(own).cost.bits + price_of(own);
    rivals.sort_by(|one, other| total(one).total_cmp(&total(other)));
    for rival in rivals {
        let own = rival[0].way.lanes;
        if own.iter().all(|lane| free.contains(lane)) {
            free.retain(|lane| !own.contains(lane));
            kept.push(rival);
        }
    }
    // A channel stays where its higher bits are.
    kept.sort_by_key(|own| (cheapest(own).way.lanes[1], own[0].way.lanes));
    let price = kept.iter().map(price_of).sum::<f64>() * CHANGE_PRICE;
    (kept, price)
}

impl Choice {
    fn data_cost(&self) -> f64 {
        self.chosen.iter().map(|own| own.cost.bits).sum()
    }

    fn total(&self) -> f64 {
        self.data_cost() + self.price
    }

    /// Each channel with nothing changed.
    fn unchanged(&self) -> Vec<Judged> {
        let step = self.lanes.map.split.lanes();
        let of_channel = |first: usize| {
            let way = Way {
                lanes: [first, first + step - 1],
                slips: [0; 2],
                inverted: [false; 2],
            };
            self.lanes.judge(way, usize::MAX, &mut Vec::new())
        };
        let firsts = (0..self.lanes.map.lanes).step_by(step);
        firsts.map(of_channel).collect()
    }

    fn costs_as_given(&self) -> GivenCosts {
        GivenCosts {
            lanes_in_channel: self.lanes.map.split.lanes(),
            channels: self.unchanged().iter().map(|own| own.cost.bits).collect(),
        }
    }

    /// The bits that one of its channels saves on each word of the reading that was given.
    fn gain(&self, judged: &Judged, given: &GivenCosts) -> f64 {
        let before = (judged.way.lanes).map(|lane| given.channels[lane / given.lanes_in_channel]);
        let share = given.lanes_in_channel as f64 / self.lanes.map.split.lanes() as f64;
        before[0].max(before[1]) - share * judged.cost.bits
    }

    /// Whether all that it saves could come of pricing rough signals poorly.
    fn is_within_leeway(&self, given: &GivenCosts) -> bool {
        let gaining = || (self.chosen.iter()).filter(|own| self.gain(own, given) > TIE);
        let is_in_doubt = |own: &Judged| {
            let leeway = own.cost.leeway();
            leeway > 0.0 && self.gain(own, given) < TELLING_GAIN + leeway
        };
        gaining().next().is_some() && gaining().all(is_in_doubt)
    }

    fn leave_as_given(&mut self) {
        self.chosen = self.unchanged();
        self.finalists = self.chosen.iter().map(|&own| vec![own]).collect();
        (self.common_slip, self.price) = (0, 0.0);
    }

    fn is_noise(&self, judged: &Judged) -> bool {
        judged.cost.bits >= f64::from(self.lanes.map.bits) - 1.0
    }

    /// The ways of a channel that cost as little as the chosen one.
    fn ties(&self, channel: usize) -> impl Iterator<Item = Judged> {
        let limit = self.chosen[channel].cost.bits + TIE;
        let ties = self.finalists[channel]
            .iter()
            .filter(move |own| own.cost.bits <= limit);
        ties.map(|own| Judged {
            way: nearest_to(own.way, self.common_slip, self.lanes.slots()),
            ..*own
        })
    }

    /// A PN stream is itself at any slip. But a converter sends the same words on every channel, so
    /// slips that make them the same again are taken.
    fn bring_sequences_into_step(&mut self) {
        let is_sequence = |own: &Judged| matches!(own.cost.pattern, Some(ChannelPattern::Pn(_)));
        if !self.chosen.iter().all(is_sequence) {
            return;
        }
        let first_words = |way: Way| {
            let mut words = Vec::new();
            self.lanes.words(way, LEAST_WORDS, &mut words);
            words
        };
        let slots = self.lanes.slots();
        let like = |wanted: &[u16], channel: usize| {
            let moved = self.ties(channel).flat_map(|own| {
                [0, 1, -1].map(|words| Judged {
                    way: Way {
                        slips: own.way.slips.map(|slip| slip + words * slots),
                        ..own.way
                    },
                    ..own
                })
            });
            let mut within = moved.filter(|own| {
                own.way
                    .slips
                    .iter()
                    .all(|slip| (slip - self.common_slip).abs() < slots)
            });
            within.find(|own| first_words(own.way) == wanted)
        };
        let in_step_with = |model: &Judged| {
            let wanted = first_words(model.way);
            (0..self.chosen.len())
                .map(|channel| like(&wanted, channel))
                .collect::<Option<Vec<Judged>>>()
        };
        let changed = |all: &Vec<Judged>| {
            all.iter()
                .zip(&self.chosen)
                .filter(|(new, old)| new.way != old.way)
                .count()
        };
        if let Some(in_step) = self
            .chosen
            .iter()
            .filter_map(in_step_with)
            .min_by_key(changed)
        {
            self.chosen = in_step;
        }
    }

    fn untold(&self) -> Vec<Untold> {
        let (mut polarity, mut alignment, mut noise) = (Vec::new(), Vec::new(), Vec::new());
        let is_two = self.lanes.map.split != Split::None;
        for (channel, chosen) in self.chosen.iter().enumerate() {
            let own = nearest_to(chosen.way, self.common_slip, self.lanes.slots());
            let lanes = &own.lanes[..1 + usize::from(is_two)];
            if self.is_noise(chosen) {
                noise.extend(lanes);
                continue;
            }
            let is_in_place = |way: &Way| {
                let moved = way.slips[0] - own.slips[0];
                way.lanes == own.lanes
                    && moved % self.lanes.slots() == 0
                    && way.slips[1] - own.slips[1] == moved
            };
            // Where nothing is changed, nobody need be told that a ramp might be counting down.
            let is_unchanged =
                own.slips == [0; 2] && own.inverted == [false; 2] && own.lanes.is_sorted();
            let is_rival = |tie: &Judged| !is_unchanged || tie.cost.habit <= chosen.cost.habit;
            let others: Vec<Way> = self
                .ties(channel)
                .filter(is_rival)
                .map(|tie| tie.way)
                .collect();
            if others
                .iter()
                .any(|way| is_in_place(way) && way.inverted != own.inverted)
            {
                polarity.extend(lanes);
            }
            if !others.iter().all(is_in_place) {
                alignment.extend(lanes);
            }
        }
        let mut untold = Vec::new();
        for (mut lanes, name) in [
            (polarity, Untold::Polarity as fn(_) -> _),
            (alignment, Untold::Alignment),
            (noise, Untold::Noise),
        ] {
            lanes.sort_unstable();
            untold.extend((!lanes.is_empty()).then(|| name(lanes)));
        }
        let has_strangers = |own: &Judged| own.way.lanes[0] / 2 != own.way.lanes[1] / 2;
        untold.extend(
            self.chosen
                .iter()
                .any(has_strangers)
                .then_some(Untold::ChannelOrder),
        );
        untold
    }

    /// The format, if the channels that show one agree.
    fn format(&self) -> Option<NumberFormat> {
        let mut shown = self.chosen.iter().filter_map(|own| own.cost.format);
        let first = shown.next()?;
        shown.all(|other| other == first).then_some(first)
    }

    fn fixes(&self) -> Vec<LaneFix> {
        let of_channel = |Judged { way, .. }: &Judged| {
            let way = *way;
            (0..self.lanes.map.split.lanes()).map(move |own| LaneFix {
                source: way.lanes[own],
                slip: way.slips[own],
                is_inverted: way.inverted[own],
            })
        };
        self.chosen.iter().flat_map(of_channel).collect()
    }
}
