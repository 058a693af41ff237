//! Codings: the tables and arithmetic that the encoder and the receiver share.

pub mod eight_ten;
pub mod jesd;
pub(crate) mod serial_map;
pub(crate) mod sixty_four;
pub(crate) mod tile_map;
pub(crate) mod tmds;
