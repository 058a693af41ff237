//! What the words carry: a test pattern, 8b/10b, or pictures.

use unserdes_link::{Event, Keep, Link};
use unserdes_payload::{Inspector, PayloadReport, Picture};

use super::observer::{Batch, Observer};
use crate::plan::Settings;

const PICTURES_ON_PAGE: usize = 3;

#[derive(Clone, Debug)]
pub(crate) struct PayloadObserver {
    inspector: Inspector,
    /// The first pictures, if there is to be a page.
    pub for_page: Option<Vec<Picture>>,
    gives_pictures: bool,
    /// Empty until it has finished.
    pub report: PayloadReport,
}

impl PayloadObserver {
    pub fn new(link: &Link, settings: &Settings, gives_pictures: bool) -> PayloadObserver {
        let keeps_pictures = gives_pictures || settings.signal.for_page;
        PayloadObserver {
            inspector: Inspector::new(settings.simd, link, settings.payload, keeps_pictures),
            for_page: settings.signal.for_page.then(Vec::new),
            gives_pictures,
            report: PayloadReport::default(),
        }
    }

    /// The pictures completed since the last call.
    pub fn take_pictures(&mut self) -> Vec<Picture> {
        let pictures = self.inspector.take_pictures();
        if let Some(shown) = &mut self.for_page {
            let room = PICTURES_ON_PAGE - shown.len();
            shown.extend(pictures.iter().take(room).cloned());
            if shown.len() == PICTURES_ON_PAGE
                && !self.gives_pictures
                && let Some(video) = &mut self.inspector.video
            {
                video.keep_no_more();
            }
        }
        if self.gives_pictures {
            pictures
        } else {
            Vec::new()
        }
    }
}

impl Observer for PayloadObserver {
    fn keep(&self) -> Keep {
        if self.inspector.wants_words() {
            Keep::Marks
        } else {
            Keep::Count
        }
    }

    fn take_words(&mut self, batch: &Batch) {
        self.inspector
            .add(batch.findings, batch.first_word, batch.sample_offset);
    }

    fn raise_faults(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.inspector.events)
    }

    fn end(&mut self) {
        self.report = self.inspector.finish();
    }
}
