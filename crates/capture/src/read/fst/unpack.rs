//! The kinds of compression within an FST.

use std::io::Read;

use flate2::read::{GzDecoder, ZlibDecoder};

use super::bytes::{Cursor, Damage, LARGEST_PART, TOO_LARGE};

const BADLY_PACKED: Damage = "a part of it does not unpack";
/// No byte of LZ4 unpacks to more than this many.
const LZ4_BEST_RATIO: u64 = 256;

#[derive(Clone, Copy)]
pub(super) enum Packing {
    Gzip,
    Zlib,
    /// The same, unless it is as long packed as unpacked.
    ZlibOrNone,
    Lz4,
    FastLz,
}

/// Unpacks exactly `length` bytes. The length may be false, so memory is taken as the bytes appear,
/// or else for no more than they could unpack to.
pub(super) fn unpack(packed: &[u8], packing: Packing, length: u64) -> Result<Vec<u8>, Damage> {
    if length > LARGEST_PART {
        return Err(TOO_LARGE);
    }
    let mut bytes = Vec::new();
    let is_sound = match packing {
        Packing::ZlibOrNone if packed.len() as u64 == length => return Ok(packed.to_vec()),
        Packing::Gzip => GzDecoder::new(packed)
            .take(length)
            .read_to_end(&mut bytes)
            .is_ok(),
        Packing::Zlib | Packing::ZlibOrNone => ZlibDecoder::new(packed)
            .take(length)
            .read_to_end(&mut bytes)
            .is_ok(),
        Packing::Lz4 => {
            bytes.resize(length.min(LZ4_BEST_RATIO * packed.len() as u64) as usize, 0);
            lz4_flex::decompress_into(packed, &mut bytes).is_ok_and(|count| count == bytes.len())
        }
        Packing::FastLz => fast_lz(Cursor::new(packed), length as usize, &mut bytes).is_ok(),
    };
    if !is_sound || bytes.len() as u64 != length {
        return Err(BADLY_PACKED);
    }
    Ok(bytes)
}

/// FastLZ is runs of literal bytes, and copies of earlier ones.
///
/// Each begins with a control byte. If its top three bits are zero, the low five count literals.
/// Otherwise they are a copy's length, and the low five and a later byte are its distance. The top
/// bits of the very first give the level instead; the second level has longer and further copies.
fn fast_lz(mut packed: Cursor, most: usize, out: &mut Vec<u8>) -> Result<(), Damage> {
    /// A length or distance of all ones goes on in more bytes.
    const LONG: usize = 7;
    const FAR: usize = 8191;
    let is_second_level = packed.rest.first().is_some_and(|first| first >> 5 == 1);
    while let Ok(control) = packed.byte() {
        let mut length = usize::from(control >> 5);
        let low_five = usize::from(control & 31);
        if length == 0 || out.is_empty() {
            out.extend(packed.take(low_five as u64 + 1)?);
            continue;
        }
        let mut goes_on = length == LONG;
        while goes_on {
            let more = packed.byte()?;
            length += usize::from(more);
            goes_on = is_second_level && more == u8::MAX;
        }
        let mut distance = low_five << 8 | usize::from(packed.byte()?);
        if is_second_level && distance == FAR {
            distance += usize::from(packed.byte()?) << 8 | usize::from(packed.byte()?);
        }
        // Lengths are stored less two, and distances less one.
        let (length, distance) = (length + 2, distance + 1);
        if distance > out.len() || out.len() + length > most {
            return Err(BADLY_PACKED);
        }
        // A byte at a time, since a copy may overlap what it makes.
        let from = out.len() - distance;
        for at in from..from + length {
            out.push(out[at]);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fast_lz_copy_may_overlap_itself() {
        let packed = [1, b'a', b'b', 3 << 5, 1];
        assert_eq!(unpack(&packed, Packing::FastLz, 7).unwrap(), b"abababa");
        assert_eq!(unpack(&packed, Packing::FastLz, 6), Err(BADLY_PACKED));
    }

    #[test]
    fn a_copy_from_before_the_start_is_refused() {
        let packed = [0, b'a', 1 << 5, 1];
        assert_eq!(unpack(&packed, Packing::FastLz, 4), Err(BADLY_PACKED));
    }
}
