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
    // SAFETY: these are whole pages of a mapping that is ours, and to fault on a read of them is the aim.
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
    let (map, (_reader, mut writer)) = (guarded(), std::io::pipe().unwrap());
    assert!(writer.write(&map[ROOM - 1..ROOM]).is_ok() && writer.write(&map[ROOM..=ROOM]).is_err());
}

#[test]
fn no_kernel_reads_past_its_input() {
    let map = guarded();
    let shuffle = |size: usize| {
        XorMap::new(
            &(0..8 * size)
                .map(|bit| 1 << (bit * 11 % 64))
                .collect::<Vec<_>>(),
        )
    };
    let run = |simd: Simd, count: usize| {
        let last = |size: usize| &map[ROOM - count * size..ROOM];
        let (mut planes, mut words, mut volts, mut samples) = (
            vec![Plane::default(); 8],
            vec![0u64; count],
            Vec::new(),
            Buffer::default(),
        );
        let mut fields = vec![0; 8 * count];
        for size in [1, 2, 4, 8] {
            simd.slice(
                last(size),
                size,
                &[0, 1, 2, 3, 4, 5, 6, 8 * size as u32 - 1],
                &mut planes,
            );
            simd.pack(
                last(size),
                size,
                Packing {
                    stride: 8 * size as u32,
                    shift: 0,
                    constant: 0,
                },
                &mut Plane::default(),
            );
            simd.map_rows(
                &shuffle(size),
                last(size),
                size,
                bytemuck::cast_slice_mut(&mut words),
                8,
            );
            simd.unpack(
                last(size),
                Fields::at(0, 8 * size as u32, 8 * size as u32 - 1),
                size,
                &mut fields[..count * size],
            );
        }
        for (codes, size) in [
            (Codes::I8, 1),
            (Codes::U8, 1),
            (Codes::I16, 2),
            (Codes::F32, 4),
        ] {
            simd.compare(last(size), codes, 0.0..=1.0, false, &mut planes[0]);
            simd.to_volts(last(size), codes, 1.0, 0.0, &mut volts);
        }
        simd.centre(
            bytemuck::cast_slice(last(4)),
            [0.0, 1.0, 1.0],
            &mut volts[..count],
            &mut planes[1],
        );
        simd.check_balance(last(1), 0x40);
        simd.interleave(
            bytemuck::cast_slice(last(8)),
            Slots {
                count: 7,
                extra: [0; 8],
            },
            &mut samples,
        );
        for radius in [1, 4, 9].into_iter().filter(|_| count > 2) {
            simd.majority(
                bytemuck::cast_slice(last(8)),
                radius,
                &mut words[..count - 2],
            );
        }
        (
            planes
                .iter()
                .map(|plane| plane.windows(0..plane.end()).collect::<Vec<_>>())
                .collect::<Vec<_>>(),
            words,
            fields,
            samples.to_vec(),
        )
    };
    for count in (1..200).chain([511, 512, 513, 4096]) {
        let mut results = Simd::available().map(|simd| run(simd, count));
        let model = results.next();
        assert!(results.all(|result| Some(result) == model), "{count}");
    }
}
