//! Markdown tables. Headings and paragraphs become rows of one cell.

use super::{Row, RowShape};

/// The `|---|:--:|` under a header.
fn is_rule(line: &str) -> bool {
    line.contains(['|', '+'])
        && line.contains('-')
        && !line.contains(" - ")
        && line.chars().all(|c| "|-:+ \t".contains(c))
}

pub fn has_table(text: &str) -> bool {
    let mut pairs = text.lines().zip(text.lines().skip(1));
    pairs.any(|(header, under)| is_rule(under) && header.contains('|') && !is_rule(header))
}

pub fn rows(text: &str) -> impl Iterator<Item = Row> {
    let mut lines = text.lines().zip(1..).peekable();
    let mut is_in_table = false;
    std::iter::from_fn(move || {
        let (line, number) = lines.find(|(line, _)| !is_rule(line))?;
        // Some tables have a rule under every row.
        let is_header = !is_in_table
            && line.contains('|')
            && lines.peek().is_some_and(|(next, _)| is_rule(next));
        is_in_table = line.contains('|');
        if !is_in_table {
            return Some(Row::new(number, [plain(line.trim_start_matches(['#', ' '])).as_str()]));
        }
        let line = line.trim().replace("\\|", "¦");
        let cells: Vec<String> =
            line.strip_prefix('|').unwrap_or(&line).split('|').map(plain).collect();
        let mut row = Row::new(number, cells.iter().map(String::as_str));
        row.shape =
            if is_header { RowShape::Header } else { RowShape::Split { width: row.cells.len() } };
        Some(row)
    })
}

/// Without emphasis, code marks, the targets of links and line breaks.
fn plain(cell: &str) -> String {
    let mut text = cell.replace("**", "").replace('`', "");
    for tag in ["<br>", "<br/>", "<br />"] {
        text = text.replace(tag, "; ");
    }
    for tag in ["<b>", "</b>", "<i>", "</i>", "<code>", "</code>", "<sub>", "</sub>"] {
        text = text.replace(tag, "");
    }
    text = without_links(&text.replace("&nbsp;", " ").replace("&deg;", "°").replace("&amp;", "&"));
    let mut inner = text.trim();
    for mark in ["__", "_", "*"] {
        inner = inner.strip_prefix(mark).and_then(|rest| rest.strip_suffix(mark)).unwrap_or(inner);
    }
    inner.replace("\\_", "_").replace("\\*", "*").replace('¦', "|")
}

fn without_links(text: &str) -> String {
    let (mut plain, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("](")
        && let Some((lead, label)) = before.rsplit_once('[')
        && let Some((_target, after)) = after.split_once(')')
    {
        plain.extend([lead, label]);
        rest = after;
    }
    plain + rest
}
