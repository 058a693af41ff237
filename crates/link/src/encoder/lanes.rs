//! The encoder of links that are made a lane at a time: converters, sensors, TMDS and bonded 8b/10b.

use std::sync::Arc;

use unserdes_simd::{Buffer, Plane, Simd, TMDS_TOKENS, little_endian, narrow};

use super::jesd::JesdSender;
use super::serial::PartialByte;
use crate::bit_sets::{bits_of, bytes_for};
use crate::code::eight_ten;
use crate::code::tmds::{Guarded, TERC4, encode_pixel};
use crate::model::tmds::{AUXILIARY, CONTROL_SHIFTS, DE, LANES};
use crate::model::{Clocking, Coding, Link, SampleMap};

#[derive(Clone, Debug)]
pub(super) struct LaneEncoder {
    simd: Simd,
    link: Arc<Link>,
    pub state: LaneState,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct LaneState {
    /// The values of a frame that is not yet whole.
    pub values: Vec<u64>,
    /// On a line of one lane, its last bits if they do not fill a byte.
    pub leftover: Option<PartialByte>,
    /// Whether an odd number of frames has been sent.
    is_odd: bool,
    /// For each lane: half of TMDS's running disparity, or whether that of 8b/10b is positive.
    balances: Vec<i8>,
    jesd: JesdSender,
}

impl LaneEncoder {
    pub fn new(simd: Simd, link: &Link) -> LaneEncoder {
        LaneEncoder {
            simd,
            link: Arc::new(link.clone()),
            state: LaneState {
                balances: vec![0; link.data_lanes()],
                ..LaneState::default()
            },
        }
    }

    pub fn encode(&mut self, rows: &[u8], line: &mut Buffer) {
        let link = Arc::clone(&self.link);
        let mut planes = vec![Plane::default(); link.channels()];
        if let Some(last) = self.state.leftover.take() {
            planes[0].push(last.byte.into(), last.bits);
        }
        let mut values = std::mem::take(&mut self.state.values);
        values.extend(rows.chunks(link.word_bytes()).map(little_endian));
        let frames = values.chunks_exact(link.columns() * link.rows_in_frame());
        self.state.values = frames.remainder().to_vec();
        for frame in frames {
            self.send(&link, frame, &mut planes);
            self.send_clocks(&link, &mut planes[link.data_lanes()..]);
        }
        let count = planes[0].end();
        if let [only] = &planes[..] {
            line.extend(&only.bytes_from(0)[..(count / 8) as usize]);
            let bits = (count % 8) as u32;
            let byte = only.field(count - u64::from(bits), bits) as u8;
            self.state.leftover = (bits > 0).then_some(PartialByte { byte, bits });
            return;
        }
        let mut samples = vec![0; count as usize];
        self.simd.gather(&Vec::from_iter(&planes), 0, &mut samples);
        let sample_bytes = bytes_for(planes.len() as u32).max(2);
        narrow(
            &samples,
            sample_bytes,
            line.grow(samples.len() * sample_bytes),
        );
    }

    fn send(&mut self, link: &Link, frame: &[u64], planes: &mut [Plane]) {
        let balances = &mut self.state.balances;
        let mut send_symbol = |lane: usize, word: u16| {
            let (symbol, is_positive) = eight_ten::encode(word, balances[lane] > 0);
            balances[lane] = is_positive.into();
            planes[lane].push(eight_ten::in_order(symbol, link.bit_order).into(), 10);
        };
        match &link.coding {
            Coding::Jesd204b(jesd) => self.state.jesd.send(jesd, frame, send_symbol),
            Coding::Samples(map) => send_samples(map, frame, planes),
            Coding::Tmds => {
                let symbols = tmds_symbols(frame[0] as u32, balances);
                for (plane, symbol) in planes.iter_mut().zip(symbols) {
                    plane.push(symbol.into(), 10);
                }
            }
            _ => {
                for (lane, &word) in frame.iter().enumerate() {
                    send_symbol(lane, word as u16);
                }
            }
        }
    }

    fn send_clocks(&mut self, link: &Link, clocks: &mut [Plane]) {
        let slots = link.frame_bits();
        let is_odd = self.state.is_odd;
        self.state.is_odd ^= !clocks.is_empty();
        let Some(clock) = clocks.first_mut() else {
            return;
        };
        let level = |slot: u32| match link.clocking {
            Clocking::BitClock => (slot + slots * u32::from(is_odd)).is_multiple_of(2),
            _ => 2 * slot < slots,
        };
        clock.push(bits_of((0..slots).map(level)), slots);
        match (link.clock_lane(), clocks.get_mut(1)) {
            (Some(frame), Some(plane)) if frame.toggles => plane.push_run(!is_odd, slots.into()),
            (Some(frame), Some(plane)) => plane.push(bits_of(frame.send.iter().copied()), slots),
            _ => (),
        }
    }
}

fn send_samples(map: &SampleMap, frame: &[u64], planes: &mut [Plane]) {
    for (place, &value) in frame.iter().enumerate() {
        let first = map.value_at(place) * map.split.lanes();
        for (lane, plane) in planes
            .iter_mut()
            .enumerate()
            .skip(first)
            .take(map.split.lanes())
        {
            plane.push(
                map.slots_of((value << map.pad) as u16, lane).into(),
                map.slots(),
            );
        }
    }
}

fn tmds_symbols(word: u32, balances: &mut [i8]) -> [u16; LANES] {
    let bytes = word.to_le_bytes();
    if word & DE != 0 {
        return std::array::from_fn(|lane| encode_pixel(bytes[lane], &mut balances[lane]));
    }
    balances.fill(0);
    let controls = CONTROL_SHIFTS.map(|shift| (word >> shift & 3) as u8);
    if word & AUXILIARY == 0 {
        return controls.map(|bits| TMDS_TOKENS[usize::from(bits)]);
    }
    let mut kinds = [Guarded::Video, Guarded::Island].into_iter();
    match kinds.find(|kind| kind.preamble() == controls[1..]) {
        Some(kind) => kind.guard(controls[0]),
        None => std::array::from_fn(|lane| TERC4[usize::from(bytes[lane] & 0xf)]),
    }
}
