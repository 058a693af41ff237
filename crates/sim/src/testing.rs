//! What the unit tests share.

use unserdes_link::Definition;

use crate::frame::Frame;
use crate::{Damage, EdgeTiming, Pin, PinSetting, Scenario, TimedDamage};

/// A built-in link that is already locked, with a perfect channel, at the top of its range.
pub(crate) fn scenario(link: &str) -> Scenario {
    let link = Definition::named(link).unwrap().link(&[]).unwrap();
    Scenario {
        word_clock_hz: *link.word_clock_hz.as_ref().unwrap().end(),
        link,
        rebalanced: None,
        refclk_hz: None,
        power_up: false,
        feedback: false,
        duplex: false,
        pll_time: None,
        lock_time: None,
        pins: Vec::new(),
        damage: Vec::new(),
        error_rate: 0.0,
        swapped: 0,
        timing: EdgeTiming::default(),
        pre_emphasis_ohms: None,
        all_pins: false,
        payload_is_checkable: false,
        seed: 1,
    }
}

/// The same with one piece of damage.
pub(crate) fn damaged(link: &str, clock: u64, damage: Damage) -> Scenario {
    Scenario {
        damage: vec![TimedDamage { clock, damage }],
        ..scenario(link)
    }
}

/// A change of a pin of the forward direction.
pub(crate) fn set_pin(clock: u64, pin: Pin, level: bool) -> PinSetting {
    PinSetting {
        clock,
        is_back: false,
        pin,
        level,
    }
}

/// A SCAN921025's frame: a high start bit, ten bits of data, and a low stop bit.
pub(crate) fn scan_frame(word: u64) -> Frame {
    let mut frame = Frame {
        bits: 12,
        driven: 1,
        ..Frame::default()
    };
    frame.lanes[0] = u128::from(word << 1 | 1);
    frame
}
