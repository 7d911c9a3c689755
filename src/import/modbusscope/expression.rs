//! A signal's expression: one register, scaled and offset.

use crate::device::{DataType, Point};
use crate::import::cells;
use crate::modbus::{Address, Table};

/// `40001`, `h0@2:s16b`
pub fn register(reference: &str) -> Option<(u32, Point)> {
    let reference = reference.replace(' ', "").to_lowercase();
    let (place, data_type) = reference.split_once(':').unwrap_or((&reference, "16b"));
    let (place, device) = place.split_once('@').unwrap_or((place, "1"));
    let (table, wire) = match place.split_at_checked(1)? {
        ("h", wire) => (Table::Holding, wire.parse().ok()?),
        ("i", wire) => (Table::Input, wire.parse().ok()?),
        ("c", wire) => (Table::Coil, wire.parse().ok()?),
        ("d", wire) => (Table::Discrete, wire.parse().ok()?),
        _ => match place.parse::<u32>().ok()? {
            number @ 40_001.. => (Table::Holding, number - 40_001),
            number @ ..10_000 => (Table::Coil, number),
            number => cells::modicon(number)?,
        },
    };
    let data_type = match data_type {
        _ if table.holds_bits() => DataType::Bool,
        "16b" => DataType::U16,
        "s16b" => DataType::I16,
        "32b" => DataType::U32,
        "s32b" => DataType::I32,
        "f32b" => DataType::F32,
        _ => return None,
    };
    let address = Address(u16::try_from(wire).ok()?);
    Some((device.parse().ok()?, Point { table, address, data_type, ..Point::default() }))
}

/// The scale and offset of an expression in `x` made of + - * / and brackets, if it is linear.
pub fn linear(expression: &str) -> Option<(f64, f64)> {
    let text = expression.replace(' ', "").replace(',', ".");
    let (scale, offset) = sum(Some(&text).filter(|it| it.len() < 200)?)?;
    Some((cells::rounded(scale), cells::rounded(offset)))
}

fn sum(text: &str) -> Option<(f64, f64)> {
    let mut depth = 0;
    let mut last_operator = |operators: &str| {
        depth = 0;
        text.char_indices().rfind(|&(at, c)| {
            depth += i32::from(c == ')') - i32::from(c == '(');
            depth == 0
                && operators.contains(c)
                && text[..at].ends_with(|c: char| c.is_ascii_digit() || ".x)".contains(c))
        })
    };
    let Some((at, operator)) = last_operator("+-").or_else(|| last_operator("*/")) else {
        return match (
            text,
            text.strip_prefix('-'),
            text.strip_prefix('(').and_then(|it| it.strip_suffix(')')),
        ) {
            ("x", ..) => Some((1.0, 0.0)),
            (_, Some(negated), _) => sum(negated).map(|(scale, offset)| (-scale, -offset)),
            (.., Some(inner)) => sum(inner),
            _ => Some((0.0, text.parse().ok()?)),
        };
    };
    match (sum(&text[..at])?, operator, sum(&text[at + 1..])?) {
        ((a, b), '+', (c, d)) => Some((a + c, b + d)),
        ((a, b), '-', (c, d)) => Some((a - c, b - d)),
        ((a, b), '*', (0.0, by)) | ((0.0, by), '*', (a, b)) => Some((a * by, b * by)),
        ((a, b), '/', (0.0, by)) => Some((a / by, b / by)),
        _ => None,
    }
}
