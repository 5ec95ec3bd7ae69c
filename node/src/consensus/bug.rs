//! The deliberate bug `ignore-accepted`, kept apart from the correct protocol.

use super::Message;
use crate::Bug;

impl<V> Message<V> {
    /// The message as a node with `bug` reads it: a leader overlooks the accepted value in a 1B.
    pub fn read_with(self, bug: Option<Bug>) -> Self {
        match self {
            Self::OneB { view, slot, .. } if bug == Some(Bug::IgnoreAccepted) => {
                Self::OneB { view, slot, accepted: None }
            }
            message => message,
        }
    }
}
