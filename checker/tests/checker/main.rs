//! The checker as a library user sees it.

mod corpus;
