//! Blocks to a plane for each lane.
//!
//! Where every lane is one signal, stored samples are sliced in place: logic by picking bits, and
//! analog by comparing codes with the threshold turned into a code. Pairs and buses need each
//! signal as a column first, and the columns are then combined.

use std::ops::Range;

use unserdes_simd::{Codes, Packing, Plane, Simd};

use crate::block::Data;
use crate::layout::Scale;
use crate::transpose::slice_logic;
use crate::{Block, Column, Layout, Threshold};

/// How one lane is made from the signals that were read.
#[derive(Clone, Debug)]
pub(crate) struct Recipe {
    /// One signal, or several that are consecutive bits of the lane.
    pub signals: Range<usize>,
    pub negative: Option<usize>,
    pub inverted: bool,
    /// For analog signals.
    pub threshold: Option<Threshold>,
}

impl Recipe {
    /// The volts between which an analog lane keeps its level.
    fn band(&self) -> [f32; 2] {
        self.threshold.unwrap_or_default().band()
    }
}

/// Turns the blocks of a [`Reading`](crate::Reading) into lanes.
#[derive(Clone, Debug)]
pub struct Slicer {
    pub(crate) simd: Simd,
    pub(crate) recipes: Vec<Recipe>,
    /// For each signal: its bit in a stored sample, and whether it is analog.
    pub(crate) bits: Vec<u32>,
    pub(crate) analog: Vec<bool>,
}

impl Slicer {
    /// How many planes it fills.
    pub fn lanes(&self) -> usize {
        self.recipes.len()
    }

    /// How many bits of each lane a sample holds.
    pub fn bits_a_sample(&self) -> u64 {
        self.recipes[0].signals.len() as u64
    }

    /// The threshold of each lane that is analog.
    pub fn thresholds(&self) -> impl Iterator<Item = Option<Threshold>> {
        self.recipes.iter().map(|recipe| recipe.threshold)
    }

    /// Appends some of a block's samples. Where a level is in doubt, a plane keeps its last.
    pub fn append(&self, block: &Block, samples: Range<u64>, planes: &mut [Plane]) {
        let is_direct = self.bits.len() == self.recipes.len();
        if is_direct && let Data::Packed(bytes, layout, scale) = &block.data {
            if let Layout::Analog(number) = layout
                && let Some(codes) = number.codes()
            {
                return self.slice_codes(layout.part(bytes, samples), codes, *scale, planes);
            }
            if !self.analog[0] {
                return self.slice_levels(bytes, *layout, samples, planes);
            }
        }
        match &block.data {
            Data::Columns(columns) => self.combine(columns, samples, planes),
            Data::Packed(..) => {
                let count = samples.end - samples.start;
                self.combine(&self.columns(block, samples), 0..count, planes);
            }
        }
    }

    /// A block's bytes, if they are just what [`append`](Self::append) would put in the one plane.
    pub fn as_stored<'a>(&self, block: &'a Block) -> Option<&'a [u8]> {
        match (&block.data, &self.recipes[..], &self.bits[..]) {
            (Data::Packed(bytes, Layout::Bits, _), [recipe], [_]) if !recipe.inverted => {
                Some(bytes)
            }
            _ => None,
        }
    }

    /// Each signal that was read.
    pub(crate) fn columns(&self, block: &Block, samples: Range<u64>) -> Vec<Column> {
        let mut columns: Vec<Column> = self
            .analog
            .iter()
            .map(|&analog| Column::empty(analog))
            .collect();
        block.extend(self.simd, &self.bits, samples, &mut columns);
        columns
    }

    fn slice_levels(
        &self,
        bytes: &[u8],
        layout: Layout,
        samples: Range<u64>,
        planes: &mut [Plane],
    ) {
        let from = planes[0].end();
        slice_logic(self.simd, bytes, layout, samples, &self.bits, planes);
        for (recipe, plane) in self.recipes.iter().zip(planes) {
            if recipe.inverted {
                plane.invert_from(from);
            }
        }
    }

    /// Slices stored analog samples without converting them.
    fn slice_codes(&self, bytes: &[u8], codes: Codes, scale: Scale, planes: &mut [Plane]) {
        for (recipe, plane) in self.recipes.iter().zip(planes) {
            let [low, high] = recipe.band().map(|volts| scale.code(volts));
            // With a negative gain, higher codes are lower volts.
            let band = low.min(high)..=low.max(high);
            let inverted = recipe.inverted != (scale.gain < 0.0);
            self.simd.compare(bytes, codes, band, inverted, plane);
        }
    }

    fn combine(&self, columns: &[Column], samples: Range<u64>, planes: &mut [Plane]) {
        for (recipe, plane) in self.recipes.iter().zip(planes) {
            let samples = samples.clone();
            let negative = recipe.negative.map(|negative| &columns[negative]);
            match (&columns[recipe.signals.clone()], negative) {
                ([Column::Analog(_)], _) => {
                    let [low, high] = recipe.band().map(f64::from);
                    let volts = volts_of(recipe, columns, samples);
                    let bytes = bytemuck::cast_slice(&volts);
                    self.simd
                        .compare(bytes, Codes::F32, low..=high, recipe.inverted, plane);
                }
                ([Column::Logic(positive)], Some(Column::Logic(negative))) => {
                    if recipe.inverted {
                        latch_pair(negative, positive, samples, plane);
                    } else {
                        latch_pair(positive, negative, samples, plane);
                    }
                }
                (signals, _) => {
                    let from = plane.end();
                    match signals {
                        [Column::Logic(levels)] => plane.push_from(levels, samples),
                        bus => self.serialize(bus, samples, plane),
                    }
                    if recipe.inverted {
                        plane.invert_from(from);
                    }
                }
            }
        }
    }

    /// Appends a bit from each column in turn, for each sample.
    fn serialize(&self, bus: &[Column], samples: Range<u64>, plane: &mut Plane) {
        /// Samples gathered at a time, few enough to stay in the cache.
        const TILE: usize = 512;
        let planes: Vec<&Plane> = bus.iter().filter_map(Column::as_logic).collect();
        // Each sample is gathered into a word for every 64 signals.
        let groups: Vec<&[&Plane]> = planes.chunks(64).collect();
        let mut words = vec![[0; TILE]; groups.len()];
        for at in samples.clone().step_by(TILE) {
            let count = (samples.end - at).min(TILE as u64) as usize;
            for (group, words) in groups.iter().zip(&mut words) {
                self.simd.gather(group, at, &mut words[..count]);
            }
            if let ([group], [words]) = (&groups[..], &words[..]) {
                let packing = Packing {
                    stride: group.len() as u32,
                    shift: 0,
                    constant: 0,
                };
                self.simd
                    .pack(bytemuck::cast_slice(&words[..count]), 8, packing, plane);
                continue;
            }
            for index in 0..count {
                for (group, words) in groups.iter().zip(&words) {
                    plane.push(words[index], group.len() as u32);
                }
            }
        }
    }

    /// Whether a lane's levels are the opposite of its signal's.
    pub fn is_inverted(&self, lane: usize) -> bool {
        self.recipes[lane].inverted
    }

    /// The volts of an analog lane: its signal, less the negative leg if it has one.
    pub fn volts(&self, block: &Block, samples: Range<u64>, lane: usize) -> Vec<f32> {
        let mut volts = Vec::new();
        self.append_volts(block, samples, lane, &mut volts, &mut Vec::new());
        volts
    }

    /// Appends the same, and the mean of its legs if it has two.
    pub fn append_volts(
        &self,
        block: &Block,
        samples: Range<u64>,
        lane: usize,
        volts: &mut Vec<f32>,
        common_mode: &mut Vec<f32>,
    ) {
        match &block.data {
            Data::Columns(columns) => {
                let (positive, negative) = legs(&self.recipes[lane], columns, samples.clone());
                volts.extend(volts_of(&self.recipes[lane], columns, samples));
                common_mode.extend(
                    positive
                        .iter()
                        .zip(negative)
                        .map(|(positive, negative)| (positive + negative) / 2.0),
                );
            }
            Data::Packed(bytes, layout @ Layout::Analog(number), scale) => {
                match (number.codes(), layout.part(bytes, samples)) {
                    (Some(codes), bytes) => self.simd.to_volts(
                        bytes,
                        codes,
                        scale.gain as f32,
                        scale.zero as f32,
                        volts,
                    ),
                    (None, bytes) => number.to_volts(bytes, *scale, volts),
                }
            }
            Data::Packed(..) => (),
        }
    }
}

/// Appends the level of a logic pair, which stays as it was while the legs agree.
fn latch_pair(positive: &Plane, negative: &Plane, samples: Range<u64>, plane: &mut Plane) {
    for at in samples.clone().step_by(64) {
        let (high, low) = (positive.window(at), negative.window(at));
        plane.push_latched(&[[high & !low, low & !high]], (samples.end - at).min(64));
    }
}

/// The second is empty for a lane of one signal.
fn legs<'a>(recipe: &Recipe, columns: &'a [Column], samples: Range<u64>) -> (&'a [f32], &'a [f32]) {
    let leg = |signal: usize| match &columns[signal] {
        Column::Analog(volts) => &volts[samples.start as usize..samples.end as usize],
        Column::Logic(_) => &[],
    };
    (leg(recipe.signals.start), recipe.negative.map_or(&[], leg))
}

fn volts_of(recipe: &Recipe, columns: &[Column], samples: Range<u64>) -> Vec<f32> {
    match legs(recipe, columns, samples) {
        (only, []) => only.to_vec(),
        (positive, negative) => positive
            .iter()
            .zip(negative)
            .map(|(positive, negative)| positive - negative)
            .collect(),
    }
}
