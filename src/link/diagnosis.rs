//! Says what was wrong with the bytes that came instead of a reply.

use super::{Cause, Medium, Transaction};
use crate::modbus::{
    BadReply, DataBits, Frame, Framing, LineSettings, Parity, Request, StopBits, TransactionId,
};

/// `None` if they say no more than silence does.
pub fn diagnose(
    medium: Medium,
    asked: &Transaction,
    id: TransactionId,
    received: &[u8],
) -> Option<Cause> {
    // A stray byte or two is what a driver switching over looks like, not a unit.
    if received.len() <= 2 {
        return None;
    }
    let fault = match medium.framing().unwrap(received) {
        Some(frame) => Some(misfit(asked, id, &frame)?),
        None => damage(medium, asked, received),
    };
    Some(fault.map_or(Cause::Garbled, Cause::BadReply))
}

/// Why a sound frame is not the reply.
fn misfit(asked: &Transaction, id: TransactionId, frame: &Frame) -> Option<BadReply> {
    if frame.transaction != id {
        return Some(BadReply::Transaction);
    }
    if frame.unit != asked.unit {
        return Some(BadReply::Unit(frame.unit.0));
    }
    asked.request.check_reply(&frame.pdu).err()
}

/// A known way in which a reply became these bytes.
fn damage(medium: Medium, asked: &Transaction, received: &[u8]) -> Option<BadReply> {
    let is_rtu = |bytes: &[u8]| Framing::Rtu.unwrap(bytes).is_some();
    let mut swapped = received.to_vec();
    swapped.swap(received.len() - 1, received.len() - 2);
    match medium {
        Medium::Tcp => is_rtu(received).then_some(BadReply::FramedAsRtu),
        Medium::Serial(Framing::Ascii, _) => None,
        Medium::RtuOverTcp if Framing::Tcp.unwrap(received).is_some() => {
            Some(BadReply::FramedAsTcp)
        }
        _ if is_rtu(&swapped) => Some(BadReply::SwappedCrc),
        _ => is_inverted(medium.line().unwrap_or_default(), asked, received)
            .then_some(BadReply::Inverted),
    }
}

/// Whether the bytes begin as a reply to this request would with A and B swapped.
fn is_inverted(line: LineSettings, asked: &Transaction, received: &[u8]) -> bool {
    let (unit, request) = (asked.unit.0, &asked.request);
    let accepted = match request {
        Request::Read(_) => vec![request.function().0, request.longest_reply() as u8 - 2],
        _ => request.pdu().into_iter().take(3).collect(),
    };
    let refusals = (1..=4).map(|code| vec![request.function().refused(), code]);
    // The driver switching on looks like a break, which may or may not be passed on as zeros.
    let breaks = received.iter().take(2).take_while(|&&byte| byte == 0).count();
    refusals.chain([accepted]).any(|pdu| {
        let expected = read_inverted(line, &[&[unit], &pdu[..]].concat());
        expected.len() >= 2 && (0..=breaks).any(|skip| received[skip..].starts_with(&expected))
    })
}

/// The characters that a receiver frames from `bytes` when every level is the wrong way up.
fn read_inverted(line: LineSettings, bytes: &[u8]) -> Vec<u8> {
    let data_bits = if line.data_bits == DataBits::Eight { 8 } else { 7 };
    let mut levels = Vec::new();
    for byte in bytes {
        let is_odd = byte.count_ones() % 2 == 1;
        levels.push(false);
        levels.extend((0..data_bits).map(|bit| byte >> bit & 1 == 1));
        levels.extend(
            (line.parity != Parity::None).then_some(is_odd == (line.parity == Parity::Even)),
        );
        levels.push(true);
        levels.extend((line.stop_bits == StopBits::Two).then_some(true));
    }
    let (mut characters, mut at) = (Vec::new(), 1);
    while let Some(data) = levels.get(at + 1..at + 1 + data_bits) {
        // What the receiver takes for a start bit's falling edge is a rising one of the sender's.
        if !levels[at - 1] && levels[at] {
            characters.push(data.iter().rev().fold(0, |all, &level| all << 1 | u8::from(!level)));
            at += 1 + data_bits + usize::from(line.parity != Parity::None);
        }
        at += 1;
    }
    characters
}

#[test]
fn each_kind_of_damage_is_named_and_other_bytes_are_only_garbled() {
    use crate::modbus::{Address, Span, Table, UnitId, hex};
    let read = Request::Read(Span::single(Table::Holding, Address(0)));
    let asked = Transaction::new(UnitId(1), read, super::Mode::Ask, std::time::Duration::ZERO);
    let serial = Medium::Serial(Framing::Rtu, LineSettings::default());
    for (medium, received, fault) in [
        (serial, "00 7F 7E BF 2F 64 00", Some(BadReply::Inverted)),
        (serial, "01 03 02 03 E8 FA B8", Some(BadReply::SwappedCrc)),
        (serial, "01 03 02 03 E9 B8 FA", None),
        (serial, "00 55 AA 13 37 00 FF", None),
        (Medium::Tcp, "01 03 02 03 E8 B8 FA", Some(BadReply::FramedAsRtu)),
        (Medium::Tcp, "00 09 00 00 00 05 01 03 02 03 E8", Some(BadReply::Transaction)),
        (Medium::RtuOverTcp, "01 03 00 00 00 03 84 80 01", Some(BadReply::FramedAsTcp)),
    ] {
        let cause = diagnose(medium, &asked, TransactionId(0), &hex::parse(received).unwrap());
        assert_eq!(cause, Some(fault.map_or(Cause::Garbled, Cause::BadReply)), "{received}");
    }
}
