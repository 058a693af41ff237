//! The chips' control pins, and their levels over time.

use unserdes_link::Model;

use crate::Scenario;

/// A control input, by what it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Pin {
    TxSupply,
    RxSupply,
    /// Not a pin: whether the cable is plugged in.
    Cable,
    TxAwake,
    RxAwake,
    TxEnable,
    RxEnable,
    TxRising,
    RxRising,
    HighSwing,
    Sync,
    SecondSync,
    LocalLoop,
    LineLoop,
    Balance,
    /// Low for deskew words.
    NoDeskew,
    Prbs,
    LongPrbs,
    AllLanes,
}

const COUNT: usize = Pin::AllLanes as usize + 1;

/// A pin and its name on one chipset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NamedPin {
    /// The datasheet's name, in lower case.
    pub name: &'static str,
    /// What it does.
    pub pin: Pin,
}

/// A pin's level from some time on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PinSetting {
    /// The first word clock that has the new level.
    pub clock: u64,
    /// Whether the pin belongs to the back channel of a duplex link.
    pub is_back: bool,
    /// Which pin.
    pub pin: Pin,
    /// True for high.
    pub level: bool,
}

/// A chipset's pins, by the datasheet's names.
pub fn pins_of(model: Model) -> Vec<NamedPin> {
    use Pin::*;
    let own: &[(&str, Pin)] = match model {
        Model::Plain => &[],
        Model::Scan921025 => &[
            ("tx_pwrdn", TxAwake),
            ("den", TxEnable),
            ("sync1", Sync),
            ("sync2", SecondSync),
            ("tclk_rf", TxRising),
            ("rx_vcc", RxSupply),
            ("rx_pwrdn", RxAwake),
            ("ren", RxEnable),
            ("rclk_rf", RxRising),
        ],
        Model::Ds92lv16 => &[
            ("tpwdn", TxAwake),
            ("den", TxEnable),
            ("sync", Sync),
            ("local_le", LocalLoop),
            ("rx_vcc", RxSupply),
            ("rpwdn", RxAwake),
            ("ren", RxEnable),
            ("line_le", LineLoop),
        ],
        Model::Ds90c241 => &[
            ("tpwdnb", TxAwake),
            ("den", TxEnable),
            ("trfb", TxRising),
            ("vodsel", HighSwing),
            ("rx_vcc", RxSupply),
            ("rpwdnb", RxAwake),
            ("ren", RxEnable),
            ("rrfb", RxRising),
        ],
        Model::Ds90cr485 => &[
            ("pd", TxAwake),
            ("bal", Balance),
            ("ds_opt", NoDeskew),
            ("prbs_en", Prbs),
            ("pat_sel", LongPrbs),
            ("con4", AllLanes),
            ("rising_first", TxRising),
        ],
    };
    let common = [("cable", Cable), ("tx_vcc", TxSupply)];
    common
        .iter()
        .chain(own)
        .map(|&(name, pin)| NamedPin { name, pin })
        .collect()
}

/// The pins of one direction of a link.
#[derive(Clone, Debug)]
pub(crate) struct Pins([Vec<(u64, bool)>; COUNT]);

impl Pins {
    pub fn new(scenario: &Scenario, is_back: bool) -> Pins {
        let mut changes: [Vec<(u64, bool)>; COUNT] = std::array::from_fn(|_| vec![(0, true)]);
        for pin in [
            Pin::HighSwing,
            Pin::Sync,
            Pin::SecondSync,
            Pin::LocalLoop,
            Pin::LineLoop,
            Pin::Prbs,
            Pin::LongPrbs,
        ] {
            changes[pin as usize][0].1 = false;
        }
        changes[Pin::Balance as usize][0].1 = scenario.link.balance.exact;
        for setting in scenario
            .pins
            .iter()
            .filter(|setting| setting.is_back == is_back)
        {
            changes[setting.pin as usize].push((setting.clock, setting.level));
        }
        Pins(changes)
    }

    pub fn at(&self, pin: Pin, clock: u64) -> bool {
        let changes = &self.0[pin as usize];
        changes[changes.partition_point(|change| change.0 <= clock) - 1].1
    }
}
