//! Each kernel on each tier, with its input in the cache.

#![allow(missing_docs)]

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use unserdes_link::{BitOrder, eight_ten};
use unserdes_simd::*;

const BYTES: usize = 1 << 15;
const BITS: u64 = 8 * BYTES as u64;

fn random_bytes() -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..BYTES).map(|_| random.u8(..)).collect()
}

fn random_words(mask: u64) -> Vec<u64> {
    random_bytes()
        .chunks(8)
        .map(|word| little_endian(word) & mask)
        .collect()
}

/// DS92LV16 frames, a little over `BITS` of them.
fn frames() -> Plane {
    let mut plane = Plane::default();
    Simd::best().pack(
        &random_bytes(),
        2,
        Packing {
            stride: 18,
            shift: 1,
            constant: 1,
        },
        &mut plane,
    );
    plane
}

fn by_tier<T>(criterion: &mut Criterion, name: &str, mut kernel: impl FnMut(Simd) -> T) {
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Bytes(BYTES as u64));
    for simd in Simd::available() {
        group.bench_function(simd.tier().name(), |bencher| {
            bencher.iter(|| kernel(black_box(simd)))
        });
    }
}

fn moving_bits(criterion: &mut Criterion) {
    let (bytes, plane, mut planes) = (random_bytes(), frames(), vec![Plane::default(); 9]);
    let (mut out, mut words, mut samples) = (
        vec![0; 16 * BYTES / 18 / 2 * 2],
        random_words(u64::MAX),
        Buffer::default(),
    );
    by_tier(criterion, "slice", |simd| {
        planes.iter_mut().for_each(|plane| plane.set_end(0));
        simd.slice(&bytes, 2, &[0, 1, 2, 3, 4, 5, 6, 7, 8], &mut planes);
    });
    by_tier(criterion, "unpack", |simd| {
        simd.unpack(plane.bytes_from(0), Fields::at(1, 18, 16), 2, &mut out)
    });
    by_tier(criterion, "pack", |simd| {
        planes[0].set_end(0);
        simd.pack(
            &bytes,
            2,
            Packing {
                stride: 18,
                shift: 1,
                constant: 1,
            },
            &mut planes[0],
        );
    });
    by_tier(criterion, "interleave", |simd| {
        samples.clear();
        simd.interleave(
            &words,
            Slots {
                count: 7,
                extra: [0; 8],
            },
            &mut samples,
        );
    });
    let mut mapped = vec![0; BYTES];
    let map = XorMap::new(&(0..48).map(|bit| 1 << (bit * 11 % 56)).collect::<Vec<_>>());
    by_tier(criterion, "map", |simd| {
        simd.map_rows(&map, &bytes, 8, &mut mapped, 8)
    });
    let columns: Columns =
        std::array::from_fn(|byte| std::array::from_fn(|row| bytes[8 * row + byte]));
    by_tier(criterion, "map_columns", |simd| {
        for outputs in mapped.chunks_mut(8 * COLUMN_ROWS) {
            simd.map_columns(&map, &columns, outputs, 8);
        }
    });
    by_tier(criterion, "gather", |simd| {
        simd.gather(&[&plane; 16], 0, &mut words)
    });
    let wires = vec![plane; 8];
    by_tier(criterion, "read_bus", |simd| {
        samples.clear();
        simd.read_bus(
            &wires,
            0,
            &[0x1111_1111_1111_1111; BYTES / 64],
            1,
            &mut samples,
        );
    });
}

fn checking(criterion: &mut Criterion) {
    let plane = frames();
    let framing = Pattern::new(
        (0..18)
            .map(|slot| [0, 17].contains(&slot).then_some(slot == 0))
            .collect(),
    );
    let absent = Pattern::new(vec![Some(true); 18]);
    by_tier(criterion, "first_mismatch", |simd| {
        simd.first_mismatch(&plane, 0..BITS, &framing, 0)
    });
    by_tier(criterion, "first_match", |simd| {
        simd.first_match(&plane, 0..BITS, &absent)
    });
    by_tier(criterion, "first_run", |simd| {
        simd.first_run(&plane, 0..BITS, 18)
    });
    by_tier(criterion, "walk", |simd| {
        simd.walk(&plane, 0, 18, BITS / 18, black_box(&mut Walk::default()))
    });
    by_tier(criterion, "follow", |simd| {
        simd.follow(&plane, 0, 28, BITS / 28)
    });
    let mut still = Plane::default();
    still.push_run(false, BITS + 64);
    by_tier(criterion, "first_breach", |simd| {
        simd.first_breach(&still, 64..BITS + 64, [14, 15], false)
    });

    let plain = random_words(0x3f3f_3f3f_3f3f_3f3f);
    let mut balanced = plain.clone();
    by_tier(criterion, "balance", |simd| {
        balanced.copy_from_slice(&plain);
        simd.balance(&mut balanced, &mut [0; 8]);
    });
    let lane: Vec<u8> = balanced.iter().map(|&word| word as u8).collect();
    by_tier(criterion, "check_balance", |simd| {
        [(); 8].map(|()| simd.check_balance(black_box(&lane), 0x40))
    });
}

fn recovering(criterion: &mut Criterion) {
    let (bits, mut samples) = (frames(), Plane::default());
    (0..BITS).for_each(|at| samples.push_run(bits.bit(at), 4));
    let lock = PhaseLoop::new(PhaseTables::new(15 * UI..=17 * UI), 3, 0.42, 0.06);
    let (start, strides) = (
        Segment {
            sample: 64,
            phase: 16 * UI + UI / 2,
            step: 16 * UI,
        },
        BYTES / 24,
    );
    let (mut segments, mut picked, mut filtered) =
        (Vec::new(), Plane::default(), vec![0; BYTES / 8]);
    Simd::best().track(&samples, &lock, &mut { start }, strides, &mut segments);
    assert_eq!(
        segments.len(),
        strides,
        "the loop must hold for the whole input"
    );
    let end = start.sample + 192 * strides as u64;
    by_tier(criterion, "majority", |simd| {
        simd.majority(&samples.words_from(0)[..BYTES / 8 + 2], 1, &mut filtered)
    });
    by_tier(criterion, "pick", |simd| {
        simd.pick(&samples, &lock, &segments, end, 0, &mut picked)
    });
    by_tier(criterion, "edge_errors", |simd| {
        simd.edge_errors(&samples, &lock.tables, &segments, end, 0)
    });
    by_tier(criterion, "track", |simd| {
        segments.clear();
        simd.track(&samples, &lock, &mut { start }, strides, &mut segments);
    });
}

fn analog(criterion: &mut Criterion) {
    let (codes, mut plane, mut volts, mut centred) = (
        random_bytes(),
        Plane::default(),
        Vec::new(),
        vec![0.0; BYTES / 4],
    );
    by_tier(criterion, "compare", |simd| {
        plane.set_end(0);
        simd.compare(&codes, Codes::I8, -10.0..=10.0, false, &mut plane);
    });
    by_tier(criterion, "extremes", |simd| {
        simd.extremes(&codes, Codes::I8)
    });
    by_tier(criterion, "to_volts", |simd| {
        volts.clear();
        simd.to_volts(&codes, Codes::I8, 0.01, 0.0, &mut volts);
    });
    let volts: Vec<f32> = codes[..BYTES / 4].iter().map(|&code| code.into()).collect();
    by_tier(criterion, "centre", |simd| {
        plane.set_end(0);
        simd.centre(&volts, [128.0, 1.0, 10.0], &mut centred, &mut plane);
    });
}

fn searching(criterion: &mut Criterion) {
    let plane = frames();
    let ramp: Vec<u16> = (0..BYTES as u16 / 2).collect();
    let ramp: Vec<u8> = ramp.into_iter().flat_map(u16::to_le_bytes).collect();
    let words = WordSlice {
        bytes: &ramp,
        size: 2,
    };
    by_tier(criterion, "first_equal", |simd| {
        simd.first_equal(words, 0xffff)
    });
    by_tier(criterion, "first_off_ramp", |simd| {
        simd.first_off_ramp(words, 0xffff, 0, 1)
    });
    by_tier(criterion, "first_difference", |simd| {
        simd.first_difference(words, words, 0, 0xffff)
    });
    let mut flags = vec![0; words.len() / 64];
    by_tier(criterion, "flag_unequal", |simd| {
        simd.flag_unequal(words, 1, 1, &mut flags)
    });
    by_tier(criterion, "count_edges", |simd| {
        simd.count_edges(plane.view(), 0, BYTES / 8, u64::MAX)
    });
    let run = FrameRun {
        kinds: &[FixedSlots {
            fixed: 1 | 1 << 17,
            levels: 1,
        }],
        frame_bits: 18,
        frames: 6,
    };
    let mut starts = RunStarts::default();
    by_tier(criterion, "run_starts", |simd| {
        for at in (0..BITS).step_by(64 * MOST_START_WINDOWS) {
            simd.run_starts(plane.view(), at, MOST_START_WINDOWS, run, &mut starts);
        }
    });
}

fn line_codes(criterion: &mut Criterion) {
    let mut words = vec![0; 2 * BYTES];
    let mut symbols = Plane::default();
    let mut is_positive = false;
    for byte in random_bytes() {
        let (symbol, after) = eight_ten::encode(byte.into(), is_positive);
        symbols.push(symbol.into(), 10);
        is_positive = after;
    }
    let groups = SymbolGroups {
        tables: eight_ten::tables_in(BitOrder::Standard),
        plane: symbols.view(),
        at: 0,
        count: (BITS / 10 / GROUP_SYMBOLS) as usize,
    };
    by_tier(criterion, "valid_groups", |simd| simd.valid_groups(groups));
    by_tier(criterion, "clean_groups", |simd| {
        simd.clean_groups(groups, Some(false), &mut words)
    });

    let mut blocks = Plane::default();
    for word in random_words(u64::MAX) {
        blocks.push(0b10, 2);
        blocks.push(word, 64);
    }
    let groups = BlockGroups {
        layout: BlockLayout {
            ends_in_header: false,
            is_reversed: false,
            control_level: true,
        },
        plane: blocks.view(),
        at: 66,
        count: (BITS / 66 / GROUP_BLOCKS) as usize,
    };
    by_tier(criterion, "headed_groups", |simd| {
        simd.headed_groups(groups)
    });
    by_tier(criterion, "clean_blocks", |simd| {
        simd.clean_blocks(groups, &mut words)
    });
}

fn rows_and_pixels(criterion: &mut Criterion) {
    let (plane, bytes) = (frames(), random_bytes());
    let tables = CrcTables::new(0x24f, 10, false);
    by_tier(criterion, "crc", |simd| {
        simd.crc(&tables, plane.view(), 0..BITS)
    });
    let column = |bytes| WordSlice { bytes, size: 2 };
    let columns: Vec<WordSlice> = bytes.chunks(BYTES / 4).map(column).collect();
    let mut rows = vec![0; BYTES];
    by_tier(criterion, "weave", |simd| simd.weave(&columns, &mut rows));
    by_tier(criterion, "overlay", |simd| {
        simd.overlay(&columns, &mut rows[..BYTES / 4])
    });
    // A pixel whose symbol is balanced, so that it may follow itself.
    let symbols = vec![0x133u16.to_le_bytes(); BYTES / 2];
    by_tier(criterion, "first_non_tmds", |simd| {
        simd.first_non_tmds(&symbols)
    });
    by_tier(criterion, "tmds_pixel_run", |simd| {
        simd.tmds_pixel_run(&symbols, 0)
    });
    by_tier(criterion, "tmds_pixels", |simd| {
        simd.tmds_pixels([&symbols; 3], 0, rows.as_chunks_mut().0)
    });
}

fn timing_edges(criterion: &mut Criterion) {
    let volts: Vec<f32> = (0..BYTES / 4).map(|at| (0.3 * at as f32).sin()).collect();
    let mut levels = Plane::default();
    for &sample in &volts {
        levels.push(u64::from(sample > 0.0), 1);
    }
    let searched = CROSSING_REACH as u64..levels.end() - 1;
    let mut changes = vec![0; volts.len() + SPARE_CHANGES];
    by_tier(criterion, "list_changes", |simd| {
        simd.list_changes(levels.view(), searched.clone(), &mut changes)
    });
    let count = Simd::best().list_changes(levels.view(), searched.clone(), &mut changes);
    let rising = !levels.bit(searched.start - 1);
    by_tier(criterion, "crossings", |simd| {
        for batch in changes[..count].chunks(CROSSING_BATCH) {
            black_box(simd.crossings(&volts, batch, rising));
        }
    });
    let angles: Vec<f64> = (0..BYTES / 8).map(|at| at as f64 / BYTES as f64).collect();
    let mut draws = angles.clone();
    by_tier(criterion, "box_muller", |simd| {
        draws.copy_from_slice(&angles);
        simd.box_muller(&mut draws, &angles);
    });
}

criterion_group!(
    kernels,
    moving_bits,
    checking,
    searching,
    line_codes,
    rows_and_pixels,
    timing_edges,
    recovering,
    analog
);
criterion_main!(kernels);
