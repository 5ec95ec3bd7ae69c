//! A node that answers at once, so that only the harness limits the rate.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};

use serde::Deserialize;

pub const FLAG: &str = "--instant-node";
pub const PORT: u16 = 7000;

#[derive(Deserialize)]
struct Request {
    msg_id: u64,
    key: u64,
    /// Only a write has one.
    value: Option<u64>,
}

pub fn serve() {
    let mut registers = HashMap::new();
    for stream in TcpListener::bind((Ipv4Addr::UNSPECIFIED, PORT)).unwrap().incoming() {
        // A connection that breaks is over, and the next one is as welcome.
        let _ = stream.and_then(|stream| answer(&stream, &mut registers));
    }
}

fn answer(mut stream: &TcpStream, registers: &mut HashMap<u64, u64>) -> std::io::Result<()> {
    stream.set_nodelay(true)?;
    let (mut reader, mut line, mut replies) = (BufReader::new(stream), String::new(), Vec::new());
    while reader.read_line(&mut line)? > 0 {
        let Request { msg_id, key, value } = serde_json::from_str(&line)?;
        write!(replies, r#"{{"in_reply_to":{msg_id},"#)?;
        match (value, registers.get(&key)) {
            (None, Some(value)) => writeln!(replies, r#""type":"read_ok","value":{value}}}"#)?,
            (None, None) => writeln!(replies, r#""type":"error","code":20}}"#)?,
            (Some(value), _) => {
                registers.insert(key, value);
                writeln!(replies, r#""type":"write_ok"}}"#)?;
            }
        }
        line.clear();
        if reader.buffer().is_empty() {
            stream.write_all(&replies)?;
            replies.clear();
        }
    }
    Ok(())
}
