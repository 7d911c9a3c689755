//! modpoll's configuration, in which a `poll` row sets the table for the `ref` rows after it.

use crate::import::rows::Row;

const HEADER: [&str; 8] =
    ["name", "wire address", "table", "type", "access", "unit", "multiply by", "byte order"];

/// The same points as an ordinary table, if the rows are modpoll's.
pub fn as_table(rows: &[Row]) -> Option<Vec<Row>> {
    let kind = |row: &Row| row.cell(0).to_lowercase();
    let has = |wanted: &str| rows.iter().any(|row| row.cell(0).eq_ignore_ascii_case(wanted));
    if !has("poll") || !has("ref") {
        return None;
    }
    let mut table = vec![Row::new(0, HEADER)];
    let (mut poll_table, mut order) = ("", "");
    for row in rows {
        let cell = |column| row.cell(column);
        match kind(row).as_str() {
            "poll" => (poll_table, order) = (cell(1), cell(4)),
            "ref" => {
                let cells =
                    [cell(1), cell(2), poll_table, cell(3), cell(4), cell(5), cell(6), order];
                table.push(Row::new(row.line, cells));
            }
            "device" => table.push(Row::new(row.line, [cell(1)])),
            _ => table.push(Row::new(row.line, [format!("# {}", cell(0)).as_str()])),
        }
    }
    Some(table)
}
