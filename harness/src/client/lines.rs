//! A client that speaks JSON lines over TCP. Its clones share one connection, so that under load
//! one system call carries many requests.

use std::net::SocketAddr;
use std::rc::Rc;

use tokio::sync::Mutex;

use super::connection::{Connection, Lateness};
use super::{Outcome, Request, socket};
use crate::record::Notes;

/// It connects when it is first called, and again after the node restarts.
#[derive(Clone)]
pub struct LineClient {
    address: SocketAddr,
    connection: Rc<Mutex<Option<Rc<Connection>>>>,
    lateness: Lateness,
    notes: Notes,
}

impl LineClient {
    pub fn new(address: SocketAddr, lateness: Lateness, notes: Notes) -> Self {
        Self { address, connection: Rc::default(), lateness, notes }
    }

    pub async fn call(&self, request: Request) -> Outcome {
        match self.connect().await {
            Ok(connection) => connection.call(request).await,
            Err(error) => Outcome::not_sent(&error),
        }
    }

    async fn connect(&self) -> std::io::Result<Rc<Connection>> {
        let mut slot = self.connection.lock().await;
        if let Some(open) = slot.as_ref().filter(|connection| !connection.is_closed()) {
            return Ok(Rc::clone(open));
        }
        let (reader, writer) = socket::connect(self.address).await?.into_split();
        Ok(Rc::clone(slot.insert(Connection::open(reader, writer, self.lateness, self.notes.clone()))))
    }
}
