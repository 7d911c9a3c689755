//! What a map leaves open, and how each doubt is put to the user.

use super::{Answer, Direction, Meaning, Numbering, Sheet, Treatment};
use crate::device::{ByteOrder, DataType};
use crate::modbus::Table;

/// Something that could change an address, a table, a width or a scale. Columns are by index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Doubt {
    MayBeModicon {
        example: u32,
        has_zero: bool,
    },
    MayCountFromOne {
        hint: String,
    },
    MayBeHex {
        column: usize,
    },
    AddressesDisagree {
        used: usize,
        other: usize,
        other_as: Meaning,
    },
    /// Nothing names the column, and it goes 1, 2, 3.
    CountsRows {
        column: usize,
        instead: Option<(usize, Meaning)>,
    },
    /// The addresses leave no room for the types.
    ValuesOverlap {
        column: usize,
        used_as: Meaning,
    },
    UnusedColumn {
        column: usize,
        resembles: Meaning,
    },
    /// `column` is `None` where the factor is written into the units.
    FactorMayDivide {
        column: Option<usize>,
    },
    MayCountDecimals {
        column: usize,
    },
    ScalesInText,
    UnknownTable {
        hint: String,
    },
    /// Two rows that name no table have the same address.
    SharedAddresses {
        bit_type: Option<String>,
    },
    UnknownWidth {
        spelling: String,
    },
    UnknownOrder {
        hint: String,
    },
    UnknownScale {
        cell: String,
    },
    OddRow,
    SheetsDisagree {
        other: String,
    },
}

/// A doubt, with a row that shows it.
#[derive(Clone, Debug)]
pub(super) struct Raised {
    pub doubt: Doubt,
    pub line: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Question {
    pub doubt: Doubt,
    pub text: String,
    /// Where the example is, and its cells.
    pub place: String,
    pub example: String,
    pub options: Vec<Proposal>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Proposal {
    pub answer: Answer,
    pub label: String,
    /// The example as it is read under this answer.
    pub reading: String,
}

impl Doubt {
    pub(super) fn at(self, line: usize) -> Raised {
        Raised { doubt: self, line }
    }

    pub(super) fn may_change_scale(&self) -> bool {
        matches!(
            self,
            Self::UnusedColumn { .. }
                | Self::FactorMayDivide { .. }
                | Self::MayCountDecimals { .. }
                | Self::ScalesInText
                | Self::UnknownScale { .. }
                | Self::OddRow
                | Self::SheetsDisagree { .. }
        )
    }

    pub(super) fn text(&self, sheet: &Sheet) -> String {
        let title = |&column: &usize| format!("\"{}\"", sheet.title_of(column));
        match self {
            Self::MayBeModicon { example, .. } => {
                format!("How are addresses such as {example} numbered?")
            }
            Self::MayCountFromOne { hint } => {
                format!("Do the addresses count from 0 or from 1? The map says \"{hint}\".")
            }
            Self::MayBeHex { column } => {
                format!("Is {} hexadecimal? Only a few of its cells have letters.", title(column))
            }
            Self::AddressesDisagree { used, other, .. } => {
                format!(
                    "Which column has the addresses? {} and {} disagree.",
                    title(used),
                    title(other)
                )
            }
            Self::CountsRows { column, .. } => {
                format!("Does {} hold addresses, or does it only count the rows?", title(column))
            }
            Self::ValuesOverlap { column, .. } => format!(
                "Does {} hold addresses? They are too close for values of two registers.",
                title(column)
            ),
            Self::UnusedColumn { column, resembles } => {
                let what = match resembles.role() {
                    Meaning::Factor => "a scale",
                    Meaning::Order => "a byte order",
                    _ => "a type",
                };
                format!("What is {} for? It looks like {what}.", title(column))
            }
            Self::FactorMayDivide { column } => {
                let place = column.as_ref().map_or("the units".into(), title);
                format!("Does the factor in {place} multiply or divide what the unit sends?")
            }
            Self::MayCountDecimals { column } => {
                format!("Is {} a factor, or a number of decimals?", title(column))
            }
            Self::ScalesInText => {
                "Some names, remarks or ranges seem to give a scale. Does it apply?".into()
            }
            Self::UnknownTable { hint } => {
                format!("Which table are these registers in? {hint}.")
            }
            Self::SharedAddresses { .. } => {
                "Which table are these rows in? None is named, and addresses occur twice.".into()
            }
            Self::UnknownWidth { spelling } if spelling.is_empty() => {
                "What type are the rows that name none? They have room for two registers.".into()
            }
            Self::UnknownWidth { spelling } => format!("What type is \"{spelling}\"?"),
            Self::UnknownOrder { hint } => format!("Which byte order is \"{hint}\"?"),
            Self::UnknownScale { cell } => format!("What scale is \"{cell}\"?"),
            Self::OddRow => "Some rows have more or fewer cells than the header, so values may be \
                             in the wrong columns. Use them?"
                .into(),
            Self::SheetsDisagree { other } => format!(
                "Which sheet describes the unit? \"{other}\" and \"{}\" disagree.",
                sheet.name
            ),
        }
    }

    /// The answers on offer, each with its label. `all` names the sheets that hold registers.
    pub(super) fn answers(&self, sheet: &Sheet, all: &[String]) -> Vec<(Answer, String)> {
        let column = |column: usize, meaning, label: &str| {
            (Answer::Column { column: sheet.reference_to(column), meaning }, label.to_owned())
        };
        let read_as = |cell: &str, reading: &str| Answer::ReadAs {
            cell: cell.to_owned(),
            reading: reading.to_owned(),
        };
        let numbering =
            |numbering: Numbering| (Answer::Numbering(numbering), numbering.label().into());
        let table = |&table: &Table| (Answer::Table(table), table_label(table).to_owned());
        let skip = (Answer::OddRows(Treatment::Skip), "Leave such rows out".to_owned());
        match self {
            Self::MayBeModicon { has_zero: true, example: 65_536.. } => {
                [Numbering::ModiconFromZero, Numbering::Modicon].map(numbering).into()
            }
            Self::MayBeModicon { has_zero, .. } => {
                let modicon =
                    if *has_zero { Numbering::ModiconFromZero } else { Numbering::Modicon };
                [modicon, Numbering::Wire, Numbering::OneBased].map(numbering).into()
            }
            Self::MayCountFromOne { .. } => {
                [Numbering::OneBased, Numbering::Wire].map(numbering).into()
            }
            &Self::MayBeHex { column: at } => vec![
                column(at, Meaning::HexAddress, "Hexadecimal"),
                column(at, Meaning::Address, "Decimal"),
            ],
            &Self::AddressesDisagree { used, other, other_as } => {
                let used_as = sheet.columns[used].address_meaning();
                vec![
                    column(used, used_as, &sheet.title_of(used)),
                    column(other, other_as, &sheet.title_of(other)),
                ]
            }
            &Self::CountsRows { column: at, instead } => {
                let other = instead.map(|(other, meaning)| {
                    column(
                        other,
                        meaning,
                        &format!("The addresses are in {}", sheet.title_of(other)),
                    )
                });
                other
                    .into_iter()
                    .chain([column(at, Meaning::Address, "It holds addresses")])
                    .collect()
            }
            &Self::ValuesOverlap { column: at, used_as } => {
                vec![column(at, used_as, "It holds addresses")]
            }
            &Self::UnusedColumn { column: at, resembles } => {
                let meanings = match resembles.role() {
                    Meaning::Factor => vec![Meaning::Divisor, Meaning::Factor, Meaning::Ignore],
                    _ => vec![resembles, Meaning::Ignore],
                };
                meanings.into_iter().map(|meaning| column(at, meaning, meaning.label())).collect()
            }
            Self::FactorMayDivide { .. } => vec![
                (Answer::Factor(Direction::Divide), "It divides".into()),
                (Answer::Factor(Direction::Multiply), "It multiplies".into()),
            ],
            &Self::MayCountDecimals { column: at } => {
                [Meaning::Decimals, Meaning::PowerOfTen, Meaning::Factor, Meaning::Ignore]
                    .map(|meaning| column(at, meaning, meaning.label()))
                    .into()
            }
            Self::ScalesInText => vec![
                (Answer::ScalesInText(Treatment::Use), "Apply it".into()),
                (Answer::ScalesInText(Treatment::Skip), "Show values as sent".into()),
            ],
            Self::UnknownTable { .. } => Table::ALL.iter().map(table).collect(),
            Self::SharedAddresses { bit_type } => {
                let coils = bit_type.iter().map(|spelling| {
                    (read_as(spelling, "coil"), format!("Rows of type \"{spelling}\" are coils"))
                });
                coils.chain([Table::Holding, Table::Input].iter().map(table)).collect()
            }
            Self::UnknownWidth { spelling } => {
                let offer = |(data_type, label): (DataType, &str)| match spelling.as_str() {
                    "" => (Answer::Type(data_type), label.to_owned()),
                    _ => (read_as(spelling, data_type.name()), label.to_owned()),
                };
                COMMON_TYPES.map(offer).into()
            }
            Self::UnknownOrder { .. } => {
                let offer = |&order: &ByteOrder| (Answer::Order(order), capital(order.meaning()));
                ByteOrder::ALL.iter().map(offer).collect()
            }
            Self::UnknownScale { cell } => {
                let scales = [("1", "No scale"), ("0.1", "Tenths"), ("0.01", "Hundredths")];
                let scales = scales.map(|(scale, label)| (read_as(cell, scale), label.to_owned()));
                scales.into_iter().chain([skip]).collect()
            }
            Self::OddRow => {
                vec![skip, (Answer::OddRows(Treatment::Use), "Use them as they stand".into())]
            }
            Self::SheetsDisagree { other } => {
                let without = |kept: &String, dropped: &String| {
                    let rest = all.iter().filter(|name| *name != dropped).cloned().collect();
                    (Answer::Sheets(rest), format!("{kept}, not {dropped}"))
                };
                let every = (Answer::Sheets(all.to_vec()), "Every sheet".to_owned());
                vec![without(&sheet.name, other), without(other, &sheet.name), every]
            }
        }
    }
}

const COMMON_TYPES: [(DataType, &str); 5] = [
    (DataType::U16, "16 bits, unsigned"),
    (DataType::I16, "16 bits, signed"),
    (DataType::U32, "32 bits, unsigned"),
    (DataType::I32, "32 bits, signed"),
    (DataType::F32, "32-bit float"),
];

fn table_label(table: Table) -> &'static str {
    match table {
        Table::Holding => "Holding registers (function 3)",
        Table::Input => "Input registers (function 4)",
        Table::Coil => "Coils (function 1)",
        Table::Discrete => "Discrete inputs (function 2)",
    }
}

fn capital(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}
