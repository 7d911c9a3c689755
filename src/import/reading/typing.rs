//! A row's type, length, byte order and bits.

use super::Reader;
use crate::device::{BitField, ByteOrder, DataType, Point};
use crate::import::Meaning;
use crate::import::cells::{self, AddressCell, TypeCell};
use crate::import::doubts::Doubt;
use crate::import::rows::Row;
use crate::modbus::MAX_READ_REGISTERS;

/// How sure the number of registers is. The neighbouring addresses may decide the rest.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Width {
    Known,
    /// Text without a length.
    Open,
    /// `int` is 16 bits in most maps and 32 in some.
    Usual {
        spelling: String,
    },
    /// The spelling is empty if the row gives no type.
    Unknown {
        spelling: String,
        registers: Option<u32>,
    },
}

/// A type such as `int` or `float` at the length that the row gives.
fn sized(kind: DataType, registers: u32) -> DataType {
    use DataType as T;
    match (kind, registers) {
        (T::I16, 2) => T::I32,
        (T::U16, 2) => T::U32,
        (T::I16, 4) => T::I64,
        (T::U16, 4) => T::U64,
        (T::F32, 4) => T::F64,
        _ => kind,
    }
}

impl Reader<'_> {
    fn type_cell(&mut self, spelling: &str) -> Option<TypeCell> {
        if let Some(&known) = self.known_types.get(spelling) {
            return known;
        }
        *self.known_types.entry(spelling.to_owned()).or_insert(cells::data_type(spelling))
    }

    pub(super) fn set_type(&mut self, row: &Row, cell: AddressCell, point: &mut Point) -> Width {
        let layout = self.layout;
        let spelling = match (layout.respelt(row, Meaning::Type), layout.answers.data_type) {
            ("", Some(given)) => given.name(),
            ("", None) => self.surroundings.type_of_all.unwrap_or_default(),
            (written, _) => written,
        };
        let length =
            cells::registers(layout.cell(row, Meaning::Length), layout.length_per_register);
        let registers = cell.count.or(length).filter(|&registers| registers > 0);
        let known = self.type_cell(spelling).or_else(|| {
            Some(TypeCell { data_type: spelling.parse().ok()?, ..TypeCell::default() })
        });
        let Some(kind) = known else {
            let low = cells::number(layout.cell(row, Meaning::Min));
            let low = low.or(cells::range(layout.cell(row, Meaning::Values)).map(|(low, _)| low));
            point.data_type =
                if low.is_some_and(|low| low < 0.0) { DataType::I16 } else { DataType::U16 };
            self.set_bits(row, cell, TypeCell::default(), point);
            return Width::Unknown { spelling: spelling.to_owned(), registers };
        };
        point.data_type = match registers {
            Some(registers) if kind.is_sizeless => sized(kind.data_type, registers),
            _ => kind.data_type,
        };
        if point.data_type.has_length() {
            let length = registers.or(kind.text_size);
            point.length = Some(length.unwrap_or(1).clamp(1, MAX_READ_REGISTERS.into()) as u16);
            return if length.is_some() { Width::Known } else { Width::Open };
        }
        if cell.count.is_some_and(|count| count as usize > point.registers()) {
            let text = format!(
                "the range is longer than one {}, so only its first value is used",
                point.data_type
            );
            self.assume(row.line, &text);
        }
        if point.registers() > 1 {
            point.order = kind.order.or_else(|| self.order(row));
        } else if kind.swaps_one_register {
            point.order = kind.order;
        }
        self.set_bits(row, cell, kind, point);
        match registers {
            _ if !kind.is_sizeless || point.data_type.is_float() => Width::Known,
            None => Width::Usual { spelling: spelling.to_owned() },
            Some(_) => Width::Known,
        }
    }

    fn order(&mut self, row: &Row) -> Option<ByteOrder> {
        let layout = self.layout;
        let written = layout.respelt(row, Meaning::Order);
        if let Some(order) = cells::order(written) {
            return Some(order);
        }
        let is_unswapped =
            cells::yes_or_no(written) == Some(false) || written.eq_ignore_ascii_case("none");
        let hint = if is_unswapped {
            layout.unclear_order.filter(|_| layout.order.is_none())
        } else {
            Some(written)
        };
        if let Some(hint) = hint.filter(|_| layout.answers.order.is_none()) {
            self.doubt(row.line, Doubt::UnknownOrder { hint: hint.chars().take(120).collect() });
        }
        layout.order.filter(|_| written.is_empty() || !is_unswapped)
    }

    fn set_bits(&self, row: &Row, cell: AddressCell, kind: TypeCell, point: &mut Point) {
        let own_width =
            point.data_type.integer_bits().filter(|&bits| bits < 16).map(|bits| bits as u8);
        let is_narrow = kind.bit_count.is_some() || own_width.is_some();
        let bits = (cell.bits.filter(|_| !cell.may_be_whole || is_narrow))
            .or_else(|| cells::bits(self.layout.cell(row, Meaning::Bit)))
            .or(kind.bit.map(|bit| (bit, 1)));
        let Some((first, count)) = bits.or(kind.bit_count.map(|_| (0, 1))) else { return };
        let count = count.max(kind.bit_count.or(own_width).unwrap_or(1));
        point.field = Some(BitField { first, count });
        point.data_type = match point.data_type {
            DataType::I8 => DataType::I16,
            DataType::I16 if count == 1 => DataType::U16,
            _ if is_narrow => DataType::U16,
            wide => wide,
        };
    }
}
