//! What the user says that the file does not.

use std::collections::BTreeMap;

use super::Meaning;
use crate::device::{ByteOrder, DataType};
use crate::modbus::Table;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Numbering {
    #[default]
    Wire,
    OneBased,
    /// 40001 is holding register 0.
    Modicon,
    /// 40000 is holding register 0.
    ModiconFromZero,
}

named_variants!(Numbering, "numbering", {
    Wire => "wire",
    OneBased => "one-based",
    Modicon => "modicon",
    ModiconFromZero => "modicon-from-0",
});

impl Numbering {
    pub fn label(self) -> &'static str {
        match self {
            Self::Wire => "Wire addresses, from 0",
            Self::OneBased => "Counted from 1",
            Self::Modicon => "3xxxx and 4xxxx, from 40001",
            Self::ModiconFromZero => "3xxxx and 4xxxx, from 40000",
        }
    }
}

/// What a factor such as 10 does to the number that the unit sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Multiply,
    Divide,
}

named_variants!(Direction, "use of the factor", { Multiply => "multiply", Divide => "divide" });

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Treatment {
    Use,
    Skip,
}

named_variants!(Treatment, "treatment", { Use => "use", Skip => "skip" });

/// One thing that the user can say. Each has a flag on the command line.
#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    Numbering(Numbering),
    Table(Table),
    Sheets(Vec<String>),
    Column { column: String, meaning: Meaning },
    Factor(Direction),
    Type(DataType),
    Order(ByteOrder),
    ReadAs { cell: String, reading: String },
    OddRows(Treatment),
    ScalesInText(Treatment),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Answers {
    pub numbering: Option<Numbering>,
    /// For rows that name no table.
    pub table: Option<Table>,
    /// By name or number; all of them if empty.
    pub sheets: Vec<String>,
    /// By header or number, with `Sheet!` before it for one sheet alone. Later ones win.
    pub columns: Vec<(String, Meaning)>,
    pub factor: Option<Direction>,
    /// For rows that name no type.
    pub data_type: Option<DataType>,
    /// For wide values that name no order.
    pub order: Option<ByteOrder>,
    /// What a type, table, order or scale in the vendor's own spelling stands for.
    pub spellings: BTreeMap<String, String>,
    /// Rows whose cells do not fit their columns.
    pub odd_rows: Option<Treatment>,
    pub scales_in_text: Option<Treatment>,
    /// Whether rows that give no access can be written.
    pub writable: bool,
}

impl Answers {
    pub fn with(mut self, answer: Answer) -> Self {
        match answer {
            Answer::Numbering(numbering) => self.numbering = Some(numbering),
            Answer::Table(table) => self.table = Some(table),
            Answer::Sheets(sheets) => self.sheets = sheets,
            Answer::Column { column, meaning } => self.columns.push((column, meaning)),
            Answer::Factor(direction) => self.factor = Some(direction),
            Answer::Type(data_type) => self.data_type = Some(data_type),
            Answer::Order(order) => self.order = Some(order),
            Answer::ReadAs { cell, reading } => {
                self.spellings.insert(cell.to_lowercase(), reading);
            }
            Answer::OddRows(treatment) => self.odd_rows = Some(treatment),
            Answer::ScalesInText(treatment) => self.scales_in_text = Some(treatment),
        }
        self
    }

    /// Whether they differ only in what cannot change an address, a table or a byte order.
    pub fn place_points_like(&self, earlier: &Self) -> bool {
        let moves_points = |(_, meaning): &(String, Meaning)| {
            use Meaning::{Address, Ignore, Order, Table, Type};
            [Address, Table, Type, Order, Ignore].contains(&meaning.role())
        };
        let added = self.columns.strip_prefix(&earlier.columns[..]);
        let Self { writable, factor, scales_in_text, .. } = *earlier;
        let columns = earlier.columns.clone();
        added.is_some_and(|added| !added.iter().any(moves_points))
            && *earlier == Self { writable, factor, scales_in_text, columns, ..self.clone() }
    }

    /// What the user said that the cell stands for, or else the cell.
    pub(super) fn respelt<'a>(&'a self, cell: &'a str) -> &'a str {
        if self.spellings.is_empty() {
            return cell;
        }
        self.spellings.get(&cell.to_lowercase()).map_or(cell, String::as_str)
    }
}
