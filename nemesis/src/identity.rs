//! Who the processes of a run are: the user who started it, in a user namespace and under sudo alike.

use std::ffi::CString;
use std::{env, fs, io};

use nix::sys::prctl;
use nix::unistd::{self, AccessFlags, Gid, Uid, User};

use crate::capabilities;

/// In a new user namespace, maps the ids that the process had outside to themselves.
pub(crate) fn map_to_self(uid: Uid, gid: Gid) -> io::Result<()> {
    fs::write("/proc/self/setgroups", "deny")?;
    fs::write("/proc/self/uid_map", format!("{uid} {uid} 1"))?;
    fs::write("/proc/self/gid_map", format!("{gid} {gid} 1"))
}

/// Under sudo, becomes the user who called it, keeping root's capabilities. Nodes have none, so as root they could not
/// read that user's home folder, and some servers refuse to run as root.
///
/// The process stays root if that user cannot reach this very program, which then is root's own.
pub(crate) fn become_sudo_caller() -> io::Result<()> {
    let id = |name| env::var(name).ok()?.parse::<u32>().ok();
    let (Some(uid), Some(gid)) = (id("SUDO_UID").map(Uid::from), id("SUDO_GID").map(Gid::from)) else { return Ok(()) };
    if uid.is_root() || !Uid::effective().is_root() {
        return Ok(());
    }
    let (own_gid, own_groups) = (Gid::current(), unistd::getgroups()?);
    let groups = match User::from_uid(uid) {
        Ok(Some(user)) => unistd::getgrouplist(&CString::new(user.name)?, gid)?,
        _ => vec![gid],
    };
    prctl::set_keepcaps(true)?;
    switch(uid, gid, &groups)?;
    // This call judges by the real ids, without capabilities.
    if unistd::access(&env::current_exe()?, AccessFlags::X_OK).is_err() {
        switch(Uid::from(0), own_gid, &own_groups)?;
    }
    // A change of user hides the process's own entries in /proc.
    Ok(prctl::set_dumpable(true)?)
}

fn switch(uid: Uid, gid: Gid, groups: &[Gid]) -> nix::Result<()> {
    unistd::setgroups(groups)?;
    unistd::setresgid(gid, gid, gid)?;
    unistd::setresuid(uid, uid, uid)?;
    capabilities::raise()
}
