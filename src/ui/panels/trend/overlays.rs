//! What is drawn over a lane: limits, markers, cursors, the step response and the model.

use eframe::egui::{Align2, Color32, FontId, Painter, Pos2, Rect, Shape, Stroke, Ui, pos2, vec2};
use egui_plot::{Line, LineStyle, PlotPoint, PlotTransform, PlotUi};

use super::View;
use super::lanes::Member;
use crate::trend::{MarkerKind, StepResponse, WallTime};
use crate::ui::state::State;
use crate::ui::theme::{Palette, palette};
use crate::workbench::StepTest;

/// Past this many in view, markers would only hide the signals.
const MOST_MARKERS: usize = 100;

struct Canvas<'a> {
    painter: Painter,
    transform: &'a PlotTransform,
    palette: &'a Palette,
}

impl Canvas<'_> {
    fn frame(&self) -> Rect {
        *self.transform.frame()
    }

    /// Kept near the frame, because a dashed line to a far point would have millions of dashes.
    fn place(&self, time: WallTime, value: f64) -> Pos2 {
        self.frame()
            .expand(400.0)
            .clamp(self.transform.position_from_point(&PlotPoint::new(time.0, value)))
    }

    fn dashed(&self, ends: [Pos2; 2], colour: Color32) {
        self.painter.extend(Shape::dashed_line(&ends, Stroke::new(1.0, colour), 5.0, 4.0));
    }

    fn upright(&self, time: WallTime) -> [Pos2; 2] {
        let x = self.place(time, 0.0).x;
        [pos2(x, self.frame().top()), pos2(x, self.frame().bottom())]
    }

    fn tag(&self, at: Pos2, anchor: Align2, text: &str, colour: Color32) {
        self.tag_left_of(f32::INFINITY, at, anchor, text, colour);
    }

    /// Where the tag begins. `None` if it is left out, since it would reach past `limit`.
    fn tag_left_of(
        &self,
        limit: f32,
        at: Pos2,
        anchor: Align2,
        text: &str,
        colour: Color32,
    ) -> Option<f32> {
        // The label of a place that has scrolled out of view goes with it.
        if at.x < self.frame().left() - 8.0 {
            return None;
        }
        let galley =
            self.painter.layout_no_wrap(text.to_owned(), FontId::proportional(11.0), colour);
        let rect = anchor.anchor_size(at, galley.size() + vec2(6.0, 2.0));
        // The lane's title has the top left corner.
        let leftmost = self.frame().left() + if anchor == Align2::RIGHT_TOP { 60.0 } else { 0.0 };
        let rect = rect.translate(vec2((leftmost - rect.left()).max(0.0), 0.0));
        if rect.right() > limit {
            return None;
        }
        self.painter.rect_filled(rect, 3.0, self.palette.field.gamma_multiply(0.85));
        self.painter.galley(rect.min + vec2(3.0, 1.0), galley, colour);
        Some(rect.left())
    }
}

pub fn draw(
    ui: &Ui,
    state: &State,
    lane: &[Member<'_>],
    view: &View,
    transform: &PlotTransform,
    is_top: bool,
) {
    let canvas =
        Canvas { painter: ui.painter_at(*transform.frame()), transform, palette: palette(ui) };
    let (frame, palette) = (canvas.frame(), canvas.palette);
    for &(colour, signal) in lane {
        for (limit, name) in [
            (signal.options.lower_limit, "Lower limit"),
            (signal.options.upper_limit, "Upper limit"),
        ] {
            let Some(limit) = limit else { continue };
            let y = canvas.place(WallTime::default(), limit).y;
            canvas.dashed([pos2(frame.left(), y), pos2(frame.right(), y)], palette.series(colour));
            canvas.tag(
                pos2(frame.left() + 60.0, y),
                Align2::LEFT_CENTER,
                &format!("{name} {limit}"),
                palette.series(colour),
            );
        }
    }
    markers(&canvas, state, view, is_top);
    if let Some((step, Ok(response))) = step_in(lane, view).map(|it| (it, it.response)) {
        figures(&canvas, step.marker.time, &response);
    }
    for (time, name) in view.cursors.into_iter().flatten().zip(["A", "B"]) {
        let ends = canvas.upright(time);
        canvas.painter.line_segment(ends, (1.5, palette.accent));
        canvas.tag(ends[1] + vec2(2.0, -2.0), Align2::LEFT_BOTTOM, name, palette.accent);
    }
    if let Some(pointer) =
        ui.ctx().pointer_hover_pos().filter(|it| view.area.is_some_and(|area| area.contains(*it)))
    {
        canvas.painter.vline(pointer.x, frame.y_range(), (1.0, palette.quiet.gamma_multiply(0.5)));
    }
}

fn markers(canvas: &Canvas<'_>, state: &State, view: &View, has_labels: bool) {
    let all = state.bench.trend.markers();
    let [from, to] = [canvas.transform.bounds().min()[0], canvas.transform.bounds().max()[0]]
        .map(|x| all.partition_point(|it| it.time.0 < x));
    let mut labels = Vec::new();
    for marker in all[from..to].iter().rev().take(MOST_MARKERS) {
        let is_chosen =
            view.analysis.step.as_ref().is_some_and(|step| step.marker.time == marker.time);
        let colour = match marker.kind {
            _ if is_chosen => canvas.palette.accent,
            MarkerKind::Write => canvas.palette.quiet,
            MarkerKind::Note => canvas.palette.warning,
            MarkerKind::Event => canvas.palette.danger,
        };
        let ends = canvas.upright(marker.time);
        canvas.dashed(ends, colour);
        labels.extend(has_labels.then_some((ends[0], marker, colour)));
    }
    let mut free_until = canvas.frame().right();
    for (top, marker, colour) in labels {
        // To the left of its line, where the response to it is not.
        let (at, anchor) = (top + vec2(-2.0, 3.0), Align2::RIGHT_TOP);
        if let Some(left) = canvas.tag_left_of(free_until, at, anchor, &marker.label(), colour) {
            free_until = left;
        }
    }
}

fn step_in<'a>(lane: &[Member<'_>], view: &'a View) -> Option<&'a StepTest> {
    view.analysis
        .step
        .as_ref()
        .filter(|step| lane.iter().any(|member| member.1.name == step.signal))
}

fn figures(canvas: &Canvas<'_>, start: WallTime, response: &StepResponse) {
    let at = |seconds: f64, share: f64| {
        canvas.place(
            start + seconds,
            response.initial + (response.settled - response.initial) * share,
        )
    };
    let ink = canvas.palette.text;
    let band = Rect::from_two_pos(
        at(0.0, 1.0 - response.band),
        at(response.settling_time * 1.5, 1.0 + response.band),
    );
    canvas.painter.rect_filled(band, 0.0, canvas.palette.good.gamma_multiply(0.22));
    let is_rising = response.settled > response.initial;
    let (inside, outside) = if is_rising {
        (Align2::LEFT_TOP, Align2::LEFT_BOTTOM)
    } else {
        (Align2::LEFT_BOTTOM, Align2::LEFT_TOP)
    };
    let mark = |place: Pos2, anchor: Align2, text: String| {
        canvas.painter.circle(place, 3.0, canvas.palette.field, (1.5, ink));
        if !text.is_empty() {
            canvas.tag(place + vec2(6.0, 0.0), anchor, &text, ink);
        }
    };
    mark(
        at(response.dead_time, response.band),
        Align2::LEFT_CENTER,
        format!("dead {:.1} s", response.dead_time),
    );
    mark(at(response.rise.0, 0.1), inside, String::new());
    mark(at(response.rise.1, 0.9), inside, String::new());
    canvas.tag(
        at(response.rise.0.midpoint(response.rise.1), 0.5) + vec2(8.0, 0.0),
        Align2::LEFT_CENTER,
        &format!("rise {:.1} s", response.rise_time()),
        ink,
    );
    if response.overshoot > 0.0 {
        mark(
            at(response.peak_time, 1.0 + response.overshoot),
            outside,
            format!("+{:.0} %", response.overshoot * 100.0),
        );
    }
    mark(
        at(response.settling_time, 1.0),
        inside,
        format!("settled {:.1} s", response.settling_time),
    );
}

pub fn add_previous_step(plot: &mut PlotUi<'_>, lane: &[Member<'_>], view: &View, colour: Color32) {
    if step_in(lane, view).is_some() {
        let bounds = plot.plot_bounds();
        let near = view
            .analysis
            .previous_curve
            .iter()
            .filter(|it| (bounds.min()[0]..=bounds.max()[0]).contains(&it[0]));
        let line = Line::new("", near.copied().collect::<Vec<_>>()).color(colour).width(1.3);
        plot.line(line.style(LineStyle::dashed_dense()).allow_hover(false));
    }
}

/// The fitted model, over the output that it was fitted to.
pub fn model(ui: &Ui, state: &State, lane: &[Member<'_>], transform: &PlotTransform) {
    let Some(tuning) = &state.bench.trend.tuning else { return };
    let is_here = lane.iter().any(|member| member.1.id == tuning.test.output);
    let Some(fit) = tuning.model().filter(|_| is_here) else { return };
    let canvas =
        Canvas { painter: ui.painter_at(*transform.frame()), transform, palette: palette(ui) };
    let range = WallTime(transform.bounds().min()[0])..WallTime(transform.bounds().max()[0]);
    let columns = fit.curve.reduce(range.clone(), 400);
    let shown = columns.iter().filter(|column| range.contains(&column.to));
    let points: Vec<_> = shown.map(|column| canvas.place(column.to, column.last)).collect();
    let Some(&end) = points.last() else { return };
    canvas.painter.extend(Shape::dashed_line(&points, (1.6, canvas.palette.text), 6.0, 4.0));
    canvas.tag(end + vec2(0.0, 6.0), Align2::RIGHT_TOP, "model", canvas.palette.text);
}
