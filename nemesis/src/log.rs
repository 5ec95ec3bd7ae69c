//! A log file: every line stamped with the run's time, and the whole capped in size.

use std::collections::{HashMap, VecDeque};
use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::Error;

/// How much of a log's beginning is kept.
const HEAD_BYTES: u64 = 8 << 20;

/// How much of a log's end is kept, once its beginning is full.
const END_BYTES: usize = 1 << 20;

/// How often the end of a flooded log is written out.
pub(crate) const END_INTERVAL: Duration = Duration::from_secs(1);

/// Locks what a log's reader and writers share. A panic of one of them leaves nothing worse than a missing line.
pub(crate) fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// When the run's clock started, if it has.
type Origin = Arc<Mutex<Option<Instant>>>;

/// The logs of a run. They outlast their programs, so that restarts share one cap.
#[derive(Debug, Default)]
pub(crate) struct Logs {
    origin: Origin,
    by_path: Mutex<HashMap<PathBuf, Arc<Mutex<Log>>>>,
}

impl Logs {
    pub(crate) fn set_origin(&self, origin: Instant) {
        *lock(&self.origin) = Some(origin);
    }

    pub(crate) fn open(&self, path: &Path) -> Result<Arc<Mutex<Log>>, Error> {
        let mut logs = lock(&self.by_path);
        if !logs.contains_key(path) {
            let log = Log::open(path, Arc::clone(&self.origin));
            let log = log.map_err(|cause| Error::File { path: path.to_owned(), cause })?;
            logs.insert(path.to_owned(), Arc::new(Mutex::new(log)));
        }
        Ok(Arc::clone(&logs[path]))
    }
}

/// Failed writes are not reported: a full disk must not hurt the program under test, nor hide why it exited.
#[derive(Debug)]
pub(crate) struct Log {
    file: File,
    origin: Origin,
    /// The length of the part of the file that stays.
    head_bytes: u64,
    flood: Option<Flood>,
}

/// What came after the head was full.
#[derive(Debug)]
struct Flood {
    /// The stamp of its first line.
    stamp: String,
    bytes: u64,
    /// The last of those bytes.
    end: VecDeque<u8>,
    /// When the end was last written out, and what `bytes` was then.
    saved: (Instant, u64),
}

impl Log {
    fn open(path: &Path, origin: Origin) -> io::Result<Self> {
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(path)?;
        let head_bytes = file.metadata()?.len();
        Ok(Self { file, origin, head_bytes, flood: None })
    }

    /// Adds lines, given without their line feeds, and returns them as logged.
    pub(crate) fn append<'a>(&mut self, lines: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
        let stamp = match *lock(&self.origin) {
            Some(origin) => format!("[{:11.6}] ", origin.elapsed().as_secs_f64()),
            None => "[   starting] ".to_owned(),
        };
        let mut text = Vec::new();
        for line in lines {
            text.extend_from_slice(stamp.as_bytes());
            text.extend_from_slice(line);
            text.push(b'\n');
        }
        if self.flood.is_none() && self.head_bytes + text.len() as u64 > HEAD_BYTES {
            self.flood = Some(Flood { stamp, bytes: 0, end: VecDeque::new(), saved: (Instant::now(), 0) });
        }
        match &mut self.flood {
            Some(flood) => {
                flood.bytes += text.len() as u64;
                keep_last(&mut flood.end, &text, END_BYTES);
            }
            None if self.file.write_all_at(&text, self.head_bytes).is_ok() => self.head_bytes += text.len() as u64,
            None => {}
        }
        text
    }

    /// Writes out the end of a flooded log, if it has changed and was last written at least `age` ago.
    pub(crate) fn save_end(&mut self, age: Duration) {
        let Some(flood) = &mut self.flood else { return };
        if flood.saved.1 == flood.bytes || flood.saved.0.elapsed() < age {
            return;
        }
        flood.saved = (Instant::now(), flood.bytes);
        let mut text = flood.end.make_contiguous().to_vec();
        if flood.bytes > END_BYTES as u64 {
            // The notice takes the place of the first line, which has lost its beginning.
            let torn = text.iter().position(|&byte| byte == b'\n').unwrap_or(0);
            let missing = flood.bytes - (text.len() - torn - 1) as u64;
            let notice = format!("{}oneway: this log is too long: {missing} bytes are left out here", flood.stamp);
            text.splice(..torn, notice.into_bytes());
        }
        let _ = self.file.write_all_at(&text, self.head_bytes);
        let _ = self.file.set_len(self.head_bytes + text.len() as u64);
    }

    /// Whether part of the output has been left out.
    pub(crate) fn flooded(&self) -> bool {
        self.flood.as_ref().is_some_and(|flood| flood.bytes > END_BYTES as u64)
    }
}

/// Appends `text`, and forgets all but the last `limit` bytes.
pub(crate) fn keep_last(kept: &mut VecDeque<u8>, text: &[u8], limit: usize) {
    kept.extend(&text[text.len().saturating_sub(limit)..]);
    kept.drain(..kept.len().saturating_sub(limit));
}
