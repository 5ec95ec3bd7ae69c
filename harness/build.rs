//! Lists the files in `scenarios/`, so that adding one there makes it a built-in scenario.

use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=scenarios");
    let mut names = Vec::new();
    for entry in fs::read_dir("scenarios")? {
        names.extend(entry?.file_name().to_str().and_then(|file| file.strip_suffix(".toml")).map(str::to_owned));
    }
    names.sort();
    let mut list = String::new();
    for name in names {
        let file = format!("/scenarios/{name}.toml");
        writeln!(list, "({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {file:?}))),")?;
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("scenarios.rs"), format!("&[{list}]"))?)
}
