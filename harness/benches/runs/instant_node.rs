//! A node that answers at once, so that only the harness limits the rate.

use std::cell::RefCell;
use std::collections::HashMap;
use std::net::Ipv4Addr;
use std::rc::Rc;

use serde::Deserialize;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

pub const FLAG: &str = "--instant-node";
pub const PORT: u16 = 7000;

type Registers = Rc<RefCell<HashMap<u64, u64>>>;

#[derive(Deserialize)]
struct Request {
    msg_id: u64,
    key: u64,
    /// Only a write has one.
    value: Option<u64>,
}

pub fn serve() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
    tokio::task::LocalSet::new().block_on(&runtime, async {
        let (listener, registers) =
            (TcpListener::bind((Ipv4Addr::UNSPECIFIED, PORT)).await.unwrap(), Registers::default());
        while let Ok((stream, _)) = listener.accept().await {
            tokio::task::spawn_local(answer(stream, Rc::clone(&registers)));
        }
    });
}

async fn answer(stream: TcpStream, registers: Registers) -> std::io::Result<()> {
    stream.set_nodelay(true)?;
    let mut lines = BufReader::new(stream).lines();
    while let Some(line) = lines.next_line().await? {
        let Request { msg_id, key, value } = serde_json::from_str(&line)?;
        let body = match value {
            None => format!(r#""read_ok","value":{}"#, serde_json::json!(registers.borrow().get(&key))),
            Some(value) => {
                registers.borrow_mut().insert(key, value);
                r#""write_ok""#.to_owned()
            }
        };
        lines.get_mut().write_all(format!("{{\"in_reply_to\":{msg_id},\"type\":{body}}}\n").as_bytes()).await?;
    }
    Ok(())
}
