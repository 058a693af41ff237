//! Blocks to a plane for each lane.

use std::ops::Range;

use unserdes_simd::{Codes, Packing, Plane, Simd};

use crate::block::Data;
use crate::layout::{Number, Scale};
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
        let from = planes[0].end();
        let direct = self.bits.len() == self.recipes.len();
        match &block.data {
            Data::Packed(bytes, Layout::Analog(number), scale)
                if direct && self.slice_codes(bytes, *number, *scale, &samples, planes) =>
            {
                return;
            }
            Data::Packed(bytes, layout, _) if direct && !self.analog[0] => {
                slice_logic(self.simd, bytes, *layout, samples, &self.bits, planes)
            }
            Data::Columns(columns) => return self.combine(columns, samples, planes),
            Data::Packed(..) => {
                return self.combine(
                    &self.columns(block, samples.clone()),
                    0..samples.end - samples.start,
                    planes,
                );
            }
        }
        for (plane, _) in planes
            .iter_mut()
            .zip(&self.recipes)
            .filter(|(_, recipe)| recipe.inverted)
        {
            plane.invert_from(from);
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

    /// Slices stored analog samples without converting them. False if their type needs converting.
    fn slice_codes(
        &self,
        bytes: &[u8],
        number: Number,
        scale: Scale,
        samples: &Range<u64>,
        planes: &mut [Plane],
    ) -> bool {
        let Some(codes) = number.codes() else {
            return false;
        };
        for (recipe, plane) in self.recipes.iter().zip(planes) {
            let [low, high] = recipe
                .threshold
                .unwrap_or_default()
                .band()
                .map(|volts| scale.code(volts));
            let bytes = Layout::Analog(number).part(bytes, samples.clone());
            self.simd.compare(
                bytes,
                codes,
                low.min(high)..=low.max(high),
                recipe.inverted != (scale.gain < 0.0),
                plane,
            );
        }
        true
    }

    fn combine(&self, columns: &[Column], samples: Range<u64>, planes: &mut [Plane]) {
        for (recipe, plane) in self.recipes.iter().zip(planes) {
            let from = plane.end();
            match (
                &columns[recipe.signals.clone()],
                recipe.negative.map(|negative| &columns[negative]),
            ) {
                ([Column::Analog(_)], _) => {
                    let [low, high] = recipe.threshold.unwrap_or_default().band().map(f64::from);
                    let volts = volts_of(recipe, columns, samples.clone());
                    self.simd.compare(
                        bytemuck::cast_slice(&volts),
                        Codes::F32,
                        low..=high,
                        recipe.inverted,
                        plane,
                    );
                    continue;
                }
                ([Column::Logic(positive)], Some(Column::Logic(negative))) => {
                    let (high, low) = if recipe.inverted {
                        (negative, positive)
                    } else {
                        (positive, negative)
                    };
                    for at in samples.clone().step_by(64) {
                        let (high, low) = (high.window(at), low.window(at));
                        plane.push_latched(
                            &[[high & !low, low & !high]],
                            (samples.end - at).min(64),
                        );
                    }
                    continue;
                }
                ([Column::Logic(levels)], _) => plane.push_from(levels, samples.clone()),
                (bus, _) => self.serialize(bus, samples.clone(), plane),
            }
            if recipe.inverted {
                plane.invert_from(from);
            }
        }
    }

    /// Appends a bit from each column in turn, for each sample.
    fn serialize(&self, bus: &[Column], samples: Range<u64>, plane: &mut Plane) {
        let planes: Vec<&Plane> = bus
            .iter()
            .filter_map(|column| {
                if let Column::Logic(plane) = column {
                    Some(plane)
                } else {
                    None
                }
            })
            .collect();
        let groups: Vec<&[&Plane]> = planes.chunks(64).collect();
        let mut words = vec![[0; 512]; groups.len()];
        for at in samples.clone().step_by(512) {
            let count = (samples.end - at).min(512) as usize;
            groups
                .iter()
                .zip(&mut words)
                .for_each(|(group, words)| self.simd.gather(group, at, &mut words[..count]));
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
                groups
                    .iter()
                    .zip(&words)
                    .for_each(|(group, words)| plane.push(words[index], group.len() as u32));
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
