//! What some tests need beyond Rust. Without it they say that they left themselves out, unless
//! `ONEWAY_REQUIRE_ALL` is set, as it is in CI: then they fail.

use std::env;
use std::io::Write;
use std::path::{Path, PathBuf};

/// The path of the program `name`.
pub fn program(name: &str) -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let mut folders = env::split_paths(&path).chain(["/usr/sbin", "/sbin"].map(PathBuf::from));
    let found = folders.find_map(|folder| Some(folder.join(name)).filter(|file| file.is_file()));
    found.or_else(|| leave_out(&format!("the program `{name}`")))
}

/// The folder of public histories.
pub fn corpus() -> Option<PathBuf> {
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/histories");
    let folder = env::var_os("ONEWAY_CORPUS").map_or(beside, PathBuf::from);
    Some(folder).filter(|folder| folder.is_dir()).or_else(|| leave_out("the corpus of public histories"))
}

fn leave_out(missing: &str) -> Option<PathBuf> {
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    assert!(env::var_os("ONEWAY_REQUIRE_ALL").is_none(), "{test} needs {missing}");
    // Not `eprintln!`, which the test runner would swallow.
    let _ = writeln!(std::io::stderr(), "left out {test}: it needs {missing}");
    None
}
