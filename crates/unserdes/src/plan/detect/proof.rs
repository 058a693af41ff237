//! How much the data on a line proves, whatever the number of frames that fit.

/// Weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Proof {
    /// The data is so plain that its frames may be an accident.
    None,
    /// The data is busy, so the frames are meant. But a UART, an ADC or an audio line has frames
    /// too, and any of them can carry a counter.
    Frames,
    /// It has what no other bus does: the link's own sequence, balance or commas, a PRBS in its
    /// words, or a picture.
    Link,
}

impl Proof {
    /// The stronger of the two that there is.
    pub fn of(shows_frames: bool, shows_link: bool) -> Proof {
        if shows_link {
            Proof::Link
        } else if shows_frames {
            Proof::Frames
        } else {
            Proof::None
        }
    }
}
