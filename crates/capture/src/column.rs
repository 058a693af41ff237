//! One signal's samples, taken out of the form in which they were stored.

use std::ops::Range;

use unserdes_simd::Plane;

/// One signal's samples.
#[derive(Clone, Debug)]
pub enum Column {
    /// Levels.
    Logic(Plane),
    /// Volts.
    Analog(Vec<f32>),
}

impl Column {
    pub(crate) fn empty(analog: bool) -> Column {
        if analog {
            Column::Analog(Vec::new())
        } else {
            Column::Logic(Plane::default())
        }
    }

    pub(crate) fn as_logic(&self) -> Option<&Plane> {
        match self {
            Column::Logic(plane) => Some(plane),
            Column::Analog(_) => None,
        }
    }

    pub(crate) fn as_analog(&self) -> Option<&[f32]> {
        match self {
            Column::Logic(_) => None,
            Column::Analog(volts) => Some(volts),
        }
    }

    /// How many samples it has.
    pub fn count(&self) -> u64 {
        match self {
            Column::Logic(plane) => plane.end(),
            Column::Analog(volts) => volts.len() as u64,
        }
    }

    /// Appends part of a column of the same kind.
    pub(crate) fn extend(&mut self, other: &Column, samples: Range<u64>) {
        match (self, other) {
            (Column::Logic(plane), Column::Logic(other)) => plane.push_from(other, samples),
            (Column::Analog(volts), Column::Analog(other)) => {
                volts.extend(&other[samples.start as usize..samples.end as usize])
            }
            _ => (),
        }
    }
}
