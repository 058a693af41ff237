//! Counting each figure of a picture's timing, and finding where it was not the usual.

use super::counts::{Counts, Place};
use super::timing::{Difference, Figure, IrregularLine, Sync, VideoReport};

const MOST_LISTED: usize = 64;

/// Follows one sync wire through the blanking between lines of pixels. Times are in words.
#[derive(Clone, Debug, Default)]
pub(super) struct SyncMeter {
    /// Its level during the last line, so that the pulse is the other.
    pub resting: Option<bool>,
    /// When it last moved, and the time before that. After two moves, these bound the pulse.
    last_move: u64,
    move_before: u64,
    /// How many times it has moved in this blanking, and whether it ever has.
    pub moves: u64,
    pub has_moved: bool,
    pulses: Counts,
    front: Counts,
    width: Counts,
    back: Counts,
}

impl SyncMeter {
    pub fn moved(&mut self, now: u64) {
        self.move_before = self.last_move;
        self.last_move = now;
        self.moves += 1;
        self.has_moved = true;
    }

    /// Measures the blanking before the line that begins `now`, at `place`. The line before it ended
    /// at `ended`, if that was seen.
    pub fn measure(&mut self, now: u64, ended: Option<u64>, place: Place) {
        if let Some(ended) = ended {
            self.pulses.add_at(self.moves.div_ceil(2), place);
            if self.moves == 2 {
                self.front
                    .add_at(self.move_before.saturating_sub(ended), place);
            }
        }
        if self.moves == 2 {
            self.width.add_at(self.last_move - self.move_before, place);
        }
        // One move is the end of a pulse that began before the words did.
        if (1..=2).contains(&self.moves) {
            self.back.add_at(now - self.last_move, place);
        }
    }

    /// A line begins, with the wire at `level`.
    pub fn line_begins(&mut self, level: bool) {
        self.resting = Some(level);
        self.moves = 0;
    }

    /// In units of `unit` clocks. Porches of lines are whole lines, so the parts of lines at their
    /// ends are dropped.
    fn report(&self, unit: u64) -> Option<Sync> {
        Some(Sync {
            positive: !self.resting?,
            front_porch: self.front.usual()? / unit,
            sync: (self.width.usual()? + unit / 2) / unit,
            back_porch: self.back.usual()? / unit,
        })
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Meters {
    /// In pixels, lines, and otherwise words.
    pub widths: Counts,
    pub heights: Counts,
    pub line_periods: Counts,
    pub frame_periods: Counts,
    pub frame_blankings: Counts,
    /// The moves of VSYNC within a line, where it has any.
    pub vsync_glitches: Counts,
    pub horizontal: SyncMeter,
    pub vertical: SyncMeter,
}

/// Gathers the differences of one figure after another.
#[derive(Default)]
struct Differences {
    listed: Vec<Difference>,
    count: u64,
}

impl Differences {
    /// The values are shown in whole `unit`s, and count only if they differ by most of one.
    fn add(&mut self, figure: Figure, counts: &Counts, usual: Option<u64>, unit: u64) {
        let Some(usual) = usual else {
            return;
        };
        let whole_usual = if figure == Figure::VsyncLength {
            usual + unit / 2
        } else {
            usual
        } / unit;
        for (value, count, places) in counts.each() {
            let units = (value.abs_diff(usual) + unit / 4) / unit;
            if units == 0 {
                continue;
            }
            self.count += count;
            self.listed.extend(places.iter().map(|place| {
                Difference {
                    // A front porch belongs to the frame that it follows.
                    frame: place
                        .frame
                        .saturating_sub((figure == Figure::VerticalFrontPorch).into()),
                    line: figure.is_of_line().then_some(place.line),
                    figure,
                    found: if value > usual {
                        whole_usual + units
                    } else {
                        whole_usual.saturating_sub(units)
                    },
                    usual: whole_usual,
                }
            }));
        }
    }

    fn add_unusual(&mut self, figure: Figure, counts: &Counts, unit: u64) {
        self.add(figure, counts, counts.usual(), unit);
    }
}

impl Meters {
    /// With no VSYNC, a stray pulse of DE between frames is a frame too, and may be the commonest.
    fn usual_height(&self) -> Option<u64> {
        let (tallest, ..) = self.heights.each().last()?;
        let real = self
            .heights
            .each()
            .filter(|&(lines, ..)| lines > 2 || lines == tallest);
        real.max_by_key(|&(lines, count, _)| (count, lines))
            .map(|(lines, ..)| lines)
    }

    /// `None` if there was no line. A line-scan camera has no frames to compare, and its lines may
    /// come when they like. On a display, which `has_vsync`, frames do not.
    pub fn report(&self, line_scan: bool, has_vsync: bool) -> Option<VideoReport> {
        let line_clocks = self.line_periods.usual();
        let mut report = VideoReport {
            width: self.widths.usual()?,
            height: self.usual_height()?,
            frames: self.heights.total,
            line_scan,
            line_clocks,
            horizontal: self.horizontal.report(1),
            vertical: line_clocks.and_then(|clocks| self.vertical.report(clocks)),
            irregular_lines: self.widths.unusual_count(),
            ..VideoReport::default()
        };
        let at = |Place { frame, line }, pixels, clocks| IrregularLine {
            frame,
            line,
            pixels,
            clocks,
        };
        for (place, pixels) in self.widths.unusual() {
            report.irregular.push(at(place, Some(pixels), None));
        }
        if !line_scan {
            report.frame_clocks = self.frame_periods.usual();
            report.irregular_lines = report
                .irregular_lines
                .max(self.line_periods.unusual_count());
            for (place, clocks) in self.line_periods.unusual() {
                report.irregular.push(at(place, None, Some(clocks)));
            }
            let Differences { mut listed, count } = self.differences(&report, has_vsync);
            listed.sort_by_key(|own| (own.frame, own.line));
            listed.truncate(MOST_LISTED);
            (report.differences, report.difference_count) = (listed, count);
        }
        report.irregular.sort_by_key(|line| (line.frame, line.line));
        report.irregular.truncate(MOST_LISTED);
        Some(report)
    }

    fn differences(&self, report: &VideoReport, has_vsync: bool) -> Differences {
        let Meters {
            horizontal,
            vertical,
            ..
        } = self;
        let mut found = Differences::default();
        found.add(Figure::Lines, &self.heights, self.usual_height(), 1);
        if report.horizontal.is_some() {
            found.add(Figure::HsyncPulses, &horizontal.pulses, Some(1), 1);
            found.add_unusual(Figure::HsyncLength, &horizontal.width, 1);
            found.add_unusual(Figure::HorizontalBackPorch, &horizontal.back, 1);
        }
        found.count += self.vsync_glitches.total;
        for (moves, _, places) in self.vsync_glitches.each() {
            found.listed.extend(places.iter().map(|place| Difference {
                frame: place.frame,
                line: Some(place.line),
                figure: Figure::VsyncPulses,
                found: moves.div_ceil(2),
                usual: 0,
            }));
        }
        let Some(line) = report.line_clocks.filter(|_| has_vsync) else {
            return found;
        };
        if vertical.has_moved || report.horizontal.is_some() {
            found.add(Figure::VsyncPulses, &vertical.pulses, Some(1), 1);
            found.add_unusual(Figure::VerticalFrontPorch, &vertical.front, line);
            found.add_unusual(Figure::VsyncLength, &vertical.width, line);
            found.add_unusual(Figure::VerticalBackPorch, &vertical.back, line);
        } else {
            found.add_unusual(Figure::VerticalBlanking, &self.frame_blankings, line);
        }
        found
    }
}
