//! Names a set of linearized calls by a frontier and a few bits, however long the history.
//!
//! Required calls are ranked by completion. The *frontier* is the first of them not yet linearized. Every call
//! ranked before it is linearized, and no call invoked after its completion can be, so only the calls open at that
//! completion are in doubt. Calls that overlap get different *slots*, and one bit for each slot says the rest.
//! Nothing is lost: frontier and bits give the set back exactly.

use smallvec::SmallVec;

use crate::call::Call;

/// A required call's place in the order of completions.
pub(super) type Rank = u32;

/// The slots of the open calls that are linearized.
#[derive(Clone)]
pub(super) struct Bits(pub(super) SmallVec<[u64; 2]>);

impl Bits {
    pub(super) fn has(&self, slot: u32) -> bool {
        self.0[slot as usize / 64] >> (slot % 64) & 1 == 1
    }

    pub(super) fn flip(&mut self, slot: u32) {
        self.0[slot as usize / 64] ^= 1 << (slot % 64);
    }
}

/// A required call.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) rank: Rank,
    pub(super) slot: u32,
    /// Its place in the list of calls.
    pub(super) call: u32,
    /// The first frontier at which it is open.
    opens: Rank,
}

pub(super) struct Schedule {
    by_rank: Vec<Entry>,
    by_start: Vec<Rank>,
    ends: Vec<u32>,
    /// How many words hold the bits.
    pub(super) words: usize,
}

impl Schedule {
    pub(super) fn new<Op>(calls: &[Call<Op>]) -> Self {
        let required = calls.iter().zip(0..).filter(|(call, _)| call.is_required());
        let mut ranked: Vec<(u32, u32)> = required.map(|(call, place)| (call.end, place)).collect();
        ranked.sort_unstable();
        let ends: Vec<u32> = ranked.iter().map(|&(end, _)| end).collect();
        let mut by_rank: Vec<Entry> =
            ranked.iter().zip(0..).map(|(&(_, call), rank)| Entry { rank, slot: 0, call, opens: 0 }).collect();
        let start = |rank: Rank| calls[ranked[rank as usize].1 as usize].start;
        let mut by_start: Vec<Rank> = (0..ranked.len() as Rank).collect();
        by_start.sort_by_key(|&rank| start(rank));

        let (mut free, mut slots, mut closed) = (Vec::new(), 0, 0);
        for &rank in &by_start {
            while ends[closed] < start(rank) {
                free.push(by_rank[closed].slot);
                closed += 1;
            }
            let slot = free.pop().unwrap_or(slots);
            slots = slots.max(slot + 1);
            by_rank[rank as usize] = Entry { slot, opens: closed as Rank, ..by_rank[rank as usize] };
        }
        Self { by_rank, by_start, ends, words: slots.div_ceil(64) as usize }
    }

    pub(super) fn len(&self) -> Rank {
        self.ends.len() as Rank
    }

    /// The position of the frontier's completion.
    pub(super) fn deadline(&self, frontier: Rank) -> u32 {
        self.ends.get(frontier as usize).copied().unwrap_or(u32::MAX)
    }
}

/// The calls that are open at one frontier. Moving it costs as much as the distance, which is nearly always short.
pub(super) struct Window<'s> {
    schedule: &'s Schedule,
    frontier: Rank,
    /// How many calls, in the order of invocations, have opened.
    opened: usize,
    open: Vec<Entry>,
}

impl<'s> Window<'s> {
    pub(super) fn new(schedule: &'s Schedule) -> Self {
        let mut window = Self { schedule, frontier: 0, opened: 0, open: Vec::new() };
        window.admit();
        window
    }

    pub(super) fn frontier(&self) -> Rank {
        self.frontier
    }

    /// The open calls by rank, so the frontier's own comes first.
    pub(super) fn open(&self) -> &[Entry] {
        &self.open
    }

    #[inline]
    pub(super) fn seek(&mut self, frontier: Rank) {
        while self.frontier < frontier {
            self.frontier += 1;
            self.open.remove(0);
            self.admit();
        }
        if self.frontier > frontier {
            self.retreat(frontier);
        }
    }

    fn by_start(&self, place: usize) -> Option<Entry> {
        self.schedule.by_start.get(place).map(|&rank| self.schedule.by_rank[rank as usize])
    }

    fn admit(&mut self) {
        while let Some(entry) = self.by_start(self.opened).filter(|entry| entry.opens <= self.frontier) {
            let place = self.open.partition_point(|other| other.rank < entry.rank);
            self.open.insert(place, entry);
            self.opened += 1;
        }
    }

    fn retreat(&mut self, frontier: Rank) {
        for &entry in self.schedule.by_rank[frontier as usize..self.frontier as usize].iter().rev() {
            if entry.opens <= frontier {
                self.open.insert(0, entry);
            }
        }
        self.open.retain(|entry| entry.opens <= frontier);
        while self.by_start(self.opened - 1).is_some_and(|entry| entry.opens > frontier) {
            self.opened -= 1;
        }
        self.frontier = frontier;
    }
}
