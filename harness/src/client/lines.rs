//! A client that speaks JSON lines. All clients of a node share one connection, so that under load
//! one system call carries many requests.

use std::cell::{Cell, RefCell};
use std::net::SocketAddr;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::sync::{Mutex, Notify, oneshot};

use super::message::{self, Reply};
use super::{Action, Outcome, Request};
use crate::record::Notes;

/// The longest answer.
pub const MAX_LINE: u64 = 1 << 20;
/// How much may wait for a peer that has stopped reading, before further requests fail unsent.
const MAX_UNSENT: usize = 1 << 20;

/// The clients of one node. It connects when it is first called, and again after the node restarts.
#[derive(Clone)]
pub struct LineClient {
    address: SocketAddr,
    connection: Rc<Mutex<Option<Rc<Connection>>>>,
    notes: Notes,
}

impl LineClient {
    pub fn new(address: SocketAddr, notes: Notes) -> Self {
        Self { address, connection: Rc::default(), notes }
    }

    pub async fn call(&self, request: Request) -> Outcome {
        match self.connect().await {
            Ok(connection) => connection.call(request).await,
            Err(error) => Outcome::Fail(format!("not sent: {}", error.kind()).into()),
        }
    }

    async fn connect(&self) -> std::io::Result<Rc<Connection>> {
        let mut slot = self.connection.lock().await;
        if let Some(open) = slot.as_ref().filter(|connection| !connection.is_closed()) {
            return Ok(Rc::clone(open));
        }
        let stream = TcpStream::connect(self.address).await?;
        stream.set_nodelay(true)?;
        let (reader, writer) = stream.into_split();
        Ok(Rc::clone(slot.insert(Connection::open(reader, writer, self.notes.clone()))))
    }
}

/// Requests in flight on a pair of byte streams.
pub struct Connection {
    next_id: Cell<u64>,
    waiting: RefCell<FxHashMap<u64, (Action, oneshot::Sender<Outcome>)>>,
    unsent: RefCell<Vec<u8>>,
    wake_writer: Notify,
    closed: Cell<bool>,
    notes: Notes,
}

/// Takes a request off the waiting list, however its call ends.
struct Waiting<'a>(&'a Connection, u64);

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.waiting.borrow_mut().remove(&self.1);
    }
}

impl Connection {
    pub fn open(
        reader: impl AsyncRead + Unpin + 'static,
        writer: impl AsyncWrite + Unpin + 'static,
        notes: Notes,
    ) -> Rc<Self> {
        let connection = Rc::new(Self {
            next_id: Cell::new(1),
            waiting: RefCell::default(),
            unsent: RefCell::default(),
            wake_writer: Notify::new(),
            closed: Cell::new(false),
            notes,
        });
        let served = Rc::clone(&connection);
        tokio::task::spawn_local(async move {
            tokio::select! {
                _ = served.read_replies(reader) => {}
                _ = served.write_requests(writer) => {}
            }
            served.closed.set(true);
            served.waiting.borrow_mut().clear();
        });
        connection
    }

    pub fn is_closed(&self) -> bool {
        self.closed.get()
    }

    pub async fn call(&self, request: Request) -> Outcome {
        if self.is_closed() {
            return Outcome::Fail("not sent: connection closed".into());
        }
        if self.unsent.borrow().len() > MAX_UNSENT {
            self.notes.add("stopped reading its requests", "");
            return Outcome::Fail("not sent: earlier requests are still unread".into());
        }
        let id = self.next_id.replace(self.next_id.get() + 1);
        let (sender, outcome) = oneshot::channel();
        self.waiting.borrow_mut().insert(id, (request.action, sender));
        let _waiting = Waiting(self, id);
        message::encode(&mut self.unsent.borrow_mut(), id, request);
        self.wake_writer.notify_one();
        outcome.await.unwrap_or(Outcome::Info("connection lost".into()))
    }

    async fn write_requests(&self, mut writer: impl AsyncWrite + Unpin) -> std::io::Result<()> {
        let mut batch = Vec::new();
        loop {
            self.wake_writer.notified().await;
            batch.clear();
            std::mem::swap(&mut batch, &mut self.unsent.borrow_mut());
            writer.write_all(&batch).await?;
        }
    }

    async fn read_replies(&self, reader: impl AsyncRead + Unpin) -> std::io::Result<()> {
        let mut reader = BufReader::with_capacity(1 << 16, reader);
        let mut line = Vec::new();
        while (&mut reader).take(MAX_LINE).read_until(b'\n', &mut line).await? > 0 {
            if let Err(complaint) = self.deliver(&line) {
                self.notes.add(&complaint, &String::from_utf8_lossy(&line));
            }
            line.clear();
        }
        Ok(())
    }

    fn deliver(&self, line: &[u8]) -> Result<(), String> {
        let reply: Reply<'_> = serde_json::from_slice(line).map_err(|_| "sent a line that is not a JSON reply")?;
        // Nobody waits for an answer that comes after its timeout. The history already leaves that operation open.
        let Some((action, sender)) = self.waiting.borrow_mut().remove(&reply.in_reply_to) else { return Ok(()) };
        let outcome = reply.outcome(action);
        let _ = sender.send(outcome.clone().unwrap_or(Outcome::Info("malformed reply".into())));
        outcome.map(drop)
    }
}
