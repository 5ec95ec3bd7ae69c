//! Carries what programs print from their pipe to their log.

use std::collections::VecDeque;
use std::io::{self, PipeReader, PipeWriter, Read};
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, ppoll};

use crate::log::{END_INTERVAL, Log, keep_last, lock};

/// A line is broken once it is this long.
const MAX_LINE_BYTES: usize = 64 << 10;

/// What a pipe holds, so that one read empties it.
const PIPE_BYTES: usize = 64 << 10;

/// How much of the output an error message quotes.
const TAIL_LINES: usize = 20;
const TAIL_BYTES: usize = 4 << 10;

#[derive(Debug)]
pub(crate) struct Output {
    pipe: PipeReader,
    /// The line that has not ended yet. Its lock also keeps two readers from reordering the output.
    unfinished: Mutex<Vec<u8>>,
    /// The latest lines of these programs alone. The log may also hold those of others, or of an earlier start.
    recent: Mutex<VecDeque<u8>>,
    log: Arc<Mutex<Log>>,
}

impl Output {
    /// Also returns the end that the programs write to.
    pub(crate) fn new(log: Arc<Mutex<Log>>) -> io::Result<(Self, PipeWriter)> {
        let (pipe, writer) = io::pipe()?;
        fcntl(&pipe, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        Ok((Self { pipe, unfinished: Mutex::default(), recent: Mutex::default(), log }, writer))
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

    /// The last lines, with all that has been printed so far.
    pub(crate) fn tail(&self) -> String {
        self.copy_waiting();
        self.finish_line();
        let mut recent = lock(&self.recent);
        let is_full = recent.len() == TAIL_BYTES;
        let text = String::from_utf8_lossy(recent.make_contiguous());
        let lines: Vec<_> = text.lines().collect();
        // The first line may have lost its beginning, and is left out unless it is all there is.
        let torn = usize::from(is_full && lines.len() > 1);
        lines[lines.len().saturating_sub(TAIL_LINES).max(torn)..].join("\n")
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
            self.append(text[..end].split(|&byte| byte == b'\n'));
            text.drain(..=end);
        }
        if text.len() >= MAX_LINE_BYTES {
            self.append_whole(&mut text);
        }
        true
    }

    fn append<'a>(&self, lines: impl Iterator<Item = &'a [u8]>) {
        let logged = lock(&self.log).append(lines);
        keep_last(&mut lock(&self.recent), &logged, TAIL_BYTES);
    }

    fn finish_line(&self) {
        self.append_whole(&mut lock(&self.unfinished));
    }

    fn append_whole(&self, line: &mut Vec<u8>) {
        if !line.is_empty() {
            self.append([line.as_slice()].into_iter());
            line.clear();
        }
    }
}
