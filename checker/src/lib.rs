//! Histories, models and the linearizability search.
