//! The two processes that stand between a sandbox's caller and the process that carries on inside it.
//!
//! ```text
//! parent -> outer (the caller) -> PID 1 -> inner (where `Sandbox::enter` returns)
//! ```
//!
//! When PID 1 ends, the kernel kills everything in its namespace. So it ends as soon as any of the other three does.

use std::io;
use std::os::fd::{AsFd, FromRawFd, OwnedFd, RawFd};

use nix::errno::Errno;
use nix::libc;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{self, SigHandler, SigSet, SigmaskHow, Signal};
use nix::sys::signalfd::SignalFd;
use nix::unistd::{self, ForkResult, Pid};

use crate::shell;

/// Shells report a death by signal as this number plus the signal's.
const KILLED_BY: i32 = 128;

/// Handles on the processes that the sandbox must not outlive. Unlike a parent-death signal, they also tell of a death
/// before anyone looked, and ignore the end of the parent's spawning thread.
pub(crate) struct Lifelines(Vec<OwnedFd>);

impl Lifelines {
    /// Takes hold of this process and of `parent`, and exits if that is no longer its parent.
    pub(crate) fn take(parent: Pid) -> io::Result<Self> {
        // The parent has no id if it lives outside this PID namespace, as after `docker exec`.
        let visible = [Pid::this(), parent].into_iter().filter(|pid| pid.as_raw() != 0);
        let handles: io::Result<_> = visible.map(open_process).collect();
        if Pid::parent() != parent {
            exit(KILLED_BY + libc::SIGKILL);
        }
        handles.map(Self)
    }
}

fn open_process(pid: Pid) -> io::Result<OwnedFd> {
    // SAFETY: the call takes two numbers.
    let descriptor = Errno::result(unsafe { libc::syscall(libc::SYS_pidfd_open, pid.as_raw(), 0) })?;
    // SAFETY: the descriptor is new, so nothing else owns it.
    Ok(unsafe { OwnedFd::from_raw_fd(descriptor as RawFd) })
}

/// Forks twice, and returns only in the inner process.
///
/// # Safety
/// The process must have one thread.
pub(crate) unsafe fn fork_inner(lifelines: Lifelines) -> io::Result<()> {
    let handled = SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM, Signal::SIGCHLD]);
    let original_mask = handled.thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
    // SAFETY: no handler is installed. If the signal were left ignored, exit statuses would be lost.
    unsafe { signal::signal(Signal::SIGCHLD, SigHandler::SigDfl) }?;
    let signals = SignalFd::with_flags(&handled, nix::sys::signalfd::SfdFlags::SFD_CLOEXEC)?;

    // SAFETY: with one thread, the child inherits no lock that another thread holds.
    if let ForkResult::Parent { child } = unsafe { unistd::fork() }? {
        let status = supervise(child, &signals, &[]);
        shell::reclaim_terminal();
        exit(status);
    }
    // SAFETY: as above.
    if let ForkResult::Parent { child } = unsafe { unistd::fork() }? {
        exit(supervise(child, &signals, &lifelines.0));
    }
    Ok(original_mask.thread_set_mask()?)
}

/// Forwards signals to `child` and reaps orphans until `child` or a lifeline ends. Returns the status to exit with.
fn supervise(child: Pid, signals: &SignalFd, lifelines: &[OwnedFd]) -> i32 {
    let watched = [signals.as_fd()].into_iter().chain(lifelines.iter().map(AsFd::as_fd));
    let mut watched: Vec<_> = watched.map(|descriptor| PollFd::new(descriptor, PollFlags::POLLIN)).collect();
    loop {
        if poll(&mut watched, PollTimeout::NONE).is_err() {
            continue;
        }
        if watched[1..].iter().any(|lifeline| lifeline.any() == Some(true)) {
            return KILLED_BY + libc::SIGKILL;
        }
        let Ok(Some(received)) = signals.read_signal() else { continue };
        match Signal::try_from(received.ssi_signo as i32) {
            Ok(Signal::SIGCHLD) => {
                if let Some(status) = reap(child) {
                    return status;
                }
            }
            // The terminal sends its Ctrl-C to the whole process group, so the inner process has it already.
            Ok(forwarded) if received.ssi_code != libc::SI_KERNEL => _ = signal::kill(child, forwarded),
            _ => {}
        }
    }
}

/// Reaps the children that have ended, and gives the status of `child` if it is among them.
fn reap(child: Pid) -> Option<i32> {
    loop {
        let mut status = 0;
        // SAFETY: the call writes one number. (nix's wrapper fails on a death by a real-time signal.)
        match unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG) } {
            ..=0 => return None,
            pid if pid != child.as_raw() => {}
            _ if libc::WIFEXITED(status) => return Some(libc::WEXITSTATUS(status)),
            _ => return Some(KILLED_BY + libc::WTERMSIG(status)),
        }
    }
}

/// Exits without flushing buffers, since the inner process has copies of them.
pub(crate) fn exit(status: i32) -> ! {
    // SAFETY: the call takes a number, and may be made in any state.
    unsafe { libc::_exit(status) }
}
