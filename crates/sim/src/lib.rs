//! Chip and channel models that make captures with known truth. Internal to `unserdes`: nothing
//! here is a stable API.
//!
//! A [`Scenario`] says what to simulate. A [`Bench`] steps a serializer, a channel and a
//! deserializer through it one word clock at a time, and notes each change of each wire in its
//! [`Traces`]. A [`Recorder`] turns those into a file. The bench also lists each [`PlantedFault`]
//! that a checker of that file must find.
//!
//! The same scenario must give the same file, bit for bit. So the order of random draws and of
//! floating-point operations is part of the behaviour.

mod bench;
mod channel;
mod cruise;
mod deserializer;
mod direction;
mod driver;
mod frame;
mod payload;
mod pins;
mod random;
mod recorder;
mod scenario;
mod serializer;
#[cfg(test)]
mod testing;
mod traces;
mod truth;
mod wires;

pub use bench::Bench;
pub use payload::Pattern;
pub use pins::{NamedPin, Pin, PinSetting, pins_of};
pub use recorder::{Recorder, Sampling};
pub use scenario::{Damage, EdgeTiming, Modulation, Scenario, TimedDamage};
pub use traces::Traces;
pub use truth::PlantedFault;
