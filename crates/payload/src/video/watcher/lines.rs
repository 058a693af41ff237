//! What each change of the timing wires does: it begins or ends a line, or shows that those so far
//! were misread.

use super::{Line, MOST_RESTARTS, MOST_STRAYS, PastLine, Seen, TRIAL_LINES, VideoWatcher};
use crate::video::counts::Place;
use crate::video::frame::{MOST_VALUES, put_in_order};
use crate::video::picture::{LONGEST_SIDE, MOST_PIXELS};
use crate::video::polarity::{Inverted, Polarity};
use crate::video::wires::{FRAME, HSYNC, LINE, VSYNC};

impl VideoWatcher {
    pub(super) fn change(&mut self, wires: u8) {
        if self.is_line_scan && wires & FRAME != 0 {
            self.is_line_scan = false;
            self.line = None;
            self.restart();
        }
        let Some(last) = self.last_wires.replace(wires) else {
            return;
        };
        if self.may_restart(TRIAL_LINES)
            && let Some(inverted) = self.polarity.take(self.now, last, wires)
        {
            self.inverted ^= LINE;
            self.last_wires = Some(wires ^ LINE);
            self.polarity = Polarity::default();
            self.line = None;
            self.frame_due = inverted == Inverted::BetweenFrames;
            return self.restart();
        }
        let moved = last ^ wires;
        if moved & last & LINE != 0 {
            self.end_line();
        }
        if moved & HSYNC != 0 {
            self.seen.meters.horizontal.moved(self.now);
        }
        if moved & VSYNC != 0 {
            self.seen.meters.vertical.moved(self.now);
        }
        if moved & (VSYNC | FRAME) != 0 && self.line.is_none() {
            self.end_frame(true);
        }
        let in_frame = self.map.frame_valid.is_none() || wires & FRAME != 0 || self.is_line_scan;
        if moved & wires & LINE != 0 && in_frame && !self.is_stray(wires) {
            self.begin_line(wires);
        }
    }

    /// Whether there have been so few lines that they can be forgotten.
    pub(super) fn may_restart(&self, most_lines: u64) -> bool {
        self.restarts < MOST_RESTARTS && self.seen.meters.widths.total <= most_lines
    }

    fn restart(&mut self) {
        self.restarts += 1;
        self.seen = Seen::default();
        self.row.clear();
    }

    /// Whether a line that begins now is only a pulse of DE during VSYNC. At first it is not known
    /// which level of VSYNC is the pulse. So if few lines came at the other, they were the strays.
    fn is_stray(&mut self, wires: u8) -> bool {
        let level = wires & VSYNC != 0;
        if self.seen.meters.vertical.resting != Some(!level) {
            return false;
        }
        if self.may_restart(MOST_STRAYS) {
            let strays = self.seen.meters.widths.total;
            self.restart();
            self.seen.strays = strays;
            self.seen.meters.vertical.has_moved = true;
            return false;
        }
        self.seen.latest_strays += 1;
        // If they go on, it is VSYNC that is wrong.
        self.seen.latest_strays <= MOST_STRAYS
    }

    fn begin_line(&mut self, wires: u8) {
        if let Some(previous) = self.seen.previous {
            self.end_blanking(previous);
        }
        let (now, seen) = (self.now, &mut self.seen);
        seen.strays += std::mem::take(&mut seen.latest_strays).min(MOST_STRAYS);
        let ended = seen.previous.map(|previous| previous.ended);
        let place = Place {
            frame: seen.frame_index,
            line: seen.frame.lines,
        };
        let meters = &mut seen.meters;
        if std::mem::take(&mut self.frame_due) {
            seen.frame.opened = true;
            if let Some(began) = seen.frame_began.replace(now) {
                meters.frame_periods.add(now - began);
            }
            if let Some(ended) = ended {
                meters.frame_blankings.add_at(now - ended, place);
            }
            meters.vertical.measure(now, ended, place);
        } else if ended.is_none_or(|ended| !self.spans_lines(now - ended)) {
            self.seen.meters.horizontal.measure(now, ended, place);
        }
        let meters = &mut self.seen.meters;
        meters.horizontal.line_begins(wires & HSYNC != 0);
        meters.vertical.line_begins(wires & VSYNC != 0);
        self.seen.sampler.begin_line(place.frame);
        self.line = Some(Line {
            began: now,
            words: 0,
            valid_words: 0,
        });
    }

    /// Whether a blanking of so many words has room for a line.
    fn spans_lines(&self, blank: u64) -> bool {
        let line = self.seen.previous.map_or(0, |own| own.ended - own.began);
        (self.seen.shortest_blank).is_some_and(|shortest| blank >= line + 2 * shortest)
    }

    /// The first blanking had none to be compared with. If this second one shows that it lay between
    /// frames, the line before it is the end of another frame.
    fn reconsider_first_blanking(&mut self, previous: PastLine, blank: u64) {
        let seen = &mut self.seen;
        let was_long = seen
            .shortest_blank
            .is_some_and(|first| first > previous.ended - previous.began + 2 * blank);
        if was_long && seen.meters.widths.total == 2 && seen.frame.lines == 2 && !self.is_line_scan
        {
            seen.frame.drop_first_line();
            seen.frame_index += 1;
            seen.meters.line_periods = Default::default();
        }
    }

    fn end_blanking(&mut self, previous: PastLine) {
        let blank = self.now - previous.ended;
        self.reconsider_first_blanking(previous, blank);
        // With no sync, a frame ends in a blanking that is longer than a line. Where there is one,
        // a gap that is far shorter than the one between frames is only lines that are missing.
        let meters = &self.seen.meters;
        let between_frames = meters
            .frame_blankings
            .usual()
            .filter(|_| meters.vertical.has_moved);
        let is_short = between_frames.is_some_and(|usual| 2 * blank < usual);
        if self.spans_lines(blank.saturating_sub(1)) && !is_short && !self.is_line_scan {
            self.end_frame(true);
        }
        let seen = &mut self.seen;
        seen.shortest_blank = Some(seen.shortest_blank.map_or(blank, |own| own.min(blank)));
        if !self.frame_due {
            let place = Place {
                frame: seen.frame_index,
                line: seen.frame.lines.saturating_sub(1),
            };
            seen.meters
                .line_periods
                .add_at(self.now - previous.began, place);
        }
    }

    fn end_line(&mut self) {
        let Some(line) = self.line.take() else {
            return;
        };
        let Seen {
            frame,
            meters,
            frame_index,
            previous,
            ..
        } = &mut self.seen;
        let words = if line.valid_words > 0 {
            line.valid_words
        } else {
            line.words
        };
        let width = words * self.map.pixels.len() as u64;
        let place = Place {
            frame: *frame_index,
            line: frame.lines,
        };
        meters.widths.add_at(width, place);
        if meters.vertical.moves >= 2 {
            meters
                .vsync_glitches
                .add_at(std::mem::take(&mut meters.vertical.moves), place);
        }
        frame.lines += 1;
        let rows = frame.row_ends.len();
        if self.keep_pictures && rows < LONGEST_SIDE && rows * self.row.len() < MOST_VALUES {
            if rows == 0 {
                frame.values = std::mem::take(&mut self.spare);
                let height = meters.heights.usual().unwrap_or(0) as usize;
                frame
                    .values
                    .reserve(MOST_VALUES.min(height.saturating_mul(self.row.len())));
            }
            put_in_order(&mut self.row, &self.map.pixel_order);
            frame.values.extend_from_slice(&self.row);
            frame.row_ends.push(frame.values.len());
            frame.label.is_odd |= meters.widths.usual() != Some(width);
        }
        self.row.clear();
        *previous = Some(PastLine {
            began: line.began,
            ended: self.now,
        });
        // A camera that never ends its frame has it cut where a picture is full.
        let is_full =
            frame.lines >= LONGEST_SIDE as u64 || (frame.lines + 1) * width > MOST_PIXELS as u64;
        if is_full && self.map.data_valid.is_some() && (self.is_line_scan || !frame.opened) {
            self.end_frame(false);
        }
        if self.seen.meters.widths.total == TRIAL_LINES && !self.is_picture() {
            self.watching = false;
        }
    }
}
