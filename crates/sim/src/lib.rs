//! Chip and channel models that make captures with known truth. Internal to `unserdes`: nothing here is a
//! stable API.
//!
//! A [`Bench`] steps a serializer, a channel and a deserializer one word clock at a time, and notes each change
//! of each wire with its time. A [`Recorder`] turns those into a file.

mod bench;
mod channel;
mod deserializer;
mod driver;
mod payload;
mod pins;
mod recorder;
mod scenario;
mod serializer;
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
