//! The ways that manuals number registers. Only display and import use them.

use serde::{Deserialize, Serialize};

use crate::modbus::{Address, Table};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Notation {
    #[default]
    Wire,
    OneBased,
    Modicon,
    Hex,
}

named_variants!(Notation, "numbering", {
    Wire => "wire",
    OneBased => "one-based",
    Modicon => "modicon",
    Hex => "hex",
});

fn modicon_prefix(table: Table) -> u32 {
    match table {
        Table::Coil => 0,
        Table::Discrete => 1,
        Table::Input => 3,
        Table::Holding => 4,
    }
}

impl Notation {
    pub fn label(self) -> &'static str {
        match self {
            Self::Wire => "Wire (from 0)",
            Self::OneBased => "One-based",
            Self::Modicon => "4xxxx",
            Self::Hex => "Hex",
        }
    }

    pub fn format(self, table: Table, address: Address) -> String {
        let one_based = u32::from(address.0) + 1;
        match self {
            Self::Wire => address.to_string(),
            Self::OneBased => one_based.to_string(),
            Self::Modicon => format!("{}{one_based:04}", modicon_prefix(table)),
            Self::Hex => format!("0x{:04X}", address.0),
        }
    }
}
