//! The `oneway` command.

fn main() {}
