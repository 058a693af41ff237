//! Moving and inverting bits by table.

use crate::Simd;
#[cfg(target_arch = "x86_64")]
use crate::byte_terms::{ByteTerm, byte_terms};

/// A function of up to 64 bits in which each input bit toggles a fixed set of output bits.
///
/// That covers any slot map, and also an invert flag, which toggles every data bit. A lookup for
/// each input byte costs the same whatever the map, so a user's link is as fast as a built-in one.
#[derive(Clone, Debug)]
pub struct XorMap {
    /// For each byte of the input, what each of its values toggles.
    pub(crate) tables: Vec<[u64; 256]>,
    #[cfg(target_arch = "x86_64")]
    pub(crate) byte_terms: [Vec<ByteTerm>; 8],
    #[cfg(target_arch = "x86_64")]
    terms: Vec<avx512::Term>,
}

impl XorMap {
    /// The map in which input bit `i` toggles the bits of `toggles[i]`.
    pub fn new(toggles: &[u64]) -> XorMap {
        let table = |toggles: &[u64]| {
            let mut table = [0; 256];
            // Each entry is an earlier one, without its lowest bit, and that bit's toggles.
            for byte in 1..256usize {
                let lowest = toggles.get(byte.trailing_zeros() as usize).unwrap_or(&0);
                table[byte] = table[byte & (byte - 1)] ^ lowest;
            }
            table
        };
        let tables: Vec<[u64; 256]> = toggles.chunks(8).map(table).collect();
        #[cfg(target_arch = "x86_64")]
        let byte_terms = byte_terms(&tables);
        XorMap {
            tables,
            #[cfg(target_arch = "x86_64")]
            terms: avx512::terms(&byte_terms),
            #[cfg(target_arch = "x86_64")]
            byte_terms,
        }
    }

    /// The output for one input.
    #[inline]
    pub fn apply(&self, input: u64) -> u64 {
        self.tables
            .iter()
            .zip(input.to_le_bytes())
            .fold(0, |output, (table, byte)| output ^ table[usize::from(byte)])
    }

    /// The same, a bit at a time, for the scalar models.
    pub(crate) fn apply_by_bits(&self, input: u64) -> u64 {
        let set = (0..8 * self.tables.len()).filter(|bit| input >> bit & 1 == 1);
        set.fold(0, |output, bit| {
            output ^ self.tables[bit / 8][1 << (bit % 8)]
        })
    }
}

impl Simd {
    /// Maps each little-endian input of `size` bytes, which holds all the map's inputs, to an
    /// output of `out_size`. Both sizes are 1, 2, 4 or 8.
    pub fn map_rows(
        self,
        map: &XorMap,
        inputs: &[u8],
        size: usize,
        outputs: &mut [u8],
        out_size: usize,
    ) {
        let inputs = &inputs[..outputs.len() / out_size * size];
        match out_size {
            1 => self.map_rows_to::<1>(map, inputs, size, outputs),
            2 => self.map_rows_to::<2>(map, inputs, size, outputs),
            4 => self.map_rows_to::<4>(map, inputs, size, outputs),
            _ => self.map_rows_to::<8>(map, inputs, size, outputs),
        }
    }

    #[inline(always)]
    fn map_rows_to<const OUT: usize>(
        self,
        map: &XorMap,
        inputs: &[u8],
        size: usize,
        outputs: &mut [u8],
    ) {
        let (outputs, _) = outputs.as_chunks_mut();
        dispatch!(self, map_rows::<OUT>(map, inputs, size, outputs));
    }
}

mod scalar {
    use super::*;

    pub(super) fn map_rows<const OUT: usize>(
        map: &XorMap,
        inputs: &[u8],
        size: usize,
        outputs: &mut [[u8; OUT]],
    ) {
        for (input, output) in inputs.chunks_exact(size).zip(outputs) {
            let mapped = map.apply_by_bits(crate::little_endian(input));
            output.copy_from_slice(&mapped.to_le_bytes()[..OUT]);
        }
    }
}

mod portable {
    use super::*;

    pub(super) fn map_rows<const OUT: usize>(
        map: &XorMap,
        inputs: &[u8],
        size: usize,
        outputs: &mut [[u8; OUT]],
    ) {
        unrolled!(
            map.tables.len(),
            rows::<OUT>(&map.tables, inputs, size, outputs)
        );
    }

    fn rows<const BYTES: usize, const OUT: usize>(
        tables: &[[u64; 256]],
        inputs: &[u8],
        size: usize,
        outputs: &mut [[u8; OUT]],
    ) {
        let tables = &tables[..BYTES];
        assert!(size >= BYTES, "inputs are narrower than the map");
        for (input, output) in inputs.chunks_exact(size).zip(outputs) {
            let mapped: u64 = (0..BYTES).fold(0, |output, byte| {
                output ^ tables[byte][usize::from(input[byte])]
            });
            output.copy_from_slice(&mapped.to_le_bytes()[..OUT]);
        }
    }
}

/// Gathers are no faster than the loads they replace, so inputs are taken apart into columns of
/// bytes, which are looked up by shuffles.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use crate::byte_terms::ymm::{STEP_ROWS, into_columns, map_step};

    #[target_feature(enable = "avx2")]
    pub(super) fn map_rows<const OUT: usize>(
        map: &XorMap,
        inputs: &[u8],
        size: usize,
        outputs: &mut [[u8; OUT]],
    ) {
        let done = outputs.len() / STEP_ROWS * STEP_ROWS;
        let (steps, rest) = outputs.split_at_mut(done);
        let steps = steps.as_flattened_mut();
        match size {
            1 => in_steps::<1, OUT>(map, inputs, steps),
            2 => in_steps::<2, OUT>(map, inputs, steps),
            4 => in_steps::<4, OUT>(map, inputs, steps),
            _ => in_steps::<8, OUT>(map, inputs, steps),
        }
        portable::map_rows(map, &inputs[size * done..], size, rest);
    }

    #[target_feature(enable = "avx2")]
    fn in_steps<const SIZE: usize, const OUT: usize>(map: &XorMap, inputs: &[u8], out: &mut [u8]) {
        let steps = inputs.chunks_exact(STEP_ROWS * SIZE);
        for (rows, out) in steps.zip(out.chunks_exact_mut(STEP_ROWS * OUT)) {
            let columns = into_columns::<SIZE>(rows);
            map_step::<OUT>(&map.byte_terms, |byte| columns[byte], out);
        }
    }
}

/// Inputs are laid out so that each 64-bit element holds the same byte of eight of them. The affine
/// instruction then applies an 8 by 8 matrix of bits to each element.
#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::vector::{build, fetch_ahead, load, steps_within};
    use bytemuck::cast;
    use std::arch::x86_64::*;

    /// For each output byte, one of the input bytes that it depends on, and how.
    #[derive(Clone, Copy, Debug, Default)]
    pub(super) struct Term {
        sources: [u8; 8],
        matrices: [u64; 8],
    }

    /// As many terms as the most input bytes that any output byte depends on. The map is their sum.
    pub(super) fn terms(byte_terms: &[Vec<ByteTerm>; 8]) -> Vec<Term> {
        let mut terms = Vec::new();
        for (to, own) in byte_terms.iter().enumerate() {
            terms.resize(terms.len().max(own.len()), Term::default());
            for (term, own) in terms.iter_mut().zip(own) {
                term.sources[to] = own.from as u8;
                term.matrices[to] = own.matrix;
            }
        }
        terms
    }

    /// Each term's permutation and matrices. Element `n` makes output byte `bytes[n]`, from the
    /// inputs that begin at `starts`.
    #[inline]
    #[target_feature(enable = "avx512bw,avx512vbmi")]
    fn prepare<const TERMS: usize>(
        map: &XorMap,
        bytes: __m512i,
        starts: __m512i,
    ) -> [[__m512i; 2]; TERMS] {
        let mut prepared = [[_mm512_setzero_si512(); 2]; TERMS];
        for (term, prepared) in map.terms.iter().zip(&mut prepared) {
            let sources = _mm512_permutexvar_epi8(bytes, _mm512_set1_epi64(cast(term.sources)));
            let places = _mm512_add_epi8(starts, sources);
            *prepared = [places, _mm512_permutexvar_epi64(bytes, cast(term.matrices))];
        }
        prepared
    }

    #[inline]
    #[target_feature(enable = "avx512bw,avx512vbmi,gfni")]
    fn apply<const TERMS: usize>(terms: &[[__m512i; 2]; TERMS], inputs: __m512i) -> __m512i {
        let mut sum = _mm512_setzero_si512();
        for &[places, matrices] in terms {
            let sources = _mm512_permutexvar_epi8(places, inputs);
            sum = _mm512_xor_si512(sum, _mm512_gf2p8affine_epi64_epi8::<0>(sources, matrices));
        }
        sum
    }

    #[target_feature(enable = "avx512bw,avx512vbmi,gfni")]
    pub(super) fn map_rows<const OUT: usize>(
        map: &XorMap,
        inputs: &[u8],
        size: usize,
        outputs: &mut [[u8; OUT]],
    ) {
        let done = unrolled!(
            map.terms.len(),
            rows::<OUT>(map, inputs, size, outputs.as_flattened_mut())
        );
        portable::map_rows(map, &inputs[size * done..], size, &mut outputs[done..]);
    }

    /// Says how many it mapped. Each store is a whole vector, and the next overwrites its excess.
    #[target_feature(enable = "avx512bw,avx512vbmi,gfni")]
    fn rows<const TERMS: usize, const OUT: usize>(
        map: &XorMap,
        inputs: &[u8],
        size: usize,
        outputs: &mut [u8],
    ) -> usize {
        let count = 64 / size.max(OUT);
        let indices: __m512i = build::<u8, 64, _>(|i| (i / 8 / OUT * 8 + i % 8) as u8);
        // What this carries from byte to byte spoils only inputs past the count.
        let starts = _mm512_sllv_epi64(indices, _mm512_set1_epi64(size.ilog2().into()));
        let terms = prepare::<TERMS>(map, build::<u8, 64, _>(|i| (i / 8 % OUT) as u8), starts);
        // From a byte of eight outputs in each element, back to whole outputs in order.
        let back = build::<u8, 64, _>(|i| (8 * (i / OUT / 8 * OUT + i % OUT) + i / OUT % 8) as u8);
        let steps = steps_within(inputs.len(), count * size, 64).min(steps_within(
            outputs.len(),
            count * OUT,
            64,
        ));
        for step in 0..steps {
            fetch_ahead(inputs, count * size * step);
            let mapped = apply(&terms, load(inputs, count * size * step));
            crate::vector::store(
                outputs,
                count * OUT * step,
                _mm512_permutexvar_epi8(back, mapped),
            );
        }
        count * steps
    }
}
