//! The poller over a real socket and a real pseudo-terminal, against rmodbus's own server.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpListener;

use rmodbus::ModbusProto;
use rmodbus::server::{ModbusFrame, storage::ModbusStorageSmall};

use super::{cli, rows};

/// Answers as unit 5 until the other end closes.
fn serve(stream: &mut (impl Read + Write), protocol: ModbusProto, store: &mut ModbusStorageSmall) {
    loop {
        let (mut request, mut reply) = ([0; 256], Vec::new());
        match stream.read(&mut request) {
            Err(error) if error.kind() == ErrorKind::TimedOut => continue,
            Ok(0) | Err(_) => return,
            Ok(_) => {}
        }
        let mut frame = ModbusFrame::new(5, &request, protocol, &mut reply);
        frame.parse().unwrap();
        match (frame.processing_required, frame.readonly) {
            (true, true) => frame.process_read(store).unwrap(),
            (true, false) => frame.process_write(store).unwrap(),
            (false, _) => {}
        }
        if frame.response_required {
            frame.finalize_response().unwrap();
            stream.write_all(&reply).unwrap();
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
