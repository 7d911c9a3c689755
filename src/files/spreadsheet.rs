//! CSV as spreadsheets read and write it.

use std::io::Write;

/// Without it, Excel reads UTF-8 as the local code page.
pub const BYTE_ORDER_MARK: &str = "\u{FEFF}";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    Commas,
    /// With decimal commas.
    Semicolons,
}

impl Dialect {
    pub fn writer<W: Write>(self, mut out: W) -> std::io::Result<csv::Writer<W>> {
        out.write_all(BYTE_ORDER_MARK.as_bytes())?;
        let delimiter = if self == Self::Commas { b',' } else { b';' };
        Ok(csv::WriterBuilder::new().delimiter(delimiter).flexible(true).from_writer(out))
    }

    pub fn number(self, number: f64) -> String {
        let text = number.to_string();
        if self == Self::Commas { text } else { text.replace('.', ",") }
    }
}

/// A number in any locale's spelling. A lone comma or point is the decimal mark.
pub fn number(cell: &str) -> Option<f64> {
    let text: String = cell.replace('−', "-").split([' ', '\'', '’']).collect();
    let text = match (text.rfind(','), text.rfind('.')) {
        (Some(comma), Some(point)) if comma < point => text.replace(',', ""),
        (Some(_), Some(_)) => text.replace('.', "").replace(',', "."),
        _ => text.replace(',', "."),
    };
    text.parse().ok().filter(|it: &f64| it.is_finite())
}

/// Also `(5)` and `5-` for -5, and `1.000.000`. Only for cells that can hold nothing but a number:
/// in a register map these are remarks, ranges and versions.
pub fn formatted_number(cell: &str) -> Option<f64> {
    if let Ok(number) = cell.parse() {
        return Some(number);
    }
    let text = cell.replace(char::is_whitespace, "");
    let bracketed = text.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
    let (sign, digits) =
        bracketed.or(text.strip_suffix(['-', '−'])).map_or((1.0, &*text), |it| (-1.0, it));
    let unsigned = match digits.matches([',', '.']).collect::<Vec<_>>()[..] {
        [.., group, last] if group == last => number(&digits.replace(group, "")),
        _ => number(digits),
    };
    unsigned.map(|it| it * sign)
}

/// Takes rows of any length, and treats none as a header.
pub fn reader(separator: u8) -> csv::ReaderBuilder {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true);
    builder
}

fn needs_guard(text: &str) -> bool {
    let start = text.trim_start_matches(|c: char| c == '\'' || c.is_whitespace());
    start.starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err()
}

/// Keeps a spreadsheet from running text as a formula.
pub fn guard(text: &str) -> String {
    if needs_guard(text) { format!("'{text}") } else { text.to_owned() }
}

pub fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| needs_guard(text)).unwrap_or(cell)
}

/// A whole file, with every cell kept from being a formula.
pub fn to_csv(
    header: &[&str],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> std::io::Result<Vec<u8>> {
    let mut writer = Dialect::Commas.writer(Vec::new())?;
    writer.write_record(header)?;
    for row in rows {
        writer.write_record(row.iter().map(|cell| guard(cell)))?;
    }
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}

/// For the clipboard: tabs between cells, which spreadsheets paste as columns.
pub fn to_tabbed(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let cell = |text: &String| guard(&text.replace(['\t', '\n', '\r'], " ").replace('"', "”"));
    let line = |row: Vec<String>| row.iter().map(cell).collect::<Vec<_>>().join("\t");
    [header.join("\t")].into_iter().chain(rows.into_iter().map(line)).map(|it| it + "\n").collect()
}
