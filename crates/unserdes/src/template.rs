//! A link file, with the options that the user has set. The capture may settle the others.

use unserdes_link::{Definition, Link};

#[derive(Clone, Debug)]
pub(crate) struct Template {
    definition: Definition,
    stated: Vec<(String, String)>,
}

impl Template {
    /// `stated` are the user's own settings.
    pub fn new(definition: Definition, stated: &[(String, String)]) -> Template {
        // A preset has all of its part's channels, and a capture seldom does.
        let mut all = definition.preset();
        all.retain(|(name, _)| name != "lanes");
        all.extend_from_slice(stated);
        Template {
            definition,
            stated: all,
        }
    }

    /// The same file with nothing set.
    pub fn opened(&self) -> Template {
        Template {
            definition: self.definition.clone(),
            stated: Vec::new(),
        }
    }

    pub fn states(&self, name: &str) -> bool {
        self.stated.iter().any(|(own, _)| own == name)
    }

    /// With those of the `measured` options that the file has and the user has not set. `None` if
    /// they make no link.
    pub fn link(&self, measured: &[(&str, String)]) -> Option<Link> {
        let offered = measured
            .iter()
            .filter(|(name, _)| self.definition.has_option(name) && !self.states(name));
        let mut settings: Vec<(String, String)> = offered
            .map(|(name, value)| ((*name).to_owned(), value.clone()))
            .collect();
        settings.extend_from_slice(&self.stated);
        self.definition.link(&settings).ok()
    }

    /// The same, if it then has this many data lanes.
    pub fn on_lanes(&self, lanes: usize, measured: &[(&str, String)]) -> Option<Link> {
        // The option may not count a sync lane.
        (lanes.saturating_sub(1)..=lanes).rev().find_map(|counted| {
            let link = self.link(&[measured, &[("lanes", counted.to_string())]].concat())?;
            (link.data_lanes() == lanes).then_some(link)
        })
    }

    /// Each way to set those of the file's options that have a list of values.
    pub fn listed_settings(&self) -> Vec<Vec<(String, String)>> {
        let mut all = self.definition.listed_settings();
        for settings in &mut all {
            settings.retain(|(name, _)| !self.states(name));
        }
        all.dedup();
        all
    }
}

/// Settings as [`Template::link`] takes them.
pub(crate) fn borrowed(settings: &[(String, String)]) -> Vec<(&str, String)> {
    let pairs = settings.iter();
    pairs
        .map(|(name, value)| (name.as_str(), value.clone()))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_was_measured_gives_way_to_what_was_stated() {
        let stated = [("numbers".to_owned(), "offset-binary".to_owned())];
        let template = Template::new(Definition::named("ad9253").unwrap(), &stated);
        let measured = [
            ("bits", "12".to_owned()),
            ("bit-order", "low-first".to_owned()),
        ];
        let link = template.on_lanes(2, &measured).unwrap();
        let options = ["bits", "lanes", "numbers", "bit-order"].map(|name| &link.options[name][..]);
        assert_eq!(options, ["14", "2", "offset-binary", "low-first"]);
        assert_eq!(template.on_lanes(3, &[]), None);
    }
}
