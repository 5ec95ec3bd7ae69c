//! The workings of shrinks.
