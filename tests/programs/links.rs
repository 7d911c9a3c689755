//! The poller over a real socket and a real pseudo-terminal, against rmodbus's own server.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, UdpSocket};

use rmodbus::ModbusProto;
use rmodbus::server::{ModbusFrame, storage::ModbusStorageSmall};

use super::{cli, rows};

/// What unit 5 says to a request, if anything.
fn answer(request: &[u8; 256], protocol: ModbusProto, store: &mut ModbusStorageSmall) -> Vec<u8> {
    let mut reply = Vec::new();
    let mut frame = ModbusFrame::new(5, request, protocol, &mut reply);
    frame.parse().unwrap();
    match (frame.processing_required, frame.readonly) {
        (true, true) => frame.process_read(store).unwrap(),
        (true, false) => frame.process_write(store).unwrap(),
        (false, _) => {}
    }
    if !frame.response_required {
        return Vec::new();
    }
    frame.finalize_response().unwrap();
    reply
}

/// Answers until the other end closes.
fn serve(stream: &mut (impl Read + Write), protocol: ModbusProto, store: &mut ModbusStorageSmall) {
    loop {
        let mut request = [0; 256];
        match stream.read(&mut request) {
            Err(error) if error.kind() == ErrorKind::TimedOut => {}
            Ok(0) | Err(_) => return,
            Ok(_) => stream.write_all(&answer(&request, protocol, store)).unwrap(),
        }
    }
}

fn writes_and_reads(link: &str) {
    let target = format!("{link} --unit 5 --timeout 5000 --address 10");
    rows(&mut cli(&format!("write {target} --type f32 1.5")));
    let read = rows(&mut cli(&format!("read {target} --count 2")));
    let values: Vec<_> = read.iter().map(|row| row["value"].as_u64().unwrap()).collect();
    assert_eq!(values, [0x3FC0, 0]);

    let refused = cli(&format!("read {link} --unit 5 --timeout 5000 --address 60000")).output();
    let refused = refused.unwrap();
    assert!(!refused.status.success());
    assert!(String::from_utf8_lossy(&refused.stderr).contains("illegal data address"));
}

#[test]
fn over_a_socket() {
    for (flag, protocol) in [("--tcp", ModbusProto::TcpUdp), ("--rtu-over-tcp", ModbusProto::Rtu)] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        std::thread::spawn(move || {
            let mut store = ModbusStorageSmall::new();
            listener.incoming().for_each(|it| serve(&mut it.unwrap(), protocol, &mut store));
        });
        writes_and_reads(&format!("{flag} {address}"));
    }
}

#[test]
fn over_datagrams() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let address = socket.local_addr().unwrap();
    std::thread::spawn(move || {
        let (mut store, mut request) = (ModbusStorageSmall::new(), [0; 256]);
        while let Ok((_, client)) = socket.recv_from(&mut request) {
            socket.send_to(&answer(&request, ModbusProto::TcpUdp, &mut store), client).unwrap();
        }
    });
    writes_and_reads(&format!("--udp {address}"));
}

#[test]
fn a_connection_that_holds_an_unanswered_write_is_aborted() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let host = std::thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        let (mut store, mut request) = (ModbusStorageSmall::new(), [0; 256]);
        while stream.read(&mut request).unwrap() > 0 && request[7] == 3 {
            stream.write_all(&answer(&request, ModbusProto::TcpUdp, &mut store)).unwrap();
        }
        // An orderly close would let a write that is still in a buffer be delivered.
        stream.read(&mut request).map_err(|error| error.kind())
    });
    let write = format!("write --tcp {address} --unit 5 --timeout 2000 --retries 0 --address 10 1");
    assert!(!cli(&write).output().unwrap().status.success());
    assert_eq!(host.join().unwrap(), Err(ErrorKind::ConnectionReset));
}

#[cfg(unix)]
#[test]
fn over_a_pseudo_terminal() {
    use serialport::SerialPort;

    let (mut unit, ours) = serialport::TTYPort::pair().unwrap();
    let path = ours.name().unwrap();
    std::thread::spawn(move || serve(&mut unit, ModbusProto::Rtu, &mut ModbusStorageSmall::new()));
    writes_and_reads(&format!("--port {path}"));
}

#[test]
fn a_missing_port_is_named() {
    let output = cli("read --port no-such-port --address 0").output().unwrap();
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("no-such-port"));
}
