//! The stacked plots, one for each unit of measure, on one time axis.

use std::ops::Range;

use eframe::egui::{self, Color32, Mesh, Rect, Ui, pos2, vec2};
use egui_plot::{GridMark, Line, Plot, PlotBounds, PlotPoint, PlotResponse, PlotTransform};

use super::{View, overlays, time_axis};
use crate::device::Value;
use crate::project::{LaneScale, TrendLayout};
use crate::trend::{Column, WallTime};
use crate::ui::state::{Actions, State};
use crate::ui::theme::palette;
use crate::ui::widgets::{self, Icon, quiet};
use crate::workbench::{Signal, TrendAction};

const AXIS_WIDTH: f32 = 64.0;
const TIME_AXIS_HEIGHT: f32 = 18.0;
const LOWEST_LANE: f32 = 56.0;
const GRAB_DISTANCE: f32 = 8.0;
/// With a value in more than this share of the pixel columns, a band is cheaper than a line.
const DENSE: f32 = 0.6;

/// A signal with its place in the legend, which gives its colour.
pub type Member<'a> = (usize, &'a Signal<'a>);

pub fn show(
    ui: &mut Ui,
    state: &State,
    signals: &[Signal<'_>],
    view: &mut View,
    out: &mut Actions,
) {
    let mut lanes: Vec<Vec<Member<'_>>> = Vec::new();
    for member in signals.iter().enumerate().filter(|it| !it.1.options.hidden) {
        match lanes.iter_mut().find(|lane| lane[0].1.lane == member.1.lane) {
            Some(lane) => lane.push(member),
            None => lanes.push(vec![member]),
        }
    }
    if lanes.is_empty() {
        return widgets::empty(
            ui,
            Icon::EyeOff,
            "Every signal is hidden",
            "Click a colour in the legend to show its signal.",
            |_| {},
        );
    }
    let range = view.range(state);
    let weight = |lane: &[Member<'_>]| {
        if lane[0].1.point().is_some_and(|it| it.is_discrete()) { 0.6 } else { 1.0 }
    };
    let share = (ui.available_height() - TIME_AXIS_HEIGHT - 6.0 * lanes.len() as f32)
        / lanes.iter().map(|it| weight(it)).sum::<f32>();
    let scrolls = lanes.iter().any(|lane| share * weight(lane) < LOWEST_LANE);
    view.pointer = None;
    ui.spacing_mut().item_spacing.y = 6.0;
    // The plot sets its tick labels in the body font.
    ui.style_mut().text_styles.insert(egui::TextStyle::Body, egui::FontId::proportional(11.5));
    egui::ScrollArea::vertical().id_salt("lanes").auto_shrink(false).show(ui, |ui| {
        for (index, lane) in lanes.iter().enumerate() {
            let has_time_axis = index + 1 == lanes.len() || scrolls && index % 3 == 2;
            let height = (share * weight(lane)).max(LOWEST_LANE)
                + if has_time_axis { TIME_AXIS_HEIGHT } else { 0.0 };
            let size = vec2(ui.available_width(), height);
            if !ui.is_rect_visible(Rect::from_min_size(ui.cursor().min, size)) {
                ui.allocate_space(size);
                continue;
            }
            let plot = draw(ui, state, lane, view, range.clone(), height, has_time_axis);
            overlays::draw(ui, state, lane, view, &plot.transform, index == 0);
            if view.tuning.is_open {
                overlays::model(ui, state, lane, &plot.transform);
            }
            interact(ui, state, view, &plot, scrolls);
            title(ui, state, lane, &plot.transform, out);
        }
    });
}

fn automatic_scale(lane: &[Member<'_>], columns: &[Vec<Column>]) -> (f64, f64) {
    let limits =
        lane.iter().flat_map(|it| [it.1.options.lower_limit, it.1.options.upper_limit]).flatten();
    let is_bit = lane[0].1.point().is_some_and(|it| it.width_in_bits() == Some(1));
    let values =
        columns.iter().flatten().filter(|it| it.has_values()).flat_map(|it| [it.min, it.max]);
    let all = values.chain(limits).chain([0.0, 1.0].into_iter().filter(|_| is_bit));
    let (low, high) =
        all.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), it| (low.min(it), high.max(it)));
    if !(high - low).is_finite() {
        return (0.0, 1.0);
    }
    // A steady signal must not have its last digit blown up to fill the lane.
    let step = lane[0]
        .1
        .point()
        .filter(|it| !it.data_type.is_float())
        .map_or(0.0, |it| it.scale.unwrap_or(1.0).abs());
    let least_steps = if lane[0].1.point().is_some_and(|it| it.is_discrete()) { 0.0 } else { 8.0 };
    let margin = ((high - low) * 0.1)
        .max(step * 0.6)
        .max(step * least_steps - (high - low) / 2.0)
        .max(high.abs().max(low.abs()) * 1e-6);
    if high == low {
        (low - margin.max(0.5), high + margin.max(0.5))
    } else {
        (low - margin, high + margin * 1.6)
    }
}

fn draw(
    ui: &mut Ui,
    state: &State,
    lane: &[Member<'_>],
    view: &View,
    range: Range<WallTime>,
    height: f32,
    has_time_axis: bool,
) -> PlotResponse<()> {
    let (palette, first) = (palette(ui), lane[0].1);
    let width = ui.available_width() - AXIS_WIDTH;
    let pixels = (width * ui.pixels_per_point()).max(1.0);
    let reduce = |member: &Member<'_>| {
        member.1.series.map(|it| it.reduce(range.clone(), pixels as usize)).unwrap_or_default()
    };
    let columns: Vec<Vec<Column>> = lane.iter().map(reduce).collect();
    let by_hand = state
        .project()
        .trend
        .scales
        .get(&first.lane)
        .filter(|it| it.min < it.max && (it.max - it.min).is_finite());
    let (low, high) =
        by_hand.map_or_else(|| automatic_scale(lane, &columns), |it| (it.min, it.max));
    let states = first.point().filter(|it| it.is_discrete());
    let y_label = |mark: GridMark, _: &_| match states {
        Some(point) => point.format(&Value::Integer(mark.value as i128)).chars().take(9).collect(),
        None => widgets::approximate(mark.value),
    };
    let is_dense = |columns: &[Column]| columns.len() as f32 > pixels * DENSE;
    let plot = Plot::new(("lane", &first.lane))
        .height(height)
        .show_axes([has_time_axis, true])
        .y_axis_min_width(AXIS_WIDTH)
        .x_grid_spacer(|input| time_axis::marks(input, width))
        .y_grid_spacer(|input| value_marks(input.bounds, height, states.is_some()))
        .x_axis_formatter(|mark, _| time_axis::label(mark))
        .y_axis_formatter(y_label)
        .grid_color(palette.border.gamma_multiply(0.6))
        .grid_fade(0.0)
        .show_x(false)
        .show_y(false)
        .show_crosshair(false)
        .allow_drag(false)
        .allow_zoom(false)
        .allow_scroll(false)
        .allow_boxed_zoom(false)
        .allow_axis_zoom_drag(false)
        .allow_double_click_reset(false);
    let response = plot.show(ui, |plot| {
        plot.set_plot_bounds(PlotBounds::from_min_max([range.start.0, low], [range.end.0, high]));
        overlays::add_previous_step(plot, lane, view, palette.quiet);
        for (&(colour, signal), columns) in lane.iter().zip(&columns).filter(|it| !is_dense(it.1)) {
            let holds = signal.point().is_some_and(|it| it.is_discrete() || it.is_writable());
            for stretch in columns.split_inclusive(|column| column.last.is_nan()) {
                plot.line(
                    Line::new("", points(stretch, holds))
                        .color(palette.series(colour))
                        .width(1.6)
                        .allow_band(false)
                        .allow_hover(false),
                );
            }
        }
    });
    for (member, columns) in lane.iter().zip(&columns) {
        let mesh = band(columns, is_dense(columns), &response.transform, palette.series(member.0));
        ui.painter_at(*response.transform.frame()).add(mesh);
    }
    response.response.clone().accessible_name(format!(
        "Plot of {}",
        lane.iter().map(|it| it.1.name.as_str()).collect::<Vec<_>>().join(", ")
    ));
    response
}

fn value_marks((low, high): (f64, f64), height: f32, are_whole: bool) -> Vec<GridMark> {
    let least = (high - low) * if are_whole { 16.0 } else { 30.0 } / f64::from(height.max(40.0));
    let decade = 10_f64.powf(least.log10().floor());
    let step = [1.0, 2.0, 5.0, 10.0]
        .map(|it| it * decade)
        .into_iter()
        .find(|&it| it >= least)
        .unwrap_or(decade);
    let step = if are_whole { step.max(1.0) } else { step };
    let values = (0..60).map(|index| ((low / step).ceil() + f64::from(index)) * step);
    // A label at the very edge would be cut in half.
    let edge = (high - low) * 6.0 / f64::from(height.max(40.0));
    // The plot hides labels by their step, which has been chosen to fit already.
    values
        .take_while(|&value| value <= high - edge)
        .filter(|&value| value >= low + edge)
        .map(|value| GridMark { value: value + 0.0, step_size: high - low })
        .collect()
}

/// States and set points hold their value until the next sample, and are drawn as steps.
fn points(stretch: &[Column], holds: bool) -> Vec<[f64; 2]> {
    let mut points: Vec<[f64; 2]> = Vec::new();
    for column in stretch.iter().filter(|it| it.has_values()) {
        points.extend(points.last().filter(|_| holds).map(|last| [column.from.0, last[1]]));
        points.extend(column.extremes_in_order().map(|value| [column.from.0, value]));
    }
    points
}

/// Each column from its minimum to its maximum. A sparse signal gets only its lone samples.
fn band(columns: &[Column], is_dense: bool, transform: &PlotTransform, colour: Color32) -> Mesh {
    let mut mesh = Mesh::default();
    for (index, column) in columns.iter().enumerate().filter(|it| it.1.has_values()) {
        let before = index.checked_sub(1).map(|it| &columns[it]).filter(|it| !it.last.is_nan());
        let next = columns.get(index + 1).filter(|it| !column.last.is_nan() && it.has_values());
        if is_dense || before.is_none() && next.is_none() {
            let reaching = before.map_or(column.min, |it| it.last);
            let top = transform
                .position_from_point(&PlotPoint::new(column.from.0, column.max.max(reaching)));
            let right = next.map_or(top.x + 2.0, |it| transform.position_from_point_x(it.from.0));
            let bottom = transform.position_from_point_y(column.min.min(reaching));
            mesh.add_colored_rect(
                Rect::from_min_max(top - vec2(0.2, 0.8), pos2(right + 0.2, bottom + 0.8)),
                colour,
            );
        }
    }
    mesh
}

fn interact(ui: &Ui, state: &State, view: &mut View, plot: &PlotResponse<()>, list_scrolls: bool) {
    let PlotResponse { response, transform, .. } = plot;
    let time_at = |position| WallTime(transform.value_from_position(position).x);
    let distance = |time: WallTime, x: f32| (transform.position_from_point_x(time.0) - x).abs();
    let range = view.range(state);
    if let Some(pressed) =
        ui.input(|input| input.pointer.press_origin()).filter(|_| response.drag_started())
    {
        view.dragged_cursor = view
            .cursors
            .and_then(|it| it.iter().position(|&time| distance(time, pressed.x) < GRAB_DISTANCE));
    }
    if let Some(position) = response.interact_pointer_pos().filter(|_| response.dragged()) {
        match (view.dragged_cursor, &mut view.cursors) {
            (Some(index), Some(cursors)) => cursors[index] = time_at(position),
            _ => {
                let shift = -f64::from(response.drag_delta().x) * transform.dvalue_dpos()[0];
                view.paused = Some(range.start + shift..range.end + shift);
            }
        }
    }
    let Some(position) = response.hover_pos() else { return };
    let pointer = time_at(position);
    view.pointer = Some(pointer);
    if view.cursors.iter().flatten().any(|&time| distance(time, position.x) < GRAB_DISTANCE) {
        ui.ctx().set_cursor_icon(egui::CursorIcon::ResizeHorizontal);
    }
    let wheel = if list_scrolls { 0.0 } else { ui.input(|input| input.smooth_scroll_delta.y) };
    let factor = f64::from((-wheel / 300.0).exp() / ui.input(egui::InputState::zoom_delta));
    if factor != 1.0 && (0.2..4e7).contains(&((range.end - range.start) * factor)) {
        view.paused = Some(
            pointer + (range.start - pointer) * factor..pointer + (range.end - pointer) * factor,
        );
    }
    let near = state
        .bench
        .trend
        .markers()
        .iter()
        .filter(|it| distance(it.time, position.x) < GRAB_DISTANCE);
    if let Some(marker) =
        near.min_by(|a, b| distance(a.time, position.x).total_cmp(&distance(b.time, position.x)))
    {
        response.clone().on_hover_text_at_pointer(marker.label());
        if response.clicked() {
            view.analysis.choose_marker(marker.time);
        }
    }
}

/// The lane's unit in its corner, which opens its scale.
fn title(
    ui: &mut Ui,
    state: &State,
    lane: &[Member<'_>],
    transform: &PlotTransform,
    out: &mut Actions,
) {
    let name = &lane[0].1.lane;
    let scale = state.project().trend.scales.get(name).copied();
    let mut corner = ui.new_child(
        egui::UiBuilder::new().max_rect(transform.frame().shrink(3.0)).id_salt(("scale", name)),
    );
    corner.spacing_mut().interact_size.y = 0.0;
    let icon = if scale.is_some() { Icon::Lock } else { Icon::MoveVertical };
    let text = quiet(format!("{} {name}", widgets::glyph(icon)).trim_end()).small();
    let opener = corner
        .add(egui::Button::new(text).small().fill(palette(ui).field).stroke(egui::Stroke::NONE));
    let opener = opener.accessible_name(format!("Scale of lane {name}")).on_hover_text("Scale");
    widgets::popover(&opener, |ui| {
        let round = |value: f64| widgets::decimal(&widgets::approximate(value)).unwrap_or(value);
        let [min, max] = [transform.bounds().min()[1], transform.bounds().max()[1]].map(round);
        let (mut is_automatic, mut ends) =
            (scale.is_none(), scale.unwrap_or(LaneScale { min, max }));
        ui.checkbox(&mut is_automatic, "Scale automatically");
        widgets::form(ui, "scale", |ui| {
            for (label, end) in [("Top", &mut ends.max), ("Bottom", &mut ends.min)] {
                is_automatic &= !widgets::form_row(ui, label, |ui| {
                    widgets::parsed_field(
                        ui,
                        label,
                        "",
                        90.0,
                        end,
                        f64::to_string,
                        widgets::decimal,
                    )
                });
            }
        });
        let chosen = (!is_automatic).then_some(ends);
        if chosen != scale {
            let mut scales = state.project().trend.scales.clone();
            scales.remove(name);
            scales.extend(chosen.map(|it| (name.clone(), it)));
            out.push(TrendAction::SetLayout(TrendLayout {
                scales,
                ..state.project().trend.clone()
            }));
        }
    });
}
