//! Which frames are whole, and become pictures.

use super::{MOST_STRAYS, NARROWEST, OPTIONAL_LINES, VideoWatcher};
use crate::video::counts::Place;
use crate::video::frame::{Frame, FrameLabel};
use crate::video::meters::Meters;

impl VideoWatcher {
    pub(super) fn is_picture(&self) -> bool {
        let enough = if self.map.optional { OPTIONAL_LINES } else { 1 };
        let Meters {
            widths,
            line_periods,
            ..
        } = &self.seen.meters;
        widths.usual().is_some_and(|width| width >= NARROWEST)
            && widths.total >= enough
            && widths.is_regular()
            && (self.is_line_scan || line_periods.is_regular())
    }

    /// `closed` if the line shows that the frame has ended, and not just that the words have.
    pub(in crate::video) fn end_frame(&mut self, closed: bool) {
        self.frame_due = closed;
        let may_be_strays = self.map.vsync.is_some() && self.may_restart(MOST_STRAYS);
        let seen = &mut self.seen;
        let mut frame = std::mem::take(&mut seen.frame);
        if frame.lines == 0 {
            return;
        }
        frame.closed = closed;
        frame.label.number = seen.frame_index;
        seen.frame_index += 1;
        // A frame at either end of the words is whole after all if it is as tall as another.
        let is_whole = (frame.opened && closed)
            || self.is_line_scan
            || Some(frame.lines) == seen.meters.heights.usual()
            || frame.lines == seen.partial.lines;
        // The very first lines may yet prove to be stray pulses, so even a whole frame of them is held.
        let held_is_whole = seen.partial.opened && seen.partial.closed;
        if (is_whole && !may_be_strays) || held_is_whole {
            let partial = std::mem::take(&mut seen.partial);
            if held_is_whole || partial.lines == frame.lines {
                self.keep(partial);
            }
        }
        if is_whole && (!may_be_strays || held_is_whole) {
            self.keep(frame);
        } else if is_whole || frame.lines > self.seen.partial.lines {
            self.seen.partial = frame;
        }
    }

    pub(super) fn keep(&mut self, frame: Frame) {
        let Meters {
            widths, heights, ..
        } = &mut self.seen.meters;
        let label = FrameLabel {
            is_odd: frame.label.is_odd || heights.usual().is_some_and(|usual| usual != frame.lines),
            ..frame.label
        };
        let place = Place {
            frame: label.number,
            line: 0,
        };
        heights.add_at(frame.lines, place);
        let width = widths.usual().unwrap_or(1) as usize;
        if self.keep_pictures && self.is_picture() {
            self.pictures.push(frame.into_picture(&self.map, width));
            self.labels.push(label);
        }
    }
}
