//! Choosing an instruction set at run time.

/// A family of instructions that the kernels are written for, slowest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tier {
    /// The plain models that define each kernel.
    Scalar,
    /// Whatever every processor of the target has: SSE2 or NEON.
    Portable,
    /// AVX2 with BMI2.
    Avx2,
    /// AVX-512 with VBMI and GFNI: Ice Lake, Zen 4 and later.
    Avx512,
}

impl Tier {
    /// Every tier, slowest first.
    pub const ALL: [Tier; 4] = [Tier::Scalar, Tier::Portable, Tier::Avx2, Tier::Avx512];

    /// The name that `--simd` takes.
    pub fn name(self) -> &'static str {
        match self {
            Tier::Scalar => "scalar",
            Tier::Portable => "portable",
            Tier::Avx2 => "avx2",
            Tier::Avx512 => "avx512",
        }
    }

    #[cfg(target_arch = "x86_64")]
    fn is_supported(self) -> bool {
        use std::arch::is_x86_feature_detected as has;
        match self {
            Tier::Scalar | Tier::Portable => true,
            Tier::Avx2 => {
                has!("avx2")
                    && has!("bmi1")
                    && has!("bmi2")
                    && has!("lzcnt")
                    && has!("popcnt")
                    && has!("pclmulqdq")
            }
            Tier::Avx512 => {
                Tier::Avx2.is_supported()
                    && has!("avx512f")
                    && has!("avx512bw")
                    && has!("avx512vl")
                    && has!("avx512vbmi")
                    && has!("avx512vbmi2")
                    && has!("avx512vpopcntdq")
                    && has!("gfni")
            }
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn is_supported(self) -> bool {
        self <= Tier::Portable
    }
}

/// Whether PEXT takes hundreds of cycles, as on AMD before Zen 3. AMD alone has SSE4a, and gained
/// VAES with Zen 3.
#[cfg(target_arch = "x86_64")]
pub(crate) fn has_slow_pext() -> bool {
    std::arch::is_x86_feature_detected!("sse4a") && !std::arch::is_x86_feature_detected!("vaes")
}

/// Proof that this processor has a tier; the kernels are its methods.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd(Tier);

impl Simd {
    /// The given tier, if this processor has it.
    pub fn new(tier: Tier) -> Option<Simd> {
        tier.is_supported().then_some(Simd(tier))
    }

    /// Every tier that this processor has, slowest first.
    pub fn available() -> impl Iterator<Item = Simd> {
        Tier::ALL.into_iter().filter_map(Simd::new)
    }

    /// The fastest tier that this processor has.
    pub fn best() -> Simd {
        Simd::available().last().unwrap_or(Simd(Tier::Portable))
    }

    /// The tier in use.
    pub fn tier(self) -> Tier {
        self.0
    }
}

/// Calls the function of this name in the calling file's `scalar`, `portable`, `avx2` or `avx512`
/// module.
macro_rules! dispatch {
    ($simd:expr, $name:ident $(::<$($generic:tt),*>)? ($($argument:expr),*)) => {{
        #[allow(unsafe_code, unused_unsafe)]
        let result = match $simd.tier() {
            $crate::Tier::Scalar => scalar::$name $(::<$($generic),*>)? ($($argument),*),
            #[cfg(target_arch = "x86_64")]
            // SAFETY: a `Simd` holds this tier only after every feature that the function enables
            // was detected.
            $crate::Tier::Avx2 => unsafe { avx2::$name $(::<$($generic),*>)? ($($argument),*) },
            #[cfg(target_arch = "x86_64")]
            // SAFETY: as above.
            $crate::Tier::Avx512 => unsafe {
                avx512::$name $(::<$($generic),*>)? ($($argument),*)
            },
            _ => portable::$name $(::<$($generic),*>)? ($($argument),*),
        };
        result
    }};
}

/// Makes the `avx2` and `avx512` modules by compiling the inlined `portable` functions again for
/// each.
macro_rules! retarget {
    ($(fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {
        retarget!(
            @ avx2, "avx2,bmi1,bmi2,lzcnt,popcnt",
            $(fn $name($($argument: $type),*) $(-> $result)?;)*
        );
        retarget!(
            @ avx512, "avx512bw,avx512vl,avx512vpopcntdq,bmi1,bmi2,lzcnt,popcnt",
            $(fn $name($($argument: $type),*) $(-> $result)?;)*
        );
    };
    (
        @ $tier:ident, $features:literal,
        $(fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*
    ) => {
        #[cfg(target_arch = "x86_64")]
        mod $tier {
            use super::*;
            $(
                #[target_feature(enable = $features)]
                pub(super) fn $name($($argument: $type),*) $(-> $result)? {
                    portable::$name($($argument),*)
                }
            )*
        }
    };
}

/// Calls a function with a count from 1 to 8 as a constant, so that its loop unrolls.
macro_rules! unrolled {
    ($count:expr, $function:ident $(::<$generic:ident>)? ($($argument:expr),*)) => {
        match $count {
            0 | 1 => $function::<1, $($generic)?>($($argument),*),
            2 => $function::<2, $($generic)?>($($argument),*),
            3 => $function::<3, $($generic)?>($($argument),*),
            4 => $function::<4, $($generic)?>($($argument),*),
            5 => $function::<5, $($generic)?>($($argument),*),
            6 => $function::<6, $($generic)?>($($argument),*),
            7 => $function::<7, $($generic)?>($($argument),*),
            _ => $function::<8, $($generic)?>($($argument),*),
        }
    };
}
