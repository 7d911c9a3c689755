//! New units that the demo site offers, whose addressing takes more than one write.

use std::sync::Arc;

use crate::device::{Catalog, Profile};

const FAN: &str = r#"
format = 2
id = "demo-fan"
name = "Simulated fan"
source = "Made up for the demo site."
factory_unit = 1

[address_change]
address = 100
before = [{ address = 98, value = 4660 }]
after = [{ address = 99, value = 2 }]

[[groups]]
name = "Fan"
points = [{ name = "Speed", address = 0, units = "%", access = "rw", min = 0, max = 100 }]
"#;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arrival {
    AtAnotherRate,
    NeedingCommit,
}

impl Arrival {
    pub const ALL: [Self; 2] = [Self::AtAnotherRate, Self::NeedingCommit];

    pub fn label(self) -> &'static str {
        match self {
            Self::AtAnotherRate => "A meter that arrives at 2400 baud",
            Self::NeedingCommit => "A fan that needs an unlock and a commit",
        }
    }

    pub fn profile(self) -> Option<Arc<Profile>> {
        match self {
            Self::AtAnotherRate => Catalog::default().resolve("sdm120").ok(),
            Self::NeedingCommit => Profile::from_toml(FAN).ok().map(Arc::new),
        }
    }
}
