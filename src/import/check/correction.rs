//! One other way to read a map, and the profile that results.

use crate::device::{Access, ByteOrder, Point, Profile, ProfileError};
use crate::modbus::{Address, Table};

/// The default leaves the map as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Correction {
    /// Added to every address.
    pub shift: i16,
    /// Holding registers for input registers, and the reverse.
    pub other_table: bool,
    /// Applied on top of each wide value's own order.
    pub swap: ByteOrder,
}

fn is_wide(point: &Point) -> bool {
    point.data_type.registers() > 1
}

fn swapped(order: ByteOrder, swap: ByteOrder) -> ByteOrder {
    ByteOrder::swapping(
        order.swaps_words() != swap.swaps_words(),
        order.swaps_bytes() != swap.swaps_bytes(),
    )
}

impl Correction {
    /// Those that the profile can take, the smallest change first.
    pub(super) fn candidates(profile: &Profile) -> Vec<Self> {
        let has = |fits: fn(&Point) -> bool| profile.points().iter().any(fits);
        // A map that uses both tables has not confused them.
        let has_one_table =
            has(|it| it.table == Table::Holding) != has(|it| it.table == Table::Input);
        let tables: &[bool] = if has_one_table { &[false, true] } else { &[false] };
        let swaps = if has(is_wide) { ByteOrder::ALL } else { &[ByteOrder::Abcd] };
        let mut candidates = Vec::new();
        for &other_table in tables {
            for shift in [0, -1, 1] {
                let moved = Self { shift, other_table, swap: ByteOrder::Abcd };
                if profile.points().iter().all(|point| moved.span_fits(point)) {
                    candidates.extend(swaps.iter().map(|&swap| Self { swap, ..moved }));
                }
            }
        }
        candidates
    }

    fn address(self, address: Address) -> Option<Address> {
        address.0.checked_add_signed(self.shift).map(Address)
    }

    fn span_fits(self, point: &Point) -> bool {
        self.address(point.span().first()).and(self.address(point.span().last())).is_some()
    }

    fn table(self, table: Table) -> Table {
        match table {
            Table::Holding if self.other_table => Table::Input,
            Table::Input if self.other_table => Table::Holding,
            _ => table,
        }
    }

    /// `None` if it would leave the address space.
    pub(super) fn point(self, point: &Point) -> Option<Point> {
        let mut point = point.clone();
        point.table = self.table(point.table);
        let others = [&mut point.scale_register, &mut point.first_coil].into_iter().flatten();
        for address in others.chain([&mut point.address]) {
            *address = self.address(*address)?;
        }
        if is_wide(&point) {
            point.order = point.order.map(|order| swapped(order, self.swap));
        }
        if !point.table.is_writable() {
            point.access = Access::Read;
        }
        Some(point)
    }

    pub fn apply(self, profile: &Profile) -> Result<Profile, ProfileError> {
        let outside = || ProfileError::Invalid("an address would fall outside 0 to 65535".into());
        let mut file = profile.file().clone();
        file.order = swapped(file.order, self.swap);
        for point in file.groups.iter_mut().flat_map(|group| &mut group.points) {
            *point = self.point(point).ok_or_else(outside)?;
        }
        // These come from the same manual as the points.
        let mut others = Vec::new();
        for check in &mut file.identity {
            check.table = self.table(check.table);
            others.push(&mut check.address);
        }
        if let Some(change) = &mut file.address_change {
            if change.register.data_type.registers() > 1 {
                change.register.order = swapped(change.register.order, self.swap);
            }
            others.extend(change.addresses_mut());
        }
        others.extend(file.line_change.addresses_mut());
        others.extend(file.watchdog.as_mut().map(|watchdog| &mut watchdog.address));
        others.extend(file.extended_services.as_mut().map(|services| &mut services.address));
        for address in others {
            *address = self.address(*address).ok_or_else(outside)?;
        }
        Profile::new(file)
    }

    /// `Addresses one lower, low word first`
    pub(super) fn label(self, sample: &[Point]) -> String {
        let mut parts = vec![match self.shift {
            0 if self == Self::default() => "As it is".to_owned(),
            0 => "Same addresses".to_owned(),
            ..0 => "Addresses one lower".to_owned(),
            1.. => "Addresses one higher".to_owned(),
        }];
        let register = sample.iter().find(|point| self.other_table && !point.table.holds_bits());
        parts.extend(register.map(|point| format!("{} registers", self.table(point.table))));
        let wide = sample.iter().find(|point| self.swap != ByteOrder::Abcd && is_wide(point));
        parts.extend(
            wide.map(|point| {
                swapped(point.order.unwrap_or_default(), self.swap).meaning().to_owned()
            }),
        );
        parts.join(", ")
    }
}
