//! A least-squares line, from sums that are kept up one point at a time.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Line {
    pub intercept: f64,
    pub slope: f64,
}

impl Line {
    pub fn at(self, x: f64) -> f64 {
        self.intercept + self.slope * x
    }
}

/// The number of points, and the sums of their coordinates and of the products of those.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LineFit {
    count: f64,
    x: f64,
    y: f64,
    xx: f64,
    xy: f64,
    yy: f64,
}

impl LineFit {
    #[inline]
    pub fn add(&mut self, x: f64, y: f64) {
        self.count += 1.0;
        self.x += x;
        self.y += y;
        self.xx += x * x;
        self.xy += x * y;
        self.yy += y * y;
    }

    #[inline]
    pub fn join(&mut self, other: LineFit) {
        self.count += other.count;
        self.x += other.x;
        self.y += other.y;
        self.xx += other.xx;
        self.xy += other.xy;
        self.yy += other.yy;
    }

    pub fn count(self) -> f64 {
        self.count
    }

    /// The sum of the squares of x about its mean.
    pub fn x_squares(self) -> f64 {
        self.xx - self.x * self.x / self.count
    }

    /// The sum of the products of x and y about their means.
    fn products(self) -> f64 {
        self.xy - self.x * self.y / self.count
    }

    /// Level if all the points have the same x.
    pub fn line(self) -> Line {
        let slope = if self.x_squares() > 0.0 {
            self.products() / self.x_squares()
        } else {
            0.0
        };
        let intercept = (self.y - slope * self.x) / self.count;
        Line { intercept, slope }
    }

    /// The sum of the squares of y about the line.
    pub fn residual_squares(self) -> f64 {
        let y_squares = self.yy - self.y * self.y / self.count;
        (y_squares - self.line().slope * self.products()).max(0.0)
    }

    /// The sums for the same points with a line taken from each y.
    pub fn less(self, Line { intercept, slope }: Line) -> LineFit {
        let y = self.y - intercept * self.count - slope * self.x;
        let xy = self.xy - intercept * self.x - slope * self.xx;
        let yy = self.yy - intercept * (self.y + y) - slope * (self.xy + xy);
        LineFit { y, xy, yy, ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn taking_out_the_line_leaves_only_the_residuals() {
        let mut fit = LineFit::default();
        for (x, residual) in [(0.0, 1.0), (1.0, -1.0), (2.0, -1.0), (3.0, 1.0)] {
            fit.add(x, 5.0 + 2.0 * x + residual);
        }
        assert_eq!((fit.line().intercept, fit.line().slope), (5.0, 2.0));
        assert_eq!(fit.residual_squares(), 4.0);
        let rest = fit.less(fit.line());
        assert_eq!((rest.y, rest.xy, rest.yy), (0.0, 0.0, 4.0));
    }
}
