//! Links whose words are found by a line code or a strobe, and not by fixed slots.

use std::collections::BTreeMap;

use super::resolve::require;
use super::spanned::Spanned;
use super::{Mistake, schema};
use crate::{Code, Family, Slot, Strobe};

pub(super) fn resolve(
    code: &Spanned<String>,
    file: &schema::File,
    options: &BTreeMap<String, String>,
) -> Result<(Family, Vec<Vec<Slot>>), Mistake> {
    let alone = file.clock.is_none()
        && file.sequence.is_none()
        && file.balance.is_none()
        && file.frame.lanes.is_none();
    require(
        alone,
        code,
        "with a `code` there are no `lanes`, [clock], [sequence] or [balance]",
    )?;
    let option = |name: &str| options.get(name).map(String::as_str);
    let lane = |word: u32, frame: u32| {
        vec![
            (0..frame)
                .map(|bit| {
                    if bit < word {
                        Slot::Data(bit)
                    } else {
                        Slot::Unused
                    }
                })
                .collect(),
        ]
    };
    Ok(match code.get_ref().as_str() {
        "8b10b" => (Family::Coded(Code::EightTen), lane(9, 10)),
        "64b66b" => (Family::Coded(Code::SixtyFourSixtySix), lane(64, 66)),
        "nrz" => {
            let bits = option("bits")
                .and_then(|bits| bits.parse().ok())
                .unwrap_or(8);
            require((1..=64).contains(&bits), code, "`bits` is from 1 to 64")?;
            (Family::Coded(Code::Nrz), lane(bits, bits))
        }
        "parallel" => {
            let rising_first = option("pair")
                .filter(|&pair| pair != "off")
                .map(|pair| pair == "rising-first");
            let strobe = Strobe {
                rising: option("edge") != Some("falling") || rising_first.is_some(),
                falling: matches!(option("edge"), Some("falling" | "both"))
                    || rising_first.is_some(),
                rising_first,
                before_edge: option("read")
                    .filter(|&read| read != "auto")
                    .map(|read| read == "before-edge"),
                enabled_at: None,
            };
            (Family::Parallel(strobe), lane(1, 1))
        }
        _ => {
            return Err(Mistake(
                code.span(),
                "the codes are 8b10b, 64b66b, nrz and parallel".to_owned(),
            ));
        }
    })
}
