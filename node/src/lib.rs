//! The protocols of the paper, and their UDP runtime.
