//! What the frames before a loss of lock say about it.
//!
//! A slip may put an edge of the data where the clock edge was. The lock then holds, and the words
//! are wrong until the data changes and lock is lost. By then the true alignment has fitted ever
//! since the slip. So at each loss, the other alignments are followed back for as long as one fits.

use std::ops::Range;

use unserdes_simd::low_bits;

use super::view::View;

/// The most frames before a loss that can be put in doubt.
pub(crate) const HINDSIGHT_FRAMES: u64 = 1024;

/// The words before a loss of lock.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct LastWords {
    /// How many of them another alignment has fitted too, with one before for the slip itself.
    pub doubted: u64,
    /// The bits of a frame just before those, or else just before the loss.
    pub good_frame: Option<u64>,
}

impl LastWords {
    /// `lost` is the frames by which lock was lost.
    pub fn before(view: View, lost: Range<u64>) -> LastWords {
        if !view.rules.can_hide_slip() {
            return LastWords::default();
        }
        let bits = view.frame_bits;
        let floor = (lost.start.saturating_sub(HINDSIGHT_FRAMES * bits)).max(view.bits.first);
        let mut others = low_bits(bits as u32) & !1;
        // A frame at another alignment ends in the frame time after its own.
        let mut fitted_from = lost.end.saturating_sub(bits);
        while fitted_from >= floor + bits {
            others &= view.rules.pattern.starts(view.plane, fitted_from - bits);
            if others == 0 {
                break;
            }
            fitted_from -= bits;
        }
        // A slip in a frame's first bits may leave the next frame time without a whole frame.
        let slipped_in = fitted_from.saturating_sub(bits).min(lost.start);
        let good_frame_before = |end: u64| {
            let at = end.checked_sub(2 * bits).filter(|&at| at >= floor)?;
            view.fits(at).then(|| view.frame(at))
        };
        LastWords {
            doubted: ((lost.start - slipped_in) / bits).min(HINDSIGHT_FRAMES),
            good_frame: good_frame_before(slipped_in).or(good_frame_before(lost.start)),
        }
    }
}
