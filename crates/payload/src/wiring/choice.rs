//! One layout's best reading: what it gains, what is as good, and the changes that it comes to.

use unserdes_link::{NumberFormat, Split};

use super::channel::{Judged, Lanes, Way};
use super::cost::Cost;
use super::survey::{LaneFix, TELLING_GAIN, Untold};
use crate::channel::{ChannelPattern, LEAST_WORDS};

/// Readings whose costs are within this are ones that the data cannot tell apart.
pub(super) const TIE: f64 = 0.2;

/// One order of bits and one split, with the best way to read each channel.
pub(super) struct Choice {
    pub lanes: Lanes,
    pub finalists: Vec<Vec<Judged>>,
    pub chosen: Vec<Judged>,
    pub common_slip: i32,
    pub price: f64,
}

/// What each channel costs in the reading that was given.
pub(super) struct GivenCosts {
    lanes_in_channel: usize,
    channels: Vec<Cost>,
}

impl GivenCosts {
    pub fn total(&self) -> f64 {
        self.channels.iter().map(|own| own.bits).sum()
    }

    /// The dearer of the channels that a way's lanes were in.
    fn before(&self, way: Way) -> Cost {
        let [one, other] = way
            .lanes
            .map(|lane| self.channels[lane / self.lanes_in_channel]);
        if one.bits > other.bits { one } else { other }
    }
}

/// The same way, moved by whole words to be nearest to the `common` slip.
pub(super) fn nearest_to(way: Way, common: i32, slots: i32) -> Way {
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

impl Choice {
    pub fn data_cost(&self) -> f64 {
        self.chosen.iter().map(|own| own.cost.bits).sum()
    }

    pub fn total(&self) -> f64 {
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

    pub fn costs_as_given(&self) -> GivenCosts {
        GivenCosts {
            lanes_in_channel: self.lanes.map.split.lanes(),
            channels: self.unchanged().iter().map(|own| own.cost).collect(),
        }
    }

    /// The bits that one of its channels saves on each word of the reading that was given.
    pub fn gain(&self, judged: &Judged, given: &GivenCosts) -> f64 {
        let before = given.before(judged.way).bits;
        match (given.lanes_in_channel, self.lanes.map.split.lanes()) {
            (1, 2) => before - judged.cost.bits / 2.0,
            // The high half of any signal is cheap by itself, so the low half counts too.
            (2, 1) => before - judged.cost.bits - self.chosen[judged.way.lanes[0] ^ 1].cost.bits,
            _ => before - judged.cost.bits,
        }
    }

    /// Whether all that it saves could come of pricing rough signals poorly.
    pub fn is_within_leeway(&self, given: &GivenCosts) -> bool {
        let gaining = || (self.chosen.iter()).filter(|own| self.gain(own, given) > TIE);
        let is_in_doubt = |own: &Judged| {
            let leeway = own.cost.leeway(&given.before(own.way));
            // A rough signal's two lanes are a signal and noise, each by itself.
            let is_half = given.lanes_in_channel > self.lanes.map.split.lanes()
                && (self.is_noise(own) || self.is_noise(&self.chosen[own.way.lanes[0] ^ 1]));
            is_half || (leeway > 0.0 && self.gain(own, given) < TELLING_GAIN + leeway)
        };
        gaining().next().is_some() && gaining().all(is_in_doubt)
    }

    pub fn leave_as_given(&mut self) {
        self.chosen = self.unchanged();
        self.finalists = self.chosen.iter().map(|&own| vec![own]).collect();
        (self.common_slip, self.price) = (0, 0.0);
    }

    pub fn is_noise(&self, judged: &Judged) -> bool {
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
    pub fn bring_sequences_into_step(&mut self) {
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

    pub fn untold(&self) -> Vec<Untold> {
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
    pub fn format(&self) -> Option<NumberFormat> {
        let mut shown = self.chosen.iter().filter_map(|own| own.cost.format);
        let first = shown.next()?;
        shown.all(|other| other == first).then_some(first)
    }

    pub fn fixes(&self) -> Vec<LaneFix> {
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
