//! What a change puts into which registers or coils, however the change was asked for.

use super::Point;
use crate::modbus::{Address, Function, Request, Span, Table};

#[derive(Clone, Debug, PartialEq)]
pub struct RegisterWrite {
    pub span: Span,
    /// The bits of each word that it sets.
    pub mask: Vec<u16>,
    /// `None` where they cannot be known in advance.
    pub words: Option<Vec<u16>>,
}

impl RegisterWrite {
    pub fn whole(span: Span, words: Option<Vec<u16>>) -> Self {
        Self { span, mask: vec![u16::MAX; span.words()], words }
    }

    pub fn of_point(point: &Point, words: Option<Vec<u16>>) -> Self {
        Self { span: point.own_span(), mask: point.own_bits(), words }
    }

    /// `None` for a request that names no register to write.
    pub fn of_request(request: &Request) -> Option<Self> {
        let words = match request {
            Request::WriteCoil(_, is_on) => vec![(*is_on).into()],
            Request::WriteRegister(_, word) => vec![*word],
            Request::WriteMany(_, words) => words.clone(),
            Request::Raw(function, data) => return Self::of_bytes(*function, data),
            _ => return None,
        };
        Some(Self::whole(request.written_span()?, Some(words)))
    }

    /// FC22, FC23, and a malformed standard write, which a lenient unit may carry out.
    fn of_bytes(function: Function, data: &[u8]) -> Option<Self> {
        let (table, data) = match function {
            Function::WRITE_COIL | Function::WRITE_COILS => (Table::Coil, data),
            Function::WRITE_REGISTER | Function::WRITE_REGISTERS | Function::MASK_WRITE => {
                (Table::Holding, data)
            }
            Function::READ_WRITE => (Table::Holding, data.get(4..)?),
            _ => return None,
        };
        let word = |index: usize| Some(u16::from_be_bytes(*data.get(index * 2..)?.first_chunk()?));
        let first = Address(word(0)?);
        let single = Span::single(table, first);
        let payload = data.get(5..).unwrap_or_default();
        let carried = match (function, word(1), word(2)) {
            (Function::MASK_WRITE, Some(kept), Some(set)) => {
                return Some(Self {
                    span: single,
                    mask: vec![!kept],
                    words: Some(vec![set & !kept]),
                });
            }
            (Function::WRITE_COILS, ..) => payload.len() * 8,
            (Function::WRITE_REGISTERS | Function::READ_WRITE, ..) => payload.len().div_ceil(2),
            _ => return Some(Self::whole(single, None)),
        };
        // Either the quantity or the bytes may be what a unit goes by.
        let stated = usize::from(word(1).unwrap_or(1));
        let room = usize::from(u16::MAX - first.0) + 1;
        let span = Span::new(table, first, stated.max(carried).clamp(1, room)).ok()?;
        let is_whole = table == Table::Holding && payload.len() == span.count() * 2;
        let words = payload.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair));
        Some(Self::whole(span, is_whole.then(|| words.collect())))
    }

    /// Whether it sets any bit of the point, in its registers or through its coils.
    pub fn touches(&self, point: &Point) -> bool {
        if let (Table::Coil, Some(first_coil)) = (self.span.table(), point.first_coil) {
            let own = point.own_bits().first().copied().unwrap_or_default();
            let coils = (0..16).filter(|bit| own >> bit & 1 == 1);
            let mut coils = coils.filter_map(|bit| first_coil.offset(bit));
            return coils.any(|coil| self.span.overlaps(Span::single(Table::Coil, coil)));
        }
        let span = point.own_span();
        self.span.overlaps(span)
            && self.span.slice(&self.mask, span).is_none_or(|mask| {
                mask.iter().zip(point.own_bits()).any(|(ours, theirs)| ours & theirs != 0)
            })
    }

    /// The point's words afterwards, if it sets all of them to a known value.
    pub fn words_of(&self, point: &Point) -> Option<&[u16]> {
        let mask = self.span.slice(&self.mask, point.span())?;
        let sets_all = mask.iter().zip(point.own_bits()).all(|(ours, theirs)| theirs & !ours == 0);
        self.span.slice(self.words.as_ref()?, point.span()).filter(|_| sets_all)
    }
}

impl Point {
    /// `others` with this point's bits taken from `own`. Both are words of its span.
    pub fn merged(&self, own: &[u16], others: &[u16]) -> Vec<u16> {
        if self.scale_register.is_some() {
            return own.to_vec();
        }
        let words = own.iter().zip(self.own_bits()).zip(others);
        words.map(|((own, mask), other)| own & mask | other & !mask).collect()
    }
}
