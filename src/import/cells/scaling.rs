//! Factors and units of measure.

use super::number;

/// What the raw value is multiplied by: `0.1`, `1/10`, `x0.1`, `/10`, `10^-1`.
pub fn factor(cell: &str) -> Option<f64> {
    let text = cell.to_lowercase().replace(' ', "");
    let text = text.trim_matches(['x', '*', '×']);
    let factor = match (text.split_once(['/', '÷', ':']), text.split_once('^')) {
        (Some(("", divisor)), _) => 1.0 / number(divisor)?,
        (Some((dividend, divisor)), _) => number(dividend)? / number(divisor)?,
        (_, Some((base, power))) => number(base)?.powf(number(power.trim_matches(['(', ')']))?),
        _ => number(text)?,
    };
    (factor.is_finite() && factor != 0.0).then(|| rounded(factor))
}

/// Without the last-digit error of a division, so that 1/10 is 0.1.
pub fn rounded(number: f64) -> f64 {
    format!("{number:.14e}").parse().unwrap_or(number)
}

/// The unit, and a factor written into it: `0.1 °C`, `10mV`, `°C/10`, `V (x0.1)`.
pub fn units(cell: &str) -> (String, Option<f64>) {
    let text = cell.trim_matches(['[', ']']).trim();
    let lead = text.trim_start_matches(['x', '*', '×']);
    let digits =
        lead.find(|c: char| !c.is_ascii_digit() && !".,/".contains(c)).unwrap_or(lead.len());
    let (leading, after) = lead.split_at(digits);
    let after = after.trim_start_matches([' ', '*', '×']);
    let tail_at = text.rfind(['/', '(', '*', '×']).or(text.rfind(" x")).filter(|&at| at > 0);
    let trailing = tail_at.and_then(|at| {
        let tail = text[at..].trim_matches(['(', ')', ' ']);
        // "°C*10" is sent multiplied and "°C*0.1" is to be multiplied: both mean tenths.
        let factor = factor(tail).map(|it| if it > 1.0 { rounded(1.0 / it) } else { it })?;
        Some((text[..at].trim_end_matches(['(', ' ']), factor))
    });
    let (unit, factor) = match (
        factor(leading).filter(|_| leading.ends_with(|c: char| c.is_ascii_digit())),
        trailing,
    ) {
        (Some(factor), _) => (after, factor),
        (None, Some(found)) => found,
        (None, None) => return (text.to_owned(), None),
    };
    match unit.strip_prefix('m') {
        Some(base)
            if factor > 1.0
                && ["v", "a", "w", "ah", "wh", "s"].contains(&base.to_lowercase().as_str()) =>
        {
            (base.to_owned(), Some(rounded(factor / 1000.0)))
        }
        _ => (unit.to_owned(), Some(factor).filter(|&it| it != 1.0)),
    }
}

pub fn is_known_unit(cell: &str) -> bool {
    const KNOWN: [&str; 33] = [
        "v", "a", "w", "va", "var", "wh", "varh", "vah", "ah", "hz", "°c", "°f", "c", "k", "%",
        "%rh", "pa", "bar", "psi", "s", "min", "h", "rpm", "m3", "m³", "m3/h", "m³/h", "l", "l/s",
        "l/min", "l/h", "ppm", "°",
    ];
    let unit = units(cell).0.to_lowercase();
    KNOWN.contains(&unit.as_str())
        || unit.strip_prefix(['k', 'm']).is_some_and(|base| KNOWN.contains(&base))
}
