//! Many units, named in few words.

use crate::modbus::UnitId;
use crate::project::{Line, Project, Unit};

/// `2, 10–33`
pub fn ranges(addresses: impl IntoIterator<Item = UnitId>) -> String {
    let mut numbers: Vec<u16> = addresses.into_iter().map(|address| address.0.into()).collect();
    numbers.sort_unstable();
    let run = |run: &[u16]| match run {
        [first, _, .., last] => format!("{first}–{last}"),
        short => short.iter().map(u16::to_string).collect::<Vec<_>>().join(", "),
    };
    numbers.chunk_by(|one, next| one + 1 == *next).map(run).collect::<Vec<_>>().join(", ")
}

/// `2, 10–33`, or where several lines have units, `2, 10–33 on Line A and 7 on Line B`.
pub fn addresses(project: &Project, units: &[(&Line, &Unit)]) -> String {
    let mut parts = Vec::new();
    for line in &project.lines {
        let here = ranges(units.iter().filter(|it| it.0.key == line.key).map(|it| it.1.address));
        if !here.is_empty() {
            parts.push(here + &on_line(project, line));
        }
    }
    parts.join(" and ")
}

/// Empty where an address can mean only one unit.
pub fn on_line(project: &Project, line: &Line) -> String {
    let has_others = project.lines.iter().any(|it| it.key != line.key && !it.units.is_empty());
    if has_others { format!(" on {}", line.name) } else { String::new() }
}
