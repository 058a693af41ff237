//! A link with its options settled: all that the encoder and the receiver need to know.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use unserdes_simd::low_bits;

use super::chip::Chip;
use super::clocking::{Clocking, Role, Strobe};
use super::coding::{BitOrder, Coding, Sequence, Slot, SlotMap};
use super::content::{Field, VideoMap};
use super::framing::{ClockLane, Framing, LockRules};
use super::limits::{Balance, SignalLimits};
use super::samples::SampleMap;
use super::sync::SyncWords;
use super::tmds;
use crate::bit_sets::{bits_of, bytes_for};
use crate::code::eight_ten;

/// A wire format and the rules of its receiver.
///
/// Each word period gives a row of values. Most links have one value in a row, which is the word.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    /// Its name.
    pub name: String,
    /// Every option, with the value in force.
    pub options: BTreeMap<String, String>,
    /// Where the time of each bit comes from.
    pub clocking: Clocking,
    /// What shows where a frame begins.
    pub framing: Framing,
    /// How frames become words.
    pub coding: Coding,
    /// The order of a line code's bits.
    pub bit_order: BitOrder,
    /// When the real receiver holds and loses lock.
    pub lock: LockRules,
    /// The word clocks that the datasheet allows.
    pub word_clock_hz: Option<RangeInclusive<f64>>,
    /// What DC balance the lanes must keep.
    pub balance: Balance,
    /// Named parts of the word.
    pub fields: Vec<Field>,
    /// How the words may carry a picture.
    pub video: Option<VideoMap>,
    /// Whether the serializer takes half of each word on each edge of its clock.
    pub double_edge: bool,
    /// What its datasheet allows of the signal.
    pub signal: SignalLimits,
    /// Its delays and lock times.
    pub chip: Chip,
    /// The data lanes that were not captured. The rest of the model counts only the others.
    pub absent_lanes: Vec<usize>,
}

/// Its channels.
impl Link {
    /// How many data lanes, or wires of a bus, it has.
    pub fn data_lanes(&self) -> usize {
        match &self.coding {
            Coding::SlotMap(map) => map.lanes.len(),
            Coding::Plain { lanes, .. } => *lanes,
            Coding::EightTen | Coding::SixtyFourSixtySix | Coding::TmdsLane => 1,
            Coding::BondedEightTen(lanes) => *lanes,
            Coding::Jesd204b(jesd) => jesd.lanes - self.absent_lanes.len(),
            Coding::Tmds => tmds::LANES - self.absent_lanes.len(),
            Coding::Samples(map) => map.lanes,
        }
    }

    /// The link's own number for each of those.
    pub fn lane_numbers(&self) -> Vec<usize> {
        let numbers = (0..).filter(|lane| !self.absent_lanes.contains(lane));
        numbers.take(self.data_lanes()).collect()
    }

    /// What each channel is for, in the order in which a decoder takes their planes.
    pub fn roles(&self) -> Vec<Role> {
        let mut roles: Vec<Role> = self.lane_numbers().into_iter().map(Role::Data).collect();
        if self.has_enable() {
            roles.push(Role::Enable);
        }
        roles.extend((0..self.clock_count()).map(Role::clock_of));
        if self.has_frame_lane() {
            roles.push(Role::Frame);
        }
        roles
    }

    /// How many channels it has in all.
    pub fn channels(&self) -> usize {
        let others = usize::from(self.has_enable()) + usize::from(self.has_frame_lane());
        self.data_lanes() + self.clock_count() + others
    }

    /// How many clock lanes it has, not counting a frame clock.
    pub fn clock_count(&self) -> usize {
        match self.clocking {
            Clocking::Embedded => 0,
            Clocking::WordClock if self.has_frame_lane() => 0,
            _ => self.clock_lane().map_or(1, |clock| clock.count),
        }
    }

    /// Whether it has a converter's frame clock.
    pub fn has_frame_lane(&self) -> bool {
        self.sample_map().is_some() && self.clock_lane().is_some()
    }

    /// The bits from one rising edge of its last channel to the next, where that is sure to come.
    pub fn edge_period(&self) -> Option<u32> {
        match (&self.framing, self.clocking) {
            (Framing::FrameClock(clock), _) if clock.toggles => Some(2 * self.frame_bits()),
            (Framing::FrameClock(_) | Framing::FixedSlots, _) | (_, Clocking::WordClock) => {
                Some(self.frame_bits())
            }
            (_, Clocking::BitClock) => Some(2),
            _ => None,
        }
    }

    /// Whether it has groups of lanes that each lock by themselves, or frames of several rows.
    pub fn is_bonded(&self) -> bool {
        let has_lane_codes = matches!(
            self.coding,
            Coding::BondedEightTen(_) | Coding::Jesd204b(_) | Coding::Tmds
        );
        has_lane_codes || self.clock_count() > 1 || self.rows_in_frame() > 1
    }

    fn has_enable(&self) -> bool {
        self.strobe()
            .is_some_and(|strobe| strobe.enabled_at.is_some())
    }

    /// The index of the channel that has this role.
    pub fn channel_of(&self, role: Role) -> Option<usize> {
        self.roles().iter().position(|&own| own == role)
    }

    /// The role that a user means by a data lane's number, or by a clock's name.
    pub fn role_named(&self, name: &str) -> Result<Role, String> {
        let role = Role::named(name).filter(|&role| self.channel_of(role).is_some());
        role.ok_or_else(|| {
            let names: Vec<String> = self.roles().into_iter().map(Role::name).collect();
            format!("the lanes are {}, and not `{name}`", names.join(", "))
        })
    }

    /// What its channels are called in a file that is written.
    pub fn channel_names(&self) -> Vec<String> {
        let name = |role| match role {
            Role::Data(_) if self.channels() == 1 => "line".to_owned(),
            Role::Data(lane) => format!("a{lane}"),
            Role::Enable => "en".to_owned(),
            Role::Clock => "ck".to_owned(),
            Role::GroupClock(group) => format!("ck{group}"),
            Role::Frame => "frame".to_owned(),
        };
        self.roles().into_iter().map(name).collect()
    }

    /// Whether it has a clock apart from its data.
    pub fn has_clock(&self) -> bool {
        self.clocking != Clocking::Embedded
    }

    /// The patterns of its clock lane, if that frames its words.
    pub fn clock_lane(&self) -> Option<&ClockLane> {
        match &self.framing {
            Framing::FrameClock(clock) => Some(clock),
            _ => None,
        }
    }

    /// When it is read, if it is a parallel bus.
    pub fn strobe(&self) -> Option<Strobe> {
        match self.clocking {
            Clocking::Strobe(strobe) => Some(strobe),
            _ => None,
        }
    }

    /// Whether it is a parallel bus, which has no line.
    pub fn is_bus(&self) -> bool {
        self.strobe().is_some()
    }

    /// If it is a bus: the same with this many wires, and any enable's active level.
    pub fn as_bus(&self, wires: usize, enabled_at: Option<bool>) -> Link {
        let mut link = self.clone();
        if let Some(strobe) = self.strobe() {
            link.clocking = Clocking::Strobe(Strobe {
                enabled_at,
                ..strobe
            });
            link.coding = Coding::Plain {
                lanes: wires,
                bits: 1,
            };
            link.fields
                .retain(|field| field.bits.iter().all(|&bit| (bit as usize) < wires));
        }
        link
    }
}

/// Its frames and words.
impl Link {
    /// The rows that a frame gives. That is one, unless it has several samples of each converter.
    pub fn rows_in_frame(&self) -> usize {
        match &self.coding {
            Coding::Jesd204b(jesd) => jesd.samples(),
            Coding::Samples(map) => map.interleave,
            _ => 1,
        }
    }

    /// Bit times for each row.
    pub fn row_bits(&self) -> f64 {
        f64::from(self.frame_bits()) / self.rows_in_frame() as f64
    }

    /// Bit times in a frame.
    pub fn frame_bits(&self) -> u32 {
        match &self.coding {
            Coding::SlotMap(map) => map.lanes[0].len() as u32,
            Coding::EightTen | Coding::BondedEightTen(_) | Coding::Tmds | Coding::TmdsLane => 10,
            Coding::Jesd204b(jesd) => 10 * jesd.frame_octets as u32,
            Coding::Samples(map) => map.slots(),
            Coding::SixtyFourSixtySix => 66,
            Coding::Plain { bits, .. } => *bits,
        }
    }

    /// Bits in a word, or in each value of a row.
    pub fn word_bits(&self) -> u32 {
        match &self.coding {
            Coding::SlotMap(map) => map.value_bits,
            Coding::EightTen | Coding::BondedEightTen(_) => 9,
            Coding::Jesd204b(jesd) => jesd.bits,
            Coding::Tmds => 32,
            Coding::TmdsLane => 10,
            Coding::Samples(map) => map.bits,
            Coding::SixtyFourSixtySix => 64,
            Coding::Plain { lanes, bits } => {
                let is_paired = self
                    .strobe()
                    .is_some_and(|strobe| strobe.rising_first.is_some());
                let readings = if is_paired { 2 } else { 1 };
                *lanes as u32 * bits * readings
            }
        }
    }

    /// The low bits of a word that may have any value. The ninth of 8b/10b is a flag, not payload.
    pub fn payload_bits(&self) -> u32 {
        if self.has_symbols() {
            8
        } else {
            self.word_bits()
        }
    }

    /// Whether it has a rule or a limit for its DC balance.
    pub fn is_balanced(&self) -> bool {
        self.balance != Balance::default()
    }

    /// Whether its words are symbols of 8b/10b.
    pub fn has_symbols(&self) -> bool {
        matches!(self.coding, Coding::EightTen | Coding::BondedEightTen(_))
    }

    /// Whether its words are the samples of converters, with a channel in each column.
    pub fn is_converter(&self) -> bool {
        matches!(self.coding, Coding::Jesd204b(_))
            || self.sample_map().is_some_and(|map| map.format.is_some())
    }

    /// Whether the link can send this word, or this value of a row.
    pub fn carries(&self, word: u64) -> bool {
        if self.has_symbols() {
            u16::try_from(word).is_ok_and(eight_ten::is_word)
        } else {
            word <= low_bits(self.word_bits())
        }
    }

    /// The least of 1, 2, 4 and 8 bytes that holds a word, or one value of a row.
    pub fn word_bytes(&self) -> usize {
        bytes_for(self.word_bits())
    }

    /// The values in a row.
    pub fn columns(&self) -> usize {
        match &self.coding {
            Coding::SlotMap(map) => map.values,
            Coding::BondedEightTen(lanes) => *lanes,
            Coding::Jesd204b(jesd) => jesd.converters,
            Coding::Samples(map) => map.values() / map.interleave,
            _ => 1,
        }
    }

    /// The bytes that one word period gives.
    pub fn row_bytes(&self) -> usize {
        self.columns() * self.word_bytes()
    }

    /// What each slot carries, unless that is up to a line code.
    pub fn slot_map(&self) -> Option<&SlotMap> {
        match &self.coding {
            Coding::SlotMap(map) => Some(map),
            _ => None,
        }
    }

    /// How values lie on the lanes of a converter or a sensor.
    pub fn sample_map(&self) -> Option<&SampleMap> {
        match &self.coding {
            Coding::Samples(map) => Some(map),
            _ => None,
        }
    }

    /// The sync words of a sensor.
    pub fn sync_words(&self) -> Option<&SyncWords> {
        match &self.framing {
            Framing::Sync(words) => Some(words),
            _ => None,
        }
    }

    /// Whether its last data lane is one of sync words.
    pub fn has_sync_lane(&self) -> bool {
        self.sync_words().is_some_and(SyncWords::has_own_lane)
    }

    /// The slots of a data lane. Empty for any other channel, and without a slot map.
    pub fn slots(&self, lane: usize) -> &[Slot] {
        self.slot_map()
            .and_then(|map| map.lanes.get(lane))
            .map_or(&[], Vec::as_slice)
    }

    /// The slots of a lane that carry `wanted`, as bits of a frame.
    pub fn mask_of(&self, lane: usize, wanted: Slot) -> u64 {
        bits_of(self.slots(lane).iter().map(|&slot| slot == wanted))
    }

    /// The shuffle that changes from frame to frame, if any.
    pub fn sequence(&self) -> Option<&Sequence> {
        self.slot_map()?.sequence.as_ref()
    }
}
