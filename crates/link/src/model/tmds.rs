//! Where the word of a TMDS link has what. Lane 0 is blue, lane 1 green and lane 2 red.

/// Its lanes.
pub const LANES: usize = 3;
/// Set for a pixel. The three low bytes are then the lanes'.
pub const DE: u32 = 1 << 26;
/// Set in HDMI's guard bands and data islands. In an island, each low byte is a lane's four bits.
pub const AUXILIARY: u32 = 1 << 27;
/// For each lane, the lower of the two bits that its control tokens carry: HSYNC and VSYNC, and
/// then CTL0 to CTL3. The syncs hold through pixels, and the others through a guard band.
pub const CONTROL_SHIFTS: [u32; LANES] = [24, 28, 30];
/// The tokens in HDMI's preamble, which says what follows a blanking.
pub const PREAMBLE_SYMBOLS: usize = 8;
/// The symbol of lane 1's guard bands, and that of the other lanes' before pixels.
pub const GREEN_GUARD: u16 = 0x133;
/// See [`GREEN_GUARD`].
pub const OTHER_GUARD: u16 = 0x2cc;

/// The lane that a bit of the word comes from, unless any lane shows it.
pub(super) fn lane_of(bit: u32) -> Option<usize> {
    if bit < 8 * LANES as u32 {
        return Some(bit as usize / 8);
    }
    CONTROL_SHIFTS.iter().position(|&shift| bit & !1 == shift)
}
