//! The MT9V sensors' reserved words, which mark lines and frames in place of timing wires.

pub(super) const FRAME_START: u16 = 0;
pub(super) const LINE_START: u16 = 1;
pub(super) const LINE_END: u16 = 2;
pub(super) const FRAME_END: u16 = 3;
/// Pixels below this are sent as it.
pub(super) const DARKEST: u16 = 4;
