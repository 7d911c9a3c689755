//! From a test of a process to a model of it, and from the model to a controller's settings.
//! `docs/trending.md` gives the method and its limits.

mod advice;
mod fit;
mod model;
mod search;
mod test_data;
#[cfg(test)]
mod tests;

pub use advice::{Advice, Spans};
pub use fit::{Fit, NoModel};
pub use test_data::{TestData, is_named_set_point};

/// A figure's name, and its value with units.
pub type Fact = (String, String);

/// Three significant digits, which is more than a step test supports.
pub fn rounded(number: f64, units: &str) -> String {
    let decimals = if number == 0.0 { 0.0 } else { 2.0 - number.abs().log10().floor() };
    format!("{number:.*} {units}", decimals.clamp(0.0, 12.0) as usize).trim_end().to_owned()
}

/// `Pa/%`, `%/(m³/h)`
fn ratio_units(above: &str, below: &str) -> String {
    match (above, below) {
        (_, "") => above.to_owned(),
        ("", _) => format!("per {below}"),
        _ if below.contains('/') => format!("{above}/({below})"),
        _ => format!("{above}/{below}"),
    }
}
