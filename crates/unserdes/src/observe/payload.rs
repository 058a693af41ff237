//! What the words carry: a test pattern, 8b/10b, or pictures.

use unserdes_link::{Event, Keep};
use unserdes_payload::{Expect, Inspector, PayloadReport, Picture};
use unserdes_report::ShownFrame;

use super::observer::{Batch, Observer};
use super::self_test::LanePatterns;
use crate::plan::{Plan, Settings};

/// A page has the first frame, and odd ones among so many. Making pictures is slow.
const FRAMES_ON_PAGE: usize = 3;
const FRAMES_LOOKED_AT: u64 = 100;

#[derive(Clone, Debug)]
pub(crate) struct PayloadObserver {
    inspector: Inspector,
    /// Set if the serializer is sending its own pattern, which takes the place of any payload.
    self_test: Option<LanePatterns>,
    /// Set if there is to be a page.
    pub for_page: Option<Vec<ShownFrame>>,
    gives_pictures: bool,
    /// Empty until it has finished.
    pub report: PayloadReport,
}

impl PayloadObserver {
    pub fn new(plan: &Plan, settings: &Settings, gives_pictures: bool) -> PayloadObserver {
        let keeps_pictures = gives_pictures || settings.signal.for_page;
        let link = plan.link();
        let expect = plan.expected_payload(settings);
        let self_test = plan
            .lane_check
            .self_test
            .filter(|_| expect != Expect::Nothing);
        let in_words = if self_test.is_some() {
            Expect::Nothing
        } else {
            expect
        };
        PayloadObserver {
            inspector: Inspector::new(settings.simd, link, in_words, keeps_pictures),
            self_test: self_test.map(|_| LanePatterns::new(settings.simd, link, expect)),
            for_page: settings.signal.for_page.then(Vec::new),
            gives_pictures,
            report: PayloadReport::default(),
        }
    }

    /// Takes back pictures, whose memory is filled again.
    pub fn recycle(&mut self, used: Vec<Picture>) {
        if let (Some(video), Some(picture)) = (&mut self.inspector.video, used.into_iter().next()) {
            video.recycle(picture);
        }
    }

    /// The pictures completed since the last call.
    pub fn take_pictures(&mut self) -> Vec<Picture> {
        let (pictures, labels) = self.inspector.take_pictures();
        if let Some(shown) = &mut self.for_page {
            for (picture, label) in pictures.iter().zip(&labels) {
                if shown.is_empty()
                    || (label.is_odd
                        && label.number <= FRAMES_LOOKED_AT
                        && shown.len() < FRAMES_ON_PAGE)
                {
                    shown.push(ShownFrame {
                        number: label.number,
                        picture: picture.clone(),
                    });
                }
            }
            let has_looked_enough = labels
                .last()
                .is_some_and(|label| label.number >= FRAMES_LOOKED_AT);
            if (shown.len() == FRAMES_ON_PAGE || has_looked_enough)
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
        match self.self_test {
            Some(_) => Keep::Marks,
            None => self.inspector.keep(),
        }
    }

    fn take_words(&mut self, batch: &Batch) {
        self.inspector
            .add(batch.findings, batch.first_word, batch.sample_offset);
        if let Some(lanes) = &mut self.self_test {
            lanes.take_words(batch);
        }
    }

    fn raise_faults(&mut self) -> Vec<Event> {
        match &mut self.self_test {
            Some(lanes) => lanes.take_faults(),
            None => std::mem::take(&mut self.inspector.events),
        }
    }

    fn end(&mut self) {
        self.report = self.inspector.finish();
        if let Some(lanes) = &mut self.self_test {
            self.report.pattern = lanes.finish();
        }
    }
}
