//! A node's network and host name, which outlast its crashes.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::process;

use nix::sched::{CloneFlags, setns, unshare};
use nix::unistd::sethostname;

/// Handles that keep a network namespace and a UTS namespace alive.
#[derive(Debug)]
pub(crate) struct Namespace {
    net: File,
    uts: File,
}

impl Namespace {
    /// Makes the namespaces and leaves the calling thread in them.
    pub(crate) fn create(host_name: &str) -> io::Result<Self> {
        unshare(CloneFlags::CLONE_NEWNET | CloneFlags::CLONE_NEWUTS)?;
        sethostname(host_name)?;
        Self::open("/proc/thread-self/ns/net", "/proc/thread-self/ns/uts")
    }

    pub(crate) fn open(net: &str, uts: &str) -> io::Result<Self> {
        Ok(Self { net: File::open(net)?, uts: File::open(uts)? })
    }

    /// What another process of the sandbox passes to [`Namespace::open`].
    pub(crate) fn paths(&self) -> [String; 2] {
        [&self.net, &self.uts].map(|file| format!("/proc/{}/fd/{}", process::id(), file.as_raw_fd()))
    }

    /// Moves the calling thread in.
    pub(crate) fn join(&self) -> nix::Result<()> {
        setns(&self.net, CloneFlags::CLONE_NEWNET)?;
        setns(&self.uts, CloneFlags::CLONE_NEWUTS)
    }

    pub(crate) fn network(&self) -> BorrowedFd<'_> {
        self.net.as_fd()
    }
}
