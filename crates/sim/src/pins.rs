//! The chips' control pins, and their levels over time.

use unserdes_link::{Link, Model};

/// A control input, by what it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pin {
    /// The serializer's supply.
    TxSupply,
    /// The deserializer's supply.
    RxSupply,
    /// Not a pin: whether the cable is plugged in.
    Cable,
    /// Low to power the serializer down.
    TxAwake,
    /// Low to power the deserializer down.
    RxAwake,
    /// Low to tri-state the line.
    TxEnable,
    /// Low to tri-state the deserializer's data and clock.
    RxEnable,
    /// High if the inputs are strobed on the rising edge.
    TxRising,
    /// High if the outputs are strobed on the rising edge.
    RxRising,
    /// High for the larger output voltage.
    HighSwing,
    /// High to ask for SYNC patterns.
    Sync,
    /// A second input that does the same.
    SecondSync,
    /// High to send a transceiver's frames to its own deserializer, and not to the line.
    LocalLoop,
    /// High to send the words that a transceiver receives back out.
    LineLoop,
    /// High for DC balance.
    Balance,
    /// Low for deskew words.
    NoDeskew,
    /// High to send a PRBS in place of the data.
    Prbs,
    /// High for PRBS-23, and low for PRBS-15.
    LongPrbs,
    /// Low to drive only the first four data lanes.
    AllLanes,
}

const PIN_COUNT: usize = Pin::AllLanes as usize + 1;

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

/// A pin's level until it is first set: the one that makes the link run normally.
fn initial_level(pin: Pin, link: &Link) -> bool {
    use Pin::*;
    match pin {
        HighSwing | Sync | SecondSync | LocalLoop | LineLoop | Prbs | LongPrbs => false,
        Balance => link.balance.exact,
        TxSupply | RxSupply | Cable | TxAwake | RxAwake | TxEnable | RxEnable | TxRising
        | RxRising | NoDeskew | AllLanes => true,
    }
}

/// The levels of the pins of one direction of a link, at any clock.
#[derive(Clone, Debug)]
pub(crate) struct PinLevels<'a> {
    link: &'a Link,
    /// Each pin's settings, in order of time.
    settings: [Vec<PinSetting>; PIN_COUNT],
}

impl<'a> PinLevels<'a> {
    /// `all` has the settings of both directions, in order of time.
    pub fn new(link: &'a Link, all: &[PinSetting], is_back: bool) -> PinLevels<'a> {
        let mut settings: [Vec<PinSetting>; PIN_COUNT] = Default::default();
        for &setting in all.iter().filter(|setting| setting.is_back == is_back) {
            settings[setting.pin as usize].push(setting);
        }
        PinLevels { link, settings }
    }

    pub fn is_high(&self, pin: Pin, clock: u64) -> bool {
        let settings = &self.settings[pin as usize];
        let past = settings.partition_point(|setting| setting.clock <= clock);
        match settings[..past].last() {
            Some(setting) => setting.level,
            None => initial_level(pin, self.link),
        }
    }

    /// The first later clock at which any pin is set, or else the last there can be.
    pub fn first_change_after(&self, clock: u64) -> u64 {
        let next_of = |settings: &Vec<PinSetting>| {
            let past = settings.partition_point(|setting| setting.clock <= clock);
            settings.get(past).map(|setting| setting.clock)
        };
        self.settings
            .iter()
            .filter_map(next_of)
            .min()
            .unwrap_or(u64::MAX)
    }

    pub fn serializer_is_awake(&self, clock: u64) -> bool {
        self.is_high(Pin::TxSupply, clock) && self.is_high(Pin::TxAwake, clock)
    }

    pub fn deserializer_is_awake(&self, clock: u64) -> bool {
        self.is_high(Pin::RxSupply, clock) && self.is_high(Pin::RxAwake, clock)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{scenario, set_pin};

    #[test]
    fn a_setting_holds_from_its_clock_in_its_own_direction() {
        let link = scenario("ds92lv16").link;
        let settings = [set_pin(2, Pin::Sync, true), set_pin(4, Pin::Sync, false)];
        let levels = |is_back| {
            let pins = PinLevels::new(&link, &settings, is_back);
            [1, 2, 3, 4].map(|clock| pins.is_high(Pin::Sync, clock))
        };
        assert_eq!(levels(false), [false, true, true, false]);
        assert_eq!(levels(true), [false; 4]);
    }
}
