//! The workings of campaigns.
