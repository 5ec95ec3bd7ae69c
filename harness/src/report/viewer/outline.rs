//! A back end for plotters that gives one SVG path for a whole series.
//!
//! Plotters' own SVG back end fixes colours and sizes, and spends an element on each point. A bare path takes
//! its look from the style sheet, so it follows the colour scheme, and can be stretched to any width and zoom.

use std::convert::Infallible;
use std::fmt::Write;

use plotters::coord::ranged1d::AsRangedCoord;
use plotters::coord::types::RangedCoordu64;
use plotters::prelude::{Cartesian2d, ChartBuilder, ChartContext, IntoDrawingArea};
use plotters_backend::{BackendColor, BackendCoord, BackendStyle, DrawingBackend, DrawingErrorKind};

use super::Axis;

/// The size of every plot in its own units. The width leaves detail to zoom into.
pub const WIDTH: u32 = 1_000_000;
pub const HEIGHT: u32 = 1000;

pub struct Outline<'a>(&'a mut String);

type Drawn = Result<(), DrawingErrorKind<Infallible>>;
type Chart<'a, 'b, Y> = ChartContext<'a, Outline<'b>, Cartesian2d<RangedCoordu64, Y>>;

/// The path of what `draw` puts on a chart of `heights` over the whole of `axis`.
pub fn trace<Y: AsRangedCoord>(axis: &Axis, heights: Y, draw: impl FnOnce(&mut Chart<Y::CoordDescType>)) -> String {
    let mut path = String::new();
    let area = Outline(&mut path).into_drawing_area();
    draw(&mut ChartBuilder::on(&area).build_cartesian_2d(0..axis.end, heights).expect(INFALLIBLE));
    drop(area);
    path
}

pub const INFALLIBLE: &str = "an outline only writes to a string";

impl Outline<'_> {
    fn line(&mut self, points: impl IntoIterator<Item = BackendCoord>) {
        let mut last = None;
        for (x, y) in points {
            let written = match last.replace((x, y)) {
                None => write!(self.0, "M{x} {y}"),
                Some(last) if last == (x, y) => Ok(()),
                Some((last_x, _)) if last_x == x => write!(self.0, "V{y}"),
                Some((_, last_y)) if last_y == y => write!(self.0, "H{x}"),
                Some(_) => write!(self.0, "L{x} {y}"),
            };
            written.expect(INFALLIBLE);
        }
    }
}

impl DrawingBackend for Outline<'_> {
    type ErrorType = Infallible;

    fn get_size(&self) -> (u32, u32) {
        (WIDTH, HEIGHT)
    }

    fn ensure_prepared(&mut self) -> Drawn {
        Ok(())
    }

    fn present(&mut self) -> Drawn {
        Ok(())
    }

    /// A line of no length, which shows as its cap: a dot that keeps its shape however the plot is stretched.
    fn draw_pixel(&mut self, point: BackendCoord, _: BackendColor) -> Drawn {
        self.line([point]);
        self.0.push_str("h0");
        Ok(())
    }

    fn draw_line<S: BackendStyle>(&mut self, from: BackendCoord, to: BackendCoord, style: &S) -> Drawn {
        self.draw_path([from, to], style)
    }

    fn draw_rect<S: BackendStyle>(&mut self, from: BackendCoord, to: BackendCoord, style: &S, _: bool) -> Drawn {
        self.fill_polygon([from, (to.0, from.1), to, (from.0, to.1)], style)
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(&mut self, points: I, style: &S) -> Drawn {
        if style.color().alpha > 0.0 {
            self.line(points);
        }
        Ok(())
    }

    fn fill_polygon<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(&mut self, corners: I, _: &S) -> Drawn {
        self.line(corners);
        self.0.push('z');
        Ok(())
    }
}
