//! Bounds-checked vector loads and stores.

use bytemuck::Pod;

/// The vector or integer at byte `at`.
#[inline(always)]
pub(crate) fn load<V: Pod>(bytes: &[u8], at: usize) -> V {
    bytemuck::pod_read_unaligned(&bytes[at..][..size_of::<V>()])
}

/// Writes a vector or integer at byte `at`.
#[inline(always)]
pub(crate) fn store<V: Pod>(bytes: &mut [u8], at: usize, value: V) {
    bytes[at..][..size_of::<V>()].copy_from_slice(bytemuck::bytes_of(&value));
}

/// Asks for the memory at an address, which may be any.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub(crate) fn fetch(address: usize) {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    // SAFETY: every x86-64 has SSE, and a prefetch of any address is harmless.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(std::ptr::without_provenance(address));
    }
}

/// Asks for the memory a page after byte `at`. A kernel with much to do for each line reads too
/// slowly for the processor to look far enough ahead by itself.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn fetch_ahead(bytes: &[u8], at: usize) {
    const PAGE_BYTES: usize = 4096;
    fetch(bytes.as_ptr().addr() + at + PAGE_BYTES);
}

/// A vector whose `N` elements are `element(0)`, `element(1)` and so on.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn build<T: Pod, const N: usize, V: Pod>(element: impl FnMut(usize) -> T) -> V
where
    [T; N]: Pod,
{
    bytemuck::cast::<[T; N], V>(std::array::from_fn(element))
}

/// How many steps of `step` bytes can each touch `reach` bytes within `len`.
#[inline(always)]
pub(crate) fn steps_within(len: usize, step: usize, reach: usize) -> usize {
    len.checked_sub(reach).map_or(0, |room| room / step + 1)
}

/// The count of ones in each byte.
#[inline(always)]
pub(crate) fn ones_by_byte(bytes: wide::u64x2) -> wide::u64x2 {
    let splat = |byte: u64| wide::u64x2::splat(byte * 0x0101_0101_0101_0101);
    let pairs = bytes - (bytes >> 1u32 & splat(0x55));
    let nibbles = (pairs & splat(0x33)) + (pairs >> 2u32 & splat(0x33));
    (nibbles + (nibbles >> 4u32)) & splat(0x0f)
}

/// Helpers shared by the AVX2 kernels.
#[cfg(target_arch = "x86_64")]
pub(crate) mod ymm {
    use std::arch::x86_64::*;

    /// The index for which a byte shuffle gives zero.
    pub(crate) const SHUFFLE_ZERO: u8 = 0x80;

    /// Sixteen bytes from `low` and sixteen from `high`.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(crate) fn load_halves(bytes: &[u8], low: usize, high: usize) -> __m256i {
        _mm256_set_m128i(super::load(bytes, high), super::load(bytes, low))
    }

    /// The count of ones in each byte.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(crate) fn ones_by_byte(bytes: __m256i) -> __m256i {
        let table: __m256i = super::build::<u8, 32, _>(|i| (i % 16).count_ones() as u8);
        let nibble = _mm256_set1_epi8(0x0f);
        _mm256_add_epi8(
            _mm256_shuffle_epi8(table, _mm256_and_si256(bytes, nibble)),
            _mm256_shuffle_epi8(
                table,
                _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), nibble),
            ),
        )
    }
}

/// Helpers shared by the AVX-512 kernels.
#[cfg(target_arch = "x86_64")]
pub(crate) mod zmm {
    use std::arch::x86_64::*;

    use super::build;

    /// Transposes eight vectors of eight 64-bit elements.
    #[inline]
    #[target_feature(enable = "avx512f")]
    pub(crate) fn transpose(rows: [__m512i; 8]) -> [__m512i; 8] {
        exchange::<4>(exchange::<2>(exchange::<1>(rows)))
    }

    /// One step of that: swaps the off-diagonal blocks of `APART` by `APART` elements.
    #[inline]
    #[target_feature(enable = "avx512f")]
    pub(crate) fn exchange<const APART: usize>(mut rows: [__m512i; 8]) -> [__m512i; 8] {
        let low = build::<u64, 8, _>(|i| (if i & APART == 0 { i } else { 8 + i - APART }) as u64);
        let high = build::<u64, 8, _>(|i| (if i & APART == 0 { i + APART } else { 8 + i }) as u64);
        for row in 0..8 {
            if row & APART == 0 {
                let first = rows[row];
                let second = rows[row | APART];
                rows[row] = _mm512_permutex2var_epi64(first, low, second);
                rows[row | APART] = _mm512_permutex2var_epi64(first, high, second);
            }
        }
        rows
    }

    /// Transposes the 64 bytes of a vector as an 8 by 8 matrix.
    #[inline]
    #[target_feature(enable = "avx512vbmi")]
    pub(crate) fn transpose_bytes(bytes: __m512i) -> __m512i {
        _mm512_permutexvar_epi8(build::<u8, 64, _>(|i| (i % 8 * 8 + i / 8) as u8), bytes)
    }

    /// Ones less zeros in each byte's low seven bits.
    #[inline]
    #[target_feature(enable = "avx512vbmi")]
    pub(crate) fn disparity_of_seven(frames: __m512i) -> __m512i {
        let table = |top: i8| build::<i8, 64, _>(|i| 2 * (i.count_ones() as i8 + top) - 7);
        _mm512_permutex2var_epi8(table(0), frames, table(1))
    }
}
