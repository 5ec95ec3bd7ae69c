//! The workings of sweeps.
