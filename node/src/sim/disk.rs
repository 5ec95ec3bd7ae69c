//! A disk in memory, which can fail in the middle of a write.

use std::cell::{Cell, RefCell};
use std::io;
use std::rc::Rc;

use crate::journal::Disk;

/// Clones share one file, which outlives the node that writes it.
#[derive(Clone, Default)]
pub(crate) struct MemoryDisk {
    pub file: Rc<RefCell<Option<Vec<u8>>>>,
    /// If set, the next write stops after this share of its bytes, and fails.
    pub tear_at: Rc<Cell<Option<f64>>>,
}

impl MemoryDisk {
    pub fn holding(file: Vec<u8>) -> Self {
        Self { file: Rc::new(RefCell::new(Some(file))), tear_at: Rc::default() }
    }

    pub fn contents(&self) -> Vec<u8> {
        self.file.borrow().clone().unwrap_or_default()
    }
}

impl Disk for MemoryDisk {
    fn read(&mut self) -> io::Result<Option<Vec<u8>>> {
        Ok(self.file.borrow().clone())
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let tear_at = self.tear_at.take();
        let kept = tear_at.map_or(bytes.len(), |share| (share * (bytes.len() + 1) as f64) as usize);
        self.file.borrow_mut().get_or_insert_default().extend_from_slice(&bytes[..kept]);
        tear_at.map_or(Ok(()), |_| Err(io::ErrorKind::Interrupted.into()))
    }

    fn replace(&mut self, bytes: &[u8]) -> io::Result<()> {
        let tear_at = self.tear_at.take();
        if tear_at.is_none_or(|share| share > 0.5) {
            self.file.replace(Some(bytes.to_vec()));
        }
        tear_at.map_or(Ok(()), |_| Err(io::ErrorKind::Interrupted.into()))
    }

    /// Small, so that short runs compact too.
    fn slack(&self) -> usize {
        1024
    }
}
