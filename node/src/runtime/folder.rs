//! The journal's file, in a node's folder.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::journal::Disk;
use crate::limits::JOURNAL_SLACK;

const JOURNAL: &str = "journal";
const DRAFT: &str = "journal.new";

pub(super) struct Folder {
    path: PathBuf,
    /// Locked for as long as the node runs.
    handle: File,
    journal: Option<File>,
    sync: bool,
}

impl Folder {
    pub fn open(path: &Path, sync: bool) -> io::Result<Self> {
        fs::create_dir_all(path)?;
        let handle = File::open(path)?;
        // Some file systems have no locks, which is no reason not to run.
        if let Err(TryLockError::WouldBlock) = handle.try_lock() {
            return Err(io::Error::other("another node is running in this folder"));
        }
        if sync {
            // The folder's own name must be durable too.
            File::open(path.join(".."))?.sync_all()?;
        }
        Ok(Self { path: path.to_owned(), handle, journal: None, sync })
    }
}

impl Disk for Folder {
    fn read(&mut self) -> io::Result<Option<Vec<u8>>> {
        match fs::read(self.path.join(JOURNAL)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            read => read.map(Some),
        }
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let journal = self.journal.as_mut().expect("a journal begins with a checkpoint");
        journal.write_all(bytes)?;
        if self.sync { journal.sync_data() } else { Ok(()) }
    }

    fn replace(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.journal = Some(File::create(self.path.join(DRAFT))?);
        self.append(bytes)?;
        fs::rename(self.path.join(DRAFT), self.path.join(JOURNAL))?;
        if self.sync { self.handle.sync_all() } else { Ok(()) }
    }

    fn slack(&self) -> usize {
        JOURNAL_SLACK
    }
}
