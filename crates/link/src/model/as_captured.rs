//! A link as one capture has it: with lanes or clocks missing, more clocks, or lanes slipped.

use super::clocking::Clocking;
use super::coding::{Coding, Slot};
use super::framing::{ClockLane, Framing};
use super::link::Link;
use super::tmds;

impl Link {
    /// Whether it can be read with some of its data lanes missing.
    pub fn may_lack_lanes(&self) -> bool {
        match &self.coding {
            Coding::SlotMap(_) => self.clock_count() == 1,
            Coding::Tmds | Coding::Jesd204b(_) => true,
            _ => false,
        }
    }

    /// Without these data lanes, whose bits are then unknown and given as zeros. A link with a slot
    /// map may lack them all: it then has one lane that carries nothing, for which any wire will do.
    pub fn without_lanes(&self, absent: &[usize]) -> Link {
        let mut link = self.clone();
        link.absent_lanes = absent.to_vec();
        if let Coding::SlotMap(map) = &mut link.coding {
            let slots = map.lanes[0].len();
            let mut numbers = 0..;
            map.lanes
                .retain(|_| numbers.next().is_some_and(|lane| !absent.contains(&lane)));
            if map.lanes.is_empty() {
                map.lanes.push(vec![Slot::Unused; slots]);
                link.balance = Default::default();
            }
        }
        let unknown = link.unknown_bits();
        let is_known = |bit: &u32| !unknown.contains(bit);
        link.fields.retain(|field| field.bits.iter().all(is_known));
        link.video = link.video.filter(|video| {
            let timing = [video.line_valid, video.data_valid, video.frame_valid];
            timing.iter().flatten().all(is_known)
        });
        link
    }

    /// The bits of a row, counted through its values, that lie on a lane which it lacks.
    pub fn unknown_bits(&self) -> Vec<u32> {
        if self.absent_lanes.is_empty() {
            return Vec::new();
        }
        let width = self.word_bits();
        let is_absent = |lane: usize| self.absent_lanes.contains(&lane);
        let is_unknown = |&bit: &u32| match &self.coding {
            Coding::SlotMap(map) => !map.lanes.iter().any(|lane| lane.contains(&Slot::Data(bit))),
            Coding::Tmds => tmds::lane_of(bit).is_some_and(is_absent),
            Coding::Jesd204b(jesd) => (0..jesd.samples()).any(|sample| {
                let first = jesd.first_bit((bit / width) as usize, sample);
                is_absent((first + (width - 1 - bit % width) as usize) / 8 / jesd.frame_octets)
            }),
            _ => false,
        };
        (0..width * self.columns() as u32)
            .filter(is_unknown)
            .collect()
    }

    /// With a clock lane for each of this many equal groups of its lanes. `None` if it cannot have.
    pub fn with_clocks(&self, count: usize) -> Option<Link> {
        let mut link = self.clone();
        let divides = self.slot_map()?.lanes.len().is_multiple_of(count);
        match &mut link.framing {
            Framing::FrameClock(clock) if divides => clock.count = count,
            _ => return None,
        }
        Some(link)
    }

    /// If it can be timed by other means: without the bit clock or pixel clock that it usually has.
    pub fn without_clock(&self) -> Option<Link> {
        let clocking = match (&self.coding, &self.framing) {
            (Coding::Samples(_), Framing::FrameClock(_)) => Clocking::WordClock,
            (Coding::Tmds, _) => Clocking::Embedded,
            _ => return None,
        };
        Some(Link {
            clocking,
            ..self.clone()
        })
    }

    /// A converter without its frame clock, so that words are cut from the first bit.
    pub fn without_frame(&self) -> Link {
        Link {
            framing: Framing::Unframed,
            ..self.clone()
        }
    }

    /// A converter or a sensor with another number of lanes, and no picture.
    pub fn with_sample_lanes(&self, lanes: usize) -> Link {
        let mut link = self.clone();
        if let Coding::Samples(map) = &mut link.coding {
            (map.lanes, map.slips) = (lanes, vec![0; lanes]);
            link.video = None;
        }
        link
    }

    /// A converter whose lanes' words begin so many bits after the frame clock's edge.
    pub fn with_slips(&self, slips: &[i32]) -> Link {
        let mut link = self.clone();
        if let Coding::Samples(map) = &mut link.coding {
            map.slips = slips.to_vec();
            if let Framing::FrameClock(clock) = &mut link.framing {
                *clock = ClockLane::of_converter(map.slots(), clock.toggles, map.least_slip());
            }
        }
        link
    }
}

#[cfg(test)]
mod tests {
    use crate::Definition;

    fn link(name: &str) -> crate::Link {
        Definition::named(name).unwrap().link(&[]).unwrap()
    }

    #[test]
    fn a_missing_lane_leaves_its_bits_unknown_and_the_rest_in_place() {
        let part = link("vesa-24").without_lanes(&[0, 1, 3]);
        assert_eq!((part.data_lanes(), part.word_bits()), (1, 28));
        assert_eq!(part.lane_numbers(), [2]);
        let known: Vec<u32> = (0..28)
            .filter(|bit| !part.unknown_bits().contains(bit))
            .collect();
        assert_eq!(known, [19, 20, 21, 22, 24, 25, 26]);
        let fields: Vec<&str> = part.fields.iter().map(|own| &own.name[..]).collect();
        assert_eq!(fields, ["hs", "vs", "de"]);
        assert!(part.video.is_some());
        assert!(link("vesa-24").without_lanes(&[2]).video.is_none());
    }

    #[test]
    fn a_missing_jesd204b_lane_takes_its_converter_with_it() {
        let unknown = link("jesd204b").without_lanes(&[1]).unknown_bits();
        assert_eq!(unknown, Vec::from_iter(16..32));
    }
}
