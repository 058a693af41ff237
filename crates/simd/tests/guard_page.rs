//! Each kernel that reads a caller's memory gets it right before a page that may not be read.

#![cfg(unix)]

use std::io::Write;

use memmap2::MmapMut;
use unserdes_simd::*;

/// A multiple of every size of page.
const ROOM: usize = 1 << 16;

fn guarded() -> MmapMut {
    let mut map = MmapMut::map_anon(2 * ROOM).unwrap();
    fastrand::Rng::with_seed(1).fill(&mut map[..ROOM]);
    #[allow(unsafe_code)]
    // SAFETY: these are whole pages of a mapping that is ours, and to fault on a read of them is
    // the aim.
    unsafe {
        rustix::mm::mprotect(
            map[ROOM..].as_mut_ptr().cast(),
            ROOM,
            rustix::mm::MprotectFlags::empty(),
        )
    }
    .unwrap();
    map
}

#[test]
fn the_guard_cannot_be_read() {
    let map = guarded();
    // The system reports a bad address as an error, where reading it here would crash.
    let (_reader, mut writer) = std::io::pipe().unwrap();
    assert!(writer.write(&map[ROOM - 1..ROOM]).is_ok());
    assert!(writer.write(&map[ROOM..=ROOM]).is_err());
}

/// What the kernels made, which must be the same for every tier.
#[derive(PartialEq)]
struct Outputs {
    planes: Vec<Vec<u64>>,
    words: Vec<u64>,
    fields: Vec<u8>,
    samples: Vec<u8>,
}

/// A map that moves the bits of `size` bytes about.
fn shuffle(size: usize) -> XorMap {
    let toggles: Vec<u64> = (0..8 * size).map(|bit| 1 << (bit * 11 % 64)).collect();
    XorMap::new(&toggles)
}

/// Gives each kernel the last `count` items of `readable`.
fn run_kernels(simd: Simd, readable: &[u8], count: usize) -> Outputs {
    let last = |size: usize| &readable[readable.len() - count * size..];
    let mut planes = vec![Plane::default(); 8];
    let mut words = vec![0u64; count];
    let mut fields = vec![0; 8 * count];
    for size in [1, 2, 4, 8] {
        let input = last(size);
        let bits = 8 * size as u32;
        simd.slice(input, size, &[0, 1, 2, 3, 4, 5, 6, bits - 1], &mut planes);
        let packing = Packing {
            stride: bits,
            shift: 0,
            constant: 0,
        };
        simd.pack(input, size, packing, &mut Plane::default());
        let mapped = bytemuck::cast_slice_mut(&mut words);
        simd.map_rows(&shuffle(size), input, size, mapped, 8);
        let unpacked = &mut fields[..count * size];
        simd.unpack(input, Fields::at(0, bits, bits - 1), size, unpacked);
    }

    let mut volts = Vec::new();
    for (codes, size) in [
        (Codes::I8, 1),
        (Codes::U8, 1),
        (Codes::I16, 2),
        (Codes::F32, 4),
    ] {
        simd.compare(last(size), codes, 0.0..=1.0, false, &mut planes[0]);
        simd.to_volts(last(size), codes, 1.0, 0.0, &mut volts);
    }
    let floats = bytemuck::cast_slice(last(4));
    simd.centre(floats, [0.0, 1.0, 1.0], &mut volts[..count], &mut planes[1]);
    simd.check_balance(last(1), 0x40);

    let last_words = bytemuck::cast_slice(last(8));
    let slots = Slots {
        count: 7,
        extra: [0; 8],
    };
    let mut samples = Buffer::default();
    simd.interleave(last_words, slots, &mut samples);
    if count > 2 {
        for radius in [1, 4, 9] {
            simd.majority(last_words, radius, &mut words[..count - 2]);
        }
    }
    let contents = |plane: &Plane| plane.windows(0..plane.end()).collect();
    Outputs {
        planes: planes.iter().map(contents).collect(),
        words,
        fields,
        samples: samples.to_vec(),
    }
}

#[test]
fn no_kernel_reads_past_its_input() {
    let map = guarded();
    for count in (1..200).chain([511, 512, 513, 4096]) {
        let mut results = Simd::available().map(|simd| run_kernels(simd, &map[..ROOM], count));
        let model = results.next();
        assert!(results.all(|result| Some(result) == model), "{count}");
    }
}
