//! The links that detection tries: every built-in link file, in every setting of its options.

use std::sync::LazyLock;

use unserdes_link::{Definition, Framing, Link};

/// In the order of the files, each with its defaults first. Of links that fit equally well, the
/// earliest is taken.
pub(super) struct Catalog {
    /// The links of particular chips and standards.
    links: Vec<Link>,
    /// Those with a width to set, which fit far more by chance, in each of their widths.
    general: Vec<Definition>,
}

static CATALOG: LazyLock<Catalog> = LazyLock::new(|| {
    let mut catalog = Catalog {
        links: Vec::new(),
        general: Vec::new(),
    };
    for definition in Definition::built_in() {
        if definition.numeric_option().is_some() {
            catalog.general.push(definition);
            continue;
        }
        let settings = definition.listed_settings();
        let links = settings.iter().filter_map(|own| definition.link(own).ok());
        catalog.links.extend(links);
    }
    catalog
});

impl Catalog {
    pub fn get() -> &'static Catalog {
        &CATALOG
    }

    /// The chips that have one lane, framed by start and stop bits.
    pub fn start_stop(&self) -> impl Iterator<Item = &Link> {
        let links = self.links.iter();
        links.filter(|link| link.framing == Framing::FixedSlots)
    }

    pub fn coded(&self) -> impl Iterator<Item = &Link> {
        self.links
            .iter()
            .filter(|link| link.framing == Framing::Code)
    }

    /// The links that have a clock lane.
    pub fn clocked(&self) -> impl Iterator<Item = &Link> {
        self.links.iter().filter(|link| link.clock_lane().is_some())
    }

    /// The general link with start and stop bits, in frames of this many bits.
    pub fn any_start_stop(&self, frame_bits: u32) -> Option<Link> {
        self.general.iter().find_map(|definition| {
            let (option, values) = definition.numeric_option()?;
            let with = |value: u32| {
                definition
                    .link(&[(option.to_owned(), value.to_string())])
                    .ok()
            };
            let narrowest = with(*values.start())?;
            let wider_by = frame_bits.checked_sub(narrowest.frame_bits())?;
            with(values.start() + wider_by).filter(|link| link.framing == Framing::FixedSlots)
        })
    }

    /// The link that gives a lane's bits as they are.
    pub fn unframed(&self) -> Option<Link> {
        let mut links = self.general.iter().filter_map(|own| own.link(&[]).ok());
        links.find(|link| link.framing == Framing::Unframed)
    }

    /// What to call one of its links among alternatives to `chosen`: its name if that is another,
    /// and the options that differ.
    pub fn label(&self, link: &Link, chosen: &Link) -> String {
        let is_chosen = link.name == chosen.name;
        let defaults = self.links.iter().find(|own| own.name == link.name);
        let usual = if is_chosen { Some(chosen) } else { defaults };
        let mut parts = Vec::from_iter((!is_chosen).then(|| link.name.clone()));
        for (key, value) in &link.options {
            if usual.is_none_or(|usual| usual.options.get(key) != Some(value)) {
                parts.push(format!("{key}={value}"));
            }
        }
        parts.join(" ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_general_link_comes_in_each_width_that_its_file_allows() {
        let bits = |frame_bits| Some(Catalog::get().any_start_stop(frame_bits)?.word_bits());
        assert_eq!(
            [2, 3, 23, 34, 35].map(bits),
            [None, Some(1), Some(21), Some(32), None]
        );
    }
}
