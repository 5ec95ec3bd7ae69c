//! Carries what programs print from their pipe to their log.

use std::io::{self, PipeReader, PipeWriter, Read};
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, ppoll};

use crate::log::{END_INTERVAL, Log, lock};

/// A line is broken once it is this long.
const MAX_LINE_BYTES: usize = 64 << 10;

/// What a pipe holds, so that one read empties it.
const PIPE_BYTES: usize = 64 << 10;

#[derive(Debug)]
pub(crate) struct Output {
    pipe: PipeReader,
    /// The line that has not ended yet. Its lock also keeps two readers from reordering the output.
    unfinished: Mutex<Vec<u8>>,
    log: Arc<Mutex<Log>>,
}

impl Output {
    /// Also returns the end that the programs write to.
    pub(crate) fn new(log: Arc<Mutex<Log>>) -> io::Result<(Self, PipeWriter)> {
        let (pipe, writer) = io::pipe()?;
        fcntl(&pipe, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        Ok((Self { pipe, unfinished: Mutex::default(), log }, writer))
    }

    /// Copies until the last writer is gone.
    pub(crate) fn pump(&self) {
        while self.copy_waiting() {
            lock(&self.log).save_end(END_INTERVAL);
            let _ = ppoll(&mut [PollFd::new(self.pipe.as_fd(), PollFlags::POLLIN)], Some(END_INTERVAL.into()), None);
        }
        self.finish_line();
        lock(&self.log).save_end(Duration::ZERO);
    }

    /// The log's last lines, with all that has been printed so far.
    pub(crate) fn tail(&self) -> String {
        self.copy_waiting();
        self.finish_line();
        lock(&self.log).tail()
    }

    pub(crate) fn flooded(&self) -> bool {
        lock(&self.log).flooded()
    }

    /// Returns whether more may come.
    fn copy_waiting(&self) -> bool {
        let mut buffer = [0; PIPE_BYTES];
        let mut text = lock(&self.unfinished);
        match (&self.pipe).read(&mut buffer) {
            Ok(0) => return false,
            Ok(length) => text.extend_from_slice(&buffer[..length]),
            Err(_) => return true,
        }
        if let Some(end) = text.iter().rposition(|&byte| byte == b'\n') {
            lock(&self.log).append(text[..end].split(|&byte| byte == b'\n'));
            text.drain(..=end);
        }
        if text.len() >= MAX_LINE_BYTES {
            self.append_whole(&mut text);
        }
        true
    }

    fn finish_line(&self) {
        self.append_whole(&mut lock(&self.unfinished));
    }

    fn append_whole(&self, line: &mut Vec<u8>) {
        if !line.is_empty() {
            lock(&self.log).append([line.as_slice()].into_iter());
            line.clear();
        }
    }
}
