//! Which rows the grid has, worked out only when the question changes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::device::{Notation, Point, PointIndex, Profile};
use crate::project::Unit;
use crate::workbench::Live;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SortKey {
    Name,
    Address,
    /// By the values at the moment of asking, so that rows do not jump about.
    Value,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Query {
    pub filter: String,
    pub only_favourites: bool,
    /// With whether it is descending. A sorted grid has no groups.
    pub sort: Option<(SortKey, bool)>,
    pub collapsed: BTreeSet<String>,
    pub notation: Notation,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Row {
    Group { name: String, count: usize },
    Point(PointIndex),
}

#[derive(Default)]
pub struct Rows {
    pub list: Vec<Row>,
    made_for: Option<(Query, Arc<Profile>, BTreeSet<String>, u16)>,
}

impl Rows {
    pub fn points(&self) -> impl Iterator<Item = PointIndex> {
        self.list
            .iter()
            .filter_map(|row| if let Row::Point(index) = row { Some(*index) } else { None })
    }

    pub fn update(&mut self, query: &Query, unit: &Unit, live: &Live) {
        let is_current = |(asked, profile, favourites, fitted): &(
            Query,
            Arc<Profile>,
            BTreeSet<String>,
            u16,
        )| {
            asked == query
                && Arc::ptr_eq(profile, &live.profile)
                && *favourites == unit.favourites
                && *fitted == unit.parts_fitted()
        };
        if self.made_for.as_ref().is_some_and(is_current) {
            return;
        }
        self.made_for = Some((
            query.clone(),
            live.profile.clone(),
            unit.favourites.clone(),
            unit.parts_fitted(),
        ));
        let points = live.profile.points();
        let words: Vec<String> =
            query.filter.to_lowercase().split_whitespace().map(str::to_owned).collect();
        let is_wanted = |&index: &PointIndex| {
            (!query.only_favourites || unit.favourites.contains(&points[index].name))
                && unit.has_fitted(&points[index])
                // Records have a table of their own, but can be searched for.
                && (!points[index].is_in_record || query.only_favourites || !words.is_empty())
                && matches(&points[index], &words, query.notation)
        };
        let mut wanted: Vec<PointIndex> = (0..points.len()).filter(is_wanted).collect();
        let Some((key, is_descending)) = query.sort else {
            self.list = grouped(points, wanted, query);
            return;
        };
        let number = |index: PointIndex| {
            live.cells[index].value().and_then(|it| it.as_f64()).unwrap_or(f64::NEG_INFINITY)
        };
        match key {
            SortKey::Name => wanted.sort_by_cached_key(|&index| points[index].name.to_lowercase()),
            SortKey::Address => wanted.sort_by_key(|&index| points[index].span()),
            SortKey::Value => wanted.sort_by(|&a, &b| number(a).total_cmp(&number(b))),
        }
        if is_descending {
            wanted.reverse();
        }
        self.list = wanted.into_iter().map(Row::Point).collect();
    }
}

/// Each word must be in the name or the group, or be the address in the shown or wire notation.
fn matches(point: &Point, words: &[String], notation: Notation) -> bool {
    words.iter().all(|word| {
        point.name.to_lowercase().contains(word)
            || point.group.to_lowercase().contains(word)
            || word.parse() == Ok(point.address)
            || notation.format(point.table, point.address).to_lowercase() == *word
    })
}

fn grouped(points: &[Point], wanted: Vec<PointIndex>, query: &Query) -> Vec<Row> {
    let (mut groups, mut places) = (Vec::<(&str, Vec<PointIndex>)>::new(), BTreeMap::new());
    for index in wanted {
        let name = points[index].group.as_str();
        let place = *places.entry(name).or_insert_with(|| {
            groups.push((name, Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(index);
    }
    // A range that was just asked for should not have to be looked for.
    groups.sort_by_key(|(_, members)| !points[members[0]].is_unnamed());
    let mut rows = Vec::new();
    for (name, members) in groups {
        rows.extend(
            (!name.is_empty()).then(|| Row::Group { name: name.to_owned(), count: members.len() }),
        );
        if !query.collapsed.contains(name) || !query.filter.trim().is_empty() {
            rows.extend(members.into_iter().map(Row::Point));
        }
    }
    rows
}
