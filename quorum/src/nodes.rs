//! Nodes, sets of nodes and directed links.

use std::fmt;
use std::ops::{BitAnd, BitOr, Sub};

use serde::{Deserialize, Serialize};

/// The most nodes that a system can have: a [`NodeSet`] is one machine word.
pub const MAX_NODES: usize = 64;

/// A node, by its position in the system's list of nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "u8")]
pub struct NodeId(u8);

impl NodeId {
    /// The node at `index`, counted from 0.
    ///
    /// # Panics
    /// If `index` is not below [`MAX_NODES`].
    pub const fn new(index: usize) -> Self {
        assert!(index < MAX_NODES, "a system has at most 64 nodes");
        Self(index as u8)
    }

    /// The node's position, counted from 0.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

impl TryFrom<u8> for NodeId {
    type Error = &'static str;

    fn try_from(index: u8) -> Result<Self, Self::Error> {
        if usize::from(index) < MAX_NODES { Ok(Self(index)) } else { Err("a system has at most 64 nodes") }
    }
}

/// A directed link: the paper's channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link {
    /// The sender.
    pub from: NodeId,
    /// The receiver.
    pub to: NodeId,
}

impl Link {
    /// The link that carries what `from` sends to `to`.
    pub const fn new(from: NodeId, to: NodeId) -> Self {
        Self { from, to }
    }

    /// The link in the other direction.
    pub const fn reversed(self) -> Self {
        Self::new(self.to, self.from)
    }

    /// Every link between two different nodes of `nodes`, in order.
    pub fn among(nodes: NodeSet) -> impl Iterator<Item = Link> + Clone {
        nodes.iter().flat_map(move |from| nodes.without(from).iter().map(move |to| Link::new(from, to)))
    }
}

/// A set of nodes. `|` is union, `&` intersection and `-` difference.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeSet(u64);

impl NodeSet {
    /// No nodes.
    pub const EMPTY: Self = Self(0);

    /// All nodes of a system of `count`.
    ///
    /// # Panics
    /// If `count` is above [`MAX_NODES`].
    pub const fn all(count: usize) -> Self {
        assert!(count <= MAX_NODES, "a system has at most 64 nodes");
        if count == 0 { Self::EMPTY } else { Self(u64::MAX >> (MAX_NODES - count)) }
    }

    /// The set of `node` alone.
    pub const fn single(node: NodeId) -> Self {
        Self(1 << node.0)
    }

    /// Adds `node`.
    pub fn insert(&mut self, node: NodeId) {
        *self = self.with(node);
    }

    /// This set and `node`.
    #[must_use]
    pub const fn with(self, node: NodeId) -> Self {
        Self(self.0 | Self::single(node).0)
    }

    /// This set less `node`.
    #[must_use]
    pub const fn without(self, node: NodeId) -> Self {
        Self(self.0 & !Self::single(node).0)
    }

    /// Whether `node` is a member.
    pub const fn contains(self, node: NodeId) -> bool {
        self.intersects(Self::single(node))
    }

    /// Whether the two sets share a member.
    pub const fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether `other` holds every member.
    pub const fn is_subset(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }

    /// The number of members.
    pub const fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// Whether there is no member.
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The lowest member.
    pub const fn first(self) -> Option<NodeId> {
        if self.is_empty() { None } else { Some(NodeId(self.0.trailing_zeros() as u8)) }
    }

    /// The members, lowest first.
    pub fn iter(self) -> impl Iterator<Item = NodeId> + Clone {
        let mut rest = self;
        std::iter::from_fn(move || {
            let node = rest.first()?;
            rest = rest.without(node);
            Some(node)
        })
    }
}

impl FromIterator<NodeId> for NodeSet {
    fn from_iter<I: IntoIterator<Item = NodeId>>(nodes: I) -> Self {
        nodes.into_iter().fold(Self::EMPTY, Self::with)
    }
}

impl BitOr for NodeSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for NodeSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for NodeSet {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl fmt::Debug for NodeSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter().map(NodeId::index)).finish()
    }
}
