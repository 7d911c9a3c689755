//! Clock-time ticks for the lanes' shared axis.

use egui_plot::{GridInput, GridMark};

use crate::trend::WallTime;

const STEPS: [f64; 22] = [
    0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 15.0, 30.0, 60.0, 120.0, 300.0, 600.0,
    900.0, 1800.0, 3600.0, 7200.0, 21_600.0, 86_400.0,
];
const TICK_SPACING: f64 = 100.0;

/// Ticks on round local times, for a plot `width` points wide.
pub fn marks(GridInput { bounds: (from, to), .. }: GridInput, width: f32) -> Vec<GridMark> {
    let least = (to - from) * TICK_SPACING / f64::from(width.max(100.0));
    let step = STEPS
        .into_iter()
        .find(|&step| step >= least)
        .unwrap_or((least / 86_400.0).ceil() * 86_400.0);
    let offset = f64::from(WallTime(from).zoned().offset().seconds());
    let first = ((from + offset) / step).ceil();
    let values = (0..200).map(|index| (first + f64::from(index)) * step - offset);
    // A label any nearer the edge would be cut off.
    let last = to - least / 5.0;
    values
        .take_while(|&value| value <= last)
        .map(|value| GridMark { value, step_size: step })
        .collect()
}

pub fn label(mark: GridMark) -> String {
    WallTime(mark.value).format(match mark.step_size {
        ..0.1 => "%H:%M:%S%.2f",
        ..1.0 => "%H:%M:%S%.1f",
        ..60.0 => "%H:%M:%S",
        ..21_600.0 => "%H:%M",
        _ => "%d %b %H:%M",
    })
}
