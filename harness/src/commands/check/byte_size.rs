//! An amount of memory as people write it: `500MB`, `1.5 GiB`, `2g`. Units are powers of 1024.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ByteSize(pub usize);

const UNITS: [&str; 5] = ["", "K", "M", "G", "T"];

impl FromStr for ByteSize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = || {
            let upper = text.to_ascii_uppercase();
            let (number, unit) = upper.split_at(upper.find(['B', 'K', 'M', 'G', 'T'])?);
            let unit = unit.trim().trim_end_matches("IB").trim_end_matches('B');
            let power = UNITS.iter().position(|&known| known == unit)?;
            let number: f64 = number.trim().parse().ok().filter(|number| *number >= 0.0)?;
            Some(Self((number * 1024_f64.powi(power as i32)) as usize))
        };
        parse().ok_or_else(|| format!("`{text}` is not an amount of memory with its unit, such as 500MB or 2GB"))
    }
}

impl fmt::Display for ByteSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = (self.0.trailing_zeros() as usize / 10).min(UNITS.len() - 1);
        write!(f, "{}{}B", self.0 as u64 >> (10 * power), UNITS[power])
    }
}

#[cfg(test)]
mod tests {
    use super::ByteSize;

    #[test]
    fn reads_what_people_write_and_what_it_writes() {
        for (text, bytes) in [("500MB", 500 << 20), ("1.5 GiB", 3 << 29), ("2g", 2 << 30), ("100B", 100), ("0kb", 0)] {
            assert_eq!(text.parse(), Ok(ByteSize(bytes)), "{text}");
            assert_eq!(ByteSize(bytes).to_string().parse(), Ok(ByteSize(bytes)));
        }
        for text in ["500", "", "-1GB", "GB", "2 bananas"] {
            assert!(text.parse::<ByteSize>().is_err(), "{text}");
        }
    }
}
