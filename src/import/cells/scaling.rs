//! Factors and units of measure.

use super::number;

/// What the raw value is multiplied by: `0.1`, `1/10`, `x0.1`, `/10`, `10^-1`, `scale(0.1)`.
pub fn factor(cell: &str) -> Option<f64> {
    if let Ok(plain) = cell.parse::<f64>() {
        return Some(plain).filter(|plain| plain.is_finite() && *plain != 0.0);
    }
    let text = as_arithmetic(cell);
    let text = text.trim_matches(['x', '*', '×']);
    let factor = match (text.split_once(['/', '÷', ':']), text.split_once('^')) {
        (Some(("", divisor)), _) => 1.0 / number(divisor)?,
        (Some((dividend, divisor)), _) => number(dividend)? / number(divisor)?,
        (_, Some((base, power))) => number(base)?.powf(number(power.trim_matches(['(', ')']))?),
        _ => number(text)?,
    };
    (factor.is_finite() && factor != 0.0).then(|| rounded(factor))
}

/// `scale(0.1)` as `*0.1`, `raw / 10` as `/10`.
fn as_arithmetic(cell: &str) -> String {
    let text = cell.to_lowercase().replace([' ', '(', ')'], "");
    let operations = [
        ("multiplyby", "*"),
        ("multiply", "*"),
        ("mul", "*"),
        ("scale", "*"),
        ("divideby", "/"),
        ("dividedby", "/"),
        ("divide", "/"),
        ("div", "/"),
    ];
    let operand = ["value", "val", "raw", "x"].iter().find_map(|name| text.strip_prefix(name));
    let operation = operations.iter().find_map(|(name, sign)| {
        Some(format!("{sign}{}", text.strip_prefix(name)?.trim_start_matches([':', '='])))
    });
    let applied = operand.filter(|rest| rest.starts_with(['*', '/', '×'])).map(str::to_owned);
    operation.or(applied).unwrap_or(text)
}

/// Whether the cell itself says what is done to the raw value, as `/10` and `raw * 10` do.
/// `x10` does not: it often means that the value was multiplied before it was sent.
pub fn is_formula(cell: &str) -> bool {
    let is_worded = cell.starts_with(char::is_alphabetic) && !cell.starts_with(['x', 'X']);
    (is_worded
        || cell.contains(['/', '÷', '^'])
        || cell.starts_with("x *")
        || cell.starts_with("x*"))
        && factor(cell).is_some()
}

/// A factor, alone or before a unit as in `0.1 V`.
pub fn factor_with_units(cell: &str) -> Option<f64> {
    factor(cell).or_else(|| {
        let units = units(cell);
        let is_one = cell.starts_with('1') && is_known_unit(cell);
        units.factor.filter(|_| is_known_unit(cell)).or(is_one.then_some(1.0))
    })
}

pub fn is_power_of_ten(number: f64) -> bool {
    (number.log10() - number.log10().round()).abs() < 1e-9
}

/// Whether nothing on a site is measured in steps of ten of these.
pub fn is_fine_grained(units: &str) -> bool {
    ["°c", "°f", "c", "k", "%", "%rh", "hz", "v", "a", "bar", "ph", "°"]
        .contains(&units.to_lowercase().as_str())
}

/// Without the last-digit error of a division, so that 1/10 is 0.1.
pub fn rounded(number: f64) -> f64 {
    format!("{number:.14e}").parse().unwrap_or(number)
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Units {
    pub name: String,
    pub factor: Option<f64>,
    /// Written like `W x10`. The factor takes that as tenths, but it could be tens.
    pub may_multiply: bool,
}

/// The unit, and a factor written into it: `0.1 °C`, `10mV`, `°C/10`, `V (x0.1)`.
pub fn units(cell: &str) -> Units {
    if !cell.contains(|c: char| c.is_ascii_digit()) {
        return Units { name: cell.trim_matches(['[', ']', ' ']).to_owned(), ..Units::default() };
    }
    let text = cell.trim_matches(['[', ']']).trim();
    let lead = text.trim_start_matches(['x', '*', '×']);
    let digits =
        lead.find(|c: char| !c.is_ascii_digit() && !".,/".contains(c)).unwrap_or(lead.len());
    let (leading, after) = lead.split_at(digits);
    let after = after.trim_start_matches([' ', '*', '×']);
    let tail_at = text.rfind(['/', '(', '*', '×']).or(text.rfind(" x")).filter(|&at| at > 0);
    let mut may_multiply = false;
    let trailing = tail_at.and_then(|at| {
        let tail = text[at..].trim_matches(['(', ')', ' ']);
        // "°C*10" is sent multiplied and "°C*0.1" is to be multiplied: both mean tenths.
        let written = factor(tail)?;
        may_multiply = written > 1.0;
        let factor = if may_multiply { rounded(1.0 / written) } else { written };
        Some((text[..at].trim_end_matches(['(', ' ']), factor))
    });
    let (unit, factor) = match (
        factor(leading).filter(|_| leading.ends_with(|c: char| c.is_ascii_digit())),
        trailing,
    ) {
        (Some(factor), _) => (after, factor),
        (None, Some(found)) => found,
        (None, None) => return Units { name: text.to_owned(), ..Units::default() },
    };
    let (name, factor) = match unit.strip_prefix('m') {
        Some(base)
            if factor > 1.0
                && ["v", "a", "w", "ah", "wh", "s"].contains(&base.to_lowercase().as_str()) =>
        {
            (base.to_owned(), Some(rounded(factor / 1000.0)))
        }
        _ => (unit.to_owned(), Some(factor).filter(|&it| it != 1.0)),
    };
    Units { may_multiply: may_multiply && !is_fine_grained(&name), name, factor }
}

pub fn is_known_unit(cell: &str) -> bool {
    const KNOWN: [&str; 42] = [
        "v", "a", "w", "va", "var", "wh", "varh", "vah", "ah", "hz", "°c", "°f", "c", "k", "%",
        "%rh", "pa", "bar", "psi", "s", "min", "h", "rpm", "m3", "m³", "m3/h", "m³/h", "l", "l/s",
        "l/min", "l/h", "ppm", "°", "℃", "sec", "m/s", "lux", "ohm", "ph", "volts", "amps",
        "watts",
    ];
    let unit = units(cell).name.to_lowercase();
    KNOWN.contains(&unit.as_str())
        || unit.strip_prefix(['k', 'm']).is_some_and(|base| KNOWN.contains(&base))
}
