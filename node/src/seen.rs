//! Recognises the packets of one origin that came before, in bounded memory.

use crate::protocol::Serial;

/// How many of an origin's packets may overtake one before it is taken for a duplicate.
const WINDOW: u64 = 1 << 16;

/// A sliding window of one bit for each serial. Whatever is older counts as seen: to drop a
/// packet is always safe, while to forward it twice could keep it circling for ever.
pub(crate) struct Seen {
    newest: Serial,
    bits: Vec<u64>,
}

impl Default for Seen {
    fn default() -> Self {
        Self { newest: Serial::default(), bits: vec![0; WINDOW as usize / 64] }
    }
}

impl Seen {
    /// Marks `serial` as seen, and says whether it is new.
    pub fn insert(&mut self, serial: Serial) -> bool {
        if serial > self.newest {
            self.slide_to(serial);
        } else if serial.incarnation < self.newest.incarnation || self.newest.count - serial.count >= WINDOW {
            return false;
        }
        let (word, bit) = Self::position(serial.count);
        let is_new = self.bits[word] & bit == 0;
        self.bits[word] |= bit;
        is_new
    }

    pub fn newest(&self) -> Serial {
        self.newest
    }

    fn slide_to(&mut self, serial: Serial) {
        if serial.incarnation > self.newest.incarnation || serial.count - self.newest.count >= WINDOW {
            self.bits.fill(0);
        } else {
            for (word, bit) in (self.newest.count + 1..=serial.count).map(Self::position) {
                self.bits[word] &= !bit;
            }
        }
        self.newest = serial;
    }

    fn position(count: u64) -> (usize, u64) {
        ((count % WINDOW / 64) as usize, 1 << (count % 64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn serial(incarnation: u64, count: u64) -> Serial {
        Serial { incarnation, count }
    }

    #[test]
    fn each_packet_is_new_once_in_any_order() {
        let mut seen = Seen::default();
        for count in (1..4 * WINDOW).step_by(3).flat_map(|count| [count + 2, count, count + 1]) {
            assert!(seen.insert(serial(1, count)), "{count} is new");
            assert!(!seen.insert(serial(1, count)), "{count} came before");
        }
    }

    #[test]
    fn packets_behind_the_window_or_a_restart_are_dropped() {
        let mut seen = Seen::default();
        assert!(seen.insert(serial(1, WINDOW + 5)));
        assert!(seen.insert(serial(1, 6)));
        assert!(!seen.insert(serial(1, 4)));
        assert!(seen.insert(serial(2, 6)));
        assert!(!seen.insert(serial(1, WINDOW + 6)));
    }
}
