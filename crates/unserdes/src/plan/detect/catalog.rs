//! The links that detection tries: every built-in link file, in every setting of its options.

use std::sync::LazyLock;

use unserdes_link::{Coding, Definition, Framing, Link};

use crate::template::Template;

/// In the order of the files, each with its defaults first. Of links that fit equally well, the
/// earliest is taken.
pub(super) struct Catalog {
    /// The links of particular chips and standards.
    links: Vec<Link>,
    /// Those with a width to set, which fit far more by chance, in each of their widths.
    general: Vec<Definition>,
    /// Those whose options the capture settles, each with the link of its defaults.
    open: Vec<(Template, Link)>,
    sensors: Vec<Template>,
}

static CATALOG: LazyLock<Catalog> = LazyLock::new(|| {
    let mut catalog = Catalog {
        links: Vec::new(),
        general: Vec::new(),
        open: Vec::new(),
        sensors: Vec::new(),
    };
    for definition in Definition::built_in() {
        let usual = definition.link(&[]).expect("tests read every one");
        let template = || Template::new(definition.clone(), &[]);
        let has_width = definition.numeric_option().is_some();
        if usual.sync_words().is_some() {
            catalog.sensors.push(template());
        } else if has_width && usual.channels() == 1 && usual.framing != Framing::Code {
            catalog.general.push(definition);
        } else {
            if usual.coding == Coding::EightTen || !(has_width || usual.coding == Coding::Tmds) {
                let settings = definition.listed_settings();
                let links = settings.iter().filter_map(|own| definition.link(own).ok());
                // How many clocks a link has is up to the capture.
                catalog
                    .links
                    .extend(links.map(|link| link.with_clocks(1).unwrap_or(link)));
            }
            if has_width || usual.coding == Coding::Tmds {
                catalog.open.push((template(), usual));
            }
        }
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

    /// The links that have a clock lane, and that one chip's lanes or two may be taken for.
    pub fn clocked(&self) -> impl Iterator<Item = &Link> {
        self.wide()
            .filter(|link| [3, 4, 8].contains(&link.data_lanes()))
    }

    /// Every link that has a clock lane.
    pub fn wide(&self) -> impl Iterator<Item = &Link> {
        self.links.iter().filter(|link| link.clock_lane().is_some())
    }

    fn first_open(&self, is_wanted: impl Fn(&Link) -> bool) -> &(Template, Link) {
        let found = self.open.iter().find(|(_, link)| is_wanted(link));
        found.expect("each family has a link file")
    }

    pub fn sensors(&self) -> &[Template] {
        &self.sensors
    }

    pub fn converter(&self) -> &Template {
        &self.first_open(Link::has_frame_lane).0
    }

    pub fn tmds(&self) -> &Link {
        &self.first_open(|link| link.coding == Coding::Tmds).1
    }

    pub fn eight_ten(&self) -> &Template {
        &self.first_open(Link::has_symbols).0
    }

    pub fn jesd(&self) -> &Template {
        &self
            .first_open(|link| matches!(link.coding, Coding::Jesd204b(_)))
            .0
    }

    /// The link that gives the slots of some lanes as they are.
    pub fn any_seven_to_one(&self) -> &Template {
        &self.first_open(|link| link.slot_map().is_some()).0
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
