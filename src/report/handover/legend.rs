//! What the columns of a points list mean, for a reader who has never seen Multidrop.

use super::sheet::{Cell, Sheet};
use crate::device::ByteOrder;
use crate::device::point_sheet::{Column, LEGEND};

fn meaning(column: Column) -> Option<String> {
    let text = match column {
        Column::Table => {
            "holding: read with function 3, write with 6 or 16. input: read with function 4.\n\
             coil: read with function 1, write with 5 or 15. discrete: read with function 2."
        }
        Column::Address => "The address as it is sent in a request, counted from 0.",
        Column::Modicon => {
            "The same address counted from 1, after a digit for the table: 40001 is holding \
             register 0, 30001 input register 0, 10001 discrete input 0 and 00001 coil 0."
        }
        Column::Type => {
            "u: unsigned, i: signed, f: IEEE 754 float, bcd: decimal digits, each with its number \
             of bits. u8 and i8 are the low byte of a register.\n\
             bool: on or off. text: two characters in each register. chars: one in each. \
             ipv4: an IP address."
        }
        Column::Registers => "How many 16-bit registers, or bits, the value takes.",
        Column::Bits => "The value is only these bits. Bit 0 is the least significant.",
        Column::Enron => "Each of its addresses holds 32 bits.",
        Column::Order => {
            let orders = ByteOrder::ALL.iter();
            let orders =
                orders.map(|it| format!("{}: {}.", it.name().to_uppercase(), it.meaning()));
            let orders = orders.collect::<Vec<_>>().join(" ");
            return Some(format!("The order of the bytes on the wire. Empty is ABCD.\n{orders}"));
        }
        Column::Scale => {
            "Value = number sent × scale + offset. An empty scale is 1, and an empty offset 0."
        }
        Column::ScaleRegister => {
            "The wire address of a signed power of ten that also multiplies the scale."
        }
        Column::Access => "R: read only. RW: read and write. W: write only.",
        Column::Min => "Min and Max are scaled values.",
        Column::Values => "What a number or a set bit stands for, as sent and before scaling.",
        Column::Cautions => {
            "\"Write only on change\" marks a value in memory that wears out with each write. \
             Never write it on a timer."
        }
        _ => return None,
    };
    Some(text.to_owned())
}

pub fn sheet() -> Sheet {
    let row = |&column: &Column| Some(vec![Cell::text(column), Cell::Text(meaning(column)?)]);
    Sheet {
        tab: LEGEND.tab.into(),
        title: LEGEND.title.into(),
        remarks: vec![format!("Made with Multidrop {}.", env!("CARGO_PKG_VERSION"))],
        headings: vec!["Column", "Meaning"],
        rows: Column::ALL.iter().filter_map(row).collect(),
        frozen_columns: 0,
        widest_column: 100,
        hidden: None,
    }
}
