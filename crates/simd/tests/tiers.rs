//! Every tier that this processor has must equal the scalar model, at every length and offset.

use std::fmt::Debug;

use fastrand::Rng;
use unserdes_simd::*;

/// Runs `kernel` on each tier with the same random numbers, for each of `cases` seeds.
fn agree<T: PartialEq + Debug>(cases: u64, kernel: impl Fn(Simd, &mut Rng) -> T) {
    for seed in 0..cases {
        let model = kernel(Simd::new(Tier::Scalar).unwrap(), &mut Rng::with_seed(seed));
        for simd in Simd::available().skip(1) {
            assert_eq!(
                kernel(simd, &mut Rng::with_seed(seed)),
                model,
                "{simd:?}, seed {seed}"
            );
        }
    }
}

fn bytes(rng: &mut Rng, count: usize) -> Vec<u8> {
    (0..count).map(|_| rng.u8(..)).collect()
}

fn plane_of(bits: impl IntoIterator<Item = bool>) -> Plane {
    let mut plane = Plane::default();
    for bit in bits {
        plane.push(bit.into(), 1);
    }
    plane
}

fn random_runs(rng: &mut Rng, count: usize, lengths: std::ops::RangeInclusive<u64>) -> Plane {
    let mut plane = Plane::default();
    for run in 0..count {
        plane.push_run(run % 2 == 0, rng.u64(lengths.clone()));
    }
    plane
}

fn contents(plane: &Plane) -> (u64, Vec<u64>) {
    (
        plane.end(),
        plane.windows(plane.start()..plane.end()).collect(),
    )
}

#[test]
fn tiers_under_test() {
    let tiers: Vec<_> = Simd::available().map(|simd| simd.tier().name()).collect();
    println!("tiers: {}", tiers.join(" "));
    assert_eq!(tiers[..2], ["scalar", "portable"]);
    assert_eq!(Simd::best().tier().name(), *tiers.last().unwrap());
}

#[test]
fn slice() {
    agree(200, |simd, rng| {
        let unit = [1, 2, 3, 4, 5, 8][rng.usize(..6)];
        let channels: Vec<u32> = (0..rng.usize(1..20))
            .map(|_| rng.u32(..8 * unit as u32))
            .collect();
        let mut planes = vec![Plane::starting_at(rng.u64(..200)); channels.len()];
        let count = if rng.u8(..3) == 0 {
            9000
        } else {
            rng.usize(..400)
        };
        let samples = bytes(rng, count * unit);
        let first = planes[0].end();
        simd.slice(&samples, unit, &channels, &mut planes);
        for (index, sample) in samples.chunks(unit).enumerate() {
            assert_eq!(
                planes[0].bit(first + index as u64),
                little_endian(sample) >> channels[0] & 1 == 1
            );
        }
        planes.iter().map(contents).collect::<Vec<_>>()
    });
}

#[test]
fn unpack() {
    agree(3000, |simd, rng| {
        let size = 1 << rng.usize(..4);
        let stride = rng.usize(1..=64);
        let widest = stride.min(8 * size) as u32;
        let fields = Fields {
            first: rng.usize(..8),
            stride,
            width: rng.u32(1..=2 * widest).min(widest),
        };
        let count = rng.usize(..200);
        let stream = bytes(rng, (fields.first + count * stride).div_ceil(8));
        let mut out = vec![0xee; count * size];
        simd.unpack(&stream, fields, size, &mut out);
        out
    });
}

#[test]
fn pack() {
    agree(3000, |simd, rng| {
        let size = 1 << rng.usize(..4);
        let stride = rng.u32(1..=64);
        let shift = rng.u32(..stride.min(3));
        let width = (stride - shift).min(8 * size as u32);
        let values: Vec<u8> = (0..rng.usize(..100))
            .flat_map(|_| (rng.u64(..) & low_bits(width)).to_le_bytes()[..size].to_vec())
            .collect();
        let mut plane = Plane::default();
        for _ in 0..rng.usize(..9) {
            plane.push(rng.u64(..), stride);
        }
        simd.pack(
            &values,
            size,
            Packing {
                stride,
                shift,
                constant: rng.u64(..) & low_bits(shift),
            },
            &mut plane,
        );
        contents(&plane)
    });
}

#[test]
fn patterns() {
    agree(250, |simd, rng| {
        let period = [3, 7, 12, 18, 28, 34, 896][rng.usize(..7)];
        let levels: Vec<bool> = (0..period).map(|_| rng.bool()).collect();
        let open = Pattern::new(
            levels
                .iter()
                .map(|&level| rng.bool().then_some(level))
                .collect(),
        );
        let full = Pattern::new(levels.iter().copied().map(Some).collect());
        let start = rng.usize(..700);
        let length = rng.usize(..90_000);
        let slot = rng.usize(..period);
        let level = |at: usize, slot: usize| levels[(at + slot + 700 * period - start) % period];
        let range = start as u64..(start + length) as u64;

        let damaged = plane_of(
            (0..start + length + 70)
                .map(|at| level(at, slot) ^ (at < start || rng.u16(..40_000) == 0)),
        );
        let island = rng.usize(..90_000);
        let island = island..island + rng.usize(..100);
        let hidden = plane_of(
            (0..start + length + 70).map(|at| level(at, 0) ^ (!island.contains(&at) && rng.bool())),
        );
        (
            simd.first_mismatch(&damaged, range.clone(), &open, slot),
            simd.first_match(&hidden, range, &full),
        )
    });
}

#[test]
fn runs() {
    agree(1500, |simd, rng| {
        let usual = rng.u64(1..45);
        let mut plane = Plane::default();
        for run in 0..rng.usize(1..600) {
            let longest = if rng.u8(..) == 0 { 3 * usual } else { usual };
            plane.push_run(run % 2 == 0, rng.u64(1..=longest));
        }
        let start = rng.u64(..plane.end().min(200));
        simd.first_run(
            &plane,
            start..rng.u64(start..=plane.end()),
            usual + rng.u64(..3),
        )
    });
}

#[test]
fn a_lone_run_at_every_place() {
    for (least, at) in [17, 23, 24, 25, 40, 255, 256, 700]
        .into_iter()
        .flat_map(|least| (990..1560).map(move |at| (least, at)))
    {
        let plane = plane_of((0..3000).map(|bit| {
            if bit < at {
                (at - bit) % 2 == 0
            } else {
                bit < at + least || (bit - at - least) % 2 == 1
            }
        }));
        assert!(
            Simd::available()
                .all(|simd| simd.first_run(&plane, 3..3000, least) == Some(at..at + least)),
            "{least} at {at}"
        );
    }
}

#[test]
fn disparity() {
    agree(150, |simd, rng| {
        let frame_bits = rng.u32(3..=34);
        let at = rng.u64(..130);
        let count = if rng.u8(..5) == 0 {
            50_000
        } else {
            rng.u64(..2500)
        };
        let bias = [0.0, 0.3, 0.5, 0.5, 0.51, 1.0][rng.usize(..6)];
        let plane = plane_of((0..at + count * u64::from(frame_bits)).map(|_| rng.f32() < bias));
        let mut walk = Walk {
            end: 0,
            min: -rng.i64(0..900),
            max: rng.i64(0..900),
        };
        simd.walk(&plane, at, frame_bits, count, &mut walk);
        (walk, simd.follow(&plane, at, frame_bits, count))
    });
}

#[test]
fn balance() {
    agree(600, |simd, rng| {
        let start: [i8; 8] = std::array::from_fn(|_| rng.i8(-6..=7));
        // A lane that repeats itself may never forget where its running disparity began.
        let still = rng.u64(..);
        let busy = [u64::MAX, 0, rng.u64(..) & rng.u64(..)][rng.usize(..3)];
        let count = if rng.u8(..4) == 0 {
            5000
        } else {
            rng.usize(..10) * rng.usize(..70)
        };
        let mut words: Vec<u64> = (0..count)
            .map(|_| (still ^ rng.u64(..) & busy) & 0x3f3f_3f3f_3f3f_3f3f)
            .collect();
        let mut running = start;
        simd.balance(&mut words, &mut running);

        let mut lane: Vec<u8> = words.iter().map(|&word| word as u8).collect();
        let healthy = simd
            .check_balance(&lane, 0x40)
            .expect("the encoder keeps the rule");
        assert!((healthy.least_start..=healthy.greatest_start).contains(&start[0].into()));
        assert_eq!(healthy.walk.end, i64::from(running[0] - start[0]));

        let damaged_from = rng.usize(..=lane.len());
        let count = rng.usize(..3) * rng.usize(1..300);
        let stuck = rng.bool();
        for frame in lane.iter_mut().skip(damaged_from).take(count) {
            *frame = if stuck { 0x7f } else { rng.u8(..128) };
        }
        (words, running, healthy, simd.check_balance(&lane, 0x40))
    });
}

#[test]
fn interleave() {
    agree(300, |simd, rng| {
        let slots = Slots {
            count: rng.usize(2..=8),
            extra: std::array::from_fn(|_| rng.u16(..) & 0xff00),
        };
        let words: Vec<u64> = (0..rng.usize(..50)).map(|_| rng.u64(..)).collect();
        let mut samples = Buffer::default();
        samples.extend(&[1, 2, 3]);
        simd.interleave(&words, slots, &mut samples);
        samples.to_vec()
    });
}

#[test]
fn majority() {
    agree(200, |simd, rng| {
        let radius: usize = [0, 1, 2, 3, 4, 5, 13, 64, 70][rng.usize(..9)];
        let margin = radius.div_ceil(64);
        let count = rng.usize(..20);
        let shortest = rng.u64(1..=radius as u64 + 1);
        let plane = random_runs(rng, 1600, shortest..=3 * radius as u64 + 2);
        let mut out = vec![0; count];
        (
            simd.majority(&plane.words_from(0)[..count + 2 * margin], radius, &mut out),
            out,
        )
    });
}

#[test]
fn clock_recovery() {
    agree(150, |simd, rng| {
        let ratio = 2.3 + 40.0 * rng.f64().powi(5);
        let levels: Vec<bool> = (0..3000).map(|_| rng.bool()).collect();
        let samples = plane_of(
            (0..(2900.0 * ratio) as usize).map(|at| levels[((at as f64 + 0.5) / ratio) as usize]),
        );
        let step = (64.0 / ratio * UI as f64) as u64;
        let phase_loop = PhaseLoop::new(
            PhaseTables::new(step - step / 200..=step + step / 200),
            ratio as usize,
            0.4,
            0.05,
        );
        let mut clock = Segment {
            sample: 64,
            phase: UI / 2 + step,
            step: step + step / 1000,
        };
        let mut segments = Vec::new();
        simd.track(&samples, &phase_loop, &mut clock, 40, &mut segments);
        assert_eq!(segments.len(), 40, "{ratio}");

        let first = segments[0].phase / UI;
        let mut bits = Plane::starting_at(first);
        simd.pick(&samples, &phase_loop, &segments, clock.sample, 0, &mut bits);
        assert!((first..bits.end()).all(|at| bits.bit(at) == levels[at as usize]));

        // A jump in the middle of a word, as after a dropout.
        let mut jump = segments[20].moved_to(segments[20].sample + rng.u64(1..64));
        jump.phase = jump.phase + rng.u64(..UI) - UI / 2;
        segments.insert(21, jump);
        let offset = rng.u64(..UI / 2);
        let end = clock.sample - rng.u64(..64);
        let mut jumped = Plane::starting_at(first);
        simd.pick(&samples, &phase_loop, &segments, end, offset, &mut jumped);
        (
            clock,
            simd.edge_errors(&samples, &phase_loop.tables, &segments, end, offset),
            contents(&jumped),
            segments,
        )
    });
}

#[test]
fn xor_maps_equal_their_definition() {
    let mut rng = Rng::with_seed(1);
    for width in 1..=64usize {
        let sparse = rng.bool();
        let toggles: Vec<u64> = (0..width)
            .map(|_| {
                if sparse {
                    1 << rng.u32(..64)
                } else {
                    rng.u64(..)
                }
            })
            .collect();
        let inputs: Vec<u64> = (0..rng.usize(..=COLUMN_ROWS))
            .map(|_| rng.u64(..))
            .collect();
        let toggled = |input: &u64| {
            (0..width)
                .filter(|i| input >> i & 1 == 1)
                .fold(0, |sum, i| sum ^ toggles[i])
        };
        let expected: Vec<u64> = inputs.iter().map(toggled).collect();
        let map = XorMap::new(&toggles);
        assert!(
            inputs
                .iter()
                .map(|&input| map.apply(input))
                .eq(expected.iter().copied())
        );

        let size = width.div_ceil(8).next_power_of_two();
        let rows: Vec<u8> = inputs
            .iter()
            .flat_map(|input| input.to_le_bytes().into_iter().take(size))
            .collect();
        let columns: Columns = std::array::from_fn(|byte| {
            std::array::from_fn(|row| inputs.get(row).map_or(0, |input| input.to_le_bytes()[byte]))
        });
        for simd in Simd::available() {
            let mut by_rows = vec![0; inputs.len()];
            let mut by_columns = vec![0; inputs.len()];
            simd.map_rows(&map, &rows, size, bytemuck::cast_slice_mut(&mut by_rows), 8);
            for out_size in [1, 2, 4] {
                let mut narrow = vec![0; out_size * inputs.len()];
                simd.map_rows(&map, &rows, size, &mut narrow, out_size);
                let low = expected
                    .iter()
                    .map(|output| output & low_bits(8 * out_size as u32));
                assert!(
                    narrow.chunks(out_size).map(little_endian).eq(low),
                    "{simd:?}, {width} bits to {out_size}"
                );
            }
            for size in [1, 2, 4] {
                let mut narrow = vec![0; size * inputs.len()];
                simd.map_columns(&map, &columns, &mut narrow, size);
                let low = expected
                    .iter()
                    .map(|output| output & low_bits(8 * size as u32));
                assert!(
                    narrow.chunks(size).map(little_endian).eq(low),
                    "{simd:?}, {width} bits to {size}"
                );
            }
            simd.map_columns(&map, &columns, bytemuck::cast_slice_mut(&mut by_columns), 8);
            assert_eq!(
                (&by_rows, &by_columns),
                (&expected, &expected),
                "{simd:?}, {width} bits"
            );
        }
    }
}

#[test]
fn compare() {
    agree(300, |simd, rng| {
        let (codes, size) = [
            (Codes::I8, 1),
            (Codes::U8, 1),
            (Codes::I16, 2),
            (Codes::F32, 4),
        ][rng.usize(..4)];
        let low = (rng.f64() - 0.4) * 300.0;
        let mut plane = Plane::default();
        for _ in 0..3 {
            let count = size * rng.usize(..5000);
            simd.compare(
                &bytes(rng, count),
                codes,
                low..=low + rng.f64() * 100.0,
                rng.bool(),
                &mut plane,
            );
        }
        contents(&plane)
    });
}

#[test]
fn volts() {
    agree(200, |simd, rng| {
        let mut volts = Vec::new();
        let mut centred = Vec::new();
        let mut near = Plane::default();
        for codes in [Codes::I8, Codes::U8, Codes::I16, Codes::F32] {
            let count = rng.usize(..5000);
            simd.to_volts(&bytes(rng, count), codes, rng.f32(), rng.f32(), &mut volts);
            centred.resize(volts.len(), 0.0);
            simd.centre(
                &volts,
                [rng.f32(), -1.0, 50.0 * rng.f32()],
                &mut centred,
                &mut near,
            );
        }
        (
            centred
                .iter()
                .map(|volts| (!volts.is_nan()).then_some(*volts))
                .collect::<Vec<_>>(),
            contents(&near),
        )
    });
}

#[test]
fn majority_with_rare_glitches() {
    agree(300, |simd, rng| {
        let radius = rng.usize(2..=26);
        let mut out = vec![0; 20];
        let mut samples = vec![0u64; 22];
        let at = rng.usize(64..1340);
        for at in at..at + radius + rng.usize(..2) {
            samples[at / 64] |= 1 << (at % 64);
        }
        (simd.majority(&samples, radius, &mut out), out)
    });
}

#[test]
fn hysteresis_holds_the_level_before() {
    let samples = bytes(&mut Rng::with_seed(1), 1000);
    let mut plane = Plane::default();
    for piece in samples.chunks(77) {
        Simd::best().compare(piece, Codes::U8, 20.0..=230.5, false, &mut plane);
    }
    let mut level = false;
    for (at, &sample) in (0..).zip(&samples) {
        level = sample > 230 || (level && sample >= 20);
        assert_eq!(plane.bit(at), level, "{at}");
    }
}

#[test]
fn gather_and_read_bus() {
    agree(200, |simd, rng| {
        let planes: Vec<Plane> = (0..rng.usize(1..=64))
            .map(|_| random_runs(rng, 1500, 1..=4))
            .collect();
        let at = rng.u64(..200);
        let mut words = vec![0; rng.usize(..1000)];
        let mut kept = Buffer::default();
        simd.gather(&planes.iter().collect::<Vec<_>>(), at, &mut words);
        for wires in [planes.len(), planes.len().div_ceil(4)] {
            let strobes: Vec<u64> = (0..rng.usize(..20))
                .map(|_| [0, u64::MAX, rng.u64(..)][rng.usize(..3)])
                .collect();
            simd.read_bus(
                &planes[..wires],
                at,
                &strobes,
                wires.div_ceil(8).next_power_of_two(),
                &mut kept,
            );
        }
        (words, kept.to_vec())
    });
}

#[test]
fn recurrence() {
    agree(300, |simd, rng| {
        let lags = [rng.u32(1..64), rng.u32(1..64)];
        let inverted = rng.bool();
        let mut plane = random_runs(rng, 64, 1..=3);
        while plane.end() < 9000 {
            let earlier = lags.map(|lag| plane.bit(plane.end() - u64::from(lag)));
            plane.push(
                (earlier[0] ^ earlier[1] ^ inverted ^ (rng.u16(..6000) == 0)).into(),
                1,
            );
        }
        simd.first_breach(
            &plane,
            rng.u64(200..400)..rng.u64(400..9000),
            lags,
            inverted,
        )
    });
}

fn random_plane(rng: &mut Rng, byte_count: usize) -> Plane {
    let mut plane = Plane::default();
    plane.push_bytes(&bytes(rng, byte_count));
    plane
}

fn flip(plane: &mut Plane, at: u64) {
    plane.words_from_mut(at)[0] ^= 1 << (at % 64);
}

#[test]
fn searches_of_words() {
    agree(400, |simd, rng| {
        let size = 1 << rng.usize(..4);
        let all = low_bits(8 * size as u32);
        let (first, step, mask) = (rng.u64(..), rng.u64(..2), (rng.u64(..) | 1) & all);
        let count = 64 * rng.usize(1..6);
        let mut values: Vec<u64> = (0..count as u64)
            .map(|index| first.wrapping_add(step * index))
            .collect();
        for _ in 0..rng.usize(..3) {
            values[rng.usize(..count)] = rng.u64(..);
        }
        let mut bytes = vec![0; size * count];
        narrow(&values, size, &mut bytes);
        let words = WordSlice {
            bytes: &bytes,
            size,
        };
        let mut flags = vec![0; count / 64];
        simd.flag_unequal(words, mask, first, &mut flags);
        let some = words.part(0..rng.usize(..=count));
        let sought = values[rng.usize(..count)] & all;
        (
            flags,
            simd.first_equal(some, sought),
            simd.first_off_ramp(some, mask, first, step),
        )
    });
}

#[test]
fn differences_of_words() {
    agree(400, |simd, rng| {
        let size = 1 << rng.u32(..4);
        let shift = rng.u32(..8 * size as u32);
        let mask = (rng.u64(..) | 1) & low_bits(8 * size as u32 - shift);
        let count = rng.usize(1..400);
        let usual = rng.u64(..) & mask;
        let [own, other] = [0, shift].map(|shift| {
            let word = |_| usual << shift | rng.u64(..) & !(mask << shift);
            let mut values: Vec<u64> = (0..count).map(word).collect();
            values[rng.usize(..count)] ^= u64::from(rng.bool()) << shift;
            let mut bytes = vec![0; size * count];
            narrow(&values, size, &mut bytes);
            bytes
        });
        let [own, other] = [&own, &other].map(|bytes| WordSlice { bytes, size });
        (
            simd.first_change(own, mask),
            simd.first_difference(own, other.part(0..rng.usize(..=count)), shift, mask),
        )
    });
}

#[test]
fn run_starts_and_count_edges() {
    agree(300, |simd, rng| {
        let longest_run = 1 << rng.u32(..9);
        let plane = random_runs(rng, 20_000, 1..=longest_run);
        let frame_bits = rng.u64(2..=64);
        let kind = |_| FixedSlots {
            fixed: (0..rng.usize(1..6)).fold(0, |fixed, _| fixed | 1 << rng.u64(..frame_bits)),
            levels: [0, u64::MAX, rng.u64(..)][rng.usize(..3)],
        };
        let kinds = [0, 1].map(kind);
        let run = FrameRun {
            kinds: &kinds[..rng.usize(1..=2)],
            frame_bits,
            frames: rng.u64(1..=16),
        };
        let (at, windows) = (rng.u64(..200), rng.usize(1..=MOST_START_WINDOWS));
        let mut starts = RunStarts::default();
        starts.windows.fill(rng.u64(..));
        simd.run_starts(plane.view(), at, windows, run, &mut starts);
        let edges = simd.count_edges(plane.view(), at, windows, rng.u64(..));
        (starts.windows[..windows].to_vec(), edges)
    });
}

/// `link` tests the kernels for 8b/10b, since it has the code.
#[test]
fn blocks() {
    agree(400, |simd, rng| {
        let layout = BlockLayout {
            ends_in_header: rng.bool(),
            is_reversed: rng.bool(),
            control_level: rng.bool(),
        };
        let mut plane = random_plane(rng, 20);
        plane.set_end(rng.u64(66..160));
        let at = plane.end();
        let count = rng.usize(..5);
        let mut before = plane.window(at - if layout.ends_in_header { 66 } else { 64 });
        if layout.is_reversed {
            before = before.reverse_bits();
        }
        for _ in 0..count as u64 * GROUP_BLOCKS {
            let is_control = rng.u8(..8) == 0;
            let word = rng.u64(..) << 8 | [0x1e, 0x78, 0xff, 0x87][rng.usize(..4)];
            before = word ^ scrambling(word ^ scrambling(0, before), before);
            let payload = if layout.is_reversed {
                before.reverse_bits()
            } else {
                before
            };
            let mut fields = [
                (
                    if is_control == layout.control_level {
                        0b01
                    } else {
                        0b10
                    },
                    2,
                ),
                (payload, 64),
            ];
            if layout.ends_in_header {
                fields.reverse();
            }
            for (value, width) in fields {
                plane.push(value, width);
            }
        }
        let flips = rng.usize(..40).saturating_sub(10);
        for _ in 0..flips {
            let at = rng.u64(..plane.end());
            flip(&mut plane, at);
        }
        let groups = BlockGroups {
            layout,
            plane: plane.view(),
            at,
            count,
        };
        let mut words = vec![0; 512 * count];
        let clean = simd.clean_blocks(groups, &mut words);
        assert_eq!(simd.clean_blocks(groups, &mut []), clean);
        assert!(flips > 0 || clean.count == count);
        words.truncate(512 * clean.count);
        (simd.headed_groups(groups), clean, words)
    });
}

#[test]
fn extremes() {
    agree(400, |simd, rng| {
        let codes = [Codes::I8, Codes::U8, Codes::I16, Codes::F32][rng.usize(..4)];
        let count = rng.usize(..300) >> rng.usize(..8);
        let mut samples = bytes(rng, 4 * count);
        for sample in samples.chunks_mut(4).filter(|_| rng.u8(..4) == 0) {
            sample.copy_from_slice(
                &[f32::NAN, f32::INFINITY, -f32::INFINITY][count % 3].to_le_bytes(),
            );
        }
        simd.extremes(&samples, codes)
    });
}

#[test]
fn box_muller() {
    agree(20, |simd, rng| {
        let count = rng.usize(..100);
        let [mut draws, angles] = [0; 2].map(|_| Vec::from_iter((0..count).map(|_| rng.f64())));
        simd.box_muller(&mut draws, &angles);
        draws
    });
}

#[test]
fn changes_and_crossings() {
    agree(300, |simd, rng| {
        let pace = 0.1 + rng.f32();
        let volts: Vec<f32> = (0..2000)
            .map(|at| (at as f32 * pace).sin() + 0.1 * rng.f32())
            .collect();
        let hysteresis = 0.6 * rng.f32();
        let mut level = false;
        let levels = plane_of(volts.iter().map(|&volts| {
            level = volts > if level { -hysteresis } else { hysteresis };
            level
        }));
        let from = CROSSING_REACH as u64 + rng.u64(..100);
        let mut changes = vec![0; volts.len() + SPARE_CHANGES];
        let count = simd.list_changes(levels.view(), from..rng.u64(from..1999), &mut changes);
        changes.truncate(count);
        let mut times = Vec::new();
        for batch in changes.chunks(CROSSING_BATCH) {
            let found = simd.crossings(
                &volts[from as usize - CROSSING_REACH..],
                batch,
                !levels.bit(from - 1),
            );
            times.extend(
                found
                    .samples
                    .into_iter()
                    .zip(found.fractions)
                    .take(batch.len()),
            );
        }
        (changes, times)
    });
}
