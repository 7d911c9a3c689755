use proptest::prelude::*;

use super::*;

fn bytes(text: &str) -> Vec<u8> {
    hex::parse(text).unwrap()
}

fn read(table: Table, first: u16, count: usize) -> Request {
    Request::read(Span::new(table, Address(first), count).unwrap()).unwrap()
}

fn write(table: Table, first: u16, values: &[u16]) -> Request {
    Request::write_many(table, Address(first), values).unwrap()
}

#[test]
fn the_ten_exchanges_of_the_remio_manual() {
    let bits = "101001001101101000".bytes().map(|bit| u16::from(bit - b'0')).collect();
    #[rustfmt::skip]
    let exchanges = [
        (read(Table::Discrete, 5, 18), "32 02 00 05 00 12 ED C5", "32 02 03 25 5B 00 57 76", Reply::Values(bits)),
        (read(Table::Discrete, 35, 18), "32 02 00 23 00 12 0C 0E", "32 82 0A 30 A8", Reply::Refused(Exception(10))),
        (read(Table::Input, 1, 3), "32 04 00 01 00 03 E4 08", "32 04 06 00 56 00 B2 00 45 09 BA", Reply::Values(vec![0x56, 0xB2, 0x45])),
        (Request::WriteCoil(Address(19), true), "32 05 00 13 FF 00 78 3C", "32 05 00 13 FF 00 78 3C", Reply::Written),
        (Request::WriteRegister(Address(2), 0x55), "32 06 00 02 00 55 ED F6", "32 06 00 02 00 55 ED F6", Reply::Written),
        (Request::WriteRegister(Address(100), 55), "32 06 00 64 00 37 8C 00", "32 06 00 64 00 37 8C 00", Reply::Written),
        (Request::ExceptionStatus, "32 07 55 12", "32 07 00 D2 3F", Reply::Data(vec![0])),
        (Request::Loopback(0), "32 08 00 00 00 00 E5 C8", "32 08 00 00 00 00 E5 C8", Reply::Data(vec![0; 4])),
        (write(Table::Coil, 17, &[1, 0, 1, 0, 1, 0, 1, 0]), "32 0F 00 11 00 08 01 55 81 A8", "32 0F 00 11 00 08 01 CB", Reply::Written),
        (write(Table::Holding, 1, &[0xE5, 0x54, 0x82, 0xA2, 0x85, 0xC2]), "32 10 00 01 00 06 0C 00 E5 00 54 00 82 00 A2 00 85 00 C2 83 62", "32 10 00 01 00 06 14 08", Reply::Written),
    ];
    for (request, sent, received, reply) in exchanges {
        let frame = Framing::Rtu.encode(TransactionId(0), UnitId(50), &request).unwrap();
        assert_eq!(hex::spaced(&frame), sent);
        let received = bytes(received);
        let cut = |bytes| Framing::Rtu.cut(bytes, |_, pdu| vec![request.reply_length(pdu)]);
        for length in 0..received.len() {
            assert_eq!(cut(&received[..length]), Cut::Incomplete, "{sent} after {length} bytes");
        }
        let Cut::Frame(frame, _) = cut(&received) else { panic!("no reply to {sent}") };
        assert_eq!((frame.unit, request.check_reply(&frame.pdu)), (UnitId(50), Ok(reply)));
    }
}

#[test]
fn ascii_and_tcp_envelopes() {
    let request = read(Table::Holding, 107, 3);
    let encode = |framing: Framing| framing.encode(TransactionId(258), UnitId(17), &request);
    assert_eq!(encode(Framing::Ascii).unwrap(), b":1103006B00037E\r\n");
    assert_eq!(encode(Framing::Tcp).unwrap(), bytes("01 02 00 00 00 06 11 03 00 6B 00 03"));
    assert_eq!(Framing::Ascii.unwrap(b":1103006B00037F\r\n"), None);
}

#[test]
fn replies_that_do_not_fit_their_request_are_rejected() {
    let two_registers = read(Table::Holding, 0, 2);
    let set = Request::WriteRegister(Address(5), 9);
    for (request, pdu, fault) in [
        (&two_registers, "03 00", BadReply::Length),
        (&two_registers, "03 02 00 07", BadReply::Length),
        (&two_registers, "03 04 00 01 00", BadReply::Length),
        (&two_registers, "03 06 00 01 00 02 00 03", BadReply::Length),
        (&two_registers, "04 04 00 01 00 02", BadReply::Function(4)),
        (&two_registers, "84 02", BadReply::Function(0x84)),
        (&two_registers, "83 02 00", BadReply::Length),
        (&set, "06 00 05 00 08", BadReply::Echo),
        (&set, "06 00 06 00 09", BadReply::Echo),
        (&write(Table::Holding, 1, &[1, 2]), "10 00 01 00 01", BadReply::Echo),
    ] {
        assert_eq!(request.check_reply(&bytes(pdu)), Err(fault), "{pdu}");
    }
}

#[test]
fn device_identification_lists_its_objects() {
    let pdu = bytes("2B 0E 01 01 00 00 02 00 02 41 42 01 01 43");
    let objects = vec![(0, b"AB".to_vec()), (1, b"C".to_vec())];
    assert_eq!(
        Request::DEVICE_ID.check_reply(&pdu),
        Ok(Reply::Identification(reply::Identification { objects, next_object: None }))
    );
    assert_eq!(Request::DEVICE_ID.check_reply(&pdu[..13]), Err(BadReply::Length));
}

#[test]
fn requests_past_the_limits_are_refused() {
    let span = |first, count| Span::new(Table::Holding, Address(first), count);
    assert_eq!(span(0, 0), Err(RequestError::Empty));
    assert!(span(65535, 1).is_ok() && span(65535, 2).is_err());
    assert!(Request::read(span(0, 126).unwrap()).is_err());
    assert!(Request::write_many(Table::Holding, Address(0), &[0; 124]).is_err());
    assert!(Request::write_many(Table::Input, Address(0), &[0]).is_err());
    assert_eq!(Request::from_pdu(&[0x83, 0]), Err(RequestError::NotAFunction(0x83)));
    assert_eq!(Request::from_pdu(&[65; 254]), Err(RequestError::TooLong(254)));
}

#[test]
fn only_known_reads_count_as_reads() {
    for (pdu, reads) in [
        ("03 00 00 00 00", true),
        ("2B 0E 02 00", true),
        ("08 00 0B 00 00", true),
        ("08 00 04 00 00", false),
        ("06 00 01 00 01", false),
        ("41", false),
    ] {
        assert_eq!(Request::from_pdu(&bytes(pdu)).unwrap().only_reads(), reads, "{pdu}");
    }
}

fn any_request() -> impl Strategy<Value = Request> {
    let first = 0..60_000_u16;
    prop_oneof![
        (0..4_usize, first.clone(), 1..=125_usize).prop_map(|(t, a, n)| read(Table::ALL[t], a, n)),
        (first.clone(), prop::collection::vec(any::<u16>(), 1..=123))
            .prop_map(|(a, values)| write(Table::Holding, a, &values)),
        (first, prop::collection::vec(0..2_u16, 1..=1968)).prop_map(|(a, bits)| write(
            Table::Coil,
            a,
            &bits
        )),
        (1..=127_u8, prop::collection::vec(any::<u8>(), 0..8))
            .prop_map(|(code, data)| Request::from_pdu(&[&[code], &data[..]].concat()).unwrap()),
    ]
}

proptest! {
    #[test]
    fn every_request_survives_every_framing(request in any_request(), unit: u8) {
        for framing in [Framing::Rtu, Framing::Ascii, Framing::Tcp] {
            let sent = framing.encode(TransactionId(0), UnitId(unit), &request).unwrap();
            let frame = framing.unwrap(&sent).unwrap();
            prop_assert_eq!(framing.frame_bytes(frame.pdu.len()), sent.len());
            prop_assert_eq!(frame.unit, UnitId(unit));
            prop_assert_eq!(&Request::from_pdu(&frame.pdu).unwrap(), &request);
        }
    }

    #[test]
    fn arbitrary_bytes_never_give_the_wrong_number_of_values(
        request in any_request(),
        tail in prop::collection::vec(any::<u8>(), 0..300),
    ) {
        for framing in [Framing::Rtu, Framing::Ascii, Framing::Tcp] {
            if let Cut::Frame(_, length) = framing.cut(&tail, |_, pdu| vec![request.reply_length(pdu)]) {
                prop_assert!(length <= tail.len());
            }
        }
        let pdu = [&[request.function().0], &tail[..]].concat();
        if let (Request::Read(span), Ok(Reply::Values(values))) = (&request, request.check_reply(&pdu)) {
            prop_assert_eq!(values.len(), span.count());
        }
    }
}

#[test]
fn an_enron_address_carries_four_bytes() {
    let two = Span::enron(Table::Holding, Address(7001), 2).unwrap();
    assert_eq!(Request::Read(two).pdu(), bytes("03 1B 59 00 02"));
    let reply = Request::Read(two).check_reply(&bytes("03 08 00 01 00 02 00 03 00 04"));
    assert_eq!(reply, Ok(Reply::Values(vec![1, 2, 3, 4])));
    assert_eq!(Request::Read(two).check_reply(&bytes("03 04 00 01 00 02")), Err(BadReply::Length));
    let second = Span::enron(Table::Holding, Address(7002), 1).unwrap();
    assert_eq!(two.slice(&[1, 2, 3, 4], second), Some(&[3, 4][..]));
    assert_eq!(two.slice(&[1, 2, 3, 4], Span::single(Table::Holding, Address(7002))), None);
    let write = Request::write_span(second, &[0x4248, 0]).unwrap();
    assert_eq!(write.pdu(), bytes("10 1B 5A 00 01 04 42 48 00 00"));
}

#[test]
fn an_ascii_reply_may_start_with_another_sign() {
    let frame = |text: &[u8]| Framing::Ascii.unwrap(text).map(|it| it.pdu);
    assert_eq!(frame(b">01030203E80F\r\n"), Some(bytes("03 02 03 E8")));
    assert_eq!(frame(b"001030203E80F\r\n"), None);
}
