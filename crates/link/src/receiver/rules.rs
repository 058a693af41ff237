//! A link's rules, in the form that the receiver checks them.

use std::sync::OnceLock;

use unserdes_simd::{CrcTables, Pattern, Simd, low_bits};

use super::frame_pattern::FramePattern;
use super::line_code::LineCode;
use crate::bit_sets::bits_of;
use crate::code::serial_map::SerialMap;
use crate::code::tile_map::TileMap;
use crate::model::{
    Clocking, Coding, Framing, Link, SampleMap, Sequence, Slot, SyncMeaning, SyncPlace,
};

/// What stays the same for a whole capture.
#[derive(Debug)]
pub(super) struct Rules {
    pub simd: Simd,
    pub link: Link,
    pub frame_bits: u64,
    pub words: WordRule,
    /// With a line code, no slot is fixed.
    pub pattern: FramePattern,
    pub deskew: Vec<FramePattern>,
    pub sync: Option<SyncFrame>,
    pub marks: Option<Marks>,
    /// The longest run that each lane's balance rule allows, once that is wanted.
    pub longest_balanced: Vec<OnceLock<Option<u64>>>,
    /// For a sensor: what each word says, by its slots.
    pub sync_meanings: Vec<Option<SyncMeaning>>,
    /// Set if the link has a sync lane.
    pub crc: Option<CrcTables>,
    /// For each lane that pads a converter's words, those slots.
    pub padding: Vec<(usize, Pattern)>,
    /// Set if the link has a clock that does not frame it, to the most bits for which that may rest.
    pub longest_clock_run: Option<u64>,
    /// The bits by which the latest lane's words follow the earliest's.
    pub most_lateness: u64,
}

/// How frames become words.
#[derive(Debug)]
pub(super) enum WordRule {
    Serial(SerialMap),
    Tiles(TileMap),
    Samples(SampleMap),
    Code(LineCode),
}

/// The frame of the SYNC word.
#[derive(Debug)]
pub(super) struct SyncFrame {
    pub bits: u64,
    pub for_kernels: Pattern,
}

/// The marks of a sequence.
#[derive(Debug)]
pub(super) struct Marks {
    pub slot: u64,
    /// For each phase, the marks of the 64 frames from it.
    pub from_phase: Vec<u64>,
    /// A whole period of frames, with every other slot open.
    pub for_kernels: Pattern,
}

impl Rules {
    pub fn new(simd: Simd, link: &Link) -> Rules {
        let words = match &link.coding {
            Coding::SlotMap(map) if link.has_clock() => WordRule::Tiles(TileMap::new(map)),
            Coding::SlotMap(map) => WordRule::Serial(SerialMap::new(map)),
            Coding::EightTen => WordRule::Code(LineCode::EightTen(link.bit_order)),
            Coding::SixtyFourSixtySix => WordRule::Code(LineCode::SixtyFour(link.bit_order)),
            Coding::Plain { .. } => WordRule::Code(LineCode::Plain),
            Coding::TmdsLane => WordRule::Code(LineCode::Tmds),
            Coding::Samples(map) => WordRule::Samples(map.clone()),
            Coding::BondedEightTen(_) | Coding::Jesd204b(_) | Coding::Tmds => {
                unreachable!("each of its lanes has a receiver of its own")
            }
        };
        let samples = link.sample_map();
        let latest = |map: &SampleMap| (0..map.lanes).map(|lane| map.lateness(lane)).max();
        let sync = match (&words, link.lock.sync_word) {
            (WordRule::Serial(map), Some(word)) => {
                Some(SyncFrame::new(map, word, link.frame_bits()))
            }
            _ => None,
        };
        let deskew = link.clock_lane().map_or(&[][..], |clock| &clock.deskew);
        Rules {
            simd,
            link: link.clone(),
            frame_bits: link.frame_bits().into(),
            words,
            pattern: FramePattern::new(fixed_slots(link)),
            deskew: deskew.iter().cloned().map(FramePattern::new).collect(),
            sync,
            marks: link.sequence().map(|sequence| Marks::new(link, sequence)),
            longest_balanced: vec![OnceLock::new(); link.data_lanes()],
            sync_meanings: sync_meanings(link).unwrap_or_default(),
            crc: match link.sync_words().map(|sync| sync.place) {
                Some(SyncPlace::OnOwnLane { crc }) => Some(crc.tables(link.word_bits())),
                _ => None,
            },
            padding: samples.map_or(Vec::new(), padding_of),
            longest_clock_run: match (link.clocking, &link.framing) {
                (Clocking::BitClock, _) => Some(1),
                (Clocking::WordClock, Framing::Code) => Some(u64::from(link.frame_bits()) - 1),
                _ => None,
            },
            most_lateness: samples.and_then(latest).unwrap_or(0),
        }
    }

    /// Set if a line code, and not fixed slots, says which frames are good.
    pub fn line_code(&self) -> Option<LineCode> {
        match self.words {
            WordRule::Code(code) => Some(code),
            _ => (self.link.framing == Framing::Unframed).then_some(LineCode::Plain),
        }
    }

    /// The data lane that shows where frames begin, unless the last channel does.
    pub fn framing_lane(&self) -> Option<usize> {
        match &self.link.framing {
            Framing::Sync(sync) if sync.has_own_lane() => Some(self.link.data_lanes() - 1),
            Framing::Sync(_) | Framing::Code => Some(0),
            _ => None,
        }
    }

    /// Whether data can stand in for the clock edge, so that a slip goes unseen.
    pub fn can_hide_slip(&self) -> bool {
        matches!(self.words, WordRule::Serial(_))
    }

    /// Whether a frame means the same, and is as healthy, wherever it comes and however often.
    pub fn frames_stand_alone(&self) -> bool {
        let balance = self.link.balance;
        let is_limited = balance.max_disparity.is_some() || balance.max_run.is_some();
        !self.link.has_clock() && self.marks.is_none() && !is_limited
    }
}

/// The slots that show where a frame begins, on the clock lane or else the only lane.
fn fixed_slots(link: &Link) -> Vec<Option<bool>> {
    let level = |slot: &Slot| match *slot {
        Slot::Fixed(level) => Some(level),
        _ => None,
    };
    match (link.clock_lane(), link.slot_map()) {
        (Some(clock), _) => clock.accept.clone(),
        (None, Some(map)) => map.lanes[0].iter().map(level).collect(),
        (None, None) => vec![None],
    }
}

fn sync_meanings(link: &Link) -> Option<Vec<Option<SyncMeaning>>> {
    let (sync, map) = (link.sync_words()?, link.sample_map()?);
    let mut meanings = vec![None; 1 << map.bits];
    for &(word, meaning) in &sync.words {
        if let Some(place) = meanings.get_mut(usize::from(map.in_wire_order(word))) {
            place.get_or_insert(meaning);
        }
    }
    Some(meanings)
}

fn padding_of(map: &SampleMap) -> Vec<(usize, Pattern)> {
    let of_lane = |lane: usize| {
        let padding = map.slots_of(low_bits(map.pad) as u16, lane);
        let levels = (0..map.slots()).map(|slot| (padding >> slot & 1 == 1).then_some(false));
        (padding != 0).then(|| (lane, Pattern::new(levels.collect())))
    };
    (0..map.lanes).filter_map(of_lane).collect()
}

impl SyncFrame {
    fn new(map: &SerialMap, word: u64, frame_bits: u32) -> SyncFrame {
        let bits = map.first().encode.apply(word) | map.first().constant;
        let slots = (0..frame_bits).map(|slot| Some(bits >> slot & 1 == 1));
        SyncFrame {
            bits,
            for_kernels: Pattern::new(slots.collect()),
        }
    }
}

impl Marks {
    fn new(link: &Link, sequence: &Sequence) -> Marks {
        let slot = link.mask_of(0, Slot::Mark).trailing_zeros();
        let frame_bits = link.frame_bits();
        let mark = |frame: u32| sequence.marks[sequence.state_at(frame)];
        let level_at = |at: u32| (at % frame_bits == slot).then(|| mark(at / frame_bits));
        let marks_from = |phase: u32| bits_of((phase..phase + 64).map(mark));
        Marks {
            slot: slot.into(),
            from_phase: (0..sequence.period()).map(marks_from).collect(),
            for_kernels: Pattern::new((0..sequence.period() * frame_bits).map(level_at).collect()),
        }
    }
}
