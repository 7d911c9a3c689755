//! Puts the sheets of a map together into one profile, or into the questions that stand in the way.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::doubts::{Doubt, Proposal, Question, Raised};
use super::layout::Layout;
use super::reading::{self, Entry, Reading, Surroundings};
use super::{
    Answer, Answers, ImportError, LeftOut, Meaning, Note, Sheet, cells, profiles, value_lists,
};
use crate::device::{DataType, Point};
use crate::modbus::Address;

/// Later doubts often go away with the answer to an earlier one.
const MOST_QUESTIONS: usize = 5;

pub struct Assembly<'a> {
    sheets: &'a [Sheet],
    answers: &'a Answers,
    surroundings: Surroundings<'a>,
    /// The sheets that hold registers and were not deselected.
    layouts: Vec<Layout<'a>>,
    others: Vec<&'a Sheet>,
}

/// The indices of the parts that the user chose. Each has a name, and that of what it is part of.
pub fn chosen(parts: &[[&str; 2]], answers: &Answers) -> Result<BTreeSet<usize>, ImportError> {
    if answers.sheets.is_empty() {
        return Ok((0..parts.len()).collect());
    }
    let mut chosen = BTreeSet::new();
    for wanted in &answers.sheets {
        let is_named =
            |&at: &usize| parts[at].iter().any(|it| it.eq_ignore_ascii_case(wanted.trim()));
        let mut found: Vec<usize> = (0..parts.len()).filter(is_named).collect();
        if found.is_empty() {
            found.extend((0..parts.len()).find(|at| wanted.parse() == Ok(at + 1)));
        }
        if found.is_empty() {
            let name =
                |&[name, whole]: &[&str; 2]| if name.is_empty() { whole } else { name }.to_owned();
            let known = parts.iter().map(name).filter(|name| !name.is_empty()).collect();
            return Err(ImportError::NoSuchSheet { wanted: wanted.clone(), known });
        }
        chosen.extend(found);
    }
    Ok(chosen)
}

impl<'a> Assembly<'a> {
    pub fn new(
        name: &'a str,
        sheets: &'a [Sheet],
        answers: &'a Answers,
    ) -> Result<Self, ImportError> {
        for (reference, _) in &answers.columns {
            if sheets.iter().all(|sheet| sheet.column_called(reference).is_none()) {
                return Err(ImportError::NoSuchColumn(reference.clone()));
            }
        }
        let names: Vec<_> = sheets.iter().map(|sheet| [&*sheet.name, &*sheet.tab]).collect();
        let chosen = chosen(&names, answers)?;
        let all: Vec<Layout> = sheets.iter().map(|sheet| Layout::new(sheet, answers)).collect();
        // Beside a proper table of registers, a sheet of other numbers is not a second one.
        let is_proper = |layout: &Layout| {
            layout.address_column().is_some_and(|column| {
                layout.is_answered(column)
                    || Meaning::Address.is_named_by(&layout.sheet.header_words(column))
                        && !value_lists::is_value_list(layout.sheet, column)
            })
        };
        let has_proper = chosen.iter().any(|&index| is_proper(&all[index]));
        let (mut layouts, mut others) = (Vec::new(), Vec::new());
        for (index, layout) in all.into_iter().enumerate() {
            let has_types = layout.has(Meaning::Type) && layout.has(Meaning::Name);
            let holds_registers = layout.address_column().is_some()
                && (is_proper(&layout)
                    || !has_proper
                    || has_types && !layout.sheet.header.cells.is_empty());
            if !holds_registers {
                others.push(layout.sheet);
            } else if chosen.contains(&index) {
                layouts.push(layout);
            }
        }
        let titles = sheets.iter().flat_map(|sheet| sheet.prose().chain([sheet.tab.as_str()]));
        let tables: BTreeSet<_> = titles.filter_map(cells::table_in_title).collect();
        let type_of_all =
            sheets.iter().flat_map(Sheet::prose).find_map(cells::type_of_all).map(DataType::name);
        let surroundings = Surroundings {
            type_of_all,
            file_name: name,
            titles_name_several_tables: tables.len() > 1,
        };
        Ok(Self { sheets, answers, surroundings, layouts, others })
    }

    pub fn points(&self, notes: &mut Vec<Note>) -> Result<Vec<Point>, ImportError> {
        if self.sheets.iter().all(|sheet| sheet.rows.is_empty()) {
            return Err(ImportError::NoRows);
        }
        if self.layouts.is_empty() {
            return Err(ImportError::NoAddresses);
        }
        let read = |layout| reading::read(layout, self.surroundings, usize::MAX);
        let readings: Vec<Reading> = self.layouts.iter().map(read).collect();
        let questions = self.questions(&readings);
        if !questions.is_empty() {
            return Err(ImportError::Questions(questions));
        }
        let mut entries: Vec<Entry> = Vec::new();
        for (layout, mut reading) in self.layouts.iter().zip(readings) {
            notes.extend(layout.notes.iter().cloned().chain(reading.notes));
            if !entries.is_empty() {
                drop_repeats(&mut entries, &mut reading.entries, layout.sheet, notes);
            }
            entries.extend(reading.entries);
        }
        for sheet in &self.others {
            notes.push(match value_lists::link(sheet, &mut entries) {
                0 => Note::skipped(&sheet.name, LeftOut::Text, "the sheet has no registers"),
                linked => Note::skipped(
                    &sheet.name,
                    LeftOut::ValueName,
                    format!("it names {linked} values"),
                ),
            });
        }
        let points = entries.into_iter().map(|entry| (entry.point, entry.scaled_by)).collect();
        Ok(profiles::link_scales(points, notes))
    }

    fn questions(&self, readings: &[Reading]) -> Vec<Question> {
        let disagreement = self.disagreement(readings).filter(|_| self.answers.sheets.is_empty());
        let own = self.layouts.iter().zip(readings).flat_map(|(layout, reading)| {
            layout.doubts.iter().chain(&reading.doubts).map(|raised| (layout.sheet, raised.clone()))
        });
        let mut questions: Vec<Question> = Vec::new();
        for (sheet, raised) in disagreement.into_iter().chain(own).take(MOST_QUESTIONS) {
            let question = self.question(sheet, raised);
            let answers = |question: &Question| -> Vec<Answer> {
                question.options.iter().map(|option| option.answer.clone()).collect()
            };
            if questions.iter().all(|asked| answers(asked) != answers(&question)) {
                questions.push(question);
            }
        }
        questions
    }

    /// Two sheets that put the same names at other addresses, or other names at the same ones.
    fn disagreement(&self, readings: &[Reading]) -> Option<(&'a Sheet, Raised)> {
        let (mut by_name, mut by_place) = (HashMap::new(), HashMap::new());
        for (index, reading) in readings.iter().enumerate().filter(|_| readings.len() > 1) {
            let mut clashes: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
            for Entry { point, line, .. } in &reading.entries {
                let place = (point.table, point.address, point.field.map(|field| field.first));
                let (named_in, there) =
                    *by_name.entry((point.table, &point.name)).or_insert((index, point));
                let (placed_in, other) = *by_place.entry(place).or_insert((index, point));
                let is_alike = other.name == point.name
                    && other.scale.zip(point.scale).is_none_or(|(theirs, ours)| theirs == ours);
                if named_in != index && there.address != point.address {
                    clashes.entry(named_in).or_default().push(*line);
                } else if placed_in != index && !is_alike {
                    clashes.entry(placed_in).or_default().push(*line);
                }
            }
            // The same map counted from 1 and worded otherwise: nearly every point is next to one.
            let beside = |entry: &Entry| {
                let Point { table, address, .. } = entry.point;
                let mut near =
                    [-1, 1].into_iter().filter_map(|step| address.0.checked_add_signed(step));
                let found = near.find_map(|near| {
                    by_place.get(&(table, Address(near), None)).filter(|it| it.0 != index)
                });
                found.map(|&(other, _)| (other, entry.line))
            };
            let neighbours: Vec<_> = reading.entries.iter().filter_map(beside).collect();
            if neighbours.len() > 2 && neighbours.len() * 3 >= reading.entries.len() * 2 {
                for (other, line) in neighbours {
                    clashes.entry(other).or_default().push(line);
                }
            }
            for (other, lines) in clashes {
                if lines.len() * 3 >= reading.entries.len().min(readings[other].entries.len()) {
                    let doubt =
                        Doubt::SheetsDisagree { other: self.layouts[other].sheet.name.clone() };
                    return Some((self.layouts[index].sheet, doubt.at(lines[0])));
                }
            }
        }
        None
    }

    fn question(&self, sheet: &Sheet, Raised { doubt, line }: Raised) -> Question {
        let names: Vec<String> =
            self.layouts.iter().map(|layout| layout.sheet.name.clone()).collect();
        let example = sheet.row_at(line).map(|row| row.texts().collect::<Vec<_>>().join(" | "));
        let propose = |(answer, label): (Answer, String)| {
            let reading = self.example_under(&answer, sheet, line, doubt.may_change_scale());
            Proposal { answer, label, reading }
        };
        Question {
            text: doubt.text(sheet),
            place: sheet.place(line),
            example: example.unwrap_or_default().chars().take(160).collect(),
            options: doubt.answers(sheet, &names).into_iter().map(propose).collect(),
            doubt,
        }
    }

    fn example_under(
        &self,
        answer: &Answer,
        sheet: &Sheet,
        line: usize,
        with_scale: bool,
    ) -> String {
        let answers = self.answers.clone().with(answer.clone());
        let entries = |sheet, last_line| {
            reading::read(&Layout::new(sheet, &answers), self.surroundings, last_line).entries
        };
        let Some(Entry { point, .. }) =
            entries(sheet, line).pop().filter(|entry| entry.line == line)
        else {
            return "no point".into();
        };
        let Answer::Sheets(kept) = answer else { return profiles::in_words(&point, with_scale) };
        let kept = self.sheets.iter().filter(|sheet| kept.contains(&sheet.name));
        let mut points: Vec<Point> =
            kept.flat_map(|sheet| entries(sheet, usize::MAX)).map(|it| it.point).collect();
        if points.iter().any(|other| other.name == point.name) {
            points.retain(|other| other.name == point.name);
        } else {
            points.retain(|other| other.span().overlaps(point.span()));
        }
        points
            .iter()
            .take(2)
            .map(|point| profiles::in_words(point, with_scale))
            .collect::<Vec<_>>()
            .join(", and ")
    }
}

/// An overview repeats the points of another sheet. The row that says more is kept.
fn drop_repeats(
    earlier: &mut [Entry],
    later: &mut Vec<Entry>,
    sheet: &Sheet,
    notes: &mut Vec<Note>,
) {
    let key = |point: &Point| (point.table, point.address, point.name.clone());
    let known: HashMap<_, usize> =
        earlier.iter().zip(0..).map(|(entry, at)| (key(&entry.point), at)).collect();
    let detail = |point: &Point| {
        point.registers()
            + usize::from(point.scale.is_some())
            + usize::from(point.data_type.is_signed_integer())
    };
    later.retain_mut(|entry| {
        let Some(&at) = known.get(&key(&entry.point)) else { return true };
        notes.push(Note::skipped(
            &sheet.place(entry.line),
            LeftOut::Repeat,
            "another sheet has it too",
        ));
        if detail(&entry.point) > detail(&earlier[at].point) {
            std::mem::swap(entry, &mut earlier[at]);
        }
        false
    });
}
