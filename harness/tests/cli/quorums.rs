//! Tests of quorums.
