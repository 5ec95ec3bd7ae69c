//! The workings of replays.
